//! Amounts of time, and adding them.

use super::{Parser, unsupported};
use crate::sql::ast::{Expr, Form, Unit};
use crate::sql::functions::Function;
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

const UNITS: &[(&str, Unit, &str)] = &[
    ("year y", Unit::Months, "12"),
    ("quarter", Unit::Months, "3"),
    ("month mon", Unit::Months, "1"),
    ("week w", Unit::Days, "7"),
    ("day d", Unit::Days, "1"),
    ("hour h hr", Unit::Seconds, "3600"),
    ("minute m min", Unit::Seconds, "60"),
    ("second s sec", Unit::Seconds, "1"),
    ("millisecond ms", Unit::Seconds, "0.001"),
    ("microsecond us", Unit::Seconds, "0.000001"),
];

/// The unit that a word is a multiple of, and the factor.
pub(super) fn unit_named(word: &str) -> Option<(Unit, &'static str)> {
    let word = word.to_ascii_lowercase();
    let named = |word: &str| UNITS.iter().find(|(names, ..)| names.split(' ').any(|name| name == word));
    let found = named(&word).or_else(|| named(word.strip_suffix('s')?));
    found.map(|(_, unit, factor)| (*unit, *factor))
}

fn digits(text: &str) -> Option<&str> {
    let text = text.trim().trim_start_matches('+');
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    (whole.parse::<i64>().is_ok() && fraction.parse::<u32>().is_ok() && !fraction.starts_with('+')).then_some(text)
}

impl Parser {
    /// Elsewhere but after a sign, the word may be a column.
    pub(super) fn sees_literal_interval(&self) -> bool {
        let has_amount = matches!(self.peek(1).class, Class::Text | Class::Number | Class::Param);
        self.sees("INTERVAL") && (has_amount || self.sees_at(1, "?"))
    }

    pub(super) fn interval(&mut self) -> Checked<Expr> {
        let at = self.at();
        self.expect("INTERVAL")?;
        let mut amount = self.unary()?;
        if let Form::Text(text) = &amount.form {
            match digits(text) {
                Some(digits) => amount = self.number(amount.at, digits),
                None => return self.text_as_interval(Expr { at, ..amount }),
            }
        }
        let Some(unit) = unit_named(&self.peek(0).text).filter(|_| self.peek(0).class == Class::Word) else {
            return self.expected("YEAR, MONTH, WEEK, DAY, HOUR, MINUTE or SECOND");
        };
        self.take();
        // The standard lets it say how many digits the amount may have.
        if self.sees("(") {
            self.enclosed(Self::whole_number)?;
        }
        Ok(self.node(at, Form::Interval(vec![self.amount(amount, unit)])))
    }

    pub(super) fn amount(&self, amount: Expr, (unit, factor): (Unit, &str)) -> (Unit, Expr) {
        let at = amount.at;
        (
            unit,
            if factor == "1" { amount } else { self.apply(at, Function::Multiply, [amount, self.number(at, factor)]) },
        )
    }

    /// `'1 day 2 hours'`, or `:days || ' days'`.
    pub(super) fn text_as_interval(&self, text: Expr) -> Checked<Expr> {
        let at = text.at;
        let amounts = match text.form {
            Form::Interval(amounts) => Some(amounts),
            Form::Text(text) => self.written_amounts(at, &text),
            Form::Call(Function::Concat, parts) => self.joined_amount(parts).map(|amount| vec![amount]),
            _ => {
                return unsupported(
                    at,
                    "an interval that is read from text",
                    "write `:days * INTERVAL '1 day'`, or pass a duration",
                );
            }
        };
        match amounts.filter(|amounts| (1..=UNITS.len()).contains(&amounts.len())) {
            Some(amounts) => Ok(self.node(at, Form::Interval(amounts))),
            None => mistake(at, "this is no amount of time; write it like '1 day 2 hours'"),
        }
    }

