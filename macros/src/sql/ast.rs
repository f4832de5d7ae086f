//! The SQL that `sql!` takes. Where engines spell one thing in several ways, it has one form here.

use super::engines::Engines;
use super::functions::{Aggregate, Function, Gives, Leaf};

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub at: usize,
}

pub struct Statement {
    pub body: Body,
    /// The parameters that hold lists which may be missing as a whole.
    pub lists: Vec<String>,
}

#[derive(Clone)]
pub enum Body {
    Query(Box<Query>),
    Write(Box<Write>),
}

#[derive(Clone)]
pub struct Write {
    pub at: usize,
    pub with: With,
    pub target: Table,
    pub change: Change,
    pub returning: Vec<Item>,
}

#[derive(Clone)]
pub enum Change {
    Insert(Insert),
    Update(Vec<Assignment>, Matching),
    Delete(Matching),
}

pub type Assignment = (Name, Expr);

/// The rows that an `UPDATE` or a `DELETE` is about.
#[derive(Clone)]
pub struct Matching {
    pub from: Vec<Join>,
    pub filter: Expr,
    pub order: Vec<Term>,
    pub limit: Option<Expr>,
}

#[derive(Clone)]
pub struct Insert {
    pub fields: Option<Vec<Name>>,
    pub rows: Rows,
    pub clash: Clash,
}

#[derive(Clone)]
pub enum Rows {
    Values(Vec<Vec<Expr>>),
    Query(Box<Query>),
}

/// What an `INSERT` does where another row has the same unique values.
#[derive(Clone)]
pub enum Clash {
    Fail,
    Replace,
    Skip(Arbiter),
    Update(Box<Upsert>),
}

#[derive(Clone)]
pub struct Upsert {
    pub arbiter: Arbiter,
    /// The alias of the row that was to be inserted.
    pub incoming: Name,
    pub assignments: Vec<Assignment>,
    pub filter: Option<Expr>,
}

/// The unique index in which a clash counts.
#[derive(Clone)]
pub enum Arbiter {
    Any,
    /// With the condition of a partial index.
    Fields(Vec<Name>, Option<Expr>),
    Constraint(Name),
}

#[derive(Clone, Default)]
pub struct With {
    pub recursive: bool,
    pub ctes: Vec<Cte>,
}

#[derive(Clone)]
pub struct Cte {
    pub name: Name,
    pub columns: Vec<Name>,
    pub body: Body,
}

#[derive(Clone)]
pub struct Query {
    pub at: usize,
    pub with: With,
    /// Each with how it joins all those before it.
    pub arms: Vec<(Combine, Select)>,
    pub order: Vec<Term>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub lock: Option<(usize, Lock)>,
}

impl Query {
    pub fn of(arms: Vec<(Combine, Select)>) -> Self {
        let at = arms[0].1.at;
        Self { at, with: With::default(), arms, order: Vec::new(), limit: None, offset: None, lock: None }
    }
}

/// This and the next two have namesakes in the runtime's tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Combine {
    Union,
    UnionAll,
    Intersect,
    IntersectAll,
    Except,
    ExceptAll,
}

#[derive(Debug, Clone, Copy)]
pub enum Lock {
    Wait,
    Skip,
    Fail,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Joint {
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Clone, Default)]
pub struct Select {
    pub at: usize,
    pub distinct: bool,
    pub distinct_on: Vec<Expr>,
    pub items: Vec<Item>,
    pub from: Vec<Join>,
    pub filter: Option<Expr>,
    pub groups: Vec<Expr>,
    pub having: Option<Expr>,
}

impl Select {
    /// `SELECT * FROM (query)`.
    pub fn all_of(query: Query) -> Self {
        let at = query.at;
        let table = Table { what: Named::Query(Box::new(query)), alias: None, columns: Vec::new(), at };
        Self { at, items: vec![Item::All(at, None, None)], from: vec![Join::unconditional(table)], ..Self::default() }
    }
}

#[derive(Clone)]
pub enum Item {
    /// `*`, or `alias.*`, with the name after its `AS`.
    All(usize, Option<Name>, Option<Name>),
    /// The name has a point where it is that of a field within a field.
    Expr(Expr, Option<Name>),
}

#[derive(Clone)]
pub struct Join {
    pub joint: Joint,
    pub table: Table,
    pub on: Option<Expr>,
    pub using: Vec<Name>,
}

impl Join {
    pub fn unconditional(table: Table) -> Self {
        Self { joint: Joint::Inner, table, on: None, using: Vec::new() }
    }
}

