//! The functions that engines differ on most, or that some lack.

use rowsmith::__private::sql::{Expr, Function};

use super::exprs::{Maker, NUMBERS, Scope, call, keep};
use super::table::{Class, pick};

const STARTS_OF_DAYS: &[Function] = &[
    Function::StartOfYear,
    Function::StartOfQuarter,
    Function::StartOfMonth,
    Function::StartOfWeek,
    Function::StartOfDay,
];
const STARTS_OF_TIMES: &[Function] = &[Function::StartOfHour, Function::StartOfMinute, Function::StartOfSecond];

impl Maker<'_> {
    pub fn rarer(&mut self, scope: &Scope, class: Class, depth: u8) -> Expr {
        let choice = self.rng.u8(..6);
        let any = self.class();
        let number = pick(self.rng, NUMBERS);
        match (class, choice) {
            (Class::Bool, 0) => call(Function::IsTrue, [self.expr(scope, class, depth)]),
            (Class::Bool, 1) => call(Function::ToBool, [self.expr(scope, Class::Int, depth)]),
            (Class::Bool, 2 | 3) => call(Function::Same, [any; 2].map(|of| self.expr(scope, of, depth))),
            (Class::Bool, _) => {
                let function = pick(self.rng, &[Function::Eq, Function::Ne, Function::Lt, Function::Ge, Function::In]);
                let [left, right] = [(); 2].map(|()| keep([any, number].map(|of| self.leaf(scope, of))));
                Expr::Rows(function, left, keep([right]))
            }
            (Class::Int | Class::Float | Class::Decimal, 0) => {
                let digits = Expr::Number(pick(self.rng, &["-1", "0", "1"]));
                call(pick(self.rng, &[Function::Round, Function::Truncate]), [self.expr(scope, class, depth), digits])
            }
            (Class::Int, 1) => call(
                pick(self.rng, &[Function::BitAnd, Function::BitOr]),
                [class; 2].map(|of| self.expr(scope, of, depth)),
            ),
            (Class::Int, 2) => {
                let value = call(Function::BitNot, [self.expr(scope, class, depth)]);
                call(pick(self.rng, &[Function::ShiftLeft, Function::ShiftRight]), [value, Expr::Number("2")])
            }
            (Class::Int, 3) => call(Function::Sign, [self.expr(scope, number, depth)]),
            (Class::Int, _) => {
                call(pick(self.rng, &[Function::Quarter, Function::Weekday]), [self.expr(scope, Class::Moment, depth)])
            }
            (Class::Float, 1) => call(Function::Power, [self.leaf(scope, number), Expr::Number("2")]),
            (Class::Float, _) => call(pick(self.rng, &[Function::Sqrt, Function::Ln]), [self.leaf(scope, number)]),
            (Class::Decimal, 1) => call(Function::Epoch, [self.expr(scope, Class::Moment, depth)]),
            (Class::Decimal, _) => {
                call(Function::Epoch, [call(Function::Subtract, [Class::Moment; 2].map(|of| self.leaf(scope, of)))])
            }
            (Class::Text, _) => self.through_json(scope, depth),
            (Class::Moment, 0) => call(Function::ToMoment, [self.expr(scope, Class::Date, depth)]),
            (Class::Moment, 1 | 2) => call(pick(self.rng, STARTS_OF_TIMES), [self.expr(scope, class, depth)]),
            (Class::Date | Class::Moment, _) => call(pick(self.rng, STARTS_OF_DAYS), [self.expr(scope, class, depth)]),
            (Class::Bytes | Class::Uuid | Class::Time, _) => self.leaf(scope, class),
        }
    }

    /// Puts a value into JSON, and takes it out as text.
    fn through_json(&mut self, scope: &Scope, depth: u8) -> Expr {
        let of = pick(self.rng, &[Class::Text, Class::Text, Class::Int, Class::Bool, Class::Date, Class::Uuid]);
        let value = self.expr(scope, of, depth);
        let args = if self.rng.bool() {
            [call(Function::JsonArray, [value]), Expr::Number("0")]
        } else {
            [call(Function::JsonObject, [Expr::Text("a b"), value]), Expr::Text("a b")]
        };
        call(Function::JsonText, [call(Function::JsonGet, args)])
    }
}
