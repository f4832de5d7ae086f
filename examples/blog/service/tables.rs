//! What is stored.

use rowsmith::prelude::*;

pub fn schema() -> Schema {
    schema![User, Follow, Article, Tag, Tagging, Favourite]
}

#[derive(Source)]
pub struct User {
    #[source(key, auto)]
    pub id: i64,
    #[source(unique, size = 40, nocase)]
    pub name: String,
    pub bio: Option<String>,
    /// It stands in for a real login.
    #[source(unique)]
    pub token: Uuid,
}

#[derive(Source)]
pub struct Follow {
    #[source(key, references = User, on_delete = cascade)]
    pub follower_id: i64,
    #[source(key, references = User, on_delete = cascade)]
    pub followed_id: i64,
}

#[derive(Source)]
pub struct Article {
    #[source(key, auto)]
    pub id: i64,
    #[source(references = User, on_delete = cascade)]
    pub author_id: i64,
    #[source(unique, size = 100)]
    pub slug: String,
    #[source(size = 200)]
    pub title: String,
    pub body: String,
    #[source(created_at, index)]
    pub created_at: DateTime<Utc>,
    #[source(version)]
    pub version: i32,
}

#[derive(Source)]
pub struct Tag {
    #[source(key, auto)]
    pub id: i64,
    #[source(unique, size = 40, nocase)]
    pub name: String,
}

#[derive(Source)]
pub struct Tagging {
    #[source(key, references = Article, on_delete = cascade)]
    pub article_id: i64,
    #[source(key, references = Tag)]
    pub tag_id: i64,
}

#[derive(Source)]
pub struct Favourite {
    #[source(key, references = User, on_delete = cascade)]
    pub user_id: i64,
    #[source(key, references = Article, on_delete = cascade)]
    pub article_id: i64,
}
