//! JSON and lists. Engines' own functions each write values in their own way, so JSON is put together as text. So is a list,
//! unless the engine has arrays.

use super::{Part, Renderer, Type};
use crate::checked::tree::Expr;
use crate::dialect::op::Op;
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

/// A list that is written as JSON or as an array of PostgreSQL's, as it is sent.
#[cfg(feature = "json")]
pub(super) fn list_literal(element: Kind, text: &str) -> Result<Value<'static>> {
    use crate::value::types::array;
    let of = crate::value::ColumnType::of(element);
    let list =
        array::elements(&Value::Text(text.into()), &of).and_then(|all| array::to_json(all.into_iter().map(Ok), &of));
    list.map_err(|_| Error::new(ErrorKind::InvalidQuery, "a literal in the statement is no such list"))
}

#[cfg(not(feature = "json"))]
pub(super) fn list_literal(_element: Kind, _text: &str) -> Result<Value<'static>> {
    Err(Error::new(ErrorKind::InvalidQuery, "a list needs the feature `json`"))
}

impl Renderer<'_> {
    /// `is_written_out` says that an index is a literal, which is never below zero.
    pub(super) fn within_json(&self, json: Part, key: Part, is_written_out: bool) -> Part {
        if key.kind() == Kind::Text {
            return self.giving(Op::JsonMember, &[json, key], Kind::Json);
        }
        let index = if is_written_out {
            key
        } else {
            Part::filled("(CASE WHEN {0} BETWEEN 0 AND 2147483647 THEN {0} END)", &[key], &[])
        };
        self.giving(Op::JsonElement, &[json, index], Kind::Json)
    }

    pub(super) fn enclosed(&self, open: &str, text: Part, close: &str) -> Part {
        self.concat(vec![self.literal(open), text, self.literal(close)])
    }

    /// A value as the text of JSON, or NULL. In a list, a decimal is quoted so that it keeps its digits.
    pub(super) fn json_of(&self, value: Part, is_in_list: bool) -> Part {
        let value = self.in_seconds(self.minding_case(value));
        let text = |op: Op, value: Part| self.wrap(Op::ByCodePoint, self.giving(op, &[value], Kind::Text));
        match value.kind() {
            Kind::Bool => self.wrap(
                Op::ByCodePoint,
                Part::filled("(CASE WHEN {0} THEN 'true' WHEN NOT {0} THEN 'false' END)", &[value], &[]).of(Kind::Text),
            ),
            Kind::Int { .. } => self.printed(self.signed(value)),
            Kind::Decimal if is_in_list => self.enclosed("\"", text(Op::ToJson, value), "\""),
            Kind::F32 | Kind::F64 | Kind::Decimal | Kind::Bytes => text(Op::ToJson, value),
            Kind::Text => text(Op::ToJson, self.sortable(value)),
            Kind::Date | Kind::Uuid => self.enclosed("\"", value, "\""),
            Kind::Time | Kind::DateTime => self.enclosed("\"", text(Op::ToJson, value), "\""),
            Kind::Instant => self.enclosed("\"", text(Op::ToJson, value), "Z\""),
            Kind::Json if value.ty.element.is_some() && self.grammar.has_arrays => text(Op::ArrayToJson, value),
            Kind::Json => text(Op::ToText, value),
        }
    }

    /// As `json_of`, where NULL is `null`.
    pub(super) fn json_element(&self, value: Part, is_in_list: bool) -> Part {
        self.giving(Op::Coalesce, &[self.json_of(value, is_in_list), self.literal("null")], Kind::Text)
    }

    pub(super) fn json_member(&self, key: Part, value: Part) -> Part {
        self.concat(vec![self.json_of(self.printed(key), false), self.literal(":"), self.json_element(value, false)])
    }

    fn separated(&self, open: &str, parts: impl Iterator<Item = Part>, close: &str) -> Part {
        let mut all = vec![self.literal(open)];
        for (at, part) in parts.enumerate() {
            all.extend((at > 0).then(|| self.literal(",")));
            all.push(part);
        }
        all.push(self.literal(close));
        self.concat(all).of(Kind::Json)
    }

    /// Each key is followed by its value.
    pub(super) fn json_object(&self, parts: Vec<Part>) -> Part {
        self.separated("{", parts.chunks_exact(2).map(|pair| self.json_member(pair[0].clone(), pair[1].clone())), "}")
    }

    pub(super) fn json_array(&self, parts: Vec<Part>, is_list: bool) -> Part {
        self.separated("[", parts.into_iter().map(|part| self.json_element(part, is_list)), "]")
    }

    pub(super) fn list(&self, parts: Vec<Part>) -> Result<Part> {
        let (parts, ty) = self.choices(parts)?;
        let list =
            if self.grammar.has_arrays { self.apply(Op::Array, &parts, ty) } else { self.json_array(parts, true) };
        Ok(list.typed(Type::list_of(ty.kind.unwrap_or(Kind::Text))))
    }

    /// A parameter that is a list gets its type, where nothing beside it has one.
    pub(super) fn typed_list(&self, expr: &Expr, list: Part) -> Part {
        match (expr, list.ty) {
            (Expr::Param(_), ty @ Type { element: Some(element), .. }) => {
                self.apply(Op::TypedArray, &[list.of(element)], ty)
            }
            _ => list,
        }
    }
}
