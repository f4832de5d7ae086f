//! The mistakes that show without knowing a field's type. What is found wrong is taken out of the model, so
//! that it causes no second error. The checks that need the type are the runtime's `rules`.

use quote::format_ident;

use super::model::{Actions, Field, Name, Role, Source};
use crate::mistakes::Mistakes;

/// MySQL's limits.
pub const LONGEST_NAME: usize = 64;
const MOST_INDEXES: usize = 64;
const MOST_FIELDS_IN_AN_INDEX: usize = 16;

pub fn check(source: &mut Source, mistakes: &mut Mistakes) {
    check_name(&source.table, "table", mistakes);
    if let Some(schema) = &source.schema {
        check_name(schema, "schema", mistakes);
    }
    for position in 0..source.fields.len() {
        let (earlier, rest) = source.fields.split_at_mut(position);
        let field = &mut rest[0];
        check_name(&field.col, "col", mistakes);
        check_against_earlier(field, earlier, mistakes);
        check_role(field, mistakes);
        check_settings(field, &source.ident, mistakes);
    }
    check_indexes(source, mistakes);
    check_former_names(source, mistakes);
    check_comments(source, mistakes);
}

fn check_comments(source: &Source, mistakes: &mut Mistakes) {
    if !source.is_for_mysql() {
        return;
    }
    let of_fields = source.fields.iter().map(|field| (&field.ident, &field.comment, 1024));
    for (ident, comment, longest) in of_fields.chain([(&source.ident, &source.comment, 2048)]) {
        if comment.chars().count() > longest {
            mistakes.on(ident, format!("MySQL keeps a comment of at most {longest} characters; shorten this one's"));
        }
    }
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
    if let Some((role @ (Role::Version | Role::Auto), span)) = field.settings.role
        && let Some(other) = earlier.iter().find(|other| other.settings.role.is_some_and(|(other, _)| other == role))
    {
        mistakes.at(span, format!("`{}` is the `{}` already; remove one", other.name, role.attribute()));
        field.settings.role = None;
    }
}

fn check_role(field: &mut Field, mistakes: &mut Mistakes) {
    let settings = &mut field.settings;
    let Some((role, span)) = settings.role else { return };
    let attribute = role.attribute();
    match (role, settings.key) {
        (Role::Auto, None) => {
            mistakes.at(span, "`auto` numbers the key; write `#[source(key, auto)]`, or remove `auto`")
        }
        (Role::UpdatedAt | Role::Version | Role::Generated, Some(_)) => {
            mistakes.at(
                span,
                format!("`{attribute}` changes with every update, so it cannot be part of the key; remove one of them"),
            );
        }
        _ => {}
    }
    // Other programs' inserts may get their value otherwise than Rowsmith's do.
    let is_stamp = matches!(role, Role::CreatedAt | Role::UpdatedAt | Role::Auto);
    if let Some(default) = settings.default.take_if(|default| !(is_stamp && default.is_computed)) {
        mistakes.at(default.span, format!("`{attribute}` gives `{}` its value; remove the `default`", field.name));
    }
}

fn check_settings(field: &mut Field, source: &syn::Ident, mistakes: &mut Mistakes) {
    let settings = &mut field.settings;
    if let Some(span) = settings.stamps_updates.filter(|_| !matches!(settings.role, Some((Role::UpdatedAt, _)))) {
        mistakes.at(span, "only MySQL stamps a column by itself, so Rowsmith must do it too; add `updated_at`");
    }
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
    settings.actions = Actions::default();
}

fn check_indexes(source: &mut Source, mistakes: &mut Mistakes) {
    let too_wide = |what: &str| format!("{what} has at most {MOST_FIELDS_IN_AN_INDEX} fields on MySQL; leave some out");
    if let Some(span) = source.fields.iter().filter_map(|field| field.settings.key).nth(MOST_FIELDS_IN_AN_INDEX) {
        mistakes.at(span, too_wide("a key"));
    }
    let most = if source.is_for_mysql() { MOST_INDEXES } else { usize::MAX };
    if let Some(index) = source.stored_indexes().get(most - usize::from(!source.key().is_empty())) {
        mistakes.at(
            index.span,
            format!("a table has at most {MOST_INDEXES} indexes on MySQL, with its key and references; remove some"),
        );
    }
    let mut names = Vec::new();
    let most = if source.is_for_mysql() { MOST_FIELDS_IN_AN_INDEX } else { 2 * MOST_FIELDS_IN_AN_INDEX };
    for index in std::mem::take(&mut source.indexes) {
        let name = source.finder_name(&index);
        if index.fields.len() > most {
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
