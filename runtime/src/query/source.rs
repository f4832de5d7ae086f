//! The trait that `#[derive(Source)]` implements, and with it the quick functions.

use super::{
    AnyField, CanDelete, CanInsert, CanUpdate, CanUpsert, Executor, Filter, Keyed, Query, Update, read, update, write,
};
use crate::__private::RenderDdl;
use crate::def::{FieldDef, SourceId, TableDef};
use crate::dialect::Ddl;
use crate::error::{ErrorKind, Result, suggest};
use crate::row::{FromRow, Reader, Writer};
use crate::value::KeyArg;

/// A struct that stands for a table. Implement it with [`#[derive(Source)]`](derive@crate::Source), never by hand.
///
/// ```
/// # use rowsmith::prelude::*;
/// #[derive(Source)]
/// struct Note {
///     #[source(key, auto)]
///     id: i64,
///     text: String,
/// }
///
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_table::<Note>()?;
/// let id = Note::insert(&db, &NewNote { text: "draft".into() })?;
/// Note::update(&db, &Note { id, text: "final".into() })?;
/// assert!(Note::get(&db, id)?.is_some_and(|note| note.text == "final"));
/// assert!(Note::delete(&db, id)?);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a source",
    label = "write `#[derive(Source)]` on this struct"
)]
pub trait Source: FromRow + 'static {
    /// The key's type: the field's, a tuple for a composite key, and `()` where there is no key.
    type Key;

    /// The declared name of the table.
    const TABLE: &'static str;
    /// The names of the fields, without those that are skipped.
    const FIELDS: &'static [&'static str];
    /// The declared names of the columns, in the order of [`FIELDS`](Self::FIELDS).
    const COLS: &'static [&'static str];
    /// The statements that create the table and its indexes.
    const DDL: Ddl = <Self::__Ddl as RenderDdl<Self>>::DDL;

    #[doc(hidden)]
    type __Abilities;
    #[doc(hidden)]
    type __Ddl: RenderDdl<Self>;
    #[doc(hidden)]
    const __DEF: &'static TableDef<'static>;
    // Apart from the definition, which a table that refers to itself could not ask for.
    #[doc(hidden)]
    const __SOLE_KEY: Option<&'static FieldDef<'static>> = None;
    #[doc(hidden)]
    fn __id() -> &'static SourceId;
    #[doc(hidden)]
    fn __write<'v>(&'v self, out: &mut Writer<'_, 'v>);
    #[doc(hidden)]
    fn __read_key(row: &mut Reader<'_>) -> Result<Self::Key>;

    /// Stores a row and returns its key. A `NewX` gets its `auto`, `created_at`, `updated_at` and `version`
    /// fields filled in; a whole struct is stored as it is.
    fn insert(db: &impl Executor, row: &impl Insertable<Self>) -> Result<Self::Key>
    where
        Self: CanInsert,
    {
        write::insert(db.__handle(), Self::__id(), row.__is_new(), &|out| row.__write_row(out), Self::__read_key)
    }

    /// Stores any number of rows, all or none, and returns how many.
    fn insert_many(db: &impl Executor, rows: &[impl Insertable<Self>]) -> Result<u64>
    where
        Self: CanInsert,
    {
        let Some(first) = rows.first() else { return Ok(0) };
        super::bulk::insert_many(db.__handle(), Self::__id(), first.__is_new(), rows.len(), &|at, out| {
            rows[at].__write_row(out)
        })
    }

    /// The row with this key.
    fn get(db: &impl Executor, key: impl KeyArg<Self::Key>) -> Result<Option<Self>>
    where
        Self: Keyed,
    {
        let mut found = None;
        read::get(db.__handle(), Self::__id(), &|each| key.__bind(each), &mut found).map(|()| found)
    }

    /// The rows with these keys, in the order of the keys. A key with no row gives nothing, and a repeated key
    /// gives its row once. Any number of keys is read from one snapshot.
    fn get_many(db: &impl Executor, keys: impl IntoIterator<Item: KeyArg<Self::Key>>) -> Result<Vec<Self>>
    where
        Self: Keyed,
    {
        let keys: Vec<_> = keys.into_iter().collect();
        read::get_many(db.__handle(), &|each| keys.iter().for_each(|key| key.__bind(each)))
    }

    /// Whether a row has this key.
    fn exists(db: &impl Executor, key: impl KeyArg<Self::Key>) -> Result<bool>
    where
        Self: Keyed,
    {
        read::exists(db.__handle(), Self::__id(), &|each| key.__bind(each))
    }

    /// The number of rows.
    fn count(db: &impl Executor) -> Result<u64> {
        read::count(db.__handle(), Self::__id())
    }

    /// All rows, in the order of their keys.
    fn all(db: &impl Executor) -> Result<Vec<Self>> {
        let mut rows = Vec::new();
        read::all(db.__handle(), Self::__id(), &mut rows).map(|()| rows)
    }

    /// Writes all fields to the row with the same key. `created_at` stays as it is stored, `updated_at` becomes
    /// now, and `version` rises by one; read the row again to see them.
    ///
    /// Fails with [`ErrorKind::NotFound`] if the row is gone, and with [`ErrorKind::Conflict`] if its `version`
    /// is no longer that of `row`.
    fn update(db: &impl Executor, row: &Self) -> Result<()>
    where
        Self: CanUpdate + Keyed,
    {
        write::update(db.__handle(), Self::__id(), &|out| row.__write(out))
    }

    /// Atomically inserts the row, or does what [`update`](Self::update) does if its key exists. Only the key
    /// decides: a clash in another unique field is an [`ErrorKind::UniqueViolation`].
    fn upsert(db: &impl Executor, row: &Self) -> Result<()>
    where
        Self: CanUpsert + Keyed,
    {
        write::upsert(db.__handle(), Self::__id(), &|out| row.__write(out))
    }

    /// Deletes the row with this key, and says whether there was one.
    fn delete(db: &impl Executor, key: impl KeyArg<Self::Key>) -> Result<bool>
    where
        Self: CanDelete + Keyed,
    {
        write::delete(db.__handle(), Self::__id(), &|each| key.__bind(each))
    }

    /// Starts a query for all rows.
    fn query() -> Query<Self> {
        Query::new()
    }

    /// Starts a change to the rows that `filter` matches.
    fn update_where(filter: Filter<Self>) -> Update<Self>
    where
        Self: CanUpdate,
    {
        Update::new(filter)
    }

    /// Deletes the rows that `filter` matches, and returns how many. Every row takes [`Filter::all`].
    fn delete_where(db: &impl Executor, filter: Filter<Self>) -> Result<u64>
    where
        Self: CanDelete,
    {
        update::delete_where(db.__handle(), Self::__id(), &filter.condition)
    }

    /// The field with this name, for a sort order that came in a request. An unknown name is an
    /// [`ErrorKind::InvalidQuery`].
    fn field(name: &str) -> Result<AnyField<Self>> {
        match Self::FIELDS.iter().position(|known| *known == name) {
            Some(position) => Ok(AnyField::at(position)),
            None => {
                let shown: String = name.chars().take(100).collect();
                let problem = format!("there is no field {shown:?}; {}", suggest(name, Self::FIELDS));
                Err(Self::__id().def.error(ErrorKind::InvalidQuery, problem))
            }
        }
    }
}

/// What can be inserted into the table of `S`: an `S`, or the `NewX` that the derive made for it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be inserted as a `{S}`",
    label = "expected a reference to a `{S}`, or to its `New` struct"
)]
pub trait Insertable<S> {
    #[doc(hidden)]
    fn __is_new(&self) -> bool;
    #[doc(hidden)]
    fn __write_row<'v>(&'v self, out: &mut Writer<'_, 'v>);
}

#[diagnostic::do_not_recommend]
impl<S: Source> Insertable<S> for S {
    fn __is_new(&self) -> bool {
        false
    }

    #[inline]
    fn __write_row<'v>(&'v self, out: &mut Writer<'_, 'v>) {
        self.__write(out);
    }
}
