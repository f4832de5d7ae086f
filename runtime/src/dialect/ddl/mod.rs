//! `CREATE TABLE` and its indexes. One renderer serves the constant and the DDL under changed names.

mod comments;
pub(crate) mod constraints;
pub(crate) mod enums;
mod foreign_keys;
mod generated;

pub(super) use comments::{all_comments, comment_on, comment_on_column};
pub(super) use foreign_keys::{action, foreign_key};
pub(crate) use foreign_keys::{add_foreign_key, timing};

use super::{Dialect, types};
use crate::def::defaults::DefaultValue;
use crate::def::text::{FNV_START, FixedText, Out, fnv, render};
use crate::def::{Constraint, FieldDef, IndexDef, Role, TableDef, TableName};
use crate::value::{Kind, Variety};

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

/// Makes PostgreSQL's collation for `nocase` known to the rest of a transaction. For the tables of `with_database` it is
/// made there, since the account may have no right to the first. One that is known already is kept, because columns
/// with different collations cannot be compared.
pub(super) fn provide_nocase(table: &TableDef<'_>) -> String {
    let Some(schema) = table.name.database.filter(|_| !table.extras.has_schema) else {
        return CREATE_NOCASE.to_owned();
    };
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
    if let Some(reason) = refusal(dialect, table) {
        // No engine runs this, and each quotes it in its error.
        out.push("IMPOSSIBLE ");
        dialect.text(&mut out, reason);
        out.push(";\n");
    }
    let mut joined = FixedText::<512>::EMPTY;
    let mut table = *table;
    if let (Some(schema), Dialect::Postgres) = (table.name.database, dialect) {
        dialect.name(out.push("CREATE SCHEMA IF NOT EXISTS "), schema);
        out.push(";\n");
    } else {
        table.name = without_schema(table.name, &mut joined);
    }
    let table = &table;
    if let Some(queries) = table.extras.view {
        if let Some(query) = queries[dialect as usize] {
            view(out.push("CREATE "), dialect, table, "", query);
        }
        text.len = out.len();
        return text;
    }
    if needs_collation(dialect, table) {
        out.push(CREATE_NOCASE).push(";\n");
    }
    let mut at = 0;
    while matches!(dialect, Dialect::Postgres) && at < table.fields.len() {
        if let Some(native) = table.fields[at].native_enum() {
            // Another table may have brought it.
            enums::create_type(out.push("DO $rowsmith$ BEGIN "), native);
            out.push("; EXCEPTION WHEN duplicate_object THEN NULL; END $rowsmith$;\n");
        }
        at += 1;
    }
    create_table(&mut out, dialect, table, &[], &[]);
    at = 0;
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
    at = 0;
    while !dialect.is_mysql() && at < table.constraints.len() {
        if let Constraint::Index(index) = &table.constraints[at]
            && constraints::is_made(dialect, table, &table.constraints[at])
        {
            let name = constraints::name(dialect, table, &table.constraints[at], 0);
            constraints::create_index(out.push(";\n"), dialect, table, index, name.as_str());
        }
        at += 1;
    }
    at = 0;
    while matches!(dialect, Dialect::Postgres) && at <= table.fields.len() {
        if comments::has(table, at) {
            comments::statement(out.push(";\n"), table, at);
        }
        at += 1;
    }
    text.len = out.len();
    text
}

/// A declared name on an engine without schemas, where that of its schema is the start of it.
const fn without_schema<'a>(name: TableName<'a>, room: &'a mut FixedText<512>) -> TableName<'a> {
    let Some(schema) = name.database else { return name };
    room.len = Out::new(&mut room.bytes).push(schema).byte(b'_').push(name.table).len();
    TableName { database: None, table: room.as_str() }
}

/// Writes all of a view's statement from the word `VIEW` on.
pub(super) const fn view(out: &mut Out<'_>, dialect: Dialect, view: &TableDef<'_>, options: &str, query: &str) {
    dialect.table(out.push("VIEW "), view.name);
    let mut at = 0;
    while at < view.fields.len() {
        dialect.name(out.push(if at == 0 { " (" } else { ", " }), view.fields[at].col);
        at += 1;
    }
    out.byte(b')').push(options).push(" AS ").push(query);
}

