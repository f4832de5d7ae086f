//! From the struct and its own attributes to the model.

use heck::ToSnakeCase;
use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, LitStr};

use super::model::{Index, Name, Source, Writes};
use super::parse_field::{self, ON_FIELD};
use crate::attr::{Item, Place, choose, crate_path};
use crate::case;
use crate::mistakes::{Mistakes, suggest};

pub const STRUCT_ATTRIBUTES: &[&str] =
    &["table", "rename_all", "index", "unique", "read_only", "ops", "renamed_from", "new", "crate"];

const ON_STRUCT: Place = Place {
    attribute: "source",
    known: STRUCT_ATTRIBUTES,
    repeatable: &["index", "unique", "renamed_from"],
    hint: |name| match name {
        "table_name" | "name" | "rename" => Some("did you mean `table`?".to_owned()),
        "primary_key" => Some("write `#[source(key)]` on each field of the key".to_owned()),
        _ => ON_FIELD.known.contains(&name).then(|| "write it on a field".to_owned()),
    },
};

pub fn source(input: &DeriveInput, mistakes: &mut Mistakes) -> Option<Source> {
    let ident = &input.ident;
    let fields = match &input.data {
        Data::Struct(syn::DataStruct { fields: Fields::Named(fields), .. }) => &fields.named,
        _ => {
            let cure = "for a newtype or an enum that is stored in one column, derive `Column`";
            mistakes
                .on(ident, format!("`{ident}` is not a struct with named fields, so it cannot be a source; {cure}"));
            return None;
        }
    };
    if !mistakes.no_generics(input, "it defines one table") {
        return None;
    }
    let items = ON_STRUCT.items(&input.attrs, mistakes);
    let item = |name: &str| items.iter().find(|item| item.name == name);
    let name = ident.unraw().to_string();
    let table = item("table").and_then(|item| given_name(item, mistakes));
    let mut source = Source {
        ident: ident.clone(),
        visibility: input.vis.clone(),
        krate: crate_path(&items, mistakes),
        table: table.unwrap_or_else(|| Name { text: name.to_snake_case(), span: ident.span() }),
        name,
        renamed_from: former_names(&items, mistakes),
        fields: Vec::new(),
        skipped: Vec::new(),
        indexes: Vec::new(),
        writes: writes(item("read_only"), item("ops"), mistakes),
        for_new: item("new").map_or(Vec::new(), |item| item.attributes(mistakes, "derive(Default)")),
    };
    let rule = item("rename_all").and_then(|item| case::rule(item, mistakes));
    for field in fields {
        parse_field::add(&mut source, field, rule, mistakes);
    }
    if source.fields.is_empty() {
        mistakes.on(ident, format!("`{ident}` has no column; give it a field that is not skipped"));
        return None;
    }
    add_indexes(&mut source, &items, mistakes);
    if let Some(new) = item("new").filter(|_| source.fields.iter().all(|field| field.settings.role.is_none())) {
        mistakes.at(
            new.span,
            format!("`{ident}` has no field that is filled in, so there is no `New{ident}`; remove `new`"),
        );
    }
    Some(source)
}

pub fn given_name(item: &Item, mistakes: &mut Mistakes) -> Option<Name> {
    item.value::<LitStr>(mistakes, "\"name\"").map(|name| Name { text: name.value(), span: name.span() })
}

pub fn former_names(items: &[Item], mistakes: &mut Mistakes) -> Vec<Name> {
    items.iter().filter(|item| item.name == "renamed_from").filter_map(|item| given_name(item, mistakes)).collect()
}

fn writes(read_only: Option<&Item>, ops: Option<&Item>, mistakes: &mut Mistakes) -> Writes {
    let read_only = read_only.map(|item| item.flag(mistakes)).is_some();
    let mut allowed = [!read_only && ops.is_none(); 3];
    if let Some(ops) = ops {
        if read_only {
            mistakes.at(ops.span, "`ops` allows writes, and `read_only` forbids them; remove one");
        }
        for op in ops.list(mistakes, "insert, update, delete") {
            match choose(&op.name, op.flag(mistakes), "write", &[("insert", 0), ("update", 1), ("delete", 2)], mistakes)
            {
                Some(at) => allowed[at] = true,
                // Whichever was meant, its use should not be a second error.
                None => allowed = [true; 3],
            }
        }
    }
    let [insert, update, delete] = allowed;
    Writes { insert, update, delete }
}

fn add_indexes(source: &mut Source, items: &[Item], mistakes: &mut Mistakes) {
    let mut indexes = Vec::new();
    let mut add = |fields: Vec<usize>, unique: bool, implied: bool, span: Span| {
        if !indexes.iter().any(|other: &Index| other.fields == fields && other.unique == unique) {
            indexes.push(Index { fields, unique, implied, span });
        }
    };
    for (position, field) in source.fields.iter().enumerate() {
        if let Some(span) = field.settings.unique {
            add(vec![position], true, false, span);
        }
        if let Some(span) = field.settings.index {
            add(vec![position], false, false, span);
        }
    }
    for item in items.iter().filter(|item| matches!(item.name.as_str(), "index" | "unique")) {
        if let Some(fields) = index_fields(source, item, mistakes) {
            add(fields, item.name == "unique", false, item.span);
        }
    }
    for (position, field) in source.fields.iter().enumerate() {
        if let Some((_, span)) = field.settings.references.as_ref() {
            add(vec![position], false, true, *span);
        }
        if let Some(span) = field.settings.blind_index {
            add(vec![position], false, true, span);
        }
    }
    source.indexes = indexes;
}

fn index_fields(source: &Source, item: &Item, mistakes: &mut Mistakes) -> Option<Vec<usize>> {
    let names: Vec<&str> = source.fields.iter().map(|field| field.name.as_str()).collect();
    let listed = item.list(mistakes, &names[..names.len().min(2)].join(", "));
    let mut positions = Vec::new();
    for entry in &listed {
        let what = &item.name;
        let name = &entry.name;
        let span = entry.flag(mistakes);
        match names.iter().position(|known| known == name) {
            Some(position) if positions.contains(&position) => {
                mistakes.at(span, format!("`{what}` names `{name}` twice; remove one"))
            }
            Some(position) => positions.push(position),
            None if source.skipped.iter().any(|(skipped, _)| skipped.unraw() == name) => {
                mistakes.at(
                    span,
                    format!(
                        "`{what}` names `{name}`, which is skipped and has no column; remove it here, or remove `skip`"
                    ),
                );
            }
            None => {
                let cure = suggest(name, &names);
                mistakes.at(span, format!("`{what}` names `{name}`, but `{}` has no such field; {cure}", source.name));
            }
        }
    }
    (!listed.is_empty() && positions.len() == listed.len()).then_some(positions)
}
