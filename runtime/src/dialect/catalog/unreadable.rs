//! Values that a server's column can hold and its field cannot, in the SQL that all servers share.

use super::{CatalogColumn, SqlType};
use crate::def::FieldDef;
use crate::dialect::{Sql, Syntax};
use crate::value::{Kind, Variety};

/// The first number that a `Decimal` cannot hold.
const BEYOND_DECIMALS: &str = "79228162514264337593543950336";

/// On MySQL and MariaDB, as is the next.
pub(crate) fn is_no_address(value: &str) -> String {
    format!("({value} IS NOT NULL AND NOT IS_IPV4({value}) AND NOT IS_IPV6({value}))")
}

pub(crate) fn is_no_list(value: &str) -> String {
    format!("IF(JSON_VALID({value}), CAST(JSON_TYPE({value}) AS BINARY) <> 'ARRAY', {value} IS NOT NULL)")
}

pub(crate) fn beyond_field(
    syntax: &'static dyn Syntax,
    field: &FieldDef<'_>,
    column: &CatalogColumn,
) -> Option<String> {
    let mut sql = Sql::new(syntax);
    let col = sql.name(field.col).finish();
    match field.stored_variety() {
        Variety::Address if syntax.dialect().is_mysql() => return Some(is_no_address(&col)),
        Variety::Array(_) if syntax.dialect().is_mysql() => return Some(is_no_list(&col)),
        _ => {}
    }
    match (field.kind, SqlType::parse(syntax.dialect(), &column.sql_type)) {
        (Kind::Int { .. }, SqlType::Int(low, high)) => {
            let (lowest, highest) = field.kind.range()?;
            (low < lowest || high > highest).then(|| format!("{col} NOT BETWEEN {lowest} AND {highest}"))
        }
        (Kind::Decimal, SqlType::Decimal(29.., _)) => Some(format!("ABS({col}) >= {BEYOND_DECIMALS}")),
        // A filter would miss what it reads rounded. PostgreSQL's cast fails beyond the range.
        (Kind::F32, SqlType::Float { double: true }) => {
            let single = if syntax.dialect().is_mysql() { "FLOAT" } else { "REAL" };
            let is_in_range = format!("{col} = 0 OR ABS({col}) BETWEEN 1.4e-45 AND {:e}", f64::from(f32::MAX));
            Some(format!("CASE WHEN {is_in_range} THEN CAST({col} AS {single}) <> {col} ELSE {col} IS NOT NULL END"))
        }
        (Kind::Uuid, SqlType::Bytes(_)) => Some(format!("LENGTH({col}) <> 16")),
        (Kind::Uuid, SqlType::Text(_)) => Some(format!("LENGTH(REPLACE({col}, '-', '')) <> 32")),
        (Kind::Json, SqlType::Text(_)) => {
            syntax.exceeds(&mut sql, field.col, &SqlType::Json);
            Some(sql.text)
        }
        _ => None,
    }
}
