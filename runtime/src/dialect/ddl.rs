//! `CREATE TABLE` and its indexes. One renderer serves the constant and the DDL under changed names.

use super::{Dialect, types};
use crate::def::defaults::DefaultValue;
use crate::def::text::{FNV_START, FixedText, Out, char_count, fnv, render};
use crate::def::{FieldDef, IndexDef, OnDelete, Role, TableDef, TableName};
use crate::value::Kind;

/// The statements that create a source's table and its indexes, as constants.
///
/// ```
/// # use rowsmith::prelude::*;
/// #[derive(Source)]
/// struct Tag {
///     #[source(key, size = 20)]
///     name: String,
/// }
///
/// const SQL: &str = Tag::DDL.of(Dialect::MariaDb);
/// assert!(SQL.contains("`name` VARCHAR(20) NOT NULL"));
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Ddl(pub(crate) [&'static str; 4]);

impl Ddl {
    /// The statements for one dialect, with the declared names, separated by semicolons.
    #[must_use]
    pub const fn of(self, dialect: Dialect) -> &'static str {
        self.0[dialect as usize]
    }
}

const CREATE_NOCASE: &str = "CREATE COLLATION IF NOT EXISTS rowsmith_nocase \
                             (provider = icu, locale = 'und-u-ks-level2', deterministic = false)";

/// Makes PostgreSQL's collation for `nocase` known to the rest of a transaction. For a table of another schema it is
/// made there, since the account may have no right to the first. One that is known already is kept, because columns
/// with different collations cannot be compared.
pub(super) fn provide_nocase(table: TableName<'_>) -> String {
    let Some(schema) = table.database else { return CREATE_NOCASE.to_owned() };
    let schema = render(|out| Dialect::Postgres.name(out, schema));
    let create = CREATE_NOCASE.replace(types::POSTGRES_NOCASE, &format!("{schema}.{}", types::POSTGRES_NOCASE));
    let last_in_path = render(|out| Dialect::Postgres.text(out, &format!(", {schema}")));
    let block = format!(
        "BEGIN IF to_regcollation('{}') IS NULL THEN {create}; \
         PERFORM set_config('search_path', current_setting('search_path') || {last_in_path}, true); END IF; END",
        types::POSTGRES_NOCASE
    );
    render(|out| Dialect::Postgres.text(out.push("DO "), &block))
}

/// All statements for a table, as one text.
pub(crate) const fn script<const N: usize>(dialect: Dialect, table: &TableDef<'_>) -> FixedText<N> {
    let mut text = FixedText::EMPTY;
    let mut out = Out::new(&mut text.bytes);
    if needs_collation(dialect, table) {
        out.push(CREATE_NOCASE).push(";\n");
    }
    create_table(&mut out, dialect, table, &[]);
    let mut at = 0;
    while !dialect.is_mysql() && at < table.indexes.len() {
        create_index(
            out.push(";\n"),
            dialect,
            table,
            &table.indexes[at],
            index_name(table, &table.indexes[at]).as_str(),
        );
        at += 1;
    }
    text.len = out.len();
    text
}

/// All statements for a table, without the foreign keys of the fields at the positions in `later`.
pub(crate) fn statements(
    dialect: Dialect,
    table: &TableDef<'_>,
    later: &[usize],
    taken: &mut Vec<String>,
) -> Vec<String> {
    let collation = needs_collation(dialect, table).then(|| provide_nocase(table.name));
    let create = render(|out| create_table(out, dialect, table, later));
    let separate = table.indexes.iter().filter(|_| !dialect.is_mysql());
    let indexes = separate.map(|index| {
        let name = fresh_index_name(table, index, taken);
        render(|out| create_index(out, dialect, table, index, &name))
    });
    collation.into_iter().chain([create]).chain(indexes).collect()
}

/// MySQL's errors put the table's name before the index's, in lower case under `lower_case_table_names`.
pub(crate) fn without_table<'n>(index: &'n str, table: &str) -> &'n str {
    let mut splits = index.match_indices('.').map(|(at, _)| (&index[..at], &index[at + 1..]));
    splits.find(|(prefix, _)| prefix.to_lowercase() == table.to_lowercase()).map_or(index, |(_, rest)| rest)
}

/// The usual name, unless an index of a table or column that was renamed away still has it.
pub(crate) fn fresh_index_name(table: &TableDef<'_>, index: &IndexDef, taken: &mut Vec<String>) -> String {
    let mut name = index_name(table, index).as_str().to_owned();
    for salt in 0..=u8::MAX {
        if !taken.iter().any(|other| other.eq_ignore_ascii_case(&name)) {
            break;
        }
        derived_name(table, index.fields, salt).as_str().clone_into(&mut name);
    }
    taken.push(name.clone());
    name
}

