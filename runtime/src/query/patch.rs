//! Changing one row by its key, and giving it back as it is stored.

use super::condition::{Comparison, Condition};
use super::encoder::{Fields, among};
use super::read::{Values, equal, key_values};
use super::select::{Output, Select};
use super::update::{Action, Changes};
use super::write::no_such_row;
use super::{Field, Same, request, statements, stored};
use crate::db::{Access, Call, Conn, Handle, Names, Operation, Probe, Scope, Sink, Table, Undecoded};
use crate::def::rules::{self, Mistake};
use crate::def::stamp::Write;
use crate::def::{Role, SourceId};
use crate::dialect::op::Op;
use crate::error::{ErrorKind, Result};
use crate::row::Writer;
use crate::value::{Value, ValueError};

/// Changes to some fields of an `S`, for [`Source::patch`](crate::Source::patch). Implement it with
/// [`#[derive(Patch)]`](derive@crate::Patch), never by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is no patch of `{S}`",
    label = "write `#[derive(rowsmith::Patch)]` and `#[patch(of = {S})]` on this struct"
)]
pub trait Patch<S> {
    #[doc(hidden)]
    fn __write(&self, out: &mut Edits);
}

#[doc(hidden)]
pub trait DerivedPatch {
    type Of;

    fn write(&self, out: &mut Edits);
}

// Through one blanket impl, an error does not go on to list the structs that are patches.
#[diagnostic::do_not_recommend]
impl<S, P: DerivedPatch<Of: Same<S>>> Patch<S> for P {
    fn __write(&self, out: &mut Edits) {
        self.write(out);
    }
}

/// Reads a field that is present as `Some`, even where it is `null`. With `default`, one that is absent is `None`.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Edit {
///     #[serde(default, deserialize_with = "rowsmith::present")]
///     bio: Option<Option<String>>,
/// }
///
/// assert_eq!(serde_json::from_str::<Edit>("{}")?.bio, None);
/// assert_eq!(serde_json::from_str::<Edit>(r#"{"bio": null}"#)?.bio, Some(None));
/// # Ok::<(), serde_json::Error>(())
/// ```
#[cfg(feature = "serde")]
pub fn present<'de, T: serde::Deserialize<'de>, D: serde::Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

/// The values that a patch has, by the position of the field.
#[doc(hidden)]
#[derive(Default)]
pub struct Edits(Vec<(usize, Result<Value<'static>, ValueError>)>);

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "the source's field holds `{T}`, but the patch has `{Self}`",
    label = "write `Option<{T}>`"
)]
pub trait PatchValue<T> {
    const IS_OPTIONAL: bool;

    fn given(&self) -> Option<&T>;
}

#[diagnostic::do_not_recommend]
impl<T> PatchValue<T> for Option<T> {
    const IS_OPTIONAL: bool = true;

    fn given(&self) -> Option<&T> {
        self.as_ref()
    }
}

// Only for a version, which `Patched::mistake` sees to.
#[diagnostic::do_not_recommend]
impl<T> PatchValue<T> for T {
    const IS_OPTIONAL: bool = false;

    fn given(&self) -> Option<&T> {
        Some(self)
    }
}

/// A field of a patch, which holds a `V` for a field that holds a `T`.
#[doc(hidden)]
pub struct Patched<V, T> {
    field: Field<(), T>,
    given: fn(&V) -> Option<&T>,
    is_optional: bool,
}

#[doc(hidden)]
pub const fn patched<V: PatchValue<T>, S, T, C>(field: Field<S, T, C>) -> Patched<V, T> {
    Patched { field: field.untyped(), given: V::given, is_optional: V::IS_OPTIONAL }
}

impl<V, T> Patched<V, T> {
    pub const fn mistake(&self, key: &[usize]) -> Mistake {
        rules::patched(&self.field.__def(), key, self.is_optional)
    }

    pub fn write(&self, value: &V, out: &mut Edits) {
        if let Some(value) = (self.given)(value) {
            out.0.push((self.field.position(), (self.field.__encode)(value).map(Value::into_owned)));
        }
    }
}

