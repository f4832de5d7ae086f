//! SQLite changes a column or a constraint only by copying the table. The new definition is the old text with
//! as little edited as possible, so that checks, collations and whatever else it holds are kept.

use super::alter::{create_index, lacks_rowid};
use super::tables::start;
use crate::def::text::render;
use crate::def::{Actions, Constraint, Role, TableDef};
use crate::dialect::catalog::definition::{ColumnText, entries, unquote, with_actions, words};
use crate::dialect::catalog::{CatalogForeignKey, CatalogTable, Change, same_col};
use crate::dialect::{Dialect, ddl};
use crate::error::{ErrorKind, Result};

const SQLITE: Dialect = Dialect::Sqlite;
const COPY: &str = "rowsmith_rebuild";

struct Definition<'a> {
    table: &'a TableDef<'a>,
    actual: &'a CatalogTable,
    /// Those of `actual` first, and in their order.
    columns: Vec<String>,
    constraints: Vec<String>,
}

impl<'a> Definition<'a> {
    /// The column that is the rowid of the new table, if one is.
    fn rowid_alias(&self, changes: &[Change]) -> Option<&'a str> {
        let moved = changes.iter().any(|change| matches!(change, Change::SetKey));
        let key: Vec<&str> = if moved {
            self.table.key_fields().map(|field| field.col).collect()
        } else {
            self.actual.key.iter().map(String::as_str).collect()
        };
        let [col] = key[..] else { return None };
        let mut columns = self.columns.iter().map(|entry| ColumnText::parse(SQLITE, entry));
        columns.any(|text| same_col(&unquote(&text.name), col) && super::inspect::could_be_rowid(&text)).then_some(col)
    }

    fn edit(&mut self, col: &str, edit: impl FnOnce(&mut ColumnText)) {
        let mut parsed = self.columns.iter_mut().map(|entry| (ColumnText::parse(SQLITE, entry), entry));
        if let Some((mut text, entry)) = parsed.find(|(text, _)| same_col(&unquote(&text.name), col)) {
            edit(&mut text);
            *entry = format!("{}{}", &entry[..entry.len() - entry.trim_start().len()], text.to_sql());
        }
    }

    /// Removes a constraint on these columns, whether it stands with its column or after all columns.
    fn remove(&mut self, keyword: &str, inline: &str, columns: &[String], target: Option<&str>) {
        if let [only] = columns {
            self.edit(only, |text| {
                if text.get(inline).is_some_and(|clause| names_target(clause, target)) {
                    text.remove(inline);
                }
            });
        }
        self.constraints.retain(|entry| !is_constraint(entry, keyword, columns, target));
    }

    fn set_actions(&mut self, key: &CatalogForeignKey, actions: Actions) {
        let target = Some(key.table.as_str());
        for col in &key.columns {
            self.edit(col, |text| {
                if text.get("REFERENCES").is_some_and(|clause| names_target(clause, target)) {
                    text.edit("REFERENCES", |clause| with_actions(SQLITE, clause, key.actions, actions));
                }
            });
        }
        for entry in self.constraints.iter_mut().filter(|entry| is_constraint(entry, "FOREIGN", &key.columns, target)) {
            *entry = format!("\n  {}", with_actions(SQLITE, entry, key.actions, actions).trim());
        }
    }

    fn drop_check(&mut self, name: &str) {
        for entry in self.columns.iter_mut().chain(&mut self.constraints) {
            let mut words = words(SQLITE, entry);
            let is_it = |four: &[String]| four[2].trim().eq_ignore_ascii_case("CHECK") && unquote(&four[1]) == name;
            if let Some(at) = words.windows(4).position(is_it) {
                words.drain(at..at + 4);
                *entry = format!("\n  {}", words.concat().trim());
            }
        }
        self.constraints.retain(|entry| !entry.trim().is_empty());
    }

    fn set_key(&mut self) {
        let table = self.table;
        let [name, conflict] = self.key_extras();
        self.remove("PRIMARY", "PRIMARY", &self.actual.key, None);
        match table.stored_key().iter().map(|&position| &table.fields[position]).collect::<Vec<_>>().as_slice() {
            [auto] if auto.role == Role::Auto => self.edit(auto.col, |text| {
                "INTEGER".clone_into(&mut text.sql_type);
                text.set("PRIMARY", format!("{name}PRIMARY KEY{conflict} AUTOINCREMENT"));
            }),
            key => {
                let columns = start("").list(key, ", ", |sql, field| sql.name(field.col)).finish();
                self.constraints.push(format!("\n  {name}PRIMARY KEY ({columns}){conflict}"));
            }
        }
    }

    /// What the present key has before and after its keywords: its name, and what it does on a conflict.
    fn key_extras(&self) -> [String; 2] {
        let all = entries(SQLITE, &self.actual.definition).map_or(Vec::new(), |(all, _)| all);
        for entry in all {
            let words = words(SQLITE, entry);
            let is =
                |at: usize, keyword: &str| words.get(at).is_some_and(|word| word.trim().eq_ignore_ascii_case(keyword));
            let Some(at) = (0..words.len()).find(|&at| is(at, "PRIMARY")) else { continue };
            let is_named = at >= 2 && is(at - 2, "CONSTRAINT");
            let name = if is_named { format!("CONSTRAINT {} ", words[at - 1].trim()) } else { String::new() };
            // The columns or a direction may stand in between.
            let on = (at + 2..at + 4).find(|&on| is(on, "ON") && is(on + 1, "CONFLICT"));
            let conflict = on.and_then(|on| words.get(on + 2)).map(|action| format!(" ON CONFLICT {}", action.trim()));
            return [name, conflict.unwrap_or_default()];
        }
        Default::default()
    }

    fn apply(&mut self, change: &Change) {
        let table = self.table;
        let actual = self.actual;
        match change {
            Change::AddColumn(position) => {
                let field = &table.fields[*position];
                self.columns.push(render(|out| ddl::column(out.push("\n  "), SQLITE, table, field)));
                if field.role == Role::Auto {
                    self.set_key();
                }
            }
            Change::AlterColumn(position, aspects) => {
                let field = &table.fields[*position];
                let labels = actual.column(field.col).map_or(&[][..], |column| &column.labels);
                self.edit(field.col, |text| text.apply(field, labels, *aspects, table.key == [*position]));
                if aspects.auto {
                    self.constraints.retain(|entry| !is_constraint(entry, "PRIMARY", &[field.col.to_owned()], None));
                    self.set_key();
                }
            }
            Change::SetKey => self.set_key(),
            Change::DropIndex(at) if actual.indexes[*at].definition.is_none() => {
                self.remove("UNIQUE", "UNIQUE", &actual.indexes[*at].columns, None)
            }
            Change::DropForeignKey(at) => {
                let key = &actual.foreign_keys[*at];
                self.remove("FOREIGN", "REFERENCES", &key.columns, Some(&key.table));
            }
            // Here one is changed without being dropped first.
            Change::RestoreForeignKey { at, actions } => self.set_actions(&actual.foreign_keys[*at], *actions),
            Change::AddForeignKey(number) => {
                let clause = |key| render(|out| ddl::foreign_key(out.push("\n  "), SQLITE, table, &key));
                self.constraints.extend(table.foreign_key(*number).map(clause));
            }
            Change::AddConstraint(at, name) => {
                if let check @ Constraint::Check(_) = &table.constraints[*at] {
                    self.constraints.push(format!("\n  {}", ddl::constraints::text(SQLITE, table, check, name, "")));
                }
            }
            Change::DropCheck(name) => self.drop_check(name),
            Change::DropIndex(_) | Change::AddIndex(..) | Change::DropColumn(_) | Change::SetComment => {}
        }
    }
}

