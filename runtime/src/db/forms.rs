//! Finds the columns that may hold values in another program's form, where the engine would compare those as they are.

use super::rename_log::{Log, action};
use super::{Conn, Table};
use crate::dialect::{Runner, Sql};
use crate::error::Result;

impl Table {
    /// From then on, `field` tells which fields convert their values.
    #[inline]
    pub(crate) async fn learn_forms(&self, conn: &mut Conn) -> Result<()> {
        if self.converting.get().is_some() {
            return Ok(());
        }
        if conn.syntax.keeps_any_form() {
            crate::wait::leave_runtime().await;
        }
        self.find_forms(conn)
    }

    #[cold]
    fn find_forms(&self, conn: &mut Conn) -> Result<()> {
        let syntax = conn.syntax;
        let mut converting = Vec::new();
        if syntax.keeps_any_form() && self.def.fields.iter().any(|field| field.kind.has_forms()) {
            // Without a table, the statement will tell that it is missing.
            let Some(actual) = syntax.inspect(conn, self.name())? else { return Ok(()) };
            let log = Log::load_if_there(conn, syntax, self.name().database)?;
            let past = log.cols(self.name().table);
            for field in self.fields() {
                let column = actual.column(field.col).filter(|_| field.kind.has_forms());
                converting.push(match column.and_then(|column| syntax.is_in_other_form(&field, column)) {
                    None => false,
                    Some(_)
                        if actual.always_converts(self.def, &field)
                            && past.former(field.col, action::REWRITE).count() == 0 =>
                    {
                        true
                    }
                    Some(condition) => !actual.is_view && self.first_rows_have(conn, field.col, &condition)?,
                });
            }
        }
        let _ = self.converting.set(converting.into());
        Ok(())
    }

    /// This only makes up for a missing `check`, which reads all rows and fails for such a column.
    fn first_rows_have(&self, conn: &mut Conn, col: &str, condition: &str) -> Result<bool> {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT 1 FROM (SELECT ")
            .name(col)
            .push(" FROM ")
            .table(self.name())
            .push(" LIMIT 100) WHERE ")
            .push(condition);
        Ok(!conn.rows(&sql.text, &[])?.is_empty())
    }
}
