//! Which types go together, and what they give. Types fall into classes; the traits that fail with a message are
//! implemented once, through the classes, so that an error names the user's own types.

use super::{
    DateLiteral, EncryptedField, Fraction, JsonField, ListField, Maybe, Never, Null, TimeLiteral, Timestamp, Whole,
};
use crate::Column;
use crate::bounds::BlindIndexed;

pub mod class {
    pub struct Bool;
    pub struct Integer;
    pub struct Float;
    pub struct Decimal;
    pub struct Fraction;
    pub struct Text;
    pub struct Bytes;
    pub struct Uuid;
    pub struct Date;
    pub struct Time;
    pub struct Moment;
    pub struct Json;
    pub struct Address;
    pub struct Duration;
    pub struct Null;
    /// Nothing can be done with it but to select it.
    pub struct Opaque;
}

/// A built-in type, or a stand-in.
pub trait Basic {
    type Class;
    /// The date of the same crate, for a moment.
    type Date;
}

pub trait Term {
    type Base: Basic;
}

impl<T: Column<Base: Basic>> Term for T {
    type Base = T::Base;
}

type Class<T> = <<T as Term>::Base as Basic>::Class;

macro_rules! basic {
    ($($(#[$attribute:meta])* $class:ident $(of $date:ty)?: $($type:ty),*;)*) => {
        $(basic!(@each [$(#[$attribute])*] $class [$($date)?] $($type),*);)*
    };
    (@each $attributes:tt $class:ident $date:tt $($type:ty),*) => { $(basic!(@one $attributes $class $date $type);)* };
    (@one $attributes:tt $class:ident [] $type:ty) => { basic!(@one $attributes $class [Self] $type); };
    (@one [$($attribute:tt)*] $class:ident [$date:ty] $type:ty) => {
        $($attribute)*
        impl Basic for $type {
            type Class = class::$class;
            type Date = $date;
        }
    };
}

basic! {
    Bool: bool;
    Integer: i8, i16, i32, i64, u8, u16, u32, u64;
    Float: f32, f64;
    Text: String;
    Bytes: Vec<u8>;
    Address: std::net::IpAddr;
    Duration: std::time::Duration;
    #[cfg(feature = "chrono")] Duration: chrono::TimeDelta;
    #[cfg(feature = "time")] Duration: time::Duration;
    #[cfg(feature = "jiff")] Duration: jiff::SignedDuration;
    Null: Null;
    Fraction: Fraction;
    Date: DateLiteral;
    Time: TimeLiteral;
    Moment of DateLiteral: Timestamp;
    Opaque: class::Opaque;
    #[cfg(feature = "decimal")] Decimal: rust_decimal::Decimal;
    #[cfg(feature = "uuid")] Uuid: uuid::Uuid;
    #[cfg(feature = "json")] Json: serde_json::Value;
    #[cfg(feature = "chrono")] Date: chrono::NaiveDate;
    #[cfg(feature = "chrono")] Time: chrono::NaiveTime;
    #[cfg(feature = "chrono")] Moment of chrono::NaiveDate: chrono::NaiveDateTime, chrono::DateTime<chrono::Utc>;
    #[cfg(feature = "time")] Date: time::Date;
    #[cfg(feature = "time")] Time: time::Time;
    #[cfg(feature = "time")] Moment of time::Date: time::PrimitiveDateTime, time::OffsetDateTime;
    #[cfg(feature = "jiff")] Date: jiff::civil::Date;
    #[cfg(feature = "jiff")] Time: jiff::civil::Time;
    #[cfg(feature = "jiff")] Moment of jiff::civil::Date: jiff::civil::DateTime, jiff::Timestamp;
}

macro_rules! stand_ins {
    ($([$($generics:tt)*] $type:ty => $base:ty;)*) => {$(
        impl<$($generics)*> Term for $type {
            type Base = $base;
        }
    )*};
}

stand_ins! {
    [] Null => Self;
    [] Fraction => Self;
    [] DateLiteral => Self;
    [] TimeLiteral => Self;
    [] Timestamp => Self;
    [T] JsonField<T> => class::Opaque;
    [T] ListField<T> => class::Opaque;
    [T, C] EncryptedField<T, C> => class::Opaque;
    [S] Whole<S> => class::Opaque;
}

/// Whether a class is in a set, which is named by the trait that asks.
pub trait Within<Set: ?Sized> {}

macro_rules! sets {
    ($($name:ident $message:literal $note:literal: $($class:ident)*;)*) => {$(
        #[diagnostic::on_unimplemented(message = $message, label = "in this SQL", note = $note)]
        pub trait $name {}

        #[diagnostic::do_not_recommend]
        impl<T: Term> $name for T where Class<T>: Within<dyn $name> {}

        $(impl Within<dyn $name> for class::$class {})*
    )*};
}

sets! {
    Condition "a condition must be a `bool`, but this is `{Self}`" "compare it with something": Bool Null;
    Text "this needs text, but is given `{Self}`" "CAST makes text of an integer or a date; the database cannot read an encrypted field": Text Null;
    Integer "this needs an integer, but is given `{Self}`" "CAST(.. AS INTEGER) rounds a number": Integer Null;
    Number "this needs a number, but is given `{Self}`" "engines read text as numbers in different ways, and cannot read an encrypted field": Integer Float Decimal Fraction;
    Countable "`{Self}` cannot be cast to an integer" "engines read text as numbers in different ways": Bool Integer Float Decimal Fraction;
    Printable "`{Self}` cannot be cast to text" "engines write it in different ways; select it, and format it in Rust": Text Integer Date Null;
    Day "this needs a date, but is given `{Self}`" "write a date as DATE '2030-12-31'": Date Moment;
    Clock "this needs a time of day, but is given `{Self}`" "a date has none": Time Moment;
    Moment "this needs a date with a time, but is given `{Self}`" "a date alone moves by days, months or years": Moment;
    Sortable "`{Self}` cannot be ordered, grouped or told apart by the database" "it sees only ciphertext or JSON there; a whole source needs its fields listed":
        Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration Null;
    Readable "the database cannot read `{Self}`" "select an encrypted field, and work on it in Rust":
        Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration Json Null;
}

/// Two classes that can stand in one place. `Joint` is the type of that place, given the two built-in types.
pub trait Meets<Other> {
    type Joint<A, B>;
}

macro_rules! meets {
    ($($left:ident $right:ident => $joint:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Meets<class::$right> for class::$left {
            type Joint<A, B> = $joint;
        }
    )*};
}

meets! {
    Integer Integer => i64;   Integer Float => f64;  Integer Decimal => B;  Integer Fraction => B;
    Float Integer => f64;     Float Float => f64;    Float Decimal => f64;  Float Fraction => f64;
    Decimal Integer => A;     Decimal Float => f64;  Decimal Decimal => A;  Decimal Fraction => A;
    Fraction Integer => A;    Fraction Float => f64; Fraction Decimal => B; Fraction Fraction => A;
    Bool Bool => A; Text Text => A; Bytes Bytes => A; Uuid Uuid => A; Date Date => A; Time Time => A; Moment Moment => A;
    Address Address => A; Duration Duration => A; Null Null => A;
}

macro_rules! meets_null {
    ($($class:ident)*) => { meets! { $($class Null => A; Null $class => B;)* } };
}
meets_null!(Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration);

#[diagnostic::on_unimplemented(
    message = "`{Self}` and `{Other}` cannot be compared or mixed",
    label = "in this SQL",
    note = "write a date as DATE '2030-12-31'; an encrypted field needs a `blind_index`, and `=` or IN with a value"
)]
pub trait GoesWith<Other> {}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> GoesWith<B> for A where Class<A>: Meets<Class<B>> {}

/// As `GoesWith`, with the type of the place.
#[diagnostic::on_unimplemented(
    message = "`{Self}` and `{Other}` cannot stand in one place",
    label = "in this SQL",
    note = "the arms of a CASE or a UNION, and the arguments of `coalesce`, are of one kind; CAST changes one"
)]
pub trait Joins<Other> {
    type Joint;
}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> Joins<B> for A
where
    Class<A>: Meets<Class<B>>,
{
    type Joint = <Class<A> as Meets<Class<B>>>::Joint<A::Base, B::Base>;
}

/// As `GoesWith`, for a field and a value that is known when the query runs.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be compared with `{Other}`",
    label = "in this SQL",
    note = "write a date as DATE '2030-12-31', and a list as `IN :list`; an encrypted field needs a `blind_index`"
)]
pub trait FoundBy<Other> {}

