//! A source with every column type, and random values that favour the edges.

use fastrand::Rng;
use rowsmith::prelude::*;
use serde_json::json;

/// In the order of their names, which is how they sort.
#[derive(Column, Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Colour {
    Blue,
    Green,
    Red,
}

#[derive(Column, Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Metres(pub i32);

pub trait Random {
    fn random(rng: &mut Rng) -> Self;
}

macro_rules! random {
    ($rng:ident: $($type:ty => $value:expr;)*) => {$(
        impl Random for $type {
            fn random($rng: &mut Rng) -> Self {
                $value
            }
        }
    )*};
}

fn edge_or<T: Clone>(rng: &mut Rng, edges: &[T], any: fn(&mut Rng) -> T) -> T {
    if rng.bool() { edges[rng.usize(..edges.len())].clone() } else { any(rng) }
}

const CHARACTERS: [char; 16] =
    ['a', 'a', 'b', 'A', ' ', '%', '_', '\\', '\'', '"', '\0', '\n', '1', 'é', '\u{ffff}', '🦀'];
thread_local! {
/// Whether this test's engine has NUL in its text.
pub static WITH_NUL: std::cell::Cell<bool> = const { std::cell::Cell::new(true) };
}

const FIRST_SECOND: i64 = -62_135_596_800;
const LAST_SECOND: i64 = 253_402_300_799;

random! { rng:
    bool => rng.bool();
    i8 => edge_or(rng, &[i8::MIN, -1, 0, i8::MAX], |rng| rng.i8(..));
    i16 => edge_or(rng, &[i16::MIN, -1, 0, i16::MAX], |rng| rng.i16(..));
    i32 => edge_or(rng, &[i32::MIN, -1, 0, i32::MAX], |rng| rng.i32(..));
    i64 => edge_or(rng, &[i64::MIN, i64::MIN + 1, 0, i64::MAX - 1, i64::MAX], |rng| rng.i64(..));
    u8 => edge_or(rng, &[0, 1, u8::MAX], |rng| rng.u8(..));
    u16 => edge_or(rng, &[0, 1, u16::MAX], |rng| rng.u16(..));
    u32 => edge_or(rng, &[0, 1, u32::MAX], |rng| rng.u32(..));
    // Above this, engines differ: `values` tests that.
    u64 => i64::random(rng).max(-i64::MAX).unsigned_abs();
    f32 => edge_or(rng, &[0.0, -0.0, 0.1, f32::MIN, f32::MAX, f32::MIN_POSITIVE], |rng| f32::from_bits(rng.u32(..) & !(1 << 23)));
    f64 => edge_or(rng, &[0.0, -0.0, 0.1, 1.0, f64::MIN, f64::MAX, 5e-324], |rng| f64::from_bits(rng.u64(..) & !(1 << 52)));
    Decimal => edge_or(rng, &[Decimal::ZERO, Decimal::MIN, Decimal::MAX, Decimal::new(1, 28), Decimal::new(100, 1)], |rng| {
        Decimal::from_parts(rng.u32(..), rng.u32(..), u32::random(rng), rng.bool(), rng.u32(0..=28))
    });
    String => (0..rng.usize(..5)).map(|_| CHARACTERS[rng.usize(..CHARACTERS.len())]).filter(|character| *character != '\0' || WITH_NUL.get()).collect();
    Vec<u8> => (0..rng.usize(..4)).map(|_| edge_or(rng, &[0, b' ', 255], |rng| rng.u8(..))).collect();
    DateTime<Utc> => {
        let second = edge_or(rng, &[FIRST_SECOND, -1, 0, LAST_SECOND], |rng| rng.i64(FIRST_SECOND..=LAST_SECOND));
        DateTime::from_timestamp(second, 1000 * edge_or(rng, &[0, 1, 500_000, 999_999], |rng| rng.u32(..1_000_000))).unwrap()
    };
    NaiveDateTime => DateTime::<Utc>::random(rng).naive_utc();
    NaiveDate => NaiveDateTime::random(rng).date();
    NaiveTime => NaiveDateTime::random(rng).time();
    Uuid => Uuid::from_u128(edge_or(rng, &[0, 1, u128::MAX], |rng| rng.u128(..)));
    Colour => [Colour::Blue, Colour::Green, Colour::Red][rng.usize(..3)];
    Metres => Metres(i32::random(rng));
    serde_json::Value => match rng.u8(..6) {
        0 => json!(null),
        1 => json!(i64::random(rng)),
        2 => json!(f64::random(rng)),
        3 => json!([Self::random(rng), bool::random(rng)]),
        4 => json!({ String::random(rng): Self::random(rng) }),
        _ => json!(String::random(rng)),
    };
}

impl<T: Random> Random for Option<T> {
    fn random(rng: &mut Rng) -> Self {
        (rng.u8(..4) > 0).then(|| T::random(rng))
    }
}

macro_rules! sample {
    ($($(#[$attribute:meta])* $field:ident: $type:ty,)*) => {
        #[derive(Source, Debug, Clone, PartialEq)]
        pub struct Sample {
            #[source(key)]
            pub id: i32,
            #[source(precision = 12, scale = 2, index)]
            pub money: Option<Decimal>,
            $($(#[$attribute])* pub $field: $type,)*
        }

        impl Sample {
            pub fn random(id: i32, rng: &mut Rng) -> Self {
                let money = Option::<i32>::random(rng).map(|cents| Decimal::new(cents.into(), 2));
                Self { id, money, $($field: Random::random(rng),)* }
            }
        }
    };
}

sample! {
    flag: bool,
    tiny: i8,
    short: Option<i16>,
    int: i32,
    #[source(index)]
    long: i64,
    byte: Option<u8>,
    other_byte: Option<u8>,
    word: u16,
    double_word: u32,
    quad_word: u64,
    float: f32,
    double: Option<f64>,
    exact: Decimal,
    text: String,
    #[source(index)]
    label: Option<String>,
    bytes: Vec<u8>,
    #[source(size = 8, index)]
    few_bytes: Option<Vec<u8>>,
    day: NaiveDate,
    time: Option<NaiveTime>,
    local: NaiveDateTime,
    #[source(index)]
    instant: Option<DateTime<Utc>>,
    uuid: Uuid,
    #[source(sql_type = "CHAR(36)")]
    uuid_text: Option<Uuid>,
    colour: Option<Colour>,
    length: Metres,
    document: serde_json::Value,
    #[source(json)]
    through_serde: Option<Vec<u8>>,
}
