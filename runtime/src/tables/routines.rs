//! Stored routines for a source's operations. The log keeps what they do, so that a rename needs no struct to renew them.

use super::log_writer::{self, Object};
pub(crate) use super::routine_spec::Spec;
use super::routine_spec::{ACTIONS, Member};
use crate::db::rename_log::action;
use crate::db::{Conn, Db, Names};
use crate::def::TableName;
use crate::dialect::Runner;
use crate::dialect::catalog::same_col;
use crate::dialect::routine::{Action, Routine, RoutineColumn};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::Source;

impl Db {
    /// On a server, makes a stored routine for each operation that a source allows: `user_get`, `user_all`, `user_insert`,
    /// `user_update` and `user_delete` for the table `user`. They run with the rights of the account that made them, so
    /// their callers need no right but `EXECUTE`.
    ///
    /// They keep timestamps and versions. Renames and syncs keep them current, and do not change their names.
    ///
    /// ```no_run
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key, auto)] id: i64, name: String }
    /// # let db = Db::open("postgres://app@localhost/shop")?;
    /// db.create_routines::<User>()?;
    /// let stored: Vec<User> = db.call("user_insert", ("Ada",))?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn create_routines<S: Source>(&self) -> Result<()> {
        let made = self.change_schema(&mut |conn, names| {
            let table = names.table(S::__id())?;
            let prefix = recorded(names, table.name())?.map_or(table.name().table.to_owned(), |spec| spec.prefix);
            let spec = Spec::of(table, &prefix)?;
            log_writer::create(conn.syntax, names).iter().try_for_each(|sql| conn.command(sql).map(drop))?;
            put(conn, names, table.name(), &spec)
        });
        made.map_err(|error| error.about(S::__id().def.source, &[]))
    }

    /// Drops what [`create_routines`](Self::create_routines) has made, if anything.
    pub fn drop_routines<S: Source>(&self) -> Result<()> {
        self.change_schema(&mut |conn, names| remove(conn, names, names.table(S::__id())?.name()))
    }
}

pub(crate) fn recorded(names: &Names, table: TableName<'_>) -> Result<Option<Spec>> {
    let logged = names.logged(table);
    let Some(text) = names.log.tables.former(&logged, action::ROUTINES).last().filter(|text| !text.is_empty()) else {
        return Ok(None);
    };
    let unknown = || {
        Error::new(
            ErrorKind::Schema,
            format!("the routines of `{logged}` are recorded in another format; upgrade Rowsmith"),
        )
    };
    Spec::parse(text).ok_or_else(unknown).map(Some)
}

fn record(conn: &mut Conn, names: &Names, table: TableName<'_>, detail: &str) -> Result<()> {
    conn.command(&log_writer::record(conn.syntax, action::ROUTINES, Object::new(names, table, None), detail)).map(drop)
}

/// Makes the routines from the columns as they are now, drops those of other operations, and records that.
pub(crate) fn put(conn: &mut Conn, names: &Names, table: TableName<'_>, spec: &Spec) -> Result<()> {
    let syntax = conn.syntax;
    let missing = |what: String| Error::new(ErrorKind::Schema, format!("there is no {what}; `sync` would add it"));
    let actual = syntax
        .inspect(conn, table)?
        .ok_or_else(|| missing(format!("table `{}`", table.table)).with_detail(Detail::UnknownTable))?;
    let mut spec = spec.clone();
    if let Some(former) = recorded(names, table)? {
        spec.keep_others(former, |col| actual.column(col).is_some());
    }
    let mut columns = Vec::new();
    for Member { field, col, giver, is_key, limits } in &spec.members {
        let column = actual.column(col).ok_or_else(|| missing(format!("column `{col}`")))?;
        columns.push(RoutineColumn { name: field, column, giver: *giver, is_key: *is_key, limits });
    }
    names.dialect.check_name(&format!("{}_insert", spec.prefix))?;
    for (action, word) in ACTIONS {
        let name = TableName { table: &format!("{}_{word}", spec.prefix), ..table };
        let is_idle = action == Action::Update && Routine::updated(&columns).is_empty();
        if spec.actions.contains(&action) && !is_idle {
            syntax.put_routine(conn, &Routine { name, action, table, columns: &columns })?;
        } else {
            syntax.drop_routine(conn, name)?;
        }
    }
    record(conn, names, table, &spec.to_string())
}

pub(super) fn remove(conn: &mut Conn, names: &Names, table: TableName<'_>) -> Result<()> {
    let Some(spec) = recorded(names, table)? else { return Ok(()) };
    for (_, word) in ACTIONS {
        conn.syntax.drop_routine(conn, TableName { table: &format!("{}_{word}", spec.prefix), ..table })?;
    }
    record(conn, names, table, "")
}

/// After a rename that `names` does not have yet.
pub(crate) fn follow_rename(conn: &mut Conn, names: &Names, renamed: Object<'_>, to: &str) -> Result<()> {
    let Some(mut spec) = recorded(names, renamed.table)? else { return Ok(()) };
    let past = names.past(renamed.table);
    for member in &mut spec.members {
        // An older build may have renamed it meanwhile.
        let current = past.current(&member.col).to_owned();
        member.col = if renamed.col.is_some_and(|from| same_col(from, &current)) { to.to_owned() } else { current };
    }
    put(
        conn,
        names,
        if renamed.col.is_some() { renamed.table } else { TableName { table: to, ..renamed.table } },
        &spec,
    )
}
