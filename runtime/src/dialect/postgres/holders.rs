//! What depends on a column in a way that PostgreSQL does not follow, or would silently drop with it.

use super::tables::{about, start};
use crate::def::TableName;
use crate::dialect::catalog::definition::unquote;
use crate::dialect::catalog::same_col;
use crate::dialect::lex::{Class, tokens};
use crate::dialect::syntax::firsts;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;
use crate::value::Value;

/// A function's body is kept as text. In that of a trigger, `NEW.name` can only mean this table's column.
pub(super) fn of_name(conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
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

/// The sync itself deals with keys, references and the indexes that have the column as such. A check on this column alone
/// goes with it.
pub(super) fn of_values(conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
    let sql = "SELECT pg_describe_object(d.classid, d.objid, d.objsubid) FROM pg_depend d \
               JOIN pg_attribute a ON a.attrelid = d.refobjid AND a.attnum = d.refobjsubid \
               LEFT JOIN pg_constraint k ON d.classid = 'pg_constraint'::regclass AND k.oid = d.objid \
               LEFT JOIN pg_index i ON d.classid = 'pg_class'::regclass AND i.indexrelid = d.objid \
               LEFT JOIN pg_attrdef e ON d.classid = 'pg_attrdef'::regclass AND e.oid = d.objid \
               WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = to_regclass($1) AND a.attname = $2 \
               AND (k.contype = 'c' AND cardinality(k.conkey) > 1 OR a.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1]) \
                 OR e.adnum <> a.attnum) ORDER BY 1 LIMIT 1";
    let params = [Value::Text(start("").table(table).finish().into()), Value::Text(col.into())];
    match firsts(&conn.rows(sql, &params)?)?.pop() {
        None => of_name(conn, table, col),
        found => Ok(found),
    }
}
