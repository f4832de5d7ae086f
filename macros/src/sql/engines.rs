//! Sets of engines, for what not all of them can do.

use quote::ToTokens;

/// It has a bit for each of the runtime's `Dialect`s, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Engines(u8);

impl Engines {
    pub const NONE: Self = Self(0);
    /// With MariaDB.
    pub const MYSQL: Self = Self(0b11);
    pub const SQLITE: Self = Self(0b100);
    pub const POSTGRES: Self = Self(0b1000);

    pub const NAMED: [(&str, Self); 3] =
        [("postgres", Self::POSTGRES), ("mysql", Self::MYSQL), ("sqlite", Self::SQLITE)];

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// How to ask for one of these, as the end of a message.
    pub fn advice(self) -> String {
        let named = Self::NAMED.iter().filter(|(_, engine)| self.and(*engine) != Self::NONE);
        let choices: Vec<String> = named.map(|(name, _)| format!("`for {name}`")).collect();
        format!("write `sql!(in App, ..)`, where `tables!` declares `App` {}", choices.join(" or "))
    }
}

impl ToTokens for Engines {
    fn to_tokens(&self, tokens: &mut proc_macro2::TokenStream) {
        self.0.to_tokens(tokens);
    }
}