pub(super) struct ChangeRow {
    /// Their condition is the key, and the version if one is expected.
    changes: Changes,
    key: Condition,
    expects_version: bool,
    probe: Probe,
}

impl ChangeRow {
    pub fn by_patch(
        handle: Handle<'_>,
        source: &'static SourceId,
        key: Values<'_, '_>,
        edits: Edits,
        probe: Probe,
    ) -> Result<Self> {
        let def = source.def;
        let key = equal(def.key, &key_values(handle.db.dialect(), source, key)?);
        let changes = Changes { source, condition: key.clone(), list: Vec::new() };
        let mut change = Self { changes, key, expects_version: false, probe };
        for (position, value) in edits.0 {
            let field = &def.fields[position];
            if field.role == Role::Version {
                let expected = Condition::compare(position, Comparison::Eq, field.operand(value)?);
                change.changes.condition = change.key.clone().and(expected);
                change.expects_version = true;
            } else {
                change.changes.list.push((position, Action::Set, value));
            }
        }
        Ok(change)
    }

    /// Does what `update` does with this struct.
    pub fn to_whole(handle: Handle<'_>, source: &'static SourceId, row: Fields<'_, '_>, probe: Probe) -> Result<Self> {
        let def = source.def;
        let mut values = Vec::new();
        Writer::collect(&mut values, row)
            .map_err(|(at, reason)| def.fields[at].error(ErrorKind::InvalidValue, reason))?;
        let written = def.visible_fields().iter().filter(|field| !def.key.contains(&field.position));
        let edits = written.filter_map(|field| match field.role {
            Role::Plain | Role::Version => Some((field.position, Ok(values[field.position].clone().into_owned()))),
            Role::UpdatedAt => Some((field.position, Value::now())),
            _ => None,
        });
        let key: Values<'_, '_> = &|each| def.key.iter().for_each(|&position| each(Ok(values[position].borrowed())));
        let mut change = Self::by_patch(handle, source, key, Edits(edits.collect()), probe)?;
        // It rises even where the struct has nothing else.
        let raised =
            def.field_with(Role::Version).map(|field| (field.position, Action::Calculate(Op::Add), Ok(Value::Int(1))));
        change.changes.list.extend(raised);
        Ok(change)
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }

    /// Says whether there was such a row, which `sink` then has.
    async fn change(&self, conn: &mut Conn, names: &Names, table: &Table, sink: &mut impl Sink) -> Result<bool> {
        let changes = &self.changes;
        if changes.list.is_empty() {
            let select = Select { condition: changes.condition.clone(), ..Select::new(table.source) };
            return Ok(select.read(conn, names, Output::Rows(None), sink).await? > 0);
        }
        table.check_replacing(changes.fields())?;
        let mut sql = changes.render(conn.syntax, names, table.facts(conn).await?.as_deref())?;
        if stored::is_returned(conn, table, Write::Update).await? {
            statements::returning(&mut sql, table, false);
            let done = stored::whole_rows(&mut conn.link, table, &sql.text, &sql.params, sink).await;
            return Ok(stored::end(&mut conn.link, false, done, sink, self.probe).await? > 0);
        }
        conn.link.begin(None).await?;
        let done = match conn.link.execute(&sql.text, &sql.params).await {
            Ok(outcome) if outcome.rows > 0 => stored::latest(conn, names, table, self.key.clone(), sink).await,
            other => other.map(|_| 0),
        };
        Ok(stored::end(&mut conn.link, true, done, sink, self.probe).await? > 0)
    }
}

request!(ChangeRow);

impl Operation for ChangeRow {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.changes.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.changes.source);
        let conn = call.conn()?;
        if self.change(conn, names, table, sink).await.map_err(|error| among(error, self.changes.fields()))? {
            return Ok(1);
        }
        if self.expects_version
            && stored::latest(conn, names, table, self.key.clone(), &mut Undecoded::default()).await? > 0
        {
            return Err(table.stale_version());
        }
        Err(no_such_row(table.def))
    }
}
