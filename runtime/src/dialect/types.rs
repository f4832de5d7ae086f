//! The SQL type of a field in each dialect. This is a stored format: see "Stored forms" in the manual.

use super::Dialect;
use crate::def::text::Out;
use crate::def::{FieldDef, TableDef, integer_type};
use crate::value::Kind;

/// Longer text and bytes are kept outside the row, since MySQL allows a row 65,535 bytes in all.
const LONGEST_INLINE: u32 = 1024;

pub(crate) const POSTGRES_NOCASE: &str = "rowsmith_nocase";

/// The collation that compares by code point, and does not ignore trailing spaces.
pub(crate) const fn mysql_collation(dialect: Dialect, nocase: bool) -> &'static str {
    match (dialect, nocase) {
        (Dialect::MariaDb, false) => "utf8mb4_nopad_bin",
        (Dialect::MariaDb, true) => "utf8mb4_uca1400_nopad_as_ci",
        (_, false) => "utf8mb4_0900_bin",
        (_, true) => "utf8mb4_0900_as_ci",
    }
}

/// Writes the type without its collation. `sole_key` says that the field is the whole primary key.
pub(crate) const fn column_type(out: &mut Out<'_>, dialect: Dialect, field: &FieldDef<'_>, sole_key: bool) {
    match (field.sql_type[dialect as usize], dialect) {
        // Only this spelling makes the key the table's rowid.
        (_, Dialect::Sqlite) if sole_key && field.kind.range().is_some() => word(out, "INTEGER"),
        (Some(sql_type), _) => word(out, sql_type),
        (None, Dialect::MySql | Dialect::MariaDb) => mysql(out, field),
        (None, Dialect::Sqlite) => sqlite(out, field),
        (None, Dialect::Postgres) => postgres(out, field),
    }
}

/// Writes the `COLLATE` clause, if the column needs one.
pub(crate) const fn collation(out: &mut Out<'_>, dialect: Dialect, field: &FieldDef<'_>) {
    let usual_text = matches!(field.kind, Kind::Text) && field.sql_type[dialect as usize].is_none();
    if let Some(name) = field.collation {
        out.push(" COLLATE ").push(name);
        return;
    }
    let name = match (dialect, field.nocase) {
        (Dialect::MySql | Dialect::MariaDb, true) => mysql_collation(dialect, true),
        (Dialect::Sqlite, true) => "NOCASE",
        (Dialect::Postgres, true) => POSTGRES_NOCASE,
        (Dialect::Postgres, false) if usual_text => "\"C\"",
        _ => return,
    };
    out.push(" COLLATE ").push(name);
}

/// As `collation`, in a table that may state one for its texts.
pub(crate) const fn collation_within(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) {
    let is_text = matches!(field.kind, Kind::Text) && field.collation.is_none();
    let has_own = matches!(field.sql_type[dialect as usize], Some(name) if mentions(name, " COLLATE ") || mentions(name, "CITEXT"));
    match (table.extras.collation[dialect as usize], dialect) {
        _ if is_text && has_own => {}
        (Some(name), Dialect::MySql | Dialect::MariaDb) if is_text && (!field.nocase || mentions(name, "_ci")) => {}
        (Some(name), Dialect::Postgres) if is_text && !field.nocase && field.sql_type[dialect as usize].is_none() => {
            dialect.name(out.push(" COLLATE "), name);
        }
        _ => collation(out, dialect, field),
    }
}

pub(crate) const fn holds_uuid_as_text(dialect: Dialect, field: &FieldDef<'_>) -> bool {
    match field.sql_type[dialect as usize] {
        Some(name) => {
            !mentions(name, "BLOB") && (mentions(name, "CHAR") || mentions(name, "TEXT") || mentions(name, "UUID"))
        }
        None => matches!(dialect, Dialect::Postgres),
    }
}

pub(super) const fn starts_with(text: &str, word: &str) -> bool {
    matches!(text.as_bytes().split_at_checked(word.len()), Some((start, _)) if start.eq_ignore_ascii_case(word.as_bytes()))
}

const fn mentions(text: &str, word: &str) -> bool {
    let mut rest = text.as_bytes();
    while let Some((start, _)) = rest.split_at_checked(word.len()) {
        if start.eq_ignore_ascii_case(word.as_bytes()) {
            return true;
        }
        rest = rest.split_at(1).1;
    }
    false
}

const fn word(out: &mut Out<'_>, name: &str) {
    out.push(name);
}

const fn sized(out: &mut Out<'_>, name: &str, size: u32) {
    out.push(name).byte(b'(').number(size as i128).byte(b')');
}

