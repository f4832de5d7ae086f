//! Where MySQL and MariaDB spell an operation in their own way.

use super::INEXACT_MARK;
use crate::def::FieldDef;
use crate::dialect::Dialect;
use crate::dialect::op::{Op, REPLACE_MINDING_NULL, standard};
use crate::value::Kind;

pub(super) fn template(dialect: Dialect, op: Op, kind: Kind) -> &'static str {
    match (op, kind) {
        // See `Pattern::widened`. CONCAT keeps the real pattern from narrowing the index range again.
        (Op::Like | Op::LikeIgnoringCase, _) => r"({0} LIKE {2} ESCAPE '\\' AND CONCAT({0}) LIKE {1} ESCAPE '\\')",
        // A cast would wrap or saturate, where this fails.
        (Op::Signed | Op::ToInteger, Kind::Int { bits: 64, signed: false })
        | (Op::ToInteger, Kind::F32 | Kind::F64 | Kind::Decimal) => "(CAST({0} AS DECIMAL(65,0)) DIV 1)",
        (Op::Signed, Kind::Int { signed: false, .. }) => "CAST({0} AS SIGNED)",
        (Op::ByCodePoint, _) if dialect == Dialect::MariaDb => "(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_nopad_bin)",
        (Op::ByCodePoint, _) => "(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_0900_bin)",
        (Op::IgnoringCase, _) if dialect == Dialect::MariaDb => {
            "(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_uca1400_nopad_as_ci)"
        }
        (Op::IgnoringCase, _) => "(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_0900_as_ci)",
        // MySQL reads the table that it writes only by way of a copy.
        (Op::Written | Op::Copied, _) if dialect == Dialect::MySql => "(SELECT {1} FROM {0} LIMIT 9223372036854775807)",
        (Op::Unordered, _) if dialect == Dialect::MariaDb => " ORDER BY NULL",
        // Beside a window with no keys, or with constant ones, MariaDB computes the others in the wrong order.
        (Op::Undivided, _) if dialect == Dialect::MariaDb => "PARTITION BY RAND() < 2",
        // MariaDB would look up the aggregate of another group.
        (Op::Unfolded, _) if dialect == Dialect::MariaDb => "IF(RAND() < 2, {0}, NULL)",
        // MariaDB would lose it in `CONCAT`.
        (Op::Detached, _) if dialect == Dialect::MariaDb => "COALESCE({0})",
        // MySQL takes a constant for a value without looking.
        (Op::OfConstant, _) if dialect == Dialect::MySql => "IF({1} IS NULL, {2}, {0})",
        // MySQL may join nothing of a constant. It drops a constant key, and gives its direction to the next.
        (Op::Varying, _) if dialect == Dialect::MySql => "IF(RAND() < 2, {0}, NULL)",
        // Adding zero makes 0 of -0, which `DISTINCT` would tell apart.
        (Op::Multiply, Kind::F32 | Kind::F64) => "({0} * {1} + 0)",
        (Op::Divide, Kind::F32 | Kind::F64) => "({0} / NULLIF({1}, 0) + 0)",
        // MySQL's are unsigned.
        (Op::RowNumber, _) => "CAST(ROW_NUMBER(){w} AS SIGNED)",
        (Op::Rank, _) => "CAST(RANK(){w} AS SIGNED)",
        (Op::DenseRank, _) => "CAST(DENSE_RANK(){w} AS SIGNED)",
        (Op::Tile, _) => "CAST(NTILE({0}){w} AS SIGNED)",
        (Op::Divide, Kind::Int { .. }) => "({0} DIV NULLIF({1}, 0))",
        (Op::Divide, Kind::Decimal) => "ROUND(CAST({0} AS DECIMAL(65,30)) / NULLIF({1}, 0), 12)",
        (Op::Average, Kind::Decimal) => {
            "ROUND(CAST(SUM({d}{0}){w} AS DECIMAL(65,30)) / NULLIF(COUNT({d}{0}){w}, 0), 12)"
        }
        (Op::Average, Kind::Int { .. }) => "(CAST(SUM({d}{0}){w} AS DOUBLE) / NULLIF(COUNT({d}{0}){w}, 0))",
        // HAVING sees only the columns that are selected or grouped as they are, but it sees any aggregate.
        (Op::Grouped, _) => "MIN({0})",
        (Op::Replace, _) if dialect == Dialect::MariaDb => REPLACE_MINDING_NULL,
        // MySQL may cut the result to a width that it has guessed, or change the text while it reads it.
        (Op::Replace, _) => "REPLACE(CONCAT({0}, REPEAT(CAST('' AS CHAR(65535)), 65535)), {1}, {2})",
        (Op::ToDecimal, Kind::Int { signed: false, .. }) => "CAST({0} AS DECIMAL(20,0))",
        (Op::Concat, _) => "CONCAT({0}, {1})",
        (Op::ToFloat, _) => "CAST({0} AS DOUBLE)",
        (Op::ToDecimal, Kind::F32 | Kind::F64) | (Op::Seed | Op::Typed, Kind::Decimal) => "CAST({0} AS DECIMAL(65,30))",
        (Op::ToText, Kind::Uuid) => {
            "LOWER(INSERT(INSERT(INSERT(INSERT(HEX({0}), 21, 0, '-'), 17, 0, '-'), 13, 0, '-'), 9, 0, '-'))"
        }
        (Op::ToText, _) => "CAST({0} AS CHAR)",
        (Op::Same, _) => "({0} <=> {1})",
        (Op::Random, _) => "RAND()",
        // Its bits are those of an unsigned number.
        (Op::BitAnd, _) => "CAST({0} & {1} AS SIGNED)",
        (Op::BitOr, _) => "CAST({0} | {1} AS SIGNED)",
        (Op::BitNot, _) => "CAST(~{0} AS SIGNED)",
        (Op::ShiftLeft, _) => "CAST({0} << {1} AS SIGNED)",
        (Op::ShiftRight, _) => "CAST(IF({0} < 0, ~(~{0} >> {1}), {0} >> {1}) AS SIGNED)",
        (Op::Weekday, _) => "(WEEKDAY({0}) + 1)",
        (Op::StartOfDay, _) => "CAST(DATE({0}) AS DATETIME(6))",
        (Op::SecondsBetween, Kind::Time) => {
            "(TIMESTAMPDIFF(MICROSECOND, TIMESTAMP('2000-01-01', {1}), TIMESTAMP('2000-01-01', {0})) * 0.000001)"
        }
        (Op::SecondsBetween, _) => "(TIMESTAMPDIFF(MICROSECOND, {1}, {0}) * 0.000001)",
        (Op::AddDuration, _) => "({0} + INTERVAL ({1} * 1000000 DIV 1) MICROSECOND)",
        // The number is `NO_NUMBER_MARK`. A cast would take the start of any text.
        (Op::ParseNumber, _) => {
            "IF(18446744073709551612 + 4 * COALESCE(CHAR_LENGTH({0}) > 28 OR {0} NOT REGEXP '^-?[0-9]+([.][0-9]+)?$', 0) > 0, \
             CAST({0} AS DECIMAL(65,30)), NULL)"
        }
        (Op::JsonMember, _) => "JSON_EXTRACT({0}, CONCAT('$.', CONVERT(JSON_QUOTE({1}) USING utf8mb4)))",
        // It would take any other value for an array of one.
        (Op::JsonElement, _) => {
            "IF(CAST(JSON_TYPE({0}) AS BINARY) = 'ARRAY', JSON_EXTRACT({0}, CONCAT('$[', {1}, ']')), NULL)"
        }
        (Op::JsonText, _) => "IF(CAST(JSON_TYPE({0}) AS BINARY) = 'NULL', NULL, JSON_UNQUOTE({0}))",
        (Op::ParseJson, _) => "JSON_EXTRACT({0}, '$')",
        (Op::ToJson, Kind::Text) => "JSON_QUOTE({0})",
        (Op::ToJson, Kind::Decimal) => {
            "TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM CAST(CAST({0} AS DECIMAL(65,30)) AS CHAR)))"
        }
        (Op::ToJson, Kind::Bytes) => r#"CONCAT('"\\\\x', LOWER(HEX({0})), '"')"#,
        (Op::ToJson, Kind::Time) => "TIME_FORMAT({0}, '%H:%i:%s.%f')",
        (Op::ToJson, Kind::DateTime | Kind::Instant) => "DATE_FORMAT({0}, '%Y-%m-%dT%H:%i:%s.%f')",
        (Op::ToJson, _) => "CAST(CAST({0} AS DOUBLE) AS CHAR)",
        (Op::Incoming, _) if dialect == Dialect::MariaDb => "VALUES({0})",
        (Op::Incoming, _) => "rowsmith_new.{0}",
        (Op::OnAnyDuplicate, _) if dialect == Dialect::MySql => " AS rowsmith_new ON DUPLICATE KEY UPDATE ",
        (Op::JoinDistinct, _) => "GROUP_CONCAT(DISTINCT {0}{o} SEPARATOR {1})",
        (Op::Join, _) => "GROUP_CONCAT({0}{o} SEPARATOR {1})",
        (Op::Typed, Kind::Bytes | Kind::Uuid) => "CAST({0} AS BINARY)",
        // A NULL would have no type, and make a float or a text of what it is mixed with.
        (Op::Typed, Kind::Int { bits: 64, signed: false }) => "CAST({0} AS UNSIGNED)",
        (Op::Typed, Kind::Int { .. } | Kind::Bool) => "CAST({0} AS SIGNED)",
        (Op::Typed, Kind::F32 | Kind::F64) => "CAST({0} AS DOUBLE)",
        (Op::Typed, Kind::Date) => "CAST({0} AS DATE)",
        (Op::Typed, Kind::Time) => "CAST({0} AS TIME(6))",
        (Op::Typed, Kind::DateTime | Kind::Instant) => "CAST({0} AS DATETIME(6))",
        (Op::Seed, Kind::Int { .. }) => "(CAST({0} AS DECIMAL(20,0)) DIV 1)",
        // Nothing is added, but the type becomes one that cuts no text short.
        (Op::Seed, Kind::Text) => "CONCAT({0}, REPEAT(CAST('' AS CHAR(65535)), 65535))",
        _ => standard(op, kind),
    }
}

/// A column would round a decimal to its scale without a word, and may be wider than its field.
pub(super) fn guard(field: &FieldDef<'_>) -> String {
    let fails = match (field.kind, field.kind.range(), field.size) {
        (Kind::Decimal, ..) => format!("{{0}} <> TRUNCATE({{0}}, {})", field.precision_and_scale().1),
        (_, Some((lowest, highest)), _) if highest < i64::MAX.into() => {
            format!("{{0}} NOT BETWEEN {lowest} AND {highest}")
        }
        (Kind::Text, _, Some(size)) => format!("CHAR_LENGTH({{0}}) > {size}"),
        _ => return "{0}".to_owned(),
    };
    format!("IF({INEXACT_MARK} + {} * COALESCE({fails}, 0) > 0, {{0}}, NULL)", field.position + super::FIRST_POSITION)
}
