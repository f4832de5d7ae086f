//! `INSERT`, and what it does at a clash.

use super::stored::Setting;
use super::{Known, Part, Reading, Renderer, Type};
use crate::checked::source_checks::can_clash;
use crate::checked::tree::{Arbiter, Clash, Expr, Insert, Rows, Upsert, Write};
use crate::def::{Role, stamp};
use crate::dialect::op::Op;
use crate::dialect::{self, Sql};
use crate::error::{ErrorKind, Result};

/// The rows of an `INSERT`. All have the same fields.
pub(super) struct Incoming {
    pub rows: Vec<Vec<Setting>>,
    /// The subquery that the only one is computed from, with its alias.
    pub query: Option<Part>,
}

impl Incoming {
    pub fn positions(&self) -> Vec<usize> {
        self.rows[0].iter().map(|(position, _)| *position).collect()
    }
}

impl Renderer<'_> {
    pub(super) fn incoming(&mut self, write: &Write, insert: &Insert) -> Result<Incoming> {
        let values = match insert.rows {
            Rows::Values(values) => values,
            Rows::Query(query) => {
                let mut inner = self.query(query)?;
                // MariaDB drops the order of a subquery that has no limit, and the keys would be given out in another.
                if !query.order.is_empty() && query.limit.is_none() && query.offset.is_none() && query.lock.is_none() {
                    inner.part = inner.part.then(" LIMIT ", Part::integer(i64::MAX));
                }
                let mut row = Vec::new();
                for (at, (&position, ty)) in insert.fields.iter().zip(inner.types).enumerate() {
                    let field = self.field(write, position);
                    field.check_writable()?;
                    row.extend(field.secret.and_then(|secret| secret.index).map(|index| (index, Part::text("NULL"))));
                    row.push((position, self.computed(write, field, Part::text(format!("c{at}")).typed(ty))?));
                }
                let rows = vec![self.stamped(write, row, stamp::Write::Insert, 0)?];
                return Ok(Incoming { rows, query: Some(Part::filled("({0}) AS given", &[inner.part], &[])) });
            }
        };
        let mut rows = Vec::new();
        for (number, exprs) in values.iter().enumerate() {
            let mut row = Vec::new();
            for (at, (&position, value)) in insert.fields.iter().zip(*exprs).enumerate() {
                let is_auto = matches!(self.field(write, position).role, Role::Auto | Role::AutoUuid);
                if !is_auto || values.iter().any(|other| !matches!(other[at], Expr::Null)) {
                    row.extend(self.settings(write, position, value)?);
                }
            }
            rows.push(self.stamped(write, row, stamp::Write::Insert, number)?);
        }
        Ok(Incoming { rows, query: None })
    }

    /// Gives a column for its `RETURNING` too, if the key needs one.
    pub(super) fn insert(&mut self, write: &Write, insert: &Insert) -> Result<(Part, Option<Part>)> {
        let written = Some((self.tables[write.source].name(), Reading::BeforeInsert));
        self.written = written.filter(|_| matches!(insert.rows, Rows::Values(_)));
        let incoming = self.incoming(write, insert)?;
        self.written = written;
        let positions = incoming.positions();
        let clause = self.at_clash(write, insert, &positions)?;
        let is_aliased = clause.is_some() && self.grammar.names_incoming_rows;
        let rows = match incoming.query {
            None => Part::text("VALUES ").then("", Part::joined(incoming.rows.iter().map(|row| listed(row)), ", ")),
            Some(query) => {
                let table = self.tables[write.source];
                // In a `SELECT`, a stamp does not get its type from its column.
                let value = |(position, value): &Setting| {
                    let value = if value.ty.kind.is_some() && !insert.fields.contains(position) {
                        self.wrap(Op::Typed, value.clone())
                    } else {
                        value.clone()
                    };
                    value.followed_by(&format!(" AS {}", self.name(table.col(*position))))
                };
                // Without a `WHERE`, an `ON` after it would be taken for that of a join.
                let select = Part::filled(
                    "SELECT {0} FROM {1} WHERE 1 = 1",
                    &[Part::joined(incoming.rows[0].iter().map(value), ", "), query],
                    &[],
                );
                if is_aliased { Part::filled("SELECT * FROM ({0})", &[select], &[]) } else { select }
            }
        };
        let (start, check) = self.insert_of(write, &positions, rows, matches!(insert.clash, Clash::Replace));
        Ok((start.with_clause("", clause), check))
    }

    pub(super) fn insert_of(
        &self,
        write: &Write,
        positions: &[usize],
        rows: Part,
        replaces: bool,
    ) -> (Part, Option<Part>) {
        let table = self.tables[write.source];
        let auto = table.fields().find(|field| field.role == Role::Auto);
        let brings_key = auto.is_some_and(|key| positions.contains(&key.position));
        let mut sql = Sql::new(self.syntax);
        sql.push(if replaces && self.grammar.has_replace { "REPLACE INTO " } else { "INSERT INTO " })
            .table(table.name());
        let start = if positions.is_empty() {
            Part::text(sql.push(self.syntax.no_columns()).finish())
        } else {
            sql.push(" (").list(positions, ", ", |sql, &position| sql.name(table.col(position))).push(")");
            Part::text(sql.push(if brings_key { self.syntax.overriding() } else { "" }).finish()).then(" ", rows)
        };
        match auto {
            Some(key) if brings_key => self.syntax.keep_counter_ahead(&mut sql, table.name(), &key, None),
            Some(key) => self.syntax.check_generated(&mut sql, &key),
            None => {}
        }
        (start, sql.text.strip_prefix(" RETURNING ").map(Part::text))
    }

    /// The fields of each unique index in which a clash counts.
    pub(super) fn deciding(&self, write: &Write, insert: &Insert, arbiter: &Arbiter) -> Vec<Vec<usize>> {
        let def = self.tables[write.source].def;
        let Arbiter::Fields(fields, _) = arbiter else {
            return def
                .unique_sets()
                .filter(|set| can_clash(def.fields, insert.fields, set))
                .map(<[usize]>::to_vec)
                .collect();
        };
        let stored =
            |&position: &usize| def.fields[position].secret.and_then(|secret| secret.index).unwrap_or(position);
        vec![fields.iter().map(stored).collect()]
    }

    /// The row that an upsert brings. `given` writes its value for the field at one of `positions`.
    pub(super) fn incoming_row(&self, write: &Write, positions: &[usize], given: impl Fn(usize) -> Part) -> Known {
        let table = self.tables[write.source];
        Known::of_row(table, |position| match positions.iter().position(|listed| *listed == position) {
            Some(at) => given(at),
            None if self.field(write, position).default.is_none() || self.grammar.has_on_conflict => Part::text("NULL"),
            None => self.apply(
                Op::DefaultOf,
                &[Part::text(format!("{}.{}", self.name(table.name().table), self.name(table.col(position))))],
                Type::NULL,
            ),
        })
    }

    /// What follows the rows, if anything does.
    fn at_clash(&mut self, write: &Write, insert: &Insert, positions: &[usize]) -> Result<Option<Part>> {
        let upsert = match &insert.clash {
            Clash::Fail | Clash::Replace => return Ok(None),
            Clash::Skip(arbiter) => {
                let sets =
                    if matches!(arbiter, Arbiter::Any) { Vec::new() } else { self.deciding(write, insert, arbiter) };
                return Ok(Some(self.on_conflict(write, arbiter, &sets)?.followed_by(" DO NOTHING")));
            }
            Clash::Update(upsert) => upsert,
        };
        let table = self.tables[write.source];
        let sets = self.deciding(write, insert, &upsert.arbiter);
        let column =
            |position: usize| self.apply(Op::Incoming, &[Part::text(self.name(table.col(position)))], Type::NULL);
        let row = if self.grammar.has_on_conflict {
            Known::of_row(table, column)
        } else {
            self.incoming_row(write, positions, |at| column(positions[at]))
        };
        self.relations.insert(upsert.incoming, row);
        let settings = self.updated(write, upsert.assignments)?;
        let set = self.set_list(write, settings, false);
        if !self.grammar.has_on_conflict {
            return Ok(Some(self.on_duplicate(write, upsert, &sets).then("", set)));
        }
        if matches!(upsert.arbiter, Arbiter::Any) && sets.len() != 1 && !self.grammar.updates_on_any_conflict {
            let problem = "the row can clash in several unique indexes, and this engine updates for only one";
            return if sets.is_empty() { Ok(None) } else { Err(table.def.error(ErrorKind::InvalidQuery, problem)) };
        }
        let filter = upsert.filter.map(|filter| self.filter(filter)).transpose()?;
        Ok(Some(
            self.on_conflict(write, &upsert.arbiter, &sets)?
                .then(" DO UPDATE SET ", set)
                .with_clause(" WHERE ", filter),
        ))
    }

    fn on_conflict(&mut self, write: &Write, arbiter: &Arbiter, sets: &[Vec<usize>]) -> Result<Part> {
        let table = self.tables[write.source];
        let mut sql = Sql::new(self.syntax);
        sql.push(" ON CONFLICT");
        match (arbiter, sets) {
            (Arbiter::Constraint(name), _) => sql.push(" ON CONSTRAINT ").name(name),
            (_, [only]) => sql.push(" (").list(only, ", ", |sql, &position| sql.name(table.col(position))).push(")"),
            _ => &mut sql,
        };
        let partial = if let Arbiter::Fields(_, Some(filter)) = arbiter { Some(self.filter(filter)?) } else { None };
        Ok(Part::text(sql.text).with_clause(" WHERE ", partial))
    }

    /// With fields, its first assignment fails where the clash is in others.
    fn on_duplicate(&self, write: &Write, upsert: &Upsert, sets: &[Vec<usize>]) -> Part {
        let (Arbiter::Fields(..), [deciding]) = (&upsert.arbiter, sets) else {
            return self.apply(Op::OnAnyDuplicate, &[], Type::NULL);
        };
        let table = self.tables[write.source];
        let key = deciding.iter().map(|&position| table.field(position)).collect();
        let mut sql = Sql::new(self.syntax);
        self.syntax.upsert(
            &mut sql,
            &dialect::Upsert { table: table.name(), key, replaced: Vec::new(), version: None, checks_version: false },
        );
        Part::text(sql.text + ", ")
    }
}

pub(super) fn listed(row: &[Setting]) -> Part {
    Part::filled("({*})", &row.iter().map(|(_, value)| value.clone()).collect::<Vec<_>>(), &[])
}
