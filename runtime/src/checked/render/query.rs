//! Queries. Every relation is called `t<number>` and every column `c<place>`, so no name of the user's can clash.

use std::ops::Range;

use super::aggregate::is_constant;
use super::expr::joint;
use super::{Giving, Part, Renderer, Seen, Type, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Body, Combine, Expr, Lock, Query, Select};
use crate::dialect::Locking;
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

/// What the statement around a query needs of its columns.
#[derive(Default, Clone, Copy)]
pub(super) struct Wanted<'w> {
    /// The kinds to bring them to, where those are given.
    pub kinds: &'w [Option<Kind>],
    /// The `nocase` fields that they are compared with.
    pub beside: &'w [Option<Type>],
    /// Those that the engine must not see as plain columns.
    pub computed: &'w [bool],
    /// They go to the program.
    pub is_outermost: bool,
}

impl Combine {
    fn words(self) -> &'static str {
        match self {
            Self::Union => " UNION ",
            Self::UnionAll => " UNION ALL ",
            Self::Intersect => " INTERSECT ",
            Self::IntersectAll => " INTERSECT ALL ",
            Self::Except => " EXCEPT ",
            Self::ExceptAll => " EXCEPT ALL ",
        }
    }
}

pub(super) fn with_name(number: usize) -> String {
    format!("rowsmith_with{number}")
}

