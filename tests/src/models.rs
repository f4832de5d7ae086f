//! The sources that most tests use.

use rowsmith::prelude::*;

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "users", index(age, name))]
pub struct User {
    #[source(key, auto)]
    pub id: i64,
    #[source(unique, size = 120)]
    pub email: String,
    #[source(col = "full_name")]
    pub name: String,
    pub age: Option<u8>,
    #[source(created_at)]
    pub joined: DateTime<Utc>,
}

#[derive(Source, Debug, Clone, PartialEq)]
pub struct Post {
    #[source(key, auto)]
    pub id: i64,
    #[source(references = User, on_delete = cascade)]
    pub user_id: i64,
    #[source(precision = 10, scale = 2, default = 0)]
    pub price: Decimal,
}

#[derive(Source, Debug, Clone, PartialEq)]
pub struct Item {
    #[source(key)]
    pub id: i64,
    pub text: String,
}

pub fn user(name: &str, age: impl Into<Option<u8>>) -> NewUser {
    NewUser { email: format!("{name}@example.com"), name: name.to_owned(), age: age.into() }
}

pub fn item(id: i64) -> Item {
    Item { id, text: format!("item {id}") }
}

pub fn items(ids: impl IntoIterator<Item = i64>) -> Vec<Item> {
    ids.into_iter().map(item).collect()
}

pub fn decimal(text: &str) -> Decimal {
    Decimal::from_str_exact(text).unwrap()
}
