//! Tables and joins.

use proc_macro2::TokenStream;
use quote::quote;

use super::columns::{Member, Relation};
use super::expr::called;
use super::query::Taker;
use super::select::Output;
use super::{Lower, Lowered, Scope, namesake, optional, trees};
use crate::sql::ast::{Expr, Form, Join, Joint, Name, Named, Table};
use crate::sql::engines::Engines;
use crate::sql::functions::{Function, Leaf, Need, Pairing};
use crate::sql::{Checked, mistake};

impl Lower<'_> {
    pub(super) fn scope(&mut self) -> &mut Scope {
        if self.scopes.is_empty() {
            self.scopes.push(Scope::default());
        }
        let last = self.scopes.len() - 1;
        &mut self.scopes[last]
    }

    /// Adds the relations to the innermost scope. Gives their tree, and adds their expressions to `parts`.
    pub(super) fn from(&mut self, joins: &[Join], parts: &mut Vec<Lowered>) -> Checked<TokenStream> {
        let first = self.scope().relations.len();
        let mut all = Vec::new();
        for join in joins {
            let (relation, tree) = self.table(&join.table, parts)?;
            let number = relation.number;
            self.add_relation(relation)?;
            let on = match &join.on {
                Some(on) if join.joint == Joint::Full && !has_equality(on) => {
                    return mistake(on.at, "a FULL JOIN needs `a.x = b.y` among its conditions on every engine");
                }
                Some(on) => Some(self.condition(on, "ON")?),
                None => self.using(join, first)?,
            };
            let scope = self.scope();
            let last = scope.relations.len() - 1;
            scope.relations[last].optional = matches!(join.joint, Joint::Left | Joint::Full);
            if matches!(join.joint, Joint::Right | Joint::Full) {
                self.make_optional(first..last, join.using.len());
            }
            let joint = namesake(join.joint);
            let condition = optional(on.as_ref().map(|on| &on.tree));
            all.push(quote!(__q::Join { number: #number, relation: #tree, joint: __q::Joint::#joint, on: #condition }));
            parts.extend(on);
        }
        Ok(quote!(&[#(#all),*]))
    }

    /// The last so many columns of `USING` are those of this join, and stay as they are.
    fn make_optional(&mut self, relations: std::ops::Range<usize>, own_columns: usize) {
        let mut shared = std::mem::take(&mut self.scope().shared);
        let earlier = shared.len() - own_columns;
        for (_, column) in &mut shared[..earlier] {
            column.ty = self.nullable(&column.ty);
        }
        let scope = self.scope();
        scope.shared = shared;
        scope.relations[relations].iter_mut().for_each(|relation| relation.optional = true);
    }

    /// The condition that `USING` stands for, if the join has one. Its relation is the last of the scope.
    fn using(&mut self, join: &Join, first: usize) -> Checked<Option<Lowered>> {
        let mut before = self.scope().relations[first..].to_vec();
        let own = before.split_off(before.len() - 1);
        let mut conditions = Vec::new();
        for name in &join.using {
            let earlier =
                self.scope().shared.iter().rfind(|(known, _)| known.text.eq_ignore_ascii_case(&name.text)).cloned();
            let left = match earlier {
                Some((_, column)) => column,
                None => self.column_among(std::slice::from_ref(&before), None, name)?,
            };
            let sides = [left, self.column_among(std::slice::from_ref(&own), None, name)?];
            conditions.push(self.applied(Function::Eq, &sides));
            let shared = match join.joint {
                Joint::Inner | Joint::Left => sides[0].clone(),
                Joint::Right => sides[1].clone(),
                Joint::Full => called(Function::Coalesce, self.folded(Pairing::Join, &sides), &sides),
            };
            self.scope().shared.push((name.clone(), shared));
        }
        Ok((!conditions.is_empty()).then(|| self.applied(Function::And, &conditions)))
    }

    pub(super) fn add_relation(&mut self, relation: Relation) -> Checked<()> {
        let alias = &relation.alias;
        let is_taken = |other: &Relation| !alias.text.is_empty() && other.alias.text.eq_ignore_ascii_case(&alias.text);
        if self.scope().relations.iter().any(is_taken) {
            return mistake(alias.at, format!("`{}` is here twice; give each its own alias", alias.text));
        }
        self.scope().relations.push(relation);
        Ok(())
    }

    pub(super) fn new_relation(&mut self, alias: Name, members: Vec<Member>, source: Option<usize>) -> Relation {
        self.relations += 1;
        Relation { number: self.relations - 1, alias, members, source, optional: false, needs_alias: false }
    }

    pub(super) fn source_relation(&mut self, alias: Name, source: usize) -> Relation {
        self.new_relation(alias, vec![Member::Fields { source, optional: false }], Some(source))
    }

    fn table(&mut self, table: &Table, parts: &mut Vec<Lowered>) -> Checked<(Relation, TokenStream)> {
        let own_name = match &table.what {
            Named::Path(path) => path.last().map_or("", |name| &name.text),
            Named::Unnest(..) => "unnest",
            Named::Query(_) | Named::Lateral(_) => "",
        };
        let alias = table.alias.clone().unwrap_or(Name { text: own_name.to_owned(), at: table.at });
        let (members, tree) = match &table.what {
            Named::Path(path) => {
                let cte = self
                    .ctes
                    .iter()
                    .rfind(|cte| matches!(path.as_slice(), [only] if self.is_same_name(&cte.name, only)));
                let Some(cte) = cte else {
                    if let Some(column) = table.columns.first() {
                        return mistake(column.at, "only the columns of a subquery can be given other names here");
                    }
                    let source = self.source(path)?;
                    self.source_reads.push(source);
                    return Ok((self.source_relation(alias, source), quote!(__q::Relation::Source(#source))));
                };
                let number = cte.number;
                let members = cte.members.clone();
                self.with_reads.push(cte.name.text.clone());
                (members, quote!(With(#number)))
            }
            Named::Query(query) => {
                let inner = self.subquery(query, true, Taker::Query)?;
                let tree = inner.tree;
                (members_of(&inner.outputs), quote!(Query(&#tree)))
            }
            Named::Lateral(query) => {
                self.only_on(Engines::POSTGRES, table.at, "LATERAL")?;
                let inner = self.subquery(query, false, Taker::Query)?;
                parts.push(Lowered { loose: inner.loose, ..self.constant(Leaf::Null, quote!(Null)) });
                let tree = inner.tree;
                (members_of(&inner.outputs), quote!(Lateral(&#tree)))
            }
            Named::Unnest(lists, is_numbered) => {
                self.only_on(Engines::POSTGRES, table.at, "`unnest`")?;
                let lists = lists.iter().map(|list| self.plain(list, "`unnest`")).collect::<Checked<Vec<_>>>()?;
                let mut members = Vec::new();
                for list in &lists {
                    self.need(Need::List, list);
                    members.push(Member::Column(Some(alias.clone()), self.made("element", &[&list.ty])));
                }
                if *is_numbered {
                    members.push(Member::Column(
                        Some(Name { text: "ordinality".to_owned(), at: table.at }),
                        self.leaf(Leaf::Integer),
                    ));
                }
                let tree = trees(&lists);
                parts.extend(lists);
                (members, quote!(Unnest(#tree, #is_numbered)))
            }
        };
        let members = renamed(members, &table.columns, &alias)?;
        Ok((self.new_relation(alias, members, None), quote!(__q::Relation::#tree)))
    }
}

pub(super) fn members_of(outputs: &[Output]) -> Vec<Member> {
    outputs.iter().map(|output| output.member.clone()).collect()
}

/// Gives the columns the names that are listed after an alias, if any are.
pub(super) fn renamed(members: Vec<Member>, listed: &[Name], owner: &Name) -> Checked<Vec<Member>> {
    if listed.is_empty() {
        return Ok(members);
    } else if members.iter().any(|member| matches!(member, Member::Fields { .. })) {
        return mistake(
            owner.at,
            format!("`{}` names its columns, so its query must list them in place of `*`", owner.text),
        );
    } else if listed.len() != members.len() {
        let problem = format!("`{}` lists {} columns, and its query gives {}", owner.text, listed.len(), members.len());
        return mistake(owner.at, problem);
    }
    let named = |(member, name): (Member, &Name)| match member {
        Member::Column(_, ty) => Member::Column(Some(name.clone()), ty),
        fields @ Member::Fields { .. } => fields,
    };
    Ok(members.into_iter().zip(listed).map(named).collect())
}

fn has_equality(condition: &Expr) -> bool {
    match &condition.form {
        Form::Call(Function::And, all) => all.iter().any(has_equality),
        Form::Call(Function::Eq, sides) => sides.iter().all(|side| !side.is_literal() && side.parameter().is_none()),
        _ => false,
    }
}
