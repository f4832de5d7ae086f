//! Keeping the database in step with the structs: renames, plans and syncs.

mod apply;
mod by_name;
mod checks;
mod columns;
mod consent;
mod constraints;
mod encryption;
mod locate;
mod objects;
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

use crate::db::{Access, Db, Handle};
use crate::error::{Error, ErrorKind, Result};
use crate::tables::Schema;
use plan::Phase;
use planner::Purpose;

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
        let mut done: Vec<Step> = Vec::new();
        let mut is_whole = false;
        while !is_whole {
            self.alter_schema(&mut |conn, names| {
                let reseals;
                (plan, reseals) = planner::plan(conn, names, schema, consent, Purpose::Sync)?;
                let is_due = |phase: &Phase| plan.has(*phase) && done.iter().all(|step| step.phase != *phase);
                let ahead = [Phase::EarlyScripts, Phase::ExtendTypes].into_iter().find(is_due);
                let judged =
                    plan.steps.iter().filter(|step| ahead != Some(Phase::EarlyScripts) || ahead == Some(step.phase));
                let summary = if done.is_empty() { "nothing was changed" } else { "no table was changed" };
                let refused = judged.filter_map(|step| Some((step, step.refusal.as_deref()?)));
                complain(&format!("{summary}, since not every step is safe"), refused)?;
                is_whole = ahead.is_none();
                match ahead {
                    Some(phase) => apply::ahead(conn, names, &plan, phase).map(|steps| done.extend(steps)),
                    None => apply::apply(conn, names, &plan, &reseals).map_err(|error| {
                        error.clone().reworded(error.message().replace("nothing was changed", summary))
                    }),
                }
            })?;
        }
        plan.steps.extend(done);
        plan.steps.sort_by_key(|step| step.phase);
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
