//! Random queries and writes, each with one right answer.

use rowsmith::__private::sql::{
    Aggregate, Body, Call, Change, Combine, Expr, Function, Join, Joint, Matching, Query, Relation, Select, Term, Write,
};

use super::exprs::{Maker, NUMBERS, Scope, call, column, keep, one};
use super::table::{Class, pick, position};

const DEPTH: u8 = 3;

fn of_arms(arms: Vec<(Combine, Select)>, order: Vec<Term>) -> Query {
    Query { recurses: false, arms: keep(arms), order: keep(order), limit: None, offset: None, lock: None }
}

fn select(items: Vec<Expr>, from: Vec<Join>, filter: Option<Expr>) -> Select {
    Select {
        distinct: false,
        distinct_on: &[],
        items: keep(items),
        from: keep(from),
        filter: filter.map(one),
        groups: &[],
        having: None,
    }
}

fn by_key(relations: &[usize]) -> Vec<Term> {
    relations
        .iter()
        .map(|relation| Term { expr: column(*relation, "id"), descending: false, reverses_nulls: false })
        .collect()
}

/// A statement, the classes of its columns, and whether its rows come in a fixed order.
pub struct Made {
    pub body: Body,
    pub columns: Vec<Class>,
    pub is_ordered: bool,
}

