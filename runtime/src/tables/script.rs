//! SQL of the user's that belongs to a schema.

use crate::dialect::Dialect;

/// SQL for what no struct can say, such as a trigger or an extension. [`Db::sync`](crate::Db::sync) and
/// [`TestDb`](crate::TestDb) run it once, and again when its text changes.
///
/// ```
/// # use rowsmith::{prelude::*, Script, TestDb};
/// # #[derive(Source)]
/// # struct Entry { text: String }
/// let keep = "DROP TRIGGER IF EXISTS keep;
///             CREATE TRIGGER keep BEFORE DELETE ON entry BEGIN SELECT RAISE(ABORT, 'entries stay'); END";
/// let schema = schema![Entry].with_script(Script::new("keep", Dialect::Sqlite, keep));
///
/// let db = TestDb::new(&schema)?;
/// Entry::insert(&db, &Entry { text: "first".into() })?;
/// assert!(Entry::delete_where(&db, Filter::all()).is_err());
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use = "pass it to `Schema::with_script`"]
pub struct Script {
    pub(crate) name: String,
    pub(crate) dialect: Dialect,
    pub(crate) sql: String,
    pub(crate) is_early: bool,
    pub(crate) proof: Option<String>,
}

impl Script {
    /// Statements for one engine, which run after all tables and views are in step. The others pass it over, except that
    /// MariaDB takes MySQL's where it has none of that name.
    pub fn new(name: impl Into<String>, dialect: Dialect, sql: impl Into<String>) -> Self {
        Self { name: name.into(), dialect, sql: sql.into(), is_early: false, proof: None }
    }

    /// For what tables need, such as an extension or a function. It runs and is committed before the rest is planned.
    pub fn before_tables(self) -> Self {
        Self { is_early: true, ..self }
    }

    /// For a database that may have it from elsewhere: where it has never run and `query` gives a row, it is left out.
    pub fn unless(self, query: impl Into<String>) -> Self {
        Self { proof: Some(query.into()), ..self }
    }
}
