//! MySQL and MariaDB.

mod alter;
mod backup;
pub(crate) mod call;
mod emoji;
mod gate;
mod holders;
mod inspect;
mod op;
mod rehearsal;
mod remainders;
mod renaming_columns;
mod routines;
pub(crate) mod spelled;
mod tables;

use std::time::Duration;

use super::op::Op;
use super::{Dialect, Isolation, Locking, Sql, Syntax, Turn, Upsert, types};
use crate::def::stamp::Write;
use crate::def::{FieldDef, TableName};
use crate::value::Kind;

/// With whether it is a cluster in which every node takes writes.
pub(crate) struct MySql(Dialect, bool);

pub(crate) static MYSQL: MySql = MySql(Dialect::MySql, false);
pub(crate) static GROUP: MySql = MySql(Dialect::MySql, true);
pub(crate) static MARIADB: MySql = MySql(Dialect::MariaDb, false);
pub(crate) static GALERA: MySql = MySql(Dialect::MariaDb, true);

// A statement cannot raise an error, but it can overflow. The message quotes the expression, so the
// driver can tell these two from each other and from a real overflow.
pub(crate) const OTHER_UNIQUE_MARK: &str = "18446744073709551615";
pub(crate) const STALE_VERSION_MARK: &str = "18446744073709551614";

/// Followed by ` + N *`, where N is the position of the field that a value does not fit, counted from here.
pub(crate) const INEXACT_MARK: &str = "18446744073709551613";
pub(crate) const NO_NUMBER_MARK: &str = "18446744073709551612";
pub(crate) const FIRST_POSITION: usize = 3;

/// Gives a row with a state on a node of a cluster.
pub(crate) const CLUSTER_STATE: &str = "SHOW GLOBAL STATUS LIKE 'wsrep_local_state_comment'";
/// Gives the server's version, its largest packet, and whether it only reads.
pub(crate) const ABOUT_SERVER: &str = "SELECT VERSION(), @@max_allowed_packet, @@read_only + 0";

/// The account and its roles, which a reset leaves as they are.
pub(crate) const IDENTITY: &str = "SELECT CONCAT_WS(' ', CURRENT_USER(), CURRENT_ROLE())";

/// Gives a row on a member of a group in which all members take writes, with `OFF` as its value.
pub(crate) const GROUP_MODE: &str = "SHOW GLOBAL VARIABLES LIKE 'group_replication_single_primary_mode'";

/// Gives 1 in a transaction, on MariaDB.
pub(crate) const IN_TRANSACTION: &str = "SELECT @@in_transaction";
/// MySQL has no such variable. The last of these is refused in a transaction, and only there. With autocommit and no
/// transaction the one before fails already, so that a console's own `SET TRANSACTION` stays in force.
pub(crate) const FAIL_IN_TRANSACTION: &str =
    "SAVEPOINT rowsmith_probe; RELEASE SAVEPOINT rowsmith_probe; SET TRANSACTION READ WRITE";
/// The answer to this tells whether the session's state has changed. Named locks are no part of that state.
pub(crate) const FREE_LOCKS: &str = "DO RELEASE_ALL_LOCKS()";

/// The same on MariaDB, which does not report what a function changed during a query. It gives 1 if nothing is found.
pub(crate) const FREE_LOCKS_AND_LOOK: &str = "SELECT RELEASE_ALL_LOCKS() >= 0 AND @@time_zone = '+00:00' \
    AND @@foreign_key_checks AND NOT EXISTS (SELECT 1 FROM information_schema.USER_VARIABLES)";

pub(crate) const SORT_BUFFER: &str = "SELECT @@sort_buffer_size";

/// Gives the server's identity, so that no statement is killed on another server behind the same address.
pub(crate) fn server_id(dialect: Dialect) -> &'static str {
    if dialect == Dialect::MySql { "SELECT @@server_uuid" } else { "SELECT @@hostname, @@port, @@server_id" }
}

pub(crate) fn set_sort_buffer(bytes: u64) -> String {
    format!("SET sort_buffer_size = {bytes}")
}