#[diagnostic::do_not_recommend]
impl<A: Column + GoesWith<B>, B> FoundBy<B> for A {}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> FoundBy<B> for EncryptedField<A, BlindIndexed> where Class<A>: crate::query::Same<Class<B>> {}

pub trait Computes<Other> {
    type Result<A, B>;
}

macro_rules! computes {
    ($($left:ident)*) => { $(computes!(@each $left: Integer Float Decimal Fraction);)* };
    (@each $left:ident: $($right:ident)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Computes<class::$right> for class::$left {
            type Result<A, B> = <Self as Meets<class::$right>>::Joint<A, B>;
        }
    )*};
}
computes!(Integer Float Decimal Fraction);

#[diagnostic::on_unimplemented(
    message = "arithmetic needs numbers, but is given `{Self}` and `{Other}`",
    label = "in this SQL",
    note = "join text with `||`, and move a date with `+ INTERVAL 1 DAY`; the database cannot read an encrypted field"
)]
pub trait Calculates<Other> {
    type Result;
}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> Calculates<B> for A
where
    Class<A>: Computes<Class<B>>,
{
    type Result = <Class<A> as Computes<Class<B>>>::Result<A::Base, B::Base>;
}

/// What a field of one class can be set to.
pub trait Takes<Value> {}

macro_rules! takes {
    ($($field:ident: $($value:ident)*;)*) => { $($(impl Takes<class::$value> for class::$field {})* impl Takes<class::Null> for class::$field {})* };
}

takes! {
    Bool: Bool; Integer: Integer; Float: Integer Float Decimal Fraction; Decimal: Integer Decimal Fraction; Text: Text;
    Bytes: Bytes; Uuid: Uuid; Date: Date; Time: Time; Moment: Moment; Json: Json; Address: Address; Duration: Duration; Opaque: ;
}

#[diagnostic::on_unimplemented(
    message = "a field of `{Self}` cannot be set to `{Value}`",
    label = "in this SQL",
    note = "CAST changes a number's type; an encrypted or `json` field takes only a parameter"
)]
pub trait Holds<Value> {}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> Holds<B> for A where Class<A>: Takes<Class<B>> {}

#[diagnostic::on_unimplemented(
    message = "this value can be NULL, but must not be",
    label = "in this SQL",
    note = "wrap it in `coalesce`, or make the field an `Option`"
)]
pub trait Allows<Value> {}

#[diagnostic::do_not_recommend]
impl<N> Allows<N> for Maybe {}

#[diagnostic::do_not_recommend]
impl Allows<Never> for Never {}
