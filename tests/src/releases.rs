//! Two releases of one program. Between them lies every kind of step that a sync takes by itself.

pub mod old {
    use rowsmith::prelude::*;

    #[derive(Source, Debug, Clone, PartialEq)]
    pub struct Author {
        #[source(key, auto)]
        pub id: i32,
        #[source(size = 10)]
        pub name: String,
        pub born: u16,
    }

    #[derive(Source, Debug, Clone, PartialEq)]
    pub struct Book {
        #[source(key, auto)]
        pub id: i64,
        #[source(references = Author, on_delete = cascade)]
        pub author: i32,
        pub title: String,
    }

    pub fn schema() -> Schema {
        schema![Author, Book]
    }

    pub fn fill(db: &Db) -> rowsmith::Result<()> {
        db.create_tables(&schema())?;
        Author::insert_many(db, &["Ada", "Bob", "Gone"].map(|name| NewAuthor { name: name.into(), born: 1815 }))?;
        Author::delete(db, 3)?;
        Book::insert_many(db, &[1, 1, 2].map(|author| NewBook { author, title: format!("by {author}") })).map(drop)
    }
}

pub mod new {
    use rowsmith::prelude::*;

    #[derive(Source, Debug, Clone, PartialEq)]
    #[source(renamed_from = "author")]
    pub struct Writer {
        #[source(key, auto)]
        pub id: i64,
        #[source(size = 40, unique, renamed_from = "name")]
        pub full_name: String,
        pub born: Option<u16>,
        #[source(default = "none")]
        pub prize: String,
        #[source(references = Shelf)]
        pub shelf: Option<i32>,
    }

    #[derive(Source, Debug, Clone, PartialEq)]
    pub struct Book {
        #[source(key, auto)]
        pub id: i64,
        #[source(references = Writer, on_delete = cascade, renamed_from = "author")]
        pub writer: i64,
        #[source(index)]
        pub title: String,
        #[source(version)]
        pub version: i32,
    }

    #[derive(Source, Debug, Clone, PartialEq)]
    pub struct Shelf {
        #[source(key)]
        pub id: i32,
    }

    pub fn schema() -> Schema {
        schema![Writer, Book, Shelf]
    }

    /// Asserts that the rows of `old::fill` are all there, in tables that are as the structs say.
    pub fn verify(db: &Db) -> rowsmith::Result<()> {
        let plan = db.plan(&schema())?;
        assert!(plan.is_empty(), "{plan}");
        let writer = |id: i64, name: &str| Writer {
            id,
            full_name: name.into(),
            born: Some(1815),
            prize: "none".into(),
            shelf: None,
        };
        assert_eq!(Writer::all(db)?, [writer(1, "Ada"), writer(2, "Bob")]);
        assert_eq!(
            Book::query().order_by(Book::ID.asc()).select((Book::WRITER, Book::VERSION)).all(db)?,
            [(1, 1), (1, 1), (2, 1)]
        );
        assert_eq!(db.fetch::<String>("SELECT full_name FROM writer WHERE id = 2", ())?, ["Bob"]);
        Ok(())
    }
}
