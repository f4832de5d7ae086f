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

fn settings_savepoints_and_temporary_tables_last_through_a_script(t: &Fixture) -> Outcome {
    let (db, other) = (t.with(schema![Item]), t.another());
    Item::insert_many(db, &items(1..=3))?;
    let script = "CREATE TEMPORARY TABLE kept AS SELECT id FROM item; BEGIN; DELETE FROM kept WHERE id = 1; SAVEPOINT s; \
                  DELETE FROM kept; ROLLBACK TO s; COMMIT; SELECT COUNT(*) AS n FROM kept";
    assert_eq!(succeeds(t, &["query", script, "--format", "csv"], ""), "n\n2\n");
    let altering = "BEGIN; SELECT * FROM item; ALTER TABLE item ADD more INT; SELECT * FROM item; COMMIT";
    assert!(succeeds(t, &["query", altering], "").contains("more"));
    other.with(schema![Item]);
    let elsewhere = t.pick(
        "PRAGMA query_only = ON".to_owned(),
        format!("USE {}", other.database.as_deref().unwrap_or("")),
        "CREATE SCHEMA other; CREATE TABLE other.item (id INT); SET search_path = other".to_owned(),
    );
    let output = crate::run(t, &["query", "DELETE FROM item WHERE id > 3", &elsewhere, "DELETE FROM item"], b"");
    assert_eq!((output.status.success(), Item::count(db)?), (!t.is_sqlite(), 3));
    if !t.is_sqlite() {
        let count = "SELECT COUNT(*) AS n FROM item";
        let elsewhere = elsewhere.rsplit("; ").next().unwrap();
        assert_eq!(succeeds(t, &["query", count, elsewhere, count, "--format", "csv"], ""), "n\n3\nn\n0\n");
    }
    fails(t, &["query", "SELECT 1; COPY item TO STDOUT"], "", &["statement 2", "export"]);
    Ok(())
}

fn a_running_program_follows_the_commands_renames(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert(db, &item(1))?;
    succeeds(t, &["rename", "item", "goods"], "");
    succeeds(t, &["rename", "--table", "item", "text", "title"], "");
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
    let (old, new) =
        (t.db.keyring().unwrap().primary_id().to_string(), succeeds(t, &["keys", "add", "app"], "open sesame\n"));
    succeeds(t, &["keys", "promote", "app", new.trim()], "open sesame\n");
    fails(t, &["keys", "remove", "app", &old, "--unused"], "open sesame\n", &["credentials reencrypt"]);
    Ok(())
}

on_shared_backends!(
    a_query_prints_each_format_and_keeps_transactions,
    settings_savepoints_and_temporary_tables_last_through_a_script,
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
    credentials(&["set", "shop", "deploy"], "hunter2\n");
    keys(&["promote", "app", new], "");
    fails(&t, &["keys", "--folder", "keys", "remove", "app", old, "--unused"], "", &["credentials reencrypt"]);
    assert_eq!(credentials(&["reencrypt"], ""), "1\n");
    fails(&t, &["keys", "--folder", "keys", "remove", "app", old], "", &["--unused"]);
    keys(&["remove", "app", old, "--unused"], "");
    keys(&["import", "copy"], &keys(&["export", "app"], ""));
    keys(&["change-passphrase", "copy"], "secret\n");
    assert_eq!(
        (keys(&["show", "copy", "--ask-passphrase"], "secret\n"), keys(&["list"], "")),
        (format!("{new} Aes256Gcm primary\n"), "app\ncopy\n".to_owned())
    );

    assert_eq!(
        [credentials(&["list"], ""), credentials(&["show", "shop", "deploy"], "")],
        ["shop deploy\n", "deploy\n"]
    );
    assert_eq!(credentials(&["show", "shop", "deploy", "--reveal"], ""), "deploy\nhunter2\n");
    assert_eq!([credentials(&["remove", "shop", "deploy"], ""), credentials(&["list"], "")], ["", ""]);
    Ok(())
}

#[test]
fn a_key_is_not_removed_while_credentials_or_a_column_need_it() -> Outcome {
    use rowsmith_tests::secrets::{Patient, patient};
    let t = Fixture::sqlite();
    let keys = |arguments: &[&str]| succeeds(&t, &[&["keys", "--folder", "keys"], arguments].concat(), "");
    let credentials = |keyring: &str, arguments: &[&str]| {
        succeeds(&t, &[&["credentials", "--folder", "keys", "--keyring", keyring], arguments].concat(), "one\n")
    };
    for keyring in ["app", "ops"] {
        keys(&["create", keyring]);
        credentials(keyring, &["set", keyring, "user"]);
    }
    let store = rowsmith::crypto::KeyStore::folder(t.folder.path().join("keys"));
    let old = store.load("app")?.primary_id().to_string();
    t.db.set_keyring(store.load("app")?);
    Patient::insert(t.with(schema![Patient]), &patient(1))?;
    keys(&["promote", "app", keys(&["add", "app"]).trim()]);
    let remove = ["keys", "--folder", "keys", "remove", "app", &old, "--unused"];
    fails(&t, &remove, "", &["credentials still need"]);
    assert_eq!(credentials("app", &["reencrypt"]), "1\n");
    fails(&t, &remove, "", &["`patient`.`ssn`"]);
    t.db.set_keyring(store.load("app")?);
    t.db.reencrypt::<Patient>()?;
    succeeds(&t, &remove, "");
    assert_eq!(credentials("ops", &["show", "ops", "user"]), "user\n");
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

#[test]
fn a_misplaced_url_shows_no_password() {
    let (t, url) = (Fixture::sqlite(), "postgres://app:hunter2@localhost/shop");
    for arguments in [&["introspect", url][..], &["export", url], &[url]] {
        let said = String::from_utf8(crate::run(&t, arguments, b"").stderr).unwrap();
        assert!(said.contains("***@localhost") && !said.contains("hunter2"), "{said}");
    }
}

#[test]
#[cfg(unix)]
fn reading_leaves_a_file_as_it_is_and_output_follows_links() -> Outcome {
    let t = Fixture::sqlite();
    let file = |name: &str| t.folder.path().join(name);
    let backup = t.with(schema![Item]).backup(file("old.db"))?;
    let before = std::fs::read(backup.path())?;
    for arguments in [&["introspect"][..], &["diagram"], &["export", "item"], &["backup"], &["names"]] {
        succeeds(&t, &[&["--url", "sqlite:old.db"], arguments].concat(), "");
    }
    std::os::unix::fs::symlink("old.db", file("link"))?;
    for name in ["old.db", "link", "test.db-wal"] {
        fails(&t, &["export", "item", "--output", name], "", &["SQLite database"]);
    }
    assert!(std::fs::read(backup.path())? == before);
    std::fs::write(backup.path(), "")?;
    succeeds(&t, &["export", "item", "--output", "link"], "");
    assert!(file("link").is_symlink() && std::fs::read_to_string(backup.path())? == "id,text\n");
    Ok(())
}
