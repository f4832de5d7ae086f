//! Parameters: their values when `sql!` is evaluated, and what is sent for each placeholder.

use std::marker::PhantomData;

use super::tree::Site;
use super::types::{Maybe, Never, Nullity, NullityOf, Split, Typed};
use crate::bounds::Assign;
use crate::db::Facts;
use crate::def::FieldDef;
use crate::def::secret::Cipher;
use crate::dialect::{Pattern, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::query::ready_to_store;
use crate::value::{Kind, Value, ValueError};
use crate::{Column, Field, ToValue};

/// Longer lists are sent as one value.
const LONGEST_SPREAD: usize = 1024;

/// `M` only keeps the impls apart.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a parameter",
    label = "not a column type",
    note = "a list is written `IN :name`, without parentheses"
)]
pub trait Param<M>: ToValue {
    type Column: Column;
    type Nullity: Nullity;
}

pub struct Itself;
pub struct NoColumn;
pub struct Behind<M>(PhantomData<M>);
pub struct MaybeBehind<M>(PhantomData<M>);

macro_rules! params {
    ($([$($generics:tt)*] $given:ty, $marker:ty => $column:ty, $nullity:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Param<$marker> for $given {
            type Column = $column;
            type Nullity = $nullity;
        }
    )*};
}

params! {
    [T: Column + Split<T::NotNull>] T, Itself => T::NotNull, NullityOf<T>;
    [] str, NoColumn => String, Never;
    [] [u8], NoColumn => Vec<u8>, Never;
    [] usize, NoColumn => u64, Never;
    [P: Param<M> + ?Sized, M] &P, Behind<M> => P::Column, P::Nullity;
    [P: Param<M> + ?Sized, M] Option<&P>, MaybeBehind<M> => P::Column, Maybe;
}

/// One value, or a list.
#[derive(Clone)]
pub struct Given {
    pub(super) kind: Kind,
    pub(super) values: Result<Vec<Value<'static>>, ValueError>,
}

pub fn kind_of<T: Column>() -> Kind {
    T::TYPE.kind
}

fn owned(value: Result<Value<'_>, ValueError>) -> Result<Value<'static>, ValueError> {
    let mut value = value?.into_owned();
    value.normalise().map_err(ValueError::new).map(|()| value)
}

pub fn parameter<P: Param<M> + ?Sized, M>(value: &P) -> (Typed<P::Column, P::Nullity>, Given) {
    (Typed::NEW, Given { kind: kind_of::<P::Column>(), values: owned(value.to_value()).map(|value| vec![value]) })
}

pub fn list<P: Param<M>, M>(values: impl Iterator<Item = P>) -> (Typed<P::Column, P::Nullity>, Given) {
    (Typed::NEW, Given { kind: kind_of::<P::Column>(), values: values.map(|value| owned(value.to_value())).collect() })
}

pub fn assigned<S, T, C>(field: Field<S, T, C>, value: &impl Assign<T, C>) -> ((), Given) {
    ((), Given { kind: Kind::Bytes, values: owned(value.__value(field.__encode)).map(|value| vec![value]) })
}

/// A statement with its parameters.
#[derive(Clone)]
pub struct Bound {
    pub(super) site: &'static Site,
    pub(super) given: Vec<Given>,
}

/// All that the text of a statement depends on in a parameter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ParamShape {
    pub kind: Kind,
    pub spread: Spread,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spread {
    /// So many placeholders. Lengths are rounded up to a power of four, so that there are few.
    Over(usize),
    /// One value, whose members have at most so many characters.
    Packed(usize),
}

impl Bound {
    pub fn new(site: &'static Site, given: impl Into<Vec<Given>>) -> Self {
        Self { site, given: given.into() }
    }

    fn values(&self, number: usize) -> Result<&[Value<'static>]> {
        self.given[number]
            .values
            .as_deref()
            .map_err(|reason| Error::new(ErrorKind::InvalidValue, format!("a parameter is refused: {reason}")))
    }

    pub(super) fn shapes(&self) -> impl Iterator<Item = ParamShape> + Clone {
        self.given.iter().map(|given| {
            let values = given.values.as_deref().unwrap_or_default();
            let spread = match values.len() {
                0 => Spread::Over(0),
                length @ ..=LONGEST_SPREAD => Spread::Over(1 << length.next_power_of_two().ilog2().next_multiple_of(2)),
                _ => Spread::Packed(
                    values.iter().map(|value| 2 * value.wire_size()).fold(128, usize::max).next_power_of_two(),
                ),
            };
            ParamShape { kind: given.kind, spread }
        })
    }

    pub(super) fn params<'b>(
        &'b self,
        bindings: &'b [Binding],
        syntax: &dyn Syntax,
        cipher: Option<&dyn Cipher>,
        written: Option<&Facts>,
    ) -> Result<Vec<Value<'b>>> {
        (0..self.given.len()).try_for_each(|number| self.values(number).map(drop))?;
        let mut now = None;
        let mut value = |Binding { origin, encoding }: &'b Binding| {
            let mut value = match origin {
                Origin::Given(number, at) => {
                    self.values(*number).map(|values| values[(*at).min(values.len() - 1)].borrowed())?
                }
                Origin::Packed(number) => {
                    let all =
                        self.values(*number)?.iter().map(|value| encoding.apply(value.borrowed(), syntax, cipher));
                    return Ok(syntax.pack(&all.collect::<Result<Vec<_>>>()?));
                }
                Origin::Constant(value) => value.borrowed(),
                Origin::Tick(position) => Value::Int(written.map_or(1, |facts| facts.tick(*position)).into()),
                Origin::NewUuid(_) => crate::def::stamp::new_uuid()
                    .map_err(|reason| Error::new(ErrorKind::InvalidValue, reason.to_string()))?,
                Origin::Now => now
                    .get_or_insert_with(Value::now)
                    .clone()
                    .map_err(|reason| Error::new(ErrorKind::InvalidValue, reason.to_string()))?,
            };
            if let (Encoding::StoredIn(field), Some(facts)) = (encoding, written) {
                facts.cut_fraction(field.position, &mut value);
            }
            encoding.apply(value, syntax, cipher)
        };
        bindings.iter().map(&mut value).collect()
    }
}