    fn written_amounts(&self, at: usize, text: &str) -> Option<Vec<(Unit, Expr)>> {
        let mut amounts = Vec::new();
        let mut rest = text.trim();
        while !rest.is_empty() {
            let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
            let (word, after) = after.split_at(after.find(|next: char| !next.is_alphabetic()).unwrap_or(after.len()));
            amounts.push(self.amount(self.number(at, digits(number)?), unit_named(word)?));
            rest = after.trim_start();
        }
        Some(amounts)
    }

    /// `amount || ' days'`, perhaps after `'-' ||`.
    fn joined_amount(&self, mut parts: Vec<Expr>) -> Option<(Unit, Expr)> {
        let Form::Text(word) = parts.pop()?.form else { return None };
        let unit = unit_named(word.trim())?;
        let amount = parts.pop()?;
        let at = amount.at;
        let conversion = if unit.0 == Unit::Months { Function::ToInteger } else { Function::ToDecimal };
        let amount = self.apply(at, conversion, [amount]);
        let amount = match parts.as_slice() {
            [] => amount,
            [Expr { form: Form::Text(sign), .. }] if sign == "+" => amount,
            [Expr { form: Form::Text(sign), .. }] if sign == "-" => self.opposite(amount),
            _ => return None,
        };
        Some(self.amount(amount, unit))
    }

    fn opposite(&self, amount: Expr) -> Expr {
        self.apply(amount.at, Function::Subtract, [self.number(amount.at, 0), amount])
    }

    /// Arithmetic. An interval stays one as long as it can, since months have no length until they are added.
    pub(super) fn calculated(&self, function: Function, left: Expr, right: Expr) -> Expr {
        let at = left.at;
        match (function, &left.form, &right.form) {
            (Function::Add | Function::Subtract, Form::Interval(_), Form::Interval(_)) => {
                let mut all = self.amounts(left, false);
                all.extend(self.amounts(right, function == Function::Subtract));
                self.node(at, Form::Interval(all))
            }
            (Function::Add | Function::Subtract, _, Form::Interval(_)) => {
                self.shifted(left, self.amounts(right, function == Function::Subtract))
            }
            (Function::Add, Form::Interval(_), _) => self.shifted(right, self.amounts(left, false)),
            (Function::Multiply, Form::Interval(amounts), _) if amounts.len() == 1 => self.scaled(at, left, right),
            (Function::Multiply, _, Form::Interval(amounts)) if amounts.len() == 1 => self.scaled(at, right, left),
            _ => self.apply(at, function, [left, right]),
        }
    }

    fn amounts(&self, interval: Expr, are_taken_away: bool) -> Vec<(Unit, Expr)> {
        let Form::Interval(amounts) = interval.form else { return Vec::new() };
        let signed = |(unit, amount): (Unit, Expr)| (unit, if are_taken_away { self.opposite(amount) } else { amount });
        amounts.into_iter().map(signed).collect()
    }

    fn scaled(&self, at: usize, interval: Expr, factor: Expr) -> Expr {
        let (unit, amount) = self.amounts(interval, false).remove(0);
        self.node(at, Form::Interval(vec![(unit, self.apply(at, Function::Multiply, [amount, factor]))]))
    }

    /// Months are added first, as PostgreSQL does it.
    fn shifted(&self, mut moment: Expr, amounts: Vec<(Unit, Expr)>) -> Expr {
        let (months, others): (Vec<_>, Vec<_>) = amounts.into_iter().partition(|(unit, _)| *unit == Unit::Months);
        let months = months.into_iter().map(|(_, amount)| amount);
        let months = months.reduce(|sum, next| self.apply(sum.at, Function::Add, [sum, next]));
        for (unit, amount) in months.map(|months| (Unit::Months, months)).into_iter().chain(others) {
            let function = match unit {
                Unit::Months => Function::AddMonths,
                Unit::Days => Function::AddDays,
                Unit::Seconds => Function::AddSeconds,
            };
            moment = self.apply(moment.at, function, [moment, amount]);
        }
        moment
    }
}