/// Why an engine can have no table that accepts the same rows.
pub(crate) const fn refusal(dialect: Dialect, table: &TableDef<'_>) -> Option<&'static str> {
    if !table.extras.engines[dialect as usize] {
        return Some("its `engines(..)` does not name this engine");
    }
    if let Some(queries) = table.extras.view {
        return match queries[dialect as usize] {
            Some(_) => None,
            None => Some("it is a view with no query for this engine; add one to `view`, or create the view first"),
        };
    }
    let mut fields = table.fields;
    while let [field, rest @ ..] = fields {
        match field.role {
            Role::Auto if table.key.len() > 1 && matches!(dialect, Dialect::Sqlite) => {
                return Some(
                    "SQLite numbers only a key of one field; make the `auto` field the only `key`, or a `Uuid`",
                );
            }
            Role::Generated(texts) if texts[dialect as usize].is_none() => {
                return Some("a `generated` field has no SQL for this engine; add that");
            }
            _ => fields = rest,
        }
    }
    match constraints::refusal(dialect, table) {
        None => foreign_keys::refusal(dialect, table),
        reason => reason,
    }
}

/// All statements for a table, without the foreign keys whose numbers are in `later`.
pub(crate) fn statements(
    dialect: Dialect,
    table: &TableDef<'_>,
    later: &[usize],
    taken: &mut Vec<String>,
) -> Vec<String> {
    let collation = needs_collation(dialect, table).then(|| provide_nocase(table));
    let names: Vec<String> =
        table.constraints.iter().map(|constraint| constraints::fresh_name(dialect, table, constraint, taken)).collect();
    let create = render(|out| create_table(out, dialect, table, later, &names));
    let separate = table.indexes.iter().filter(|_| !dialect.is_mysql());
    let indexes = separate.map(|index| {
        let name = fresh_index_name(table, index, taken);
        render(|out| create_index(out, dialect, table, index, &name))
    });
    let mut all: Vec<String> = collation.into_iter().chain([create]).chain(indexes).collect();
    for (constraint, name) in table.constraints.iter().zip(&names).filter(|_| !dialect.is_mysql()) {
        if let (Constraint::Index(index), true) = (constraint, constraints::is_made(dialect, table, constraint)) {
            all.push(render(|out| constraints::create_index(out, dialect, table, index, name)));
        }
    }
    all.extend(all_comments(table).filter(|_| dialect == Dialect::Postgres));
    all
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

/// `names` are those of its constraints, unless they have the usual ones.
const fn create_table(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, later: &[usize], names: &[String]) {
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
        key(out.push(NEXT), dialect, table);
    }
    at = 1;
    // A column that numbers itself must be at the head of some index.
    while dialect.is_mysql() && at < table.key.len() {
        if matches!(table.fields[table.stored_key()[at]].role, Role::Auto)
            && !leads_index(table, table.stored_key()[at])
        {
            column_list(out.push(NEXT).push("KEY "), dialect, table, &[table.stored_key()[at]]);
        }
        at += 1;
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
    while at < table.constraints.len() {
        let constraint = &table.constraints[at];
        if constraints::is_made(dialect, table, constraint)
            && (dialect.is_mysql() || matches!(constraint, Constraint::Check(_)))
        {
            let usual = constraints::name(dialect, table, constraint, 0);
            let name = if at < names.len() { names[at].as_str() } else { usual.as_str() };
            constraints::entries(out.push(NEXT), dialect, table, constraint, name, NEXT);
        }
        at += 1;
    }
    at = 0;
    while at < table.foreign_key_numbers() {
        if let (Some(key), false) = (table.foreign_key(at), contains(later, at)) {
            foreign_key(out.push(NEXT), dialect, table, &key);
        }
        at += 1;
    }
    out.push("\n)");
    if dialect.is_mysql() {
        match table.extras.collation[dialect as usize] {
            Some(name) => out.push(" ENGINE=InnoDB DEFAULT COLLATE=").push(name),
            None => {
                out.push(" ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=").push(types::mysql_collation(dialect, false))
            }
        };
        if !table.extras.comment.is_empty() {
            dialect.text(out.push(" COMMENT="), table.extras.comment);
        }
    } else if matches!(dialect, Dialect::Postgres) {
        // The default, which written out marks the table as Rowsmith's.
        out.push(" WITH (fillfactor = 100)");
    }
}

pub(crate) const fn column(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) {
    dialect.name(out, field.col);
    types::column_type(out.byte(b' '), dialect, field, matches!(table.key, [only] if *only == field.position));
    types::collation_within(out, dialect, table, field);
    if let Role::Generated(texts) = field.role {
        generated::expression(
            out.push(" GENERATED ALWAYS AS ("),
            dialect,
            table,
            if let Some(text) = texts[dialect as usize] { text } else { "" },
        );
        // MariaDB takes no NOT NULL here.
        out.push(if field.nullable || dialect.is_mysql() { ") STORED" } else { ") STORED NOT NULL" });
    } else {
        stored_column(out, dialect, table, field);
    }
    if matches!(dialect, Dialect::Sqlite) && field.is_native() {
        enums::check(out.byte(b' '), field.col, field.variants);
    }
    if dialect.is_mysql() && !field.extras.comment.is_empty() {
        dialect.text(out.push(" COMMENT "), field.extras.comment);
    }
}

const fn leads_index(table: &TableDef<'_>, position: usize) -> bool {
    let mut at = 0;
    while at < table.indexes.len() && table.indexes[at].fields[0] != position {
        at += 1;
    }
    at < table.indexes.len()
}

pub(super) const fn key(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>) {
    let mut at = 0;
    while at < table.key.len() {
        let field = &table.fields[table.stored_key()[at]];
        dialect.name(out.push(if at == 0 { "PRIMARY KEY (" } else { ", " }), field.col);
        if dialect.is_mysql() && field.extras.key_prefix > 0 {
            out.byte(b'(').number(field.extras.key_prefix as i128).byte(b')');
        }
        at += 1;
    }
    out.byte(b')');
}

/// MySQL's clause, which must have the digits of the column's type.
pub(super) const fn on_update_now(out: &mut Out<'_>, sql_type: Option<&str>) {
    let Some(sql_type) = sql_type else {
        out.push("ON UPDATE CURRENT_TIMESTAMP(6)");
        return;
    };
    out.push("ON UPDATE CURRENT_TIMESTAMP");
    let mut rest = sql_type.as_bytes();
    while let [first, after @ ..] = rest {
        if let (b'(', [digit, ..]) = (*first, after) {
            out.byte(b'(').byte(*digit).byte(b')');
            return;
        }
        rest = after;
    }
}

const fn stored_column(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) {
    out.push(if field.nullable { " NULL" } else { " NOT NULL" });
    if let Some(value) = field.default_value(dialect as usize) {
        let has_collation = table.extras.collation[dialect as usize].is_some();
        default_within(out.push(" DEFAULT "), dialect, field, value, has_collation);
    }
    if dialect.is_mysql() && field.extras.stamps_updates {
        on_update_now(out.byte(b' '), field.sql_type[dialect as usize]);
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

pub(crate) const fn default(out: &mut Out<'_>, dialect: Dialect, field: &FieldDef<'_>, value: DefaultValue) {
    default_within(out, dialect, field, value, false);
}

/// `has_collation` says that the table states one.
const fn default_within(
    out: &mut Out<'_>,
    dialect: Dialect,
    field: &FieldDef<'_>,
    value: DefaultValue,
    has_collation: bool,
) {
    if let DefaultValue::Sql(sql) = value {
        // In parentheses, MySQL would take this one for an expression like any other.
        let is_bare = dialect.is_mysql()
            && types::starts_with(sql, "CURRENT_TIMESTAMP")
            && sql.len() <= "CURRENT_TIMESTAMP(6)".len();
        out.push(if is_bare { "" } else { "(" }).push(sql).push(if is_bare { "" } else { ")" });
        return;
    }
    // MySQL takes a default for the TEXT, BLOB and JSON families only as an expression. Rowsmith's own columns of those
    // kinds have one at any size, and one that is described as it was made elsewhere has one only where it must.
    let is_described = has_collation || field.is_native() || field.sql_type[dialect as usize].is_some();
    let wrapped = matches!(dialect, Dialect::MySql)
        && matches!(field.kind, Kind::Text | Kind::Bytes | Kind::Json)
        && (!is_described || types::is_large_on_mysql(field));
    out.push(if wrapped { "(" } else { "" });
    match (value, dialect) {
        (_, Dialect::Postgres) if matches!(field.variety, Variety::Array(_)) => {
            out.push("'{}'");
        }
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
            let quote = match (dialect, field.variety) {
                (Dialect::Sqlite, _) | (Dialect::Postgres, Variety::Duration) => "'",
                _ => "",
            };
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
        (DefaultValue::Now | DefaultValue::Sql(_), _) => {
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
