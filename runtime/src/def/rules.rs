//! The derive's checks that depend on a field's type. Each runs in a constant of its own, placed at the
//! attribute that it checks, so that the compiler reports all of a struct's mistakes at once.

use super::defaults::Unfit;
use super::spec::INDEXED_SIZE;
use super::text::{FixedText, Out, same};
use super::{Constraint, FieldDef, Outline, Role, TableExtras};
use crate::value::{Kind, Variety};

/// The most bytes in a key or an index on MySQL.
const INDEX_BYTES: u32 = 3072;

pub type Mistake = Option<FixedText<1024>>;

/// Joins text and `(numbers)` into a mistake.
macro_rules! mistake {
    (@ $out:ident ($number:expr)) => { $out.number($number as i128) };
    (@ $out:ident [$text:expr]) => { $out.push($text) };
    (@ $out:ident $text:literal) => { $out.push($text) };
    ($($part:tt)*) => {{
        let mut text = FixedText::EMPTY;
        let mut out = Out::new(&mut text.bytes);
        $(mistake!(@ out $part);)*
        text.len = out.len();
        Some(text)
    }};
}

const fn needs(field: &FieldDef<'_>, fits: bool, attribute: &str, wanted: &str, cure: &str) -> Mistake {
    if fits {
        return None;
    }
    mistake!("`" [attribute] "` needs " [wanted] ", but `" [field.name] "` is " [field.kind.describe()] "; " [cure])
}

const fn not_null(field: &FieldDef<'_>, attribute: &str) -> Mistake {
    if !field.nullable {
        return None;
    }
    mistake!("a `" [attribute] "` field cannot be NULL, but `" [field.name] "` is an `Option`; remove the `Option`")
}

pub const fn key(field: &FieldDef<'_>) -> Mistake {
    not_null(field, "key")
}

pub const fn auto(field: &FieldDef<'_>) -> Mistake {
    if field.default.is_some() && field.kind.range().is_some() {
        return mistake!("`auto` gives `" [field.name] "` its value; remove the `default`");
    }
    let fits = field.kind.range().is_some() || matches!(field.kind, Kind::Uuid);
    needs(field, fits, "auto", "an integer or a UUID", "make it an `i64` or a `Uuid`, or remove `auto`")
}

pub const fn version(field: &FieldDef<'_>) -> Mistake {
    match needs(field, field.kind.range().is_some(), "version", "an integer", "make it an `i64`") {
        None => not_null(field, "version"),
        mistake => mistake,
    }
}

pub const fn timestamp(field: &FieldDef<'_>, attribute: &str) -> Mistake {
    let fits = matches!(field.kind, Kind::Instant | Kind::DateTime);
    needs(field, fits, attribute, "a date and time", "make it a `DateTime<Utc>`")
}

/// PostgreSQL would read an inner list as a second dimension.
pub const fn list(field: &FieldDef<'_>) -> Mistake {
    if !matches!(field.variety, Variety::Array(element) if matches!(element.kind, Kind::Json)) {
        return None;
    }
    mistake!("a list cannot hold JSON or lists; write `#[source(json)]` on `" [field.name] "`")
}

pub const fn size(field: &FieldDef<'static>) -> Mistake {
    match field.size {
        Some(size) if size < field.longest_variant() => {
            mistake!("a variant of `" [field.name] "` has " (field.longest_variant()) " characters; raise `size` to that, or remove it")
        }
        _ => needs(field, matches!(field.kind, Kind::Text | Kind::Bytes), "size", "text or bytes", "remove `size`"),
    }
}

pub const fn digits(field: &FieldDef<'_>, attribute: &str) -> Mistake {
    needs(
        field,
        matches!(field.kind, Kind::Decimal),
        attribute,
        "a decimal",
        "make it a `Decimal`, or remove the attribute",
    )
}

pub const fn nocase(field: &FieldDef<'_>) -> Mistake {
    if !matches!(field.variety, Variety::Usual) {
        return mistake!("`" [field.name] "` has a type of its own on some engines, which takes no `nocase`; remove that");
    }
    needs(field, matches!(field.kind, Kind::Text), "nocase", "text", "remove `nocase`")
}

pub const fn set_null(field: &FieldDef<'_>) -> Mistake {
    if field.nullable {
        return None;
    }
    mistake!("`set_null` needs a field that can be NULL; make `" [field.name] "` an `Option`, or write `cascade` or `restrict`")
}

pub const fn default(field: &FieldDef<'_>) -> Mistake {
    let Some(literal) = field.default else { return None };
    if let super::Literal::Sql(_) = literal {
        return None;
    }
    let Err(unfit) = field.interpret(literal) else { return None };
    match (unfit, field.kind.range()) {
        (Unfit::Write(example), _) => {
            mistake!("`" [field.name] "` is " [field.kind.describe()] ", and this default is not; write it like `default = " [example] "`")
        }
        (Unfit::OutOfRange, Some((lowest, highest))) => {
            mistake!("this default is out of range for `" [field.name] "`; write a number from " (lowest) " to " (highest))
        }
        (Unfit::OutOfRange, None) => {
            mistake!("this default is out of range for `" [field.name] "`; write a smaller number")
        }
        (Unfit::TooManyDigits, _) => {
            let (precision, scale) = field.precision_and_scale();
            mistake!("`" [field.name] "` holds " (precision - scale) " digits before the point and " (scale) " after it; shorten this default, or raise `precision` and `scale`")
        }
        (Unfit::TooLong(length), _) => {
            mistake!("this default is longer than the size of `" [field.name] "`; shorten it, or write `size = " (length) "`")
        }
        (Unfit::NoSuchVariant, _) => {
            mistake!("this default is no variant of the enum in `" [field.name] "`; write one, such as `default = \"" [field.variants[0].1] "\"`")
        }
    }
}

