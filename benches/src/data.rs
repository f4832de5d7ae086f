//! The tables, their rows, and the calls that every client answers.

use rowsmith::prelude::*;

use crate::Outcome;

pub const AUTHORS: i64 = 100_000;
/// So many of them have five posts, each with four comments.
pub const WRITERS: i64 = 2_000;

diesel::table!(author { id -> BigInt, name -> Text, email -> Text, age -> Integer, score -> Double, active -> Bool, bio -> Nullable<Text>, });
diesel::table!(post { id -> BigInt, author_id -> BigInt, title -> Text, });
diesel::table!(comment { id -> BigInt, post_id -> BigInt, body -> Text, });
diesel::table!(entry { #[auto_increment] id -> BigInt, name -> Text, amount -> BigInt, note -> Nullable<Text>, });
diesel::joinable!(post -> author (author_id));
diesel::allow_tables_to_appear_in_same_query!(author, post);

#[derive(
    Source, Debug, Clone, PartialEq, sqlx::FromRow, diesel::Queryable, diesel::Identifiable, diesel::AsChangeset,
)]
#[diesel(table_name = author, treat_none_as_null = true)]
pub struct Author {
    #[source(key)]
    pub id: i64,
    #[source(size = 60)]
    pub name: String,
    #[source(size = 120)]
    pub email: String,
    pub age: i32,
    pub score: f64,
    pub active: bool,
    #[source(size = 200)]
    pub bio: Option<String>,
}

#[derive(Source, Debug, PartialEq, sqlx::FromRow, diesel::Queryable, diesel::Identifiable, diesel::Associations)]
#[diesel(table_name = post, belongs_to(Author))]
pub struct Post {
    #[source(key)]
    pub id: i64,
    #[source(references = Author)]
    pub author_id: i64,
    #[source(size = 100)]
    pub title: String,
}

#[derive(Source, Debug, PartialEq, sqlx::FromRow, diesel::Queryable, diesel::Identifiable, diesel::Associations)]
#[diesel(table_name = comment, belongs_to(Post))]
pub struct Comment {
    #[source(key)]
    pub id: i64,
    #[source(references = Post)]
    pub post_id: i64,
    #[source(size = 200)]
    pub body: String,
}

#[derive(Source, Debug, PartialEq)]
pub struct Entry {
    #[source(key, auto)]
    pub id: i64,
    #[source(size = 60)]
    pub name: String,
    pub amount: i64,
    #[source(size = 200)]
    pub note: Option<String>,
}

pub fn an_author(id: i64) -> Author {
    Author {
        id,
        name: format!("Author number {id}"),
        email: format!("author.{id}@example.com"),
        age: (18 + id * 7 % 60) as i32,
        score: id as f64 / 8.0,
        active: id % 5 != 0,
        bio: (id % 3 != 0).then(|| format!("Has written about databases since the year {}.", 1970 + id % 50)),
    }
}

pub fn entries(count: i64) -> Vec<NewEntry> {
    let note = |at: i64| (at % 2 == 0).then(|| format!("A note on the entry number {at}"));
    (0..count).map(|at| NewEntry { name: format!("Entry {at}"), amount: at * 37, note: note(at) }).collect()
}

pub fn fill(db: &Db) -> Outcome {
    db.create_tables(&schema![Author, Post, Comment, Entry])?;
    let post = |id: i64| Post { id, author_id: 1 + (id - 1) / 5, title: format!("The title of post {id}") };
    let comment = |id: i64| Comment { id, post_id: 1 + (id - 1) / 4, body: format!("This is comment {id}") };
    Author::insert_many(db, &(1..=AUTHORS).map(an_author).collect::<Vec<_>>())?;
    Post::insert_many(db, &(1..=5 * WRITERS).map(post).collect::<Vec<_>>())?;
    Comment::insert_many(db, &(1..=20 * WRITERS).map(comment).collect::<Vec<_>>())?;
    Ok(db.execute_script(match db.dialect() {
        Dialect::Sqlite => "ANALYZE",
        Dialect::Postgres => "VACUUM ANALYZE",
        _ => "ANALYZE TABLE author, post, comment",
    })?)
}

#[derive(Clone, Copy)]
pub enum Call<'a> {
    Get(i64),
    /// The authors up to this key, in order.
    Load(i64),
    /// The first 20 active authors from this key on who have at least this age.
    Filter(i64, i32),
    /// The posts of the authors between two keys, each with its author's name.
    Join(i64, i64),
    /// The authors up to this key, with their posts and those posts' comments.
    Relations(i64),
    Insert(&'a NewEntry),
    /// In one transaction.
    InsertMany(&'a [NewEntry]),
    Update(&'a Author),
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    Author(Option<Author>),
    Authors(Vec<Author>),
    Joined(Vec<(i64, String, String)>),
    /// The authors, the posts of each, and the comments of each post.
    Tree(Vec<Author>, Vec<Vec<Post>>, Vec<Vec<Comment>>),
    Key(i64),
    Done,
}
