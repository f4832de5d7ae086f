//! The operators and functions that are known: what each needs of its arguments, and what type it gives.

/// Each has a namesake in the runtime's tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Function {
    And, Or, Not, IsNull, IsTrue, Eq, Ne, Same, Lt, Le, Gt, Ge, Between, In, Like,
    Add, Subtract, Multiply, Divide, Remainder, Abs, Sign, Floor, Ceil, Round, Truncate,
    Power, Sqrt, Exp, Ln, Log10, Random, BitAnd, BitOr, BitNot, ShiftLeft, ShiftRight,
    Coalesce, NullIf, Greatest, Least,
    Concat, Lower, Upper, Trim, TrimStart, TrimEnd, Length, Position, Substring, Replace,
    Now, Date, Year, Quarter, Month, Day, Weekday, Hour, Minute, Second, Epoch, DaysBetween,
    AddMonths, AddDays, AddSeconds,
    StartOfYear, StartOfQuarter, StartOfMonth, StartOfWeek, StartOfDay, StartOfHour, StartOfMinute, StartOfSecond,
    ToInteger, ToFloat, ToDecimal, ToText, ToBool, ToMoment, ToDuration, ToJson,
    JsonGet, JsonText, JsonOf, JsonObject, JsonArray, List,
}

/// The functions of many rows. Each has a namesake in the runtime's tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Aggregate {
    Count, Sum, Average, Min, Max, Every, Any, Join, List, JsonArray, JsonObject,
    RowNumber, Rank, DenseRank, Tile, Lag, Lead, FirstValue, LastValue,
}

/// A type that follows from no other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Leaf {
    Null, Bool, Integer, Float, Decimal, Text, Date, Time, Moment, Duration, Uuid, Json,
    /// A float that is also a condition.
    Relevance,
    /// Literals that can also be what they look like, beside a value of that type.
    TextOrDay, TextOrTime, TextOrUuid, TextOrJson, IntegerOrBool,
}

/// A set of types. Each has a namesake among the runtime's traits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Need {
    Condition, Text, Printable, Integer, Number, Countable, Day, DayAlone, Clock, Moment, MovesByDays, MovesBySeconds,
    Span, Sortable, Readable, Json, JsonOrText, JsonKey, Element, List, Selectable,
}

/// A way in which two types go together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pairing {
    Compare,
    /// As `Compare`, for a field and a value that is known when the query runs: a blind index can serve that.
    LookUp,
    /// Either may stand in one place.
    Join,
    /// As `Join`, where the second is taken only if the first is NULL.
    Coalesce,
    Store,
    Calculate(Arithmetic),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Plus,
    Minus,
    Times,
    Over,
    /// `sum` and `avg`, which pair a type with itself.
    Total,
    Mean,
}

