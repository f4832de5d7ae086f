//! Changes a table on MySQL or MariaDB: one `ALTER TABLE` for each change.

use std::time::{Duration, Instant};

use super::tables::{schema_lock, start};
use super::{MySql, gate, holders, inspect, rehearsal, renaming_columns};
use crate::def::text::render;
use crate::def::{FieldDef, ForeignKey, Role, TableDef, TableName};
use crate::dialect::catalog::definition::{ColumnText, words};
use crate::dialect::catalog::{
    Alter, Aspects, CatalogColumn, CatalogForeignKey, CatalogTable, Change, Remainder, SqlType, alter_unless_found,
    same_col,
};
use crate::dialect::syntax::firsts;
use crate::dialect::{Catalog, Dialect, Runner, Sql, ddl, types};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

/// How long a rename looks for a moment in which no transaction uses the table, before it queues for one.
const POLITE_FOR: Duration = Duration::from_secs(5);

/// MariaDB alters a table that has a history only with this setting.
const KEEP_HISTORY: &str = "system_versioning_alter_history = KEEP";

/// A name to pass through, within the one statement, where a direct rename could crash MariaDB.
///
/// On 10.11.19, renaming a table with a foreign key from ``a"b`3`` to `Order 23` damages the server's memory, and
/// the next look at its foreign keys ends the server. That fits an overflow where the new name is longer as text
/// but not as a file name, in which an unusual character takes up to five bytes. Neither hop here is such a case.
fn detour(from: &str, to: &str) -> Option<String> {
    const LONGEST: usize = 64;
    let as_file: usize =
        from.chars().map(|character| if character.is_ascii_alphanumeric() || character == '_' { 1 } else { 5 }).sum();
    let name =
        if as_file < LONGEST { format!("{:_<LONGEST$}", "rowsmith_renaming") } else { "rowsmith_tmp".to_owned() };
    (as_file > from.chars().count() && to.len() > from.len()).then_some(name)
}

/// The one statement that renames tables, each from the first name of its pair to the second.
pub(super) fn renaming(dialect: Dialect, database: Option<&str>, pairs: &[(&str, &str)]) -> String {
    let mut sql = start("RENAME TABLE ");
    sql.list(pairs, ", ", |sql, (from, to)| {
        sql.table(TableName { database, table: from }).push(" TO ");
        if let Some(detour) = detour(from, to).filter(|_| dialect == Dialect::MariaDb) {
            let detour = TableName { database, table: &detour };
            sql.table(detour).push(", ").table(detour).push(" TO ");
        }
        sql.table(TableName { database, table: to })
    });
    sql.text
}

