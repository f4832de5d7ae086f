//! One engine's functions, written with those that all have.

use super::interval::unit_named;
use super::{DEEPEST, Parser, unsupported};
use crate::sql::ast::{Expr, Form, Unit};
use crate::sql::functions::{Function, Leaf};
use crate::sql::{Checked, mistake};

const STARTS: [(&str, Function); 8] = [
    ("year", Function::StartOfYear),
    ("quarter", Function::StartOfQuarter),
    ("month", Function::StartOfMonth),
    ("week", Function::StartOfWeek),
    ("day", Function::StartOfDay),
    ("hour", Function::StartOfHour),
    ("minute", Function::StartOfMinute),
    ("second", Function::StartOfSecond),
];

const PARTS: [(&str, Function); 10] = [
    ("year", Function::Year),
    ("quarter", Function::Quarter),
    ("month", Function::Month),
    ("day", Function::Day),
    ("isodow", Function::Weekday),
    ("dow", Function::Weekday),
    ("hour", Function::Hour),
    ("minute", Function::Minute),
    ("second", Function::Second),
    ("epoch", Function::Epoch),
];

fn text_of(expr: &Expr) -> Option<&str> {
    if let Form::Text(text) = &expr.form { Some(text) } else { None }
}

fn named(at: usize, all: &[(&str, Function)], word: Option<&str>) -> Checked<Function> {
    let found = all.iter().find(|(name, _)| word.is_some_and(|word| name.eq_ignore_ascii_case(word)));
    found.map(|(_, function)| *function).ok_or(()).or_else(|()| {
        let names: Vec<&str> = all.iter().map(|(name, _)| *name).collect();
        mistake(at, format!("write one of these out here: {}", names.join(", ")))
    })
}

impl Parser {
    /// The calls that have words of their own between their parentheses.
    pub(super) fn call_with_words(&mut self, at: usize, name: &str) -> Checked<Option<Expr>> {
        let expr = match name {
            "cast" => self.enclosed(Self::cast_call)?,
            "extract" => self.enclosed(|parser| {
                let part = parser.take();
                parser.expect("FROM")?;
                let value = parser.expr()?;
                parser.part_of(part.at, Some(&part.text), value)
            })?,
            "match" | "date_add" | "date_sub" | "timestampdiff" | "make_interval" if self.sees_foreign_call() => {
                return Ok(None);
            }
            "match" => self.match_against(at)?,
            "date_add" | "date_sub" => self.enclosed(|parser| {
                let moment = parser.expr()?;
                parser.expect(",")?;
                let amount = parser.interval()?;
                Ok(parser.calculated(
                    if name == "date_add" { Function::Add } else { Function::Subtract },
                    moment,
                    amount,
                ))
            })?,
            "timestampdiff" => self.enclosed(Self::whole_units_between)?,
            "make_interval" => {
                let amounts = self.enclosed(|parser| parser.list(",", Self::named_amount))?;
                self.text_as_interval(self.node(at, Form::Interval(amounts)))?
            }
            "trim" => {
                let sides =
                    [("BOTH", Function::Trim), ("LEADING", Function::TrimStart), ("TRAILING", Function::TrimEnd)];
                let Some((_, function)) = sides.into_iter().find(|(side, _)| self.eat(&format!("( {side} FROM")))
                else {
                    return Ok(None);
                };
                let text = self.expr()?;
                self.expect(")")?;
                self.apply(at, function, [text])
            }
            _ => return Ok(None),
        };
        Ok(Some(Expr { label: expr.label.clone(), ..self.node(at, expr.form) }))
    }

    fn part_of(&self, at: usize, part: Option<&str>, value: Expr) -> Checked<Expr> {
        let whole = self.apply(at, named(at, &PARTS, part)?, [value]);
        // Sunday is 0 there.
        let is_dow = part.is_some_and(|part| part.eq_ignore_ascii_case("dow"));
        Ok(if is_dow { self.apply(at, Function::Remainder, [whole, self.number(at, 7)]) } else { whole })
    }

