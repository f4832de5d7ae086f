//! Structs and a picture for a database that exists.

mod fields;
mod identifiers;
mod rust;

use std::fmt::Write;

use crate::db::{Access, Conn, Db, Handle};
use crate::def::TableName;
use crate::dialect::catalog::CatalogTable;
use crate::error::{ErrorKind, Result};
use fields::{Field, Findings};
use identifiers::Identifiers;

/// The Rust code for a database, from [`Db::introspect`].
#[derive(Debug, Clone, Default)]
pub struct Introspection {
    code: String,
    warnings: Vec<String>,
}

impl Introspection {
    /// A module with a source for each table and view, and `pub fn schema()`.
    #[must_use]
    pub fn code(&self) -> &str {
        &self.code
    }

    /// What no struct can say. Each is also a comment in the code, and a sync leaves it as it is.
    #[must_use]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

struct Struct<'t> {
    name: String,
    table: &'t str,
    actual: &'t CatalogTable,
    fields: Vec<Field<'t>>,
    warnings: Vec<String>,
}

/// The tables with what their rows show, and the reason for each that is left out.
#[derive(Default)]
struct Catalogue {
    tables: Vec<(String, CatalogTable)>,
    findings: Vec<Vec<Findings>>,
    warnings: Vec<String>,
}

fn read(conn: &mut Conn, database: Option<&str>, reads_rows: bool) -> Result<Catalogue> {
    let syntax = conn.syntax;
    let mut found = Catalogue::default();
    for table in syntax.tables(conn, database)?.into_iter().filter(|table| !table.starts_with("rowsmith_")) {
        let name = TableName { database, table: &table };
        let read = syntax.dialect().check_name(&table).and_then(|()| syntax.inspect(conn, name));
        match read.and_then(|actual| {
            actual.map(|actual| Ok((fields::survey(conn, name, &actual, reads_rows)?, actual))).transpose()
        }) {
            _ if found.tables.iter().any(|(other, _)| other.eq_ignore_ascii_case(&table)) => {
                found.warnings.push(format!("{table:?} is left out: another table's name differs only in case"))
            }
            Ok(Some((findings, actual))) => {
                found.findings.push(findings);
                found.tables.push((table, actual));
            }
            Ok(None) => {}
            Err(error) if matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => return Err(error),
            Err(error) => found.warnings.push(format!("{table:?} is left out: {}", error.message().escape_debug())),
        }
    }
    Ok(found)
}

impl Db {
    fn catalogue(&self, reads_rows: bool) -> Result<Catalogue> {
        let mut found = Catalogue::default();
        Handle::of_db(self).run(Access::Read, &mut |conn, names| {
            read(conn, names.rules.database.as_deref(), reads_rows).map(|all| found = all)
        })?;
        Ok(found)
    }

    /// Writes structs that read every row of this database, and for which its [`plan`](Self::plan) is empty.
    ///
    /// It reads all rows of the columns whose type does not say enough: dates, enums, very wide decimals, and on
    /// SQLite every column.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # let db = Db::open("sqlite::memory:")?;
    /// db.execute("CREATE TABLE note (id INTEGER PRIMARY KEY, text TEXT)", ())?;
    /// assert!(db.introspect()?.code().contains("pub text: Option<String>,"));
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn introspect(&self) -> Result<Introspection> {
        let Catalogue { tables, findings, mut warnings } = self.catalogue(true)?;
        let mut types = Identifiers::default();
        let mut structs = Vec::new();
        for ((table, actual), findings) in tables.iter().zip(findings) {
            let mut own = Vec::new();
            match fields::fields(self.syntax(), actual, findings, &mut |warning| own.push(warning)) {
                fields if fields.is_empty() => {
                    warnings.push(format!("{table:?} is left out: none of its columns can be a field"))
                }
                fields => structs.push(Struct { name: types.of_type(table), table, actual, fields, warnings: own }),
            }
        }
        for Struct { name, fields, .. } in &mut structs {
            for field in fields {
                if let Some((choice, _)) = &mut field.choice {
                    *choice = types.of_type(&format!("{name} {}", field.name));
                }
            }
        }
        let mut code = String::from("use rowsmith::prelude::*;\n");
        for warning in &warnings {
            let _ = writeln!(code, "\n// Not mapped: {warning}.");
        }
        for one in &structs {
            one.write(&mut code, self.dialect(), &structs, &mut warnings);
        }
        let listed: String = structs.iter().map(|one| format!("        {},\n", one.name)).collect();
        let _ = writeln!(
            code,
            "\n/// All tables and views.\n#[rustfmt::skip]\npub fn schema() -> Schema {{\n    schema![\n{listed}    ]\n}}"
        );
        Ok(Introspection { code, warnings })
    }

    /// The tables and their references, as an entity relationship diagram for Mermaid.
    pub fn diagram(&self) -> Result<String> {
        let tables = self.catalogue(false)?.tables;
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
