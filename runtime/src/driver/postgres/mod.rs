//! PostgreSQL.

mod connect;
mod copy;
mod errors;
mod transport;
mod values;

use std::ops::ControlFlow;
use std::pin::pin;

use futures_util::TryStreamExt;
use futures_util::future::try_join;
use hashlink::LinkedHashMap;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, SimpleQueryMessage, Statement};

pub(super) use connect::connect;

use super::{Connection, EachRow, Health, NextRow, Outcome, wrong_parameter_count};
use crate::dialect::{Load, Syntax, postgres as sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;
use transport::Transport;
use values::{Current, Param, is_readable, natural, suits};

type Sent<T> = Result<T, tokio_postgres::Error>;

/// The savepoint that keeps a statement's error from aborting its transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shield {
    /// There is no transaction.
    Needless,
    Down,
    Up,
}

struct Open {
    // Dropped in this order.
    client: Client,
    transport: Transport,
    session: String,
    /// Least recently used first.
    statements: LinkedHashMap<Box<str>, Statement>,
    capacity: usize,
    shield: Shield,
    health: Health,
}

impl Open {
    /// Sends a request. Within a transaction its savepoint goes in the same packet, and so costs no round trip.
    fn send<T>(&mut self, request: impl AsyncFnOnce(&Client) -> Sent<T>) -> Sent<T> {
        let raise = match self.shield {
            Shield::Needless => return self.transport.wait(request(&self.client)),
            Shield::Down => sql::SHIELD,
            Shield::Up => sql::RENEW_SHIELD,
        };
        self.shield = Shield::Up;
        let done = self.transport.wait(try_join(self.client.batch_execute(raise), request(&self.client)));
        if done.as_ref().is_err_and(|error| error.code().is_some())
            && self.transport.wait(self.client.batch_execute(sql::BACK_TO_SHIELD)).is_err()
        {
            self.health = Health::Broken;
        }
        done.map(|((), answer)| answer)
    }

    #[cold]
    fn failed(&mut self, error: &tokio_postgres::Error) -> Error {
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        error
    }

