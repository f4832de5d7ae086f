//! Diesel, with an r2d2 pool as it comes, or with a held connection.

use diesel::connection::SimpleConnection;
use diesel::prelude::*;
use diesel::r2d2::{ConnectionManager, CustomizeConnection, Pool};

use super::{CHUNK, CONNECTIONS, Client, PRAGMAS, Pending};
use crate::Outcome;
use crate::data::{Answer, Author, Call, Comment, NewEntry, Post, author, comment, entry, post};

#[derive(Insertable)]
#[diesel(table_name = entry, treat_none_as_default_value = false)]
struct Row<'a> {
    name: &'a str,
    amount: i64,
    note: Option<&'a str>,
}

fn borrowed(row: &NewEntry) -> Row<'_> {
    Row { name: &row.name, amount: row.amount, note: row.note.as_deref() }
}

#[derive(Debug)]
struct Session(&'static str);

impl<C: SimpleConnection> CustomizeConnection<C, diesel::r2d2::Error> for Session {
    fn on_acquire(&self, conn: &mut C) -> Result<(), diesel::r2d2::Error> {
        conn.batch_execute(self.0).map_err(diesel::r2d2::Error::QueryError)
    }
}

macro_rules! engine {
    ($engine:ident, $conn:ty, $session:expr, |$to:ident, $rows:ident| $insert:expr, $insert_many:expr) => {
        pub mod $engine {
            use super::*;

            pub enum Diesel {
                Pooled(Pool<ConnectionManager<$conn>>),
                Held(Box<$conn>, String),
            }

            pub fn open(url: &str, pooled: bool) -> Outcome<Diesel> {
                if pooled {
                    let builder =
                        Pool::builder().max_size(CONNECTIONS).connection_customizer(Box::new(Session($session)));
                    return Ok(Diesel::Pooled(builder.build(ConnectionManager::new(url))?));
                }
                let mut conn = <$conn>::establish(url)?;
                conn.batch_execute($session)?;
                Ok(Diesel::Held(Box::new(conn), url.to_owned()))
            }

            fn answer($to: &mut $conn, call: Call<'_>) -> Outcome<Answer> {
                let up_to = |last: i64| author::table.filter(author::id.le(last)).order(author::id);
                Ok(match call {
                    Call::Get(id) => Answer::Author(author::table.find(id).get_result($to).optional()?),
                    Call::Load(last) => Answer::Authors(up_to(last).load($to)?),
                    Call::Filter(first, age) => {
                        let filter = author::id.ge(first).and(author::age.ge(age)).and(author::active.eq(true));
                        Answer::Authors(author::table.filter(filter).order(author::id).limit(20).load($to)?)
                    }
                    Call::Join(first, last) => {
                        let posts = post::table.inner_join(author::table).filter(post::author_id.between(first, last));
                        Answer::Joined(posts.order(post::id).select((post::id, post::title, author::name)).load($to)?)
                    }
                    Call::Relations(last) => {
                        let authors: Vec<Author> = up_to(last).load($to)?;
                        let posts: Vec<Post> = Post::belonging_to(&authors).order(post::id).load($to)?;
                        let comments: Vec<Comment> = Comment::belonging_to(&posts).order(comment::id).load($to)?;
                        let (comments, posts) = (comments.grouped_by(&posts), posts.grouped_by(&authors));
                        Answer::Tree(authors, posts, comments)
                    }
                    Call::Insert(row) => {
                        let $rows = diesel::insert_into(entry::table).values(borrowed(row));
                        Answer::Key($insert?)
                    }
                    Call::InsertMany(rows) => {
                        let $rows: Vec<Row<'_>> = rows.iter().map(borrowed).collect();
                        $insert_many.map(|_| Answer::Done)?
                    }
                    Call::Update(row) => diesel::update(row).set(row).execute($to).map(|_| Answer::Done)?,
                })
            }

            impl Client for Diesel {
                async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
                    match self {
                        Self::Pooled(pool) => answer(&mut *pool.get()?, call),
                        Self::Held(conn, _) => answer(conn, call),
                    }
                }

                async fn fork(&self) -> Outcome<Self> {
                    match self {
                        Self::Pooled(pool) => Ok(Self::Pooled(pool.clone())),
                        Self::Held(_, url) => open(url, false),
                    }
                }

                fn get_in_task(&self, id: i64) -> Option<Pending> {
                    let Self::Pooled(pool) = self else { return None };
                    let pool = pool.clone();
                    Some(Box::pin(async move {
                        tokio::task::spawn_blocking(move || answer(&mut *pool.get()?, Call::Get(id))).await?
                    }))
                }
            }
        }
    };
}

macro_rules! in_chunks {
    ($conn:ident, $rows:ident) => {
        $conn.transaction(|conn| {
            $rows
                .chunks(CHUNK)
                .try_for_each(|chunk| diesel::insert_into(entry::table).values(chunk).execute(conn).map(drop))
        })
    };
}

engine!(
    mysql,
    MysqlConnection,
    "DO 1",
    |conn, rows| rows.execute_returning_id(conn).map(|id| id.map_or(0, |id| id.get() as i64)),
    in_chunks!(conn, rows)
);
engine!(
    sqlite,
    SqliteConnection,
    PRAGMAS,
    |conn, rows| rows.returning(entry::id).get_result(conn),
    in_chunks!(conn, rows)
);
engine!(
    postgres,
    PgConnection,
    "SELECT 1",
    |conn, rows| rows.returning(entry::id).get_result(conn),
    diesel::copy_from(entry::table).from_insertable(&rows).execute(conn)
);
