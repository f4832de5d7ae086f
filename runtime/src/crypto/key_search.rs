//! Looks for a key's ciphertexts in the whole database, since tables that no struct describes can hold some.

use std::collections::{BTreeMap, BTreeSet};

use super::failure;
use crate::db::{Conn, Names};
use crate::def::TableName;
use crate::def::secret::{KeyMark, SHORTEST};
use crate::dialect::catalog::SqlType;
use crate::dialect::{Runner, Sql};
use crate::error::{Detail, ErrorKind, Result};
use crate::value::Value;

/// By table, the columns that the log records as encrypted.
fn recorded(names: &Names) -> Result<BTreeMap<String, BTreeSet<String>>> {
    let mut tables: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (table, past) in &names.log.cols {
        for col in past.changed_cols() {
            if past.sealing(col)?.is_some() {
                tables.entry(table.clone()).or_default().insert(col.to_owned());
            }
        }
    }
    Ok(tables)
}

fn columns_of_bytes(conn: &mut Conn, table: TableName<'_>) -> Result<Vec<String>> {
    let dialect = conn.syntax.dialect();
    let Some(actual) = conn.syntax.inspect(conn, table)?.filter(|actual| !actual.is_view) else {
        return Ok(Vec::new());
    };
    let holds_bytes = |sql_type: &str| match SqlType::parse(dialect, sql_type) {
        SqlType::Bytes(length) => length >= SHORTEST as u64,
        SqlType::Other(_) => conn.syntax.keeps_any_form(),
        _ => false,
    };
    Ok(actual.columns.into_iter().filter(|column| holds_bytes(&column.sql_type)).map(|column| column.name).collect())
}

fn count(conn: &mut Conn, table: TableName<'_>, col: &str, key: KeyMark) -> Result<u64> {
    conn.syntax.check_all_rows_are_seen(conn, table)?;
    let mut sql = Sql::new(conn.syntax);
    sql.push("SELECT COUNT(*) FROM ").table(table).push(" WHERE SUBSTR(").name(col).push(", 1, 5) = ");
    sql.bind(Value::Bytes(key.prefix().to_vec().into()))
        .push(" AND LENGTH(")
        .name(col)
        .push(&format!(") >= {SHORTEST}"));
    conn.rows(&sql.text, &sql.params)?.pop().map_or(Ok(0), |row| row.get(0))
}

pub(super) fn check_unused(conn: &mut Conn, names: &Names, key: KeyMark) -> Result<()> {
    let database = names.rules.database.as_deref();
    let mut tables = recorded(names)?;
    let listed = conn.syntax.tables(conn, database)?;
    for name in &listed {
        tables.entry(name.clone()).or_default();
    }
    for (name, recorded) in &tables {
        let table = TableName { database, table: name };
        let is_backup = conn.syntax.is_backup(conn, table)?;
        // MySQL lists no table to which the account has no right.
        let cols =
            if listed.contains(name) { columns_of_bytes(conn, table) } else { Ok(recorded.iter().cloned().collect()) };
        let searched = cols.and_then(|cols| {
            for col in cols {
                let sealing = names.log.cols(name).sealing(&col)?;
                let keys = sealing.as_ref().map_or(&[][..], |sealing| sealing.keys());
                let is_of_namesake = !keys.contains(&key) && keys.iter().any(|other| other.id == key.id);
                let rows = if is_of_namesake { 0 } else { count(conn, table, &col, key)? };
                if rows > 0 {
                    let cure = if is_backup { "drop that backup, or make it anew" } else { "call `reencrypt` first" };
                    return Err(failure(format!(
                        "{rows} of the values in `{name}`.`{col}` still need the key {}; {cure}",
                        key.id
                    )));
                }
            }
            Ok(())
        });
        match searched {
            Err(error) if *error.detail() == Detail::UnknownTable => {}
            // It is another application's, for all that is known.
            Err(error) if error.kind() == ErrorKind::PermissionDenied && recorded.is_empty() && !is_backup => {}
            other => other?,
        }
    }
    Ok(())
}
