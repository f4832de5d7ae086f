//! Expressions, from the loosest operator to the tightest.

use super::Parser;
use crate::sql::ast::{Call, Expr, Form, Window};
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

fn operator(at: usize, name: &'static str, args: Vec<Expr>) -> Expr {
    Expr { at, form: Form::Operator(name, args) }
}

fn number(at: usize, digits: impl ToString) -> Expr {
    Expr { at, form: Form::Number(digits.to_string()) }
}

const COMPARISONS: [(&str, &str); 7] =
    [("=", "="), ("<>", "<>"), ("!=", "<>"), ("<", "<"), ("<=", "<="), (">", ">"), (">=", ">=")];

impl Parser {
    pub(super) fn expr(&mut self) -> Checked<Expr> {
        let depth = self.depth;
        self.descend()?;
        let expr = self.chain("OR", |parser| parser.chain("AND", Self::negation))?;
        self.depth = depth;
        Ok(expr)
    }

    /// These chains are flat, so their length is no depth.
    fn chain(&mut self, word: &'static str, link: fn(&mut Self) -> Checked<Expr>) -> Checked<Expr> {
        let at = self.at();
        let depth = self.depth;
        let mut links = self.list(word, |parser| {
            let linked = link(parser)?;
            parser.depth = depth;
            Ok(linked)
        })?;
        Ok(if links.len() == 1 { links.remove(0) } else { operator(at, word, links) })
    }

    fn negation(&mut self) -> Checked<Expr> {
        let at = self.at();
        if self.eat("NOT") {
            self.descend().and_then(|()| Ok(operator(at, "NOT", vec![self.negation()?])))
        } else {
            self.predicate()
        }
    }

