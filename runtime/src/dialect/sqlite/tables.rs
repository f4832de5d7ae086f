//! Work on whole tables on SQLite. The caller holds a transaction.

use super::Sqlite;
use crate::def::TableName;
use crate::dialect::catalog::definition::{entries, words};
use crate::dialect::syntax::{BACKUP_MARK, Record, Work, firsts};
use crate::dialect::{Catalog, Dialect, Referrer, Runner, SideEffects, Sql};
use crate::error::Result;
use crate::value::Value;

pub(super) fn start(text: &str) -> Sql<'static> {
    let mut sql = Sql::new(&Sqlite);
    sql.push(text);
    sql
}

fn name_param(name: TableName<'_>) -> [Value<'_>; 1] {
    [Value::Text(name.table.into())]
}

/// The entry of a table or view in the schema: its SQL.
fn entry(conn: &mut dyn Runner, name: TableName<'_>) -> Result<Option<Record>> {
    let sql = "SELECT sql FROM sqlite_master WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE";
    Ok(conn.rows(sql, &name_param(name))?.pop())
}

impl Catalog for Sqlite {
    fn has_transactional_ddl(&self) -> bool {
        true
    }

    fn allows_forward_references(&self) -> bool {
        true
    }

    // The transaction has the whole database.
    fn lock_table(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<()> {
        conn.rows(&start("SELECT 1 FROM ").table(table).push(" LIMIT 0").finish(), &[]).map(drop)
    }

    fn call(&self, _conn: &mut dyn Runner, _routine: TableName<'_>) -> Result<&'static str> {
        Ok("SELECT ")
    }

    fn exists(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        Ok(entry(conn, table)?.is_some())
    }

    // A virtual table takes no RETURNING in an UPDATE.
    fn side_effects(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<SideEffects> {
        let sql = "SELECT 1 FROM sqlite_master WHERE tbl_name = ? COLLATE NOCASE \
                   AND (type = 'trigger' OR sql LIKE 'CREATE VIRTUAL%')";
        let alters_rows = !conn.rows(sql, &name_param(table))?.is_empty();
        let definition: String = entry(conn, table)?.map_or(Ok(String::new()), |entry| entry.get(0))?;
        let (entries, _) = entries(Dialect::Sqlite, &definition).unwrap_or_default();
        let words: Vec<String> = entries.iter().flat_map(|entry| words(Dialect::Sqlite, entry)).collect();
        let has_rule = words
            .windows(2)
            .any(|pair| pair[0].trim().eq_ignore_ascii_case("ON") && pair[1].trim().eq_ignore_ascii_case("CONFLICT"));
        // It overrides the rules of the statements in triggers too, so no other table gets it.
        Ok(SideEffects { alters_rows, drops_rows: false, strict_insert: has_rule.then_some("INSERT OR ABORT") })
    }

    // Only an `INTEGER PRIMARY KEY` is the row's own number, and then no index serves the key. A trigger may copy that number.
    fn lacks_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<bool>> {
        let sql = "SELECT (pk = 0 OR EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk')) \
                   FROM pragma_table_info(?1) WHERE name = ?2 COLLATE NOCASE";
        match conn.rows(sql, &[Value::Text(table.table.into()), Value::Text(col.into())])?.pop() {
            Some(column) => Ok(Some(column.get(0)? && !self.side_effects(conn, table)?.alters_rows)),
            None => Ok(self.exists(conn, table)?.then_some(false)),
        }
    }

    fn tables(&self, conn: &mut dyn Runner, _database: Option<&str>) -> Result<Vec<String>> {
        let sql = "SELECT name FROM pragma_table_list WHERE schema = 'main' AND type <> 'shadow' AND name NOT GLOB 'sqlite_*' ORDER BY 1";
        firsts(&conn.rows(sql, &[])?)
    }

    fn is_empty(&self, conn: &mut dyn Runner) -> Result<bool> {
        Ok(self.tables(conn, None)?.is_empty())
    }

    fn defer_references(&self, conn: &mut dyn Runner, _tables: &[TableName<'_>]) -> Result<Vec<String>> {
        conn.command("PRAGMA defer_foreign_keys = ON").map(|_| Vec::new())
    }

    fn counter(&self, conn: &mut dyn Runner, table: TableName<'_>, _col: &str) -> Result<Option<i64>> {
        if !self.exists(conn, TableName { table: "sqlite_sequence", ..table })? {
            return Ok(None);
        }
        Ok(firsts(&conn.rows("SELECT seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE", &name_param(table))?)?
            .pop())
    }

    fn raise_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str, last: i64) -> Result<()> {
        let sql = match self.counter(conn, table, col)? {
            Some(_) => format!("UPDATE sqlite_sequence SET seq = MAX(seq, {last}) WHERE name = ? COLLATE NOCASE"),
            None if self.exists(conn, TableName { table: "sqlite_sequence", ..table })? => {
                format!("INSERT INTO sqlite_sequence VALUES (?, {last})")
            }
            None => return Ok(()),
        };
        conn.rows(&sql, &name_param(table)).map(drop)
    }

    fn referrers(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Referrer>> {
        let sql = "SELECT t.name, k.\"from\" \
                   FROM sqlite_master AS t, pragma_foreign_key_list(t.name) AS k WHERE t.type = 'table' AND k.seq = 0 \
                   AND k.\"table\" = ?1 COLLATE NOCASE AND t.name <> ?1 COLLATE NOCASE";
        let rows = conn.rows(sql, &name_param(table))?;
        rows.iter().map(|row| Ok(Referrer { database: None, table: row.get(0)?, col: row.get(1)? })).collect()
    }

    // SQLite's message lists the columns, as `table.a, table.b`.
    fn index_columns(&self, _conn: &mut dyn Runner, table: TableName<'_>, index: &str) -> Result<Vec<String>> {
        Ok(match index.split_at_checked(table.table.len() + 1) {
            Some((prefix, rest)) if prefix.eq_ignore_ascii_case(&format!("{}.", table.table)) => {
                rest.split(&format!(", {prefix}")).map(str::to_owned).collect()
            }
            _ => Vec::new(),
        })
    }

    fn drop_tables(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<()> {
        conn.command("PRAGMA defer_foreign_keys = ON")?;
        tables.iter().try_for_each(|table| conn.command(&start("DROP TABLE ").table(*table).finish()).map(drop))
    }

    fn truncate(&self, conn: &mut dyn Runner, table: TableName<'_>, allowed: &mut Work<'_>) -> Result<()> {
        allowed(conn)?;
        conn.command(&start("DELETE FROM ").table(table).finish())?;
        let counters = TableName { table: "sqlite_sequence", ..table };
        if self.exists(conn, counters)? {
            let sql = start("DELETE FROM ").table(counters).push(" WHERE name = ? COLLATE NOCASE").finish();
            conn.rows(&sql, &name_param(table))?;
        }
        Ok(())
    }

    fn is_backup(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool> {
        let Some(entry) = entry(conn, table)? else { return Ok(false) };
        Ok(entry.get::<String>(0)?.ends_with(&format!("/* {BACKUP_MARK} */)")))
    }

    // CREATE TABLE AS would lose the declared types, and leave no room for the mark.
    fn back_up(&self, conn: &mut dyn Runner, from: TableName<'_>, to: TableName<'_>) -> Result<u64> {
        let columns = conn.rows("SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden <> 1", &name_param(from))?;
        let columns =
            columns.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect::<Result<Vec<(String, String)>>>()?;
        conn.command(&start("DROP TABLE IF EXISTS ").table(to).finish())?;
        let mut create = start("CREATE TABLE ");
        create.table(to).push(" (").list(&columns, ", ", |sql, (name, declared)| match declared.as_str() {
            // In a STRICT table ANY converts nothing, as no type does in an ordinary one.
            "" | "ANY" => sql.name(name),
            _ => sql.name(name).push(" ").name(declared),
        });
        conn.command(&create.push(&format!(" /* {BACKUP_MARK} */)")).finish())?;
        conn.command(&start("INSERT INTO ").table(to).push(" SELECT * FROM ").table(from).finish())
    }
}
