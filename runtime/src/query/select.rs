//! A `SELECT` without its source's type, and its SQL.

use std::borrow::Cow;

use super::condition::{Condition, prepare_tables};
use super::order::{Place, SortKey};
use super::{request, statements};
use crate::db::{Access, Call, Conn, Handle, Layout, Names, Operation, Quick, Scope, Sink, Statement, Table};
use crate::def::SourceId;
use crate::dialect::op::Op;
use crate::dialect::{Locking, Sql, Syntax};
use crate::error::{ErrorKind, Result};
use crate::row::Cell;
use crate::value::{Kind, Value};

#[derive(Clone)]
pub(super) struct Select {
    pub source: &'static SourceId,
    pub condition: Condition,
    pub order: Vec<SortKey>,
    /// `None` is every field.
    pub selected: Option<Vec<usize>>,
    pub after: Option<Place>,
    pub limit: Option<u64>,
    pub offset: u64,
    pub distinct: bool,
    pub lock: Option<Locking>,
}

/// What a `Select` is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Output {
    /// The rows, and at most so many.
    Rows(Option<u64>),
    /// The rows, each followed by the number of all that there are without the limit and the offset.
    RowsAndTotal,
    /// The rows, each followed by its values in the full order.
    RowsAndPlace,
    Exists,
    Count,
    /// The sum of a field, and the number of its values.
    Sum(usize),
    Min(usize),
    Max(usize),
}

/// Runs a `Select`.
pub(super) struct SelectRows<'s> {
    select: Cow<'s, Select>,
    output: Output,
}

impl<'s> SelectRows<'s> {
    pub fn new(select: Cow<'s, Select>, output: Output) -> Self {
        Self { select, output }
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<SelectRows<'static>> {
        Ok(SelectRows::new(Cow::Owned(self.select.into_owned()), self.output))
    }
}

request!(SelectRows<'_>);

impl Operation for SelectRows<'_> {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.select.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        self.select.read(call.conn()?, names, self.output, sink).await.map(|_| 0)
    }
}

/// The statement for some columns of the rows that follow a key, in the order of keys.
pub(crate) fn page_of_raw_rows(
    syntax: &'static dyn Syntax,
    names: &Names,
    table: &Table,
    selected: Vec<usize>,
    after: Option<&[Value<'static>]>,
    limit: Option<u64>,
    for_update: bool,
) -> Result<Sql<'static>> {
    let after = after.map(|key| {
        let mut row = vec![Value::Null; table.def.fields.len()];
        for (&position, value) in table.def.key.iter().zip(key) {
            row[position] = value.clone();
        }
        row
    });
    let after = after.map(Place::Row);
    let lock = for_update.then_some(Locking::Wait);
    let select = Select { selected: Some(selected), after, limit, lock, ..Select::new(table.source) };
    let mut sql = Sql::new(syntax);
    select.write(&mut sql, names, table, Output::Rows(None)).map(|()| sql)
}

impl Select {
    pub fn new(source: &'static SourceId) -> Self {
        Self {
            source,
            condition: Condition::ALL,
            order: Vec::new(),
            selected: None,
            after: None,
            limit: None,
            offset: 0,
            distinct: false,
            lock: None,
        }
    }

    pub fn narrow(&mut self, condition: Condition) {
        self.condition = std::mem::replace(&mut self.condition, Condition::ALL).and(condition);
    }

    pub fn is_cut(&self) -> bool {
        self.limit.is_some() || self.offset > 0
    }

    /// The same without its limit and its offset.
    pub fn uncut(&self) -> Self {
        Self { limit: None, offset: 0, ..self.clone() }
    }

    /// The placeholders that it takes as a subquery, if no list is packed.
    pub fn placeholders(&self) -> usize {
        let keys = self.order.len() + self.source.def.key.len();
        self.condition.placeholders() + 2 + self.after.as_ref().map_or(0, |_| 3 * keys * keys)
    }

