//! One `SELECT`, its items and its order.

use proc_macro2::TokenStream;
use quote::quote;

use super::columns::{Column, Member, Relation, member_constant};
use super::group::outer_columns;
use super::query::Taker;
use super::{Lower, Lowered, Scope, optional, trees};
use crate::sql::ast::{Expr, Form, Item, Name, Select, Term};
use crate::sql::engines::Engines;
use crate::sql::functions::{Leaf, Need};
use crate::sql::{Checked, mistake};

/// An item of a result.
#[derive(Clone)]
pub(super) struct Output {
    pub at: usize,
    pub end: usize,
    pub member: Member,
    /// What a whole source is called in a row. Without that, it is the row.
    pub name_of_whole: Option<Name>,
    /// It is a column as it is, and so has a Rust type.
    pub is_column: bool,
}

/// What is selected, with the names by which later clauses can refer to it.
#[derive(Default)]
pub(super) struct Selected {
    pub items: Vec<(Option<Name>, Lowered)>,
    pub outputs: Vec<Output>,
}

pub(super) struct Arm {
    pub tree: TokenStream,
    pub outputs: Vec<Output>,
    pub order: TokenStream,
    pub loose: Vec<Column>,
    pub is_lockable: bool,
    /// It has no groups, aggregates, windows or `DISTINCT`.
    pub is_row_by_row: bool,
}

const ALL_FIELDS: &str = "*";

fn is_whole(item: &Lowered) -> bool {
    item.column.as_ref().is_some_and(|column| column.name.text == ALL_FIELDS)
}

