//! A foreign key's clause.

use super::derived_name;
use crate::def::text::{FixedText, Out, char_count, render};
use crate::def::{Action, Actions, ForeignKey, TableDef, Timing};
use crate::dialect::Dialect;

pub(crate) fn add_foreign_key(dialect: Dialect, table: &TableDef<'_>, key: &ForeignKey<'_>) -> String {
    render(|out| {
        dialect.table(out.push("ALTER TABLE "), table.name);
        foreign_key(out.push(" ADD "), dialect, table, key);
    })
}

pub(crate) const fn foreign_key(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, key: &ForeignKey<'_>) {
    // MySQL's own names, `<table>_ibfk_<n>`, follow a renamed table, but are an error when they get too long.
    const LONGEST_FOR_UNNAMED: usize = 55;
    let links = key.links();
    let mut positions = [0; 16];
    let mut at = 0;
    while at < links.len() {
        positions[at] = links[at].position;
        at += 1;
    }
    let positions = positions.split_at(links.len()).0;
    if dialect.is_mysql() && char_count(table.name.table) > LONGEST_FOR_UNNAMED {
        dialect.name(out.push("CONSTRAINT "), derived_name(table, positions, b'f').as_str());
        out.byte(b' ');
    }
    super::column_list(out.push("FOREIGN KEY "), dialect, table, positions);
    // Only a declared name has a schema where its own table has no database.
    let mut room = FixedText::EMPTY;
    let is_declared = table.name.database.is_none() && !matches!(dialect, Dialect::Postgres);
    dialect.table(
        out.push(" REFERENCES "),
        if is_declared { super::without_schema(key.table, &mut room) } else { key.table },
    );
    at = 0;
    while at < links.len() {
        dialect.name(out.push(if at == 0 { " (" } else { ", " }), links[at].target_col);
        at += 1;
    }
    action(out.byte(b')'), "DELETE", key.actions.on_delete);
    action(out, "UPDATE", key.actions.on_update);
    out.push(timing(dialect, key.actions.timing));
}

pub(crate) const fn action(out: &mut Out<'_>, event: &str, action: Action) {
    let words = match action {
        Action::Restrict => return,
        Action::Cascade => " CASCADE",
        Action::SetNull => " SET NULL",
        Action::SetDefault => " SET DEFAULT",
    };
    out.push(" ON ").push(event).push(words);
}

pub(crate) const fn timing(dialect: Dialect, timing: Timing) -> &'static str {
    match (timing, dialect) {
        (Timing::Deferred, Dialect::Sqlite | Dialect::Postgres) => " DEFERRABLE INITIALLY DEFERRED",
        (Timing::Deferrable, Dialect::Postgres) => " DEFERRABLE",
        _ => "",
    }
}

pub(super) const fn refusal(dialect: Dialect, table: &TableDef<'_>) -> Option<&'static str> {
    let mut number = 0;
    while dialect.is_mysql() && number < table.foreign_key_numbers() {
        let Some(ForeignKey { actions, .. }) = table.foreign_key(number) else {
            number += 1;
            continue;
        };
        match actions {
            Actions { timing: Timing::Deferred, .. } => {
                return Some("MySQL and MariaDB check a reference at once; remove `deferrable = deferred`");
            }
            Actions { on_delete: Action::SetDefault, .. } | Actions { on_update: Action::SetDefault, .. } => {
                return Some("MySQL and MariaDB have no `set_default`; choose another action");
            }
            _ => number += 1,
        }
    }
    None
}
