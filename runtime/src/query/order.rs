//! The order of a query's rows, and the condition for those that follow a place in it.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use super::condition::{Comparison, Condition};
use super::select::Select;
use super::{Field, RefersTo, Source};
use crate::db::{Names, Table};
use crate::def::{FieldDef, SourceId};
use crate::dialect::{Sql, types};
use crate::error::{ErrorKind, Result};
use crate::value::Value;

const MOST_REFERENCES: usize = 8;

/// A field and a direction, for [`Query::order_by`](crate::Query::order_by).
#[must_use = "pass it to `order_by`"]
pub struct Order<S> {
    pub(super) key: SortKey,
    source: PhantomData<fn() -> S>,
}

impl<S> Order<S> {
    pub(super) fn new(key: SortKey) -> Self {
        Self { key, source: PhantomData }
    }
}

impl<S> Clone for Order<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Order<S> {}

impl<S: Source> fmt::Debug for Order<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key.describe(S::__id()))
    }
}

impl<S, T, C> Field<S, T, C> {
    /// Orders rows by the row that they refer to, through at most eight references. Without a parent, the value is NULL.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64, name: String }
    /// # #[derive(Source)]
    /// # struct Post { #[source(key)] id: i64, #[source(references = User)] user_id: i64 }
    /// let by_author = Post::query().order_by(Post::USER_ID.by_parent(User::NAME.asc()));
    /// ```
    pub fn by_parent<P>(self, order: Order<P>) -> Order<S>
    where
        C: RefersTo<P>,
    {
        let mut key = order.key;
        key.references.rotate_right(1);
        // No engine has that many columns.
        key.references[0] = self.position() as u16;
        key.steps = key.steps.saturating_add(1);
        Order::new(key)
    }
}

#[derive(Clone, Copy)]
pub(super) struct SortKey {
    /// The first `steps` of these lead from the query's source to the field's.
    references: [u16; MOST_REFERENCES],
    steps: u8,
    position: usize,
    pub descending: bool,
}

impl SortKey {
    pub fn new(position: usize, descending: bool) -> Self {
        Self { references: [0; MOST_REFERENCES], steps: 0, position, descending }
    }

    /// The order of a source's key.
    pub fn of_key(source: &SourceId) -> Vec<Self> {
        source.def.key.iter().map(|&position| Self::new(position, false)).collect()
    }

    /// The position of its field, unless that is a parent's.
    fn own(&self) -> Option<usize> {
        (self.steps == 0).then_some(self.position)
    }

    fn path(&self) -> &[u16] {
        &self.references[..usize::from(self.steps).min(MOST_REFERENCES)]
    }

