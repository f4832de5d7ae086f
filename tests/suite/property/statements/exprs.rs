//! Random expressions that `sql!` would accept, as the trees that it makes of them.

use fastrand::Rng;
use rowsmith::__private::sql::{Column, Expr, Function, Given, Kind, list, parameter};
use rowsmith::prelude::*;

use super::table::{self, Class, pick};

pub const CLASSES: &[Class] = &[
    Class::Bool,
    Class::Bool,
    Class::Int,
    Class::Int,
    Class::Float,
    Class::Decimal,
    Class::Text,
    Class::Text,
    Class::Text,
    Class::Bytes,
    Class::Uuid,
    Class::Date,
    Class::Time,
    Class::Moment,
];
pub const NUMBERS: &[Class] = &[Class::Int, Class::Float, Class::Decimal];

/// A tree is static.
pub fn keep<T>(items: impl IntoIterator<Item = T>) -> &'static [T] {
    Vec::from_iter(items).leak()
}

pub fn one<T>(item: T) -> &'static T {
    Box::leak(Box::new(item))
}

pub fn call<const N: usize>(op: Function, args: [Expr; N]) -> Expr {
    Expr::Call(op, keep(args))
}

pub fn column(relation: usize, field: &str) -> Expr {
    Expr::Column(Column { relation, item: 0, position: table::position(field) })
}

/// What an expression can be made of.
#[derive(Clone)]
pub enum Scope {
    /// The fields of these relations.
    Rows(Vec<usize>),
    /// The columns of a subquery.
    Derived(usize, Vec<Class>),
    /// Aggregates over these relations, and a field of the first by which they are grouped.
    Groups(Vec<usize>, Option<(&'static str, Class)>),
    /// The fields of these relations, and windows over them.
    Windows(Vec<usize>),
}

pub struct Maker<'r> {
    pub rng: &'r mut Rng,
    pub given: Vec<Given>,
    pub relations: usize,
    pub with_nocase: bool,
    pub allows_subqueries: bool,
}

impl Maker<'_> {
    pub fn class(&mut self) -> Class {
        pick(self.rng, CLASSES)
    }

