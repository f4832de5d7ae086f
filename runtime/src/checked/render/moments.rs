//! Dates, moments and durations. A duration is a decimal number of seconds.

use super::{INTEGER, Part, Renderer, Type};
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

const SECONDS_A_DAY: i32 = 86_400;

fn is_moment(kind: Kind) -> bool {
    matches!(kind, Kind::DateTime | Kind::Instant)
}

impl Renderer<'_> {
    /// `Op::Add` or `Op::Subtract`, of numbers or of times.
    pub(super) fn sum(&self, op: Op, left: Part, right: Part) -> Result<Part> {
        let is_of_time = |part: &Part| is_moment(part.kind()) || matches!(part.kind(), Kind::Date | Kind::Time);
        let signed =
            |amount: Part| if op == Op::Add { Ok(amount) } else { self.calculate(op, [Part::integer(0), amount]) };
        match (is_of_time(&left), is_of_time(&right)) {
            (false, false) => self.calculate(op, [left, right]),
            (false, true) => self.sum(op, right, left),
            (true, false) if left.kind() == Kind::Date => self.add_days(left, signed(right)?),
            (true, false) => self.add_seconds(left, signed(right)?),
            (true, true) if (left.kind(), right.kind()) == (Kind::Date, Kind::Date) => {
                Ok(self.giving(Op::DaysBetween, &[left, right], INTEGER))
            }
            (true, true) => Ok(self.giving(Op::SecondsBetween, &self.unify(vec![left, right])?.0, Kind::Decimal)),
        }
    }

    pub(super) fn add_days(&self, start: Part, days: Part) -> Result<Part> {
        let kind = start.kind();
        match days.kind() {
            Kind::Int { .. } if kind != Kind::Decimal => Ok(self.giving(Op::AddDays, &[start, days], kind)),
            _ if kind == Kind::Date => self.add_days(start, self.to_integer(self.calculate(Op::Floor, [days])?)?),
            _ => self.add_seconds(start, self.calculate(Op::Multiply, [days, Part::integer(SECONDS_A_DAY)])?),
        }
    }

    pub(super) fn add_seconds(&self, start: Part, seconds: Part) -> Result<Part> {
        let kind = start.kind();
        if is_moment(kind) && matches!(seconds.kind(), Kind::Int { .. }) {
            return Ok(self.giving(Op::AddSeconds, &[start, seconds], kind));
        }
        let exact = self.round(self.coerce(seconds, Some(Kind::Decimal)), 6)?;
        if is_moment(kind) {
            Ok(self.giving(Op::AddDuration, &[start, exact], kind))
        } else {
            self.calculate(Op::Add, [start, exact])
        }
    }

    pub(super) fn epoch(&self, value: Part) -> Result<Part> {
        if value.kind() == Kind::Decimal {
            return Ok(self.in_seconds(value).of(Kind::Decimal));
        }
        self.sum(Op::Subtract, value, self.literal_like(Type::of(Kind::DateTime), "1970-01-01 00:00:00")?)
    }

    fn part_of(&self, op: Op, moment: &Part) -> Part {
        self.giving(op, std::slice::from_ref(moment), INTEGER)
    }

    pub(super) fn quarter(&self, day: Part) -> Result<Part> {
        let month = self.calculate(Op::Add, [self.part_of(Op::Month, &day), Part::integer(2)])?;
        self.calculate(Op::Divide, [month, Part::integer(3)])
    }

    pub(super) fn start_of_day(&self, day: Part) -> Part {
        let kind = day.kind();
        if is_moment(kind) { self.giving(Op::StartOfDay, &[day], kind) } else { day }
    }

    /// The start of the month or the week, whose days `number` counts from 1.
    pub(super) fn start_of_days(&self, day: Part, number: Op) -> Result<Part> {
        let back = self.calculate(Op::Subtract, [Part::integer(1), self.part_of(number, &day)])?;
        self.add_days(self.start_of_day(day), back)
    }

    /// The start of a part of the year that has so many months.
    pub(super) fn start_of_months(&self, day: Part, months: i32) -> Result<Part> {
        let back = self.calculate(Op::Subtract, [Part::integer(1), self.part_of(Op::Month, &day)])?;
        let back = self.calculate(Op::Remainder, [back, Part::integer(months)])?;
        let kind = day.kind();
        Ok(self.giving(Op::AddMonths, &[self.start_of_days(day, Op::Day)?, back], kind))
    }

    /// A moment with only these parts of its time, from the hour on.
    pub(super) fn start_within_day(&self, moment: &Part, kept: &[Op]) -> Result<Part> {
        let mut seconds = Part::integer(0);
        for (op, length) in kept.iter().zip([3600, 60, 1]) {
            let more = self.calculate(Op::Multiply, [self.part_of(*op, moment), Part::integer(length)])?;
            seconds = self.calculate(Op::Add, [seconds, more])?;
        }
        self.add_seconds(self.start_of_day(moment.clone()), seconds)
    }
}
