//! From the struct and its own attributes to the model.

use heck::ToSnakeCase;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, LitStr};

use super::expression::{self, ENGINES};
use super::model::{ByEngine, Name, Source, Writes};
use super::parse_field::{self, ON_FIELD};
use crate::attr::{Item, Place, choose, crate_path};
use crate::case;
use crate::mistakes::Mistakes;

pub const STRUCT_ATTRIBUTES: &[&str] = &[
    "table",
    "rename_all",
    "index",
    "unique",
    "read_only",
    "ops",
    "renamed_from",
    "new",
    "crate",
    "key_order",
    "check",
    "references",
    "engines",
    "collation",
    "comments",
    "comment",
    "schema",
    "view",
];

const ON_STRUCT: Place = Place {
    attribute: "source",
    known: STRUCT_ATTRIBUTES,
    repeatable: &["index", "unique", "renamed_from", "check", "references"],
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
        schema: item("schema").and_then(|item| given_name(item, mistakes)),
        view: item("view").map(|item| {
            if item.is_flag() { ByEngine::default() } else { expression::texts(item, "\"SELECT ..\"", mistakes) }
        }),
        renamed_from: former_names(&items, mistakes),
        fields: Vec::new(),
        skipped: Vec::new(),
        key_order: Vec::new(),
        indexes: Vec::new(),
        constraints: Vec::new(),
        foreign_keys: Vec::new(),
        engines: engines(item("engines"), mistakes),
        collation: item("collation").map(|item| collation(item, mistakes)).unwrap_or_default(),
        comment: comment(item("comment"), item("comments").map(|_| &input.attrs), mistakes),
        has_comments: item("comments").map(|item| item.flag(mistakes)).is_some(),
        writes: writes(item("read_only"), item("ops"), item("view").is_some(), mistakes),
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
    super::parse_constraints::add(&mut source, &items, mistakes);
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

fn writes(read_only: Option<&Item>, ops: Option<&Item>, is_view: bool, mistakes: &mut Mistakes) -> Writes {
    let read_only = read_only.map(|item| item.flag(mistakes)).is_some();
    let mut allowed = [!read_only && !is_view && ops.is_none(); 3];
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

fn engines(item: Option<&Item>, mistakes: &mut Mistakes) -> [bool; 4] {
    let mut engines = [false; 4];
    for entry in item.map_or(Vec::new(), |item| item.list(mistakes, "postgres, sqlite")) {
        if let Some(at) = choose(&entry.name, entry.flag(mistakes), "dialect", &ENGINES, mistakes) {
            engines[at] = true;
        }
    }
    engines[1] |= engines[0];
    if engines.contains(&true) { engines } else { [true; 4] }
}

fn collation(item: &Item, mistakes: &mut Mistakes) -> ByEngine<String> {
    let names = expression::verbatim(item, "\"utf8mb4_0900_ai_ci\"", mistakes);
    let is_word = |name: &String| name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
    if names[2].is_some() || !names[..2].iter().flatten().all(is_word) {
        mistakes.at(item.span, "name a collation for each server, as in `collation(mysql = \"utf8mb4_0900_ai_ci\")`");
        return ByEngine::default();
    }
    names
}

/// The text that `comment = ".."` gives, or else that of the doc comments among `attributes`.
pub fn comment(stated: Option<&Item>, attributes: Option<&Vec<syn::Attribute>>, mistakes: &mut Mistakes) -> String {
    if let Some(item) = stated {
        return item.value::<LitStr>(mistakes, "\"text\"").map_or(String::new(), |text| text.value().replace('\0', ""));
    }
    let lines = attributes.into_iter().flatten().filter_map(|attribute| {
        match &attribute.meta.require_name_value().ok()?.value {
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) if attribute.path().is_ident("doc") => {
                Some(text.value())
            }
            _ => None,
        }
    });
    let lines: Vec<String> = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).replace('\0', "")).collect();
    lines.join("\n").trim().to_owned()
}
