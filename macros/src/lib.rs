//! The derives of Rowsmith. Each parses, checks and expands; the logic that runs lives in `rowsmith`.

mod attr;
mod case;
mod column;
mod counterpart;
mod from_row;
mod mistakes;
mod patch;
mod source;
#[cfg(feature = "sql")]
mod sql;
mod vec;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Makes a struct the definition of a table.
///
/// It implements the trait `Source`, and adds a constant for each field (`User::EMAIL`), a finder for each
/// unique key, index and reference (`get_by_email`, `find_by_user_id`), and `NewUser` where some fields are
/// filled in on insert.
///
/// # On the struct
///
/// | `#[source(..)]` | meaning |
/// |---|---|
/// | `table = "users"` | the table's name; by default the struct's in snake_case |
/// | `rename_all = "camelCase"` | how fields become column names |
/// | `index(a, b)`, `unique(a, b)` | an index over several fields; may be repeated |
/// | `index(a(desc), b(prefix = 20), expr = "lower(c)", filter = "NOT gone", using = gin, include(d), redundant)` | what else an index can have |
/// | `check = "low <= high"` | a condition on each row, with the names of fields; may be repeated |
/// | `references(a, b, to = Shop(region, code))` | a foreign key to any unique fields, with actions as on a field; may be repeated |
/// | `key_order(b, a)` | the order of the key's columns |
/// | `view = "SELECT .."` | it is a view; a plain `view` is one that is made elsewhere |
/// | `schema = "audit"` | its schema on PostgreSQL, and elsewhere the start of the table's name |
/// | `comments`, `comment = ".."` | the doc comments become the database's, or this text does |
/// | `collation(mysql = "..", postgres = "..")` | the collation of its texts |
/// | `engines(postgres, sqlite)` | it is only for these, and so free of MySQL's limits |
/// | `renamed_from = "old"` | the table's former name, which `sync` renames; may be repeated |
/// | `read_only` | no writes |
/// | `ops(insert, update, delete)` | only these writes |
/// | `crate = path` | where `rowsmith` is, if it was renamed or re-exported |
///
/// All SQL can be given for each engine, as in `check(sql = "..", postgres = "..")`.
///
/// # On a field
///
/// | `#[source(..)]` | meaning |
/// |---|---|
/// | `key` | the primary key; several make a composite key; `key(prefix = 100)` holds only its start |
/// | `auto` | the database numbers this integer key, or Rowsmith makes this `Uuid` key, as version 7 |
/// | `col = "name"` | the column's name |
/// | `size = 120` | the most characters or bytes; unlimited by default, and 255 in a key or an index |
/// | `precision = 10`, `scale = 2` | the digits of a decimal in all, and after the point |
/// | `default = 0` | the column's default: a literal, an enum's variant, or `now`; `default(sql = "..")` is an expression |
/// | `unique`, `index` | an index on this field |
/// | `nocase` | compare and sort without case |
/// | `references = User` | a foreign key to that source's key |
/// | `on_delete = cascade`, `on_update = cascade` | or `set_null`, `set_default`, or `restrict`, which is the default |
/// | `deferrable = deferred` | the reference is checked at the commit; or `immediate` |
/// | `unindexed` | the reference brings no index along |
/// | `created_at`, `updated_at` | set to the present on insert, or on every write |
/// | `on_update = now` | beside `updated_at`: MySQL stamps the updates of other programs too |
/// | `generated = "price * 2"` | the database computes and stores it |
/// | `comment = ".."` | the column's comment |
/// | `version` | optimistic locking: an integer that every update checks and raises |
/// | `json`, `jsonb` | store any type through serde; the second as `JSONB` on PostgreSQL |
/// | `sql_type = "CHAR(2)"` | the SQL type; also `sql_type(mysql = "..", mariadb = "..", sqlite = "..", postgres = "..")` |
/// | `renamed_from = "old"` | the column's former name, which `sync` renames; may be repeated |
/// | `encrypted = "label"` | ciphertext in the database; the label is permanent |
/// | `blind_index` | lets an encrypted field be compared for equality, and be `unique` |
/// | `skip` | no column; read as `Default::default()` |
#[proc_macro_derive(Source, attributes(source))]
pub fn derive_source(input: TokenStream) -> TokenStream {
    source::derive(&parse_macro_input!(input as DeriveInput)).into()
}

/// Makes a newtype or a fieldless enum a column type.
///
/// A newtype is stored as what it wraps. An enum is stored as the name of its variant, and sorts by that name.
///
/// | `#[column(..)]` | on | meaning |
/// |---|---|---|
/// | `rename_all = "snake_case"` | an enum | how variants become stored names |
/// | `native`, `native = "type_name"` | an enum | the database knows the variants, and it sorts in their order |
/// | `rename = "name"` | a variant | its stored name |
/// | `crate = path` | the type | where `rowsmith` is, if it was renamed or re-exported |
#[proc_macro_derive(Column, attributes(column))]
pub fn derive_column(input: TokenStream) -> TokenStream {
    column::derive(&parse_macro_input!(input as DeriveInput)).into()
}

/// Makes a struct a set of changes to a row, for `Source::patch`.
///
/// Each field has the name of one of the source's, and its type in an `Option`. `None` leaves that field alone. So for a
/// field that can be NULL the type is `Option<Option<T>>`, and `Some(None)` sets NULL. The source's `version`, with or without
/// an `Option`, is not written: it is the version that the row must have.
///
/// | `#[patch(..)]` | on | meaning |
/// |---|---|---|
/// | `of = User` | the struct | the source that it changes |
/// | `crate = path` | the struct | where `rowsmith` is, if it was renamed or re-exported |
/// | `skip` | a field | it is no field of the source |
#[proc_macro_derive(Patch, attributes(patch))]
pub fn derive_patch(input: TokenStream) -> TokenStream {
    patch::derive(&parse_macro_input!(input as DeriveInput)).into()
}

/// Lets raw SQL read a row into a struct, by the names of its columns. Other columns are ignored.
///
/// | `#[row(..)]` | on | meaning |
/// |---|---|---|
/// | `of = User` | the struct | its fields are some of that source's, with their columns, types and encryption; `Query::select_as` then takes it too |
/// | `rename_all = "camelCase"` | the struct | how fields become column names |
/// | `crate = path` | the struct | where `rowsmith` is, if it was renamed or re-exported |
/// | `col = "name"` | a field | the column's name |
/// | `flatten` | a field | a source, or another such struct, whose columns are in the same row |
/// | `json` | a field | read through serde |
/// | `skip` | a field | no column; read as `Default::default()` |
#[proc_macro_derive(FromRow, attributes(row))]
pub fn derive_from_row(input: TokenStream) -> TokenStream {
    from_row::derive(&parse_macro_input!(input as DeriveInput)).into()
}

#[cfg(feature = "sql")]
#[doc(hidden)]
#[proc_macro]
pub fn lower_sql(input: TokenStream) -> TokenStream {
    sql::expand(&parse_macro_input!(input as sql::Input)).into()
}

#[cfg(feature = "sql")]
#[doc(hidden)]
#[proc_macro]
pub fn declare_tables(input: TokenStream) -> TokenStream {
    sql::tables::expand(&parse_macro_input!(input as sql::tables::Input)).into()
}