    fn predicate(&mut self) -> Checked<Expr> {
        let at = self.at();
        let left = self.concatenation()?;
        if let Some((_, name)) = COMPARISONS.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            return Ok(operator(at, name, vec![left, self.concatenation()?]));
        }
        let is = self.eat("IS");
        let negated = self.eat("NOT");
        let expr = if is {
            self.expect("NULL").map(|()| operator(at, "IS NULL", vec![left]))?
        } else if self.eat("BETWEEN") {
            let low = self.concatenation()?;
            self.expect("AND")?;
            operator(at, "BETWEEN", vec![left, low, self.concatenation()?])
        } else if self.eat("LIKE") {
            operator(at, "LIKE", vec![left, self.concatenation()?])
        } else if self.eat("IN") {
            self.membership(at, left)?
        } else {
            return if negated { self.expected("IN, BETWEEN or LIKE") } else { Ok(left) };
        };
        Ok(if negated { operator(at, "NOT", vec![expr]) } else { expr })
    }

    fn membership(&mut self, at: usize, left: Expr) -> Checked<Expr> {
        if self.peek(0).class == Class::Param {
            return Ok(Expr { at, form: Form::InList(Box::new(left), self.take()) });
        }
        self.enclosed(|parser| {
            if parser.sees("SELECT") {
                Ok(Expr { at, form: Form::InQuery(Box::new(left), Box::new(parser.query()?)) })
            } else {
                Ok(operator(at, "IN", std::iter::once(left).chain(parser.list(",", Self::expr)?).collect()))
            }
        })
    }

    fn concatenation(&mut self) -> Checked<Expr> {
        self.chain("||", Self::sum)
    }

    fn sum(&mut self) -> Checked<Expr> {
        let at = self.at();
        let mut left = self.product()?;
        while let Some(sign) = ["+", "-"].into_iter().find(|sign| self.eat(sign)) {
            self.descend()?;
            left = if self.eat("INTERVAL") {
                let amount = self.unary()?;
                let unit = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"].iter().position(|unit| self.eat(unit));
                let Some(unit) = unit else { return self.expected("YEAR, MONTH, DAY, HOUR, MINUTE or SECOND") };
                let (name, factor) = [
                    ("+ MONTH", 12),
                    ("+ MONTH", 1),
                    ("+ DAY", 1),
                    ("+ SECOND", 3600),
                    ("+ SECOND", 60),
                    ("+ SECOND", 1),
                ][unit];
                operator(
                    at,
                    name,
                    vec![left, operator(at, "*", vec![amount, number(at, if sign == "+" { factor } else { -factor })])],
                )
            } else {
                operator(at, sign, vec![left, self.product()?])
            };
        }
        Ok(left)
    }

    fn product(&mut self) -> Checked<Expr> {
        let at = self.at();
        let mut left = self.unary()?;
        while let Some(sign) = ["*", "/", "%"].into_iter().find(|sign| self.eat(sign)) {
            self.descend()?;
            left = operator(at, sign, vec![left, self.unary()?]);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Checked<Expr> {
        let at = self.at();
        match self.eat("-") {
            true if self.peek(0).class == Class::Number => Ok(number(at, format!("-{}", self.take().text))),
            true => self.descend().and_then(|()| Ok(operator(at, "-", vec![number(at, 0), self.unary()?]))),
            false => self.primary().map(|form| Expr { at, form }),
        }
    }

    fn primary(&mut self) -> Checked<Form> {
        let moments = [("DATE", "Date"), ("TIME", "Time"), ("TIMESTAMP", "DateTime")];
        let calls = self.peek(1).text == "(" && self.peek(1).class == Class::Symbol;
        let class = self.peek(0).class;
        Ok(match class {
            Class::Number => Form::Number(self.take().text),
            Class::Text => Form::Text(self.take().text),
            Class::Param => Form::Param(self.take()),
            _ if self.sees("( SELECT") || self.sees("( WITH") => Form::Scalar(Box::new(self.enclosed(Self::query)?)),
            _ if self.sees("(") => self.enclosed(Self::expr)?.form,
            Class::Symbol | Class::End => return self.expected("an expression"),
            _ if self.peek(1).text == "." && self.peek(1).class == Class::Symbol => {
                let alias = self.take();
                Form::Column(Some(alias), self.expect(".").and_then(|()| self.name("a field"))?)
            }
            Class::Quoted => Form::Column(None, self.take()),
            _ if self.eat("NULL") => Form::Null,
            _ if self.sees("TRUE") || self.sees("FALSE") => Form::Bool(self.take().text.eq_ignore_ascii_case("TRUE")),
            _ if self.eat("CURRENT_TIMESTAMP") || self.eat("NOW ( )") => Form::Operator("NOW", Vec::new()),
            _ if self.eat("CURRENT_DATE") => Form::Operator("date", vec![operator(self.at(), "NOW", Vec::new())]),
            _ if self.eat("CASE") => self.case()?,
            _ if calls && self.eat("EXISTS") => Form::Exists(Box::new(self.enclosed(Self::query)?)),
            _ if calls && self.eat("CAST") => self.enclosed(Self::cast)?,
            _ if calls && self.eat("EXTRACT") => self.enclosed(|parser| {
                let part =
                    ["year", "month", "day", "hour", "minute", "second"].into_iter().find(|part| parser.eat(part));
                let Some(part) = part else { return parser.expected("YEAR, MONTH, DAY, HOUR, MINUTE or SECOND") };
                parser.expect("FROM").and_then(|()| Ok(Form::Operator(part, vec![parser.expr()?])))
            })?,
            _ if self.is_reserved() => return self.expected("an expression"),
            _ if calls => self.call()?,
            _ => match moments.into_iter().find(|(word, _)| self.peek(1).class == Class::Text && self.eat(word)) {
                Some((_, kind)) => Form::Moment(kind, self.take().text),
                None => Form::Column(None, self.take()),
            },
        })
    }

    fn case(&mut self) -> Checked<Form> {
        let value = (!self.sees("WHEN")).then(|| self.expr()).transpose()?;
        self.expect("WHEN")?;
        let arms =
            self.list("WHEN", |parser| Ok((parser.expr()?, parser.expect("THEN").and_then(|()| parser.expr())?)))?;
        let otherwise = self.after("ELSE")?.map(Box::new);
        self.expect("END")?;
        Ok(match value {
            Some(value) => Form::Switch(Box::new(value), arms, otherwise),
            None => Form::Case(arms, otherwise),
        })
    }

    fn cast(&mut self) -> Checked<Form> {
        let at = self.at();
        let value = self.expr()?;
        self.expect("AS")?;
        if self.eat("DECIMAL") || self.eat("NUMERIC") {
            let digits = self.enclosed(|parser| parser.list(",", Self::whole_number))?;
            return Ok(Form::Operator("AS DECIMAL", vec![value, number(at, digits.get(1).copied().unwrap_or(0))]));
        }
        let types = [
            ("INTEGER", "AS INTEGER"),
            ("INT", "AS INTEGER"),
            ("BIGINT", "AS INTEGER"),
            ("SIGNED", "AS INTEGER"),
            ("DOUBLE PRECISION", "AS DOUBLE"),
            ("DOUBLE", "AS DOUBLE"),
            ("REAL", "AS DOUBLE"),
            ("FLOAT", "AS DOUBLE"),
            ("TEXT", "AS TEXT"),
            ("CHAR", "AS TEXT"),
            ("VARCHAR", "AS TEXT"),
            ("DATE", "date"),
        ];
        match types.into_iter().find(|(words, _)| self.eat(words)) {
            Some((_, name)) => Ok(Form::Operator(name, vec![value])),
            None => self.expected("INTEGER, DOUBLE, DECIMAL(precision, scale), TEXT or DATE"),
        }
    }

    fn whole_number(&mut self) -> Checked<u32> {
        match self.peek(0).text.parse().ok().filter(|_| self.peek(0).class == Class::Number) {
            Some(number) => Ok((self.take(), number).1),
            None => self.expected("a whole number"),
        }
    }

    fn call(&mut self) -> Checked<Form> {
        let name = self.take();
        self.expect("(")?;
        let distinct = self.eat("DISTINCT");
        let none = self.sees(")") || name.text.eq_ignore_ascii_case("count") && !distinct && self.eat("*");
        let args = if none { Vec::new() } else { self.list(",", Self::expr)? };
        let order = self.order()?;
        self.expect(")")?;
        if self.eat("::") {
            if distinct || !order.is_empty() {
                return mistake(name.at, "a function with a stated type takes plain arguments only");
            }
            return Ok(Form::Foreign(name, args, self.rust_type()?));
        }
        let over = self.eat("OVER").then(|| self.enclosed(Self::window)).transpose()?;
        Ok(Form::Call(Box::new(Call { name, distinct, args, order, over })))
    }

    fn rust_type(&mut self) -> Checked<String> {
        self.descend()?;
        let path = self
            .list("::", |parser| parser.name("a Rust type"))?
            .into_iter()
            .map(|name| name.text)
            .collect::<Vec<_>>()
            .join("::");
        // Only these are generic, so that a `<` after any other is a comparison.
        if !["Option", "Vec", "DateTime"].iter().any(|generic| path.ends_with(generic)) {
            return Ok(path);
        }
        let inner = self.expect("<").and_then(|()| self.rust_type())?;
        self.expect(">").map(|()| format!("{path}<{inner}>"))
    }

    fn window(&mut self) -> Checked<Window> {
        let partition = if self.eat("PARTITION BY") { self.list(",", Self::expr)? } else { Vec::new() };
        let order = self.order()?;
        let at = self.at();
        let mut frame = String::new();
        if self.eat("ROWS") {
            let ((first, from), (last, to)) = if self.eat("BETWEEN") {
                (self.bound()?, self.expect("AND").and_then(|()| self.bound())?)
            } else {
                (self.bound()?, (0, "CURRENT ROW".to_owned()))
            };
            if first > last || first == i64::MAX || last == i64::MIN {
                return mistake(at, "this frame ends before it starts");
            }
            frame = format!(" ROWS BETWEEN {from} AND {to}");
        }
        Ok(Window { partition, order, frame })
    }

    /// How far it is from the current row, and its text.
    fn bound(&mut self) -> Checked<(i64, String)> {
        let fixed = [("UNBOUNDED PRECEDING", i64::MIN), ("CURRENT ROW", 0), ("UNBOUNDED FOLLOWING", i64::MAX)];
        if let Some((words, distance)) = fixed.into_iter().find(|(words, _)| self.eat(words)) {
            return Ok((distance, words.to_owned()));
        }
        match (i64::from(self.whole_number()?), self.eat("PRECEDING")) {
            (0, before) if before || self.eat("FOLLOWING") => Ok((0, "CURRENT ROW".to_owned())),
            (rows, true) => Ok((-rows, format!("{rows} PRECEDING"))),
            (rows, false) => self.expect("FOLLOWING").map(|()| (rows, format!("{rows} FOLLOWING"))),
        }
    }
}
