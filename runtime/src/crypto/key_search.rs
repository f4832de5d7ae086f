//! Looks for a key's ciphertexts in the whole database, since tables that no struct describes can hold some.

use std::collections::{BTreeMap, BTreeSet};

use super::failure;
use crate::db::{Conn, Names};
use crate::def::TableName;
use crate::def::secret::{KeyMark, SHORTEST};
use crate::dialect::catalog::{CatalogTable, SqlType};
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

fn columns_of_bytes(conn: &Conn, actual: CatalogTable) -> Vec<String> {
    let holds_bytes = |sql_type: &str| match SqlType::parse(conn.syntax.dialect(), sql_type) {
        SqlType::Bytes(length) => length >= SHORTEST as u64,
        SqlType::Other(_) => conn.syntax.keeps_any_form(),
        _ => false,
    };
    actual.columns.into_iter().filter(|column| holds_bytes(&column.sql_type)).map(|column| column.name).collect()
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

/// A place that may hold ciphertexts.
#[derive(Default)]
struct Store {
    recorded_cols: BTreeSet<String>,
    /// MySQL lists no table to which the account has no right.
    is_listed: bool,
    /// It counts even if it is a view.
    stores_rows: bool,
}

fn search(conn: &mut Conn, table: TableName<'_>, store: &Store, key: KeyMark) -> Result<()> {
    let cols = if store.is_listed {
        let actual = conn.syntax.inspect(conn, table)?.filter(|actual| store.stores_rows || !actual.is_view);
        actual.map_or(Vec::new(), |actual| columns_of_bytes(conn, actual))
    } else {
        store.recorded_cols.iter().cloned().collect()
    };
    for col in cols {
        let rows = count(conn, table, &col, key)?;
        if rows > 0 {
            let is_backup = conn.syntax.is_backup(conn, table)?;
            let cure = if is_backup { "drop that backup, or make it anew" } else { "call `reencrypt` first" };
            let schema = table.database.map_or(String::new(), |name| format!("`{name}`."));
            let place = format!("{schema}`{}`.`{col}`", table.table);
            return Err(failure(format!("{rows} of the values in {place} still need the key {}; {cure}", key.id)));
        }
    }
    Ok(())
}

pub(super) fn check_unused(conn: &mut Conn, names: &Names, key: KeyMark) -> Result<()> {
    let database = names.rules.database.as_deref();
    let mut stores: BTreeMap<(Option<String>, String), Store> = BTreeMap::new();
    for (name, cols) in recorded(names)? {
        // It may be a table of another schema.
        if let Some((schema, table)) = name.split_once('.').filter(|_| names.dialect == crate::Dialect::Postgres) {
            stores.entry((Some(schema.to_owned()), table.to_owned())).or_default().recorded_cols = cols.clone();
        }
        stores.entry((None, name)).or_default().recorded_cols = cols;
    }
    for name in conn.syntax.tables(conn, database)? {
        stores.entry((None, name)).or_default().is_listed = true;
    }
    for name in conn.syntax.other_stores(conn, database)? {
        let store = stores.entry(name).or_default();
        store.is_listed = true;
        store.stores_rows = true;
    }
    for ((schema, name), store) in &stores {
        let table = TableName { database: schema.as_deref().or(database), table: name };
        let Err(error) = search(conn, table, store, key) else { continue };
        // Only the log can tell that a table which this account may not read is another application's.
        let is_of_others = error.kind() == ErrorKind::PermissionDenied
            && names.log.exists
            && store.recorded_cols.is_empty()
            && (schema.is_some() || !conn.syntax.is_backup(conn, table)?);
        if !is_of_others && *error.detail() != Detail::UnknownTable {
            return Err(error);
        }
    }
    Ok(())
}
