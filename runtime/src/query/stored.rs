//! Giving back the rows that a write has stored.

use super::condition::Condition;
use super::incoming::dropped;
use super::select::{Output, Select};
use super::statements;
use crate::db::{Conn, Layout, Link, Names, Probe, Quick, Sink, Statement, Table};
use crate::def::stamp::Write;
use crate::dialect::{Locking, Sql};
use crate::error::{ErrorKind, Result};
use crate::row::{FromRow, Reader};
use crate::value::Value;

/// Whether such a write can tell its rows itself. Otherwise they are read after it, in one transaction with it.
pub(super) async fn is_returned(conn: &mut Conn, table: &Table, write: Write) -> Result<bool> {
    Ok(conn.syntax.has_returning(write) && !table.side_effects(conn).await?.alters_rows)
}

pub(super) fn probe<S: FromRow>(row: &mut Reader<'_>) -> Result<()> {
    S::__read(row).map(drop)
}

/// Ends a write that has given its rows to `sink`. If it has begun a transaction, a row that cannot be decoded undoes it.
pub(super) async fn end<T>(
    link: &mut Link,
    has_begun: bool,
    done: Result<T>,
    sink: &mut impl Sink,
    probe: Probe,
) -> Result<T> {
    match done.and_then(|value| sink.probe(probe).map(|()| value)) {
        Err(error) if !has_begun && error.kind() == ErrorKind::Decode => {
            let problem = format!("{}; the write itself has happened", error.message());
            Err(error.reworded(problem))
        }
        done => link.end_if(has_begun, done).await,
    }
}

/// Runs a statement that gives whole rows, and returns how many it gave.
pub(super) async fn whole_rows(
    link: &mut Link,
    table: &Table,
    sql: &str,
    params: &[Value<'_>],
    sink: &mut impl Sink,
) -> Result<u64> {
    Ok(sink.read(link, Statement::own(sql, params), Layout::Known(&table.layout), table.cipher()).await?.rows_read)
}

/// Reads rows as a write has just met them, which may be newer than the transaction's snapshot. Returns how many there are.
pub(super) async fn latest(
    conn: &mut Conn,
    names: &Names,
    table: &Table,
    condition: Condition,
    sink: &mut impl Sink,
) -> Result<u64> {
    let lock = (conn.link.depth() > 0).then_some(Locking::Latest);
    Select { condition, lock, ..Select::new(table.source) }.read(conn, names, Output::Rows(None), sink).await
}

/// Reads the rows that this transaction has inserted, in the order of `keys`, which has the values of one after another.
pub(super) async fn inserted(link: &mut Link, table: &Table, keys: &[Value<'_>], sink: &mut impl Sink) -> Result<()> {
    const MOST_KEYS: usize = 64;
    let width = table.def.key.len();
    for keys in keys.chunks(MOST_KEYS * width) {
        let rows = if keys.len() == width {
            whole_rows(link, table, statements::quick(link.syntax, table, Quick::Get), keys, sink).await?
        } else {
            let mut sql = Sql::new(link.syntax);
            in_given_order(&mut sql, table, keys);
            whole_rows(link, table, &sql.text, &sql.params, sink).await?
        };
        if rows != (keys.len() / width) as u64 {
            return Err(dropped(table));
        }
    }
    Ok(())
}

/// The database puts them in order, since it may keep a key in another spelling than it was given.
fn in_given_order<'v>(sql: &mut Sql<'v>, table: &Table, keys: &'v [Value<'_>]) {
    let keys = keys.chunks(table.def.key.len());
    let has = |sql: &mut Sql<'v>, key: &'v [Value<'_>]| {
        sql.list(table.def.key.iter().zip(key), " AND ", |sql, (&position, value)| {
            let field = table.field(position);
            sql.compared(&field).push(" = ").bind_operand(&field, value.borrowed())
        });
    };
    statements::select_all(sql, table).push(" WHERE ");
    for (at, key) in keys.clone().enumerate() {
        has(sql.push(if at == 0 { "" } else { " OR " }), key);
    }
    sql.push(" ORDER BY CASE");
    for (at, key) in keys.enumerate() {
        has(sql.push(" WHEN "), key);
        sql.push(&format!(" THEN {at}"));
    }
    sql.push(" END");
}
