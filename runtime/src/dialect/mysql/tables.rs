//! Work on whole tables on MySQL and MariaDB.

use std::io::BufRead;

use super::{MARIADB, MySql, backup};
use crate::def::TableName;
use crate::def::text::render;
use crate::dialect::catalog::{CatalogColumn, same_col};
use crate::dialect::client::{Client, Dumping};
use crate::dialect::routine::Routine;
use crate::dialect::syntax::{BACKUP_MARK, Record, Work, firsts};
use crate::dialect::{Catalog, ColumnFacts, Dialect, Referrer, Runner, Sql};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;

/// The name of a database's lock, which has at most 64 characters.
pub(super) fn schema_lock(database: Option<&str>) -> String {
    let name = database.map_or("DATABASE()".to_owned(), |name| render(|out| Dialect::MariaDb.text(out, name)));
    format!("CONCAT('rowsmith ', LEFT(COALESCE({name}, ''), 55))")
}

/// These names are the whole server's, so the database's is part of each.
fn named_lock(key: i64) -> String {
    format!("CONCAT('rowsmith:{key:016x} ', LEFT(COALESCE(DATABASE(), ''), 38))")
}

fn get_lock(conn: &mut dyn Runner, name: &str, seconds: &str) -> Result<bool> {
    conn.rows(&format!("SELECT GET_LOCK({name}, {seconds}) <=> 1"), &[])?.pop().map_or(Ok(false), |row| row.get(0))
}

/// Starts a statement. Both servers quote names alike.
pub(super) fn start(text: &str) -> Sql<'static> {
    let mut sql = Sql::new(&MARIADB);
    sql.push(text);
    sql
}

/// Selects from a view of `information_schema` the rows about one table.
pub(super) fn about(conn: &mut dyn Runner, select: &str, table: TableName<'_>, rest: &str) -> Result<Vec<Record>> {
    let sql = format!("{select} WHERE TABLE_SCHEMA = COALESCE(?, DATABASE()) AND TABLE_NAME = ? {rest}");
    conn.rows(&sql, &name_params(table))
}

fn name_params(name: TableName<'_>) -> [Value<'_>; 2] {
    [name.database.map_or(Value::Null, |database| Value::Text(database.into())), Value::Text(name.table.into())]
}

pub(super) fn without_foreign_keys(conn: &mut dyn Runner, statement: &str) -> Result<()> {
    conn.mark_changed();
    conn.command("SET foreign_key_checks = 0")?;
    let done = conn.command(statement);
    conn.command("SET foreign_key_checks = 1").and(done).map(drop)
}

impl Catalog for MySql {
    fn has_transactional_ddl(&self) -> bool {
        false
    }

    fn allows_forward_references(&self) -> bool {
        false
    }

    fn lock_schema(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<()> {
        if get_lock(conn, &schema_lock(database), "@@lock_wait_timeout")? {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Timeout,
            "another connection is still changing the schema; try again, or raise `lock_timeout`",
        ))
    }

