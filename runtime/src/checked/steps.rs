//! A write that its engine has no one statement for, as several in one transaction.
//!
//! The first finds all that must be computed: the rows to insert, or the keys and new values of the rows to change, which it
//! locks. The others only carry those values, so nothing is computed twice, or from rows that the write has changed.

use std::collections::HashSet;
use std::sync::Arc;

use super::bind::{Binder, Bound, rounded_up};
use super::render::{Rendered, Slot, Step};
use super::tree::{Arbiter, Body, Change, Clash, Insert, Rows, Statement, Write};
use crate::db::{self, Author, Conn, Layout, Names, Sink, Table, Undecoded};
use crate::def::stamp;
use crate::dialect::Syntax;
use crate::dialect::effect::Residue;
use crate::driver::Outcome;
use crate::error::{Detail, ErrorKind, Result};
use crate::value::{Value, integer_value};

/// The most keys in one statement.
const MOST_KEYS: usize = 1024;

type Row = Vec<Value<'static>>;

/// The steps that a statement usually takes on an engine, unless it is one statement there.
pub(super) fn usual_steps(statement: &Statement, syntax: &dyn Syntax) -> Option<Vec<Step>> {
    let Body::Write(write) = &statement.body else { return None };
    let grammar = syntax.dialect().grammar();
    let returns = !write.returning.is_empty();
    let returns_inserts = syntax.has_returning(stamp::Write::Insert);
    let returns_updates = syntax.has_returning(stamp::Write::Update);
    // MySQL would read the written table from a copy, which locks all of it.
    let locks_copy = statement.locks && !returns_updates;
    let mut steps = match &write.change {
        Change::Insert(Insert { clash, fields, .. }) => match clash {
            Clash::Fail if returns && !returns_inserts => vec![Step::Found, Step::Insert],
            Clash::Replace if !grammar.has_replace => vec![Step::Found, Step::DeleteRivals, Step::InsertUnlessTaken],
            _ if grammar.has_on_conflict => return None,
            Clash::Replace if returns => vec![Step::Found, Step::Insert],
            Clash::Skip(_) => vec![Step::Found, Step::InsertUnlessTaken],
            Clash::Update(upsert) => {
                let is_unlisted = matches!(upsert.arbiter, Arbiter::Fields(deciding, _) if deciding.iter().any(|one| !fields.contains(one)));
                (returns || upsert.filter.is_some() || is_unlisted)
                    .then(|| vec![Step::Found, Step::InsertUnlessTaken, Step::Rival, Step::UpdateRival])?
            }
            Clash::Fail | Clash::Replace => return None,
        },
        Change::Update(..) if locks_copy || returns && !returns_updates => vec![Step::Found, Step::Change(1)],
        Change::Delete(_) if locks_copy || returns && !returns_inserts => vec![Step::Found, Step::Change(1)],
        Change::Update(..) | Change::Delete(_) => return None,
    };
    steps.extend((returns && !returns_updates).then_some(Step::Returned(1)));
    Some(steps)
}

pub(super) struct Steps<'s> {
    bound: &'s Bound,
    names: &'s Names,
    binder: Binder<'s>,
    residue: Residue,
    write: &'s Write,
    table: &'s Table,
    /// The rows of `RETURNING` so far, and the statement that gave the last.
    returned: Option<(Arc<Rendered>, Row)>,
}

impl<'s> Steps<'s> {
    pub fn new(bound: &'s Bound, names: &'s Names, binder: Binder<'s>, residue: Residue) -> Result<Self> {
        let statement = &bound.site.statement;
        let [write] = statement.writes().collect::<Vec<_>>()[..] else {
            return Err(crate::Error::new(
                ErrorKind::InvalidQuery,
                "this takes several statements here, so its WITH cannot write",
            ));
        };
        let table = names.table(statement.sources[write.source]())?;
        Ok(Self { bound, names, binder, residue, write, table, returned: None })
    }

    /// One row that is inserted or passed over is written by one statement.
    pub fn need_transaction(&self) -> bool {
        let is_one =
            matches!(self.write.change, Change::Insert(Insert { rows: Rows::Values([_]), clash: Clash::Skip(_), .. }));
        !is_one || !self.write.returning.is_empty()
    }

    pub fn returned(self) -> Option<(Arc<Rendered>, Row)> {
        self.returned
    }

