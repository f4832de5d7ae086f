//! Finds what a column's name stands for.
//!
//! Only rustc knows the fields of a source. So a name that could be one of those is looked up by a constant, among all that
//! could have it, and the tree and the types take their answer from there.

use std::collections::HashMap;

use proc_macro2::{Literal, TokenStream};
use quote::{quote, quote_spanned};

use super::types::Ty;
use super::{Lower, Lowered};
use crate::mistakes::suggest;
use crate::sql::ast::Name;
use crate::sql::{Checked, mistake};

/// As many as the runtime can choose from.
const MOST_CANDIDATES: usize = 64;

/// What a name in `FROM` stands for.
#[derive(Clone)]
pub(super) struct Relation {
    pub number: usize,
    pub alias: Name,
    pub members: Vec<Member>,
    /// Set unless it is a subquery.
    pub source: Option<usize>,
    /// It is on the outer side of a join.
    pub optional: bool,
    /// Its columns are found only after its alias.
    pub needs_alias: bool,
}

/// An item of a subquery, or all of a source.
#[derive(Clone)]
pub(super) enum Member {
    Column(Option<Name>, Ty),
    Fields { source: usize, optional: bool },
}

/// A column that was named.
#[derive(Clone)]
pub(super) struct Column {
    pub name: Name,
    pub qualifier: Option<Name>,
    /// The relations that it may be of, each with how many queries further out that is.
    pub relations: Vec<(usize, usize)>,
    /// A constant of the runtime's type `Column`.
    pub constant: TokenStream,
    /// A constant of the runtime's type `Place`, unless it is sure to be a subquery's own.
    pub place: Option<TokenStream>,
    /// It is sure to be of a source that is in `FROM` itself.
    pub is_field: bool,
    /// It is within a function that is not known, and may be an aggregate.
    pub is_excused: bool,
    /// It may be of a relation of a subquery, which `relations` no longer has.
    pub is_doubtful: bool,
}

impl Column {
    pub fn may_be_of(&self, relation: usize) -> bool {
        self.relations.iter().any(|(own, _)| *own == relation)
    }

    pub fn is_sure_to_be_of(&self, relations: &[Relation]) -> bool {
        self.relations.iter().all(|(own, _)| relations.iter().any(|relation| relation.number == *own))
    }

    pub fn may_be_of_any(&self, relations: &[Relation]) -> bool {
        relations.iter().any(|relation| self.may_be_of(relation.number))
    }

    /// What is left of it for the queries around the one that has these relations.
    pub fn without(&self, relations: &[Relation]) -> Self {
        let mut outer = self.clone();
        outer.relations.retain(|(own, _)| relations.iter().all(|relation| relation.number != *own));
        outer.is_doubtful |= outer.relations.len() < self.relations.len();
        outer
    }

    /// Whether the two are one column, if neither is a mistake.
    fn is_sure_to_be(&self, other: &Self) -> bool {
        let is_first_choice_of = |this: &Self, other: &Self| {
            let nearest = other.relations.iter().take_while(|(_, level)| *level == other.relations[0].1);
            this.relations.iter().all(|(own, _)| nearest.clone().any(|(relation, _)| relation == own))
        };
        self.name.text.eq_ignore_ascii_case(&other.name.text)
            && self.place.is_some() == other.place.is_some()
            && (self.relations == other.relations || is_first_choice_of(self, other) || is_first_choice_of(other, self))
    }
}

struct Candidate {
    level: usize,
    relation: Relation,
    item: usize,
}

impl Candidate {
    fn member(&self) -> &Member {
        &self.relation.members[self.item]
    }

    fn is_optional(&self) -> bool {
        self.relation.optional || matches!(self.member(), Member::Fields { optional: true, .. })
    }
}

#[derive(Default)]
pub(super) struct Places {
    /// What the constant looks up.
    sought: Vec<TokenStream>,
    /// By the name and its candidates.
    known: HashMap<String, (Column, Ty)>,
    /// In order, so that one column has one tree however it is written.
    named: Vec<Column>,
}

