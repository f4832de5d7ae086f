//! What a table's routines do, and the text of that in the log.

use std::fmt;

use crate::db::Table;
use crate::def::{FieldDef, Role};
use crate::dialect::catalog::same_col;
use crate::dialect::routine::{Action, Giver, Limit};
use crate::error::{ErrorKind, Result};
use crate::value::{Kind, Variety};

const FORMAT: &str = "1";
pub(super) const ACTIONS: [(Action, &str); 5] = [
    (Action::Get, "get"),
    (Action::All, "all"),
    (Action::Insert, "insert"),
    (Action::Update, "update"),
    (Action::Delete, "delete"),
];
const GIVERS: [(Giver, &str); 6] = [
    (Giver::Caller, "caller"),
    (Giver::Database, "database"),
    (Giver::NewUuid, "uuid"),
    (Giver::CreatedAt, "created_at"),
    (Giver::UpdatedAt, "updated_at"),
    (Giver::Version, "version"),
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Member {
    pub field: String,
    pub col: String,
    pub giver: Giver,
    pub is_key: bool,
    pub limits: Vec<Limit>,
}

impl Member {
    /// A newer build may have widened it.
    fn is_like(&self, other: &Self) -> bool {
        let others_limits = other.limits.clone();
        Self { limits: others_limits, ..self.clone() } == *other
            && self.limits.iter().all(|own| allows(own, &other.limits))
    }
}

/// Whether all that is within these limits is within that one.
fn allows(limit: &Limit, within: &[Limit]) -> bool {
    within.iter().any(|other| match (limit, other) {
        (Limit::Range(lowest, highest), Limit::Range(low, high)) => lowest <= low && high <= highest,
        (Limit::Among(names), Limit::Among(others)) => others.iter().all(|name| names.contains(name)),
        _ => limit == other,
    })
}

fn limits(field: &FieldDef<'_>) -> Vec<Limit> {
    let of_type = match (field.variety, field.kind.range()) {
        (Variety::Address, _) => Some(Limit::Address),
        (Variety::Array(_), _) => Some(Limit::List),
        _ if field.kind == Kind::Bool => Some(Limit::Range(0, 1)),
        (_, Some((lowest, highest))) => Some(Limit::Range(lowest, highest)),
        _ if field.variants.is_empty() => None,
        _ => Some(Limit::Among(field.variants.iter().map(|(_, name)| (*name).to_owned()).collect())),
    };
    (!field.nullable).then_some(Limit::Required).into_iter().chain(of_type).collect()
}

fn escaped(name: &str) -> String {
    name.replace('%', "%25").replace(' ', "%20").replace(':', "%3A").replace(',', "%2C")
}

fn unescaped(name: &str) -> String {
    name.replace("%2C", ",").replace("%20", " ").replace("%3A", ":").replace("%25", "%")
}

fn word_of_limit(limit: &Limit) -> String {
    match limit {
        Limit::Required => "required".to_owned(),
        Limit::Range(lowest, highest) => format!("{lowest}..{highest}"),
        Limit::Among(names) => {
            format!("among={}", names.iter().map(|name| escaped(name)).collect::<Vec<_>>().join(","))
        }
        Limit::Address => "address".to_owned(),
        Limit::List => "list".to_owned(),
    }
}

fn limit_by_word(word: &str) -> Option<Limit> {
    if let Some(names) = word.strip_prefix("among=") {
        return Some(Limit::Among(names.split(',').map(unescaped).collect()));
    } else if let Some((lowest, highest)) = word.split_once("..") {
        return Some(Limit::Range(lowest.parse().ok()?, highest.parse().ok()?));
    }
    [Limit::Required, Limit::Address, Limit::List].into_iter().find(|limit| word_of_limit(limit) == word)
}

/// What a table's routines do. Its text is a stored format.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Spec {
    /// The start of their names.
    pub prefix: String,
    pub(super) actions: Vec<Action>,
    pub(super) members: Vec<Member>,
}

