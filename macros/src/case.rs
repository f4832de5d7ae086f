//! The rules of `rename_all`.

use heck::{ToKebabCase, ToLowerCamelCase, ToShoutyKebabCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};

use crate::attr::Item;
use crate::mistakes::Mistakes;

pub type Rule = fn(&str) -> String;

const RULES: [(&str, Rule); 8] = [
    ("lowercase", str::to_lowercase),
    ("UPPERCASE", str::to_uppercase),
    ("PascalCase", str::to_upper_camel_case),
    ("camelCase", str::to_lower_camel_case),
    ("snake_case", str::to_snake_case),
    ("SCREAMING_SNAKE_CASE", str::to_shouty_snake_case),
    ("kebab-case", str::to_kebab_case),
    ("SCREAMING-KEBAB-CASE", str::to_shouty_kebab_case),
];

pub fn rule(item: &Item, mistakes: &mut Mistakes) -> Option<Rule> {
    let name: syn::LitStr = item.value(mistakes, "\"camelCase\"")?;
    crate::attr::choose(&name.value(), name.span(), "rule for `rename_all`", &RULES, mistakes)
}

/// The name of a field's constant.
pub fn constant(field: &str) -> String {
    // heck drops leading and doubled underscores, which would make `_id` clash with `id`.
    if field.contains(char::is_uppercase) { field.to_shouty_snake_case() } else { field.to_uppercase() }
}
