//! Gives each of some keys the rows that have it.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use crate::db::Decode;
use crate::def::FieldDef;
use crate::dialect::Syntax;
use crate::error::{ErrorKind, Result};
use crate::row::{OwnedRow, RawRow, ReadRow, Reader};
use crate::value::{Found, Kind, Value};

/// A key in a form that equal keys share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Spelling<'k> {
    Number(i64),
    Text(Cow<'k, str>),
}

pub(super) fn distinct(keys: &[Value<'_>]) -> Vec<Value<'static>> {
    fn spelling<'k>(key: &&'k Value<'_>) -> Spelling<'k> {
        if let Value::Int(number) = key { Spelling::Number(*number) } else { Spelling::Text(key.to_text()) }
    }
    let mut keys: Vec<_> = keys.iter().filter(|key| !key.is_null()).map(|key| (spelling(&key), key)).collect();
    keys.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    keys.dedup_by(|(left, _), (right, _)| left == right);
    keys.into_iter().map(|(_, key)| key.clone().into_owned()).collect()
}

/// Where each key stands among those that were given.
struct Places(Vec<(Spelling<'static>, usize)>);

impl Places {
    fn new(places: impl Iterator<Item = (Spelling<'static>, usize)>) -> Self {
        let mut places: Vec<_> = places.collect();
        places.sort_unstable();
        Self(places)
    }

    /// The search begins at `next`, since rows often come in the order of these keys.
    fn of(&self, key: &Spelling<'_>, next: &mut usize) -> Range<usize> {
        let start = match key {
            _ if self.0.get(*next).is_some_and(|(known, _)| known == key) => *next,
            Spelling::Number(key) => {
                self.0.partition_point(|(known, _)| matches!(known, Spelling::Number(known) if known < key))
            }
            Spelling::Text(_) => self.0.partition_point(|(known, _)| known < key),
        };
        *next = start + self.0[start..].iter().take_while(|(known, _)| known == key).count();
        start..*next
    }
}

/// The keys that were given, and how to find a row's among them.
pub(super) struct Keys {
    syntax: &'static dyn Syntax,
    field: &'static FieldDef<'static>,
    /// Where a row has its key.
    index: usize,
    count: usize,
    exact: Places,
    /// A collation may have matched keys that differ in case.
    folded: Places,
    /// Where the last search in `exact` ended.
    next: usize,
    /// The last row's places, if they are in `exact`.
    last: Range<usize>,
}

impl Keys {
    pub fn new(
        syntax: &'static dyn Syntax,
        field: &'static FieldDef<'static>,
        index: usize,
        given: &[Value<'_>],
    ) -> Self {
        let none = || Places(Vec::new());
        let mut keys =
            Self { syntax, field, index, count: given.len(), exact: none(), folded: none(), next: 0, last: 0..0 };
        let present = given.iter().zip(0..).filter(|(key, _)| !key.is_null());
        keys.exact = Places::new(present.map(|(key, place)| (keys.spelling(key.borrowed()), place)));
        keys.folded = Places::new(keys.exact.0.iter().filter_map(|(key, place)| Some((keys.fold(key)?, *place))));
        keys
    }

    #[inline]
    fn is_number(&self) -> bool {
        self.field.kind.range().is_some()
    }

    fn spelling(&self, mut key: Value<'_>) -> Spelling<'static> {
        if let (Value::Int(number), true) = (&key, self.is_number()) {
            return Spelling::Number(*number);
        }
        self.syntax.dialect().adapt(self.field, &mut key);
        key.normalise().ok();
        let number = self.is_number().then(|| key.to_text().parse().ok()).flatten();
        number.map_or_else(|| Spelling::Text(key.to_text().into_owned().into()), Spelling::Number)
    }

    fn fold(&self, key: &Spelling<'_>) -> Option<Spelling<'static>> {
        match key {
            Spelling::Text(text) if self.field.kind == Kind::Text => {
                Some(Spelling::Text(self.syntax.fold(text).into()))
            }
            _ => None,
        }
    }

    fn places_of(&mut self, row: &mut dyn RawRow) -> &[(Spelling<'static>, usize)] {
        let key = match self.is_number().then(|| row.integer(self.index)) {
            Some(Found::Is(number)) => Spelling::Number(number),
            _ => self.spelling(row.peek(self.index)),
        };
        if !matches!(&self.exact.0[self.last.clone()], [(same, _), ..] if *same == key) {
            self.last = self.exact.of(&key, &mut self.next);
        }
        if !self.last.is_empty() && !self.field.nocase {
            return &self.exact.0[self.last.clone()];
        }
        self.fold(&key).map_or(&[], |key| &self.folded.0[self.folded.of(&key, &mut 0)])
    }
}

/// A row that several keys share is read for each, so that nothing needs to be `Clone`.
pub(super) struct Groups<R> {
    /// `None` where the query is refused.
    keys: Option<Keys>,
    read: ReadRow<R>,
    /// By the place of the key.
    pub rows: Vec<Vec<R>>,
}

impl<R> Groups<R> {
    pub fn new(keys: Option<Keys>, read: ReadRow<R>) -> Self {
        let rows = (0..keys.as_ref().map_or(0, |keys| keys.count)).map(|_| Vec::new()).collect();
        Self { keys, read, rows }
    }
}

impl<R> Decode for Groups<R> {
    fn restart(&mut self) {
        for group in &mut self.rows {
            group.clear();
        }
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        let Some(keys) = &mut self.keys else { return Ok(ControlFlow::Break(())) };
        let field = keys.field;
        match keys.places_of(row.raw()) {
            [] => return Err(field.error(ErrorKind::Decode, SPELLED_OTHERWISE)),
            [(_, only)] => self.rows[*only].push(self.read.read(row)?),
            several => {
                let values = row.raw().take_all();
                for (_, place) in several {
                    let mut copy: Vec<_> = values.iter().map(Value::borrowed).collect();
                    self.rows[*place].push(self.read.read(&mut row.over(&mut OwnedRow(&mut copy)))?);
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

const SPELLED_OTHERWISE: &str =
    "the database matched a key that is spelled otherwise in more than case; store keys and references alike";
