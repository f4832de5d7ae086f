//! The operations of `sql!` and of the builder, and how they are spelled where engines agree.
//!
//! In a template, `{0}` is the first argument and `{*}` all of them. An aggregate also has `{d}` for `DISTINCT`,
//! `{o}` for its order and `{w}` for its window. What comes out must bind as tightly as a name does.

use crate::value::Kind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Op {
    And, Or, Not, Eq, Ne, Lt, Le, Gt, Ge, Between, In, IsNull, IsTrue,
    /// As `Eq`, where NULL equals NULL.
    Same,
    /// The text, the pattern, and a pattern that matches no less.
    Like, LikeIgnoringCase,
    /// A pattern that was computed, and may end in a backslash.
    Pattern,
    Add, Subtract, Multiply, Divide, Remainder, Abs, Floor, Ceil,
    /// These take floats, for which they are defined.
    Power, Sqrt, Exp, Ln, Log10,
    Random,
    BitAnd, BitOr, BitNot,
    /// The number, and a count from 0 to 63.
    ShiftLeft, ShiftRight,
    /// The number, the digits to keep, and ten to their power.
    Round,
    Coalesce, NullIf, Greatest, Least,
    Concat, Lower, Upper, Trim, TrimStart, TrimEnd, Length, Position, Substring, Replace,
    Date, Year, Month, Day, Hour, Minute, Second, DaysBetween, AddMonths, AddDays, AddSeconds,
    /// From 1 for Monday.
    Weekday,
    /// The midnight of a date or a moment.
    StartOfDay,
    /// A date that is compared or mixed with a moment.
    AsMoment,
    /// A duration is a decimal number of seconds. These give one, and add one.
    SecondsBetween, AddDuration,
    /// A column of the engine's own type for durations as seconds, and seconds for such a column.
    FromInterval, ToInterval,
    /// Text as a decimal. It fails for all but plain digits.
    ParseNumber,
    /// JSON and a key, and JSON and an index.
    JsonMember, JsonElement,
    /// JSON as the text that it holds, and text as the JSON that it spells.
    JsonText, ParseJson,
    /// JSON for one of the engine's own operators.
    NativeJson,
    /// A float, a decimal, text or bytes as the text of JSON, and an array as that. A time is left to be quoted.
    ToJson, ArrayToJson,
    /// An array of the arguments, and a parameter as an array of this kind.
    Array, TypedArray,
    /// These go by the kind of their argument.
    ToInteger, ToFloat, ToDecimal, ToText,
    Count, Sum, Average, Min, Max, Join, JoinDistinct, ArrayOfRows,
    RowNumber, Rank, DenseRank, Tile, Lag, Lead, FirstValue, LastValue,
    /// A column, as an operand.
    Read,
    /// An integer that takes part in arithmetic.
    Signed,
    /// A value whose order matters.
    Ordered,
    /// Text that was computed or given, and so has no collation of a column's.
    ByCodePoint,
    /// Text that is compared with a `nocase` field, and so is to ignore case as that does.
    IgnoringCase,
    /// The same for text that is made of given values alone.
    Yielding,
    /// A `nocase` field that comes out of an aggregate or a subquery.
    StillIgnoringCase,
    /// A time that is stored, and the step of its column in microseconds.
    CutFraction,
    /// The table that a row is inserted into, and its columns, where a subquery reads it.
    Written,
    /// The same two, as a copy that `WITH` makes once.
    Copied,
    /// The filter of a write that has subqueries, which must find all its rows before the first one changes.
    FilterFirst,
    /// An aggregate, the constant that it takes, and its result if that is NULL.
    OfConstant,
    /// A value that is to be computed for every row, within an aggregate or before `IN`.
    Varying,
    /// The text of a window, from which more may be computed.
    Detached,
    /// A value or a filter around an aggregate's `IN`, which the planner is not to take for a constant.
    Unfolded,
    /// The partition and the order of a window that has none.
    Undivided, Unordered,
    /// A place or a length in a text.
    Small,
    /// A literal or a bound value.
    Typed,
    /// A column of the first `SELECT` of a recursion, which sets the type for all rounds.
    Seed,
    /// A column in `HAVING` that is the same throughout its group.
    Grouped,
    /// A subquery whose one column is `c0`, as a value. More than one row is an error.
    Only,
    /// A subquery that locks rows, and must not run again for each row of the statement.
    Once,
    /// A column of the row that an upsert brings, and the default of a column.
    Incoming, DefaultOf,
    /// What stands between the rows of an `INSERT` and the assignments for a clash in any index.
    OnAnyDuplicate,
}

