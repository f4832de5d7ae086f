//! From a field and its attributes to the model.

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Ident, Lit, LitStr, Token};

use super::expression::{self, ENGINES};
use super::model::{Actions, Default, Field, Name, Role, Settings, Source};
use super::parse::{STRUCT_ATTRIBUTES, comment, former_names, given_name};
use super::parse_constraints::action;
use crate::attr::{Item, Place, choose};
use crate::case::{self, Rule};
use crate::mistakes::Mistakes;

pub const ON_FIELD: Place = Place {
    attribute: "source",
    known: &[
        "key",
        "auto",
        "col",
        "size",
        "precision",
        "scale",
        "default",
        "unique",
        "index",
        "nocase",
        "references",
        "on_delete",
        "on_update",
        "deferrable",
        "unindexed",
        "created_at",
        "updated_at",
        "version",
        "generated",
        "json",
        "jsonb",
        "sql_type",
        "skip",
        "renamed_from",
        "encrypted",
        "blind_index",
        "comment",
        "new",
    ],
    repeatable: &["renamed_from"],
    hint,
};

/// Knows the words of other libraries too.
fn hint(name: &str) -> Option<String> {
    let ours = match name {
        "primary_key" | "primary" | "pk" | "id" => "key",
        "auto_increment" | "autoincrement" => "auto",
        "column" | "column_name" | "name" | "rename" => "col",
        "length" | "max_length" | "len" => "size",
        "foreign_key" | "belongs_to" => "references",
        "column_type" | "type" => "sql_type",
        "ignore" => "skip",
        "nullable" | "null" | "not_null" => {
            return Some("a column can be NULL exactly if its field is an `Option`".to_owned());
        }
        _ => return STRUCT_ATTRIBUTES.contains(&name).then(|| "write it on the struct".to_owned()),
    };
    Some(format!("did you mean `{ours}`?"))
}

pub fn add(source: &mut Source, field: &syn::Field, rule: Option<Rule>, mistakes: &mut Mistakes) {
    let Some(ident) = field.ident.clone() else { return };
    let name = ident.unraw().to_string();
    let ty = without_self(&field.ty, &source.ident);
    let items = ON_FIELD.items(&field.attrs, mistakes);
    if let Some(skip) = items.iter().find(|item| item.name == "skip") {
        skip.flag(mistakes);
        if let Some(other) = items.iter().find(|item| item.name != "skip") {
            mistakes.at(
                other.span,
                format!("`{name}` is skipped, so `{}` has no column to apply to; remove one of them", other.name),
            );
        }
        return source.skipped.push((ident, ty));
    }
    let mut settings = Settings::default();
    let mut col = Name { text: rule.map_or_else(|| name.clone(), |rule| rule(&name)), span: ident.span() };
    for item in &items {
        match item.name.as_str() {
            "col" => col = given_name(item, mistakes).unwrap_or(col),
            "renamed_from" | "comment" => {}
            "encrypted" => {
                settings.encrypted = Some((label(item, &format!("{}.{name}", source.table.text), mistakes), item.span))
            }
            _ => apply(&mut settings, item, &source.ident, mistakes),
        }
    }
    let item = |name: &str| items.iter().find(|item| item.name == name);
    let of_reference = ["on_delete", "deferrable", "unindexed"].map(item).into_iter().flatten();
    let mut of_reference = of_reference.chain(item("on_update").filter(|_| settings.stamps_updates.is_none()));
    if let (Some(Item { name, span, .. }), None) = (of_reference.next(), item("references")) {
        mistakes.at(*span, format!("`{name}` belongs to a reference; add `references = Target`, or remove it"));
        settings.actions = Actions::default();
    }
    if let Some(jsonb) = item("jsonb") {
        settings.json.get_or_insert(jsonb.span);
        settings.sql_type[3].get_or_insert_with(|| "JSONB".to_owned());
    }
    // A name such as `_1aB` has no identifier in the usual form.
    let constant = syn::parse_str::<Ident>(&case::constant(&name))
        .unwrap_or_else(|_| Ident::new(&name.to_uppercase(), Span::call_site()));
    let docs = field.attrs.iter().filter(|attribute| attribute.path().is_ident("doc")).cloned().collect();
    let comment = comment(item("comment"), source.has_comments.then_some(&field.attrs), mistakes);
    source.fields.push(Field {
        comment,
        ident,
        name,
        constant,
        visibility: field.vis.clone(),
        docs,
        ty,
        col,
        renamed_from: former_names(&items, mistakes),
        settings,
    });
}

