//! What an encrypted field cannot be.

use super::check::LONGEST_NAME;
use super::model::{Actions, Field, INDEX_SUFFIX, Source};
use crate::mistakes::Mistakes;

pub fn check(source: &mut Source, mistakes: &mut Mistakes) {
    let cols: Vec<String> = source.fields.iter().map(|field| field.col.text.to_lowercase()).collect();
    for field in &mut source.fields {
        check_company(field, mistakes);
        let Some(span) = field.settings.blind_index else { continue };
        let col = format!("{}{INDEX_SUFFIX}", field.col.text);
        if cols.contains(&col.to_lowercase()) || col.chars().count() > LONGEST_NAME {
            mistakes.at(
                span,
                format!("the blind index needs the column `{col}`, which is taken or too long; choose another `col`"),
            );
        }
    }
    let fields = &source.fields;
    source.indexes.retain(|index| {
        let unindexable = |field: &&Field| field.settings.encrypted.is_some() && field.settings.blind_index.is_none();
        let Some(field) = index.fields.iter().map(|&position| &fields[position]).find(unindexable) else { return true };
        if !index.implied {
            mistakes.at(
                index.span,
                format!("`{}` is encrypted, so equal values are not stored alike; give it a `blind_index`", field.name),
            );
        }
        false
    });
}

fn check_company(field: &mut Field, mistakes: &mut Mistakes) {
    let settings = &mut field.settings;
    let Some((_, encrypted)) = settings.encrypted else {
        if let Some(span) = settings.blind_index.take() {
            mistakes.at(
                span,
                "`blind_index` makes an encrypted field searchable; add `encrypted = \"label\"`, or write `index`",
            );
        }
        return;
    };
    let others = [
        ("key", settings.key.take(), "rows are found by their key"),
        ("references", settings.references.take().map(|(_, span)| span), "the database compares a reference"),
        ("default", settings.default.take().map(|default| default.span), "the database cannot encrypt one"),
        (
            "sql_type",
            std::mem::take(&mut settings.sql_type).iter().any(Option::is_some).then_some(encrypted),
            "its column holds bytes",
        ),
    ];
    let role = settings.role.take().map(|(role, span)| (role.attribute(), Some(span), "queries set and compare that"));
    if let Some((name, Some(span), why)) = others.into_iter().chain(role).find(|(_, span, _)| span.is_some()) {
        mistakes.at(span, format!("an encrypted field cannot have `{name}`, since {why}; remove one of them"));
    }
    settings.actions = Actions::default();
    if let Some(span) = settings.blind_index.take_if(|_| settings.json.is_some()) {
        mistakes.at(
            span,
            "equal JSON can be written in many ways, so it cannot have a `blind_index`; search by a field of its own",
        );
    }
}
