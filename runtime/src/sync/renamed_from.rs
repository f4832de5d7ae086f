//! What `renamed_from` asks for, given what exists and what the log says.

use crate::db::check_not_retired;
use crate::db::rename_log::Past;
use crate::error::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Verdict {
    /// The name that it has now, where that must change.
    pub from: Option<String>,
    /// Former names that this database never had. They are retired all the same, so that an older build finds
    /// its way on a new database as it does on an upgraded one.
    pub unknown: Vec<String>,
}

pub(super) fn decide(
    past: &Past,
    declared: &str,
    former: &[String],
    exists: &mut dyn FnMut(&str) -> Result<bool>,
) -> Result<Verdict> {
    let both = |one: &str, other: &str| {
        let problem =
            format!("`renamed_from` would rename `{one}` to `{declared}`, but both `{one}` and `{other}` exist");
        Err(Error::new(
            ErrorKind::Schema,
            problem + "; drop or rename the one that is not wanted, or remove `renamed_from`",
        ))
    };
    let current = past.current(declared);
    let mut verdict = Verdict::default();
    for old in former {
        let now = past.current(old);
        if past.has_renamed(old, declared) && (now != old || exists(current)?) {
            // It was done once, and what came after it stands.
            if now != old && !now.eq_ignore_ascii_case(old) && exists(old)? && exists(now)? {
                return both(old, now);
            }
        } else if now == current {
            // The declared name is itself retired in favour of the old one, so this takes a rename back.
            if current != declared && now == old && exists(old)? {
                verdict.from = Some(old.clone());
            }
        } else if exists(now)? {
            if let Some(other) = verdict.from.as_deref().filter(|other| *other != now) {
                return both(now, other);
            }
            if exists(current)? {
                return both(now, current);
            }
            check_not_retired(past, declared, now)?;
            verdict.from = Some(now.to_owned());
        } else if current == declared && now == old && !past.has_renamed(old, declared) {
            verdict.unknown.push(old.clone());
        }
    }
    if verdict.from.is_some() {
        verdict.unknown.clear();
    }
    Ok(verdict)
}
