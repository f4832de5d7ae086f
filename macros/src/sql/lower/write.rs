//! What all writes share, and `UPDATE` and `DELETE`.

use proc_macro2::TokenStream;
use quote::quote;

use super::aggregate::is_any_of;
use super::columns::{Column, Relation};
use super::query::Taker;
use super::select::{Output, Selected};
use super::types::Ty;
use super::{Lower, Lowered, Scope, trees};
use crate::sql::ast::{Assignment, Change, Expr, Form, Matching, Name, Named, Write};
use crate::sql::engines::Engines;
use crate::sql::functions::{Function, Pairing};
use crate::sql::{Checked, mistake};

pub(super) const READS_WHAT_IT_WRITES: &str = "this reads the table while its rows are written, and engines differ on what it sees then; read it in a query of its own";

/// The table that is written to.
pub(super) struct Target {
    pub relation: Relation,
    pub source: usize,
    pub at: usize,
}

/// One of its fields that gets a value.
pub(super) struct Field {
    pub value: Lowered,
    /// The runtime's `Stored`.
    pub stored: Ty,
    /// A constant of the runtime's type `Place`.
    pub place: TokenStream,
}

pub(super) fn check_distinct<'n>(names: impl Iterator<Item = &'n Name> + Clone) -> Checked<()> {
    let is_repeated = |(at, name): &(usize, &Name)| {
        names.clone().take(*at).any(|earlier| earlier.text.eq_ignore_ascii_case(&name.text))
    };
    match names.clone().enumerate().find(is_repeated) {
        Some((_, name)) => mistake(name.at, format!("`{}` is written twice; remove one", name.text)),
        None => Ok(()),
    }
}

