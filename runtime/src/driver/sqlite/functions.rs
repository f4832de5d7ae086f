//! What SQLite lacks to answer as a server does: exact decimals, range checks, and a `LIKE` that minds case.

use std::cmp::Ordering;

use rusqlite::functions::{Aggregate, Context, FunctionFlags, WindowAggregate};
use rusqlite::{Connection, Error, Result};

use super::values::{from_sqlite, to_sqlite};
use crate::dialect::sqlite::forms;
use crate::value::Value;
use crate::value::decimal_text::{Digits, Total};

/// Followed by the position of the field.
pub(super) const OUT_OF_RANGE: &str = "rowsmith: out of range: ";
pub(super) const UNREADABLE: &str = "a stored value that is compared cannot be read as its field; `check` tells where";
pub(super) const STALE_VERSION: &str = "rowsmith: stale version";

pub(super) fn register(conn: &Connection) -> Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    conn.create_collation("rowsmith_decimal", compare_decimals)?;
    super::sql_functions::register(conn, flags)?;
    conn.create_window_function("rowsmith_sum", 1, flags, Sum)?;
    conn.create_scalar_function("rowsmith_fit", 4, flags, |call| fit(call))?;
    conn.create_scalar_function("rowsmith_fit_float", 3, flags, |call| fit_float(call))?;
    conn.create_scalar_function("rowsmith_float", 1, flags, |call| {
        Ok(call.get::<Option<String>>(0)?.and_then(|text| text.parse::<f64>().ok()))
    })?;
    conn.create_scalar_function("rowsmith_same_version", 2, flags, |call| match call.get::<i64>(0)? {
        stored if stored == call.get::<i64>(1)? => Ok(stored),
        _ => Err(fail(STALE_VERSION)),
    })?;
    conn.create_scalar_function("rowsmith_form", 2, flags, |call| {
        let converted = forms::convert(call.get_raw(1).as_str()?, argument(call, 0));
        converted.map(to_sqlite).ok_or_else(|| fail(UNREADABLE))
    })?;
    conn.create_scalar_function("rowsmith_has_form", 2, flags, |call| {
        let stored = argument(call, 0);
        Ok(forms::convert(call.get_raw(1).as_str()?, stored.borrowed()).map_or(-1, |own| i8::from(own == stored)))
    })?;
    conn.create_scalar_function("rowsmith_like", 3, flags, |call| {
        let text = argument(call, 0);
        let pattern = argument(call, 1);
        let nocase = call.get(2)?;
        Ok((!text.is_null() && !pattern.is_null())
            .then(|| like(text.to_text().as_bytes(), pattern.to_text().as_bytes(), nocase)))
    })
}

pub(super) fn register_own(conn: &Connection, function: &crate::driver::Function) -> Result<()> {
    let crate::driver::Function { name, arguments, body } = function.clone();
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY;
    conn.create_scalar_function(
        function.name.as_str(),
        arguments.map_or(-1, |count| count as i32),
        flags,
        move |call| {
            let failed = |reason: &str| fail(&format!("the function `{name}` failed: {reason}"));
            let mut values: Vec<_> = (0..call.len()).map(|index| argument(call, index)).collect();
            match body(&mut values).map_err(|reason| failed(&reason))? {
                Value::UInt(_) => Err(failed("its result is beyond SQLite's integers")),
                result => Ok(to_sqlite(result)),
            }
        },
    )
}

pub(super) fn argument<'c>(call: &'c Context<'_>, index: usize) -> Value<'c> {
    from_sqlite(call.get_raw(index))
}

pub(super) fn fail(message: &str) -> Error {
    Error::SqliteFailure(rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_ERROR), Some(message.to_owned()))
}

/// The last argument is the position of the field.
pub(super) fn out_of_range(call: &Context<'_>) -> Error {
    fail(&format!("{OUT_OF_RANGE}{}", argument(call, call.len() - 1).to_text()))
}

/// Text that is no number sorts last.
fn compare_decimals(left: &str, right: &str) -> Ordering {
    Digits::parse(left).ok_or(left).cmp(&Digits::parse(right).ok_or(right))
}

