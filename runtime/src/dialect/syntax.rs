//! What each engine must say for itself.

use std::io::BufRead;

use super::client::{Client, Dumping};
use super::op::Op;
use super::{Dialect, Isolation, Sql};
use crate::def::stamp::Write;
use crate::def::{FieldDef, TableName};
use crate::error::Result;
use crate::value::{Column, Kind, Value};

/// The parts of queries that differ between engines.
pub(crate) trait Syntax: Catalog + super::catalog::Alter + Sync {
    fn dialect(&self) -> Dialect;

    /// The most placeholders in a statement.
    fn max_params(&self) -> usize;

    /// The most rows that are worth sending in one `INSERT`.
    fn rows_per_insert(&self) -> usize;

    /// Whether a transaction keeps all other writers out of the database.
    fn has_one_writer(&self) -> bool;

    /// Why the engine cannot store a value that is valid elsewhere.
    fn refuses(&self, _value: &Value<'_>) -> Option<&'static str> {
        None
    }

    fn placeholder(&self, text: &mut String, _number: usize) {
        text.push('?');
    }

    /// What goes before and after the placeholder of an operand, so that it keeps its type.
    fn around_operand(&self, _kind: Kind) -> (&'static str, &'static str) {
        ("", "")
    }

    /// One spelling for the texts that a `nocase` column takes for equal, as far as they differ in case.
    fn fold(&self, text: &str) -> String {
        text.to_uppercase().to_lowercase()
    }

    /// Whether a column keeps a value in the form that it was written in, which may be another program's.
    fn keeps_any_form(&self) -> bool {
        false
    }

    /// An expression for a column's value as Rowsmith would have stored it.
    fn in_own_form(&self, _field: &FieldDef<'_>, column: &str) -> String {
        column.to_owned()
    }

    /// What follows a column so that it sorts by value.
    fn order_collation(&self, _kind: Kind) -> &'static str {
        ""
    }

