//! `restore` on MySQL and MariaDB, where no transaction can undo it.

use std::path::Path;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::backup::back_up;
use crate::{Outcome, command, fails, succeeds};

fn furnish(t: &Fixture) -> rowsmith::Result<()> {
    t.db.execute_script(&t.sql(
        r#"CREATE TABLE shelf (id INT PRIMARY KEY AUTO_INCREMENT, above INT, twice INT AS (above * 2) VIRTUAL,
                              width INT, CONSTRAINT wide CHECK (width > 0), FOREIGN KEY (above) REFERENCES shelf (id));
           CREATE TABLE "böök; 'a'" (shelf INT, title TEXT, cover BLOB COMMENT 'a; b', CHECK (title <> ';'),
                              CONSTRAINT stands_on FOREIGN KEY (shelf) REFERENCES shelf (id) ON DELETE CASCADE);
           INSERT INTO shelf (id, above, width) VALUES (1, NULL, 1), (2, 1, 2);
           INSERT INTO "böök; 'a'" VALUES (2, 'it''s;\nDROP TABLE shelf; \\', X'00FF27');
           CREATE TRIGGER widen BEFORE INSERT ON shelf FOR EACH ROW SET NEW.width = NEW.width + 1;
           CREATE VIEW widths AS SELECT width FROM shelf;
           CREATE PROCEDURE count_shelves() BEGIN SELECT COUNT(*) FROM shelf; END;
           CREATE EVENT dust ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DO DELETE FROM shelf"#,
    ))?;
    if !t.is_mysql() {
        t.db.execute_script(
            "CREATE SEQUENCE numbers NOCACHE;
             CREATE TABLE loan (id INT PRIMARY KEY DEFAULT NEXTVAL(numbers), shelf INT REFERENCES shelf (id)) WITH SYSTEM VERSIONING;
             INSERT INTO loan (shelf) VALUES (1); UPDATE loan SET shelf = 2",
        )?;
    }
    Ok(())
}

/// All that the database holds, by the engine's own dump.
fn contents(t: &Fixture) -> String {
    let file = back_up(t);
    let dump = std::fs::read_to_string(&file).unwrap();
    std::fs::remove_file(file).unwrap();
    let lines: Vec<&str> = dump.lines().filter(|line| !line.starts_with("--")).collect();
    // MySQL keeps the semicolon after a body that came in a script.
    lines.join("\n").replace("; */", " */").replace(t.database.as_deref().unwrap(), "this")
}

fn saved(t: &Fixture, name: &str) -> String {
    let path = t.folder.path().join(name).display().to_string();
    succeeds(t, &["backup", &path], "");
    path
}

fn edited(file: &str, from: &str, to: &str) -> std::io::Result<String> {
    let dump = std::fs::read_to_string(file)?;
    assert!(dump.contains(from), "{from}");
    let path = format!("{file}.edited");
    std::fs::write(&path, dump.replace(from, to))?;
    Ok(path)
}

fn a_restore_gives_the_database_as_it_was_dumped(t: &Fixture) -> Outcome {
    furnish(t)?;
    let before = contents(t);
    let file = saved(t, "whole");
    t.db.execute_script("INSERT INTO shelf (width) VALUES (7); CREATE TABLE gone (id INT); CREATE VIEW broken AS SELECT id FROM gone; DROP TABLE gone")?;
    succeeds(t, &["restore", "--replace", &file], "");
    assert_eq!(contents(t), before);
    let copy = t.another();
    succeeds(&copy, &["restore", &file], "");
    assert_eq!(contents(&copy), before);
    Ok(())
}

