//! Makes sure, once for each keyring, that a table's encrypted columns are as its struct says. Otherwise a lookup would
//! silently find nothing, or a write would leave a value that no other program can read.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::rename_log::Log;
use super::{Access, Conn, Table};
use crate::def::FieldDef;
use crate::def::sealing::{Indexed, Sealing, Stage};
use crate::def::secret::{Cipher, PREFIX_SIZE, as_ciphertext};
use crate::dialect::{Record, Runner, Sql};
use crate::error::{ErrorKind, Result};

/// The rows that are compared with a column's record.
const SAMPLE: u8 = 16;

/// The rows that stand for a column of which there is no record. A sync reads them all, and makes one.
const SAMPLE_WITHOUT_RECORD: u8 = 200;

#[derive(Default)]
pub(super) struct Checks {
    /// The stamps of the keyrings with which it was last found fit for reading, and for writing.
    reading: AtomicU64,
    writing: AtomicU64,
    /// A column has a blind index that its field does not declare.
    ignores_an_index: AtomicBool,
}

impl Checks {
    fn passed(&self, access: Access) -> &AtomicU64 {
        if access == Access::Write { &self.writing } else { &self.reading }
    }
}

impl Table {
    /// Whether its names can be used, and `check_encryption` and `learn_forms` have nothing to do.
    #[inline]
    pub(super) fn is_ready_for(&self, access: Access) -> bool {
        let is_checked = self.cipher().is_none_or(|cipher| self.checks.passed(access).load(Relaxed) == cipher.stamp());
        is_checked && self.problem.is_none() && self.converting.get().is_some()
    }

    #[inline]
    pub(crate) async fn check_encryption(&self, conn: &mut Conn, access: Access) -> Result<()> {
        let Some(cipher) = self.cipher() else { return Ok(()) };
        let writes = access == Access::Write;
        let passed = self.checks.passed(access);
        if passed.load(Relaxed) != cipher.stamp() {
            crate::wait::leave_runtime().await;
            self.check_columns(conn, &*cipher, writes)?;
            passed.store(cipher.stamp(), Relaxed);
        }
        Ok(())
    }

    /// For a statement that changes these fields in stored rows, after `check_encryption`.
    #[inline]
    pub(crate) fn check_replacing<'f>(&self, mut fields: impl Iterator<Item = &'f FieldDef<'f>>) -> Result<()> {
        let lacks_index = |field: &&FieldDef<'_>| field.secret.is_some_and(|secret| secret.index.is_none());
        match self.checks.ignores_an_index.load(Relaxed).then(|| fields.find(lacks_index)).flatten() {
            Some(field) => Err(field.error(
                ErrorKind::Schema,
                "its table has a blind index that this would leave out of date; write `blind_index` on the field",
            )),
            None => Ok(()),
        }
    }

    #[cold]
    fn check_columns(&self, conn: &mut Conn, cipher: &dyn Cipher, writes: bool) -> Result<()> {
        // The log that the names came from may be older than the last sync.
        let syntax = conn.syntax;
        let home = self.home.as_deref();
        let log = Log::load_if_there(conn, syntax, home)?;
        let past = log.cols(log.tables.current(&self.name().logged(home)));
        for field in self.fields() {
            let Some(wanted) = Sealing::of(&field, Some(cipher)) else { continue };
            let recorded =
                past.sealing(past.current(field.col)).map_err(|error| error.about(field.source, &[field.name]))?;
            if let Some(recorded) = &recorded {
                check_form(&field, recorded, &wanted)?;
                if recorded.index != Indexed::No && wanted.index == Indexed::No {
                    self.checks.ignores_an_index.store(true, Relaxed);
                }
            }
            let index = field.secret.and_then(|secret| secret.index).map(|position| self.col(position));
            if !writes && index.is_none() {
                continue;
            }
            let size = if recorded.is_some() { SAMPLE } else { SAMPLE_WITHOUT_RECORD };
            let sample = self.sample(conn, field.col, index, size)?;
            if let (Some(index), Some(sample)) = (index, &sample) {
                check_index(&field, cipher, sample)?;
                self.check_index_is_filled(conn, &field, index)?;
            }
            if writes && !may_write(&field, cipher, recorded.as_ref(), &wanted, &sample.unwrap_or_default()) {
                let problem = "its column is encrypted with another keyring or label, or not at all; use the keyring that \
                               wrote it, or one rotated from that. `plan` tells more";
                return Err(field.error(ErrorKind::Crypto, problem));
            }
        }
        Ok(())
    }

    /// Some stored values, each with its blind index if there is one. An account that may only insert gets none.
    fn sample(&self, conn: &mut Conn, col: &str, index: Option<&str>, size: u8) -> Result<Option<Vec<Record>>> {
        if conn.syntax.is_unreadable_table(conn, self.name())? {
            return Ok(None);
        }
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT ").list([col].into_iter().chain(index), ", ", Sql::name).push(" FROM ").table(self.name());
        sql.push(" WHERE ").name(col).push(&format!(" IS NOT NULL LIMIT {size}"));
        match conn.rows(&sql.text, &[]) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(None),
            rows => rows.map(Some),
        }
    }

    fn check_index_is_filled(&self, conn: &mut Conn, field: &FieldDef<'_>, index: &str) -> Result<()> {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT 1 FROM ").table(self.name()).push(" WHERE ").name(index).push(" IS NULL AND ");
        if conn.rows(&sql.name(field.col).push(" IS NOT NULL LIMIT 1").finish(), &[])?.is_empty() {
            return Ok(());
        }
        Err(field.error(ErrorKind::Schema, "its blind index is not filled in for all rows; `sync` does that"))
    }
}

