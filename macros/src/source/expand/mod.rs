//! The generated code: a definition as data, one decoder and one encoder.
//!
//! A field's constant is the only place that asks anything of its type. All else goes through the constant,
//! so a wrong type is one error.

mod constants;
mod constraints;
mod finders;
mod new;
mod type_checks;
mod unique;

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::model::{ByEngine, Constraint, Expression, Field, INDEX_SUFFIX, Index, Name, Piece, Source};

pub fn expand(source: &Source) -> TokenStream {
    let Source { ident, krate, .. } = source;
    let constants = (0..source.fields.len()).map(|position| constants::constant(source, position));
    let field_types = constants::field_types(source);
    let finders = finders::finders(source);
    let rules = type_checks::rules(source);
    let unique = unique::unique_fields(source);
    let targets = source.foreign_keys.iter().enumerate().map(|(number, key)| constraints::define_targets(number, key));
    let implementation = implementation(source);
    let (new_struct, new_impls) = new::new(source).unzip();
    quote! {
        #new_struct

        #[allow(dead_code, deprecated, non_snake_case, private_interfaces, private_bounds, unused_imports, unused_qualifications)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #krate as __rowsmith;
            use __rowsmith::__private::{self as __p, Otherwise as _};

            impl #ident {
                #(#constants)*
                #field_types
                #finders
            }

            #(#targets)*
            #implementation
            #rules
            #unique
            #new_impls
        };
    }
}

fn read(field: &Field) -> TokenStream {
    let constant = &field.constant;
    // With `?` the compiler would solve three traits for each field.
    quote!(match (Self::#constant.__read)(__row) {
        __p::Ok(__value) => __value,
        __p::Err(__error) => return __p::Err(__error),
    })
}

