//! Types: `CAST`, `::`, and those before a literal.

use super::{Parser, unsupported};
use crate::sql::ast::{Expr, Form, SqlType};
use crate::sql::functions::{Function, Leaf};
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

/// Each stands before those that it starts with.
const TYPES: &[(&str, SqlType)] = &[
    ("SMALLINT, INT2", SqlType::Integer("i16")),
    ("INTEGER, INT, INT4", SqlType::Integer("i32")),
    ("BIGINT, INT8, SIGNED INTEGER, SIGNED, UNSIGNED INTEGER, UNSIGNED", SqlType::Integer("i64")),
    ("DOUBLE PRECISION, DOUBLE, REAL, FLOAT, FLOAT4, FLOAT8", SqlType::Float),
    ("DECIMAL, NUMERIC", SqlType::Decimal(None)),
    ("TEXT, CHARACTER VARYING, CHAR, VARCHAR", SqlType::Text),
    ("BOOLEAN, BOOL", SqlType::Bool),
    ("DATE", SqlType::Date),
    ("TIME", SqlType::Time),
    ("TIMESTAMP WITH TIME ZONE, TIMESTAMP WITHOUT TIME ZONE, TIMESTAMP, TIMESTAMPTZ, DATETIME", SqlType::Moment),
    ("INTERVAL", SqlType::Duration),
    ("UUID", SqlType::Uuid),
    ("JSON, JSONB", SqlType::Json),
];

impl SqlType {
    fn leaf(self) -> Leaf {
        match self {
            Self::Integer(_) => Leaf::Integer,
            Self::Float => Leaf::Float,
            Self::Decimal(_) => Leaf::Decimal,
            Self::Text => Leaf::Text,
            Self::Bool => Leaf::Bool,
            Self::Date => Leaf::Date,
            Self::Time => Leaf::Time,
            Self::Moment => Leaf::Moment,
            Self::Duration => Leaf::Duration,
            Self::Uuid => Leaf::Uuid,
            Self::Json => Leaf::Json,
            Self::List | Self::Other => Leaf::Null,
        }
    }

    /// What a function that is not known is read as, if it is cast to this.
    pub(super) fn in_rust(self) -> Option<&'static str> {
        match self {
            Self::Integer(name) => Some(name),
            Self::Float => Some("f64"),
            Self::Text => Some("String"),
            Self::Bool => Some("bool"),
            _ => None,
        }
    }
}

impl Parser {
    fn known_type(&mut self) -> Option<SqlType> {
        TYPES.iter().find(|(names, _)| names.split(", ").any(|name| self.eat(name))).map(|(_, ty)| *ty)
    }

    pub(super) fn sql_type(&mut self) -> Checked<SqlType> {
        let at = self.at();
        let mut ty = match self.known_type() {
            Some(known) => known,
            None => self.list(".", |parser| parser.name("a type")).map(|_| SqlType::Other)?,
        };
        if self.sees("(") {
            let sizes = self.enclosed(|parser| parser.list(",", Self::whole_number))?;
            let SqlType::Decimal(_) = ty else {
                return unsupported(
                    at,
                    "a type with a size",
                    "leave the size out, and cut with `substr` or `date_trunc`",
                );
            };
            ty = SqlType::Decimal(Some(sizes.get(1).copied().unwrap_or(0)));
        }
        Ok(if self.eat("[ ]") { SqlType::List } else { ty })
    }

    /// `DATE '2030-12-31'`, if that comes next.
    pub(super) fn typed_literal(&mut self) -> Checked<Option<Expr>> {
        let at = self.at();
        if self.peek(1).class != Class::Text {
            return Ok(None);
        }
        let Some(ty) = self.known_type() else { return Ok(None) };
        let text = self.operand()?;
        self.converted(Expr { at, ..text }, ty).map(Some)
    }

    /// What is within `CAST(..)`. Its integers are always `i64`.
    pub(super) fn cast_call(&mut self) -> Checked<Expr> {
        let value = self.expr()?;
        self.expect("AS")?;
        let ty = match self.sql_type()? {
            SqlType::Integer(_) => SqlType::Integer("i64"),
            other => other,
        };
        let converts =
            matches!(ty, SqlType::Integer(_) | SqlType::Float | SqlType::Decimal(_) | SqlType::Text | SqlType::Date);
        if converts { self.converted(value, ty) } else { self.cast(value, ty) }
    }

