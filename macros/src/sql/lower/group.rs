//! `GROUP BY`.

use quote::quote;

use super::{Lower, Lowered, Relation, Scope, Shape, source_alias};
use crate::sql::ast::{Expr, Form, Item, Name, Select};
use crate::sql::{Checked, mistake};

pub(super) fn is_column(lowered: &Lowered) -> bool {
    let tree = lowered.tree.to_string();
    [quote!(__q::Expr::Field), quote!(__q::Expr::Derived)].iter().any(|start| tree.starts_with(&start.to_string()))
}

impl Lower<'_> {
    /// A term of `GROUP BY`, which may be the alias or the number of a selected expression.
    pub(super) fn group(&mut self, group: &Expr, select: &Select) -> Checked<Lowered> {
        let aliased = |name: &Name| {
            select.items.iter().find_map(|item| match item {
                Item::Expr(expr, Some(alias)) if alias.text == name.text => Some(expr),
                _ => None,
            })
        };
        let lowered = match &group.form {
            Form::Number(digits) => {
                match digits.parse::<usize>().ok().and_then(|place| select.items.get(place.checked_sub(1)?)) {
                    Some(Item::Expr(expr, _)) => self.plain(expr, "GROUP BY")?,
                    _ => return mistake(group.at, "no selected expression has this number"),
                }
            }
            Form::Column(None, name) => match aliased(name) {
                Some(expr) => self.column_or_alias(name, expr, select)?,
                None => self.plain(group, "GROUP BY")?,
            },
            _ => self.plain(group, "GROUP BY")?,
        };
        self.check("sortable", &[&lowered.ty]);
        if lowered.loose.is_empty() {
            mistake(group.at, "this is the same in every row, so it groups nothing")
        } else {
            Ok(lowered)
        }
    }

    /// A name in `GROUP BY` that is also the alias of `expr`. As on every engine a column of that name wins, unless the
    /// statement could not be valid so. Only rustc knows a source's fields, so a doubt is left to it, as an error.
    fn column_or_alias(&mut self, name: &Name, expr: &Expr, select: &Select) -> Checked<Lowered> {
        let selected = self.expr(expr)?;
        let is_named = |column: &Name| column.text.eq_ignore_ascii_case(&name.text);
        let is_grouped = |column: &Name| {
            select.groups.iter().any(|group| matches!(&group.form, Form::Column(_, grouped) if grouped.text.eq_ignore_ascii_case(&column.text)))
        };
        let relations = self.scopes.last().map_or(Vec::new(), |scope| scope.relations.clone());
        let is_known_to_have = |relation: &&Relation| match &relation.shape {
            Shape::Derived(columns) => columns.iter().any(|(column, _)| column.text == name.text),
            Shape::Source(_) => {
                selected.loose.iter().any(|(number, column)| *number == relation.number && is_named(column))
            }
        };
        let owner = relations.iter().find(is_known_to_have).map(|relation| &relation.alias);
        let column_would_do = selected.loose.iter().all(|(_, column)| is_grouped(column));
        if selected.aggregates || selected.windows || column_would_do && owner.is_some() {
            return self.column(owner, name);
        }
        for relation in &relations {
            let Shape::Source(source) = relation.shape else { continue };
            let source = source_alias(source);
            let text = &name.text;
            let problem = format!(
                "in GROUP BY, `{text}` is both an alias and a field; write `{}.{text}` for the field, or choose another alias",
                relation.alias.text
            );
            self.rule(quote!(hides_no_field::<#source>(#text, #column_would_do, #problem)));
        }
        Ok(selected)
    }

    /// A column may be left out of `GROUP BY` only where the whole key of its source is in it.
    pub(super) fn check_grouping(&mut self, scope: &Scope, groups: &[Lowered], late: &[&Lowered]) -> Checked<()> {
        for relation in &scope.relations {
            let Some((_, column)) =
                late.iter().flat_map(|part| &part.loose).find(|(number, _)| *number == relation.number)
            else {
                continue;
            };
            let grouped: Vec<&String> = groups
                .iter()
                .filter(|group| is_column(group))
                .flat_map(|group| &group.loose)
                .filter(|(number, _)| *number == relation.number)
                .map(|(_, name)| &name.text)
                .collect();
            let problem = format!(
                "`{}.{}` is neither grouped nor aggregated; add it to GROUP BY, or put it in `min` or `max`",
                relation.alias.text, column.text
            );
            match relation.shape {
                Shape::Source(source) if !grouped.is_empty() => {
                    let alias = source_alias(source);
                    self.rule(quote!(grouped_by_key::<#alias>(&[#(#grouped),*], #problem)));
                }
                _ => return mistake(column.at, problem),
            }
        }
        Ok(())
    }
}