    fn named_amount(&mut self) -> Checked<(Unit, Expr)> {
        let Some(unit) = unit_named(&self.peek(0).text) else { return self.expected("a unit, as in `days => 3`,") };
        self.take();
        self.expect("=>")?;
        let amount = self.expr()?;
        Ok(self.amount(amount, unit))
    }

    fn whole_units_between(&mut self) -> Checked<Expr> {
        let word = self.take();
        let at = word.at;
        let (seconds, factor) = match unit_named(&word.text) {
            Some((Unit::Seconds, factor)) => (1, factor),
            Some((Unit::Days, factor)) => (86_400, factor),
            _ => return unsupported(at, "`timestampdiff` in this unit", "count days, or compare `year` and `month`"),
        };
        let mut moments = Vec::new();
        for _ in 0..2 {
            self.expect(",")?;
            let moment = self.expr()?;
            moments.insert(0, self.apply(moment.at, Function::ToMoment, [moment]));
        }
        let between = self.apply(at, Function::Epoch, [self.apply(at, Function::Subtract, moments)]);
        let between = self.apply(at, Function::Divide, [between, self.number(at, seconds)]);
        let units = self.apply(at, Function::Divide, [between, self.number(at, factor)]);
        Ok(self.apply(at, Function::ToInteger, [self.apply(at, Function::Truncate, [units])]))
    }

    /// It takes the arguments if it knows the call.
    pub(super) fn respelled(&self, at: usize, name: &str, args: &mut Vec<Expr>) -> Checked<Option<Expr>> {
        let now = || self.apply(at, Function::Now, []);
        let seconds = |moment: Expr| {
            let epoch = self.apply(at, Function::Epoch, [moment]);
            self.apply(at, Function::ToInteger, [self.apply(at, Function::Floor, [epoch])])
        };
        let first = args.first().and_then(text_of).map(str::to_owned);
        Ok(Some(match (name, args.len()) {
            ("now" | "current_timestamp" | "utc_timestamp", 0) => now(),
            ("now" | "current_timestamp" | "utc_timestamp", 1) if args[0].whole_number().is_some() => now(),
            ("curdate" | "current_date" | "utc_date", 0) => self.apply(at, Function::Date, [now()]),
            ("date", _) => self.apply(at, Function::Date, [self.modified_moment(at, args)?]),
            ("datetime", _) => self.apply(at, Function::StartOfSecond, [self.modified_moment(at, args)?]),
            ("unixepoch" | "unix_timestamp", _) => seconds(self.modified_moment(at, args)?),
            ("strftime", 1..) if first.as_deref() == Some("%s") => {
                seconds(self.modified_moment(at, &mut args.split_off(1))?)
            }
            ("to_timestamp" | "from_unixtime", 1) => self.since_1970(args.remove(0)),
            ("date_trunc", 2) => self.apply(at, named(args[0].at, &STARTS, first.as_deref())?, args.pop()),
            ("date_part", 2) => self.part_of(args[0].at, first.as_deref(), args.remove(1))?,
            ("min", 2..) => self.apply(at, Function::Least, args.drain(..)),
            ("max", 2..) => self.apply(at, Function::Greatest, args.drain(..)),
            ("position" | "locate", 2) => self.apply(at, Function::Position, args.drain(..).rev()),
            ("left", 2) => self.apply(at, Function::Substring, [args.remove(0), self.number(at, 1), args.remove(0)]),
            ("if" | "iif", 3) => {
                let arm = (args.remove(0), args.remove(0));
                self.node(at, Form::Case(None, vec![arm], args.pop().map(Box::new)))
            }
            ("json_extract", 2) => self.within_json(args.remove(0), args.remove(0), false)?,
            _ => return Ok(None),
        }))
    }

