//! What is sent for each placeholder.

use std::sync::Arc;

use super::tree::Site;
use crate::db::Facts;
use crate::def::secret::Cipher;
use crate::def::{FieldDef, SourceId};
use crate::dialect::{Pattern, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::query::ready_to_store;
use crate::value::{Kind, Value, ValueError};

/// Longer lists are sent as one value.
const LONGEST_SPREAD: usize = 1024;

/// One value, or a list.
#[derive(Clone)]
pub struct Given {
    pub(super) kind: Kind,
    /// Set for a list that is one value.
    pub(super) element: Option<Kind>,
    pub(super) values: Result<Vec<Value<'static>>, ValueError>,
}

impl Given {
    pub(super) fn one(kind: Kind, value: Result<Value<'_>, ValueError>) -> Self {
        Self::many(kind, value.map(|value| vec![value.into_owned()]))
    }

    pub(super) fn many(kind: Kind, values: Result<Vec<Value<'static>>, ValueError>) -> Self {
        let normalised = |mut values: Vec<Value<'static>>| {
            values.iter_mut().try_for_each(Value::normalise).map_err(ValueError::new).map(|()| values)
        };
        Self { kind, element: None, values: values.and_then(normalised) }
    }

    fn is_absent(&self) -> bool {
        matches!(self.values.as_deref(), Ok([Value::Null]))
    }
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
    pub element: Option<Kind>,
    pub spread: Spread,
    /// Known for those that the statement is simplified for.
    pub is_absent: Option<bool>,
}

/// A length that is rounded up to a power of four, so that there are few.
pub(super) fn rounded_up(length: usize) -> usize {
    1 << length.next_power_of_two().ilog2().next_multiple_of(2)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spread {
    /// So many placeholders.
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
        self.given.iter().enumerate().map(|(number, given)| {
            let values = given.values.as_deref().unwrap_or_default();
            let spread = match values.len() {
                0 => Spread::Over(0),
                length @ ..=LONGEST_SPREAD => Spread::Over(rounded_up(length)),
                _ => Spread::Packed(
                    values.iter().map(|value| 2 * value.wire_size()).fold(128, usize::max).next_power_of_two(),
                ),
            };
            let is_absent = self.site.statement.tested.contains(&number).then(|| given.is_absent());
            ParamShape { kind: given.kind, element: given.element, spread, is_absent }
        })
    }
}

/// Makes the values for the statements of one call.
pub(super) struct Binder<'b> {
    bound: &'b Bound,
    syntax: &'static dyn Syntax,
    pub cipher: Option<Arc<dyn Cipher>>,
    /// Those of the tables that are written.
    pub facts: Vec<(&'static SourceId, Arc<Facts>)>,
    now: Option<Value<'static>>,
}

impl<'b> Binder<'b> {
    pub fn new(bound: &'b Bound, syntax: &'static dyn Syntax, cipher: Option<Arc<dyn Cipher>>) -> Result<Self> {
        (0..bound.given.len()).try_for_each(|number| bound.values(number).map(drop))?;
        Ok(Self { bound, syntax, cipher, facts: Vec::new(), now: None })
    }

    fn facts_of(&self, field: &FieldDef<'static>) -> Option<&Facts> {
        let has_it = |source: &SourceId| source.def.fields.as_ptr_range().contains(&std::ptr::from_ref(field));
        self.facts.iter().find(|(source, _)| has_it(source)).map(|(_, facts)| &**facts)
    }

    /// `found` are the values that an earlier statement of the call has given.
    pub fn params<'v>(&mut self, bindings: &'v [Binding], found: &'v [Value<'_>]) -> Result<Vec<Value<'v>>>
    where
        'b: 'v,
    {
        bindings.iter().map(|binding| self.value(binding, found)).collect()
    }

    pub fn value<'v>(&mut self, Binding { origin, encoding }: &'v Binding, found: &'v [Value<'_>]) -> Result<Value<'v>>
    where
        'b: 'v,
    {
        let invalid = |reason: ValueError| Error::new(ErrorKind::InvalidValue, reason.to_string());
        let bound = self.bound;
        let mut value = match origin {
            Origin::Given(number, at) => {
                bound.values(*number).map(|values| values[(*at).min(values.len() - 1)].borrowed())?
            }
            Origin::Packed(number) => {
                let all = bound.values(*number)?.iter();
                let all = all.map(|value| encoding.apply(value.borrowed(), self.syntax, self.cipher.as_deref()));
                return Ok(self.syntax.pack(&all.collect::<Result<Vec<_>>>()?));
            }
            Origin::Absence(number) => Value::Bool(bound.given[*number].is_absent()),
            Origin::Constant(value) => value.borrowed(),
            Origin::Found(at) => found.get(*at).map_or(Value::Null, Value::borrowed),
            Origin::Tick(source, position) => {
                let field = &bound.site.statement.sources[*source]().def.fields[*position];
                Value::Int(self.facts_of(field).map_or(1, |facts| facts.tick(*position)).into())
            }
            Origin::NewUuid(_) => crate::def::stamp::new_uuid().map_err(invalid)?,
            Origin::Now => match &self.now {
                Some(now) => now.clone(),
                None => self.now.insert(Value::now().map_err(invalid)?).clone(),
            },
        };
        if let Encoding::StoredIn(field) | Encoding::StoredUnlessNull(field) = encoding
            && let Some(facts) = self.facts_of(field)
        {
            facts.cut_fraction(field.position, &mut value);
        }
        encoding.apply(value, self.syntax, self.cipher.as_deref())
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
    /// Whether a parameter is NULL.
    Absence(usize),
    Constant(Value<'static>),
    /// One of the values that an earlier statement has given.
    Found(usize),
    Now,
    /// For the row with this number.
    NewUuid(usize),
    /// The step, in microseconds, of a written column: its source, and its position.
    Tick(usize, usize),
}

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Plain,
    ComparedWith(&'static FieldDef<'static>),
    StoredIn(&'static FieldDef<'static>),
    BlindIndexOf(&'static FieldDef<'static>),
    /// As `StoredIn`, where NULL stands for the value that is there.
    StoredUnlessNull(&'static FieldDef<'static>),
    Pattern,
    WidenedPattern,
    RowCount,
}

impl PartialEq for Encoding {
    fn eq(&self, other: &Self) -> bool {
        let field = |encoding: &Self| match encoding {
            Self::ComparedWith(field)
            | Self::StoredIn(field)
            | Self::StoredUnlessNull(field)
            | Self::BlindIndexOf(field) => std::ptr::from_ref(*field),
            Self::Plain | Self::Pattern | Self::WidenedPattern | Self::RowCount => std::ptr::null(),
        };
        std::mem::discriminant(self) == std::mem::discriminant(other) && field(self) == field(other)
    }
}

impl Encoding {
    fn apply<'v>(self, mut value: Value<'v>, syntax: &dyn Syntax, cipher: Option<&dyn Cipher>) -> Result<Value<'v>> {
        match (self, &value) {
            (Self::StoredUnlessNull(_), Value::Null) => {}
            (Self::StoredUnlessNull(field), _) => return Self::StoredIn(field).apply(value, syntax, cipher),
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
            (Self::Pattern | Self::WidenedPattern | Self::Plain | Self::RowCount, _) => {}
        }
        Ok(value)
    }
}