fn check_form(field: &FieldDef<'_>, recorded: &Sealing, wanted: &Sealing) -> Result<()> {
    if recorded.label != wanted.label {
        let problem =
            format!("its column's values are authentic only under the label \"{}\"; write that one", recorded.label);
        Err(field.error(ErrorKind::Crypto, problem))
    } else if recorded.stage != Stage::Done {
        Err(field.error(ErrorKind::Schema, "a sync has begun to convert its column; wait for that, or `sync` again"))
    } else if recorded.indexes_otherwise(wanted) {
        Err(field.error(ErrorKind::Schema, INDEXED_OTHERWISE))
    } else {
        Ok(())
    }
}

const INDEXED_OTHERWISE: &str =
    "its blind index was made for another type, or with or without `nocase`; `plan` shows the step that makes it anew";

fn check_index(field: &FieldDef<'_>, cipher: &dyn Cipher, sample: &[Record]) -> Result<()> {
    for Record(row) in sample {
        let [stored, index @ crate::Value::Bytes(bytes)] = row.as_slice() else { continue };
        if bytes.get(..PREFIX_SIZE) != Some(&cipher.index_prefix()) {
            let problem = "its blind index was made with another keyring's index key; use the keyring that wrote it, or one rotated from that";
            return Err(field.error(ErrorKind::Crypto, problem));
        }
        // A value that does not open gets its error when it is read.
        if let Ok(plain) = field.open(Some(cipher), stored)
            && field.blind(Some(cipher), &plain)? != *index
        {
            return Err(field.error(ErrorKind::Schema, INDEXED_OTHERWISE));
        }
    }
    Ok(())
}

fn may_write(
    field: &FieldDef<'_>,
    cipher: &dyn Cipher,
    recorded: Option<&Sealing>,
    wanted: &Sealing,
    sample: &[Record],
) -> bool {
    let label = field.secret.map_or("", |secret| secret.label);
    let sealed: Vec<&[u8]> = sample.iter().filter_map(|row| as_ciphertext(row.0.first()?)).collect();
    let opened = sealed.iter().filter(|value| cipher.open(label, value).is_ok()).count();
    match recorded.filter(|recorded| recorded.has_keys()) {
        None => sample.is_empty() || opened > 0,
        Some(recorded) if recorded.knows_keyring_of(wanted) => true,
        // Every key may have been replaced since the last sync.
        Some(_) => opened > 0 && opened == sealed.len(),
    }
}