    /// The sources that its references lead to.
    pub fn parents(&self, source: &'static SourceId) -> impl Iterator<Item = &'static SourceId> {
        self.path().iter().scan(source, |source, &position| {
            *source = (source.def.fields[usize::from(position)].reference?.target)();
            Some(*source)
        })
    }

    /// It must have passed `check`.
    pub fn field(&self, source: &'static SourceId) -> &'static FieldDef<'static> {
        &self.parents(source).last().unwrap_or(source).def.fields[self.position]
    }

    fn check(&self, source: &'static SourceId) -> Result<()> {
        if self.parents(source).count() < usize::from(self.steps) {
            let problem = format!("an order can follow at most {MOST_REFERENCES} references");
            return Err(source.def.error(ErrorKind::InvalidQuery, problem));
        }
        self.field(source).check_comparable()
    }

    /// Such as `Post.user_id.name desc`.
    pub fn describe(&self, source: &'static SourceId) -> String {
        let sources = std::iter::once(source).chain(self.parents(source));
        let positions = self.path().iter().map(|&position| usize::from(position)).chain([self.position]);
        let names: Vec<&str> = sources
            .zip(positions)
            .filter_map(|(source, position)| Some(source.def.fields.get(position)?.name))
            .collect();
        format!("{}.{} {}", source.def.source, names.join("."), if self.descending { "desc" } else { "asc" })
    }

    fn is_nullable(&self, source: &'static SourceId) -> bool {
        self.steps > 0 || self.field(source).nullable
    }

    /// Writes its value for a row of `table`.
    pub fn write_value(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        self.write_from(self.path(), sql, names, table)?;
        if self.steps > 0 {
            sql.push(sql.syntax.after_subquery(self.field(table.source)));
        }
        Ok(())
    }

    fn write_from(&self, path: &[u16], sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        let reference = path.first().map(|&position| table.field(position.into()));
        let Some((reference, target)) = reference.and_then(|field| Some((field, field.reference?.target))) else {
            sql.compared(&table.field(self.position));
            return Ok(());
        };
        let parent = names.table(target())?;
        let outer = sql.seen_from_within(table.name(), &reference);
        sql.subquery(|sql| {
            self.write_from(&path[1..], sql.push("SELECT "), names, parent)?;
            let key = parent.field(parent.def.key.first().copied().unwrap_or(0));
            sql.from(parent.name()).push(" WHERE ").compared(&key).push(" = ").push(&outer);
            Ok(())
        })
    }

    /// Writes its value where the order matters.
    pub fn write_ordered(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        let field = self.field(table.source);
        if field.is_native() {
            let [before, after] = types::around_sorted(sql.syntax.dialect(), field);
            self.write_value(sql.push(&before), names, table)?;
            sql.push(&after);
            return Ok(());
        }
        self.write_value(sql, names, table)?;
        if self.steps == 0 {
            sql.push(sql.syntax.order_collation(self.field(table.source).kind));
        }
        Ok(())
    }

    fn compare(&self, comparison: Comparison, value: &Value<'_>) -> Condition {
        match self.own() {
            Some(position) => Condition::compare(position, comparison, value.borrowed()),
            None if value.is_null() => Condition::OfParent(*self, None),
            None => Condition::OfParent(*self, Some((comparison, value.clone().into_owned()))),
        }
    }
}

/// The place in its order that a query starts after.
#[derive(Clone)]
pub(super) enum Place {
    /// The values of a row, by the position of the field.
    Row(Vec<Value<'static>>),
    /// A value for each key of the full order.
    Keys(Vec<Value<'static>>),
}

impl Select {
    /// The order that was asked for, and then what settles ties, so that pages neither overlap nor skip.
    pub fn full_order(&self) -> Result<Cow<'_, [SortKey]>> {
        if !self.distinct
            && matches!((&self.order[..], self.source.def.key), ([first], [key]) if first.own() == Some(*key))
        {
            self.order[0].field(self.source).check_ordered()?;
            return Ok(Cow::Borrowed(&self.order));
        }
        let columns = self.distinct.then(|| self.columns());
        let settling = columns.as_deref().unwrap_or(self.source.def.key);
        // In the last direction, an index can still serve the whole order.
        let descending = self.order.last().is_some_and(|key| key.descending);
        let mut order: Vec<SortKey> = Vec::new();
        for key in self.order.iter().copied().chain(settling.iter().map(|&position| SortKey::new(position, descending)))
        {
            key.check(self.source)?;
            match key.own() {
                _ if !self.distinct => {}
                Some(position) => self.check_selected(position)?,
                None => {
                    let problem = "with `distinct`, only a selected field can be ordered by, and so not a parent's";
                    return Err(self.source.def.error(ErrorKind::InvalidQuery, problem));
                }
            }
            if order.iter().all(|earlier| (earlier.path(), earlier.position) != (key.path(), key.position)) {
                order.push(key);
            }
        }
        // Any order settles ties.
        self.order.iter().try_for_each(|key| key.field(self.source).check_ordered())?;
        Ok(order.into())
    }

    pub fn write_order(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        for (at, key) in self.full_order()?.iter().enumerate() {
            key.write_ordered(sql.push(if at == 0 { " ORDER BY " } else { ", " }), names, table)?;
            sql.push(sql.syntax.direction(key.descending, key.is_nullable(self.source)));
        }
        Ok(())
    }

    /// The rows that come after a place in the full order.
    pub fn beyond(&self, place: &Place, table: &Table) -> Result<Condition> {
        let mut any = Condition::NONE;
        let mut tied = Condition::ALL;
        let mut range = None;
        for (at, key) in self.full_order()?.iter().enumerate() {
            let value = match (place, key.own()) {
                (Place::Keys(values), _) => &values[at],
                (Place::Row(row), Some(position)) => &row[position],
                (Place::Row(_), None) => {
                    let problem =
                        "`after` cannot know the parent's field that the rows are ordered by; use `page_after`";
                    return Err(self.source.def.error(ErrorKind::InvalidQuery, problem));
                }
            };
            let mut value = key.field(self.source).operand(Ok(value.borrowed()))?;
            // MySQL's ENUM and SET are sorted by the places of their members, and only a number is compared with those.
            if let (Value::Text(name), Some(position), Some(facts)) = (&value, key.own(), table.known_facts())
                && let Some(number) = facts.of(position).sort_number(name)
            {
                value = Value::UInt(number);
            }
            let compare = |comparison: Comparison| key.compare(comparison, &value);
            let is_null = || key.compare(Comparison::Eq, &Value::Null);
            let (later, not_earlier) = match (key.descending, value.is_null()) {
                (false, true) => (is_null().not(), Condition::ALL),
                (false, false) => (compare(Comparison::Gt), compare(Comparison::Ge)),
                (true, false) if key.is_nullable(self.source) => {
                    (compare(Comparison::Lt).or(is_null()), Condition::ALL)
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