    /// The server infers the types of placeholders, which suits any column. Where it cannot, or where a value
    /// would not survive that type, the value's own is stated.
    fn prepare(&mut self, sql: &str, params: &[Value<'_>]) -> Sent<Statement> {
        let (given, numbered) = (sql, sql::numbered(sql));
        // Without values, a `?` is an operator, unless the values were forgotten.
        let sql = if params.is_empty() { given } else { &numbered };
        let mut statement = match self.send(async |client| client.prepare(sql).await) {
            Err(error)
                if matches!(errors::code(&error), "42P18" | "42P08" | "42725" | "42883" | "42804")
                    && !params.is_empty() =>
            {
                let types: Vec<Type> =
                    params.iter().map(|value| if value.is_null() { Type::UNKNOWN } else { natural(value) }).collect();
                self.send(async |client| client.prepare_typed(sql, &types).await).or_else(|_| {
                    self.send(async |client| {
                        client.prepare_typed(sql, &params.iter().map(natural).collect::<Vec<_>>()).await
                    })
                })?
            }
            Err(error) if errors::code(&error) == "42601" && sql != numbered => {
                return self.send(async |client| client.prepare(&numbered).await);
            }
            inferred => inferred?,
        };
        let mut types = statement.params().to_vec();
        types
            .iter_mut()
            .zip(params)
            .filter(|(of, value)| !suits(value, of))
            .for_each(|(of, value)| *of = natural(value));
        let columns: Vec<_> =
            statement.columns().iter().map(|column| (column.name(), !is_readable(column.type_()))).collect();
        let readable = columns.iter().any(|(_, cast)| *cast).then(|| sql::as_text(sql, &columns));
        if readable.is_some() || types != statement.params() {
            statement =
                self.send(async |client| client.prepare_typed(readable.as_deref().unwrap_or(sql), &types).await)?;
        }
        Ok(statement)
    }

    /// The statement for these values, and whether it was prepared earlier.
    fn statement(&mut self, sql: &str, params: &[Value<'_>]) -> Result<(Statement, bool)> {
        let fits =
            |statement: &&mut Statement| statement.params().iter().zip(params).all(|(of, value)| suits(value, of));
        if let Some(statement) = self.statements.to_back(sql).filter(fits) {
            return Ok((statement.clone(), true));
        }
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::InvalidQuery, super::NUL_IN_SQL));
        }
        let statement = self.prepare(sql, params).map_err(|error| match self.failed(&error) {
            error if self.health == Health::Broken => error.with_detail(Detail::NotSent),
            error => error,
        })?;
        self.statements.insert(sql.into(), statement.clone());
        if self.statements.len() > self.capacity {
            self.statements.pop_front();
        }
        Ok((statement, false))
    }

    fn holds(&mut self, condition: &str) -> Result<bool> {
        let answer = self.transport.wait(self.client.simple_query(condition)).map_err(|error| self.failed(&error))?;
        Ok(answer
            .iter()
            .any(|message| matches!(message, SimpleQueryMessage::Row(row) if matches!(row.try_get(0), Ok(Some("t"))))))
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        &sql::Postgres
    }

    fn max_bytes(&self) -> usize {
        1_000_000_000
    }

    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        loop {
            let (statement, known) = self.statement(sql, params)?;
            if statement.params().len() != params.len() {
                return Err(wrong_parameter_count(statement.params().len(), params.len()));
            }
            let (mut flow, mut began) = (Ok(ControlFlow::Continue(())), false);
            // Every row is read, even after `each` has had enough: the end may be an error.
            let done = self.send(async |client| {
                let mut rows = pin!(client.query_raw(&statement, params.iter().map(Param)).await?);
                began = true;
                while let Some(row) = rows.try_next().await? {
                    if matches!(flow, Ok(ControlFlow::Continue(()))) {
                        flow = each(&mut Current(row));
                    }
                }
                Ok(rows.rows_affected().unwrap_or(0))
            });
            match done {
                Ok(rows) => return flow.map(|_| Outcome { rows, insert_id: 0 }),
                // A table has changed since, and the statement's types may no longer be its columns'.
                Err(error)
                    if known
                        && !began
                        && matches!(errors::code(&error), "0A000" | "42804" | "42883" | "22P02" | "26000") =>
                {
                    self.statements.remove(sql);
                }
                Err(error) => return Err(self.failed(&error)),
            }
        }
    }

    fn load(&mut self, load: &Load, next: &mut NextRow<'_>) -> Result<Outcome> {
        let (statement, _) = self.statement(&load.sql, &[])?;
        let done = self.send(async |client| copy::send(client, &statement, &load.types, next).await);
        done.map(|rows| Outcome { rows, insert_id: 0 }).map_err(|error| self.failed(&error))
    }

    fn script(&mut self, sql: &str) -> Result<Outcome> {
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::InvalidQuery, super::NUL_IN_SQL));
        }
        let last_count = async |last: u64, message: SimpleQueryMessage| match message {
            SimpleQueryMessage::CommandComplete(rows) => Ok(rows),
            _ => Ok(last),
        };
        let done = self.send(async |client| client.simple_query_raw(sql).await?.try_fold(0, last_count).await);
        done.map(|rows| Outcome { rows, insert_id: 0 }).map_err(|error| self.failed(&error))
    }

    fn control(&mut self, sql: &str, in_transaction: bool) -> Result<Outcome> {
        // A savepoint that is set now must not be within the shield, whose release would take it along.
        let sql = if self.shield == Shield::Up && sql.starts_with("SAVEPOINT") {
            format!("{}; {sql}", sql::DROP_SHIELD)
        } else {
            sql.to_owned()
        };
        self.shield = Shield::Needless;
        let done = self.script(&sql);
        if in_transaction && done.is_err() {
            self.health = self.health.max(Health::RolledBack);
        } else if in_transaction {
            self.shield = Shield::Down;
        }
        done
    }

    fn forget_statements(&mut self) {
        self.statements.clear();
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Result<bool> {
        self.holds(sql::IN_TRANSACTION)
    }

    fn ping(&mut self) -> bool {
        self.transport.wait(self.client.check_connection()).is_ok()
    }

    fn reset(&mut self) -> bool {
        self.statements.clear();
        self.control("ROLLBACK", false).and_then(|_| self.script(&format!("{}; {}", sql::RESET, self.session))).is_ok()
    }
}
