//! Inserts rows that are values, not structs, many in a statement.

use crate::db::Conn;
use crate::def::{FieldDef, Role, TableName};
use crate::dialect::{Runner, Sql};
use crate::error::Result;
use crate::value::Value;

/// A batch is sent at this size even if the engine would take more, which keeps memory flat.
const MOST_BYTES: usize = 1 << 20;

/// Rows that have values for the same fields.
pub(super) struct Batch<'a> {
    table: TableName<'a>,
    pub fields: Vec<FieldDef<'a>>,
    values: Vec<Value<'static>>,
    rows: usize,
    bytes: usize,
}

impl<'a> Batch<'a> {
    pub fn new(table: TableName<'a>, fields: Vec<FieldDef<'a>>) -> Self {
        Self { table, fields, values: Vec::new(), rows: 0, bytes: 0 }
    }

    pub fn has_room(&self, conn: &Conn, row: &[Value<'_>]) -> bool {
        let most = conn.syntax.max_params().checked_div(row.len()).unwrap_or(1).min(conn.syntax.rows_per_insert());
        let bytes = self.bytes + row.iter().map(Value::wire_size).sum::<usize>();
        self.rows == 0 || self.rows < most && bytes <= MOST_BYTES.min(conn.link.max_bytes())
    }

    pub fn push(&mut self, row: Vec<Value<'static>>) {
        self.rows += 1;
        self.bytes += row.iter().map(Value::wire_size).sum::<usize>();
        self.values.extend(row);
    }

    /// Sends some of the rows, and returns how many the table took.
    pub fn send(&self, conn: &mut Conn, rows: std::ops::Range<usize>) -> Result<u64> {
        let syntax = conn.syntax;
        let width = self.fields.len();
        let mut sql = Sql::new(syntax);
        sql.push("INSERT INTO ").table(self.table).rows(&self.fields, rows.len());
        for key in self.fields.iter().filter(|field| field.role == Role::Auto) {
            syntax.keep_counter_ahead(&mut sql, self.table, key, None);
        }
        conn.execute(&sql.text, &self.values[rows.start * width..rows.end * width]).map(|outcome| outcome.rows)
    }

    /// Sends all rows, and forgets them unless that fails.
    pub fn flush(&mut self, conn: &mut Conn) -> Result<u64> {
        let stored = if self.rows > 0 { self.send(conn, 0..self.rows)? } else { 0 };
        self.rows = 0;
        self.bytes = 0;
        self.values.clear();
        Ok(stored)
    }
}

/// A table and some of its columns.
type End<'a> = (TableName<'a>, &'a [String]);

/// The values of a reference that leads to no row. MySQL does not catch up on the checks that it has put off.
pub(super) fn dangling(
    conn: &mut Conn,
    (table, cols): End<'_>,
    (target, target_cols): End<'_>,
) -> Result<Option<Vec<Value<'static>>>> {
    let mut sql = Sql::new(conn.syntax);
    sql.push("SELECT ").list(cols, ", ", |sql, col| sql.push("child.").name(col)).push(" FROM ").table(table);
    sql.push(" AS child WHERE ").list(cols, "", |sql, col| sql.push("child.").name(col).push(" IS NOT NULL AND "));
    sql.push("NOT EXISTS (SELECT 1 FROM ").table(target).push(" AS parent WHERE ");
    sql.list(target_cols.iter().zip(cols), " AND ", |sql, (key, col)| {
        sql.push("parent.").name(key).push(" = child.").name(col)
    });
    Ok(conn.rows(&sql.push(") LIMIT 1").finish(), &[])?.pop().map(|row| row.0))
}
