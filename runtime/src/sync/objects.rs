//! Plans all that is not a table: the types of enums, views, routines and scripts.

use super::plan::{Phase, Plan, Renewal, Risk, Step};
use super::table_diff::TableDiff;
use crate::db::rename_log::action;
use crate::db::{Conn, Names, Table};
use crate::def::{TableDef, TableName};
use crate::dialect::catalog::expression::canonical;
use crate::dialect::catalog::{CatalogTable, Change, mentions};
use crate::dialect::{Runner, ddl, lock_key};
use crate::error::Result;
use crate::tables::enum_types::{self, TypeChange};
use crate::tables::log_writer::{self, Object};
use crate::tables::routines::{self, Spec};
use crate::tables::{Schema, views};

/// What the log has in place of a table for the entries of scripts.
const SCRIPTS: &str = "rowsmith_scripts";

pub(super) fn plan_types(
    conn: &mut Conn,
    defs: &[TableDef<'_>],
    actuals: &[Option<CatalogTable>],
    plan: &mut Plan,
) -> Result<()> {
    let defining = defs
        .iter()
        .zip(actuals)
        .filter(|(def, actual)| def.extras.view.is_none() && (!def.read_only || actual.is_none()));
    let fields = defining.flat_map(|(def, actual)| {
        def.fields.iter().map(move |field| (field, actual.as_ref().and_then(|actual| actual.column(field.col))))
    });
    for TypeChange { name, is_new, statements } in enum_types::changes(conn, fields)? {
        let step = if is_new {
            Step::new(Phase::CreateTypes, format!("create the type `{name}`"))
        } else {
            Step::new(Phase::ExtendTypes, format!("add the missing variants to the type `{name}`"))
        };
        plan.steps.push(Step { sql: statements, ..step });
    }
    Ok(())
}

/// Says whether it has added a step, so that the view's present columns do not matter.
pub(super) fn plan_view(
    conn: &Conn,
    names: &Names,
    view: &Table,
    actual: Option<&CatalogTable>,
    all: &[&Table],
    plan: &mut Plan,
) -> bool {
    let dialect = names.dialect;
    let name = view.name().table;
    let step =
        |verb: &str| Step { risk: Risk::Unknown, ..Step::new(Phase::Views, format!("{verb} the view `{name}`")) };
    let step = match (actual, views::query(names, view, all)) {
        (Some(actual), _) if !actual.is_view => {
            step("create").refused("a table has that name; drop it, or remove `view`")
        }
        (Some(_), None) => return false,
        (None, None) => step("create").refused(ddl::refusal(dialect, view.def).unwrap_or_default()),
        (None, Some(query)) => {
            let sql = conn.syntax.put_view(&names.definition(view).def(), &query, None).unwrap_or_default();
            Step { sql, record: Some(views::record(conn, names, view)), ..step("create") }
        }
        (Some(actual), Some(query)) => {
            let made: Vec<&str> = names.log.tables.former(&names.logged(view.name()), action::VIEW).collect();
            let has_columns = view.fields().all(|field| actual.column(field.col).is_some());
            let wanted = views::digest(names, view);
            let is_current = match made.last() {
                Some(last) => *last == wanted,
                // An account may use a view whose query it cannot see.
                None => actual.query.is_empty() || canonical(dialect, &actual.query) == canonical(dialect, &query),
            };
            if has_columns && is_current {
                return false;
            }
            if has_columns && made.contains(&wanted.as_str()) {
                plan.notes.push(format!(
                    "the view `{name}` keeps a later query, as a newer build may need; `drop_view` ends that"
                ));
                return false;
            }
            let step = Step { needed: !has_columns, record: Some(views::record(conn, names, view)), ..step("replace") };
            match conn.syntax.put_view(&names.definition(view).def(), &query, Some(actual)) {
                Ok(sql) => Step { sql, ..step },
                Err(reason) => step.refused(reason),
            }
        }
    };
    plan.steps.push(step);
    true
}

/// `table` has the names that follow the renames, and `diff` those before them.
pub(super) fn plan_routines(names: &Names, table: &Table, diff: &TableDiff<'_>, plan: &mut Plan) -> Result<()> {
    let Some(recorded) = routines::recorded(names, diff.def.name)? else { return Ok(()) };
    let step =
        Step::new(Phase::Routines, format!("renew the routines of `{}`, which only a sync can do", table.name().table));
    let changes_columns =
        diff.changes().any(|change| matches!(change, Change::AlterColumn(..) | Change::DropColumn(_) | Change::SetKey));
    let is_stale = changes_columns || table.name() != diff.def.name;
    // A second struct that only reads the table has no say in what they do.
    let wanted = if table.def.read_only { Ok(recorded.clone()) } else { Spec::of(table, &recorded.prefix) };
    match wanted {
        Ok(spec) if !is_stale && recorded.covers(&spec) => {}
        Ok(spec) => {
            let TableName { database, table } = table.name();
            plan.routines.push(Renewal { database: database.map(str::to_owned), table: table.to_owned(), spec });
            plan.steps.push(step.optional());
        }
        Err(error) => {
            plan.steps.push(step.optional().refused(format!("{}; call `drop_routines` first", error.message())))
        }
    }
    Ok(())
}

/// `created` are the tables that the sync creates.
pub(super) fn plan_scripts(
    conn: &mut Conn,
    names: &Names,
    schema: &Schema,
    created: &[&Table],
    plan: &mut Plan,
) -> Result<()> {
    let dialect = names.dialect;
    let rules = &names.rules;
    let place = TableName { database: rules.database.as_deref(), table: SCRIPTS };
    for script in schema.scripts_for(dialect) {
        dialect.check_name(&script.name)?;
        let digest = format!("{:016x}", lock_key(action::SCRIPT, &script.sql));
        let applied: Vec<&str> = names.past(place).former(&script.name, action::SCRIPT).collect();
        // What it had made went with the table.
        let is_lost =
            !script.is_early && created.iter().any(|table| mentions(dialect, &script.sql, table.name().table));
        let is_applied = match &script.proof {
            _ if is_lost => false,
            Some(query) if applied.is_empty() => !conn.rows(query, &[])?.is_empty(),
            _ => applied.contains(&digest.as_str()),
        };
        if is_applied {
            if applied.last().is_some_and(|last| *last != digest) {
                plan.notes.push(format!(
                    "the script `{}` has run in a later version, which a newer build may need",
                    script.name
                ));
            }
            continue;
        }
        let phase = if script.is_early { Phase::EarlyScripts } else { Phase::Scripts };
        let mut step = Step::new(phase, format!("run the script `{}`", script.name));
        let (whole, rest) = dialect.split(&script.sql);
        step.sql = whole.into_iter().chain([rest]).filter(|sql| !sql.is_empty()).map(str::to_owned).collect();
        step.risk = Risk::Unknown;
        step.record = Some(log_writer::record(
            conn.syntax,
            action::SCRIPT,
            Object::new(names, place, Some(&script.name)),
            &digest,
        ));
        if !script.is_early && (rules.database.is_some() || !rules.affixed("").is_empty()) {
            step = step
                .refused("it is raw SQL, which knows no prefix, suffix or other database; sync through the plain `Db`");
        }
        plan.steps.push(step);
    }
    Ok(())
}
