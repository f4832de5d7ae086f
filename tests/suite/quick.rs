//! The quick functions.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::Fixture;
use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
#[source(unique(owner, slug))]
struct Page {
    #[source(key, auto)]
    id: u32,
    owner: String,
    slug: String,
    #[source(unique)]
    alias: Option<String>,
    #[source(created_at)]
    created: DateTime<Utc>,
    #[source(updated_at)]
    updated: DateTime<Utc>,
    #[source(version)]
    version: i32,
}

fn page(slug: &str) -> NewPage {
    NewPage { owner: "ada".into(), slug: slug.into(), alias: None }
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Seat {
    #[source(key, size = 2)]
    row: String,
    #[source(key)]
    number: u16,
}

fn seat(row: &str, number: u16) -> Seat {
    Seat { row: row.into(), number }
}

fn a_row_goes_through_its_whole_life(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    let before = Utc::now() - chrono::Duration::microseconds(1);
    let id = User::insert(db, &user("ada", 36))?;
    let mut ada = User::get(db, id)?.unwrap();
    assert_eq!((ada.id, ada.email.as_str(), ada.name.as_str(), ada.age), (1, "ada@example.com", "ada", Some(36)));
    assert!((before..=Utc::now()).contains(&ada.joined));
    ada.age = None;
    User::update(db, &ada)?;
    User::update(db, &ada)?;
    assert_eq!(User::all(db)?, [ada.clone()]);
    assert_eq!((User::exists(db, id)?, User::exists(db, 2)?, User::count(db)?), (true, false, 1));
    assert_eq!((User::delete(db, id)?, User::delete(db, id)?, User::get(db, id)?), (true, false, None));
    refused(User::update(db, &ada), ErrorKind::NotFound, &["User", "no row with this key"]);
    assert_eq!(User::insert(db, &user("bob", 1))?, 2, "a key is not given out twice");
    Ok(())
}

fn a_whole_struct_keeps_its_key_and_its_times(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    for id in [0, -5, 40] {
        let row = User { id, email: id.to_string(), name: String::new(), age: None, joined: DateTime::UNIX_EPOCH };
        assert_eq!((User::insert(db, &row)?, User::get(db, id)?), (id, Some(row)));
    }
    assert_eq!(User::insert(db, &user("next", None))?, 41);
    Ok(())
}

fn finders_follow_unique_keys_indexes_and_references(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post, Page]);
    User::insert_many(db, &[user("ada", 36), user("bob", None)])?;
    Post::insert_many(db, &[1, 2, 1].map(|user_id| NewPost { user_id, price: Decimal::ONE }))?;
    Page::insert_many(db, &[page("a"), page("b")])?;
    assert_eq!(User::get_by_email(db, "bob@example.com")?.map(|bob| bob.id), Some(2));
    assert_eq!(User::get_by_email(db, String::from("BOB@example.com"))?, None);
    assert_eq!(Post::find_by_user_id(db, 1)?.iter().map(|post| post.id).collect::<Vec<_>>(), [1, 3]);
    assert_eq!(User::find_by_age_and_name(db, 36, "ada")?[0].id, 1);
    assert_eq!(User::find_by_age_and_name(db, None, "bob")?[0].id, 2);
    assert_eq!(Page::get_by_owner_and_slug(db, "ada", "b")?.map(|page| page.id), Some(2));
    assert_eq!(Page::get_by_alias(db, None)?, None);
    Ok(())
}

fn a_composite_key_is_a_tuple(t: &Fixture) -> Outcome {
    let db = t.with(schema![Seat]);
    let key = Seat::insert(db, &seat("B", 1))?;
    assert_eq!(key, ("B".to_owned(), 1));
    Seat::upsert(db, &seat("A", 2))?;
    Seat::upsert(db, &seat("A", 2))?;
    Seat::update(db, &seat("A", 2))?;
    assert_eq!((Seat::get(db, &key)?, Seat::get(db, ("B", 2))?), (Some(seat("B", 1)), None));
    assert_eq!(Seat::all(db)?, [seat("A", 2), seat("B", 1)]);
    assert_eq!(Seat::get_many(db, [("B", 1), ("A", 1), ("A", 2)])?, [seat("B", 1), seat("A", 2)]);
    refused(Seat::insert(db, &seat("B", 1)), ErrorKind::UniqueViolation, &["Seat.(row, number)", "upsert"]);
    refused(Seat::update(db, &seat("C", 1)), ErrorKind::NotFound, &[]);
    assert!(Seat::delete(db, key)?);
    Ok(())
}

