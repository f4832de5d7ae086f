//! Rows as structs of the user's, and as JSON.

use rowsmith::FromRow;
use rowsmith::prelude::*;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture};
use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
struct Author {
    #[source(key)]
    id: i64,
    #[source(col = "full_name")]
    name: String,
    #[source(encrypted = "author.phone")]
    phone: Option<String>,
    #[source(json)]
    links: Vec<String>,
}

#[derive(Source, Debug, Clone, PartialEq, serde::Serialize)]
struct Book {
    #[source(key)]
    number: i64,
    #[source(references = Author)]
    author_id: i64,
    r#type: String,
}

fn ada() -> Author {
    Author { id: 1, name: "Ada".into(), phone: Some("555".into()), links: vec!["x".into()] }
}

fn book() -> Book {
    Book { number: 7, author_id: 1, r#type: "notes".into() }
}

fn library(t: &Fixture) -> rowsmith::Result<&Db> {
    t.db.set_keyring(rowsmith::crypto::Keyring::generate()?);
    let db = t.with(schema![Author, Book]);
    Author::insert(db, &ada())?;
    Book::insert(db, &book())?;
    Ok(db)
}

#[derive(FromRow, Debug, PartialEq)]
#[row(rename_all = "camelCase")]
struct Totals {
    book_count: i64,
    #[row(col = "full_name")]
    name: String,
    r#type: Option<String>,
    #[row(json)]
    links: Vec<String>,
    #[row(skip)]
    seen: bool,
}

#[derive(FromRow, Debug, PartialEq)]
#[row(of = Author)]
struct Contact {
    phone: Option<String>,
    name: String,
}

#[derive(FromRow, Debug, PartialEq)]
struct Joined {
    #[row(flatten)]
    book: Book,
    #[row(flatten)]
    contact: Contact,
    extra: i32,
}

#[derive(FromRow, Debug)]
struct Twice {
    #[row(flatten)]
    _book: Book,
    #[row(col = "type")]
    _kind: Option<String>,
}

fn raw_sql_fills_a_struct_by_column_name(t: &Fixture) -> Outcome {
    let db = library(t)?;
    let sql = "SELECT id, links, NULL AS type, full_name, (SELECT COUNT(*) FROM book) AS bookCount FROM author";
    let totals = Totals { book_count: 1, name: "Ada".into(), r#type: None, links: ada().links, seen: false };
    assert_eq!(db.fetch::<Totals>(sql, ())?, [totals]);
    refused(
        db.fetch::<Totals>(&sql.replace("bookCount", "booksCount"), ()),
        ErrorKind::Decode,
        &["`bookCount`", "did you mean"],
    );
    refused(
        db.fetch::<Totals>(&sql.replace("full_name", "NULL AS full_name"), ()),
        ErrorKind::Decode,
        &["full_name", "Option"],
    );

    db.rename_col(Author::PHONE, "mobile")?;
    let joined = Joined { book: book(), contact: Contact { phone: ada().phone, name: "Ada".into() }, extra: 3 };
    assert_eq!(db.fetch::<Joined>("SELECT 3 AS extra, a.*, b.* FROM author a, book b", ())?, [joined]);
    refused(db.fetch::<Twice>("SELECT * FROM book", ()), ErrorKind::Decode, &["two fields", "`type`"]);
    Ok(())
}

#[derive(FromRow, Debug, PartialEq)]
#[row(of = Author)]
struct Card {
    links: Vec<String>,
    #[row(flatten)]
    contact: Contact,
    #[row(flatten)]
    whole: Author,
}

fn the_builder_selects_the_fields_of_a_struct(t: &Fixture) -> Outcome {
    let db = library(t)?;
    let contact = || Contact { phone: ada().phone, name: "Ada".into() };
    let contacts = Author::query().filter(Author::ID.eq(1)).select_as::<Contact>();
    assert!(contacts.to_sql(db)?.starts_with(&t.sql(r#"SELECT "phone", "full_name" FROM"#)));
    assert_eq!(contacts.page(db, 1, 5)?.rows, [contact()]);
    assert_eq!(contacts.stream(db)?.next().transpose()?, Some(contact()));
    assert_eq!(
        Author::query().select_as::<Card>().one(db)?,
        Card { links: ada().links, contact: contact(), whole: ada() }
    );
    Ok(())
}

#[derive(Debug, PartialEq)]
struct Listing {
    item: Book,
    by: Byline,
}

#[derive(Debug, PartialEq)]
struct Byline {
    id: i64,
    contact: Contact,
}

fn checked_sql_fills_structs_within_structs(t: &Fixture) -> Outcome {
    let db = library(t)?;
    let listing = sql!(
        Listing { by: Byline { contact: Contact } },
        "SELECT a.name AS by.contact.name, b.* AS item, a.id AS by.id, a.phone AS by.contact.phone
         FROM Book b JOIN Author a ON a.id = b.author_id"
    );
    let by = Byline { id: 1, contact: Contact { phone: ada().phone, name: "Ada".into() } };
    assert_eq!(listing.one(db)?, Listing { item: book(), by });

    let row =
        sql!("SELECT b.type, a.name AS by.name, 1 + 1 AS by.rank, b.* FROM Book b JOIN Author a ON a.id = b.author_id")
            .one(db)?;
    let json = r#"{"type":"notes","by":{"name":"Ada","rank":2},"b":{"number":7,"author_id":1,"type":"notes"}}"#;
    assert_eq!((serde_json::to_string(&row)?.as_str(), row.by.rank), (json, 2));
    // `Author` is not `Serialize`.
    assert_eq!(sql!("SELECT a.* FROM Author a").one(db)?.a, ada());
    Ok(())
}

on_every_backend!(
    raw_sql_fills_a_struct_by_column_name,
    the_builder_selects_the_fields_of_a_struct,
    checked_sql_fills_structs_within_structs,
);
