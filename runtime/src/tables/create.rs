//! Creating several tables, all or none.

use crate::db::{Conn, Names, Table};
use crate::dialect::{Runner, ddl};
use crate::error::{ErrorKind, Result};

pub(super) fn create(conn: &mut Conn, names: &Names, tables: &[&Table]) -> Result<()> {
    let syntax = conn.syntax;
    let mut missing = Vec::new();
    for table in tables {
        if !syntax.exists(conn, table.name())? {
            missing.push(*table);
        }
    }
    for table in &missing {
        for (field, target) in table.def.targets().filter(|(_, target)| *target != table.source) {
            let name = names.table(target).name();
            if !missing.iter().any(|other| other.name() == name) && !syntax.exists(conn, name)? {
                let problem = format!(
                    "it refers to `{}`, whose table does not exist; add that source to the schema",
                    target.def.source
                );
                return Err(field.error(ErrorKind::Schema, problem));
            }
        }
    }
    let mut made = Vec::new();
    let done = create_each(conn, names, &missing, &mut made);
    if done.is_err() && !syntax.has_transactional_ddl() && !made.is_empty() {
        let _ = syntax.drop_tables(conn, &made.iter().map(|table| table.name()).collect::<Vec<_>>());
    }
    done
}

fn create_each<'t>(conn: &mut Conn, names: &Names, tables: &[&'t Table], made: &mut Vec<&'t Table>) -> Result<()> {
    let syntax = conn.syntax;
    let mut run =
        |table: &Table, sql: &str| conn.command(sql).map(drop).map_err(|error| error.about(table.def.source, &[]));
    let mut foreign_keys = Vec::new();
    for (at, table) in tables.iter().enumerate() {
        let not_yet = |target| tables[at + 1..].iter().any(|later| later.name() == names.table(target).name());
        let forward = table.def.targets().filter(|(_, target)| !syntax.allows_forward_references() && not_yet(target));
        let later: Vec<usize> = forward.map(|(field, _)| field.position).collect();
        let statements = names.with_def(table, |def| {
            foreign_keys
                .extend(later.iter().map(|&position| (table, ddl::add_foreign_key(syntax.dialect(), def, position))));
            ddl::statements(syntax.dialect(), def, &later)
        });
        statements.iter().try_for_each(|sql| run(table, sql))?;
        made.push(table);
    }
    foreign_keys.iter().try_for_each(|(table, sql)| run(table, sql))
}