fn a_source_may_have_no_key_or_nothing_else(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, PartialEq)]
    struct Line {
        text: String,
    }
    #[derive(Source, Debug, PartialEq)]
    struct Ticket {
        #[source(key, auto)]
        id: u64,
    }
    let db = t.with(schema![Line, Ticket]);
    Line::insert(db, &Line { text: "a".into() })?;
    Line::insert(db, &Line { text: "a".into() })?;
    assert_eq!(Line::all(db)?.len(), 2);
    assert_eq!((Ticket::insert(db, &NewTicket {})?, Ticket::insert_many(db, &[NewTicket {}, NewTicket {}])?), (1, 2));
    assert_eq!(Ticket::count(db)?, 3);
    Ok(())
}

fn a_stale_version_is_a_conflict(t: &Fixture) -> Outcome {
    let db = t.with(schema![Page]);
    let id = Page::insert(db, &page("a"))?;
    let first = Page::get(db, id)?.unwrap();
    assert_eq!((first.version, first.updated), (1, first.created));
    Page::update(db, &Page { slug: "b".into(), created: DateTime::UNIX_EPOCH, ..first.clone() })?;
    let second = Page::get(db, id)?.unwrap();
    assert_eq!((second.version, second.created, second.slug.as_str()), (2, first.created, "b"));
    assert!(second.updated > first.updated);
    refused(Page::update(db, &first), ErrorKind::Conflict, &["Page.version", "read it again"]);
    refused(Page::upsert(db, &first), ErrorKind::Conflict, &["Page.version"]);
    assert_eq!(Page::get(db, id)?.as_ref(), Some(&second));
    Page::upsert(db, &Page { created: DateTime::UNIX_EPOCH, ..second.clone() })?;
    Page::update_where(Filter::all()).set(Page::SLUG, "c").run(db)?;
    let last = Page::get(db, id)?.unwrap();
    assert_eq!((last.version, last.created), (4, first.created));
    assert!(last.updated > second.updated);
    Page::delete(db, id)?;
    refused(Page::update(db, &last), ErrorKind::NotFound, &[]);
    Ok(())
}

fn only_the_key_decides_an_upsert(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    User::insert_many(db, &[user("ada", 36), user("bob", 20)])?;
    let [ada, bob] = <[User; 2]>::try_from(User::all(db)?).unwrap();
    for id in [9, bob.id] {
        let error = refused(
            User::upsert(db, &User { id, name: "thief".into(), ..ada.clone() }),
            ErrorKind::UniqueViolation,
            &[],
        );
        assert_eq!(error.fields(), ["email"]);
    }
    assert_eq!(User::all(db)?, [ada.clone(), bob.clone()]);
    let (older, new) = (User { age: Some(37), ..ada.clone() }, User { id: 9, email: "new".into(), ..ada });
    User::upsert(db, &older)?;
    User::upsert(db, &new)?;
    assert_eq!(User::all(db)?, [older, bob, new]);
    Ok(())
}

fn violations_name_their_fields_and_not_their_values(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post, Page]);
    User::insert(db, &user("secret", 1))?;
    Page::insert(db, &page("secret"))?;
    let single = refused(User::insert(db, &user("secret", 2)), ErrorKind::UniqueViolation, &["User.email", "unique"]);
    let double = refused(Page::insert(db, &page("secret")), ErrorKind::UniqueViolation, &[]);
    assert_eq!((double.source_name(), double.fields()), (Some("Page"), &["owner", "slug"][..]));
    assert!(!format!("{single:?} {double:?}").contains("secret"));
    let orphan = NewPost { user_id: 7, price: Decimal::ONE };
    refused(Post::insert(db, &orphan), ErrorKind::ForeignKeyViolation, &["Post.user_id", "no `User`"]);
    Post::insert(db, &NewPost { user_id: 1, ..orphan })?;
    refused(
        Post::update_where(Filter::all()).set(Post::USER_ID, 7).run(db),
        ErrorKind::ForeignKeyViolation,
        &["Post.user_id"],
    );
    Ok(())
}