/// Checks a reference that a struct declares, from some fields to some of `table`.
pub const fn foreign_key(
    fields: &[FieldDef<'_>],
    targets: &[FieldDef<'_>],
    table: &Outline<'_>,
    extras: &'static TableExtras,
) -> Mistake {
    let table = table.with(extras);
    let mut at = 0;
    while at < fields.len() {
        let (own, theirs) = (&fields[at], &targets[at]);
        if !same(own.kind.describe(), theirs.kind.describe()) || theirs.secret.is_some() {
            return mistake!("`" [own.name] "` is " [own.kind.describe()] ", but the `" [theirs.name] "` that it refers to is " [theirs.kind.describe()] "; give them one type");
        }
        if own.nocase != theirs.nocase {
            return mistake!("only one of `" [own.name] "` and the `" [theirs.name] "` that it refers to is `nocase`; write that on both, or on neither");
        }
        at += 1;
    }
    let mut is_unique = are_all_of(targets, table.stored_key());
    let mut constraints = table.constraints;
    while let [constraint, rest @ ..] = constraints {
        is_unique |=
            matches!(constraint, Constraint::Index(index) if index.unique && are_all_of(targets, index.as_plain));
        constraints = rest;
    }
    let mut indexes = table.indexes;
    while let [index, rest @ ..] = indexes {
        is_unique |= index.unique && are_all_of(targets, index.fields);
        indexes = rest;
    }
    if is_unique {
        return None;
    }
    mistake!("these fields of `" [table.source] "` are not unique; name its key or the fields of a `unique`, in that order")
}

/// MySQL minds their order.
const fn are_all_of(fields: &[FieldDef<'_>], positions: &[usize]) -> bool {
    let mut at = 0;
    while at < fields.len() && at < positions.len() && fields[at].position == positions[at] {
        at += 1;
    }
    at == fields.len() && at == positions.len()
}

/// Checks a field of a patch. `key` has the positions of the key's fields.
pub const fn patched(field: &FieldDef<'_>, mut key: &[usize], is_optional: bool) -> Mistake {
    while let [position, rest @ ..] = key {
        if *position == field.position {
            return mistake!("`" [field.name] "` is part of the key, which says what row is patched; remove it, or write `#[patch(skip)]` on it");
        }
        key = rest;
    }
    if field.role.is_generated() {
        mistake!("`" [field.name] "` is `generated`, so only the database writes it; remove it")
    } else if is_optional || matches!(field.role, Role::Version) {
        None
    } else if field.nullable {
        mistake!("`" [field.name] "` can be NULL, so write `Option<Option<..>>`: `None` leaves it alone, and `Some(None)` sets NULL")
    } else {
        mistake!("a patch must be able to leave `" [field.name] "` alone; put its type in an `Option`")
    }
}

/// Checks a key or an index.
pub const fn index(fields: &[FieldDef<'_>], is_for_mysql: bool) -> Mistake {
    let mut total = 0;
    let mut widest = 0;
    let mut at = 0;
    while at < fields.len() {
        if matches!(fields[at].kind, Kind::Json) {
            return mistake!("`" [fields[at].name] "` is JSON, which cannot be in a key or an index; index a field of its own");
        }
        total += index_bytes(&fields[at]);
        if index_bytes(&fields[at]) > index_bytes(&fields[widest]) {
            widest = at;
        }
        at += 1;
    }
    if total <= INDEX_BYTES as u64 || !is_for_mysql {
        return None;
    }
    mistake!(
        "this index takes " (total) " bytes, and MySQL allows " (INDEX_BYTES) "; give `" [fields[widest].name]
        "` a smaller `size` (a character counts as 4 bytes, and indexed text without a `size` has " (INDEXED_SIZE)
        "), or write `engines(postgres, sqlite)` on the struct"
    )
}

const fn index_bytes(field: &FieldDef<'_>) -> u64 {
    const fn packed(digits: u8) -> u64 {
        (digits as u64 / 9) * 4 + (digits as u64 % 9).div_ceil(2)
    }
    let size = match field.size {
        _ if field.extras.key_prefix > 0 && !field.indexed => field.extras.key_prefix as u64,
        Some(size) => size as u64,
        None => 0,
    };
    match (field.kind, field.kind.fixed_bytes()) {
        (_, Some(bytes)) => bytes,
        (Kind::Text, _) => size * 4,
        (Kind::Decimal, _) => {
            let (precision, scale) = field.precision_and_scale();
            packed(precision - scale) + packed(scale)
        }
        _ => size,
    }
}
