//! Random filters and orders, each with the same thing in plain Rust.

use std::cmp::Ordering;

use fastrand::Rng;
use rowsmith::prelude::*;
use rowsmith::{Field, Order};

use super::sample::{Random, Sample};

type Case = (Filter<Sample>, Box<dyn Fn(&Sample) -> bool>);
type Test<V> = fn(Option<V>, &V, &V) -> bool;
type Compare = Box<dyn Fn(&Sample, &Sample) -> Ordering>;

/// A field, with its value as `None` where it is NULL.
struct Probe<T, V> {
    field: Field<Sample, T>,
    get: fn(&Sample) -> Option<V>,
}

trait AnyProbe {
    fn compare(&self, rng: &mut Rng, rows: &[Sample]) -> Case;
    fn list(&self, rng: &mut Rng, rows: &[Sample], length: usize) -> Case;
    fn order(&self, descending: bool) -> (Order<Sample>, Compare);
}

impl<T, V> Probe<T, V>
where
    V: Random,
{
    /// Often a stored value, so that equality has something to find.
    fn value(&self, rng: &mut Rng, rows: &[Sample]) -> V {
        (self.get)(&rows[rng.usize(..rows.len())]).filter(|_| rng.u8(..4) > 0).unwrap_or_else(|| V::random(rng))
    }
}

impl<T, V> AnyProbe for Probe<T, V>
where
    V: Random + Clone + PartialOrd + rowsmith::bounds::Arg<T> + 'static,
{
    fn compare(&self, rng: &mut Rng, rows: &[Sample]) -> Case {
        let (field, get, a, b) = (self.field, self.get, self.value(rng, rows), self.value(rng, rows));
        let (filter, test): (_, Test<V>) = match rng.u8(..9) {
            0 => (field.eq(a.clone()), |x, a, _| x.as_ref() == Some(a)),
            1 => (field.ne(a.clone()), |x, a, _| x.as_ref() != Some(a)),
            2 => (field.lt(a.clone()), |x, a, _| x.is_some_and(|x| x < *a)),
            3 => (field.le(a.clone()), |x, a, _| x.is_some_and(|x| x <= *a)),
            4 => (field.gt(a.clone()), |x, a, _| x.is_some_and(|x| x > *a)),
            5 => (field.ge(a.clone()), |x, a, _| x.is_some_and(|x| x >= *a)),
            6 => (field.between(a.clone(), b.clone()), |x, a, b| x.is_some_and(|x| *a <= x && x <= *b)),
            7 => (field.is_null(), |x, _, _| x.is_none()),
            _ => (field.not_in([a.clone(), b.clone()]), |x, a, b| x.is_none_or(|x| x != *a && x != *b)),
        };
        (filter, Box::new(move |row| test(get(row), &a, &b)))
    }

    fn list(&self, rng: &mut Rng, rows: &[Sample], length: usize) -> Case {
        let (get, values) = (self.get, (0..length).map(|_| self.value(rng, rows)).collect::<Vec<_>>());
        (self.field.is_in(values.clone()), Box::new(move |row| get(row).is_some_and(|value| values.contains(&value))))
    }

    fn order(&self, descending: bool) -> (Order<Sample>, Compare) {
        let get = self.get;
        let order = if descending { self.field.desc() } else { self.field.asc() };
        (order, Box::new(move |left, right| get(left).partial_cmp(&get(right)).unwrap()))
    }
}

fn probes() -> Vec<Box<dyn AnyProbe>> {
    macro_rules! probes {
        ($($constant:ident $field:ident),*; $($optional_constant:ident $optional:ident),*) => {
            vec![
                $(Box::new(Probe { field: Sample::$constant, get: |row| Some(row.$field.to_owned()) }),)*
                $(Box::new(Probe { field: Sample::$optional_constant, get: |row| row.$optional.to_owned() }),)*
            ]
        };
    }
    probes!(
        FLAG flag, TINY tiny, INT int, LONG long, WORD word, DOUBLE_WORD double_word, QUAD_WORD quad_word, FLOAT float,
        EXACT exact, TEXT text, BYTES bytes, DAY day, LOCAL local, UUID uuid, LENGTH length;
        MONEY money, SHORT short, BYTE byte, DOUBLE double, LABEL label, FEW_BYTES few_bytes, TIME time, INSTANT instant,
        UUID_TEXT uuid_text, COLOUR colour
    )
}

