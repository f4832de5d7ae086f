//! The operators and functions that are known: how each is checked, and which operation of the runtime it is.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Scalar,
    Aggregate,
    /// Only with `OVER`.
    Window,
}

/// How the type of the result follows. Each name is a function of the runtime's `sql::types`.
#[derive(Clone, Copy)]
pub enum Typing {
    /// The function takes the first two arguments, then its result and the third, and so on. One alone is taken twice.
    Fold(&'static str),
    /// The function takes the first argument with each other one, and the result is a condition.
    Each(&'static str),
    /// The function takes the first argument. Each further one must pass the check of that place, and may make it NULL.
    First(&'static str, &'static [&'static str]),
    /// It has this type whatever the arguments are.
    Fixed(&'static str),
}

/// Each has a namesake among the runtime's operations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Op {
    And, Or, Not, Eq, Ne, In, Lt, Le, Gt, Ge, Between,
    Like, IsNull, Add, Subtract, Multiply, Divide, Remainder, Concat, AddMonths, AddDays, AddSeconds,
    Now, ToInteger, ToFloat, ToDecimal, ToText, Coalesce, NullIf, Greatest, Least, Abs, Round,
    Floor, Ceil, Lower, Upper, Trim, TrimStart, TrimEnd, Length, Position, Substring, Replace,
    Date, Year, Month, Day, Hour, Minute, Second, DaysBetween, Count, Sum, Average,
    Min, Max, Join, RowNumber, Rank, DenseRank, Tile, Lag, Lead, FirstValue, LastValue,
}

impl Op {
    pub fn ident(self) -> proc_macro2::Ident {
        quote::format_ident!("{}", format!("{self:?}"))
    }
}

pub struct Function {
    /// In lower case, unless it is an operator, which cannot be called by name.
    pub name: &'static str,
    pub op: Op,
    pub family: Family,
    pub arity: (usize, usize),
    pub typing: Typing,
}

const MANY: usize = usize::MAX;

macro_rules! functions {
    ($($family:ident { $($name:literal $op:ident $least:tt..=$most:tt $typing:expr;)* })*) => {
        use Typing::{Each, First, Fixed, Fold};
        pub const ALL: &[Function] = &[
            $($(Function { name: $name, op: Op::$op, family: Family::$family, arity: ($least, $most), typing: $typing },)*)*
        ];
    };
}

functions! {
    Scalar {
        "AND" And 2..=MANY Fold("both");
        "OR" Or 2..=MANY Fold("both");
        "NOT" Not 1..=1 First("condition", &[]);
        "=" Eq 2..=2 Each("compare");
        "<>" Ne 2..=2 Each("compare");
        "IN" In 2..=MANY Each("compare");
        "<" Lt 2..=2 Each("compare");
        "<=" Le 2..=2 Each("compare");
        ">" Gt 2..=2 Each("compare");
        ">=" Ge 2..=2 Each("compare");
        "BETWEEN" Between 3..=3 Each("compare");
        "LIKE" Like 2..=2 First("text_test", &["text"]);
        "IS NULL" IsNull 1..=1 Fixed("boolean");
        "+" Add 2..=2 Fold("calculate");
        "-" Subtract 2..=2 Fold("calculate");
        "*" Multiply 2..=2 Fold("calculate");
        "/" Divide 2..=2 Fold("calculate");
        "%" Remainder 2..=2 First("integer", &["integer"]);
        "||" Concat 2..=MANY Fold("concat");
        "+ MONTH" AddMonths 2..=2 First("day", &["integer"]);
        "+ DAY" AddDays 2..=2 First("day", &["integer"]);
        "+ SECOND" AddSeconds 2..=2 First("moment", &["integer"]);
        "NOW" Now 0..=0 Fixed("now");
        "AS INTEGER" ToInteger 1..=1 First("to_integer", &[]);
        "AS DOUBLE" ToFloat 1..=1 First("to_float", &[]);
        "AS DECIMAL" ToDecimal 2..=2 First("to_decimal", &["integer"]);
        "AS TEXT" ToText 1..=1 First("to_text", &[]);
        "coalesce" Coalesce 2..=MANY Fold("coalesce");
        "ifnull" Coalesce 2..=2 Fold("coalesce");
        "nullif" NullIf 2..=2 Fold("null_if");
        "greatest" Greatest 2..=MANY Fold("merge");
        "least" Least 2..=MANY Fold("merge");
        "abs" Abs 1..=1 Fold("calculate");
        "round" Round 1..=2 First("number", &["integer"]);
        "floor" Floor 1..=1 Fold("calculate");
        "ceil" Ceil 1..=1 Fold("calculate");
        "concat" Concat 2..=MANY Fold("concat");
        "lower" Lower 1..=1 First("text", &[]);
        "upper" Upper 1..=1 First("text", &[]);
        "trim" Trim 1..=1 First("text", &[]);
        "ltrim" TrimStart 1..=1 First("text", &[]);
        "rtrim" TrimEnd 1..=1 First("text", &[]);
        "length" Length 1..=1 First("text_measure", &[]);
        "char_length" Length 1..=1 First("text_measure", &[]);
        "instr" Position 2..=2 First("text_measure", &["text"]);
        "substr" Substring 2..=3 First("text", &["integer", "integer"]);
        "substring" Substring 2..=3 First("text", &["integer", "integer"]);
        "replace" Replace 3..=3 First("text", &["text", "text"]);
        "date" Date 1..=1 First("date", &[]);
        "year" Year 1..=1 First("day_part", &[]);
        "month" Month 1..=1 First("day_part", &[]);
        "day" Day 1..=1 First("day_part", &[]);
        "hour" Hour 1..=1 First("clock_part", &[]);
        "minute" Minute 1..=1 First("clock_part", &[]);
        "second" Second 1..=1 First("clock_part", &[]);
        "datediff" DaysBetween 2..=2 First("day_part", &["day"]);
    }
    Aggregate {
        "count" Count 0..=1 Fixed("count");
        "sum" Sum 1..=1 Fold("calculate");
        "avg" Average 1..=1 First("average", &[]);
        "min" Min 1..=1 First("sortable", &[]);
        "max" Max 1..=1 First("sortable", &[]);
        "string_agg" Join 2..=2 First("text", &["text"]);
    }
    Window {
        "row_number" RowNumber 0..=0 Fixed("count");
        "rank" Rank 0..=0 Fixed("count");
        "dense_rank" DenseRank 0..=0 Fixed("count");
        "ntile" Tile 1..=1 Fixed("count");
        "lag" Lag 1..=2 First("optional", &["integer"]);
        "lead" Lead 1..=2 First("optional", &["integer"]);
        "first_value" FirstValue 1..=1 First("same", &[]);
        "last_value" LastValue 1..=1 First("same", &[]);
    }
}

pub fn find(name: &str) -> Option<&'static Function> {
    ALL.iter().find(|function| function.name == name)
}
