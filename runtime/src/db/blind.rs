//! Makes sure, once, that a table's blind indexes can be trusted: a wrong one would find nothing, silently.

use std::sync::atomic::Ordering;

use super::{Conn, Table};
use crate::def::secret::PREFIX_SIZE;
use crate::dialect::{Runner, Sql};
use crate::error::{ErrorKind, Result};

impl Table {
    #[inline]
    pub(crate) fn check_blind_indexes(&self, conn: &mut Conn) -> Result<()> {
        if self.def.visible == self.def.fields.len() { Ok(()) } else { self.check_each_blind_index(conn) }
    }

    fn check_each_blind_index(&self, conn: &mut Conn) -> Result<()> {
        let Some(cipher) = self.cipher() else { return Ok(()) };
        let prefix = cipher.index_prefix();
        let mark = prefix.iter().fold(0, |mark, byte| mark << 8 | u64::from(*byte));
        if self.checked_with.load(Ordering::Relaxed) == mark {
            return Ok(());
        }
        for index in self.fields().skip(self.def.visible) {
            let col = self.col(index.secret.map_or(0, |secret| secret.value));
            let mut first = |filled: &str| {
                let mut sql = Sql::new(conn.syntax);
                sql.push("SELECT ")
                    .name(index.col)
                    .push(" FROM ")
                    .table(self.name())
                    .push(" WHERE ")
                    .name(index.col)
                    .push(filled);
                conn.rows(&sql.push(" AND ").name(col).push(" IS NOT NULL LIMIT 1").finish(), &[])
                    .map(|mut rows| rows.pop())
            };
            if first(" IS NOT NULL")?
                .map(|row| row.get::<Vec<u8>>(0))
                .transpose()?
                .is_some_and(|stored| stored.get(..PREFIX_SIZE) != Some(&prefix))
            {
                let problem = "its blind index was made with another keyring's index key; use the keyring that wrote it, or one rotated from that";
                return Err(index.error(ErrorKind::Crypto, problem));
            }
            if first(" IS NULL")?.is_some() {
                return Err(
                    index.error(ErrorKind::Schema, "its blind index is not filled in for all rows; `sync` does that")
                );
            }
        }
        self.checked_with.store(mark, Ordering::Relaxed);
        Ok(())
    }
}