fn random_probe(rng: &mut Rng) -> Box<dyn AnyProbe> {
    rng.choice(probes()).unwrap()
}

fn like(text: &[char], pattern: &[char]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        (['%', rest @ ..], _) => (0..=text.len()).any(|skipped| like(&text[skipped..], rest)),
        (_, []) => false,
        (['_', rest @ ..], [_, text @ ..]) => like(text, rest),
        (['\\', wanted, rest @ ..] | [wanted, rest @ ..], [found, text @ ..]) => wanted == found && like(text, rest),
    }
}

fn pattern(rng: &mut Rng) -> Case {
    let part: String = String::random(rng).chars().take(2).collect();
    let pieces = ["%", "%", "_", "a", "A", "é", " ", r"\%", r"\_", r"\\", r"\a"];
    let wild: String = (0..rng.usize(..4)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
    let (filter, test): (_, fn(&str, &str, &str) -> bool) = match rng.u8(..4) {
        0 => (Sample::LABEL.starts_with(&part), |text, part, _| text.starts_with(part)),
        1 => (Sample::LABEL.ends_with(&part), |text, part, _| text.ends_with(part)),
        2 => (Sample::LABEL.contains(&part), |text, part, _| text.contains(part)),
        _ => (Sample::LABEL.like(&wild), |text, _, wild| {
            like(&Vec::from_iter(text.chars()), &Vec::from_iter(wild.chars()))
        }),
    };
    (filter, Box::new(move |row| row.label.as_ref().is_some_and(|text| test(text, &part, &wild))))
}

fn between_fields_or_with_none(rng: &mut Rng) -> Case {
    let (filter, test): (_, fn(&Sample) -> bool) = match rng.u8(..8) {
        0 => (Sample::BYTE.eq(Sample::OTHER_BYTE), |row| row.byte == row.other_byte),
        1 => (Sample::BYTE.ne(Sample::OTHER_BYTE), |row| row.byte != row.other_byte),
        2 => (Sample::BYTE.lt(Sample::OTHER_BYTE), |row| row.byte.is_some() && row.byte < row.other_byte),
        3 => (Sample::TEXT.ge(Sample::LABEL), |row| row.label.as_ref().is_some_and(|label| row.text >= *label)),
        4 => (Sample::MONEY.gt(Sample::EXACT), |row| row.money > Some(row.exact)),
        5 => (Sample::BYTE.eq(None), |row| row.byte.is_none()),
        6 => (Sample::BYTE.is_in([None, Some(1)]), |row| matches!(row.byte, None | Some(1))),
        _ => (Sample::BYTE.not_in([None, Some(1)]), |row| !matches!(row.byte, None | Some(1))),
    };
    (filter, Box::new(test))
}

pub fn random_filter(rng: &mut Rng, rows: &[Sample], depth: u8) -> Case {
    match rng.u8(..if depth == 0 { 8 } else { 14 }) {
        0 | 1 => pattern(rng),
        2 => between_fields_or_with_none(rng),
        3 => {
            let length = rng.usize(..6);
            random_probe(rng).list(rng, rows, length)
        }
        4..8 => random_probe(rng).compare(rng, rows),
        choice => {
            let ((left, in_left), (right, in_right)) =
                (random_filter(rng, rows, depth - 1), random_filter(rng, rows, depth - 1));
            match choice % 3 {
                0 => (left.and(right), Box::new(move |row| in_left(row) && in_right(row))),
                1 => (left.or(right), Box::new(move |row| in_left(row) || in_right(row))),
                _ => (!left, Box::new(move |row| !in_left(row))),
            }
        }
    }
}

pub fn one_list_for_each_field(rng: &mut Rng, rows: &[Sample]) -> Vec<Case> {
    probes().iter().map(|probe| probe.list(rng, rows, 30)).collect()
}

/// The order, whether it descends, and how it compares when it ascends.
pub fn random_order(rng: &mut Rng) -> (Order<Sample>, bool, Compare) {
    let descending = rng.bool();
    let (order, compare) = random_probe(rng).order(descending);
    (order, descending, compare)
}
