//! A statement being written: its text, and the values bound to it.

use super::{Dialect, Syntax};
use crate::def::{FieldDef, TableName};
use crate::error::Result;
use crate::value::Value;

pub(crate) struct Sql<'v> {
    pub syntax: &'static dyn Syntax,
    pub text: String,
    pub params: Vec<Value<'v>>,
    /// It has too many values for a placeholder each, so a list travels as one.
    pub packs_lists: bool,
    placeholders: usize,
    dialect: Dialect,
    /// The number of subqueries around what is written now.
    level: usize,
}

impl<'v> Sql<'v> {
    pub fn new(syntax: &'static dyn Syntax) -> Self {
        Self {
            syntax,
            text: String::with_capacity(256),
            params: Vec::with_capacity(8),
            packs_lists: false,
            placeholders: 0,
            level: 0,
            dialect: syntax.dialect(),
        }
    }

    #[inline]
    pub fn push(&mut self, text: &str) -> &mut Self {
        if !text.is_empty() {
            self.text.push_str(text);
        }
        self
    }

    /// Writes a quoted name.
    pub fn name(&mut self, name: &str) -> &mut Self {
        let quote = char::from(self.dialect.quote());
        self.text.push(quote);
        if name.bytes().any(|byte| char::from(byte) == quote) {
            self.text.extend(
                name.chars().flat_map(|character| std::iter::repeat_n(character, 1 + usize::from(character == quote))),
            );
        } else {
            self.text.push_str(name);
        }
        self.text.push(quote);
        self
    }

    pub fn table(&mut self, name: TableName<'_>) -> &mut Self {
        if let Some(database) = name.database {
            self.name(database).push(".");
        }
        self.name(name.table)
    }

    /// Writes a column of the table that is read here. In a subquery it is qualified, since a name that its table lacks
    /// would be taken for a column of the query around it.
    #[inline]
    pub fn column(&mut self, col: &str) -> &mut Self {
        if self.level > 0 {
            self.alias().push(".");
        }
        self.name(col)
    }

    fn alias(&mut self) -> &mut Self {
        self.push(&format!("rowsmith_{}", self.level))
    }

    /// Names the table that is read here.
    pub fn from(&mut self, table: TableName<'_>) -> &mut Self {
        self.push(" FROM ").table(table);
        if self.level > 0 { self.push(" AS ").alias() } else { self }
    }

    /// Writes a subquery, in parentheses.
    pub fn subquery(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.push("(").level += 1;
        write(self)?;
        self.push(")").level -= 1;
        Ok(())
    }

    /// What `compared` writes, for use in a subquery. `table` is the one that is read here.
    pub fn seen_from_within(&self, table: TableName<'_>, field: &FieldDef<'_>) -> String {
        let mut column = Self { level: self.level, ..Self::new(self.syntax) };
        if self.level == 0 {
            column.table(table).push(".");
        }
        let column = column.column(field.col).finish();
        if field.converts { self.syntax.in_own_form(field, &column) } else { column }
    }

    /// Writes a placeholder whose value comes later.
    pub fn placeholder(&mut self) -> &mut Self {
        self.placeholders += 1;
        self.syntax.placeholder(&mut self.text, self.placeholders);
        self
    }

    pub fn bind(&mut self, value: Value<'v>) -> &mut Self {
        self.params.push(value);
        self.placeholder()
    }

    /// Writes a placeholder for a value that is compared with `field` or added to it.
    pub fn operand(&mut self, field: &FieldDef<'_>) -> &mut Self {
        let (before, after) = self.syntax.around_operand(field.kind);
        // Other values may decide whether a partial index applies.
        let unseen = if field.indexed { self.syntax.unseen() } else { "" };
        self.push(before).push(unseen).placeholder().push(after)
    }

    pub fn bind_operand(&mut self, field: &FieldDef<'_>, mut value: Value<'v>) -> &mut Self {
        self.dialect.adapt(field, &mut value);
        self.params.push(value);
        self.operand(field)
    }

    /// Writes a column where its values are compared.
    #[inline]
    pub fn compared(&mut self, field: &FieldDef<'_>) -> &mut Self {
        if !field.converts {
            return self.column(field.col);
        }
        let column = Self { level: self.level, ..Self::new(self.syntax) }.column(field.col).finish();
        self.push(&self.syntax.in_own_form(field, &column))
    }

    /// Writes a column where its order matters.
    pub fn ordered(&mut self, field: &FieldDef<'_>) -> &mut Self {
        let collation = self.syntax.order_collation(field.kind);
        self.compared(field).push(collation)
    }

    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (at, item) in items.into_iter().enumerate() {
            write(self.push(if at == 0 { "" } else { separator }), item);
        }
        self
    }

    /// Writes what follows the table in an `INSERT` of so many rows.
    pub fn rows(&mut self, fields: &[FieldDef<'_>], rows: usize) -> &mut Self {
        let syntax = self.syntax;
        if fields.is_empty() {
            return self.push(syntax.no_columns());
        }
        let brings_key = fields.iter().any(|field| field.role == crate::def::Role::Auto);
        self.push(" (")
            .list(fields, ", ", |sql, field| sql.name(field.col))
            .push(")")
            .push(if brings_key { syntax.overriding() } else { "" })
            .push(" VALUES ");
        self.list(0..rows, ", ", |sql, _| sql.push("(").list(fields, ", ", |sql, _| sql.placeholder()).push(")"))
    }

    /// Takes the text, and starts anew.
    pub fn finish(&mut self) -> String {
        self.placeholders = 0;
        std::mem::take(&mut self.text)
    }
}
