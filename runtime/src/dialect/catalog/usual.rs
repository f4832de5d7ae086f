//! Whether a column is exactly as Rowsmith would make it for a field, and what a struct must state if it is not.

use super::definition::unquote;
use super::{CatalogColumn, CatalogTable, SqlType};
use crate::dialect::{Dialect, types};

/// One spelling for those of a server's type that mean the same.
fn plain(dialect: Dialect, sql_type: &str) -> String {
    let mut name = sql_type.to_lowercase();
    let synonyms: &[(&str, &str)] = if dialect.is_mysql() {
        &[
            ("boolean", "tinyint(1)"),
            ("bigint(20)", "bigint"),
            ("smallint(6)", "smallint"),
            ("smallint(5) u", "smallint u"),
            ("tinyint(4)", "tinyint"),
            ("tinyint(3) u", "tinyint u"),
            ("int(11)", "int"),
            ("int(10) u", "int u"),
        ]
    } else {
        &[
            ("character varying", "varchar"),
            (" without time zone", ""),
            ("timestamp(6)", "timestamp"),
            ("time(6)", "time"),
            ("timestamptz(6)", "timestamp with time zone"),
        ]
    };
    for (long, short) in synonyms {
        name = name.replace(long, short);
    }
    name
}

impl CatalogColumn {
    pub fn has_type(&self, dialect: Dialect, sql_type: &str) -> bool {
        self.domain.is_none() && plain(dialect, &self.sql_type) == plain(dialect, sql_type)
    }

    fn is_collated_text(&self, dialect: Dialect) -> bool {
        !self.collation.is_empty()
            && matches!(SqlType::parse(dialect, &self.sql_type), SqlType::Text(_) | SqlType::Choice(..))
    }

    /// Its type as `sql_type` takes it.
    pub fn stated_type(&self, dialect: Dialect, table: &CatalogTable) -> String {
        let name = self.domain.as_ref().map_or(&self.sql_type, |domain| &domain.name);
        // On PostgreSQL, a column whose type is stated does not get its table's collation.
        let inherited = if dialect.is_mysql() { table.collation.as_str() } else { "\"default\"" };
        let is_nocase = self.nocase && self.has_usual_collation(dialect, table);
        if self.is_collated_text(dialect) && self.collation != inherited && !is_nocase {
            format!("{name} COLLATE {}", self.collation)
        } else {
            name.clone()
        }
    }

    /// Whether it has the collation that its field gets without a word.
    pub fn has_usual_collation(&self, dialect: Dialect, table: &CatalogTable) -> bool {
        let common = table.common_collation(dialect);
        let usual = match (dialect, self.nocase) {
            (Dialect::Postgres, true) => types::POSTGRES_NOCASE,
            (Dialect::Postgres, false) => common.as_deref().unwrap_or("C"),
            (_, true) if !table.collation.ends_with("_ci") => types::mysql_collation(dialect, true),
            _ => &table.collation,
        };
        !self.is_collated_text(dialect) || unquote(&self.collation) == usual
    }
}

impl CatalogTable {
    /// The collation that a struct states for its texts, unless that is Rowsmith's own.
    pub fn common_collation(&self, dialect: Dialect) -> Option<String> {
        if dialect != Dialect::Postgres {
            return Some(self.collation.clone()).filter(|name| !name.is_empty() && !self.is_ours);
        }
        let has_default =
            |column: &CatalogColumn| column.is_collated_text(dialect) && column.collation == "\"default\"";
        (!self.is_view && self.columns.iter().any(has_default)).then(|| "default".to_owned())
    }
}

/// The nearest collations to one of either server: on MySQL, where that has any, and on MariaDB.
pub(crate) fn on_both_servers(collation: &str) -> [Option<String>; 2] {
    match collation.strip_prefix("utf8mb4_0900_") {
        Some("bin") => [Some(collation.to_owned()), Some(types::mysql_collation(Dialect::MariaDb, false).to_owned())],
        Some(strength) => [Some(collation.to_owned()), Some(format!("utf8mb4_uca1400_nopad_{strength}"))],
        None if collation.contains("_uca1400") || collation.contains("_nopad") => [None, Some(collation.to_owned())],
        None => [Some(collation.to_owned()), None],
    }
}