    /// The sources that it reads in subqueries.
    pub fn other_sources(&self) -> Vec<&'static SourceId> {
        let mut sources = self.condition.other_sources();
        sources.extend(self.order.iter().flat_map(|key| key.parents(self.source)));
        sources
    }

    /// Whether its SQL, or that of a subquery, depends on the members of a column.
    pub fn pages_by_text(&self) -> bool {
        let is_text = |key: &SortKey| key.field(self.source).kind == Kind::Text;
        self.after.is_some() && self.full_order().is_ok_and(|order| order.iter().any(is_text))
            || self.condition.pages_by_text()
    }

    /// Looks up what `render` needs to know of the tables.
    pub async fn prepare(&self, conn: &mut Conn, names: &Names) -> Result<()> {
        let syntax = conn.syntax;
        let needs_facts = syntax.has_text_facts() && (self.condition.may_be_packed(syntax) || self.pages_by_text());
        prepare_tables(conn, names, names.resolve(self.source), self.other_sources(), needs_facts).await
    }

    /// Runs it, and returns the number of rows in its result.
    #[inline]
    pub async fn read(&self, conn: &mut Conn, names: &Names, output: Output, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        self.prepare(conn, names).await?;
        let sql = self.render(conn.syntax, names, output)?;
        let is_whole = self.selected.is_none() && matches!(output, Output::Rows(_));
        let layout = if is_whole { Cow::Borrowed(&table.layout[..]) } else { self.layout(output).into() };
        let statement = Statement::own(&sql.text, &sql.params);
        Ok(sink.read(&mut conn.link, statement, Layout::Known(&layout), table.cipher()).await?.rows_read)
    }

    pub fn check_lock(&self, handle: Handle<'_>) -> Result<()> {
        if self.lock.is_some() && !handle.is_transaction() {
            let problem = "`for_update` locks rows until the transaction ends, but this is not in one; pass a `Tx`";
            return Err(self.source.def.error(ErrorKind::InvalidQuery, problem));
        }
        Ok(())
    }

    pub fn layout(&self, output: Output) -> Vec<Cell> {
        let positions = match output {
            Output::Rows(_) | Output::RowsAndTotal | Output::RowsAndPlace => self.columns(),
            Output::Exists | Output::Count => Vec::new(),
            Output::Sum(position) | Output::Min(position) | Output::Max(position) => vec![position],
        };
        Cell::of(positions.into_iter().map(|position| &self.source.def.fields[position]))
    }

    pub fn columns(&self) -> Vec<usize> {
        self.selected.clone().unwrap_or_else(|| (0..self.source.def.visible).collect())
    }

    pub fn render(&self, syntax: &'static dyn Syntax, names: &Names, output: Output) -> Result<Sql<'static>> {
        let mut sql = Sql::new(syntax);
        self.write(&mut sql, names, names.table(self.source)?, output).map(|()| sql)
    }

    fn write(&self, sql: &mut Sql<'_>, names: &Names, table: &Table, output: Output) -> Result<()> {
        let mut limit = self.limit;
        match output {
            Output::Rows(most) => {
                limit = limit.into_iter().chain(most).min();
                if self.selected.is_none() && !self.distinct {
                    sql.push(statements::quick(sql.syntax, table, Quick::Select));
                    return self.write_clauses(sql, names, table, limit, true);
                }
                self.write_columns(sql, table, self.selected.as_deref())?;
            }
            Output::RowsAndTotal => {
                // The condition is written twice.
                sql.packs_lists = self.condition.may_be_packed(sql.syntax);
                self.write_columns(sql, table, self.selected.as_deref())?;
                self.uncut().write(sql.push(", ("), names, table, Output::Count)?;
                sql.push(") AS rowsmith_total");
            }
            Output::RowsAndPlace => {
                self.write_columns(sql, table, self.selected.as_deref())?;
                for (at, key) in self.full_order()?.iter().enumerate() {
                    key.write_value(sql.push(", "), names, table)?;
                    sql.push(&format!(" AS rowsmith_place_{at}"));
                }
            }
            Output::Exists => {
                limit = Some(limit.unwrap_or(1).min(1));
                self.write_columns(sql, table, Some(&self.needed(None)?))?;
            }
            Output::Count => return self.write_measure(sql.push("SELECT COUNT(*)"), names, table, None),
            Output::Sum(position) => {
                let field = table.field(position);
                sql.push("SELECT ").sum(&field).push(", COUNT(").name(field.col).push(")");
                return self.write_measure(sql, names, table, Some(position));
            }
            Output::Min(position) | Output::Max(position) => {
                let field = table.field(position);
                field.check_ordered()?;
                crate::dialect::types::check_compared_by_type(sql.syntax.dialect(), &field)?;
                sql.push("SELECT ").extreme(&field, if matches!(output, Output::Max(_)) { Op::Max } else { Op::Min });
                return self.write_measure(sql, names, table, Some(position));
            }
        }
        self.write_clauses(sql.from(table.name()), names, table, limit, output != Output::Exists)
    }

    /// Writes what follows an aggregate of the rows, or of a field of theirs.
    fn write_measure(&self, sql: &mut Sql<'_>, names: &Names, table: &Table, measured: Option<usize>) -> Result<()> {
        if !(self.distinct || self.lock.is_some() || self.is_cut()) {
            return self.write_where(sql.from(table.name()), names, table);
        }
        self.write_columns(sql.push(" FROM ("), table, Some(&self.needed(measured)?))?;
        self.write_clauses(sql.from(table.name()), names, table, self.limit, measured.is_some() && self.is_cut())?;
        sql.push(") AS chosen");
        Ok(())
    }

    /// The columns that a query about the rows, not for them, must select.
    fn needed(&self, measured: Option<usize>) -> Result<Vec<usize>> {
        if !self.distinct {
            return Ok(measured.into_iter().collect());
        }
        let mut columns = self.columns();
        columns.sort_unstable();
        columns.dedup();
        measured.map_or(Ok(()), |position| self.check_selected(position)).map(|()| columns)
    }

    pub fn check_selected(&self, position: usize) -> Result<()> {
        if self.selected.as_ref().is_some_and(|selected| !selected.contains(&position)) {
            let problem = "with `distinct`, only a selected field can be ordered by or measured; add it to `select`";
            return Err(self.source.def.fields[position].error(ErrorKind::InvalidQuery, problem));
        }
        Ok(())
    }

    /// Writes `SELECT` and the columns. Without `columns`, those are all fields.
    fn write_columns(&self, sql: &mut Sql<'_>, table: &Table, columns: Option<&[usize]>) -> Result<()> {
        if self.distinct {
            if self.lock.is_some() {
                let problem = "`distinct` rows cannot be locked; remove it or `for_update`";
                return Err(table.def.error(ErrorKind::InvalidQuery, problem));
            }
            self.columns().iter().try_for_each(|&position| table.def.fields[position].check_comparable())?;
        }
        let columns = columns.map_or_else(|| self.columns(), <[usize]>::to_vec);
        sql.push(if self.distinct { "SELECT DISTINCT " } else { "SELECT " });
        sql.push(if columns.is_empty() { "1" } else { "" });
        sql.list(columns, ", ", |sql, position| {
            let field = table.field(position);
            if self.distinct && field.converts {
                sql.compared(&field).push(" AS ");
            }
            sql.name(field.col)
        });
        Ok(())
    }

    /// Writes what follows the table's name.
    pub fn write_clauses(
        &self,
        sql: &mut Sql<'_>,
        names: &Names,
        table: &Table,
        limit: Option<u64>,
        ordered: bool,
    ) -> Result<()> {
        let syntax = sql.syntax;
        self.write_where(sql, names, table)?;
        let cut = limit.is_some() || self.offset > 0;
        if ordered && (cut || !self.order.is_empty() || self.after.is_some()) {
            self.write_order(sql, names, table)?;
        }
        let count = |rows: u64| Value::Int(i64::try_from(rows).unwrap_or(i64::MAX));
        match limit {
            // That of `first` or `one`. PostgreSQL would plan anew at every call for a placeholder.
            Some(own @ ..=2) if limit != self.limit => {
                sql.push([" LIMIT 0", " LIMIT 1", " LIMIT 2"][own as usize]);
            }
            _ if cut => {
                sql.push(" LIMIT ").push(syntax.unseen()).bind(count(limit.unwrap_or(u64::MAX)));
            }
            _ => {}
        }
        if self.offset > 0 {
            sql.push(" OFFSET ").bind(count(self.offset));
        }
        sql.push(self.lock.map_or("", |locking| syntax.for_update(locking)));
        Ok(())
    }

    fn write_where(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        match &self.after {
            Some(place) => self.condition.clone().and(self.beyond(place, table)?).write_where(sql, names, table),
            None => self.condition.write_where(sql, names, table),
        }
    }
}
