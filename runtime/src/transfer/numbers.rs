//! Numbers as people write them, read exactly.

use rust_decimal::Decimal;

use crate::error::{Error, ErrorKind, Result};
use crate::value::decimal_text::Digits;

/// No type holds a number that needs more, and a longer one is refused at once.
const MOST_DIGITS: usize = 1100;
/// Beside the mark that is not the decimal one.
const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What stands between a number's whole part and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// What happens to the digits that do not fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rounding {
    /// To the nearest, and a half away from zero.
    HalfUp,
    /// To the nearest, and a half to the even digit.
    HalfEven,
    /// Towards zero.
    Down,
    /// Away from zero.
    Up,
    /// Towards minus infinity.
    Floor,
    /// Towards plus infinity.
    Ceiling,
}

/// Reads numbers with decimal commas, group separators and exponents, never by way of a float.
///
/// ```
/// use rowsmith::transfer::{DecimalMark, NumberParser, Rounding};
///
/// let parser = NumberParser::new();
/// assert_eq!(parser.parse("1.234,50")?.to_string(), "1234.5");
/// assert!(parser.parse("1,234").is_err());
/// let cents = parser.decimal_mark(DecimalMark::Comma).scale(2).rounding(Rounding::HalfEven);
/// assert_eq!(cents.parse("1,235")?.to_string(), "1.24");
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct NumberParser {
    mark: Option<DecimalMark>,
    scale: Option<u8>,
    rounding: Option<Rounding>,
}

impl NumberParser {
    /// One that takes either decimal mark, refuses what could have both, and never rounds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only this decimal mark.
    pub fn decimal_mark(self, mark: DecimalMark) -> Self {
        Self { mark: Some(mark), ..self }
    }

    /// The most digits after the point: 28 by default.
    pub fn scale(self, digits: u8) -> Self {
        Self { scale: Some(digits), ..self }
    }

    /// Rounds what has more digits after the point, instead of refusing it.
    pub fn rounding(self, rounding: Rounding) -> Self {
        Self { rounding: Some(rounding), ..self }
    }

    /// The number, without zeros at the end of its fraction.
    pub fn parse(&self, text: &str) -> Result<Decimal> {
        let invalid = |problem: &str| Error::new(ErrorKind::InvalidValue, problem);
        let plain = match (self.mark, [DecimalMark::Point, DecimalMark::Comma].map(|mark| read(text, mark))) {
            (None, [Some(one), Some(other)]) if one != other => {
                return Err(invalid("the number can be read in two ways; set `decimal_mark`"));
            }
            (None, [point, comma]) => point.or(comma),
            (Some(mark), [point, comma]) => {
                if mark == DecimalMark::Point {
                    point
                } else {
                    comma
                }
            }
        };
        let scale = self.scale.unwrap_or(28);
        let fitted = rounded(&plain.ok_or_else(|| invalid("the text is not a number"))?, scale.into(), self.rounding);
        let fitted = fitted.ok_or_else(|| {
            invalid(&format!("the number has more than {scale} digits after the point; set `rounding`"))
        })?;
        Decimal::from_str_exact(&fitted).map_err(|_| invalid("the number has more digits than a `Decimal` holds"))
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Groups have three digits, or in India two and then three.
fn ungrouped(whole: &str, other_mark: char) -> Option<String> {
    let Some(separator) = whole.chars().find(|character| !character.is_ascii_digit()) else {
        return Some(whole.to_owned());
    };
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else { return None };
    let regular =
        [3, 2].iter().any(|&size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size));
    let known = separator == other_mark || GROUP_SEPARATORS.contains(&separator);
    (known && regular && last.len() == 3 && !first.starts_with('0'))
        .then(|| groups.concat())
        .filter(|digits| is_digits(digits))
}

/// The number in plain digits, if the text is one with this mark.
pub(super) fn read(text: &str, mark: DecimalMark) -> Option<String> {
    let text = Some(text.trim()).filter(|text| text.len() <= 2 * MOST_DIGITS)?;
    // Accountants put a loss in parentheses, and some systems put its sign last.
    let minus =
        text.strip_prefix(['-', '−']).or(text.strip_suffix('-')).or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    let unsigned = minus.or(text.strip_prefix('+')).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (own, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = mantissa.split_once(own).unwrap_or((mantissa, ""));
    let whole = ungrouped(whole, other)?;
    let exponent = exponent.parse::<i16>().ok()?;
    if !is_digits(fraction) || whole.len() + fraction.len() == 0 || usize::from(exponent.unsigned_abs()) > MOST_DIGITS {
        return None;
    }
    let zeros = "0".repeat(exponent.unsigned_abs().into());
    let mut plain = format!("{}{zeros}{whole}{fraction}{zeros}", if minus.is_some() { "-" } else { "" });
    plain.insert((usize::from(minus.is_some()) + zeros.len() + whole.len()).checked_add_signed(exponent.into())?, '.');
    Some(Digits::parse(&plain)?.padded(0))
}

/// Plain digits with at most `scale` after the point. `None` if that needs rounding, and there is to be none.
pub(super) fn rounded(plain: &str, scale: usize, rounding: Option<Rounding>) -> Option<String> {
    let number = Digits::parse(plain)?;
    let Some((kept, cut)) = number.fraction.split_at_checked(scale).filter(|(_, cut)| !cut.is_empty()) else {
        return Some(plain.to_owned());
    };
    let mut digits = format!("0{}{kept}", number.whole).into_bytes();
    let grows = match rounding? {
        Rounding::HalfUp => cut >= "5",
        Rounding::HalfEven => cut > "5" || cut == "5" && digits.last()? % 2 == 1,
        Rounding::Down => false,
        Rounding::Up => true,
        Rounding::Floor => number.negative,
        Rounding::Ceiling => !number.negative,
    };
    if grows {
        let at = digits.iter().rposition(|digit| *digit != b'9')?;
        digits[at] += 1;
        digits[at + 1..].fill(b'0');
    }
    digits.insert(digits.len() - scale, b'.');
    Some(
        Digits::parse(&format!("{}{}", if number.negative { "-" } else { "" }, String::from_utf8(digits).ok()?))?
            .padded(0),
    )
}
