//! Reads all values of an encrypted field's column, to know what they are.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::table_diff::TableDiff;
use crate::db::Conn;
use crate::def::FieldDef;
use crate::def::secret::{Cipher, INDEX_SIZE, PREFIX_SIZE, SHORTEST, as_ciphertext};
use crate::dialect::{Runner, Sql};
use crate::error::Result;
use crate::value::Value;

/// Numbers of rows. Each value that is not NULL is in one of the first four.
#[derive(Default)]
pub(super) struct Survey {
    pub opened: u64,
    pub plain: u64,
    /// It has the form of a ciphertext, and the id of no key of the keyring.
    pub of_other_keys: u64,
    /// It has a key's id, and does not open with that key and the label.
    pub not_authentic: u64,
    /// Its plaintext is no value of the field.
    pub unfit: u64,
    pub index_missing: u64,
    pub index_wrong: u64,
    /// With the right blind index, it would share its values in a unique index with another row.
    pub duplicates: u64,
}

impl Survey {
    pub fn unopened(&self) -> u64 {
        self.of_other_keys + self.not_authentic
    }

    pub fn is_empty(&self) -> bool {
        self.opened + self.plain + self.unopened() == 0
    }
}

fn fits(field: &FieldDef<'_>, value: &Value<'_>) -> bool {
    let plain = field.plain();
    let is_within = match (value, plain.kind.range()) {
        (Value::Int(number), _) if plain.kind == crate::value::Kind::Bool => matches!(number, 0 | 1),
        (Value::Int(number), Some((lowest, highest))) => (lowest..=highest).contains(&i128::from(*number)),
        (Value::UInt(number), Some((_, highest))) => i128::from(*number) <= highest,
        (Value::Text(text), _) if !plain.variants.is_empty() => plain.variants.iter().any(|(_, name)| name == text),
        _ => true,
    };
    is_within && plain.check_stored(&mut value.borrowed()).is_ok()
}

