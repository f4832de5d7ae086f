//! Queries.

use super::{Parser, unsupported};
use crate::sql::ast::{
    Combine, Cte, Expr, Form, Item, Join, Joint, Lock, Name, Named, Query, Select, Table, Term, With,
};
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

const JOINTS: [(&str, Joint); 8] = [
    ("JOIN", Joint::Inner),
    ("INNER JOIN", Joint::Inner),
    ("LEFT JOIN", Joint::Left),
    ("LEFT OUTER JOIN", Joint::Left),
    ("RIGHT JOIN", Joint::Right),
    ("RIGHT OUTER JOIN", Joint::Right),
    ("FULL JOIN", Joint::Full),
    ("FULL OUTER JOIN", Joint::Full),
];

const INTERSECTIONS: [(&str, Combine); 3] = [
    ("INTERSECT ALL", Combine::IntersectAll),
    ("INTERSECT DISTINCT", Combine::Intersect),
    ("INTERSECT", Combine::Intersect),
];

const UNIONS: [(&str, Combine); 6] = [
    ("UNION ALL", Combine::UnionAll),
    ("UNION DISTINCT", Combine::Union),
    ("UNION", Combine::Union),
    ("EXCEPT ALL", Combine::ExceptAll),
    ("EXCEPT DISTINCT", Combine::Except),
    ("EXCEPT", Combine::Except),
];

impl Parser {
    /// Whether a query starts so many tokens ahead.
    pub(super) fn sees_query_at(&self, ahead: usize) -> bool {
        self.sees_at(ahead, "SELECT")
            || self.sees_at(ahead, "WITH")
            || self.sees_at(ahead, "VALUES (") && self.incoming.is_none()
    }

    pub(super) fn with(&mut self) -> Checked<With> {
        if !self.eat("WITH") {
            return Ok(With::default());
        }
        let recursive = self.eat("RECURSIVE");
        Ok(With { recursive, ctes: self.list(",", Self::cte)? })
    }

    fn cte(&mut self) -> Checked<Cte> {
        let name = self.name("a name")?;
        let columns = if self.sees("(") { self.names()? } else { Vec::new() };
        self.expect("AS")?;
        // These are advice to one engine's planner, and change no answer.
        self.choose(&[("MATERIALIZED", ()), ("NOT MATERIALIZED", ())]);
        Ok(Cte { name, columns, body: self.enclosed(Self::body)? })
    }

    pub(super) fn query(&mut self) -> Checked<Query> {
        self.descend()?;
        let with = self.with()?;
        let query = self.query_after(with)?;
        self.depth -= 1;
        Ok(query)
    }

    pub(super) fn query_after(&mut self, with: With) -> Checked<Query> {
        let mut arms = self.intersection()?;
        while let Some(combine) = self.choose(&UNIONS) {
            // SQLite would not let INTERSECT bind more tightly.
            let mut next = self.intersection()?;
            arms.push((combine, if next.len() == 1 { next.remove(0).1 } else { Select::all_of(Query::of(next)) }));
        }
        let order = self.order()?;
        let (limit, offset) = self.limit_and_offset()?;
        let lock = self.lock(arms[0].1.from.len())?;
        Ok(Query { with, order, limit, offset, lock, ..Query::of(arms) })
    }

    fn intersection(&mut self) -> Checked<Vec<(Combine, Select)>> {
        let mut arms = vec![(Combine::Union, self.arm()?)];
        while let Some(combine) = self.choose(&INTERSECTIONS) {
            arms.push((combine, self.arm()?));
        }
        Ok(arms)
    }

    fn arm(&mut self) -> Checked<Select> {
        if self.eat("VALUES") {
            return self.values().map(Select::all_of);
        } else if !self.sees("(") {
            return self.select();
        }
        let mut query = self.enclosed(Self::query)?;
        let has_clauses = !query.order.is_empty() || query.limit.is_some() || query.offset.is_some();
        if has_clauses || query.lock.is_some() || query.arms.len() > 1 || !query.with.ctes.is_empty() {
            return Ok(Select::all_of(query));
        }
        Ok(query.arms.remove(0).1)
    }

    fn values(&mut self) -> Checked<Query> {
        const MOST_ROWS: usize = 500;
        let arm = |parser: &mut Self| {
            let at = parser.at();
            parser.eat("ROW");
            let named =
                |(value, number): (Expr, usize)| Item::Expr(value, Some(Name { text: format!("column{number}"), at }));
            let items = parser.enclosed(Self::exprs)?.into_iter().zip(1..).map(named).collect();
            Ok((Combine::UnionAll, Select { at, items, ..Select::default() }))
        };
        let arms = self.list(",", arm)?;
        match arms.get(MOST_ROWS) {
            Some((_, beyond)) => mistake(beyond.at, format!("VALUES as a table has at most {MOST_ROWS} rows")),
            None => Ok(Query::of(arms)),
        }
    }

    fn limit_and_offset(&mut self) -> Checked<(Option<Expr>, Option<Expr>)> {
        let rows = [("ROWS", ()), ("ROW", ())];
        let mut limit = None;
        let mut offset = None;
        loop {
            let at = self.at();
            if offset.is_none() && self.eat("OFFSET") {
                offset = Some(self.expr()?);
                self.choose(&rows);
            } else if limit.is_some() {
                return Ok((limit, offset));
            } else if self.eat("LIMIT ALL") || self.eat("LIMIT - 1") {
                limit = Some(self.number(at, i64::MAX));
            } else if self.eat("LIMIT") {
                limit = Some(self.expr()?);
                if offset.is_none() && self.eat(",") {
                    offset = limit.replace(self.expr()?);
                }
            } else if self.eat("FETCH FIRST") || self.eat("FETCH NEXT") {
                limit = Some(if self.sees("ROW") { self.number(at, 1) } else { self.expr()? });
                self.choose(&rows);
                self.expect("ONLY")?;
            } else {
                return Ok((limit, offset));
            }
        }
    }

