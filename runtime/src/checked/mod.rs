//! What `sql!` expands to: `types` lets rustc check a statement, `tree` holds it as data, and `render` writes it.

// Only the expansion names what these modules make public.
#![allow(missing_docs)]

mod bind;
mod operation;
mod parameters;
mod places;
mod render;
mod run;
mod source_checks;
mod steps;
mod tree;
mod types;

pub use run::{SqlQuery, SqlWrite};
pub use types::EncryptedField;

/// The names that the expansion uses.
#[doc(hidden)]
pub mod expansion {
    pub use super::bind::{Bound, Given};
    pub use super::parameters::*;
    pub use super::places::*;
    pub use super::run::{query, write};
    pub use super::source_checks::*;
    pub use super::tree::*;
    pub use super::types::fields::*;
    pub use super::types::functions::*;
    pub use super::types::kinship::*;
    pub use super::types::relations::{Calculates, FoundBy, GoesWith, Holds, Joins, arithmetic, need};
    pub use super::types::{HasKind, Maybe, Never, Typed, leaf};
    pub use crate::__serializable as serializable;
    pub use crate::Source;
    pub use crate::value::Kind;
    #[cfg(feature = "serde")]
    pub use serde::ser::{Serialize, SerializeStruct, Serializer};
}

/// Makes an anonymous row `Serialize` where its fields are. It is here because only this crate knows its features.
#[cfg(feature = "serde")]
#[doc(hidden)]
#[macro_export]
macro_rules! __serializable {
    ($row:ident $($field:ident $name:literal $type:ident)*) => {
        impl<$($type: $crate::__private::sql::Serialize),*> $crate::__private::sql::Serialize for $row<$($type),*> {
            fn serialize<S: $crate::__private::sql::Serializer>(&self, __to: S) -> ::core::result::Result<S::Ok, S::Error> {
                let mut __fields = __to.serialize_struct("Row", [$($name),*].len())?;
                $($crate::__private::sql::SerializeStruct::serialize_field(&mut __fields, $name, &self.$field)?;)*
                $crate::__private::sql::SerializeStruct::end(__fields)
            }
        }
    };
}

#[cfg(not(feature = "serde"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __serializable {
    ($($row:tt)*) => {};
}

/// SQL that is checked at compile time, with no database. Tables are the sources in scope, and columns their fields.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { #[source(key)] id: i64, name: String, age: u8 }
/// # #[derive(Source)]
/// # struct Post { #[source(key)] id: i64, #[source(references = User)] user_id: i64 }
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_tables(&schema![User, Post])?;
/// # User::insert(&db, &User { id: 1, name: "Ada".into(), age: 36 })?;
/// let ids = vec![1, 2];
/// let rows = sql!(
///     "SELECT u.name, count(p.id) AS posts
///      FROM User u LEFT JOIN Post p ON p.user_id = u.id
///      WHERE u.age >= :min AND u.id IN :ids
///      GROUP BY u.id ORDER BY posts DESC",
///     min = 18
/// )
/// .all(&db)?;
/// assert_eq!((rows[0].name.as_str(), rows[0].posts), ("Ada", 0));
/// # Ok::<(), rowsmith::Error>(())
/// ```
///
/// A parameter that is not given is taken from the variable of its name. A query gives a [`SqlQuery`], whose rows
/// have a field for each column; `sql!(Totals, "..")` fills a struct of your own. `AS author.name` makes a
/// field within a field, whose struct is named as in `sql!(Article { author: Profile }, "..")`. A write gives a [`SqlWrite`].
///
/// After `in` and a type from [`tables!`](crate::tables), the SQL has the names of tables and columns as they are declared.
/// The manual lists all that is supported.
#[macro_export]
macro_rules! sql {
    ($($input:tt)*) => {{
        use $crate::__private::sql as __q;
        $crate::__private::lower_sql!($($input)*)
    }};
}

/// Declares a type that stands for a set of sources, so that [`sql!`](crate::sql) can name their tables and columns.
///
/// ```
/// # use rowsmith::prelude::*;
/// #[derive(Source)]
/// #[source(table = "users")]
/// struct User {
///     #[source(key, auto)]
///     id: i64,
///     #[source(col = "full_name")]
///     name: String,
/// }
///
/// rowsmith::tables! { App: User }
///
/// let db = Db::open("sqlite::memory:")?;
/// db.sync(&App::schema())?;
/// let ada = sql!(in App, "INSERT INTO users (full_name) VALUES ($1) RETURNING id, full_name", "Ada").one(&db)?;
/// assert_eq!((ada.id, ada.full_name.as_str()), (1, "Ada"));
/// # Ok::<(), rowsmith::Error>(())
/// ```
///
/// The type has the function `schema`, and can be as public as its sources are. `App for postgres: ..` also allows what
/// only that engine has, and so do `for mysql` and `for sqlite`. Such a statement fails on any other engine.
#[macro_export]
macro_rules! tables {
    ($($input:tt)*) => {
        $crate::__private::declare_tables! { $crate $($input)* }
    };
}
