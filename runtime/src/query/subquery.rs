//! Filters that read another table.

use super::clause::check_alike;
use super::condition::Condition;
use super::relations::key_of;
use super::select::Select;
use super::{Field, Filter, Ordered, Query, RefersTo, Same, Source};
use crate::db::{Names, Table};
use crate::def::{FieldDef, SourceId};
use crate::dialect::Sql;
use crate::error::{ErrorKind, Result};
use crate::value::Column;

impl<S: Source, T, C> Field<S, T, C> {
    /// Matches the rows that refer to a row which `filter` matches. A row whose reference is NULL has no parent, so only the
    /// negation matches it.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64, name: String }
    /// # #[derive(Source)]
    /// # struct Post { #[source(key)] id: i64, #[source(references = User)] user_id: i64, draft: bool }
    /// let by_ada: Filter<Post> = Post::USER_ID.parent_matches(User::NAME.eq("Ada"));
    /// let has_published: Filter<User> = Post::USER_ID.any_child(Post::DRAFT.eq(false));
    /// let has_no_post: Filter<User> = !Post::USER_ID.any_child(Filter::all());
    /// ```
    pub fn parent_matches<P: Source>(self, filter: Filter<P>) -> Filter<S>
    where
        C: RefersTo<P>,
    {
        Filter::new(across(self.position(), P::__id(), key_of::<P>(), filter.condition))
    }

    /// Matches the rows that are referred to, through this field, by at least one row which `filter` matches.
    pub fn any_child<P: Source>(self, filter: Filter<S>) -> Filter<P>
    where
        C: RefersTo<P>,
    {
        Filter::new(across(key_of::<P>(), S::__id(), self.position(), filter.condition))
    }
}

impl<S: Source, T: Column, C> Field<S, T, C> {
    /// As [`is_in`](Self::is_in) with the values that `query` selects, which never leave the database.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64, email: String }
    /// # #[derive(Source)]
    /// # struct Bounce { address: String }
    /// let reachable = !User::EMAIL.in_query(Bounce::query().select(Bounce::ADDRESS));
    /// ```
    pub fn in_query<O: Source, U: ListedFor<T>>(self, query: Query<O, U>) -> Filter<S>
    where
        C: Ordered,
    {
        Filter::new(among_selected(self.def(), query.select))
    }
}

/// What a query must select so that a field which holds a `T` can be looked for in it.
#[diagnostic::on_unimplemented(
    message = "this field holds `{T}`, but the query gives `{Self}`",
    label = "end the query with `.select(..)` of one field that holds `{T}`"
)]
pub trait ListedFor<T> {}

#[diagnostic::do_not_recommend]
impl<T: Column, U: Column<NotNull: Same<T::NotNull>>> ListedFor<T> for U {}

fn across(position: usize, other: &'static SourceId, listed: usize, condition: Condition) -> Condition {
    let depth = condition.depth() + 1;
    let select = Select { condition, ..Select::new(other) };
    Condition::within(Subquery { position, select, listed, follows_reference: true, matches_null: false, depth })
}

fn among_selected(field: &FieldDef<'_>, select: Select) -> Condition {
    let refused = |problem: &str| Condition::Invalid(field.error(ErrorKind::InvalidQuery, problem));
    let Some(&[listed]) = select.selected.as_deref() else {
        return refused("the query of `in_query` must select one field");
    };
    if select.lock.is_some() {
        return refused("the query of `in_query` cannot lock rows; put `for_update` on the outer query");
    }
    let matches_null = field.nullable && select.source.def.fields[listed].nullable;
    // Such a query is written twice, so each level doubles the text.
    let depth = select.condition.depth() + if matches_null { 8 } else { 1 };
    Condition::within(Subquery {
        position: field.position,
        select,
        listed,
        follows_reference: false,
        matches_null,
        depth,
    })
}

/// The condition that a field has one of the values that a query lists.
#[derive(Clone)]
pub(super) struct Subquery {
    position: usize,
    pub select: Select,
    /// The position of the field that it lists.
    listed: usize,
    /// One field refers to the other, and the query has nothing but a condition.
    pub follows_reference: bool,
    /// NULL is found where the list has it.
    matches_null: bool,
    pub depth: u8,
}

