//! A filter without its source's type, and its SQL.
//!
//! A condition is true or false, as it would be in Rust: where SQL gives NULL, it counts as false, and a
//! negation is true for exactly the other rows.

use crate::db::{Conn, Table};
use crate::dialect::{Pattern, Sql, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

/// The deepest that `and`, `or` and `!` may alternate. A chain of one of them has no depth.
const DEEPEST: u8 = 64;
/// SQLite nests a chain as deep as it is long, and allows 1,000 levels, so long chains are grouped.
const LONGEST_CHAIN: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Eq,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    fn symbol(self) -> &'static str {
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
        if matches!(&self, Self::Chain(Joint::And, links, _) if links.is_empty()) {
            other
        } else {
            self.join(Joint::And, other)
        }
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

    fn depth(&self) -> u8 {
        match self {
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
                    _ => Self::Invalid(Error::new(
                        ErrorKind::InvalidQuery,
                        format!("the filter nests `and`, `or` and `!` more than {DEEPEST} levels deep; flatten it"),
                    )),
                }
            }
        }
    }

    /// The placeholders that it takes if no list is packed.
    fn placeholders(&self) -> usize {
        match self {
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

    /// Looks up what `write_where` needs to know of the table.
    pub async fn prepare(&self, conn: &mut Conn, table: &Table) -> Result<()> {
        if self.may_be_packed(conn.syntax) { table.learn_about_text(conn).await } else { Ok(()) }
    }

    /// Writes the `WHERE` clause, if one is needed.
    pub fn write_where(&self, sql: &mut Sql<'_>, table: &Table) -> Result<()> {
        if matches!(self, Self::Chain(Joint::And, links, _) if links.is_empty()) {
            return Ok(());
        }
        // Two more may follow, for the limit and the offset.
        let packed = sql.params.len() + self.placeholders() + 2 > sql.syntax.max_params();
        Clause { sql: sql.push(" WHERE "), table, packed }.write(self)
    }
}

/// Lists come in few lengths, so that they do not flood the statement cache.
fn padded(length: usize) -> usize {
    if length <= 1024 { length.next_power_of_two() } else { length.next_multiple_of(1024) }
}

struct Clause<'a, 'v> {
    sql: &'a mut Sql<'v>,
    table: &'a Table,
    /// There are too many values for a placeholder each.
    packed: bool,
}

impl<'a> Clause<'a, '_> {
    fn comparable(&self, position: usize) -> Result<crate::def::FieldDef<'a>> {
        let field = self.table.field(position);
        field.check_comparable().map(|()| field)
    }

    fn write(&mut self, condition: &Condition) -> Result<()> {
        let syntax = self.sql.syntax;
        if self.table.def.visible < self.table.def.fields.len()
            && let Some(blind) = self.through_blind_index(condition)?
        {
            return self.write(&blind);
        }
        match condition {
            Condition::Invalid(error) => return Err(error.clone()),
            Condition::IsNull(position) => {
                self.sql.name(self.table.col(*position)).push(" IS NULL");
            }
            Condition::Value(position, comparison, value) => {
                let field = self.comparable(*position)?;
                if field.converts {
                    self.write_days_around(&field, *comparison, value);
                }
                // Equal values are stored alike, so equality can use an index on any engine.
                let collation = if *comparison == Comparison::Eq { "" } else { syntax.order_collation(field.kind) };
                self.sql.compared(&field).push(collation).push(comparison.symbol()).bind_operand(&field, value.clone());
            }
            Condition::Fields(left, comparison, right) => {
                let left = self.comparable(*left)?;
                let right = self.comparable(*right)?;
                if left.kind == Kind::Text && left.nocase != right.nocase {
                    let problem = "only one of these is `nocase`, so they cannot be compared";
                    return Err(
                        Error::new(ErrorKind::InvalidQuery, problem).about(left.source, &[left.name, right.name])
                    );
                }
                self.sql.push("(").ordered(&left).push(comparison.symbol()).compared(&right);
                if *comparison == Comparison::Eq && left.nullable && right.nullable {
                    self.sql.push(" OR ").name(left.col).push(" IS NULL AND ").name(right.col).push(" IS NULL");
                }
                self.sql.push(")");
            }
            Condition::Among(position, values) => self.write_among(*position, values)?,
            Condition::Matches(position, pattern) => {
                self.sql.like(&self.table.field(*position), pattern);
            }
            Condition::Not(inner) => self.write_not(inner)?,
            Condition::Chain(joint, links, _) => self.write_chain(*joint, links)?,
        }
        Ok(())
    }

    /// Lets an index find the rows before their values are converted. Every form of a time starts with its date, which
    /// an offset moves by less than a day.
    fn write_days_around(&mut self, field: &crate::def::FieldDef<'_>, comparison: Comparison, value: &Value<'_>) {
        let Value::DateTime(date, _) = value else { return };
        let bounds = [
            (" >= ", -1, !matches!(comparison, Comparison::Lt | Comparison::Le)),
            (" < ", 2, !matches!(comparison, Comparison::Gt | Comparison::Ge)),
        ];
        for (symbol, days, applies) in bounds {
            if applies && let Some(bound) = date.plus_days(days) {
                self.sql.name(field.col).push(symbol).bind(Value::Date(bound)).push(" AND ");
            }
        }
    }

    /// The same condition on a blind index, if it is one of equality on a field that has one.
    fn through_blind_index(&self, condition: &Condition) -> Result<Option<Condition>> {
        let (position, values) = match condition {
            Condition::Value(position, Comparison::Eq, value) => (*position, std::slice::from_ref(value)),
            Condition::Among(position, values) => (*position, values.as_slice()),
            _ => return Ok(None),
        };
        let field = &self.table.def.fields[position];
        let Some(index) = field.secret.and_then(|secret| secret.index).filter(|index| *index != position) else {
            return Ok(None);
        };
        let cipher = self.table.cipher();
        Ok(Some(Condition::Among(
            index,
            values.iter().map(|value| field.blind(cipher.as_deref(), value)).collect::<Result<_>>()?,
        )))
    }

    fn write_among(&mut self, position: usize, values: &[Value<'static>]) -> Result<()> {
        let field = self.comparable(position)?;
        let syntax = self.sql.syntax;
        if syntax.among(self.sql, &field, values) {
            return Ok(());
        }
        if self.packed && values.len() > 1 {
            let mut values = values.to_vec();
            for value in values.iter_mut() {
                syntax.dialect().adapt(&field, value);
            }
            let kind = if matches!(values[0], Value::Text(_)) { Kind::Text } else { field.kind };
            if let Some((before, rest)) = syntax.among_packed(kind).and_then(|template| template.split_once("{0}")) {
                let (between, after) = rest.split_once("{1}").unwrap_or_default();
                self.sql.push(before).name(field.col).push(between).bind(syntax.pack(&values)).push(after);
                return Ok(());
            }
            let longest = values.iter().map(|value| value.to_text().chars().count()).fold(1, usize::max);
            let facts = self.table.known_facts();
            let unpacking = syntax.unpacking(kind, facts.as_ref().map(|facts| facts.of(position)), longest);
            let (before, after) = unpacking.split_once("{0}").unwrap_or_default();
            self.sql
                .compared(&field)
                .push(" IN (SELECT v FROM ")
                .push(before)
                .bind(syntax.pack(&values))
                .push(after)
                .push(")");
        } else {
            let padding = values.iter().min_by_key(|value| value.wire_size()).into_iter().cycle();
            let all = values.iter().chain(padding).take(padded(values.len()));
            self.sql
                .compared(&field)
                .push(" IN (")
                .list(all, ", ", |sql, value| sql.bind_operand(&field, value.clone()))
                .push(")");
        }
        Ok(())
    }

    fn write_not(&mut self, inner: &Condition) -> Result<()> {
        match inner {
            Condition::IsNull(position) => {
                self.sql.name(self.table.col(*position)).push(" IS NOT NULL");
            }
            Condition::Value(position, Comparison::Eq, value)
                if !self.table.def.fields[*position].nullable && self.table.def.fields[*position].secret.is_none() =>
            {
                let field = self.comparable(*position)?;
                self.sql.compared(&field).push(" <> ").bind_operand(&field, value.clone());
            }
            _ => {
                self.sql.push("(");
                self.write(inner)?;
                let not_true = self.sql.syntax.is_not_true();
                self.sql.push(")").push(not_true);
            }
        }
        Ok(())
    }

    fn write_chain(&mut self, joint: Joint, links: &[Condition]) -> Result<()> {
        let (word, empty) = if joint == Joint::And { (" AND ", "1 = 1") } else { (" OR ", "1 = 0") };
        self.sql.push(if links.is_empty() { empty } else { "" });
        for (at, group) in links.chunks(links.len().div_ceil(LONGEST_CHAIN).max(1)).enumerate() {
            self.sql.push(if at == 0 { "" } else { word });
            let (joint, links) = match group {
                [Condition::Chain(joint, links, _)] => (*joint, links.as_slice()),
                [only] => {
                    self.write(only)?;
                    continue;
                }
                _ => (joint, group),
            };
            self.sql.push("(");
            self.write_chain(joint, links)?;
            self.sql.push(")");
        }
        Ok(())
    }
}
