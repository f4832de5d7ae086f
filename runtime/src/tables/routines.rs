//! Stored routines for a source's operations. The log keeps what they do, so that a rename needs no struct to renew them.

use std::fmt;

use super::log_writer::{self, Object};
use crate::db::rename_log::action;
use crate::db::{Conn, Db, Names, Table};
use crate::def::{FieldDef, Role, TableName};
use crate::dialect::Runner;
use crate::dialect::catalog::same_col;
use crate::dialect::routine::{Action, Giver, Routine, RoutineColumn};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::Source;

const FORMAT: &str = "1";
const ACTIONS: [(Action, &str); 5] = [
    (Action::Get, "get"),
    (Action::All, "all"),
    (Action::Insert, "insert"),
    (Action::Update, "update"),
    (Action::Delete, "delete"),
];
const GIVERS: [(Giver, &str); 6] = [
    (Giver::Caller, "caller"),
    (Giver::Database, "database"),
    (Giver::NewUuid, "uuid"),
    (Giver::CreatedAt, "created_at"),
    (Giver::UpdatedAt, "updated_at"),
    (Giver::Version, "version"),
];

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

#[derive(Debug, Clone, PartialEq, Eq)]
struct Member {
    field: String,
    col: String,
    giver: Giver,
    is_key: bool,
}

/// What a table's routines do. Its text is a stored format.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Spec {
    /// The start of their names.
    pub prefix: String,
    actions: Vec<Action>,
    members: Vec<Member>,
}

impl Spec {
    pub fn of(table: &Table, prefix: &str) -> Result<Self> {
        let def = table.def;
        if let Some(field) = def.fields.iter().find(|field| field.is_encrypted()) {
            return Err(
                field.error(ErrorKind::Schema, "a routine has no keys, so it cannot read or write an encrypted field")
            );
        }
        let member = |field: FieldDef<'_>| Member {
            field: field.name.to_owned(),
            col: field.col.to_owned(),
            is_key: def.key.contains(&field.position),
            giver: match field.role {
                Role::Plain => Giver::Caller,
                Role::Auto | Role::Generated(_) => Giver::Database,
                Role::AutoUuid => Giver::NewUuid,
                // The row could not be found again by a time that its column may have rounded.
                Role::CreatedAt if def.key.contains(&field.position) => Giver::Caller,
                Role::CreatedAt => Giver::CreatedAt,
                Role::UpdatedAt => Giver::UpdatedAt,
                Role::Version => Giver::Version,
            },
        };
        let has_key = !def.key.is_empty();
        let allowed = [
            has_key,
            true,
            def.inserts,
            has_key && def.extras.updates && !def.read_only,
            has_key && def.extras.deletes && !def.read_only,
        ];
        let actions = ACTIONS.iter().zip(allowed).filter(|(_, is_allowed)| *is_allowed).map(|((action, _), _)| *action);
        Ok(Self {
            prefix: prefix.to_owned(),
            actions: actions.collect(),
            members: table.fields().map(member).collect(),
        })
    }

    /// Whether they do all that `other` asks for. They may have more fields, from a newer build.
    pub fn covers(&self, other: &Self) -> bool {
        self.actions == other.actions && other.members.iter().all(|member| self.members.contains(member))
    }

    fn parse(text: &str) -> Option<Self> {
        let name = |escaped: &str| escaped.replace("%20", " ").replace("%3A", ":").replace("%25", "%");
        let mut words = text.split(' ');
        words.next().filter(|format| *format == FORMAT)?;
        let prefix = name(words.next()?);
        let actions = words.next()?.split(',').map(|word| by_word(&ACTIONS, word)).collect::<Option<_>>()?;
        let member = |word: &str| match word.split(':').collect::<Vec<_>>()[..] {
            [field, col, giver, ref key @ ..] => Some(Member {
                field: name(field),
                col: name(col),
                giver: by_word(&GIVERS, giver)?,
                is_key: key == ["key"],
            }),
            _ => None,
        };
        Some(Self { prefix, actions, members: words.map(member).collect::<Option<_>>()? })
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escaped = |name: &str| name.replace('%', "%25").replace(' ', "%20").replace(':', "%3A");
        let actions: Vec<&str> = self.actions.iter().map(|action| word_of(&ACTIONS, *action)).collect();
        write!(f, "{FORMAT} {} {}", escaped(&self.prefix), actions.join(","))?;
        for Member { field, col, giver, is_key } in &self.members {
            write!(f, " {field}:{}:{}{}", escaped(col), word_of(&GIVERS, *giver), if *is_key { ":key" } else { "" })?;
        }
        Ok(())
    }
}

fn by_word<T: Copy>(all: &[(T, &str)], word: &str) -> Option<T> {
    all.iter().find(|(_, known)| *known == word).map(|(value, _)| *value)
}

fn word_of<T: PartialEq>(all: &[(T, &'static str)], value: T) -> &'static str {
    all.iter().find(|(known, _)| *known == value).map_or("", |(_, word)| word)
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
    let mut columns = Vec::new();
    for Member { field, col, giver, is_key } in &spec.members {
        let column = actual.column(col).ok_or_else(|| missing(format!("column `{col}`")))?;
        columns.push(RoutineColumn { name: field, column, giver: *giver, is_key: *is_key });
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