/// The statement that writes a field of `self`.
fn write(source: &Source, field: &Field) -> TokenStream {
    let owner = &source.ident;
    let constant = &field.constant;
    let ident = &field.ident;
    quote!(__out.field(#owner::#constant.__encode, &self.#ident);)
}

fn optional(value: Option<TokenStream>) -> TokenStream {
    value.map_or(quote!(::core::option::Option::None), |value| quote!(::core::option::Option::Some(#value)))
}

pub fn by_engine<T>(all: &ByEngine<T>, write: impl Fn(&T) -> TokenStream) -> TokenStream {
    let all = all.iter().map(|one| optional(one.as_ref().map(&write)));
    quote!([#(#all),*])
}

/// One item as it is, and any other number as a tuple.
fn one_or_tuple(items: Vec<TokenStream>) -> TokenStream {
    match items.as_slice() {
        [only] => only.clone(),
        _ => quote!((#(#items),*)),
    }
}

fn implementation(source: &Source) -> TokenStream {
    let ident = &source.ident;
    let table = &source.table.text;
    let fields = &source.fields;
    let names = fields.iter().map(|field| &field.name);
    let cols = fields.iter().map(|field| &field.col.text);
    let idents = fields.iter().map(|field| &field.ident);
    let reads = fields.iter().map(read);
    let writes = fields.iter().map(|field| write(source, field));
    let skipped = source.skipped.iter().map(|(ident, ty)| {
        let default = quote_spanned!(ty.span()=> ::core::default::Default::default());
        quote!(#ident: #default)
    });
    let key = || source.key().into_iter().map(|position| &fields[position]);
    let key_type = one_or_tuple(key().map(|Field { ty, .. }| quote!(#ty)).collect());
    let sole_key = sole_key(source);
    let read_key = one_or_tuple(key().map(read).collect());
    let definition = definition(source);
    let extras = constraints::extras(source);
    let own_schema = source.schema.as_ref().map(|_| schema(source));
    let own_schema =
        own_schema.map(|name| quote!(const __SCHEMA: ::core::option::Option<&'static ::core::primitive::str> = #name;));
    let capacity = ddl_capacity(source);
    let abilities = abilities(source);
    quote! {
        #[automatically_derived]
        impl __rowsmith::Source for #ident {
            type Key = #key_type;
            type __Abilities = #abilities;
            type __Ddl = __p::Capacity<{ #capacity + __p::room_for_labels(<#ident as __rowsmith::Source>::__DEF) }>;

            const TABLE: &'static ::core::primitive::str = #table;
            const FIELDS: &'static [&'static ::core::primitive::str] = &[#(#names),*];
            const COLS: &'static [&'static ::core::primitive::str] = &[#(#cols),*];
            const __DEF: &'static __p::TableDef<'static> = &#definition;
            #extras
            #own_schema
            #sole_key

            #[inline]
            fn __id() -> &'static __p::SourceId {
                static __ID: __p::SourceId = __p::SourceId::with(<#ident as __rowsmith::Source>::__DEF, <#ident as __rowsmith::Source>::__EXTRAS);
                &__ID
            }

            fn __write<'__v>(&'__v self, __out: &mut __p::Writer<'_, '__v>) {
                #(#writes)*
            }

            fn __read_key(__row: &mut __p::Reader<'_>) -> __rowsmith::Result<Self::Key> {
                ::core::result::Result::Ok(#read_key)
            }
        }

        #[automatically_derived]
        impl __rowsmith::FromRow for #ident {
            fn __shape() -> __p::Shape {
                __p::Shape::Source(<Self as __rowsmith::Source>::__id())
            }

            fn __read(__row: &mut __p::Reader<'_>) -> __rowsmith::Result<Self> {
                ::core::result::Result::Ok(Self { #(#idents: #reads,)* #(#skipped,)* })
            }
        }
    }
}

fn schema(source: &Source) -> TokenStream {
    optional(source.schema.as_ref().map(|Name { text, .. }| quote!(#text)))
}

fn definition(source: &Source) -> TokenStream {
    let name = &source.name;
    let table = &source.table.text;
    let key = source.key();
    let fields = (0..source.fields.len()).map(|position| constraints::field(source, position));
    let schema = schema(source);
    let visible = source.fields.len();
    let blind_indexes =
        source.blind_indexed().zip(visible..).map(|(Field { constant, col, renamed_from, .. }, position)| {
            let suffixed = |name: &Name| format!("{}{INDEX_SUFFIX}", name.text);
            let col = suffixed(col);
            let former = renamed_from.iter().map(suffixed);
            quote!(Self::#constant.__def().blind_index(#position, #col, &[#(#former),*]))
        });
    let stored =
        |index: &Index| index.fields.iter().map(|&position| source.indexed_position(position)).collect::<Vec<_>>();
    let indexes = source.stored_indexes().into_iter().map(|index| {
        let fields = stored(index);
        let unique = index.unique;
        quote!(__p::IndexDef { fields: &[#(#fields),*], unique: #unique })
    });
    let finders = source.indexes.iter().map(stored).map(|fields| quote!(&[#(#fields),*]));
    let inserts = source.writes.insert;
    let renamed_from = source.renamed_from.iter().map(|name| &name.text);
    let read_only = !(source.writes.insert || source.writes.update || source.writes.delete);
    quote! {
        __p::TableDef {
            source: #name,
            name: __p::TableName { database: #schema, table: #table },
            fields: &[#(#fields,)* #(#blind_indexes),*],
            visible: #visible,
            key: &[#(#key),*],
            indexes: &[#(#indexes),*],
            finders: &[#(#finders),*],
            read_only: #read_only,
            inserts: #inserts,
            renamed_from: &[#(#renamed_from),*],
        }
    }
}

/// An upper bound of the bytes in the DDL of any dialect. Quoting at most doubles a name.
fn ddl_capacity(source: &Source) -> usize {
    const TABLE: usize = 300;
    const COLUMN: usize = 160;
    const INDEX: usize = 200;
    /// The target's names, the constraint's, and an SQL type taken from the target.
    const REFERENCE: usize = 2048;
    /// What an index's term, or a comment, takes beside its own text.
    const TERM: usize = 320;
    /// On SQLite each name in a generated column may get a cast.
    const CAST_GROWTH: usize = 18;
    let table = 2 * source.table.text.len() + source.schema.as_ref().map_or(0, |name| 6 * name.text.len() + 40);
    let view = source.view.iter().flatten().flatten().map(String::len).max().unwrap_or(0);
    let col = |position: usize| 2 * source.fields[position].col.text.len() + 4;
    let columns = source.fields.iter().enumerate().map(|(position, Field { settings, .. })| {
        let sql_type = settings.sql_type.iter().flatten().map(String::len).max().unwrap_or(0);
        let default = settings.default.as_ref().map_or(0, |default| default.room)
            + CAST_GROWTH * settings.expression.iter().flatten().flatten().map(String::len).max().unwrap_or(0);
        (1 + usize::from(settings.blind_index.is_some())) * (COLUMN + 3 * col(position))
            + sql_type
            + default
            + settings.references.as_ref().map_or(0, |_| REFERENCE)
    });
    let indexes =
        source.indexes.iter().map(|index| INDEX + table + index.fields.iter().copied().map(col).sum::<usize>());
    let written = |expression: &Expression| {
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => text.len(),
            Piece::Field(position) => col(*position),
        };
        expression.iter().flatten().map(|pieces| pieces.iter().map(piece).sum()).max().unwrap_or(0)
    };
    let constraints = source.constraints.iter().map(|constraint| match constraint {
        Constraint::Check(condition) => INDEX + written(condition),
        Constraint::Index(index) => {
            let terms = index
                .terms
                .iter()
                .map(|term| TERM + term.postgres.len() + term.field.map_or(written(&term.expression), col));
            let filter = index.filter.iter().map(|filter| TERM + written(filter));
            INDEX + table + terms.chain(filter).chain(index.included.iter().copied().map(col)).sum::<usize>()
        }
    });
    let foreign_keys = source.foreign_keys.iter().map(|key| REFERENCE + key.fields.len() * TERM);
    let comments = source.fields.iter().map(|field| &field.comment);
    let comments = comments
        .chain([&source.comment])
        .filter(|comment| !comment.is_empty())
        .map(|comment| TERM + table + 2 * comment.len());
    let collations = source.collation.iter().flatten().map(|name| 2 * name.len() * source.fields.len());
    let parts = columns.chain(indexes).chain(constraints).chain(foreign_keys).chain(comments).chain(collations);
    TABLE + table + view + parts.sum::<usize>()
}

/// What the runtime's `Keyed` and `Can..` traits go by.
fn abilities(source: &Source) -> TokenStream {
    let writes = source.writes;
    let [key, insert, update, delete] = [!source.key().is_empty(), writes.insert, writes.update, writes.delete];
    quote!(__p::Abilities<#key, #insert, #update, #delete>)
}

fn sole_key(source: &Source) -> Option<TokenStream> {
    let [position] = source.key()[..] else { return None };
    let constant = &source.fields[position].constant;
    Some(quote! {
        const __SOLE_KEY: ::core::option::Option<&'static __p::FieldDef<'static>> =
            ::core::option::Option::Some(&Self::#constant.__def());
    })
}
