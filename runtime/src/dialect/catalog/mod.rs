//! Tables as the catalogue has them, and the changes that can be made to them.

pub(crate) mod definition;
pub(crate) mod expression;
mod literal;
mod meaning;
mod quirks;
#[cfg(feature = "introspect")]
pub(crate) mod respell;
mod sql_type;
pub(super) mod unreadable;
mod usual;

pub(crate) use literal::is_default;
pub(crate) use literal::{CatalogLiteral, literal};
pub(crate) use sql_type::{Fit, SqlType};
pub(crate) use unreadable::beyond_field;
pub(crate) use usual::on_both_servers;

use super::lex::{Class, tokens};
use super::{Dialect, Runner, Sql};
use crate::def::{Actions, FieldDef, ForeignKey, IndexDef, TableDef, TableName};
use crate::error::{Error, Result};
use crate::value::Kind;

#[derive(Default)]
pub(crate) struct CatalogTable {
    pub is_view: bool,
    /// That of a view, without the name of its database. It is empty where the account may not see it.
    pub query: String,
    /// What a statement that replaces the view must repeat.
    pub view_options: String,
    /// What would go with the view if it were dropped.
    pub view_holder: Option<String>,
    pub is_materialized: bool,
    /// It looks as Rowsmith makes tables, so its types say exactly what some struct once said.
    pub is_ours: bool,
    /// Its storage engine accepts a foreign key, and forgets it.
    pub ignores_references: bool,
    /// It keeps its former rows too, and those must suit a change as well.
    pub keeps_history: bool,
    pub columns: Vec<CatalogColumn>,
    pub key: Vec<String>,
    /// The name of the key's constraint, where a statement needs that.
    pub key_name: String,
    /// On MySQL, the key's entry, which tells its prefixes.
    pub key_text: String,
    /// The statements that give a new key of that name what the present one has.
    pub key_settings: Vec<String>,
    pub checks: Vec<CatalogCheck>,
    pub comment: String,
    /// On MySQL, that of a new text column.
    pub collation: String,
    pub indexes: Vec<CatalogIndex>,
    pub foreign_keys: Vec<CatalogForeignKey>,
    /// The statement that would create it, where a dialect needs that.
    pub definition: String,
    /// Its triggers, where those go with a rebuilt table.
    pub triggers: Vec<Trigger>,
}

pub(crate) struct CatalogCheck {
    /// It is empty where it has none.
    pub name: String,
    pub expression: String,
}

pub(crate) struct Trigger {
    pub name: String,
    pub definition: String,
}

#[derive(Default)]
pub(crate) struct CatalogColumn {
    pub name: String,
    pub sql_type: String,
    pub nullable: bool,
    /// As SQL.
    pub default: Option<String>,
    pub auto: bool,
    pub generated: bool,
    pub nocase: bool,
    /// Where it must match that of a key which the column refers to.
    pub collation: String,
    /// What keeps its type from changing, such as a view.
    pub held_by: Option<String>,
    /// What keeps it from allowing NULL.
    pub required_by: Option<String>,
    /// What keeps all of its definition from changing.
    pub frozen_by: Option<String>,
    /// On a server, the names of the checks that are about this column alone.
    pub checks: Vec<String>,
    /// The statements that restore what a change of type resets.
    pub settings: Vec<String>,
    pub domain: Option<Domain>,
    /// Those of its enum, or of the enum that it is an array of.
    pub labels: Vec<String>,
    pub comment: String,
    /// Its part of the table's definition.
    pub definition: String,
}

/// A named type of PostgreSQL, with rules of its own.
pub(crate) struct Domain {
    pub name: String,
    pub not_null: bool,
    /// As SQL.
    pub default: Option<String>,
    /// As SQL, in which `VALUE` stands for the column.
    pub checks: Vec<String>,
}

impl CatalogColumn {
    pub fn holds_bytes(&self) -> bool {
        ["blob", "binary", "bytea"].iter().any(|word| self.sql_type.to_lowercase().contains(word))
    }

