//! From the struct's `key_order`, `index`, `unique`, `check` and `references` to the model.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Ident, LitStr, Path, Token};

use super::expression::expression;
use super::model::{Actions, Constraint, ForeignKey, Index, Source, SpecialIndex, Term};
use super::parse_field::without_self;
use crate::attr::Item;
use crate::mistakes::{Mistakes, suggest};

pub const ACTIONS: [(&str, &str); 4] =
    [("cascade", "Cascade"), ("set_null", "SetNull"), ("restrict", "Restrict"), ("set_default", "SetDefault")];
pub const TIMINGS: [(&str, &str); 2] = [("deferred", "Deferred"), ("immediate", "Deferrable")];
const METHODS: [&str; 7] = ["fulltext", "spatial", "gin", "gist", "spgist", "brin", "hash"];

pub fn add(source: &mut Source, items: &[Item], mistakes: &mut Mistakes) {
    for position in 0..source.fields.len() {
        let settings = &source.fields[position].settings;
        for (span, unique) in [(settings.unique, true), (settings.index, false)] {
            add_plain(
                source,
                span.map(|span| Index { fields: vec![position], unique, implied: false, is_special: false, span }),
            );
        }
    }
    for item in items {
        match item.name.as_str() {
            "key_order" => key_order(source, item, mistakes),
            "index" | "unique" => index(source, item, mistakes),
            "check" => {
                let condition = expression(source, item, "\"price >= 0\"", mistakes);
                source.constraints.push(Constraint::Check(condition));
            }
            "references" => {
                let key = foreign_key(source, item, mistakes);
                source.foreign_keys.extend(key);
            }
            _ => {}
        }
    }
    source.constraints.extend(stand_in_for_prefix(source));
    for position in 0..source.fields.len() {
        let settings = &source.fields[position].settings;
        for span in [settings.references.as_ref().map(|(_, span)| *span), settings.blind_index] {
            add_plain(
                source,
                span.map(|span| Index {
                    fields: vec![position],
                    unique: false,
                    implied: true,
                    is_special: false,
                    span,
                }),
            );
        }
    }
}

fn add_plain(source: &mut Source, index: Option<Index>) {
    let Some(index) = index else { return };
    match source.indexes.iter_mut().find(|other| other.fields == index.fields && other.unique == index.unique) {
        Some(twin) => twin.is_special &= index.is_special || index.implied,
        None => source.indexes.push(index),
    }
}

fn entries(source: &Source, item: &Item, mistakes: &mut Mistakes) -> Vec<Item> {
    let names: Vec<&str> = source.fields.iter().take(2).map(|field| field.name.as_str()).collect();
    item.list(mistakes, &names.join(", "))
}

/// The position of the field that an entry of `what` names. `earlier` are those of the entries before it.
fn position(source: &Source, what: &str, entry: &Item, earlier: &[usize], mistakes: &mut Mistakes) -> Option<usize> {
    let names: Vec<&str> = source.fields.iter().map(|field| field.name.as_str()).collect();
    let name = &entry.name;
    let problem = match names.iter().position(|known| known == name) {
        Some(position) if earlier.contains(&position) => format!("`{what}` names `{name}` twice; remove one"),
        Some(position) => return Some(position),
        None if source.skipped.iter().any(|(skipped, _)| skipped.unraw() == name) => {
            format!("`{what}` names `{name}`, which is skipped and has no column; remove it here, or remove `skip`")
        }
        None => format!("`{what}` names `{name}`, but `{}` has no such field; {}", source.name, suggest(name, &names)),
    };
    mistakes.at(entry.span, problem);
    None
}

/// Entries that are nothing but the names of fields.
fn positions(source: &Source, what: &str, entries: &[&Item], mistakes: &mut Mistakes) -> Option<Vec<usize>> {
    let mut found = Vec::new();
    for entry in entries {
        entry.flag(mistakes);
        found.extend(position(source, what, entry, &found, mistakes));
    }
    (found.len() == entries.len()).then_some(found)
}

fn unknown(entry: &Item, what: &str, known: &[&str], mistakes: &mut Mistakes) {
    mistakes.at(entry.span, format!("`{}` is no setting of {what}; {}", entry.name, suggest(&entry.name, known)));
}

