//! Changes a table on SQLite: in place where that can be done, and else by one rebuild.

use super::rebuild::rebuild;
use super::tables::start;
use super::{Sqlite, forms, holders, inspect};
use crate::def::defaults::DefaultValue;
use crate::def::text::render;
use crate::def::{Constraint, FieldDef, Role, TableDef, TableName};
use crate::dialect::catalog::definition::{ColumnText, entries};
use crate::dialect::catalog::{
    Alter, CatalogColumn, CatalogTable, Change, Fit, Remainder, SqlType, alter_unless_found,
};
use crate::dialect::{Catalog, Dialect, Runner, Sql, ddl, types};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

pub(super) fn lacks_rowid(actual: &CatalogTable) -> bool {
    has_option(actual, "WITHOUT")
}

fn has_option(actual: &CatalogTable, word: &str) -> bool {
    entries(Dialect::Sqlite, &actual.definition).is_some_and(|(_, tail)| tail.to_ascii_uppercase().contains(word))
}

/// The field with one of the few types that a STRICT table takes.
fn strict<'f>(field: &FieldDef<'f>) -> FieldDef<'f> {
    let mut field = *field;
    field.sql_type[Dialect::Sqlite as usize].get_or_insert(match field.kind {
        Kind::Bool | Kind::Int { .. } => "INTEGER",
        Kind::F32 | Kind::F64 => "REAL",
        Kind::Bytes | Kind::Uuid => "BLOB",
        _ => "TEXT",
    });
    field
}

pub(super) fn create_index(table: &TableDef<'_>, change: &Change) -> Option<String> {
    match change {
        Change::AddIndex(index, name) => {
            Some(render(|out| ddl::create_index(out, Dialect::Sqlite, table, index, name)))
        }
        Change::AddConstraint(at, name) if matches!(table.constraints[*at], Constraint::Index(_)) => {
            Some(ddl::constraints::text(Dialect::Sqlite, table, &table.constraints[*at], name, ""))
        }
        _ => None,
    }
}

/// The one statement that makes a change, if there is one.
fn in_place(table: &TableDef<'_>, actual: &CatalogTable, change: &Change) -> Option<String> {
    let mut alter = start("ALTER TABLE ");
    alter.table(table.name);
    match change {
        Change::AddColumn(position) => {
            let field = &table.fields[*position];
            let constant = !field.role.is_generated()
                && field
                    .default_value(Dialect::Sqlite as usize)
                    .map_or(field.nullable, |default| !matches!(default, DefaultValue::Now | DefaultValue::Sql(_)));
            constant.then(|| {
                alter.push(" ADD COLUMN ").push(&render(|out| ddl::column(out, Dialect::Sqlite, table, field))).finish()
            })
        }
        Change::DropColumn(name) => Some(alter.push(" DROP COLUMN ").name(name).finish()),
        Change::DropIndex(at) => actual.indexes[*at]
            .definition
            .as_ref()
            .map(|_| start("DROP INDEX ").name(&actual.indexes[*at].name).finish()),
        _ => create_index(table, change),
    }
}

/// Whether the values of a stored column become the rowids, which they are not yet.
fn takes_over_rowids(table: &TableDef<'_>, actual: &CatalogTable, change: &Change) -> bool {
    let [key] = table.key else { return false };
    let field = &table.fields[*key];
    let Some(column) = actual.column(field.col).filter(|_| field.kind.range().is_some()) else { return false };
    let is_integer = inspect::could_be_rowid(&ColumnText::parse(Dialect::Sqlite, &column.definition));
    let is_rowid = is_integer && actual.key == [column.name.as_str()];
    match change {
        Change::SetKey => is_integer || field.role == Role::Auto,
        Change::AlterColumn(position, aspects) => position == key && (aspects.auto || aspects.sql_type) && !is_rowid,
        _ => false,
    }
}

