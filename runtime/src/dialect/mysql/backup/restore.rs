//! Loads a dump in place of all tables, where no transaction can undo that.
//!
//! The dump's tables load under other names, and one `RENAME TABLE` swaps them with the old ones. Then come the views,
//! triggers, routines and events; if those fail, the swap is taken back. The old tables go last.

use std::io::BufRead;

use super::definers;
use super::staging::{LOCKS, NEW, Staging};
use crate::dialect::client::Client;
use crate::dialect::mysql::alter::renaming;
use crate::dialect::mysql::tables::{start, without_foreign_keys};
use crate::dialect::syntax::firsts;
use crate::dialect::{Dialect, Runner};
use crate::error::{Error, ErrorKind, Result};

/// What the names of the replaced tables start with until they are dropped.
const OLD: &str = "rowsmith_old_";

/// A table, a sequence or a view.
struct Relation {
    name: String,
    is_view: bool,
}

fn relations(conn: &mut dyn Runner) -> Result<Vec<Relation>> {
    let mut all = Vec::new();
    for row in conn.rows("SHOW FULL TABLES", &[])? {
        all.push(Relation { name: row.get(0)?, is_view: row.get::<String>(1)? == "VIEW" });
    }
    all.retain(|relation| relation.name != LOCKS);
    Ok(all)
}

pub(in crate::dialect::mysql) fn is_empty(conn: &mut dyn Runner) -> Result<bool> {
    Ok(relations(conn)?.iter().all(|relation| relation.name.starts_with(NEW)))
}

fn drop_where(conn: &mut dyn Runner, goes: impl Fn(&str) -> bool) -> Result<()> {
    for relation in relations(conn)?.iter().filter(|relation| goes(&relation.name)) {
        let verb = if relation.is_view { "DROP VIEW " } else { "DROP TABLE " };
        without_foreign_keys(conn, &start(verb).name(&relation.name).finish())?;
    }
    Ok(())
}

/// For each trigger, routine and event, the statement that drops it.
fn program_drops(conn: &mut dyn Runner) -> Result<Vec<String>> {
    let mut drops = Vec::new();
    for sql in [
        "SELECT 'TRIGGER', TRIGGER_NAME FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()",
        "SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE()",
        "SELECT 'EVENT', EVENT_NAME FROM information_schema.EVENTS WHERE EVENT_SCHEMA = DATABASE()",
    ] {
        for row in conn.rows(sql, &[])? {
            let kind: String = row.get(0)?;
            drops.push(start(&format!("DROP {kind} IF EXISTS ")).name(&row.get::<String>(1)?).finish());
        }
    }
    Ok(drops)
}

struct Restore<'r> {
    dialect: Dialect,
    conn: &'r mut dyn Runner,
    client: &'r dyn Client,
    staging: Staging,
    /// What the database had, and the name of each once it is set aside.
    old: Vec<(Relation, String)>,
    /// The script that puts the old triggers, routines and events back, and the statements that would drop them.
    old_programs: Vec<u8>,
    old_program_drops: Vec<String>,
}

pub(in crate::dialect::mysql) fn restore(
    dialect: Dialect,
    conn: &mut dyn Runner,
    client: &dyn Client,
    dump: &mut dyn BufRead,
) -> Result<()> {
    // The caller holds the schema's lock, so these are left from a restore that was cut off.
    drop_where(conn, |name| name.starts_with(NEW))?;
    let run: String = firsts(&conn.rows("SELECT LEFT(UUID(), 8)", &[])?)?.pop().unwrap_or_default();
    let mut old = Vec::new();
    for (number, relation) in relations(conn)?.into_iter().enumerate() {
        let readable: String = relation.name.chars().filter(char::is_ascii_alphanumeric).take(20).collect();
        old.push((relation, format!("{OLD}{run}_{number}_{}", readable.to_lowercase())));
    }
    let views: Vec<String> = old.iter().filter(|(old, _)| old.is_view).map(|(view, _)| view.name.clone()).collect();
    let old_program_drops = program_drops(conn)?;
    let mut old_programs = Staging::new(dialect, &run);
    if !old_program_drops.is_empty() {
        let dumped = client.dump_programs(&views)?;
        let sorted = old_programs.stage(&mut dumped.as_slice(), &mut std::io::sink());
        sorted.map_err(|error| Error::new(ErrorKind::Io, format!("the present triggers cannot be saved: {error}")))?;
    }
    let old_programs = old_programs.objects;
    definers::check(conn, &old_programs).map_err(|error| {
        explained("the present triggers and routines could not be put back if the restore failed", error)
    })?;
    let staging = Staging::new(dialect, &run);
    Restore { dialect, conn, client, staging, old, old_programs, old_program_drops }.run(dump)
}

