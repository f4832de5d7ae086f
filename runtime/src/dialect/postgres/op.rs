//! Where PostgreSQL spells an operation in its own way.

use super::{OUT_OF_RANGE_MARK, widest};
use crate::def::FieldDef;
use crate::dialect::op::{Op, standard};
use crate::value::Kind;

pub(super) fn template(op: Op, kind: Kind) -> &'static str {
    match (op, kind) {
        (Op::Typed | Op::Seed, Kind::Bool) => "CAST({0} AS BOOLEAN)",
        (Op::Typed, Kind::Int { bits: 64, signed: false })
        | (Op::Typed | Op::Seed, Kind::Decimal)
        | (Op::ToDecimal, Kind::Int { .. }) => "CAST({0} AS NUMERIC)",
        (Op::Typed | Op::Seed | Op::Signed, Kind::Int { .. }) => "CAST({0} AS BIGINT)",
        (Op::Typed | Op::Seed | Op::Signed, Kind::F32 | Kind::F64) => "CAST({0} AS DOUBLE PRECISION)",
        (Op::Typed | Op::Seed, Kind::Bytes) => "CAST({0} AS BYTEA)",
        (Op::Typed | Op::Seed, Kind::Date) | (Op::Date, _) => "CAST({0} AS DATE)",
        (Op::Typed | Op::Seed, Kind::Time) => "CAST({0} AS TIME)",
        (Op::Typed | Op::Seed, Kind::DateTime) => "CAST({0} AS TIMESTAMP)",
        (Op::Typed | Op::Seed, Kind::Instant) => "CAST({0} AS TIMESTAMPTZ)",
        (Op::Typed | Op::Seed, Kind::Uuid) => "CAST({0} AS UUID)",
        (Op::Seed | Op::ByCodePoint, Kind::Text) => r#"(CAST({0} AS TEXT) COLLATE "C")"#,
        // A direct cast keeps only 15 digits.
        (Op::ToDecimal, _) => "CAST(CAST({0} AS TEXT) AS NUMERIC)",
        (Op::ToInteger, Kind::Bool) => "CAST({0} AS INTEGER)",
        (Op::Small, _) => "CAST(CASE WHEN {0} > 1073741823 THEN 1073741823 ELSE {0} END AS INTEGER)",

        (Op::Divide, Kind::Decimal) => "ROUND(CAST({0} AS NUMERIC(1000,30)) / NULLIF({1}, 0), 12)",
        (Op::Average, Kind::Decimal) => {
            "ROUND(CAST(SUM({d}{0}){w} AS NUMERIC(1000,30)) / NULLIF(COUNT({d}{0}){w}, 0), 12)"
        }
        (Op::Average, Kind::Int { .. }) => "(CAST(SUM({d}{0}){w} AS DOUBLE PRECISION) / NULLIF(COUNT({d}{0}){w}, 0))",
        (Op::Sum, Kind::F32) => "SUM({d}CAST({0} AS DOUBLE PRECISION)){w}",
        (Op::Min, Kind::Bool) => "bool_and({0}){w}",
        (Op::Max, Kind::Bool) => "bool_or({0}){w}",
        (Op::Min, Kind::Uuid) => r#"CAST(MIN(CAST({0} AS TEXT) COLLATE "C"){w} AS UUID)"#,
        (Op::Max, Kind::Uuid) => r#"CAST(MAX(CAST({0} AS TEXT) COLLATE "C"){w} AS UUID)"#,
        (Op::Min, Kind::Bytes) => r#"decode(MIN(encode({0}, 'hex') COLLATE "C"){w}, 'hex')"#,
        (Op::Max, Kind::Bytes) => r#"decode(MAX(encode({0}, 'hex') COLLATE "C"){w}, 'hex')"#,
        // These would pass over a NULL.
        (Op::Greatest, _) => "(CASE WHEN num_nulls({*}) = 0 THEN GREATEST({*}) END)",
        (Op::Least, _) => "(CASE WHEN num_nulls({*}) = 0 THEN LEAST({*}) END)",

        // A collation that ignores case takes no patterns.
        (Op::Like, _) => r#"(CAST({0} AS TEXT) COLLATE "C" LIKE CAST({1} AS TEXT) COLLATE "C")"#,
        (Op::LikeIgnoringCase, _) => {
            r#"(CAST({0} AS TEXT) COLLATE "und-x-icu" ILIKE CAST({1} AS TEXT) COLLATE "und-x-icu")"#
        }
        (Op::Pattern, _) => r#"regexp_replace(CAST({0} AS TEXT) COLLATE "C", '(?<!\\)((?:\\\\)*\\)$', '\1\\')"#,
        // By way of a type that has no collation it loses its own, and yields to the column's.
        (Op::IgnoringCase | Op::Yielding, _) => "textin(textout(CAST({0} AS TEXT)))",
        (Op::CutFraction, _) => {
            "({0} - CAST(EXTRACT(MICROSECONDS FROM {0}) AS BIGINT) % CAST({1} AS BIGINT) * INTERVAL '1 microsecond')"
        }
        // Under "C" only ASCII has a case. ICU would make two letters of `ß`.
        (Op::Lower, _) => r#"LOWER({0} COLLATE "und-x-icu")"#,
        (Op::Upper, _) => r#"translate(UPPER(translate({0}, 'ß', chr(65534)) COLLATE "und-x-icu"), chr(65534), 'ß')"#,
        (Op::Position, _) => "STRPOS({0}, {1})",
        (Op::Replace, _) => r#"REPLACE({0} COLLATE "C", {1}, {2})"#,

        (Op::Log10, _) => "LOG({0})",
        (Op::ShiftLeft, _) => "({0} << CAST({1} AS INTEGER))",
        (Op::ShiftRight, _) => "({0} >> CAST({1} AS INTEGER))",
        (Op::ParseNumber, _) => {
            r#"CAST(CASE WHEN LENGTH(CAST({0} AS TEXT)) <= 28 AND CAST({0} AS TEXT) COLLATE "C" ~ '^-?[0-9]+([.][0-9]+)?$' THEN CAST({0} AS TEXT) ELSE 'rowsmith: no number' || LEFT(CAST({0} AS TEXT), 0) END AS NUMERIC)"#
        }
        (Op::NativeJson | Op::ParseJson, _) => "CAST({0} AS JSONB)",
        (Op::JsonMember, _) => "(CAST({0} AS JSONB) -> CAST({1} AS TEXT))",
        // It would take a number or a text for an array of one.
        (Op::JsonElement, _) => {
            "(CASE WHEN jsonb_typeof(CAST({0} AS JSONB)) = 'array' THEN CAST({0} AS JSONB) -> CAST({1} AS INTEGER) END)"
        }
        (Op::JsonText, _) => "(CAST({0} AS JSONB) #>> CAST(ARRAY[] AS TEXT[]))",
        (Op::ToJson, Kind::Text) => "CAST(to_json(CAST({0} AS TEXT)) AS TEXT)",
        (Op::ArrayToJson, _) => "CAST(to_json({0}) AS TEXT)",
        (Op::ToJson, Kind::Decimal) => "CAST(trim_scale({0}) AS TEXT)",
        (Op::ToJson, Kind::Bytes) => r#"('"\\x' || encode({0}, 'hex') || '"')"#,
        (Op::ToJson, Kind::Time) => "to_char(CAST({0} AS INTERVAL), 'HH24:MI:SS.US')",
        (Op::ToJson, Kind::DateTime | Kind::Instant) => r#"to_char({0}, 'YYYY-MM-DD"T"HH24:MI:SS.US')"#,
        (Op::ToJson, _) => "CAST(CAST({0} AS DOUBLE PRECISION) AS TEXT)",
        (Op::TypedArray, Kind::Bool) => "CAST({0} AS BOOLEAN[])",
        (Op::TypedArray, Kind::Int { bits: 64, signed: false } | Kind::Decimal) => "CAST({0} AS NUMERIC[])",
        (Op::TypedArray, Kind::Int { .. }) => "CAST({0} AS BIGINT[])",
        (Op::TypedArray, Kind::F32 | Kind::F64) => "CAST({0} AS DOUBLE PRECISION[])",
        (Op::TypedArray, Kind::Text | Kind::Json) => "CAST({0} AS TEXT[])",
        (Op::TypedArray, Kind::Bytes) => "CAST({0} AS BYTEA[])",
        (Op::TypedArray, Kind::Date) => "CAST({0} AS DATE[])",
        (Op::TypedArray, Kind::Time) => "CAST({0} AS TIME[])",
        (Op::TypedArray, Kind::DateTime) => "CAST({0} AS TIMESTAMP[])",
        (Op::TypedArray, Kind::Instant) => "CAST({0} AS TIMESTAMPTZ[])",
        (Op::TypedArray, Kind::Uuid) => "CAST({0} AS UUID[])",
        (Op::Once, _) => "WITH rowsmith_once AS MATERIALIZED ({0}) SELECT * FROM rowsmith_once",

        (Op::FromInterval, _) => "CAST(EXTRACT(EPOCH FROM {0}) AS NUMERIC)",
        (Op::ToInterval, _) => "CAST(CAST({0} AS TEXT) || ' seconds' AS INTERVAL)",
        (Op::Second, _) => "FLOOR(EXTRACT(SECOND FROM {0}))",
        (Op::DaysBetween, _) => "(CAST({0} AS DATE) - CAST({1} AS DATE))",
        (Op::AddMonths, Kind::Date) => "CAST({0} + {1} * INTERVAL '1 month' AS DATE)",
        (Op::AddDays, Kind::Date) => "CAST({0} + {1} * INTERVAL '1 day' AS DATE)",
        (Op::AddMonths, _) => "({0} + {1} * INTERVAL '1 month')",
        (Op::AddDays, _) => "({0} + {1} * INTERVAL '1 day')",
        (Op::AddSeconds, _) => "({0} + {1} * INTERVAL '1 second')",
        _ => standard(op, kind),
    }
}