    fn texts(&mut self) -> &'static [&'static str] {
        if self.with_nocase || self.rng.bool() { table::ASCII } else { table::FOREIGN }
    }

    /// One value, or a list of so many.
    fn bind(&mut self, class: Class, length: Option<usize>) -> usize {
        let texts = self.texts();
        let rng = &mut *self.rng;
        macro_rules! given {
            ($value:expr) => {{
                let values: Vec<_> =
                    (0..length.unwrap_or(1).min(3)).map(|_| Some($value).filter(|_| rng.u8(..8) > 0)).collect();
                match length {
                    Some(length) => list(values.iter().cycle().take(length)).1,
                    None => parameter(&values[0]).1,
                }
            }};
        }
        self.given.push(match class {
            Class::Bool => given!(rng.bool()),
            Class::Int if rng.bool() => given!(rng.u64(..4)),
            Class::Int => given!(rng.i32(-3..4)),
            Class::Float => given!(f64::from(rng.i8(-6..=6)) / 4.0),
            Class::Decimal => given!(Decimal::new(pick(rng, &[0, 50, -250, 200]), 2)),
            Class::Text => given!(pick(rng, texts).to_owned()),
            Class::Bytes => given!(table::bytes(rng)),
            Class::Uuid => given!(table::uuid(rng)),
            Class::Date => given!(table::moment(rng).date()),
            Class::Time => given!(table::moment(rng).time()),
            Class::Moment if rng.bool() => given!(table::moment(rng).and_utc()),
            Class::Moment => given!(table::moment(rng)),
        });
        self.given.len() - 1
    }

    fn value(&mut self, class: Class) -> Expr {
        let texts = self.texts();
        let rng = &mut *self.rng;
        match class {
            _ if rng.bool() => Expr::Param(self.bind(class, None)),
            Class::Bool => Expr::Bool(rng.bool()),
            Class::Int => Expr::Number(pick(rng, &["0", "1", "2", "-3", "10"])),
            Class::Decimal => Expr::Number(pick(rng, &["0.5", "-2.50", "2.0", "9.95"])),
            Class::Text => Expr::Text(pick(rng, texts)),
            Class::Date => Expr::Literal(Kind::Date, pick(rng, table::DAYS)),
            Class::Time => Expr::Literal(Kind::Time, pick(rng, table::TIMES)),
            Class::Moment => Expr::Literal(Kind::DateTime, table::moment(rng).to_string().leak()),
            Class::Float | Class::Bytes | Class::Uuid => Expr::Param(self.bind(class, None)),
        }
    }

    pub fn field_name(&mut self, class: Class) -> &'static str {
        pick(self.rng, table::fields(class, self.with_nocase))
    }

    pub fn field(&mut self, relations: &[usize], class: Class) -> Expr {
        column(pick(self.rng, relations), self.field_name(class))
    }

    pub fn leaf(&mut self, scope: &Scope, class: Class) -> Expr {
        match scope {
            _ if self.rng.u8(..4) == 0 => self.value(class),
            Scope::Windows(relations) if self.rng.bool() => self.window(relations, class),
            Scope::Rows(relations) | Scope::Windows(relations) => self.field(relations, class),
            Scope::Derived(relation, classes) => match classes.iter().position(|known| *known == class) {
                Some(at) => Expr::Column(Column { relation: *relation, item: at, position: 0 }),
                None => self.value(class),
            },
            Scope::Groups(relations, Some((name, of))) if *of == class && self.rng.bool() => column(relations[0], name),
            Scope::Groups(relations, _) => self.aggregate(relations, class),
        }
    }

    /// A class that can stand beside this one, so that the two make this one.
    pub fn partner(&mut self, class: Class) -> Class {
        match class {
            Class::Float => pick(self.rng, NUMBERS),
            Class::Decimal => pick(self.rng, &[Class::Int, Class::Decimal]),
            same => same,
        }
    }

    pub fn expr(&mut self, scope: &Scope, class: Class, depth: u8) -> Expr {
        if depth == 0 || self.rng.u8(..5) == 0 {
            return self.leaf(scope, class);
        }
        let depth = depth - 1;
        let partner = self.partner(class);
        match self.rng.u8(..12) {
            0 => {
                let op = pick(self.rng, &[Function::Coalesce, Function::NullIf, Function::Greatest, Function::Least]);
                let mut args = [self.expr(scope, class, depth), self.expr(scope, partner, depth)];
                self.rng.shuffle(&mut args);
                call(op, args)
            }
            1 => {
                let subject = self.rng.bool().then(|| self.class());
                let value = subject.map(|subject| self.expr(scope, subject, depth));
                let test = self.expr(scope, subject.unwrap_or(Class::Bool), depth);
                let other = if self.rng.u8(..3) == 0 { Expr::Null } else { self.expr(scope, partner, depth) };
                let mut results = [self.expr(scope, class, depth), other];
                self.rng.shuffle(&mut results);
                Expr::Case(keep(value), keep([test]), keep(results))
            }
            2 if self.allows_subqueries => self.scalar(scope, class),
            3 | 4 => self.rarer(scope, class, depth),
            _ => match class {
                Class::Bool => self.condition(scope, depth),
                Class::Int | Class::Float | Class::Decimal => self.number(scope, class, depth),
                Class::Text => self.text(scope, depth),
                Class::Date if self.rng.u8(..3) == 0 => call(Function::Date, [self.expr(scope, Class::Moment, depth)]),
                Class::Date | Class::Moment => {
                    let ops = [Function::AddMonths, Function::AddDays, Function::AddSeconds];
                    let op = pick(self.rng, &ops[..if class == Class::Date { 2 } else { 3 }]);
                    let steps = call(Function::Remainder, [self.expr(scope, Class::Int, depth), Expr::Number("50")]);
                    call(op, [self.expr(scope, class, depth), steps])
                }
                Class::Bytes | Class::Uuid | Class::Time => self.leaf(scope, class),
            },
        }
    }

    fn condition(&mut self, scope: &Scope, depth: u8) -> Expr {
        let class = self.class();
        let partner = if NUMBERS.contains(&class) { pick(self.rng, NUMBERS) } else { class };
        let beside = |maker: &mut Self| maker.expr(scope, partner, depth);
        match self.rng.u8(..14) {
            0 | 1 => call(
                pick(self.rng, &[Function::And, Function::Or]),
                [(); 2].map(|()| self.expr(scope, Class::Bool, depth)),
            ),
            2 => call(Function::Not, [self.expr(scope, Class::Bool, depth)]),
            3 => call(Function::IsNull, [self.expr(scope, class, depth)]),
            4 | 5 => call(
                pick(self.rng, &[Function::Between, Function::In]),
                [self.expr(scope, class, depth), beside(self), beside(self)],
            ),
            6 => {
                let length = pick(self.rng, &[0, 1, 3, 1100]);
                Expr::InList(one(self.expr(scope, class, depth)), self.bind(partner, Some(length)))
            }
            7 | 8 => {
                let wild = Expr::Text(pick(self.rng, &["%", "_", "a%", "%B", r"\", r"a\%"]));
                let pattern = match self.rng.u8(..3) {
                    0 => wild,
                    1 => self.expr(scope, Class::Text, depth),
                    _ => call(Function::Concat, [self.expr(scope, Class::Text, depth), wild]),
                };
                call(Function::Like, [self.expr(scope, Class::Text, depth), pattern])
            }
            9 if self.allows_subqueries => {
                Expr::InQuery(keep([self.expr(scope, class, depth)]), self.subquery(scope, partner))
            }
            10 if self.allows_subqueries => Expr::Exists(self.subquery(scope, class)),
            _ => {
                let op = pick(
                    self.rng,
                    &[Function::Eq, Function::Eq, Function::Ne, Function::Lt, Function::Le, Function::Gt, Function::Ge],
                );
                call(op, [self.expr(scope, class, depth), beside(self)])
            }
        }
    }

    fn number(&mut self, scope: &Scope, class: Class, depth: u8) -> Expr {
        let partner = self.partner(class);
        let any_number = pick(self.rng, NUMBERS);
        let digits = Expr::Number(pick(self.rng, &["0", "1", "2"]));
        match (self.rng.u8(..10), class) {
            (0, _) => call(
                pick(self.rng, &[Function::Abs, Function::Floor, Function::Ceil]),
                [self.expr(scope, class, depth)],
            ),
            (1, _) => call(Function::Round, [self.expr(scope, class, depth), digits]),
            (2, Class::Float) => call(Function::ToFloat, [self.expr(scope, any_number, depth)]),
            (2, Class::Decimal) => call(Function::ToDecimal, [self.expr(scope, any_number, depth), digits]),
            (2, _) => {
                let from = pick(self.rng, &[Class::Bool, any_number]);
                call(Function::ToInteger, [self.expr(scope, from, depth)])
            }
            (3, Class::Int) if self.rng.bool() => call(Function::Length, [self.expr(scope, Class::Text, depth)]),
            (3, Class::Int) => call(Function::Position, [(); 2].map(|()| self.expr(scope, Class::Text, depth))),
            (4, Class::Int) => {
                let of = pick(self.rng, &[Class::Date, Class::Time, Class::Moment]);
                let parts = [
                    Function::Year,
                    Function::Month,
                    Function::Day,
                    Function::Hour,
                    Function::Minute,
                    Function::Second,
                ];
                let op = pick(
                    self.rng,
                    if of == Class::Date {
                        &parts[..3]
                    } else if of == Class::Time {
                        &parts[3..]
                    } else {
                        &parts
                    },
                );
                call(op, [self.expr(scope, of, depth)])
            }
            (5, Class::Int) if self.rng.bool() => {
                call(Function::Remainder, [(); 2].map(|()| self.expr(scope, class, depth)))
            }
            (5, Class::Int) => {
                call(Function::DaysBetween, [Class::Date, Class::Moment].map(|of| self.expr(scope, of, depth)))
            }
            _ => {
                let op = pick(self.rng, &[Function::Add, Function::Subtract, Function::Multiply, Function::Divide]);
                let mut args = [self.expr(scope, class, depth), self.expr(scope, partner, depth)];
                self.rng.shuffle(&mut args);
                call(op, args)
            }
        }
    }

    fn text(&mut self, scope: &Scope, depth: u8) -> Expr {
        if self.rng.u8(..10) == 0 {
            let of = pick(self.rng, &[Class::Int, Class::Date]);
            return call(Function::ToText, [self.expr(scope, of, depth)]);
        }
        let text = self.expr(scope, Class::Text, depth);
        match self.rng.u8(..8) {
            0 | 1 => call(Function::Concat, [text, self.expr(scope, Class::Text, depth)]),
            2 => call(
                Function::Replace,
                [text, self.expr(scope, Class::Text, depth), self.expr(scope, Class::Text, depth)],
            ),
            3 => call(
                Function::Substring,
                [text, self.expr(scope, Class::Int, depth), self.expr(scope, Class::Int, depth)],
            ),
            _ => call(
                pick(
                    self.rng,
                    &[
                        Function::Lower,
                        Function::Upper,
                        Function::Trim,
                        Function::TrimStart,
                        Function::TrimEnd,
                        Function::ToText,
                    ],
                ),
                [text],
            ),
        }
    }
}
