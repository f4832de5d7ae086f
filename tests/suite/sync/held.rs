//! What the engine would refuse, or would break without a word, is refused in the plan.

use rowsmith::Consent;
use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, OwnServer, refused};

use crate::Outcome;

version!(Note {
    #[source(key)]
    id: i64,
    body: String
});

fn with_notes(t: &Fixture, more: &str) -> rowsmith::Result<()> {
    t.db.execute_script(&format!(
        "DROP TABLE IF EXISTS t; CREATE TABLE t (id BIGINT PRIMARY KEY, body VARCHAR(50) NOT NULL{more})"
    ))
}

fn a_rename_breaks_nothing_that_uses_the_name(t: &Fixture) -> Outcome {
    let users: &[(&str, &str, bool)] = t.pick(
        &[
            ("CREATE VIRTUAL TABLE user USING fts5(body, content='t', content_rowid='id')", "DROP TABLE user", true),
            ("CREATE VIRTUAL TABLE user USING fts4(content=\"T\", [Body])", "DROP TABLE user", true),
        ],
        &[
            ("CREATE VIEW user AS SELECT a.body FROM t AS a", "DROP VIEW user", true),
            ("CREATE TRIGGER user BEFORE INSERT ON t FOR EACH ROW SET NEW.body = 'a'", "DROP TRIGGER user", false),
            (
                "CREATE TABLE u (n INT); CREATE TRIGGER user AFTER INSERT ON u FOR EACH ROW UPDATE t SET body = 'a'",
                "DROP TABLE u",
                true,
            ),
        ],
        &[(
            "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN new.body = 1; RETURN new; END';
             CREATE TRIGGER \"user\" BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f()",
            "DROP FUNCTION f CASCADE",
            false,
        )],
    );
    with_notes(t, "")?;
    for (create, drop, holds_table) in users {
        t.db.execute_script(create)?;
        refused(t.db.rename_col(Note::BODY, "text"), ErrorKind::Schema, &["`user` holds the name `body`"]);
        assert_eq!(t.db.rename_table::<Note>("notes").is_err(), *holds_table);
        t.db.rename_table::<Note>("t")?;
        t.db.execute_script(drop)?;
    }
    Ok(t.db.rename_col(Note::BODY, "text")?)
}

fn a_dropped_column_takes_no_rule_of_other_columns_along(t: &Fixture) -> Outcome {
    let consent = Consent::new().drop_col::<Note>("pages");
    for more in [", CHECK (pages > id)", ", twice INT GENERATED ALWAYS AS (pages * 2) STORED"] {
        with_notes(t, &format!(", pages INT{more}"))?;
        refused(t.db.sync_with(&schema![Note], &consent), ErrorKind::Schema, &["nothing was changed", "uses it"]);
    }
    with_notes(t, ", pages INT CHECK (pages > 0)")?;
    assert!(!t.db.sync_with(&schema![Note], &consent)?.is_empty());
    Ok(())
}

fn no_rule_is_left_to_judge_ciphertexts(t: &Fixture) -> Outcome {
    version!(Secret {
        #[source(key)]
        id: i64,
        #[source(encrypted = "body", size = 50)]
        body: String
    });
    t.db.set_keyring(Keyring::generate()?);
    let consent = Consent::new().encrypt(Secret::BODY);
    for (more, works) in [(", CHECK (length(body) < id)", false), (" CHECK (length(body) < 9)", true)] {
        with_notes(t, more)?;
        Note::insert(&t.db, &Note { id: 5, body: "a".into() })?;
        assert_eq!(t.db.plan_with(&schema![Secret], &consent)?.can_apply(), works);
        assert_eq!(t.db.sync_with(&schema![Secret], &consent).is_ok(), works);
    }
    assert_eq!(Secret::all(&t.db)?, [Secret { id: 5, body: "a".into() }]);
    Ok(())
}

on_shared_backends!(
    a_rename_breaks_nothing_that_uses_the_name,
    a_dropped_column_takes_no_rule_of_other_columns_along,
    no_rule_is_left_to_judge_ciphertexts,
);

mod on_mysql_and_mariadb {
    use super::*;