    /// Gives the values of its rows, one row after another.
    async fn send(
        &mut self,
        conn: &mut Conn,
        step: Step,
        found: &[Value<'static>],
    ) -> Result<(Arc<Rendered>, Outcome, Row)> {
        let rendered = self.bound.rendered(conn, self.names, step).await?;
        let mut rows = Undecoded::default();
        let mut outcome = Outcome::default();
        if !rendered.text.is_empty() {
            let params = self.binder.params(&rendered.bindings, found)?;
            let statement =
                db::Statement { sql: &rendered.text, params: &params, author: Author::Rowsmith(self.residue) };
            outcome = rows.read(&mut conn.link, statement, Layout::Known(&[]), None).await?;
        }
        Ok((rendered, outcome, rows.0))
    }

    /// As `send`, where its rows are those of `RETURNING`, if it has any.
    async fn send_returning(&mut self, conn: &mut Conn, step: Step, found: &[Value<'static>]) -> Result<Outcome> {
        let (rendered, outcome, values) = self.send(conn, step, found).await?;
        if !rendered.layout.is_empty() {
            self.returned.get_or_insert((rendered, Vec::new())).1.extend(values);
        }
        Ok(outcome)
    }

    /// Returns the number of rows that it wrote.
    pub async fn run(&mut self, conn: &mut Conn) -> Result<u64> {
        let (rendered, _, selected) = self.send(conn, Step::Found, &[]).await?;
        let results: Vec<&[Value<'static>]> =
            if rendered.text.is_empty() { vec![&[]] } else { selected.chunks(rendered.width).collect() };
        let mut rows = Vec::new();
        for result in results {
            for slots in &rendered.slots {
                let value = |slot: &Slot| match slot {
                    Slot::Bound(binding) => self.binder.value(binding, &[]).map(Value::into_owned),
                    Slot::Selected(at) => Ok(result[*at].clone()),
                };
                rows.push(slots.iter().map(value).collect::<Result<Row>>()?);
            }
        }
        let Change::Insert(insert) = &self.write.change else {
            return self.change(conn, &rendered.positions, rows).await;
        };
        let mut count = 0;
        for row in &rows {
            count += u64::from(self.insert(conn, &insert.clash, &rendered.positions, row).await?);
        }
        Ok(count)
    }

    /// Each row has the values for `positions`, and then its key.
    async fn change(&mut self, conn: &mut Conn, positions: &[usize], mut rows: Vec<Row>) -> Result<u64> {
        let values = positions.len();
        // A join may give a row several times.
        let mut seen = HashSet::new();
        rows.retain(|row| seen.insert(format!("{:?}", &row[values..])));
        let is_deletion = matches!(self.write.change, Change::Delete(_));
        if is_deletion {
            self.read_returned(conn, rows.clone()).await?;
        }
        let batches: Vec<&[Row]> = rows
            .chunk_by(|left, right| left[..values] == right[..values])
            .flat_map(|alike| alike.chunks(MOST_KEYS))
            .collect();
        for batch in batches {
            let (count, keys) = padded(batch.iter().map(|row| &row[values..]).collect());
            self.send(conn, Step::Change(count), &[&batch[0][..values], &keys].concat()).await?;
        }
        if !is_deletion {
            let key = self.table.def.key;
            let new_key = |row: &Row| {
                let value = |(at, position): (usize, &usize)| {
                    row[positions.iter().position(|set| set == position).unwrap_or(values + at)].clone()
                };
                key.iter().enumerate().map(value).collect()
            };
            self.read_returned(conn, rows.iter().map(new_key).collect()).await?;
        }
        Ok(rows.len() as u64)
    }

    async fn read_returned(&mut self, conn: &mut Conn, keys: Vec<Row>) -> Result<()> {
        if self.write.returning.is_empty() {
            return Ok(());
        }
        for batch in keys.chunks(MOST_KEYS) {
            let (count, keys) = padded(batch.iter().map(Vec::as_slice).collect());
            if self.send_returning(conn, Step::Returned(count), &keys).await?.rows_read != batch.len() as u64 {
                let problem = "a written row is not found by its key, which a trigger or its column must have changed";
                return Err(self.table.def.error(ErrorKind::Schema, problem));
            }
        }
        Ok(())
    }

    /// Says whether it has inserted or updated a row. `row` has the values for `positions`.
    async fn insert(&mut self, conn: &mut Conn, clash: &Clash, positions: &[usize], row: &Row) -> Result<bool> {
        let arbiter = match clash {
            Clash::Replace if !conn.syntax.dialect().grammar().has_replace => {
                return self.replace(conn, row).await.map(|()| true);
            }
            Clash::Fail | Clash::Replace => {
                return self.insert_as(conn, Step::Insert, positions, row).await.map(|()| true);
            }
            Clash::Skip(arbiter) => arbiter,
            Clash::Update(upsert) => &upsert.arbiter,
        };
        match self.insert_as(conn, Step::InsertUnlessTaken, positions, row).await {
            Err(error) if *error.detail() == Detail::OtherUnique => {}
            done => return done.map(|()| true),
        }
        if matches!((clash, arbiter), (Clash::Skip(_), Arbiter::Any)) {
            return Ok(false);
        }
        let (_, _, mut key) = self.send(conn, Step::Rival, row).await?;
        if key.pop().is_none() {
            // The clash is in another index, which this names.
            return self.insert_as(conn, Step::Insert, positions, row).await.map(|()| true);
        }
        let is_updated = matches!(clash, Clash::Update(_)) && self.send(conn, Step::UpdateRival, row).await?.1.rows > 0;
        if is_updated {
            self.read_returned(conn, vec![key]).await?;
        }
        Ok(is_updated)
    }

    async fn insert_as(&mut self, conn: &mut Conn, step: Step, positions: &[usize], row: &Row) -> Result<()> {
        let (_, outcome, _) = self.send(conn, step, row).await?;
        let value = |position: &usize| match positions.iter().position(|given| given == position) {
            Some(at) => row[at].clone(),
            None => integer_value(outcome.insert_id),
        };
        let key = self.table.def.key.iter().map(value).collect();
        self.read_returned(conn, vec![key]).await
    }

    /// A rival may insert the same values between the two statements.
    async fn replace(&mut self, conn: &mut Conn, row: &Row) -> Result<()> {
        const ATTEMPTS: usize = 100;
        for _ in 0..ATTEMPTS {
            self.send(conn, Step::DeleteRivals, row).await?;
            if self.send_returning(conn, Step::InsertUnlessTaken, row).await?.rows > 0 {
                return Ok(());
            }
        }
        self.send_returning(conn, Step::Insert, row).await.map(drop)
    }
}

/// The last key is repeated, so that there are few numbers of keys. Gives that number, and the values of all.
fn padded(keys: Vec<&[Value<'static>]>) -> (usize, Row) {
    let count = rounded_up(keys.len());
    (count, (0..count).flat_map(|at| keys[at.min(keys.len() - 1)].to_vec()).collect())
}
