//! A stored routine for one operation on a table, and the parts of its SQL that all servers share.

use super::catalog::unreadable::{is_no_address, is_no_list};
use super::catalog::{CatalogColumn, SqlType};
use super::{Dialect, Sql};
use crate::def::TableName;
use crate::def::text::render;
use crate::error::{Error, ErrorKind};

/// The comment of each routine that Rowsmith has made, so that no other is ever replaced or dropped.
pub(super) const MARK: &str = "rowsmith routine 1";
pub(super) const STALE_VERSION: &str = "the row was changed since it was read";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Get,
    All,
    Insert,
    Update,
    Delete,
}

/// Who gives a column its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Giver {
    Caller,
    /// It counts, or computes the value.
    Database,
    NewUuid,
    CreatedAt,
    UpdatedAt,
    Version,
}

/// What a field asks of a value, which its column may not.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Limit {
    Required,
    Range(i128, i128),
    /// The stored names of an enum.
    Among(Vec<String>),
    Address,
    List,
}

pub(crate) struct RoutineColumn<'a> {
    /// That of its field, which callers see.
    pub name: &'a str,
    pub column: &'a CatalogColumn,
    pub giver: Giver,
    pub is_key: bool,
    pub limits: &'a [Limit],
}

pub(crate) struct Routine<'a> {
    pub name: TableName<'a>,
    pub action: Action,
    pub table: TableName<'a>,
    pub columns: &'a [RoutineColumn<'a>],
}

impl RoutineColumn<'_> {
    pub(super) fn parameter(&self) -> String {
        format!("p_{}", self.name)
    }

    /// The condition that its parameter is beyond a limit, unless the column's type keeps to that.
    fn beyond(&self, dialect: Dialect, limit: &Limit) -> Option<String> {
        let given = render(|out| dialect.name(out, &self.parameter()));
        match (limit, SqlType::parse(dialect, &self.column.sql_type)) {
            (Limit::Required, _) if self.column.nullable => Some(format!("{given} IS NULL")),
            (Limit::Range(lowest, highest), SqlType::Int(low, high)) if low < *lowest || high > *highest => {
                Some(format!("{given} NOT BETWEEN {lowest} AND {highest}"))
            }
            (Limit::Among(names), SqlType::Text(_)) => {
                let names: Vec<String> = names.iter().map(|name| text(dialect, name)).collect();
                let exact =
                    if dialect.is_mysql() { format!("CAST(CONVERT({given} USING utf8mb4) AS BINARY)") } else { given };
                Some(format!("{exact} NOT IN ({})", names.join(", ")))
            }
            (Limit::Address, SqlType::Text(_)) if dialect.is_mysql() => Some(is_no_address(&given)),
            (Limit::List, _) if dialect.is_mysql() => Some(is_no_list(&given)),
            _ => None,
        }
    }
}

/// How an engine spells the values that no caller gives.
pub(super) struct Spelling {
    pub start: fn(&str) -> Sql<'static>,
    pub now: fn(&CatalogColumn) -> &'static str,
    pub new_uuid: fn(&CatalogColumn) -> &'static str,
}