impl Spec {
    pub fn of(table: &Table, prefix: &str) -> Result<Self> {
        let def = table.def;
        if let Some(field) = def.fields.iter().find(|field| field.is_encrypted()) {
            return Err(
                field.error(ErrorKind::Schema, "a routine has no keys, so it cannot read or write an encrypted field")
            );
        }
        let member = |field: FieldDef<'_>| Member {
            field: field.name.to_owned(),
            col: field.col.to_owned(),
            is_key: def.key.contains(&field.position),
            limits: if field.role == Role::Plain { limits(&field) } else { Vec::new() },
            giver: match field.role {
                Role::Plain => Giver::Caller,
                Role::Auto | Role::Generated(_) => Giver::Database,
                Role::AutoUuid => Giver::NewUuid,
                // The row could not be found again by a time that its column may have rounded.
                Role::CreatedAt if def.key.contains(&field.position) => Giver::Caller,
                Role::CreatedAt => Giver::CreatedAt,
                Role::UpdatedAt => Giver::UpdatedAt,
                Role::Version => Giver::Version,
            },
        };
        let has_key = !def.key.is_empty();
        let allowed = [
            has_key,
            true,
            def.inserts,
            has_key && def.extras.updates && !def.read_only,
            has_key && def.extras.deletes && !def.read_only,
        ];
        let actions = ACTIONS.iter().zip(allowed).filter(|(_, is_allowed)| *is_allowed).map(|((action, _), _)| *action);
        Ok(Self {
            prefix: prefix.to_owned(),
            actions: actions.collect(),
            members: table.fields().map(member).collect(),
        })
    }

    /// Whether they do all that `other` asks for. They may have more fields, from a newer build.
    pub fn covers(&self, other: &Self) -> bool {
        self.actions == other.actions
            && other.members.iter().all(|member| self.members.iter().any(|own| own.is_like(member)))
    }

    /// Keeps the fields that a newer build has added, as long as their columns exist, since callers pass those.
    pub(super) fn keep_others(&mut self, former: Self, exists: impl Fn(&str) -> bool) {
        for (place, member) in former.members.into_iter().enumerate() {
            let is_known = |own: &Member| own.field == member.field || same_col(&own.col, &member.col);
            if !member.is_key && exists(&member.col) && !self.members.iter().any(is_known) {
                self.members.insert(place.min(self.members.len()), member);
            }
        }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut words = text.split(' ');
        words.next().filter(|format| *format == FORMAT)?;
        let prefix = unescaped(words.next()?);
        let actions = words.next()?.split(',').map(|word| by_word(&ACTIONS, word)).collect::<Option<_>>()?;
        let member = |word: &str| match word.split(':').collect::<Vec<_>>()[..] {
            [field, col, giver, ref marks @ ..] => Some(Member {
                field: unescaped(field),
                col: unescaped(col),
                giver: by_word(&GIVERS, giver)?,
                is_key: marks.contains(&"key"),
                limits: marks
                    .iter()
                    .filter(|mark| **mark != "key")
                    .map(|mark| limit_by_word(mark))
                    .collect::<Option<_>>()?,
            }),
            _ => None,
        };
        Some(Self { prefix, actions, members: words.map(member).collect::<Option<_>>()? })
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let actions: Vec<&str> = self.actions.iter().map(|action| word_of(&ACTIONS, *action)).collect();
        write!(f, "{FORMAT} {} {}", escaped(&self.prefix), actions.join(","))?;
        for Member { field, col, giver, is_key, limits } in &self.members {
            write!(f, " {field}:{}:{}{}", escaped(col), word_of(&GIVERS, *giver), if *is_key { ":key" } else { "" })?;
            for limit in limits {
                write!(f, ":{}", word_of_limit(limit))?;
            }
        }
        Ok(())
    }
}

fn by_word<T: Copy>(all: &[(T, &str)], word: &str) -> Option<T> {
    all.iter().find(|(_, known)| *known == word).map(|(value, _)| *value)
}

fn word_of<T: PartialEq>(all: &[(T, &'static str)], value: T) -> &'static str {
    all.iter().find(|(known, _)| *known == value).map_or("", |(_, word)| word)
}
