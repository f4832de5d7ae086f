//! Tables with all that an engine has get one change by a sync. They must then be as if they had been created so, by the
//! engine's own dump, or else the plan must have refused. `ROWSMITH_ROUNDS` sets how often each change is tried.
//!
//! In a template, `«a¦b»` is a random choice, in which `mysql:a` is for that engine only, and `{name}` is a blank.

mod changes;

use fastrand::Rng;
use rowsmith_tests::Fixture;

use crate::Outcome;
use changes::{BEFORE, Blanks, Change};

fn decorate(t: &Fixture, rng: &mut Rng) -> String {
    let template = t.pick(include_str!("sqlite.sql"), include_str!("mysql.sql"), include_str!("postgres.sql"));
    let [own, other] = if t.is_mysql() { ["mysql:", "mariadb:"] } else { ["mariadb:", "mysql:"] };
    let mut script = String::new();
    for (at, part) in template.split(['«', '»']).enumerate() {
        if at % 2 == 0 {
            script += part;
        } else {
            let choices: Vec<&str> = part.split('¦').filter(|choice| !choice.starts_with(other)).collect();
            script += choices[rng.usize(..choices.len())].trim_start_matches(own);
        }
    }
    script
}

fn create(t: &Fixture, decorated: &str, blanks: Blanks) -> rowsmith::Result<Fixture> {
    let mut script = decorated.to_owned();
    for (name, text) in blanks.iter().chain(BEFORE) {
        script = script.replace(&format!("{{{name}}}"), text);
    }
    let fresh = t.another();
    fresh.db.execute_script(&script).inspect_err(|_| println!("{script}"))?;
    Ok(fresh)
}

/// The definitions and rows, without Rowsmith's log.
fn dump(t: &Fixture) -> Result<Vec<String>, Box<dyn std::error::Error>> {
    t.db.execute("DROP TABLE IF EXISTS rowsmith_renames", ())?;
    if t.is_sqlite() {
        return dump_of_sqlite(t);
    }
    let file = t.db.backup(t.folder.path())?;
    let text = String::from_utf8_lossy(&std::fs::read(file.path())?).into_owned();
    std::fs::remove_file(file.path())?;
    // A history has the time of its making, and `\restrict` a random key.
    let is_kept = |line: &&str| !["--", "\\", "(1,", "INSERT"].iter().any(|start| line.starts_with(start));
    // The server itself changes these, in a renamed table's triggers and in an altered table's checks.
    let respelled = |line: &str| line.replace('`', "").replace("_latin1'x'", "_utf8mb4'x'");
    let mut lines: Vec<String> = text.lines().filter(is_kept).map(respelled).collect();
    let table = if t.db.fetch::<i64>("SELECT id FROM t", ()).is_ok() { "t" } else { "goods" };
    lines.push(format!("{:?}", t.db.fetch::<rowsmith::Row>(&format!("SELECT * FROM {table}"), ())?));
    if !t.is_postgres() {
        // The dump has a `?` for an emoji, so these show what the default and the members are.
        let tried = t.db.transaction(|tx| {
            let default = tx.fetch::<Option<String>>(&format!("SELECT DEFAULT(e) FROM {table}"), ()).ok();
            let takes = |member: &str| tx.execute(&format!("UPDATE {table} SET e = ?"), (member,)).is_ok();
            lines.push(format!("{default:?} {:?}", ["bad 👎", "who?", "bad ?"].map(takes)));
            tx.execute("take it back", ())
        });
        assert!(tried.is_err());
    }
    Ok(lines)
}

/// SQLite keeps definitions as they were written, so each counts as its words in any order, quoted or not.
fn dump_of_sqlite(t: &Fixture) -> Result<Vec<String>, Box<dyn std::error::Error>> {
    let mut lines = Vec::new();
    for (name, sql) in t.db.fetch::<(String, String)>(
        "SELECT name, sql FROM sqlite_master WHERE sql NOT NULL AND name <> 'sqlite_sequence' ORDER BY name",
        (),
    )? {
        let mut words: Vec<&str> = sql.split([' ', '\n', '"', '(', ')', ',']).filter(|word| !word.is_empty()).collect();
        words.sort_unstable();
        lines.push(words.join(" "));
        if sql.starts_with("CREATE TABLE") && !name.starts_with("search") {
            for sql in [
                "SELECT * FROM pragma_table_xinfo('?')",
                "SELECT * FROM pragma_foreign_key_list('?')",
                "SELECT * FROM ?",
            ] {
                lines.extend(
                    t.db.fetch::<rowsmith::Row>(&sql.replace('?', &name), ())?.iter().map(|row| format!("{row:?}")),
                );
            }
        }
    }
    Ok(lines)
}

#[track_caller]
fn assert_same(found: &[String], expected: &[String], story: &str) {
    let only_in = |some: &[String], others: &[String]| -> Vec<String> {
        some.iter().filter(|line| !others.contains(line)).cloned().collect()
    };
    assert!(
        found == expected,
        "found {:#?}\nexpected {:#?}\n{story}",
        only_in(found, expected),
        only_in(expected, found)
    );
}

/// Says whether the sync was applied.
fn try_change(t: &Fixture, change: &Change, rng: &mut Rng) -> Result<bool, Box<dyn std::error::Error>> {
    let decorated = decorate(t, rng);
    let synced = create(t, &decorated, &[])?;
    let plan = synced.db.plan_with(&change.schema, &change.consent)?;
    let mut story = format!("{:?}\n{plan}", change.blanks);
    if !plan.can_apply() {
        println!("refused: {story}");
        let before = dump(&synced)?;
        assert!(synced.db.sync_with(&change.schema, &change.consent).is_err());
        assert_same(&dump(&synced)?, &before, &story);
        return Ok(false);
    }
    if !t.is_sqlite() && !t.is_postgres() {
        // Here each statement commits, so a sync can be cut off after any of them.
        let script = plan.to_script();
        let statements = t.db.dialect().split(&script).0;
        let done = rng.usize(1..=statements.len());
        story += &format!("cut off after {done} of {} statements\n", statements.len());
        let cut_off = synced.reopen();
        cut_off.execute_script(&statements[..done].join(";\n")).map_err(|error| format!("{error}\n{story}"))?;
        cut_off.close()?;
    }
    synced.db.sync_with(&change.schema, &change.consent).map_err(|error| format!("{error}\n{story}"))?;
    assert!(synced.db.plan_with(&change.schema, &change.consent)?.is_empty(), "{story}");
    assert_same(&dump(&synced)?, &dump(&create(t, &decorated, change.blanks)?)?, &story);
    Ok(true)
}

fn a_sync_changes_what_it_says_and_nothing_else(t: &Fixture) -> Outcome {
    let rng = &mut super::rng(t);
    let rounds = std::env::var("ROWSMITH_ROUNDS").map_or(2, |rounds| rounds.parse().unwrap());
    let mut changes = changes::all();
    // PostgreSQL has no unsigned integers.
    changes.retain(|change| !t.is_postgres() || change.blanks[0].0 != "z_type");
    let mut applied = 0;
    for _ in 0..rounds {
        for change in &changes {
            applied += usize::from(try_change(t, change, rng)?);
        }
    }
    assert!(applied * 3 >= rounds * changes.len() * 2, "only {applied} were applied");
    Ok(())
}

on_shared_backends!(a_sync_changes_what_it_says_and_nothing_else);