pub(crate) fn add_foreign_key(dialect: Dialect, table: &TableDef<'_>, position: usize) -> String {
    render(|out| {
        dialect.table(out.push("ALTER TABLE "), table.name);
        foreign_key(out.push(" ADD "), dialect, table, &table.fields[position]);
    })
}

const fn needs_collation(dialect: Dialect, table: &TableDef<'_>) -> bool {
    let mut at = 0;
    while at < table.fields.len() && !table.fields[at].nocase {
        at += 1;
    }
    matches!(dialect, Dialect::Postgres) && at < table.fields.len()
}

const fn contains(positions: &[usize], position: usize) -> bool {
    let mut at = 0;
    while at < positions.len() && positions[at] != position {
        at += 1;
    }
    at < positions.len()
}

const fn create_table(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, later: &[usize]) {
    const NEXT: &str = ",\n  ";
    dialect.table(out.push("CREATE TABLE "), table.name);
    let mut at = 0;
    while at < table.fields.len() {
        column(out.push(if at == 0 { " (\n  " } else { NEXT }), dialect, table, &table.fields[at]);
        at += 1;
    }
    if let [first, ..] = table.key
        && !matches!((dialect, table.fields[*first].role), (Dialect::Sqlite, Role::Auto))
    {
        column_list(out.push(NEXT).push("PRIMARY KEY "), dialect, table, table.key);
    }
    at = 0;
    while dialect.is_mysql() && at < table.indexes.len() {
        let index = &table.indexes[at];
        out.push(NEXT).push(if index.unique { "UNIQUE KEY " } else { "KEY " });
        dialect.name(out, index_name(table, index).as_str());
        column_list(out.byte(b' '), dialect, table, index.fields);
        at += 1;
    }
    at = 0;
    while at < table.fields.len() {
        if table.fields[at].reference.is_some() && !contains(later, at) {
            foreign_key(out.push(NEXT), dialect, table, &table.fields[at]);
        }
        at += 1;
    }
    out.push("\n)");
    if dialect.is_mysql() {
        out.push(" ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=").push(types::mysql_collation(dialect, false));
    } else if matches!(dialect, Dialect::Postgres) {
        // The default, which written out marks the table as Rowsmith's.
        out.push(" WITH (fillfactor = 100)");
    }
}

pub(crate) const fn column(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) {
    dialect.name(out, field.col);
    types::column_type(out.byte(b' '), dialect, field, matches!(table.key, [only] if *only == field.position));
    types::collation(out, dialect, field);
    if let Role::Generated(expression) = field.role {
        respelled(out.push(" GENERATED ALWAYS AS ("), dialect, expression);
        // MariaDB takes no NOT NULL here.
        out.push(if field.nullable || dialect.is_mysql() { ") STORED" } else { ") STORED NOT NULL" });
        return;
    }
    out.push(if field.nullable { " NULL" } else { " NOT NULL" });
    if let Some(value) = field.default_value() {
        default(out.push(" DEFAULT "), dialect, field, value);
    }
    if matches!(field.role, Role::Auto) {
        out.push(match dialect {
            Dialect::MySql | Dialect::MariaDb => " AUTO_INCREMENT",
            // Without AUTOINCREMENT, the key of the last row would be given out again after its deletion.
            Dialect::Sqlite => " PRIMARY KEY AUTOINCREMENT",
            Dialect::Postgres => " GENERATED BY DEFAULT AS IDENTITY",
        });
    }
}

/// Writes an expression with the dialect's quote for each backtick outside its texts.
const fn respelled(out: &mut Out<'_>, dialect: Dialect, expression: &str) {
    let mut rest = expression.as_bytes();
    let mut in_text = false;
    while let [byte, after @ ..] = rest {
        in_text ^= *byte == b'\'';
        out.byte(if *byte == b'`' && !in_text { dialect.quote() } else { *byte });
        rest = after;
    }
}

