//! A filter without its source's type.
//!
//! A condition is true or false, as it would be in Rust: where SQL gives NULL, it counts as false, and a
//! negation is true for exactly the other rows.

use super::order::SortKey;
use super::subquery::Subquery;
use crate::db::{Access, Conn, Names, Table};
use crate::def::SourceId;
use crate::dialect::{Pattern, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;

/// The deepest that `and`, `or`, `!` and subqueries may alternate. A chain of `and` or of `or` has no depth.
const DEEPEST: u8 = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Eq,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => " = ",
            Self::Lt => " < ",
            Self::Le => " <= ",
            Self::Gt => " > ",
            Self::Ge => " >= ",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Joint {
    And,
    Or,
}

/// Fields are given by their position.
#[derive(Clone)]
pub(super) enum Condition {
    IsNull(usize),
    Value(usize, Comparison, Value<'static>),
    Fields(usize, Comparison, usize),
    Among(usize, Vec<Value<'static>>),
    Matches(usize, Pattern),
    Within(Box<Subquery>),
    /// On the value of a parent's field that rows are ordered by. Without a comparison, that value is NULL.
    OfParent(SortKey, Option<(Comparison, Value<'static>)>),
    Not(Box<Condition>),
    /// With its depth.
    Chain(Joint, Vec<Condition>, u8),
    /// A mistake, which is reported when the query runs.
    Invalid(Error),
}

impl Condition {
    pub const ALL: Self = Self::Chain(Joint::And, Vec::new(), 0);
    pub const NONE: Self = Self::Chain(Joint::Or, Vec::new(), 0);

    pub fn compare(position: usize, comparison: Comparison, value: Value<'_>) -> Self {
        match (value, comparison) {
            (Value::Null, Comparison::Eq) => Self::IsNull(position),
            (Value::Null, _) => Self::NONE,
            (value, _) => Self::Value(position, comparison, value.into_owned()),
        }
    }

    pub fn among(position: usize, mut values: Vec<Value<'static>>) -> Self {
        let given = values.len();
        values.retain(|value| !value.is_null());
        let null = if values.len() < given { Self::IsNull(position) } else { Self::NONE };
        if values.is_empty() { null } else { Self::Among(position, values).or(null) }
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        if self.is_all() { other } else { self.join(Joint::And, other) }
    }

    pub fn or(self, other: Self) -> Self {
        self.join(Joint::Or, other)
    }

    pub fn not(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }

    pub fn within(subquery: Subquery) -> Self {
        match &subquery.select.condition {
            Self::Invalid(error) => Self::Invalid(error.clone()),
            _ if subquery.depth > DEEPEST => too_deep(),
            _ => Self::Within(Box::new(subquery)),
        }
    }

    pub fn is_all(&self) -> bool {
        matches!(self, Self::Chain(Joint::And, links, _) if links.is_empty())
    }

    pub fn depth(&self) -> u8 {
        match self {
            Self::Within(subquery) => subquery.depth,
            Self::Not(inner) => inner.depth() + 1,
            Self::Chain(.., depth) => *depth,
            _ => 0,
        }
    }

    fn join(self, joint: Joint, other: Self) -> Self {
        let links = |condition: Self| match condition {
            Self::Chain(same, links, depth) if same == joint => (links, depth),
            other => {
                let depth = other.depth() + 1;
                (vec![other], depth)
            }
        };
        match (self, other) {
            (invalid @ Self::Invalid(_), _) | (_, invalid @ Self::Invalid(_)) => invalid,
            (Self::Chain(same, empty, _), only) | (only, Self::Chain(same, empty, _))
                if same == joint && empty.is_empty() =>
            {
                only
            }
            (left, right) => {
                let (mut all, left_depth) = links(left);
                let (more, right_depth) = links(right);
                all.extend(more);
                match left_depth.max(right_depth) {
                    depth @ ..=DEEPEST => Self::Chain(joint, all, depth),
                    _ => too_deep(),
                }
            }
        }
    }

    /// The placeholders that it takes if no list is packed.
    pub fn placeholders(&self) -> usize {
        match self {
            Self::Within(subquery) => subquery.placeholders(),
            Self::Among(_, values) => padded(values.len()),
            Self::Not(inner) => inner.placeholders(),
            Self::Chain(_, links, _) => links.iter().map(Self::placeholders).sum(),
            _ => 3,
        }
    }

    /// Whether it may have too many values for a placeholder each, with those of the rest of its statement.
    pub fn may_be_packed(&self, syntax: &dyn Syntax) -> bool {
        self.placeholders() > syntax.max_params() / 2
    }

    /// The subqueries in it, without those within them.
    pub fn subqueries(&self) -> Vec<&Subquery> {
        match self {
            Self::Within(subquery) => vec![subquery],
            Self::Not(inner) => inner.subqueries(),
            Self::Chain(_, links, _) => links.iter().flat_map(Self::subqueries).collect(),
            _ => Vec::new(),
        }
    }

    /// The sources that its subqueries read, at any depth.
    pub fn other_sources(&self) -> Vec<&'static SourceId> {
        self.subqueries().into_iter().flat_map(Subquery::sources).collect()
    }

    pub fn pages_by_text(&self) -> bool {
        self.subqueries().iter().any(|subquery| subquery.select.pages_by_text())
    }

    /// Looks up what is needed to write it.
    pub async fn prepare(&self, conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
        let needs_facts = self.may_be_packed(conn.syntax) || self.pages_by_text();
        prepare_tables(conn, names, table, self.other_sources(), needs_facts).await
    }
}

/// A call has done the rest for its own `table`.
pub(super) async fn prepare_tables(
    conn: &mut Conn,
    names: &Names,
    table: &Table,
    others: Vec<&'static SourceId>,
    needs_facts: bool,
) -> Result<()> {
    if needs_facts {
        table.learn_about_text(conn).await?;
    }
    for source in others {
        let other = names.table(source)?;
        other.check_encryption(conn, Access::Read).await?;
        other.learn_forms(conn).await?;
        if needs_facts {
            other.learn_about_text(conn).await?;
        }
    }
    Ok(())
}

fn too_deep() -> Condition {
    let problem =
        format!("the filter nests `and`, `or`, `!` and other queries more than {DEEPEST} levels deep; flatten it");
    Condition::Invalid(Error::new(ErrorKind::InvalidQuery, problem))
}

/// Lists come in few lengths, so that they do not flood the statement cache.
pub(super) fn padded(length: usize) -> usize {
    if length <= 1024 { length.next_power_of_two() } else { length.next_multiple_of(1024) }
}
