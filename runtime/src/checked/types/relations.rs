//! Which types go together, and what they give. Types fall into classes, and each trait is implemented once, through the
//! classes, so that an error names the user's own types. The macro has the messages.

use super::{
    ComputedJson, DateLiteral, EncryptedField, Fraction, IntegerOrBool, JsonField, ListField, Null, Relevance, Span,
    TextOr, TimeLiteral, Timestamp, UuidLiteral, Whole,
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
    pub struct List;
    pub struct Address;
    pub struct Duration;
    pub struct Null;
    /// Nothing can be done with it but to select it.
    pub struct Opaque;

    // Literals that can be read in two ways.
    pub type TextOrDay = super::TextOr<Date>;
    pub type TextOrTime = super::TextOr<Time>;
    pub type TextOrUuid = super::TextOr<Uuid>;
    pub type TextOrJson = super::TextOr<Json>;
    pub use super::super::IntegerOrBool;
}

/// A built-in type, or a stand-in.
pub trait Basic {
    type Class;
    /// For dates and times: those of the same crate.
    type Date;
    type Moment;
    type Span;
}

pub trait Term {
    type Base: Basic;
    /// The user's own type, if it has one, and the built-in type beneath that.
    type Own;
    type OwnBase;
}

impl<T: Column<Base: Basic>> Term for T {
    type Base = T::Base;
    type Own = T;
    type OwnBase = T::Base;
}

type Class<T> = <<T as Term>::Base as Basic>::Class;

