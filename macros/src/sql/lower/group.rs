//! `GROUP BY`.

use proc_macro2::TokenStream;
use quote::quote;

use super::columns::{Column, Member, Relation};
use super::{Lower, Lowered, Scope};
use crate::sql::ast::{Expr, Form, Item, Name, Select};
use crate::sql::functions::Need;
use crate::sql::{Checked, mistake};

impl Lower<'_> {
    /// The columns of an expression that a query is grouped by are not loose in that query.
    pub(super) fn unless_grouped(&self, mut lowered: Lowered) -> Lowered {
        let is_group_of = |scope: &&Scope| scope.groups.iter().any(|group| group.has_tree_of(&lowered));
        if !lowered.loose.is_empty()
            && let Some(scope) = self.scopes.iter().rev().find(is_group_of)
        {
            lowered.loose = outer_columns(&lowered.loose, &scope.relations);
        }
        lowered
    }

    /// A term of `GROUP BY`, which may be the alias or the number of a selected expression.
    pub(super) fn group(&mut self, group: &Expr, select: &Select) -> Checked<Lowered> {
        let aliased = |name: &Name| {
            select.items.iter().find_map(|item| match item {
                Item::Expr(expr, Some(alias)) if self.is_same_name(alias, name) => Some(expr),
                _ => None,
            })
        };
        let lowered = match &group.form {
            Form::Number(digits) => {
                let items = digits.parse::<usize>().ok().and_then(|place| select.items.get(..place));
                match items
                    .filter(|items| items.iter().all(|item| matches!(item, Item::Expr(..))))
                    .and_then(<[Item]>::last)
                {
                    Some(Item::Expr(expr, _)) => self.plain(expr, "GROUP BY")?,
                    _ => return mistake(group.at, "no selected expression has this number, or a `*` comes before it"),
                }
            }
            Form::Column(None, name) => match aliased(name) {
                Some(expr) => self.column_or_alias(name, expr, select)?,
                None => self.plain(group, "GROUP BY")?,
            },
            _ => self.plain(group, "GROUP BY")?,
        };
        self.need(Need::Sortable, &lowered);
        self.check_not_random(std::slice::from_ref(&lowered))?;
        if lowered.loose.is_empty() {
            return mistake(group.at, "this is the same in every row, so it groups nothing");
        }
        Ok(lowered)
    }

    /// A name in `GROUP BY` that is also the alias of `expr`. As on every engine a column of that name wins, unless the
    /// statement could not be valid so. Only rustc knows a source's fields, so a doubt is left to it, as an error.
    fn column_or_alias(&mut self, name: &Name, expr: &Expr, select: &Select) -> Checked<Lowered> {
        let selected = self.expr(expr)?;
        let is_grouped = |column: &Column| {
            let is_it = |group: &Expr| matches!(&group.form, Form::Column(_, grouped) if grouped.text.eq_ignore_ascii_case(&column.name.text));
            select.groups.iter().any(is_it)
        };
        let relations = self.scopes.last().map_or(Vec::new(), |scope| scope.relations.clone());
        let is_named =
            |member: &Member| matches!(member, Member::Column(Some(known), _) if self.is_same_name(known, name));
        let subquery = relations.iter().find(|relation| relation.members.iter().any(is_named));
        let namesake = selected.loose.iter().find(|column| column.name.text.eq_ignore_ascii_case(&name.text));
        let column_would_do = selected.loose.iter().all(is_grouped);
        if selected.aggregates || selected.windows || column_would_do && (subquery.is_some() || namesake.is_some()) {
            let qualifier = namesake.and_then(|column| column.qualifier.as_ref());
            return self.column(qualifier, name);
        }
        for relation in &relations {
            let Some(source) = relation.source else { continue };
            let definition = self.definition(source);
            let text = &name.text;
            let by_col = self.has_tables();
            let problem = format!(
                "in GROUP BY, `{text}` is both an alias and a column; write `{}.{text}` for the column, or choose another alias",
                relation.alias.text
            );
            self.demand(&quote!(__q::hides_no_field(#definition, #by_col, #text, #column_would_do)), name.at, &problem);
        }
        Ok(selected)
    }

    /// The condition that a column has one value in each group: it is grouped by, its source's whole key is, or it is not of
    /// this query.
    pub(super) fn is_determined(&self, column: &Column, scope: &Scope) -> TokenStream {
        let constant = &column.constant;
        let groups = scope.groups.iter().filter_map(|group| group.column.as_ref()).map(|group| &group.constant);
        let keys = scope.relations.iter().map(|Relation { number, source, .. }| {
            let definition = source.map(|source| self.definition(source));
            let key = definition.map_or(quote!(&[]), |definition| quote!(#definition.key));
            quote!((#number, #key))
        });
        quote!(__q::is_determined(#constant, &[#(#groups),*], &[#(#keys),*]))
    }

    pub(super) fn check_grouping(&mut self, scope: &Scope, late: &[&Lowered]) -> Checked<()> {
        let has_grouped_column = scope.groups.iter().any(|group| group.column.is_some());
        let mut checked = Vec::new();
        for column in late.iter().flat_map(|part| &part.loose) {
            if column.is_excused
                || !column.may_be_of_any(&scope.relations)
                || checked.contains(&column.constant.to_string())
            {
                continue;
            }
            checked.push(column.constant.to_string());
            let qualifier = column.qualifier.as_ref().map_or(String::new(), |alias| format!("{}.", alias.text));
            let problem = format!(
                "`{qualifier}{}` is neither grouped nor aggregated; add it to GROUP BY, or put it in `min` or `max`",
                column.name.text
            );
            if !has_grouped_column && !column.is_doubtful && column.is_sure_to_be_of(&scope.relations) {
                return mistake(column.name.at, problem);
            }
            self.demand(&self.is_determined(column, scope), column.name.at, &problem);
        }
        Ok(())
    }
}

/// The columns that may be of other relations than these.
pub(super) fn outer_columns<'c>(columns: impl IntoIterator<Item = &'c Column>, own: &[Relation]) -> Vec<Column> {
    columns.into_iter().filter(|column| !column.is_sure_to_be_of(own)).map(|column| column.without(own)).collect()
}
