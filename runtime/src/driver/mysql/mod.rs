//! MySQL and MariaDB, through the `mysql` crate.

mod connect;
mod errors;
mod values;

use hashlink::LinkedHashMap;
use mysql::prelude::{Protocol, Queryable};
use mysql::{Params, QueryResult, Statement};

pub(super) use connect::connect;

use super::{Connection, EachRow, Health, Outcome, wrong_parameter_count};
use crate::dialect::{Syntax, mysql as sql};
use crate::error::{Detail, Error, Result};
use crate::value::Value;

/// The server keeps memory for each placeholder of a prepared statement, so the cache is bounded by them too.
const CACHED_PLACEHOLDERS: usize = 100_000;

struct Open {
    conn: mysql::Conn,
    syntax: &'static dyn Syntax,
    max_bytes: usize,
    session: String,
    database: Option<String>,
    /// Least recently used first. The crate's own cache is off, since it closes statements that are still held.
    statements: LinkedHashMap<Box<str>, Statement>,
    capacity: usize,
    health: Health,
}

impl Open {
    fn failed(&mut self, error: mysql::Error) -> Error {
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        error
    }

    /// Closes the oldest statements until `count` are left, with at most `placeholders` in all.
    fn shrink_cache(&mut self, count: usize, placeholders: usize) -> mysql::Result<()> {
        let mut total: usize = self.statements.values().map(|statement| usize::from(statement.num_params())).sum();
        while self.statements.len() > count || total > placeholders {
            let Some((_, statement)) = self.statements.pop_front() else { break };
            total -= usize::from(statement.num_params());
            self.conn.close(statement)?;
        }
        Ok(())
    }

    fn prepare(&mut self, sql: &str) -> mysql::Result<Statement> {
        if let Some(statement) = self.statements.to_back(sql) {
            return Ok(statement.clone());
        }
        let statement = match self.conn.prep(sql) {
            Err(error) if errors::code(&error) == Some(errors::TOO_MANY_STATEMENTS) => {
                self.shrink_cache(0, 0)?;
                self.conn.prep(sql)
            }
            other => other,
        }?;
        self.shrink_cache(self.capacity - 1, CACHED_PLACEHOLDERS - usize::from(statement.num_params()))?;
        self.statements.insert(sql.into(), statement.clone());
        Ok(statement)
    }

    fn finish(&mut self, read: mysql::Result<Result<Outcome>>) -> Result<Outcome> {
        read.map_err(|error| self.failed(error))?
    }
}

/// Reads every result to its end, even after `each` has had enough: a later one may hold an error.
fn read<P: Protocol>(mut result: QueryResult<'_, '_, '_, P>, each: &mut EachRow<'_>) -> mysql::Result<Result<Outcome>> {
    let mut outcome = Outcome::default();
    let mut flow = Ok(std::ops::ControlFlow::Continue(()));
    let mut first = true;
    while let Some(set) = result.iter() {
        outcome = Outcome { rows: set.affected_rows(), insert_id: set.last_insert_id().unwrap_or(0).into() };
        let mut columns = None;
        for row in set {
            let row = row?;
            if first && flow.as_ref().is_ok_and(|flow| flow.is_continue()) {
                let columns = columns.get_or_insert_with(|| row.columns());
                // That fails only once a value has been taken.
                flow = each(&mut values::Current { values: row.unwrap(), columns });
            }
        }
        first = false;
    }
    Ok(flow.map(|_| outcome))
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        self.syntax
    }

    fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let mut prepared_again = false;
        loop {
            let statement = match self.prepare(sql) {
                Ok(statement) => statement,
                Err(error) if errors::code(&error) == Some(errors::CANNOT_BE_PREPARED) && params.is_empty() => {
                    let done = self.conn.query_iter(sql).and_then(|result| read(result, each));
                    return self.finish(done);
                }
                Err(error) => {
                    let error = self.failed(error);
                    return Err(if self.health == Health::Broken { error.with_detail(Detail::NotSent) } else { error });
                }
            };
            if usize::from(statement.num_params()) != params.len() {
                return Err(wrong_parameter_count(statement.num_params().into(), params.len()));
            }
            let values = match params {
                [] => Params::Empty,
                _ => Params::Positional(params.iter().map(values::to_mysql).collect()),
            };
            let done = self.conn.exec_iter(&statement, values).and_then(|result| read(result, each));
            match done {
                Err(error) if errors::code(&error) == Some(errors::PREPARE_AGAIN) && !prepared_again => {
                    prepared_again = true;
                    self.statements.remove(sql);
                    self.conn.close(statement).map_err(|error| self.failed(error))?;
                }
                done => return self.finish(done),
            }
        }
    }

    fn script(&mut self, sql: &str) -> Result<Outcome> {
        let done =
            self.conn.query_iter(sql).and_then(|result| read(result, &mut |_| Ok(std::ops::ControlFlow::Break(()))));
        self.finish(done)
    }

    // Each keeps to the database and the `sql_mode` that it was prepared under.
    fn forget_statements(&mut self) {
        if self.shrink_cache(0, 0).is_err() {
            self.health = Health::Broken;
        }
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Result<bool> {
        let answer = self.conn.query_first_opt::<i64, _>(sql::IN_TRANSACTION).map_err(|error| self.failed(error))?;
        Ok(matches!(answer, Some(Ok(1))))
    }

    fn ping(&mut self) -> bool {
        self.conn.ping().is_ok()
    }

    fn reset(&mut self) -> bool {
        self.statements.clear();
        // A database that was chosen cannot be unchosen, so a connection that began with none is not kept.
        let Some(database) = &self.database else { return false };
        self.conn.reset().is_ok()
            && self.conn.select_db(database).is_ok()
            && self.conn.query_drop(&self.session).is_ok()
    }
}