impl Maker<'_> {
    fn relation(&mut self) -> usize {
        self.relations += 1;
        self.relations - 1
    }

    /// The table, or a join of it with itself, and the numbers of those.
    fn tables(&mut self, may_join: bool) -> (Vec<Join>, Vec<usize>) {
        let mut relations = vec![self.relation()];
        let mut joins =
            vec![Join { number: relations[0], relation: Relation::Source(0), joint: Joint::Inner, on: None }];
        if may_join && self.rng.u8(..4) == 0 {
            let number = self.relation();
            let class = self.class();
            let on = call(Function::Eq, [self.field(&relations, class), self.field(&[number], class)]);
            joins.push(Join {
                number,
                relation: Relation::Source(0),
                joint: pick(self.rng, &[Joint::Inner, Joint::Left, Joint::Right, Joint::Full]),
                on: Some(one(on)),
            });
            relations.push(number);
        }
        (joins, relations)
    }

    fn filter(&mut self, scope: &Scope) -> Option<Expr> {
        self.rng.bool().then(|| self.expr(scope, Class::Bool, DEPTH - 1))
    }

    /// A term, and then the keys, so that no two rows tie.
    fn order(&mut self, relations: &[usize]) -> Vec<Term> {
        let class = self.class();
        let expr = self.plain(relations, class);
        let first = Term { expr, descending: self.rng.bool(), reverses_nulls: self.rng.u8(..4) == 0 };
        std::iter::once(first).chain(by_key(relations)).collect()
    }

    /// A small expression without subqueries.
    fn plain(&mut self, relations: &[usize], class: Class) -> Expr {
        let allowed = std::mem::take(&mut self.allows_subqueries);
        let depth = self.rng.u8(..2);
        let expr = self.expr(&Scope::Rows(relations.to_vec()), class, depth);
        self.allows_subqueries = allowed;
        expr
    }

    /// A function that makes one value of this class from many, and its arguments.
    fn folding(&mut self, relations: &[usize], class: Class) -> (Aggregate, &'static [Expr]) {
        let (op, of) = match (self.rng.u8(..4), class) {
            (0, Class::Int) if self.rng.bool() => return (Aggregate::Count, &[]),
            (0, Class::Int) => (Aggregate::Count, self.class()),
            (0, Class::Float) => (Aggregate::Average, pick(self.rng, &[Class::Int, Class::Float])),
            (0, Class::Decimal) => (Aggregate::Average, class),
            (0, Class::Bool) => (pick(self.rng, &[Aggregate::Every, Aggregate::Any]), class),
            (1, _) if NUMBERS.contains(&class) => (Aggregate::Sum, class),
            _ => (pick(self.rng, &[Aggregate::Min, Aggregate::Max]), class),
        };
        (op, keep([self.plain(relations, of)]))
    }

    pub fn aggregate(&mut self, relations: &[usize], class: Class) -> Expr {
        if class == Class::Text && self.rng.u8(..4) == 0 {
            let args = keep([self.plain(relations, class), Expr::Text("1")]);
            return Expr::Aggregate(
                Aggregate::Join,
                one(Call { distinct: false, args, order: keep(self.order(relations)), filter: None, over: None }),
            );
        }
        let (op, args) = self.folding(relations, class);
        let distinct = !args.is_empty() && self.rng.u8(..4) == 0;
        let filter = (self.rng.u8(..4) == 0).then(|| one(self.plain(relations, Class::Bool)));
        Expr::Aggregate(op, one(Call { distinct, args, order: &[], filter, over: None }))
    }

    pub fn window(&mut self, relations: &[usize], class: Class) -> Expr {
        let by = self.class();
        let partition = keep(self.rng.bool().then(|| self.plain(relations, by)));
        let mut order = self.order(relations);
        let mut frame = "";
        let (op, args) = match (self.rng.u8(..5), class) {
            (0, Class::Int) if self.rng.bool() => (Aggregate::RowNumber, &[][..]),
            (0, Class::Int) => (Aggregate::Tile, keep([Expr::Number("3")])),
            (1, Class::Int) => {
                order.truncate(self.rng.usize(..2));
                (pick(self.rng, &[Aggregate::Rank, Aggregate::DenseRank]), &[][..])
            }
            (2, _) => (
                pick(self.rng, &[Aggregate::Lag, Aggregate::Lead, Aggregate::FirstValue, Aggregate::LastValue]),
                keep([self.plain(relations, class)]),
            ),
            (3, _) => {
                frame = " ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING";
                self.folding(relations, class)
            }
            _ => {
                order.truncate(self.rng.usize(..2));
                self.folding(relations, class)
            }
        };
        Expr::Aggregate(
            op,
            one(Call { distinct: false, args, order: keep(order), filter: None, over: Some((partition, frame)) }),
        )
    }

    /// The table of a subquery, and a filter that may look at the query around it.
    fn inner(&mut self, around: &Scope) -> (Vec<Join>, Vec<usize>, Option<Expr>) {
        let (joins, relations) = self.tables(false);
        let mut visible = relations.clone();
        if let Scope::Rows(outer) = around {
            visible.extend(outer);
        }
        let allowed = std::mem::take(&mut self.allows_subqueries);
        let filter = self.filter(&Scope::Rows(visible));
        self.allows_subqueries = allowed;
        (joins, relations, filter)
    }

    pub fn subquery(&mut self, around: &Scope, class: Class) -> &'static Query {
        let apart = Scope::Rows(Vec::new());
        let is_limited = self.rng.u8(..4) == 0;
        let (joins, relations, filter) = self.inner(if is_limited { &apart } else { around });
        let arm = select(vec![self.plain(&relations, class)], joins, filter);
        let order = if is_limited { self.order(&relations) } else { Vec::new() };
        one(Query { limit: is_limited.then_some(&Expr::Number("3")), ..of_arms(vec![(Combine::Union, arm)], order) })
    }

    pub fn scalar(&mut self, around: &Scope, class: Class) -> Expr {
        let (joins, relations, filter) = self.inner(around);
        if self.rng.bool() {
            let arm = select(vec![self.aggregate(&relations, class)], joins, filter);
            return Expr::Scalar(one(of_arms(vec![(Combine::Union, arm)], Vec::new())), true);
        }
        let only = call(Function::Eq, [column(relations[0], "id"), Expr::Number("3")]);
        let filter = filter.into_iter().fold(only, |only, filter| call(Function::And, [only, filter]));
        let arm = select(vec![self.plain(&relations, class)], joins, Some(filter));
        Expr::Scalar(one(of_arms(vec![(Combine::Union, arm)], Vec::new())), false)
    }

    fn items(&mut self, scope: &Scope, columns: &[Class], depth: u8) -> Vec<Expr> {
        columns.iter().map(|class| self.expr(scope, *class, depth)).collect()
    }

    fn rows(&mut self, columns: &[Class], depth: u8) -> (Select, Vec<usize>) {
        let (joins, relations) = self.tables(true);
        let scope = Scope::Rows(relations.clone());
        (select(self.items(&scope, columns, depth), joins, self.filter(&scope)), relations)
    }

    pub fn query(&mut self) -> Made {
        let columns: Vec<Class> = (0..self.rng.usize(1..3)).map(|_| self.class()).collect();
        let mut order = Vec::new();
        let arms = match self.rng.u8(..10) {
            0 | 1 => {
                let (joins, relations) = self.tables(true);
                let by = self.rng.bool().then(|| self.class()).map(|class| (self.field_name(class), class));
                let groups = keep(by.map(|(name, _)| column(relations[0], name)));
                let filter = self.filter(&Scope::Rows(relations.clone()));
                let scope = Scope::Groups(relations.clone(), by);
                let mut items = self.items(&scope, &columns, DEPTH - 1);
                items[0] = self.aggregate(&relations, columns[0]);
                vec![(
                    Combine::Union,
                    Select { groups, having: self.filter(&scope).map(one), ..select(items, joins, filter) },
                )]
            }
            2 => {
                let (joins, relations) = self.tables(false);
                let items = self.items(&Scope::Windows(relations.clone()), &columns, 1);
                order = by_key(&relations);
                vec![(Combine::Union, select(items, joins, self.filter(&Scope::Rows(relations))))]
            }
            3 => {
                let combine = pick(self.rng, &[Combine::Union, Combine::UnionAll, Combine::Intersect, Combine::Except]);
                let partners: Vec<Class> = columns.iter().map(|class| self.partner(*class)).collect();
                vec![(Combine::Union, self.rows(&partners, 1).0), (combine, self.rows(&columns, 1).0)]
            }
            4 => vec![(Combine::Union, Select { distinct: true, ..self.rows(&columns, 2).0 })],
            5 => {
                let inner: Vec<Class> = columns.iter().copied().chain([Class::Text, Class::Int]).collect();
                let query = one(of_arms(vec![(Combine::Union, self.rows(&inner, 1).0)], Vec::new()));
                let number = self.relation();
                let scope = Scope::Derived(number, inner);
                let from = vec![Join { number, relation: Relation::Query(query), joint: Joint::Inner, on: None }];
                vec![(Combine::Union, select(self.items(&scope, &columns, 2), from, self.filter(&scope)))]
            }
            _ => {
                let (select, relations) = self.rows(&columns, DEPTH);
                order = self.order(&relations);
                vec![(Combine::Union, select)]
            }
        };
        Made { is_ordered: !order.is_empty(), body: Body::Query(of_arms(arms, order)), columns }
    }

    /// Its filter may read the table that it writes.
    pub fn write(&mut self) -> Made {
        let scope = Scope::Rows(vec![self.relation()]);
        let filter = self.expr(&scope, Class::Bool, DEPTH);
        let matching = Matching { from: &[], filter, order: &[], limit: None };
        let change = if self.rng.u8(..3) == 0 {
            Change::Delete(matching)
        } else {
            let (name, class) = pick(self.rng, NULLABLE);
            // A subquery in a value must not look at the row.
            let value = if self.rng.bool() {
                self.scalar(&Scope::Rows(Vec::new()), class)
            } else {
                call(Function::Coalesce, [self.plain(&[0], class), Expr::Null])
            };
            Change::Update(keep([(position(name), value)]), matching)
        };
        Made {
            body: Body::Write(Write { source: 0, relation: 0, change, returning: &[] }),
            columns: Vec::new(),
            is_ordered: true,
        }
    }
}

const NULLABLE: &[(&str, Class)] = &[
    ("flag", Class::Bool),
    ("long", Class::Int),
    ("money", Class::Decimal),
    ("plain", Class::Text),
    ("bytes", Class::Bytes),
    ("uuid", Class::Uuid),
    ("day", Class::Date),
    ("time", Class::Time),
    ("instant", Class::Moment),
];
