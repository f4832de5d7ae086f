//! Resolves names, checks what needs no types, and writes the code.

mod aggregate;
mod checks;
mod columns;
mod compare;
mod expr;
mod from;
mod group;
mod insert;
mod parameters;
mod query;
mod recursion;
mod row;
mod select;
mod types;
mod write;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Ident;

use super::ast::{Body, Name, Statement};
use super::{Checked, Input, mistake, quotation};
use columns::{Column, Member, Places, Relation};
use parameters::Parameters;
use types::{Ty, Typing};

/// An expression.
#[derive(Clone)]
struct Lowered {
    ty: Ty,
    tree: TokenStream,
    /// Where it starts and ends in the SQL.
    at: usize,
    end: usize,
    /// Set if it is just a column.
    column: Option<Column>,
    /// The columns in it that are neither aggregated nor grouped.
    loose: Vec<Column>,
    aggregates: bool,
    windows: bool,
    is_random: bool,
}

/// One `SELECT`, or one write.
#[derive(Default)]
struct Scope {
    relations: Vec<Relation>,
    /// The columns of `USING`, each of which stands for one on either side.
    shared: Vec<(Name, Lowered)>,
    groups: Vec<Lowered>,
    is_in_having: bool,
}

/// A name from `WITH`.
struct Cte {
    name: Name,
    /// Its place among all of the statement's.
    number: usize,
    members: Vec<Member>,
}

struct Source {
    /// As it was written.
    path: String,
    ty: TokenStream,
}

struct Lower<'i> {
    input: &'i Input,
    sql: String,
    /// Errors of rustc point here.
    span: Span,
    sources: Vec<Source>,
    places: Places,
    typing: Typing,
    parameters: Parameters<'i>,
    /// The checks that need definitions, which run in one constant.
    rules: Vec<TokenStream>,
    /// Other items that the tree refers to.
    items: Vec<TokenStream>,
    /// Constants of engines. Only one that is in all of them can run the statement.
    restrictions: Vec<TokenStream>,
    /// The functions that are sent as they are.
    foreign: Vec<String>,
    scopes: Vec<Scope>,
    relations: usize,
    /// The aliases that a subquery was kept from seeing.
    hidden: Vec<String>,
    /// Each source that has been in a `FROM`, as often as it has.
    source_reads: Vec<usize>,
    /// The same for the names from `WITH`.
    with_reads: Vec<String>,
    /// The selected expressions that `HAVING` can name, outside aggregates and subqueries.
    aliases: Vec<(Option<Name>, Lowered)>,
    /// Those that can be named here.
    ctes: Vec<Cte>,
    /// The trees of all, since every `WITH` moves to the start of the statement.
    with: Vec<TokenStream>,
    is_in_recursion: bool,
    /// It has a `FOR UPDATE`.
    locks: bool,
}

/// The inner error is about a token of Rust, not a place in the SQL.
pub fn statement(input: &Input, statement: &Statement) -> Checked<syn::Result<TokenStream>> {
    let mut lower = Lower {
        input,
        sql: input.text.value(),
        span: input.start(),
        sources: Vec::new(),
        places: Places::default(),
        typing: Typing::default(),
        parameters: Parameters::new(&statement.lists),
        rules: Vec::new(),
        items: Vec::new(),
        restrictions: Vec::new(),
        foreign: Vec::new(),
        scopes: Vec::new(),
        relations: 0,
        hidden: Vec::new(),
        source_reads: Vec::new(),
        with_reads: Vec::new(),
        aliases: Vec::new(),
        ctes: Vec::new(),
        with: Vec::new(),
        is_in_recursion: false,
        locks: false,
    };
    let (body, outputs) = lower.body(&statement.body, query::Taker::Program)?;
    let result = match &statement.body {
        Body::Write(write) if outputs.is_empty() && input.row.is_some() => {
            return mistake(write.at, "this write gives no rows; add RETURNING, or remove the type before the SQL");
        }
        _ if outputs.is_empty() => quote!(__q::write(__bound)),
        _ => lower.row(&outputs)?,
    };
    Ok(lower.check_arguments_are_used().map(|()| lower.expansion(&body, &result)))
}