impl TableDiff<'_> {
    /// The column of a field's blind index, if the field has one and so does the table.
    pub fn stored_index(&self, field: &FieldDef<'_>) -> Option<&str> {
        let index = &self.def.fields[field.secret?.index?];
        self.actual.column(index.col).map(|_| index.col)
    }

    /// Whether every value and every blind index starts as this keyring's do. The database tells, and decrypts nothing.
    pub fn looks_whole(&self, conn: &mut Conn, field: &FieldDef<'_>) -> Result<bool> {
        let cipher = self.cipher.as_deref();
        let bytes = |prefix: &[u8]| Value::Bytes(prefix.to_vec().into());
        let (length, prefixes) = match cipher {
            Some(cipher) => (PREFIX_SIZE, cipher.marks().iter().map(|key| bytes(&key.prefix())).collect()),
            None => (1, vec![bytes(&[1])]),
        };
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT 1 FROM ")
            .table(self.def.name)
            .push(" WHERE ")
            .name(field.col)
            .push(" IS NOT NULL AND (LENGTH(");
        sql.name(field.col).push(&format!(") < {SHORTEST} OR SUBSTR(")).name(field.col);
        sql.push(&format!(", 1, {length}) NOT IN (")).list(prefixes, ", ", Sql::bind).push(")");
        if let Some(index) = self.stored_index(field) {
            let prefix = cipher.map_or(bytes(&[1]), |cipher| bytes(&cipher.index_prefix()));
            sql.push(" OR ").name(index).push(" IS NULL OR SUBSTR(").name(index);
            sql.push(&format!(", 1, {length}) <> ")).bind(prefix);
        } else if field.secret.is_some_and(|secret| secret.index.is_some()) {
            return Ok(false);
        }
        sql.push(")");
        if let Some(index) = self.stored_index(field) {
            sql.push(" OR ").name(field.col).push(" IS NULL AND ").name(index).push(" IS NOT NULL");
        }
        sql.push(" LIMIT 1");
        Ok(conn.rows(&sql.text, &sql.params)?.is_empty())
    }

    /// For each unique index with the field's blind index, its other columns, if the table has them all.
    fn unique_beside(&self, field: &FieldDef<'_>) -> Vec<Vec<&str>> {
        let Some(own) = field.secret.and_then(|secret| secret.index) else { return Vec::new() };
        let indexes = self.def.indexes.iter().filter(|index| index.unique && index.fields.contains(&own));
        let others = |positions: &[usize]| {
            let others = positions.iter().filter(|&&position| position != own);
            others.map(|&position| Some(self.actual.column(self.def.fields[position].col)?.name.as_str())).collect()
        };
        indexes.filter_map(|index| others(index.fields)).collect()
    }

    pub fn survey(&self, conn: &mut Conn, field: &FieldDef<'_>) -> Result<Survey> {
        let index = self.stored_index(field);
        let unique = self.unique_beside(field);
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT ").list(
            [field.col, index.unwrap_or(field.col)].iter().chain(unique.iter().flatten()),
            ", ",
            |sql, col| sql.name(col),
        );
        sql.push(" FROM ").table(self.def.name).push(" WHERE ").name(field.col).push(" IS NOT NULL");
        if let Some(index) = index {
            sql.push(" OR ").name(index).push(" IS NOT NULL");
        }
        let mut survey = Survey::default();
        let mut seen: HashMap<[u8; INDEX_SIZE], u64> = HashMap::new();
        conn.query(&sql.text, &[], &mut |row| {
            let row = row.take_all();
            let stored_index = if index.is_some() { &row[1] } else { &Value::Null };
            let right_index = survey.count(field, self.cipher.as_deref(), &row[0], stored_index)?;
            let (Some(right_index), Some(cipher)) = (right_index, &self.cipher) else {
                return Ok(ControlFlow::Continue(()));
            };
            let mut rest = &row[2..];
            for (number, cols) in unique.iter().enumerate() {
                let others;
                (others, rest) = rest.split_at(cols.len());
                if !others.iter().any(Value::is_null) {
                    // A hash keeps the memory for each row small.
                    let values = format!("{number} {right_index:?} {others:?}");
                    *seen.entry(cipher.index("", values.as_bytes())).or_default() += 1;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        survey.duplicates = seen.into_values().filter(|rows| *rows > 1).sum();
        Ok(survey)
    }
}

impl Survey {
    /// Counts one value, and returns the blind index that it should have, if that can be told.
    fn count(
        &mut self,
        field: &FieldDef<'_>,
        cipher: Option<&dyn Cipher>,
        stored: &Value<'_>,
        index: &Value<'_>,
    ) -> Result<Option<Value<'static>>> {
        let Some(secret) = field.secret else { return Ok(None) };
        if stored.is_null() {
            self.index_wrong += 1;
            return Ok(None);
        }
        self.index_missing += u64::from(secret.index.is_some() && index.is_null());
        let plain = match (as_ciphertext(stored), cipher) {
            (None, _) => {
                self.plain += 1;
                stored.borrowed()
            }
            (Some(sealed), Some(cipher)) if cipher.recognises(sealed) => {
                let Ok(plain) = cipher.open(secret.label, sealed) else {
                    self.not_authentic += 1;
                    return Ok(None);
                };
                self.opened += 1;
                Value::Bytes(plain.into())
            }
            (Some(_), _) => {
                self.of_other_keys += 1;
                return Ok(None);
            }
        };
        let Some(plain) = field.interpret_plain(plain).ok().filter(|plain| fits(field, plain)) else {
            self.unfit += 1;
            return Ok(None);
        };
        if secret.index.is_none() || cipher.is_none() {
            return Ok(None);
        }
        let right = field.blind(cipher, &plain)?;
        self.index_wrong += u64::from(!index.is_null() && *index != right);
        Ok(Some(right))
    }
}
