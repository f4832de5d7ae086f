//! `backup` and `restore`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::*;
use rowsmith_tests::samples::load_sakila;

use crate::{Outcome, command, fails, succeeds};

pub fn back_up(t: &Fixture) -> String {
    t.folder.path().join(succeeds(t, &["backup"], "").trim()).display().to_string()
}

fn a_backup_under_writes_is_of_one_moment(t: &Fixture) -> Outcome {
    let (db, stop) = (t.with(schema![User, Post, Item]), AtomicBool::new(false));
    Item::insert_many(db, &items(-20_000..0))?;
    db.rename_col(Item::TEXT, "title")?;
    let pair = |id: i64| {
        db.transaction(|tx| Item::insert(tx, &item(id)).and(User::insert(tx, &user(&id.to_string(), 1))).map(drop))
    };
    pair(0)?;
    let file = std::thread::scope(|scope| {
        scope.spawn(|| (1..).take_while(|_| !stop.load(Relaxed)).try_for_each(pair).unwrap());
        let file = scope.spawn(|| back_up(t)).join();
        stop.store(true, Relaxed);
        file.unwrap()
    });
    let copy = t.another();
    succeeds(&copy, &["restore", &file], "");
    assert_eq!(Item::count(&copy.db)? - 20_000, User::count(&copy.db)?);
    assert!(copy.db.plan(&schema![User, Post, Item])?.is_empty() && User::insert(&copy.db, &user("next", 1))? > 1);
    assert!(file.ends_with(t.pick("Z.db", "Z.sql", "Z.sql")));
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::PermissionsExt::mode(&std::fs::metadata(&file)?.permissions()) & 0o777, 0o600);
    Ok(())
}

fn nothing_is_replaced_without_the_flag_or_by_a_bad_file(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(1..=500))?;
    let file = back_up(t);
    fails(t, &["backup", &file], "", &["exists"]);
    Item::insert(t.with(schema![User]), &item(0))?;
    fails(t, &["restore", &file], "", &["--replace"]);

    let whole = std::fs::read(&file)?;
    let broken = String::from_utf8_lossy(&whole).replace("item 400", "item' 400").replace("400\titem", "x\titem");
    for bad in [&whole[..whole.len() / 2], b"", broken.as_bytes()] {
        std::fs::write(t.folder.path().join("bad"), bad)?;
        fails(t, &["restore", "bad", "--replace"], "", &[]);
        assert_eq!((Item::count(db)?, db.table_exists::<User>()?), (501, true));
    }
    succeeds(t, &["restore", &file, "--replace"], "");
    assert_eq!((Item::count(db)?, db.table_exists::<User>()?), (500, false));
    Ok(())
}

on_shared_backends!(a_backup_under_writes_is_of_one_moment, nothing_is_replaced_without_the_flag_or_by_a_bad_file);

#[cfg(unix)]
mod server {
    use super::*;

    fn the_tool_gets_no_password_as_an_argument_and_its_failure_leaves_no_file(t: &Fixture) -> Outcome {
        let tools = tempfile::tempdir()?;
        let backup = || {
            command(t, &["backup"])
                .env("PATH", tools.path())
                .output()
                .map(|output| (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned()))
        };
        assert!(backup()?.1.contains("install"));
        let script = "echo half a dump; echo \"error: $*\" >&2; exit 3";
        // Written by another process, since no file can be run while a thread of this one may hold it open.
        let path = tools.path().join(t.pick("", "mysqldump", "pg_dump"));
        assert!(
            std::process::Command::new("sh")
                .args(["-c", "printf '#!/bin/sh\\n%s' \"$0\" >\"$1\" && chmod +x \"$1\"", script])
                .arg(path)
                .status()?
                .success()
        );
        let ((code, said), password) = (backup()?, t.url.split([':', '@']).nth(2).unwrap());
        assert!(code == Some(1) && said.contains("--no-") && !said.contains(password), "{said}");
        assert_eq!(std::fs::read_dir(t.folder.path())?.count(), 0);
        Ok(())
    }

    on_servers!(the_tool_gets_no_password_as_an_argument_and_its_failure_leaves_no_file);
}

fn sakila_survives_with_its_views_triggers_and_routines(t: &Fixture) -> Outcome {
    let copy = t.another();
    load_sakila(t)?;
    succeeds(&copy, &["restore", &back_up(t)], "");
    for table in t.db.fetch::<String>("SHOW TABLES", ())? {
        let [original, restored] = [t, &copy].map(|side| {
            // A view's rows, and the texts that it joins up, come in any order.
            let mut bytes = succeeds(side, &["export", &table], "").into_bytes();
            table.contains("list").then(|| bytes.sort_unstable());
            bytes
        });
        assert!(original == restored, "{table}");
    }
    copy.db.execute("INSERT INTO film (title, language_id) VALUES ('NEW', 1)", ())?;
    assert_eq!(copy.db.fetch::<i64>("SELECT COUNT(*) FROM film_text", ())?, [1001]);
    assert_eq!(copy.db.call::<i64>("film_in_stock", (1, 1, None::<i32>))?, [1, 2, 3, 4]);
    Ok(())
}