    /// What follows a term of `ORDER BY`, so that NULL counts as the smallest value.
    fn direction(&self, descending: bool, _nullable: bool) -> &'static str {
        if descending { " DESC" } else { "" }
    }

    /// The same so that NULL counts as the largest, where the engine can say that.
    fn direction_with_null_largest(&self, _descending: bool) -> Option<&'static str> {
        None
    }

    /// What follows a condition to make it true exactly where it was false or NULL.
    fn is_not_true(&self) -> &'static str {
        " IS NOT TRUE"
    }

    /// What goes before a placeholder whose value the planner is not to look at.
    fn unseen(&self) -> &'static str {
        ""
    }

    /// Whether a subquery must read a copy of the table that its statement updates or deletes from.
    fn reads_written_by_copy(&self) -> bool {
        false
    }

    /// What ends a `DELETE` so that it finds all its rows before the first one's references take effect. `{0}` is any column.
    fn finding_rows_first(&self) -> &'static str {
        ""
    }

    /// Whether the subquery after `IN` can have a limit.
    fn limits_lists(&self) -> bool {
        true
    }

    /// What follows a subquery that gives one value of a field, so that it sorts as the field does.
    fn after_subquery(&self, _field: &FieldDef<'_>) -> &'static str {
        ""
    }

    /// Where a sort looks only at the start of a long value: how to make it look further.
    fn sort_limit(&self) -> Option<SortLimit> {
        None
    }

    fn for_update(&self, locking: Locking) -> &'static str {
        locking.standard()
    }

    /// What follows `INSERT INTO table` when there are no columns.
    fn no_columns(&self) -> &'static str {
        " DEFAULT VALUES"
    }

    /// What goes before the values of an `INSERT` that has one for an `auto` key.
    fn overriding(&self) -> &'static str {
        ""
    }

    fn begin(&self, isolation: Option<Isolation>) -> Vec<&'static str>;

    /// Begins a transaction that only reads, and reads one snapshot.
    fn begin_snapshot(&self) -> Vec<&'static str> {
        self.begin(Some(Isolation::RepeatableRead))
    }

    /// As `begin_snapshot`, and a server refuses every write.
    fn begin_read_only(&self) -> Vec<&'static str> {
        self.begin_snapshot()
    }

    /// For the settings that Rowsmith's statements depend on: a query that gives the statement which would set them
    /// as they are, and what that query gives in a fresh session.
    fn vital_settings(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// Writes a condition that every match of a pattern meets, and then ` AND `, where only that lets an index serve.
    fn range_of_matches(&self, _sql: &mut Sql<'_>, _field: &FieldDef<'_>, _pattern: &Pattern) {}

    /// Writes the condition that a column has one of these values, if the engine has a faster way than a list.
    fn among(&self, _sql: &mut Sql<'_>, _field: &FieldDef<'_>, _values: &[Value<'_>]) -> bool {
        false
    }

    /// Any number of values as one.
    fn pack(&self, values: &[Value<'_>]) -> Value<'static> {
        json_array(values)
    }

    /// A condition that `{0}` is among the values packed in `{1}`, if that is better than `unpacking`.
    fn among_packed(&self, _kind: Kind) -> Option<&'static str> {
        None
    }

    /// A relation whose column `v` has the values that are packed in `{0}`. They are compared with `field`, if
    /// that is known, and as text none is longer than `longest`.
    fn unpacking(&self, kind: Kind, column: Option<&ColumnFacts>, longest: usize) -> String;

    /// How an operation is spelled.
    fn template(&self, op: Op, kind: Kind) -> &'static str;

    /// A template that gives `{0}`, and fails if the field cannot hold that.
    fn guard(&self, field: &FieldDef<'_>) -> String;

    fn decimal_literal(&self, digits: &str) -> String {
        format!("({digits})")
    }

    /// Whether a placeholder says which value it stands for.
    fn numbers_placeholders(&self) -> bool {
        false
    }

    /// Whether such a statement can end with `RETURNING`.
    fn has_returning(&self, _write: Write) -> bool {
        true
    }

    /// Whether an `INSERT` can give a key that a default or a trigger has made, in place of a counter.
    fn tells_any_key(&self) -> bool {
        false
    }

    /// The most rows of an `INSERT` that its `RETURNING` gives in their order.
    fn rows_per_returning(&self) -> usize {
        self.rows_per_insert()
    }

    /// Ends an `INSERT` that generates `key`. The key is its first result if it has one, or else the insert id.
    fn returning(&self, _sql: &mut Sql<'_>, _key: &FieldDef<'_>) {}

    /// Ends an `INSERT` that generates keys which nobody reads, so that it fails where the field could not hold one.
    fn check_generated(&self, sql: &mut Sql<'_>, key: &FieldDef<'_>) {
        self.returning(sql, key);
    }

    /// For the `RETURNING` of an `INSERT` that brings its own value for an `auto` key: an expression after which later
    /// numbers are higher. Without the number of that value's `placeholder`, the key is read from the row, which takes the
    /// right to read it.
    fn counter_ahead(&self, _table: TableName<'_>, _key: &FieldDef<'_>, _placeholder: Option<usize>) -> Option<String> {
        None
    }

    /// Ends an `INSERT` with that.
    fn keep_counter_ahead(
        &self,
        sql: &mut Sql<'_>,
        table: TableName<'_>,
        key: &FieldDef<'_>,
        placeholder: Option<usize>,
    ) {
        if let Some(expression) = self.counter_ahead(table, key, placeholder) {
            sql.push(" RETURNING ").push(&expression);
        }
    }

    /// A faster way than `INSERT` for many rows, if its effect on this table is the same. It is asked in a transaction.
    fn load(&self, _conn: &mut dyn Runner, _table: TableName<'_>, _fields: &[FieldDef<'_>]) -> Result<Option<Load>> {
        Ok(None)
    }

    /// As `keep_counter_ahead`, after many rows.
    fn catch_up_counter(
        &self,
        _conn: &mut dyn Runner,
        _table: TableName<'_>,
        _key: &FieldDef<'_>,
        _highest: i64,
    ) -> Result<()> {
        Ok(())
    }

    /// Ends an `INSERT` so that it stores nothing where another row has its values in the `deciding` fields, or without
    /// those, in any unique ones. In place of that, it may fail with `Detail::OtherUnique` at any clash within the table.
    fn unless_taken(&self, sql: &mut Sql<'_>, _table: TableName<'_>, deciding: &[FieldDef<'_>], _any: &FieldDef<'_>) {
        sql.push(" ON CONFLICT");
        if !deciding.is_empty() {
            sql.push(" (").list(deciding, ", ", |sql, field| sql.name(field.col)).push(")");
        }
        sql.push(" DO NOTHING");
    }

    /// Whether a counter can fall behind its table's rows, and `unless_taken` would yield to those too.
    fn counter_may_lag(&self) -> bool {
        false
    }

    /// A lock for the transactions that insert into a table what may be there already, if they would else be in a deadlock.
    fn inserters_turn(&self, _table: TableName<'_>) -> Option<Turn> {
        None
    }

    /// What follows the table's name in an upsert. Where the incoming row is called `excluded`, so may a table be.
    fn upsert_alias(&self) -> &'static str {
        " AS stored"
    }

    /// Ends an `INSERT` so that it updates the row with the same key, and no other.
    fn upsert(&self, sql: &mut Sql<'_>, upsert: &Upsert<'_>);
}

/// What a query that locks its rows does about one that another transaction has locked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Locking {
    Wait,
    Skip,
    Fail,
    /// It locks only where a write can meet rows that the transaction's snapshot lacks, in order to see those.
    Latest,
}

impl Locking {
    pub(super) fn standard(self) -> &'static str {
        match self {
            Self::Wait => " FOR UPDATE",
            Self::Skip => " FOR UPDATE SKIP LOCKED",
            Self::Fail => " FOR UPDATE NOWAIT",
            Self::Latest => "",
        }
    }
}