fn optional(tree: Option<&TokenStream>) -> TokenStream {
    tree.map_or(quote!(::core::option::Option::None), |tree| quote!(::core::option::Option::Some(&#tree)))
}

fn trees<'p>(parts: impl IntoIterator<Item = &'p Lowered>) -> TokenStream {
    let trees = parts.into_iter().map(|part| &part.tree);
    quote!(&[#(#trees),*])
}

/// The variant of the runtime's tree that has the same name.
fn namesake(variant: impl std::fmt::Debug) -> Ident {
    format_ident!("{}", format!("{variant:?}"))
}

impl Lower<'_> {
    fn expansion(&self, body: &TokenStream, result: &TokenStream) -> TokenStream {
        let Self { rules, items, restrictions, foreign, with, locks, .. } = self;
        let aliases: Vec<Ident> = (0..self.sources.len()).map(|source| self.source_alias(source)).collect();
        let types = self.sources.iter().map(|source| &source.ty);
        let places = self.places_constant();
        let rules = (!rules.is_empty()).then(|| quote!(const _: () = { #(#rules)* };));
        let tested = &self.parameters.tested;
        let bound = &self.parameters.bound;
        let code = self.typing.code();
        quote! {{
            #(type #aliases = #types;)*
            #places
            #rules
            #(#items)*
            static __SITE: __q::Site = __q::Site::new(__q::Statement {
                sources: &[#(__q::source::<#aliases>),*],
                foreign: &[#(#foreign),*],
                tested: &[#(#tested),*],
                engines: u8::MAX #(& (#restrictions))*,
                locks: #locks,
                with: &[#(#with),*],
                body: #body,
            });
            #code
            let __bound = __q::Bound::new(&__SITE, [#(#bound),*]);
            #result
        }}
    }

    /// Whether tables and columns are named as they are declared, and not by their structs and fields.
    fn has_tables(&self) -> bool {
        self.input.tables.is_some()
    }

    /// For the names that the statement gives by itself.
    fn is_same_name(&self, left: &Name, right: &Name) -> bool {
        left.text == right.text || self.has_tables() && left.text.eq_ignore_ascii_case(&right.text)
    }

    fn quoted_line(&self, at: usize) -> String {
        quotation::line(&self.sql, at)
    }

    /// A name as Rust writes it.
    fn ident(&self, name: &Name) -> Checked<Ident> {
        let plain = |text: &str| syn::parse_str::<Ident>(text).ok().filter(|_| !name.text.contains(['#', ' ', '/']));
        match plain(&name.text).or_else(|| plain(&format!("r#{}", name.text))) {
            Some(mut ident) => {
                ident.set_span(self.span);
                Ok(ident)
            }
            None => mistake(name.at, format!("`{}` cannot be a name in Rust", name.text)),
        }
    }

    fn source_alias(&self, source: usize) -> Ident {
        Ident::new(&format!("__Source{source}"), self.span)
    }

    fn source(&mut self, names: &[Name]) -> Checked<usize> {
        let mut path = names.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".");
        if self.has_tables() {
            path.make_ascii_lowercase();
        }
        if let Some(known) = self.sources.iter().position(|source| source.path == path) {
            return Ok(known);
        }
        let ty = match &self.input.tables {
            Some(tables) => self.table_in(tables, names)?,
            None => self.rust_path(names)?,
        };
        self.sources.push(Source { path, ty });
        Ok(self.sources.len() - 1)
    }

    fn table_in(&self, tables: &syn::Type, names: &[Name]) -> Checked<TokenStream> {
        let (schema, table) = match names {
            [table] => ("", &table.text),
            [schema, table] => (schema.text.as_str(), &table.text),
            _ => return mistake(names[0].at, "write a table's name alone, or after that of its schema"),
        };
        let line = self.quoted_line(names[0].at);
        let position = self.or_fail(quote!(__q::table(<#tables as __q::Tables>::ALL, #schema, #table, #line)));
        Ok(quote_spanned!(self.span=> <#tables as __q::At<{ #position }>>::Source))
    }

    fn rust_path(&self, names: &[Name]) -> Checked<TokenStream> {
        let mut segments = Vec::new();
        for name in names {
            let is_keyword = matches!(name.text.as_str(), "crate" | "super" | "self");
            let mut segment = if is_keyword { Ident::new(&name.text, self.span) } else { self.ident(name)? };
            // At the SQL, rustc would offer to write a similar name into it.
            segment.set_span(Span::call_site());
            segments.push(segment);
        }
        Ok(quote!(#(#segments)::*))
    }
}
