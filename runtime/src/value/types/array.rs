//! Lists: an array on PostgreSQL, and elsewhere JSON. Above the driver they are JSON on every engine when they are sent.

use serde_json::Value as Json;

use crate::value::{Column, ColumnType, Kind, ToValue, Value, ValueError, Variety, hex, hyphenated};

/// A list as a parameter or a result of raw SQL. A field of a struct can be a plain `Vec`.
///
/// ```
/// # use rowsmith::{prelude::*, Array};
/// # let db = Db::open("sqlite::memory:")?;
/// // On PostgreSQL, this could be `WHERE id = ANY (?)`.
/// let lists: Vec<Array<i32>> = db.fetch("SELECT ?", (Array(vec![1, 2]),))?;
/// assert_eq!(lists[0].0, [1, 2]);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub struct Array<T>(pub Vec<T>);

impl<T: Column> ToValue for Array<T> {
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        self.0.write()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Column> Column for Array<T> {
    type Base = Json;
    type NotNull = Self;
    const TYPE: ColumnType = {
        assert!(!matches!(T::TYPE.kind, Kind::Json), "a list cannot hold JSON or lists");
        <Vec<T> as Listed>::TYPE
    };

    fn from_value(value: Value<'_>) -> Result<Self, ValueError> {
        Listed::read(value).map(Self)
    }
}

/// The type of a field that is a list.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of a column type",
    label = "cannot be stored in a column",
    note = "write `#[derive(Column)]` on the elements if they are newtypes or fieldless enums, `#[source(json)]` on the field to store it through serde, or `#[source(skip)]` to leave it out"
)]
pub trait Listed: Sized {
    const TYPE: ColumnType;
    fn write(&self) -> Result<Value<'_>, ValueError>;
    fn read(value: Value<'_>) -> Result<Self, ValueError>;
}

#[diagnostic::do_not_recommend]
impl<T: Column> Listed for Vec<T> {
    const TYPE: ColumnType = ColumnType { variety: Variety::Array(&T::TYPE), ..ColumnType::of(Kind::Json) };

    fn write(&self) -> Result<Value<'_>, ValueError> {
        to_json(self.iter().map(T::to_value), &T::TYPE)
    }

    fn read(value: Value<'_>) -> Result<Self, ValueError> {
        elements(&value, &T::TYPE)?.into_iter().map(T::from_value).collect()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Column> Listed for Option<Vec<T>> {
    const TYPE: ColumnType = ColumnType { nullable: true, ..<Vec<T> as Listed>::TYPE };

    fn write(&self) -> Result<Value<'_>, ValueError> {
        self.as_ref().map_or(Ok(Value::Null), Listed::write)
    }

    fn read(value: Value<'_>) -> Result<Self, ValueError> {
        (!value.is_null()).then(|| Listed::read(value)).transpose()
    }
}

/// Each element is spelled so that PostgreSQL reads it too. This is a stored format.
pub(crate) fn to_json<'v>(
    values: impl Iterator<Item = Result<Value<'v>, ValueError>>,
    of: &ColumnType,
) -> Result<Value<'static>, ValueError> {
    let mut all = Vec::new();
    for value in values {
        let mut value = value?;
        value.normalise().map_err(ValueError::new)?;
        all.push(match value {
            Value::Null => Json::Null,
            Value::Bool(flag) => flag.into(),
            Value::Int(number) => number.into(),
            Value::UInt(number) => number.into(),
            Value::Float(number) => number.into(),
            Value::Bytes(bytes) => format!("\\x{}", hex(&bytes)).into(),
            Value::Uuid(bytes) => hyphenated(&bytes).into(),
            Value::DateTime(date, time) => {
                format!("{date}T{time}{}", if of.kind == Kind::Instant { "Z" } else { "" }).into()
            }
            other => other.to_text().into(),
        });
    }
    Ok(Value::Text(Json::Array(all).to_string().into()))
}

/// The elements of JSON, or of an array as PostgreSQL spells it.
pub(crate) fn elements(list: &Value<'_>, of: &ColumnType) -> Result<Vec<Value<'static>>, ValueError> {
    let text = String::from_value(list.borrowed()).map_err(|_| list.mismatch("a list"))?;
    let texts = match serde_json::from_str::<Vec<Json>>(&text) {
        Ok(all) => all.into_iter().map(text_of_json).collect(),
        Err(_) => texts_of_literal(&text),
    };
    let texts = texts.ok_or_else(|| ValueError::new("the stored value is no list of one dimension"))?;
    let unfit = || ValueError::new(format!("an element of the stored list is not {}", of.kind.describe()));
    let element = |text: String| match (of.variety, of.kind, text.as_str()) {
        (Variety::Address | Variety::Duration, ..) => of.variety.usual_form(Value::Text(text.into())),
        (_, Kind::Bool, "t" | "true") => Ok(Value::Bool(true)),
        (_, Kind::Bool, "f" | "false") => Ok(Value::Bool(false)),
        (_, Kind::Bytes, _) => bytes_of_hex(&text).map(|bytes| Value::Bytes(bytes.into())).ok_or_else(unfit),
        (_, kind, _) => kind.parse(text).ok_or_else(unfit),
    };
    texts.into_iter().map(|text| text.map_or(Ok(Value::Null), element)).collect()
}

/// The inner `None` is NULL.
fn text_of_json(element: Json) -> Option<Option<String>> {
    match element {
        Json::Null => Some(None),
        Json::String(text) => Some(Some(text)),
        Json::Array(_) | Json::Object(_) => None,
        other => Some(Some(other.to_string())),
    }
}

/// Reads `{a,"b \"c\"",NULL}`, which starts with its bounds if the first is not 1.
fn texts_of_literal(text: &str) -> Option<Vec<Option<String>>> {
    let literal = if text.starts_with('[') { text.split_once('=')?.1 } else { text };
    let mut rest = literal.strip_prefix('{')?.strip_suffix('}')?.chars().peekable();
    let mut texts = Vec::new();
    while rest.peek().is_some() {
        let is_quoted = rest.next_if_eq(&'"').is_some();
        let mut element = String::new();
        while let Some(character) = rest.next_if(|next| *next != if is_quoted { '"' } else { ',' }) {
            match character {
                '\\' => element.push(rest.next()?),
                '{' | '"' if !is_quoted => return None,
                _ => element.push(character),
            }
        }
        rest.nth(usize::from(is_quoted));
        texts.push((is_quoted || element != "NULL").then_some(element));
    }
    Some(texts)
}

fn bytes_of_hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("\\x")?;
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok()).collect()
}

/// A JSON array as PostgreSQL spells an array.
#[cfg(feature = "postgres")]
pub(crate) fn literal_of_json(json: &str) -> Option<String> {
    let quoted = |text: String| format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""));
    let elements = serde_json::from_str::<Vec<Json>>(json).ok()?.into_iter();
    let elements = elements.map(|element| Some(text_of_json(element)?.map_or("NULL".to_owned(), quoted)));
    Some(format!("{{{}}}", elements.collect::<Option<Vec<_>>>()?.join(",")))
}
