//! Work on whole tables on PostgreSQL. The caller holds a transaction.

use std::io::BufRead;

use super::{Postgres, restore};
use crate::def::TableName;
use crate::def::text::render;
use crate::dialect::client::Client;
use crate::dialect::routine::Routine;
use crate::dialect::syntax::{BACKUP_MARK, Record, Work, firsts};
use crate::dialect::{Catalog, ColumnFacts, Dialect, Referrer, Runner, SideEffects, Sql};
use crate::error::Result;
use crate::value::Value;

/// The advisory lock for changes to the schema: "rowsmith" in ASCII.
pub(super) const SCHEMA_LOCK: i64 = i64::from_be_bytes(*b"rowsmith");

pub(super) fn start(text: &str) -> Sql<'static> {
    let mut sql = Sql::new(&Postgres);
    sql.push(text);
    sql
}

/// Runs a query of the catalogue in which `$1` is the table's name as a statement would have it.
pub(super) fn about(conn: &mut dyn Runner, sql: &str, table: TableName<'_>) -> Result<Vec<Record>> {
    conn.rows(sql, &[Value::Text(start("").table(table).finish().into())])
}

/// The sequence that numbers a column, or NULL.
pub(super) fn counter_of(table: TableName<'_>, col: &str) -> String {
    let [table, col] =
        [&start("").table(table).finish(), col].map(|text| render(|out| Dialect::Postgres.text(out, text)));
    format!("pg_get_serial_sequence({table}, {col})::regclass")
}

impl Catalog for Postgres {
    fn has_transactional_ddl(&self) -> bool {
        true
    }

    fn allows_forward_references(&self) -> bool {
        false
    }

    fn lock_schema(&self, conn: &mut dyn Runner, _database: Option<&str>) -> Result<()> {
        conn.command(&format!("SELECT pg_advisory_xact_lock({SCHEMA_LOCK})")).map(drop)
    }

    // Behind a pooler the lock is held in a transaction, and a setting must not outlast that.
    fn allow_idling(&self, conn: &mut dyn Runner) -> Result<()> {
        let sql = "SELECT set_config(name, '0', transaction_timestamp() <> statement_timestamp()) FROM pg_settings \
                   WHERE name IN ('idle_session_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')";
        conn.command(sql).map(drop)
    }

    fn try_lock(&self, conn: &mut dyn Runner, key: i64) -> Result<bool> {
        conn.rows("SELECT pg_try_advisory_lock($1)", &[Value::Int(key)])?.pop().map_or(Ok(false), |row| row.get(0))
    }

    fn unlock(&self, conn: &mut dyn Runner, key: i64) -> Result<()> {
        conn.rows("SELECT pg_advisory_unlock($1)", &[Value::Int(key)]).map(drop)
    }

