use rowsmith::prelude::*;
use rowsmith_tests::{logged, refused};

use super::{Fixture, Member, NewMember, Tag, member, tag, with_members};
use crate::Outcome;

fn a_created_row_is_the_stored_one(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let ada = Member::create(db, &member("ada", 21))?;
    assert_eq!((ada.id, ada.twice, ada.version, ada.ssn.as_deref()), (1, 42, 1, Some("ssn of ada")));
    assert_eq!(Member::all(db)?, std::slice::from_ref(&ada));

    let statements = logged(|| Member::create(db, &member("bob", 2)).map(drop))?;
    assert_eq!(statements.len(), if t.is_mysql() { 4 } else { 1 }, "{statements:?}");

    // A whole struct is stored as it is, and later numbers pass its key.
    let whole = Member { id: 70, email: "e".into(), number: 3, ssn: None, version: 9, ..ada };
    assert_eq!(Member::create(db, &whole)?, Member { twice: 6, ..whole });
    assert!(Member::create(db, &member("eve", 4))?.id > 70);

    let error = refused(Member::create(db, &member("eve", 5)), ErrorKind::UniqueViolation, &["Member"]);
    assert!(matches!(error.fields(), ["email" | "ssn"]), "{error}");
    refused(
        Member::create(db, &NewMember { team: Some(9), ..member("x", 6) }),
        ErrorKind::ForeignKeyViolation,
        &["team"],
    );
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Seat {
    #[source(key, size = 9, nocase)]
    block: String,
    #[source(key, precision = 6, scale = 2)]
    place: Decimal,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Ticket {
    #[source(key, auto)]
    id: i8,
}

fn many_rows_come_back_in_the_order_given_or_not_at_all(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let news: Vec<NewMember> = (0..1100).rev().map(|number| member(&format!("m{number}"), number)).collect();
    let created = Member::create_many(db, &news)?;
    assert!(created.iter().map(|row| (&row.email, row.twice)).eq(news.iter().map(|new| (&new.email, 2 * new.number))));
    assert_eq!(created, Member::all(db)?);
    refused(Member::create_many(db, &[member("new", -1), member("m5", -2)]), ErrorKind::UniqueViolation, &[]);
    refused(
        Member::create_many(db, &[member("new", -1), member("far too long", -2)]),
        ErrorKind::InvalidValue,
        &["index 1"],
    );
    assert_eq!(Member::count(db)?, 1100);
    assert_eq!(Member::create_many(db, &news[..0])?, []);

    db.create_tables(&schema![Seat, Ticket])?;
    let seat = |at: i64| Seat { block: format!("B{}", at * 7 % 10), place: Decimal::new(at * 37 % 200, 1) };
    let seats: Vec<Seat> = (0..200).map(seat).collect();
    assert_eq!(Seat::create_many(db, &seats)?, seats);
    assert_eq!(Ticket::create_many(db, &[NewTicket {}, NewTicket {}])?, [Ticket { id: 1 }, Ticket { id: 2 }]);
    Ticket::create(db, &Ticket { id: 127 })?;
    assert!(Ticket::create(db, &NewTicket {}).is_err());
    assert_eq!(Ticket::count(db)?, 3);
    Ok(())
}

#[derive(rowsmith::Patch)]
#[patch(of = Tag)]
struct Uses {
    uses: Option<i32>,
}

fn what_a_trigger_makes_of_a_row_is_in_the_answer(t: &Fixture) -> Outcome {
    let db = t.with(schema![Tag]);
    Tag::create(db, &tag("before"))?;
    db.execute_script(t.pick(
        "CREATE TRIGGER a AFTER INSERT ON tag BEGIN UPDATE tag SET uses = 7 WHERE id = new.id; END;
         CREATE TRIGGER b AFTER UPDATE ON tag WHEN new.uses > 9 BEGIN UPDATE tag SET uses = 9 WHERE id = new.id; END",
        "CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW SET new.uses = 7;
         CREATE TRIGGER b BEFORE UPDATE ON tag FOR EACH ROW SET new.uses = LEAST(new.uses, 9)",
        "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS
           $$ BEGIN UPDATE tag SET uses = TG_ARGV[0]::int WHERE id = new.id; RETURN NULL; END $$;
         CREATE TRIGGER a AFTER INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f(7);
         CREATE TRIGGER b AFTER UPDATE ON tag FOR EACH ROW WHEN (new.uses > 9) EXECUTE FUNCTION f(9)",
    ))?;
    let first = Tag::create(db, &tag("a"))?;
    assert_eq!(first.uses, 7);
    assert!(Tag::create_many(db, &[tag("b"), tag("c")])?.iter().all(|tag| tag.uses == 7));
    assert_eq!(Tag::get_or_create(db, Tag::NAME, &tag("d"))?.uses, 7);
    assert_eq!(Tag::upsert_by(db, Tag::NAME, &tag("e"))?.uses, 7);
    assert_eq!(Tag::patch(db, first.id, &Uses { uses: Some(50) })?.uses, 9);
    assert_eq!(Tag::update_and_get(db, &Tag { uses: 60, ..first })?.uses, 9);
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Event {
    #[source(key, auto)]
    id: Uuid,
    #[source(unique)]
    number: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Spelled {
    #[source(key, auto, sql_type = "CHAR(36)")]
    id: Uuid,
}

fn an_auto_uuid_is_of_version_seven_on_every_path(t: &Fixture) -> Outcome {
    let db = t.with(schema![Event, Spelled]);
    let blocking: &rowsmith::Db = db;
    let new = |number: i32| NewEvent { number };
    let first = Event::insert(db, &new(0))?;
    Event::insert_many(db, &Vec::from_iter((1..300).map(new)))?;
    Event::create(db, &new(300))?;
    Event::create_many(db, &[new(301), new(302)])?;
    Event::insert_or_ignore(db, &new(303))?;
    Event::get_or_create(db, Event::NUMBER, &new(304))?;
    Event::upsert_by(db, Event::NUMBER, &new(305))?;
    sql!("INSERT INTO Event (number) VALUES (306), (307)").run(db)?;
    rowsmith::transfer::Import::csv().source::<Event>(blocking, std::io::Cursor::new("number\n308\n309\n"))?;
    let all = Event::all(db)?;
    assert!(all.iter().map(|event| event.number).eq(0..310), "later keys are higher");
    assert!(all.iter().all(|event| event.id.get_version_num() == 7));
    assert_eq!(Event::upsert_by(db, Event::NUMBER, &new(0))?.id, first);
    assert_eq!(Event::insert(db, &Event { id: Uuid::nil(), number: -1 })?, Uuid::nil());

    let key = Spelled::insert(db, &NewSpelled {})?;
    assert_eq!([Spelled { id: key }, Spelled::create(db, &NewSpelled {})?][..], Spelled::all(db)?);
    db.check(&schema![Event, Spelled])?;
    Ok(())
}

fn a_reference_that_is_checked_at_the_commit_fails_the_call(t: &Fixture) -> Outcome {
    let db = &t.db;
    let late = t.pick("DEFERRABLE INITIALLY DEFERRED", "", "DEFERRABLE INITIALLY DEFERRED");
    db.execute_script(&format!(
        "CREATE TABLE known (id INTEGER PRIMARY KEY);
         CREATE TABLE tag (id BIGINT PRIMARY KEY, name VARCHAR(40) NOT NULL UNIQUE, uses INTEGER NOT NULL,
                           FOREIGN KEY (uses) REFERENCES known (id) {late})"
    ))?;
    let row = Tag { id: 1, name: "a".into(), uses: 5 };
    refused(Tag::create(db, &row), ErrorKind::ForeignKeyViolation, &[]);
    refused(Tag::insert_or_ignore(db, &row), ErrorKind::ForeignKeyViolation, &[]);
    refused(Tag::get_or_create(db, Tag::NAME, &row), ErrorKind::ForeignKeyViolation, &[]);
    refused(Tag::upsert_by(db, Tag::NAME, &row), ErrorKind::ForeignKeyViolation, &[]);
    assert_eq!(Tag::count(db)?, 0);
    Ok(())
}

on_every_backend!(
    a_created_row_is_the_stored_one,
    many_rows_come_back_in_the_order_given_or_not_at_all,
    what_a_trigger_makes_of_a_row_is_in_the_answer,
    an_auto_uuid_is_of_version_seven_on_every_path,
    a_reference_that_is_checked_at_the_commit_fails_the_call,
);
