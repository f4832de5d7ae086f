//! Plans the encryption of a column that holds plaintext, and the filling of a blind index.

use super::consent::Leave;
use super::plan::{Phase, Step};
use super::rows::Fault;
use super::subject::Subject;
use crate::db::Conn;
use crate::db::log::action;
use crate::def::FieldDef;
use crate::def::secret::{Cipher, PREFIX_SIZE};
use crate::dialect::live::{Aspects, Change, LiveColumn, SqlType};
use crate::dialect::{Runner, Sql};
use crate::error::Result;
use crate::value::{Value, hex};

impl<'a> Subject<'a> {
    /// Says whether the column is dealt with. If not, it is compared as the bytes that it holds.
    pub fn compare_encryption(
        &mut self,
        conn: &mut Conn,
        field: &'a FieldDef<'a>,
        column: &LiveColumn,
    ) -> Result<bool> {
        let dialect = conn.syntax.dialect();
        let stored = SqlType::parse(dialect, &column.sql_type);
        let begun: Vec<String> = self.past.former(field.col, action::ENCRYPTING).map(str::to_owned).collect();
        let unfinished = begun.get(self.past.former(field.col, action::ENCRYPTED).count());
        let samples = self.samples(conn, field.col)?;
        let looks_sealed =
            |value: &Value<'_>| matches!(value, Value::Bytes(bytes) if bytes.len() >= 33 && bytes[0] == 1);
        if unfinished.is_none()
            && samples.iter().all(looks_sealed)
            && (matches!(stored, SqlType::Bytes(_)) || samples.is_empty())
        {
            self.fill_index(conn, field)?;
            return Ok(false);
        }
        let label = self.label(field.col);
        let mut step = Step::new(Phase::Encrypt, format!("encrypt the values in {label}"));
        if unfinished.is_none() && !self.leaves.contains(&Leave::Encrypt(field.position)) {
            let cure = format!("stop those, and allow it with `Consent::encrypt({})`", Self::constant(field));
            step = step.refused(format!("builds that have the field in plain could no longer use it; {cure}"));
        } else if self.def.key.is_empty() {
            step = step.refused("its rows are found by key, so give the source one first");
        } else if let Some(reason) = self.lacks_keys(unfinished) {
            step = step.refused(reason);
        }
        let bound = SqlType::bound(dialect, self.def, &field.plain());
        if unfinished.is_none()
            && field.plain().size.is_some()
            && matches!(
                (&stored, &bound),
                (SqlType::Text(_), SqlType::Text(_)) | (SqlType::Bytes(_), SqlType::Bytes(_))
            )
        {
            step = step
                .depending_on(self.count_faulty(conn, field.col, &[Fault::Beyond(bound)])?, "raise the field's `size`");
        }
        if let (None, Some(cipher)) = (unfinished, &self.cipher) {
            self.records.push((action::ENCRYPTING, field.col, hex(&cipher.prefix())));
        }
        self.steps.push((None, step));
        self.reseals.push((field.position, true));
        if stored != SqlType::parse(dialect, &SqlType::spelled(dialect, self.def, field)) || column.default.is_some() {
            // An index over ciphertexts finds nothing, and one over the plaintext would keep a copy of it.
            self.drop_what_holds(field.col, Phase::DropReferences);
            let aspects = Aspects { sql_type: true, default: true, nullability: field.nullable, ..Aspects::default() };
            self.propose(
                Change::AlterColumn(field.position, aspects),
                Step::new(Phase::Columns, format!("make room for ciphertext in {label}")),
            );
            self.records.push((action::RETYPE, field.col, column.sql_type.clone()));
        }
        Ok(true)
    }

    fn samples(&self, conn: &mut Conn, col: &str) -> Result<Vec<Value<'static>>> {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT ")
            .name(col)
            .push(" FROM ")
            .table(self.def.name)
            .push(" WHERE ")
            .name(col)
            .push(" IS NOT NULL LIMIT 8");
        Ok(conn.rows(&sql.text, &[])?.into_iter().flat_map(|row| row.0).collect())
    }

    /// `begun_with` is the prefix of the key with which an encryption was begun.
    fn lacks_keys(&self, begun_with: Option<&String>) -> Option<&'static str> {
        let Some(cipher) = &self.cipher else {
            return Some("the `Db` has no keyring; open it with `Db::builder(url).keyring(keys)`");
        };
        let known = |prefix: &String| {
            u64::from_str_radix(prefix, 16)
                .is_ok_and(|prefix| Cipher::recognises(&**cipher, &prefix.to_be_bytes()[8 - PREFIX_SIZE..]))
        };
        (!begun_with.is_none_or(known)).then_some("it was begun with a key that this keyring does not have")
    }

    fn fill_index(&mut self, conn: &mut Conn, field: &FieldDef<'_>) -> Result<()> {
        let Some(index) = field.secret.and_then(|secret| secret.index).map(|position| &self.def.fields[position])
        else {
            return Ok(());
        };
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT 1 FROM ").table(self.def.name).push(" WHERE ").name(field.col).push(" IS NOT NULL");
        if self.live.column(index.col).is_some() {
            sql.push(" AND ").name(index.col).push(" IS NULL");
        }
        if !conn.rows(&sql.push(" LIMIT 1").finish(), &[])?.is_empty() {
            let step = Step::new(Phase::Encrypt, format!("fill the blind index of {}", self.label(field.col)));
            self.steps.push((None, Step { refusal: self.lacks_keys(None).map(str::to_owned), ..step }));
            self.reseals.push((field.position, false));
        }
        Ok(())
    }
}