pub(crate) const fn default(out: &mut Out<'_>, dialect: Dialect, field: &FieldDef<'_>, value: DefaultValue) {
    // MySQL takes a default for the TEXT, BLOB and JSON families only as an expression.
    let wrapped = matches!(dialect, Dialect::MySql) && matches!(field.kind, Kind::Text | Kind::Bytes | Kind::Json);
    out.push(if wrapped { "(" } else { "" });
    match (value, dialect) {
        (DefaultValue::Bool(value), Dialect::Postgres) => {
            out.push(if value { "TRUE" } else { "FALSE" });
        }
        (DefaultValue::Bool(value), _) => {
            out.number(value as i128);
        }
        (DefaultValue::Number(text), _) => {
            out.push(text);
        }
        (DefaultValue::Decimal(digits), _) => {
            let quote = if matches!(dialect, Dialect::Sqlite) { "'" } else { "" };
            out.push(quote).push(if digits.negative { "-" } else { "" });
            out.push(if digits.whole.is_empty() { "0" } else { digits.whole });
            out.push(if digits.fraction.is_empty() { "" } else { "." }).push(digits.fraction).push(quote);
        }
        (DefaultValue::Text(text), Dialect::Postgres) if matches!(field.kind, Kind::Instant) => {
            out.byte(b'\'').push(text).push("+00'");
        }
        (DefaultValue::Text(text), _) => dialect.text(out, text),
        (DefaultValue::Bytes(bytes), Dialect::Postgres) => {
            out.push("'\\x").hex(bytes).byte(b'\'');
        }
        (DefaultValue::Bytes(bytes), _) => {
            out.push("X'").hex(bytes).byte(b'\'');
        }
        (DefaultValue::Uuid(text, _), _) if types::holds_uuid_as_text(dialect, field) => dialect.text(out, text),
        (DefaultValue::Uuid(_, bytes), _) => {
            out.push("X'").hex(&bytes).byte(b'\'');
        }
        (DefaultValue::Now, Dialect::MySql | Dialect::MariaDb) => {
            out.push("(UTC_TIMESTAMP(6))");
        }
        (DefaultValue::Now, Dialect::Postgres) if matches!(field.kind, Kind::DateTime) => {
            out.push("(CURRENT_TIMESTAMP AT TIME ZONE 'UTC')");
        }
        (DefaultValue::Now, _) => {
            out.push("CURRENT_TIMESTAMP");
        }
    }
    out.push(if wrapped { ")" } else { "" });
}

const fn column_list(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, positions: &[usize]) {
    let mut at = 0;
    while at < positions.len() {
        dialect.name(out.push(if at == 0 { "(" } else { ", " }), table.fields[positions[at]].col);
        at += 1;
    }
    out.byte(b')');
}

pub(super) const fn foreign_key(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) {
    // MySQL's own names, `<table>_ibfk_<n>`, follow a renamed table, but are an error when they get too long.
    const LONGEST_FOR_UNNAMED: usize = 55;
    let Some(reference) = field.reference else { return };
    if dialect.is_mysql() && char_count(table.name.table) > LONGEST_FOR_UNNAMED {
        dialect.name(out.push("CONSTRAINT "), derived_name(table, &[field.position], b'f').as_str());
        out.byte(b' ');
    }
    column_list(out.push("FOREIGN KEY "), dialect, table, &[field.position]);
    dialect.table(out.push(" REFERENCES "), reference.table);
    dialect.name(out.push(" ("), reference.col);
    out.push(match reference.on_delete {
        OnDelete::Restrict => ")",
        OnDelete::Cascade => ") ON DELETE CASCADE",
        OnDelete::SetNull => ") ON DELETE SET NULL",
    });
}

pub(crate) const fn create_index(
    out: &mut Out<'_>,
    dialect: Dialect,
    table: &TableDef<'_>,
    index: &IndexDef,
    name: &str,
) {
    dialect.name(out.push(if index.unique { "CREATE UNIQUE INDEX " } else { "CREATE INDEX " }), name);
    dialect.table(out.push(" ON "), table.name);
    column_list(out.byte(b' '), dialect, table, index.fields);
}

pub(crate) const fn index_name(table: &TableDef<'_>, index: &IndexDef) -> FixedText<63> {
    derived_name(table, index.fields, if index.unique { b'u' } else { b'i' })
}

/// `<table>_<cols>_<hash>`, cut to what every engine allows. The hash keeps names apart after the cut, and
/// also `a_b(c)` from `a(b_c)`, since two engines want them unique in the whole database.
const fn derived_name(table: &TableDef<'_>, positions: &[usize], salt: u8) -> FixedText<63> {
    const READABLE: usize = 54;
    let mut name = FixedText::EMPTY;
    let mut out = Out::new(&mut name.bytes);
    let mut hash = FNV_START ^ salt as u32;
    let mut at = 0;
    while at <= positions.len() {
        let part = if at == 0 { table.name.table } else { table.fields[positions[at - 1]].col };
        let mut kept = if out.len() + part.len() > READABLE { READABLE.saturating_sub(out.len()) } else { part.len() };
        while !part.is_char_boundary(kept) {
            kept -= 1;
        }
        if kept > 0 {
            out.push(part.split_at(kept).0).byte(b'_');
        }
        hash = fnv(fnv(hash, part.as_bytes()), &[0]);
        at += 1;
    }
    name.len = out.hex(&hash.to_be_bytes()).len();
    name
}
