//! Writes the log of renames. Its statements are plain text, since a saved script must hold them too.

use crate::db::rename_log::{LOG_FORMAT, LOG_TABLE, Log, Past, action};
use crate::db::{Conn, Names, Table};
use crate::def::sealing::Sealing;
use crate::def::secret::Cipher;
use crate::def::text::render;
use crate::def::{FieldDef, TableDef, TableName};
use crate::dialect::{Runner, Sql, Syntax, ddl};
use crate::error::{Detail, ErrorKind, Result};
use crate::{Column, Source, ToValue, Value, ValueError};

/// Only its definition is used.
#[derive(Source)]
#[source(table = "rowsmith_renames", read_only, crate = crate)]
#[allow(dead_code)]
struct Entry {
    #[source(key, auto)]
    id: i64,
    format: u8,
    #[source(size = 20)]
    action: String,
    #[source(size = 64)]
    table_name: String,
    #[source(size = 64)]
    col_name: Option<String>,
    detail: String,
    pending: bool,
    #[source(default = now)]
    logged_at: Moment,
}

/// An instant, in a build with no crate for those.
struct Moment;

impl ToValue for Moment {
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        Value::now()
    }
}

impl Column for Moment {
    type Base = Self;
    type NotNull = Self;
    const TYPE: crate::value::ColumnType = crate::value::ColumnType::of(crate::value::Kind::Instant);

    fn from_value(value: Value<'_>) -> Result<Self, ValueError> {
        value.read_date_time().map(|_| Self)
    }
}

/// A table, or one of its columns.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    pub table: TableName<'a>,
    pub col: Option<&'a str>,
    /// The database that has the log.
    home: Option<&'a str>,
}

impl<'a> Object<'a> {
    pub fn new(names: &'a Names, table: TableName<'a>, col: Option<&'a str>) -> Self {
        Self { table, col, home: names.rules.database.as_deref() }
    }
}

fn on_log(syntax: &'static dyn Syntax, verb: &str, database: Option<&str>) -> Sql<'static> {
    let mut sql = Sql::new(syntax);
    sql.push(verb).table(TableName { database, table: LOG_TABLE });
    sql
}

/// What must run before an entry can be written.
pub(crate) fn create(syntax: &dyn Syntax, names: &Names) -> Vec<String> {
    let def = TableDef {
        name: TableName { database: names.rules.database.as_deref(), table: LOG_TABLE },
        ..Entry::__id().def
    };
    if names.log.exists { Vec::new() } else { ddl::statements(syntax.dialect(), &def, &[], &mut Vec::new()) }
}

fn insert(syntax: &'static dyn Syntax, action: &str, object: Object<'_>, detail: &str, pending: bool) -> String {
    let text = |text: &str| render(|out| syntax.dialect().text(out, text));
    let table = text(&object.table.logged(object.home));
    let col = object.col.map_or("NULL".to_owned(), text);
    let mut sql = on_log(syntax, "INSERT INTO ", object.home);
    sql.push(" (").list(&Entry::COLS[1..7], ", ", |sql, col| sql.name(col));
    sql.push(&format!(
        ") VALUES ({LOG_FORMAT}, '{action}', {table}, {col}, {}, {})",
        text(detail),
        pending.to_string().to_uppercase()
    ))
    .finish()
}

pub(crate) fn record(syntax: &'static dyn Syntax, action: &str, object: Object<'_>, detail: &str) -> String {
    insert(syntax, action, object, detail, false)
}

/// What is recorded of a column that is created. A plain one ends the record of an earlier column of its name.
pub(crate) fn holding_of_new(past: &Past, field: &FieldDef<'_>, cipher: Option<&dyn Cipher>) -> Option<String> {
    let was_encrypted =
        [action::HOLDS, action::ENCRYPTING].iter().any(|action| past.former(field.col, action).next().is_some());
    Sealing::of(field, cipher).map(|sealing| sealing.to_string()).or(was_encrypted.then(String::new))
}

/// The statements that record what the columns of a table hold once it is created.
pub(crate) fn holdings_of_new(syntax: &'static dyn Syntax, names: &Names, table: &Table) -> Vec<String> {
    let past = names.past(table.name());
    let cipher = table.cipher();
    let statement = |field: FieldDef<'_>| {
        let detail = holding_of_new(past, &field, cipher.as_deref())?;
        Some(record(syntax, action::HOLDS, Object::new(names, table.name(), Some(field.col)), &detail))
    };
    table.fields().filter_map(statement).collect()
}

/// Records the columns of tables that were just created.
pub(crate) fn record_new_tables(conn: &mut Conn, names: &Names, tables: &[&Table]) -> Result<()> {
    let records: Vec<String> = tables.iter().flat_map(|table| holdings_of_new(conn.syntax, names, table)).collect();
    write_creating(conn, names, records)
}

