//! A plan, and how it is shown and saved.

use std::fmt::{self, Write};

use crate::dialect::Dialect;
use crate::tables::routines::Spec;

/// The steps that bring a database in line with a schema. `Display` gives a short review, and with the `serde`
/// feature it can be serialised.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Plan {
    pub(super) dialect: Dialect,
    pub(super) steps: Vec<Step>,
    pub(super) notes: Vec<String>,
    /// Statements for the log, which run before the steps.
    pub(super) records: Vec<String>,
    /// Statements for the log, which run after all steps but the renames.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(super) closing_records: Vec<String>,
    /// What a script runs first and last.
    pub(super) frame: [Vec<String>; 2],
    /// The tables that exist and are changed.
    pub(super) altered: Vec<String>,
    /// What fails `check` and not a sync, so that an older build can still start.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) misfits: Vec<Step>,
    /// Only while it is made.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) column_renames: Vec<ColumnRename>,
    /// What the steps of `Phase::Routines` make.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) routines: Vec<Renewal>,
}

/// The routines of a table, by the name that it has after the renames.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Renewal {
    pub database: Option<String>,
    pub table: String,
    pub spec: Spec,
}

/// A step that renames a column. Its statement is whole only once the table's other changes are known.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct ColumnRename {
    pub table: String,
    pub from: String,
    pub to: String,
    pub step: usize,
}

/// One change in a [`Plan`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Step {
    pub(super) description: String,
    pub(super) sql: Vec<String>,
    pub(super) risk: Risk,
    pub(super) refusal: Option<String>,
    /// The structs do not work without it.
    pub(super) needed: bool,
    pub(super) phase: Phase,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub(super) recount: Option<Recount>,
    /// The statement that tells the log of it, once it is done.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub(super) record: Option<String>,
}

/// Rows that the engine would alter and not refuse. They are looked for once more, while no writer can add one.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Recount {
    #[cfg_attr(feature = "serde", serde(default))]
    pub database: Option<String>,
    pub table: String,
    pub condition: String,
}

/// What a step may do to the stored rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Risk {
    /// It keeps every value, whatever is stored.
    Safe,
    /// It works only if the stored rows allow it. They were checked when the plan was made.
    DependsOnData {
        /// The rows that do not allow it.
        rows_in_the_way: u64,
    },
    /// It deletes a column or a table.
    DestroysData,
    /// It runs SQL of your own: a script, or the query of a view.
    Unknown,
}

/// The order of steps. Renames come after all changes to tables, so that those are planned and checked under the names that exist.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub(super) enum Phase {
    /// A new label can be used only once it is committed, so these have a transaction of their own.
    ExtendTypes,
    /// So have these, since the rest cannot be tried without them.
    EarlyScripts,
    CreateTypes,
    /// Its SQL needs Rowsmith's functions.
    Rewrite,
    DropReferences,
    Columns,
    Key,
    /// Only a key can become `auto`.
    Auto,
    Indexes,
    /// After the new ones, since a foreign key may need one or the other.
    DropIndexes,
    CreateTables,
    References,
    DropTables,
    DropColumns,
    /// Carried out by Rowsmith, not by SQL.
    Encrypt,
    RenameCols,
    RenameTables,
    Views,
    /// Carried out by Rowsmith, from the catalogue as it is then.
    Routines,
    Scripts,
}

impl Step {
    pub(super) fn new(phase: Phase, description: String) -> Self {
        Self {
            description,
            sql: Vec::new(),
            risk: Risk::Safe,
            refusal: None,
            needed: true,
            phase,
            recount: None,
            record: None,
        }
    }

    pub(super) fn optional(self) -> Self {
        Self { needed: false, ..self }
    }

    /// Makes it depend on the data, and refuses it if any rows are in the way.
    pub(super) fn depending_on(self, rows: u64, cure: &str) -> Self {
        let refusal = (rows > 0).then(|| format!("{}; {cure}", in_the_way(rows)));
        Self { risk: Risk::DependsOnData { rows_in_the_way: rows }, refusal: self.refusal.or(refusal), ..self }
    }

    pub(super) fn refused(self, reason: impl Into<String>) -> Self {
        Self { refusal: Some(reason.into()), ..self }
    }

    /// What it does, in words.
    #[must_use]
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Its statements. There are none where a later step rebuilds the table and so carries it out.
    #[must_use]
    pub fn sql(&self) -> &[String] {
        &self.sql
    }

