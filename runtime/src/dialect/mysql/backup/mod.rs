//! Backups of a whole database on MySQL and MariaDB.

mod definers;
mod restore;
mod staging;
mod statements;

pub(super) use restore::{is_empty, restore};

use super::tables::start;
use crate::dialect::client::Dumping;
use crate::dialect::syntax::firsts;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;

pub(super) fn before_dumping(dialect: Dialect, conn: &mut dyn Runner) -> Result<Dumping> {
    let mut warnings = rounded_floats(conn)?;
    // The catalogue shows no trigger to an account without that right, and the dump says nothing of it.
    let grants: Vec<String> = firsts(&conn.rows("SHOW GRANTS", &[])?)?;
    if !grants.iter().any(|grant| grant.starts_with("GRANT ALL PRIVILEGES") || grant.contains(" TRIGGER")) {
        warnings.push("this account lacks the right TRIGGER, so the dump has no triggers".to_owned());
    }
    Ok(Dumping { warnings, needs_own_program: needs_own_program(dialect, conn)? })
}

fn rounded_floats(conn: &mut dyn Runner) -> Result<Vec<String>> {
    let floats = "SELECT TABLE_NAME, COLUMN_NAME FROM information_schema.COLUMNS \
                  WHERE TABLE_SCHEMA = DATABASE() AND DATA_TYPE = 'float' AND TABLE_NAME NOT IN \
                  (SELECT TABLE_NAME FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE()) ORDER BY 1, 2";
    let mut warnings = Vec::new();
    for row in conn.rows(floats, &[])? {
        let table: String = row.get(0)?;
        let col: String = row.get(1)?;
        let mut sql = start("SELECT 1 FROM ");
        sql.name(&table).push(" WHERE ").name(&col).push(" <> CAST(CONCAT(").name(&col).push(") AS FLOAT) LIMIT 1");
        if !conn.rows(&sql.text, &[])?.is_empty() {
            warnings.push(format!(
                "a dump rounds the FLOAT `{table}`.`{col}` to 6 digits; make it a DOUBLE, or export the table too"
            ));
        }
    }
    Ok(warnings)
}

fn needs_own_program(dialect: Dialect, conn: &mut dyn Runner) -> Result<Option<String>> {
    let sql = if dialect == Dialect::MySql {
        // MariaDB's program writes their values, which MySQL does not load.
        "SELECT CONCAT('the generated column `', TABLE_NAME, '`.`', COLUMN_NAME, '`') FROM information_schema.COLUMNS \
         WHERE TABLE_SCHEMA = DATABASE() AND EXTRA LIKE '% GENERATED%' LIMIT 1"
    } else {
        "SELECT CONCAT(IF(TABLE_TYPE = 'SEQUENCE', 'the sequence `', 'the history of `'), TABLE_NAME, '`') \
         FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE IN ('SEQUENCE', 'SYSTEM VERSIONED') LIMIT 1"
    };
    Ok(firsts(&conn.rows(sql, &[])?)?.pop())
}