/// Reads `name`, or `name(desc, prefix = 20)`.
fn field_term(source: &Source, what: &str, entry: &Item, earlier: &[Term], mistakes: &mut Mistakes) -> Option<Term> {
    let earlier: Vec<usize> = earlier.iter().filter_map(|term| term.field).collect();
    let mut term = Term { field: Some(position(source, what, entry, &earlier, mistakes)?), ..Term::default() };
    if entry.is_list() {
        for setting in entry.list(mistakes, "desc") {
            if !modify(&mut term, &setting, mistakes) {
                unknown(&setting, "a field in an index", &["desc", "prefix", "postgres"], mistakes);
            }
        }
    } else {
        entry.flag(mistakes);
    }
    Some(term)
}

fn modify(term: &mut Term, setting: &Item, mistakes: &mut Mistakes) -> bool {
    match setting.name.as_str() {
        "desc" => {
            setting.flag(mistakes);
            term.descending = true;
        }
        "prefix" => term.prefix = setting.number(mistakes, 1..=3072, "100").unwrap_or(0),
        "postgres" => {
            term.postgres =
                setting.value::<LitStr>(mistakes, "\"text_pattern_ops\"").map_or(String::new(), |text| text.value());
        }
        _ => return false,
    }
    true
}

fn key_order(source: &mut Source, item: &Item, mistakes: &mut Mistakes) {
    let entries = entries(source, item, mistakes);
    let Some(order) = positions(source, "key_order", &Vec::from_iter(&entries), mistakes) else { return };
    let key = source.key();
    if order.len() == key.len() && order.iter().all(|position| key.contains(position)) {
        source.key_order = order;
    } else if !entries.is_empty() {
        mistakes.at(item.span, "`key_order` lists each field that has `#[source(key)]`, and no other");
    }
}

/// The index that refuses the same rows as a key with a prefix, which only MySQL has.
fn stand_in_for_prefix(source: &Source) -> Option<Constraint> {
    let term = |position: usize| Term {
        field: Some(position),
        prefix: source.fields[position].settings.key_prefix,
        ..Term::default()
    };
    let terms: Vec<Term> = source.stored_key().into_iter().map(term).collect();
    let has_prefix = terms.iter().any(|term| term.prefix > 0);
    has_prefix
        .then(|| Constraint::Index(SpecialIndex { unique: true, terms, is_of_key: true, ..SpecialIndex::default() }))
}

fn index(source: &mut Source, item: &Item, mistakes: &mut Mistakes) {
    let mut index = SpecialIndex { unique: item.name == "unique", ..SpecialIndex::default() };
    let mut is_redundant = false;
    let mut is_whole = true;
    for entry in entries(source, item, mistakes) {
        let is_field = !entry.has_value() && source.fields.iter().any(|field| field.name == entry.name);
        match entry.name.as_str() {
            "filter" if !is_field => {
                index.filter = Some(expression(source, &entry, "\"deleted_at IS NULL\"", mistakes))
            }
            "expr" if !is_field => {
                index.terms.push(Term {
                    expression: expression(source, &entry, "\"lower(email)\"", mistakes),
                    ..Term::default()
                });
            }
            // They apply to the expression before them, as they do to a field in its parentheses.
            "desc" | "postgres" if !is_field && index.terms.last().is_some_and(|term| term.field.is_none()) => {
                let last = index.terms.len() - 1;
                modify(&mut index.terms[last], &entry, mistakes);
            }
            "using" if !is_field => {
                index.method = entry.word(mistakes, &METHODS.map(|name| (name, name))).unwrap_or("")
            }
            "include" if !is_field => {
                let listed = entries(source, &entry, mistakes);
                index.included = positions(source, "include", &Vec::from_iter(&listed), mistakes).unwrap_or_default();
            }
            "redundant" if !is_field => {
                entry.flag(mistakes);
                is_redundant = true;
            }
            _ if entry.has_value() => unknown(&entry, "an index", &["filter", "expr", "using"], mistakes),
            _ => match field_term(source, &item.name, &entry, &index.terms, mistakes) {
                Some(term) => index.terms.push(term),
                None => is_whole = false,
            },
        }
    }
    let is_plain =
        |term: &Term| term.field.is_some() && !term.descending && term.prefix == 0 && term.postgres.is_empty();
    let is_special = is_redundant || index.filter.is_some() || !index.method.is_empty() || !index.included.is_empty();
    if !is_whole || index.terms.is_empty() && !is_special {
        // Its mistake is reported.
    } else if !is_special && index.terms.iter().all(is_plain) {
        add_plain(
            source,
            Some(Index {
                fields: index.whole_fields(),
                unique: index.unique,
                implied: false,
                is_special: false,
                span: item.span,
            }),
        );
    } else if let Some(problem) = objection(source, &index) {
        mistakes.at(item.span, problem);
    } else {
        let is_comparable = |&position: &usize| {
            source.fields[position].settings.json.is_none()
                && crate::vec::are_bytes(&source.fields[position].ty).is_none()
        };
        let fields = index.as_plain().filter(|fields| !is_redundant && fields.iter().all(is_comparable));
        add_plain(
            source,
            fields.map(|fields| Index {
                fields,
                unique: index.unique,
                implied: false,
                is_special: true,
                span: item.span,
            }),
        );
        source.constraints.push(Constraint::Index(index));
    }
}

