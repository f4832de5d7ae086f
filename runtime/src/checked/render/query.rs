//! Queries. Every relation is called `t<number>` and every column `c<place>`, so no name of the user's can clash.

use super::expr::joint;
use super::{COPY, Known, Part, Reading, Renderer, Seen, Type, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Expr, Query, Relation, Select};
use crate::db::Table;
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

/// What the query around a subquery needs of its columns.
#[derive(Default)]
pub(super) struct Wanted<'w> {
    /// The kinds to bring them to, where those are given.
    pub kinds: &'w [Option<Kind>],
    /// The `nocase` field that they are compared with.
    pub beside: Option<Type>,
}

impl Renderer<'_> {
    pub(super) fn query(&mut self, query: &Query, most: Option<u8>) -> Result<(Part, Vec<Type>)> {
        self.query_as(query, most, &Wanted::default())
    }

    pub(super) fn query_as(
        &mut self,
        query: &Query,
        most: Option<u8>,
        wanted: &Wanted<'_>,
    ) -> Result<(Part, Vec<Type>)> {
        let mut whole = Part::text("");
        for (at, inner) in query.with.iter().enumerate() {
            self.with.truncate(at);
            let (part, types) = self.query(inner, None)?;
            self.with.truncate(at);
            self.with.push(types);
            let start = if at > 0 {
                ", "
            } else if query.recursive {
                "WITH RECURSIVE "
            } else {
                "WITH "
            };
            whole = whole.then(&format!("{start}rowsmith_with{at} AS ("), part).then(") ", Part::text(""));
        }
        let (body, types) = match query.arms {
            [(_, only)] => {
                let (select, types) = self.select(only, wanted, None)?;
                (select.then("", self.order(query.order)?), types)
            }
            _ => self.union(query, wanted)?,
        };
        whole = whole.then("", body);
        let limit = query
            .limit
            .map(|count| self.row_count(count))
            .or(most.map(|most| Ok(Part::text(most.to_string()))))
            .transpose()?;
        if let Some(limit) = limit.or_else(|| query.offset.map(|_| Part::text(i64::MAX.to_string()))) {
            whole = whole.then(" LIMIT ", Part::text(query.limit.map_or("", |_| self.syntax.unseen()))).then("", limit);
        }
        if let Some(offset) = query.offset {
            whole = whole.then(" OFFSET ", self.row_count(offset)?);
        }
        Ok((
            whole.then(
                if query.for_update { self.syntax.for_update(crate::dialect::Locking::Wait) } else { "" },
                Part::text(""),
            ),
            types,
        ))
    }

    fn row_count(&mut self, count: &Expr) -> Result<Part> {
        match count {
            Expr::Param(number) => Ok(Part::bound(Origin::Given(*number, 0), Encoding::RowCount)),
            literal => self.expr(literal),
        }
    }

    fn union(&mut self, query: &Query, wanted: &Wanted<'_>) -> Result<(Part, Vec<Type>)> {
        let own = self.with.len();
        let mut kinds = wanted.kinds.to_vec();
        // The first pass finds the kinds, and the second writes the arms in those.
        let mut arms = Vec::new();
        for _ in 0..2 {
            arms.clear();
            for (at, (all, select)) in query.arms.iter().enumerate() {
                let (part, types) = self.select(select, &Wanted { kinds: &kinds, ..*wanted }, Some(query.recurses))?;
                kinds.resize(types.len(), None);
                for (kind, ty) in kinds.iter_mut().zip(&types) {
                    *kind = joint([*kind, ty.kind]);
                }
                if query.recurses {
                    self.with.truncate(own);
                    self.with.push(kinds.iter().map(|&kind| Type { kind, field: None }).collect());
                }
                arms.push(
                    Part::text(if at == 0 {
                        ""
                    } else if *all {
                        " UNION ALL "
                    } else {
                        " UNION "
                    })
                    .then("", part),
                );
            }
        }
        let whole = Part::joined(arms, "");
        let types = kinds.iter().map(|&kind| Type { kind, field: None }).collect::<Vec<_>>();
        if query.order.is_empty() {
            return Ok((whole, types));
        }
        self.outputs.clone_from(&types);
        Ok((Part::filled("SELECT * FROM ({0}) AS united{1}", &[whole, self.order(query.order)?], &[]), types))
    }

    fn source(&mut self, table: &Table) -> Part {
        match self.written {
            Some((name, Reading::BeforeInsert)) if name == table.name() => self.whole_table(Op::Written, table),
            Some((name, Reading::ByCopy)) if name == table.name() => {
                self.reads_copy = true;
                Part::text(COPY)
            }
            _ => Part::text(self.table_name(table)),
        }
    }

    pub(super) fn whole_table(&self, op: Op, table: &Table) -> Part {
        let columns = Part::joined(table.fields().map(|field| Part::text(self.name(field.col))), ", ");
        self.apply(op, &[Part::text(self.table_name(table)), columns], Type::NULL)
    }

    fn from(&mut self, select: &Select) -> Result<Part> {
        let mut whole = Part::text("");
        for (at, join) in select.from.iter().enumerate() {
            let alias = format!("t{}", join.number);
            let (part, known) = match join.relation {
                Relation::Source(source) => {
                    (self.source(self.tables[source]), Known::Source(self.tables[source], alias.clone()))
                }
                Relation::With(at) => (
                    Part::text(format!("rowsmith_with{at}")),
                    Known::Derived(self.with.get(at).ok_or_else(unresolved)?.clone()),
                ),
                Relation::Query(query) => self
                    .query(query, None)
                    .map(|(inner, types)| (Part::filled("({0})", &[inner], &[]), Known::Derived(types)))?,
            };
            self.relations.insert(join.number, known);
            self.has_outer_joins |= join.left;
            // SQLite takes CROSS JOIN as an order not to plan, and a comma binds too loosely elsewhere.
            let joint = if at == 0 {
                " FROM "
            } else if join.left {
                " LEFT JOIN "
            } else {
                " JOIN "
            };
            whole = whole.then(joint, part).then(" AS ", Part::text(alias));
            if at > 0 {
                whole = whole.then(" ON ", self.expr(join.on.unwrap_or(&Expr::Bool(true)))?);
            }
        }
        Ok(whole)
    }

    fn items(&mut self, items: &[Expr]) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for item in items {
            let Expr::Whole(relation, optional) = item else {
                let part = self.expr(item)?;
                let given = matches!(item, Expr::Text(_) | Expr::Param(_)) && part.ty.kind == Some(Kind::Text);
                parts.push(if given { self.wrap(Op::ByCodePoint, part) } else { part });
                continue;
            };
            let Some(Known::Source(table, _)) = self.relations.get(relation) else { return Err(unresolved()) };
            let fields = table.def.visible_fields();
            if *optional {
                let telling = fields.iter().find(|field| !field.nullable).map_or(fields, std::slice::from_ref);
                let missing = telling
                    .iter()
                    .map(|field| Ok(self.wrap(Op::IsNull, self.column(*relation, field.position)?)))
                    .collect::<Result<Vec<_>>>()?;
                parts.push(Part::filled("({0})", &[Part::joined(missing, " AND ")], &[]).typed(Type::of(Kind::Bool)));
            }
            parts
                .extend(fields.iter().map(|field| self.column(*relation, field.position)).collect::<Result<Vec<_>>>()?);
        }
        Ok(parts)
    }

    /// `arm` is set in a `UNION`, and says whether that recurses: each column then gets the widest type of its kind.
    fn select(&mut self, select: &Select, wanted: &Wanted<'_>, arm: Option<bool>) -> Result<(Part, Vec<Type>)> {
        let around = self.in_having.len();
        let seen_around = std::mem::take(&mut self.seen);
        let from = self.from(select)?;
        let filter = select.filter.map(|filter| self.expr(filter)).transpose()?;
        self.seen = Seen::default();
        let mut items = Vec::new();
        for (at, item) in self.items(select.items)?.into_iter().enumerate() {
            let mut item = self.coerce(item, wanted.kinds.get(at).copied().flatten());
            if arm.is_some() {
                item = self.signed(item);
            }
            if arm == Some(true) {
                item = self.wrap(Op::Seed, item);
            }
            if arm.is_some() && item.ty.kind == Some(Kind::Text) {
                item = self.wrap(Op::ByCodePoint, item);
            }
            items.push(match wanted.beside {
                Some(nocase) => self.ignoring_case(nocase, item),
                None => item,
            });
        }
        let types = items.iter().map(|item| item.ty).collect();
        let named = items.into_iter().enumerate().map(|(at, item)| item.then(" AS ", Part::text(format!("c{at}"))));
        let mut whole = Part::text(if select.distinct { "SELECT DISTINCT " } else { "SELECT " })
            .then("", Part::joined(named, ", "))
            .then("", from);
        let groups = self.exprs(select.groups)?;
        self.in_having.extend(select.from.iter().map(|join| join.number));
        let having = select.having.map(|having| self.expr(having)).transpose()?;
        self.in_having.truncate(around);
        let seen = std::mem::replace(&mut self.seen, seen_around);
        if let Some(mut filter) = filter {
            // Where MariaDB sees at once that no row fits, the one row of the aggregates has false for every `IN`.
            if groups.is_empty() && seen.aggregate && seen.subquery_after_in {
                filter = self.wrap(Op::Unfolded, filter);
            }
            whole = whole.then(" WHERE ", filter);
        }
        if !groups.is_empty() {
            whole = whole.then(" GROUP BY ", Part::joined(groups, ", "));
        }
        if let Some(having) = having {
            whole = whole.then(" HAVING ", having);
        }
        Ok((whole, types))
    }
}
