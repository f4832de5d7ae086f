//! Puts an engine's error in the user's words: the source, the field and the cure.

use super::{Conn, Table};
use crate::def::{Constraint, ForeignKey, SpecialIndex};
use crate::dialect::catalog::mentions;
use crate::dialect::ddl::constraints::has_name;
use crate::dialect::ddl::{index_name, without_table};
use crate::dialect::{Dialect, types};
use crate::error::{Detail, Error, ErrorKind};
use crate::value::Kind;

impl Table {
    /// As `in_context`, within a call that may be awaited.
    pub(crate) async fn explain(&self, conn: Option<&mut Conn>, error: Error) -> Error {
        let asks_catalogue = match error.detail() {
            Detail::Index(name) => self.declared_index(name).is_none(),
            Detail::Check(name) => self.declared_constraint(name).is_none(),
            _ => false,
        };
        if asks_catalogue {
            crate::wait::leave_runtime().await;
        }
        self.in_context(conn, error)
    }

    /// A connection lets it ask the catalogue about an index or a check that the struct does not declare.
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
            (_, Detail::Check(name)) => match self.declared_constraint(name) {
                Some((engine, check)) => {
                    (check.fields(engine), Some(format!("the row fails {}", check.describe(def, engine))))
                }
                None => (conn.and_then(|conn| self.positions_of_check(conn, name)).unwrap_or_default(), None),
            },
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

    /// With the number of an engine that gives it this name.
    fn declared_constraint(&self, name: &str) -> Option<(usize, &Constraint)> {
        let dialects = [Dialect::MySql, Dialect::MariaDb, Dialect::Sqlite, Dialect::Postgres];
        self.def.constraints.iter().find_map(|constraint| {
            let dialect = dialects.into_iter().find(|dialect| has_name(*dialect, self.def, constraint, name))?;
            Some((dialect as usize, constraint))
        })
    }

    fn positions_of_check(&self, conn: &mut Conn, name: &str) -> Option<Vec<usize>> {
        let dialect = conn.syntax.dialect();
        let actual = conn.syntax.inspect(conn, self.name()).ok()??;
        // MariaDB calls a column's own check by that column, and SQLite one without a name by its text.
        let text = match actual.checks.iter().find(|check| check.name == name) {
            Some(check) => check.expression.as_str(),
            None if dialect == Dialect::MariaDb => {
                return Some(vec![self.position_of(without_table(name, self.name().table))?]);
            }
            None => {
                &actual.checks.iter().find(|check| check.name.is_empty() && check.expression.contains(name))?.expression
            }
        };
        Some(self.fields().filter(|field| mentions(dialect, text, field.col)).map(|field| field.position).collect())
    }

    fn positions_of_index(&self, conn: Option<&mut Conn>, name: &str) -> Vec<usize> {
        if let Some(index) = self.declared_index(name) {
            return index.fields.to_vec();
        }
        // SQLite names an index only if it has an expression.
        let bare = name.strip_prefix("index '").and_then(|rest| rest.strip_suffix('\'')).unwrap_or(name);
        if let Some((engine, Constraint::Index(index))) = self.declared_constraint(bare) {
            return Constraint::Index(SpecialIndex { filter: None, ..*index }).fields(engine);
        }
        let cols = conn.and_then(|conn| conn.syntax.index_columns(conn, self.name(), name).ok()).unwrap_or_default();
        cols.iter().map(|col| self.position_of(col)).collect::<Option<_>>().unwrap_or_default()
    }

    fn broken_reference(&self, detail: &Detail) -> (Vec<usize>, Option<String>) {
        let referring: Vec<usize> = match detail {
            Detail::Column(col) => match self.position_of(col) {
                Some(position) => vec![position],
                None => col.split(", ").filter_map(|col| self.position_of(col.trim_matches(['`', '"']))).collect(),
            },
            Detail::Referring(positions) => positions.clone(),
            _ => {
                let problem =
                    "other rows still refer to it; delete those first, or give their reference an `on_delete`";
                return (Vec::new(), Some(problem.to_owned()));
            }
        };
        let has_fields = |key: &ForeignKey<'_>| {
            key.links().len() == referring.len() && key.links().iter().all(|link| referring.contains(&link.position))
        };
        let message = match self.def.all_foreign_keys().find(|(_, key)| has_fields(key)) {
            Some((_, key)) => format!("there is no `{}` with this key; insert it first", (key.target)().def.source),
            None if referring.len() < 2 => return (referring, None),
            None => "one of these refers to a row that does not exist; insert that row first".to_owned(),
        };
        (referring, Some(message))
    }
}
