//! What introspection reads, and how it names things.

/// Choices for [`Db::introspect_with`](crate::Db::introspect_with). The same choices give the same names and types in
/// every later release.
///
/// ```
/// # use rowsmith::{prelude::*, transfer::IntrospectOptions};
/// # let db = Db::open("sqlite::memory:")?;
/// db.execute("CREATE TABLE shop_categories (id INTEGER PRIMARY KEY)", ())?;
/// let options = IntrospectOptions::new().table("shop_*").strip_prefix("shop_").singular_names();
/// assert!(db.introspect_with(&options)?.code().contains("pub struct Category {"));
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct IntrospectOptions {
    pub(super) tables: Vec<String>,
    excluded: Vec<String>,
    pub(super) schemas: Vec<String>,
    pub(super) prefix: String,
    pub(super) has_singular_names: bool,
    pub(super) shares_enums: bool,
    pub(super) has_rich_types: bool,
}

impl IntrospectOptions {
    /// All tables and views of the connection's own schema, each named as it is there.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only the tables and views that match this pattern or another. `*` stands for any text, and case does not count.
    /// A table of another schema also matches as `schema.table`.
    pub fn table(mut self, pattern: impl Into<String>) -> Self {
        self.tables.push(pattern.into());
        self
    }

    /// Leaves out those that match this pattern.
    pub fn without_table(mut self, pattern: impl Into<String>) -> Self {
        self.excluded.push(pattern.into());
        self
    }

    /// On PostgreSQL, reads this schema. Once any is named, the connection's own is read only if it is named too.
    pub fn schema(mut self, name: impl Into<String>) -> Self {
        self.schemas.push(name.into());
        self
    }

    /// Leaves this start of a table's name out of its struct's.
    pub fn strip_prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    /// Calls the struct for `categories` `Category`. It knows only English.
    pub fn singular_names(self) -> Self {
        Self { has_singular_names: true, ..self }
    }

    /// Writes one enum for all columns that have the same members, and names it without a struct's name where it can.
    pub fn shared_enums(self) -> Self {
        Self { shares_enums: true, ..self }
    }

    /// Writes `Vec<T>`, `IpAddr`, `Duration` and native enums where the column and its rows allow, in place of `String`.
    pub fn rich_types(self) -> Self {
        Self { has_rich_types: true, ..self }
    }

    pub(super) fn takes(&self, schema: Option<&str>, table: &str) -> bool {
        let any = |patterns: &[String]| patterns.iter().any(|pattern| names(pattern, schema, table));
        (self.tables.is_empty() || any(&self.tables)) && !any(&self.excluded)
    }
}

pub(super) fn names(pattern: &str, schema: Option<&str>, table: &str) -> bool {
    matches(pattern, table) || schema.is_some_and(|schema| matches(pattern, &format!("{schema}.{table}")))
}

fn matches(pattern: &str, name: &str) -> bool {
    let pattern = pattern.to_lowercase();
    let name = name.to_lowercase();
    let Some((head, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(head).and_then(|name| name.strip_suffix(tail));
    between.and_then(|name| middle.split('*').try_fold(name, |name, part| Some(name.split_once(part)?.1))).is_some()
}
