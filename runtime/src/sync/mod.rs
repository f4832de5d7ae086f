//! Keeping the database in step with the structs: renames, plans and syncs.

mod by_name;
mod checks;
mod columns;
mod consent;
mod constraints;
mod encryption;
mod plan;
mod planner;
mod references;
mod referred;
mod renamed_from;
mod renames;
pub(crate) mod reseal;
mod rows;
mod survey;
mod table_diff;
mod values;

pub use by_name::RetiredName;
pub use consent::Consent;
pub use plan::{Plan, Risk, Step};

use crate::db::{Access, Conn, Db, Handle};
use crate::def::TableName;
use crate::dialect::Runner;
use crate::error::{Error, ErrorKind, Result};
use crate::tables::{Schema, log_writer};
use plan::{Phase, Recount};
use planner::Purpose;
use reseal::Contents;

impl Db {
    /// What [`sync`](Self::sync) would do. It changes nothing, but may read whole tables to count the rows
    /// that are in a step's way.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { name: String }
    /// # let db = Db::open("sqlite::memory:")?;
    /// let schema = schema![User];
    /// println!("{}", db.plan(&schema)?);
    /// db.sync(&schema)?;
    /// assert!(db.plan(&schema)?.is_empty());
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn plan(&self, schema: &Schema) -> Result<Plan> {
        self.plan_with(schema, &Consent::new())
    }

    /// What [`sync_with`](Self::sync_with) would do.
    pub fn plan_with(&self, schema: &Schema, consent: &Consent) -> Result<Plan> {
        self.plan_for(schema, consent, Purpose::Sync)
    }

    fn plan_for(&self, schema: &Schema, consent: &Consent, purpose: Purpose) -> Result<Plan> {
        let mut plan = Plan::empty(self.dialect());
        Handle::of_db(self).connect(Access::Read, &mut |conn| {
            let mut names = self.reload_on(conn)?;
            loop {
                let made = planner::plan(conn, &names, schema, consent, purpose);
                // A rename in the meantime would have looked like a missing table or column.
                let latest = self.reload_on(conn)?;
                if latest.log.agrees_with(&names.log) {
                    return made.map(|(made, _)| plan = made);
                }
                names = latest;
            }
        })?;
        Ok(plan)
    }

    /// Changes the database to suit the structs, and returns what was done.
    ///
    /// It drops nothing, and leaves alone what the structs do not mention. If a step is not safe, it changes
    /// nothing and says which. Programs that sync at once take turns.
    pub fn sync(&self, schema: &Schema) -> Result<Plan> {
        self.sync_with(schema, &Consent::new())
    }

    /// As [`sync`](Self::sync), and also drops or narrows what `consent` names.
    pub fn sync_with(&self, schema: &Schema, consent: &Consent) -> Result<Plan> {
        let mut plan = Plan::empty(self.dialect());
        let mut extensions: Vec<Step> = Vec::new();
        let mut is_done = false;
        while !is_done {
            self.alter_schema(&mut |conn, names| {
                let reseals;
                (plan, reseals) = planner::plan(conn, names, schema, consent, Purpose::Sync)?;
                let refused = plan.steps.iter().filter_map(|step| Some((step, step.refusal.as_deref()?)));
                complain("nothing was changed, since not every step is safe", refused)?;
                is_done =
                    !extensions.is_empty() || plan.steps.first().is_none_or(|step| step.phase != Phase::ExtendTypes);
                if is_done {
                    return apply(conn, names, &plan, &reseals);
                }
                extensions = plan.steps.iter().filter(|step| step.phase == Phase::ExtendTypes).cloned().collect();
                extensions.iter().try_for_each(|step| run_step(conn, None, step))
            })?;
        }
        plan.steps.splice(..0, extensions);
        Ok(plan)
    }

    /// Changes nothing, and fails with [`ErrorKind::Schema`] where the structs cannot work on this database: a
    /// table, column, key, unique index or reference is missing, a column cannot hold its field, or rows hold what
    /// their field cannot read or would compare wrongly. For that it reads most tables, some more than once.
    pub fn check(&self, schema: &Schema) -> Result<()> {
        let plan = self.plan_for(schema, &Consent::new(), Purpose::Check)?;
        let needed = plan.steps.iter().filter(|step| step.needed).chain(&plan.misfits);
        complain(
            "the database does not suit the structs",
            needed.map(|step| (step, step.refusal.as_deref().unwrap_or("`sync` would do that"))),
        )
    }
}

fn complain<'p>(summary: &str, steps: impl Iterator<Item = (&'p Step, &'p str)>) -> Result<()> {
    let lines: String = steps.map(|(step, remark)| format!("\n- {}: {remark}", step.description)).collect();
    if lines.is_empty() { Ok(()) } else { Err(Error::new(ErrorKind::Schema, format!("{summary}:{lines}"))) }
}

fn run_step(conn: &mut Conn, database: Option<&str>, step: &Step) -> Result<()> {
    let Some(Recount { table, condition }) = &step.recount else {
        return step.sql.iter().try_for_each(|sql| conn.command(sql).map(drop));
    };
    if conn.syntax.alter_unless(conn, TableName { database, table }, condition, &step.sql)? {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::Schema, "rows that were written meanwhile are in the way"))
    }
}

fn apply(conn: &mut Conn, names: &crate::db::Names, plan: &Plan, reseals: &[planner::Resealing]) -> Result<()> {
    let database = names.rules.database.as_deref();
    let syntax = conn.syntax;
    let (changes, renames) = plan.changes_and_renames();
    let encrypts = reseals.iter().flat_map(|(_, fields)| fields).any(|field| field.contents == Contents::Plaintext);
    // Only renames and encryption cannot do without the log.
    let needs_log = encrypts || !renames.is_empty();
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
    let failed = |step: &Step, error: Error| {
        let state = if syntax.has_transactional_ddl() {
            "nothing was changed"
        } else {
            "the steps before it are done, and the next sync goes on from there"
        };
        error.clone().reworded(format!("could not {}: {}; {state}", step.description, error.message()))
    };
    let broken_before = broken(conn)?;
    for step in changes {
        tracing::info!(target: "rowsmith::sync", step = step.description.as_str());
        run_step(conn, database, step).map_err(|error| failed(step, error))?;
    }
    if broken(conn)? > broken_before {
        return Err(Error::new(
            ErrorKind::ForeignKeyViolation,
            "the sync would leave references that point at no row, so nothing was changed",
        ));
    }
    for (table, fields) in reseals {
        let mut reseal = reseal::Reseal::new(fields.clone());
        while !reseal.is_done() {
            reseal.batch(conn, names, table).map_err(|error| table.in_context(Some(conn), error))?;
        }
    }
    write_log(conn, &plan.closing_records)?;
    for step in renames {
        tracing::info!(target: "rowsmith::sync", step = step.description.as_str());
        log_writer::run_rename(conn, database, &step.sql).map_err(|error| failed(step, error))?;
    }
    Ok(())
}
