//! Allowing for a table that Rowsmith did not make, in the writes that must find their rows again.

use std::borrow::Cow;

use super::incoming::Incoming;
use super::read::equal;
use super::select::{Output, Select};
use super::statements;
use crate::db::{Conn, Facts, Names, Table, Undecoded};
use crate::def::FieldDef;
use crate::dialect::{Sql, Syntax};
use crate::error::{ErrorKind, Result};
use crate::value::Value;
use crate::value::decimal_text::Digits;

#[derive(Default)]
pub(super) struct Fitted {
    /// The values to send, if some stand for the same as a stored row's, which has them in another program's form.
    pub respelled: Option<Vec<Value<'static>>>,
    strict_insert: Option<&'static str>,
}

impl Incoming<'_> {
    /// Gives the values the form that the table's columns will keep, so that they find their rows again.
    pub async fn fit(&mut self, conn: &mut Conn, table: &Table) -> Result<()> {
        if let Some(facts) = table.facts(conn).await? {
            facts.cut_fractions(self.encoder.sent().cycle(), &mut self.values);
        }
        if self.awaits_key() && table.lacks_counter(conn).await? && !conn.syntax.tells_any_key() {
            return Err(no_counter(table));
        }
        let Some(facts) = table.facts_for_unique(conn).await? else { return Ok(()) };
        let width = self.width();
        for &position in table.def.unique_sets().flatten() {
            let Some(place) = self.place_of(position) else { continue };
            for row in self.values.chunks_mut(width) {
                as_kept(&facts, &table.def.fields[position], &mut row[place])?;
            }
        }
        Ok(())
    }

    /// As `fit`, for a write that leaves it to the table's unique indexes whether a row is there.
    pub async fn fit_for_rivals(&mut self, conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
        self.fitted = Fitted::default();
        self.fit(conn, table).await?;
        if !conn.syntax.keeps_any_form() {
            return Ok(());
        }
        self.fitted.strict_insert = table.side_effects(conn).await?.strict_insert;
        for fields in table.def.unique_sets() {
            if fields.iter().any(|&position| table.field(position).converts) {
                self.respell(conn, names, fields).await?;
            }
        }
        Ok(())
    }

    /// An index takes two forms of one value for two values. So a row is sent in the form of the stored one that it equals.
    async fn respell(&mut self, conn: &mut Conn, names: &Names, fields: &[usize]) -> Result<()> {
        let Some(places) = fields.iter().map(|&position| self.place_of(position)).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let width = self.width();
        for at in 0..self.count {
            let condition = equal(fields, &self.values_at(at, fields));
            let select = Select { condition, selected: Some(fields.to_vec()), ..Select::new(self.source) };
            let mut stored = Undecoded::default();
            select.read(conn, names, Output::Rows(None), &mut stored).await?;
            for (place, value) in places.iter().zip(stored.0) {
                let all = || self.values.iter().map(|value| value.clone().into_owned()).collect();
                self.fitted.respelled.get_or_insert_with(all)[at * width + place] = value;
            }
        }
        Ok(())
    }

    /// An `INSERT` that fails at a clash which it does not allow for, whatever the table's own rule is.
    pub fn strict<'s>(&self, insert: &'s str) -> Cow<'s, str> {
        self.fitted.strict_insert.map_or(insert.into(), |start| insert.replacen("INSERT", start, 1).into())
    }
}

fn as_kept(facts: &Facts, field: &FieldDef<'_>, value: &mut Value<'_>) -> Result<()> {
    let column = facts.of(field.position);
    match value {
        Value::Text(text) if column.drops_spaces && text.ends_with(' ') => {
            *text = text.trim_end_matches(' ').to_owned().into();
        }
        Value::Decimal(text) => {
            let digits = Digits::parse(text).map_or(0, |number| number.fraction.len());
            if let Some(scale) = column.scale.filter(|scale| digits > *scale) {
                let problem = format!("the column keeps {scale} digits after the point; round the value first");
                return Err(field.error(ErrorKind::InvalidValue, problem));
            }
        }
        _ => facts.cut_fraction(field.position, value),
    }
    Ok(())
}

/// Makes the `INSERT` of a `NewX` give its key, on a table that has no counter for it.
#[cold]
pub(super) fn telling_key(syntax: &'static dyn Syntax, table: &Table, insert: &str) -> Result<String> {
    match statements::auto_key(table) {
        Some(key) if syntax.tells_any_key() => {
            Ok(Sql::new(syntax).push(insert).push(" RETURNING ").name(key.col).finish())
        }
        _ => Err(no_counter(table)),
    }
}

fn no_counter(table: &Table) -> crate::Error {
    let problem = "the database does not number this column, so a new row's key would be unknown; \
                   give the column a counter, or remove `auto`";
    match table.def.field_with(crate::def::Role::Auto) {
        Some(key) => key.error(ErrorKind::Schema, problem),
        None => table.def.error(ErrorKind::Schema, problem),
    }
}
