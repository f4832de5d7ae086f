//! `COPY`, and the counters that explicit keys leave behind.

use super::tables::{about, counter_of, start};
use crate::def::{FieldDef, TableName};
use crate::dialect::{Load, Runner, Sql};
use crate::error::Result;

/// `COPY` passes over rules, refuses row security, and would end between rows that refer to each other. The warnings of
/// a user's function, in a trigger or a check, could fill the socket while rows are still being sent. An enum takes its
/// label as text does.
pub(super) fn copy(conn: &mut dyn Runner, table: TableName<'_>, fields: &[FieldDef<'_>]) -> Result<Option<Load>> {
    if fields.is_empty() {
        return Ok(None);
    }
    let mut named = start("");
    let named =
        named.table(table).push(" (").list(fields.iter().map(|field| field.col), ", ", Sql::name).push(")").finish();
    // That locks the table against changes, and meets any error about names or rights.
    let nulls = vec!["NULL"; fields.len()].join(", ");
    conn.command(&format!("INSERT INTO {named} OVERRIDING SYSTEM VALUE SELECT {nulls} WHERE FALSE"))?;
    let sql = "SELECT a.attname, CASE WHEN t.typtype = 'e' THEN 'text'::regtype::oid ELSE t.oid END \
               FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid JOIN pg_type t ON t.oid = a.atttypid \
               WHERE c.oid = to_regclass($1) AND c.relkind = 'r' AND NOT c.relhasrules AND NOT c.relrowsecurity AND a.attnum > 0 \
               AND NOT EXISTS (SELECT 1 FROM pg_constraint WHERE conrelid = c.oid AND confrelid = c.oid) \
               AND NOT EXISTS (SELECT 1 FROM pg_depend part JOIN pg_depend needs USING (classid, objid) \
               WHERE part.refclassid = 'pg_class'::regclass AND part.refobjid = c.oid AND part.deptype <> 'n' \
               AND needs.refclassid = 'pg_proc'::regclass)";
    let rows = about(conn, sql, table)?;
    let columns: Vec<(String, u32)> = rows.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect::<Result<_>>()?;
    let type_of = |field: &FieldDef<'_>| columns.iter().find(|(name, _)| name == field.col).map(|(_, of)| *of);
    let types = fields.iter().map(type_of).collect::<Option<_>>();
    Ok(types.map(|types| Load { sql: format!("COPY {named} FROM STDIN (FORMAT binary)"), types }))
}

/// An expression that moves a key's counter past its value. The number that is drawn for the comparison keeps a
/// counter from being set back.
pub(super) fn counter_ahead(table: TableName<'_>, key: &FieldDef<'_>, placeholder: Option<usize>) -> String {
    let counter = format!("(SELECT {})", counter_of(table, key.col));
    let key =
        placeholder.map_or_else(|| start("").name(key.col).finish(), |number| format!("CAST(${number} AS BIGINT)"));
    format!(
        "CASE WHEN has_sequence_privilege({counter}, 'UPDATE') AND has_sequence_privilege({counter}, 'USAGE') \
         THEN CASE WHEN {key} > COALESCE(pg_sequence_last_value({counter}), 0) \
         THEN CASE WHEN {key} > nextval({counter}) THEN setval({counter}, {key}) END END END"
    )
}