impl Subquery {
    pub fn sources(&self) -> Vec<&'static SourceId> {
        let mut sources = self.select.other_sources();
        sources.push(self.select.source);
        sources
    }

    pub fn placeholders(&self) -> usize {
        let once = self.select.placeholders();
        if self.matches_null { 2 * once } else { once }
    }

    /// Writes the query, in parentheses. Its column is `v`.
    fn write_list(&self, sql: &mut Sql<'_>, names: &Names, is_distinct: bool) -> Result<()> {
        let table = names.table(self.select.source)?;
        sql.subquery(|sql| {
            sql.push(if is_distinct { "SELECT DISTINCT " } else { "SELECT " });
            sql.compared(&table.field(self.listed)).push(" AS v").from(table.name());
            self.select.write_clauses(sql, names, table, self.select.limit, self.select.is_cut())
        })
    }

    /// Writes the query as a table.
    fn write_table(&self, sql: &mut Sql<'_>, names: &Names, copies: &Copies<'_>) -> Result<()> {
        match copies.name_of(self) {
            Some(copy) => sql.push(&copy),
            None => self.write_list(sql, names, self.select.distinct).map(|()| sql.push(" AS listed"))?,
        };
        Ok(())
    }

    pub fn write_in(&self, sql: &mut Sql<'_>, names: &Names, table: &Table, copies: &Copies<'_>) -> Result<()> {
        let field = table.field(self.position);
        if !self.follows_reference {
            let listed = &self.select.source.def.fields[self.listed];
            listed.check_comparable()?;
            check_alike(&field, listed)?;
        }
        sql.push("(");
        if self.follows_reference { sql.compared(&field) } else { sql.ordered(&field) }.push(" IN ");
        if copies.name_of(self).is_some() || self.select.is_cut() && !sql.syntax.limits_lists() {
            self.write_table(sql.push("(SELECT v FROM "), names, copies)?;
            sql.push(")");
        } else {
            self.write_list(sql, names, self.select.distinct)?;
        }
        if self.matches_null {
            self.write_table(
                sql.push(" OR ").column(field.col).push(" IS NULL AND EXISTS (SELECT 1 FROM "),
                names,
                copies,
            )?;
            sql.push(" WHERE v IS NULL)");
        }
        sql.push(")");
        Ok(())
    }

    /// Writes the negation, in the form that every planner takes for a join.
    pub fn write_not_exists(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        let outer = sql.seen_from_within(table.name(), &table.field(self.position));
        let other = names.table(self.select.source)?;
        sql.push("NOT EXISTS ").subquery(|sql| {
            sql.push("SELECT 1").from(other.name());
            // A condition of several links may be one of `OR`.
            sql.push(" WHERE ").push(&outer).push(" = ").compared(&other.field(self.listed)).push(" AND (");
            self.select.condition.write(sql, names, other)?;
            sql.push(")");
            Ok(())
        })
    }
}

/// The subqueries of a write that are run before it, because they read its table and the engine cannot do both at once.
#[derive(Default)]
pub(super) struct Copies<'c>(Vec<&'c Subquery>);

impl<'c> Copies<'c> {
    /// Writes the `WITH` that a write to `table` needs for these subqueries.
    pub fn define(sql: &mut Sql<'_>, names: &Names, table: &Table, mut subqueries: Vec<&'c Subquery>) -> Result<Self> {
        let is_written = |source: &'static SourceId| names.resolve(source).name().is_same(table.name());
        subqueries
            .retain(|subquery| sql.syntax.reads_written_by_copy() && subquery.sources().into_iter().any(is_written));
        for (at, subquery) in subqueries.iter().enumerate() {
            sql.push(if at == 0 { "WITH " } else { ", " }).push(&copy_name(at)).push(" AS ");
            // Distinct rows cannot be merged into the write.
            subquery.write_list(sql, names, subquery.select.distinct || !subquery.select.is_cut())?;
            sql.push(" ");
        }
        Ok(Self(subqueries))
    }

    /// Starts the write's condition. Counting the rows of a copy has it made before the first row changes.
    pub fn force(&self, sql: &mut Sql<'_>) {
        for at in 0..self.0.len() {
            sql.push("(SELECT COUNT(*) FROM ").push(&copy_name(at)).push(") >= 0 AND ");
        }
    }

    pub fn name_of(&self, subquery: &Subquery) -> Option<String> {
        self.0.iter().position(|copied| std::ptr::eq(*copied, subquery)).map(copy_name)
    }
}

fn copy_name(at: usize) -> String {
    format!("rowsmith_copy_{at}")
}