    /// What it may do to the stored rows.
    #[must_use]
    pub fn risk(&self) -> Risk {
        self.risk
    }

    /// Why a sync will not apply it, and what to do about that.
    #[must_use]
    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }
}

fn in_the_way(rows: u64) -> String {
    if rows == 1 { "1 row is in the way".to_owned() } else { format!("{rows} rows are in the way") }
}

impl Plan {
    pub(super) fn empty(dialect: Dialect) -> Self {
        Self {
            dialect,
            steps: Vec::new(),
            notes: Vec::new(),
            records: Vec::new(),
            closing_records: Vec::new(),
            frame: Default::default(),
            altered: Vec::new(),
            misfits: Vec::new(),
            column_renames: Vec::new(),
            routines: Vec::new(),
        }
    }

    pub(super) fn has(&self, phase: Phase) -> bool {
        self.steps.iter().any(|step| step.phase == phase)
    }

    /// The second part also has all that follows the renames.
    pub(super) fn changes_and_renames(&self) -> (&[Step], &[Step]) {
        self.steps.split_at(self.steps.partition_point(|step| step.phase < Phase::RenameCols))
    }

    /// Whether there is no step. There may still be notes.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The steps, in the order in which they run.
    #[must_use]
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Hints, and differences that are left as they are.
    #[must_use]
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether a sync would apply it: no step is refused.
    #[must_use]
    pub fn can_apply(&self) -> bool {
        self.steps.iter().all(|step| step.refusal.is_none())
    }

    /// The plan as an SQL script, which also keeps the log of renames. Run it with a client that stops at the
    /// first error. If a sync would refuse the plan, or if it encrypts or rewrites values, every statement is commented out.
    #[must_use]
    pub fn to_script(&self) -> String {
        let mut script = String::new();
        let obstacle = match self.can_apply() {
            false => Some("Not every step is safe"),
            true if self.has(Phase::Encrypt) => Some("Only a sync can encrypt"),
            true => self.has(Phase::Rewrite).then_some("Only a sync can rewrite values"),
        };
        let comment = |script: &mut String, text: &str| {
            for line in text.split(['\n', '\r']) {
                let _ = writeln!(script, "-- {line}");
            }
        };
        let run = |script: &mut String, statements: &[String]| {
            for sql in statements {
                // A stored definition may end in a comment.
                let statement = format!(
                    "{sql}{};",
                    if sql.rsplit('\n').next().is_some_and(|last| last.contains("--")) { "\n" } else { "" }
                );
                if obstacle.is_none() { script.extend([&statement, "\n"]) } else { comment(script, &statement) }
            }
        };
        if let Some(reason) = obstacle {
            comment(&mut script, &format!("{reason}, so all statements are commented out."));
        }
        let write = |script: &mut String, steps: &[Step]| {
            for step in steps {
                script.push('\n');
                comment(script, &format!("{} [{}]", step.description, step.risk));
                if let Some(reason) = &step.refusal {
                    comment(script, &format!("Refused: {reason}"));
                }
                run(script, &step.sql);
                run(script, step.record.as_slice());
            }
        };
        let (changes, renames) = self.changes_and_renames();
        let (extensions, changes) = changes.split_at(changes.partition_point(|step| step.phase == Phase::ExtendTypes));
        write(&mut script, extensions);
        run(&mut script, &self.frame[0]);
        run(&mut script, &self.records);
        write(&mut script, changes);
        run(&mut script, &self.closing_records);
        write(&mut script, renames);
        script.push('\n');
        run(&mut script, &self.frame[1]);
        script
    }
}

impl fmt::Display for Risk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Safe => f.write_str("safe"),
            Self::DependsOnData { rows_in_the_way } => {
                write!(f, "depends on the data: {}", in_the_way(*rows_in_the_way))
            }
            Self::Unknown => f.write_str("your own SQL"),
            Self::DestroysData => f.write_str("destroys data"),
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            writeln!(f, "Nothing to do.")?;
        }
        for (number, step) in (1..).zip(&self.steps) {
            writeln!(f, "{number}. {} [{}]", step.description, step.risk)?;
            step.refusal.iter().try_for_each(|reason| writeln!(f, "   refused: {reason}"))?;
            step.sql.iter().try_for_each(|sql| writeln!(f, "     {};", sql.replace('\n', "\n     ")))?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}"))
    }
}
