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

    /// For the struct with this name. A file's name must be ASCII, and a module must hide no crate.
    pub fn of_module(&mut self, name: &str) -> String {
        let base = match name.to_snake_case() {
            name if !name.is_ascii() => "table".to_owned(),
            name if identifier(&name) != name
                || ["self", "super", "crate", "std", "core", "rowsmith"].contains(&name.as_str()) =>
            {
                name + "_table"
            }
            name => name,
        };
        self.fresh(&base, "_", str::to_owned)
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

/// A name whose last word is in the singular, as far as the rules of English tell. What it gives must never change.
pub(super) fn singular(name: &str) -> String {
    /// Whole words, each with its singular.
    const IRREGULAR: &str = "people:person children:child men:man women:woman mice:mouse feet:foot teeth:tooth geese:goose indices:index \
        matrices:matrix vertices:vertex criteria:criterion quizzes:quiz movies:movie cookies:cookie ties:tie pies:pie calories:calorie \
        caches:cache niches:niche statuses:status buses:bus aliases:alias bonuses:bonus campuses:campus viruses:virus analyses:analysis \
        diagnoses:diagnosis theses:thesis crises:crisis axes:axis heroes:hero potatoes:potato tomatoes:tomato leaves:leaf lives:life \
        wives:wife knives:knife shelves:shelf halves:half wolves:wolf menus:menu skus:sku cpus:cpu apis:api uris:uri taxis:taxi \
        wikis:wiki emojis:emoji news:news series:series species:species alias:alias canvas:canvas gas:gas lens:lens sms:sms dns:dns \
        os:os analytics:analytics statistics:statistics";
    const ENDINGS: [(&str, &str); 10] = [
        ("ies", "y"),
        ("sses", "ss"),
        ("xes", "x"),
        ("ches", "ch"),
        ("shes", "sh"),
        ("zzes", "zz"),
        ("ss", "ss"),
        ("us", "us"),
        ("is", "is"),
        ("s", ""),
    ];
    let snake = plain(name).to_snake_case();
    let (start, word) = snake.split_at(snake.rfind('_').map_or(0, |at| at + 1));
    let irregular = IRREGULAR.split(' ').find_map(|pair| pair.strip_prefix(word)?.strip_prefix(':')).map(str::to_owned);
    let regular = || {
        ENDINGS.iter().find_map(|(plural, singular)| {
            Some(word.strip_suffix(plural).filter(|stem| !stem.is_empty())?.to_owned() + singular)
        })
    };
    format!("{start}{}", irregular.or_else(regular).as_deref().unwrap_or(word))
}
