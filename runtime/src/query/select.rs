//! A `SELECT` without its source's type, and its SQL.

use std::borrow::Cow;

use super::condition::{Comparison, Condition};
use super::{request, statements};
use crate::db::{Access, Call, Conn, Handle, Layout, Names, Operation, Quick, Scope, Sink, Statement, Table};
use crate::def::SourceId;
use crate::dialect::op::Op;
use crate::dialect::{Sql, Syntax};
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
    /// The values of the row before the first.
    pub after: Option<Vec<Value<'static>>>,
    pub limit: Option<u64>,
    pub offset: u64,
    pub distinct: bool,
    pub for_update: bool,
}

#[derive(Clone, Copy)]
pub(super) struct SortKey {
    pub position: usize,
    pub descending: bool,
}

impl SortKey {
    /// The order of a source's key.
    pub fn of_key(source: &SourceId) -> Vec<Self> {
        source.def.key.iter().map(|&position| Self { position, descending: false }).collect()
    }
}

/// What a `Select` is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Output {
    /// The rows, and at most so many.
    Rows(Option<u64>),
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
        let select = &*self.select;
        let table = names.resolve(select.source);
        let conn = call.conn()?;
        select.prepare(conn, table).await?;
        let sql = select.render(conn.syntax, table, self.output)?;
        let is_whole = select.selected.is_none() && matches!(self.output, Output::Rows(_));
        let layout = if is_whole { Cow::Borrowed(&table.layout[..]) } else { select.layout(self.output).into() };
        let statement = Statement::own(&sql.text, &sql.params);
        sink.read(&mut conn.link, statement, Layout::Known(&layout), table.cipher()).await.map(|_| 0)
    }
}

