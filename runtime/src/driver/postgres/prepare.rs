//! Preparing statements, and finding the types of their placeholders.

use std::pin::pin;
use std::sync::Arc;

use tokio_postgres::Statement;
use tokio_postgres::types::Type;

use super::values::{is_readable, natural, suits};
use super::{Cover, Health, Open, Sent, errors};
use crate::dialect::effect::{self, Effect, Residue};
use crate::dialect::postgres::session;
use crate::dialect::{Dialect, postgres as sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

pub(super) struct Prepared {
    pub statement: Statement,
    /// As the server got it.
    pub text: String,
    pub nature: Nature,
}

/// What a statement's savepoint must know of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Nature {
    /// Such as `SET TRANSACTION`.
    AboutTransaction,
    /// A query, an update or a deletion that calls no function of the user's.
    Repeatable,
    /// A repeatable query that locks its rows.
    Locking,
    Other,
}

fn nature_of(sql: &str) -> Nature {
    const POSTGRES: Dialect = Dialect::Postgres;
    if session::is_about_transaction(sql) {
        return Nature::AboutTransaction;
    }
    let effect = Effect::of(POSTGRES, sql);
    let changes_rows = effect.residue < Residue::Any && effect::starts_with(POSTGRES, sql, "UPDATE DELETE");
    if effect.only_reads() && effect::locks_rows(POSTGRES, sql) {
        Nature::Locking
    } else if effect.only_reads() || changes_rows {
        Nature::Repeatable
    } else {
        Nature::Other
    }
}

impl Open {
    async fn parse(&mut self, sql: &str, types: &[Type]) -> Sent<Statement> {
        let client = Arc::clone(&self.client);
        self.send(Cover::Preparing, pin!(client.prepare_typed(sql, types))).await
    }

    /// The server infers the types of placeholders, which suits any column. Where it cannot, or where a value
    /// would not survive that type, the value's own is stated.
    async fn prepare(&mut self, given: &str, params: &[Value<'_>]) -> Sent<(Statement, String)> {
        let numbered = sql::numbered(given);
        // Without values, a `?` is an operator, unless the values were forgotten.
        let sql = if params.is_empty() { given } else { &numbered };
        let statement = match self.parse(sql, &[]).await {
            Err(error) if errors::is_about_types(&error) && !params.is_empty() => {
                let types: Vec<Type> =
                    params.iter().map(|value| if value.is_null() { Type::UNKNOWN } else { natural(value) }).collect();
                let all_stated: Vec<Type> = params.iter().map(natural).collect();
                match self.parse(sql, &types).await {
                    Ok(statement) => statement,
                    Err(_) => self.parse(sql, &all_stated).await?,
                }
            }
            Err(error) if errors::code(&error) == "42601" && sql != numbered => {
                return Ok((self.parse(&numbered, &[]).await?, numbered));
            }
            inferred => inferred?,
        };
        let mut types = statement.params().to_vec();
        for (of, value) in types.iter_mut().zip(params) {
            if !suits(value, of) {
                *of = natural(value);
            }
        }
        let columns: Vec<_> =
            statement.columns().iter().map(|column| (column.name(), !is_readable(column.type_()))).collect();
        let text = if columns.iter().any(|(_, cast)| *cast) { sql::as_text(sql, &columns) } else { sql.to_owned() };
        if text == sql && types == statement.params() {
            return Ok((statement, text));
        }
        Ok((self.parse(&text, &types).await?, text))
    }

    /// The statement for these values, if it was prepared earlier.
    #[inline]
    pub(super) fn known_statement(&mut self, sql: &str, params: &[Value<'_>]) -> Option<Arc<Prepared>> {
        let fits = |known: &&mut Arc<Prepared>| {
            known.statement.params().iter().zip(params).all(|(of, value)| suits(value, of))
        };
        self.statements.to_back(sql).filter(fits).map(|known| Arc::clone(known))
    }

    pub(super) async fn new_statement(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Arc<Prepared>> {
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::InvalidQuery, crate::driver::NUL_IN_SQL));
        }
        self.is_spoilt |= session::touches_prepared_statements(sql);
        let (statement, text) = self.prepare(sql, params).await.map_err(|error| match self.failed(&error) {
            error if self.health == Health::Broken => error.with_detail(Detail::NotSent),
            error => error,
        })?;
        let prepared = Arc::new(Prepared { statement, text, nature: nature_of(sql) });
        // Behind a pooler the server parses it anew each time, and would not tell if its types had changed.
        if !self.pooler.is_present() {
            self.statements.insert(sql.into(), Arc::clone(&prepared));
        }
        if self.statements.len() > self.capacity {
            self.statements.pop_front();
        }
        Ok(prepared)
    }
}