fn a_restore_that_fails_at_any_stage_changes_nothing(t: &Fixture) -> Outcome {
    furnish(t)?;
    let file = saved(t, "whole");
    t.db.execute_script(
        "INSERT INTO shelf (width) VALUES (7); DROP EVENT dust; DROP PROCEDURE count_shelves;
         CREATE PROCEDURE count_shelves() SELECT 0",
    )?;
    let before = contents(t);
    let empty = t.another();
    let nothing = contents(&empty);
    for (from, to, cause) in [
        ("`width` int", "`width` int int", "syntax"),
        ("INSERT INTO `shelf`", "INSERT INTO `shelf` VALUES (1), (1, 2); INSERT INTO `shelf`", "count"),
        ("NEW.width + 1", "NEW.depth + 1", "depth"),
        ("`shelf`.`width` AS", "`shelf`.`depth` AS", "depth"),
    ] {
        let bad = edited(&file, from, to)?;
        fails(t, &["restore", "--replace", &bad], "", &["nothing was changed", cause]);
        assert_eq!(contents(t), before, "{to}");
        fails(&empty, &["restore", &bad], "", &["nothing was changed", cause]);
        assert_eq!(contents(&empty), nothing, "{to}");
    }
    Ok(())
}

/// A folder for the `PATH` in which `name` runs a script. In that, `$real` is the program `real`.
#[cfg(unix)]
fn install(folder: &Path, name: &str, real: &str, script: &str) -> Outcome {
    // Written by another process, since no file can be run while a thread of this one may hold it open.
    let write = r#"printf '#!/bin/sh\nPATH=%s real=%s\n%s' "$PATH" "$1" "$2" >"$0" && chmod +x "$0""#;
    let status =
        std::process::Command::new("sh").args(["-c", write]).arg(folder.join(name)).args([real, script]).status()?;
    assert!(status.success());
    Ok(())
}

#[cfg(unix)]
fn a_restore_that_is_killed_while_it_loads_leaves_the_tables_in_use(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item, User]);
    Item::insert_many(db, &items(1..=100))?;
    let file = saved(t, "whole");
    Item::insert(db, &item(0))?;
    let client = if t.is_mysql() { "mysql" } else { "mariadb" };
    let script = r#"[ "$2" = --version ] && exec $real "$@"; sed '/item 100/q' | $real "$@"; kill -9 $PPID"#;
    install(t.folder.path(), client, client, script)?;
    let killed = command(t, &["restore", "--replace", &file]).env("PATH", t.folder.path()).status()?;
    assert_eq!((killed.code(), Item::count(db)?), (None, 101));
    assert!(db.fetch::<String>("SHOW TABLES", ())?.len() > 2);
    succeeds(t, &["restore", "--replace", &file], "");
    assert_eq!((Item::count(db)?, db.fetch::<String>("SHOW TABLES", ())?.len()), (100, 2));
    Ok(())
}

fn another_databases_reference_leads_to_the_restored_table(t: &Fixture) -> Outcome {
    Item::insert(t.with(schema![Item]), &item(1))?;
    let file = saved(t, "whole");
    let other = t.another();
    let name = t.database.as_deref().unwrap();
    other
        .db
        .execute(&format!("CREATE TABLE sale (item BIGINT, FOREIGN KEY (item) REFERENCES {name}.item (id))"), ())?;
    // This account does not see that table.
    t.as_account("ALL", "*")?.restore_over(&file)?;
    other.db.execute("INSERT INTO sale VALUES (1)", ())?;
    refused(Item::delete(&t.db, 1), ErrorKind::ForeignKeyViolation, &[]);
    assert_eq!(t.db.fetch::<String>("SHOW TABLES", ())?, ["item"]);
    Ok(())
}