fn apply(settings: &mut Settings, item: &Item, source: &Ident, mistakes: &mut Mistakes) {
    let here = |number: u32| (number, item.span);
    match item.name.as_str() {
        "key" if item.is_list() => {
            settings.key = Some(item.span);
            for setting in item.list(mistakes, "prefix = 100") {
                if choose(&setting.name, setting.span, "setting of a key", &[("prefix", ())], mistakes).is_some() {
                    settings.key_prefix = setting.number(mistakes, 1..=3072, "100").unwrap_or(0);
                }
            }
        }
        "key" => settings.key = Some(item.flag(mistakes)),
        "unique" => settings.unique = Some(item.flag(mistakes)),
        "index" => settings.index = Some(item.flag(mistakes)),
        "nocase" => settings.nocase = Some(item.flag(mistakes)),
        "new" => settings.for_new = item.attributes(mistakes, "serde(default)"),
        "json" => settings.json = Some(item.flag(mistakes)),
        "blind_index" => settings.blind_index = Some(item.flag(mistakes)),
        "size" => settings.size = item.number(mistakes, 1..=u32::MAX, "120").map(here),
        "precision" => settings.precision = item.number(mistakes, 1..=65, "10").map(here),
        "scale" => settings.scale = item.number(mistakes, 0..=30, "2").map(here),
        "default" if item.is_list() => settings.default = Some(computed_default(item, mistakes)),
        "default" => settings.default = item.value(mistakes, "0").and_then(|written| default(written, mistakes)),
        "references" => {
            settings.references = item.path(mistakes, "User").map(|path| (without_self(&path, source), item.span))
        }
        "on_update" if item.value::<Ident>(&mut Mistakes::default(), "").is_some_and(|word| word == "now") => {
            settings.stamps_updates = Some(item.span);
        }
        "on_delete" | "on_update" | "deferrable" => drop(action(&mut settings.actions, item, mistakes)),
        "unindexed" => settings.unindexed = Some(item.flag(mistakes)),
        "jsonb" => drop(item.flag(mistakes)),
        "sql_type" => settings.sql_type = sql_type(item, mistakes),
        name => match (settings.role, Role::ALL.into_iter().find(|role| role.attribute() == name)) {
            (Some((earlier, _)), _) => {
                mistakes.at(
                    item.span,
                    format!("a field cannot be both `{}` and `{name}`; give each its own field", earlier.attribute()),
                );
            }
            (None, Some(Role::Generated)) => {
                settings.expression = Some(expression::verbatim(item, "\"price * quantity\"", mistakes));
                settings.role = Some((Role::Generated, item.span));
            }
            (None, role) => settings.role = role.map(|role| (role, item.flag(mistakes))),
        },
    }
}

fn label(item: &Item, suggested: &str, mistakes: &mut Mistakes) -> String {
    if item.is_flag() {
        let why = "it is authenticated with each value, and stays the same when the table or the column is renamed";
        mistakes.at(item.span, format!("`encrypted` needs a label, such as `encrypted = {suggested:?}`; {why}"));
        return String::new();
    }
    let label: Option<LitStr> = item.value(mistakes, &format!("{suggested:?}"));
    if let Some(empty) = label.as_ref().filter(|label| label.value().is_empty()) {
        mistakes.on(empty, format!("a label cannot be empty; write one such as {suggested:?}"));
    }
    label.map(|label| label.value()).unwrap_or_default()
}

/// Names the struct in place of `Self`, which means something else in what is generated.
pub fn without_self<T: Parse + ToTokens + Clone>(syntax: &T, source: &Ident) -> T {
    fn replace(tokens: TokenStream, source: &Ident) -> TokenStream {
        let each = |token: TokenTree| match token {
            TokenTree::Ident(ident) if ident == "Self" => {
                let mut named = source.clone();
                named.set_span(ident.span());
                TokenTree::Ident(named)
            }
            TokenTree::Group(group) => {
                let mut replaced = Group::new(group.delimiter(), replace(group.stream(), source));
                replaced.set_span(group.span());
                TokenTree::Group(replaced)
            }
            other => other,
        };
        tokens.into_iter().map(each).collect()
    }
    syn::parse2(replace(syntax.to_token_stream(), source)).unwrap_or_else(|_| syntax.clone())
}

