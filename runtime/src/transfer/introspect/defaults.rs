//! The `default` of a field: a value where the derive takes one, and else SQL.

use super::expressions::Texts;
use super::fields::Field;
use super::structs::Struct;
use crate::def::Role;
use crate::dialect::Dialect;
use crate::dialect::catalog::respell::{bare, translated};
use crate::dialect::catalog::{CatalogLiteral, literal};
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value, Variety, uuid_bytes};

impl Struct<'_> {
    pub fn describe_default(&mut self, position: usize) {
        let dialect = self.dialect;
        let field = &self.fields[position];
        let column = field.column;
        let role = field.def.role;
        let unsaid = match role {
            Role::Plain if column.auto && column.default.is_none() => {
                Some(("the numbering of", "only a field of the key can be `auto`"))
            }
            Role::Plain if column.stamps_updates(dialect) => Some(("the ON UPDATE of", "it cannot be `updated_at`")),
            Role::UpdatedAt
                if !column.default.as_ref().is_some_and(|sql| matches!(literal(dialect, sql), CatalogLiteral::Now)) =>
            {
                Some(("the default of", "that of an `updated_at` is the present time"))
            }
            _ => None,
        };
        if let Some((what, reason)) = unsaid {
            let definition = if column.definition.is_empty() { "GENERATED AS IDENTITY" } else { &column.definition };
            self.leave_out(format!("{what} {:?}", column.name), reason, definition);
        }
        let field = &self.fields[position];
        let Some(sql) =
            column.default.as_ref().filter(|_| !column.generated && role != Role::Auto && !self.found.actual.is_view)
        else {
            return;
        };
        let own = bare(dialect, sql);
        let is_moment = matches!(field.def.kind, Kind::DateTime | Kind::Instant);
        let attribute = match literal(dialect, sql) {
            CatalogLiteral::Now if is_moment && is_usual_now(dialect, field.def.kind, &own) => {
                (role == Role::Plain).then(|| "default = now".to_owned())
            }
            CatalogLiteral::Now if is_moment => Some(format!("default(now, {} = {own:?})", Texts::engine(dialect))),
            _ if role == Role::UpdatedAt => None,
            found => Some(match field.value(found).filter(|_| !sql.contains("||")) {
                Some(value) => format!("default = {value}"),
                None => {
                    // A plain value that the derive did not take suits no other engine either.
                    let is_shared = matches!(literal(dialect, sql), CatalogLiteral::Expression);
                    let texts = Texts::new(dialect, own.clone(), |to| {
                        translated(dialect, to, sql, false, &|_, _| None).filter(|_| is_shared)
                    });
                    // MySQL has no sequences.
                    let is_of_mariadb = dialect == Dialect::MariaDb && own.contains("nextval(");
                    self.sql.push(own);
                    texts.list("default").replacen("(mysql =", if is_of_mariadb { "(mariadb =" } else { "(mysql =" }, 1)
                }
            }),
        };
        self.fields[position].attributes.extend(attribute);
    }
}

/// Whether `default = now` gives the same time as this does.
fn is_usual_now(dialect: Dialect, kind: Kind, sql: &str) -> bool {
    let sql = sql.to_lowercase();
    match dialect {
        Dialect::Sqlite => true,
        Dialect::Postgres if kind == Kind::Instant => sql == "now()" || sql == "current_timestamp",
        Dialect::Postgres => sql.contains("'utc'"),
        _ => sql == "utc_timestamp(6)",
    }
}

fn bytes_literal(bytes: impl Iterator<Item = u8>) -> String {
    format!("b\"{}\"", bytes.flat_map(u8::escape_ascii).map(char::from).collect::<String>())
}

impl Field<'_> {
    /// A value as the derive takes it, if it does.
    fn value(&self, found: CatalogLiteral) -> Option<String> {
        let of_hex = |digits: &str| {
            let bytes: Option<Vec<u8>> =
                (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok()).collect();
            bytes.map(|bytes| bytes_literal(bytes.into_iter()))
        };
        let text = match (found, self.def.kind) {
            (CatalogLiteral::Bytes(digits), Kind::Bytes) => return of_hex(&digits),
            (CatalogLiteral::Text(text), Kind::Bytes) if self.column.sql_type == "bytea" => {
                return of_hex(text.strip_prefix("\\x")?);
            }
            (CatalogLiteral::Text(text), _) => text,
            _ => return None,
        };
        if let Some(rich) = self.rich {
            return match rich.of.variety.usual_form(Value::Text(text.as_str().into())) {
                _ if rich.is_list => (text == "{}").then(|| "\"[]\"".to_owned()),
                Ok(seconds) if matches!(rich.of.variety, Variety::Duration) => Some(seconds.to_text().into_owned()),
                address => Some(format!("{:?}", address.ok()?.to_text())),
            };
        }
        let value = Value::Text(text.as_str().into());
        let mut stored = Value::Text(text.as_str().into());
        let whole_seconds = |text: String| Some(format!("{text:?}")).filter(|_| !text.contains('.'));
        match self.def.kind {
            Kind::Bool => ["0", "1"].iter().position(|known| *known == text).map(|flag| (flag == 1).to_string()),
            Kind::Int { .. } => text
                .parse::<i128>()
                .ok()
                .filter(|number| {
                    self.def.kind.range().is_some_and(|(lowest, highest)| (lowest..=highest).contains(number))
                })
                .map(|number| number.to_string()),
            Kind::F32 | Kind::F64 => text
                .parse::<f32>()
                .ok()
                .filter(|number| number.is_finite())
                .and(Digits::parse(&text))
                .map(|digits| digits.padded(1)),
            Kind::Decimal => self
                .def
                .check_stored(&mut Value::Decimal(text.as_str().into()))
                .ok()
                .and(Digits::parse(&text))
                .map(|digits| digits.padded(0)),
            Kind::Text if self.choice.is_some() && !self.members.contains(&text) || text.contains('\0') => None,
            Kind::Text => self.def.check_stored(&mut stored).ok().map(|()| format!("{text:?}")),
            Kind::Date => whole_seconds(value.read_date().ok()?.to_string()),
            Kind::Time => whole_seconds(value.read_time().ok()?.to_string()),
            Kind::DateTime | Kind::Instant => {
                whole_seconds(value.read_date_time().map(|(date, time)| format!("{date} {time}")).ok()?)
            }
            Kind::Json if text == "{}" || text == "[]" => Some(format!("{text:?}")),
            Kind::Uuid => uuid_bytes(&text).map(|_| format!("{text:?}")),
            Kind::Bytes => Some(bytes_literal(text.bytes())),
            Kind::Json => None,
        }
    }
}