fn explained(outcome: &str, error: Error) -> Error {
    let message = format!("{outcome}: {}", error.message());
    error.reworded(message)
}

impl Restore<'_> {
    fn run(&mut self, dump: &mut dyn BufRead) -> Result<()> {
        if let Err(error) = self.load_and_swap(dump) {
            // What this leaves behind, the next restore drops.
            let _ = self.drop_staged();
            return Err(self.in_own_names(error));
        }
        if let Err(error) = self.create_objects() {
            return Err(match self.take_back() {
                Ok(()) => explained("nothing was changed", error),
                Err(second) => {
                    let mut outcome =
                        format!("the undoing failed ({}); the old tables may be called `{OLD}..`", second.message());
                    if let Ok(path) = self.client.rescue(&self.old_programs) {
                        outcome += &format!(", and their triggers and routines are in {}", path.display());
                    }
                    outcome += "; the restore had failed";
                    explained(&outcome, error)
                }
            });
        }
        self.drop_old()
            .and_then(|()| self.client.load(&mut |script| script.write_all(&self.staging.constraints)))
            .map_err(|error| {
                explained("the backup is restored, but old tables or passing names of constraints are left", error)
            })
    }

    fn rename(&mut self, pairs: &[(&str, &str)]) -> Result<()> {
        if !pairs.is_empty() {
            self.conn.command(&renaming(self.dialect, None, pairs))?;
        }
        Ok(())
    }

    fn load_and_swap(&mut self, dump: &mut dyn BufRead) -> Result<()> {
        let loaded = self.client.load(&mut |script| self.staging.stage(dump, script));
        loaded.map_err(|error| explained("nothing was changed", error))?;
        definers::check(self.conn, &self.staging.objects)?;
        self.drop_newcomers(|name| !name.starts_with(NEW))?;
        let swap = self.swap();
        let pairs: Vec<(&str, &str)> = swap.iter().map(|(from, to)| (from.as_str(), to.as_str())).collect();
        self.rename(&pairs)
    }

    /// The renames that set the old tables aside and give the new ones their names.
    fn swap(&self) -> Vec<(String, String)> {
        let aside = self.old.iter().map(|(old, aside)| (old.name.clone(), aside.clone()));
        aside.chain(self.staging.tables.iter().map(|table| (self.staging.staged(table), table.clone()))).collect()
    }

    /// Drops those of the dump's names that the database did not have, such as a sequence that only stood in.
    fn drop_newcomers(&mut self, goes: impl Fn(&str) -> bool) -> Result<()> {
        let is_old = |name: &str| self.old.iter().any(|(old, _)| old.name.eq_ignore_ascii_case(name));
        let is_of_dump = |name: &str| name.starts_with(NEW) || self.staging.tables.iter().any(|table| table == name);
        drop_where(self.conn, |name| goes(name) && is_of_dump(name) && !is_old(name))
    }

    fn drop_staged(&mut self) -> Result<()> {
        self.drop_newcomers(|_| true)
    }

    fn in_own_names(&self, error: Error) -> Error {
        let mut message = error.message().to_owned();
        for table in &self.staging.tables {
            message = message.replace(&self.staging.staged(table), table);
        }
        error.reworded(message)
    }

    fn create_objects(&mut self) -> Result<()> {
        // The old triggers have names that the new ones need.
        for sql in self.old_program_drops.iter().filter(|sql| sql.starts_with("DROP TRIGGER")) {
            self.conn.command(sql)?;
        }
        self.load_programs(&self.staging.objects.clone())
    }

    /// A dump creates each program under the collation that its database had then, and leaves that of its own database.
    fn load_programs(&mut self, programs: &[u8]) -> Result<()> {
        let collation = |conn: &mut dyn Runner| -> Result<Vec<String>> {
            let sql = "SELECT DEFAULT_COLLATION_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = DATABASE()";
            firsts(&conn.rows(sql, &[])?)
        };
        let before = collation(self.conn)?;
        let loaded = self.client.load(&mut |script| script.write_all(programs));
        if collation(self.conn)? != before {
            self.conn.command(&start("ALTER DATABASE COLLATE ").name(&before.concat()).finish())?;
        }
        loaded
    }

    fn take_back(&mut self) -> Result<()> {
        let views: Vec<Relation> = relations(self.conn)?.into_iter().filter(|relation| relation.is_view).collect();
        drop_where(self.conn, |name| !name.starts_with(OLD) && views.iter().any(|view| view.name == name))?;
        let swap = self.swap();
        let pairs: Vec<(&str, &str)> = swap.iter().rev().map(|(from, to)| (to.as_str(), from.as_str())).collect();
        self.rename(&pairs)?;
        self.drop_staged()?;
        for sql in program_drops(self.conn)? {
            if sql.starts_with("DROP TRIGGER") || !self.old_program_drops.contains(&sql) {
                self.conn.command(&sql)?;
            }
        }
        self.load_programs(&self.old_programs.clone())
    }

    fn drop_old(&mut self) -> Result<()> {
        // Without their own references, only a table of another database can keep an old one from being dropped.
        self.conn.command("SET foreign_key_checks = 1 /*M!100304 , system_versioning_alter_history = KEEP */")?;
        let sql = "SELECT TABLE_NAME, CONSTRAINT_NAME FROM information_schema.REFERENTIAL_CONSTRAINTS \
                   WHERE CONSTRAINT_SCHEMA = DATABASE()";
        for row in self.conn.rows(sql, &[])? {
            let table: String = row.get(0)?;
            if self.old.iter().any(|(_, aside)| *aside == table) {
                let mut sql = start("ALTER TABLE ");
                self.conn
                    .command(&sql.name(&table).push(" DROP FOREIGN KEY ").name(&row.get::<String>(1)?).finish())?;
            }
        }
        for (old, aside) in std::mem::take(&mut self.old) {
            let verb = if old.is_view { "DROP VIEW " } else { "DROP TABLE " };
            match self.conn.command(&start(verb).name(&aside).finish()) {
                Err(error) if error.kind() == ErrorKind::ForeignKeyViolation => {
                    self.drop_referred(&old.name, &aside)?
                }
                dropped => drop(dropped?),
            }
        }
        Ok(())
    }

    /// A reference follows its target through a rename, and stays with the name when the target is dropped. So the old
    /// table takes its name back for a moment, and what referred to it then refers to the new one.
    fn drop_referred(&mut self, name: &str, aside: &str) -> Result<()> {
        let staged = self.staging.staged(name);
        let is_replaced = self.staging.tables.iter().any(|table| table == name);
        if is_replaced {
            self.rename(&[(name, &staged), (aside, name)])?;
        } else {
            self.rename(&[(aside, name)])?;
        }
        without_foreign_keys(self.conn, &start("DROP TABLE ").name(name).finish())?;
        if is_replaced { self.rename(&[(&staged, name)]) } else { Ok(()) }
    }
}