    fn lock(&mut self, tables: usize) -> Checked<Option<(usize, Lock)>> {
        let at = self.at();
        if !self.eat("FOR UPDATE") {
            return Ok(None);
        }
        if self.eat("OF") && self.list(",", |parser| parser.name("a table"))?.len() != tables {
            return unsupported(at, "FOR UPDATE OF some of the tables", "lock all, or move the others into EXISTS");
        }
        let lock = self.choose(&[("SKIP LOCKED", Lock::Skip), ("NOWAIT", Lock::Fail)]);
        Ok(Some((at, lock.unwrap_or(Lock::Wait))))
    }

    pub(super) fn order(&mut self) -> Checked<Vec<Term>> {
        let term = |parser: &mut Self| {
            let expr = parser.expr()?;
            let descending = !parser.eat("ASC") && parser.eat("DESC");
            let nulls_first = parser.choose(&[("NULLS FIRST", true), ("NULLS LAST", false)]);
            Ok(Term { expr, descending, nulls_first })
        };
        if self.eat("ORDER BY") { self.list(",", term) } else { Ok(Vec::new()) }
    }

    fn select(&mut self) -> Checked<Select> {
        let at = self.at();
        self.expect("SELECT")?;
        let distinct_on = if self.eat("DISTINCT ON") { self.enclosed(Self::exprs)? } else { Vec::new() };
        let distinct = !self.eat("ALL") && self.eat("DISTINCT");
        let items = self.list(",", Self::item)?;
        let from = if self.eat("FROM") { self.from()? } else { Vec::new() };
        let filter = self.after("WHERE")?;
        let groups = if self.eat("GROUP BY") { self.exprs()? } else { Vec::new() };
        // PostgreSQL takes `GROUP BY (a, b)` for `GROUP BY a, b`.
        let unwrapped = |group: Expr| if let Form::Row(all) = group.form { all } else { vec![group] };
        let groups = groups.into_iter().flat_map(unwrapped).collect();
        Ok(Select { at, distinct, distinct_on, items, from, filter, groups, having: self.after("HAVING")? })
    }

    pub(super) fn item(&mut self) -> Checked<Item> {
        let at = self.at();
        if self.eat("*") {
            return Ok(Item::All(at, None, None));
        }
        if self.sees_at(1, ". *") {
            let alias = self.name("a name")?;
            self.expect(". *")?;
            let name = if self.sees("AS") { self.result_name()? } else { None };
            return Ok(Item::All(at, Some(alias), name));
        }
        Ok(Item::Expr(self.expr()?, self.result_name()?))
    }

    fn result_name(&mut self) -> Checked<Option<Name>> {
        let Some(mut name) = self.alias()? else { return Ok(None) };
        while self.eat(".") {
            name.text = format!("{}.{}", name.text, self.name("a name")?.text);
        }
        Ok(Some(name))
    }

    pub(super) fn from(&mut self) -> Checked<Vec<Join>> {
        let mut joins = vec![Join::unconditional(self.table()?)];
        let mut has_comma = false;
        loop {
            let at = self.at();
            has_comma |= self.sees(",");
            if self.eat(",") || self.eat("CROSS JOIN") {
                joins.push(Join::unconditional(self.table()?));
                continue;
            }
            let Some(joint) = self.choose(&JOINTS) else { return Ok(joins) };
            if has_comma && matches!(joint, Joint::Right | Joint::Full) {
                return mistake(at, "engines differ on what this join takes in after a comma; write CROSS JOIN there");
            }
            let mut join = Join { joint, ..Join::unconditional(self.table()?) };
            if self.eat("USING") {
                join.using = self.names()?;
            } else {
                self.expect("ON")?;
                join.on = Some(self.expr()?);
            }
            joins.push(join);
        }
    }

    pub(super) fn path(&mut self) -> Checked<Vec<Name>> {
        let mut path = vec![self.name("a table")?];
        while self.eat("::") || self.eat(".") {
            path.push(self.name("a table")?);
        }
        Ok(path)
    }

    fn table(&mut self) -> Checked<Table> {
        let at = self.at();
        let is_lateral = (self.sees("LATERAL (") || self.sees("LATERAL unnest (")) && self.eat("LATERAL");
        let what = if self.sees("(") {
            if !self.sees_query_at(1) && !self.sees("( (") {
                return unsupported(at, "joins in parentheses", "make them a subquery, or join in another order");
            }
            let query = Box::new(self.enclosed(Self::query)?);
            if is_lateral { Named::Lateral(query) } else { Named::Query(query) }
        } else if self.sees("unnest (") {
            self.take();
            let lists = self.enclosed(Self::exprs)?.into_iter().map(|list| self.as_list(list)).collect();
            Named::Unnest(lists, self.eat("WITH ORDINALITY"))
        } else if self.peek(0).class == Class::Word && self.sees_at(1, "(") {
            let function = format!("the function `{}` as a table", self.peek(0).text);
            return unsupported(at, &function, "make its rows with WITH RECURSIVE or VALUES, or use `db.fetch`");
        } else {
            Named::Path(self.path()?)
        };
        let alias = self.alias()?;
        let columns = if alias.is_some() && self.sees("(") { self.names()? } else { Vec::new() };
        Ok(Table { at, what, alias, columns })
    }
}
