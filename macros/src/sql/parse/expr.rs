//! Operators, from the loosest to the tightest.

use super::{Parser, unsupported};
use crate::sql::ast::{Expr, Form};
use crate::sql::functions::Function;
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

const COMPARISONS: [(&str, Function); 9] = [
    ("=", Function::Eq),
    ("==", Function::Eq),
    ("<>", Function::Ne),
    ("!=", Function::Ne),
    ("<=>", Function::Same),
    ("<", Function::Lt),
    ("<=", Function::Le),
    (">", Function::Gt),
    (">=", Function::Ge),
];

const BIT_OPERATORS: [(&str, Function); 4] =
    [("&", Function::BitAnd), ("|", Function::BitOr), ("<<", Function::ShiftLeft), (">>", Function::ShiftRight)];

impl Parser {
    pub(super) fn expr(&mut self) -> Checked<Expr> {
        let depth = self.depth;
        self.descend()?;
        let expr = self.chain("OR", Function::Or, |parser| parser.chain("AND", Function::And, Self::negation))?;
        self.depth = depth;
        Ok(expr)
    }

    /// These chains are flat, so their length is no depth.
    fn chain(&mut self, word: &str, function: Function, link: fn(&mut Self) -> Checked<Expr>) -> Checked<Expr> {
        let at = self.at();
        let depth = self.depth;
        let mut links = self.list(word, |parser| {
            let linked = link(parser)?;
            parser.depth = depth;
            Ok(linked)
        })?;
        Ok(if links.len() == 1 { links.remove(0) } else { self.apply(at, function, links) })
    }

    fn negation(&mut self) -> Checked<Expr> {
        let at = self.at();
        if self.eat("NOT") {
            self.descend()?;
            let condition = self.negation()?;
            return Ok(self.apply(at, Function::Not, [condition]));
        }
        let mut value = self.predicate()?;
        while self.eat("IS") {
            self.descend()?;
            value = self.test(value)?;
        }
        Ok(value)
    }

    /// What follows `IS`.
    fn test(&mut self, value: Expr) -> Checked<Expr> {
        let at = value.at;
        let mut is_negated = self.eat("NOT");
        let test = if self.eat("NULL") || self.eat("UNKNOWN") {
            self.apply(at, Function::IsNull, [value])
        } else if let Some(is_false) = self.choose(&[("TRUE", false), ("FALSE", true)]) {
            self.apply(at, Function::IsTrue, [self.negated_if(is_false, value)])
        } else {
            // SQLite writes `a IS b` for `a IS NOT DISTINCT FROM b`.
            is_negated ^= self.eat("DISTINCT FROM");
            let other = self.bits()?;
            self.compared(Function::Same, value, other)?
        };
        Ok(self.negated_if(is_negated, test))
    }

    fn predicate(&mut self) -> Checked<Expr> {
        let at = self.at();
        let left = self.bits()?;
        let operator = self.peek(0).text.clone();
        if let Some(function) = self.choose(&COMPARISONS) {
            if self.sees_quantifier() {
                return self.quantified(&operator, Some(function), left);
            }
            let right = self.bits()?;
            return self.compared(function, left, right);
        }
        let is_negated = self.eat("NOT");
        let operator = self.peek(0).text.to_ascii_uppercase();
        let expr = if self.eat("BETWEEN") {
            let low = self.bits()?;
            self.expect("AND")?;
            let high = self.bits()?;
            self.apply(at, Function::Between, [left, low, high])
        } else if let Some(ignores_case) = self.choose(&[("LIKE", false), ("ILIKE", true)]) {
            if self.sees_quantifier() {
                let operator = if is_negated { format!("NOT {operator}") } else { operator };
                return self.quantified(&operator, None, left);
            }
            self.like(left, ignores_case)?
        } else if self.eat("IN") {
            self.membership(left)?
        } else if let Some(operator) = self.native_operator() {
            let right = self.bits()?;
            self.native_condition(operator, left, right)
        } else {
            return if is_negated { self.expected("IN, BETWEEN or LIKE") } else { Ok(left) };
        };
        Ok(self.negated_if(is_negated, expr))
    }

    fn compared(&self, function: Function, left: Expr, right: Expr) -> Checked<Expr> {
        let at = left.at;
        match left.form {
            Form::Row(values) => self.rows(at, function, values, vec![right]),
            _ => Ok(self.apply(at, function, [left, right])),
        }
    }

    fn rows(&self, at: usize, function: Function, values: Vec<Expr>, others: Vec<Expr>) -> Checked<Expr> {
        let rows = others.into_iter().map(|other| match other.form {
            Form::Row(row) if row.len() == values.len() => Ok(row),
            _ => mistake(other.at, format!("write a row of {} values here; a subquery can follow IN", values.len())),
        });
        let rows = rows.collect::<Checked<_>>()?;
        Ok(self.node(at, Form::Rows(function, values, rows)))
    }

    fn like(&mut self, text: Expr, ignores_case: bool) -> Checked<Expr> {
        let at = text.at;
        let mut pattern = self.bits()?;
        if self.sees("ESCAPE") && self.peek(1).class == Class::Text {
            self.take();
            let escape = self.take();
            match (&mut pattern.form, escape.text.parse::<char>()) {
                // MySQL's texts double a backslash.
                _ if escape.text == r"\" || escape.text == r"\\" => {}
                (Form::Text(written), Ok(escape)) => *written = escaped_by_backslash(written, escape),
                _ => return unsupported(escape.at, "this ESCAPE", "escape with a backslash"),
            }
        }
        let lowered = |side: Expr| if ignores_case { self.apply(side.at, Function::Lower, [side]) } else { side };
        Ok(self.apply(at, Function::Like, [text, pattern].map(lowered)))
    }

