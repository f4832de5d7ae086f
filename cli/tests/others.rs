//! `query`, the registry, secrets, and the command line itself.

use rowsmith::crypto::{CredentialStore, KeyStore};
use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::*;

use crate::{Outcome, command, fails, succeeds};

fn a_query_prints_each_format_and_keeps_transactions(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let script = "INSERT INTO item VALUES (1, '日本;\n語');\nBEGIN; DELETE FROM item; ROLLBACK;\n-- done;\nBEGIN; INSERT INTO item VALUES (10, ''); COMMIT";
    assert_eq!(succeeds(t, &["query"], script), "");
    let select = |format: &str| {
        succeeds(t, &["query", "SELECT id, text, NULL AS no FROM item ORDER BY id", "--format", format], "")
    };
    assert_eq!(select("table"), "id  text       no\n--  ---------  ----\n 1  日本;\\n語  NULL\n10             NULL\n");
    assert_eq!(select("csv"), "id,text,no\n1,\"日本;\n語\",\n10,\"\",\n");
    assert_eq!(
        select("json"),
        "[{\"id\":1,\"text\":\"日本;\\n語\",\"no\":null},\n {\"id\":10,\"text\":\"\",\"no\":null}]\n"
    );
    fails(t, &["query", "BEGIN; DELETE FROM item", "SELECT * FROM nowhere; COMMIT"], "", &["nowhere"]);
    fails(t, &["query", "BEGIN; DELETE FROM item"], "", &["no COMMIT"]);
    assert_eq!(Item::count(db)?, 2);
    Ok(())
}

fn a_running_program_follows_the_commands_renames(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert(db, &item(1))?;
    succeeds(t, &["rename", "item", "goods"], "");
    succeeds(t, &["rename", "--table", "goods", "text", "title"], "");
    assert_eq!(
        (Item::all(db)?, succeeds(t, &["names"], "").as_str()),
        (items([1]), "item -> goods\ngoods.text -> title\n")
    );
    succeeds(t, &["import", "item", "-"], "id,text\n2,item 2");
    fails(t, &["rename", "--table", "goods", "id", "text"], "", &["retired"]);
    fails(t, &["rename", "missing", "other"], "", &["no table"]);
    fails(t, &["names", "--release", "text"], "", &["not retired"]);
    succeeds(t, &["names", "--table", "goods", "--release", "text"], "");
    succeeds(t, &["names", "--release", "item"], "");
    assert_eq!(succeeds(t, &["names"], ""), "");
    Ok(())
}

fn keys_and_credentials_in_a_table_are_those_of_the_library(t: &Fixture) -> Outcome {
    succeeds(t, &["keys", "create", "app"], "open sesame\n");
    fails(t, &["keys", "show", "app"], "", &["Passphrase"]);
    fails(t, &["keys", "show", "app"], "wrong\n", &["passphrase"]);
    succeeds(
        t,
        &["credentials", "--keyring", "app", "set", "shop", "deploy", "--username", "rw"],
        "open sesame\nhunter 2 \n",
    );
    t.db.set_keyring(KeyStore::table(&t.db, "open sesame")?.load("app")?);
    assert_eq!(CredentialStore::table(&t.db)?.get("shop", "deploy")?.unwrap().password(), "hunter 2 ");
    Ok(())
}

on_shared_backends!(
    a_query_prints_each_format_and_keeps_transactions,
    a_running_program_follows_the_commands_renames,
    keys_and_credentials_in_a_table_are_those_of_the_library,
);

#[test]
fn keys_in_a_folder_are_rotated_moved_and_protected() -> Outcome {
    let t = Fixture::sqlite();
    let keys =
        |arguments: &[&str], input: &str| succeeds(&t, &[&["keys", "--folder", "keys"], arguments].concat(), input);
    let credentials = |arguments: &[&str], input: &str| {
        succeeds(&t, &[&["credentials", "--folder", "keys", "--keyring", "app"], arguments].concat(), input)
    };
    keys(&["create", "app"], "");
    fails(&t, &["keys", "--folder", "keys", "create", "app"], "", &["app"]);
    let (old, new) = (keys(&["show", "app"], ""), keys(&["add", "app", "--algorithm", "aes256-gcm"], ""));
    let (old, new) = (old.split(' ').next().unwrap(), new.trim());
    keys(&["promote", "app", new], "");
    fails(&t, &["keys", "--folder", "keys", "remove", "app", old], "", &["--unused"]);
    keys(&["remove", "app", old, "--unused"], "");
    keys(&["import", "copy"], &keys(&["export", "app"], ""));
    keys(&["change-passphrase", "copy"], "secret\n");
    assert_eq!(
        (keys(&["show", "copy", "--ask-passphrase"], "secret\n"), keys(&["list"], "")),
        (format!("{new} Aes256Gcm primary\n"), "app\ncopy\n".to_owned())
    );

    credentials(&["set", "shop", "deploy"], "hunter2\n");
    assert_eq!(
        [credentials(&["list"], ""), credentials(&["show", "shop", "deploy"], "")],
        ["shop deploy\n", "deploy\n"]
    );
    assert_eq!(credentials(&["show", "shop", "deploy", "--reveal"], ""), "deploy\nhunter2\n");
    assert_eq!([credentials(&["remove", "shop", "deploy"], ""), credentials(&["list"], "")], ["", ""]);
    Ok(())
}

#[test]
fn help_has_examples_and_shows_no_url_and_a_wrong_path_makes_no_file() -> Outcome {
    let t = Fixture::sqlite();
    for name in [
        "introspect",
        "diagram",
        "import",
        "export",
        "backup",
        "restore",
        "query",
        "rename",
        "names",
        "keys",
        "credentials",
        "completions",
    ] {
        let help = succeeds(&t, &[name, "--help"], "");
        assert!(
            help.contains(&format!("rowsmith {name}")) && help.contains("Example") && !help.contains(&t.url),
            "{help}"
        );
    }
    assert!(
        ["bash", "zsh", "fish"].iter().all(|shell| succeeds(&t, &["completions", shell], "").contains("date-order"))
    );
    fails(&t, &["--url", "sqlite:typo.db", "introspect"], "", &["does not exist"]);
    assert!(!t.folder.path().join("typo.db").exists());
    assert!(
        String::from_utf8(command(&t, &["diagram"]).env_remove("DATABASE_URL").output()?.stderr)?.contains("--url")
    );
    Ok(())
}
