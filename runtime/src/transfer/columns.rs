//! Fields for the columns of a table that no struct describes.

use crate::def::{FieldDef, FieldSpec, Role};
use crate::dialect::Dialect;
use crate::dialect::catalog::{CatalogColumn, SqlType};
use crate::value::{ColumnType, Kind};

/// A field of this kind, with the column's size or digits where its type states them.
pub(super) fn field_of(dialect: Dialect, column: &CatalogColumn, kind: Kind) -> FieldDef<'_> {
    let mut spec = FieldSpec::PLAIN;
    match (SqlType::parse(dialect, &column.sql_type), kind) {
        (SqlType::Text(size), Kind::Text) | (SqlType::Bytes(size), Kind::Bytes) if column.sql_type.contains('(') => {
            spec.size = u32::try_from(size).ok().filter(|size| *size > 0);
        }
        (SqlType::Decimal(whole @ ..=65, scale @ ..=30), Kind::Decimal) if (1..=65).contains(&(whole + scale)) => {
            spec.precision = Some((whole + scale) as u8);
            spec.scale = Some(scale as u8);
        }
        _ => {}
    }
    spec.role = if column.auto { Role::Auto } else { Role::Plain };
    FieldDef { col: &column.name, ..spec.resolve(&ColumnType { nullable: column.nullable, ..ColumnType::of(kind) }) }
}

#[cfg(feature = "csv")]
pub(super) fn inspect(
    conn: &mut crate::db::Conn,
    table: crate::def::TableName<'_>,
) -> crate::Result<crate::dialect::catalog::CatalogTable> {
    if let Some(actual) = conn.syntax.inspect(conn, table)? {
        return Ok(actual);
    }
    let known = conn.syntax.tables(conn, table.database)?;
    let cure = match known.iter().map(String::as_str).collect::<Vec<_>>() {
        known if known.is_empty() => "the database has none".to_owned(),
        known => crate::error::suggest(table.table, &known),
    };
    Err(crate::Error::new(crate::ErrorKind::Schema, format!("there is no table `{}`; {cure}", table.table)))
}