impl Renderer<'_> {
    /// The first so many of the statement's, with the word before them.
    pub(super) fn with_list(&mut self, count: usize) -> Result<Part> {
        let all = &self.statement.with[..count];
        let inlines = std::mem::take(&mut self.inlines_with);
        let mut list = Vec::new();
        for (at, body) in all.iter().enumerate() {
            self.with.truncate(at);
            let inner = match body {
                Body::Query(query) => self.query(query)?,
                Body::Write(write) => self.write(write, false)?,
            };
            list.push(Part::text(with_name(at)).then(" AS (", inner.part.clone()).followed_by(") "));
            self.with.truncate(at);
            self.with.push(inner);
        }
        self.inlines_with = inlines;
        let recurses = all.iter().any(|body| matches!(body, Body::Query(query) if query.recurses));
        let start = if recurses { "WITH RECURSIVE " } else { "WITH " };
        Ok(Part::text(if list.is_empty() { "" } else { start }).then("", Part::joined(list, ", ")))
    }

    /// `most` is a limit for a query that has none.
    pub(super) fn outermost(&mut self, query: &Query, most: Option<u8>) -> Result<Giving> {
        self.limited(query, most, &Wanted { is_outermost: true, ..Wanted::default() })
    }

    pub(super) fn query(&mut self, query: &Query) -> Result<Giving> {
        self.query_as(query, &Wanted::default())
    }

    pub(super) fn query_as(&mut self, query: &Query, wanted: &Wanted<'_>) -> Result<Giving> {
        let simplifies = std::mem::take(&mut self.simplifies);
        let keeps_collation = std::mem::take(&mut self.keeps_collation);
        let mut whole = self.limited(query, None, wanted)?;
        (self.simplifies, self.keeps_collation) = (simplifies, keeps_collation);
        if query.lock.is_some() && query.limit.is_some() {
            whole.part = self.apply(Op::Once, &[whole.part], Type::NULL);
        }
        whole.part.is_random = false;
        Ok(whole)
    }

    fn limited(&mut self, query: &Query, most: Option<u8>, wanted: &Wanted<'_>) -> Result<Giving> {
        let mut whole = match query.arms {
            [(_, only)] => self.select(only, wanted, None)?,
            _ => self.combined(query, wanted)?,
        };
        let mut part = whole.part.then("", self.order(query.order)?);
        let limit = match query.limit {
            Some(count) => Some(Part::text(self.syntax.unseen()).then("", self.row_count(count)?)),
            None => most.map(i64::from).or(query.offset.map(|_| i64::MAX)).map(Part::integer),
        };
        let offset = query.offset.map(|count| self.row_count(count)).transpose()?;
        part = part.with_clause(" LIMIT ", limit).with_clause(" OFFSET ", offset);
        let locking = query.lock.map(|lock| match lock {
            Lock::Wait => Locking::Wait,
            Lock::Skip => Locking::Skip,
            Lock::Fail => Locking::Fail,
        });
        whole.part = part.followed_by(locking.map_or("", |locking| self.syntax.for_update(locking)));
        Ok(whole)
    }

    pub(super) fn row_count(&mut self, count: &Expr) -> Result<Part> {
        match count {
            Expr::Param(number) => Ok(Part::bound(Origin::Given(*number, 0), Encoding::RowCount)),
            literal => self.expr(literal),
        }
    }

    fn combined(&mut self, query: &Query, wanted: &Wanted<'_>) -> Result<Giving> {
        let own = self.with.len();
        let mut kinds = wanted.kinds.to_vec();
        let mut whole = Giving::nothing(Part::text(""));
        // The first pass finds the kinds, and the second writes the arms in those.
        for _ in 0..2 {
            whole.part = Part::text("");
            for (at, (combine, select)) in query.arms.iter().enumerate() {
                let arm = self.select(select, &Wanted { kinds: &kinds, ..*wanted }, Some(query.recurses))?;
                kinds.resize(arm.types.len(), None);
                whole.types.resize(arm.types.len(), Type::NULL);
                for ((kind, ty), own) in kinds.iter_mut().zip(&mut whole.types).zip(&arm.types) {
                    *kind = joint([*kind, own.kind]);
                    // Only whole rows bring ciphertext here, which their fields must still open.
                    *ty = Type {
                        kind: *kind,
                        field: own.field.filter(|field| field.secret.is_some()),
                        element: ty.element.or(own.element),
                    };
                }
                whole.part = whole.part.then(if at == 0 { "" } else { combine.words() }, arm.part);
                whole.items = arm.items;
                if query.recurses {
                    self.with.truncate(own);
                    self.with.push(whole.clone());
                }
            }
        }
        Ok(whole)
    }

    /// The columns, and those of each item.
    pub(super) fn items(&mut self, items: &[Expr]) -> Result<(Vec<Part>, Vec<Range<usize>>)> {
        let mut parts = Vec::new();
        let mut ranges = Vec::new();
        for item in items {
            let start = parts.len();
            if let Expr::Whole(whole, tells_absence) = item {
                let known = self.relations.get(&whole.relation).ok_or_else(unresolved)?;
                let columns = &known.columns[known.items.get(whole.item).ok_or_else(unresolved)?.clone()];
                parts.extend(tells_absence.then(|| self.is_missing(columns)));
                parts.extend_from_slice(columns);
            } else {
                let part = self.expr(item)?;
                let is_given = matches!(item, Expr::Text(_) | Expr::Param(_)) && part.ty.kind == Some(Kind::Text);
                parts.push(if is_given { self.wrap(Op::ByCodePoint, part) } else { self.typed_list(item, part) });
            }
            ranges.push(start..parts.len());
        }
        Ok((parts, ranges))
    }

    /// The condition that an outer join has found no row with these columns.
    fn is_missing(&self, columns: &[Part]) -> Part {
        let required = columns.iter().find(|column| column.ty.field.is_some_and(|field| !field.nullable));
        let telling = required.map_or(columns, std::slice::from_ref);
        let tests: Vec<Part> =
            telling.iter().map(|column| self.giving(Op::IsNull, std::slice::from_ref(column), Kind::Bool)).collect();
        self.balanced(Op::And, &tests, Kind::Bool)
    }

    /// Gives each column its name. The driver would ask for some types as text by a `WITH` of its own, within which another
    /// cannot write.
    pub(super) fn named(&self, parts: Vec<Part>, is_outermost: bool) -> Part {
        let writes_in_with = self.statement.with.iter().any(|body| matches!(body, Body::Write(_)));
        let name = |(at, part): (usize, Part)| {
            let may_be_unusual = matches!(part.ty.kind, Some(Kind::Text | Kind::Json)) || self.is_interval(part.ty);
            let part = if is_outermost && writes_in_with && may_be_unusual {
                self.giving(Op::ToText, &[part], Kind::Text)
            } else {
                part
            };
            part.followed_by(&format!(" AS c{at}"))
        };
        Part::joined(parts.into_iter().enumerate().map(name), ", ")
    }

    /// `arm` is set among several, and says whether they recurse: each column then gets the widest type of its kind.
    fn select(&mut self, select: &Select, wanted: &Wanted<'_>, arm: Option<bool>) -> Result<Giving> {
        let around = self.in_having.len();
        let seen_around = std::mem::take(&mut self.seen);
        let from = self.from(select.from)?;
        let mut filter = select.filter.map(|filter| self.filter(filter)).transpose()?;
        self.seen = Seen::default();
        let (parts, items) = self.items(select.items)?;
        let parts: Vec<Part> =
            parts.into_iter().enumerate().map(|(at, part)| self.selected(part, at, wanted, arm)).collect();
        let types = parts.iter().map(|part| part.ty).collect();
        let start = match select.distinct_on {
            [] => Part::text(if select.distinct { "SELECT DISTINCT " } else { "SELECT " }),
            keys => {
                let varying: Vec<Part> =
                    keys.iter().filter(|key| !is_constant(key)).map(|key| self.expr(key)).collect::<Result<_>>()?;
                Part::filled(
                    "SELECT DISTINCT ON ({*}) ",
                    &if varying.is_empty() { vec![Part::boolean(true)] } else { varying },
                    &[],
                )
            }
        };
        let groups = self.exprs(select.groups)?;
        self.in_having.extend(select.from.iter().map(|join| join.number));
        let having = select.having.map(|having| self.expr(having)).transpose()?;
        self.in_having.truncate(around);
        let seen = std::mem::replace(&mut self.seen, seen_around);
        // Where MariaDB sees at once that no row fits, the one row of the aggregates has false for every `IN`.
        if groups.is_empty() && seen.aggregate && seen.subquery_after_in {
            filter = filter.map(|filter| self.wrap(Op::Unfolded, filter));
        }
        let part = start
            .then("", self.named(parts, wanted.is_outermost && !select.distinct))
            .with_clause(" FROM ", from)
            .with_clause(" WHERE ", filter)
            .with_clause(" GROUP BY ", (!groups.is_empty()).then(|| Part::joined(groups, ", ")))
            .with_clause(" HAVING ", having);
        Ok(Giving { part, types, items })
    }

    fn selected(&self, part: Part, at: usize, wanted: &Wanted<'_>, arm: Option<bool>) -> Part {
        let mut part = self.coerce(part, wanted.kinds.get(at).copied().flatten());
        if arm.is_some() {
            part = self.signed(part);
        }
        if arm == Some(true) {
            part = self.wrap(Op::Seed, part);
        }
        if arm.is_some() && part.ty.kind == Some(Kind::Text) {
            part = self.wrap(Op::ByCodePoint, part);
        }
        if wanted.computed.get(at) == Some(&true) {
            part = match part.ty.kind {
                Some(Kind::Int { .. }) => {
                    let signed = self.signed(part);
                    let ty = signed.ty;
                    Part::filled("({0} + 0)", &[signed], &[]).typed(ty)
                }
                _ => {
                    let ty = part.ty;
                    Part::filled("COALESCE({0}, NULL)", &[part], &[]).typed(ty)
                }
            };
        }
        match wanted.beside.get(at).copied().flatten() {
            Some(nocase) => self.ignoring_case(nocase, part),
            None => part,
        }
    }
}
