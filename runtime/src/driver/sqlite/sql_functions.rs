//! The further functions that `sql!` needs on SQLite.

use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::{Connection, Result};

use super::functions::{argument, fail, out_of_range};
use crate::driver::NO_NUMBER;
use crate::value::decimal_text::Digits;
use crate::value::types::duration;
use crate::value::{Value, ValueError, from_seconds_since_year_one};

pub(super) fn register(conn: &Connection, flags: FunctionFlags) -> Result<()> {
    conn.create_aggregate_function("rowsmith_only", 1, flags, Only)?;
    conn.create_scalar_function("rowsmith_floor", 1, flags, |call| Ok(call.get::<Option<f64>>(0)?.map(f64::floor)))?;
    conn.create_scalar_function("rowsmith_round", 1, flags, |call| Ok(call.get::<Option<f64>>(0)?.map(f64::round)))?;
    // `value, converts`.
    conn.create_scalar_function("rowsmith_whole", 2, flags, |call| {
        let whole = match argument(call, 0) {
            Value::Null => return Ok(None),
            Value::Int(number) => Some(number),
            Value::Float(number) if call.get(1)? => i64::try_from(number as i128).ok(),
            other => Digits::parse(&other.to_text()).and_then(|digits| digits.to_integer()?.try_into().ok()),
        };
        whole.map(Some).ok_or_else(|| fail("integer overflow"))
    })?;
    conn.create_scalar_function("rowsmith_case", 2, flags, |call| {
        let upper: bool = call.get(1)?;
        Ok(call
            .get::<Option<String>>(0)?
            .map(|text| text.chars().map(|character| in_case(character, upper)).collect::<String>()))
    })?;
    conn.create_scalar_function("rowsmith_fit_decimal", 4, flags, |call| {
        let value = argument(call, 0);
        let whole = call.get::<u8>(1)?;
        let scale = call.get::<u8>(2)?;
        match Digits::parse(&value.to_text())
            .filter(|digits| digits.whole.len() <= whole.into() && digits.fraction.len() <= scale.into())
        {
            None if !value.is_null() => Err(out_of_range(call)),
            digits => Ok(digits.map(|digits| digits.padded(0))),
        }
    })?;
    conn.create_aggregate_function("rowsmith_joined", 1, flags, Joined)?;
    conn.create_scalar_function("rowsmith_math", 3, flags, |call| math(call))?;
    conn.create_scalar_function("rowsmith_number", 1, flags, |call| {
        call.get::<Option<String>>(0)?.map(|text| plain_number(&text).ok_or_else(|| fail(NO_NUMBER))).transpose()
    })?;
    conn.create_scalar_function("rowsmith_between", 2, flags, |call| {
        let (Some(later), Some(earlier)) = (microseconds(call, 0)?, microseconds(call, 1)?) else { return Ok(None) };
        duration::write(later - earlier).map(|seconds| Some(seconds.to_text().into_owned())).map_err(unfit)
    })?;
    conn.create_scalar_function("rowsmith_later", 2, flags, |call| later(call))?;
    #[cfg(feature = "decimal")]
    conn.create_scalar_function("rowsmith_exact", 3, flags, |call| exact(call))?;
    Ok(())
}

fn unfit(reason: ValueError) -> rusqlite::Error {
    fail(&reason.to_string())
}

/// `function, number, exponent`. SQLite may be built without its own.
fn math(call: &Context<'_>) -> Result<Option<f64>> {
    let (Some(number), Some(exponent)) = (call.get::<Option<f64>>(1)?, call.get::<Option<f64>>(2)?) else {
        return Ok(None);
    };
    let result = match call.get_raw(0).as_str()? {
        "sqrt" => number.sqrt(),
        "exp" => number.exp(),
        "ln" => number.ln(),
        "log10" => number.log10(),
        _ => number.powf(exponent),
    };
    if result.is_finite() { Ok(Some(result)) } else { Err(fail(&format!("{}-1", super::functions::OUT_OF_RANGE))) }
}

/// The same texts pass as on the servers.
fn plain_number(text: &str) -> Option<String> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let are_digits =
        [whole, fraction].iter().all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()));
    Digits::parse(text).filter(|_| are_digits && text.len() <= 28).map(|digits| digits.padded(0))
}

const MICROSECONDS_A_SECOND: i128 = 1_000_000;

