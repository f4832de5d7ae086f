//! The constructs of `sql!` that not every engine has, and that are then written with others.

use super::Dialect;

#[derive(Clone, Copy)]
pub(crate) struct Grammar {
    /// `FILTER (WHERE ..)` after an aggregate.
    pub has_filter: bool,
    pub has_full_join: bool,
    /// Lists are arrays. Otherwise they are JSON.
    pub has_arrays: bool,
    /// `WITH` before any write.
    pub has_with_before_write: bool,
    /// `ORDER BY` and `LIMIT` in a write.
    pub limits_writes: bool,
    /// `UPDATE a, b SET ..`, in place of `UPDATE a SET .. FROM b`.
    pub joins_before_set: bool,
    /// `ON CONFLICT`, in place of `ON DUPLICATE KEY`.
    pub has_on_conflict: bool,
    /// `ON CONFLICT DO UPDATE` needs no list of columns.
    pub updates_on_any_conflict: bool,
    /// The rows of an `ON DUPLICATE KEY` have an alias, so those of a query must be a subquery.
    pub names_incoming_rows: bool,
    pub has_replace: bool,
    /// `IN` looks a value up among those of a nullable column after it has cut the value to fit that column.
    pub cuts_sought_values: bool,
}

impl Dialect {
    pub(crate) const fn grammar(self) -> Grammar {
        let is_mysql = self.is_mysql();
        let is_postgres = matches!(self, Self::Postgres);
        Grammar {
            has_filter: !is_mysql,
            has_full_join: !is_mysql,
            has_arrays: is_postgres,
            has_with_before_write: !is_mysql,
            limits_writes: is_mysql,
            joins_before_set: is_mysql,
            has_on_conflict: !is_mysql,
            updates_on_any_conflict: !is_postgres,
            names_incoming_rows: matches!(self, Self::MySql),
            has_replace: !is_postgres,
            cuts_sought_values: matches!(self, Self::MariaDb),
        }
    }
}
