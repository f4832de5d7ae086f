//! `COPY`, and the counters that explicit keys leave behind.

use super::tables::{about, counter_of, start};
use crate::def::{FieldDef, TableName};
use crate::dialect::{Load, Runner, Sql};
use crate::error::Result;

/// `COPY` passes over rules and refuses row security, and a trigger's warnings could fill the socket while rows are
/// still being sent. An enum takes its label as text does.
pub(super) fn copy(conn: &mut dyn Runner, table: TableName<'_>, fields: &[FieldDef<'_>]) -> Result<Option<Load>> {
    let sql = "SELECT a.attname, CASE WHEN t.typtype = 'e' THEN 'text'::regtype::oid ELSE t.oid END \
               FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid JOIN pg_type t ON t.oid = a.atttypid \
               WHERE c.oid = to_regclass($1) AND c.relkind = 'r' AND NOT c.relhasrules AND NOT c.relrowsecurity \
               AND a.attnum > 0 AND NOT EXISTS (SELECT 1 FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal)";
    let rows = about(conn, sql, table)?;
    let columns: Vec<(String, u32)> = rows.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect::<Result<_>>()?;
    let type_of = |field: &FieldDef<'_>| columns.iter().find(|(name, _)| name == field.col).map(|(_, of)| *of);
    let types = fields.iter().map(type_of).collect::<Option<Vec<u32>>>().filter(|types| !types.is_empty());
    let mut sql = start("COPY ");
    sql.table(table).push(" (").list(fields.iter().map(|field| field.col), ", ", Sql::name);
    Ok(types.map(|types| Load { sql: sql.push(") FROM STDIN (FORMAT binary)").finish(), types }))
}

/// An expression that moves a key's counter past its value. The number that is drawn for the comparison keeps a
/// counter from being set back.
pub(super) fn counter_ahead(table: TableName<'_>, key: &FieldDef<'_>) -> String {
    let (counter, key) = (format!("(SELECT {})", counter_of(table, key.col)), start("").name(key.col).finish());
    format!(
        "CASE WHEN has_sequence_privilege({counter}, 'UPDATE') AND has_sequence_privilege({counter}, 'USAGE') \
         THEN CASE WHEN {key} > COALESCE(pg_sequence_last_value({counter}), 0) \
         THEN CASE WHEN {key} > nextval({counter}) THEN setval({counter}, {key}) END END END"
    )
}
