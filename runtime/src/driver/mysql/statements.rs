//! The prepared statements of one connection.

use hashlink::LinkedHashMap;

use super::client::{Client, Statement};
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

    /// The statement, if it is prepared and suits these values.
    #[inline]
    pub fn known(&mut self, sql: &str, params: &[Value<'_>]) -> Option<Statement> {
        let statement = self.known.to_back(sql)?;
        let suits = params.iter().zip(statement.params()).all(|(value, of)| values::survives(value, of.column_type()));
        suits.then(|| statement.clone())
    }

    pub async fn prepare(&mut self, client: &mut Client, sql: &str) -> mysql::Result<Statement> {
        self.close(client, sql).await?;
        let statement = match client.prepare(sql).await {
            Err(error) if errors::code(&error) == Some(errors::TOO_MANY_STATEMENTS) => {
                self.close_all(client).await?;
                client.prepare(sql).await
            }
            other => other,
        }?;
        self.shrink(client, self.capacity - 1, CACHED_PLACEHOLDERS - statement.params().len()).await?;
        self.known.insert(sql.into(), statement.clone());
        Ok(statement)
    }

    pub async fn close(&mut self, client: &mut Client, sql: &str) -> mysql::Result<()> {
        match self.known.remove(sql) {
            Some(statement) => client.close(statement).await,
            None => Ok(()),
        }
    }

    pub async fn close_all(&mut self, client: &mut Client) -> mysql::Result<()> {
        self.shrink(client, 0, 0).await
    }

    /// For when the server has dropped them.
    pub fn forget(&mut self) {
        self.known.clear();
    }

    /// Closes the oldest statements until `count` are left, with at most `placeholders` in all.
    async fn shrink(&mut self, client: &mut Client, count: usize, placeholders: usize) -> mysql::Result<()> {
        let mut total: usize = self.known.values().map(|statement| statement.params().len()).sum();
        while self.known.len() > count || total > placeholders {
            let Some((_, statement)) = self.known.pop_front() else { break };
            total -= statement.params().len();
            client.close(statement).await?;
        }
        Ok(())
    }
}
