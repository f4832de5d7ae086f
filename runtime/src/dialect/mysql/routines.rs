//! Routines on MySQL and MariaDB: procedures that give one result.

use super::tables::start;
use crate::def::TableName;
use crate::dialect::catalog::{CatalogColumn, SqlType};
use crate::dialect::routine::{Action, Giver, MARK, Routine, STALE_VERSION, Spelling, text};
use crate::dialect::syntax::Record;
use crate::dialect::{Dialect, Runner};
use crate::error::{ErrorKind, Result};
use crate::value::Value;

/// Version 7, as Rowsmith makes them: the milliseconds, and then random bits.
macro_rules! uuid_digits {
    () => {
        "CONCAT(LPAD(HEX(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6)) DIV 1000), 12, '0'), '7', \
         SUBSTR(HEX(RANDOM_BYTES(2)), 2), '9', SUBSTR(HEX(RANDOM_BYTES(8)), 2))"
    };
}

const SPELLING: Spelling = Spelling {
    start,
    // A `TIMESTAMP` is converted from the caller's zone.
    now: |column| if column.sql_type.starts_with("timestamp") { "NOW(6)" } else { "UTC_TIMESTAMP(6)" },
    new_uuid: |column| {
        if column.holds_bytes() {
            concat!("UNHEX(", uuid_digits!(), ")")
        } else {
            concat!(
                "LOWER(INSERT(INSERT(INSERT(INSERT(",
                uuid_digits!(),
                ", 21, 0, '-'), 17, 0, '-'), 13, 0, '-'), 9, 0, '-'))"
            )
        }
    },
};

/// `user@host` as SQL. A role of MariaDB's has no host.
pub(super) fn account(name: &str) -> String {
    match name.rsplit_once('@').unwrap_or((name, "")) {
        (role, "") => start("").name(role).finish(),
        (user, host) => start("").name(user).push("@").name(host).finish(),
    }
}

fn about(conn: &mut dyn Runner, sql: &str, name: TableName<'_>) -> Result<Vec<Record>> {
    conn.rows(
        sql,
        &[name.database.map_or(Value::Null, |database| Value::Text(database.into())), Value::Text(name.table.into())],
    )
}

/// The definer of the procedure with this name, and whether Rowsmith has made it.
fn find(conn: &mut dyn Runner, name: TableName<'_>) -> Result<Option<(String, bool)>> {
    let sql = "SELECT DEFINER, ROUTINE_COMMENT FROM information_schema.ROUTINES \
               WHERE ROUTINE_SCHEMA = COALESCE(?, DATABASE()) AND ROUTINE_NAME = ? AND ROUTINE_TYPE = 'PROCEDURE'";
    about(conn, sql, name)?
        .pop()
        .map(|row| Ok((account(&row.get::<String>(0)?), row.get::<String>(1)? == MARK)))
        .transpose()
}

pub(super) fn drop(conn: &mut dyn Runner, name: TableName<'_>) -> Result<()> {
    if let Some((_, true)) = find(conn, name)? {
        conn.command(&start("DROP PROCEDURE ").table(name).finish())?;
    }
    Ok(())
}

pub(super) fn put(dialect: Dialect, conn: &mut dyn Runner, routine: &Routine<'_>) -> Result<()> {
    let definer = match find(conn, routine.name)? {
        None => return conn.command(&definition(dialect, "CREATE", routine.name, routine)).map(|_| ()),
        Some((definer, true)) => definer,
        Some((_, false)) => return Err(routine.name_is_taken()),
    };
    if dialect == Dialect::MariaDb {
        return conn
            .command(&definition(dialect, &format!("CREATE OR REPLACE DEFINER = {definer}"), routine.name, routine))
            .map(|_| ());
    }
    // MySQL cannot replace one, so the old one goes only once the new one has been made under another name.
    let head = format!("CREATE DEFINER = {definer}");
    let trial = TableName { table: "rowsmith_rehearsal", ..routine.name };
    drop(conn, trial)?;
    conn.command(&definition(dialect, &head, trial, routine))?;
    drop(conn, trial)?;
    let grants = grants(conn, routine.name)?;
    drop(conn, routine.name)?;
    conn.command(&definition(dialect, &head, routine.name, routine))?;
    grants.iter().try_for_each(|sql| conn.command(sql).map(|_| ()))
}

