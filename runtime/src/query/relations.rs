//! Loading the rows at the other end of a reference, for many rows in one query.

use super::condition::{Condition, prepare_tables};
use super::groups::{Groups, Keys};
use super::order::SortKey;
use super::select::{Output, Select};
use super::{AnyExecutor, Field, Mode, Out, Query, Reference, Source, perform, request};
use crate::db::{Access, Call, Handle, Layout, Names, Operation, Scope, Sink, Statement};
use crate::def::{FieldDef, SourceId};
use crate::dialect::{Sql, Syntax};
use crate::error::{ErrorKind, Result};
use crate::row::{Cell, ReadRow, Writer};
use crate::value::Value;

impl<S: Source, T, P: Source> Field<S, T, Reference<P>> {
    /// For each of `parents`, the rows that refer to it through this field, in the order of their keys.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64 }
    /// # #[derive(Source)]
    /// # struct Post { #[source(key)] id: i64, #[source(references = User)] user_id: i64 }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_tables(&schema![User, Post])?;
    /// let users = User::all(&db)?;
    /// for (user, posts) in users.iter().zip(Post::USER_ID.children_of(&db, &users)?) {
    ///     println!("{} wrote {}", user.id, posts.len());
    /// }
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn children_of<'d, 'p, D: AnyExecutor>(
        self,
        db: &'d D,
        parents: impl IntoIterator<Item = &'p P>,
    ) -> Out<'d, D, Vec<Vec<S>>> {
        S::query().children_of(db, self, parents)
    }

    /// For each of `children`, the row that it refers to through this field, unless that is NULL.
    pub fn parents_of<'d, 'c, D: AnyExecutor>(
        self,
        db: &'d D,
        children: impl IntoIterator<Item = &'c S>,
    ) -> Out<'d, D, Vec<Option<P>>> {
        let keys = values_of(children, self.position());
        let related =
            keys.and_then(|keys| Related::by_field(db.__handle(), Select::new(P::__id()), key_of::<P>(), &keys));
        load(db, related, ReadRow::Whole(P::__read), |groups| groups.into_iter().map(|mut group| group.pop()).collect())
    }

    /// Many to many: for each of `parents`, the rows that `other` refers to in the links that refer to it through
    /// this field, in the order of their keys.
    pub fn linked_to<'d, 'p, M: Mode, C: Source>(
        self,
        db: &'d impl AnyExecutor<Mode = M>,
        parents: impl IntoIterator<Item = &'p P>,
        other: Field<S, impl Sized, Reference<C>>,
    ) -> M::Out<'d, Vec<Vec<C>>> {
        let far = Far { source: C::__id(), near: self.position(), other: other.position() };
        let related =
            values_of(parents, key_of::<P>()).map(|keys| Related::through(db.__handle(), S::__id(), far, &keys));
        load(db, related, ReadRow::Whole(C::__read), std::convert::identity)
    }
}

impl<S: Source, R> Query<S, R> {
    /// As [`Field::children_of`], for the rows of this query and in its order.
    pub fn children_of<'d, 'p, M: Mode, P: Source>(
        &self,
        db: &'d impl AnyExecutor<Mode = M>,
        reference: Field<S, impl Sized, Reference<P>>,
        parents: impl IntoIterator<Item = &'p P>,
    ) -> M::Out<'d, Vec<Vec<R>>>
    where
        R: 'd,
    {
        let keys = values_of(parents, key_of::<P>());
        let related =
            keys.and_then(|keys| Related::by_field(db.__handle(), self.select.clone(), reference.position(), &keys));
        load(db, related, self.read.clone(), std::convert::identity)
    }
}

/// A source that is referred to has a key of one field.
pub(super) fn key_of<P: Source>() -> usize {
    P::__id().def.key.first().copied().unwrap_or(0)
}

fn values_of<'r, S: Source>(rows: impl IntoIterator<Item = &'r S>, position: usize) -> Result<Vec<Value<'r>>> {
    let fields = S::__id().def.fields;
    let mut all = Vec::new();
    let value = |row: &'r S| {
        all.clear();
        Writer::collect(&mut all, |out| row.__write(out))
            .map_err(|(at, reason)| fields[at].error(ErrorKind::InvalidValue, reason))?;
        fields[position].operand(Ok(all.swap_remove(position)))
    };
    rows.into_iter().map(value).collect()
}

