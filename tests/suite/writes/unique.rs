use rowsmith::prelude::*;
use rowsmith_tests::{logged, refused};

use super::{Fixture, Member, NewMember, NewTag, Tag, Team, member, tag, with_members};
use crate::Outcome;

fn only_a_unique_clash_is_ignored(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    assert_eq!(Member::insert_or_ignore(db, &member("ada", 1))?, Some(1));
    let stored = Member::all(db)?;
    db.transaction(|tx| {
        let clashes = [
            NewMember { email: "ADA@x".into(), ..member("bob", 2) },
            NewMember { ssn: stored[0].ssn.clone(), ..member("bob", 2) },
            member("bob", 1),
        ];
        for clash in &clashes {
            assert_eq!(Member::insert_or_ignore(tx, clash)?, None);
        }
        assert_eq!(Member::insert_or_ignore(tx, &stored[0])?, None);
        assert_eq!([1, 2].map(|id| Team::insert_or_ignore(tx, &Team { id }).unwrap()), [None, Some(2)]);
        rowsmith::ok(())
    })?;
    let orphan = NewMember { team: Some(9), ..member("bob", 2) };
    refused(Member::insert_or_ignore(db, &orphan), ErrorKind::ForeignKeyViolation, &["team"]);
    refused(
        Member::insert_or_ignore(db, &member("bob", i32::MAX)).and(Member::all(db)),
        if t.is_sqlite() { ErrorKind::Decode } else { ErrorKind::InvalidValue },
        &[],
    );
    Member::delete_where(db, Member::NAME.eq("bob"))?;
    assert_eq!(Member::all(db)?, stored);
    Ok(())
}

fn a_table_made_elsewhere_keeps_its_other_errors(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script(
        "CREATE TABLE tag (id BIGINT PRIMARY KEY, name VARCHAR(5) NOT NULL UNIQUE CHECK (name <> 'bad'), uses INTEGER NOT NULL);
         CREATE TABLE audit (uses INTEGER PRIMARY KEY); CREATE TABLE changes (id BIGINT)",
    )?;
    db.execute_script(t.pick(
        "CREATE TRIGGER a AFTER INSERT ON tag BEGIN INSERT INTO audit VALUES (new.uses); END;
         CREATE TRIGGER b BEFORE UPDATE ON tag BEGIN INSERT INTO changes VALUES (new.id); END",
        "CREATE TRIGGER a AFTER INSERT ON tag FOR EACH ROW INSERT INTO audit VALUES (new.uses);
         CREATE TRIGGER b BEFORE UPDATE ON tag FOR EACH ROW INSERT INTO changes VALUES (new.id)",
        "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit VALUES (new.uses); RETURN NULL; END $$;
         CREATE TRIGGER a AFTER INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f()",
    ))?;
    let row = |id: i64, name: &str, uses: i32| Tag { id, name: name.into(), uses };
    assert_eq!(Tag::insert_or_ignore(db, &row(1, "a", 1))?, Some(1));
    assert_eq!(Tag::insert_or_ignore(db, &row(2, "a", 2))?, None);
    // The clash is in the trigger's table.
    refused(Tag::insert_or_ignore(db, &row(2, "b", 1)), ErrorKind::UniqueViolation, &[]);
    refused(Tag::get_or_create(db, Tag::NAME, &row(2, "b", 1)), ErrorKind::UniqueViolation, &[]);
    refused(Tag::insert_or_ignore(db, &row(2, "bad", 2)), ErrorKind::InvalidValue, &[]);
    refused(Tag::get_or_create(db, Tag::NAME, &row(2, "bad", 2)), ErrorKind::InvalidValue, &[]);
    if !t.is_sqlite() {
        refused(Tag::insert_or_ignore(db, &row(2, "too long", 2)), ErrorKind::InvalidValue, &[]);
    }
    assert_eq!(Tag::all(db)?, [row(1, "a", 1)]);
    assert_eq!(db.fetch::<i64>("SELECT COUNT(*) FROM changes", ())?, [0]);
    Ok(())
}

