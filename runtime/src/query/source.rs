//! The trait that `#[derive(Source)]` implements, and with it the quick functions.

use std::convert::identity;
use std::marker::PhantomData;

use super::bulk::{InsertMany, Structs};
use super::create::Create;
use super::decoders::First;
use super::if_absent::{GetOrCreate, InsertOrIgnore};
use super::incoming::Incoming;
use super::patch::{ChangeRow, Edits, Patch};
use super::read::{self, Lookup};
use super::stored;
use super::unique::{Identified, UniqueFields};
use super::update::DeleteWhere;
use super::upsert::{Upsert, UpsertBy};
use super::write::{Delete, Insert, UpdateRow};
use super::{
    AnyExecutor, AnyField, CanDelete, CanInsert, CanUpdate, CanUpsert, Filter, Keyed, Out, Query, Update, only,
    perform, perform_write,
};
use crate::__private::RenderDdl;
use crate::db::Quick;
use crate::def::stamp::Write;
use crate::def::{FieldDef, Outline, SourceId, TableExtras};
use crate::dialect::Ddl;
use crate::error::{ErrorKind, Result, suggest};
use crate::row::{FromRow, Reader, Writer};
use crate::value::KeyArg;

/// A struct that stands for a table. Implement it with [`#[derive(Source)]`](derive@crate::Source), never by hand.
///
/// Its queries return a `Result` on a [`Db`](crate::Db) or a [`Tx`](crate::Tx), and a future of one on an `AsyncDb` or an
/// `AsyncTx`. [`Out`] stands for both.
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
    const __DEF: &'static Outline<'static>;
    #[doc(hidden)]
    const __SCHEMA: Option<&'static str> = None;
    #[doc(hidden)]
    const __EXTRAS: &'static TableExtras = TableExtras::NONE;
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
    fn insert<'d, D: AnyExecutor>(db: &'d D, row: &impl Insertable<Self>) -> Out<'d, D, Self::Key>
    where
        Self: CanInsert,
    {
        let request = Insert::new(db.__handle(), Self::__id(), row.__is_new(), &|out| row.__write_row(out));
        perform(db, request, || First { row: None, read: Self::__read_key }, |first| only(first.row))
    }

    /// Stores any number of rows, all or none, and returns how many.
    fn insert_many<'d, D: AnyExecutor>(db: &'d D, rows: &[impl Insertable<Self>]) -> Out<'d, D, u64>
    where
        Self: CanInsert,
    {
        let new = rows.first().is_some_and(Insertable::__is_new);
        let structs = Slice(rows, PhantomData::<Self>);
        perform_write(db, InsertMany::new(db.__handle(), Self::__id(), new, rows.len(), &structs), identity)
    }

    /// As [`insert`](Self::insert), and returns the row as it is stored, with what the database has generated.
    fn create<'d, D: AnyExecutor>(db: &'d D, row: &impl Insertable<Self>) -> Out<'d, D, Self>
    where
        Self: CanInsert + Keyed,
    {
        let row = Incoming::one(db.__handle(), Self::__id(), row.__is_new(), None, &|out| row.__write_row(out));
        perform(db, row.map(Incoming::read_back_as::<Self>).map(Create), Vec::new, only)
    }

    /// Stores any number of rows, all or none, and returns them as they are stored, in the order given.
    fn create_many<'d, D: AnyExecutor>(db: &'d D, rows: &[impl Insertable<Self>]) -> Out<'d, D, Vec<Self>>
    where
        Self: CanInsert + Keyed,
    {
        let new = rows.first().is_some_and(Insertable::__is_new);
        let structs = Slice(rows, PhantomData::<Self>);
        let rows = Incoming::many(db.__handle(), Self::__id(), new, None, rows.len(), &structs);
        perform(db, rows.map(Incoming::read_back_as::<Self>).map(Create), Vec::new, Ok)
    }

    /// As [`insert`](Self::insert), but gives `None` where another row has the same key or unique value. Any other failure is
    /// an error.
    fn insert_or_ignore<'d, D: AnyExecutor>(db: &'d D, row: &impl Insertable<Self>) -> Out<'d, D, Option<Self::Key>>
    where
        Self: CanInsert,
    {
        let row = Incoming::one(db.__handle(), Self::__id(), row.__is_new(), None, &|out| row.__write_row(out));
        perform(db, row.map(InsertOrIgnore), || First { row: None, read: Self::__read_key }, |first| Ok(first.row))
    }

    /// The row that has the same values as `row` in some unique fields. If there is none, `row` is stored first. Callers that
    /// race all get the same row. A clash in other unique fields is an [`ErrorKind::UniqueViolation`].
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct Tag { #[source(key, auto)] id: i64, #[source(unique)] name: String }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<Tag>()?;
    /// let new = NewTag { name: "rust".into() };
    /// let tag = Tag::get_or_create(&db, Tag::NAME, &new)?;
    /// assert_eq!(Tag::get_or_create(&db, Tag::NAME, &new)?.id, tag.id);
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    fn get_or_create<'d, D: AnyExecutor, I: Insertable<Self>>(
        db: &'d D,
        by: impl UniqueFields<Self, I>,
        row: &I,
    ) -> Out<'d, D, Self>
    where
        Self: CanInsert + Keyed,
    {
        let row = Incoming::one(db.__handle(), Self::__id(), row.__is_new(), None, &|out| row.__write_row(out));
        perform(
            db,
            Identified::new(row.map(Incoming::read_back_as::<Self>), &by.__positions()).map(GetOrCreate),
            Vec::new,
            only,
        )
    }

    /// The row with this key.
    fn get<'d, D: AnyExecutor>(db: &'d D, key: impl KeyArg<Self::Key>) -> Out<'d, D, Option<Self>>
    where
        Self: Keyed,
    {
        perform(db, Lookup::by_key(db.__handle(), Self::__id(), Quick::Get, &|each| key.__bind(each)), || None, Ok)
    }

    /// The rows with these keys, in the order of the keys. A key with no row gives nothing, and a repeated key
    /// gives its row once. Any number of keys is read from one snapshot.
    fn get_many<'d, D: AnyExecutor>(
        db: &'d D,
        keys: impl IntoIterator<Item: KeyArg<Self::Key>>,
    ) -> Out<'d, D, Vec<Self>>
    where
        Self: Keyed,
    {
        let keys: Vec<_> = keys.into_iter().collect();
        read::get_many(db, &|each| {
            for key in &keys {
                key.__bind(each);
            }
        })
    }

    /// Whether a row has this key.
    fn exists<'d, D: AnyExecutor>(db: &'d D, key: impl KeyArg<Self::Key>) -> Out<'d, D, bool>
    where
        Self: Keyed,
    {
        let request = Lookup::by_key(db.__handle(), Self::__id(), Quick::Exists, &|each| key.__bind(each));
        perform(db, request, || None::<i64>, |found| Ok(found.is_some()))
    }

    /// The number of rows.
    fn count<D: AnyExecutor>(db: &D) -> Out<'_, D, u64> {
        perform(db, Lookup::of_all(Self::__id(), Quick::Count), || None, |count| Ok(count.unwrap_or(0)))
    }

    /// All rows, in the order of their keys.
    fn all<D: AnyExecutor>(db: &D) -> Out<'_, D, Vec<Self>> {
        perform(db, Lookup::of_all(Self::__id(), Quick::All), Vec::new, Ok)
    }

    /// Writes all fields to the row with the same key. `created_at` stays as it is stored, `updated_at` becomes
    /// now, and `version` rises by one; [`update_and_get`](Self::update_and_get) also returns those.
    ///
    /// Fails with [`ErrorKind::NotFound`] if the row is gone, and with [`ErrorKind::Conflict`] if its `version`
    /// is no longer that of `row`.
    fn update<'d, D: AnyExecutor>(db: &'d D, row: &Self) -> Out<'d, D, ()>
    where
        Self: CanUpdate + Keyed,
    {
        perform_write(db, UpdateRow::new(db.__handle(), Self::__id(), &|out| row.__write(out)), drop)
    }

    /// As [`update`](Self::update), and returns the row as it is stored, with its new `version` and `updated_at`.
    fn update_and_get<'d, D: AnyExecutor>(db: &'d D, row: &Self) -> Out<'d, D, Self>
    where
        Self: CanUpdate + Keyed,
    {
        perform(
            db,
            ChangeRow::to_whole(db.__handle(), Self::__id(), &|out| row.__write(out), stored::probe::<Self>),
            Vec::new,
            only,
        )
    }

    /// Changes the fields that a [`Patch`](derive@crate::Patch) has values for, and returns the row as it is stored. A patch
    /// without any writes nothing.
    ///
    /// Fails with [`ErrorKind::NotFound`] if there is no such row, and with [`ErrorKind::Conflict`] if the patch has a
    /// `version` that is not the row's.
    fn patch<'d, D: AnyExecutor>(db: &'d D, key: impl KeyArg<Self::Key>, patch: &impl Patch<Self>) -> Out<'d, D, Self>
    where
        Self: CanUpdate + Keyed,
    {
        let mut edits = Edits::default();
        patch.__write(&mut edits);
        let key: read::Values<'_, '_> = &|each| key.__bind(each);
        perform(db, ChangeRow::by_patch(db.__handle(), Self::__id(), key, edits, stored::probe::<Self>), Vec::new, only)
    }

    /// Atomically inserts the row, or does what [`update`](Self::update) does if its key exists. Only the key
    /// decides: a clash in another unique field is an [`ErrorKind::UniqueViolation`].
    fn upsert<'d, D: AnyExecutor>(db: &'d D, row: &Self) -> Out<'d, D, ()>
    where
        Self: CanUpsert + Keyed,
    {
        let row = Incoming::one(db.__handle(), Self::__id(), false, Some(Write::Update), &|out| row.__write(out));
        perform_write(db, row.map(Upsert), drop)
    }

    /// Does what [`upsert`](Self::upsert) would do with each of any number of rows, all or none, and returns how many.
    fn upsert_many<'d, D: AnyExecutor>(db: &'d D, rows: &[Self]) -> Out<'d, D, u64>
    where
        Self: CanUpsert + Keyed,
    {
        let structs = Slice(rows, PhantomData::<Self>);
        let rows = Incoming::many(db.__handle(), Self::__id(), false, Some(Write::Update), rows.len(), &structs);
        perform_write(db, rows.map(Upsert), identity)
    }

    /// Atomically inserts the row, or updates the one that has the same values in some unique fields. Returns the row as it
    /// is stored. An updated row keeps its key and its `created_at`. A whole struct's `version` must be the stored one; a
    /// `NewX` has none, and so replaces any.
    fn upsert_by<'d, D: AnyExecutor, I: Insertable<Self>>(
        db: &'d D,
        by: impl UniqueFields<Self, I>,
        row: &I,
    ) -> Out<'d, D, Self>
    where
        Self: CanUpsert + Keyed,
    {
        let write = Some(Write::Update);
        let row = Incoming::one(db.__handle(), Self::__id(), row.__is_new(), write, &|out| row.__write_row(out));
        perform(
            db,
            Identified::new(row.map(Incoming::read_back_as::<Self>), &by.__positions()).map(UpsertBy),
            Vec::new,
            only,
        )
    }

    /// Deletes the row with this key, and says whether there was one.
    fn delete<'d, D: AnyExecutor>(db: &'d D, key: impl KeyArg<Self::Key>) -> Out<'d, D, bool>
    where
        Self: CanDelete + Keyed,
    {
        perform_write(db, Delete::new(db.__handle(), Self::__id(), &|each| key.__bind(each)), |rows| rows > 0)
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
    fn delete_where<D: AnyExecutor>(db: &D, filter: Filter<Self>) -> Out<'_, D, u64>
    where
        Self: CanDelete,
    {
        perform_write(db, Ok(DeleteWhere { source: Self::__id(), condition: filter.condition }), identity)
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

/// Rows for the table of `S`.
struct Slice<'r, I, S>(&'r [I], PhantomData<S>);

impl<I: Insertable<S>, S> Structs for Slice<'_, I, S> {
    fn write<'s>(&'s self, at: usize, out: &mut Writer<'_, 's>) {
        self.0[at].__write_row(out);
    }
}
