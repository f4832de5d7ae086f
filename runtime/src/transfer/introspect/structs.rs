//! The struct for one table, as it takes shape.

use heck::ToSnakeCase;

use super::catalogue::Found;
use super::fields::Field;
use super::identifiers::{Identifiers, identifier, singular};
use super::indexes::Index;
use super::{IntrospectOptions, LeftOut};
use crate::def::Role;
use crate::dialect::catalog::{mentions, on_both_servers, same_col};
use crate::dialect::{Dialect, Syntax};
use crate::value::Kind;

pub(super) struct Struct<'t> {
    pub dialect: Dialect,
    pub name: String,
    pub found: &'t Found,
    pub fields: Vec<Field<'t>>,
    /// Positions in `fields`, in the table's order.
    pub key: Vec<usize>,
    pub indexes: Vec<Index>,
    pub attributes: Vec<String>,
    /// Why it is not for MySQL.
    pub beyond_mysql: Option<String>,
    /// The SQL in its attributes, which may name what a script must make.
    pub sql: Vec<String>,
    pub left_out: Vec<LeftOut>,
}

impl<'t> Struct<'t> {
    /// `None` if no column can be a field.
    pub fn new(
        dialect: Dialect,
        found: &'t Found,
        options: &IntrospectOptions,
        types: &mut Identifiers,
    ) -> Option<Self> {
        let mut left_out = Vec::new();
        let fields = super::fields::fields(dialect, found, options, &mut left_out);
        fields.first()?;
        let stem = found
            .name
            .strip_prefix(&options.prefix)
            .filter(|rest| rest.contains(char::is_alphanumeric))
            .unwrap_or(&found.name);
        let stem = if options.has_singular_names { singular(stem) } else { stem.to_owned() };
        let name = types.of_type(&found.schema.as_ref().map_or(stem.clone(), |schema| format!("{schema} {stem}")));
        let mut made = Self {
            dialect,
            name,
            found,
            fields,
            key: Vec::new(),
            indexes: Vec::new(),
            attributes: Vec::new(),
            beyond_mysql: None,
            sql: Vec::new(),
            left_out,
        };
        made.choose_key();
        Some(made)
    }

    pub fn position(&self, col: &str) -> Option<usize> {
        let exact = self.fields.iter().position(|field| field.column.name == col);
        let is_another = self.found.actual.columns.iter().any(|column| column.name == col);
        exact.or_else(|| self.fields.iter().position(|field| !is_another && same_col(&field.column.name, col)))
    }

    /// The fields as an attribute lists them.
    pub fn listed(&self, positions: &[usize]) -> String {
        positions.iter().map(|&position| identifier(&self.fields[position].name)).collect::<Vec<_>>().join(", ")
    }

    pub fn leave_out(&mut self, what: String, reason: &str, definition: &str) {
        self.left_out.push(LeftOut::new(what, reason, definition));
    }

    fn choose_key(&mut self) {
        let actual = &self.found.actual;
        let key: Option<Vec<usize>> =
            actual.key.iter().map(|col| self.position(col).filter(|&at| self.fields[at].can_be_key())).collect();
        match key.filter(|key| key.len() <= 16) {
            Some(key) => self.key = key,
            None => self.leave_out(
                format!("the key on {:?}", actual.key),
                "a struct's key has up to 16 plain fields, none of them NULL",
                "",
            ),
        }
        let mut has_auto = false;
        for (position, field) in self.fields.iter_mut().enumerate() {
            field.is_key = self.key.contains(&position);
            field.def.role = match field.def.kind {
                Kind::Int { .. } if field.column.auto && field.is_key && !std::mem::replace(&mut has_auto, true) => {
                    Role::Auto
                }
                Kind::DateTime | Kind::Instant if field.column.stamps_updates(self.dialect) && !field.is_key => {
                    Role::UpdatedAt
                }
                _ => Role::Plain,
            };
        }
    }

    /// Finds all attributes but those of references. `all` are the tables that a view may read.
    pub fn describe(&mut self, syntax: &dyn Syntax, all: &[Found]) {
        let Found { schema, name, actual, .. } = self.found;
        self.attributes.extend(schema.as_ref().map(|schema| format!("schema = {schema:?}")));
        self.attributes.extend((self.name.to_snake_case() != *name).then(|| format!("table = {name:?}")));
        if actual.is_view {
            self.describe_view(all);
            for index in &actual.indexes {
                self.leave_out(format!("the index {:?}", index.name), "a view has none", &index.text);
            }
        } else {
            let mut unfilled = actual.columns.iter().filter(|column| self.position(&column.name).is_none());
            if unfilled.any(|column| !column.nullable && column.default.is_none()) {
                self.attributes.push("ops(update, delete)".to_owned());
            }
            self.describe_collation();
            self.describe_indexes();
            self.describe_checks();
        }
        for position in 0..self.fields.len() {
            self.fields[position].state_type(syntax, actual);
            self.keep_numeric_column(position, all);
            self.sql.extend(self.fields[position].own_type.clone());
            self.describe_generated(position);
            self.describe_default(position);
        }
        let longest = self.fields.iter().map(|field| field.column.comment.chars().count()).max().unwrap_or(0);
        if longest > 1024 || actual.comment.chars().count() > 2048 {
            self.beyond_mysql.get_or_insert("a comment is too long".to_owned());
        }
    }

    /// Rowsmith would store a decimal as text on SQLite, and a view that was written for a number needs one.
    fn keep_numeric_column(&mut self, position: usize, all: &[Found]) {
        let actual = &self.found.actual;
        let field = &mut self.fields[position];
        let reads_it = |view: &Found| {
            [&self.found.name, &field.column.name].iter().all(|name| mentions(self.dialect, &view.actual.query, name))
        };
        let is_made_elsewhere = self.dialect == Dialect::Sqlite && !actual.is_ours && !actual.is_view;
        if is_made_elsewhere && field.def.kind == Kind::Decimal && all.iter().any(reads_it) {
            field.own_type = Some(field.column.stated_type(self.dialect, actual));
        }
    }

    fn describe_collation(&mut self) {
        let Some(name) = self.found.actual.common_collation(self.dialect) else { return };
        let [mysql, mariadb] = on_both_servers(&name);
        let named = if self.dialect.is_mysql() {
            vec![("mysql", mysql), ("mariadb", mariadb)]
        } else {
            vec![("postgres", Some(name))]
        };
        let entries: Vec<String> =
            named.into_iter().filter_map(|(engine, name)| Some(format!("{engine} = {:?}", name?))).collect();
        self.attributes.push(format!("collation({})", entries.join(", ")));
    }
}
