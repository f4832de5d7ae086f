//! The derives need no import, and mind none of the user's names.

/// With the prelude gone and its names taken.
#[no_implicit_prelude]
#[allow(dead_code, non_camel_case_types, non_snake_case, non_upper_case_globals, clippy::pedantic)]
mod shadowed {
    type Result<T> = (T,);
    type Option = ();
    struct Vec;
    struct String;
    struct str;
    struct bool;
    struct Ok;
    struct Some;
    struct None;
    const row: u8 = 0;
    const out: u8 = 0;
    const value: u8 = 0;
    mod core {}
    mod std {}
    mod rowsmith {}

    #[derive(::rowsmith::Column)]
    struct Id(i64);

    #[derive(::rowsmith::Column)]
    enum Kind {
        Ok,
        None,
    }

    #[derive(::rowsmith::Source)]
    struct Source {
        #[source(key, auto)]
        id: Id,
        #[source(unique, default = Kind::Ok)]
        kind: Kind,
        #[source(references = Source)]
        parent: ::core::option::Option<Id>,
        #[source(json)]
        camelCase: u8,
    }

    #[derive(::rowsmith::Patch)]
    #[patch(of = Source)]
    struct Patch {
        camelCase: ::core::option::Option<u8>,
    }

    #[derive(::rowsmith::FromRow)]
    #[row(of = Source)]
    struct FromRow {
        kind: Kind,
        #[row(skip)]
        other: u8,
    }

    type Alias = u16;

    /// Its unique fields have one type under three names, one of which only `Self` can tell.
    #[derive(::rowsmith::Source)]
    #[source(unique(a, b))]
    struct Aliased {
        #[source(key)]
        id: u16,
        #[source(unique)]
        a: Alias,
        #[source(unique)]
        b: <Self as Typed>::Type,
    }

    trait Typed {
        type Type;
    }

    impl Typed for Aliased {
        type Type = u16;
    }
}

macro_rules! lookup_table {
    ($name:ident, $table:literal, $key:ty, $($setting:meta),*) => {
        /// Made by a macro of the user's.
        #[derive(rowsmith::Source)]
        #[source(table = $table)]
        pub struct $name {
            #[source($($setting),*)]
            id: $key,
        }
    };
}

lookup_table!(Country, "countries", String, key, size = 2);