pub(crate) fn kill_statement(connection: u32) -> String {
    format!("KILL QUERY {connection}")
}

const VITAL_SETTINGS: &str = "SELECT CAST(CONCAT('SET time_zone = ', QUOTE(@@time_zone), \
                              ', character_set_client = ', @@character_set_client, \
                              ', character_set_results = ', COALESCE(@@character_set_results, 'NULL'), \
                              ', collation_connection = ', @@collation_connection) AS BINARY)";

/// Makes a session strict, UTC and utf8mb4, whatever the server's defaults are.
pub(crate) fn session(syntax: &dyn Syntax, lock_timeout: Duration, statement_timeout: Option<Duration>) -> String {
    let dialect = syntax.dialect();
    let timeout = statement_timeout.map_or(String::new(), |timeout| match dialect {
        Dialect::MariaDb => format!(", max_statement_time = {:.3}", timeout.as_secs_f64().max(0.001)),
        _ => format!(", max_execution_time = {}", timeout.as_millis().clamp(1, u32::MAX.into())),
    });
    // A node first applies what the cluster has committed, so a program reads its own writes after a failover.
    let causal = match (syntax.is_cluster(), dialect) {
        (false, _) => "",
        (true, Dialect::MariaDb) => ", wsrep_sync_wait = 15",
        (true, _) => ", group_replication_consistency = 'BEFORE'",
    };
    // MySQL would round a fraction of a second that a column cannot hold, even into the next year.
    let fractions = if dialect == Dialect::MySql { ",TIME_TRUNCATE_FRACTIONAL" } else { "" };
    const A_YEAR: u128 = 31_536_000;
    let seconds = lock_timeout.as_millis().div_ceil(1000).clamp(1, A_YEAR);
    let collation = types::mysql_collation(dialect, false);
    // Past this, MariaDB would end a recursion without an error.
    let recursion = if dialect == Dialect::MariaDb { "max_recursive_iterations" } else { "cte_max_recursion_depth" };
    // The server gives up on a client that does not read for `net_write_timeout`, as a slow stream does.
    format!(
        "SET NAMES utf8mb4 COLLATE {collation}, {recursion} = 4294967295, group_concat_max_len = 1073741824, \
         time_zone = '+00:00', autocommit = 1, completion_type = 0, foreign_key_checks = 1, \
         sql_safe_updates = 0, sql_auto_is_null = 0, sql_select_limit = 18446744073709551615, \
         innodb_lock_wait_timeout = {seconds}, lock_wait_timeout = {seconds}, net_write_timeout = 86400, \
         sql_mode = 'STRICT_ALL_TABLES,NO_ZERO_DATE,NO_ZERO_IN_DATE,ERROR_FOR_DIVISION_BY_ZERO,\
         NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION{fractions}', session_track_state_change = 1{timeout}{causal}"
    )
}

impl MySql {
    /// Writes a column of the row that an upsert brings.
    fn incoming<'s, 'v>(&self, sql: &'s mut Sql<'v>, field: &FieldDef<'_>) -> &'s mut Sql<'v> {
        match self.0 {
            Dialect::MariaDb => sql.push("VALUES(").name(field.col).push(")"),
            _ => sql.push("rowsmith_new.").name(field.col),
        }
    }

    /// Writes a condition that is true if the incoming row agrees with the stored one in `fields`, and
    /// otherwise overflows `mark`.
    fn agrees_or_fails(&self, sql: &mut Sql<'_>, upsert: &Upsert<'_>, mark: &str, fields: &[FieldDef<'_>]) {
        // The stored row may have NULL there, which must count as a difference.
        sql.push(mark).push(" + 2 * (").list(fields, " OR ", |sql, field| {
            self.incoming(sql.push("NOT (").table(upsert.table).push(".").name(field.col).push(" <=> "), field)
                .push(")")
        });
        sql.push(") > 0");
    }
}

impl Syntax for MySql {
    fn dialect(&self) -> Dialect {
        self.0
    }

    fn max_params(&self) -> usize {
        65_535
    }

