//! The changes that a struct can make to the decorated tables.

use rowsmith::Consent;
use rowsmith::prelude::*;

pub type Blanks = &'static [(&'static str, &'static str)];

pub struct Change {
    pub schema: Schema,
    pub consent: Consent,
    /// What the template's blanks hold afterwards.
    pub blanks: Blanks,
}

/// The blanks before any change.
pub const BEFORE: Blanks = &[
    ("t", "t"),
    ("s", "s"),
    ("n_type", "INTEGER"),
    ("z_type", "INT"),
    ("s_type", "VARCHAR(20)"),
    ("d_type", "DECIMAL(8,2)"),
    ("p_type", "INTEGER"),
    ("n_null", "NOT NULL"),
    ("s_null", "NOT NULL"),
    ("e_null", "NOT NULL"),
    ("at_null", "NOT NULL"),
    ("note_null", "NULL"),
    ("note_default", ""),
    ("on_delete", ""),
    ("spare", "spare INTEGER,"),
    ("extra", ""),
];

#[derive(Source)]
struct Parent {
    #[source(key)]
    id: i32,
}

#[derive(Source)]
#[source(table = "parent")]
struct WiderParent {
    #[source(key)]
    id: i64,
}

/// A source with only the fields that change. It inserts nothing, so it needs no others.
macro_rules! change {
    ($blanks:expr, [$($table:tt)*] { $($(#[$attribute:meta])* $field:ident: $type:ty),* } $(, $other:ident)? $(; drop $col:literal)?) => {{
        #[derive(Source)]
        #[source($($table)*, ops(delete))]
        struct Changed {
            #[source(key)]
            id: i64,
            $($(#[$attribute])* $field: $type,)*
        }
        Change { schema: schema![Changed $(, $other)?], consent: Consent::new()$(.drop_col::<Changed>($col))?, blanks: $blanks }
    }};
    ($blanks:expr, $($rest:tt)*) => {
        change!($blanks, [table = "t"] $($rest)*)
    };
}

pub fn all() -> Vec<Change> {
    vec![
        change!(&[("n_type", "BIGINT")], { n: i64 }),
        change!(&[("z_type", "BIGINT")], { z: u64 }),
        change!(&[("s_type", "VARCHAR(40)")], { #[source(size = 40)] s: String }),
        change!(&[("d_type", "DECIMAL(12,4)")], { #[source(precision = 12, scale = 4)] d: Decimal }),
        change!(&[("d_type", "DECIMAL(12,1)")], { #[source(precision = 12, scale = 1)] d: Decimal }),
        change!(&[("p_type", "BIGINT")], { #[source(references = WiderParent)] p: i64 }, WiderParent),
        change!(&[("n_null", "NULL")], { n: Option<i32> }),
        change!(&[("s_null", "NULL")], { s: Option<String> }),
        change!(&[("e_null", "NULL")], { e: Option<String> }),
        change!(&[("at_null", "NULL")], { #[source(created_at)] at: Option<NaiveDateTime> }),
        change!(&[("note_null", "NOT NULL")], { note: i32 }),
        change!(&[("note_default", "DEFAULT 5")], { #[source(default = 5)] note: Option<i32> }),
        change!(&[("on_delete", "ON DELETE CASCADE")], { #[source(references = Parent, on_delete = cascade)] p: i32 }, Parent),
        change!(&[("extra", ", extra BIGINT NULL")], { extra: Option<i64> }),
        change!(&[("spare", "")], {}; drop "spare"),
        change!(&[("s", "title")], { #[source(renamed_from = "s")] title: String }),
        change!(&[("t", "goods")], [table = "goods", renamed_from = "t"] {}),
    ]
}
