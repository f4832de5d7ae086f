//! The types of native enums, on an engine where those are apart from the tables.

use crate::db::Conn;
use crate::def::text::render;
use crate::def::{FieldDef, NativeEnum};
use crate::dialect::catalog::CatalogColumn;
use crate::dialect::{Sql, ddl};
use crate::error::{ErrorKind, Result};

/// A type that is missing, or that lacks labels.
pub(crate) struct TypeChange {
    pub name: String,
    pub is_new: bool,
    pub statements: Vec<String>,
}

/// Takes each field with its column, if that exists. A column that has an enum keeps it, whatever that is called.
pub(crate) fn changes<'a>(
    conn: &mut Conn,
    fields: impl Iterator<Item = (&'a FieldDef<'a>, Option<&'a CatalogColumn>)>,
) -> Result<Vec<TypeChange>> {
    let syntax = conn.syntax;
    let mut seen: Vec<(String, NativeEnum)> = Vec::new();
    let mut changes = Vec::new();
    for (field, column) in fields.filter(|_| syntax.has_enum_types()) {
        let Some(native) = field.native_enum() else { continue };
        let name = match column.filter(|column| !column.labels.is_empty()) {
            Some(column) => column.sql_type.trim_end_matches("[]").to_owned(),
            None => Sql::new(syntax).name(native.name).finish(),
        };
        match seen.iter().find(|(other, _)| other.trim_matches('"') == name.trim_matches('"')) {
            Some((_, other))
                if other.variants.iter().map(|(_, label)| label).eq(native.variants.iter().map(|(_, label)| label)) =>
            {
                continue;
            }
            Some(_) => {
                let problem =
                    format!("another enum has the type {name} too; give one of them `#[column(native = \"..\")]`");
                return Err(field.error(ErrorKind::Schema, problem));
            }
            None => seen.push((name.clone(), native)),
        }
        let labels = syntax.labels_of_type(conn, &name)?;
        let statements = match &labels {
            Some(labels) => ddl::enums::extend_type(&name, native, labels),
            None => vec![render(|out| ddl::enums::create_type(out, native))],
        };
        if !statements.is_empty() {
            changes.push(TypeChange { name: name.trim_matches('"').to_owned(), is_new: labels.is_none(), statements });
        }
    }
    Ok(changes)
}