    fn membership(&mut self, left: Expr) -> Checked<Expr> {
        let at = left.at;
        if let Some(list) = self.parameter()? {
            return Ok(self.node(at, Form::InList(Box::new(left), list)));
        } else if self.sees_query_at(1) {
            return self.in_query(left);
        }
        let others = self.enclosed(Self::exprs)?;
        match left.form {
            Form::Row(values) => self.rows(at, Function::In, values, others),
            _ => Ok(self.apply(at, Function::In, std::iter::once(left).chain(others))),
        }
    }

    fn in_query(&mut self, left: Expr) -> Checked<Expr> {
        let at = left.at;
        let query = Box::new(self.enclosed(Self::query)?);
        let values = if let Form::Row(values) = left.form { values } else { vec![left] };
        Ok(self.node(at, Form::InQuery(values, query)))
    }

    fn sees_quantifier(&self) -> bool {
        self.sees("ANY (") || self.sees("SOME (") || self.sees("ALL (")
    }

    /// `= ANY (..)` is `IN`, and `<> ALL (..)` is `NOT IN`.
    fn quantified(&mut self, operator: &str, function: Option<Function>, left: Expr) -> Checked<Expr> {
        let at = left.at;
        let is_all = self.sees("ALL");
        let quantifier = self.take();
        let is_membership = function == Some(if is_all { Function::Ne } else { Function::Eq });
        if self.sees_query_at(1) {
            if !is_membership {
                let construct = format!("`{operator} {}` with a subquery", quantifier.text);
                return unsupported(quantifier.at, &construct, "compare with its `min` or `max`, or write EXISTS");
            }
            let membership = self.in_query(left)?;
            return Ok(self.negated_if(is_all, membership));
        }
        let list = self.enclosed(Self::expr)?;
        let list = self.as_list(list);
        let membership = match list.form {
            Form::ListParam(name) if is_membership => self.node(at, Form::Any(Box::new(left), name)),
            Form::Call(Function::List, values) if is_membership => {
                self.apply(at, Function::In, std::iter::once(left).chain(values))
            }
            _ => return Ok(self.native_quantifier(operator, is_all, left, list)),
        };
        Ok(self.negated_if(is_all, membership))
    }

    pub(super) fn bits(&mut self) -> Checked<Expr> {
        let at = self.at();
        let mut left = self.chain("||", Function::Concat, Self::sum)?;
        let mut earlier = None;
        while let Some(function) = self.choose(&BIT_OPERATORS) {
            if earlier.replace(function).is_some_and(|earlier| earlier != function) {
                return mistake(at, "engines differ on which of these bit operators comes first; add parentheses");
            }
            self.descend()?;
            let right = self.sum()?;
            left = self.apply(at, function, [left, right]);
        }
        Ok(left)
    }

    fn sum(&mut self) -> Checked<Expr> {
        let mut left = self.product()?;
        while let Some(function) = self.choose(&[("+", Function::Add), ("-", Function::Subtract)]) {
            self.descend()?;
            let right = if self.sees("INTERVAL") && !self.sees_literal_interval() && !self.sees_end_of_operand_at(1) {
                self.interval()?
            } else {
                self.product()?
            };
            left = self.calculated(function, left, right);
        }
        Ok(left)
    }

    fn product(&mut self) -> Checked<Expr> {
        let operators = [("*", Function::Multiply), ("/", Function::Divide), ("%", Function::Remainder)];
        let mut left = self.unary()?;
        while let Some(function) = self.choose(&operators) {
            self.descend()?;
            let right = self.unary()?;
            left = self.calculated(function, left, right);
        }
        Ok(left)
    }

    pub(super) fn unary(&mut self) -> Checked<Expr> {
        let at = self.at();
        if self.sees("-") && self.peek(1).class == Class::Number {
            self.take();
            let digits = self.take().text;
            return self.suffixed(self.number(at, format!("-{digits}")));
        }
        let signs = [("-", Function::Subtract), ("+", Function::Add), ("~", Function::BitNot)];
        let Some(sign) = self.choose(&signs) else {
            let operand = self.operand()?;
            return self.suffixed(operand);
        };
        self.descend()?;
        let value = self.unary()?;
        Ok(match (sign, &value.form) {
            (Function::BitNot, _) => self.apply(at, sign, [value]),
            (Function::Subtract, Form::Interval(_)) => self.calculated(Function::Multiply, value, self.number(at, -1)),
            _ => self.apply(at, sign, [self.number(at, 0), value]),
        })
    }

    /// A value with the casts and the steps into JSON that follow it.
    fn suffixed(&mut self, mut value: Expr) -> Checked<Expr> {
        let depth = self.depth;
        loop {
            let at = value.at;
            if self.eat("::") {
                value = self.cast_suffix(value)?;
            } else if let Some(as_text) = self.choose(&[("->", false), ("->>", true), ("#>", false), ("#>>", true)]) {
                let has_list = self.tokens[self.next - 1].text.starts_with('#');
                let mut key = self.operand()?;
                if self.eat("::") {
                    key = self.cast_suffix(key)?;
                }
                value = self.within_json(value, key, has_list)?;
                if as_text {
                    value = self.apply(at, Function::JsonText, [value]);
                }
            } else if self.sees("AT TIME ZONE") && self.peek(3).text.eq_ignore_ascii_case("UTC") {
                self.next += 4;
            } else {
                self.depth = depth;
                return Ok(value);
            }
            self.descend()?;
        }
    }
}

fn escaped_by_backslash(pattern: &str, escape: char) -> String {
    let mut rewritten = String::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        if character == escape || character == '\\' {
            rewritten.push('\\');
        }
        rewritten.push(if character == escape { characters.next().unwrap_or(escape) } else { character });
    }
    rewritten
}
