//! A picture of the tables and their references.

use std::fmt::Write;

use super::IntrospectOptions;
use crate::db::Db;
use crate::error::Result;

impl Db {
    /// The tables and their references, as an entity relationship diagram for Mermaid.
    pub fn diagram(&self) -> Result<String> {
        let tables = self.catalogue(&IntrospectOptions::new(), false)?.tables;
        let tables: Vec<_> = tables.into_iter().map(|table| (table.name, table.actual)).collect();
        let mut text = String::from("erDiagram\n");
        let label =
            |name: &str| name.replace(|character: char| character.is_control() || "\"%\\".contains(character), "_");
        let word = |name: &str| {
            let word = name.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
            let word = word.trim_end_matches('_');
            let is_plain =
                word.starts_with(char::is_alphabetic) && !["pk", "fk", "uk"].contains(&word.to_lowercase().as_str());
            if is_plain { word.to_owned() } else { format!("_{word}") }
        };
        for (table, actual) in tables.iter().filter(|(_, actual)| !actual.is_view) {
            let _ = writeln!(text, "    \"{}\" {{", label(table));
            for column in &actual.columns {
                let marks = [
                    (actual.key.contains(&column.name), " PK"),
                    (actual.foreign_keys.iter().any(|key| key.columns.contains(&column.name)), " FK"),
                ];
                let marks: Vec<&str> = marks.iter().filter(|(set, _)| *set).map(|(_, mark)| *mark).collect();
                let exact = if word(&column.name) == column.name {
                    String::new()
                } else {
                    format!(" \"{}\"", label(&column.name))
                };
                let _ = writeln!(
                    text,
                    "        {} {}{}{exact}",
                    word(column.sql_type.split('(').next().unwrap_or(""))
                        + if column.sql_type.ends_with("[]") { "[]" } else { "" },
                    word(&column.name),
                    marks.join(",")
                );
            }
            text.push_str("    }\n");
            for key in &actual.foreign_keys {
                let optional = key.columns.iter().any(|col| actual.column(col).is_some_and(|column| column.nullable));
                let single = actual.key == key.columns
                    || actual.indexes.iter().any(|index| index.unique && index.columns == key.columns);
                let target = tables
                    .iter()
                    .map(|(name, _)| name)
                    .find(|name| name.eq_ignore_ascii_case(&key.table))
                    .unwrap_or(&key.table);
                let parent = if optional { "|o" } else { "||" };
                let child = if single { "o|" } else { "o{" };
                let _ = writeln!(
                    text,
                    "    \"{}\" {parent}--{child} \"{}\" : \"{}\"",
                    label(target),
                    label(table),
                    label(&key.columns.join(", "))
                );
            }
        }
        Ok(text)
    }
}