/// `value, lowest, highest`. An integer sum that overflows has become a float by now.
fn fit(call: &Context<'_>) -> Result<Option<i64>> {
    match argument(call, 0) {
        Value::Null => Ok(None),
        Value::Int(value) if (call.get(1)?..=call.get(2)?).contains(&value) => Ok(Some(value)),
        _ => Err(out_of_range(call)),
    }
}

/// `value, is_f32`.
fn fit_float(call: &Context<'_>) -> Result<Option<f64>> {
    let narrow: bool = call.get(1)?;
    match call.get::<Option<f64>>(0)?.map(|value| if narrow { f64::from(value as f32) } else { value }) {
        Some(value) if !value.is_finite() => Err(out_of_range(call)),
        value => Ok(value),
    }
}

fn plus(total: Total, value: &Value<'_>, subtract: bool) -> Option<Total> {
    let signed = |digits: Digits<'_>| total.add(Digits { negative: digits.negative != subtract, ..digits });
    match value {
        Value::Int(number) => total.add_integer(if subtract { -i128::from(*number) } else { i128::from(*number) }),
        Value::Text(text) => signed(Digits::parse(text)?),
        // A table made elsewhere keeps decimals as floats, whose shortest digits are what was written.
        Value::Float(number) => signed(Digits::parse(&number.to_string())?),
        _ => None,
    }
}

struct Sum;

/// The total, and how many values are in it.
type Running = (Total, i64);

fn accumulate(call: &Context<'_>, (total, count): &mut Running, subtract: bool) -> Result<()> {
    let value = argument(call, 0);
    if !value.is_null() {
        *total = plus(*total, &value, subtract)
            .ok_or_else(|| fail("a stored value is no exact number, or the sum has over 38 digits"))?;
        *count += if subtract { -1 } else { 1 };
    }
    Ok(())
}

impl Aggregate<Running, Option<String>> for Sum {
    fn init(&self, _call: &mut Context<'_>) -> Result<Running> {
        Ok(Running::default())
    }

    fn step(&self, call: &mut Context<'_>, running: &mut Running) -> Result<()> {
        accumulate(call, running, false)
    }

    fn finalize(&self, _call: &mut Context<'_>, mut running: Option<Running>) -> Result<Option<String>> {
        self.value(running.as_mut())
    }
}

impl WindowAggregate<Running, Option<String>> for Sum {
    fn value(&self, running: Option<&mut Running>) -> Result<Option<String>> {
        Ok(running.filter(|(_, count)| *count > 0).map(|(total, _)| total.to_string()))
    }

    fn inverse(&self, call: &mut Context<'_>, running: &mut Running) -> Result<()> {
        accumulate(call, running, true)
    }
}

/// Matches UTF-8. Only the last `%` is ever returned to, which bounds the work by the product of the lengths.
fn like(text: &[u8], pattern: &[u8], nocase: bool) -> bool {
    let after_character = |at: usize| (at + 1..text.len()).find(|&at| text[at] & 0xc0 != 0x80).unwrap_or(text.len());
    let mut at = 0;
    let mut rest = pattern;
    let mut last_wildcard = None;
    loop {
        let step = match (rest, text.get(at)) {
            ([b'%'], _) | ([], None) => return true,
            ([b'%', after @ ..], _) => {
                last_wildcard = Some((at, after));
                Some((at, after))
            }
            ([b'_', after @ ..], Some(_)) => Some((after_character(at), after)),
            ([b'\\', wanted, after @ ..] | [wanted, after @ ..], Some(found)) => {
                (wanted == found || nocase && wanted.eq_ignore_ascii_case(found)).then_some((at + 1, after))
            }
            (_, None) => return false,
            ([], Some(_)) => None,
        };
        (at, rest) = match (step, last_wildcard) {
            (Some(next), _) => next,
            (None, Some((from, after))) if from < text.len() => *last_wildcard.insert((after_character(from), after)),
            (None, _) => return false,
        };
    }
}