impl Alter for Sqlite {
    fn inspect(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<CatalogTable>> {
        inspect::inspect(conn, table.table)
    }

    fn remainders(
        &self,
        _conn: &mut dyn Runner,
        _database: Option<&str>,
        tables: &[(&str, &CatalogTable)],
    ) -> Result<Vec<Remainder>> {
        Ok(tables.iter().flat_map(|(name, actual)| super::remainders::of_table(name, actual)).collect())
    }

    fn column_names(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<String>> {
        conn.rows("SELECT name FROM pragma_table_xinfo(?)", &[Value::Text(table.table.into())])?
            .iter()
            .map(|row| row.get(0))
            .collect()
    }

    fn taken_index_names(&self, conn: &mut dyn Runner, _table: TableName<'_>) -> Result<Vec<String>> {
        conn.rows("SELECT name FROM sqlite_master", &[])?.iter().map(|row| row.get(0)).collect()
    }

    // A type's name only gives the column an affinity, which matters where it would convert a value.
    fn loose_fit(&self, column: &CatalogColumn, field: &FieldDef<'_>) -> Option<Fit> {
        const DIGITS_OF_A_FLOAT: u8 = 15;
        let name = column.sql_type.to_ascii_uppercase();
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let text = !has(&["INT"]) && has(&["CHAR", "CLOB", "TEXT"]);
        let converts_nothing = !has(&["INT"]) && !text && (has(&["BLOB"]) || name.is_empty() || name == "ANY");
        let real = !has(&["INT"]) && has(&["REAL", "FLOA", "DOUB"]);
        let suits = match field.kind {
            _ if converts_nothing => true,
            Kind::Bool | Kind::Int { .. } => !text && !real,
            Kind::F32 | Kind::F64 => !text,
            Kind::Decimal => text || field.precision_and_scale().0 <= DIGITS_OF_A_FLOAT,
            Kind::Text => text,
            Kind::Uuid if types::holds_uuid_as_text(Dialect::Sqlite, field) => true,
            Kind::Bytes | Kind::Uuid => !text,
            Kind::Date | Kind::Time | Kind::DateTime | Kind::Instant | Kind::Json => !has(&["INT"]) && !real,
        };
        Some(if suits { Fit::Same } else { Fit::Different })
    }

    fn is_unreadable(&self, field: &FieldDef<'_>, _column: &CatalogColumn) -> Option<String> {
        Some(forms::is_unreadable(field))
    }

    fn is_in_other_form(&self, field: &FieldDef<'_>, column: &CatalogColumn) -> Option<String> {
        forms::is_in_other_form(field, column)
    }

    // The values stay the same, so no trigger is to see them change, and no `ON CONFLICT` is to replace a row.
    fn rewrite(
        &self,
        table: TableName<'_>,
        actual: &CatalogTable,
        field: &FieldDef<'_>,
        condition: &str,
    ) -> Vec<String> {
        let column = start("").name(field.col).finish();
        let mut update = start("UPDATE OR ABORT ");
        update.table(table).push(&format!(" SET {column} = {} WHERE {condition}", forms::converted(field, &column)));
        let drops = actual.triggers.iter().map(|trigger| start("DROP TRIGGER ").name(&trigger.name).finish());
        drops.chain([update.text]).chain(actual.triggers.iter().map(|trigger| trigger.definition.clone())).collect()
    }

    fn exceeds(&self, sql: &mut Sql<'_>, col: &str, bound: &SqlType) {
        let col = start("").name(col).finish();
        sql.push(&match bound {
            SqlType::Text(length) | SqlType::Bytes(length) => format!("length({col}) > {length}"),
            SqlType::Decimal(whole, scale) => format!(
                "length(ltrim(substr({col}, 1, instr({col} || '.', '.') - 1), '-0')) > {whole} \
                 OR length(rtrim(substr({col}, instr({col} || '.', '.') + 1), '0')) > {scale}"
            ),
            SqlType::Json => format!("NOT json_valid({col}) AND {col} IS NOT NULL"),
            _ => format!("{col} IS NOT NULL"),
        });
    }

    fn without_case(&self, expression: &str) -> String {
        format!("{expression} COLLATE NOCASE")
    }

    fn alter(&self, table: &TableDef<'_>, actual: &CatalogTable, changes: &[Change]) -> Result<Vec<Vec<String>>> {
        let fields: Vec<_> = if has_option(actual, "STRICT") {
            table.fields.iter().map(strict).collect()
        } else {
            table.fields.to_vec()
        };
        let table = &TableDef { fields: &fields, ..*table };
        let mut statements: Vec<Vec<String>> =
            changes.iter().map(|change| Vec::from_iter(in_place(table, actual, change))).collect();
        // Columns are dropped last, and in place, where SQLite checks that no view or trigger needs them.
        let merged = changes.iter().take_while(|change| !matches!(change, Change::DropColumn(_))).count();
        if statements.iter().any(Vec::is_empty) {
            statements[..merged].fill(Vec::new());
            statements[merged - 1] = rebuild(table, actual, changes)?;
        }
        Ok(statements)
    }

    // The transaction has the whole database.
    fn alter_unless(
        &self,
        conn: &mut dyn Runner,
        table: TableName<'_>,
        condition: &str,
        statements: &[String],
    ) -> Result<bool> {
        alter_unless_found(conn, start(""), table, condition, statements)
    }

    fn objection(
        &self,
        conn: &mut dyn Runner,
        table: &TableDef<'_>,
        actual: &CatalogTable,
        change: &Change,
    ) -> Result<Option<String>> {
        let numbers_rows = match change {
            Change::AddColumn(position) => table.fields[*position].role == Role::Auto,
            Change::AlterColumn(position, aspects) => aspects.auto && table.fields[*position].role == Role::Auto,
            _ => false,
        };
        if numbers_rows && lacks_rowid(actual) {
            return Ok(Some("a table WITHOUT ROWID cannot number its rows; remove `auto`".to_owned()));
        }
        if takes_over_rowids(table, actual, change)
            && let Some(holder) = holders::of_name(conn, table.name.table, None)?
        {
            return Ok(Some(format!("{holder} finds rows by their rowids, which would change; drop that first")));
        }
        Ok(actual.check_against_nocase(Dialect::Sqlite, table, change))
    }

    fn name_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: Option<&str>) -> Result<Option<String>> {
        holders::of_name(conn, table.table, col)
    }

    fn value_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
        holders::of_values(conn, table.table, col)
    }