const fn exact(out: &mut Out<'_>, name: &str, field: &FieldDef<'_>) {
    let (precision, scale) = field.precision_and_scale();
    out.push(name).byte(b'(').number(precision as i128).byte(b',').number(scale as i128).byte(b')');
}

const fn mysql(out: &mut Out<'_>, field: &FieldDef<'_>) {
    match (field.kind, field.size) {
        (Kind::Bool, _) => word(out, "BOOLEAN"),
        (Kind::Int { bits, signed }, _) => word(out, integer_type(bits, signed)),
        (Kind::F32, _) => word(out, "FLOAT"),
        (Kind::F64, _) => word(out, "DOUBLE"),
        (Kind::Decimal, _) => exact(out, "DECIMAL", field),
        (Kind::Text, Some(size)) if field.indexed || size <= LONGEST_INLINE => sized(out, "VARCHAR", size),
        (Kind::Text, Some(..0x4000)) => word(out, "TEXT"),
        (Kind::Text, Some(..0x40_0000)) => word(out, "MEDIUMTEXT"),
        (Kind::Text, _) => word(out, "LONGTEXT"),
        (Kind::Bytes, Some(size)) if field.indexed || size <= LONGEST_INLINE => sized(out, "VARBINARY", size),
        (Kind::Bytes, Some(..0x1_0000)) => word(out, "BLOB"),
        (Kind::Bytes, Some(..0x100_0000)) => word(out, "MEDIUMBLOB"),
        (Kind::Bytes, _) => word(out, "LONGBLOB"),
        (Kind::Date, _) => word(out, "DATE"),
        (Kind::Time, _) => word(out, "TIME(6)"),
        (Kind::DateTime | Kind::Instant, _) => word(out, "DATETIME(6)"),
        (Kind::Uuid, _) => word(out, "BINARY(16)"),
        (Kind::Json, _) => word(out, "JSON"),
    }
}

// SQLite picks an affinity by words in the type's name. TEXT and BLOB keep it from turning values into numbers.
const fn sqlite(out: &mut Out<'_>, field: &FieldDef<'_>) {
    match (field.kind, field.size) {
        (Kind::Bool, _) => word(out, "BOOLEAN"),
        (Kind::Int { bits, signed }, _) => word(out, integer_type(bits, signed)),
        (Kind::F32, _) => word(out, "FLOAT"),
        (Kind::F64, _) => word(out, "DOUBLE"),
        (Kind::Decimal, _) => exact(out, "DECIMAL_TEXT", field),
        (Kind::Text, Some(size)) => sized(out, "VARCHAR", size),
        (Kind::Text, None) => word(out, "TEXT"),
        (Kind::Bytes, Some(size)) => sized(out, "BLOB", size),
        (Kind::Bytes, None) => word(out, "BLOB"),
        (Kind::Date, _) => word(out, "DATE"),
        (Kind::Time, _) => word(out, "TIME"),
        (Kind::DateTime | Kind::Instant, _) => word(out, "DATETIME"),
        (Kind::Uuid, _) => word(out, "UUID_BLOB"),
        (Kind::Json, _) => word(out, "JSON_TEXT"),
    }
}

const fn postgres(out: &mut Out<'_>, field: &FieldDef<'_>) {
    const LONGEST_VARCHAR: u32 = 10_485_760;
    match (field.kind, field.size) {
        (Kind::Bool, _) => word(out, "BOOLEAN"),
        (Kind::Int { bits: 8, .. } | Kind::Int { bits: 16, signed: true }, _) => word(out, "SMALLINT"),
        (Kind::Int { bits: 16, .. } | Kind::Int { bits: 32, signed: true }, _) => word(out, "INTEGER"),
        (Kind::Int { .. }, _) => word(out, "BIGINT"),
        (Kind::F32, _) => word(out, "REAL"),
        (Kind::F64, _) => word(out, "DOUBLE PRECISION"),
        (Kind::Decimal, _) => exact(out, "NUMERIC", field),
        (Kind::Text, Some(size @ ..=LONGEST_VARCHAR)) => sized(out, "VARCHAR", size),
        (Kind::Text, _) => word(out, "TEXT"),
        (Kind::Bytes, _) => word(out, "BYTEA"),
        (Kind::Date, _) => word(out, "DATE"),
        (Kind::Time, _) => word(out, "TIME(6)"),
        (Kind::DateTime, _) => word(out, "TIMESTAMP(6)"),
        (Kind::Instant, _) => word(out, "TIMESTAMPTZ(6)"),
        (Kind::Uuid, _) => word(out, "UUID"),
        // JSONB would respell numbers, and refuse some strings.
        (Kind::Json, _) => word(out, "JSON"),
    }
}
