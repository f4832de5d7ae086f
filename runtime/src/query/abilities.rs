//! What a source can do, as bounds whose failure says what to change.

use super::Source;

/// What the derive knows: whether there is a key, and which writes are allowed.
#[doc(hidden)]
pub struct Abilities<const KEY: bool, const INSERT: bool, const UPDATE: bool, const DELETE: bool>;

/// A source that has a key.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no key",
    label = "this needs one",
    note = "write `#[source(key)]` on a field, or use `query`, `update_where` or `delete_where`"
)]
pub trait Keyed {}

/// A source that allows inserts.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not allow inserts",
    label = "this would insert",
    note = "remove `read_only` from its `#[source(..)]`, or add `insert` to its `ops(..)`"
)]
pub trait CanInsert {}

/// A source that allows updates.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not allow updates",
    label = "this would update",
    note = "remove `read_only` from its `#[source(..)]`, or add `update` to its `ops(..)`"
)]
pub trait CanUpdate {}

/// A source that allows both inserts and updates.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not allow upserts",
    label = "this would insert or update",
    note = "remove `read_only` from its `#[source(..)]`, or have both `insert` and `update` in its `ops(..)`"
)]
pub trait CanUpsert {}

/// A source that allows deletes.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not allow deletes",
    label = "this would delete",
    note = "remove `read_only` from its `#[source(..)]`, or add `delete` to its `ops(..)`"
)]
pub trait CanDelete {}

// Through one blanket impl, an error does not go on to list the sources that have the ability.
macro_rules! abilities {
    ($($ability:ident [$($free:ident)*] $abilities:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<S: Source<__Abilities: $ability>> $ability for S {}

        #[diagnostic::do_not_recommend]
        impl<$(const $free: bool),*> $ability for $abilities {}
    )*};
}

abilities! {
    Keyed [I U D] Abilities<true, I, U, D>;
    CanInsert [K U D] Abilities<K, true, U, D>;
    CanUpdate [K I D] Abilities<K, I, true, D>;
    CanUpsert [K D] Abilities<K, true, true, D>;
    CanDelete [K I U] Abilities<K, I, U, true>;
}