/// A moment, since the year 1.
fn microseconds(call: &Context<'_>, index: usize) -> Result<Option<i128>> {
    let moment = argument(call, index);
    if moment.is_null() {
        return Ok(None);
    }
    let (date, time) = moment.read_date_time().map_err(unfit)?;
    let (hour, minute, second, microsecond) = time.parts();
    let seconds =
        ((date.days_since_year_one() * 24 + i64::from(hour)) * 60 + i64::from(minute)) * 60 + i64::from(second);
    Ok(Some(i128::from(seconds) * MICROSECONDS_A_SECOND + i128::from(microsecond)))
}

/// `moment, seconds`. As with SQLite's own functions, a result outside the calendar is NULL.
fn later(call: &Context<'_>) -> Result<Option<String>> {
    let seconds = argument(call, 1);
    let Some(start) = microseconds(call, 0)?.filter(|_| !seconds.is_null()) else { return Ok(None) };
    let sum = start + duration::read(&seconds).map_err(unfit)?;
    let whole = i64::try_from(sum.div_euclid(MICROSECONDS_A_SECOND)).ok();
    let moment =
        whole.and_then(|whole| from_seconds_since_year_one(whole, sum.rem_euclid(MICROSECONDS_A_SECOND) as u32));
    Ok(moment.map(|(date, time)| format!("{date} {time}")))
}

/// All texts, one after another.
struct Joined;

impl Aggregate<Option<String>, Option<String>> for Joined {
    fn init(&self, _call: &mut Context<'_>) -> Result<Option<String>> {
        Ok(None)
    }

    fn step(&self, call: &mut Context<'_>, all: &mut Option<String>) -> Result<()> {
        if let Some(text) = call.get_raw(0).as_str_or_null()? {
            all.get_or_insert_default().push_str(text);
        }
        Ok(())
    }

    fn finalize(&self, _call: &mut Context<'_>, all: Option<Option<String>>) -> Result<Option<String>> {
        Ok(all.flatten())
    }
}

/// One character for one, as servers do it: `ß` has no upper case.
fn in_case(character: char, upper: bool) -> char {
    let mut uppers = character.to_uppercase();
    let mut lowers = character.to_lowercase();
    if upper { uppers.next().filter(|_| uppers.len() == 0) } else { lowers.next() }.unwrap_or(character)
}

/// `operation, left, right`.
#[cfg(feature = "decimal")]
fn exact(call: &Context<'_>) -> Result<Option<String>> {
    use rust_decimal::{Decimal, RoundingStrategy::MidpointAwayFromZero};

    use crate::Column;
    let read =
        |index: usize| Option::<Decimal>::from_value(argument(call, index)).map_err(|reason| fail(&reason.to_string()));
    let (Some(left), Some(right)) = (read(1)?, read(2)?) else { return Ok(None) };
    let left = left.normalize();
    let right = right.normalize();
    // `Decimal` rounds where it runs out of digits, which shows in the scale.
    let keeping = |result: Option<Decimal>, scale: u32| {
        result.filter(|result| result.scale() >= scale || result.is_zero() && (left.is_zero() || right.is_zero()))
    };
    let result = match call.get_raw(0).as_str()? {
        "+" => keeping(left.checked_add(right), left.scale().max(right.scale())),
        "-" => keeping(left.checked_sub(right), left.scale().max(right.scale())),
        "*" => keeping(left.checked_mul(right), left.scale() + right.scale()),
        "/" if right.is_zero() => return Ok(None),
        "/" => left
            .checked_div(right)
            .map(|quotient| quotient.round_dp_with_strategy(crate::dialect::op::QUOTIENT_SCALE, MidpointAwayFromZero)),
        "round" => u32::try_from(right).ok().map(|digits| left.round_dp_with_strategy(digits, MidpointAwayFromZero)),
        "floor" => Some(left.floor()),
        "ceil" => Some(left.ceil()),
        _ => Some(left),
    };
    result
        .map(|result| Some(result.normalize().to_string()))
        .ok_or_else(|| fail("the result has more digits than a `Decimal` holds; round its parts"))
}

/// The value of the only row. SQLite would take the first of several.
struct Only;

impl Aggregate<Option<rusqlite::types::Value>, Option<rusqlite::types::Value>> for Only {
    fn init(&self, _call: &mut Context<'_>) -> Result<Option<rusqlite::types::Value>> {
        Ok(None)
    }

    fn step(&self, call: &mut Context<'_>, only: &mut Option<rusqlite::types::Value>) -> Result<()> {
        only.replace(call.get(0)?)
            .map_or(Ok(()), |_| Err(fail("a subquery that stands for one value gave more than 1 row")))
    }

    fn finalize(
        &self,
        _call: &mut Context<'_>,
        only: Option<Option<rusqlite::types::Value>>,
    ) -> Result<Option<rusqlite::types::Value>> {
        Ok(only.flatten())
    }
}
