//! Filtered and paged lists.

use axum::Json;
use axum::extract::{Query as Params, State};
use rowsmith::prelude::*;
use serde::{Deserialize, Serialize};

use super::Answer;
use super::articles::{Shown, show};
use super::tables::{Article, Favourite, Follow, Tag, Tagging, User};
use super::users::Me;

fn page_size(asked: Option<u64>) -> u64 {
    asked.unwrap_or(20).min(100)
}

fn newest_first() -> Query<Article> {
    Article::query().order_by(Article::CREATED_AT.desc())
}

fn tagged(name: String) -> Filter<Article> {
    Tagging::ARTICLE_ID.any_child(Tagging::TAG_ID.parent_matches(Tag::NAME.eq(name)))
}

fn written_by(name: String) -> Filter<Article> {
    Article::AUTHOR_ID.parent_matches(User::NAME.eq(name))
}

fn favourite_of(name: String) -> Filter<Article> {
    Favourite::ARTICLE_ID.any_child(Favourite::USER_ID.parent_matches(User::NAME.eq(name)))
}

#[derive(Deserialize)]
pub struct Search {
    tag: Option<String>,
    author: Option<String>,
    favourite_of: Option<String>,
    page: Option<u64>,
    size: Option<u64>,
}

#[derive(Serialize)]
pub struct Found {
    articles: Vec<Shown>,
    total: u64,
}

pub async fn search(State(db): State<AsyncDb>, Params(search): Params<Search>) -> Answer<Json<Found>> {
    let page = newest_first()
        .filters(search.tag.map(tagged))
        .filters(search.author.map(written_by))
        .filters(search.favourite_of.map(favourite_of))
        .page(&db, search.page.unwrap_or(1), page_size(search.size))
        .await?;
    Ok(Json(Found { articles: show(&db, page.rows).await?, total: page.total }))
}

#[derive(Deserialize)]
pub struct Scroll {
    after: Option<String>,
    size: Option<u64>,
}

#[derive(Serialize)]
pub struct Feed {
    articles: Vec<Shown>,
    next: Option<String>,
}

/// The articles of those whom the user follows. With a cursor, new ones do not shift the later pages.
pub async fn feed(State(db): State<AsyncDb>, Me(me): Me, Params(scroll): Params<Scroll>) -> Answer<Json<Feed>> {
    let followed = Follow::FOLLOWED_ID.any_child(Follow::FOLLOWER_ID.eq(me.id));
    let page = newest_first()
        .filter(Article::AUTHOR_ID.parent_matches(followed))
        .page_after(&db, scroll.after.as_deref(), page_size(scroll.size))
        .await?;
    Ok(Json(Feed { articles: show(&db, page.rows).await?, next: page.next }))
}

/// The tags that are in use.
pub async fn tags(State(db): State<AsyncDb>) -> Answer<Json<Vec<String>>> {
    let in_use = Tag::query().filter(Tagging::TAG_ID.any_child(Filter::all()));
    Ok(Json(in_use.order_by(Tag::NAME.asc()).select(Tag::NAME).all(&db).await?))
}
