//! Creating several tables, all or none.

use crate::db::{Conn, Names, Table};
use crate::def::FieldDef;
use crate::dialect::{Runner, ddl};
use crate::error::{ErrorKind, Result};

pub(super) fn create(conn: &mut Conn, names: &Names, tables: &[&Table]) -> Result<()> {
    let syntax = conn.syntax;
    let mut missing = Vec::new();
    for table in tables {
        if !syntax.exists(conn, table.name())? {
            check_not_awaiting_rename(conn, names, table)?;
            missing.push(*table);
        }
    }
    let Some(first) = missing.first() else { return Ok(()) };
    check_targets(conn, names, &missing)?;
    let mut made = Vec::new();
    let mut taken = syntax.taken_index_names(conn, first.name())?;
    for (table, statements, is_reference) in statements(conn, names, &missing, &mut taken)? {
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
        for (field, target) in table.def.targets().filter(|(_, target)| *target != table.source) {
            let name = names.table(target)?.name();
            if !tables.iter().any(|other| other.name() == name) && !conn.syntax.exists(conn, name)? {
                let problem = format!(
                    "it refers to `{}`, whose table does not exist; add that source to the schema",
                    target.def.source
                );
                return Err(field.error(ErrorKind::Schema, problem));
            }
        }
    }
    Ok(())
}

/// The statements for each table, and then, marked as such, for each reference that had to wait for its target.
pub(crate) fn statements<'t>(
    conn: &mut Conn,
    names: &Names,
    tables: &[&'t Table],
    taken: &mut Vec<String>,
) -> Result<Vec<(&'t Table, Vec<String>, bool)>> {
    let syntax = conn.syntax;
    let mut creations = Vec::new();
    let mut references = Vec::new();
    for (at, &table) in tables.iter().enumerate() {
        let not_yet = |target| tables[at + 1..].iter().any(|later| later.name() == names.resolve(target).name());
        let forward = table.def.targets().filter(|(_, target)| !syntax.allows_forward_references() && not_yet(target));
        let later: Vec<usize> = forward.map(|(field, _)| field.position).collect();
        let collations = collations(conn, names, table)?;
        let fields = fields(names, table, &collations);
        let def = table.def_with(&fields);
        creations.push((table, ddl::statements(syntax.dialect(), &def, &later, taken), false));
        references.extend(
            later.iter().map(|&position| (table, vec![ddl::add_foreign_key(syntax.dialect(), &def, position)], true)),
        );
    }
    creations.append(&mut references);
    Ok(creations)
}

/// For each field, the collation that its target forces on it.
pub(crate) fn collations(conn: &mut Conn, names: &Names, table: &Table) -> Result<Vec<Option<String>>> {
    let syntax = conn.syntax;
    names.fields(table).iter().map(|field| syntax.collation_to_match(conn, field)).collect()
}

pub(crate) fn fields<'a>(names: &'a Names, table: &'a Table, collations: &'a [Option<String>]) -> Vec<FieldDef<'a>> {
    names
        .fields(table)
        .into_iter()
        .zip(collations)
        .map(|(field, collation)| FieldDef { collation: collation.as_deref(), ..field })
        .collect()
}
