//! `INSERT`, and what it does at a clash.

use proc_macro2::TokenStream;
use quote::quote;

use super::columns::Member;
use super::query::Taker;
use super::write::{Field, READS_WHAT_IT_WRITES, Target, check_distinct};
use super::{Lower, Lowered, optional, trees};
use crate::sql::ast::{Arbiter, Clash, Expr, Form, Insert, Name, Query, Rows};
use crate::sql::engines::Engines;
use crate::sql::{Checked, mistake};

fn uneven<T>(at: usize, listed: usize, given: usize) -> Checked<T> {
    mistake(at, format!("{listed} columns are listed, and {given} values are given"))
}

impl Lower<'_> {
    pub(super) fn insert(&mut self, target: &Target, insert: &Insert, returns: bool) -> Checked<TokenStream> {
        self.allows(target, "insert");
        check_distinct(insert.fields.iter().flatten())?;
        let (fields, rows) = self.apart(|lower| match &insert.rows {
            Rows::Values(rows) => lower.values(target, insert.fields.as_deref(), rows),
            Rows::Query(query) => lower.selected(target, insert.fields.as_deref(), query),
        })?;
        let places = fields.iter().map(|field| &field.place);
        let positions = quote!(&[#(#places.column.position),*]);

        let definition = self.definition(target.source);
        let by_col = self.has_tables();
        let is_from_query = matches!(insert.rows, Rows::Query(_));
        let line = self.quoted_line(target.at);
        let check = self.or_fail(quote!(__q::has_required(#definition, #by_col, #positions, #is_from_query, #line)));
        self.rules.push(quote!(#check;));
        if returns {
            let is_spared = self.is_for(Engines::POSTGRES.or(Engines::SQLITE));
            let problem = "on MySQL, RETURNING needs a table whose key is `auto` or is given here; give it";
            self.demand(&quote!(__q::knows_key(#definition, #positions) || #is_spared), target.at, problem);
        }
        let clash = self.clash(target, &insert.clash, &positions)?;
        Ok(quote!(Insert(__q::Insert { fields: #positions, rows: __q::Rows::#rows, clash: __q::Clash::#clash })))
    }

    /// The fields that are listed, or else all in their order. Each of `places` is where a value is given.
    fn fields(&mut self, target: &Target, listed: Option<&[Name]>, places: &[usize]) -> Checked<Vec<Field>> {
        let count = places.len();
        match listed {
            Some(names) if names.len() != count => {
                uneven(places.first().copied().unwrap_or(target.at), names.len(), count)
            }
            Some(names) => names.iter().map(|name| self.field(target, name)).collect(),
            None => Ok(places
                .iter()
                .enumerate()
                .map(|(number, at)| self.field_by_number(target, number, count, *at))
                .collect()),
        }
    }

    fn values(
        &mut self,
        target: &Target,
        listed: Option<&[Name]>,
        rows: &[Vec<Expr>],
    ) -> Checked<(Vec<Field>, TokenStream)> {
        let fields = self.fields(target, listed, &rows[0].iter().map(|value| value.at).collect::<Vec<_>>())?;
        if let Some(row) = rows.iter().find(|row| row.len() != fields.len()) {
            return uneven(row[0].at, fields.len(), row.len());
        }
        let is_given = |column: &usize| !rows.iter().all(|row| matches!(row[*column].form, Form::Default));
        let given: Vec<usize> = (0..fields.len()).filter(is_given).collect();
        if given.is_empty() && rows.len() > 1 {
            return mistake(rows[1][0].at, "only one row can be made of defaults alone; run the statement for each");
        }
        let reads = self.reads_of(target);
        let mut lists = Vec::new();
        for row in rows {
            let mut values = Vec::new();
            for &column in &given {
                values.push(self.inserted(&fields[column], &row[column], rows.iter().map(|row| &row[column]))?);
            }
            lists.push(trees(&values));
        }
        if rows.len() > 1 && self.reads_of(target) > reads {
            return mistake(rows[1][0].at, READS_WHAT_IT_WRITES);
        }
        let fields =
            fields.into_iter().enumerate().filter(|(column, _)| given.contains(column)).map(|(_, field)| field);
        Ok((fields.collect(), quote!(Values(&[#(#lists),*]))))
    }

    /// NULL in every row of an `auto` key asks for a number, as it does on MySQL and SQLite.
    fn inserted<'e>(
        &mut self,
        field: &Field,
        value: &Expr,
        mut column: impl Iterator<Item = &'e Expr>,
    ) -> Checked<Lowered> {
        if !column.all(|other| matches!(other.form, Form::Null(_))) {
            return self.stored(field, value, None);
        }
        let place = &field.place;
        self.demand(
            &quote!(#place.is_nullable || #place.is_auto),
            value.at,
            "this is NULL, but its field is no `Option`",
        );
        self.expr(value)
    }

    fn selected(
        &mut self,
        target: &Target,
        listed: Option<&[Name]>,
        query: &Query,
    ) -> Checked<(Vec<Field>, TokenStream)> {
        let inner = self.query(query, Taker::Query, None)?;
        let mut values = Vec::new();
        for output in &inner.outputs {
            let Member::Column(_, ty) = &output.member else {
                return mistake(output.at, "list the columns that are inserted in place of `*`");
            };
            values.push(Lowered { at: output.at, end: output.end, ..Lowered::of(ty.clone(), quote!(Null), []) });
        }
        let mut fields = self.fields(target, listed, &values.iter().map(|value| value.at).collect::<Vec<_>>())?;
        for (field, value) in fields.iter_mut().zip(&values) {
            self.check_stored(field, value);
        }
        let tree = inner.tree;
        Ok((fields, quote!(Query(&#tree))))
    }

    /// `positions` are those of the fields that are given.
    fn clash(&mut self, target: &Target, clash: &Clash, positions: &TokenStream) -> Checked<TokenStream> {
        let upsert = match clash {
            Clash::Fail => return Ok(quote!(Fail)),
            Clash::Replace => {
                self.allows(target, "delete");
                return Ok(quote!(Replace));
            }
            Clash::Skip(arbiter) => return self.arbiter(target, arbiter).map(|arbiter| quote!(Skip(#arbiter))),
            Clash::Update(upsert) => upsert,
        };
        self.allows(target, "update");
        if let Arbiter::Any = upsert.arbiter {
            let alias = self.source_alias(target.source);
            let is_spared = self.is_for(Engines::MYSQL.or(Engines::SQLITE));
            let problem = "the row can clash in several unique indexes, and PostgreSQL updates for only one; name it, as in \
                           `ON CONFLICT (email) DO UPDATE`, or declare the schema `for mysql` or `for sqlite`";
            self.demand(&quote!(__q::clashes_in_one_way::<#alias>(#positions) || #is_spared), target.at, problem);
        }
        let arbiter = self.arbiter(target, &upsert.arbiter)?;
        let mut incoming = self.source_relation(upsert.incoming.clone(), target.source);
        incoming.needs_alias = true;
        self.add_relation(incoming.clone())?;
        let assignments = self.assignments(target, &upsert.assignments, Some(&incoming))?;
        let filter = upsert.filter.as_ref().map(|filter| self.condition(filter, "WHERE")).transpose()?;
        let filter = optional(filter.as_ref().map(|filter| &filter.tree));
        let number = incoming.number;
        Ok(
            quote!(Update(__q::Upsert { arbiter: #arbiter, incoming: #number, assignments: #assignments, filter: #filter })),
        )
    }

    fn arbiter(&mut self, target: &Target, arbiter: &Arbiter) -> Checked<TokenStream> {
        let (names, filter) = match arbiter {
            Arbiter::Any => return Ok(quote!(__q::Arbiter::Any)),
            Arbiter::Constraint(Name { text, at }) => {
                self.only_on(Engines::POSTGRES, *at, "ON CONFLICT with the name of a constraint")?;
                return Ok(quote!(__q::Arbiter::Constraint(#text)));
            }
            Arbiter::Fields(names, filter) => (names, filter),
        };
        let places =
            names.iter().map(|name| self.field(target, name).map(|field| field.place)).collect::<Checked<Vec<_>>>()?;
        let positions = quote!(&[#(#places.column.position),*]);
        let filter = filter.as_ref().map(|filter| self.condition(filter, "WHERE")).transpose()?;
        if let Some(filter) = &filter {
            self.only_on(Engines::POSTGRES.or(Engines::SQLITE), filter.at, "ON CONFLICT on a partial index")?;
        } else {
            let alias = self.source_alias(target.source);
            let problem = "these columns are neither the key nor `unique` together, so no row can clash in them";
            self.demand(&quote!(__q::are_unique::<#alias>(#positions)), names[0].at, problem);
        }
        let filter = optional(filter.as_ref().map(|filter| &filter.tree));
        Ok(quote!(__q::Arbiter::Fields(#positions, #filter)))
    }

    fn field_by_number(&mut self, target: &Target, number: usize, count: usize, at: usize) -> Field {
        let (relation, source, alias) = (target.relation.number, target.source, &target.relation.alias.text);
        let candidate = quote!(__q::Candidate(0, #relation, 0, #source, #alias));
        let place = self.seek(&quote!(Numbered(#number, #count)), &[candidate], at);
        let stored = self.field_at(&place, source);
        let column = super::columns::Column {
            name: Name { text: format!("column {}", number + 1), at },
            qualifier: None,
            relations: vec![(relation, 0)],
            constant: quote!(#place.column),
            place: Some(place.clone()),
            is_field: true,
            is_excused: false,
            is_doubtful: false,
        };
        let value = Lowered {
            at,
            end: at,
            column: Some(column),
            ..Lowered::of(self.made("value_of", &[&stored]), quote!(Null), [])
        };
        Field { value, stored, place }
    }
}
