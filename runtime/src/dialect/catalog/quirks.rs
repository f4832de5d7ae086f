//! Where an engine keeps less of a value than the column's kind suggests, or more.

use super::{CatalogColumn, CatalogLiteral, SqlType, literal};
use crate::def::TableName;
use crate::dialect::{Dialect, Runner, Sql, Syntax};
use crate::error::Result;
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value};

impl CatalogColumn {
    /// The second number of its type, as in `FLOAT(7,2)` or `numeric(5,-2)[]`.
    fn stated_scale(&self) -> Option<i32> {
        self.sql_type.split(['(', ')']).nth(1)?.split_once(',')?.1.trim().parse().ok()
    }

    /// The integers that it takes for a field of this kind.
    pub fn range(&self, dialect: Dialect, kind: Kind) -> Option<(i128, i128)> {
        match (SqlType::parse(dialect, &self.sql_type), kind) {
            _ if dialect == Dialect::Sqlite => kind.range(),
            (SqlType::Int(lowest, highest), _) => Some((lowest, highest)),
            (_, Kind::Bool) => self.kinds(dialect, true).get(1).and_then(|kind| kind.range()),
            _ => kind.range(),
        }
    }

    /// Whether a UUID goes into it as text. Where the engine has no such type, the rows tell, or else the type's name.
    pub fn takes_uuids_as_text(
        &self,
        syntax: &'static dyn Syntax,
        conn: &mut dyn Runner,
        table: TableName<'_>,
    ) -> Result<bool> {
        if !syntax.keeps_any_form() {
            return Ok(syntax.dialect().is_mysql());
        }
        let mut sql = Sql::new(syntax);
        sql.push("SELECT ").name(&self.name).push(" FROM ").table(table).push(" WHERE ").name(&self.name);
        let first = conn.rows(&sql.push(" IS NOT NULL LIMIT 1").finish(), &[])?.pop();
        Ok(first.map_or(!self.sql_type.to_uppercase().contains("BLOB"), |row| matches!(row.0[..], [Value::Text(_)])))
    }

    /// The kind that cells are read as, where a field would have text.
    pub fn kind_of_cells(&self, dialect: Dialect) -> Option<Kind> {
        let is_number =
            self.sql_type == "money" || self.sql_type.starts_with("numeric") && self.sql_type.ends_with(')');
        (dialect == Dialect::Postgres && is_number).then_some(Kind::Decimal)
    }

    /// The digits after the point that it keeps of an exact number or a float, unless it keeps all.
    pub fn kept_scale(&self, dialect: Dialect) -> Option<usize> {
        match SqlType::parse(dialect, &self.sql_type) {
            SqlType::Decimal(_, scale) => usize::try_from(scale).ok().filter(|_| scale < u64::MAX),
            SqlType::Float { .. } if dialect.is_mysql() => self.stated_scale()?.try_into().ok(),
            _ => self.kind_of_cells(dialect).map(|_| if self.sql_type == "money" { 2 } else { 0 }),
        }
    }

    /// Whether a text is the engine's own for a value that no Rust type of the column's kind has.
    pub fn spells_unusual(&self, dialect: Dialect, text: &str) -> bool {
        let year = text.split('-').next().filter(|year| year.bytes().all(|byte| byte.is_ascii_digit()));
        let is_infinite =
            ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(text.trim_start_matches('-')));
        let hours = || text.split_once(':').and_then(|(hours, _)| hours.parse::<u16>().ok());
        match (SqlType::parse(dialect, &self.sql_type), dialect == Dialect::Postgres) {
            (SqlType::Float { .. } | SqlType::Decimal(..), true) => is_infinite || text == "NaN",
            (SqlType::Date | SqlType::DateTime, true) => {
                let is_distant = |year: &str| (5..=7).contains(&year.len()) || year.len() == 4 && text.ends_with(" BC");
                is_infinite || text.contains('-') && year.is_some_and(is_distant)
            }
            (SqlType::Time, true) => text == "24:00:00",
            (SqlType::Time, false) if dialect.is_mysql() => {
                let digits = text.split_once('.').map_or(0, |(_, fraction)| fraction.trim_end_matches('0').len());
                (text.starts_with('-') && text.contains(':') || hours() >= Some(24))
                    && digits <= self.second_digits(dialect) as usize
            }
            _ => false,
        }
    }

    /// Why the engine would store another value than this one, without a word.
    pub fn would_alter(&self, dialect: Dialect, value: &Value<'_>) -> Option<String> {
        let name = self.sql_type.to_ascii_lowercase();
        let text = value.to_text();
        match (dialect, value) {
            (_, Value::Null) => None,
            (Dialect::Sqlite, Value::Decimal(_))
                if !["text", "char", "clob", "blob"].iter().any(|word| name.contains(word)) =>
            {
                let is_kept =
                    text.parse::<i64>().is_ok() || text.parse::<f64>().is_ok_and(|float| float.to_string() == text);
                (!is_kept)
                    .then(|| "SQLite keeps this column's numbers as floats, and no float has these digits".to_owned())
            }
            (Dialect::Sqlite, _) => None,
            (Dialect::Postgres, _) => self.postgres_would_alter(&name, &text),
            (_, Value::Int(1..=1900)) if name.starts_with("year") => Some("it is no year from 1901 to 2155".to_owned()),
            // A number would count as bits.
            _ if name.starts_with("set") && text.trim().parse::<i128>().is_ok() => {
                let SqlType::Choice(_, members) = SqlType::parse(dialect, &self.sql_type) else { return None };
                let is_member =
                    |member: &String| matches!(literal(dialect, member), CatalogLiteral::Text(known) if known == text);
                (!members.iter().any(is_member)).then(|| "it is no member of the set".to_owned())
            }
            _ => None,
        }
    }

    fn postgres_would_alter(&self, name: &str, text: &str) -> Option<String> {
        let longest = [("name", 63), ("\"char\"", 1)].into_iter().find(|(known, _)| *known == name);
        if let Some((_, longest)) = longest {
            return (text.len() > longest).then(|| format!("the column keeps {longest} bytes"));
        }
        let scale = self.stated_scale().or(name.contains('(').then_some(0)).filter(|_| name.starts_with("numeric"))?;
        let is_cut = |number: Digits<'_>| match usize::try_from(scale) {
            Ok(scale) => number.fraction.len() > scale,
            Err(_) => {
                !number.fraction.is_empty()
                    || number.whole.bytes().rev().take(scale.unsigned_abs() as usize).any(|digit| digit != b'0')
            }
        };
        let mut numbers = text.split(['{', '}', ',', '"', ' ']).filter_map(Digits::parse);
        numbers.any(is_cut).then(|| format!("the column rounds to a scale of {scale}"))
    }
}
