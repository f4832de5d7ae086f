//! The checks that only rustc can make, each with a message that quotes its place in the SQL.
//!
//! A trait's message is fixed where the trait is declared. So each check of a type declares a trait of its own, which holds
//! wherever the runtime's does. A check that needs only definitions is a constant that fails.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::types::Ty;
use super::{Lower, Lowered, namesake};
use crate::sql::engines::Engines;
use crate::sql::functions::{Arithmetic, Leaf, Need, Pairing};
use crate::sql::{Checked, mistake, quotation};

/// The condition that the type `A` has a trait of the runtime's.
pub(super) struct Gate {
    pub at: usize,
    /// Types are named as `{Self}`, and by the names in `parameters`.
    pub message: String,
    pub note: &'static str,
    pub bound: TokenStream,
    /// Those of the bound, each with its comma.
    pub parameters: TokenStream,
    /// What the check's own trait takes beyond those: a parameter, and the only value of it that passes.
    pub verdict: Option<(TokenStream, TokenStream)>,
    /// The further type parameters of the function that checks, and the types of its arguments.
    pub free: TokenStream,
    pub inputs: Vec<TokenStream>,
    pub arguments: TokenStream,
}

/// Text as a trait's message takes it.
fn escaped(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

impl Need {
    /// What is needed, and what to do about it.
    fn wording(self) -> (&'static str, &'static str) {
        const SECRET: &str = "the database cannot read an encrypted field; select it, and work on it in Rust";
        match self {
            Self::Condition => ("a condition", "compare it with something"),
            Self::Text => {
                ("text", "CAST makes text of an integer, a date or a UUID; the database cannot read an encrypted field")
            }
            Self::Printable => {
                ("text, an integer, a date or a UUID", "engines write others in different ways; format it in Rust")
            }
            Self::Integer => ("an integer", "CAST(.. AS INTEGER) rounds a number"),
            Self::Number => ("a number", "CAST reads text as a number; the database cannot read an encrypted field"),
            Self::Countable => ("a number, a boolean or text", SECRET),
            Self::Day => ("a date or a moment", "write a date as DATE '2030-12-31'"),
            Self::DayAlone => ("a date", "`date(..)` gives that of a moment"),
            Self::Clock => ("a time of day or a moment", "a date has no time"),
            Self::Moment => ("a moment", "`::timestamp` makes one of a date"),
            Self::MovesByDays => ("a date, a moment or a duration", "write a date as DATE '2030-12-31'"),
            Self::MovesBySeconds => {
                ("a moment or a duration", "a date moves by days, months or years; `::timestamp` makes a moment of it")
            }
            Self::Span => ("a duration", "pass a `Duration`, or write `:days * INTERVAL '1 day'`"),
            Self::Sortable => {
                ("a value that can be ordered and told apart", "the database sees only ciphertext or JSON there")
            }
            Self::Readable => ("a value that the database can read", SECRET),
            Self::Json => ("JSON", "`::json` reads text as JSON"),
            Self::JsonOrText => ("JSON or text", "`to_json` makes JSON of other values"),
            Self::JsonKey => ("a key or an index", "write it as text or as a whole number"),
            Self::Element => ("a value that a list can hold", "gather JSON with `json_agg`"),
            Self::List => ("a list", "pass a `Vec` or a slice"),
            Self::Selectable => {
                ("a value that has a Rust type", "give it one with CAST, or turn on the feature for its type")
            }
        }
    }

    /// Whether it is sure to be met by a value of this type.
    fn admits(self, leaf: Leaf) -> bool {
        let own: &[Self] = match leaf {
            Leaf::Bool => &[Self::Condition, Self::Countable],
            Leaf::Integer => &[Self::Integer, Self::Number, Self::Countable, Self::Printable, Self::JsonKey],
            Leaf::Text => &[Self::Text, Self::Printable, Self::JsonKey],
            _ => return false,
        };
        own.contains(&self) || matches!(self, Self::Sortable | Self::Readable | Self::Element | Self::Selectable)
    }
}

impl Lower<'_> {
    pub(super) fn gate(&mut self, gate: Gate, uses: &[&Ty]) {
        let Gate { at, message, note, bound, parameters, verdict, free, inputs, arguments } = gate;
        let message = message + &escaped(&self.quoted_line(at));
        let (verdict, passing) = verdict.unzip();
        // With only one impl, rustc would take the verdict from that, and report a mismatch in its own words.
        let rival = passing.as_ref().map(|_| {
            quote_spanned! {self.span=>
                #[diagnostic::do_not_recommend]
                impl<A: ?Sized + #bound, #parameters> Check<#parameters ()> for A {}
            }
        });
        let code = quote_spanned! {self.span=> {
            #[diagnostic::on_unimplemented(message = #message, label = "in this SQL", note = #note)]
            trait Check<#parameters #verdict>: #bound {}
            #[diagnostic::do_not_recommend]
            impl<A: ?Sized + #bound, #parameters> Check<#parameters #passing> for A {}
            #rival
            fn check<A: ?Sized + Check<#parameters #verdict>, #parameters #verdict #free>(#(_: #inputs),*) {}
            check(#arguments);
        }};
        self.typing.require(code, uses);
    }

    /// An expression as a message names it.
    pub(super) fn named(&self, value: &Lowered) -> String {
        match &value.column {
            Some(column) if value.at == value.end => escaped(&column.name.text),
            _ => escaped(&quotation::excerpt(self.sql.get(value.at..value.end).unwrap_or_default())),
        }
    }

    pub(super) fn need(&mut self, need: Need, value: &Lowered) {
        let ty = &value.ty;
        if ty.known.is_some_and(|leaf| need.admits(leaf))
            || !self.typing.checked.insert(format!("{need:?} {}", ty.step))
        {
            return;
        }
        let (wanted, note) = need.wording();
        let name = namesake(need);
        let gate = Gate {
            at: value.at,
            message: format!("this needs {wanted}, but {} is `{{Self}}`", self.named(value)),
            note,
            bound: quote!(__q::need::#name),
            parameters: quote!(),
            verdict: None,
            free: quote!(N),
            inputs: vec![quote!(__q::Typed<A, N>)],
            arguments: quote!(#ty),
        };
        self.gate(gate, &[ty]);
    }

    pub(super) fn need_not_null(&mut self, value: &Lowered) {
        let ty = &value.ty;
        let gate = Gate {
            at: value.at,
            message: format!("{} can be NULL, but must not be", self.named(value)),
            note: "give it a value with `unwrap_or`",
            bound: quote!(__q::need::NeverNull),
            parameters: quote!(),
            verdict: None,
            free: quote!(T),
            inputs: vec![quote!(__q::Typed<T, A>)],
            arguments: quote!(#ty),
        };
        self.gate(gate, &[ty]);
    }

    pub(super) fn pair(&mut self, pairing: Pairing, left: &Lowered, right: &Lowered) {
        let uses = [&left.ty, &right.ty];
        let is_sure = match (left.ty.known.filter(|_| left.ty.known == right.ty.known), pairing) {
            (Some(Leaf::Integer), _) => true,
            (Some(Leaf::Text | Leaf::Bool), _) => !matches!(pairing, Pairing::Calculate(_)),
            _ => false,
        };
        if is_sure || !self.typing.checked.insert(format!("{pairing:?} {} {}", left.ty.step, right.ty.step)) {
            return;
        }
        let (bound, problem, note) = wording(pairing);
        let types = match right.ty.known {
            _ if left.ty.step == right.ty.step => format!("{} is `{{Self}}`", self.named(left)),
            Some(Leaf::TextOrDay | Leaf::TextOrTime | Leaf::TextOrUuid | Leaf::TextOrJson | Leaf::IntegerOrBool) => {
                format!("{} is `{{Self}}`, and the other is {}", self.named(left), self.named(right))
            }
            _ => format!("{} is `{{Self}}`, and {} is `{{B}}`", self.named(left), self.named(right)),
        };
        let mut gate = Gate {
            at: left.at.max(right.at),
            message: format!("{problem}: {types}"),
            note,
            bound,
            parameters: quote!(B,),
            verdict: None,
            free: quote!(N, M),
            inputs: vec![quote!(__q::Typed<A, N>), quote!(__q::Typed<B, M>)],
            arguments: quote!(#(#uses),*),
        };
        let is_of_own_types = uses.iter().all(|ty| ty.known.is_none()) && !left.is_parameter();
        if is_of_own_types && matches!(pairing, Pairing::Compare | Pairing::LookUp | Pairing::Store) {
            self.keep_apart(&mut gate, left, right);
        }
        self.gate(gate, &uses);
    }

    /// Two different newtypes or enums are no match, although the database would take them.
    fn keep_apart(&mut self, gate: &mut Gate, left: &Lowered, right: &Lowered) {
        let uses = [&left.ty, &right.ty];
        let verdict = quote_spanned!(self.span=> { use __q::Kinship as _; (&&&&__q::kin(#(#uses),*)).verdict() });
        if self.has_tables() {
            gate.verdict = Some((quote!(V,), quote!(__q::Passed)));
            gate.inputs.push(quote!(V));
            gate.arguments.extend(quote!(, #verdict));
            return;
        }
        let names = [left, right].map(|side| self.named(side));
        let problem =
            format!("{} and {} are different types of your own; convert one, or CAST both", names[0], names[1]);
        let warning = self.warning_unless(&verdict, gate.at, &problem);
        self.typing.require(warning, &uses);
    }

    /// A macro can warn only by using what is deprecated. Where the verdict is `Passed`, its own method is found first.
    fn warning_unless(&self, verdict: &TokenStream, at: usize, problem: &str) -> TokenStream {
        let note = problem.to_owned() + &self.quoted_line(at);
        quote_spanned! {self.span=> {
            #[allow(dead_code)]
            trait Sql { #[deprecated(note = #note)] fn mismatch(&self) {} }
            impl Sql for __q::Verdict<false> {}
            let __verdict = #verdict;
            __verdict.mismatch();
        }}
    }

    /// A constant condition that programs without `in` were not held to, and so only warns those.
    pub(super) fn expect(&mut self, condition: &TokenStream, at: usize, problem: &str) {
        if self.has_tables() {
            return self.demand(condition, at, problem);
        }
        let warning = self.warning_unless(&quote_spanned!(self.span=> __q::Verdict::<{ #condition }>), at, problem);
        self.typing.require(warning, &[]);
    }

    pub(super) fn demand(&mut self, condition: &TokenStream, at: usize, problem: &str) {
        let message = problem.to_owned() + &self.quoted_line(at);
        self.rules.push(quote_spanned!(self.span=> if !(#condition) { ::core::panic!("{}", #message) }));
    }

    /// The value of a constant `Result`, whose error is a message.
    pub(super) fn or_fail(&self, result: TokenStream) -> TokenStream {
        quote_spanned! {self.span=> match #result {
            ::core::result::Result::Ok(__found) => __found,
            ::core::result::Result::Err(__mistake) => ::core::panic!("{}", __mistake.as_str()),
        }}
    }

    /// The condition that the statement's schema is for one of these.
    pub(super) fn is_for(&self, engines: Engines) -> TokenStream {
        match &self.input.tables {
            Some(tables) => quote!(<#tables as __q::Tables>::ENGINE & #engines != 0),
            None => quote!(false),
        }
    }

    /// `what` runs only on these.
    pub(super) fn only_on(&mut self, engines: Engines, at: usize, what: &str) -> Checked<()> {
        let problem = format!("not every engine can run {what}; {}", engines.advice());
        if !self.has_tables() {
            return mistake(at, problem);
        }
        self.restrictions.push(quote!(#engines));
        self.demand(&self.is_for(engines), at, &problem);
        Ok(())
    }
}

/// The runtime's trait, what is wrong, and what to do about it.
fn wording(pairing: Pairing) -> (TokenStream, &'static str, &'static str) {
    const COMPARE: &str = "CAST changes a type, and a list goes after IN or ANY; an encrypted field needs a `blind_index`, and `=` or IN with a value";
    match pairing {
        Pairing::Compare => (quote!(__q::GoesWith<B>), "these cannot be compared", COMPARE),
        Pairing::LookUp => (quote!(__q::FoundBy<B>), "these cannot be compared", COMPARE),
        Pairing::Join | Pairing::Coalesce => (
            quote!(__q::Joins<B>),
            "these cannot stand in one place",
            "the arms of a CASE or a UNION, and the arguments of `coalesce`, are of one kind; CAST changes one",
        ),
        Pairing::Store => (
            quote!(__q::Holds<B>),
            "the column cannot be set to this",
            "CAST changes a type; an encrypted field takes only a parameter",
        ),
        Pairing::Calculate(arithmetic) => {
            let name = namesake(arithmetic);
            let problem = match arithmetic {
                Arithmetic::Total | Arithmetic::Mean => "this cannot be added up",
                _ => "this cannot be calculated",
            };
            let note = "join text with `||`, and move a moment with `+ INTERVAL '1 day'`; the database cannot read an encrypted field";
            (quote!(__q::Calculates<B, __q::arithmetic::#name>), problem, note)
        }
    }
}
