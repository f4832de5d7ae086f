//! Loading the rows at the other end of a reference, for many rows in one query.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::condition::Condition;
use super::plan::{Output, Plan};
use super::select::ReadRow;
use super::{Executor, Field, Query, Reference, Source};
use crate::db::{Access, Handle, Names};
use crate::def::FieldDef;
use crate::dialect::Sql;
use crate::error::{ErrorKind, Result};
use crate::row::{Cell, OwnedRow, Reader, Writer};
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
        let groups = by_field(
            db.__handle(),
            Plan::new(P::__id()),
            key_of::<P>(),
            &keys,
            &(std::sync::Arc::new(P::__read) as ReadRow<P>),
        )?;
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
        let (handle, keys, far) = (db.__handle(), values_of(parents, key_of::<P>())?, key_of::<C>());
        let (mut links, syntax) = (Plan::new(S::__id()), handle.db.syntax());
        links.selected = Some(if self.position() == other.position() {
            vec![self.position()]
        } else {
            vec![self.position(), other.position()]
        });
        links.condition = Condition::among(self.position(), distinct(&keys));
        let statement = |names: &Names| {
            let (link, target) = (names.table(S::__id())?, names.table(C::__id())?);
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
                .ordered(&target.field(far));
            Ok(sql)
        };
        load(handle, self.def(), &keys, &statement, &Cell::of(C::__id().def.visible_fields()), &C::__read)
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
        if self.plan.limit.is_some() || self.plan.offset > 0 {
            return Err(S::__id().def.error(
                ErrorKind::InvalidQuery,
                "a limit would count the children of all parents together; use a window function in `sql!`",
            ));
        }
        by_field(
            db.__handle(),
            self.plan.clone(),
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
    let (fields, mut all) = (S::__id().def.fields, Vec::new());
    let value = |row: &'r S| {
        all.clear();
        Writer::collect(&mut all, |out| row.__write(out))
            .map_err(|(at, reason)| fields[at].error(ErrorKind::InvalidValue, reason))?;
        fields[position].operand(Ok(all.swap_remove(position)))
    };
    rows.into_iter().map(value).collect()
}

fn distinct(keys: &[Value<'_>]) -> Vec<Value<'static>> {
    let mut seen = std::collections::HashSet::new();
    keys.iter().filter(|key| !key.is_null() && seen.insert(key.to_text())).map(|key| key.clone().into_owned()).collect()
}

fn by_field<R>(
    handle: Handle<'_>,
    mut plan: Plan,
    position: usize,
    keys: &[Value<'_>],
    read: &ReadRow<R>,
) -> Result<Vec<Vec<R>>> {
    plan.check_lock(handle)?;
    let layout = plan.layout(Output::Rows(None));
    plan.selected =
        Some(layout.iter().filter_map(|cell| cell.field).map(|field| field.position).chain([position]).collect());
    plan.condition = plan.condition.and(Condition::among(position, distinct(keys)));
    if plan.order.is_empty() && !plan.distinct {
        plan.order = plan.source.def.key.iter().map(|&position| (position, false)).collect();
    }
    let statement = |names: &Names| plan.render(handle.db.syntax(), names.table(plan.source)?, Output::Rows(None));
    load(handle, &plan.source.def.fields[position], keys, &statement, &layout, &**read)
}

/// Gives each key the rows whose last column, `field`, equals it. A row that several keys share is read for each,
/// so that nothing needs to be `Clone`.
fn load<R>(
    handle: Handle<'_>,
    field: &FieldDef<'_>,
    keys: &[Value<'_>],
    statement: &dyn Fn(&Names) -> Result<Sql<'static>>,
    layout: &[Cell],
    read: &dyn Fn(&mut Reader<'_>) -> Result<R>,
) -> Result<Vec<Vec<R>>> {
    let (syntax, cipher) = (handle.db.syntax(), handle.db.cipher());
    let spelling = |mut key: Value<'_>| {
        syntax.dialect().adapt(field, &mut key);
        key.normalise().ok();
        key.to_text().into_owned()
    };
    // A collation may have matched keys that differ in case.
    let (mut places, mut folded) = (HashMap::<String, Vec<usize>>::new(), HashMap::<String, Vec<usize>>::new());
    for (place, key) in keys.iter().enumerate().filter(|(_, key)| !key.is_null()) {
        let text = spelling(key.borrowed());
        if field.kind == crate::value::Kind::Text {
            folded.entry(syntax.fold(&text)).or_default().push(place);
        }
        places.entry(text).or_default().push(place);
    }
    let mut groups: Vec<Vec<R>> = keys.iter().map(|_| Vec::new()).collect();
    if places.is_empty() {
        return Ok(groups);
    }
    handle.run(Access::Read, &mut |conn, names| {
        groups.iter_mut().for_each(Vec::clear);
        let sql = statement(names)?;
        let mut each = |row: &mut dyn crate::row::RawRow| {
            let text = spelling(row.take(layout.len()));
            let exact = places.get(&text).filter(|_| !field.nocase);
            match exact.or_else(|| folded.get(&syntax.fold(&text))).map_or(&[][..], Vec::as_slice) {
                [] => return Err(field.error(ErrorKind::Decode, "the database matched a key that is spelled otherwise in more than case; store keys and references alike")),
[only] => groups[*only].push(read(&mut Reader::new(row, layout).decrypting(cipher.as_deref()))?),
                several => {
                    let values: Vec<_> = (0..layout.len()).map(|index| row.take(index).into_owned()).collect();
                    for place in several {
                        let mut copy: Vec<_> = values.iter().map(Value::borrowed).collect();
                        groups[*place].push(read(
                            &mut Reader::new(&mut OwnedRow(&mut copy), layout).decrypting(cipher.as_deref()),
                        )?);
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        conn.query(&sql.text, &sql.params, &mut each).map(drop)
    })?;
    Ok(groups)
}
