//! A statement as data. Its names are resolved: relations are numbered through the whole statement.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Source;
use crate::def::SourceId;
use crate::dialect::op::Op;
use crate::value::Kind;

/// One use of `sql!`.
pub struct Site {
    pub(super) sources: &'static [fn() -> &'static SourceId],
    /// The functions that it calls and that `sql!` does not know.
    pub(super) foreign: &'static [&'static str],
    pub(super) statement: Statement,
    slot: OnceLock<usize>,
}

impl Site {
    pub const fn new(
        sources: &'static [fn() -> &'static SourceId],
        foreign: &'static [&'static str],
        statement: Statement,
    ) -> Self {
        Self { sources, foreign, statement, slot: OnceLock::new() }
    }

    pub(super) fn slot(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        *self.slot.get_or_init(|| NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

pub fn source<S: Source>() -> &'static SourceId {
    S::__id()
}

/// A write is to the first source, which is relation 0 in an update or a deletion.
pub enum Statement {
    Query(Query),
    Insert(&'static [&'static str], &'static [&'static [Expr]]),
    InsertQuery(&'static [&'static str], Query),
    Update(&'static [&'static str], &'static [Expr], Expr),
    Delete(Expr),
}

pub struct Query {
    pub with: &'static [Query],
    pub recursive: bool,
    /// It is in `WITH`, and its later arms read it.
    pub recurses: bool,
    /// Each with whether it follows `UNION ALL`.
    pub arms: &'static [(bool, Select)],
    pub order: &'static [Term],
    pub limit: Option<&'static Expr>,
    pub offset: Option<&'static Expr>,
    pub for_update: bool,
}

pub struct Select {
    pub distinct: bool,
    pub items: &'static [Expr],
    pub from: &'static [Join],
    pub filter: Option<&'static Expr>,
    pub groups: &'static [Expr],
    pub having: Option<&'static Expr>,
}

pub struct Join {
    pub number: usize,
    pub relation: Relation,
    pub left: bool,
    pub on: Option<&'static Expr>,
}

pub enum Relation {
    Source(usize),
    With(usize),
    Query(&'static Query),
}

pub struct Term {
    pub expr: Expr,
    pub descending: bool,
    /// NULL counts as the largest value, not the smallest.
    pub reverses_nulls: bool,
}

pub enum Expr {
    Field(usize, &'static str),
    Derived(usize, usize),
    /// A column of the `UNION` that is being ordered.
    Output(usize),
    /// All fields of a relation, and whether its row may be missing.
    Whole(usize, bool),
    Param(usize),
    Null,
    Bool(bool),
    Number(&'static str),
    Text(&'static str),
    Moment(Kind, &'static str),
    Call(Op, &'static [Expr]),
    /// With a window, `order` is the window's, and `over` its partition and frame.
    Aggregate {
        op: Op,
        distinct: bool,
        args: &'static [Expr],
        order: &'static [Term],
        over: Option<(&'static [Expr], &'static str)>,
    },
    Foreign(&'static str, fn() -> Kind, &'static [Expr]),
    /// The value, if there is one; the tests; a result for each, and then that of `ELSE`.
    Case(&'static [Expr], &'static [Expr], &'static [Expr]),
    InList(&'static Expr, usize),
    InQuery(&'static Expr, &'static Query),
    Exists(&'static Query),
    /// With whether it surely has at most one row.
    Scalar(&'static Query, bool),
}