/// The text of a foreign key among a table's entries.
pub(super) fn clause_of(entries: &[&str], key: &CatalogForeignKey) -> Option<String> {
    let target = Some(key.table.as_str());
    let mut separate = entries.iter().flat_map(|entry| separate((*entry).to_owned()));
    separate.find(|entry| is_constraint(entry, "FOREIGN", &key.columns, target)).or_else(|| {
        let mut columns = entries.iter().map(|entry| ColumnText::parse(SQLITE, entry));
        let text = columns.find(|text| matches!(&key.columns[..], [only] if same_col(only, &unquote(&text.name))))?;
        text.get("REFERENCES").map(str::to_owned)
    })
}

fn names_target(clause: &str, target: Option<&str>) -> bool {
    let words = words(SQLITE, clause);
    let after = words.iter().position(|word| word.trim().eq_ignore_ascii_case("REFERENCES")).map_or(0, |at| at + 1);
    target.is_none_or(|target| words.get(after).is_some_and(|name| unquote(name).eq_ignore_ascii_case(target)))
}

/// Whether an entry after the columns is a constraint of this kind on these columns.
fn is_constraint(entry: &str, keyword: &str, columns: &[String], target: Option<&str>) -> bool {
    let listed = entries(SQLITE, entry).map_or(Vec::new(), |(listed, _)| listed);
    let listed = listed.iter().map(|term| words(SQLITE, term).first().map_or(String::new(), |name| unquote(name)));
    listed.len() == columns.len()
        && listed.zip(columns).all(|(listed, column)| same_col(&listed, column))
        && names_target(entry, target)
        && words(SQLITE, entry).iter().take(3).any(|word| word.trim().eq_ignore_ascii_case(keyword))
}