    /// Whether it would lose MySQL's `ZEROFILL` by getting this type, since only an unsigned number can have that.
    pub fn would_lose_zeros(&self, dialect: Dialect, wanted: &str) -> bool {
        let keeps = match SqlType::parse(dialect, wanted) {
            SqlType::Int(0, _) => true,
            SqlType::Decimal(..) | SqlType::Float { .. } => !self.sql_type.contains("int"),
            _ => false,
        };
        self.sql_type.contains("zerofill") && !keeps
    }

    /// Whether the engine gives it the time of each update.
    pub fn stamps_updates(&self, dialect: Dialect) -> bool {
        definition::ColumnText::parse(dialect, &self.definition).get("ON").is_some()
    }

    /// The texts of an `ENUM`.
    pub fn members(&self, dialect: Dialect) -> Vec<String> {
        if self.is_set(dialect) { Vec::new() } else { self.choices(dialect) }
    }

    pub fn is_set(&self, dialect: Dialect) -> bool {
        matches!(SqlType::parse(dialect, &self.sql_type), SqlType::Choice(kind, _) if kind == "SET")
    }

    /// The texts of an `ENUM` or a `SET`.
    pub fn choices(&self, dialect: Dialect) -> Vec<String> {
        let text =
            |member: &String| if let CatalogLiteral::Text(text) = literal(dialect, member) { Some(text) } else { None };
        match SqlType::parse(dialect, &self.sql_type) {
            SqlType::Choice(_, members) => members.iter().filter_map(text).collect(),
            _ => Vec::new(),
        }
    }
}

#[derive(Default)]
pub(crate) struct CatalogIndex {
    pub name: String,
    /// An expression is the empty name.
    pub columns: Vec<String>,
    pub unique: bool,
    /// It holds every row and serves comparisons: it is neither partial nor full-text.
    pub ordinary: bool,
    /// It holds only the start of some column.
    pub has_prefix: bool,
    /// The statement that creates it, if it has one of its own.
    pub definition: Option<String>,
    /// All that it is, for `IndexText`. It is empty if it is not valid.
    pub text: String,
}

impl CatalogIndex {
    pub fn has(&self, col: &str) -> bool {
        self.columns.iter().any(|own| same_col(own, col))
    }
}

#[derive(Default)]
pub(crate) struct CatalogForeignKey {
    pub name: String,
    pub columns: Vec<String>,
    /// Set if it is not the database of the table.
    pub database: Option<String>,
    pub table: String,
    /// Empty where it means the key.
    pub target_columns: Vec<String>,
    pub actions: Actions,
    pub comment: Option<String>,
    /// A sync that was cut off has dropped it, and only the log has it.
    pub is_lifted: bool,
    /// What follows its name where it is added, on a server.
    pub definition: String,
}

impl CatalogForeignKey {
    pub fn is_enforced(&self) -> bool {
        !self.definition.contains(" NOT ENFORCED")
    }

    /// The definition for `Change::RestoreForeignKey`.
    pub(super) fn restored(&self, dialect: Dialect, actions: Actions) -> String {
        let enforced = if self.is_enforced() {
            self.definition.clone()
        } else {
            self.definition.replace(" NOT ENFORCED", "").replace(" NOT VALID", "")
        };
        definition::with_actions(dialect, &enforced, self.actions, actions)
    }
}

/// Column names ignore case.
pub(crate) fn same_col(left: &str, right: &str) -> bool {
    left.chars().flat_map(char::to_lowercase).eq(right.chars().flat_map(char::to_lowercase))
}

impl CatalogTable {
    pub fn column(&self, name: &str) -> Option<&CatalogColumn> {
        self.columns.iter().find(|column| same_col(&column.name, name))
    }

