//! What depends on a column in a way that PostgreSQL does not follow, or would silently drop with it.

use super::tables::{about, start};
use crate::def::{TableDef, TableName};
use crate::dialect::catalog::definition::unquote;
use crate::dialect::catalog::{Change, same_col};
use crate::dialect::lex::{Class, tokens};
use crate::dialect::syntax::firsts;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;
use crate::value::Value;

/// `sql` takes the table and the column, and gives at most one text.
fn first_about(conn: &mut dyn Runner, sql: &str, table: TableName<'_>, col: &str) -> Result<Option<String>> {
    let params = [Value::Text(start("").table(table).finish().into()), Value::Text(col.into())];
    Ok(firsts(&conn.rows(sql, &params)?)?.pop())
}

/// A function's body is kept as text. In that of a trigger, `NEW.name` can only mean this table's column.
pub(super) fn of_name(conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
    let inherited = "SELECT CASE WHEN c.reloftype <> 0 THEN 'the type of the table' ELSE 'the table that it is inherited from' END \
                     FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid \
                     WHERE c.oid = to_regclass($1) AND a.attname = $2 AND (a.attinhcount > 0 OR c.reloftype <> 0)";
    if let Some(holder) = first_about(conn, inherited, table, col)? {
        return Ok(Some(holder));
    }
    let sql = "SELECT t.tgname, p.prosrc FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid \
               WHERE t.tgrelid = to_regclass($1) AND NOT t.tgisinternal ORDER BY 1";
    for row in about(conn, sql, table)? {
        let body: String = row.get(1)?;
        let words = tokens(Dialect::Postgres, &body).filter(|(class, _)| *class != Class::Blank);
        let words: Vec<String> = words.map(|(_, word)| unquote(word)).collect();
        let is_row = |word: &str| ["new", "old"].iter().any(|row| word.eq_ignore_ascii_case(row));
        if words.windows(3).any(|three| is_row(&three[0]) && three[1] == "." && same_col(&three[2], col)) {
            return Ok(Some(format!("the function of the trigger `{}`", row.get::<String>(0)?)));
        }
    }
    Ok(None)
}

/// The sync itself deals with keys, references, what Rowsmith has named, and the indexes that have the column as such.
/// A check on this column alone
/// goes with it.
pub(super) fn of_values(conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
    let sql = "SELECT pg_describe_object(d.classid, d.objid, d.objsubid) FROM pg_depend d \
               JOIN pg_attribute a ON a.attrelid = d.refobjid AND a.attnum = d.refobjsubid \
               LEFT JOIN pg_constraint k ON d.classid = 'pg_constraint'::regclass AND k.oid = d.objid \
               LEFT JOIN pg_index i ON d.classid = 'pg_class'::regclass AND i.indexrelid = d.objid \
               LEFT JOIN pg_attrdef e ON d.classid = 'pg_attrdef'::regclass AND e.oid = d.objid \
               WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = to_regclass($1) AND a.attname = $2 \
               AND (k.contype = 'c' AND cardinality(k.conkey) > 1 OR a.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1]) \
                 OR e.adnum <> a.attnum OR d.classid = 'pg_statistic_ext'::regclass) \
               AND COALESCE(k.conname::text, i.indexrelid::regclass::text, '') !~ '_[0-9a-f]{8}_[0-9a-f]{8}\"?$' ORDER BY 1 LIMIT 1";
    match first_about(conn, sql, table, col)? {
        None => of_name(conn, table, col),
        found => Ok(found),
    }
}

const OF_TYPED_TABLE: &str = "SELECT 'the type ' || reloftype::regtype || ' defines its columns' FROM pg_class \
                              WHERE oid = to_regclass($1) AND reloftype <> 0 AND $2::text IS NOT NULL";

const OF_ROW_TYPE: &str = "SELECT format('the column %s.%I holds rows of this table', c.oid::regclass, a.attname) \
                           FROM pg_class t JOIN pg_type y ON y.oid = t.reltype JOIN pg_attribute a ON a.atttypid IN (y.oid, y.typarray) \
                           JOIN pg_class c ON c.oid = a.attrelid AND c.relkind IN ('r', 'p', 'm') \
                           WHERE t.oid = to_regclass($1) AND $2::text IS NOT NULL LIMIT 1";

/// A change of type makes a partition's indexes and all extended statistics anew, without what was set on them.
const OF_REMADE: &str = "WITH RECURSIVE family (oid) AS (SELECT to_regclass($1)::oid \
                           UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid) \
                         SELECT format('%s would lose its name, comment or settings', pg_describe_object(d.classid, d.objid, 0)) \
                         FROM family JOIN pg_attribute a ON a.attrelid = family.oid AND a.attname = $2 \
                         JOIN pg_class t ON t.oid = family.oid \
                         JOIN pg_depend d ON d.refobjid = a.attrelid AND d.refobjsubid = a.attnum \
                         LEFT JOIN pg_class i ON d.classid = 'pg_class'::regclass AND i.oid = d.objid AND i.relkind = 'i' \
                         LEFT JOIN pg_statistic_ext s ON d.classid = 'pg_statistic_ext'::regclass AND s.oid = d.objid \
                         WHERE i.relispartition AND (obj_description(i.oid, 'pg_class') IS NOT NULL \
                             OR NOT starts_with(i.relname, left(t.relname, 20)) OR i.relname !~ '_idx[0-9]*$') \
                           OR (to_jsonb(s) ->> 'stxstattarget')::int >= 0 \
                           OR EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = i.oid AND attstattarget > 0) LIMIT 1";

/// What makes a change fail, or is silently lost with it, and which no copy of the table has.
pub(super) fn of_change(conn: &mut dyn Runner, table: &TableDef<'_>, change: &Change) -> Result<Option<String>> {
    let (position, queries): (usize, &[&str]) = match change {
        Change::AlterColumn(position, aspects) if aspects.sql_type || aspects.nocase => {
            (*position, &[OF_TYPED_TABLE, OF_ROW_TYPE, OF_REMADE])
        }
        Change::AddColumn(position) if table.fields[*position].default.is_some() => {
            (*position, &[OF_TYPED_TABLE, OF_ROW_TYPE])
        }
        Change::AddColumn(position) => (*position, &[OF_TYPED_TABLE]),
        _ => return Ok(None),
    };
    for sql in queries {
        if let Some(problem) = first_about(conn, sql, table.name, table.fields[position].col)? {
            return Ok(Some(format!("{problem}; make this change by hand")));
        }
    }
    Ok(None)
}