fn the_named_fields_alone_find_a_row(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let ada = Member::get_or_create(db, Member::EMAIL, &member("ada", 1))?;
    let other = member("bob", 2);
    let found = [
        Member::get_or_create(db, Member::EMAIL, &NewMember { email: "Ada@X".into(), ..other.clone() })?,
        Member::get_or_create(db, Member::SSN, &NewMember { ssn: ada.ssn.clone(), ..other.clone() })?,
        Member::get_or_create(db, (Member::TEAM, Member::NUMBER), &member("bob", 1))?,
        Member::get_or_create(db, (Member::NUMBER, Member::TEAM), &member("bob", 1))?,
        Member::get_or_create(db, Member::ID, &Member { name: "x".into(), ..ada.clone() })?,
    ];
    assert!(found.iter().all(|row| *row == ada), "{found:?}");
    assert_eq!(logged(|| Member::get_or_create(db, Member::EMAIL, &member("ada", 1)).map(drop))?.len(), 1);

    for done in [
        Member::get_or_create(db, Member::EMAIL, &member("bob", 1)),
        Member::upsert_by(db, Member::EMAIL, &member("bob", 1)),
    ] {
        assert_eq!(refused(done, ErrorKind::UniqueViolation, &[]).fields(), ["team", "number"]);
    }
    refused(Member::get_or_create(db, Member::NAME, &other), ErrorKind::InvalidQuery, &["Member.name", "unique"]);
    refused(Member::upsert_by(db, (Member::NUMBER, Member::NUMBER), &other), ErrorKind::InvalidQuery, &["unique"]);
    let unknown = NewMember { ssn: None, ..other.clone() };
    refused(Member::upsert_by(db, Member::SSN, &unknown), ErrorKind::InvalidValue, &["Member.ssn", "NULL"]);
    assert_eq!(Member::all(db)?, [ada]);
    assert_eq!(Member::get_or_create(db, Member::SSN, &other)?, Member::get_by_email(db, "bob@x")?.unwrap());
    Ok(())
}

fn an_upsert_by_unique_fields_keeps_the_key_and_raises_the_version(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let first = Member::upsert_by(db, Member::EMAIL, &member("ada", 1))?;
    let bob = Member::upsert_by(db, Member::SSN, &member("bob", 2))?;
    let changed = NewMember { email: "ADA@x".into(), ssn: Some("new".into()), ..member("Ada", 3) };
    let second = Member::upsert_by(db, Member::EMAIL, &changed)?;
    assert_eq!((second.id, second.created, second.version, second.twice), (first.id, first.created, 2, 6));
    assert!(second.email == "ADA@x" && second.updated > first.updated);
    assert_eq!(Member::get_by_ssn(db, "new")?.as_ref(), Some(&second));
    assert_eq!(Member::upsert_by(db, Member::SSN, &NewMember { bio: Some("b".into()), ..changed })?.version, 3);

    refused(Member::upsert_by(db, Member::EMAIL, &second), ErrorKind::Conflict, &["Member.version"]);
    // The key that a whole struct brings plays no part in an update, even if it is another row's.
    let last = Member::upsert_by(db, Member::EMAIL, &Member { id: bob.id, version: 3, ..second })?;
    assert_eq!((last.id, last.version, &last.bio), (first.id, 4, &None));
    assert_eq!(Member::all(db)?, [last, bob]);
    assert_eq!([1, 5].map(|id| Team::upsert_by(db, Team::ID, &Team { id }).unwrap().id), [1, 5]);
    Ok(())
}