    /// Whether a column's values are converted wherever they are compared, in case some have another program's form.
    /// That takes no index out of use, except for ordering by a time. No conversion can help a key or a reference.
    pub fn always_converts(&self, table: &TableDef<'_>, field: &FieldDef<'_>) -> bool {
        let has = |columns: &[String]| columns.iter().any(|col| same_col(col, field.col));
        let mut indexes = self.indexes.iter().filter(|index| index.has(field.col));
        let is_matched = has(&self.key)
            || table.key.contains(&field.position)
            || self.foreign_keys.iter().any(|key| has(&key.columns))
            || indexes.clone().any(|index| index.unique);
        let may_have_index = self.is_view || indexes.next().is_some();
        let is_time = matches!(field.kind, Kind::DateTime | Kind::Instant);
        !self.is_ours && field.kind.has_forms() && !is_matched && (is_time || !may_have_index)
    }

    /// Why a change to `nocase` would change what a check lets in.
    pub(super) fn check_against_nocase(
        &self,
        dialect: Dialect,
        table: &TableDef<'_>,
        change: &Change,
    ) -> Option<String> {
        let Change::AlterColumn(position, Aspects { nocase: true, .. }) = change else { return None };
        let field = Some(&table.fields[*position]).filter(|field| field.nocase)?;
        let minds_case = |(class, token): (Class, &str)| match class {
            Class::Text => token.chars().any(char::is_alphabetic),
            _ => ["lower", "upper", "lcase", "ucase"].iter().any(|name| token.eq_ignore_ascii_case(name)),
        };
        let mut checks =
            self.checks.iter().map(|check| &check.expression).filter(|check| mentions(dialect, check, field.col));
        let check = checks.find(|check| tokens(dialect, check).any(minds_case))?;
        Some(format!("the check {} would then ignore case too; drop it first", check.trim()))
    }

    /// The key that MySQL gave to a table that was created without one.
    pub fn generated_key(&self) -> Option<&str> {
        let [name] = self.key.as_slice() else { return None };
        let column = self.column(name).filter(|column| column.name == "my_row_id" && column.auto)?;
        column.definition.contains(" INVISIBLE").then_some(name)
    }
}

/// Something in a database that no struct says.
#[derive(Default)]
pub(crate) struct Remainder {
    /// The table that it belongs to, if any.
    pub table: Option<String>,
    /// Such as `trigger`.
    pub sort: String,
    pub name: String,
    pub definition: String,
    /// For what tables and views can need, and what can be made before them: a query that gives a row where it exists.
    pub proof: Option<String>,
    /// They need it, though none of their SQL need name it.
    pub is_needed: bool,
    /// It is worth no word unless some SQL names it.
    pub is_implied: bool,
}

impl Remainder {
    pub fn of(table: &str, sort: &str, name: &str, definition: &str) -> Self {
        Self {
            table: Some(table.to_owned()),
            sort: sort.to_owned(),
            name: name.to_owned(),
            definition: definition.to_owned(),
            ..Self::default()
        }
    }
}

/// One change to a table that exists. Fields are given by position, and so are live indexes and foreign keys.
#[derive(Clone)]
pub(crate) enum Change {
    DropForeignKey(usize),
    DropIndex(usize),
    DropCheck(String),
    /// An `auto` field comes with the key.
    AddColumn(usize),
    AlterColumn(usize, Aspects),
    SetKey,
    AddIndex(IndexDef, String),
    /// By its place among the table's, with its name.
    AddConstraint(usize, String),
    SetComment,
    /// By its number.
    AddForeignKey(usize),
    /// Puts one that was dropped back, enforced, and otherwise as it was but for its actions.
    RestoreForeignKey {
        at: usize,
        actions: Actions,
    },
    DropColumn(String),
}

/// The parts of a column that become as its field says. All others stay.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Aspects {
    pub sql_type: bool,
    pub nullability: bool,
    pub default: bool,
    pub nocase: bool,
    pub auto: bool,
    pub comment: bool,
    pub stamps_updates: bool,
    /// It gets the variants of a native enum, where those are part of its definition.
    pub labels: bool,
}