impl Lower<'_> {
    pub(super) fn places_constant(&self) -> Option<TokenStream> {
        let sought = &self.places.sought;
        let count = sought.len();
        let definitions = (0..self.sources.len()).map(|source| self.definition(source));
        let by_col = self.has_tables();
        let found = self.or_fail(quote!(__q::places(&[#(#definitions),*], #by_col, &[#(#sought),*])));
        (count > 0).then(|| quote!(const __PLACES: [__q::Place; #count] = #found;))
    }

    pub(super) fn definition(&self, source: usize) -> TokenStream {
        let alias = self.source_alias(source);
        quote!(<#alias as __q::Source>::__DEF)
    }

    /// Has the constant look for something, and returns the place that it finds.
    pub(super) fn seek(&mut self, wanted: &TokenStream, candidates: &[TokenStream], at: usize) -> TokenStream {
        let line = self.quoted_line(at);
        let mut number = Literal::usize_unsuffixed(self.places.sought.len());
        number.set_span(self.span);
        self.places.sought.push(quote!((__q::Wanted::#wanted, &[#(#candidates),*], #line)));
        quote_spanned!(self.span=> __PLACES[#number])
    }

    pub(super) fn relation(&self, alias: &Name) -> Checked<Relation> {
        let visible = || self.scopes.iter().rev().flat_map(|scope| &scope.relations);
        if let Some(relation) = visible().find(|relation| relation.alias.text.eq_ignore_ascii_case(&alias.text)) {
            return Ok(relation.clone());
        }
        let known: Vec<&str> =
            visible().map(|relation| relation.alias.text.as_str()).filter(|name| !name.is_empty()).collect();
        let cure = if self.hidden.iter().any(|hidden| hidden.eq_ignore_ascii_case(&alias.text)) {
            "a subquery in FROM or WITH, or one with a LIMIT after IN, cannot see the query around it".to_owned()
        } else if known.is_empty() {
            "add it to FROM".to_owned()
        } else {
            suggest(&alias.text, &known)
        };
        mistake(alias.at, format!("`{}` is not a table or an alias here; {cure}", alias.text))
    }

    pub(super) fn column(&mut self, qualifier: Option<&Name>, name: &Name) -> Checked<Lowered> {
        if let Some(alias) = qualifier {
            return self.column_among(&[vec![self.relation(alias)?]], qualifier, name);
        }
        let mut shared = self.scopes.last().into_iter().flat_map(|scope| &scope.shared).rev();
        if let Some((_, column)) = shared.find(|(known, _)| known.text.eq_ignore_ascii_case(&name.text)) {
            return Ok(column.clone());
        }
        let reached =
            |relations: &[Relation]| relations.iter().filter(|relation| !relation.needs_alias).cloned().collect();
        let levels: Vec<Vec<Relation>> = self.scopes.iter().rev().map(|scope| reached(&scope.relations)).collect();
        self.column_among(&levels, None, name)
    }

    /// `levels` are the relations of each query, from the innermost outwards.
    pub(super) fn column_among(
        &mut self,
        levels: &[Vec<Relation>],
        qualifier: Option<&Name>,
        name: &Name,
    ) -> Checked<Lowered> {
        let candidates = self.candidates(levels, name)?;
        let described = candidates.iter().map(|one| (one.level, one.relation.number, one.item, one.is_optional()));
        let key = format!("{} {:?}", name.text, described.collect::<Vec<_>>());
        let (column, ty) = match self.places.known.get(&key) {
            Some(known) => known.clone(),
            None => self.resolve(&candidates, name),
        };
        self.places.known.insert(key, (column.clone(), ty.clone()));

        let column = Column { name: name.clone(), qualifier: qualifier.cloned(), ..column };
        let constant = &column.constant;
        let value = Lowered::of(ty, quote!(Column(#constant)), []);
        Ok(Lowered {
            at: name.at,
            end: name.at + name.text.len(),
            loose: vec![column.clone()],
            column: Some(column),
            ..value
        })
    }

    fn candidates(&self, levels: &[Vec<Relation>], name: &Name) -> Checked<Vec<Candidate>> {
        let is_sure = |candidate: &Candidate| matches!(candidate.member(), Member::Column(..));
        let mut all: Vec<Candidate> = Vec::new();
        for (level, relations) in levels.iter().enumerate() {
            for relation in relations {
                let may_be = |(_, member): &(usize, &Member)| match member {
                    Member::Column(known, _) => known.as_ref().is_some_and(|known| self.is_same_name(known, name)),
                    Member::Fields { .. } => true,
                };
                let items = relation.members.iter().enumerate().filter(may_be);
                all.extend(items.map(|(item, _)| Candidate { level, relation: relation.clone(), item }));
            }
            if all.iter().any(is_sure) {
                break;
            }
        }
        let text = &name.text;
        let problem = match all.as_slice() {
            [] => return mistake(name.at, missing(levels, text)),
            [first, second, ..] if all.iter().all(is_sure) && first.relation.number == second.relation.number => {
                format!("the subquery has `{text}` twice; give one another name")
            }
            [first, _, ..] if all.iter().all(is_sure) || all.len() > MOST_CANDIDATES => {
                format!("say where `{text}` comes from, as in `{}.{text}`", first.relation.alias.text)
            }
            _ => return Ok(all),
        };
        mistake(name.at, problem)
    }

    fn resolve(&mut self, candidates: &[Candidate], name: &Name) -> (Column, Ty) {
        let mut column = Column {
            name: name.clone(),
            qualifier: None,
            relations: candidates.iter().map(|one| (one.relation.number, one.level)).collect(),
            constant: quote!(),
            place: None,
            is_field: candidates.iter().all(|one| one.relation.source.is_some()),
            is_excused: false,
            is_doubtful: false,
        };
        if let [only] = candidates
            && let Member::Column(_, ty) = only.member()
        {
            column.constant = member_constant(only.relation.number, only.item);
            return (column, self.nullable_if(only.is_optional(), ty.clone()));
        }
        let text = &name.text;
        let listed: Vec<TokenStream> = candidates.iter().map(candidate_constant).collect();
        let place = self.seek(&quote!(Named(#text)), &listed, name.at);
        let ty = self.type_at(&place, candidates);
        column.constant = quote_spanned!(self.span=> #place.column);
        column.place = Some(place);
        if let Some(same) = self.places.named.iter().find(|earlier| earlier.is_sure_to_be(&column)) {
            column.constant = same.constant.clone();
        }
        self.places.named.push(column.clone());
        (column, ty)
    }

    /// The runtime's `Stored` for the field of a source that is at this place.
    pub(super) fn field_at(&mut self, place: &TokenStream, source: usize) -> Ty {
        let alias = self.source_alias(source);
        self.bind(&quote_spanned!(self.span=> __q::field::<{ #place.row }, { #place.cell }, _>(#alias::__FIELDS)), &[])
    }

    fn type_at(&mut self, place: &TokenStream, candidates: &[Candidate]) -> Ty {
        if let [only] = candidates
            && let Member::Fields { source, .. } = only.member()
        {
            let field = self.field_at(place, *source);
            let ty = self.made("value_of", &[&field]);
            return self.nullable_if(only.is_optional(), ty);
        }
        let mut uses = Vec::new();
        let mut choices = quote!(());
        for candidate in candidates.iter().rev() {
            let fields = match candidate.member() {
                Member::Fields { source, .. } => {
                    let alias = self.source_alias(*source);
                    quote!(#alias::__FIELDS)
                }
                Member::Column(_, ty) => {
                    uses.push(ty);
                    quote!(__q::sole_field(#ty))
                }
            };
            let nullity = if candidate.is_optional() { quote!(Maybe) } else { quote!(Never) };
            choices = quote!(((#fields, __q::#nullity), #choices));
        }
        let chosen =
            quote_spanned!(self.span=> __q::chosen::<{ #place.choice }, { #place.row }, { #place.cell }, _>(#choices));
        self.bind(&chosen, &uses)
    }
}

/// The runtime's `Column` for the start of a relation's member.
pub(super) fn member_constant(relation: usize, item: usize) -> TokenStream {
    quote!(__q::Column { relation: #relation, item: #item, position: 0 })
}

fn candidate_constant(candidate: &Candidate) -> TokenStream {
    let Candidate { level, relation: Relation { number, alias, .. }, item } = candidate;
    let alias = &alias.text;
    let source = match candidate.member() {
        Member::Fields { source, .. } => quote!(#source),
        Member::Column(..) => quote!(__q::NO_SOURCE),
    };
    quote!(__q::Candidate(#level, #number, #item, #source, #alias))
}

fn missing(levels: &[Vec<Relation>], name: &str) -> String {
    let members = levels.iter().flatten().flat_map(|relation| &relation.members);
    let known: Vec<&str> = members
        .filter_map(|member| if let Member::Column(Some(name), _) = member { Some(name.text.as_str()) } else { None })
        .collect();
    if levels.iter().all(Vec::is_empty) {
        format!("there is no FROM that `{name}` could come from; text takes single quotes")
    } else if known.is_empty() {
        format!("the subquery has no column `{name}`; give its columns names with AS")
    } else {
        format!("the subquery has no column `{name}`; {}", suggest(name, &known))
    }
}
