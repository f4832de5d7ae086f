//! `create_routines`.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Note {
    #[source(key, auto)] id: i64,
    #[source(size = 9)] text: String,
    stars: Option<i16>,
    #[source(created_at)] made: DateTime<Utc>,
    #[source(updated_at)] changed: DateTime<Utc>,
    #[source(version)] version: i32,
});

/// An account with no right but to call each routine.
fn caller(t: &Fixture) -> rowsmith::Result<Db> {
    t.db.execute_script("CREATE TABLE other (id INT)")?;
    let caller = t.as_account("SELECT", "other")?;
    let account = caller.fetch::<String>("SELECT CURRENT_USER", ())?.remove(0).replace("@%", "");
    assert_eq!(caller.call::<Note>("t_all", ()).unwrap_err().kind(), ErrorKind::PermissionDenied);
    for action in ["get", "all", "insert", "update", "delete"] {
        t.db.execute(&format!("GRANT EXECUTE ON {} t_{action} TO {account}", t.pick("", "PROCEDURE", "FUNCTION")), ())?;
    }
    Ok(caller)
}

fn an_account_that_may_only_call_them_does_all_five(t: &Fixture) -> Outcome {
    let db = t.with(schema![Note]);
    db.create_routines::<Note>()?;
    let caller = caller(t)?;
    refused(Note::all(&caller), ErrorKind::PermissionDenied, &[]);

    let first: Note = caller.call("t_insert", ("it's", 3))?.remove(0);
    assert_eq!((first.id, first.text.as_str(), first.stars, first.version), (1, "it's", Some(3), 1));
    assert!(
        (first.made - Note::create(db, &NewNote { text: "x".into(), stars: None })?.made).num_seconds().abs() < 600
    );
    let second: Note = caller.call("t_update", (1, "later", None::<i16>, 1))?.remove(0);
    assert!(second.version == 2 && second.made == first.made && second.changed > first.changed);
    assert_eq!(caller.call::<Note>("t_get", (1,))?, Vec::from_iter(Note::get(db, 1)?));
    refused(
        caller.call::<Note>("t_update", (1, "stale", 1, 1)),
        ErrorKind::InvalidValue,
        &["changed since it was read"],
    );
    refused(caller.call::<Note>("t_insert", ("far too long", 1)), ErrorKind::InvalidValue, &[]);
    assert_eq!(caller.call::<Note>("t_update", (9, "none", 1, 1))?, []);
    assert_eq!([caller.call::<i64>("t_delete", (2,))?, caller.call("t_delete", (2,))?], [[1], [0]]);
    assert_eq!(caller.call::<Note>("t_all", ())?, [second]);
    Ok(())
}

