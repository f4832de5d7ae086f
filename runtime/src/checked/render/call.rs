//! Which operations of a dialect each function is made of, and what kind it gives.

use super::{INTEGER, Part, Renderer, Type, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Expr, Function, Outcome};
use crate::dialect::op::Op;
use crate::dialect::types;
use crate::error::Result;
use crate::value::Kind;

/// The operation for a function that compares.
pub(super) fn comparison(function: Function) -> Option<Op> {
    let all = [
        (Function::Eq, Op::Eq),
        (Function::Ne, Op::Ne),
        (Function::Same, Op::Same),
        (Function::Lt, Op::Lt),
        (Function::Le, Op::Le),
        (Function::Gt, Op::Gt),
        (Function::Ge, Op::Ge),
        (Function::Between, Op::Between),
        (Function::In, Op::In),
    ];
    all.into_iter().find(|(known, _)| *known == function).map(|(_, op)| op)
}

impl Renderer<'_> {
    pub(super) fn call(&mut self, function: Function, args: &[Expr]) -> Result<Part> {
        if let (Some(op), [left, others @ ..]) = (comparison(function), args) {
            return self.compare(op, left, others);
        }
        match (function, args) {
            (Function::Like, [text, pattern]) => return self.like(text, pattern),
            // MySQL can crash on a placeholder before `IS NULL`.
            (Function::IsNull, [Expr::Param(number)]) => {
                return Ok(self.bound(Origin::Absence(*number), Encoding::Plain, Kind::Bool));
            }
            (Function::And | Function::Or, _) => {
                let links = self.links(args)?;
                return Ok(self.balanced(if function == Function::And { Op::And } else { Op::Or }, &links, Kind::Bool));
            }
            _ => {}
        }
        let parts = self.exprs(args)?;
        if let (Function::NullIf, [value, other], true) = (function, args, parts.iter().any(Part::is_nocase)) {
            let equal = self.compare(Op::Eq, value, std::slice::from_ref(other))?;
            let value = self.minding_case(parts[0].clone());
            return Ok(Part::filled("(CASE WHEN {0} THEN NULL ELSE {1} END)", &[equal, value], &[]).of(Kind::Text));
        }
        let digits = if let Some(Expr::Number(digits)) = args.get(1) { digits.parse().ok() } else { None };
        self.of_parts(function, parts.into_iter().map(|part| self.minding_case(part)).collect(), digits)
    }

    /// `digits` is the second argument, if that is a whole number written out.
    fn of_parts(&self, function: Function, mut parts: Vec<Part>, digits: Option<i32>) -> Result<Part> {
        let first = parts.first().cloned().unwrap_or_else(|| Part::text("NULL"));
        let second = parts.get(1).cloned().unwrap_or_else(|| Part::text("NULL"));
        Ok(match function {
            // These depend on how their arguments are written, and are done by now.
            Function::And
            | Function::Or
            | Function::Eq
            | Function::Ne
            | Function::Same
            | Function::Lt
            | Function::Le
            | Function::Gt
            | Function::Ge
            | Function::Between
            | Function::In
            | Function::Like => return Err(unresolved()),
            Function::Not => self.giving(Op::Not, &parts, Kind::Bool),
            Function::IsNull => self.giving(Op::IsNull, &parts, Kind::Bool),
            Function::IsTrue => self.giving(Op::IsTrue, &[self.coerce(first, Some(Kind::Bool))], Kind::Bool),

            Function::Add => self.sum(Op::Add, first, second)?,
            Function::Subtract => self.sum(Op::Subtract, first, second)?,
            Function::Multiply => self.calculate(Op::Multiply, parts)?,
            Function::Divide => self.calculate(Op::Divide, parts)?,
            Function::Remainder => self.calculate(Op::Remainder, parts)?,
            Function::Abs => self.calculate(Op::Abs, parts)?,
            Function::Floor => self.calculate(Op::Floor, parts)?,
            Function::Ceil => self.calculate(Op::Ceil, parts)?,
            Function::Sign => self.sign(first)?,
            Function::Round => self.round(first, digits.unwrap_or(0))?,
            Function::Truncate => self.truncate(first, digits.unwrap_or(0))?,
            Function::Power => self.of_floats(Op::Power, parts),
            Function::Exp => self.exponential(first),
            Function::Sqrt => self.where_defined(Op::Sqrt, Op::Ge, first),
            Function::Ln => self.where_defined(Op::Ln, Op::Gt, first),
            Function::Log10 => self.where_defined(Op::Log10, Op::Gt, first),
            Function::Random => Part { is_random: true, ..self.giving(Op::Random, &[], Kind::F64) },
            Function::BitAnd => self.calculate(Op::BitAnd, parts)?,
            Function::BitOr => self.calculate(Op::BitOr, parts)?,
            Function::BitNot => self.calculate(Op::BitNot, parts)?,
            Function::ShiftLeft => self.shift(Op::ShiftLeft, first, second)?,
            Function::ShiftRight => self.shift(Op::ShiftRight, first, second)?,

            Function::Coalesce => self.choice(Op::Coalesce, parts)?,
            Function::NullIf => self.choice(Op::NullIf, parts)?,
            Function::Greatest => self.choice(Op::Greatest, parts)?,
            Function::Least => self.choice(Op::Least, parts)?,

            Function::Concat => self.concat(parts),
            Function::Lower => self.giving(Op::Lower, &parts, Kind::Text),
            Function::Upper => self.giving(Op::Upper, &parts, Kind::Text),
            Function::Trim => self.giving(Op::Trim, &parts, Kind::Text),
            Function::TrimStart => self.giving(Op::TrimStart, &parts, Kind::Text),
            Function::TrimEnd => self.giving(Op::TrimEnd, &parts, Kind::Text),
            Function::Replace => self.giving(Op::Replace, &parts, Kind::Text),
            Function::Length => self.giving(Op::Length, &parts, INTEGER),
            Function::Position => self.giving(Op::Position, &[self.wrap(Op::ByCodePoint, first), second], INTEGER),
            Function::Substring => {
                // Engines differ on a start below 1 and on a length below 0.
                for (part, least) in parts[1..].iter_mut().zip([1, 0]) {
                    *part =
                        self.wrap(Op::Small, self.apply(Op::Greatest, &[part.clone(), Part::integer(least)], part.ty));
                }
                self.giving(Op::Substring, &parts, Kind::Text)
            }

            Function::Now => self.bound(Origin::Now, Encoding::Plain, Kind::Instant),
            Function::Date => self.giving(Op::Date, &parts, Kind::Date),
            Function::Year => self.giving(Op::Year, &parts, INTEGER),
            Function::Quarter => self.quarter(first)?,
            Function::Month => self.giving(Op::Month, &parts, INTEGER),
            Function::Day => self.giving(Op::Day, &parts, INTEGER),
            Function::Weekday => self.giving(Op::Weekday, &parts, INTEGER),
            Function::Hour => self.giving(Op::Hour, &parts, INTEGER),
            Function::Minute => self.giving(Op::Minute, &parts, INTEGER),
            Function::Second => self.giving(Op::Second, &parts, INTEGER),
            Function::Epoch => self.epoch(first)?,
            Function::DaysBetween => self.giving(Op::DaysBetween, &parts, INTEGER),
            Function::AddMonths => self.giving(Op::AddMonths, &parts, first.kind()),
            Function::AddDays => self.add_days(first, second)?,
            Function::AddSeconds => self.add_seconds(first, second)?,
            Function::StartOfYear => self.start_of_months(first, 12)?,
            Function::StartOfQuarter => self.start_of_months(first, 3)?,
            Function::StartOfMonth => self.start_of_days(first, Op::Day)?,
            Function::StartOfWeek => self.start_of_days(first, Op::Weekday)?,
            Function::StartOfDay => self.start_of_day(first),
            Function::StartOfHour => self.start_within_day(&first, &[Op::Hour])?,
            Function::StartOfMinute => self.start_within_day(&first, &[Op::Hour, Op::Minute])?,
            Function::StartOfSecond => self.start_within_day(&first, &[Op::Hour, Op::Minute, Op::Second])?,

            Function::ToInteger => self.to_integer(first)?,
            Function::ToFloat => self.giving(Op::ToFloat, &[self.to_number(first)], Kind::F64),
            Function::ToDecimal | Function::ToDuration => {
                let exact = self.coerce(self.to_number(first), Some(Kind::Decimal)).of(Kind::Decimal);
                if let Some(digits) = digits { self.round(exact, digits)? } else { exact }
            }
            Function::ToText => self.to_text(first),
            Function::ToBool => self.to_bool(first)?,
            Function::ToMoment if first.kind() == Kind::Date => self.giving(Op::StartOfDay, &parts, Kind::DateTime),
            Function::ToJson if first.kind() == Kind::Text => self.giving(Op::ParseJson, &parts, Kind::Json),
            Function::ToMoment | Function::ToJson => first,

            Function::JsonGet => self.within_json(first, second, digits.is_some()),
            Function::JsonText => self.giving(Op::JsonText, &parts, Kind::Text),
            Function::JsonOf => self.json_of(first, false).of(Kind::Json),
            Function::JsonObject => self.json_object(parts),
            Function::JsonArray => self.json_array(parts, false),
            Function::List => self.list(parts)?,
        })
    }

    /// Halves a chain, since an engine limits how deep it may nest.
    pub(super) fn balanced(&self, op: Op, parts: &[Part], kind: Kind) -> Part {
        match parts {
            [only] => only.clone(),
            _ => {
                let (first, second) = parts.split_at(parts.len() / 2);
                self.giving(op, &[first, second].map(|half| self.balanced(op, half, kind)), kind)
            }
        }
    }

    fn choice(&self, op: Op, parts: Vec<Part>) -> Result<Part> {
        if matches!(op, Op::Greatest | Op::Least) {
            parts.iter().try_for_each(|part| self.check_ordered(part))?;
        }
        let (mut parts, ty) = self.choices(parts)?;
        if op != Op::Coalesce {
            parts = parts.into_iter().map(|part| self.sortable(part)).collect();
        }
        parts[0] = self.wrap(Op::Ordered, parts[0].clone());
        Ok(self.apply(op, &parts, ty))
    }

    pub(super) fn to_text(&self, value: Part) -> Part {
        let is_text_already =
            value.ty.field.is_some_and(|field| types::holds_uuid_as_text(self.syntax.dialect(), field));
        if value.kind() == Kind::Uuid && is_text_already {
            return self.giving(Op::Lower, &[self.giving(Op::ToText, &[value.of(Kind::Text)], Kind::Text)], Kind::Text);
        }
        self.giving(Op::ToText, &[value], Kind::Text)
    }

    /// Leaves text as it is.
    pub(super) fn printed(&self, value: Part) -> Part {
        if value.kind() == Kind::Text { value } else { self.wrap(Op::ByCodePoint, self.to_text(value)) }
    }

    pub(super) fn concat(&self, parts: Vec<Part>) -> Part {
        self.balanced(Op::Concat, &parts.into_iter().map(|part| self.printed(part)).collect::<Vec<_>>(), Kind::Text)
    }

    /// Its arguments are written as plainly as they can be, so that they match those of an index.
    pub(super) fn native(&mut self, template: &str, outcome: Outcome, args: &[Expr]) -> Result<Part> {
        let around = std::mem::replace(&mut self.keeps_collation, true);
        let parts = self.exprs(args);
        self.keeps_collation = around;
        let mut parts = parts?;
        // Beside a column that is a list, a parameter takes that column's type.
        let has_model = parts.iter().any(|part| part.ty.element.is_some() && part.ty.field.is_some());
        for (part, arg) in parts.iter_mut().zip(args) {
            if part.ty.element.is_none() && part.kind() == Kind::Json {
                *part = self.wrap(Op::NativeJson, part.clone());
            } else if !has_model {
                *part = self.typed_list(arg, part.clone());
            }
        }
        let first = parts.first().map_or(Type::NULL, |first| first.ty);
        let ty = match outcome {
            Outcome::Of(kind) => Type::of(kind),
            Outcome::First => Type { field: None, ..first },
            Outcome::Element => Type { kind: first.element, ..Type::NULL },
        };
        Ok(Part::filled(template, &parts, &[]).typed(ty))
    }
}
