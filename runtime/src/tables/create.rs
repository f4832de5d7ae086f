//! Creating several tables, all or none.

use std::collections::BTreeSet;

use crate::db::{Conn, Definition, Names, Table};
use crate::def::TableName;
use crate::dialect::{Runner, ddl};
use crate::error::{ErrorKind, Result};
use crate::value::Kind;

pub(super) fn create(conn: &mut Conn, names: &Names, tables: &[&Table]) -> Result<()> {
    let syntax = conn.syntax;
    let mut missing = Vec::new();
    for table in tables {
        if !syntax.exists(conn, table.name())? {
            check_not_awaiting_rename(conn, names, table)?;
            if let Some(reason) = ddl::refusal(syntax.dialect(), table.def) {
                return Err(table.def.error(ErrorKind::Schema, reason));
            }
            missing.push(*table);
        }
    }
    let (views, missing): (Vec<&Table>, Vec<&Table>) =
        missing.into_iter().partition(|table| table.def.extras.view.is_some());
    check_targets(conn, names, &missing)?;
    for sql in schemas(conn, &[&views[..], &missing].concat())? {
        conn.command(&sql)?;
    }
    let fields = missing.iter().flat_map(|table| table.def.fields).map(|field| (field, None));
    for change in super::enum_types::changes(conn, fields)? {
        change.statements.iter().try_for_each(|sql| conn.command(sql).map(drop))?;
    }
    let mut made = Vec::new();
    let mut taken = taken_names(conn, &missing)?;
    let creations = creations(conn, names, &missing, &mut taken)?;
    let mut run = || {
        for Creation { table, statements, is_reference } in &creations {
            statements
                .iter()
                .try_for_each(|sql| conn.command(sql).map(drop))
                .map_err(|error| error.about(table.def.source, &[]))?;
            made.extend((!is_reference).then(|| table.name()));
        }
        super::views::create(conn, names, &views, tables)
    };
    if let Err(error) = run() {
        if !syntax.has_transactional_ddl() && !made.is_empty() {
            let _ = syntax.drop_tables(conn, &made);
        }
        return Err(error);
    }
    super::log_writer::record_new_tables(conn, names, &missing)
}

/// The names that a new index or check of these tables cannot have.
pub(crate) fn taken_names(conn: &mut Conn, tables: &[&Table]) -> Result<Vec<String>> {
    let mut taken = Vec::new();
    for (at, table) in tables.iter().enumerate() {
        if tables[..at].iter().all(|earlier| earlier.name().database != table.name().database) {
            taken.extend(conn.syntax.taken_index_names(conn, table.name())?);
        }
    }
    Ok(taken)
}

/// The statements for the schemas that these tables declare and the database lacks.
pub(crate) fn schemas(conn: &mut Conn, tables: &[&Table]) -> Result<Vec<String>> {
    let declared: BTreeSet<&str> = tables.iter().filter_map(|table| table.def.name.database).collect();
    declared.into_iter().filter_map(|name| conn.syntax.create_schema(conn, name).transpose()).collect()
}

/// An empty table under the new name would hide the rows under the old one.
fn check_not_awaiting_rename(conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
    let declared = names.ruled(table.source, table.def.name.table);
    for old in table.def.renamed_from.iter().filter(|_| table.name().table == declared) {
        let current = names.current(TableName { table: &names.ruled(table.source, old), ..table.name() });
        let name = TableName { table: &current, ..table.name() };
        if conn.syntax.exists(conn, name)? {
            return Err(table
                .def
                .error(ErrorKind::Schema, format!("its table is still called `{}`; `sync` renames it", name.table)));
        }
    }
    Ok(())
}

/// Each table that is referred to must exist, or be among `tables`.
pub(crate) fn check_targets(conn: &mut Conn, names: &Names, tables: &[&Table]) -> Result<()> {
    for table in tables {
        for (_, key) in table.def.all_foreign_keys() {
            let target = (key.target)();
            let name = names.table(target)?.name();
            let is_coming = target == table.source || tables.iter().any(|other| other.name() == name);
            if !is_coming && !conn.syntax.exists(conn, name)? {
                let problem = format!(
                    "it refers to `{}`, whose table does not exist; add that source to the schema",
                    target.def.source
                );
                return Err(table.def.error_in(&key, ErrorKind::Schema, problem));
            }
        }
    }
    Ok(())
}

/// A step on the way to a table.
pub(crate) struct Creation<'t> {
    pub table: &'t Table,
    pub statements: Vec<String>,
    /// It adds a reference that had to wait for its target.
    pub is_reference: bool,
}

/// The steps for each table, and then those for the references that had to wait.
pub(crate) fn creations<'t>(
    conn: &mut Conn,
    names: &Names,
    tables: &[&'t Table],
    taken: &mut Vec<String>,
) -> Result<Vec<Creation<'t>>> {
    let syntax = conn.syntax;
    let mut creations = Vec::new();
    let mut references = Vec::new();
    for (at, &table) in tables.iter().enumerate() {
        let collations = collations(conn, names, table)?;
        let definition = definition(names, table, &collations);
        let def = definition.def();
        let mut later = Vec::new();
        for (number, key) in def.all_foreign_keys().filter(|_| !syntax.allows_forward_references()) {
            // The unique index that a table's reference to itself needs may come after the table.
            let is_to_own_index = key.table == def.name && number >= def.fields.len();
            if is_to_own_index || tables[at + 1..].iter().any(|later| later.name() == key.table) {
                later.push(number);
                let statements = vec![ddl::add_foreign_key(syntax.dialect(), &def, &key)];
                references.push(Creation { table, statements, is_reference: true });
            }
        }
        let statements = ddl::statements(syntax.dialect(), &def, &later, taken);
        creations.push(Creation { table, statements, is_reference: false });
    }
    creations.append(&mut references);
    Ok(creations)
}

/// For each field, the collation that its target forces on it.
pub(crate) fn collations(conn: &mut Conn, names: &Names, table: &Table) -> Result<Vec<Option<String>>> {
    let definition = names.definition(table);
    let def = definition.def();
    let mut collations = vec![None; def.fields.len()];
    for (_, key) in def.all_foreign_keys() {
        for link in key.links().iter().filter(|link| def.fields[link.position].kind == Kind::Text) {
            let field = &def.fields[link.position];
            collations[link.position] = conn.syntax.collation_to_match(conn, field, key.table, link.target_col)?;
        }
    }
    Ok(collations)
}

pub(crate) fn definition<'a>(names: &'a Names, table: &'a Table, collations: &'a [Option<String>]) -> Definition<'a> {
    let mut definition = names.definition(table);
    for (field, collation) in definition.fields.iter_mut().zip(collations) {
        field.collation = collation.as_deref();
    }
    definition
}