/// How many bytes of a value a sort surely looks at.
pub(crate) struct SortLimit {
    pub usual: usize,
    pub highest: usize,
    /// Gives the statement that sets it for the session, or without a number, sets it back.
    pub set: fn(Option<usize>) -> String,
}

/// The statements for a lock of the session that nothing depends on.
pub(crate) struct Turn {
    /// It gives up after a moment, with no error.
    pub wait: String,
    pub take_if_free: String,
    pub end: String,
}

/// A statement that takes a stream of rows, and the engine's numbers for the types of its columns.
pub(crate) struct Load {
    pub sql: String,
    pub types: Vec<u32>,
}

/// What the catalogue tells of a column, and statements must allow for.
#[derive(Clone, Default)]
pub(crate) struct ColumnFacts {
    /// The digits of a second that it keeps, if it is a time.
    pub fraction_digits: Option<u32>,
    /// The digits after the point that it rounds a decimal to.
    pub scale: Option<usize>,
    /// It drops the spaces at the end of a text, which may then not equal what was written.
    pub drops_spaces: bool,
    /// Its type, if it is that and not a collation which ignores case.
    pub caseless_type: Option<String>,
    /// Its character set and collation, if a packed list must have the same.
    pub collation: Option<(String, String)>,
    /// Those of an enum that sorts by their places, and compares with text by their names.
    pub members: Vec<String>,
    /// It holds any number of its members, and sorts by the number that has a bit for each.
    pub is_set: bool,
}

impl ColumnFacts {
    /// The number by which a text is sorted, if it is not sorted as text.
    pub fn sort_number(&self, text: &str) -> Option<u64> {
        let place = |name: &str| self.members.iter().position(|member| member == name);
        if self.is_set {
            let names = text.split(',').filter(|name| !name.is_empty());
            return names.map(|name| 1_u64.checked_shl(place(name)? as u32)).sum();
        }
        match place(text) {
            Some(place) => Some(place as u64 + 1),
            // A lax session stores this in place of a value that is no member.
            None => (text.is_empty() && !self.members.is_empty()).then_some(0),
        }
    }
}

