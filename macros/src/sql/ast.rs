//! The SQL that `sql!` takes.

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub at: usize,
}

pub enum Statement {
    Query(Query),
    Insert { target: Vec<Name>, fields: Vec<Name>, rows: Rows },
    Update { target: Table, assignments: Vec<(Name, Expr)>, filter: Expr },
    Delete { target: Table, filter: Expr },
}

pub enum Rows {
    Values(Vec<Vec<Expr>>),
    Query(Box<Query>),
}

pub struct Query {
    pub at: usize,
    pub with: Vec<Cte>,
    pub recursive: bool,
    /// Each after the first with whether it is joined by `UNION ALL`.
    pub arms: Vec<(bool, Select)>,
    pub order: Vec<Term>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub for_update: bool,
}

pub struct Cte {
    pub name: Name,
    pub columns: Vec<Name>,
    pub query: Query,
}

pub struct Select {
    pub at: usize,
    pub distinct: bool,
    pub items: Vec<Item>,
    pub from: Vec<Join>,
    pub filter: Option<Expr>,
    pub groups: Vec<Expr>,
    pub having: Option<Expr>,
}

pub enum Item {
    /// `*`, or `alias.*`, with the name after its `AS`.
    All(usize, Option<Name>, Option<Name>),
    /// The name has a point where it is that of a field within a field.
    Expr(Expr, Option<Name>),
}

pub struct Join {
    pub left: bool,
    pub table: Table,
    pub on: Option<Expr>,
}

pub struct Table {
    pub what: Named,
    pub alias: Name,
}

pub enum Named {
    /// A source, or a name from `WITH`.
    Path(Vec<Name>),
    Query(Box<Query>),
}

pub struct Term {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: Option<bool>,
}

pub struct Expr {
    pub at: usize,
    pub form: Form,
}

pub enum Form {
    Column(Option<Name>, Name),
    Param(Name),
    Null,
    Bool(bool),
    Number(String),
    Text(String),
    /// `DATE '..'`, `TIME '..'` or `TIMESTAMP '..'`, by the runtime's name for the kind.
    Moment(&'static str, String),
    /// An operator, by its name in `functions`.
    Operator(&'static str, Vec<Expr>),
    Call(Box<Call>),
    /// A function that is not known, with its Rust type.
    Foreign(Name, Vec<Expr>, String),
    Case(Vec<(Expr, Expr)>, Option<Box<Expr>>),
    /// `CASE value WHEN ..`.
    Switch(Box<Expr>, Vec<(Expr, Expr)>, Option<Box<Expr>>),
    InList(Box<Expr>, Name),
    InQuery(Box<Expr>, Box<Query>),
    Exists(Box<Query>),
    Scalar(Box<Query>),
}

pub struct Call {
    pub name: Name,
    pub distinct: bool,
    pub args: Vec<Expr>,
    pub order: Vec<Term>,
    pub over: Option<Window>,
}

pub struct Window {
    pub partition: Vec<Expr>,
    pub order: Vec<Term>,
    /// As every engine spells it.
    pub frame: String,
}