/// The statement for some columns of the rows that follow a key, in the order of keys.
pub(crate) fn page_of_raw_rows(
    syntax: &'static dyn Syntax,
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
    Select { selected: Some(selected), after, limit, for_update, ..Select::new(table.source) }.render(
        syntax,
        table,
        Output::Rows(None),
    )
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
            for_update: false,
        }
    }

    pub fn narrow(&mut self, condition: Condition) {
        self.condition = std::mem::replace(&mut self.condition, Condition::ALL).and(condition);
    }

    /// Whether its SQL depends on the collation or the members of a column.
    pub fn needs_facts(&self, syntax: &dyn Syntax) -> bool {
        let is_text = |key: &SortKey| self.source.def.fields[key.position].kind == Kind::Text;
        let pages_by_text = || self.full_order().is_ok_and(|order| order.iter().any(is_text));
        syntax.has_text_facts() && (self.condition.may_be_packed(syntax) || self.after.is_some() && pages_by_text())
    }

    /// Looks up what `render` needs to know of the table.
    pub async fn prepare(&self, conn: &mut Conn, table: &Table) -> Result<()> {
        if self.needs_facts(conn.syntax) { table.learn_about_text(conn).await } else { Ok(()) }
    }

    pub fn check_lock(&self, handle: Handle<'_>) -> Result<()> {
        if self.for_update && !handle.is_transaction() {
            let problem = "`for_update` locks rows until the transaction ends, but this is not in one; pass a `Tx`";
            return Err(self.source.def.error(ErrorKind::InvalidQuery, problem));
        }
        Ok(())
    }

    pub fn layout(&self, output: Output) -> Vec<Cell> {
        let positions = match output {
            Output::Rows(_) => self.columns(),
            Output::Exists | Output::Count => Vec::new(),
            Output::Sum(position) | Output::Min(position) | Output::Max(position) => vec![position],
        };
        Cell::of(positions.into_iter().map(|position| &self.source.def.fields[position]))
    }

    fn columns(&self) -> Vec<usize> {
        self.selected.clone().unwrap_or_else(|| (0..self.source.def.visible).collect())
    }

    pub fn render(&self, syntax: &'static dyn Syntax, table: &Table, output: Output) -> Result<Sql<'static>> {
        let mut sql = Sql::new(syntax);
        let measured = match output {
            Output::Rows(most) => {
                let limit = self.limit.into_iter().chain(most).min();
                return self.write_select(&mut sql, table, self.selected.as_deref(), limit, true).map(|()| sql);
            }
            Output::Exists => {
                let limit = self.limit.unwrap_or(1).min(1);
                return self.write_select(&mut sql, table, Some(&self.needed(None)?), Some(limit), false).map(|()| sql);
            }
            Output::Count => None,
            Output::Sum(position) | Output::Min(position) | Output::Max(position) => Some(table.field(position)),
        };
        sql.push("SELECT ");
        match (output, &measured) {
            (Output::Sum(_), Some(field)) => {
                sql.sum(field).push(", COUNT(").name(field.col).push(")");
            }
            (_, Some(field)) => {
                field.check_comparable()?;
                sql.extreme(field, if matches!(output, Output::Max(_)) { Op::Max } else { Op::Min });
            }
            (_, None) => {
                sql.push("COUNT(*)");
            }
        }
        if self.distinct || self.for_update || self.limit.is_some() || self.offset > 0 {
            let columns = self.needed(measured.map(|field| field.position))?;
            let ordered = measured.is_some() && (self.limit.is_some() || self.offset > 0);
            self.write_select(sql.push(" FROM ("), table, Some(&columns), self.limit, ordered)?;
            sql.push(") AS chosen");
        } else {
            self.write_where(sql.push(" FROM ").table(table.name()), table)?;
        }
        Ok(sql)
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

    fn check_selected(&self, position: usize) -> Result<()> {
        if self.selected.as_ref().is_some_and(|selected| !selected.contains(&position)) {
            let problem = "with `distinct`, only a selected field can be ordered by or measured; add it to `select`";
            return Err(self.source.def.fields[position].error(ErrorKind::InvalidQuery, problem));
        }
        Ok(())
    }

    /// Without `columns`, it selects every field.
    fn write_select(
        &self,
        sql: &mut Sql<'_>,
        table: &Table,
        columns: Option<&[usize]>,
        limit: Option<u64>,
        ordered: bool,
    ) -> Result<()> {
        let syntax = sql.syntax;
        if self.distinct {
            if self.for_update {
                return Err(table
                    .def
                    .error(ErrorKind::InvalidQuery, "`distinct` rows cannot be locked; remove it or `for_update`"));
            }
            self.columns().iter().try_for_each(|&position| table.def.fields[position].check_comparable())?;
        }
        match columns {
            None if !self.distinct => sql.push(statements::quick(syntax, table, Quick::Select)),
            Some([]) => sql.push("SELECT 1 FROM ").table(table.name()),
            _ => {
                let columns = columns.map_or_else(|| self.columns(), <[usize]>::to_vec);
                sql.push(if self.distinct { "SELECT DISTINCT " } else { "SELECT " });
                for (at, position) in columns.into_iter().enumerate() {
                    let field = table.field(position);
                    sql.push(if at == 0 { "" } else { ", " });
                    if self.distinct && field.converts {
                        sql.compared(&field).push(" AS ");
                    }
                    sql.name(field.col);
                }
                sql.push(" FROM ").table(table.name())
            }
        };
        self.write_where(sql, table)?;
        let cut = limit.is_some() || self.offset > 0;
        if ordered && (cut || !self.order.is_empty() || self.after.is_some()) {
            for (at, &SortKey { position, descending }) in self.full_order()?.iter().enumerate() {
                let field = table.field(position);
                sql.push(if at == 0 { " ORDER BY " } else { ", " })
                    .ordered(&field)
                    .push(syntax.direction(descending, field.nullable));
            }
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
        sql.push(if self.for_update { syntax.for_update() } else { "" });
        Ok(())
    }

    fn write_where(&self, sql: &mut Sql<'_>, table: &Table) -> Result<()> {
        match &self.after {
            Some(row) => self.condition.clone().and(self.beyond(row, table)?).write_where(sql, table),
            None => self.condition.write_where(sql, table),
        }
    }

    /// The order that was asked for, and then what settles ties, so that pages neither overlap nor skip.
    fn full_order(&self) -> Result<Cow<'_, [SortKey]>> {
        if !self.distinct
            && matches!((&self.order[..], self.source.def.key), ([first], [key]) if first.position == *key)
        {
            return Ok(Cow::Borrowed(&self.order));
        }
        let columns = self.distinct.then(|| self.columns());
        let settling = columns.as_deref().unwrap_or(self.source.def.key);
        // In the last direction, an index can still serve the whole order.
        let descending = self.order.last().is_some_and(|key| key.descending);
        let mut order: Vec<SortKey> = Vec::new();
        for key @ SortKey { position, .. } in
            self.order.iter().copied().chain(settling.iter().map(|&position| SortKey { position, descending }))
        {
            self.source.def.fields[position].check_comparable()?;
            if self.distinct {
                self.check_selected(position)?;
            }
            if order.iter().all(|earlier| earlier.position != position) {
                order.push(key);
            }
        }
        Ok(order.into())
    }

    /// The rows that come after `row` in the full order.
    fn beyond(&self, row: &[Value<'static>], table: &Table) -> Result<Condition> {
        let mut any = Condition::NONE;
        let mut tied = Condition::ALL;
        let mut range = None;
        for &SortKey { position, descending } in self.full_order()?.iter() {
            let field = &self.source.def.fields[position];
            let mut value = field.operand(Ok(row[position].borrowed()))?;
            // MySQL's ENUM is sorted by the places of its members, and only a number is compared with those.
            if let (Value::Text(name), Some(facts)) = (&value, table.known_facts())
                && let Some(place) = facts.of(position).members.iter().position(|member| member == name)
            {
                value = Value::UInt(place as u64 + 1);
            }
            let compare = |comparison: Comparison| Condition::compare(position, comparison, value.borrowed());
            let (later, not_earlier) = match (descending, value.is_null()) {
                (false, true) => (Condition::IsNull(position).not(), Condition::ALL),
                (false, false) => (compare(Comparison::Gt), compare(Comparison::Ge)),
                (true, false) if field.nullable => {
                    (compare(Comparison::Lt).or(Condition::IsNull(position)), Condition::ALL)
                }
                (true, false) => (compare(Comparison::Lt), compare(Comparison::Le)),
                (true, true) => (Condition::NONE, Condition::ALL),
            };
            // This says nothing new, but lets an index start at the right place.
            range.get_or_insert(not_earlier);
            any = any.or(tied.clone().and(later));
            tied = tied.and(compare(Comparison::Eq));
        }
        Ok(range.unwrap_or(Condition::ALL).and(any))
    }
}
