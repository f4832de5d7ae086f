//! The main job, from two structs to stored and queried rows.
//!
//! It runs on embedded SQLite, or on `DATABASE_URL` if that is set. It uses two tables of its own, and drops
//! them again.

use rowsmith::prelude::*;

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "quickstart_users", index(age, name))]
struct User {
    #[source(key, auto)]
    id: i64,
    #[source(unique, size = 120)]
    email: String,
    #[source(col = "full_name")]
    name: String,
    age: Option<u8>,
    #[source(created_at)]
    joined: DateTime<Utc>,
}

#[derive(Source, Debug)]
#[source(table = "quickstart_posts")]
struct Post {
    #[source(key, auto)]
    id: i64,
    #[source(references = User, on_delete = cascade)]
    user_id: i64,
    title: String,
    #[source(precision = 10, scale = 2, default = 0)]
    price: Decimal,
}

fn main() -> rowsmith::Result<()> {
    let db = Db::open(std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite::memory:".to_owned()))?;
    println!("Connected to {:?}.\n\n{}\n", db.dialect(), User::DDL.of(db.dialect()));

    let schema = schema![User, Post];
    db.create_tables(&schema)?;
    let shown = show(&db);
    db.drop_tables(&schema).and(shown)
}

fn show(db: &Db) -> rowsmith::Result<()> {
    let ada = db.transaction(|tx| {
        let id = User::insert(tx, &NewUser { email: "ada@example.com".into(), name: "Ada".into(), age: Some(36) })?;
        let post =
            |title: &str, cents: i64| NewPost { user_id: id, title: title.into(), price: Decimal::new(cents, 2) };
        Post::insert_many(tx, &[post("Notes", 10), post("Sketches", 20)])?;
        Ok(id)
    })?;
    User::insert(db, &NewUser { email: "alan@example.com".into(), name: "Alan".into(), age: None })?;

    println!("By email: {:?}", User::get_by_email(db, "ada@example.com")?);
    println!("Her posts: {:?}", Post::find_by_user_id(db, ada)?);
    println!("Their total: {}", Post::query().filter(Post::USER_ID.eq(ada)).sum(db, Post::PRICE)?);

    let adults = User::query().filter(User::AGE.ge(18).and(User::NAME.starts_with("A"))).select(User::NAME);
    println!("Adults: {:?}, by {}", adults.all(db)?, adults.to_sql(db)?);

    let twin = NewUser { email: "ada@example.com".into(), name: "Another Ada".into(), age: None };
    if let Err(error) = User::insert(db, &twin) {
        println!("Refused: {error}");
    }
    Ok(())
}