/// What a table does to a write that the write's own result does not show.
#[derive(Clone, Copy, Default)]
pub(crate) struct SideEffects {
    /// A row may be stored otherwise than `RETURNING` says.
    pub alters_rows: bool,
    /// An `INSERT` that is told to pass over a unique clash may pass over a row for other reasons too.
    pub drops_rows: bool,
    /// It has a rule of its own for a clash, which may delete the other row. This start of an `INSERT` overrides that.
    pub strict_insert: Option<&'static str>,
}

/// Work on whole tables.
pub(crate) trait Catalog {
    /// Whether DDL is part of a transaction, instead of committing it.
    fn has_transactional_ddl(&self) -> bool;

    /// Whether a foreign key may name a table that does not exist yet.
    fn allows_forward_references(&self) -> bool;

    /// Waits until no other connection changes the schema through Rowsmith. Where DDL is part of a transaction, that
    /// has begun, and its end frees the lock.
    fn lock_schema(&self, _conn: &mut dyn Runner, _database: Option<&str>) -> Result<()> {
        Ok(())
    }

    fn unlock_schema(&self, _conn: &mut dyn Runner, _database: Option<&str>) -> Result<()> {
        Ok(())
    }

    /// Whether named locks hold only on one of several nodes.
    fn is_cluster(&self) -> bool {
        false
    }

    /// Takes a lock that lasts as long as the session, unless another session has it. Only servers are asked.
    fn try_lock(&self, _conn: &mut dyn Runner, _key: i64) -> Result<bool> {
        Ok(false)
    }

    /// Keeps the server from closing a connection that holds a lock and does nothing.
    fn allow_idling(&self, _conn: &mut dyn Runner) -> Result<()> {
        Ok(())
    }

    fn unlock(&self, _conn: &mut dyn Runner, _key: i64) -> Result<()> {
        Ok(())
    }