    /// What follows `::`.
    pub(super) fn cast_suffix(&mut self, value: Expr) -> Checked<Expr> {
        let ty = self.sql_type()?;
        self.cast(value, ty)
    }

    /// After a parameter, a type only says what the parameter is.
    pub(super) fn cast(&mut self, value: Expr, ty: SqlType) -> Checked<Expr> {
        match (&value.form, ty) {
            (Form::Param(_) | Form::Annotated(..), SqlType::List) => Ok(self.as_list(value)),
            (Form::Param(name), _) if !matches!(ty, SqlType::Decimal(Some(_))) => {
                Ok(self.node(value.at, Form::Annotated(name.clone(), ty)))
            }
            _ => self.converted(value, ty),
        }
    }

    fn converted(&mut self, value: Expr, ty: SqlType) -> Checked<Expr> {
        let at = value.at;
        let label = value.label.clone();
        let function = match (ty, &value.form) {
            (_, Form::Null(_)) => return Ok(self.node(at, Form::Null(ty.leaf()))),
            (SqlType::Duration, _) => return self.text_as_interval(value),
            (SqlType::Date | SqlType::Time | SqlType::Moment | SqlType::Uuid | SqlType::Json, Form::Text(text)) => {
                return Ok(self.node(at, Form::Literal(ty.leaf(), text.clone())));
            }
            // Their place gives them their type.
            (SqlType::List | SqlType::Other, Form::Text(_) | Form::Case(..) | Form::Annotated(..))
            | (SqlType::List, _) => {
                return Ok(value);
            }
            (SqlType::Time | SqlType::Uuid | SqlType::Other, _) => {
                return unsupported(at, "this cast", "leave it out if the value has that type, or convert it in Rust");
            }
            (SqlType::Integer(_), _) => Function::ToInteger,
            (SqlType::Float, _) => Function::ToFloat,
            (SqlType::Decimal(_), _) => Function::ToDecimal,
            (SqlType::Text, _) => Function::ToText,
            (SqlType::Bool, _) => Function::ToBool,
            (SqlType::Date, _) => Function::Date,
            (SqlType::Moment, _) => Function::ToMoment,
            (SqlType::Json, _) => Function::ToJson,
        };
        let mut args = vec![value];
        if let SqlType::Decimal(Some(digits)) = ty {
            args.push(self.number(at, digits));
        }
        let mut converted = self.apply(at, function, args);
        if let SqlType::Integer(narrow @ ("i16" | "i32")) = ty {
            converted = self.node(at, Form::Narrowed(Box::new(converted), narrow));
        }
        Ok(Expr { label, ..converted })
    }

    /// Whether a type comes so many tokens ahead that is written as Rust's are, and not as those of SQL.
    pub(super) fn sees_rust_type_at(&self, ahead: usize) -> bool {
        const PRIMITIVES: &str = "bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64";
        let name = &self.peek(ahead).text;
        let is_of_sql = |(names, _): &(&str, SqlType)| names.split(", ").any(|known| self.sees_at(ahead, known));
        let is_camel_case = name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase);
        // The module `time` or `uuid` may start a path.
        let is_path = self.sees_at(ahead + 1, "::") && self.peek(ahead + 2).text.starts_with(char::is_uppercase);
        is_camel_case || is_path || PRIMITIVES.split(' ').any(|known| known == name) || !TYPES.iter().any(is_of_sql)
    }

    pub(super) fn rust_type(&mut self) -> Checked<String> {
        self.descend()?;
        let segments = self.list("::", |parser| parser.name("a Rust type"))?;
        let path = segments.into_iter().map(|name| name.text).collect::<Vec<_>>().join("::");
        // Only these are generic, so that a `<` after any other is a comparison.
        if !["Option", "Vec", "DateTime"].iter().any(|generic| path.ends_with(generic)) || !self.eat("<") {
            return Ok(path);
        }
        let inner = self.rust_type()?;
        if self.sees(">>") {
            self.tokens[self.next].text.pop();
        } else if !self.eat(">") {
            return mistake(self.at(), "expected `>` here");
        }
        Ok(format!("{path}<{inner}>"))
    }
}