    fn a_limit_of_the_server_is_met_in_the_plan(t: &Fixture) -> Outcome {
        version!(Wider { #[source(key)] id: i64, #[source(size = 700)] body: String, added: Option<i32> });
        for (more, cause) in
            [(", other VARCHAR(600), KEY (body, other)", "too long"), (", other VARCHAR(16000)", "Row size")]
        {
            t.db.execute("ALTER DATABASE CHARACTER SET utf8mb4", ())?;
            with_notes(t, more)?;
            refused(t.db.sync(&schema![Wider]), ErrorKind::Schema, &["nothing was changed", cause]);
        }
        Ok(())
    }

    fn what_cannot_be_kept_is_refused(t: &Fixture) -> Outcome {
        version!(Signed {
            #[source(key)]
            id: i64,
            body: String,
            code: i64
        });
        version!(Optional { #[source(key)] id: i64, body: String, vote: Option<String> });
        with_notes(t, ", code INT(5) ZEROFILL NOT NULL")?;
        refused(t.db.sync(&schema![Signed]), ErrorKind::Schema, &["ZEROFILL"]);
        with_notes(t, ", vote ENUM('👍', '👎 ?') CHARACTER SET utf8mb4 NOT NULL")?;
        let limited = t.as_account("SELECT, INSERT, CREATE, ALTER", "*")?;
        refused(limited.sync(&schema![Optional]), ErrorKind::Schema, &["emoji", "temporary tables"]);
        Ok(())
    }

    on_mysql_and_mariadb!(a_limit_of_the_server_is_met_in_the_plan, what_cannot_be_kept_is_refused);
}

fn a_generated_key_gives_way_with_consent(engine: &'static str) -> Outcome {
    version!(Keyless { code: i64 });
    version!(Keyed {
        #[source(key)]
        code: i64
    });
    version!(Numbered {
        #[source(key, auto)]
        id: i64,
        code: i64
    });
    let server =
        OwnServer::started(engine, &["--sql-generate-invisible-primary-key=ON", "--sql-require-primary-key=ON"]);
    let t = Fixture::on_server(&server.url());
    for (schema, consent) in [
        (schema![Keyed], Consent::new().drop_col::<Keyed>("my_row_id")),
        (schema![Numbered], Consent::new().drop_col::<Numbered>("my_row_id")),
    ] {
        t.db.drop_table::<Keyless>()?;
        Keyless::insert(t.with(schema![Keyless]), &Keyless { code: 7 })?;
        refused(t.db.sync(&schema), ErrorKind::Schema, &["nothing was changed", "my_row_id"]);
        t.db.sync_with(&schema, &consent)?;
        assert!(t.db.plan(&schema)?.is_empty());
        assert_eq!(Keyless::all(&t.db)?, [Keyless { code: 7 }]);
    }
    Ok(())
}

on_own_servers!(a_generated_key_gives_way_with_consent: mysql);

mod on_postgres {
    use super::*;

    fn a_safe_step_does_not_fail(t: &Fixture) -> Outcome {
        version!(Indexed {
            #[source(key)]
            id: i64,
            #[source(index)]
            body: String
        });
        version!(Optional { #[source(key)] id: i64, body: Option<String> });
        t.db.execute_script(
            "CREATE TABLE t (id BIGINT PRIMARY KEY, body TEXT NOT NULL);
             INSERT INTO t SELECT 1, string_agg(md5(n::text), '') FROM generate_series(1, 200) AS n",
        )?;
        refused(t.db.sync(&schema![Indexed]), ErrorKind::Schema, &["1 row", "too long for an index"]);
        t.db.execute_script(
            "TRUNCATE t; CREATE UNIQUE INDEX once ON t (body); ALTER TABLE t REPLICA IDENTITY USING INDEX once",
        )?;
        refused(t.db.sync(&schema![Optional]), ErrorKind::Schema, &["the replica identity"]);
        Ok(())
    }

    fn rows_that_the_owner_cannot_see_are_not_taken_for_none(t: &Fixture) -> Outcome {
        version!(Number {
            #[source(key)]
            id: i64,
            body: f64
        });
        with_notes(t, "")?;
        let owner = t.as_account("ALL", "*")?;
        t.db.execute_script(&format!(
            "INSERT INTO t VALUES (1, '0.1234567890123456789'); CREATE TABLE u (t BIGINT REFERENCES t ON DELETE CASCADE);
             INSERT INTO u VALUES (1); GRANT ALL ON u TO PUBLIC; ALTER TABLE t OWNER TO {};
             ALTER TABLE u ENABLE ROW LEVEL SECURITY",
            t.database.as_deref().unwrap()
        ))?;
        refused(owner.truncate_table::<Note>(), ErrorKind::PermissionDenied, &["row security", "`u`"]);
        t.db.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", ())?;
        refused(owner.sync(&schema![Number]), ErrorKind::Schema, &["nothing was changed", "row security"]);
        Ok(owner.check(&schema![Note])?)
    }

    on_postgres!(a_safe_step_does_not_fail, rows_that_the_owner_cannot_see_are_not_taken_for_none);
}