impl Routine<'_> {
    /// In the order of the fields.
    pub(super) fn parameters(&self) -> impl Iterator<Item = &RoutineColumn<'_>> {
        self.columns.iter().filter(|column| match self.action {
            Action::All => false,
            Action::Get | Action::Delete => column.is_key,
            Action::Insert => column.giver == Giver::Caller,
            Action::Update => column.is_key || matches!(column.giver, Giver::Caller | Giver::Version),
        })
    }

    /// Each condition under which it would store what the struct cannot read, with the message for that.
    pub(super) fn refusals(&self, dialect: Dialect) -> Vec<(String, String)> {
        let is_stored = |given: &&RoutineColumn<'_>| {
            self.action == Action::Insert || self.action == Action::Update && !given.is_key
        };
        let mut all = Vec::new();
        for given in self.parameters().filter(is_stored) {
            let conditions = given.limits.iter().filter_map(|limit| given.beyond(dialect, limit));
            all.extend(
                conditions.map(|condition| (condition, format!("the value does not fit the field {}", given.name))),
            );
        }
        all
    }

    pub(super) fn key(&self) -> impl Iterator<Item = &RoutineColumn<'_>> {
        self.columns.iter().filter(|column| column.is_key)
    }

    /// The condition that a row has the given key. Each column is qualified, since a parameter may have its name.
    pub(super) fn by_key(&self, spelling: &Spelling) -> String {
        let mut sql = (spelling.start)(" WHERE ");
        sql.list(self.key(), " AND ", |sql, key| {
            sql.name(self.table.table).push(".").name(&key.column.name).push(" = ").name(&key.parameter())
        });
        sql.text
    }

    /// What ends a query of all rows.
    pub(super) fn in_order(&self, spelling: &Spelling) -> String {
        let mut sql = (spelling.start)(if self.key().next().is_some() { " ORDER BY " } else { "" });
        sql.list(self.key(), ", ", |sql, key| sql.name(self.table.table).push(".").name(&key.column.name)).finish()
    }

    /// `made_key` stands for a new UUID, where the routine needs to know it.
    pub(super) fn insert(&self, spelling: &Spelling, made_key: Option<&str>) -> String {
        let given: Vec<_> = self.columns.iter().filter(|column| column.giver != Giver::Database).collect();
        let mut sql = (spelling.start)("INSERT INTO ");
        sql.table(self.table);
        if given.is_empty() {
            let no_columns = sql.syntax.no_columns();
            return sql.push(no_columns).finish();
        }
        sql.push(" (").list(&given, ", ", |sql, given| sql.name(&given.column.name)).push(") VALUES (");
        sql.list(&given, ", ", |sql, given| match given.giver {
            Giver::Caller | Giver::Database => sql.name(&given.parameter()),
            Giver::NewUuid => sql.push(made_key.unwrap_or((spelling.new_uuid)(given.column))),
            Giver::CreatedAt | Giver::UpdatedAt => sql.push((spelling.now)(given.column)),
            Giver::Version => sql.push("1"),
        });
        sql.push(")").finish()
    }

    pub(super) fn version(&self) -> Option<&RoutineColumn<'_>> {
        self.columns.iter().find(|column| column.giver == Giver::Version)
    }

    /// The columns that an update writes.
    pub fn updated(columns: &[RoutineColumn<'_>]) -> Vec<usize> {
        let is_written = |column: &RoutineColumn<'_>| {
            !column.is_key && matches!(column.giver, Giver::Caller | Giver::UpdatedAt | Giver::Version)
        };
        (0..columns.len()).filter(|&at| is_written(&columns[at])).collect()
    }

    pub(super) fn update(&self, spelling: &Spelling) -> String {
        let mut sql = (spelling.start)("UPDATE ");
        sql.table(self.table).push(" SET ").list(Self::updated(self.columns), ", ", |sql, at| {
            let written = &self.columns[at];
            sql.name(&written.column.name).push(" = ");
            match written.giver {
                Giver::UpdatedAt => sql.push((spelling.now)(written.column)),
                Giver::Version => sql.name(&written.parameter()).push(" + 1"),
                _ => sql.name(&written.parameter()),
            }
        });
        sql.push(&self.by_key(spelling));
        if let Some(version) = self.version() {
            sql.push(" AND ")
                .name(self.table.table)
                .push(".")
                .name(&version.column.name)
                .push(" = ")
                .name(&version.parameter());
        }
        sql.text
    }

    /// The condition that the row is there, whatever its version.
    pub(super) fn exists(&self, spelling: &Spelling) -> String {
        (spelling.start)("EXISTS (SELECT 1 FROM ").table(self.table).push(&self.by_key(spelling)).push(")").finish()
    }

    pub(super) fn name_is_taken(&self) -> Error {
        Error::new(
            ErrorKind::Schema,
            format!("a routine `{}` exists that Rowsmith did not make; drop or rename it", self.name.table),
        )
    }
}

pub(super) fn text(dialect: Dialect, text: &str) -> String {
    render(|out| dialect.text(out, text))
}