/// A column would round a decimal and cut trailing spaces without a word, and may be wider than its field.
pub(super) fn guard(field: &FieldDef<'_>) -> String {
    let (precision, scale) = field.precision_and_scale();
    let fails = match (field.kind, field.kind.range(), field.size) {
        (_, Some((lowest, highest)), _) => format!("v NOT BETWEEN {lowest} AND {}", highest.min(i64::MAX.into())),
        (Kind::Decimal, ..) => format!("v <> TRUNC(v, {scale}) OR ABS(v) >= 1e{}", precision - scale),
        (Kind::Date | Kind::DateTime | Kind::Instant, ..) => "EXTRACT(YEAR FROM v) NOT BETWEEN 1 AND 9999".to_owned(),
        (Kind::F32, ..) => format!("ABS(v) > {:e}", f64::from(f32::MAX)),
        (Kind::Text | Kind::Bytes, _, Some(size)) => format!("LENGTH(v) > {size}"),
        _ => return "{0}".to_owned(),
    };
    let failure = format!("CAST('{OUT_OF_RANGE_MARK}{}' || LEFT(v::text, 0) AS INTEGER)", field.position);
    format!(
        "(SELECT v FROM (SELECT CAST({{0}} AS {}) AS v) AS checked WHERE CASE WHEN {fails} THEN {failure} = 0 ELSE TRUE END)",
        if field.kind.range().is_some() { "NUMERIC" } else { widest(field.kind) }
    )
}
