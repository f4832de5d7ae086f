//! The writes that give back their rows, and those that allow for a row being there already.

mod create;
mod foreign;
mod patch;
mod racing;
mod unique;

use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;

use super::handles::{Db, Fixture};

#[derive(Source, Debug, Clone, PartialEq)]
#[source(unique(team, number))]
struct Member {
    #[source(key, auto)]
    id: i64,
    #[source(unique, size = 40, nocase)]
    email: String,
    #[source(size = 10)]
    name: String,
    bio: Option<String>,
    #[source(references = Team)]
    team: Option<i32>,
    number: i32,
    #[source(generated = "number * 2")]
    twice: i32,
    #[source(encrypted = "member.ssn", blind_index, unique)]
    ssn: Option<String>,
    #[source(created_at)]
    created: DateTime<Utc>,
    #[source(updated_at)]
    updated: DateTime<Utc>,
    #[source(version)]
    version: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Team {
    #[source(key)]
    id: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Tag {
    #[source(key, auto)]
    id: i64,
    #[source(unique, size = 40)]
    name: String,
    uses: i32,
}

fn member(name: &str, number: i32) -> NewMember {
    let ssn = Some(format!("ssn of {name}"));
    NewMember { email: format!("{name}@x"), name: name.into(), bio: None, team: Some(1), number, ssn }
}

fn tag(name: &str) -> NewTag {
    NewTag { name: name.into(), uses: 0 }
}

/// The table and two of its columns are not under their declared names.
fn with_members(t: &Fixture) -> rowsmith::Result<&Db> {
    t.db.set_keyring(Keyring::generate()?);
    let db = t.with(schema![Team, Member]);
    db.rename_table::<Member>("people")?;
    db.rename_col(Member::EMAIL, "mail")?;
    db.rename_col(Member::SSN, "secret")?;
    Team::insert(db, &Team { id: 1 })?;
    Ok(db)
}