impl Lower<'_> {
    /// `terms` is the order of the query, if this is its only `SELECT`.
    pub(super) fn select(&mut self, select: &Select, terms: &[Term], taker: Taker) -> Checked<Arm> {
        self.scopes.push(Scope::default());
        let mut early = Vec::new();
        let from = self.from(&select.from, &mut early)?;
        let filter = select.filter.as_ref().map(|filter| self.condition(filter, "WHERE")).transpose()?;
        let groups = select.groups.iter().map(|group| self.group(group, select)).collect::<Checked<Vec<_>>>()?;
        self.scope().groups.clone_from(&groups);
        let Selected { items, outputs } = self.items(&select.items, taker)?;
        let having = select.having.as_ref().map(|having| self.having(having, &items)).transpose()?;
        let (order, keys) = self.terms(terms, &items)?;
        let distinct_on = self.distinct_on(select, &items, &keys)?;
        if select.distinct {
            self.check_distinct(&items, &outputs, &keys)?;
        }

        let late: Vec<&Lowered> =
            items.iter().map(|(_, item)| item).chain(&having).chain(&keys).chain(&distinct_on).collect();
        let is_grouped = !groups.is_empty() || having.is_some() || late.iter().any(|part| part.aggregates);
        let scope = self.scopes.pop().unwrap_or_default();
        if is_grouped {
            self.check_grouping(&scope, &late)?;
        }
        let all = late.iter().copied().chain(&early).chain(&filter).chain(&groups);
        let loose = outer_columns(all.flat_map(|part| &part.loose), &scope.relations);
        let is_row_by_row =
            !is_grouped && !select.distinct && distinct_on.is_empty() && late.iter().all(|part| !part.windows);
        let is_lockable =
            is_row_by_row && scope.relations.iter().all(|relation| !relation.optional && relation.source.is_some());

        let distinct = select.distinct;
        let [distinct_on, groups] = [&distinct_on, &groups].map(trees);
        let items = trees(items.iter().map(|(_, item)| item));
        let [filter, having] =
            [&filter, &having].map(|condition| optional(condition.as_ref().map(|condition| &condition.tree)));
        let tree = quote! {
            __q::Select {
                distinct: #distinct, distinct_on: #distinct_on, items: #items, from: #from, filter: #filter, groups: #groups, having: #having,
            }
        };
        Ok(Arm { tree, outputs, order, loose, is_lockable, is_row_by_row })
    }

    fn having(&mut self, having: &Expr, items: &[(Option<Name>, Lowered)]) -> Checked<Lowered> {
        // A column that is grouped wins over an alias of its name.
        let grouped = self.scope().groups.iter().filter_map(|group| {
            Some((Some(group.column.as_ref()?.name.clone()), Lowered { loose: Vec::new(), ..group.clone() }))
        });
        self.aliases = grouped.chain(items.iter().cloned()).collect();
        self.scope().is_in_having = true;
        let condition = self.expr(having)?;
        self.scope().is_in_having = false;
        self.aliases.clear();
        if condition.windows {
            return mistake(having.at, "HAVING cannot hold a window function; use a subquery");
        }
        self.need(Need::Condition, &condition);
        Ok(condition)
    }

    fn distinct_on(
        &mut self,
        select: &Select,
        items: &[(Option<Name>, Lowered)],
        order: &[Lowered],
    ) -> Checked<Vec<Lowered>> {
        let Some(first) = select.distinct_on.first() else { return Ok(Vec::new()) };
        self.only_on(Engines::POSTGRES, first.at, "DISTINCT ON")?;
        let keys = select.distinct_on.iter().map(|key| self.key(key, items)).collect::<Checked<Vec<_>>>()?;
        keys.iter().for_each(|key| self.need(Need::Sortable, key));
        match order.iter().take(keys.len()).find(|term| keys.iter().all(|key| !key.has_tree_of(term))) {
            Some(term) => mistake(term.at, "ORDER BY must start with what DISTINCT ON lists"),
            None => Ok(keys),
        }
    }

    fn check_distinct(
        &mut self,
        items: &[(Option<Name>, Lowered)],
        outputs: &[Output],
        keys: &[Lowered],
    ) -> Checked<()> {
        for ((_, item), output) in items.iter().zip(outputs) {
            self.check_told_apart(output, item);
        }
        let selects = |item: &Lowered, key: &Lowered| match (&item.column, &key.column) {
            (Some(whole), Some(column)) if is_whole(item) => column.may_be_of(whole.relations[0].0),
            _ => item.has_tree_of(key),
        };
        match keys.iter().find(|key| !items.iter().any(|(_, item)| selects(item, key))) {
            Some(key) => mistake(key.at, "with DISTINCT, only what is selected can be ordered by"),
            None => Ok(()),
        }
    }

    pub(super) fn check_told_apart(&mut self, output: &Output, value: &Lowered) {
        let Member::Fields { source, .. } = output.member else { return self.need(Need::Sortable, value) };
        let definition = self.definition(source);
        let problem = "the database cannot tell these rows apart, since they hold JSON, or ciphertext and no key; list the other columns";
        self.demand(&quote!(__q::has_comparable_rows(#definition)), output.at, problem);
    }

    pub(super) fn items(&mut self, items: &[Item], taker: Taker) -> Checked<Selected> {
        let mut selected = Selected::default();
        for item in items {
            match item {
                Item::Expr(expr, alias) => {
                    let name = alias.clone().or(expr.label.clone().map(|text| Name { text, at: expr.at }));
                    selected.add(name, self.expr(expr)?);
                }
                Item::All(at, ..) if taker == Taker::Exists => {
                    selected.add(
                        None,
                        Lowered { at: *at, end: at + 1, ..self.constant(Leaf::Integer, quote!(Number("1"))) },
                    );
                }
                Item::All(at, Some(alias), renamed) => {
                    let relation = self.relation(alias)?;
                    self.add_all(*at, &relation, renamed.as_ref(), taker, &mut selected);
                }
                Item::All(at, None, _) => {
                    let relations: Vec<Relation> =
                        self.scope().relations.iter().filter(|one| !one.needs_alias).cloned().collect();
                    if relations.is_empty() {
                        return mistake(*at, "there is no FROM that `*` could be of");
                    }
                    for relation in &relations {
                        self.add_all(*at, relation, None, taker, &mut selected);
                    }
                    if let ([_], [only]) = (items, selected.outputs.as_mut_slice()) {
                        only.name_of_whole = None;
                    }
                }
            }
        }
        Ok(selected)
    }

    fn add_all(
        &mut self,
        at: usize,
        relation: &Relation,
        renamed: Option<&Name>,
        taker: Taker,
        selected: &mut Selected,
    ) {
        for (item, member) in relation.members.iter().enumerate() {
            let constant = member_constant(relation.number, item);
            let mut column = Column {
                name: Name { text: ALL_FIELDS.to_owned(), at },
                qualifier: Some(relation.alias.clone()),
                relations: vec![(relation.number, 0)],
                constant: constant.clone(),
                place: None,
                is_field: false,
                is_excused: false,
                is_doubtful: false,
            };
            let placed = |value: Lowered, column: Column| Lowered {
                at,
                end: at + 1,
                loose: vec![column.clone()],
                column: Some(column),
                ..value
            };
            match member {
                Member::Column(name, ty) => {
                    let outer = renamed.map_or(String::new(), |outer| format!("{}.", outer.text));
                    column.name.text = name.as_ref().map_or(String::new(), |name| name.text.clone());
                    let ty = self.nullable_if(relation.optional, ty.clone());
                    let value = self.unless_grouped(placed(Lowered::of(ty, quote!(Column(#constant)), []), column));
                    selected.add(name.as_ref().map(|name| Name { text: outer + &name.text, at: name.at }), value);
                }
                Member::Fields { source, optional } => {
                    let optional = *optional || relation.optional;
                    let tells_absence = optional && taker == Taker::Program;
                    // No field is at this position, so it counts as grouped only by the key.
                    let number = relation.number;
                    column.constant = quote!(__q::Column { relation: #number, item: #item, position: usize::MAX });
                    let whole = placed(self.constant(Leaf::Null, quote!(Whole(#constant, #tells_absence))), column);
                    let member = Member::Fields { source: *source, optional };
                    let name_of_whole = Some(renamed.unwrap_or(&relation.alias).clone());
                    selected.outputs.push(Output { at, end: at + 1, member, name_of_whole, is_column: true });
                    selected.items.push((None, whole));
                }
            }
        }
    }

    /// The terms of `ORDER BY`. A bare name or a number may stand for one of `named`.
    pub(super) fn terms(
        &mut self,
        terms: &[Term],
        named: &[(Option<Name>, Lowered)],
    ) -> Checked<(TokenStream, Vec<Lowered>)> {
        let mut trees = Vec::new();
        let mut keys = Vec::new();
        for Term { expr, descending, nulls_first } in terms {
            let key = self.key(expr, named)?;
            self.need(Need::Sortable, &key);
            let tree = &key.tree;
            let reverses_nulls = *nulls_first == Some(*descending);
            trees.push(quote!(__q::Term { expr: #tree, descending: #descending, reverses_nulls: #reverses_nulls }));
            keys.push(key);
        }
        Ok((quote!(&[#(#trees),*]), keys))
    }

    fn key(&mut self, expr: &Expr, named: &[(Option<Name>, Lowered)]) -> Checked<Lowered> {
        let found = match &expr.form {
            Form::Number(digits) => {
                let items = digits.parse::<usize>().ok().and_then(|place| named.get(..place));
                let last = items.filter(|items| !items.iter().any(|(_, item)| is_whole(item))).and_then(<[_]>::last);
                if last.is_none() {
                    return mistake(expr.at, "no selected column has this number, or a `*` comes before it");
                }
                last
            }
            Form::Column(None, name) => {
                let is_named = |alias: &Name| {
                    self.is_same_name(alias, name) || self.is_same_name(&super::row::bare_name(alias), name)
                };
                named.iter().find(|(alias, _)| alias.as_ref().is_some_and(is_named))
            }
            Form::Param(_) | Form::Text(_) => {
                return mistake(
                    expr.at,
                    "a value orders nothing; for an order that is chosen at run time, use the builder or CASE",
                );
            }
            _ => None,
        };
        match found {
            Some((_, selected)) if selected.is_random => {
                mistake(expr.at, "this would be drawn anew; order by it outside a subquery")
            }
            Some((_, selected)) => Ok(Lowered { at: expr.at, end: expr.end, ..selected.clone() }),
            None => self.expr(expr),
        }
    }
}

impl Selected {
    fn add(&mut self, name: Option<Name>, value: Lowered) {
        let member = Member::Column(name.clone(), value.ty.clone());
        let is_column = value.column.as_ref().is_some_and(|column| column.is_field);
        self.outputs.push(Output { at: value.at, end: value.end, member, name_of_whole: None, is_column });
        self.items.push((name, value));
    }
}
