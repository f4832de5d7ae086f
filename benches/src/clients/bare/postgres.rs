//! The `postgres` crate.

use std::sync::Arc;

use postgres::types::ToSql;
use postgres::{NoTls, Row};

use super::tasks::Postgres;
use crate::Outcome;
use crate::clients::sql::{Statement, grouped, texts, tree};
use crate::clients::{CHUNK, Client, Pending};
use crate::data::{Answer, Author, Call, Comment, Post};

type Param<'a> = &'a (dyn ToSql + Sync);

pub struct Held {
    url: String,
    tasks: Arc<Postgres>,
    conn: postgres::Client,
    statements: Vec<postgres::Statement>,
}

pub fn open(url: &str) -> Outcome<Held> {
    beside(url, Postgres::open(url)?)
}

fn beside(url: &str, tasks: Arc<Postgres>) -> Outcome<Held> {
    let mut conn = postgres::Client::connect(url, NoTls)?;
    let statements =
        texts(rowsmith::Dialect::Postgres).iter().map(|sql| conn.prepare(sql)).collect::<Result<_, _>>()?;
    Ok(Held { url: url.to_owned(), tasks, conn, statements })
}

pub fn author(row: Row) -> Author {
    let id = row.get(0);
    let name = row.get(1);
    let email = row.get(2);
    let age = row.get(3);
    Author { id, name, email, age, score: row.get(4), active: row.get(5), bio: row.get(6) }
}

impl Held {
    fn rows<T>(&mut self, which: Statement, params: &[Param<'_>], read: impl Fn(Row) -> T) -> Outcome<Vec<T>> {
        Ok(self.conn.query(&self.statements[which as usize], params)?.into_iter().map(read).collect())
    }

    fn execute(&mut self, which: Statement, params: &[Param<'_>]) -> Outcome<Answer> {
        Ok(self.conn.execute(&self.statements[which as usize], params).map(|_| Answer::Done)?)
    }
}

impl Client for Held {
    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
        Ok(match call {
            Call::Get(id) => Answer::Author(self.rows(Statement::Get, &[&id], author)?.pop()),
            Call::Load(last) => Answer::Authors(self.rows(Statement::Load, &[&last], author)?),
            Call::Filter(first, age) => {
                Answer::Authors(self.rows(Statement::Filter, &[&first, &age, &true], author)?)
            }
            Call::Join(first, last) => Answer::Joined(
                self.rows(Statement::Join, &[&first, &last], |row| (row.get(0), row.get(1), row.get(2)))?,
            ),
            Call::Relations(last) => {
                let post = |row: Row| Post { id: row.get(0), author_id: row.get(1), title: row.get(2) };
                let comment = |row: Row| Comment { id: row.get(0), post_id: row.get(1), body: row.get(2) };
                tree!(
                    self.rows(Statement::Load, &[&last], author)?,
                    |keys| self.rows(Statement::Posts, &[&keys], post)?,
                    self.rows(Statement::Comments, &[&keys], comment)?
                )
            }
            Call::Insert(row) => {
                Answer::Key(self.rows(Statement::Insert, &[&row.name, &row.amount, &row.note], |row| row.get(0))?[0])
            }
            Call::InsertMany(rows) => {
                self.conn.batch_execute("BEGIN")?;
                for chunk in rows.chunks(CHUNK) {
                    let values = chunk.iter().flat_map(|row| [&row.name as Param<'_>, &row.amount, &row.note]);
                    self.execute(Statement::InsertChunk, &values.collect::<Vec<_>>())?;
                }
                self.conn.batch_execute("COMMIT").map(|()| Answer::Done)?
            }
            Call::Update(Author { id, name, email, age, score, active, bio }) => {
                self.execute(Statement::Update, &[name, email, age, score, active, bio, id])?
            }
        })
    }

    async fn fork(&self) -> Outcome<Self> {
        beside(&self.url, Arc::clone(&self.tasks))
    }

    fn get_in_task(&self, id: i64) -> Option<Pending> {
        Some(Arc::clone(&self.tasks).get(id))
    }
}