fn renames_and_syncs_keep_them_and_the_rights_to_them(t: &Fixture) -> Outcome {
    version!(Longer { #[source(key, auto)] id: i64, #[source(size = 20)] text: String, done: Option<bool> });
    let db = t.with(schema![Note]);
    db.create_routines::<Note>()?;
    let caller = caller(t)?;
    db.rename_col(Note::TEXT, "a b:%20")?;
    db.rename_table_by_name("t", "notes")?;
    assert_eq!(caller.call::<rowsmith::Row>("t_insert", ("a", 1))?[0].get::<String>("text")?, "a");
    assert!(db.plan(&schema![Note])?.is_empty());
    let record =
        db.fetch::<String>("SELECT detail FROM rowsmith_renames WHERE action = 'routines' ORDER BY id", ())?.pop();
    assert_eq!(record.as_deref(), Some(include_str!("../../fixtures/routines-1.txt").trim()));

    db.sync_with(&schema![Longer], &Consent::new().drop_col::<Longer>("stars"))?;
    assert!(db.plan(&schema![Longer])?.is_empty());
    let longer = Longer { id: 2, text: "longer than nine".into(), done: Some(true) };
    assert_eq!(caller.call::<Longer>("t_insert", (&longer.text, true))?, [longer]);

    db.drop_table::<Longer>()?;
    assert!(db.call::<Longer>("t_all", ()).unwrap_err().to_string().contains("t_all"));
    converge(db, &schema![Longer])?;
    Ok(())
}

fn only_allowed_operations_get_one_and_no_other_routine_is_replaced(t: &Fixture) -> Outcome {
    version!(
        #[source(ops(insert))]
        Log {
            #[source(key, auto)]
            id: Uuid,
            #[source(nocase, size = 9)]
            text: String
        }
    );
    version!(Secret { #[source(key, auto)] id: Uuid, #[source(encrypted = "t.more")] more: Option<String> });
    let db = t.with(schema![Log]);
    let (kind, body) = t.pick(("", ""), ("PROCEDURE", "SELECT 1"), ("FUNCTION", "RETURNS INT RETURN 1"));
    db.execute_script(&format!("CREATE {kind} t_get() {body}; CREATE {kind} t_delete() {body}"))?;
    refused(db.create_routines::<Log>(), ErrorKind::Schema, &["`t_get` exists"]);
    db.execute_script(&format!("DROP {kind} t_get"))?;
    db.create_routines::<Log>()?;
    let made: Log = db.call("t_insert", ("a",))?.remove(0);
    assert_eq!(made.id.get_version_num(), 7);
    assert_eq!(db.call::<Log>("t_get", (made.id,))?, [made]);
    assert!(db.call::<Log>("t_update", (Uuid::nil(), "b")).is_err());
    refused(db.sync(&schema![Secret]), ErrorKind::Schema, &["encrypted", "drop_routines"]);
    db.drop_routines::<Log>()?;
    assert!(db.call::<Log>("t_all", ()).is_err());
    assert_eq!(db.call::<i32>("t_delete", ())?, [1]);
    Ok(())
}

fn they_store_nothing_that_the_struct_cannot_read(t: &Fixture) -> Outcome {
    #[derive(Column, Debug, Clone, PartialEq)]
    enum Mood {
        Calm,
    }
    version!(Job { #[source(key)] id: i64, tries: u8, mood: Mood, host: Option<std::net::IpAddr>, tags: Vec<String> });
    let db = t.with(schema![Job]);
    db.create_routines::<Job>()?;
    let insert =
        |tries: i32, mood: &str, host: &str, tags: &str| db.call::<Job>("t_insert", (1, tries, mood, host, tags));
    for wrong in [
        insert(300, "Calm", "::1", "[]"),
        insert(1, "calm", "::1", "[]"),
        insert(1, "Calm", "nonsense", "[]"),
        insert(1, "Calm", "::1", r#"{"a": 1}"#),
    ] {
        refused(wrong, ErrorKind::InvalidValue, &[]);
    }
    assert_eq!(insert(255, "Calm", "10.0.0.1", r#"["a"]"#)?, Job::all(db)?);
    refused(db.call::<Job>("t_update", (1, 1, "Wild", "::1", "[]")), ErrorKind::InvalidValue, &["mood"]);
    Ok(())
}

fn an_older_build_takes_no_parameter_away(t: &Fixture) -> Outcome {
    version!(Old {
        #[source(key)]
        id: i64,
        stars: i16
    });
    version!(New { #[source(key)] id: i64, extra: Option<i64>, stars: i16 });
    let db = t.with(schema![Old]);
    db.create_routines::<Old>()?;
    converge(db, &schema![New])?;
    db.sync(&schema![Old])?;
    db.create_routines::<Old>()?;
    assert_eq!(db.call::<New>("t_insert", (1, 2, 3))?, [New { id: 1, extra: Some(2), stars: 3 }]);
    Ok(())
}

mod of_postgres {
    use super::*;

    fn those_of_another_schema_see_the_usual_one_too(t: &Fixture) -> Outcome {
        #[derive(Source)]
        #[source(schema = "auth")]
        struct Account {
            #[source(key, nocase, sql_type = "citext")]
            email: String,
        }
        t.db.execute_script(
            "CREATE EXTENSION citext; CREATE SCHEMA auth; CREATE TABLE auth.account (email citext PRIMARY KEY)",
        )?;
        t.db.create_routines::<Account>()?;
        assert_eq!(t.db.fetch::<String>("SELECT * FROM auth.account_insert('Ann@x.org')", ())?, ["Ann@x.org"]);
        assert_eq!(t.db.fetch::<i64>("SELECT * FROM auth.account_delete('ann@x.org')", ())?, [1]);
        Ok(())
    }

    on_postgres!(those_of_another_schema_see_the_usual_one_too);
}

on_servers!(
    they_store_nothing_that_the_struct_cannot_read,
    an_older_build_takes_no_parameter_away,
    an_account_that_may_only_call_them_does_all_five,
    renames_and_syncs_keep_them_and_the_rights_to_them,
    only_allowed_operations_get_one_and_no_other_routine_is_replaced,
);

#[test]
fn sqlite_has_none() -> Outcome {
    let db = rowsmith::TestDb::beside(Db::builder("sqlite::memory:"), &schema![Note])?;
    refused(db.create_routines::<Note>(), ErrorKind::Config, &["no stored routines"]);
    Ok(())
}