    /// Keeps other writers and lockers from a table until the transaction, a repeatable one, ends.
    fn lock_table(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<()>;

    /// What goes before a routine's name to call it.
    fn call(&self, conn: &mut dyn Runner, routine: TableName<'_>) -> Result<&'static str>;

    /// Makes a routine, or replaces one that Rowsmith made, which keeps its owner and the rights to it.
    fn put_routine(&self, _conn: &mut dyn Runner, _routine: &super::routine::Routine<'_>) -> Result<()> {
        Err(crate::Error::new(crate::ErrorKind::Config, "SQLite has no stored routines"))
    }

    /// Drops a routine if Rowsmith made it.
    fn drop_routine(&self, _conn: &mut dyn Runner, _name: TableName<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether a query of this session may be given only some of the table's rows.
    fn hides_rows(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<bool> {
        Ok(false)
    }

    fn check_all_rows_are_seen(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<()> {
        if !self.hides_rows(conn, table)? {
            return Ok(());
        }
        let problem = format!(
            "row security may hide rows of `{}`, and this needs all of them; use an account that has BYPASSRLS",
            table.table
        );
        Err(crate::Error::new(crate::ErrorKind::PermissionDenied, problem))
    }

    /// Whether this account may not read a table, on an engine where trying would end the transaction.
    fn is_unreadable_table(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<bool> {
        Ok(false)
    }

    /// Whether there is a table or a view of that name.
    fn exists(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool>;

    /// Whether statements on times and on `nocase` fields need the facts of their columns.
    fn has_column_facts(&self) -> bool {
        false
    }

    /// Whether a packed list of texts, and paging by text, need them.
    fn has_text_facts(&self) -> bool {
        false
    }

    fn side_effects(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<SideEffects> {
        Ok(SideEffects::default())
    }

    /// Whether a column is known not to get the number that the engine tells as an `INSERT`'s id. `None` if there is no table.
    fn lacks_counter(&self, _conn: &mut dyn Runner, _table: TableName<'_>, _col: &str) -> Result<Option<bool>> {
        Ok(Some(false))
    }

    /// With each column's name.
    fn column_facts(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<Vec<(String, ColumnFacts)>> {
        Ok(Vec::new())
    }

    /// The tables whose rows this one shows too, other than its partitions.
    fn heirs(&self, _conn: &mut dyn Runner, _table: TableName<'_>) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The names of all tables and views, in order.
    fn tables(&self, conn: &mut dyn Runner, database: Option<&str>) -> Result<Vec<String>>;

    /// What else stores rows in the database that the URL names, each with its schema unless that is `database`.
    fn other_stores(&self, _conn: &mut dyn Runner, _database: Option<&str>) -> Result<Vec<(Option<String>, String)>> {
        Ok(Vec::new())
    }

    /// Whether the database has no table or view that a restore would replace.
    fn is_empty(&self, conn: &mut dyn Runner) -> Result<bool>;

    fn before_dumping(&self, _conn: &mut dyn Runner) -> Result<Dumping> {
        Ok(Dumping::default())
    }

    /// Replaces all tables with those of a dump, or leaves them as they are. Only servers are asked.
    fn restore(&self, _conn: &mut dyn Runner, _client: &dyn Client, _dump: &mut dyn BufRead) -> Result<()> {
        Err(crate::Error::new(crate::ErrorKind::Config, "this engine loads no dumps"))
    }

    /// Puts off the checks of these tables' references within a transaction. Returns the statements that end that.
    fn defer_references(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<Vec<String>>;

    /// The last number that an `auto` column gave out, if it is known.
    fn counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<i64>>;

    /// Makes an `auto` column give out only numbers above this one.
    fn raise_counter(&self, conn: &mut dyn Runner, table: TableName<'_>, col: &str, last: i64) -> Result<()>;

    /// The foreign keys of other tables that point at this one.
    fn referrers(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<Referrer>>;

    /// The columns of the index that an error message calls `index`.
    fn index_columns(&self, conn: &mut dyn Runner, table: TableName<'_>, index: &str) -> Result<Vec<String>>;

    /// Drops tables that may refer to each other.
    fn drop_tables(&self, conn: &mut dyn Runner, tables: &[TableName<'_>]) -> Result<()>;

    /// Empties a table and resets its counter, if `allowed` agrees. Rows that `allowed` reads stay locked.
    fn truncate(&self, conn: &mut dyn Runner, table: TableName<'_>, allowed: &mut Work<'_>) -> Result<()>;

    /// Whether `back_up` made this table.
    fn is_backup(&self, conn: &mut dyn Runner, table: TableName<'_>) -> Result<bool>;

    /// Copies all columns and rows, and replaces `to` only once the copy is whole. Returns the number of rows.
    fn back_up(&self, conn: &mut dyn Runner, from: TableName<'_>, to: TableName<'_>) -> Result<u64>;
}

/// Stands in the definition of a backup, so that no other table is ever replaced by one.
pub(super) const BACKUP_MARK: &str = "rowsmith backup 1";

pub(crate) type Work<'a> = dyn FnMut(&mut dyn Runner) -> Result<()> + 'a;

/// A connection, as a dialect sees it.
pub(crate) trait Runner {
    /// Runs a statement that is not worth preparing, and returns the number of rows that it wrote.
    fn command(&mut self, sql: &str) -> Result<u64>;

    fn rows(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<Record>>;

    fn in_transaction(&mut self, work: &mut Work<'_>) -> Result<()>;

    /// Says that the session's settings were changed, so that they are restored before its next use.
    fn mark_changed(&mut self);
}

/// A row of the catalogue.
pub(crate) struct Record(pub Vec<Value<'static>>);

/// The first value of each row.
pub(super) fn firsts<T: Column>(rows: &[Record]) -> Result<Vec<T>> {
    rows.iter().map(|row| row.get(0)).collect()
}

impl Record {
    pub fn get<T: Column>(&self, at: usize) -> Result<T> {
        T::from_value(self.0.get(at).map_or(Value::Null, Value::borrowed)).map_err(|reason| {
            crate::Error::new(crate::ErrorKind::Decode, format!("the database's catalogue cannot be read: {reason}"))
        })
    }
}

/// A column that refers to another table.
pub(crate) struct Referrer {
    /// Set if it is not the database of the table referred to, and then empty for the connection's own.
    pub database: Option<String>,
    pub table: String,
    pub col: String,
}

impl Referrer {
    pub fn name<'a>(&'a self, target: TableName<'a>) -> TableName<'a> {
        TableName {
            database: self.database.as_deref().or(target.database).filter(|name| !name.is_empty()),
            table: &self.table,
        }
    }
}

/// A pattern for `LIKE`, in which a backslash takes the next character literally.
#[derive(Clone)]
pub(crate) struct Pattern(pub String);

impl Pattern {
    /// The pattern that has `text`, taken literally, between two other patterns.
    pub fn around(before: &str, text: &str, after: &str) -> Self {
        let mut like = before.to_owned();
        for character in text.chars() {
            like.extend(matches!(character, '%' | '_' | '\\').then_some('\\'));
            like.push(character);
        }
        Self(like + after)
    }

    /// What every match starts with.
    pub fn prefix(&self) -> String {
        let mut characters = self.0.chars();
        let mut next = || match characters.next()? {
            '%' | '_' => None,
            '\\' => characters.next(),
            plain => Some(plain),
        };
        std::iter::from_fn(&mut next).collect()
    }

    /// A pattern that matches no less, and whose index range has every row that this one matches.
    ///
    /// MariaDB's range for `abc%` ends at U+FFFF, and so misses `abc` followed by an emoji. The range for `ab%`
    /// has every such row, in any collation.
    pub fn widened(&self) -> Self {
        let prefix = self.prefix();
        Self::around("", &prefix[..prefix.rfind(|character| character < '\u{ffff}').unwrap_or(0)], "%")
    }

    /// The same pattern, in which a backslash at the end is escaped. PostgreSQL would refuse it.
    pub fn completed(&self) -> Self {
        let backslashes = self.0.len() - self.0.trim_end_matches('\\').len();
        Self(self.0.clone() + if backslashes % 2 == 1 { "\\" } else { "" })
    }

    pub fn into_value(self) -> Value<'static> {
        Value::Text(self.0.into())
    }
}

pub(crate) struct Upsert<'a> {
    pub table: TableName<'a>,
    /// The fields of a unique index.
    pub key: Vec<FieldDef<'a>>,
    /// The fields that take the new row's value.
    pub replaced: Vec<FieldDef<'a>>,
    pub version: Option<FieldDef<'a>>,
    /// The statement fails with a conflict unless the incoming version is the stored one.
    pub checks_version: bool,
}

impl Upsert<'_> {
    /// The standard's form. `raise` writes the next version, after the check.
    pub(super) fn on_conflict(&self, sql: &mut Sql<'_>, raise: impl FnOnce(&mut Sql<'_>, &FieldDef<'_>)) {
        sql.push(" ON CONFLICT (").list(&self.key, ", ", |sql, field| sql.name(field.col));
        if self.replaced.is_empty() && self.version.is_none() {
            sql.push(") DO NOTHING");
            return;
        }
        sql.push(") DO UPDATE SET ");
        sql.list(&self.replaced, ", ", |sql, field| sql.name(field.col).push(" = excluded.").name(field.col));
        if let Some(version) = &self.version {
            raise(sql.push(if self.replaced.is_empty() { "" } else { ", " }).name(version.col).push(" = "), version);
        }
    }
}

/// Values as a JSON array: numbers as they are, and the rest as strings.
pub(super) fn json_array(values: &[Value<'_>]) -> Value<'static> {
    let mut json = String::from("[");
    for (at, value) in values.iter().enumerate() {
        json.push_str(if at == 0 { "" } else { "," });
        if matches!(value, Value::Null) {
            json.push_str("null");
            continue;
        }
        if matches!(value, Value::Bool(_) | Value::Int(_) | Value::UInt(_) | Value::Float(_)) {
            json.push_str(&value.to_text());
            continue;
        }
        json.push('"');
        for character in value.to_text().chars() {
            match character {
                '"' | '\\' => json.extend(['\\', character]),
                ..' ' => json.push_str(&format!("\\u{:04x}", u32::from(character))),
                _ => json.push(character),
            }
        }
        json.push('"');
    }
    json.push(']');
    Value::Text(json.into())
}
