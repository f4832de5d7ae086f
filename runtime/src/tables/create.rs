//! Creating several tables, all or none.

use crate::db::{Conn, Definition, Names, Table};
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
    let Some(first) = missing.first() else { return Ok(()) };
    check_targets(conn, names, &missing)?;
    let fields = missing.iter().flat_map(|table| table.def.fields).map(|field| (field, None));
    for change in super::enum_types::changes(conn, fields)? {
        change.statements.iter().try_for_each(|sql| conn.command(sql).map(drop))?;
    }
    let mut made = Vec::new();
    let mut taken = syntax.taken_index_names(conn, first.name())?;
    for Creation { table, statements, is_reference } in creations(conn, names, &missing, &mut taken)? {
        if let Err(error) = statements.iter().try_for_each(|sql| conn.command(sql).map(drop)) {
            if !syntax.has_transactional_ddl() && !made.is_empty() {
                let _ = syntax.drop_tables(conn, &made);
            }
            return Err(error.about(table.def.source, &[]));
        }
        made.extend((!is_reference).then(|| table.name()));
    }
    super::log_writer::record_new_tables(conn, names, &missing)
}

/// An empty table under the new name would hide the rows under the old one.
fn check_not_awaiting_rename(conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
    let declared = names.rules.affixed(table.def.name.table);
    for old in
        table.def.renamed_from.iter().filter(|_| table.name().table == declared).map(|old| names.rules.affixed(old))
    {
        let name = crate::def::TableName { table: names.log.tables.current(&old), ..table.name() };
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
