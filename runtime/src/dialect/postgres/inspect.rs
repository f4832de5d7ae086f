//! Reads a table's definition from PostgreSQL's catalogue.

use super::tables::about;
use crate::def::TableName;
use crate::dialect::catalog::{
    CatalogCheck, CatalogColumn, CatalogForeignKey, CatalogIndex, CatalogTable, Domain, definition,
};
use crate::dialect::syntax::{Record, firsts};
use crate::dialect::{Dialect, Runner};
use crate::error::Result;
use crate::value::Value;

pub(super) fn inspect(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<CatalogTable>> {
    let sql = "SELECT relkind IN ('v', 'm'), COALESCE('fillfactor=100' = ANY (reloptions), FALSE), \
               COALESCE(obj_description(oid, 'pg_class'), '') FROM pg_class \
               WHERE oid = to_regclass($1) AND relkind IN ('r', 'p', 'f', 'v', 'm')";
    let Some(entry) = about(conn, sql, table)?.pop() else { return Ok(None) };
    let columns = columns(conn, table)?;
    let foreign_keys = foreign_keys(conn, table)?;
    let mut actual = CatalogTable {
        is_view: entry.get(0)?,
        is_ours: entry.get(1)?,
        comment: entry.get(2)?,
        columns,
        foreign_keys,
        ..CatalogTable::default()
    };
    if actual.is_view {
        add_view(conn, table, &mut actual)?;
    }
    let checks = "SELECT k.conname, a.attname FROM pg_constraint k JOIN pg_attribute a ON a.attrelid = k.conrelid \
                  WHERE k.conrelid = to_regclass($1) AND k.contype = 'c' AND k.conkey = ARRAY[a.attnum] ORDER BY 1";
    for row in about(conn, checks, table)? {
        let col: String = row.get(1)?;
        if let Some(column) = actual.columns.iter_mut().find(|column| column.name == col) {
            column.checks.push(row.get(0)?);
        }
    }
    let checks = "SELECT conname, pg_get_expr(conbin, conrelid) FROM pg_constraint WHERE conrelid = to_regclass($1) AND contype = 'c' ORDER BY 1";
    for row in about(conn, checks, table)? {
        actual.checks.push(CatalogCheck { name: row.get(0)?, expression: row.get(1)? });
    }
    actual.key_settings = firsts(&key_settings(conn, table)?)?;
    for row in settings(conn, table)? {
        let col: String = row.get(0)?;
        if let Some(column) = actual.columns.iter_mut().find(|column| column.name == col) {
            column.settings.push(row.get(1)?);
        }
    }
    for (index, is_key) in indexes(conn, table)? {
        if is_key {
            actual.key = index.columns;
            actual.key_name = index.name;
        } else {
            actual.indexes.push(index);
        }
    }
    Ok(Some(actual))
}

fn add_view(conn: &mut dyn Runner, view: TableName<'_>, actual: &mut CatalogTable) -> Result<()> {
    let sql = "SELECT rtrim(ltrim(pg_get_viewdef(c.oid, TRUE)), ';'), COALESCE(' WITH (' || array_to_string(reloptions, ', ') || ')', ''), \
               CASE WHEN relacl IS NOT NULL THEN 'the rights to it' WHEN relhastriggers THEN 'its triggers' \
               WHEN EXISTS (SELECT 1 FROM pg_depend d JOIN pg_rewrite r ON r.oid = d.objid WHERE d.refobjid = c.oid AND r.ev_class <> c.oid) \
               THEN 'the views that read it' END, relkind = 'm' FROM pg_class c WHERE c.oid = to_regclass($1)";
    for row in about(conn, sql, view)? {
        actual.query = row.get(0)?;
        actual.view_options = row.get(1)?;
        actual.view_holder = row.get(2)?;
        actual.is_materialized = row.get(3)?;
    }
    Ok(())
}

/// A domain counts as the type beneath it.
pub(super) fn columns(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<CatalogColumn>> {
    let sql = "SELECT a.attname, CASE WHEN t.typtype = 'd' THEN format_type(t.typbasetype, t.typtypmod) \
                 ELSE format_type(a.atttypid, a.atttypmod) END, \
               NOT a.attnotnull, pg_get_expr(d.adbin, d.adrelid), a.attidentity <> '', a.attgenerated <> '', \
               COALESCE(NOT c.collisdeterministic, FALSE) OR t.typname = 'citext', COALESCE(c.oid::regcollation::text, ''), \
               (SELECT MIN(pg_describe_object(classid, objid, objsubid)) FROM pg_depend WHERE refobjid = a.attrelid AND refobjsubid = a.attnum \
                 AND (classid::regclass::text IN ('pg_rewrite', 'pg_trigger', 'pg_policy', 'pg_proc', 'pg_publication_rel') \
                   OR classid = 'pg_attrdef'::regclass AND objid IS DISTINCT FROM d.oid \
                   OR classid = 'pg_class'::regclass AND objid = a.attrelid)), \
               CASE WHEN t.typtype = 'd' THEN t.oid::regtype::text END, t.typnotnull, pg_get_expr(t.typdefaultbin, 0), \
               a.attinhcount > 0, EXISTS (SELECT 1 FROM pg_partitioned_table p WHERE p.partrelid = a.attrelid AND a.attnum = ANY (p.partattrs)), \
               (SELECT 'the replica identity' FROM pg_index i WHERE i.indrelid = a.attrelid AND i.indisreplident AND a.attnum = ANY (i.indkey)), \
               COALESCE(col_description(a.attrelid, a.attnum), ''), \
               EXISTS (SELECT 1 FROM pg_enum WHERE enumtypid IN (t.oid, t.typelem, t.typbasetype)) \
               FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid \
               LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum \
               LEFT JOIN pg_collation c ON c.oid = a.attcollation \
               WHERE a.attrelid = to_regclass($1) AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum";
    let rows = about(conn, sql, table)?;
    let columns = rows.iter().map(|row| {
        let domain = match row.get::<Option<String>>(9)? {
            Some(name) => Some(Domain {
                checks: checks_of_domain(conn, &name)?,
                name,
                not_null: row.get(10)?,
                default: row.get(11)?,
            }),
            None => None,
        };
        let default = row.get::<Option<String>>(3)?.filter(|default| !default.starts_with("NULL::"));
        Ok(CatalogColumn {
            name: row.get(0)?,
            sql_type: row.get(1)?,
            nullable: row.get(2)?,
            auto: row.get(4)? || default.as_ref().is_some_and(|default| default.starts_with("nextval(")),
            default,
            generated: row.get(5)?,
            nocase: row.get(6)?,
            collation: row.get(7)?,
            held_by: match (row.get(12)?, row.get(13)?) {
                (true, _) => Some("the table that it is inherited from".to_owned()),
                (_, true) => Some("the partitioning".to_owned()),
                _ => row.get(8)?,
            },
            required_by: row.get::<Option<String>>(14)?.or(row.get::<bool>(4)?.then(|| "its identity".to_owned())),
            domain,
            labels: if row.get(16)? { labels(conn, row.get::<String>(1)?.trim_end_matches("[]"))? } else { None }
                .unwrap_or_default(),
            comment: row.get(15)?,
            ..CatalogColumn::default()
        })
    });
    columns.collect()
}

/// Each column's name, with a statement for its storage or its compression, here and in the tables that inherit it.
fn settings(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Record>> {
    let sql = "WITH RECURSIVE family (oid) AS (SELECT to_regclass($1)::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid) \
               SELECT a.attname, format('ALTER TABLE ONLY %s ALTER COLUMN %I SET %s', a.attrelid::regclass, a.attname, setting) \
               FROM family JOIN pg_attribute a ON a.attrelid = family.oid JOIN pg_type t ON t.oid = a.atttypid, unnest(ARRAY[ \
                 CASE NULLIF(a.attstorage, t.typstorage) WHEN 'p' THEN 'STORAGE PLAIN' WHEN 'e' THEN 'STORAGE EXTERNAL' \
                   WHEN 'm' THEN 'STORAGE MAIN' WHEN 'x' THEN 'STORAGE EXTENDED' END, \
                 CASE to_jsonb(a) ->> 'attcompression' WHEN 'p' THEN 'COMPRESSION pglz' WHEN 'l' THEN 'COMPRESSION lz4' END]) AS setting \
               WHERE a.attnum > 0 AND setting IS NOT NULL ORDER BY 2";
    about(conn, sql, table)
}

fn key_settings(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Record>> {
    let sql = "SELECT setting FROM pg_constraint k JOIN pg_index i ON i.indexrelid = k.conindid, unnest(ARRAY[ \
                 CASE WHEN i.indisreplident THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', conrelid::regclass, conname) END, \
                 CASE WHEN i.indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', conrelid::regclass, conname) END, \
                 format('COMMENT ON CONSTRAINT %I ON %s IS ', conname, conrelid::regclass) \
                   || quote_literal(obj_description(k.oid, 'pg_constraint'))]) AS setting \
               WHERE conrelid = to_regclass($1) AND contype = 'p' AND setting IS NOT NULL";
    about(conn, sql, table)
}

/// Those of the enum with this name, which is SQL. `None` if there is no such type.
pub(super) fn labels(conn: &mut dyn Runner, name: &str) -> Result<Option<Vec<String>>> {
    let sql = "SELECT e.enumlabel FROM pg_type t LEFT JOIN pg_enum e ON e.enumtypid = t.oid \
               WHERE t.oid = to_regtype($1) AND t.typtype = 'e' ORDER BY e.enumsortorder";
    let labels: Vec<Option<String>> = firsts(&conn.rows(sql, &[Value::Text(name.into())])?)?;
    Ok((!labels.is_empty()).then(|| labels.into_iter().flatten().collect()))
}

fn checks_of_domain(conn: &mut dyn Runner, name: &str) -> Result<Vec<String>> {
    let sql = "SELECT pg_get_constraintdef(oid) FROM pg_constraint \
               WHERE contypid = to_regtype($1) AND contype = 'c' ORDER BY conname";
    firsts(&conn.rows(sql, &[Value::Text(name.into())])?)
}

/// Each with whether it is the key. One that a constraint brought has no `definition`.
pub(super) fn indexes(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<(CatalogIndex, bool)>> {
    let sql = "SELECT c.relname, COALESCE(a.attname, ''), i.indisunique, \
               i.indisvalid AND i.indpred IS NULL AND m.amname IN ('btree', 'hash'), i.indisprimary, \
               CASE WHEN NOT EXISTS (SELECT 1 FROM pg_constraint k WHERE k.conindid = c.oid AND k.contype <> 'f') \
                 THEN pg_get_indexdef(c.oid) END, CASE WHEN i.indisvalid THEN pg_get_indexdef(c.oid) ELSE '' END \
               FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am m ON m.oid = c.relam \
               CROSS JOIN generate_series(0, i.indnkeyatts - 1) AS place \
               LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[place] \
               WHERE i.indrelid = to_regclass($1) ORDER BY c.relname, place";
    let mut indexes: Vec<(CatalogIndex, bool)> = Vec::new();
    for row in about(conn, sql, table)? {
        let name = row.get(0)?;
        let column = row.get(1)?;
        match indexes.last_mut() {
            Some((index, _)) if index.name == name => index.columns.push(column),
            _ => indexes.push((
                CatalogIndex {
                    name,
                    columns: vec![column],
                    unique: row.get(2)?,
                    ordinary: row.get(3)?,
                    has_prefix: false,
                    definition: row.get(5)?,
                    text: row.get(6)?,
                },
                row.get(4)?,
            )),
        }
    }
    Ok(indexes)
}

fn foreign_keys(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<CatalogForeignKey>> {
    let sql = "SELECT k.conname, a.attname, b.attname, CASE WHEN target.relnamespace <> k.connamespace THEN n.nspname END, \
               target.relname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint') \
               FROM pg_constraint k JOIN pg_class target ON target.oid = k.confrelid \
               JOIN pg_namespace n ON n.oid = target.relnamespace CROSS JOIN generate_subscripts(k.conkey, 1) AS place \
               JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = k.conkey[place] \
               JOIN pg_attribute b ON b.attrelid = k.confrelid AND b.attnum = k.confkey[place] \
               WHERE k.conrelid = to_regclass($1) AND k.contype = 'f' AND k.conparentid = 0 ORDER BY k.conname, place";
    let mut keys: Vec<CatalogForeignKey> = Vec::new();
    for row in about(conn, sql, table)? {
        let name = row.get(0)?;
        if keys.last().is_none_or(|key| key.name != name) {
            let key = CatalogForeignKey {
                name,
                database: row.get(3)?,
                table: row.get(4)?,
                actions: definition::actions(Dialect::Postgres, &row.get::<String>(5)?),
                definition: row.get(5)?,
                comment: row.get(6)?,
                ..CatalogForeignKey::default()
            };
            keys.push(key);
        }
        if let Some(key) = keys.last_mut() {
            key.columns.push(row.get(1)?);
            key.target_columns.push(row.get(2)?);
        }
    }
    Ok(keys)
}