    fn lock_table(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<()> {
        conn.command(&start("LOCK TABLE ").table(table).push(" IN EXCLUSIVE MODE").finish()).map(drop)
    }

    fn call(&self, conn: &mut dyn Runner, routine: TableName<'_>) -> Result<&'static str> {
        let sql = "SELECT 1 FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE p.proname = $1 AND p.prokind = 'p' \
                   AND COALESCE(n.nspname = $2, pg_function_is_visible(p.oid))";
        let schema = routine.database.map_or(Value::Null, |name| Value::Text(name.into()));
        Ok(if conn.rows(sql, &[Value::Text(routine.table.into()), schema])?.is_empty() {
            "SELECT * FROM "
        } else {
            "CALL "
        })
    }

    fn put_routine(&self, conn: &mut dyn Runner, routine: &Routine<'_>) -> Result<()> {
        super::routines::put(conn, routine)
    }

    fn drop_routine(&self, conn: &mut dyn Runner, name: TableName<'_>) -> Result<()> {
        super::routines::drop(conn, name)
    }

    fn heirs(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<String>> {
        let sql = "WITH RECURSIVE family (oid) AS (SELECT to_regclass($1)::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid) \
                   SELECT relname FROM family JOIN pg_class c USING (oid) WHERE c.oid <> to_regclass($1) AND NOT relispartition";
        firsts(&about(conn, sql, table)?)
    }

    fn hides_rows(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        Ok(!about(conn, "SELECT 1 WHERE row_security_active(to_regclass($1))", table)?.is_empty())
    }

    fn exists(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        let sql = "SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p', 'f', 'v', 'm')";
        Ok(!about(conn, sql, table)?.is_empty())
    }

    fn has_column_facts(&self) -> bool {
        true
    }

    // A domain counts as the type beneath it.
    // A table with heirs may have a trigger that puts the row into one of them.
    fn side_effects(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<SideEffects> {
        const IS_BEFORE: &str = "tgtype & 2 > 0";
        let sql = format!(
            "WITH parts AS (SELECT oid AS relid FROM pg_class WHERE oid = to_regclass($1) \
             UNION SELECT relid FROM pg_partition_tree(to_regclass($1))), \
             triggers AS (SELECT tgtype FROM pg_trigger JOIN parts ON tgrelid = relid WHERE NOT tgisinternal) \
             SELECT relhasrules OR relkind = 'r' AND relhassubclass OR EXISTS (SELECT 1 FROM triggers WHERE NOT {IS_BEFORE}), \
             relkind NOT IN ('r', 'p') OR EXISTS (SELECT 1 FROM triggers WHERE {IS_BEFORE}) \
             OR EXISTS (SELECT 1 FROM pg_constraint JOIN parts ON conrelid = relid WHERE contype = 'x') \
             FROM pg_class WHERE oid = to_regclass($1)"
        );
        match about(conn, &sql, table)?.first() {
            Some(row) => Ok(SideEffects { alters_rows: row.get(0)?, drops_rows: row.get(1)?, strict_insert: None }),
            None => Ok(SideEffects::default()),
        }
    }

    fn column_facts(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<(String, ColumnFacts)>> {
        let sql = "SELECT a.attname, \
                   CASE WHEN b.typname IN ('time', 'timetz', 'timestamp', 'timestamptz') THEN NULLIF(GREATEST(a.atttypmod, t.typtypmod), -1) END, \
                   CASE WHEN b.typname = 'citext' THEN format_type(b.oid, NULL) END, \
                   CASE WHEN b.typname = 'numeric' THEN (NULLIF(GREATEST(a.atttypmod, t.typtypmod), -1) - 4) & 2047 END \
                   FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid JOIN pg_type b ON b.oid = COALESCE(NULLIF(t.typbasetype, 0), t.oid) \
                   WHERE a.attrelid = to_regclass($1) AND a.attnum > 0 AND NOT a.attisdropped";
        let facts = |row: &Record| {
            let facts = ColumnFacts {
                fraction_digits: row.get(1)?,
                caseless_type: row.get(2)?,
                scale: row.get::<Option<u16>>(3)?.map(usize::from),
                ..ColumnFacts::default()
            };
            Ok((row.get(0)?, facts))
        };
        about(conn, sql, table)?.iter().map(facts).collect()
    }

    fn tables(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<Vec<String>> {
        let sql = "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE NOT relispartition \
                   AND n.nspname = COALESCE($1, current_schema()) AND relkind IN ('r', 'p', 'f', 'v', 'm') ORDER BY 1";
        firsts(&conn.rows(sql, &[database.map_or(Value::Null, |name| Value::Text(name.into()))])?)
    }

    fn is_empty(&self, conn: &mut dyn Runner) -> Result<bool> {
        Ok(restore::clearing(conn)?.is_empty())
    }

    fn restore(&self, conn: &mut dyn Runner, client: &dyn Client, dump: &mut dyn BufRead) -> Result<()> {
        restore::restore(conn, client, dump)
    }

    fn defer_references(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<Vec<String>> {
        let sql = "SELECT format('ALTER TABLE %s ALTER CONSTRAINT %I', conrelid::regclass, conname) FROM pg_constraint \
                   WHERE conrelid = to_regclass($1) AND contype = 'f' AND NOT condeferrable";
        let mut restore = vec!["SET CONSTRAINTS ALL IMMEDIATE".to_owned()];
        for table in tables {
            for altering in firsts::<String>(&about(conn, sql, *table)?)? {
                conn.command(&format!("{altering} DEFERRABLE"))?;
                restore.push(format!("{altering} NOT DEFERRABLE"));
            }
        }
        conn.command("SET CONSTRAINTS ALL DEFERRED").map(|_| restore)
    }

    fn counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<i64>> {
        Ok(firsts(&conn.rows(&format!("SELECT pg_sequence_last_value({})", counter_of(table, col)), &[])?)?
            .pop()
            .flatten())
    }

    fn raise_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str, last: i64) -> Result<()> {
        if self.counter(conn, table, col)?.unwrap_or(0) >= last {
            return Ok(());
        }
        conn.command(&format!("SELECT setval({}, {last})", counter_of(table, col))).map(drop)
    }

    fn is_unreadable_table(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        let sql = "SELECT 1 WHERE NOT has_any_column_privilege(to_regclass($1), 'SELECT')";
        Ok(!about(conn, sql, table)?.is_empty())
    }

    // The tables of other schemas, and materialised views.
    fn other_stores(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<Vec<(Option<String>, String)>> {
        let sql = "SELECT NULLIF(nspname::text, own), relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, \
                   COALESCE($1::text, current_schema()::text) AS own WHERE nspname !~ '^(pg_|information_schema$)' \
                   AND (relkind = 'm' AND relispopulated OR relkind = 'r' AND nspname IS DISTINCT FROM own) ORDER BY 1, 2";
        let rows = conn.rows(sql, &[database.map_or(Value::Null, |name| Value::Text(name.into()))])?;
        rows.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect()
    }

    fn referrers(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Referrer>> {
        let sql = "SELECT CASE WHEN t.relnamespace <> target.relnamespace THEN CASE WHEN n.nspname = current_schema() THEN '' ELSE n.nspname END END, \
                   t.relname, a.attname \
                   FROM pg_constraint k JOIN pg_class t ON t.oid = k.conrelid JOIN pg_class target ON target.oid = k.confrelid \
                   JOIN pg_namespace n ON n.oid = t.relnamespace \
                   JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = k.conkey[1] \
                   WHERE k.confrelid = to_regclass($1) AND k.conrelid <> k.confrelid";
        let referrer = |row: &Record| Ok(Referrer { database: row.get(0)?, table: row.get(1)?, col: row.get(2)? });
        about(conn, sql, table)?.iter().map(referrer).collect()
    }

    fn index_columns(&self, conn: &mut dyn Runner, table: TableName<'_>, index: &str) -> Result<Vec<String>> {
        let mut indexes = super::inspect::indexes(conn, table)?.into_iter();
        Ok(indexes.find(|(known, _)| known.name == index).map_or(Vec::new(), |(known, _)| known.columns))
    }

    fn drop_tables(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<()> {
        conn.command(&start("DROP TABLE ").list(tables, ", ", |sql, table| sql.table(*table)).finish()).map(drop)
    }

    fn truncate(&self, conn: &mut dyn Runner, table: TableName<'_>, allowed: &mut Work<'_>) -> Result<()> {
        self.lock_table(conn, table)?;
        if self.referrers(conn, table)?.is_empty() {
            return conn.command(&start("TRUNCATE ").table(table).push(" RESTART IDENTITY").finish()).map(drop);
        }
        // TRUNCATE refuses a table that is referred to, even by an empty one.
        self.check_all_rows_are_seen(conn, table)?;
        allowed(conn)?;
        conn.command(&start("DELETE FROM ").table(table).finish())?;
        let sql = "SELECT pg_get_serial_sequence($1, attname) FROM pg_attribute \
                   WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped";
        let counters =
            about(conn, sql, table)?.iter().map(|row| row.get(0)).collect::<Result<Vec<Option<String>>>>()?;
        counters
            .iter()
            .flatten()
            .try_for_each(|quoted| conn.command(&format!("ALTER SEQUENCE {quoted} RESTART")).map(drop))
    }

    fn is_backup(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        Ok(!about(
            conn,
            &format!("SELECT 1 WHERE obj_description(to_regclass($1), 'pg_class') = '{BACKUP_MARK}'"),
            table,
        )?
        .is_empty())
    }

    fn back_up(&self, conn: &mut dyn Runner, from: TableName<'_>, to: TableName<'_>) -> Result<u64> {
        conn.command(&start("DROP TABLE IF EXISTS ").table(to).finish())?;
        let rows = conn.command(&start("CREATE TABLE ").table(to).push(" AS SELECT * FROM ").table(from).finish())?;
        conn.command(&start("COMMENT ON TABLE ").table(to).push(&format!(" IS '{BACKUP_MARK}'")).finish()).map(|_| rows)
    }
}