fn load<'d, D: AnyExecutor, R: 'd, T>(
    db: &'d D,
    related: Result<(Related, Keys)>,
    read: ReadRow<R>,
    finish: impl FnOnce(Vec<Vec<R>>) -> T + Send + 'd,
) -> Out<'d, D, T> {
    let (request, keys) = match related {
        Ok((related, keys)) => (Ok(related), Some(keys)),
        Err(error) => (Err(error), None),
    };
    perform(db, request, move || Groups::new(keys, read), |groups| Ok(finish(groups.rows)))
}

/// The other end of a table of links.
struct Far {
    source: &'static SourceId,
    /// The links' fields that refer to the given rows, and to the far ones.
    near: usize,
    other: usize,
}

/// The rows in which a field has one of some keys, or the far rows of such links.
struct Related {
    select: Select,
    far: Option<Far>,
    layout: Vec<Cell>,
    has_keys: bool,
}

impl Related {
    fn by_field(handle: Handle<'_>, mut select: Select, position: usize, given: &[Value<'_>]) -> Result<(Self, Keys)> {
        if select.is_cut() {
            let problem = "a limit would count the children of all parents together; use a window function in `sql!`";
            return Err(select.source.def.error(ErrorKind::InvalidQuery, problem));
        }
        select.check_lock(handle)?;
        let layout = select.layout(Output::Rows(None));
        let own = layout.iter().position(|cell| cell.field.is_some_and(|own| own.position == position));
        if own.is_none() {
            let selected = layout.iter().filter_map(|cell| cell.field).map(|field| field.position);
            select.selected = Some(selected.chain([position]).collect());
        }
        if select.order.is_empty() && !select.distinct {
            select.order = SortKey::of_key(select.source);
        }
        let index = own.unwrap_or(layout.len());
        Ok(Self { select, far: None, layout, has_keys: false }.narrowed(handle, position, index, given))
    }

    fn through(handle: Handle<'_>, links: &'static SourceId, far: Far, given: &[Value<'_>]) -> (Self, Keys) {
        let mut select = Select::new(links);
        let near = far.near;
        select.selected = Some(if near == far.other { vec![near] } else { vec![near, far.other] });
        let layout = Cell::of(far.source.def.visible_fields());
        let index = layout.len();
        Self { select, far: Some(far), layout, has_keys: false }.narrowed(handle, near, index, given)
    }

    /// Narrows it to the keys in the field at `position`, whose value is at `index` in each row.
    fn narrowed(mut self, handle: Handle<'_>, position: usize, index: usize, given: &[Value<'_>]) -> (Self, Keys) {
        let field: &'static FieldDef<'static> = &self.select.source.def.fields[position];
        let distinct = super::groups::distinct(given);
        self.has_keys = !distinct.is_empty();
        self.select.narrow(Condition::among(position, distinct));
        (self, Keys::new(handle.db.syntax(), field, index, given))
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }

    fn render(&self, syntax: &'static dyn Syntax, names: &Names) -> Result<Sql<'static>> {
        let table = names.table(self.select.source)?;
        let mut sql = self.select.render(syntax, names, Output::Rows(None))?;
        let Some(far) = &self.far else { return Ok(sql) };
        let target = names.table(far.source)?;
        let key = target.field(target.def.key.first().copied().unwrap_or(0));
        let links = sql.finish();
        sql.push("SELECT ")
            .list(target.fields().take(target.def.visible), ", ", |sql, field| sql.push("far.").name(field.col));
        sql.push(", links.").name(table.col(far.near)).push(" FROM (").push(&links).push(") AS links JOIN ");
        sql.table(target.name()).push(" AS far ON far.").name(key.col).push(" = links.").name(table.col(far.other));
        sql.push(" ORDER BY far.").name(key.col).push(syntax.order_collation(key.kind));
        Ok(sql)
    }
}

request!(Related);

impl Operation for Related {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Names
    }

    fn is_void(&self) -> bool {
        !self.has_keys
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let cipher = call.db.cipher();
        let conn = call.conn()?;
        prepare_tables(conn, names, names.table(self.select.source)?, self.select.other_sources(), false).await?;
        let link = &mut conn.link;
        let sql = self.render(link.syntax, names)?;
        sink.read(link, Statement::own(&sql.text, &sql.params), Layout::Known(&self.layout), cipher).await.map(|_| 0)
    }
}
