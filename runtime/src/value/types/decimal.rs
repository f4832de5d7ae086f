use rust_decimal::Decimal;

use crate::value::column::sealed::Sealed;
use crate::value::decimal_text::Digits;
use crate::value::primitives::built_in;
use crate::value::{Column, Kind, Number, Value, ValueError};

built_in!(Decimal, Kind::Decimal, |this| Ok(Value::Decimal(this.to_string().into())), |value| match &value {
    Value::Decimal(text) | Value::Text(text) => parse(text).unwrap_or_else(|| Err(value.mismatch("a decimal"))),
    Value::Int(number) => Ok(Decimal::from(*number)),
    Value::UInt(number) => Ok(Decimal::from(*number)),
    Value::Float(number) => parse(&number.to_string()).unwrap_or_else(|| Err(value.mismatch("a decimal"))),
    other => Err(other.mismatch("a decimal")),
});

/// Keeps the stored scale where it fits, so that `2.50` prints as it is stored. Only zeros are ever dropped.
fn parse(text: &str) -> Option<Result<Decimal, ValueError>> {
    let digits = Digits::parse(text)?;
    let exact = || {
        let mut all = digits.whole.bytes().chain(digits.fraction.bytes());
        let magnitude = all.try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))?;
        let mantissa = if digits.negative { -magnitude } else { magnitude };
        Decimal::try_from_i128_with_scale(mantissa, u32::try_from(digits.fraction.len()).ok()?).ok()
    };
    let Some(mut number) = exact() else {
        return Some(Err(ValueError::new("the stored value has more digits than a `Decimal` holds")));
    };
    let scale = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    // The widest scale is that of a field that declares none, where the zeros mean nothing.
    if scale < Decimal::MAX_SCALE as usize {
        number.rescale(scale as u32);
    }
    Some(Ok(number))
}

impl Sealed for Decimal {}

#[diagnostic::do_not_recommend]
impl Number for Decimal {
    type Sum = Self;
    type Average = Self;

    fn average(sum: Value<'_>, count: u64) -> Result<Self, ValueError> {
        Self::from_value(sum)?.checked_div(count.into()).ok_or_else(|| ValueError::new("the average is out of range"))
    }
}
