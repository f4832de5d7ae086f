//! Encrypts stored values anew, in batches: under the primary key, or for the first time.

use std::ops::ControlFlow;

use crate::db::{Conn, Table};
use crate::def::secret::{Cipher, PREFIX_SIZE};
use crate::def::{FieldDef, SourceId};
use crate::dialect::Sql;
use crate::error::{ErrorKind, Result};
use crate::query::page_of_raw_rows;
use crate::value::Value;

const BATCH: u64 = 200;

pub(crate) struct Reseal {
    /// The positions of the encrypted fields, each with whether its column may hold plaintext still.
    fields: Vec<(usize, bool)>,
    /// The key of the last row that was looked at.
    after: Option<Vec<Value<'static>>>,
    done: bool,
    pub changed: u64,
}

impl Reseal {
    pub fn new(fields: Vec<(usize, bool)>) -> Self {
        Self { done: fields.is_empty(), fields, after: None, changed: 0 }
    }

    pub fn rotation(source: &SourceId) -> Self {
        Self::new(
            source
                .def
                .fields
                .iter()
                .filter(|field| field.is_encrypted())
                .map(|field| (field.position, false))
                .collect(),
        )
    }

    pub fn is_done(&self) -> bool {
        self.done
    }

    /// Does one batch, as one transaction. Without a key there are no pages, and the one batch is the whole table.
    pub fn batch(&mut self, conn: &mut Conn, table: &Table) -> Result<()> {
        if self.after.is_none() {
            conn.syntax.check_all_rows_are_seen(conn, table.name())?;
        }
        let key = table.def.key;
        let index_of = |position: usize| table.def.fields[position].secret.and_then(|secret| secret.index);
        let values = self.fields.iter().flat_map(|&(position, _)| [position, index_of(position).unwrap_or(position)]);
        let selected: Vec<usize> = key.iter().copied().chain(values).collect();
        // A ciphertext tells by itself whether its row has changed. A plaintext must not be sent to find that out.
        let locked = self.fields.iter().any(|(_, plain)| *plain);
        let sql = page_of_raw_rows(
            conn.syntax,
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
        for (&(position, may_be_plain), pair) in self.fields.iter().zip(values.chunks(2)) {
            let (field, stored, has_index) = (table.field(position), &pair[0], !pair[1].is_null());
            let keys = field.cipher(cipher)?;
            let sealed = match stored {
                Value::Null => continue,
                Value::Bytes(bytes) if !may_be_plain || keys.recognises(bytes) => Some(bytes),
                _ => None,
            };
            if has_index && sealed.is_some_and(|sealed| sealed.get(..PREFIX_SIZE) == Some(&keys.prefix())) {
                continue;
            }
            let plain = if sealed.is_none() && may_be_plain {
                field.interpret_plain(stored.borrowed())?
            } else {
                field.open(cipher, stored)?
            };
            let mut sql = Sql::new(conn.syntax);
            sql.push("UPDATE ")
                .table(table.name())
                .push(" SET ")
                .name(field.col)
                .push(" = ")
                .bind(field.seal(cipher, &plain)?);
            if let Some(index) = field.secret.and_then(|secret| secret.index).filter(|_| !has_index) {
                sql.push(", ").name(table.col(index)).push(" = ").bind(field.blind(cipher, &plain)?);
            }
            let key = table.def.key.iter().map(|&position| table.field(position)).zip(key);
            let terms: Vec<(FieldDef<'_>, &Value<'_>)> = key.chain(sealed.map(|_| (field, stored))).collect();
            if terms.is_empty() {
                return Err(field.error(ErrorKind::Schema, "a column is encrypted in place only in a table with a key"));
            }
            sql.push(" WHERE ").list(terms, " AND ", |sql, (field, value)| {
                sql.name(field.col).push(" = ").bind_operand(&field, value.borrowed())
            });
            changed |= conn.execute(&sql.text, &sql.params)?.rows > 0;
        }
        Ok(changed)
    }
}
