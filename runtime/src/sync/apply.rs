//! Carries out a plan.

use super::plan::{Phase, Plan, Recount, Renewal, Step};
use super::planner::Resealing;
use super::reseal::{Contents, Reseal};
use crate::db::{Conn, Names};
use crate::def::TableName;
use crate::dialect::Runner;
use crate::error::{Error, ErrorKind, Result};
use crate::tables::{log_writer, routines};

fn run_statements(conn: &mut Conn, step: &Step) -> Result<()> {
    let Some(Recount { database, table, condition }) = &step.recount else {
        return step.sql.iter().try_for_each(|sql| conn.command(sql).map(drop));
    };
    if conn.syntax.alter_unless(conn, TableName { database: database.as_deref(), table }, condition, &step.sql)? {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::Schema, "rows that were written meanwhile are in the way"))
    }
}

fn run_step(conn: &mut Conn, names: &Names, step: &Step) -> Result<()> {
    tracing::info!(target: "rowsmith::sync", step = step.description.as_str());
    let done = match step.phase {
        Phase::RenameCols | Phase::RenameTables => {
            log_writer::run_rename(conn, names.rules.database.as_deref(), &step.sql)
        }
        _ => run_statements(conn, step),
    };
    let recorded = done.and_then(|()| match (&step.record, step.phase) {
        (Some(record), Phase::EarlyScripts | Phase::Scripts) => conn.command(record).map(drop),
        (record, _) => log_writer::write_if_allowed(conn, record.as_slice()),
    });
    let state = if conn.syntax.has_transactional_ddl() {
        "nothing was changed"
    } else {
        "the steps before it are done, and the next sync goes on from there"
    };
    recorded.map_err(|error| {
        error.clone().reworded(format!("could not {}: {}; {state}", step.description, error.message()))
    })
}

/// Runs the steps of a phase that must be committed before the others, and gives them back.
pub(super) fn ahead(conn: &mut Conn, names: &Names, plan: &Plan, phase: Phase) -> Result<Vec<Step>> {
    let steps: Vec<Step> = plan.steps.iter().filter(|step| step.phase == phase).cloned().collect();
    if phase == Phase::EarlyScripts {
        log_writer::create(conn.syntax, names).iter().try_for_each(|sql| conn.command(sql).map(drop))?;
    }
    steps.iter().try_for_each(|step| run_step(conn, names, step)).map(|()| steps)
}

pub(super) fn apply(conn: &mut Conn, names: &Names, plan: &Plan, reseals: &[Resealing]) -> Result<()> {
    let database = names.rules.database.as_deref();
    let syntax = conn.syntax;
    let (changes, renames) = plan.changes_and_renames();
    let encrypts = reseals.iter().flat_map(|(_, fields)| fields).any(|field| field.contents == Contents::Plaintext);
    // Tables and views can be changed without the log.
    let needs_log = encrypts || renames.iter().any(|step| step.phase != Phase::Views);
    let write_log = |conn: &mut Conn, statements: &[String]| {
        if needs_log {
            statements.iter().try_for_each(|sql| conn.command(sql).map(drop))
        } else {
            log_writer::write_if_allowed(conn, statements)
        }
    };
    write_log(conn, &plan.records)?;
    let broken = |conn: &mut Conn| -> Result<u64> {
        plan.altered.iter().map(|table| syntax.broken_references(conn, TableName { database, table })).sum()
    };
    let broken_before = broken(conn)?;
    for step in changes {
        run_step(conn, names, step)?;
    }
    if broken(conn)? > broken_before {
        return Err(Error::new(
            ErrorKind::ForeignKeyViolation,
            "the sync would leave references that point at no row, so nothing was changed",
        ));
    }
    for (table, fields) in reseals {
        let mut reseal = Reseal::new(fields.clone());
        while !reseal.is_done() {
            reseal.batch(conn, names, table).map_err(|error| table.in_context(Some(conn), error))?;
        }
    }
    write_log(conn, &plan.closing_records)?;
    let (before, scripts) = renames.split_at(renames.partition_point(|step| step.phase < Phase::Scripts));
    before.iter().try_for_each(|step| run_step(conn, names, step))?;
    for Renewal { database, table, spec } in &plan.routines {
        routines::put(conn, names, TableName { database: database.as_deref(), table }, spec)?;
    }
    scripts.iter().try_for_each(|step| run_step(conn, names, step))
}