    fn unlock_schema(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<()> {
        conn.command(&format!("DO RELEASE_LOCK({})", schema_lock(database))).map(drop)
    }

    fn is_cluster(&self) -> bool {
        self.1
    }

    fn try_lock(&self, conn: &mut dyn Runner, key: i64) -> Result<bool> {
        get_lock(conn, &named_lock(key), "0")
    }

    // A year is the most, and on Windows 24 days.
    fn allow_idling(&self, conn: &mut dyn Runner) -> Result<()> {
        conn.command("SET wait_timeout = IF(@@version_compile_os LIKE 'Win%', 2147483, 31536000)").map(drop)
    }

    fn unlock(&self, conn: &mut dyn Runner, key: i64) -> Result<()> {
        conn.command(&format!("DO RELEASE_LOCK({})", named_lock(key))).map(drop)
    }

    // LOCK TABLES would end the transaction, and shut the session out of all other tables. A locking scan holds
    // every row and every gap. Gaps can be shared, so lockers also queue for a name, which the session's reset frees.
    fn lock_table(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<()> {
        conn.mark_changed();
        if !get_lock(conn, &named_lock(crate::dialect::lock_key("table", table.table)), "@@lock_wait_timeout")? {
            return Err(Error::new(
                ErrorKind::Timeout,
                "another connection has locked the table; try again, or raise `lock_timeout`",
            ));
        }
        conn.rows(&start("SELECT COUNT(*) FROM ").table(table).push(" FOR UPDATE").finish(), &[]).map(drop)
    }

    fn call(&self, conn: &mut dyn Runner, routine: TableName<'_>) -> Result<&'static str> {
        let sql = "SELECT ROUTINE_TYPE FROM information_schema.ROUTINES \
                   WHERE ROUTINE_SCHEMA = COALESCE(?, DATABASE()) AND ROUTINE_NAME = ?";
        let kinds: Vec<String> = firsts(&conn.rows(sql, &name_params(routine))?)?;
        Ok(if kinds == ["FUNCTION"] { "SELECT " } else { "CALL " })
    }

    fn has_text_facts(&self) -> bool {
        true
    }

    // A view tells nothing of its table's counter.
    fn lacks_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<bool>> {
        let Some(kind) = about(conn, "SELECT TABLE_TYPE FROM information_schema.TABLES", table, "")?.pop() else {
            return Ok(None);
        };
        let sql = "SELECT COLUMN_NAME FROM information_schema.COLUMNS";
        let uncounted: Vec<String> = firsts(&about(conn, sql, table, "AND EXTRA NOT LIKE '%auto_increment%'")?)?;
        Ok(Some(kind.get::<String>(0)? != "VIEW" && uncounted.iter().any(|name| same_col(name, col))))
    }

    fn column_facts(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<(String, ColumnFacts)>> {
        let sql = "SELECT COLUMN_NAME, COLUMN_TYPE, CHARACTER_SET_NAME, COLLATION_NAME FROM information_schema.COLUMNS";
        let mut all = Vec::new();
        for row in about(conn, sql, table, "")? {
            let column = CatalogColumn { sql_type: row.get(1)?, ..CatalogColumn::default() };
            let is_time = column.sql_type.starts_with("time") || column.sql_type.starts_with("datetime");
            let facts = ColumnFacts {
                collation: row.get::<Option<String>>(2)?.zip(row.get(3)?),
                members: column.choices(self.0),
                is_set: column.is_set(self.0),
                fraction_digits: is_time.then(|| column.second_digits(self.0)),
                scale: column.kept_scale(self.0),
                drops_spaces: column.sql_type.starts_with("char"),
                caseless_type: None,
            };
            all.push((row.get(0)?, facts));
        }
        Ok(all)
    }

    fn put_routine(&self, conn: &mut dyn Runner, routine: &Routine<'_>) -> Result<()> {
        super::routines::put(self.0, conn, routine)
    }

    fn drop_routine(&self, conn: &mut dyn Runner, name: TableName<'_>) -> Result<()> {
        super::routines::drop(conn, name)
    }

    fn exists(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        Ok(!about(conn, "SELECT 1 FROM information_schema.TABLES", table, "")?.is_empty())
    }

    fn tables(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<Vec<String>> {
        let sql = "SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_SCHEMA = COALESCE(?, DATABASE()) \
                   AND TABLE_TYPE NOT IN ('SEQUENCE', 'TEMPORARY') ORDER BY CAST(TABLE_NAME AS BINARY)";
        // Without a database this fails, where the query would find nothing.
        database.map_or_else(|| conn.command("SHOW TABLES LIKE ''"), |_| Ok(0))?;
        firsts(&conn.rows(sql, &name_params(TableName { database, table: "" })[..1])?)
    }

    fn is_empty(&self, conn: &mut dyn Runner) -> Result<bool> {
        backup::is_empty(conn)
    }

    fn before_dumping(&self, conn: &mut dyn Runner) -> Result<Dumping> {
        backup::before_dumping(self.0, conn)
    }

    fn restore(&self, conn: &mut dyn Runner, client: &dyn Client, dump: &mut dyn BufRead) -> Result<()> {
        conn.mark_changed();
        self.lock_schema(conn, None)?;
        self.allow_idling(conn)?;
        let restored = backup::restore(self.0, conn, client, dump);
        let unlocked = self.unlock_schema(conn, None);
        restored.and(unlocked)
    }

    fn defer_references(&self, conn: &mut dyn Runner, _tables: &[TableName<'_>]) -> Result<Vec<String>> {
        conn.mark_changed();
        conn.command("SET foreign_key_checks = 0").map(|_| vec!["SET foreign_key_checks = 1".to_owned()])
    }

    fn counter(&self, conn: &mut dyn Runner, table: TableName<'_>, _col: &str) -> Result<Option<i64>> {
        // MySQL 8 would answer from a cache.
        if self.0 == Dialect::MySql {
            conn.mark_changed();
            conn.command("SET information_schema_stats_expiry = 0")?;
        }
        Ok(firsts(&about(conn, "SELECT GREATEST(AUTO_INCREMENT, 1) - 1 FROM information_schema.TABLES", table, "")?)?
            .pop()
            .flatten())
    }

    fn raise_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str, last: i64) -> Result<()> {
        if self.counter(conn, table, col)? >= Some(last) {
            return Ok(());
        }
        conn.command(
            &start("ALTER TABLE ").table(table).push(&format!(" AUTO_INCREMENT = {}", i128::from(last) + 1)).finish(),
        )
        .map(drop)
    }

    fn referrers(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Referrer>> {
        let sql = "SELECT IF(TABLE_SCHEMA = REFERENCED_TABLE_SCHEMA, NULL, TABLE_SCHEMA), TABLE_NAME, COLUMN_NAME, \
                   REFERENCED_TABLE_NAME, @@lower_case_table_names \
                   FROM information_schema.KEY_COLUMN_USAGE \
                   WHERE REFERENCED_TABLE_SCHEMA = COALESCE(?, DATABASE()) AND REFERENCED_TABLE_NAME = ? \
                   AND ORDINAL_POSITION = 1";
        let mut referrers = Vec::new();
        for row in conn.rows(sql, &name_params(table))? {
            let referrer = Referrer { database: row.get(0)?, table: row.get(1)?, col: row.get(2)? };
            // The catalogue compares without case even where the server tells such names apart.
            let target: String = row.get(3)?;
            let this_table = target == table.table || row.get::<i64>(4)? != 0;
            if this_table && (referrer.database.is_some() || referrer.table != target) {
                referrers.push(referrer);
            }
        }
        Ok(referrers)
    }

    fn index_columns(&self, conn: &mut dyn Runner, table: TableName<'_>, index: &str) -> Result<Vec<String>> {
        let select = "SELECT INDEX_NAME, COLUMN_NAME FROM information_schema.STATISTICS";
        let rows = about(conn, select, table, "ORDER BY SEQ_IN_INDEX")?;
        let named = |name: String| name == index || name == crate::dialect::ddl::without_table(index, table.table);
        rows.iter().filter(|row| row.get(0).is_ok_and(named)).map(|row| row.get(1)).collect()
    }

    fn drop_tables(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<()> {
        without_foreign_keys(conn, &start("DROP TABLE ").list(tables, ", ", |sql, table| sql.table(*table)).finish())
    }

    fn truncate(&self, conn: &mut dyn Runner, table: TableName<'_>, allowed: &mut Work<'_>) -> Result<()> {
        if self.referrers(conn, table)?.is_empty() {
            return conn.command(&start("TRUNCATE TABLE ").table(table).finish()).map(drop);
        }
        // TRUNCATE refuses a table that is referred to, even by an empty one.
        conn.in_transaction(&mut |conn| {
            allowed(conn)?;
            without_foreign_keys(conn, &start("DELETE FROM ").table(table).finish())
        })?;
        conn.command(&start("ALTER TABLE ").table(table).push(" AUTO_INCREMENT = 1").finish()).map(drop)
    }

    fn is_backup(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        let marked = format!("AND TABLE_COMMENT = '{BACKUP_MARK}'");
        Ok(!about(conn, "SELECT 1 FROM information_schema.TABLES", table, &marked)?.is_empty())
    }

    fn back_up(&self, conn: &mut dyn Runner, from: TableName<'_>, to: TableName<'_>) -> Result<u64> {
        // The schema lock is held, so what has these names is left from a backup that was cut off.
        let [new, old] = ["rowsmith_backup_new", "rowsmith_backup_old"].map(|table| TableName { table, ..to });
        let clean_up = start("DROP TABLE IF EXISTS ").table(new).push(", ").table(old).finish();
        conn.command(&clean_up)?;
        // The catalogue leaves out a column to which the account has no right, and this fails for one.
        conn.rows(&start("SELECT * FROM ").table(from).push(" LIMIT 0").finish(), &[])?;
        // `*` would leave out the invisible ones.
        let columns =
            about(conn, "SELECT COLUMN_NAME FROM information_schema.COLUMNS", from, "ORDER BY ORDINAL_POSITION")?;
        let mut copy = start("CREATE TABLE ");
        copy.table(new);
        if self.0 == Dialect::MySql && firsts::<bool>(&conn.rows("SELECT @@sql_require_primary_key", &[])?)? == [true] {
            copy.push(" (rowsmith_row BIGINT UNSIGNED AUTO_INCREMENT INVISIBLE PRIMARY KEY)");
        }
        copy.push(" ENGINE=InnoDB COMMENT='").push(BACKUP_MARK).push("' AS SELECT ");
        copy.list(firsts::<String>(&columns)?, ", ", |sql, col| sql.name(&col)).push(" FROM ").table(from);
        // A table made elsewhere may hold zero dates, which a strict session refuses to copy.
        conn.mark_changed();
        conn.command("SET sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES,NO_ENGINE_SUBSTITUTION'")?;
        let rows = conn.command(&copy.finish())?;
        let mut swap = start("RENAME TABLE ");
        if self.exists(conn, to)? {
            swap.table(to).push(" TO ").table(old).push(", ");
        }
        let swapped = conn.command(&swap.table(new).push(" TO ").table(to).finish());
        let cleaned = conn.command(&clean_up);
        swapped.and(cleaned).map(|_| rows)
    }
}
