//! A statement as data. Its names are resolved: relations are numbered through the whole statement, and fields are positions.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Source;
use crate::def::SourceId;
use crate::value::Kind;

/// One use of `sql!`.
pub struct Site {
    pub(super) statement: Statement,
    slot: OnceLock<usize>,
}

impl Site {
    pub const fn new(statement: Statement) -> Self {
        Self { statement, slot: OnceLock::new() }
    }

    pub(super) fn slot(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        *self.slot.get_or_init(|| NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

pub fn source<S: Source>() -> &'static SourceId {
    S::__id()
}

pub struct Statement {
    pub sources: &'static [fn() -> &'static SourceId],
    /// The functions that it calls and that `sql!` does not know.
    pub foreign: &'static [&'static str],
    /// The parameters for whose absence it has another text.
    pub tested: &'static [usize],
    /// A bit for each `Dialect` that can run it.
    pub engines: u8,
    /// It has a `FOR UPDATE`.
    pub locks: bool,
    pub with: &'static [Body],
    pub body: Body,
}

impl Statement {
    /// That of its body comes first.
    pub(super) fn writes(&self) -> impl Iterator<Item = &Write> {
        std::iter::once(&self.body).chain(self.with).filter_map(|body| match body {
            Body::Write(write) => Some(write),
            Body::Query(_) => None,
        })
    }
}

pub enum Body {
    Query(Query),
    Write(Write),
}

pub struct Write {
    pub source: usize,
    pub relation: usize,
    pub change: Change,
    pub returning: &'static [Expr],
}

pub enum Change {
    Insert(Insert),
    Update(&'static [Assignment], Matching),
    Delete(Matching),
}

/// The position of a field, and what it is set to.
pub type Assignment = (usize, Expr);

/// The rows that an `UPDATE` or a `DELETE` is about.
pub struct Matching {
    pub from: &'static [Join],
    pub filter: Expr,
    pub order: &'static [Term],
    pub limit: Option<&'static Expr>,
}

pub struct Insert {
    pub fields: &'static [usize],
    pub rows: Rows,
    pub clash: Clash,
}

pub enum Rows {
    Values(&'static [&'static [Expr]]),
    Query(&'static Query),
}

/// What an `INSERT` does where another row has the same unique values.
pub enum Clash {
    Fail,
    Replace,
    Skip(Arbiter),
    Update(Upsert),
}

pub struct Upsert {
    pub arbiter: Arbiter,
    /// The relation of the row that was to be inserted.
    pub incoming: usize,
    pub assignments: &'static [Assignment],
    pub filter: Option<&'static Expr>,
}

/// The unique index in which a clash counts.
pub enum Arbiter {
    Any,
    /// With the condition of a partial index.
    Fields(&'static [usize], Option<&'static Expr>),
    Constraint(&'static str),
}

pub struct Query {
    /// It is in `WITH`, and its later arms read it.
    pub recurses: bool,
    /// Each with how it joins all those before it. With several, there is no order.
    pub arms: &'static [(Combine, Select)],
    pub order: &'static [Term],
    pub limit: Option<&'static Expr>,
    pub offset: Option<&'static Expr>,
    pub lock: Option<Lock>,
}

#[derive(Clone, Copy)]
pub enum Combine {
    Union,
    UnionAll,
    Intersect,
    IntersectAll,
    Except,
    ExceptAll,
}

/// What it does about a row that another transaction has locked.
#[derive(Clone, Copy)]
pub enum Lock {
    Wait,
    Skip,
    Fail,
}

pub struct Select {
    pub distinct: bool,
    pub distinct_on: &'static [Expr],
    pub items: &'static [Expr],
    pub from: &'static [Join],
    pub filter: Option<&'static Expr>,
    pub groups: &'static [Expr],
    pub having: Option<&'static Expr>,
}

pub struct Join {
    pub number: usize,
    pub relation: Relation,
    pub joint: Joint,
    pub on: Option<&'static Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Joint {
    Inner,
    Left,
    Right,
    Full,
}

pub enum Relation {
    Source(usize),
    With(usize),
    Query(&'static Query),
    Lateral(&'static Query),
    /// Lists side by side, and whether a last column numbers the rows.
    Unnest(&'static [Expr], bool),
}

pub struct Term {
    pub expr: Expr,
    pub descending: bool,
    /// NULL counts as the largest value, not the smallest.
    pub reverses_nulls: bool,
}

/// A source has one item, which is all its fields. A subquery's item is one column, or all fields of a source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Column {
    pub relation: usize,
    pub item: usize,
    pub position: usize,
}

pub enum Expr {
    Column(Column),
    /// All fields of an item, and whether a column before them tells that the row is missing.
    Whole(Column, bool),
    Param(usize),
    /// A parameter that is stored in a field, which keeps its value if that is NULL.
    OrKept(usize),
    Null,
    Bool(bool),
    Number(&'static str),
    Text(&'static str),
    Literal(Kind, &'static str),
    Call(Function, &'static [Expr]),
    Aggregate(Aggregate, &'static Call),
    /// What only some engines have, as a template.
    Native(&'static str, Outcome, &'static [Expr]),
    /// The value, if there is one; the tests; a result for each, and then that of `ELSE`.
    Case(&'static [Expr], &'static [Expr], &'static [Expr]),
    /// A row that is compared with one other, or with several by `In`.
    Rows(Function, &'static [Expr], &'static [&'static [Expr]]),
    InList(&'static Expr, usize),
    InQuery(&'static [Expr], &'static Query),
    Exists(&'static Query),
    /// With whether it surely has at most one row.
    Scalar(&'static Query, bool),
}

pub struct Call {
    pub distinct: bool,
    pub args: &'static [Expr],
    /// With a window, it is the window's.
    pub order: &'static [Term],
    pub filter: Option<&'static Expr>,
    /// The partition and the frame.
    pub over: Option<(&'static [Expr], &'static str)>,
}

/// The type that a native function gives.
#[derive(Clone, Copy)]
pub enum Outcome {
    Of(Kind),
    /// That of its first argument, or of an element of that.
    First,
    Element,
}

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

#[derive(Clone, Copy)]
#[rustfmt::skip]
pub enum Aggregate {
    Count, Sum, Average, Min, Max, Every, Any, Join, List, JsonArray, JsonObject,
    RowNumber, Rank, DenseRank, Tile, Lag, Lead, FirstValue, LastValue,
    /// A function that is not known, with whether it is sure to be an aggregate.
    Foreign(&'static str, fn() -> Kind, bool),
}
