//! Every attribute at once, and the builder's types as plain values.

use rowsmith::prelude::*;

use crate::sources::User;

/// A newtype with none of the usual traits, which `NewOrder` then lacks too.
#[derive(Column)]
pub struct Code(String);

/// An enum of one variant.
#[derive(Column, Debug)]
#[column(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    /// The only one.
    #[column(rename = "open")]
    Open,
}

/// A source beside another derive and its attributes.
#[derive(Source, serde::Serialize)]
#[serde(rename_all = "camelCase", bound(serialize = ""))]
#[source(table = "orders", rename_all = "PascalCase", index(db, r#type), unique(code, db))]
#[source(ops(insert, update, delete), index(a, b, c, d, e, f, g, h))]
pub struct Order {
    #[source(key, auto)]
    id: u32,
    #[source(references = User, on_delete = set_null)]
    user: Option<i64>,
    #[source(references = "Self", on_delete = "cascade")]
    parent: Option<u32>,
    #[serde(skip)]
    #[source(col = "2fa", size = 8, nocase, unique, index, default = "none")]
    code: Code,
    #[serde(skip)]
    #[source(default = State::Open)]
    state: State,
    #[serde(skip)]
    #[source(precision = 10, scale = 2, default = 0)]
    price: Decimal,
    #[serde(skip)]
    #[source(created_at)]
    created: DateTime<Utc>,
    #[serde(skip)]
    #[source(updated_at)]
    updated: Option<NaiveDateTime>,
    #[source(version)]
    version: u64,
    #[source(json)]
    notes: Option<Vec<String>>,
    #[source(sql_type(mysql = "YEAR", postgres = "SMALLINT"))]
    year: Option<u16>,
    #[source(skip)]
    cache: Vec<Self>,
    db: f32,
    r#type: Vec<u8>,
    table: bool,
    a: u8,
    b: u8,
    c: u8,
    d: u8,
    e: u8,
    f: u8,
    g: u8,
    h: u8,
}

/// The DDL is a real constant in every dialect.
pub const DDL: [&str; 4] = [
    Order::DDL.of(Dialect::MySql),
    Order::DDL.of(Dialect::MariaDb),
    Order::DDL.of(Dialect::Sqlite),
    Order::DDL.of(Dialect::Postgres),
];

/// A query keeps its type through any number of clauses.
pub fn search(words: &[&str], oldest: Option<u8>) -> Query<User> {
    let mut query = User::query();
    for word in words {
        query = query.filter(User::EMAIL.contains(word).or(User::EMAIL.eq(word)));
    }
    oldest.map_or_else(|| query.clone(), |age| query.clone().filter(User::AGE.le(age)))
}

const fn shareable<T: Clone + Send + Sync + 'static>() {}

const _: [(); 4] =
    [shareable::<Db>(), shareable::<Query<Order>>(), shareable::<Filter<Order>>(), shareable::<rowsmith::Error>()];