fn objection(source: &Source, index: &SpecialIndex) -> Option<String> {
    let mut fields = index.terms.iter().filter_map(|term| Some(&source.fields[term.field?]));
    if index.terms.is_empty() {
        Some("this index holds nothing; name a field, or write `expr = \"..\"`".to_owned())
    } else if index.unique && !index.method.is_empty() {
        Some(format!("an index `using = {}` cannot be unique; write `index`", index.method))
    } else if index.method == "fulltext" && index.terms.iter().any(|term| term.field.is_none() || term.prefix > 0) {
        Some("a full-text index holds whole fields; name only those".to_owned())
    } else {
        let whole =
            |field: &&super::model::Field| field.settings.encrypted.is_some() && field.settings.blind_index.is_none();
        let is_exact = index.method.is_empty() && index.terms.iter().all(|term| term.prefix == 0);
        let field = fields.find(|field| whole(field) || field.settings.encrypted.is_some() && !is_exact)?;
        Some(format!("`{}` is encrypted, so only a plain index can hold it, through a `blind_index`", field.name))
    }
}

/// `Shop(region, code)`.
struct Target(Path, Vec<Ident>);

impl Parse for Target {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let path = input.call(Path::parse_mod_style)?;
        let fields;
        syn::parenthesized!(fields in input);
        Ok(Self(path, fields.parse_terminated(Ident::parse_any, Token![,])?.into_iter().collect()))
    }
}

/// Says whether the item is one of a reference's actions.
pub fn action(actions: &mut Actions, item: &Item, mistakes: &mut Mistakes) -> bool {
    let (place, choices) = match item.name.as_str() {
        "on_delete" => (&mut actions.on_delete, &ACTIONS[..]),
        "on_update" => (&mut actions.on_update, &ACTIONS[..]),
        "deferrable" => (&mut actions.timing, &TIMINGS[..]),
        _ => return false,
    };
    *place = item.word(mistakes, choices).map(|word| (word, item.span));
    true
}

fn foreign_key(source: &Source, item: &Item, mistakes: &mut Mistakes) -> Option<ForeignKey> {
    const EXAMPLE: &str = "region, shop, to = Shop(region, code)";
    let entries = item.list(mistakes, EXAMPLE);
    let (settings, named): (Vec<&Item>, Vec<&Item>) = entries.iter().partition(|entry| entry.has_value());
    let mut actions = Actions::default();
    for setting in settings.iter().filter(|setting| setting.name != "to") {
        if !action(&mut actions, setting, mistakes) {
            unknown(setting, "a reference", &["to", "on_delete", "on_update", "deferrable"], mistakes);
        }
    }
    let fields = positions(source, "references", &named, mistakes).filter(|_| !entries.is_empty())?;
    let mut refuse = |span: Span, problem: String| {
        mistakes.at(span, problem);
        None
    };
    let Some(to) = settings.iter().find(|setting| setting.name == "to") else {
        return refuse(item.span, format!("say what these fields refer to, as in `references({EXAMPLE})`"));
    };
    if let Some(field) =
        fields.iter().map(|&position| &source.fields[position]).find(|field| field.settings.encrypted.is_some())
    {
        return refuse(
            item.span,
            format!("`{}` is encrypted, and the database compares a reference; leave it out", field.name),
        );
    }
    let Target(target, target_fields) = to.value(mistakes, "Shop(region, code)")?;
    if fields.len() != target_fields.len() || !(1..=16).contains(&fields.len()) {
        let problem =
            format!("{} fields refer to {}; name as many at each end, from 1 to 16", fields.len(), target_fields.len());
        mistakes.at(to.span, problem);
        return None;
    }
    Some(ForeignKey { fields, target: without_self(&target, &source.ident), target_fields, actions, span: item.span })
}
