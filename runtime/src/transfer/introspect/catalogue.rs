//! Reads all that the structs are written from.

use super::LeftOut;
use super::options::{self, IntrospectOptions};
use super::survey::{Findings, survey};
use crate::db::{Access, Conn, Db, Handle};
use crate::def::TableName;
use crate::dialect::Dialect;
use crate::dialect::catalog::{CatalogTable, Remainder, mentions};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Found {
    /// Set if it is not the connection's own.
    pub schema: Option<String>,
    pub name: String,
    pub actual: CatalogTable,
    /// For each column.
    pub findings: Vec<Findings>,
}

#[derive(Default)]
pub(super) struct Catalogue {
    pub tables: Vec<Found>,
    /// Each with its schema, as in `Found`.
    pub remainders: Vec<(Option<String>, Remainder)>,
    pub left_out: Vec<LeftOut>,
    /// The name of the connection's own schema, where there are others.
    pub own_schema: Option<String>,
}

impl Db {
    /// Unless it `is_thorough`, it reads only the definitions of the tables.
    pub(super) fn catalogue(&self, options: &IntrospectOptions, is_thorough: bool) -> Result<Catalogue> {
        let mut found = Catalogue::default();
        Handle::of_db(self).run(Access::Read, &mut |conn, names| {
            read(conn, names.rules.database.as_deref(), options, is_thorough).map(|all| found = all)
        })?;
        Ok(found)
    }
}

fn read(conn: &mut Conn, home: Option<&str>, options: &IntrospectOptions, is_thorough: bool) -> Result<Catalogue> {
    let syntax = conn.syntax;
    let own_schema = syntax.own_database(conn)?.map(|own| home.map_or(own, str::to_owned));
    let mut schemas: Vec<Option<&str>> = Vec::new();
    for name in &options.schemas {
        if own_schema.is_none() {
            return Err(Error::new(
                ErrorKind::Config,
                "only PostgreSQL has schemas within a database; name the other database in the URL",
            ));
        }
        if syntax.create_schema(conn, name)?.is_some() {
            return Err(Error::new(ErrorKind::Schema, format!("there is no schema `{name}`")));
        }
        schemas.push(Some(name.as_str()).filter(|name| Some(*name) != own_schema.as_deref()));
    }
    schemas.extend(options.schemas.is_empty().then_some(None));
    // The connection's own comes first, and so gets the plain names.
    schemas.sort_unstable();
    schemas.dedup();

    let mut found = Catalogue { own_schema, ..Catalogue::default() };
    let mut unmatched: Vec<&String> = options.tables.iter().collect();
    for &schema in &schemas {
        let database = schema.or(home);
        for table in syntax.tables(conn, database)?.into_iter().filter(|table| !table.starts_with("rowsmith_")) {
            unmatched.retain(|pattern| !options::names(pattern, schema, &table));
            if options.takes(schema, &table) {
                found.add(conn, schema, TableName { database, table: &table }, is_thorough)?;
            }
        }
        if is_thorough {
            let here = found.tables.iter().filter(|table| table.schema.as_deref() == schema);
            let here: Vec<_> = here.map(|table| (table.name.as_str(), &table.actual)).collect();
            for remainder in syntax.remainders(conn, database, &here)? {
                let is_known = |(_, other): &(_, Remainder)| {
                    other.table.is_none() && other.definition == remainder.definition && other.name == remainder.name
                };
                if !found.remainders.iter().any(is_known) {
                    found.remainders.push((schema.map(str::to_owned), remainder));
                }
            }
        }
    }
    if let Some(pattern) = unmatched.first() {
        return Err(Error::new(ErrorKind::Schema, format!("no table or view matches `{pattern}`")));
    }
    if is_thorough && options.schemas.is_empty() && found.own_schema.is_some() {
        let others = syntax.other_stores(conn, home)?;
        for tables in others.chunk_by(|left, right| left.0 == right.0) {
            let names: Vec<&str> = tables.iter().map(|(_, name)| name.as_str()).collect();
            let reason = format!("it was not chosen, and has the tables {names:?}");
            found
                .left_out
                .extend(tables[0].0.as_ref().map(|schema| LeftOut::new(format!("the schema {schema:?}"), &reason, "")));
        }
    }
    Ok(found)
}

impl Catalogue {
    fn add(&mut self, conn: &mut Conn, schema: Option<&str>, name: TableName<'_>, reads_rows: bool) -> Result<()> {
        let syntax = conn.syntax;
        let table = name.table;
        let read = syntax.dialect().check_name(table).and_then(|()| syntax.inspect(conn, name));
        let definition = read.iter().flatten().map(|actual| actual.definition.clone()).collect::<String>();
        let read = read
            .and_then(|actual| actual.map(|actual| Ok((survey(conn, name, &actual, reads_rows)?, actual))).transpose());
        let reason = match read {
            _ if self
                .tables
                .iter()
                .any(|other| other.schema.as_deref() == schema && other.name.eq_ignore_ascii_case(table)) =>
            {
                "another table's name differs only in case".to_owned()
            }
            Ok(found) => {
                self.tables.extend(found.map(|(findings, actual)| Found {
                    schema: schema.map(str::to_owned),
                    name: table.to_owned(),
                    actual,
                    findings,
                }));
                return Ok(());
            }
            Err(error) if matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => return Err(error),
            Err(_) if syntax.dialect() == Dialect::Sqlite && mentions(Dialect::Sqlite, &definition, "COLLATE") => {
                "its rows cannot be read, as happens with a collation that only its application has".to_owned()
            }
            Err(error) => error.message().escape_debug().to_string(),
        };
        self.left_out.push(LeftOut::new(format!("{table:?}"), &reason, &definition));
        Ok(())
    }
}
