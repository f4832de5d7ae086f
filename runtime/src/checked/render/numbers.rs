//! Arithmetic, and casts between numbers.

use super::expr::joint;
use super::{INTEGER, Part, Renderer, Type};
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

/// Below this, PostgreSQL refuses the result as too small.
const LEAST_EXPONENT: i32 = -708;

fn is_integer(part: &Part) -> bool {
    matches!(part.kind(), Kind::Int { .. })
}

impl Renderer<'_> {
    pub(super) fn decimal(&self, digits: &str) -> Part {
        Part::text(self.syntax.decimal_literal(digits)).of(Kind::Decimal)
    }

    pub(super) fn calculate(&self, op: Op, parts: impl IntoIterator<Item = Part>) -> Result<Part> {
        let (parts, ty) = self.unify(parts.into_iter().map(|part| self.wrap(Op::Signed, part)).collect())?;
        Ok(self.giving(op, &parts, joint([ty.kind, ty.kind]).unwrap_or(INTEGER)))
    }

    fn is_beside_zero(&self, op: Op, number: Part) -> Result<Part> {
        let (mut both, _) = self.unify(vec![number, Part::integer(0)])?;
        both[0] = self.wrap(Op::Ordered, both[0].clone());
        Ok(self.giving(op, &both, Kind::Bool))
    }

    pub(super) fn sign(&self, number: Part) -> Result<Part> {
        let tests = [Op::Lt, Op::Gt, Op::Eq].map(|op| self.is_beside_zero(op, number.clone()));
        let tests = tests.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Part::filled("(CASE WHEN {0} THEN -1 WHEN {1} THEN 1 WHEN {2} THEN 0 END)", &tests, &[]).of(INTEGER))
    }

    /// Ten to this power, times a number.
    fn scaled(&self, number: Part, exponent: i32) -> Result<Part> {
        let power = Part::integer(10_i64.pow(exponent.unsigned_abs()));
        match number.kind() {
            _ if exponent == 0 => Ok(number),
            _ if exponent > 0 => self.calculate(Op::Multiply, [number, power]),
            // A quotient of decimals would be rounded.
            Kind::Decimal => {
                let zeros = "0".repeat(exponent.unsigned_abs() as usize - 1);
                self.calculate(Op::Multiply, [number, self.decimal(&format!("0.{zeros}1"))])
            }
            _ => self.calculate(Op::Divide, [number, power]),
        }
    }

    pub(super) fn round(&self, number: Part, digits: i32) -> Result<Part> {
        let number = self.signed(number);
        if number.is_random && !is_integer(&number) {
            // This names the number once, and differs only at a half, which is never drawn.
            let raised = self.calculate(Op::Add, [self.scaled(number, digits)?, self.decimal("0.5")])?;
            return self.scaled(self.calculate(Op::Floor, [raised])?, -digits);
        }
        if digits >= 0 {
            let kind = number.kind();
            return Ok(self.giving(
                Op::Round,
                &[number, Part::integer(digits), Part::integer(10_i64.pow(digits.unsigned_abs()))],
                kind,
            ));
        }
        let was_integer = is_integer(&number);
        let exact = if was_integer { self.coerce(number, Some(Kind::Decimal)) } else { number };
        let rounded = self.scaled(self.round(self.scaled(exact, digits)?, 0)?, -digits)?;
        Ok(if was_integer { self.giving(Op::ToInteger, &[rounded], INTEGER) } else { rounded })
    }

    pub(super) fn truncate(&self, number: Part, digits: i32) -> Result<Part> {
        if is_integer(&number) {
            // A division of integers drops the remainder.
            return self.scaled(self.scaled(self.signed(number), digits.min(0))?, -digits.min(0));
        }
        let scaled = self.scaled(number.clone(), digits)?;
        let up = self.calculate(Op::Ceil, [scaled.clone()])?;
        let down = self.calculate(Op::Floor, [scaled])?;
        let ty = down.ty;
        let whole = Part::filled(
            "(CASE WHEN {0} THEN {1} ELSE {2} END)",
            &[self.is_beside_zero(Op::Lt, number)?, up, down],
            &[],
        );
        self.scaled(whole.typed(ty), -digits)
    }

    fn float(&self, number: Part) -> Part {
        self.wrap(Op::Signed, self.coerce(number, Some(Kind::F64)))
    }

    pub(super) fn of_floats(&self, op: Op, parts: Vec<Part>) -> Part {
        self.giving(op, &parts.into_iter().map(|part| self.float(part)).collect::<Vec<_>>(), Kind::F64)
    }

    pub(super) fn exponential(&self, exponent: Part) -> Part {
        let exponent = self.float(exponent);
        let parts = [
            self.giving(Op::Exp, std::slice::from_ref(&exponent), Kind::F64),
            exponent,
            Part::integer(LEAST_EXPONENT),
            self.float(Part::integer(0)),
        ];
        Part::filled("(CASE WHEN {1} < {2} THEN {3} ELSE {0} END)", &parts, &[]).of(Kind::F64)
    }

    /// It is NULL unless the number compares so with zero. Some engines would fail there.
    pub(super) fn where_defined(&self, op: Op, comparison: Op, number: Part) -> Part {
        let number = self.float(number);
        let test = self.giving(comparison, &[number.clone(), Part::integer(0)], Kind::Bool);
        self.giving(op, &[Part::filled("(CASE WHEN {0} THEN {1} END)", &[test, number], &[]).of(Kind::F64)], Kind::F64)
    }

    /// Engines differ on a count outside 0 to 63, so only its last six bits count.
    pub(super) fn shift(&self, op: Op, number: Part, count: Part) -> Result<Part> {
        self.calculate(op, [number, self.calculate(Op::BitAnd, [count, Part::integer(63)])?])
    }

    /// A boolean or a text as a number, and any other as it is.
    pub(super) fn to_number(&self, value: Part) -> Part {
        match value.ty.kind {
            Some(Kind::Bool) => self.giving(Op::ToInteger, &[value], INTEGER),
            Some(Kind::Text) => self.giving(Op::ParseNumber, &[self.wrap(Op::ByCodePoint, value)], Kind::Decimal),
            _ => self.in_seconds(value),
        }
    }

    pub(super) fn to_integer(&self, value: Part) -> Result<Part> {
        Ok(self.giving(Op::ToInteger, &[self.round(self.to_number(value), 0)?], INTEGER))
    }

    pub(super) fn to_bool(&self, value: Part) -> Result<Part> {
        match value.kind() {
            Kind::Bool => Ok(value.typed(Type::of(Kind::Bool))),
            Kind::Text => {
                let word = self.wrap(Op::ByCodePoint, self.giving(Op::Lower, std::slice::from_ref(&value), Kind::Text));
                // A word is made a digit, so that no engine reads it as a number ahead of time.
                let digits =
                    Part::filled("(CASE {0} WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE {0} END)", &[word], &[]);
                self.is_beside_zero(Op::Ne, self.to_number(digits.of(Kind::Text)))
            }
            _ => self.is_beside_zero(Op::Ne, value),
        }
    }
}
