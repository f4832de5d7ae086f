//! The SQL type of a field in each dialect. This is a stored format: see "Stored forms" in the manual.

use super::Dialect;
use crate::def::text::{Out, render};
use crate::def::{FieldDef, FieldSpec, TableDef, integer_type};
use crate::error::{ErrorKind, Result};
use crate::value::{Kind, Variety};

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
        (None, Dialect::MySql | Dialect::MariaDb) if field.is_native() => {
            labels(out.push("ENUM"), dialect, field.variants)
        }
        (None, Dialect::MySql | Dialect::MariaDb) => mysql(out, field),
        (None, Dialect::Sqlite) => sqlite(out, field),
        (None, Dialect::Postgres) => postgres(out, field),
    }
}

/// Writes the `COLLATE` clause, if the column needs one.
pub(crate) const fn collation(out: &mut Out<'_>, dialect: Dialect, field: &FieldDef<'_>) {
    let usual_text = matches!((field.kind, field.stored_variety()), (Kind::Text, Variety::Usual))
        && field.sql_type[dialect as usize].is_none();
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
    let is_text =
        matches!((field.kind, field.stored_variety()), (Kind::Text, Variety::Usual)) && field.collation.is_none();
    let has_own = matches!(field.sql_type[dialect as usize], Some(name) if mentions(name, " COLLATE ") || mentions(name, "CITEXT"));
    match (table.extras.collation[dialect as usize], dialect) {
        _ if has_own && matches!(field.kind, Kind::Text) => {}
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

/// Whether its column may be of the TEXT, BLOB or JSON family.
pub(super) const fn is_large_on_mysql(field: &FieldDef<'_>) -> bool {
    match (field.sql_type[Dialect::MySql as usize], field.kind, field.size) {
        (Some(name), Kind::Text | Kind::Bytes | Kind::Json, _) => {
            !(mentions(name, "CHAR(")
                || mentions(name, "BINARY(")
                || starts_with(name, "ENUM")
                || starts_with(name, "SET"))
        }
        (None, Kind::Text | Kind::Bytes, Some(size)) => size > LONGEST_INLINE && !field.indexed,
        (_, kind, _) => matches!(kind, Kind::Text | Kind::Bytes | Kind::Json),
    }
}

/// A column of decimals as SQL that Rowsmith did not write must read it, if the engine stores those as text. A value with more
/// digits than a double holds stays as it is, so that none is lost.
pub(crate) fn decimal_as_number(dialect: Dialect, field: &FieldDef<'_>, column: &str) -> Option<String> {
    const DIGITS_OF_A_DOUBLE: u8 = 15;
    if dialect != Dialect::Sqlite || field.kind != Kind::Decimal || field.sql_type[dialect as usize].is_some() {
        return None;
    }
    let number = format!("CAST({column} AS NUMERIC)");
    if field.precision_and_scale().0 <= DIGITS_OF_A_DOUBLE {
        return Some(number);
    }
    Some(format!("iif(length(replace(ltrim({column}, '-'), '.', '')) <= {DIGITS_OF_A_DOUBLE}, {number}, {column})"))
}

/// The type that text must be cast to before this column takes it, if there is one.
pub(crate) fn cast_for_storing(dialect: Dialect, field: &FieldDef<'_>) -> Option<String> {
    let is_enum = field.is_native() || !field.variants.is_empty() && field.sql_type[dialect as usize].is_some();
    let is_special = is_enum || matches!(field.stored_variety(), Variety::Address) || field.kind == Kind::Json;
    (dialect == Dialect::Postgres && is_special).then(|| render(|out| column_type(out, dialect, field, false)))
}

pub(crate) fn is_interval(dialect: Dialect, field: &FieldDef<'_>) -> bool {
    dialect == Dialect::Postgres && matches!(field.stored_variety(), Variety::Duration)
}

/// Writes the stored names of an enum, in parentheses.
pub(crate) const fn labels(out: &mut Out<'_>, dialect: Dialect, variants: &[(&str, &str)]) {
    let mut at = 0;
    while at < variants.len() {
        dialect.text(out.push(if at == 0 { "(" } else { "," }), variants[at].1);
        at += 1;
    }
    out.byte(b')');
}

/// What goes before and after a native enum so that it sorts in its declared order, as it does by itself on servers.
pub(crate) fn around_sorted(dialect: Dialect, field: &FieldDef<'_>) -> [String; 2] {
    if dialect != Dialect::Sqlite {
        return Default::default();
    }
    let arm = |(place, (_, name)): (usize, &(&str, &str))| {
        format!(" WHEN {} THEN {place}", render(|out| dialect.text(out, name)))
    };
    ["CASE ".to_owned(), field.variants.iter().enumerate().map(arm).collect::<String>() + " END"]
}

/// Only PostgreSQL tells the greater of two addresses or native enums by their type. The others would go by the text.
pub(crate) fn check_compared_by_type(dialect: Dialect, field: &FieldDef<'_>) -> Result<()> {
    if dialect == Dialect::Postgres || !matches!(field.stored_variety(), Variety::Address | Variety::Native(_)) {
        return Ok(());
    }
    Err(field.error(
        ErrorKind::InvalidQuery,
        "this engine would compare it as text, which is not its order; compare for equality",
    ))
}

pub(super) const fn starts_with(text: &str, word: &str) -> bool {
    matches!(text.as_bytes().split_at_checked(word.len()), Some((start, _)) if start.eq_ignore_ascii_case(word.as_bytes()))
}

pub(super) const fn mentions(text: &str, word: &str) -> bool {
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
    match field.stored_variety() {
        Variety::Usual => {}
        Variety::Address => return word(out, "INET"),
        Variety::Duration => return word(out, "INTERVAL"),
        Variety::Native(name) => return Dialect::Postgres.name(out, name),
        Variety::Array(element) => {
            match element.kind {
                Kind::Text | Kind::Decimal if matches!(element.variety, Variety::Usual) => {
                    word(out, widest(element.kind))
                }
                _ => postgres(out, &FieldSpec::PLAIN.resolve(element)),
            }
            return word(out, "[]");
        }
    }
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

/// The widest type of a kind on PostgreSQL.
pub(super) const fn widest(kind: Kind) -> &'static str {
    match kind {
        Kind::Bool => "BOOLEAN",
        Kind::Int { bits: 64, signed: false } | Kind::Decimal => "NUMERIC",
        Kind::Int { .. } => "BIGINT",
        Kind::F32 | Kind::F64 => "DOUBLE PRECISION",
        Kind::Text | Kind::Json => "TEXT",
        Kind::Bytes => "BYTEA",
        Kind::Date => "DATE",
        Kind::Time => "TIME",
        Kind::DateTime => "TIMESTAMP",
        Kind::Instant => "TIMESTAMPTZ",
        Kind::Uuid => "UUID",
    }
}