/// The statements that give the encrypted columns of a copy the records of the original's, or none where that has none.
pub(crate) fn holdings_of_copy(
    syntax: &'static dyn Syntax,
    (own, original): (&Names, &Table),
    (theirs, copy): (&Names, &Table),
) -> Result<Vec<String>> {
    let mut statements = Vec::new();
    for field in copy.fields().filter(FieldDef::is_encrypted) {
        let sealing = own.past(original.name()).sealing(original.col(field.position))?;
        if sealing != theirs.past(copy.name()).sealing(field.col)? {
            let detail = sealing.map_or(String::new(), |sealing| sealing.to_string());
            statements.push(record(syntax, action::HOLDS, Object::new(theirs, copy.name(), Some(field.col)), &detail));
        }
    }
    Ok(statements)
}

/// As `write_if_allowed`, and creates the log if it is missing.
pub(crate) fn write_creating(conn: &mut Conn, names: &Names, records: Vec<String>) -> Result<()> {
    if records.is_empty() {
        return Ok(());
    }
    // The caller may have created the log since it read the names.
    let exists = conn.syntax.exists(conn, TableName { database: names.rules.database.as_deref(), table: LOG_TABLE })?;
    let creation = if exists { Vec::new() } else { create(conn.syntax, names) };
    write_if_allowed(conn, &[creation, records].concat())
}

/// For entries without which all still works, since an account need not have a right to the log.
pub(crate) fn write_if_allowed(conn: &mut Conn, statements: &[String]) -> Result<()> {
    match statements.iter().try_for_each(|sql| conn.command(sql).map(drop)) {
        // The log is missing if the account could not create it.
        Err(error) if error.kind() == ErrorKind::PermissionDenied || *error.detail() == Detail::UnknownTable => Ok(()),
        done => done,
    }
}

/// The statements of a rename. Where DDL commits by itself, the intent is logged first.
pub(crate) fn rename(syntax: &'static dyn Syntax, object: Object<'_>, to: &str) -> Vec<String> {
    let pending = !syntax.has_transactional_ddl();
    let logged =
        if object.col.is_some() { to.to_owned() } else { TableName { table: to, ..object.table }.logged(object.home) };
    let mut statements = vec![insert(syntax, action::RENAME, object, &logged, pending)];
    match object.col {
        Some(col) => statements.push(
            Sql::new(syntax)
                .push("ALTER TABLE ")
                .table(object.table)
                .push(" RENAME COLUMN ")
                .name(col)
                .push(" TO ")
                .name(to)
                .finish(),
        ),
        None => statements.extend(syntax.rename_table(object.table, to)),
    }
    statements.extend(
        pending.then(|| on_log(syntax, "UPDATE ", object.home).push(" SET pending = FALSE WHERE pending").finish()),
    );
    statements
}

/// Adds clauses to the statement that renames a column, among those from `rename`.
pub(crate) fn extend_rename(statements: &mut [String], clauses: &str) {
    statements[1].push_str(clauses);
}

pub(crate) fn run_rename(conn: &mut Conn, database: Option<&str>, statements: &[String]) -> Result<()> {
    let syntax = conn.syntax;
    // The first statement and a last UPDATE only write the log.
    let on_log = |sql: &str| sql.starts_with("INSERT") || sql.starts_with("UPDATE");
    let done = statements
        .iter()
        .try_for_each(|sql| if on_log(sql) { conn.command(sql).map(drop) } else { syntax.run_briefly(conn, sql) });
    if done.is_err() && !syntax.has_transactional_ddl() {
        // If this fails too, the next change of the schema does it.
        let _ = Log::load(conn, syntax, database).and_then(|log| settle(conn, &log, database));
    }
    done
}

/// A copy of a table has its present column names, so the retired ones must lead to those there too.
pub(crate) fn inherit_renames(conn: &mut Conn, names: &Names, from: TableName<'_>, to: &str) -> Result<()> {
    let table = TableName { table: to, ..from };
    let mut missing =
        names.past(from).retired().iter().filter(|(old, current)| names.past(table).current(old) != current);
    missing.try_for_each(|(old, current)| {
        conn.command(&record(conn.syntax, action::RENAME, Object::new(names, table, Some(old)), current)).map(drop)
    })
}

/// The statements that end the renames which were cut off: each has either happened or not.
pub(crate) fn settlement(syntax: &'static dyn Syntax, log: &Log, database: Option<&str>) -> Vec<String> {
    let settle = |&(id, happened): &(i64, bool)| {
        let (verb, change) = if happened { ("UPDATE ", " SET pending = FALSE") } else { ("DELETE FROM ", "") };
        on_log(syntax, verb, database).push(&format!("{change} WHERE id = {id}")).finish()
    };
    log.unsettled.iter().map(settle).collect()
}

/// The schema's lock must be held, so that no rename is still under way.
pub(crate) fn settle(conn: &mut Conn, log: &Log, database: Option<&str>) -> Result<()> {
    write_if_allowed(conn, &settlement(conn.syntax, log, database))
}
