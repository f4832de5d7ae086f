//! Finds what a source's table and columns are called now, and plans the renames that `renamed_from` asks for.

use super::plan::{ColumnRename, Phase, Plan, Step};
use super::renamed_from::{Verdict, decide};
use crate::db::rename_log::action;
use crate::db::{Conn, Names, Table};
use crate::def::TableName;
use crate::dialect::Syntax;
use crate::dialect::catalog::{CatalogTable, same_col};
use crate::error::{ErrorKind, Result};
use crate::tables::log_writer::{self, Object};

/// Finds a source's table and columns under the names that they have now, and plans their renames.
pub(super) fn locate(
    conn: &mut Conn,
    names: &Names,
    table: &Table,
    all: &[&Table],
    plan: &mut Plan,
) -> Result<(Table, Option<CatalogTable>)> {
    let syntax = conn.syntax;
    let source = table.source;
    let rules = &names.rules;
    let declared = names.given(source);
    // A name that is mapped at run time has no past in the struct.
    let former = table.def.renamed_from.iter().filter(|_| rules.mapped_table(source).is_none());
    let former: Vec<String> = former.map(|name| names.ruled(source, name)).collect();
    let is_retired_by_this =
        |other: &&&Table| former.iter().any(|old| other.name() == TableName { table: old, ..table.name() });
    if let Some(other) = all.iter().filter(|other| other.source != source).find(is_retired_by_this) {
        let problem = format!(
            "`renamed_from` names the table of `{}`; once the rename is done and the name released, remove the attribute",
            other.def.source
        );
        return Err(table.def.error(ErrorKind::Schema, problem));
    }
    let logged = |name: &String| names.logged(TableName { table: name, ..table.name() });
    let unlogged = |name: &str| table.name().unlogged(rules.database.as_deref(), name).to_owned();
    let mut verdict =
        decide(&names.log.tables, &logged(&declared), &Vec::from_iter(former.iter().map(logged)), &mut |name| {
            syntax.exists(conn, TableName { table: &unlogged(name), ..table.name() })
        })?;
    for name in verdict.from.iter_mut().chain(&mut verdict.unknown) {
        *name = unlogged(name);
    }
    let name = TableName { table: verdict.from.as_deref().unwrap_or(table.name().table), ..table.name() };
    plan_rename(syntax, names, name, false, &verdict, &declared, plan);

    if verdict.from.is_some() {
        refuse_if_name_is_held(conn, name, None, plan)?;
    }

    let actual = syntax.inspect(conn, name)?;
    let past = names.past(name);
    let mut cols = Vec::new();
    for field in table.def.fields {
        let declared = rules.col(source, field.position);
        let former = field.renamed_from.iter().filter(|_| rules.mapped_col(source, field.position).is_none());
        let former: Vec<String> = former.map(|name| (*name).to_owned()).collect();
        let verdict = decide(past, declared, &former, &mut |col| {
            Ok(actual.as_ref().is_some_and(|actual| actual.column(col).is_some()))
        });
        let verdict = verdict.map_err(|error| error.about(field.source, &[field.name]))?;
        plan_rename(syntax, names, name, true, &verdict, declared, plan);
        if let Some(from) = &verdict.from {
            let step = plan.steps.len() - 1;
            plan.column_renames.push(ColumnRename {
                table: name.table.to_owned(),
                from: from.clone(),
                to: declared.to_owned(),
                step,
            });
            refuse_if_name_is_held(conn, name, Some(from), plan)?;
        }
        let col = verdict.from.unwrap_or_else(|| past.current(declared).to_owned());
        if cols.iter().any(|other: &String| same_col(other, &col)) {
            return Err(field.error(
                ErrorKind::Schema,
                format!(
                    "another field leads to the column `{col}` too; correct `renamed_from`, or release a retired name"
                ),
            ));
        }
        cols.push(col);
    }
    Ok((names.named(source, name, cols), actual))
}

/// For the rename that was planned last.
fn refuse_if_name_is_held(conn: &mut Conn, table: TableName<'_>, col: Option<&str>, plan: &mut Plan) -> Result<()> {
    if let (Some(holder), Some(step)) = (conn.syntax.name_holder(conn, table, col)?, plan.steps.last_mut()) {
        step.refusal = Some(format!("{holder} holds its name; drop that, sync, and create it again"));
    }
    Ok(())
}

fn plan_rename(
    syntax: &'static dyn Syntax,
    names: &Names,
    table: TableName<'_>,
    of_col: bool,
    verdict: &Verdict,
    to: &str,
    plan: &mut Plan,
) {
    let object = |name| {
        if of_col {
            Object::new(names, table, Some(name))
        } else {
            Object::new(names, TableName { table: name, ..table }, None)
        }
    };
    let logged = if of_col { to.to_owned() } else { names.logged(TableName { table: to, ..table }) };
    plan.records
        .extend(verdict.unknown.iter().map(|old| log_writer::record(syntax, action::RENAME, object(old), &logged)));
    plan.steps.extend(verdict.from.as_ref().map(|from| {
        let step = if of_col {
            Step::new(Phase::RenameCols, format!("rename the column `{}`.`{from}` to `{to}`", table.table))
        } else {
            Step::new(Phase::RenameTables, format!("rename the table `{from}` to `{to}`"))
        };
        Step { sql: log_writer::rename(syntax, object(from), to), ..step }
    }));
}
