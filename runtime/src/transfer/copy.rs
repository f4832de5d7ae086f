//! Moving rows from one database to another, whatever their engines.

use std::ops::ControlFlow;

use super::batch::{Batch, dangling};
use crate::db::{Access, Conn, Db, Handle, Names, Table};
use crate::def::{FieldDef, Role};
use crate::dialect::{Runner, Sql, Syntax};
use crate::error::{ErrorKind, Result};
use crate::tables::{Schema, log_writer};
use crate::value::{Kind, Value};

impl Db {
    /// Copies all rows of a schema to another database, all or none, and returns how many. Its tables are created
    /// there if they are missing, and must be empty.
    ///
    /// The rows are those of one moment. Keys and `auto` counters are kept, and encrypted values are copied as they
    /// are, so no keyring is needed. Views are left out. The tables of keys, credentials and entries go along.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { name: String }
    /// # let (laptop, server) = (Db::open("sqlite::memory:")?, Db::open("sqlite::memory:")?);
    /// # laptop.create_table::<User>()?;
    /// let rows = laptop.copy_to(&server, &schema![User])?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn copy_to(&self, target: &Self, schema: &Schema) -> Result<u64> {
        let mut sources = Schema::new();
        Handle::of_db(self)
            .connect(Access::Read, &mut |conn| self.sources_to_copy(conn, schema).map(|found| sources = found))?;
        let early = schema.scripts_for(target.dialect()).filter(|script| script.is_early);
        if let Some(needed) =
            early.cloned().map(|script| Schema::new().with_script(script)).reduce(|all, next| all.merge(&next))
        {
            target.sync(&needed)?;
        }
        target.create_tables(&sources)?;
        let mut rows = 0;
        let mut begun = false;
        Handle::of_db(self).connect(Access::Read, &mut |from| {
            super::once(&mut begun)?;
            let own = self.reload_on(from)?;
            from.in_snapshot(|from| {
                let mut sent = false;
                Handle::of_db(target).connect(Access::Write, &mut |to| {
                    super::once(&mut sent)?;
                    let theirs = target.reload_on(to)?;
                    copy_all((from, &own), (to, &theirs), &sources).map(|count| rows = count)
                })
            })
        })?;
        Ok(rows)
    }

    fn sources_to_copy(&self, conn: &mut Conn, schema: &Schema) -> Result<Schema> {
        let names = self.reload_on(conn)?;
        let mut sources = Schema::new();
        #[cfg(feature = "crypto")]
        for table in crate::crypto::built_in_tables().tables(&names)? {
            if conn.syntax.exists(conn, table.name())? {
                sources.add(table.source);
            }
        }
        for table in schema.tables(&names)? {
            match conn.syntax.inspect(conn, table.name())? {
                _ if table.def.extras.view.is_some() => {}
                None => {
                    return Err(table
                        .def
                        .error(ErrorKind::Schema, format!("there is no table `{}` to copy", table.name().table)));
                }
                Some(actual) if actual.is_view => {}
                Some(_) => sources.add(table.source),
            }
        }
        Ok(sources)
    }
}

fn copy_all((from, own): (&mut Conn, &Names), (to, theirs): (&mut Conn, &Names), sources: &Schema) -> Result<u64> {
    let syntax = to.syntax;
    let tables = sources.tables(theirs)?;
    let mut records = Vec::new();
    let rows = to.atomically(|to| {
        let restore = syntax.defer_references(to, &tables.iter().map(|table| table.name()).collect::<Vec<_>>())?;
        let mut rows = 0;
        for table in &tables {
            let original = own.table(table.source)?;
            let has_heir = has_copied_heir(from, original, &sources.tables(own)?)?;
            let copied = copy(from, original, to, table, has_heir).map_err(|error| table.in_context(None, error))?;
            if copied > 0 {
                records.extend(log_writer::holdings_of_copy(syntax, (own, original), (theirs, table))?);
            }
            rows += copied;
        }
        tables.iter().try_for_each(|table| check_references(to, theirs, table))?;
        restore.iter().try_for_each(|sql| to.command(sql).map(drop)).map(|()| rows)
    })?;
    // MySQL would commit for these.
    log_writer::write_creating(to, theirs, records)?;
    for table in &tables {
        let Some(key) = table.def.field_with(Role::Auto).map(|key| key.position) else { continue };
        let original = own.table(table.source)?;
        if let Some(last) = from.syntax.counter(from, original.name(), original.col(key))? {
            syntax.raise_counter(to, table.name(), table.col(key), last)?;
        }
    }
    Ok(rows)
}