fn sql_type(item: &Item, mistakes: &mut Mistakes) -> [Option<String>; 4] {
    let text = |item: &Item, mistakes: &mut Mistakes| {
        let literal: LitStr = item.value(mistakes, "\"CHAR(2)\"")?;
        let text = literal.value();
        let upper = literal.value().to_uppercase();
        if text.trim().is_empty() || text.contains('\0') {
            mistakes.on(literal, "this is no SQL type; write one such as \"CHAR(2)\"");
        } else if !text.contains('\'')
            && upper.split_whitespace().any(|word| matches!(word, "NULL" | "DEFAULT" | "PRIMARY" | "UNIQUE"))
        {
            mistakes.on(
                literal,
                "`sql_type` is the type alone; NULL follows from `Option`, and the rest has attributes of its own",
            );
        }
        Some(text)
    };
    if !item.is_list() {
        let text = text(item, mistakes);
        return std::array::from_fn(|_| text.clone());
    }
    let mut types = [const { None }; 4];
    for entry in item.list(mistakes, "mysql = \"YEAR\"") {
        if let Some(at) = choose(&entry.name, entry.span, "dialect", &ENGINES, mistakes) {
            if types[at].is_some() {
                mistakes.at(entry.span, format!("`{}` is given twice; remove one", entry.name));
            }
            types[at] = text(&entry, mistakes);
        }
    }
    types[1] = types[1].take().or_else(|| types[0].clone());
    types
}

fn computed_default(item: &Item, mistakes: &mut Mistakes) -> Default {
    let texts = expression::texts(item, "\"gen_random_uuid()\"", mistakes);
    let room = texts.iter().flatten().map(String::len).max().unwrap_or(0);
    let texts = super::expand::by_engine(&texts, |text| quote!(#text));
    Default { literal: quote!(Sql(&#texts)), room, span: item.span, is_computed: true }
}

/// A default as it is written.
enum Written {
    Literal(Lit),
    Path(syn::Path),
}

impl Parse for Written {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        if input.peek(Lit) || input.peek(Token![-]) {
            return input.parse().map(Self::Literal);
        }
        let path: syn::Path = input.parse()?;
        if path.is_ident("now") && !input.is_empty() {
            let _arguments;
            syn::parenthesized!(_arguments in input);
        }
        Ok(Self::Path(path))
    }
}

fn default(written: Written, mistakes: &mut Mistakes) -> Option<Default> {
    /// A variant's stored name has at most 255 characters.
    const VARIANT_ROOM: usize = 1024;
    let number = |digits: &str| {
        // SQLite has only doubles, so an `f32` is written as the double that a stored `f32` becomes.
        let nearest = [digits.parse::<f32>().map(f64::from), digits.parse::<f64>()].map(|number| match number {
            Ok(number) if number.is_finite() => format!("{number:?}"),
            _ => "inf".to_owned(),
        });
        (quote!(Number(#digits, [#(#nearest),*])), digits.len().max(32))
    };
    let (span, (literal, room)) = match written {
        Written::Path(path) if path.is_ident("None") => {
            mistakes.on(path, "an `Option` is NULL by default; remove this `default`");
            return None;
        }
        Written::Path(path) if path.is_ident("now") => (path.span(), (quote!(Now), 0)),
        Written::Path(path) => {
            let variant = &path.segments.last()?.ident;
            let name = variant.unraw().to_string();
            (variant.span(), (quote!(Variant(#name)), VARIANT_ROOM))
        }
        Written::Literal(Lit::Bool(value)) => (value.span(), (quote!(Bool(#value)), 0)),
        Written::Literal(Lit::Int(value)) => (value.span(), number(value.base10_digits())),
        Written::Literal(Lit::Float(value)) => (value.span(), number(value.base10_digits())),
        Written::Literal(Lit::ByteStr(value)) => (value.span(), (quote!(Bytes(#value)), 2 * value.value().len())),
        Written::Literal(Lit::Str(value)) if !value.value().contains('\0') => {
            (value.span(), (quote!(Text(#value)), 2 * value.value().len()))
        }
        Written::Literal(other) => {
            mistakes.on(other, "this cannot be a default; write a number, `true`, `false`, \"text\" without NUL, b\"bytes\", a variant or `now`");
            return None;
        }
    };
    let is_computed = literal.to_string() == "Now";
    Some(Default { literal, room, span, is_computed })
}