/// What is sent for one placeholder.
#[derive(Clone, PartialEq)]
pub(super) struct Binding {
    pub origin: Origin,
    pub encoding: Encoding,
}

#[derive(Clone, PartialEq)]
pub(super) enum Origin {
    /// A parameter, and which of its values. Past the end, the last is repeated.
    Given(usize, usize),
    Packed(usize),
    Constant(Value<'static>),
    Now,
    /// For the row with this number.
    NewUuid(usize),
    /// The step, in microseconds, of the written column at this position.
    Tick(usize),
}

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Plain,
    ComparedWith(&'static FieldDef<'static>),
    StoredIn(&'static FieldDef<'static>),
    BlindIndexOf(&'static FieldDef<'static>),
    /// As `Plain`, for `IS NULL`.
    Tested,
    Pattern,
    WidenedPattern,
    RowCount,
}

impl PartialEq for Encoding {
    fn eq(&self, other: &Self) -> bool {
        let field = |encoding: &Self| match encoding {
            Self::ComparedWith(field) | Self::StoredIn(field) | Self::BlindIndexOf(field) => std::ptr::from_ref(*field),
            Self::Plain | Self::Tested | Self::Pattern | Self::WidenedPattern | Self::RowCount => std::ptr::null(),
        };
        std::mem::discriminant(self) == std::mem::discriminant(other) && field(self) == field(other)
    }
}

impl Encoding {
    fn apply<'v>(self, mut value: Value<'v>, syntax: &dyn Syntax, cipher: Option<&dyn Cipher>) -> Result<Value<'v>> {
        match (self, &value) {
            (Self::ComparedWith(field), _) => syntax.dialect().adapt(field, &mut value),
            (Self::StoredIn(field), Value::Text(text))
                if !field.variants.is_empty() && field.variants.iter().all(|(_, name)| name != text) =>
            {
                return Err(field.error(ErrorKind::InvalidValue, "the text is no variant of its enum"));
            }
            (Self::StoredIn(field), _) => drop(ready_to_store(syntax, cipher, field, &mut value)?),
            (Self::BlindIndexOf(field), _) => return field.blind(cipher, &value),
            (Self::Pattern, Value::Text(text)) => return Ok(Pattern(text.to_string()).completed().into_value()),
            (Self::WidenedPattern, Value::Text(text)) => return Ok(Pattern(text.to_string()).widened().into_value()),
            (Self::RowCount, Value::Int(..0)) => {
                return Err(Error::new(ErrorKind::InvalidValue, "a limit or an offset cannot be below zero"));
            }
            (Self::RowCount, Value::UInt(_)) => return Ok(Value::Int(i64::MAX)),
            (Self::Pattern | Self::WidenedPattern | Self::Plain | Self::Tested | Self::RowCount, _) => {}
        }
        Ok(value)
    }
}