    fn put_view(&self, view: &TableDef<'_>, query: &str, former: Option<&CatalogTable>) -> Result<Vec<String>, String> {
        let mut statements = Vec::from_iter(former.map(|_| start("DROP VIEW ").table(view.name).finish()));
        statements.push(render(|out| ddl::view(out.push("CREATE "), Dialect::Sqlite, view, "", query)));
        // SQLite looks into a view only when it is used.
        statements.push(start("SELECT * FROM ").table(view.name).push(" LIMIT 0").finish());
        statements.extend(former.iter().flat_map(|former| &former.triggers).map(|trigger| trigger.definition.clone()));
        Ok(statements)
    }

    fn keeps_comments(&self) -> bool {
        false
    }

    fn rename_table(&self, from: TableName<'_>, to: &str) -> Vec<String> {
        // SQLite takes a name that differs only in case for one that exists.
        let route = if from.table.eq_ignore_ascii_case(to) {
            vec![from.table, "rowsmith_renaming", to]
        } else {
            vec![from.table, to]
        };
        route
            .windows(2)
            .map(|hop| start("ALTER TABLE ").name(hop[0]).push(" RENAME TO ").name(hop[1]).finish())
            .collect()
    }

    // With foreign keys on, dropping the old copy of a table would delete the rows that refer to it.
    fn before_altering(&self, conn: &mut dyn Runner) -> Result<()> {
        conn.mark_changed();
        // What a sync drops or encrypts should not linger in free pages.
        conn.command("PRAGMA foreign_keys = OFF; PRAGMA secure_delete = ON")?;
        match conn.rows("PRAGMA foreign_keys", &[])?.pop().map(|row| row.get::<bool>(0)).transpose()? {
            Some(false) => Ok(()),
            _ => {
                Err(Error::new(ErrorKind::Database, "foreign keys could not be switched off, so no table was changed"))
            }
        }
    }

    fn broken_references(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<u64> {
        let referrers = self.referrers(conn, table)?;
        let mut broken = 0;
        for name in referrers.iter().map(|referrer| referrer.table.as_str()).chain([table.table]) {
            let rows = match conn.rows("SELECT COUNT(*) FROM pragma_foreign_key_check(?)", &[Value::Text(name.into())])
            {
                // A table whose foreign key points at no key cannot be checked, by a write either.
                Err(error) if error.message().contains("foreign key mismatch") => continue,
                rows => rows?,
            };
            broken += rows.iter().map(|row| row.get::<u64>(0)).sum::<Result<u64>>()?;
        }
        Ok(broken)
    }

    fn script_frame(&self, _database: Option<&str>) -> [Vec<String>; 2] {
        [["PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"], ["COMMIT", "PRAGMA foreign_keys = ON"]]
            .map(|part| part.map(str::to_owned).to_vec())
    }
}