    fn rows_per_insert(&self) -> usize {
        1000
    }

    fn has_one_writer(&self) -> bool {
        false
    }

    // Sent as text, a decimal would be compared and added as a float.
    fn around_operand(&self, kind: Kind) -> (&'static str, &'static str) {
        if kind == Kind::Decimal { ("CAST(", " AS DECIMAL(65,30))") } else { ("", "") }
    }

    fn no_columns(&self) -> &'static str {
        " () VALUES ()"
    }

    fn begin(&self, isolation: Option<Isolation>) -> Vec<&'static str> {
        let level = isolation.map(|level| match level {
            Isolation::ReadUncommitted => "SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED",
            Isolation::ReadCommitted => "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            Isolation::RepeatableRead => "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
            Isolation::Serializable => "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
        });
        let start = if self.0 == Dialect::MySql { gate::PASS_AND_START } else { "START TRANSACTION" };
        level.into_iter().chain([start]).collect()
    }

    fn begin_read_only(&self) -> Vec<&'static str> {
        vec!["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "START TRANSACTION READ ONLY"]
    }

    fn vital_settings(&self) -> Option<(&'static str, &'static str)> {
        macro_rules! ours {
            ($collation:literal) => {
                concat!(
                    "SET time_zone = '+00:00', character_set_client = utf8mb4, character_set_results = utf8mb4, ",
                    "collation_connection = ",
                    $collation
                )
            };
        }
        Some((
            VITAL_SETTINGS,
            if self.0 == Dialect::MariaDb { ours!("utf8mb4_nopad_bin") } else { ours!("utf8mb4_0900_bin") },
        ))
    }

    fn unpacking(&self, kind: Kind, column: Option<&super::ColumnFacts>, longest: usize) -> String {
        let column_type = match kind {
            Kind::Bool | Kind::Int { signed: true, .. } => "BIGINT".to_owned(),
            Kind::Int { .. } => "BIGINT UNSIGNED".to_owned(),
            Kind::F32 | Kind::F64 => "DOUBLE".to_owned(),
            Kind::Decimal => "DECIMAL(65,30)".to_owned(),
            Kind::Date => "DATE".to_owned(),
            Kind::Time => "TIME(6)".to_owned(),
            Kind::DateTime | Kind::Instant => "DATETIME(6)".to_owned(),
            Kind::Text | Kind::Bytes | Kind::Uuid | Kind::Json => {
                let name = if longest < 0x4000 { format!("VARCHAR({longest})") } else { "LONGTEXT".to_owned() };
                format!("{name} CHARACTER SET utf8mb4 COLLATE {}", types::mysql_collation(self.0, false))
            }
        };
        let (item, filter) = match (kind, column.and_then(|column| column.collation.as_ref())) {
            (Kind::Bytes | Kind::Uuid, _) => ("UNHEX(v)".to_owned(), String::new()),
            // A character that the set lacks would become a question mark.
            (Kind::Text, Some((set, collation))) => (
                format!("CONVERT(v USING {set}) COLLATE {collation}"),
                format!(" WHERE CAST(v AS BINARY) <=> CAST(CONVERT(CONVERT(v USING {set}) USING utf8mb4) AS BINARY)"),
            ),
            _ => ("v".to_owned(), String::new()),
        };
        // DISTINCT makes it a table with an index. Otherwise DELETE and UPDATE read the JSON again for each row.
        format!(
            "(SELECT DISTINCT {item} AS v FROM JSON_TABLE({{0}}, '$[*]' COLUMNS (v {column_type} PATH '$')) AS packed{filter}) AS listed"
        )
    }

    fn reads_written_by_copy(&self) -> bool {
        self.0 == Dialect::MySql
    }

    // No index has this order, so the rows are sorted, and the condition is not asked again.
    fn finding_rows_first(&self) -> &'static str {
        " ORDER BY LENGTH({0}) < 0"
    }

    fn limits_lists(&self) -> bool {
        false
    }

    fn template(&self, op: Op, kind: Kind) -> &'static str {
        op::template(self.0, op, kind)
    }

    fn guard(&self, field: &FieldDef<'_>) -> String {
        op::guard(field)
    }

    fn for_update(&self, locking: Locking) -> &'static str {
        if locking == Locking::Latest { " LOCK IN SHARE MODE" } else { locking.standard() }
    }

    // MariaDB gives the bits of a `BIT` column from a subquery as digits.
    fn after_subquery(&self, field: &FieldDef<'_>) -> &'static str {
        if matches!(field.kind, Kind::Bool | Kind::Int { .. }) { " + 0" } else { "" }
    }

    // A character counts as up to four bytes. A high limit makes every sort of long columns many times slower.
    fn sort_limit(&self) -> Option<super::SortLimit> {
        let set = |bytes: Option<usize>| match bytes {
            Some(bytes) => format!("SET max_sort_length = {}", 4 * bytes),
            None => "SET max_sort_length = DEFAULT".to_owned(),
        };
        Some(super::SortLimit { usual: 256, highest: 1 << 21, set })
    }

    fn tells_any_key(&self) -> bool {
        self.has_returning(Write::Insert)
    }

    fn has_returning(&self, write: Write) -> bool {
        self.0 == Dialect::MariaDb && write == Write::Insert
    }

    // `INSERT IGNORE` would pass over other errors too. This takes the write lock on the other row, where a plain insert
    // takes a shared one, and two transactions that then both wrote the row would be a deadlock. It fails before any trigger.
    fn unless_taken(&self, sql: &mut Sql<'_>, table: TableName<'_>, _deciding: &[FieldDef<'_>], any: &FieldDef<'_>) {
        let stored = Sql::new(sql.syntax).table(table).push(".").name(any.col).finish();
        sql.push(" ON DUPLICATE KEY UPDATE ").name(any.col);
        sql.push(&format!(" = IF({OTHER_UNIQUE_MARK} + 2 * ({stored} <=> {stored}) > 0, {stored}, NULL)"));
    }

    // An insert that meets, or waits for, a row in a unique index locks the gap before that row too. Its rival's next insert
    // may need that gap. Waiting for a named lock holds no gap.
    fn inserters_turn(&self, table: TableName<'_>) -> Option<Turn> {
        let key = super::lock_key(table.database.unwrap_or(""), table.table);
        let name = format!("CONCAT('rowsmith:insert {key:016x} ', LEFT(COALESCE(DATABASE(), ''), 30))");
        (!self.1).then(|| Turn {
            wait: format!("DO GET_LOCK({name}, 1)"),
            take_if_free: format!("DO GET_LOCK({name}, 0)"),
            end: format!("DO RELEASE_LOCK({name})"),
        })
    }

    fn upsert_alias(&self) -> &'static str {
        ""
    }

    fn upsert(&self, sql: &mut Sql<'_>, upsert: &Upsert<'_>) {
        let Some(first) = upsert.key.first() else { return };
        let stored = |sql: &mut Sql<'_>, field: &FieldDef<'_>| {
            sql.table(upsert.table).push(".").name(field.col);
        };
        sql.push(if self.0 == Dialect::MariaDb { "" } else { " AS rowsmith_new" });
        // The clause fires on any unique index, so it first makes sure that this is the row with the key.
        sql.push(" ON DUPLICATE KEY UPDATE ").name(first.col).push(" = IF(");
        self.agrees_or_fails(sql, upsert, OTHER_UNIQUE_MARK, &upsert.key);
        stored(sql.push(", "), first);
        sql.push(", NULL)");
        if let Some(version) = upsert.version {
            sql.push(", ").name(version.col).push(" = IF(");
            if upsert.checks_version {
                self.agrees_or_fails(sql, upsert, STALE_VERSION_MARK, &[version]);
            } else {
                sql.push("TRUE");
            }
            stored(sql.push(", "), &version);
            sql.push(" + 1, NULL)");
        }
        for field in &upsert.replaced {
            self.incoming(sql.push(", ").name(field.col).push(" = "), field);
        }
    }
}