fn a_missing_unique_index_is_an_error_and_makes_no_second_row(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script("CREATE TABLE tag (id BIGINT PRIMARY KEY, name VARCHAR(40) NOT NULL, uses INTEGER NOT NULL)")?;
    let row = |id: i64| Tag { id, name: "a".into(), uses: 0 };
    Tag::insert(db, &row(1))?;
    refused(Tag::upsert_by(db, Tag::NAME, &row(2)), ErrorKind::Schema, &[]);
    assert_eq!(Tag::insert(db, &row(2)).and(Tag::count(db))?, 2);
    refused(Tag::get_or_create(db, Tag::NAME, &row(3)), ErrorKind::Schema, &["Tag.name", "unique index"]);
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Folder {
    #[source(key, size = 9, nocase)]
    name: String,
    #[source(references = Folder)]
    parent: Option<String>,
    #[source(unique)]
    rank: i32,
}

fn many_upserts_are_as_one_after_another(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let stored = Member::create_many(db, &Vec::from_iter((0..700).map(|at| member(&format!("m{at}"), at))))?;
    let changed = stored.iter().rev().map(|row| Member { bio: Some(row.name.clone()), ..row.clone() });
    let added = (700..1400).map(|at| Member {
        id: i64::from(at) + 1000,
        email: at.to_string(),
        number: at,
        ssn: None,
        ..stored[0].clone()
    });
    let rows: Vec<Member> = changed.chain(added).collect();
    let statements = logged(|| Member::upsert_many(db, &rows).map(|count| assert_eq!(count, 1400)))?;
    assert!(statements.len() < 60, "{}", statements.len());
    let all = Member::all(db)?;
    assert!(all[..700].iter().all(|row| row.version == 2 && row.bio.as_ref() == Some(&row.name) && row.ssn.is_some()));
    assert!(all.len() == 1400 && Member::create(db, &member("last", -1))?.id >= 2400);
    refused(Member::upsert_many(db, &[all[1].clone(), stored[2].clone()]), ErrorKind::Conflict, &["version"]);
    let thief = Member { email: all[0].email.clone(), ..all[2].clone() };
    refused(Member::upsert_many(db, &[all[1].clone(), thief]), ErrorKind::UniqueViolation, &["email"]);
    assert_eq!(Member::all(db)?[..1400], all);
    assert_eq!(Member::upsert_many(db, &[])?, 0);

    db.create_table::<Folder>()?;
    let folder = |name: &str, parent: Option<&str>, rank: i32| Folder {
        name: name.into(),
        parent: parent.map(Into::into),
        rank,
    };
    Folder::upsert_many(db, &[folder("z", None, 1), folder("a", Some("z"), 2), folder("a", Some("z"), 3)])?;
    Folder::upsert_many(db, &[folder("z", None, 4), folder("a", None, 1)])?;
    Folder::upsert_many(db, &[folder("z", None, 5), folder("Z", None, 6)])?;
    assert_eq!(Folder::all(db)?, [folder("a", None, 1), folder("z", None, 6)]);
    Ok(())
}

on_every_backend!(
    only_a_unique_clash_is_ignored,
    a_table_made_elsewhere_keeps_its_other_errors,
    the_named_fields_alone_find_a_row,
    an_upsert_by_unique_fields_keeps_the_key_and_raises_the_version,
    a_missing_unique_index_is_an_error_and_makes_no_second_row,
    many_upserts_are_as_one_after_another,
);

mod with_few_rights {
    use super::*;

    fn inserting_unless_there_takes_no_right_to_update(t: &Fixture) -> Outcome {
        t.with(schema![Tag]);
        let db = t.as_account("SELECT, INSERT", "tag")?;
        let first = Tag::get_or_create(&db, Tag::NAME, &tag("a"))?;
        assert_eq!(db.transaction(|tx| Tag::get_or_create(tx, Tag::NAME, &tag("a")))?, first);
        assert_eq!(Tag::insert_or_ignore(&db, &tag("a"))?, None);
        assert!(Tag::insert_or_ignore(&db, &tag("b"))?.is_some());
        refused(Tag::upsert_by(&db, Tag::NAME, &tag("a")), ErrorKind::PermissionDenied, &[]);
        Ok(())
    }

    on_servers!(inserting_unless_there_takes_no_right_to_update);
}

mod with_exclusions {
    use super::*;

    fn an_exclusion_is_no_unique_clash(t: &Fixture) -> Outcome {
        let db = t.with(schema![Tag]);
        db.execute("ALTER TABLE tag ADD EXCLUDE USING gist (int4range(uses, uses + 5) WITH &&)", ())?;
        Tag::insert(db, &tag("a"))?;
        refused(Tag::insert_or_ignore(db, &tag("b")), ErrorKind::InvalidValue, &["exclusion"]);
        assert_eq!(Tag::insert_or_ignore(db, &NewTag { uses: 50, ..tag("a") })?, None);
        Ok(())
    }

    on_postgres!(an_exclusion_is_no_unique_clash);
}
