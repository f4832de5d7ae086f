//! Queries: `WITH`, the `SELECT`s that are combined, limits and locks.

use proc_macro2::TokenStream;
use quote::quote;

use super::columns::{Column, Member};
use super::from::{members_of, renamed};
use super::select::Output;
use super::{Cte, Lower, Lowered, namesake, optional, recursion};
use crate::sql::ast::{self, Body, Combine, Expr, Query, Select, With};
use crate::sql::engines::Engines;
use crate::sql::functions::{Leaf, Need, Pairing};
use crate::sql::{Checked, mistake};

/// Who takes a query's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Taker {
    Program,
    Query,
    /// It does not look at the columns.
    Exists,
}

pub(super) struct LoweredQuery {
    pub tree: TokenStream,
    pub outputs: Vec<Output>,
    /// The columns in it that may be of the queries around it.
    pub loose: Vec<Column>,
}

impl Lower<'_> {
    pub(super) fn body(&mut self, body: &Body, taker: Taker) -> Checked<(TokenStream, Vec<Output>)> {
        match body {
            Body::Query(query) => {
                let LoweredQuery { tree, outputs, .. } = self.query(query, taker, None)?;
                Ok((quote!(__q::Body::Query(#tree)), outputs))
            }
            Body::Write(write) => {
                self.write(write, taker).map(|(tree, outputs)| (quote!(__q::Body::Write(#tree)), outputs))
            }
        }
    }

    /// Lowers something that does not see the queries around it.
    pub(super) fn apart<T>(&mut self, lower: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let around = std::mem::take(&mut self.scopes);
        self.hidden
            .extend(around.iter().flat_map(|scope| &scope.relations).map(|relation| relation.alias.text.clone()));
        let lowered = lower(self);
        self.scopes = around;
        lowered
    }

    /// With `is_apart`, it does not see the queries around it, since MySQL would not let it.
    pub(super) fn subquery(&mut self, query: &Query, is_apart: bool, taker: Taker) -> Checked<LoweredQuery> {
        let aliases = std::mem::take(&mut self.aliases);
        let lowered =
            if is_apart { self.apart(|lower| lower.query(query, taker, None)) } else { self.query(query, taker, None) };
        self.aliases = aliases;
        lowered
    }

    /// `recursion` is the name by which the arms after the first may refer to the query itself.
    pub(super) fn query(&mut self, query: &Query, taker: Taker, recursion: Option<&ast::Cte>) -> Checked<LoweredQuery> {
        if query.arms.len() > 1 && !query.order.is_empty() {
            // The order is that of a query around it, which sees the columns of the result.
            let select = Select::all_of(Query::of(query.arms.clone()));
            return self.query(&Query { arms: vec![(Combine::Union, select)], ..query.clone() }, taker, None);
        }
        let known_ctes = self.ctes.len();
        self.with(&query.with, taker)?;
        let is_single = query.arms.len() == 1;
        let first = self.select(&query.arms[0].1, &query.order, if is_single { taker } else { Taker::Query })?;
        if let Some((at, _)) = query.lock.filter(|_| !is_single || !first.is_lockable) {
            return mistake(
                at,
                "FOR UPDATE needs one SELECT of tables, without outer joins, DISTINCT, groups or windows",
            );
        }
        let mut whole = LoweredQuery { tree: first.tree, outputs: first.outputs, loose: first.loose };
        let later = self.later_arms(query, taker, recursion, &mut whole)?;
        self.ctes.truncate(known_ctes);

        let [limit, offset] = [&query.limit, &query.offset].map(|count| self.row_count(count.as_ref()));
        let (limit, offset) = (limit?, offset?);
        self.locks |= query.lock.is_some();
        let lock = query.lock.map(|(_, lock)| namesake(lock));
        let lock = lock.map_or(
            quote!(::core::option::Option::None),
            |lock| quote!(::core::option::Option::Some(__q::Lock::#lock)),
        );
        let combines = query.arms.iter().map(|(combine, _)| namesake(combine));
        let arms = std::iter::once(&whole.tree).chain(&later);
        let order = first.order;
        let recurses = recursion.is_some();
        let tree = quote! {
            __q::Query {
                recurses: #recurses, arms: &[#((__q::Combine::#combines, #arms)),*], order: #order, limit: #limit, offset: #offset, lock: #lock,
            }
        };
        Ok(LoweredQuery { tree, ..whole })
    }

    /// Gives their trees, and brings `whole` to the types of all arms.
    fn later_arms(
        &mut self,
        query: &Query,
        taker: Taker,
        recursion: Option<&ast::Cte>,
        whole: &mut LoweredQuery,
    ) -> Checked<Vec<TokenStream>> {
        let mut trees = Vec::new();
        // A column may become NULL only in a later round of a recursion, so there is a pass for each.
        for _ in 0..if recursion.is_some() { whole.outputs.len().min(8) } else { 1 } {
            trees.clear();
            if let Some(cte) = recursion {
                let members = renamed(members_of(&whole.outputs), &cte.columns, &cte.name)?;
                self.ctes.push(Cte { name: cte.name.clone(), number: self.with.len(), members });
            }
            for (combine, select) in &query.arms[1..] {
                if matches!(combine, Combine::IntersectAll | Combine::ExceptAll) {
                    self.only_on(Engines::POSTGRES.or(Engines::MYSQL), select.at, "INTERSECT ALL or EXCEPT ALL")?;
                }
                let reads_before = self.with_reads.len();
                let arm = self.select(select, &[], Taker::Query)?;
                if let Some(cte) = recursion {
                    let reads = self.with_reads[reads_before..].iter().filter(|name| **name == cte.name.text).count();
                    recursion::check_arm(cte, select, reads, arm.is_row_by_row, self.has_tables())?;
                }
                if arm.outputs.len() != whole.outputs.len() {
                    let counts = format!("the first has {} and this one {}", whole.outputs.len(), arm.outputs.len());
                    return mistake(
                        select.at,
                        format!("the SELECTs that are combined need as many items each, but {counts}"),
                    );
                }
                for (output, other) in whole.outputs.iter_mut().zip(&arm.outputs) {
                    self.combine(*combine, output, other, taker)?;
                }
                trees.push(arm.tree);
                whole.loose.extend(arm.loose);
            }
        }
        Ok(trees)
    }

    fn combine(&mut self, combine: Combine, output: &mut Output, other: &Output, taker: Taker) -> Checked<()> {
        let mut value = Lowered { at: output.at, end: output.end, ..self.constant(Leaf::Null, quote!(Null)) };
        match (&mut output.member, &other.member) {
            (Member::Column(_, ty), Member::Column(_, others)) => {
                let second = Lowered { ty: others.clone(), at: other.at, end: other.end, ..value.clone() };
                *ty = self.folded(Pairing::Join, &[Lowered { ty: ty.clone(), ..value.clone() }, second]);
                value.ty = ty.clone();
            }
            (Member::Fields { source, optional }, Member::Fields { source: others, optional: is_optional })
                if source == others && (taker != Taker::Program || !*optional && !*is_optional) =>
            {
                *optional |= is_optional;
            }
            _ => return mistake(other.at, "`*` can only be combined with that of the same table; list the columns"),
        }
        output.is_column = false;
        if combine != Combine::UnionAll {
            self.check_told_apart(output, &value);
        }
        Ok(())
    }

    pub(super) fn row_count(&mut self, count: Option<&Expr>) -> Checked<TokenStream> {
        let Some(count) = count else { return Ok(optional(None)) };
        if count.parameter().is_none() && count.whole_number().is_none_or(i64::is_negative) {
            return mistake(count.at, "write a number of rows as a whole number or a parameter");
        }
        let lowered = self.expr(count)?;
        self.need(Need::Integer, &lowered);
        if lowered.is_parameter() {
            self.need_not_null(&lowered);
        }
        Ok(optional(Some(&lowered.tree)))
    }

    /// Makes its names known. `taker` is that of the statement which it starts.
    pub(super) fn with(&mut self, with: &With, taker: Taker) -> Checked<()> {
        let first = self.ctes.len();
        for cte in &with.ctes {
            let name = &cte.name;
            if self.ctes[first..].iter().any(|other| self.is_same_name(&other.name, name)) {
                return mistake(name.at, format!("WITH names `{}` twice", name.text));
            } else if self.is_in_recursion {
                return mistake(name.at, "a recursion cannot have a WITH of its own; move this before it");
            }
            let (tree, outputs) = self.apart(|lower| lower.cte(cte, with.recursive, taker))?;
            let members = renamed(members_of(&outputs), &cte.columns, name)?;
            self.ctes.push(Cte { name: name.clone(), number: self.with.len(), members });
            self.with.push(tree);
        }
        Ok(())
    }

    fn cte(&mut self, cte: &ast::Cte, may_recurse: bool, taker: Taker) -> Checked<(TokenStream, Vec<Output>)> {
        match &cte.body {
            Body::Write(write) if taker != Taker::Program => {
                return mistake(write.at, "a write can only be in the WITH at the start of the statement");
            }
            Body::Write(write) => self.only_on(Engines::POSTGRES, write.at, "a write in WITH")?,
            Body::Query(query) if recursion::recurses(cte, query, self.has_tables()) => {
                if !may_recurse {
                    return mistake(cte.name.at, format!("`{}` refers to itself; write WITH RECURSIVE", cte.name.text));
                }
                recursion::check_shape(cte, query)?;
                self.is_in_recursion = true;
                let LoweredQuery { tree, outputs, .. } = self.query(query, Taker::Query, Some(cte))?;
                self.is_in_recursion = false;
                return Ok((quote!(__q::Body::Query(#tree)), outputs));
            }
            Body::Query(_) => {}
        }
        self.body(&cte.body, Taker::Query)
    }
}
