//! The mistakes that show without knowing a field's type. What is found wrong is taken out of the model, so
//! that it causes no second error. The checks that need the type are the runtime's `rules`.

use quote::format_ident;

use super::model::{Field, Name, Role, Source};
use crate::mistakes::Mistakes;

/// MySQL's limits.
pub const LONGEST_NAME: usize = 64;
const MOST_INDEXES: usize = 64;
const MOST_FIELDS_IN_AN_INDEX: usize = 16;

pub fn check(source: &mut Source, mistakes: &mut Mistakes) {
    check_name(&source.table, "table", mistakes);
    let key_fields = source.key().len();
    for position in 0..source.fields.len() {
        let (earlier, rest) = source.fields.split_at_mut(position);
        let field = &mut rest[0];
        check_name(&field.col, "col", mistakes);
        check_against_earlier(field, earlier, mistakes);
        check_role(field, key_fields, mistakes);
        check_settings(field, &source.ident, mistakes);
    }
    check_indexes(source, mistakes);
    check_former_names(source, mistakes);
}

fn check_former_names(source: &Source, mistakes: &mut Mistakes) {
    let same = |left: &Name, right: &Name| left.text.to_lowercase() == right.text.to_lowercase();
    let unchanged = "`renamed_from` takes the name in the database before the rename, but this is the present one (case does not count)";
    for old in &source.renamed_from {
        check_name(old, "renamed_from", mistakes);
        if same(old, &source.table) {
            mistakes.at(old.span, unchanged);
        }
    }
    let all = || source.fields.iter().flat_map(|field| field.renamed_from.iter().map(move |old| (field, old)));
    for (at, (field, old)) in all().enumerate() {
        check_name(old, "renamed_from", mistakes);
        if same(old, &field.col) {
            mistakes.at(old.span, unchanged);
        } else if let Some(other) = source.fields.iter().find(|other| same(old, &other.col)) {
            let cure =
                "a name is free again only after its rename is done and released, so do that in an earlier release";
            mistakes.at(old.span, format!("`{}` is the column of `{}`; {cure}", old.text, other.name));
        } else if let Some((other, _)) = all().take(at).find(|(_, earlier)| same(old, earlier)) {
            mistakes.at(old.span, format!("`{}` is renamed from `{}` already; remove one", other.name, old.text));
        }
    }
}

fn check_name(name: &Name, attribute: &str, mistakes: &mut Mistakes) {
    let text = &name.text;
    let length = name.text.chars().count();
    let problem = if text.is_empty() {
        "a name cannot be empty".to_owned()
    } else if length > LONGEST_NAME {
        format!("this name has {length} characters, and MySQL allows {LONGEST_NAME}")
    } else if text.ends_with(char::is_whitespace) {
        "MySQL allows no name that ends in a space".to_owned()
    } else if text.contains(|character| matches!(character, '\0' | '\u{10000}'..)) {
        "MySQL allows no NUL and no character above U+FFFF in a name".to_owned()
    } else {
        return;
    };
    mistakes.at(name.span, format!("{problem}; choose another with `{attribute} = \"..\"`"));
}

fn check_against_earlier(field: &mut Field, earlier: &[Field], mistakes: &mut Mistakes) {
    let col = field.col.text.to_lowercase();
    if let Some(other) = earlier.iter().find(|other| other.constant == field.constant) {
        let problem =
            format!("`{}` and `{}` would both have the constant `{}`", other.name, field.name, field.constant);
        mistakes.on(&field.ident, problem + "; rename one, and keep its column with `col`");
        field.constant = format_ident!("__{}_{}", field.constant, earlier.len());
    } else if let Some(other) = earlier.iter().find(|other| other.col.text.to_lowercase() == col) {
        let case = if other.col.text == field.col.text { "" } else { " (column names ignore case)" };
        let problem = format!("`{}` is stored in the column `{}` too{case}", other.name, other.col.text);
        mistakes.at(field.col.span, problem + "; give one of them another `col`");
    }
    if let Some((Role::Version, span)) = field.settings.role
        && let Some(other) = earlier.iter().find(|other| matches!(other.settings.role, Some((Role::Version, _))))
    {
        mistakes.at(span, format!("`{}` is the `version` already; remove one", other.name));
        field.settings.role = None;
    }
}

fn check_role(field: &mut Field, key_fields: usize, mistakes: &mut Mistakes) {
    let settings = &mut field.settings;
    let Some((role, span)) = settings.role else { return };
    let attribute = role.attribute();
    match (role, settings.key) {
        (Role::Auto, None) => {
            mistakes.at(span, "`auto` numbers the key; write `#[source(key, auto)]`, or remove `auto`")
        }
        (Role::Auto, _) if key_fields > 1 => {
            mistakes.at(span, "`auto` cannot be part of a composite key; make this field the only `key`")
        }
        (Role::UpdatedAt | Role::Version | Role::Generated, Some(_)) => {
            mistakes.at(
                span,
                format!("`{attribute}` changes with every update, so it cannot be part of the key; remove one of them"),
            );
        }
        _ => {}
    }
    if let Some(default) = settings.default.take() {
        mistakes.at(default.span, format!("`{attribute}` gives `{}` its value; remove the `default`", field.name));
    }
}

fn check_settings(field: &mut Field, source: &syn::Ident, mistakes: &mut Mistakes) {
    let settings = &mut field.settings;
    if let (Some((precision, _)), Some((scale, span))) = (settings.precision, settings.scale)
        && scale > precision
    {
        mistakes.at(
            span,
            format!("`precision` counts all digits, those after the point too; raise it to at least {scale}"),
        );
        settings.precision = None;
    }
    let Some((target, span)) = &settings.references else { return };
    if settings.json.is_some() {
        mistakes.at(*span, "a `json` field cannot be a reference; remove one of them");
    } else if settings.key.is_some() && target.is_ident(source) {
        mistakes.at(*span, "a key cannot refer to itself; put the reference in a field of its own");
    } else {
        return;
    }
    settings.references = None;
    settings.on_delete = None;
}

fn check_indexes(source: &mut Source, mistakes: &mut Mistakes) {
    let too_wide = |what: &str| format!("{what} has at most {MOST_FIELDS_IN_AN_INDEX} fields on MySQL; leave some out");
    if let Some(span) = source.fields.iter().filter_map(|field| field.settings.key).nth(MOST_FIELDS_IN_AN_INDEX) {
        mistakes.at(span, too_wide("a key"));
    }
    if let Some(index) = source.stored_indexes().get(MOST_INDEXES - usize::from(!source.key().is_empty())) {
        mistakes.at(
            index.span,
            format!("a table has at most {MOST_INDEXES} indexes on MySQL, with its key and references; remove some"),
        );
    }
    let mut names = Vec::new();
    for index in std::mem::take(&mut source.indexes) {
        let name = source.finder_name(&index);
        if index.fields.len() > MOST_FIELDS_IN_AN_INDEX {
            mistakes.at(index.span, too_wide("an index"));
        } else if names.contains(&name) {
            mistakes.at(
                index.span,
                format!("another index has the finder `{name}` too; rename a field, and keep its column with `col`"),
            );
        } else {
            names.push(name);
            source.indexes.push(index);
        }
    }
}