/// The statements for the rights to just this procedure, which go with it.
fn grants(conn: &mut dyn Runner, name: TableName<'_>) -> Result<Vec<String>> {
    let sql = "SELECT CONCAT(User, '@', Host), Proc_priv LIKE '%Grant%' FROM mysql.procs_priv WHERE Db = COALESCE(?, DATABASE()) \
               AND Routine_name = ? AND Routine_type = 'PROCEDURE' AND Proc_priv LIKE '%Execute%' AND CONCAT(User, '@', Host) <> CURRENT_USER()";
    let rows = match about(conn, sql, name) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            tracing::warn!(target: "rowsmith::sync", routine = name.table, "rights to just this routine cannot be read, and must be granted again");
            return Ok(Vec::new());
        }
        rows => rows?,
    };
    let grant = |row: &Record| {
        let option = if row.get(1)? { " WITH GRANT OPTION" } else { "" };
        Ok(start("GRANT EXECUTE ON PROCEDURE ")
            .table(name)
            .push(" TO ")
            .push(&account(&row.get::<String>(0)?))
            .push(option)
            .finish())
    };
    rows.iter().map(grant).collect()
}

/// A type that cuts nothing, so that it is the column which refuses a value, and that compares as the column does.
fn parameter_type(dialect: Dialect, column: &CatalogColumn) -> String {
    match (SqlType::parse(dialect, &column.sql_type), column.collation.split_once('_')) {
        (_, Some((charset, _))) => format!("LONGTEXT CHARACTER SET {charset} COLLATE {}", column.collation),
        (SqlType::Int(0, _), _) => "BIGINT UNSIGNED".to_owned(),
        (SqlType::Int(..), _) => "BIGINT".to_owned(),
        (SqlType::Bytes(_), _) => "LONGBLOB".to_owned(),
        _ => column.sql_type.clone(),
    }
}

fn definition(dialect: Dialect, head: &str, name: TableName<'_>, routine: &Routine<'_>) -> String {
    let mut sql = start(head);
    sql.push(" PROCEDURE ").table(name).push("(");
    sql.list(routine.parameters(), ", ", |sql, given| {
        sql.name(&given.parameter()).push(" ").push(&parameter_type(dialect, given.column))
    });
    sql.push(&format!(") COMMENT '{MARK}' SQL SECURITY DEFINER BEGIN {} END", body(dialect, routine))).finish()
}

fn body(dialect: Dialect, routine: &Routine<'_>) -> String {
    let mut select = start("SELECT ");
    select.list(routine.columns, ", ", |sql, shown| {
        sql.name(routine.table.table).push(".").name(&shown.column.name).push(" AS ").name(shown.name)
    });
    let select = select.push(" FROM ").table(routine.table).finish();
    let get = format!("{select}{};", routine.by_key(&SPELLING));
    let refusal = |(condition, problem): (String, String)| {
        format!("IF {condition} THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {}; END IF; ", text(dialect, &problem))
    };
    let refusals: String = routine.refusals(dialect).into_iter().map(refusal).collect();
    match routine.action {
        Action::Get => get,
        Action::All => format!("{select}{};", routine.in_order(&SPELLING)),
        // Without a key it cannot be found again.
        Action::Insert if routine.key().next().is_none() => format!("{refusals}{};", routine.insert(&SPELLING, None)),
        Action::Insert => {
            // A key that is no parameter is a variable of that name, so that the same query finds the row.
            let mut before = String::new();
            let mut after = String::new();
            let mut made_key = None;
            for key in routine.key().filter(|key| key.giver != Giver::Caller) {
                let variable = start("").name(&key.parameter()).finish();
                before += &format!("DECLARE {variable} {}", parameter_type(dialect, key.column));
                if key.giver == Giver::NewUuid {
                    before += &format!(" DEFAULT {}", (SPELLING.new_uuid)(key.column));
                    made_key = Some(variable);
                } else {
                    after = format!("SET {variable} = LAST_INSERT_ID(); ");
                }
                before += "; ";
            }
            format!("{before}{refusals}{}; {after}{get}", routine.insert(&SPELLING, made_key.as_deref()))
        }
        Action::Update => {
            let signal = format!("SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = '{STALE_VERSION}'");
            let stale = routine
                .version()
                .map(|_| format!("IF ROW_COUNT() = 0 AND {} THEN {signal}; END IF; ", routine.exists(&SPELLING)));
            format!("{refusals}{}; {}{get}", routine.update(&SPELLING), stale.unwrap_or_default())
        }
        Action::Delete => {
            let table = start("").table(routine.table).finish();
            format!("DELETE FROM {table}{}; SELECT ROW_COUNT() AS deleted;", routine.by_key(&SPELLING))
        }
    }
}
