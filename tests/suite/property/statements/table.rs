//! A small table with every kind of column, whose values often meet, and how a result is read.

use fastrand::Rng;
use rowsmith::__private::Reader;
use rowsmith::__private::sql::{optional, reader, stated};
use rowsmith::prelude::*;

use crate::property::sample::{Colour, Random};

/// What `sql!` tells apart where it checks types.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Bool,
    Int,
    Float,
    Decimal,
    Text,
    Bytes,
    Uuid,
    Date,
    Time,
    Moment,
}

#[derive(Source, Debug, Clone, PartialEq)]
pub struct Thing {
    #[source(key)]
    pub id: i32,
    flag: Option<bool>,
    tiny: i8,
    #[source(index)]
    long: Option<i64>,
    byte: Option<u8>,
    quad: u64,
    single: Option<f32>,
    double: f64,
    #[source(precision = 20, scale = 4)]
    money: Option<Decimal>,
    #[source(precision = 8, scale = 1, index)]
    rate: Decimal,
    plain: Option<String>,
    #[source(size = 200, index)]
    label: String,
    #[source(size = 200, nocase, index)]
    name: Option<String>,
    #[source(nocase)]
    tag: String,
    foreign: Option<String>,
    colour: Colour,
    bytes: Option<Vec<u8>>,
    uuid: Option<Uuid>,
    day: Option<NaiveDate>,
    time: Option<NaiveTime>,
    local: NaiveDateTime,
    instant: Option<DateTime<Utc>>,
}

/// Engines differ on the case of what is not ASCII, so a statement has either the `nocase` fields or `foreign`.
pub fn fields(class: Class, with_nocase: bool) -> &'static [&'static str] {
    match class {
        Class::Bool => &["flag"],
        Class::Int => &["id", "tiny", "long", "byte", "quad"],
        Class::Float => &["single", "double"],
        Class::Decimal => &["money", "rate"],
        Class::Text if with_nocase => &["plain", "label", "name", "name", "tag"],
        Class::Text => &["plain", "label", "foreign", "colour"],
        Class::Bytes => &["bytes"],
        Class::Uuid => &["uuid"],
        Class::Date => &["day"],
        Class::Time => &["time"],
        Class::Moment => &["local", "instant"],
    }
}

pub fn position(field: &str) -> usize {
    Thing::FIELDS.iter().position(|known| *known == field).unwrap()
}

pub const ASCII: &[&str] = &["", "a", "A", "ab", "Ab", "AB", "b", "B", "a ", " b", "ba", "1"];
/// No two differ only in case, or an engine could show either for both.
const NOCASE: &[&str] = &["", "A", "aB", "b", "A ", "Ba"];
pub const FOREIGN: &[&str] = &["é", "É", "aé", "a🦀", "ß", "a%", "_", "a\\", "'", "Red"];
pub const DAYS: &[&str] = &["2023-12-31", "2024-01-31", "2024-02-29", "1969-07-20"];
pub const TIMES: &[&str] = &["00:00:00", "12:30:05.5", "23:59:59.999999"];

pub fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

pub fn bytes(rng: &mut Rng) -> Vec<u8> {
    pick::<&[u8]>(rng, &[b"", b"\0", b"a", b"a ", b"A", b"\xff"]).to_vec()
}

pub fn uuid(rng: &mut Rng) -> Uuid {
    Uuid::from_u128(pick(rng, &[0, 10, 1 << 100, u128::MAX]))
}

pub fn moment(rng: &mut Rng) -> NaiveDateTime {
    format!("{}T{}", pick(rng, DAYS), pick(rng, TIMES)).parse().unwrap()
}

impl Thing {
    pub fn random(id: i32, rng: &mut Rng) -> Self {
        fn maybe<T>(value: T, rng: &mut Rng) -> Option<T> {
            (rng.u8(..4) > 0).then_some(value)
        }
        Self {
            id,
            flag: maybe(rng.bool(), rng),
            tiny: rng.i8(-3..=3),
            long: maybe(pick(rng, &[-7, 0, 2, 3, 100_000]), rng),
            byte: maybe(pick(rng, &[0, 1, 2, 255]), rng),
            quad: rng.u64(..5),
            single: maybe(f32::from(rng.i8(-6..=6)) / 4.0, rng),
            double: f64::from(rng.i8(-6..=6)) / 2.0,
            money: maybe(Decimal::new(pick(rng, &[0, 1, -250, 200, 995, 1000]), 2), rng),
            rate: Decimal::new(pick(rng, &[0, 5, -15, 20, 100]), 1),
            plain: maybe(pick(rng, ASCII).to_owned(), rng),
            label: pick(rng, ASCII).to_owned(),
            name: maybe(pick(rng, NOCASE).to_owned(), rng),
            tag: pick(rng, NOCASE).to_owned(),
            foreign: maybe(pick(rng, FOREIGN).to_owned(), rng),
            colour: Colour::random(rng),
            bytes: maybe(bytes(rng), rng),
            uuid: maybe(uuid(rng), rng),
            day: maybe(moment(rng).date(), rng),
            time: maybe(moment(rng).time(), rng),
            local: moment(rng),
            instant: maybe(moment(rng).and_utc(), rng),
        }
    }
}

/// The next column, as text that is equal where the values are.
pub fn read(row: &mut Reader<'_>, class: Class) -> rowsmith::Result<String> {
    macro_rules! next {
        ($type:ty) => {
            reader(optional(stated::<$type>()))(row)?
        };
    }
    Ok(match class {
        Class::Bool => format!("{:?}", next!(bool)),
        Class::Int => format!("{:?}", next!(i64)),
        // A sum of floats may differ in its last digits, and zero has two signs.
        Class::Float => format!("{:?}", next!(f64).map(|value| (value * 1e6).round() as f32 + 0.0)),
        Class::Decimal => format!("{:?}", next!(Decimal).map(|value| value.normalize())),
        Class::Text => format!("{:?}", next!(String)),
        Class::Bytes => format!("{:?}", next!(Vec<u8>)),
        Class::Uuid => format!("{:?}", next!(Uuid)),
        Class::Date => format!("{:?}", next!(NaiveDate)),
        Class::Time => format!("{:?}", next!(NaiveTime)),
        Class::Moment => format!("{:?}", next!(NaiveDateTime)),
    })
}
