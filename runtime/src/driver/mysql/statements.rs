//! The prepared statements of one connection.

use hashlink::LinkedHashMap;
use mysql::prelude::Queryable;
use mysql::{Conn, Statement};

use super::{errors, values};
use crate::value::Value;

/// The server keeps memory for each placeholder of a prepared statement, so the cache is bounded by them too.
const CACHED_PLACEHOLDERS: usize = 100_000;

/// The crate's own cache is off, since it closes statements that are still held.
pub(super) struct Statements {
    /// Least recently used first.
    known: LinkedHashMap<Box<str>, Statement>,
    capacity: usize,
}

impl Statements {
    pub fn new(capacity: usize) -> Self {
        Self { known: LinkedHashMap::new(), capacity }
    }

    #[inline]
    pub fn prepare(&mut self, conn: &mut Conn, sql: &str, params: &[Value<'_>]) -> mysql::Result<Statement> {
        if let Some(statement) = self.known.to_back(sql) {
            if params.iter().zip(statement.params()).all(|(value, of)| values::survives(value, of.column_type())) {
                return Ok(statement.clone());
            }
            self.close(conn, sql)?;
        }
        let statement = match conn.prep(sql) {
            Err(error) if errors::code(&error) == Some(errors::TOO_MANY_STATEMENTS) => {
                self.close_all(conn)?;
                conn.prep(sql)
            }
            other => other,
        }?;
        self.shrink(conn, self.capacity - 1, CACHED_PLACEHOLDERS - usize::from(statement.num_params()))?;
        self.known.insert(sql.into(), statement.clone());
        Ok(statement)
    }

    pub fn close(&mut self, conn: &mut Conn, sql: &str) -> mysql::Result<()> {
        self.known.remove(sql).map_or(Ok(()), |statement| conn.close(statement))
    }

    pub fn close_all(&mut self, conn: &mut Conn) -> mysql::Result<()> {
        self.shrink(conn, 0, 0)
    }

    /// For when the server has dropped them.
    pub fn forget(&mut self) {
        self.known.clear();
    }

    /// Closes the oldest statements until `count` are left, with at most `placeholders` in all.
    fn shrink(&mut self, conn: &mut Conn, count: usize, placeholders: usize) -> mysql::Result<()> {
        let mut total: usize = self.known.values().map(|statement| usize::from(statement.num_params())).sum();
        while self.known.len() > count || total > placeholders {
            let Some((_, statement)) = self.known.pop_front() else { break };
            total -= usize::from(statement.num_params());
            conn.close(statement)?;
        }
        Ok(())
    }
}
