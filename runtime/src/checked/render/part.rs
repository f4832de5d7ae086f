//! A part of a statement, with its type if it is an expression.

use crate::checked::bind::{Binding, Encoding, Origin};
use crate::def::FieldDef;
use crate::value::{Kind, Variety};

pub(super) const INTEGER: Kind = Kind::Int { bits: 64, signed: true };

#[derive(Clone)]
pub(super) enum Piece {
    Text(String),
    Bound(Binding),
}

#[derive(Clone, Copy)]
pub(super) struct Type {
    /// `None` is the literal NULL.
    pub kind: Option<Kind>,
    /// The field whose value it is, unchanged.
    pub field: Option<&'static FieldDef<'static>>,
    /// Set for a list, whose kind is JSON.
    pub element: Option<Kind>,
}

impl Type {
    pub const NULL: Self = Self { kind: None, field: None, element: None };

    pub fn of(kind: Kind) -> Self {
        Self { kind: Some(kind), ..Self::NULL }
    }

    pub fn of_field(field: &'static FieldDef<'static>) -> Self {
        let element = if let Variety::Array(element) = field.stored_variety() { Some(element.kind) } else { None };
        Self { kind: Some(field.kind), field: Some(field), element }
    }

    pub fn list_of(element: Kind) -> Self {
        Self { element: Some(element), ..Self::of(Kind::Json) }
    }
}

#[derive(Clone)]
pub(super) struct Part {
    pub pieces: Vec<Piece>,
    pub ty: Type,
    /// Set for a literal of text, which may stand for a value of another kind.
    pub written: Option<&'static str>,
    /// It gives another value each time that it is written.
    pub is_random: bool,
}

impl Part {
    pub fn text(text: impl Into<String>) -> Self {
        Self { pieces: vec![Piece::Text(text.into())], ty: Type::NULL, written: None, is_random: false }
    }

    pub fn bound(origin: Origin, encoding: Encoding) -> Self {
        Self { pieces: vec![Piece::Bound(Binding { origin, encoding })], ..Self::text("") }
    }

    pub fn integer(number: impl ToString) -> Self {
        let digits = number.to_string();
        Self::text(if digits.starts_with('-') { format!("({digits})") } else { digits }).of(INTEGER)
    }

    pub fn boolean(value: bool) -> Self {
        Self::text(if value { "(1 = 1)" } else { "(1 = 0)" }).of(Kind::Bool)
    }

    pub fn typed(self, ty: Type) -> Self {
        Self { ty, ..self }
    }

    pub fn of(self, kind: Kind) -> Self {
        self.typed(Type::of(kind))
    }

    pub fn kind(&self) -> Kind {
        self.ty.kind.unwrap_or(Kind::Text)
    }

    pub fn is_nocase(&self) -> bool {
        self.ty.field.is_some_and(|field| field.nocase)
    }

    pub fn followed_by(self, text: &str) -> Self {
        self.then(text, Self::text(""))
    }

    /// Adds a clause if there is one.
    pub fn with_clause(self, words: &str, clause: Option<Self>) -> Self {
        match clause {
            Some(clause) => self.then(words, clause),
            None => self,
        }
    }

    pub fn then(mut self, text: &str, next: Self) -> Self {
        self.pieces.push(Piece::Text(text.to_owned()));
        self.pieces.extend(next.pieces);
        self.is_random |= next.is_random;
        self
    }

    pub fn joined(parts: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        parts.into_iter().reduce(|all, next| all.then(separator, next)).unwrap_or_else(|| Self::text(""))
    }

    /// Fills a template with arguments, and with the parts that `d`, `o` and `w` stand for.
    pub fn filled(template: &str, args: &[Self], extras: &[(char, &Self)]) -> Self {
        let mut chunks = template.split('{');
        let mut whole = Self::text(chunks.next().unwrap_or(""));
        for (name, text) in chunks.filter_map(|chunk| chunk.split_once('}')) {
            let part = match name.parse::<usize>() {
                Ok(at) => args.get(at).cloned(),
                Err(_) if name == "*" => Some(Self::joined(args.iter().cloned(), ", ")),
                Err(_) => extras.iter().find(|(extra, _)| name.starts_with(*extra)).map(|(_, part)| (*part).clone()),
            };
            whole.pieces.extend(part.into_iter().flat_map(|part| part.pieces).chain([Piece::Text(text.to_owned())]));
        }
        Self { is_random: args.iter().any(|arg| arg.is_random), ..whole }
    }
}
