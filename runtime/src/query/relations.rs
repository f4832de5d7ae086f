//! Loading the rows at the other end of a reference, for many rows in one query.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::condition::Condition;
use super::select::{Output, Select, SortKey};

use super::{Executor, Field, Query, Reference, Source};
use crate::db::{Access, Handle, Names};
use crate::def::FieldDef;
use crate::dialect::Sql;
use crate::error::{ErrorKind, Result};
use crate::row::{Cell, OwnedRow, RawRow, ReadRow, Reader, Writer};
use crate::value::{Found, Kind, Value};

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
    pub fn children_of<'p>(self, db: &impl Executor, parents: impl IntoIterator<Item = &'p P>) -> Result<Vec<Vec<S>>> {
        S::query().children_of(db, self, parents)
    }

    /// For each of `children`, the row that it refers to through this field, unless that is NULL.
    pub fn parents_of<'c>(
        self,
        db: &impl Executor,
        children: impl IntoIterator<Item = &'c S>,
    ) -> Result<Vec<Option<P>>> {
        let keys = values_of(children, self.position())?;
        let groups = by_field(db.__handle(), Select::new(P::__id()), key_of::<P>(), &keys, &ReadRow::Whole(P::__read))?;
        Ok(groups.into_iter().map(|mut group| group.pop()).collect())
    }

    /// Many to many: for each of `parents`, the rows that `other` refers to in the links that refer to it through
    /// this field, in the order of their keys.
    pub fn linked_to<'p, U, C: Source>(
        self,
        db: &impl Executor,
        parents: impl IntoIterator<Item = &'p P>,
        other: Field<S, U, Reference<C>>,
    ) -> Result<Vec<Vec<C>>> {
        let handle = db.__handle();
        let keys = values_of(parents, key_of::<P>())?;
        let far = key_of::<C>();
        let mut links = Select::new(S::__id());
        let syntax = handle.db.syntax();
        links.selected = Some(if self.position() == other.position() {
            vec![self.position()]
        } else {
            vec![self.position(), other.position()]
        });
        links.condition = Condition::among(self.position(), distinct(&keys));
        let statement = |names: &Names| {
            let link = names.table(S::__id())?;
            let target = names.table(C::__id())?;
            let mut sql = links.render(syntax, link, Output::Rows(None))?;
            let inner = sql.finish();
            sql.push("SELECT ")
                .list(target.fields().take(target.def.visible), ", ", |sql, field| sql.push("far.").name(field.col));
            sql.push(", links.")
                .name(link.col(self.position()))
                .push(" FROM (")
                .push(&inner)
                .push(") AS links JOIN ")
                .table(target.name());
            sql.push(" AS far ON far.")
                .name(target.col(far))
                .push(" = links.")
                .name(link.col(other.position()))
                .push(" ORDER BY far.")
                .name(target.col(far))
                .push(syntax.order_collation(target.def.fields[far].kind));
            Ok(sql)
        };
        let layout = Cell::of(C::__id().def.visible_fields());
        load(handle, (self.def(), layout.len()), &keys, &statement, &layout, &C::__read)
    }
}

impl<S: Source, R> Query<S, R> {
    /// As [`Field::children_of`], for the rows of this query and in its order.
    pub fn children_of<'p, T, P: Source>(
        &self,
        db: &impl Executor,
        reference: Field<S, T, Reference<P>>,
        parents: impl IntoIterator<Item = &'p P>,
    ) -> Result<Vec<Vec<R>>> {
        if self.select.limit.is_some() || self.select.offset > 0 {
            return Err(S::__id().def.error(
                ErrorKind::InvalidQuery,
                "a limit would count the children of all parents together; use a window function in `sql!`",
            ));
        }
        by_field(
            db.__handle(),
            self.select.clone(),
            reference.position(),
            &values_of(parents, key_of::<P>())?,
            &self.read,
        )
    }
}