    fn since_1970(&self, seconds: Expr) -> Expr {
        let start = self.node(seconds.at, Form::Literal(Leaf::Moment, "1970-01-01 00:00:00".to_owned()));
        self.apply(seconds.at, Function::AddSeconds, [start, seconds])
    }

    /// The arguments of SQLite's functions for times: a moment, and what is done to it.
    fn modified_moment(&self, at: usize, args: &mut Vec<Expr>) -> Checked<Expr> {
        if args.len() > DEEPEST / 4 {
            return mistake(at, format!("this takes at most {} arguments", DEEPEST / 4));
        }
        let is_modified = args.len() > 1;
        let mut args = args.drain(..).peekable();
        let mut moment = match args.next() {
            Some(seconds) if args.next_if(|next| text_of(next) == Some("unixepoch")).is_some() => {
                self.since_1970(seconds)
            }
            Some(moment) => match text_of(&moment) {
                Some("now") => self.apply(at, Function::Now, []),
                Some(text) => self.node(moment.at, Form::Literal(Leaf::Moment, text.to_owned())),
                None if is_modified => self.apply(at, Function::ToMoment, [moment]),
                None => moment,
            },
            None => self.apply(at, Function::Now, []),
        };
        for modifier in args {
            moment = match text_of(&modifier) {
                Some("utc") => moment,
                Some(text) if text.starts_with("start of ") => {
                    self.apply(at, named(modifier.at, &STARTS, text.strip_prefix("start of "))?, [moment])
                }
                _ => self.calculated(Function::Add, moment, self.text_as_interval(modifier)?),
            };
        }
        Ok(moment)
    }

    /// `key` is a key, an index, or a path like `$.a[0]`; or with `is_list`, a path like `{a,0}`.
    pub(super) fn within_json(&self, json: Expr, key: Expr, is_list: bool) -> Checked<Expr> {
        let at = json.at;
        let steps = match (text_of(&key), is_list) {
            (Some(path), true) => steps_of_list(path),
            (Some(path), false) if path == "$" || path.starts_with("$.") || path.starts_with("$[") => {
                steps_of_path(&path[1..])
            }
            (_, true) => None,
            _ if key.whole_number().is_some_and(|index| i32::try_from(index).is_err() || index < 0) => None,
            _ => return Ok(self.apply(at, Function::JsonGet, [json, key])),
        };
        let Some(steps) = steps.filter(|steps| steps.len() <= DEEPEST / 4) else {
            return unsupported(
                key.at,
                "this path into JSON",
                "write up to 12 keys and indexes from 0 out, as in '$.a[0]'",
            );
        };
        Ok(steps
            .into_iter()
            .fold(json, |json, step| self.apply(at, Function::JsonGet, [json, self.node(key.at, step)])))
    }
}

fn index(digits: &str) -> Option<Form> {
    digits.trim().parse::<i32>().ok().filter(|index| *index >= 0).map(|index| Form::Number(index.to_string()))
}

fn steps_of_list(path: &str) -> Option<Vec<Form>> {
    let steps = path.strip_prefix('{')?.strip_suffix('}').filter(|steps| !steps.contains(['"', '\\']))?;
    let step = |step: &str| {
        if step.trim().parse::<i64>().is_ok() { index(step) } else { Some(Form::Text(step.trim().to_owned())) }
    };
    steps.split(',').map(step).collect()
}

fn steps_of_path(mut rest: &str) -> Option<Vec<Form>> {
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let step;
        if let Some(after) = rest.strip_prefix('[') {
            (step, rest) = after.split_once(']')?;
            steps.push(index(step)?);
            continue;
        }
        let after = rest.strip_prefix('.')?;
        (step, rest) = match after.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => after.split_at(after.find(['.', '[']).unwrap_or(after.len())),
        };
        steps.push(Form::Text(Some(step).filter(|key| !key.is_empty() && !key.contains(['*', '\\']))?.to_owned()));
    }
    Some(steps)
}