fn what_the_account_could_not_put_back_is_not_dropped(t: &Fixture) -> Outcome {
    Item::insert(t.with(schema![Item]), &item(1))?;
    let own = t.as_account("ALL", "*")?;
    own.execute("CREATE VIEW texts AS SELECT text FROM item", ())?;
    let plain = own.backup(t.folder.path().join("plain"))?;
    assert!(plain.warnings().is_empty());
    own.restore_over(plain.path())?;
    Item::insert(&own, &item(2))?;

    t.db.execute_script("CREATE TRIGGER loud BEFORE INSERT ON item FOR EACH ROW SET NEW.text = upper(NEW.text)")?;
    let with_trigger = own.backup(t.folder.path().join("trigger"))?;
    refused(own.restore_over(plain.path()), ErrorKind::PermissionDenied, &["could not be put back", "a trigger"]);
    t.db.execute_script("DROP TRIGGER loud; CREATE VIEW ids AS SELECT id FROM item")?;
    let with_view = own.backup(t.folder.path().join("view"))?;
    for (backup, what) in [(with_trigger, "a trigger"), (with_view, "a view")] {
        refused(own.restore_over(backup.path()), ErrorKind::PermissionDenied, &["nothing was changed", what]);
        assert_eq!(own.fetch::<String>("SHOW TABLES", ())?, ["ids", "item", "texts"]);
        assert_eq!(Item::count(&own)?, 2);
    }
    Ok(())
}

fn a_copy_gets_a_trigger_that_names_its_database_and_keeps_its_collation(t: &Fixture) -> Outcome {
    let name = t.database.as_deref().unwrap();
    t.db.execute_script(&format!(
        "CREATE TABLE shelf (width INT);
         CREATE TRIGGER {name}.widen BEFORE INSERT ON {name}.shelf FOR EACH ROW SET NEW.width = 7;
         ALTER DATABASE COLLATE utf8mb4_bin"
    ))?;
    let copy = t.another();
    copy.db.execute("ALTER DATABASE COLLATE ascii_bin", ())?;
    succeeds(&copy, &["restore", &saved(t, "whole")], "");
    copy.db.execute("INSERT INTO shelf VALUES (1)", ())?;
    let sql =
        "SELECT width, DEFAULT_COLLATION_NAME FROM shelf, information_schema.SCHEMATA WHERE SCHEMA_NAME = DATABASE()";
    assert_eq!(copy.db.fetch::<(i32, String)>(sql, ())?, [(7, "ascii_bin".into())]);
    Ok(())
}

fn a_backup_says_that_the_account_sees_no_triggers(t: &Fixture) -> Outcome {
    t.with(schema![Item]);
    let backup = t.as_account("SELECT, EVENT, SHOW VIEW", "*")?.backup(t.folder.path())?;
    assert!(matches!(backup.warnings(), [warning] if warning.contains("TRIGGER")));
    Ok(())
}

on_mysql_and_mariadb!(
    a_restore_gives_the_database_as_it_was_dumped,
    a_restore_that_fails_at_any_stage_changes_nothing,
    another_databases_reference_leads_to_the_restored_table,
    what_the_account_could_not_put_back_is_not_dropped,
    a_copy_gets_a_trigger_that_names_its_database_and_keeps_its_collation,
    a_backup_says_that_the_account_sees_no_triggers,
);

#[cfg(unix)]
mod killed {
    use super::*;

    on_mysql_and_mariadb!(a_restore_that_is_killed_while_it_loads_leaves_the_tables_in_use);
}

#[cfg(unix)]
mod other_programs {
    use super::*;

    fn mariadbs_programs_serve_under_mysqls_names(t: &Fixture) -> Outcome {
        Item::insert(t.with(schema![Item]), &item(1))?;
        install(t.folder.path(), "mysqldump", "mariadb-dump", r#"exec $real "$@""#)?;
        install(t.folder.path(), "mysql", "mariadb", r#"exec $real "$@""#)?;
        let run = |arguments: &[&str]| command(t, arguments).env("PATH", t.folder.path()).output();
        assert!(run(&["backup", "whole"])?.status.success());
        Item::delete(&t.db, 1)?;
        assert!(run(&["restore", "--replace", "whole"])?.status.success());
        assert_eq!(Item::all(&t.db)?, items([1]));

        t.db.execute("ALTER TABLE item ADD twice BIGINT AS (id * 2)", ())?;
        let said = String::from_utf8(run(&["backup", "generated"])?.stderr)?;
        assert!(said.contains("MariaDB's program") && said.contains("`item`.`twice`"), "{said}");
        Ok(())
    }

    on_mysql!(mariadbs_programs_serve_under_mysqls_names);
}