/// The statements that carry out all changes but the dropping of columns. Foreign keys must be off.
pub(super) fn rebuild(table: &TableDef<'_>, actual: &CatalogTable, changes: &[Change]) -> Result<Vec<String>> {
    let parsed = entries(SQLITE, &actual.definition).filter(|(entries, _)| entries.len() >= actual.columns.len());
    let (all, tail) = parsed
        .ok_or_else(|| table.error(ErrorKind::Schema, "the table's definition cannot be read; change it by hand"))?;
    let (columns, constraints) = all.split_at(actual.columns.len());
    let as_written =
        |entry: &str| unqualified(if entry.contains("--") { entry } else { entry.trim_end() }, table.name.table);
    let columns = columns.iter().map(|entry| as_written(entry)).collect();
    let constraints = constraints.iter().flat_map(|entry| separate(as_written(entry))).collect();
    let mut definition = Definition { table, actual, columns, constraints };
    for change in changes {
        definition.apply(change);
    }
    let rowid_alias = definition.rowid_alias(changes);
    let body = [definition.columns, definition.constraints].concat().join(",");

    let name = table.name.table;
    let mut copied: Vec<&str> =
        actual.columns.iter().filter(|column| !column.generated).map(|column| column.name.as_str()).collect();
    // Full-text indexes and the like go by rowid.
    if rowid_alias.is_none_or(|col| actual.column(col).is_none())
        && !lacks_rowid(actual)
        && actual.column("rowid").is_none()
    {
        copied.insert(0, "rowid");
    }
    let copied = start("").list(copied, ", ", |sql, name| sql.name(name)).finish();
    // A constraint's own `ON CONFLICT` would replace rows or leave them out.
    let copy = start(&format!("INSERT OR ABORT INTO \"{COPY}\" ({copied}) SELECT {copied} FROM ")).name(name).finish();
    let mut statements = vec![format!("CREATE TABLE \"{COPY}\" ({body}\n){tail}"), copy];
    if [&body, &actual.definition]
        .iter()
        .all(|text| words_of(text).any(|word| word.eq_ignore_ascii_case("AUTOINCREMENT")))
    {
        let quoted = render(|out| SQLITE.text(out, name));
        statements.push(format!("DELETE FROM sqlite_sequence WHERE name = '{COPY}'"));
        statements.push(format!("UPDATE sqlite_sequence SET name = '{COPY}' WHERE name = {quoted} COLLATE NOCASE"));
    }
    // In the legacy mode, the views and triggers that name the table are neither checked nor rewritten.
    statements.extend([
        start("DROP TABLE ").name(name).finish(),
        "PRAGMA legacy_alter_table = ON".to_owned(),
        start(&format!("ALTER TABLE \"{COPY}\" RENAME TO ")).name(name).finish(),
        "PRAGMA legacy_alter_table = OFF".to_owned(),
    ]);
    let kept = |at: usize| !changes.iter().any(|change| matches!(change, Change::DropIndex(dropped) if *dropped == at));
    statements.extend(
        actual.indexes.iter().enumerate().filter(|(at, _)| kept(*at)).filter_map(|(_, index)| index.definition.clone()),
    );
    statements.extend(changes.iter().filter_map(|change| create_index(table, change)));
    statements.extend(actual.triggers.iter().map(|trigger| trigger.definition.clone()));
    Ok(statements)
}

fn words_of(sql: &str) -> impl Iterator<Item = &str> {
    crate::dialect::lex::tokens(SQLITE, sql).map(|(_, token)| token)
}

/// SQLite needs no comma between a table's constraints.
fn separate(entry: String) -> Vec<String> {
    let words = words(SQLITE, &entry);
    let is =
        |at: usize, keywords: &[&str]| keywords.iter().any(|keyword| words[at].trim().eq_ignore_ascii_case(keyword));
    let starts = |at: &usize| {
        is(*at, &["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]) && !(*at >= 2 && is(at - 2, &["CONSTRAINT"]))
    };
    let bounds: Vec<usize> = (0..words.len()).filter(starts).chain([words.len()]).collect();
    if bounds.len() <= 2 {
        vec![entry]
    } else {
        bounds.windows(2).map(|pair| format!("\n  {}", words[pair[0]..pair[1]].concat().trim())).collect()
    }
}

/// Takes `table.` from before the columns in a check, since the copy has another name at first.
fn unqualified(entry: &str, table: &str) -> String {
    let mut kept: Vec<&str> = Vec::new();
    for token in words_of(entry) {
        match kept.last() {
            Some(last) if token == "." && unquote(last).eq_ignore_ascii_case(table) => drop(kept.pop()),
            _ => kept.push(token),
        }
    }
    kept.concat()
}
