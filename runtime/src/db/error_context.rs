//! Puts an engine's error in the user's words: the source, the field and the cure.

use super::{Conn, Table};
use crate::dialect::ddl::{index_name, without_table};
use crate::dialect::{Dialect, types};
use crate::error::{Detail, Error, ErrorKind};
use crate::value::Kind;

impl Table {
    /// As `in_context`, within a call that may be awaited.
    pub(crate) async fn explain(&self, conn: Option<&mut Conn>, error: Error) -> Error {
        if matches!(error.detail(), Detail::Index(index) if self.declared_index(index).is_none()) {
            crate::wait::leave_runtime().await;
        }
        self.in_context(conn, error)
    }

    /// A connection lets it ask the catalogue about an index that the struct does not declare.
    #[cold]
    pub(crate) fn in_context(&self, conn: Option<&mut Conn>, error: Error) -> Error {
        if error.source_name().is_some() {
            return error;
        }
        let def = self.def;
        let table = self.name().table;
        let (positions, message): (Vec<usize>, Option<String>) = match (error.kind(), error.detail()) {
            (_, Detail::UnknownTable) => (
                Vec::new(),
                Some(format!(
                    "{}; if `{table}` is missing, create it with `db.create_tables(&schema![{}])`",
                    error.message(),
                    def.source
                )),
            ),
            (_, Detail::UnknownColumn(col)) => (
                self.position_of(col).into_iter().collect(),
                Some(format!("the table `{table}` has no column `{col}`; add it, or correct the field's `col`")),
            ),
            (_, Detail::PrimaryKey) if def.field_with(crate::def::Role::Auto).is_some() => {
                let cure =
                    format!("insert a `New{}` to get a new one, or use `upsert` to replace that row", def.source);
                (def.key.to_vec(), Some(format!("another row has this key; {cure}")))
            }
            (_, Detail::PrimaryKey) => {
                (def.key.to_vec(), Some("another row has this key; use `upsert` to replace it".to_owned()))
            }
            (_, Detail::Index(index)) => {
                let positions = self.positions_of_index(conn, index);
                let known = !positions.is_empty();
                (positions, known.then(|| "another row has this value, which must be unique".to_owned()))
            }
            (_, Detail::StaleVersion) => return self.stale_version(),
            (ErrorKind::ForeignKeyViolation, detail) => self.broken_reference(detail),
            (ErrorKind::InvalidValue, Detail::Column(col)) if self.is_uuid_as_bytes(col) => {
                let cure = "if the column holds text, say so, as in `sql_type = \"CHAR(36)\"`";
                (self.position_of(col).into_iter().collect(), Some(format!("{}; {cure}", error.message())))
            }
            (_, Detail::Column(col)) => (self.position_of(col).into_iter().collect(), None),
            (_, Detail::Field(position)) => (vec![*position], None),
            _ => (Vec::new(), None),
        };
        let names: Vec<&str> =
            positions.iter().filter_map(|&position| def.fields.get(position)).map(|field| field.name).collect();
        match message {
            Some(message) => error.reworded(message),
            None => error,
        }
        .about(def.source, &names)
    }

    pub(crate) fn stale_version(&self) -> Error {
        let problem = "the row was changed since it was read; read it again, and repeat the change";
        match self.def.field_with(crate::def::Role::Version) {
            Some(version) => version.error(ErrorKind::Conflict, problem),
            None => self.def.error(ErrorKind::Conflict, problem),
        }
    }

    fn position_of(&self, col: &str) -> Option<usize> {
        self.fields().position(|field| field.col.eq_ignore_ascii_case(col))
    }

    fn is_uuid_as_bytes(&self, col: &str) -> bool {
        let field = self.position_of(col).map(|position| &self.def.fields[position]);
        field.is_some_and(|field| field.kind == Kind::Uuid && !types::holds_uuid_as_text(Dialect::MySql, field))
    }

    fn declared_index(&self, name: &str) -> Option<&crate::def::IndexDef> {
        let short = without_table(name, self.name().table);
        self.def.indexes.iter().find(|index| index_name(self.def, index).as_str() == short)
    }

    fn positions_of_index(&self, conn: Option<&mut Conn>, name: &str) -> Vec<usize> {
        if let Some(index) = self.declared_index(name) {
            return index.fields.to_vec();
        }
        let cols = conn.and_then(|conn| conn.syntax.index_columns(conn, self.name(), name).ok()).unwrap_or_default();
        cols.iter().map(|col| self.position_of(col)).collect::<Option<_>>().unwrap_or_default()
    }

    fn broken_reference(&self, detail: &Detail) -> (Vec<usize>, Option<String>) {
        let referring: Vec<usize> = match detail {
            Detail::Column(col) => self.position_of(col).into_iter().collect(),
            Detail::Referring(positions) => positions.clone(),
            _ => {
                let problem =
                    "other rows still refer to it; delete those first, or give their reference an `on_delete`";
                return (Vec::new(), Some(problem.to_owned()));
            }
        };
        let message = match referring.as_slice() {
            [] => return (referring, None),
            [only] => match self.def.fields[*only].reference {
                Some(reference) => {
                    format!("there is no `{}` with this key; insert it first", (reference.target)().def.source)
                }
                None => return (referring, None),
            },
            _ => "one of these refers to a row that does not exist; insert that row first".to_owned(),
        };
        (referring, Some(message))
    }
}