impl Lower<'_> {
    pub(super) fn write(&mut self, write: &Write, taker: Taker) -> Checked<(TokenStream, Vec<Output>)> {
        let known_ctes = self.ctes.len();
        self.with(&write.with, taker)?;
        let Named::Path(path) = &write.target.what else {
            return mistake(write.target.at, "only a table can be written to");
        };
        let source = self.source(path)?;
        let alias = write.target.alias.clone().unwrap_or_else(|| path[path.len() - 1].clone());
        let target = Target { relation: self.source_relation(alias, source), source, at: write.target.at };
        let alone = || Scope { relations: vec![target.relation.clone()], ..Scope::default() };

        self.scopes.push(alone());
        let change = match &write.change {
            Change::Insert(insert) => self.insert(&target, insert, !write.returning.is_empty())?,
            Change::Update(assignments, matching) => {
                self.allows(&target, "update");
                let from = self.from(&matching.from, &mut Vec::new())?;
                let assignments = self.assignments(&target, assignments, None)?;
                let matching = self.matching(&target, &from, matching, !write.returning.is_empty())?;
                quote!(Update(#assignments, #matching))
            }
            Change::Delete(matching) => {
                self.allows(&target, "delete");
                let matching = self.matching(&target, &quote!(&[]), matching, !write.returning.is_empty())?;
                quote!(Delete(#matching))
            }
        };
        *self.scope() = alone();
        let reads = self.reads_of(&target);
        let Selected { items, outputs } = self.items(&write.returning, taker)?;
        self.scopes.pop();
        self.ctes.truncate(known_ctes);
        if let Some((_, item)) = items.iter().find(|(_, item)| item.aggregates || item.windows) {
            return mistake(item.at, "RETURNING cannot hold an aggregate or a window function");
        } else if self.reads_of(&target) > reads {
            let condition = self.is_for(Engines::POSTGRES);
            self.demand(&condition, items[0].1.at, READS_WHAT_IT_WRITES);
        }
        let returning = trees(items.iter().map(|(_, item)| item));
        let relation = target.relation.number;
        Ok((
            quote!(__q::Write { source: #source, relation: #relation, change: __q::Change::#change, returning: #returning }),
            outputs,
        ))
    }

    pub(super) fn reads_of(&self, target: &Target) -> usize {
        self.source_reads.iter().filter(|source| **source == target.source).count()
    }

    pub(super) fn allows(&mut self, target: &Target, verb: &str) {
        let alias = self.source_alias(target.source);
        let function = quote::format_ident!("may_{verb}");
        let problem = format!(
            "the source of this table does not allow `{verb}`: it is `read_only`, or its `ops(..)` leave that out"
        );
        self.demand(&quote!(__q::#function::<#alias>()), target.at, &problem);
    }

    /// What MySQL lacks is done in several statements, which find the rows again by their keys.
    pub(super) fn need_key(&mut self, target: &Target, unless: Engines, what: &str) {
        let definition = self.definition(target.source);
        let is_spared = self.is_for(unless);
        let problem = format!("{what} needs a table with a key on some engines; declare one");
        self.demand(&quote!(!#definition.key.is_empty() || #is_spared), target.at, &problem);
    }

    fn matching(
        &mut self,
        target: &Target,
        from: &TokenStream,
        matching: &Matching,
        returns: bool,
    ) -> Checked<TokenStream> {
        let filter = self.condition(&matching.filter, "WHERE")?.tree;
        let (order, keys) = self.terms(&matching.order, &[])?;
        if let Some(key) = keys.iter().find(|key| key.aggregates || key.windows) {
            return mistake(key.at, "the order of a write cannot hold an aggregate or a window function");
        }
        let limit = self.row_count(matching.limit.as_ref())?;
        if matching.limit.is_some() {
            self.need_key(target, Engines::MYSQL, "a write with a LIMIT");
        }
        if returns || self.locks {
            let what = if returns { "RETURNING" } else { "FOR UPDATE within a write" };
            self.need_key(target, Engines::POSTGRES.or(Engines::SQLITE), what);
        }
        Ok(quote!(__q::Matching { from: #from, filter: #filter, order: #order, limit: #limit }))
    }

    pub(super) fn field(&mut self, target: &Target, name: &Name) -> Checked<Field> {
        let value = self.column_among(&[vec![target.relation.clone()]], None, name)?;
        let place = value.column.as_ref().and_then(|column| column.place.clone()).unwrap_or_default();
        Ok(Field { stored: self.field_at(&place, target.source), value, place })
    }

    /// What a field is set to. `incoming` is the row of an upsert.
    pub(super) fn stored(&mut self, field: &Field, value: &Expr, incoming: Option<&Relation>) -> Checked<Lowered> {
        let own = field.value.column.as_ref().map_or("", |column| column.name.text.as_str());
        let is_own = |expr: &Expr| matches!(&expr.form, Form::Column(_, name) if name.text.eq_ignore_ascii_case(own));
        if let Some(name) = value.parameter() {
            let number = self.assigned(&field.value, &field.stored, value, name)?;
            return Ok(Lowered::of(field.value.ty.clone(), quote!(Param(#number)), []));
        }
        // Without `in`, such a parameter can be of any type that goes with the field's.
        if let Form::Call(Function::Coalesce, choices) = &value.form
            && let [given, kept] = choices.as_slice()
            && let Some(name) = given.parameter()
            && self.has_tables()
            && is_own(kept)
        {
            let kept = self.expr(kept)?;
            if kept.has_tree_of(&field.value) {
                let number = self.assigned(&field.value, &field.stored, given, name)?;
                return Ok(Lowered::of(kept.ty.clone(), quote!(OrKept(#number)), [&kept]));
            }
        }
        let lowered = self.plain(value, "a value to store")?;
        let is_copy = is_own(value)
            && lowered
                .column
                .as_ref()
                .is_some_and(|column| incoming.is_some_and(|row| column.is_sure_to_be_of(std::slice::from_ref(row))));
        if let Form::Null(_) = value.form {
            let place = &field.place;
            self.demand(&quote!(#place.is_nullable), value.at, "this is NULL, but its field is no `Option`");
        }
        if !is_copy {
            self.check_stored(field, &lowered);
            self.check_variant(&field.value, value);
        }
        Ok(lowered)
    }

    pub(super) fn check_stored(&mut self, field: &Field, value: &Lowered) {
        let value = self.beside(&field.value, value);
        self.pair(Pairing::Store, &field.value, &value);
    }

    pub(super) fn assignments(
        &mut self,
        target: &Target,
        all: &[Assignment],
        incoming: Option<&Relation>,
    ) -> Checked<TokenStream> {
        check_distinct(all.iter().map(|(field, _)| field))?;
        let own = [target.relation.number];
        let mut trees = Vec::new();
        for (at, (name, value)) in all.iter().enumerate() {
            let field = self.field(target, name)?;
            let reads = self.reads_of(target);
            let value = self.stored(&field, value, incoming)?;
            if self.reads_of(target) > reads {
                self.forbid(&value.loose, &own, Engines::POSTGRES, name.at, READS_WHAT_IT_WRITES);
            }
            for column in &value.loose {
                if all[..at].iter().any(|(earlier, _)| earlier.text.eq_ignore_ascii_case(&column.name.text)) {
                    let problem = format!(
                        "`{}` is set earlier in this statement, and engines differ on which value is read then; set it last",
                        column.name.text
                    );
                    self.forbid(
                        std::slice::from_ref(column),
                        &own,
                        Engines::POSTGRES.or(Engines::SQLITE),
                        column.name.at,
                        &problem,
                    );
                }
            }
            let place = &field.place;
            let tree = &value.tree;
            trees.push(quote!((#place.column.position, #tree)));
        }
        Ok(quote!(&[#(#trees),*]))
    }

    /// None of these columns may be of these relations, unless the schema is for an engine that reads the row as it was.
    fn forbid(&mut self, columns: &[Column], relations: &[usize], unless: Engines, at: usize, problem: &str) {
        let Some(is_read) = is_any_of(columns, relations) else { return };
        let is_spared = self.is_for(unless);
        self.demand(&quote!(!(#is_read) || #is_spared), at, problem);
        self.restrictions.push(quote!(if #is_read { #unless } else { u8::MAX }));
    }
}