macro_rules! basic {
    ($($(#[$attribute:meta])* $class:ident $([$($family:ty),*])?: $($type:ty),*;)*) => {
        $(basic!(@each [$(#[$attribute])*] $class [$($($family),*)?] $($type),*);)*
    };
    (@each $attributes:tt $class:ident $family:tt $($type:ty),*) => { $(basic!(@one $attributes $class $family $type);)* };
    (@one $attributes:tt $class:ident [] $type:ty) => { basic!(@one $attributes $class [Self, Self, Self] $type); };
    (@one [$($attribute:tt)*] $class:ident [$date:ty, $moment:ty, $span:ty] $type:ty) => {
        $($attribute)*
        impl Basic for $type {
            type Class = class::$class;
            type Date = $date;
            type Moment = $moment;
            type Span = $span;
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
    Duration: std::time::Duration, Span;
    Null: Null;
    Fraction: Fraction;
    Date [Self, Timestamp, Span]: DateLiteral;
    Time [Self, Self, Span]: TimeLiteral;
    Moment [DateLiteral, Self, Span]: Timestamp;
    Uuid: UuidLiteral;
    Json: ComputedJson;
    Opaque: class::Opaque;
    IntegerOrBool: IntegerOrBool;
    TextOrDay: class::TextOrDay;
    TextOrTime: class::TextOrTime;
    TextOrUuid: class::TextOrUuid;
    TextOrJson: class::TextOrJson;
    #[cfg(feature = "decimal")] Decimal: rust_decimal::Decimal;
    #[cfg(feature = "uuid")] Uuid: uuid::Uuid;
    #[cfg(feature = "json")] Json: serde_json::Value;
    #[cfg(feature = "chrono")] Duration: chrono::TimeDelta;
    #[cfg(feature = "chrono")] Date [Self, chrono::NaiveDateTime, chrono::TimeDelta]: chrono::NaiveDate;
    #[cfg(feature = "chrono")] Time [Self, Self, chrono::TimeDelta]: chrono::NaiveTime;
    #[cfg(feature = "chrono")] Moment [chrono::NaiveDate, Self, chrono::TimeDelta]: chrono::NaiveDateTime, chrono::DateTime<chrono::Utc>;
    #[cfg(feature = "time")] Duration: time::Duration;
    #[cfg(feature = "time")] Date [Self, time::PrimitiveDateTime, time::Duration]: time::Date;
    #[cfg(feature = "time")] Time [Self, Self, time::Duration]: time::Time;
    #[cfg(feature = "time")] Moment [time::Date, Self, time::Duration]: time::PrimitiveDateTime, time::OffsetDateTime;
    #[cfg(feature = "jiff")] Duration: jiff::SignedDuration;
    #[cfg(feature = "jiff")] Date [Self, jiff::civil::DateTime, jiff::SignedDuration]: jiff::civil::Date;
    #[cfg(feature = "jiff")] Time [Self, Self, jiff::SignedDuration]: jiff::civil::Time;
    #[cfg(feature = "jiff")] Moment [jiff::civil::Date, Self, jiff::SignedDuration]: jiff::civil::DateTime, jiff::Timestamp;
}

impl<T> Basic for ListField<T> {
    type Class = class::List;
    type Date = Self;
    type Moment = Self;
    type Span = Self;
}

macro_rules! stand_ins {
    ($([$($generics:tt)*] $type:ty => $base:ty;)*) => {$(
        impl<$($generics)*> Term for $type {
            type Base = $base;
            type Own = ();
            type OwnBase = ();
        }
    )*};
}

stand_ins! {
    [] Null => Self;
    [] Fraction => Self;
    [] DateLiteral => Self;
    [] TimeLiteral => Self;
    [] Timestamp => Self;
    [] Span => Self;
    [] UuidLiteral => Self;
    [] ComputedJson => Self;
    [] IntegerOrBool => Self;
    [] class::TextOrDay => Self;
    [] class::TextOrTime => Self;
    [] class::TextOrUuid => Self;
    [] class::TextOrJson => Self;
    [] class::Opaque => Self;
    [] Relevance => f64;
    [T] JsonField<T> => ComputedJson;
    [T] ListField<T> => Self;
    [S] Whole<S> => class::Opaque;
}

impl<T: Term, C> Term for EncryptedField<T, C> {
    type Base = class::Opaque;
    type Own = T::Own;
    type OwnBase = T::OwnBase;
}

/// Whether a class is in a set, which is named by the trait that asks.
pub trait Within<Set: ?Sized> {}

/// The sets of types that an argument may have to be in.
pub mod need {
    use super::{Class, Term, Within, class};
    pub use crate::checked::types::{HasElements as List, Selectable};

    macro_rules! sets {
        ($($name:ident: $($class:ident)*;)*) => {$(
            pub trait $name {}

            #[diagnostic::do_not_recommend]
            impl<T: Term> $name for T where Class<T>: Within<dyn $name> {}

            $(impl Within<dyn $name> for class::$class {})*
        )*};
    }

    sets! {
        Condition: Bool Null;
        Text: Text Null;
        Printable: Text Integer Date Uuid Null;
        Integer: Integer Null;
        Number: Integer Float Decimal Fraction Null;
        Countable: Bool Integer Float Decimal Fraction Text;
        Day: Date Moment;
        DayAlone: Date;
        Clock: Time Moment;
        Moment: Moment;
        MovesByDays: Date Moment Duration;
        MovesBySeconds: Moment Duration;
        Span: Duration;
        Json: Json;
        JsonOrText: Json Text;
        JsonKey: Text Integer;
        Element: Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration;
        Sortable: Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration Null;
        Readable: Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration Json List Null;
    }

    #[diagnostic::do_not_recommend]
    impl Condition for super::Relevance {}

    pub trait NeverNull {}

    #[diagnostic::do_not_recommend]
    impl NeverNull for crate::checked::types::Never {}
}

/// Two classes that can stand in one place. `Joint` is the type of that place, given the two built-in types.
pub trait Meets<Other> {
    type Joint<A, B>;
}

macro_rules! meets {
    ($($left:ident $right:ident => $joint:ty;)*) => {$(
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
    Address Address => A; Duration Duration => A; Json Json => A; List List => A; Null Null => A;
    Date Moment => B; Moment Date => A;

    Bool IntegerOrBool => A; Integer IntegerOrBool => i64; Float IntegerOrBool => f64; Decimal IntegerOrBool => A;
    Fraction IntegerOrBool => A; Null IntegerOrBool => i64;
    Date TextOrDay => A; Moment TextOrDay => A; Time TextOrTime => A; Uuid TextOrUuid => A; Json TextOrJson => A; List TextOrJson => A;
}

macro_rules! meets_null {
    ($($class:ident)*) => { meets! { $($class Null => A; Null $class => B;)* } };
}
meets_null!(Bool Integer Float Decimal Fraction Text Bytes Uuid Date Time Moment Address Duration Json List);

impl<C> Meets<TextOr<C>> for class::Text {
    type Joint<A, B> = A;
}

impl<C> Meets<TextOr<C>> for class::Null {
    type Joint<A, B> = String;
}

/// They can be compared.
pub trait GoesWith<Other> {}

#[diagnostic::do_not_recommend]
impl<A: Term + need::Sortable, B: Term> GoesWith<B> for A where Class<A>: Meets<Class<B>> {}

/// They can stand in one place.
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
pub trait FoundBy<Other> {}

#[diagnostic::do_not_recommend]
impl<A: Column + GoesWith<B>, B> FoundBy<B> for A {}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> FoundBy<B> for EncryptedField<A, BlindIndexed> where Class<A>: HashesLike<Class<B>> {}

/// Equal values of the two classes have the same blind index.
pub trait HashesLike<Other> {}

impl<C> HashesLike<C> for C {}
impl<C> HashesLike<TextOr<C>> for class::Text {}
impl HashesLike<IntegerOrBool> for class::Integer {}

pub mod arithmetic {
    pub struct Plus;
    pub struct Minus;
    pub struct Times;
    pub struct Over;
    /// `sum` and `avg`, which pair a type with itself.
    pub struct Total;
    pub struct Mean;
}

pub trait Computes<Other, How> {
    type Result<A: Basic, B: Basic>;
}

macro_rules! computes {
    ($($left:ident $how:ident $right:ident => $result:ty;)*) => {$(
        impl Computes<class::$right, arithmetic::$how> for class::$left {
            type Result<A: Basic, B: Basic> = $result;
        }
    )*};
}

macro_rules! numbers {
    ($($left:ident)*) => {$(
        numbers!(@each $left: Integer Float Decimal Fraction);
        computes! { Duration Times $left => A; $left Times Duration => B; Duration Over $left => A; }
    )*};
    (@each $left:ident: $($right:ident)*) => { $(numbers!(@one $left $right: Plus Minus Times Over Total);)* };
    (@one $left:ident $right:ident: $($how:ident)*) => {
        computes! { $($left $how $right => <Self as Meets<class::$right>>::Joint<A, B>;)* }
    };
}
numbers!(Integer Float Decimal Fraction);

computes! {
    Integer Mean Integer => f64; Float Mean Float => f64; Decimal Mean Decimal => A; Fraction Mean Fraction => A;
    Bool Total Bool => i64; Bool Mean Bool => f64;
    Duration Plus Duration => A; Duration Minus Duration => A; Duration Total Duration => A; Duration Mean Duration => A;
    Moment Plus Duration => A; Moment Minus Duration => A; Duration Plus Moment => B;
    Date Plus Integer => A; Date Minus Integer => A; Integer Plus Date => B;
    Date Minus Date => i64; Time Minus Time => A::Span;
    Moment Minus Moment => A::Span; Moment Minus Date => A::Span; Date Minus Moment => B::Span;
}

pub trait Calculates<Other, How> {
    type Result;
}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term, How> Calculates<B, How> for A
where
    Class<A>: Computes<Class<B>, How>,
{
    type Result = <Class<A> as Computes<Class<B>, How>>::Result<A::Base, B::Base>;
}

/// What a field of one class can be set to.
pub trait Takes<Value> {}

macro_rules! takes {
    ($($field:ident: $($value:ident)*;)*) => { $($(impl Takes<class::$value> for class::$field {})* impl Takes<class::Null> for class::$field {})* };
}

takes! {
    Bool: Bool IntegerOrBool; Integer: Integer IntegerOrBool; Float: Integer Float Decimal Fraction IntegerOrBool;
    Decimal: Integer Decimal Fraction IntegerOrBool; Text: Text TextOrDay TextOrTime TextOrUuid TextOrJson; Bytes: Bytes;
    Uuid: Uuid TextOrUuid; Date: Date Moment TextOrDay; Time: Time TextOrTime; Moment: Moment Date TextOrDay;
    Json: Json TextOrJson; List: List TextOrJson; Address: Address; Duration: Duration; Opaque: ;
}

pub trait Holds<Value> {}

#[diagnostic::do_not_recommend]
impl<A: Term, B: Term> Holds<B> for A where Class<A>: Takes<Class<B>> {}
