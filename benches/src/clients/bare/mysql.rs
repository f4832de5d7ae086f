//! The `mysql` crate.

use std::sync::Arc;

use mysql::prelude::Queryable;
use mysql::{Conn, Opts, OptsBuilder, Params, Row, Value};

use super::tasks::MySql;
use crate::Outcome;
use crate::clients::sql::{Statement, grouped, texts, tree};
use crate::clients::{CHUNK, Client, Pending};
use crate::data::{Answer, Author, Call, Comment, Post};

pub struct Held {
    url: String,
    tasks: Arc<MySql>,
    conn: Conn,
    statements: Vec<mysql::Statement>,
}

pub fn open(url: &str) -> Outcome<Held> {
    beside(url, MySql::open(url)?)
}

fn beside(url: &str, tasks: Arc<MySql>) -> Outcome<Held> {
    let mut conn = Conn::new(OptsBuilder::from_opts(Opts::from_url(url)?).prefer_socket(false))?;
    let statements = texts(rowsmith::Dialect::MariaDb).iter().map(|sql| conn.prep(sql)).collect::<Result<_, _>>()?;
    Ok(Held { url: url.to_owned(), tasks, conn, statements })
}

// Moving each value out by its index is the crate's cheapest read.
pub fn author(row: &mut Row) -> Option<Author> {
    let id = row.take(0)?;
    let name = row.take(1)?;
    let email = row.take(2)?;
    let age = row.take(3)?;
    Some(Author { id, name, email, age, score: row.take(4)?, active: row.take(5)?, bio: row.take(6)? })
}

impl Held {
    fn rows<T>(
        &mut self,
        which: Statement,
        params: impl Into<Params>,
        read: impl Fn(&mut Row) -> Option<T>,
    ) -> Outcome<Vec<T>> {
        let mut rows = Vec::new();
        for row in self.conn.exec_iter(&self.statements[which as usize], params)? {
            rows.push(read(&mut row?).ok_or("a column is missing")?);
        }
        Ok(rows)
    }

    fn execute(&mut self, which: Statement, params: impl Into<Params>) -> mysql::Result<()> {
        self.conn.exec_drop(&self.statements[which as usize], params)
    }
}

impl Client for Held {
    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
        Ok(match call {
            Call::Get(id) => Answer::Author(self.rows(Statement::Get, (id,), author)?.pop()),
            Call::Load(last) => Answer::Authors(self.rows(Statement::Load, (last,), author)?),
            Call::Filter(first, age) => Answer::Authors(self.rows(Statement::Filter, (first, age, true), author)?),
            Call::Join(first, last) => Answer::Joined(
                self.rows(Statement::Join, (first, last), |row| Some((row.take(0)?, row.take(1)?, row.take(2)?)))?,
            ),
            Call::Relations(last) => {
                let post =
                    |row: &mut Row| Some(Post { id: row.take(0)?, author_id: row.take(1)?, title: row.take(2)? });
                let comment =
                    |row: &mut Row| Some(Comment { id: row.take(0)?, post_id: row.take(1)?, body: row.take(2)? });
                tree!(
                    self.rows(Statement::Load, (last,), author)?,
                    |keys| self.rows(Statement::Posts, keys.clone(), post)?,
                    self.rows(Statement::Comments, keys.clone(), comment)?
                )
            }
            Call::Insert(row) => {
                self.execute(Statement::Insert, (&row.name, row.amount, &row.note))?;
                Answer::Key(self.conn.last_insert_id() as i64)
            }
            Call::InsertMany(rows) => {
                self.conn.query_drop("BEGIN")?;
                for chunk in rows.chunks(CHUNK) {
                    let values =
                        chunk.iter().flat_map(|row| [Value::from(&row.name), row.amount.into(), (&row.note).into()]);
                    self.execute(Statement::InsertChunk, Params::Positional(values.collect()))?;
                }
                self.conn.query_drop("COMMIT").map(|()| Answer::Done)?
            }
            Call::Update(Author { id, name, email, age, score, active, bio }) => {
                self.execute(Statement::Update, (name, email, age, score, active, bio, id)).map(|()| Answer::Done)?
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
