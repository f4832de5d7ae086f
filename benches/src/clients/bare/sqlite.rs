//! rusqlite. A statement borrows its connection, so the connection's cache holds them.

use rusqlite::{Connection, Params, Result, Row, ToSql, params_from_iter};

use crate::Outcome;
use crate::clients::sql::{Statement, grouped, texts, tree};
use crate::clients::{CHUNK, Client, PRAGMAS};
use crate::data::{Answer, Author, Call, Comment, Post};

pub struct Held {
    url: String,
    conn: Connection,
    texts: [&'static str; 9],
}

pub fn open(url: &str) -> Outcome<Held> {
    let conn = Connection::open(url.trim_start_matches("sqlite:"))?;
    conn.execute_batch(PRAGMAS)?;
    Ok(Held { url: url.to_owned(), conn, texts: texts(rowsmith::Dialect::Sqlite) })
}

fn author(row: &Row<'_>) -> Result<Author> {
    let id = row.get(0)?;
    let name = row.get(1)?;
    let email = row.get(2)?;
    let age = row.get(3)?;
    Ok(Author { id, name, email, age, score: row.get(4)?, active: row.get(5)?, bio: row.get(6)? })
}

impl Held {
    fn statement(&self, which: Statement) -> Result<rusqlite::CachedStatement<'_>> {
        self.conn.prepare_cached(self.texts[which as usize])
    }

    fn rows<T>(&self, which: Statement, params: impl Params, read: impl Fn(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        self.statement(which)?.query_map(params, read)?.collect()
    }
}

impl Client for Held {
    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
        Ok(match call {
            Call::Get(id) => {
                Answer::Author(self.statement(Statement::Get)?.query_map([id], author)?.next().transpose()?)
            }
            Call::Load(last) => Answer::Authors(self.rows(Statement::Load, [last], author)?),
            Call::Filter(first, age) => Answer::Authors(self.rows(Statement::Filter, (first, age, true), author)?),
            Call::Join(first, last) => Answer::Joined(self.rows(Statement::Join, [first, last], |row| row.try_into())?),
            Call::Relations(last) => {
                let post = |row: &Row<'_>| Ok(Post { id: row.get(0)?, author_id: row.get(1)?, title: row.get(2)? });
                let comment = |row: &Row<'_>| Ok(Comment { id: row.get(0)?, post_id: row.get(1)?, body: row.get(2)? });
                tree!(
                    self.rows(Statement::Load, [last], author)?,
                    |keys| self.rows(Statement::Posts, params_from_iter(&keys), post)?,
                    self.rows(Statement::Comments, params_from_iter(&keys), comment)?
                )
            }
            Call::Insert(row) => {
                Answer::Key(self.statement(Statement::Insert)?.insert((&row.name, row.amount, &row.note))?)
            }
            Call::InsertMany(rows) => {
                let transaction = self.conn.unchecked_transaction()?;
                let mut insert = self.statement(Statement::InsertChunk)?;
                for chunk in rows.chunks(CHUNK) {
                    let values = chunk.iter().flat_map(|row| [&row.name as &dyn ToSql, &row.amount, &row.note]);
                    insert.execute(params_from_iter(values))?;
                }
                transaction.commit().map(|()| Answer::Done)?
            }
            Call::Update(Author { id, name, email, age, score, active, bio }) => self
                .statement(Statement::Update)?
                .execute((name, email, age, score, active, bio, id))
                .map(|_| Answer::Done)?,
        })
    }

    async fn fork(&self) -> Outcome<Self> {
        open(&self.url)
    }
}
