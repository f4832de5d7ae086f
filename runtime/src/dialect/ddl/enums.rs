//! Native enums where they are more than a column's type: a type of its own on PostgreSQL, and a check on SQLite.

use crate::def::text::{Out, render};
use crate::def::{FieldDef, NativeEnum};
use crate::dialect::{Dialect, types};

/// The name of the check in a column's definition. It is a stored format.
pub(crate) const CHECK: &str = "CONSTRAINT rowsmith_variants CHECK";

pub(super) const fn check(out: &mut Out<'_>, col: &str, variants: &[(&str, &str)]) {
    Dialect::Sqlite.name(out.push(CHECK).push(" ("), col);
    types::labels(out.push(" IN "), Dialect::Sqlite, variants);
    out.byte(b')');
}

/// The type on MySQL or the check on SQLite, with the labels that the column has and those that it lacks.
pub(crate) fn extended(dialect: Dialect, field: &FieldDef<'_>, labels: &[String]) -> String {
    let all = field.native_enum().map_or(Vec::new(), |native| native.extending(labels));
    let variants: Vec<(&str, &str)> = all.into_iter().map(|label| ("", label)).collect();
    render(|out| match dialect {
        Dialect::Sqlite => check(out, field.col, &variants),
        _ => types::labels(out.push("ENUM"), dialect, &variants),
    })
}

pub(crate) const fn create_type(out: &mut Out<'_>, native: NativeEnum) {
    Dialect::Postgres.name(out.push("CREATE TYPE "), native.name);
    types::labels(out.push(" AS ENUM "), Dialect::Postgres, native.variants);
}

/// The statements that give a type, which is named as SQL, the labels that it lacks.
pub(crate) fn extend_type(name: &str, native: NativeEnum, labels: &[String]) -> Vec<String> {
    let text = |label: &str| render(|out| Dialect::Postgres.text(out, label));
    let all = native.extending(labels);
    let missing = all.iter().enumerate().filter(|(_, label)| !labels.iter().any(|known| known == *label));
    let statement = |(at, label): (usize, &&str)| {
        let place = match (at, labels.first()) {
            (0, None) => String::new(),
            (0, Some(first)) => format!(" BEFORE {}", text(first)),
            _ => format!(" AFTER {}", text(all[at - 1])),
        };
        format!("ALTER TYPE {name} ADD VALUE IF NOT EXISTS {}{place}", text(label))
    };
    missing.map(statement).collect()
}
