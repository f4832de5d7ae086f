//! Tries whether the account may create what a dump holds under another's name, before a restore changes anything.

use std::collections::BTreeSet;

use super::staging::NEW;
use crate::dialect::catalog::definition::unquote;
use crate::dialect::lex::{Class, tokens};
use crate::dialect::mysql::tables::start;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Definer {
    user: String,
    /// A role has none.
    host: Option<String>,
    /// With a binary log, a trigger may need more rights than a view or a routine.
    of_trigger: bool,
}

fn definer(line: &str) -> Option<Definer> {
    let (before, rest) = line.split_once(" DEFINER=")?;
    let mut parts = tokens(Dialect::MySql, rest);
    // Under `ANSI_QUOTES`, names are in double quotes.
    let (Class::Name | Class::Text, user) = parts.next()? else { return None };
    let host = parts.next().filter(|(_, token)| *token == "@").and_then(|_| parts.next());
    let of_trigger = before.ends_with("/*!50017");
    Some(Definer { user: unquote(user), host: host.map(|(_, host)| unquote(host)), of_trigger })
}

fn definers(script: &[u8]) -> BTreeSet<Definer> {
    let script = String::from_utf8_lossy(script);
    script
        .lines()
        .filter(|line| line.starts_with("/*!") || line.starts_with("CREATE DEFINER="))
        .filter_map(definer)
        .collect()
}

fn try_as(conn: &mut dyn Runner, definer: &Definer) -> Result<()> {
    let mut sql = start("CREATE DEFINER=");
    sql.name(&definer.user);
    if let Some(host) = &definer.host {
        sql.push("@").name(host);
    }
    if definer.of_trigger {
        conn.command(&format!("CREATE TABLE {NEW}trial (id INT PRIMARY KEY)"))?;
        sql.push(&format!(" TRIGGER {NEW}trial BEFORE INSERT ON {NEW}trial FOR EACH ROW SET NEW.id = 1"));
    } else {
        sql.push(&format!(" VIEW {NEW}trial_view AS SELECT 1"));
    }
    conn.command(&sql.text).map(drop)
}

fn clean_up(conn: &mut dyn Runner) -> Result<()> {
    conn.command(&format!("DROP TABLE IF EXISTS {NEW}trial"))?;
    conn.command(&format!("DROP VIEW IF EXISTS {NEW}trial_view")).map(drop)
}

pub(super) fn check(conn: &mut dyn Runner, script: &[u8]) -> Result<()> {
    for definer in definers(script) {
        clean_up(conn)?;
        let tried = try_as(conn, &definer);
        clean_up(conn)?;
        if let Err(error) = tried {
            let what = if definer.of_trigger { "a trigger" } else { "a view, a routine or an event" };
            let problem = format!(
                "this account cannot create {what} whose definer is `{}`, so nothing was changed; use one that can: {}",
                definer.user,
                error.message()
            );
            return Err(error.reworded(problem));
        }
    }
    Ok(())
}