fn altering(table: &TableDef<'_>) -> Sql<'static> {
    let mut sql = start("ALTER TABLE ");
    sql.table(table.name).push(" ");
    sql
}

/// Where no lock can be had, a check keeps such rows out. The last statement drops it again.
fn alter_under_check(
    conn: &mut dyn Runner,
    table: TableName<'_>,
    condition: &str,
    statements: &[String],
) -> Result<bool> {
    let Some((last, before)) = statements.split_last() else { return Ok(true) };
    let alter = start("ALTER TABLE ").table(table).finish();
    let name = format!("rowsmith_fits_{:016x}", crate::dialect::lock_key("table", table.table));
    let drop_check = format!("{alter} DROP CONSTRAINT {name}");
    // It is there only if a sync was cut off.
    let _ = conn.command(&drop_check);
    match conn.command(&format!("{alter} ADD CONSTRAINT {name} CHECK (NOT ({condition}))")) {
        Err(error) if error.kind() == ErrorKind::InvalidValue => return Ok(false),
        added => added?,
    };
    let altered = before
        .iter()
        .chain([&format!("{last}, DROP CONSTRAINT {name}")])
        .try_for_each(|sql| conn.command(sql).map(drop));
    if altered.is_err() {
        let _ = conn.command(&drop_check);
    }
    altered.map(|()| true)
}

impl MySql {
    /// The bytes that a column turns into are its value's text in UTF-8 only if it goes by way of that.
    fn before_encrypting(&self, table: &TableDef<'_>, actual: &CatalogTable, change: &Change) -> Vec<String> {
        let Change::AlterColumn(position, _) = change else { return Vec::new() };
        let field = &table.fields[*position];
        let Some(column) = actual.column(field.col).filter(|_| field.is_encrypted()) else { return Vec::new() };
        let route: &[&str] = match SqlType::parse(self.0, &column.sql_type) {
            SqlType::Bytes(_) => &[],
            // As text, a FLOAT has only six digits.
            SqlType::Float { double: false } => &["DOUBLE", "LONGTEXT CHARACTER SET utf8mb4"],
            _ => &["LONGTEXT CHARACTER SET utf8mb4"],
        };
        // All else stays, in case the sync is cut off here.
        let mut text = ColumnText::parse(self.0, &column.definition);
        for keyword in ["CHARACTER", "COLLATE", "DEFAULT", "ON", "CHECK"] {
            text.remove(keyword);
        }
        let mut statements = Vec::new();
        for sql_type in route {
            (*sql_type).clone_into(&mut text.sql_type);
            statements.push(altering(table).push("MODIFY COLUMN ").push(&text.to_sql()).finish());
        }
        statements
    }

    fn clause(&self, sql: &mut Sql<'_>, table: &TableDef<'_>, actual: &CatalogTable, change: &Change) {
        let dialect = self.0;
        let columns = |sql: &mut Sql<'_>, positions: &[usize]| {
            sql.push(" (").list(positions, ", ", |sql, &position| sql.name(table.fields[position].col)).push(")");
        };
        let add_key = render(|out| {
            ddl::key(out.push(if actual.key.is_empty() { "ADD " } else { "DROP PRIMARY KEY, ADD " }), dialect, table);
        });
        match change {
            Change::DropForeignKey(at) => {
                sql.push("DROP FOREIGN KEY ").name(&actual.foreign_keys[*at].name);
            }
            Change::DropIndex(at) => {
                let index = &actual.indexes[*at];
                sql.push("DROP INDEX ").name(&index.name);
                for hidden in index.columns.iter().filter(|col| ddl::constraints::is_hidden_column(&index.name, col)) {
                    sql.push(", DROP COLUMN ").name(hidden);
                }
            }
            Change::DropCheck(name) => {
                sql.push("DROP CONSTRAINT ").name(name);
            }
            Change::DropColumn(name) => {
                sql.push("DROP COLUMN ").name(name);
            }
            Change::SetKey => {
                // A column that numbers itself must stay at the head of some index.
                let displaced = actual.columns.iter().find(|column| {
                    column.auto
                        && actual.generated_key().is_none()
                        && table
                            .stored_key()
                            .first()
                            .is_none_or(|&first| !same_col(table.fields[first].col, &column.name))
                });
                if let Some(column) = displaced {
                    sql.push("ADD KEY (").name(&column.name).push("), ");
                }
                sql.push(&add_key);
            }
            Change::AddIndex(index, name) => {
                columns(sql.push(if index.unique { "ADD UNIQUE KEY " } else { "ADD KEY " }).name(name), index.fields)
            }
            Change::AddColumn(position) => {
                let field = &table.fields[*position];
                let mut text = ColumnText::parse(dialect, &render(|out| ddl::column(out, dialect, table, field)));
                // Otherwise it would take the collation of a table made elsewhere.
                if !actual.is_ours
                    && field.kind == Kind::Text
                    && !field.nocase
                    && field.collation.is_none()
                    && table.extras.collation[dialect as usize].is_none()
                    && field.sql_type[dialect as usize].is_none()
                {
                    text.set("COLLATE", format!("COLLATE {}", types::mysql_collation(dialect, false)));
                }
                sql.push("ADD COLUMN ").push(&text.to_sql());
                if field.role == Role::Auto {
                    sql.push(", ").push(&add_key);
                    if table.stored_key()[0] != field.position {
                        columns(sql.push(", ADD KEY"), &[field.position]);
                    }
                }
            }
            Change::AlterColumn(position, aspects) => {
                let field = &table.fields[*position];
                let mut text =
                    ColumnText::parse(dialect, actual.column(field.col).map_or("", |column| &column.definition));
                text.apply(field, actual.column(field.col).map_or(&[], |column| &column.labels), *aspects, false);
                if aspects.auto && field.role != Role::Auto {
                    text.remove("AUTO_INCREMENT");
                } else if aspects.auto {
                    text.remove("DEFAULT");
                    text.set("AUTO_INCREMENT", "AUTO_INCREMENT".to_owned());
                    if table.stored_key()[0] != field.position {
                        columns(sql.push("ADD KEY"), &[field.position]);
                        sql.push(", ");
                    }
                }
                sql.push("MODIFY COLUMN ").push(&text.to_sql());
            }
            Change::RestoreForeignKey { at, actions } => {
                let key = &actual.foreign_keys[*at];
                sql.push("ADD CONSTRAINT ").name(&key.name).push(" ").push(&key.restored(dialect, *actions));
            }
            Change::AddForeignKey(number) => {
                let Some(key) = table.foreign_key(*number) else { return };
                sql.push(&render(|out| ddl::foreign_key(out.push("ADD "), dialect, table, &key)));
            }
            Change::AddConstraint(at, name) => {
                sql.push("ADD ").push(&ddl::constraints::text(dialect, table, &table.constraints[*at], name, ", ADD "));
            }
            Change::SetComment => {
                sql.push(&render(|out| dialect.text(out.push("COMMENT = "), table.extras.comment)));
            }
        }
    }
}