#[derive(Clone)]
pub struct Table {
    pub at: usize,
    pub what: Named,
    pub alias: Option<Name>,
    /// The names that its columns get.
    pub columns: Vec<Name>,
}

#[derive(Clone)]
pub enum Named {
    /// A source, a table, or a name from `WITH`.
    Path(Vec<Name>),
    Query(Box<Query>),
    Lateral(Box<Query>),
    /// Lists side by side, and whether a last column numbers the rows.
    Unnest(Vec<Expr>, bool),
}

#[derive(Clone)]
pub struct Term {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: Option<bool>,
}

#[derive(Clone)]
pub struct Expr {
    pub at: usize,
    pub end: usize,
    pub form: Form,
    /// Its name in a result, unless `AS` gives it another.
    pub label: Option<String>,
}

impl Expr {
    /// Its name, if it is a parameter, with or without a type.
    pub fn parameter(&self) -> Option<&Name> {
        match &self.form {
            Form::Param(name) | Form::Annotated(name, _) | Form::ListParam(name) => Some(name),
            _ => None,
        }
    }

    pub fn whole_number(&self) -> Option<i64> {
        if let Form::Number(digits) = &self.form { digits.parse().ok() } else { None }
    }

    pub fn is_literal(&self) -> bool {
        matches!(self.form, Form::Text(_) | Form::Number(_) | Form::Bool(_) | Form::Literal(..))
    }
}

#[derive(Clone)]
pub enum Form {
    Column(Option<Name>, Name),
    /// The name of one that is given by position is its number.
    Param(Name),
    /// `$1::uuid`.
    Annotated(Name, SqlType),
    /// A parameter that is one array, or JSON.
    ListParam(Name),
    /// With the type that it is cast to.
    Null(Leaf),
    /// Among the values of an `INSERT`.
    Default,
    Bool(bool),
    Number(String),
    Text(String),
    /// Text that stands for a value of another type, as in `DATE '2030-12-31'`.
    Literal(Leaf, String),
    /// Amounts of time. Added to a moment, they become calls.
    Interval(Vec<(Unit, Expr)>),
    Call(Function, Vec<Expr>),
    /// An integer that is read as this smaller type.
    Narrowed(Box<Expr>, &'static str),
    Aggregate(Aggregate, Box<Call>),
    /// A function that is not known, with its Rust type.
    Foreign(String, Box<Call>),
    Native(Native),
    /// The value, if there is one; each test with its result; the result of `ELSE`.
    Case(Option<Box<Expr>>, Vec<(Expr, Expr)>, Option<Box<Expr>>),
    /// `(a, b)`, which can only be compared.
    Row(Vec<Expr>),
    /// A row that is compared with one other, or with several by `IN`.
    Rows(Function, Vec<Expr>, Vec<Vec<Expr>>),
    /// `IN :list`.
    InList(Box<Expr>, Name),
    /// `= ANY (:list)`.
    Any(Box<Expr>, Name),
    InQuery(Vec<Expr>, Box<Query>),
    Exists(Box<Query>),
    Scalar(Box<Query>),
}

/// What all other units of time are multiples of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Months,
    Days,
    Seconds,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SqlType {
    /// With its type in Rust.
    Integer(&'static str),
    Float,
    /// With the digits to keep after the point.
    Decimal(Option<u32>),
    Text,
    Bool,
    Date,
    Time,
    Moment,
    Duration,
    Uuid,
    Json,
    List,
    /// One that only the database knows, such as an enum.
    Other,
}

/// A function or an operator that only some engines have. It is sent as it was written.
#[derive(Clone)]
pub struct Native {
    /// What a message calls it.
    pub name: String,
    pub engines: Engines,
    /// `{0}` is the first argument, and `{*}` all of them.
    pub template: String,
    pub gives: Gives,
    pub args: Vec<Expr>,
}

#[derive(Clone)]
pub struct Call {
    pub name: Name,
    pub distinct: bool,
    pub args: Vec<Expr>,
    pub order: Vec<Term>,
    pub filter: Option<Expr>,
    pub over: Option<Window>,
}

impl Call {
    /// Whether it has only arguments.
    pub fn is_plain(&self) -> bool {
        !self.distinct && self.order.is_empty() && self.filter.is_none() && self.over.is_none()
    }
}

#[derive(Clone)]
pub struct Window {
    pub partition: Vec<Expr>,
    pub order: Vec<Term>,
    /// As every engine spells it.
    pub frame: String,
}
