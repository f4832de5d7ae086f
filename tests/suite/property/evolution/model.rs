//! Tables as plain data, and the types that their columns can have.

use fastrand::Rng;
use rowsmith::__private::{FieldDef, FieldSpec, Literal};
use rowsmith::prelude::*;
use rowsmith::{ToValue, Value};

use super::dynamic::{Normalise, def_of};
use crate::property::sample::Random;

#[derive(Clone)]
pub struct Table {
    pub name: String,
    pub former: Vec<String>,
    /// The first is the key.
    pub columns: Vec<Col>,
}

#[derive(Clone)]
pub struct Col {
    pub name: String,
    pub former: Vec<String>,
    pub sql_type: Type,
    pub nullable: bool,
    /// As it is written, and as text that reads as the value.
    pub default: Option<(Literal, &'static str)>,
    /// Whether it is unique.
    pub index: Option<bool>,
    pub refers: bool,
    /// One for each row.
    pub values: Vec<Value<'static>>,
}

#[derive(Clone, Copy)]
pub struct Type {
    /// For the type, and for an `Option` of it.
    pub def: [fn(&'static FieldSpec) -> FieldDef<'static>; 2],
    pub normalise: Normalise,
    pub random: fn(&mut Rng) -> Value<'static>,
    pub size: Option<u32>,
    pub digits: Option<(u8, u8)>,
    pub defaults: &'static [(Literal, &'static str)],
}

fn of<T: Column<NotNull = T> + Random>(defaults: &'static [(Literal, &'static str)]) -> Type {
    let normalise = |value: Value<'_>| {
        Ok(match Option::<T>::from_value(value)?.to_value()?.into_owned() {
            Value::Decimal(digits) => Value::Decimal(digits.parse::<Decimal>().unwrap().normalize().to_string().into()),
            other => other,
        })
    };
    let random = |rng: &mut Rng| T::random(rng).to_value().unwrap().into_owned();
    Type { def: [def_of::<T>, def_of::<Option<T>>], normalise, random, size: None, digits: None, defaults }
}

const WHOLE: &[(Literal, &str)] =
    &[(Literal::Number("0", ["0.0"; 2]), "0"), (Literal::Number("100", ["100.0"; 2]), "100")];
const TEXT: &[(Literal, &str)] =
    &[(Literal::Text("'\\\n🦀"), "'\\\n🦀"), (Literal::Text("NULL"), "NULL"), (Literal::Text(""), "")];
const BYTES: &[(Literal, &str)] = &[(Literal::Bytes(b"\0'\\"), "\0'\\"), (Literal::Bytes("é".as_bytes()), "é")];
const DAY: &[(Literal, &str)] = &[(Literal::Text("2024-02-29"), "2024-02-29")];
const MOMENT: &[(Literal, &str)] = &[(Literal::Text("2024-02-29 01:02:03"), "2024-02-29 01:02:03")];
const UUID: &str = "00000000-0000-0000-ff27-00000000005c";

/// In each chain, every type holds all values of those before it.
pub fn chains() -> Vec<Vec<Type>> {
    let sized = |base: Type, size: u32| Type { size: Some(size), ..base };
    let money = |precision: u8, scale: u8| Type {
        digits: Some((precision, scale)),
        random: |rng| Value::Decimal(Decimal::new(rng.i64(-9999..9999), 2).to_string().into()),
        ..of::<Decimal>(WHOLE)
    };
    let (text, bytes) = (of::<String>(TEXT), of::<Vec<u8>>(BYTES));
    vec![
        vec![of::<i8>(WHOLE), of::<i16>(WHOLE), of::<i32>(WHOLE), of::<i64>(WHOLE), of::<Decimal>(WHOLE)],
        vec![of::<u8>(WHOLE), of::<u16>(WHOLE), of::<u32>(WHOLE), of::<u64>(WHOLE)],
        vec![of::<f32>(WHOLE), of::<f64>(WHOLE)],
        vec![money(5, 2), money(8, 2), money(12, 4), of::<Decimal>(WHOLE)],
        vec![sized(text, 5), sized(text, 90), sized(text, 700), sized(text, 5000), text],
        vec![sized(bytes, 4), sized(bytes, 300), sized(bytes, 70_000), bytes],
        vec![of::<bool>(&[])],
        vec![of::<NaiveDate>(DAY)],
        vec![of::<DateTime<Utc>>(MOMENT)],
        vec![of::<Uuid>(&[(Literal::Text(UUID), UUID)])],
    ]
}