impl Alter for MySql {
    fn inspect(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<CatalogTable>> {
        inspect::inspect(self.0, conn, table)
    }

    fn remainders(
        &self,
        conn: &mut dyn Runner,
        database: Option<&str>,
        tables: &[(&str, &CatalogTable)],
    ) -> Result<Vec<Remainder>> {
        super::remainders::all(self.0, conn, database, tables)
    }

    fn column_names(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<String>> {
        Ok(inspect::columns(conn, table)?.into_iter().map(|column| column.name).collect())
    }

    fn collation_to_match(
        &self,
        conn: &mut dyn Runner,
        _field: &FieldDef<'_>,
        target: TableName<'_>,
        col: &str,
    ) -> Result<Option<String>> {
        let target = inspect::columns(conn, target)?.into_iter().find(|column| same_col(&column.name, col));
        let ours = |name: &str| [false, true].iter().any(|nocase| name == types::mysql_collation(self.0, *nocase));
        Ok(target.map(|column| column.collation).filter(|name| !name.is_empty() && !ours(name)))
    }

    fn alter_unless(
        &self,
        conn: &mut dyn Runner,
        table: TableName<'_>,
        condition: &str,
        statements: &[String],
    ) -> Result<bool> {
        // In a cluster the lock would hold for one node, and keep the sync from its own lock's table.
        if self.is_cluster() {
            return alter_under_check(conn, table, condition, statements);
        }
        conn.mark_changed();
        match conn.command(&start("LOCK TABLES ").table(table).push(" WRITE").finish()) {
            // An account that may alter tables need not have this right.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return alter_under_check(conn, table, condition, statements);
            }
            locked => locked?,
        };
        let altered = alter_unless_found(conn, start(""), table, condition, statements);
        conn.command("UNLOCK TABLES").and(altered)
    }

    fn name_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: Option<&str>) -> Result<Option<String>> {
        holders::of_name(self.0, conn, table, col)
    }

