//! Encrypts stored values anew, in batches: under the primary key, or for the first time. Each gets the right blind index.

use std::ops::ControlFlow;

use crate::db::{Conn, Names, Table};
use crate::def::FieldDef;
use crate::def::secret::{Cipher, as_ciphertext};
use crate::dialect::Sql;
use crate::error::{ErrorKind, Result};
use crate::query::page_of_raw_rows;
use crate::value::Value;

const BATCH: u64 = 200;

/// What a column's values may be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contents {
    Ciphertexts,
    /// Whatever does not open is plaintext.
    Plaintext,
    /// Whatever has the form of a ciphertext must open.
    Both,
}

impl Contents {
    /// Whether a stored value is taken for a ciphertext.
    fn is_sealed(self, keys: &dyn Cipher, label: &str, stored: &Value<'_>) -> bool {
        match self {
            Self::Ciphertexts => true,
            Self::Both => as_ciphertext(stored).is_some(),
            Self::Plaintext => as_ciphertext(stored).is_some_and(|sealed| keys.open(label, sealed).is_ok()),
        }
    }
}

/// An encrypted field whose rows are gone through.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Resealed {
    pub position: usize,
    pub contents: Contents,
}

pub(crate) struct Reseal {
    fields: Vec<Resealed>,
    /// The key of the last row that was looked at.
    after: Option<Vec<Value<'static>>>,
    done: bool,
    pub changed: u64,
}

impl Reseal {
    pub fn new(fields: Vec<Resealed>) -> Self {
        Self { done: fields.is_empty(), fields, after: None, changed: 0 }
    }

    #[cfg(feature = "crypto")]
    pub fn rotation(source: &crate::def::SourceId) -> Self {
        let encrypted = source.def.fields.iter().filter(|field| field.is_encrypted());
        Self::new(
            encrypted.map(|field| Resealed { position: field.position, contents: Contents::Ciphertexts }).collect(),
        )
    }

    pub fn is_done(&self) -> bool {
        self.done
    }

    /// Does one batch, as one transaction. Without a key there are no pages, and the one batch is the whole table.
    pub fn batch(&mut self, conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
        if self.after.is_none() {
            conn.syntax.check_all_rows_are_seen(conn, table.name())?;
        }
        let key = table.def.key;
        let index_of = |position: usize| table.def.fields[position].secret.and_then(|secret| secret.index);
        let values =
            self.fields.iter().flat_map(|field| [field.position, index_of(field.position).unwrap_or(field.position)]);
        let selected: Vec<usize> = key.iter().copied().chain(values).collect();
        // A ciphertext tells by itself whether its row has changed. A plaintext must not be sent to find that out.
        let locked = self.fields.iter().any(|field| field.contents != Contents::Ciphertexts);
        let sql = page_of_raw_rows(
            conn.syntax,
            names,
            table,
            selected,
            self.after.as_deref(),
            (!key.is_empty()).then_some(BATCH),
            locked,
        )?;
        let cipher = table.cipher();
        // In a snapshot, MariaDB from 11.6 and PostgreSQL would refuse to write a row that has changed since.
        let (mut rows, changed) = conn.atomically_up_to_date(|conn| {
            let mut rows = Vec::new();
            conn.query(&sql.text, &sql.params, &mut |row| {
                rows.push(row.take_all());
                Ok(ControlFlow::Continue(()))
            })?;
            let changed = rows
                .iter()
                .map(|row| self.row(conn, table, cipher.as_deref(), row).map(u64::from))
                .sum::<Result<u64>>()?;
            Ok((rows, changed))
        })?;
        self.changed += changed;
        self.done = key.is_empty() || (rows.len() as u64) < BATCH;
        self.after = rows.pop().map(|row| row[..key.len()].to_vec());
        Ok(())
    }

    fn row(&self, conn: &mut Conn, table: &Table, cipher: Option<&dyn Cipher>, row: &[Value<'static>]) -> Result<bool> {
        let (key, values) = row.split_at(table.def.key.len());
        let mut changed = false;
        for (resealed, pair) in self.fields.iter().zip(values.chunks(2)) {
            let field = table.field(resealed.position);
            let [stored, stored_index] = pair else { continue };
            let Some(secret) = field.secret else { continue };
            let is_sealed = resealed.contents.is_sealed(field.cipher(cipher)?, secret.label, stored);
            let index = secret.index.map(|position| (table.col(position), stored_index));
            let assignments = corrections(&field, cipher, stored, is_sealed, index)?;
            if assignments.is_empty() {
                continue;
            }
            let mut sql = Sql::new(conn.syntax);
            sql.push("UPDATE ").table(table.name()).push(" SET ");
            sql.list(assignments, ", ", |sql, (col, value)| sql.name(col).push(" = ").bind(value));
            let key = table.def.key.iter().map(|&position| table.field(position)).zip(key);
            let terms: Vec<(FieldDef<'_>, &Value<'_>)> = key.chain(is_sealed.then_some((field, stored))).collect();
            if terms.is_empty() {
                return Err(field.error(ErrorKind::Schema, "a column is encrypted in place only in a table with a key"));
            }
            sql.push(" WHERE ").list(terms, " AND ", |sql, (field, value)| {
                if value.is_null() {
                    sql.name(field.col).push(" IS NULL")
                } else {
                    sql.name(field.col).push(" = ").bind_operand(&field, value.borrowed())
                }
            });
            changed |= conn.execute(&sql.text, &sql.params)?.rows > 0;
        }
        Ok(changed)
    }
}

/// The columns of one value that must change, each with what it gets. `index` is the blind index's column and its value.
fn corrections<'t>(
    field: &FieldDef<'t>,
    cipher: Option<&dyn Cipher>,
    stored: &Value<'_>,
    is_sealed: bool,
    index: Option<(&'t str, &Value<'_>)>,
) -> Result<Vec<(&'t str, Value<'static>)>> {
    let keys = field.cipher(cipher)?;
    let mut assignments = Vec::new();
    let Some(secret) = field.secret else { return Ok(assignments) };
    let ciphertext = as_ciphertext(stored);
    if secret.is_shared() && ciphertext.is_some_and(|sealed| !keys.recognises(sealed)) {
        return Ok(assignments);
    }
    let mut right_index = Value::Null;
    if !stored.is_null() {
        let plain = if is_sealed { field.open(cipher, stored)? } else { field.interpret_plain(stored.borrowed())? };
        match ciphertext.filter(|_| is_sealed) {
            Some(sealed) if sealed.starts_with(&keys.prefix()) => {}
            // The very bytes, since a newer build's type may hold more than this field's.
            Some(sealed) => {
                let resealed = keys.seal(secret.label, &keys.open(secret.label, sealed)?)?;
                assignments.push((field.col, Value::Bytes(resealed.into())));
            }
            None => assignments.push((field.col, field.seal(cipher, &plain)?)),
        }
        if index.is_some() {
            right_index = field.blind(cipher, &plain)?;
        }
    }
    if let Some((col, stored_index)) = index
        && *stored_index != right_index
    {
        assignments.push((col, right_index));
    }
    Ok(assignments)
}
