//! What a table's columns really are, where its struct does not tell and an engine would alter an answer for that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Conn, Table};
use crate::def::{FieldDef, Role};
use crate::dialect::catalog::same_col;
use crate::dialect::{ColumnFacts, SideEffects};
use crate::error::Result;
use crate::value::{Kind, Time, Value};

/// Another program may alter a table, so its facts are read again: soon where they make Rowsmith change a value.
const USUAL_FOR: Duration = Duration::from_secs(60);
const UNUSUAL_FOR: Duration = Duration::from_secs(1);

pub(crate) struct Facts {
    /// By the position of the field.
    columns: Vec<ColumnFacts>,
    expires: Instant,
}

impl Facts {
    /// The microseconds between two times that the column tells apart.
    pub fn tick(&self, position: usize) -> u32 {
        10_u32.pow(6 - self.columns[position].fraction_digits.unwrap_or(6).min(6))
    }

    pub fn of(&self, position: usize) -> &ColumnFacts {
        &self.columns[position]
    }

    /// Cuts off what the field's column cannot hold of a second, where the engine would round it.
    pub fn cut_fraction(&self, position: usize, value: &mut Value<'_>) {
        if let Value::Time(time) | Value::DateTime(_, time) = value {
            let (hour, minute, second, microsecond) = time.parts();
            *time = Time::new(hour, minute, second, microsecond - microsecond % self.tick(position)).unwrap_or(*time);
        }
    }

    pub fn cut_fractions<'f>(&self, fields: impl Iterator<Item = &'f FieldDef<'f>>, values: &mut [Value<'_>]) {
        for (field, value) in fields.zip(values) {
            self.cut_fraction(field.position, value);
        }
    }
}

pub(super) fn are_needed_for(field: &FieldDef<'_>) -> bool {
    field.nocase || matches!(field.kind, Kind::Time | Kind::DateTime | Kind::Instant)
}

impl Table {
    /// `None` where there is nothing to know.
    #[inline]
    pub(crate) async fn facts(&self, conn: &mut Conn) -> Result<Option<Arc<Facts>>> {
        if !self.needs_facts || !conn.syntax.has_column_facts() {
            return Ok(None);
        }
        self.fresh_facts(conn).await
    }

    /// The facts, if a column might keep a unique value otherwise than it was given.
    pub(crate) async fn facts_for_unique(&self, conn: &mut Conn) -> Result<Option<Arc<Facts>>> {
        let syntax = conn.syntax;
        let may_change = |field: &FieldDef<'_>| match field.kind {
            Kind::Text => syntax.has_text_facts(),
            Kind::Decimal | Kind::Time | Kind::DateTime | Kind::Instant => !syntax.keeps_any_form(),
            _ => false,
        };
        if !self.def.unique_sets().flatten().any(|&position| may_change(&self.def.fields[position])) {
            return Ok(None);
        }
        self.fresh_facts(conn).await
    }

    /// Whether the id that the engine tells of an `INSERT` is known not to be the value of the `auto` field.
    #[inline]
    pub(crate) async fn lacks_counter(&self, conn: &mut Conn) -> Result<bool> {
        if let Some(known) = self.lacks_counter.get() {
            return Ok(*known);
        }
        let Some(auto) = self.def.field_with(Role::Auto) else { return Ok(*self.lacks_counter.get_or_init(|| false)) };
        crate::wait::leave_runtime().await;
        let found = conn.syntax.lacks_counter(conn, self.name(), self.col(auto.position))?;
        Ok(found.is_some_and(|lacks| *self.lacks_counter.get_or_init(|| lacks)))
    }

    /// Looks up what a statement needs that has a packed list of texts, or that pages by text.
    pub(crate) async fn learn_about_text(&self, conn: &mut Conn) -> Result<()> {
        if conn.syntax.has_text_facts() {
            self.fresh_facts(conn).await?;
        }
        Ok(())
    }

    async fn fresh_facts(&self, conn: &mut Conn) -> Result<Option<Arc<Facts>>> {
        if let Some(facts) = self.known_facts().filter(|facts| Instant::now() < facts.expires) {
            return Ok(Some(facts));
        }
        crate::wait::leave_runtime().await;
        self.read_facts(conn)
    }

    pub(crate) async fn side_effects(&self, conn: &mut Conn) -> Result<SideEffects> {
        if let Some(known) = self.side_effects.load_full().filter(|known| Instant::now() < known.1) {
            return Ok(known.0);
        }
        crate::wait::leave_runtime().await;
        let found = conn.syntax.side_effects(conn, self.name())?;
        self.side_effects.store(Some(Arc::new((found, Instant::now() + USUAL_FOR))));
        Ok(found)
    }

    /// As they were read last.
    pub(crate) fn known_facts(&self) -> Option<Arc<Facts>> {
        self.facts.load_full()
    }

    #[cold]
    fn read_facts(&self, conn: &mut Conn) -> Result<Option<Arc<Facts>>> {
        let found = conn.syntax.column_facts(conn, self.name())?;
        if found.is_empty() {
            // The statement will tell that the table is missing.
            return Ok(None);
        }
        let is_col = |name: &str, col: &str| name == col || !conn.syntax.minds_case_of_names() && same_col(name, col);
        let of = |col: &str| found.iter().find(|(name, _)| is_col(name, col)).map(|(_, facts)| facts.clone());
        let columns: Vec<ColumnFacts> = self.fields().map(|field| of(field.col).unwrap_or_default()).collect();
        let is_cut = |position: usize| columns[position].fraction_digits.is_some_and(|digits| digits < 6);
        let is_usual = if conn.syntax.has_column_facts() {
            !(0..columns.len()).any(is_cut)
        } else {
            !self.def.unique_sets().flatten().copied().any(is_cut)
        };
        let expires = Instant::now() + if is_usual { USUAL_FOR } else { UNUSUAL_FOR };
        let facts = Some(Arc::new(Facts { columns, expires }));
        self.facts.store(facts.clone());
        Ok(facts)
    }
}