    fn value_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
        holders::of_values(self.0, conn, table, col)
    }

    // The record is its name and its definition then. Only the actions still count, since names may have changed since.
    fn lifted_foreign_key(
        &self,
        record: &str,
        table: &TableDef<'_>,
        key: &ForeignKey<'_>,
    ) -> Option<CatalogForeignKey> {
        let former = inspect::foreign_key(self.0, record)?;
        let actions =
            words(self.0, &former.definition).into_iter().skip_while(|word| word.trim() != "ON").collect::<String>();
        let mut now = start("CONSTRAINT ");
        now.name(&former.name)
            .push(" FOREIGN KEY (")
            .list(table.cols_of(key), ", ", Sql::name)
            .push(") REFERENCES ")
            .table(key.table);
        now.push(" (").list(key.links(), ", ", |sql, link| sql.name(link.target_col)).push(")").push(&actions);
        Some(CatalogForeignKey { is_lifted: true, ..inspect::foreign_key(self.0, &now.text)? })
    }

    fn put_view(&self, view: &TableDef<'_>, query: &str, former: Option<&CatalogTable>) -> Result<Vec<String>, String> {
        let head = former.map_or("CREATE ".to_owned(), |former| format!("CREATE OR REPLACE {} ", former.view_options));
        Ok(vec![render(|out| ddl::view(out.push(&head), self.0, view, "", query))])
    }

    fn can_index(&self, sql_type: &str) -> bool {
        let large = ["text", "blob"].iter().any(|family| sql_type.to_ascii_lowercase().ends_with(family));
        !large && !matches!(SqlType::parse(self.0, sql_type), SqlType::Text(769..) | SqlType::Bytes(3073..))
    }

    fn rehearse(
        &self,
        conn: &mut dyn Runner,
        table: &TableDef<'_>,
        actual: &CatalogTable,
        changes: &[Change],
    ) -> Result<Option<(usize, Error)>> {
        rehearsal::rehearse(self, conn, table, actual, changes)
    }

    fn tried(
        &self,
        conn: &mut dyn Runner,
        table: &TableDef<'_>,
        actual: &CatalogTable,
        change: &Change,
    ) -> Option<CatalogTable> {
        rehearsal::tried(self, conn, table, actual, change).ok()
    }

    fn objection(
        &self,
        _conn: &mut dyn Runner,
        table: &TableDef<'_>,
        actual: &CatalogTable,
        change: &Change,
    ) -> Result<Option<String>> {
        Ok(rehearsal::against_action(self.0, table, actual, change)
            .or(actual.check_against_nocase(self.0, table, change)))
    }

    // A table with a full-text index is copied for each change, and a copy keeps every column under a foreign key as it is.
    fn lifts_references(&self, actual: &CatalogTable, aspects: Aspects) -> bool {
        let is_copied = actual.indexes.iter().any(|index| !index.ordinary);
        aspects.sql_type || aspects.labels || aspects.nocase || aspects.auto || aspects.nullability && is_copied
    }

    fn can_retype_references(&self) -> bool {
        false
    }

    fn is_unreadable(&self, field: &FieldDef<'_>, column: &CatalogColumn) -> Option<String> {
        let col = start("").name(field.col).finish();
        match (field.kind, SqlType::parse(self.0, &column.sql_type)) {
            (Kind::Bool, _) => Some(format!("{col} NOT IN (0, 1)")),
            // As text, since a strict session takes no zero date for a date.
            (_, SqlType::Date | SqlType::DateTime) => Some(format!(
                "CONCAT({col}) REGEXP '^0000|-00' OR SUBSTR({col}, 9, 2) > DAY(LAST_DAY(CONCAT(LEFT({col}, 8), '01')))"
            )),
            (_, SqlType::Time) => Some(format!("TIME_TO_SEC({col}) NOT BETWEEN 0 AND 86399.999999")),
            _ => None,
        }
    }

    fn exceeds(&self, sql: &mut Sql<'_>, col: &str, bound: &SqlType) {
        match bound {
            SqlType::Text(length) => sql.push("CHAR_LENGTH(").name(col).push(&format!(") > {length}")),
            SqlType::Bytes(length) => sql.push("LENGTH(").name(col).push(&format!(") > {length}")),
            SqlType::Decimal(whole, scale) => {
                sql.name(col).push(" <> TRUNCATE(").name(col).push(&format!(", {scale}) OR ABS("));
                sql.name(col).push(") >= 1").push(&"0".repeat(*whole as usize))
            }
            SqlType::Json => sql.push("NOT JSON_VALID(").name(col).push(")"),
            _ => sql.name(col).push(" IS NOT NULL"),
        };
    }

    fn without_case(&self, expression: &str) -> String {
        format!("CONVERT({expression} USING utf8mb4) COLLATE {}", types::mysql_collation(self.0, true))
    }

    fn alter(&self, table: &TableDef<'_>, actual: &CatalogTable, changes: &[Change]) -> Result<Vec<Vec<String>>> {
        // The key that MySQL generates can only go together with its column.
        let sets_key = |change: &Change| match change {
            Change::AddColumn(position) => table.fields[*position].role == Role::Auto,
            other => matches!(other, Change::SetKey),
        };
        let generated_key = actual.generated_key().filter(|_| changes.iter().any(sets_key));
        let mut all = Vec::new();
        for change in changes {
            if matches!(change, Change::DropColumn(name) if Some(name.as_str()) == generated_key) {
                all.push(Vec::new());
                continue;
            }
            let mut sql = altering(table);
            if let Some(name) = generated_key.filter(|_| sets_key(change)) {
                sql.push("DROP COLUMN ").name(name).push(", ");
            }
            self.clause(&mut sql, table, actual, change);
            all.push([self.before_encrypting(table, actual, change), vec![sql.text]].concat());
        }
        Ok(all)
    }

    fn entries_with_names(
        &self,
        table: Option<&TableDef<'_>>,
        actual: &CatalogTable,
        changes: &[Change],
    ) -> Vec<String> {
        // MariaDB renames a column within expressions too.
        if self.0 == Dialect::MySql { renaming_columns::entries(table, actual, changes) } else { Vec::new() }
    }

    fn following_rename(&self, entries: &mut [String], from: &str, to: &str) -> String {
        renaming_columns::clauses(entries, from, to)
    }

    // The names of checks are those of the whole database.
    fn taken_index_names(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<String>> {
        let sql = "SELECT CONSTRAINT_NAME FROM information_schema.CHECK_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = COALESCE(?, DATABASE())";
        let database = [table.database.map_or(Value::Null, |name| Value::Text(name.into()))];
        if self.0 == Dialect::MySql { firsts(&conn.rows(sql, &database)?) } else { Ok(Vec::new()) }
    }

    fn rename_table(&self, from: TableName<'_>, to: &str) -> Vec<String> {
        vec![renaming(self.0, from.database, &[(from.table, to)])]
    }

    // While a statement queues for a table, everyone else waits behind it, and a transaction that has read the
    // table and now writes it is ended as a deadlock. Only MariaDB can ask without queueing.
    fn run_briefly(&self, conn: &mut dyn Runner, sql: &str) -> Result<()> {
        if self.0 == Dialect::MySql {
            return gate::run_closed(conn, sql);
        }
        let patience = conn.rows("SELECT @@lock_wait_timeout", &[])?.pop().map_or(Ok(0), |row| row.get(0))?;
        let deadline = Instant::now() + POLITE_FOR.min(Duration::from_secs(patience));
        while Instant::now() < deadline {
            match conn.command(&format!("SET STATEMENT lock_wait_timeout = 0, {KEEP_HISTORY} FOR {sql}")) {
                Err(error) if error.kind() == ErrorKind::Timeout => std::thread::sleep(Duration::from_millis(1)),
                done => return done.map(drop),
            }
        }
        conn.command(&format!("SET STATEMENT {KEEP_HISTORY} FOR {sql}")).map(drop)
    }

    fn before_altering(&self, conn: &mut dyn Runner) -> Result<()> {
        conn.mark_changed();
        // The zero dates that a table has already would stop any change that copies it.
        conn.command("SET sql_mode = CONCAT(REPLACE(REPLACE(@@sql_mode, 'NO_ZERO_DATE', ''), 'NO_ZERO_IN_DATE', ''), ',ALLOW_INVALID_DATES')")?;
        if self.0 == Dialect::MariaDb {
            conn.command(&format!("SET {KEEP_HISTORY}"))?;
        }
        Ok(())
    }

    fn script_frame(&self, database: Option<&str>) -> [Vec<String>; 2] {
        let lock = schema_lock(database);
        let session = "SET NAMES utf8mb4, time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO'";
        let history = if self.0 == Dialect::MariaDb { format!(", {KEEP_HISTORY}") } else { String::new() };
        [
            vec![format!("{session}{history}"), format!("DO GET_LOCK({lock}, @@lock_wait_timeout)")],
            vec![format!("DO RELEASE_LOCK({lock})")],
        ]
    }
}