mod sakila {
    use super::*;

    on_mysql_and_mariadb_with_samples!(sakila_survives_with_its_views_triggers_and_routines);
}

mod on_postgres {
    use super::*;

    fn a_restore_with_large_objects_is_all_or_nothing(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        let role = t.database.as_deref().unwrap();
        Item::insert(db, &Item { id: 1, text: "COMMIT;".to_owned() })?;
        db.execute_script(&format!(
            "SELECT lo_from_bytea(70001, 'kept'); CREATE ROLE {role}; CREATE POLICY own ON item TO {role} USING (true)"
        ))?;
        let file = back_up(t);
        let copy = t.another();
        succeeds(&copy, &["restore", &file], "");
        assert_eq!(copy.db.fetch::<Vec<u8>>("SELECT lo_get(70001)", ())?, [b"kept"]);
        assert_eq!(Item::all(&copy.db)?, Item::all(db)?);

        // A policy comes after the large objects, and this one can no longer be made.
        Item::insert(db, &item(2))?;
        db.execute_script(&format!("ALTER ROLE {role} RENAME TO {role}_renamed"))?;
        fails(t, &["restore", &file, "--replace"], "", &["does not exist"]);
        assert_eq!(Item::count(db)?, 2);
        Ok(())
    }

    fn what_is_replaced_keeps_its_owner_and_its_grants(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        let role = t.database.as_deref().unwrap();
        db.execute_script(&format!(
            "CREATE ROLE {role}; CREATE TABLE own (id SERIAL); ALTER TABLE own OWNER TO {role}; GRANT SELECT (text) ON item TO {role};
             CREATE FUNCTION secret() RETURNS int SECURITY DEFINER RETURN 1; REVOKE ALL ON FUNCTION secret FROM PUBLIC"
        ))?;
        let file = back_up(t);
        db.execute_script(&format!("CREATE TABLE later (id INT); GRANT ALL ON later TO {role}"))?;
        succeeds(t, &["restore", &file, "--replace"], "");
        let sql = "SELECT has_sequence_privilege($1::text, 'own_id_seq', 'USAGE'), has_function_privilege($1::text, 'secret()', 'EXECUTE'),
                   has_column_privilege($1::text, 'item', 'text', 'SELECT'), has_column_privilege($1::text, 'item', 'id', 'SELECT')";
        assert_eq!(db.fetch::<(bool, bool, bool, bool)>(sql, (role,))?, [(true, false, true, false)]);
        Ok(())
    }

    fn an_owner_restores_beside_anothers_extension(t: &Fixture) -> Outcome {
        let name = t.database.as_deref().unwrap();
        t.db.execute_script(&format!(
            "CREATE EXTENSION citext; CREATE USER {name} PASSWORD 'x'; ALTER DATABASE {name} OWNER TO {name}"
        ))?;
        let owner = Db::builder(&t.url).user(name).password("x").open()?;
        owner.execute_script("CREATE TABLE word (text CITEXT); INSERT INTO word VALUES ('a')")?;
        let backup = owner.backup(t.folder.path())?;
        owner.execute("DELETE FROM word", ())?;
        owner.restore_over(backup.path())?;
        assert_eq!(owner.fetch::<i64>("SELECT COUNT(*) FROM word WHERE text = 'A'", ())?, [1]);
        Ok(())
    }

    on_postgres!(
        a_restore_with_large_objects_is_all_or_nothing,
        what_is_replaced_keeps_its_owner_and_its_grants,
        an_owner_restores_beside_anothers_extension,
    );
}

#[test]
fn sqlite_restores_any_page_size_and_an_applications_collation() -> Outcome {
    let original = Fixture::memory();
    original.db.execute_script(
        "PRAGMA page_size = 1024; VACUUM;
         CREATE TABLE item (id INTEGER PRIMARY KEY, text TEXT NOT NULL);
         CREATE TABLE label (name TEXT COLLATE RTRIM UNIQUE);
         INSERT INTO item VALUES (1, 'item 1'); INSERT INTO label VALUES ('kept');
         PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, 'RTRIM', 'by_locale')",
    )?;
    let backup = original.db.backup(original.folder.path())?;
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(2))?;
    let restore = ["restore", "--replace", backup.path().to_str().unwrap()];
    fails(&t, &restore, "", &["page size", "no other connection"]);
    assert_eq!(Item::all(&t.db)?, items([2]));
    t.db.close()?;
    succeeds(&t, &restore, "");
    let db = t.reopen();
    assert_eq!(Item::all(&db)?, items([1]));
    assert_eq!(
        db.fetch::<(u32, String)>("SELECT * FROM pragma_page_size, pragma_journal_mode", ())?,
        [(1024, "wal".into())]
    );
    Ok(())
}
