//! Inserting rows, and giving them back as they are stored.

use std::ops::Range;

use super::incoming::{Incoming, dropped};
use super::{request, statements, stored};
use crate::db::{Access, Call, Conn, Link, Names, Operation, Quick, Scope, Sink, Table};
use crate::def::stamp::Write;
use crate::dialect::Sql;
use crate::error::Result;
use crate::value::Value;

pub(super) struct Create<'v>(pub Incoming<'v>);

impl Create<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Create<'static>> {
        Ok(Create(self.0.into_owned()))
    }
}

impl Incoming<'_> {
    fn batches(&self, link: &Link, table: &Table, most: usize) -> Vec<Range<usize>> {
        let mut batches = Vec::new();
        let mut start = 0;
        while start < self.count {
            let end = start + self.fitting(link, table, most, start..self.count);
            batches.push(start..end);
            start = end;
        }
        batches
    }

    async fn create_returning(&self, link: &mut Link, table: &Table, sink: &mut impl Sink) -> Result<()> {
        for batch in self.batches(link, table, link.syntax.rows_per_returning()) {
            let mut sql = Sql::new(link.syntax);
            statements::returning(statements::insert(&mut sql, table, self.new, batch.len()), table, !self.new);
            let done = stored::whole_rows(link, table, &self.strict(&sql.text), self.rows(batch.clone()), sink).await;
            if done.map_err(|error| self.encoder.blame(table, error))? != batch.len() as u64 {
                return Err(dropped(table));
            }
        }
        Ok(())
    }

    async fn create_and_read(&self, conn: &mut Conn, table: &Table, sink: &mut impl Sink) -> Result<()> {
        let mut keys: Vec<Value<'_>> = Vec::new();
        if self.awaits_key() {
            // MySQL tells only a statement's first number, and does not promise that the others follow it.
            let sql = statements::quick(conn.syntax, table, Quick::InsertNew);
            for at in 0..self.count {
                keys.extend(self.insert(conn, table, sql, at).await?.ok_or_else(|| dropped(table))?);
            }
        } else {
            let link = &mut conn.link;
            for batch in self.batches(link, table, usize::MAX) {
                let mut sql = Sql::new(link.syntax);
                statements::end_insert(statements::insert(&mut sql, table, self.new, batch.len()), table, self.new);
                link.execute(&self.strict(&sql.text), self.rows(batch.clone()))
                    .await
                    .map_err(|error| self.encoder.blame(table, error))?;
                keys.extend(batch.flat_map(|at| self.values_at(at, table.def.key)));
            }
        }
        stored::inserted(&mut conn.link, table, &keys, sink).await
    }

    /// After `fit`.
    pub async fn create(&self, conn: &mut Conn, table: &Table, sink: &mut impl Sink) -> Result<()> {
        let is_returned = stored::is_returned(conn, table, Write::Insert).await?;
        let has_begun = !is_returned || self.count > 1;
        if has_begun {
            conn.link.begin(None).await?;
        }
        let done = if is_returned {
            self.create_returning(&mut conn.link, table, sink).await
        } else {
            self.create_and_read(conn, table, sink).await
        };
        stored::end(&mut conn.link, has_begun, done, sink, self.probe).await
    }
}

request!(Create<'_>);

impl Operation for Create<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    fn is_void(&self) -> bool {
        self.0.count == 0
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.0.source);
        let conn = call.conn()?;
        self.0.fit(conn, table).await?;
        self.0.create(conn, table, sink).await.map(|()| self.0.count as u64)
    }
}