/// The type of a result. Unless its variant says otherwise, it can be NULL where an argument can.
#[derive(Clone, Copy)]
pub enum Gives {
    Strict(Leaf),
    NeverNull(Leaf),
    MaybeNull(Leaf),
    /// That of the first argument.
    First,
    /// What this function of the runtime makes of the first argument's.
    Made(&'static str),
    /// The first argument is paired with the second, the result with the third, and so on. One alone is taken twice.
    Fold(Pairing),
    /// The first argument is compared with each other one.
    Comparison,
    /// A list of the arguments, which is never NULL.
    List,
}

pub struct Signature {
    /// For each argument. The last is for all further ones too.
    pub needs: &'static [Need],
    pub gives: Gives,
}

impl Function {
    pub fn signature(self) -> Signature {
        use Gives::{First, Fold, Made, MaybeNull, NeverNull, Strict};
        let calculation = |arithmetic: Arithmetic| Fold(Pairing::Calculate(arithmetic));
        let (needs, gives): (&[Need], Gives) = match self {
            Self::And | Self::Or | Self::Not => (&[Need::Condition], Strict(Leaf::Bool)),
            Self::IsNull => (&[], NeverNull(Leaf::Bool)),
            Self::IsTrue => (&[Need::Condition], NeverNull(Leaf::Bool)),
            Self::Eq | Self::Ne | Self::Same | Self::Lt | Self::Le | Self::Gt | Self::Ge | Self::Between | Self::In => {
                (&[], Gives::Comparison)
            }
            Self::Like => (&[Need::Text], Strict(Leaf::Bool)),

            Self::Add => (&[], calculation(Arithmetic::Plus)),
            Self::Subtract => (&[], calculation(Arithmetic::Minus)),
            Self::Multiply | Self::Abs | Self::Floor | Self::Ceil => (&[], calculation(Arithmetic::Times)),
            Self::Divide => (&[], calculation(Arithmetic::Over)),
            Self::Remainder | Self::BitAnd | Self::BitOr | Self::BitNot | Self::ShiftLeft | Self::ShiftRight => {
                (&[Need::Integer], Strict(Leaf::Integer))
            }
            Self::Sign => (&[Need::Number], Strict(Leaf::Integer)),
            Self::Round | Self::Truncate => (&[Need::Number, Need::Integer], Made("built_in")),
            Self::Power | Self::Exp => (&[Need::Number], Strict(Leaf::Float)),
            Self::Sqrt | Self::Ln | Self::Log10 => (&[Need::Number], MaybeNull(Leaf::Float)),
            Self::Random => (&[], NeverNull(Leaf::Float)),

            Self::Coalesce => (&[], Fold(Pairing::Coalesce)),
            Self::NullIf | Self::Greatest | Self::Least => (&[Need::Sortable], Fold(Pairing::Join)),

            Self::Concat | Self::ToText => (&[Need::Printable], Strict(Leaf::Text)),
            Self::Lower | Self::Upper | Self::Trim | Self::TrimStart | Self::TrimEnd | Self::Replace => {
                (&[Need::Text], Strict(Leaf::Text))
            }
            Self::Length | Self::Position => (&[Need::Text], Strict(Leaf::Integer)),
            Self::Substring => (&[Need::Text, Need::Integer], Strict(Leaf::Text)),

            Self::Now => (&[], NeverNull(Leaf::Moment)),
            Self::Date => (&[Need::Day], Made("date_of")),
            Self::ToMoment => (&[Need::Day], Made("moment_of")),
            Self::Year | Self::Quarter | Self::Month | Self::Day | Self::Weekday | Self::DaysBetween => {
                (&[Need::Day], Strict(Leaf::Integer))
            }
            Self::Hour | Self::Minute | Self::Second => (&[Need::Clock], Strict(Leaf::Integer)),
            Self::Epoch => (&[Need::MovesByDays], Strict(Leaf::Decimal)),
            Self::AddMonths => (&[Need::Day, Need::Integer], First),
            Self::AddDays => (&[Need::MovesByDays, Need::Number], First),
            Self::AddSeconds => (&[Need::MovesBySeconds, Need::Number], First),
            Self::StartOfYear | Self::StartOfQuarter | Self::StartOfMonth | Self::StartOfWeek | Self::StartOfDay => {
                (&[Need::Day], First)
            }
            Self::StartOfHour | Self::StartOfMinute | Self::StartOfSecond => (&[Need::Moment], First),

            Self::ToInteger => (&[Need::Countable], Strict(Leaf::Integer)),
            Self::ToFloat => (&[Need::Countable], Strict(Leaf::Float)),
            Self::ToDecimal => (&[Need::Countable], Strict(Leaf::Decimal)),
            Self::ToBool => (&[Need::Countable], Strict(Leaf::Bool)),
            Self::ToDuration => (&[Need::Number], Strict(Leaf::Duration)),
            Self::ToJson => (&[Need::JsonOrText], Strict(Leaf::Json)),

            Self::JsonGet => (&[Need::Json, Need::JsonKey], MaybeNull(Leaf::Json)),
            Self::JsonText => (&[Need::Json], MaybeNull(Leaf::Text)),
            Self::JsonOf => (&[Need::Readable], Strict(Leaf::Json)),
            Self::JsonObject | Self::JsonArray => (&[Need::Readable], NeverNull(Leaf::Json)),
            Self::List => (&[Need::Element], Gives::List),
        };
        Signature { needs, gives }
    }

    /// Whether every engine computes each argument once, so that `random()` can be among them.
    pub fn computes_arguments_once(self) -> bool {
        use Function::{Abs, Add, And, Ceil, Divide, Floor, Ge, Gt, Le, Lt, Multiply, Not, Or, Subtract};
        matches!(self, And | Or | Not | Lt | Le | Gt | Ge | Add | Subtract | Multiply | Divide | Abs | Floor | Ceil)
            || matches!(self, Self::Round | Self::ToInteger | Self::ToFloat | Self::ToDecimal | Self::Coalesce)
    }
}

impl Aggregate {
    /// The result is that for at least one row.
    pub fn signature(self) -> Signature {
        let (needs, gives): (&[Need], Gives) = match self {
            Self::Count | Self::RowNumber | Self::Rank | Self::DenseRank | Self::Tile => {
                (&[], Gives::NeverNull(Leaf::Integer))
            }
            Self::Sum => (&[], Gives::Fold(Pairing::Calculate(Arithmetic::Total))),
            Self::Average => (&[], Gives::Fold(Pairing::Calculate(Arithmetic::Mean))),
            Self::Min | Self::Max => (&[Need::Sortable], Gives::First),
            Self::Every | Self::Any => (&[Need::Condition], Gives::Strict(Leaf::Bool)),
            Self::Join => (&[Need::Printable], Gives::Strict(Leaf::Text)),
            Self::List => (&[Need::Element], Gives::List),
            Self::JsonArray => (&[Need::Readable], Gives::NeverNull(Leaf::Json)),
            Self::JsonObject => (&[Need::Printable, Need::Readable], Gives::Strict(Leaf::Json)),
            Self::Lag | Self::Lead => (&[], Gives::Made("optional")),
            Self::FirstValue | Self::LastValue => (&[], Gives::First),
        };
        Signature { needs, gives }
    }

    pub fn needs_window(self) -> bool {
        use Aggregate::{DenseRank, FirstValue, Lag, LastValue, Lead, Rank, RowNumber, Tile};
        matches!(self, RowNumber | Rank | DenseRank | Tile | Lag | Lead | FirstValue | LastValue)
    }

    /// Whether it gathers its values, in an order.
    pub fn gathers(self) -> bool {
        matches!(self, Self::Join | Self::List | Self::JsonArray | Self::JsonObject)
    }
}
