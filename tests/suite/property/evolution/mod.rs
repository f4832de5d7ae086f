//! Random schemas with rows go through random changes.

mod dynamic;
mod model;

use fastrand::Rng;
use rowsmith::prelude::*;
use rowsmith::{Consent, Value};
use rowsmith_tests::Fixture;

use crate::Outcome;
use dynamic::{Dynamic, define};
use model::{Col, Table, Type, chains};

struct World {
    rng: Rng,
    tables: [Table; 2],
    /// For each column by its first name, its chain of types and its place there.
    places: std::collections::HashMap<String, (usize, usize)>,
    chains: Vec<Vec<Type>>,
    names: usize,
    /// The columns to drop in the next sync, each with its table.
    pending_drops: Vec<(usize, String)>,
}

fn first_name(column: &Col) -> &String {
    column.former.first().unwrap_or(&column.name)
}

impl World {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("{}{}", ["c", "Order ", "a\"b`", "ü'"][self.rng.usize(..4)], self.names)
    }

    fn rows(&self, table: usize) -> usize {
        self.tables[table].columns.first().map_or(0, |key| key.values.len())
    }

    fn add_column(&mut self, table: usize, chain: usize, place: usize) -> &mut Col {
        let (name, sql_type, rows) = (self.name(), self.chains[chain][place], self.rows(table));
        self.places.insert(name.clone(), (chain, place));
        let column = Col {
            name,
            former: Vec::new(),
            sql_type,
            nullable: true,
            default: None,
            index: None,
            refers: false,
            values: vec![Value::Null; rows],
        };
        self.tables[table].columns.push(column);
        self.tables[table].columns.last_mut().unwrap()
    }

    fn add_random_column(&mut self, table: usize) {
        let chain = self.rng.usize(..self.chains.len());
        let (place, pick, required) =
            (self.rng.usize(..self.chains[chain].len()), self.rng.usize(..4), self.rng.bool());
        let column = self.add_column(table, chain, place);
        column.default = column.sql_type.defaults.get(pick).copied();
        column.nullable = !(required && (column.default.is_some() || column.values.is_empty()));
        if let Some((_, text)) = column.default {
            column.values.fill(Value::Text(text.into()));
        }
    }

    fn new(rng: &mut Rng) -> Self {
        let table = || Table { name: String::new(), former: Vec::new(), columns: Vec::new() };
        let mut world = Self {
            rng: rng.fork(),
            tables: [table(), table()],
            places: Default::default(),
            chains: chains(),
            names: 0,
            pending_drops: Vec::new(),
        };
        for table in 0..2 {
            world.tables[table].name = world.name();
            world.add_column(table, 0, 1).nullable = false;
        }
        let reference = world.add_column(1, 0, 1);
        (reference.refers, reference.index) = (true, Some(false));
        (0..8).for_each(|at| world.add_random_column(at % 2));
        world
    }

    fn widen(&mut self, table: usize, at: usize) {
        let column = &mut self.tables[table].columns[at];
        let (chain, place) = self.places.get_mut(first_name(column)).unwrap();
        let indexable = |next: &&Type| {
            column.index.is_none() || !matches!(chain, 4 | 5) || next.size.is_some_and(|size| size < 768)
        };
        if let Some(next) = self.chains[*chain].get(*place + 1).filter(indexable) {
            (column.sql_type, *place) = (*next, *place + 1);
        }
    }

    fn change(&mut self) {
        let table = self.rng.usize(..2);
        let (at, name, pick) = (self.rng.usize(..self.tables[table].columns.len()), self.name(), self.rng.usize(..3));
        let owner = &mut self.tables[table];
        let column = &mut owner.columns[at];
        let (chain, place) = self.places[first_name(column)];
        let plain = at > 0 && !column.refers;
        let distinct = || {
            let present: Vec<_> = column
                .values
                .iter()
                .map(|value| (column.sql_type.normalise)(value.clone()).unwrap())
                .filter(|value| *value != Value::Null)
                .collect();
            (0..present.len()).all(|at| !present[..at].contains(&present[at]))
        };
        match self.rng.u8(..10) {
            0 => owner.former.push(std::mem::replace(&mut owner.name, name)),
            1 | 2 => column.former.push(std::mem::replace(&mut column.name, name)),
            3 | 4 if plain => self.widen(table, at),
            3 if table == 0 && place < 3 => [(0, 0), (1, 1)].into_iter().for_each(|(table, at)| self.widen(table, at)),
            5 if plain => column.nullable = !column.nullable || column.values.contains(&Value::Null),
            6 if plain => column.default = column.sql_type.defaults.get(pick).copied().or(column.default),
            7 if plain && (!matches!(chain, 4 | 5) || column.sql_type.size.is_some_and(|size| size < 768)) => {
                column.index = Some(column.index == Some(true) || pick == 0 && distinct());
            }
            8 if plain => {
                // Whichever of its names the database has by now.
                let column = owner.columns.remove(at);
                self.pending_drops.extend(column.former.into_iter().chain([column.name]).map(|name| (table, name)));
            }
            _ => self.add_random_column(table),
        }
    }

    /// Adds a row to the model, unless a unique index might refuse it.
    fn new_row(&mut self, table: usize) -> Option<Vec<Value<'static>>> {
        let (number, parents) = (self.rows(table) as i64, self.rows(0) as i64);
        let mut row = Vec::new();
        for (at, column) in self.tables[table].columns.iter().enumerate() {
            row.push(match column.index {
                _ if at == 0 => Value::Int(number),
                _ if column.refers && parents > 0 => Value::Int(self.rng.i64(0..parents)),
                _ if column.refers => Value::Null,
                Some(true) if !column.nullable => return None,
                Some(true) => Value::Null,
                _ if column.nullable && self.rng.u8(..8) == 0 => Value::Null,
                _ => (column.sql_type.random)(&mut self.rng),
            });
        }
        self.tables[table].columns.iter_mut().zip(&row).for_each(|(column, value)| column.values.push(value.clone()));
        Some(row)
    }

    fn write_and_verify<const N: usize>(&mut self, db: &Db) -> Outcome {
        let rows: Vec<Dynamic<N>> = (0..2).filter_map(|_| self.new_row(N)).map(Dynamic).collect();
        Dynamic::<N>::insert_many(db, &rows)?;
        let stored = Dynamic::<N>::all(db)?;
        assert_eq!(stored.len(), self.rows(N));
        for (at, column) in self.tables[N].columns.iter().enumerate() {
            for (row, expected) in stored.iter().zip(&column.values) {
                let normalise = column.sql_type.normalise;
                assert_eq!(normalise(row.0[at].clone())?, normalise(expected.clone())?, "{}", column.name);
            }
        }
        Ok(())
    }
}

fn every_value_survives_random_changes_and_the_second_plan_is_empty(t: &Fixture) -> Outcome {
    let (rng, mut steps) = (&mut super::rng(t), 0);
    for _ in 0..12 {
        let (mut world, db) = (World::new(rng), t.db.with_prefix(&format!("w{}_", rng.u32(..)))?);
        for _ in 0..10 {
            let schema = define(&world.tables);
            let consent = world.pending_drops.drain(..).fold(Consent::new(), |consent, (table, name)| match table {
                0 => consent.drop_col::<Dynamic<0>>(&name),
                _ => consent.drop_col::<Dynamic<1>>(&name),
            });
            let applied = db.sync_with(&schema, &consent)?;
            let left = db.plan(&schema)?;
            assert!(left.is_empty(), "after:\n{applied}\nthere is still:\n{left}");
            world.write_and_verify::<0>(&db)?;
            world.write_and_verify::<1>(&db)?;
            (0..world.rng.usize(1..6)).for_each(|_| world.change());
            steps += applied.steps().len();
        }
    }
    assert!(steps > 200, "only {steps} steps were taken");
    Ok(())
}

on_every_backend!(every_value_survives_random_changes_and_the_second_plan_is_empty);