/// `Alter::alter_unless`, once the writers are kept out.
pub(super) fn alter_unless_found(
    conn: &mut dyn Runner,
    mut sql: Sql<'_>,
    table: TableName<'_>,
    condition: &str,
    statements: &[String],
) -> Result<bool> {
    sql.push("SELECT 1 FROM ").table(table).push(" WHERE ").push(condition).push(" LIMIT 1");
    if !conn.rows(&sql.text, &[])?.is_empty() {
        return Ok(false);
    }
    for sql in statements {
        conn.command(sql)?;
    }
    Ok(true)
}

/// Whether SQL has this name anywhere, quoted or not.
pub(crate) fn mentions(dialect: Dialect, sql: &str, name: &str) -> bool {
    tokens(dialect, sql)
        .any(|(class, token)| matches!(class, Class::Word | Class::Name) && same_col(&definition::unquote(token), name))
}

/// Reading and changing a table's definition.
pub(crate) trait Alter {
    fn inspect(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<CatalogTable>>;

    fn column_names(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<String>>;

    /// All of a database but what `CatalogTable` tells a struct, in an order in which it can be made. `tables` are some of
    /// its tables and views.
    fn remainders(
        &self,
        conn: &mut dyn Runner,
        database: Option<&str>,
        tables: &[(&str, &CatalogTable)],
    ) -> Result<Vec<Remainder>>;

    /// Within a sync, runs the statements of one change unless a row meets `condition`, and lets no writer add such a
    /// row meanwhile. Says whether it ran them.
    fn alter_unless(
        &self,
        conn: &mut dyn Runner,
        table: TableName<'_>,
        condition: &str,
        statements: &[String],
    ) -> Result<bool>;

    /// Whether `name` and `Name` are two columns.
    fn minds_case_of_names(&self) -> bool {
        false
    }

    /// The names that a new index cannot have, apart from those of its own table's indexes.
    fn taken_index_names(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// How a column of a table made elsewhere suits a field, where the engine goes by less than its type.
    fn loose_fit(&self, _column: &CatalogColumn, _field: &FieldDef<'_>) -> Option<Fit> {
        None
    }

    /// The collation that a reference must have because its target, made elsewhere, has it.
    fn collation_to_match(
        &self,
        _conn: &mut dyn Runner,
        _field: &FieldDef<'_>,
        _target: TableName<'_>,
        _col: &str,
    ) -> Result<Option<String>> {
        Ok(None)
    }

    /// The labels of the type with this name, which is SQL, on an engine where an enum is a type of its own.
    fn labels_of_type(&self, _conn: &mut dyn Runner, _name: &str) -> Result<Option<Vec<String>>> {
        Ok(None)
    }

    fn has_enum_types(&self) -> bool {
        false
    }

    /// Whether an index can hold a column of this type.
    fn can_index(&self, _sql_type: &str) -> bool {
        true
    }

    /// The condition that a value is one that its field cannot read, though the column's type suits it.
    fn is_unreadable(&self, field: &FieldDef<'_>, column: &CatalogColumn) -> Option<String>;

    /// The condition that a value can be read, and is not stored as Rowsmith would store it.
    fn is_in_other_form(&self, _field: &FieldDef<'_>, _column: &CatalogColumn) -> Option<String> {
        None
    }

    /// The statements that give such values Rowsmith's form, and change nothing else.
    fn rewrite(
        &self,
        _table: TableName<'_>,
        _actual: &CatalogTable,
        _field: &FieldDef<'_>,
        _condition: &str,
    ) -> Vec<String> {
        Vec::new()
    }

    /// The condition that a value is too long for an index, where the column's type does not rule that out.
    fn too_long_to_index(&self, _col: &str) -> Option<String> {
        None
    }

    /// Why a change would fail on this table, or would silently take something along.
    fn objection(
        &self,
        conn: &mut dyn Runner,
        table: &TableDef<'_>,
        actual: &CatalogTable,
        change: &Change,
    ) -> Result<Option<String>>;

    /// Tries changes on an empty copy of the table. Returns the place of the first that the engine refuses, and its error.
    fn rehearse(
        &self,
        _conn: &mut dyn Runner,
        _table: &TableDef<'_>,
        _actual: &CatalogTable,
        _changes: &[Change],
    ) -> Result<Option<(usize, Error)>> {
        Ok(None)
    }

    /// The catalogue of an empty copy of the table that has this change, to see how the engine spells it. There is none where
    /// the engine keeps SQL as it was written, or where no copy can be made.
    fn tried(
        &self,
        _conn: &mut dyn Runner,
        _table: &TableDef<'_>,
        _actual: &CatalogTable,
        _change: &Change,
    ) -> Option<CatalogTable> {
        None
    }

    /// A value as one of a column with this type, where an expression would otherwise not take it.
    fn typed(&self, value: &str, _sql_type: &str) -> String {
        value.to_owned()
    }

    /// Whether a column's type can change while a foreign key has it at either end.
    fn can_retype_references(&self) -> bool {
        true
    }

    /// Whether these aspects of a column can change only while no foreign key has it at either end.
    fn lifts_references(&self, _actual: &CatalogTable, aspects: Aspects) -> bool {
        !self.can_retype_references() && (aspects.sql_type || aspects.nocase || aspects.auto)
    }

    /// Writes the condition that a value of `col` is too long for `bound`, or has too many digits.
    fn exceeds(&self, sql: &mut Sql<'_>, col: &str, bound: &SqlType);

    /// An expression that compares as `expression` would in a `nocase` column.
    fn without_case(&self, expression: &str) -> String;

    /// The statements for each change. One change may carry out earlier ones, which then have none.
    fn alter(&self, table: &TableDef<'_>, actual: &CatalogTable, changes: &[Change]) -> Result<Vec<Vec<String>>>;

    /// What would break, or make the engine refuse, if a table or its column `col` had another name.
    fn name_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: Option<&str>) -> Result<Option<String>>;

    /// The checks and the like that a column cannot be dropped or be turned into bytes without.
    fn value_holder(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>>;

    /// A foreign key from what the log has of it, where a sync can be cut off while one is dropped.
    fn lifted_foreign_key(
        &self,
        _record: &str,
        _table: &TableDef<'_>,
        _key: &ForeignKey<'_>,
    ) -> Option<CatalogForeignKey> {
        None
    }

    /// The entries of a table that must be made anew when a column in them is renamed, once it has these changes.
    fn entries_with_names(
        &self,
        _table: Option<&TableDef<'_>>,
        _actual: &CatalogTable,
        _changes: &[Change],
    ) -> Vec<String> {
        Vec::new()
    }

    /// What ends the statement that renames a column, so that such entries follow it. They get its new name too.
    fn following_rename(&self, _entries: &mut [String], _from: &str, _to: &str) -> String {
        String::new()
    }

    /// The statements that make a view, or that replace `former`. The error says why that cannot be done.
    fn put_view(&self, view: &TableDef<'_>, query: &str, former: Option<&CatalogTable>) -> Result<Vec<String>, String>;

    /// The statement for a schema that a source declares, if it is missing on an engine that has those.
    fn create_schema(&self, _conn: &mut dyn Runner, _name: &str) -> Result<Option<String>> {
        Ok(None)
    }

    /// The schema of a table whose name has none, on such an engine.
    fn own_database(&self, _conn: &mut dyn Runner) -> Result<Option<String>> {
        Ok(None)
    }

    fn keeps_comments(&self) -> bool {
        true
    }

    fn rename_table(&self, from: TableName<'_>, to: &str) -> Vec<String>;

    /// Runs a statement that takes no time but needs a table to itself, with the least harm to other sessions.
    fn run_briefly(&self, conn: &mut dyn Runner, sql: &str) -> Result<()> {
        conn.command(sql).map(drop)
    }

    /// Readies a connection, outside any transaction, for the statements of `alter`.
    fn before_altering(&self, _conn: &mut dyn Runner) -> Result<()> {
        Ok(())
    }

    /// The references in and to a table that point at no row, where `before_altering` stopped their checks.
    fn broken_references(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<u64> {
        Ok(0)
    }

    /// What a saved script runs before and after its steps.
    fn script_frame(&self, database: Option<&str>) -> [Vec<String>; 2];
}