fn deleting_a_row_does_what_its_references_say(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, PartialEq)]
    struct Link {
        #[source(references = User, on_delete = set_null)]
        editor: Option<i64>,
        #[source(references = User)]
        owner: i64,
    }
    let db = t.with(schema![User, Post, Link]);
    User::insert_many(db, &[user("ada", 1), user("bob", 2)])?;
    Post::insert(db, &NewPost { user_id: 1, price: Decimal::ONE })?;
    Link::insert(db, &Link { editor: Some(1), owner: 2 })?;
    refused(User::delete(db, 2), ErrorKind::ForeignKeyViolation, &["User", "still refer"]);
    assert_eq!(User::delete_where(db, User::ID.eq(1))?, 1);
    assert_eq!((Post::count(db)?, Link::all(db)?), (0, vec![Link { editor: None, owner: 2 }]));
    Ok(())
}

fn an_auto_key_that_runs_out_is_an_error(t: &Fixture) -> Outcome {
    #[derive(Source, Debug)]
    struct Tiny {
        #[source(key, auto)]
        id: i8,
        filler: bool,
    }
    let db = t.with(schema![Tiny]);
    Tiny::insert(db, &Tiny { id: 126, filler: true })?;
    assert_eq!(Tiny::insert(db, &NewTiny { filler: true })?, 127);
    refused(Tiny::insert(db, &NewTiny { filler: true }), ErrorKind::InvalidValue, &["Tiny.id", "out of range"]);
    refused(Tiny::insert_many(db, &vec![NewTiny { filler: true }; 2]), ErrorKind::InvalidValue, &["Tiny.id"]);
    assert_eq!(Tiny::all(db)?.len(), 2);
    Ok(())
}

fn a_missing_table_or_column_is_named(t: &Fixture) -> Outcome {
    refused(Item::get(&t.db, 1), ErrorKind::Schema, &["Item", "`item`", "create_tables"]);
    t.db.execute("CREATE TABLE item (id INTEGER PRIMARY KEY, other TEXT)", ())?;
    t.db.execute("INSERT INTO item VALUES (1, 'a')", ())?;
    refused(Item::all(&t.db), ErrorKind::Schema, &["Item.text", "no column `text`"]);
    refused(Item::insert(&t.db, &item(2)), ErrorKind::Schema, &["Item.text"]);
    refused(Item::update(&t.db, &item(1)), ErrorKind::Schema, &["Item.text"]);
    assert_eq!(Item::count(&t.db)?, 1);
    Ok(())
}

fn a_table_may_be_called_as_the_incoming_row_of_an_upsert_is(t: &Fixture) -> Outcome {
    t.db.map_table::<Item>("excluded")?;
    Item::upsert(t.with(schema![Item]), &Item { id: 1, text: String::new() }).and(Item::upsert(&t.db, &item(1)))?;
    assert_eq!(Item::all(&t.db)?, items([1]));
    Ok(())
}

on_every_backend!(
    a_table_may_be_called_as_the_incoming_row_of_an_upsert_is,
    a_row_goes_through_its_whole_life,
    a_whole_struct_keeps_its_key_and_its_times,
    finders_follow_unique_keys_indexes_and_references,
    a_composite_key_is_a_tuple,
    a_source_may_have_no_key_or_nothing_else,
    a_stale_version_is_a_conflict,
    only_the_key_decides_an_upsert,
    violations_name_their_fields_and_not_their_values,
    deleting_a_row_does_what_its_references_say,
    an_auto_key_that_runs_out_is_an_error,
    a_missing_table_or_column_is_named,
);
