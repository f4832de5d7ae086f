//! Attributes, texts and comments, as rustfmt would write them.

use std::fmt::Write;

use heck::{ToKebabCase, ToLowerCamelCase, ToShoutyKebabCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};

/// rustfmt's limit for what is in an attribute.
const ATTRIBUTE_WIDTH: usize = 70;

pub(super) fn attributes(out: &mut String, indent: &str, name: &str, items: &[String]) {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line)
                if line.len() + item.len() + 2 <= ATTRIBUTE_WIDTH && !item.contains('\n') && !line.contains('\n') =>
            {
                *line = format!("{line}, {item}")
            }
            _ => lines.push(item.clone()),
        }
    }
    if lines.iter().any(|line| line.len() > ATTRIBUTE_WIDTH || line.contains('\n')) {
        let _ = writeln!(out, "{indent}#[rustfmt::skip]");
    }
    for line in &lines {
        let _ = writeln!(out, "{indent}#[{name}({line})]");
    }
}

/// A text literal that keeps its lines.
pub(super) fn quoted(text: &str) -> String {
    let escaped = |line: &str| format!("{line:?}")[1..format!("{line:?}").len() - 1].to_owned();
    let lines: Vec<String> = text.split('\n').map(escaped).collect();
    // rustfmt takes a space at the end of a line for a mistake.
    let joint = if lines.iter().any(|line| line.ends_with(' ')) { r"\n" } else { "\n" };
    format!("\"{}\"", lines.join(joint))
}

/// With escapes for the characters that rustc takes in no comment, or that a terminal would act on.
pub(super) fn printable(line: &str) -> String {
    let is_hidden = |character: char| {
        character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    line.chars()
        .map(
            |character| if is_hidden(character) { character.escape_debug().to_string() } else { character.to_string() },
        )
        .collect()
}

/// Whether doc comments give exactly this text again, and rustdoc would run no part of it as a test.
pub(super) fn is_doc(comment: &str) -> bool {
    let is_plain =
        |line: &str| line == line.trim() && line == printable(line) && !line.contains("```") && !line.contains("~~~");
    comment == comment.trim() && comment.split('\n').all(is_plain)
}

pub(super) fn docs(out: &mut String, indent: &str, comment: &str) {
    for line in comment.lines().filter(|_| is_doc(comment)) {
        let _ = writeln!(out, "{}", format!("{indent}/// {line}").trim_end());
    }
}

type Rule = fn(&str) -> String;

/// The rule of `rename_all` that gives the most of these names from their identifiers, as an item, and the rule itself.
pub(super) fn best_rule(pairs: &[(&str, &str)]) -> (Option<String>, Rule) {
    const RULES: [(&str, Rule); 8] = [
        ("snake_case", str::to_snake_case),
        ("PascalCase", str::to_upper_camel_case),
        ("camelCase", str::to_lower_camel_case),
        ("SCREAMING_SNAKE_CASE", str::to_shouty_snake_case),
        ("kebab-case", str::to_kebab_case),
        ("SCREAMING-KEBAB-CASE", str::to_shouty_kebab_case),
        ("lowercase", str::to_lowercase),
        ("UPPERCASE", str::to_uppercase),
    ];
    let misses = |rule: Rule| pairs.iter().filter(|(identifier, name)| rule(identifier) != *name).count();
    match RULES
        .into_iter()
        .min_by_key(|(_, rule)| misses(*rule))
        .filter(|(_, rule)| misses(*rule) + 1 < misses(str::to_owned))
    {
        Some((name, rule)) => (Some(format!("rename_all = {name:?}")), rule),
        None => (None, str::to_owned),
    }
}
