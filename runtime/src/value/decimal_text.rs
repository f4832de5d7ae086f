//! Exact numbers as text, wider than any Rust decimal type and available without one.

use std::cmp::Ordering;
use std::fmt;

/// A number in plain digits, without leading or trailing zeros.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Digits<'a> {
    pub negative: bool,
    pub whole: &'a str,
    pub fraction: &'a str,
}

impl<'a> Digits<'a> {
    /// Reads an optional minus sign, digits, and an optional point with more digits.
    pub const fn parse(text: &'a str) -> Option<Self> {
        let bytes = text.as_bytes();
        let signed = matches!(bytes, [b'-', ..]);
        let mut start = signed as usize;
        let mut point = bytes.len();
        let mut end = bytes.len();
        let mut at = start;
        while at < end {
            if bytes[at] == b'.' && point == end {
                point = at;
            } else if !bytes[at].is_ascii_digit() {
                return None;
            }
            at += 1;
        }
        if end - start == (point < end) as usize {
            return None;
        }
        while start < point && bytes[start] == b'0' {
            start += 1;
        }
        while end > point + 1 && bytes[end - 1] == b'0' {
            end -= 1;
        }
        let whole = text.split_at(point).0.split_at(start).1;
        let fraction = if point < end { text.split_at(end).0.split_at(point + 1).1 } else { "" };
        Some(Self { negative: signed && !(whole.is_empty() && fraction.is_empty()), whole, fraction })
    }

    /// The number, if it is whole and fits.
    pub const fn to_integer(self) -> Option<i128> {
        if !self.fraction.is_empty() {
            return None;
        }
        match i128::from_str_radix(self.whole, 10) {
            Ok(magnitude) => Some(if self.negative { -magnitude } else { magnitude }),
            Err(_) if self.whole.is_empty() => Some(0),
            Err(_) => None,
        }
    }

    /// The text with at least `scale` digits after the point.
    pub fn padded(self, scale: usize) -> String {
        let mut text = String::with_capacity(self.whole.len() + self.fraction.len().max(scale) + 3);
        text.push_str(if self.negative { "-" } else { "" });
        text.push_str(if self.whole.is_empty() { "0" } else { self.whole });
        if scale > 0 || !self.fraction.is_empty() {
            text.push('.');
            text.push_str(self.fraction);
            text.extend(std::iter::repeat_n('0', scale.saturating_sub(self.fraction.len())));
        }
        text
    }
}

impl Ord for Digits<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let magnitude =
            (self.whole.len(), self.whole, self.fraction).cmp(&(other.whole.len(), other.whole, other.fraction));
        other.negative.cmp(&self.negative).then(if self.negative { magnitude.reverse() } else { magnitude })
    }
}

impl PartialOrd for Digits<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A running total with 38 digits before the point and 30 after it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Total {
    /// Rounded towards minus infinity, so that `fraction` is never negative.
    whole: i128,
    fraction: i128,
}

impl Total {
    const SCALE: usize = 30;
    const ONE: i128 = 10_i128.pow(Self::SCALE as u32);

    pub fn add_integer(self, number: i128) -> Option<Self> {
        Some(Self { whole: self.whole.checked_add(number)?, ..self })
    }

    /// The new total, or `None` if it would not be exact.
    pub fn add(self, number: Digits<'_>) -> Option<Self> {
        let missing = Self::SCALE.checked_sub(number.fraction.len())?;
        let part = |digits: &str| Digits { whole: digits, fraction: "", ..number }.to_integer();
        let fraction = self.fraction + part(number.fraction)? * 10_i128.pow(missing as u32);
        let total = Self { whole: self.whole, fraction: fraction.rem_euclid(Self::ONE) };
        total.add_integer(part(number.whole)?)?.add_integer(fraction.div_euclid(Self::ONE))
    }
}

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let negative = self.whole < 0;
        let (whole, fraction) = match self.fraction {
            fraction if negative && fraction > 0 => (self.whole + 1, Self::ONE - fraction),
            fraction => (self.whole, fraction),
        };
        let whole = whole.unsigned_abs().to_string();
        let fraction = format!("{fraction:030}");
        f.write_str(&Digits { negative, whole: &whole, fraction: fraction.trim_end_matches('0') }.padded(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_number_have_one_form() {
        for (text, expected) in [("0", "0"), ("-0.00", "0"), ("007.500", "7.5"), (".5", "0.5"), ("100.", "100")] {
            assert_eq!(Digits::parse(text).unwrap().padded(0), expected);
        }
        for text in ["", "-", ".", "-.", "1.2.3", "1e5", "+1", " 1", "é"] {
            assert_eq!(Digits::parse(text), None, "{text}");
        }
    }

    #[test]
    fn numbers_order_by_value() {
        let rising =
            ["-10", "-9.5", "-9.25", "-0.1", "0", "0.05", "0.5", "9", "10"].map(|text| Digits::parse(text).unwrap());
        assert!(rising.windows(2).all(|pair| pair[0] < pair[1]));
    }

    #[test]
    fn totals_carry_across_zero() {
        let mut total = Total::default();
        for (number, expected) in [("0.75", "0.75"), ("-1", "-0.25"), ("-0.75", "-1"), ("-2.5", "-3.5"), ("3.5", "0")] {
            total = total.add(Digits::parse(number).unwrap()).unwrap();
            assert_eq!(total.to_string(), expected);
        }
    }
}
