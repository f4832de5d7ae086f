//! Where SQLite spells an operation in its own way. Decimals and times are text there.

use crate::def::FieldDef;
use crate::dialect::op::{Op, REPLACE_MINDING_NULL, standard};
use crate::value::Kind;

pub(super) fn template(op: Op, kind: Kind) -> &'static str {
    match (op, kind) {
        (Op::Read, Kind::Decimal) | (Op::ToDecimal, _) => "rowsmith_exact('=', {0}, 0)",
        (Op::Ordered, Kind::Decimal) => "{0} COLLATE rowsmith_decimal",
        (Op::Add, Kind::Decimal) => "rowsmith_exact('+', {0}, {1})",
        (Op::Subtract, Kind::Decimal) => "rowsmith_exact('-', {0}, {1})",
        (Op::Multiply, Kind::Decimal) => "rowsmith_exact('*', {0}, {1})",
        (Op::Divide, Kind::Decimal) => "rowsmith_exact('/', {0}, {1})",
        (Op::Round, Kind::Decimal) => "rowsmith_exact('round', {0}, {1})",
        (Op::Floor, Kind::Decimal) => "rowsmith_exact('floor', {0}, 0)",
        (Op::Ceil, Kind::Decimal) => "rowsmith_exact('ceil', {0}, 0)",
        (Op::Abs, Kind::Decimal) => "ltrim({0}, '-')",
        (Op::Sum, Kind::Decimal) => "rowsmith_sum({d}{0}){w}",
        (Op::Average, Kind::Decimal) => "rowsmith_exact('/', rowsmith_sum({d}{0}){w}, COUNT({d}{0}){w})",
        (Op::Floor, Kind::F32 | Kind::F64) => "rowsmith_floor({0})",
        (Op::Ceil, Kind::F32 | Kind::F64) => "(0 - rowsmith_floor(0 - {0}))",
        (Op::Round, Kind::F32 | Kind::F64) => "(rowsmith_round(rowsmith_fit_float({0} * {2}, 0, -1)) / {2})",
        // An integer that overflows would become a float, and a float infinite.
        (Op::Add, Kind::Int { .. }) => "rowsmith_whole({0} + {1}, 0)",
        (Op::Subtract, Kind::Int { .. }) => "rowsmith_whole({0} - {1}, 0)",
        (Op::Multiply, Kind::Int { .. }) => "rowsmith_whole({0} * {1}, 0)",
        (Op::Divide, Kind::Int { .. }) => "rowsmith_whole({0} / {1}, 0)",
        (Op::ToInteger, Kind::F32 | Kind::F64 | Kind::Decimal) => "rowsmith_whole({0}, 1)",
        (Op::Add, _) => "rowsmith_fit_float({0} + {1}, 0, -1)",
        (Op::Subtract, _) => "rowsmith_fit_float({0} - {1}, 0, -1)",
        (Op::Multiply, _) => "rowsmith_fit_float({0} * {1}, 0, -1)",
        (Op::Divide, _) => "rowsmith_fit_float({0} / {1}, 0, -1)",
        (Op::ByCodePoint, _) => "({0} COLLATE BINARY)",
        (Op::IgnoringCase | Op::Yielding | Op::StillIgnoringCase, _) => "({0} COLLATE NOCASE)",
        // SQLite's own LIKE ignores case, and stops at a NUL.
        (Op::Like, _) => "rowsmith_like({0}, {1}, 0)",
        (Op::LikeIgnoringCase, _) => "rowsmith_like({0}, {1}, 1)",
        (Op::Replace, _) => REPLACE_MINDING_NULL,
        // SQLite does so where it notices a subquery, and it overlooks one under `COLLATE`.
        (Op::FilterFirst, _) => "({0} AND (SELECT 1))",
        (Op::Greatest, _) => "MAX({*})",
        (Op::Least, _) => "MIN({*})",
        (Op::Lower, _) => "rowsmith_case({0}, 0)",
        (Op::Upper, _) => "rowsmith_case({0}, 1)",
        (Op::Length, _) => "LENGTH({0})",
        (Op::Date, _) => "SUBSTR({0}, 1, 10)",
        (Op::Year, _) => "CAST(SUBSTR({0}, 1, 4) AS INTEGER)",
        (Op::Month, _) => "CAST(SUBSTR({0}, 6, 2) AS INTEGER)",
        (Op::Day, _) => "CAST(SUBSTR({0}, 9, 2) AS INTEGER)",
        (Op::Hour, Kind::Time) => "CAST(SUBSTR({0}, 1, 2) AS INTEGER)",
        (Op::Minute, Kind::Time) => "CAST(SUBSTR({0}, 4, 2) AS INTEGER)",
        (Op::Second, Kind::Time) => "CAST(SUBSTR({0}, 7, 2) AS INTEGER)",
        (Op::Hour, _) => "CAST(SUBSTR({0}, 12, 2) AS INTEGER)",
        (Op::Minute, _) => "CAST(SUBSTR({0}, 15, 2) AS INTEGER)",
        (Op::Second, _) => "CAST(SUBSTR({0}, 18, 2) AS INTEGER)",
        (Op::DaysBetween, _) => "CAST(julianday(SUBSTR({0}, 1, 10)) - julianday(SUBSTR({1}, 1, 10)) AS INTEGER)",
        // SQLite's functions would round the fraction of a second, so it is carried past them.
        (Op::AddMonths, _) => "(date(SUBSTR({0}, 1, 10), {1} || ' months', 'floor') || SUBSTR({0}, 11))",
        (Op::AddDays, _) => "(date(SUBSTR({0}, 1, 10), {1} || ' days') || SUBSTR({0}, 11))",
        (Op::AddSeconds, _) => "(datetime(SUBSTR({0}, 1, 19), {1} || ' seconds') || SUBSTR({0}, 20))",
        (Op::Weekday, _) => "((CAST(strftime('%w', SUBSTR({0}, 1, 10)) AS INTEGER) + 6) % 7 + 1)",
        (Op::StartOfDay | Op::AsMoment, _) => "(SUBSTR({0}, 1, 10) || ' 00:00:00')",
        (Op::SecondsBetween, Kind::Time) => "rowsmith_between('2000-01-01 ' || {0}, '2000-01-01 ' || {1})",
        (Op::SecondsBetween, _) => "rowsmith_between({0}, {1})",
        (Op::AddDuration, _) => "rowsmith_later({0}, {1})",
        // TRUE would name a column called `true`, if there is one.
        (Op::IsTrue, _) => "(COALESCE({0}, 0) <> 0)",
        (Op::Same, _) => "({0} IS {1})",
        (Op::Power, _) => "rowsmith_math('power', {0}, {1})",
        (Op::Sqrt, _) => "rowsmith_math('sqrt', {0}, 0)",
        (Op::Exp, _) => "rowsmith_math('exp', {0}, 0)",
        (Op::Ln, _) => "rowsmith_math('ln', {0}, 0)",
        (Op::Log10, _) => "rowsmith_math('log10', {0}, 0)",
        (Op::Random, _) => "((RANDOM() & 9007199254740991) / 9007199254740992.0)",
        (Op::ParseNumber, _) => "rowsmith_number({0})",
        (Op::ToText, Kind::Uuid) => "rowsmith_form({0}, 'uuid text')",
        (Op::JsonMember, _) => "({0} -> ('$.' || NULLIF(json_quote('' || {1}), 'null')))",
        (Op::JsonElement, _) => "({0} -> ('$[' || {1} || ']'))",
        (Op::JsonText, _) => {
            "(CASE json_type({0}) WHEN 'text' THEN {0} ->> '$' WHEN 'null' THEN NULL ELSE '' || json({0}) END)"
        }
        (Op::ParseJson, _) => "json({0})",
        // Joined to nothing, a text is no longer taken for JSON that is quoted already.
        (Op::ToJson, Kind::Text) => "NULLIF(json_quote('' || {0}), 'null')",
        (Op::ToJson, Kind::Decimal) => "rowsmith_form({0}, 'decimal')",
        (Op::ToJson, Kind::Bytes) => r#"iif({0} IS NULL, NULL, '"\\x' || LOWER(HEX({0})) || '"')"#,
        (Op::ToJson, Kind::Time) => "SUBSTR({0} || '.000000', 1, 15)",
        (Op::ToJson, Kind::DateTime | Kind::Instant) => "SUBSTR(REPLACE({0}, ' ', 'T') || '.000000', 1, 26)",
        (Op::ToJson, _) => "rowsmith_form({0}, 'decimal')",
        // With DISTINCT, an aggregate takes one argument.
        (Op::JoinDistinct, _) => "SUBSTR(rowsmith_joined(DISTINCT {1} || {0}{o}){w}, LENGTH({1}) + 1)",
        (Op::Only, _) => "(SELECT rowsmith_only(c0) FROM ({0}))",
        _ => standard(op, kind),
    }
}

/// SQLite stores anything in any column.
pub(super) fn guard(field: &FieldDef<'_>) -> String {
    let position = field.position;
    let (precision, scale) = field.precision_and_scale();
    match (field.kind, field.kind.range(), field.size) {
        (_, Some((lowest, highest)), _) => {
            format!("rowsmith_fit({{0}}, {lowest}, {}, {position})", highest.min(i64::MAX.into()))
        }
        (Kind::F32 | Kind::F64, ..) => {
            format!("rowsmith_fit_float({{0}}, {}, {position})", u8::from(field.kind == Kind::F32))
        }
        (Kind::Decimal, ..) => format!("rowsmith_fit_decimal({{0}}, {}, {scale}, {position})", precision - scale),
        (Kind::Date | Kind::DateTime | Kind::Instant, ..) => {
            format!("CASE WHEN rowsmith_fit(CAST(SUBSTR({{0}}, 1, 4) AS INTEGER), 1, 9999, {position}) THEN {{0}} END")
        }
        (Kind::Text | Kind::Bytes, _, Some(size)) => {
            format!("CASE WHEN rowsmith_fit(LENGTH({{0}}), 0, {size}, {position}) >= 0 THEN {{0}} END")
        }
        _ => "{0}".to_owned(),
    }
}