/// The digits after the point in a quotient or an average of decimals.
#[cfg(feature = "decimal")]
pub(crate) const QUOTIENT_SCALE: u32 = 12;

/// For an engine that passes over a NULL where there is nothing to replace.
pub(super) const REPLACE_MINDING_NULL: &str = "(CASE WHEN {1} IS NOT NULL AND {2} IS NOT NULL THEN REPLACE({*}) END)";

/// `kind` is that of the first argument, after numbers were brought to one kind.
pub(super) fn standard(op: Op, kind: Kind) -> &'static str {
    let exact = matches!(kind, Kind::Int { .. } | Kind::Bool);
    match op {
        Op::And => "({0} AND {1})",
        Op::Or => "({0} OR {1})",
        Op::Not => "(NOT {0})",
        Op::Eq => "({0} = {1})",
        Op::Ne => "({0} <> {1})",
        Op::Lt => "({0} < {1})",
        Op::Le => "({0} <= {1})",
        Op::Gt => "({0} > {1})",
        Op::Ge => "({0} >= {1})",
        Op::Between => "({0} BETWEEN {1} AND {2})",
        Op::In => "({0} IN ({1}))",
        Op::IsNull => "({0} IS NULL)",
        Op::IsTrue => "({0} IS TRUE)",
        Op::Same => "({0} IS NOT DISTINCT FROM {1})",
        Op::Power => "POWER({0}, {1})",
        Op::Sqrt => "SQRT({0})",
        Op::Exp => "EXP({0})",
        Op::Ln => "LN({0})",
        Op::Log10 => "LOG10({0})",
        Op::Random => "RANDOM()",
        Op::BitAnd => "({0} & {1})",
        Op::BitOr => "({0} | {1})",
        Op::BitNot => "(~{0})",
        Op::ShiftLeft => "({0} << {1})",
        Op::ShiftRight => "({0} >> {1})",
        Op::Weekday => "EXTRACT(ISODOW FROM {0})",
        Op::StartOfDay => "CAST(CAST({0} AS DATE) AS TIMESTAMP)",
        Op::SecondsBetween => "CAST(EXTRACT(EPOCH FROM {0} - {1}) AS NUMERIC)",
        Op::AddDuration => "({0} + {1} * INTERVAL '1 second')",
        Op::Array => "ARRAY[{*}]",
        Op::ArrayOfRows => "array_agg({d}{0}{o}){w}",
        Op::JoinDistinct => "string_agg(DISTINCT {0}, {1}{o}){w}",
        Op::JsonMember | Op::JsonElement => "({0} -> {1})",
        Op::Incoming => "excluded.{0}",
        Op::DefaultOf => "DEFAULT({0})",
        Op::OnAnyDuplicate => " ON DUPLICATE KEY UPDATE ",
        Op::Like | Op::LikeIgnoringCase => "({0} LIKE {1})",
        Op::Add => "({0} + {1})",
        Op::Subtract => "({0} - {1})",
        Op::Multiply => "({0} * {1})",
        Op::Divide => "({0} / NULLIF({1}, 0))",
        Op::Remainder => "({0} % NULLIF({1}, 0))",
        Op::Abs => "ABS({0})",
        Op::Floor | Op::Ceil | Op::Round | Op::ToInteger if exact => "{0}",
        Op::Floor => "FLOOR({0})",
        Op::Ceil => "CEIL({0})",
        Op::Round if kind == Kind::Decimal => "ROUND({0}, {1})",
        // Some engines round a float's half to even.
        Op::Round => {
            "(SIGN({0}) * (FLOOR(ABS({0}) * {2}) + FLOOR(2 * (ABS({0}) * {2} - FLOOR(ABS({0}) * {2})))) / {2})"
        }
        Op::Coalesce => "COALESCE({*})",
        Op::NullIf => "NULLIF({0}, {1})",
        Op::Greatest => "GREATEST({*})",
        Op::Least => "LEAST({*})",
        Op::Concat => "({0} || {1})",
        Op::Lower => "LOWER({0})",
        Op::Upper => "UPPER({0})",
        Op::Trim => "TRIM({0})",
        Op::TrimStart => "LTRIM({0})",
        Op::TrimEnd => "RTRIM({0})",
        Op::Length => "CHAR_LENGTH({0})",
        Op::Position => "INSTR({0}, {1})",
        Op::Substring => "SUBSTR({*})",
        Op::Replace => "REPLACE({*})",
        Op::Date => "DATE({0})",
        Op::Year => "EXTRACT(YEAR FROM {0})",
        Op::Month => "EXTRACT(MONTH FROM {0})",
        Op::Day => "EXTRACT(DAY FROM {0})",
        Op::Hour => "EXTRACT(HOUR FROM {0})",
        Op::Minute => "EXTRACT(MINUTE FROM {0})",
        Op::Second => "EXTRACT(SECOND FROM {0})",
        Op::DaysBetween => "DATEDIFF({0}, {1})",
        Op::AddMonths => "({0} + INTERVAL {1} MONTH)",
        Op::AddDays => "({0} + INTERVAL {1} DAY)",
        Op::AddSeconds => "({0} + INTERVAL {1} SECOND)",
        Op::ToInteger => "CAST({0} AS BIGINT)",
        Op::ToFloat => "CAST({0} AS DOUBLE PRECISION)",
        Op::ToText => "CAST({0} AS TEXT)",
        Op::Count => "COUNT({d}{0}){w}",
        Op::Sum => "SUM({d}{0}){w}",
        Op::Average => "AVG({d}{0}){w}",
        Op::Min => "MIN({0}){w}",
        Op::Max => "MAX({0}){w}",
        Op::Join => "string_agg({0}, {1}{o}){w}",
        Op::RowNumber => "ROW_NUMBER(){w}",
        Op::Rank => "RANK(){w}",
        Op::DenseRank => "DENSE_RANK(){w}",
        Op::Tile => "NTILE({0}){w}",
        Op::Lag => "LAG({*}){w}",
        Op::Lead => "LEAD({*}){w}",
        Op::FirstValue => "FIRST_VALUE({0}){w}",
        Op::LastValue => "LAST_VALUE({0}){w}",
        Op::Only => "({0})",
        Op::Undivided | Op::Unordered => "",
        Op::ByCodePoint
        | Op::IgnoringCase
        | Op::Yielding
        | Op::StillIgnoringCase
        | Op::Pattern
        | Op::CutFraction
        | Op::Written
        | Op::Copied
        | Op::FilterFirst
        | Op::OfConstant
        | Op::Varying
        | Op::Detached
        | Op::Unfolded
        | Op::Small
        | Op::ToDecimal
        | Op::AsMoment
        | Op::FromInterval
        | Op::ToInterval
        | Op::ParseNumber
        | Op::JsonText
        | Op::ParseJson
        | Op::NativeJson
        | Op::ToJson
        | Op::ArrayToJson
        | Op::TypedArray
        | Op::Once
        | Op::Read
        | Op::Signed
        | Op::Ordered
        | Op::Typed
        | Op::Seed
        | Op::Grouped => "{0}",
    }
}
