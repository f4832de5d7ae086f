//! What an encrypted column holds, as the log records it. The manual has the format.

use std::fmt;

use super::FieldDef;
use super::secret::{Cipher, KeyMark};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, hex};

const FORMAT: &str = "1";

/// How far a sync has got with the column's rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Some may be plaintext still.
    Encrypting,
    /// Some may have a blind index of the former kind still.
    Indexing,
    Done,
}

/// What the blind index is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Indexed {
    No,
    Exact,
    LowerCase,
}

const STAGES: [(Stage, &str); 3] =
    [(Stage::Encrypting, "encrypting"), (Stage::Indexing, "indexing"), (Stage::Done, "done")];
const INDEXES: [(Indexed, &str); 3] =
    [(Indexed::No, "none"), (Indexed::Exact, "exact"), (Indexed::LowerCase, "nocase")];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sealing {
    pub stage: Stage,
    /// The plaintext's type: a family, and its limits in parentheses.
    pub holds: String,
    pub index: Indexed,
    /// The fingerprint of the index key, which a keyring keeps through rotations. Empty if no keyring was at hand.
    keyring: String,
    keys: Vec<KeyMark>,
    /// With Rust's escapes for all but printable ASCII.
    pub label: String,
}

fn type_of(plain: &FieldDef<'_>) -> String {
    let sized = |family: &str| plain.size.map_or(family.to_owned(), |size| format!("{family}({size})"));
    match plain.kind {
        Kind::Text if !plain.variants.is_empty() => {
            let mut names: Vec<&str> = plain.variants.iter().map(|(_, name)| *name).collect();
            names.sort_unstable();
            format!("text(enum:{:08x})", super::text::fnv(super::text::FNV_START, names.join("\0").as_bytes()))
        }
        Kind::Text => sized("text"),
        Kind::Bytes => sized("bytes"),
        Kind::Json => "text(json)".to_owned(),
        Kind::Bool => "number(bool)".to_owned(),
        Kind::Int { bits, signed } => format!("number({}{bits})", if signed { 'i' } else { 'u' }),
        Kind::Decimal => {
            let (precision, scale) = plain.precision_and_scale();
            format!("number({precision},{scale})")
        }
        Kind::F32 => "float(32)".to_owned(),
        Kind::F64 => "float(64)".to_owned(),
        Kind::Date => "date".to_owned(),
        Kind::Time => "time".to_owned(),
        Kind::DateTime => "datetime".to_owned(),
        Kind::Instant => "datetime(utc)".to_owned(),
        Kind::Uuid => "uuid".to_owned(),
    }
}

impl Sealing {
    /// What a field would make of an empty column. There is no record for the built-in tables, which keyrings share.
    pub fn of(field: &FieldDef<'_>, cipher: Option<&dyn Cipher>) -> Option<Self> {
        let secret = field.secret.filter(|secret| field.is_encrypted() && !secret.is_shared())?;
        let plain = field.plain();
        let index = match secret.index {
            None => Indexed::No,
            Some(_) if plain.nocase => Indexed::LowerCase,
            Some(_) => Indexed::Exact,
        };
        Some(Self {
            stage: Stage::Done,
            holds: type_of(&plain),
            index,
            keyring: cipher.map_or(String::new(), |cipher| hex(&cipher.index_prefix()[1..])),
            keys: cipher.map_or(Vec::new(), Cipher::marks),
            label: secret.label.escape_default().to_string(),
        })
    }

    pub fn parse(record: &str) -> Result<Self> {
        let (parts, label) = record.split_once(" label=").unwrap_or((record, ""));
        let part = |name: &str| parts.split(' ').find_map(|part| part.strip_prefix(name)?.strip_prefix('='));
        let key = |text: &str| {
            let (id, fingerprint) = text.split_once(':')?;
            Some(KeyMark { id: id.parse().ok()?, fingerprint: u64::from_str_radix(fingerprint, 16).ok()? })
        };
        let read = || {
            part("format").filter(|format| *format == FORMAT)?;
            Some(Self {
                stage: STAGES.iter().find(|(_, name)| part("stage") == Some(name))?.0,
                holds: part("type")?.to_owned(),
                index: INDEXES.iter().find(|(_, name)| part("index") == Some(name))?.0,
                keyring: part("keyring")?.to_owned(),
                keys: part("keys")?.split_terminator(',').map(key).collect::<Option<_>>()?,
                label: label.to_owned(),
            })
        };
        read().ok_or_else(|| {
            let format = part("format").unwrap_or("?");
            let problem = format!("the record of its encryption, of format {format}, cannot be read; upgrade Rowsmith");
            Error::new(ErrorKind::Schema, problem)
        })
    }

    /// Equal values of one family have equal plaintexts, and so equal blind indexes.
    fn family(&self) -> &str {
        self.holds.split('(').next().unwrap_or_default()
    }

    /// Whether both have a blind index, and a lookup by one would miss rows of the other.
    pub fn indexes_otherwise(&self, other: &Self) -> bool {
        let both = self.index != Indexed::No && other.index != Indexed::No;
        both && (self.index != other.index || self.family() != other.family())
    }

    /// Whether both say the same of the values, whatever the keys and the stage.
    pub fn has_form_of(&self, other: &Self) -> bool {
        self.holds == other.holds && self.index == other.index && self.label == other.label
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// Whether the other's keyring is this one's, before or after rotations.
    pub fn knows_keyring_of(&self, other: &Self) -> bool {
        other.has_keys() && self.keyring == other.keyring || other.keys.iter().any(|key| self.keys.contains(key))
    }

    /// This one, with the keys of an earlier record of the same keyring too.
    pub fn after(mut self, earlier: &Self) -> Self {
        if !self.has_keys() || earlier.knows_keyring_of(&self) {
            let own = std::mem::replace(&mut self.keys, earlier.keys.clone());
            self.keys.extend(own.into_iter().filter(|key| !earlier.keys.contains(key)));
            // Two builds may have one key and two index keys. They should not take turns to record theirs.
            if self.keys == earlier.keys {
                self.keyring.clone_from(&earlier.keyring);
            }
        }
        self
    }

    pub fn at(&self, stage: Stage) -> Self {
        Self { stage, ..self.clone() }
    }
}

impl fmt::Display for Sealing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = STAGES.iter().find(|(stage, _)| *stage == self.stage).map_or("", |(_, name)| name);
        let index = INDEXES.iter().find(|(index, _)| *index == self.index).map_or("", |(_, name)| name);
        let keys: Vec<String> = self.keys.iter().map(|key| format!("{}:{:016x}", key.id, key.fingerprint)).collect();
        let Self { holds, keyring, label, .. } = self;
        write!(
            f,
            "format={FORMAT} stage={stage} type={holds} index={index} keyring={keyring} keys={} label={label}",
            keys.join(",")
        )
    }
}