/// A table shows the rows of those that inherit from it too, and each row is to be copied once.
fn has_copied_heir(conn: &mut Conn, table: &Table, copied: &[&Table]) -> Result<bool> {
    let heirs = conn.syntax.heirs(conn, table.name())?;
    let is_copied = |heir: &&String| copied.iter().any(|other| other.name().table == *heir);
    match (heirs.iter().find(is_copied), heirs.iter().find(|heir| !is_copied(heir))) {
        (Some(one), Some(other)) => {
            let problem =
                format!("`{one}` and `{other}` inherit from it, and only the first is copied; copy both, or neither");
            Err(table.def.error(ErrorKind::Schema, problem))
        }
        (one, _) => Ok(one.is_some()),
    }
}

fn copy(from: &mut Conn, original: &Table, to: &mut Conn, table: &Table, has_heir: bool) -> Result<u64> {
    from.syntax.check_all_rows_are_seen(from, original.name())?;
    to.syntax.check_all_rows_are_seen(to, table.name())?;
    let mut sql = Sql::new(to.syntax);
    if !to.rows(&sql.push("SELECT 1 FROM ").table(table.name()).push(" LIMIT 1").finish(), &[])?.is_empty() {
        return Err(table.def.error(ErrorKind::Schema, "its table in the other database has rows; empty it first"));
    }
    let written = |field: &FieldDef<'_>| !field.role.is_generated();
    let mut batch = Batch::new(table.name(), table.fields().filter(written).collect());
    let mut rows = 0;
    let mut select = Sql::new(from.syntax);
    select.push("SELECT ").list(original.fields().filter(written), ", ", |sql, field| sql.name(field.col));
    let only = if has_heir { "ONLY " } else { "" };
    from.query(&select.push(" FROM ").push(only).table(original.name()).finish(), &[], &mut |row| {
        let values = batch
            .fields
            .iter()
            .enumerate()
            .map(|(at, field)| respelled(to.syntax, field, row.take(at)))
            .collect::<Result<Vec<_>>>()?;
        if !batch.has_room(to, &values) {
            batch.flush(to)?;
        }
        batch.push(values);
        rows += 1;
        Ok(ControlFlow::Continue(()))
    })?;
    batch.flush(to).map(|_| rows)
}

/// A value that one engine stored, as another takes it.
fn respelled(syntax: &dyn Syntax, field: &FieldDef<'_>, stored: Value<'_>) -> Result<Value<'static>> {
    let mut value = match stored {
        Value::Null => Value::Null,
        sealed if field.secret.is_some() => return Ok(sealed.into_owned()),
        Value::Bytes(bytes) if field.kind == Kind::Uuid && bytes.len() == 16 => {
            Value::Uuid(std::array::from_fn(|at| bytes[at]))
        }
        uuid @ Value::Uuid(_) if field.kind == Kind::Uuid => uuid.into_owned(),
        Value::Uuid(bytes) => Value::Text(crate::value::hyphenated(&bytes).into()),
        other => field.interpret_plain(other)?,
    };
    if !value.is_null() {
        crate::query::ready_to_store(syntax, None, field, &mut value)?;
    }
    Ok(value)
}

fn check_references(conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
    let definition = names.definition(table);
    let def = definition.def();
    for (_, key) in def.all_foreign_keys() {
        let cols: Vec<String> = def.cols_of(&key).into_iter().map(str::to_owned).collect();
        let target_cols: Vec<String> = key.links().iter().map(|link| link.target_col.to_owned()).collect();
        if dangling(conn, (def.name, &cols), (key.table, &target_cols))?.is_some() {
            let problem = format!(
                "a row refers to a `{}` that is not there; mend it, or copy that source too",
                (key.target)().def.source
            );
            return Err(def.error_in(&key, ErrorKind::ForeignKeyViolation, problem));
        }
    }
    Ok(())
}
