//! The statements of a write that takes several. `checked::steps` sends them.

use super::insert::listed;
use super::stored::Setting;
use super::{Giving, Part, Piece, Renderer, Slot, Step, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Arbiter, Change, Clash, Insert, Matching, Write};
use crate::def::stamp;
use crate::dialect::op::Op;
use crate::dialect::{Locking, Sql};
use crate::error::Result;
use crate::value::Kind;

fn found(at: usize) -> Part {
    Part::bound(Origin::Found(at), Encoding::Plain)
}

fn found_settings(positions: &[usize]) -> Vec<Setting> {
    positions.iter().enumerate().map(|(at, position)| (*position, found(at))).collect()
}

impl Renderer<'_> {
    pub(super) fn step(&mut self, write: &Write, step: Step) -> Result<Giving> {
        let name = self.target(write);
        if let Step::Returned(count) = step {
            let (columns, items) = self.items(write.returning)?;
            let types = columns.iter().map(|column| column.ty).collect();
            let parts = [self.named(columns, true), name, self.has_found_key(write, 0, count)?, self.latest()];
            return Ok(Giving { part: Part::filled("SELECT {0} FROM {1} WHERE {2}{3}", &parts, &[]), types, items });
        }
        let (assignments, matching) = match &write.change {
            Change::Insert(insert) => return self.step_of_insert(write, insert, step, name),
            Change::Update(assignments, matching) => (Some(assignments), matching),
            Change::Delete(matching) => (None, matching),
        };
        let from = self.from(matching.from)?;
        let settings = assignments.map_or(Ok(Vec::new()), |assignments| self.updated(write, assignments))?;
        self.positions = settings.iter().map(|(position, _)| *position).collect();
        let Step::Change(count) = step else {
            return self.rows_to_change(write, matching, settings, name.with_clause(", ", from));
        };
        let change = match assignments {
            Some(_) => Part::text("UPDATE ")
                .then("", name)
                .then(" SET ", self.set_list(write, found_settings(&self.positions), false)),
            None => Part::text("DELETE FROM ").then("", name),
        };
        Ok(Giving::nothing(change.then(" WHERE ", self.has_found_key(write, self.positions.len(), count)?)))
    }

    /// What ends a query that must see rows as they are now, and not as the transaction first saw them.
    fn latest(&self) -> Part {
        Part::text(self.syntax.for_update(Locking::Wait))
    }

    /// A value that was found, where it is compared with a column of this kind.
    fn operand(&self, value: Part, kind: Kind) -> Part {
        let (before, after) = self.syntax.around_operand(kind);
        Part::text(before).then("", value).followed_by(after)
    }

    /// The condition that a row has one of so many keys, whose values start at `first`.
    fn has_found_key(&self, write: &Write, first: usize, count: usize) -> Result<Part> {
        let key = self.key_columns(write)?;
        let row =
            |values: &[Part]| if values.len() == 1 { values[0].clone() } else { Part::filled("({*})", values, &[]) };
        let found_key = |number: usize| {
            let value =
                |(at, column): (usize, &Part)| self.operand(found(first + number * key.len() + at), column.kind());
            row(&key.iter().enumerate().map(value).collect::<Vec<_>>())
        };
        // MySQL would use no index for a list of one row.
        let op = if count == 1 { Op::Eq } else { Op::In };
        Ok(self.giving(op, &[row(&key), Part::joined((0..count).map(found_key), ", ")], Kind::Bool))
    }

    /// Makes a row's slots, and adds to `selected` what must be computed for them.
    fn add_slots(&mut self, values: impl Iterator<Item = Part>, selected: &mut Vec<Part>) {
        let slot = |value: Part| match value.pieces.as_slice() {
            [Piece::Bound(binding)] => Slot::Bound(binding.clone()),
            _ => {
                selected.push(value);
                Slot::Selected(selected.len() - 1)
            }
        };
        self.slots.push(values.map(slot).collect());
        self.extra_columns = selected.len();
    }

    fn rows_to_change(
        &mut self,
        write: &Write,
        matching: &Matching,
        settings: Vec<Setting>,
        from: Part,
    ) -> Result<Giving> {
        let mut selected = Vec::new();
        let values = settings.into_iter().map(|(_, value)| value).chain(self.key_columns(write)?);
        self.add_slots(values, &mut selected);
        let parts = [
            Part::joined(selected, ", "),
            from,
            self.filter(&matching.filter)?,
            self.first_rows(matching)?,
            self.latest(),
        ];
        Ok(Giving::nothing(Part::filled("SELECT {0} FROM {1} WHERE {2}{3}{4}", &parts, &[])))
    }

    fn step_of_insert(&mut self, write: &Write, insert: &Insert, step: Step, name: Part) -> Result<Giving> {
        let incoming = self.incoming(write, insert)?;
        self.positions = incoming.positions();
        let part = match step {
            Step::Found => {
                let mut selected = Vec::new();
                for row in incoming.rows {
                    self.add_slots(row.into_iter().map(|(_, value)| value), &mut selected);
                }
                if selected.is_empty() {
                    return Ok(Giving::nothing(Part::text("")));
                }
                Part::text("SELECT ").then("", Part::joined(selected, ", ")).with_clause(" FROM ", incoming.query)
            }
            Step::Insert | Step::InsertUnlessTaken => {
                return self.insert_found(write, insert, step == Step::InsertUnlessTaken);
            }
            Step::DeleteRivals => {
                Part::text("DELETE FROM ").then("", name).then(" WHERE ", self.is_rival(write, insert)?)
            }
            Step::Rival | Step::UpdateRival => self.of_rival(write, insert, step == Step::UpdateRival, name)?,
            Step::Whole(_) | Step::Change(_) | Step::Returned(_) => return Err(unresolved()),
        };
        Ok(Giving::nothing(part))
    }

    fn insert_found(&mut self, write: &Write, insert: &Insert, yields: bool) -> Result<Giving> {
        let table = self.tables[write.source];
        let row = Part::text("VALUES ").then("", listed(&found_settings(&self.positions)));
        let (part, check) = self.insert_of(write, &self.positions, row, matches!(insert.clash, Clash::Replace));
        let mut end = Sql::new(self.syntax);
        if yields {
            self.syntax.unless_taken(
                &mut end,
                table.name(),
                &[],
                &table.field(self.positions.first().copied().unwrap_or(0)),
            );
        }
        let part = part.followed_by(&end.text);
        // Otherwise the row is read by its key.
        if self.syntax.has_returning(stamp::Write::Update) {
            self.returning(write, part, check, true)
        } else {
            Ok(Giving::nothing(part))
        }
    }

    /// The condition that a row has the found values in a unique index in which a clash counts.
    fn is_rival(&self, write: &Write, insert: &Insert) -> Result<Part> {
        let arbiter = match &insert.clash {
            Clash::Skip(arbiter) => arbiter,
            Clash::Update(upsert) => &upsert.arbiter,
            Clash::Fail | Clash::Replace => &Arbiter::Any,
        };
        let incoming = self.incoming_row(write, &self.positions, found);
        let mut sets = vec![Part::boolean(false)];
        for set in self.deciding(write, insert, arbiter) {
            let is_equal = |position: usize| {
                let own = self.own_column(write, position)?;
                let value = self.operand(incoming.columns[position].clone(), own.kind());
                Ok(self.giving(Op::Eq, &[own, value], Kind::Bool))
            };
            sets.push(self.balanced(Op::And, &set.into_iter().map(is_equal).collect::<Result<Vec<_>>>()?, Kind::Bool));
        }
        Ok(self.balanced(Op::Or, &sets[usize::from(sets.len() > 1)..], Kind::Bool))
    }

    fn of_rival(&mut self, write: &Write, insert: &Insert, updates: bool, name: Part) -> Result<Part> {
        let mut condition = self.is_rival(write, insert)?;
        let mut settings = Vec::new();
        if let Clash::Update(upsert) = &insert.clash {
            let table = self.tables[write.source];
            let typed = |at: usize| match table.def.fields[self.positions[at]].kind {
                // It is in its column's form already.
                Kind::Uuid => found(at),
                kind => self.wrap(Op::Typed, found(at).of(kind)),
            };
            self.relations.insert(upsert.incoming, self.incoming_row(write, &self.positions, typed));
            self.written = Some((table.name(), super::Reading::BeforeInsert));
            settings = self.updated(write, upsert.assignments)?;
            if let Some(filter) = upsert.filter.filter(|_| updates) {
                let filter = self.filter(filter)?;
                condition = self.giving(Op::And, &[condition, filter], Kind::Bool);
            }
        }
        if updates {
            return Ok(Part::filled(
                "UPDATE {0} SET {1} WHERE {2} LIMIT 1",
                &[name, self.set_list(write, settings, false), condition],
                &[],
            ));
        }
        let new_value = |&position: &usize| match settings.iter().find(|(set, _)| *set == position) {
            Some((_, value)) => Ok(value.clone()),
            None => self.own_column(write, position),
        };
        let mut columns = self.tables[write.source].def.key.iter().map(new_value).collect::<Result<Vec<_>>>()?;
        columns.push(Part::integer(1));
        Ok(Part::filled(
            "SELECT {0} FROM {1} WHERE {2} LIMIT 1{3}",
            &[Part::joined(columns, ", "), name, condition, self.latest()],
            &[],
        ))
    }
}
