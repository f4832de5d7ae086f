//! Rust's names for a database's.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for gen if impl in let \
                        loop macro match mod move mut override priv pub ref return static struct trait true try type typeof unsafe unsized \
                        use virtual where while yield";
/// What the generated code uses, or its reader will.
const TYPES: &str = "Self String Vec Option Result Box Some None Ok Err Clone Copy Debug Default Eq PartialEq Column DateTime Db Decimal Dialect \
                     AsyncDb AsyncExecutor AsyncTx ErrorKind Executor Filter Isolation NaiveDate NaiveDateTime NaiveTime Query Schema Source Tx Utc Uuid";

/// The letters that every version of Rust takes in a name without a warning.
fn plain(name: &str) -> String {
    let known = |letter: char| {
        matches!(letter, 'À'..='ı' | 'Α'..='ω' | 'Ѐ'..='џ' | 'ぁ'..='ゖ' | 'ァ'..='ヺ' | '一'..='龥' | '가'..='힣')
            && letter.is_alphabetic()
            && letter != 'İ'
    };
    name.chars().map(|letter| if letter.is_ascii_alphanumeric() || known(letter) { letter } else { '_' }).collect()
}

/// Names that are given out once.
#[derive(Default)]
pub(super) struct Identifiers(HashSet<String>);

impl Identifiers {
    /// `twin` is the other name that one brings with it.
    fn fresh(&mut self, base: &str, joint: &str, twin: fn(&str) -> String) -> String {
        let mut candidates =
            (1..).map(|number| if number == 1 { base.to_owned() } else { format!("{base}{joint}{number}") });
        let name = candidates.find(|name| !self.0.contains(name) && !self.0.contains(&twin(name))).unwrap_or_default();
        self.0.extend([twin(&name), name.clone()]);
        name
    }

    fn camel(name: &str, prefix: &str) -> String {
        let name = plain(name).to_upper_camel_case();
        if name.starts_with(char::is_alphabetic) { name } else { format!("{prefix}{name}") }
    }

    pub fn of_type(&mut self, name: &str) -> String {
        let name = Self::camel(name, "Table");
        self.fresh(&if TYPES.split(' ').any(|known| known == name) { name + "Row" } else { name }, "", |name| {
            format!("New{name}")
        })
    }

    pub fn of_variant(&mut self, name: &str) -> String {
        self.fresh(
            &Some(Self::camel(name, "V")).filter(|name| name != "Self").unwrap_or_else(|| "Itself".to_owned()),
            "",
            str::to_owned,
        )
    }

    /// Without `r#`.
    pub fn of_field(&mut self, name: &str) -> String {
        let base = match plain(name).to_snake_case() {
            name if matches!(name.as_str(), "self" | "super" | "crate") => name + "_",
            name if name.starts_with(char::is_alphabetic) => name,
            name => format!("col_{name}").trim_end_matches('_').to_owned(),
        };
        self.fresh(&base, if base.ends_with('_') { "" } else { "_" }, str::to_uppercase)
    }
}

pub(super) fn identifier(name: &str) -> String {
    if KEYWORDS.split(' ').any(|keyword| keyword == name) { format!("r#{name}") } else { name.to_owned() }
}