/// A source that is referred to has a key of one field.
fn key_of<P: Source>() -> usize {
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

/// A key in a form that equal keys share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Spelling<'k> {
    Number(i64),
    Text(Cow<'k, str>),
}

fn distinct(keys: &[Value<'_>]) -> Vec<Value<'static>> {
    fn spelling<'k>(key: &&'k Value<'_>) -> Spelling<'k> {
        if let Value::Int(number) = key { Spelling::Number(*number) } else { Spelling::Text(key.to_text()) }
    }
    let mut keys: Vec<_> = keys.iter().filter(|key| !key.is_null()).map(|key| (spelling(&key), key)).collect();
    keys.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    keys.dedup_by(|(left, _), (right, _)| left == right);
    keys.into_iter().map(|(_, key)| key.clone().into_owned()).collect()
}

/// Where each key stands among those that were given.
struct Places(Vec<(Spelling<'static>, usize)>);

impl Places {
    fn new(places: impl Iterator<Item = (Spelling<'static>, usize)>) -> Self {
        let mut places: Vec<_> = places.collect();
        places.sort_unstable();
        Self(places)
    }

    /// The search begins at `next`, since rows often come in the order of these keys.
    fn of(&self, key: &Spelling<'_>, next: &mut usize) -> &[(Spelling<'static>, usize)] {
        let start = match key {
            _ if self.0.get(*next).is_some_and(|(known, _)| known == key) => *next,
            Spelling::Number(key) => {
                self.0.partition_point(|(known, _)| matches!(known, Spelling::Number(known) if known < key))
            }
            Spelling::Text(_) => self.0.partition_point(|(known, _)| known < key),
        };
        *next = start + self.0[start..].iter().take_while(|(known, _)| known == key).count();
        &self.0[start..*next]
    }
}

fn by_field<R>(
    handle: Handle<'_>,
    mut select: Select,
    position: usize,
    keys: &[Value<'_>],
    read: &ReadRow<R>,
) -> Result<Vec<Vec<R>>> {
    select.check_lock(handle)?;
    let layout = select.layout(Output::Rows(None));
    let field = &select.source.def.fields[position];
    let own = layout.iter().position(|cell| cell.field.is_some_and(|own| own.position == position));
    if own.is_none() {
        select.selected =
            Some(layout.iter().filter_map(|cell| cell.field).map(|field| field.position).chain([position]).collect());
    }
    select.narrow(Condition::among(position, distinct(keys)));
    if select.order.is_empty() && !select.distinct {
        select.order = SortKey::of_key(select.source);
    }
    let statement = |names: &Names| select.render(handle.db.syntax(), names.table(select.source)?, Output::Rows(None));
    load(handle, (field, own.unwrap_or(layout.len())), keys, &statement, &layout, &|row| read.read(row))
}

/// Gives each key the rows in which `field`, at `index`, equals it. A row that several keys share is read for each,
/// so that nothing needs to be `Clone`.
fn load<R>(
    handle: Handle<'_>,
    (field, index): (&FieldDef<'_>, usize),
    keys: &[Value<'_>],
    statement: &dyn Fn(&Names) -> Result<Sql<'static>>,
    layout: &[Cell],
    read: &dyn Fn(&mut Reader<'_>) -> Result<R>,
) -> Result<Vec<Vec<R>>> {
    let syntax = handle.db.syntax();
    let cipher = handle.db.cipher();
    let is_number = field.kind.range().is_some();
    let spelling = |mut key: Value<'_>| match key {
        Value::Int(number) if is_number => Spelling::Number(number),
        _ => {
            syntax.dialect().adapt(field, &mut key);
            key.normalise().ok();
            let number = is_number.then(|| key.to_text().parse().ok()).flatten();
            number.map_or_else(|| Spelling::Text(key.to_text().into_owned().into()), Spelling::Number)
        }
    };
    // A collation may have matched keys that differ in case.
    let fold = |key: &Spelling<'_>| match key {
        Spelling::Text(text) if field.kind == Kind::Text => Some(Spelling::Text(syntax.fold(text).into())),
        _ => None,
    };
    let exact = Places::new(
        keys.iter().zip(0..).filter(|(key, _)| !key.is_null()).map(|(key, place)| (spelling(key.borrowed()), place)),
    );
    let folded = Places::new(exact.0.iter().filter_map(|(key, place)| Some((fold(key)?, *place))));
    let mut groups: Vec<Vec<R>> = keys.iter().map(|_| Vec::new()).collect();
    if exact.0.is_empty() {
        return Ok(groups);
    }
    handle.run(Access::Read, &mut |conn, names| {
        for group in &mut groups {
            group.clear();
        }
        let sql = statement(names)?;
        let mut last = &[][..];
        let mut next = 0;
        let mut each = |row: &mut dyn RawRow| {
            let key = match is_number.then(|| row.integer(index)) {
                Some(Found::Is(number)) => Spelling::Number(number),
                _ => spelling(row.peek(index)),
            };
            if !matches!(last, [(same, _), ..] if *same == key) {
                last = Some(exact.of(&key, &mut next))
                    .filter(|found| !found.is_empty() && !field.nocase)
                    .unwrap_or_else(|| fold(&key).map_or(&[][..], |key| folded.of(&key, &mut 0)));
            }
            let mut add = |place: usize, row: &mut dyn RawRow| {
                read(&mut Reader::new(row, layout).decrypting(cipher.as_deref())).map(|row| groups[place].push(row))
            };
            match last {
                [] => return Err(field.error(ErrorKind::Decode, SPELLED_OTHERWISE)),
                [(_, only)] => add(*only, row)?,
                several => {
                    let values = row.take_all();
                    for (_, place) in several {
                        add(*place, &mut OwnedRow(&mut values.iter().map(Value::borrowed).collect::<Vec<_>>()))?;
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        conn.query(&sql.text, &sql.params, &mut each).map(drop)
    })?;
    Ok(groups)
}

const SPELLED_OTHERWISE: &str =
    "the database matched a key that is spelled otherwise in more than case; store keys and references alike";
