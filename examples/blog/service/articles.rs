//! One article at a time.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use rowsmith::prelude::*;
use serde::{Deserialize, Serialize};

use super::tables::{Article, Favourite, NewArticle, NewTag, Tag, Tagging};
use super::users::{Me, Profile};
use super::{Answer, Failure, NOT_FOUND};

/// An article as a reader gets it.
#[derive(Serialize)]
pub struct Shown {
    slug: String,
    title: String,
    body: String,
    created_at: DateTime<Utc>,
    version: i32,
    author: Option<Profile>,
    tags: Vec<String>,
    favourites: i64,
}

/// It takes three queries, however many articles there are.
pub async fn show(db: &AsyncDb, articles: Vec<Article>) -> Answer<Vec<Shown>> {
    let authors = Article::AUTHOR_ID.parents_of(db, &articles).await?;
    let tags = Tagging::ARTICLE_ID.linked_to(db, &articles, Tagging::TAG_ID).await?;
    let ids: Vec<i64> = articles.iter().map(|article| article.id).collect();
    let counts = sql!("SELECT article_id, count(*) FROM Favourite WHERE article_id IN :ids GROUP BY article_id");
    let counts = counts.all(db).await?;

    let shown = articles.into_iter().zip(authors).zip(tags).map(|((article, author), tags)| Shown {
        favourites: counts.iter().find(|row| row.article_id == article.id).map_or(0, |row| row.count),
        author: author.map(Profile::from),
        tags: tags.into_iter().map(|tag| tag.name).collect(),
        slug: article.slug,
        title: article.title,
        body: article.body,
        created_at: article.created_at,
        version: article.version,
    });
    Ok(shown.collect())
}

async fn show_one(db: &AsyncDb, article: Article) -> Answer<Json<Shown>> {
    show(db, vec![article]).await?.pop().map(Json).ok_or(NOT_FOUND)
}

async fn find(db: &AsyncDb, slug: &str) -> Answer<Article> {
    Article::get_by_slug(db, slug).await?.ok_or(NOT_FOUND)
}

async fn find_own(db: &AsyncDb, Me(me): &Me, slug: &str) -> Answer<Article> {
    let article = find(db, slug).await?;
    if article.author_id == me.id { Ok(article) } else { Err(Failure::Status(StatusCode::FORBIDDEN)) }
}

#[derive(Deserialize)]
pub struct Draft {
    slug: String,
    title: String,
    body: String,
    #[serde(default)]
    tags: Vec<String>,
}

pub async fn publish(
    State(db): State<AsyncDb>,
    Me(me): Me,
    Json(draft): Json<Draft>,
) -> Answer<(StatusCode, Json<Shown>)> {
    let Draft { slug, title, body, mut tags } = draft;
    // Requests that create the same new tags then wait for each other in one direction only.
    tags.sort_by_key(|name| name.to_lowercase());

    let tx = db.begin().await?;
    let article = Article::create(&tx, &NewArticle { author_id: me.id, slug, title, body }).await?;
    for name in tags {
        let tag = Tag::get_or_create(&tx, Tag::NAME, &NewTag { name }).await?;
        Tagging::insert_or_ignore(&tx, &Tagging { article_id: article.id, tag_id: tag.id }).await?;
    }
    tx.commit().await?;
    Ok((StatusCode::CREATED, show_one(&db, article).await?))
}

pub async fn read(State(db): State<AsyncDb>, Path(slug): Path<String>) -> Answer<Json<Shown>> {
    show_one(&db, find(&db, &slug).await?).await
}

#[derive(rowsmith::Patch, Deserialize)]
#[patch(of = Article)]
pub struct Edit {
    title: Option<String>,
    body: Option<String>,
    /// The one that the author has read. If the article has changed since, the edit is refused.
    version: i32,
}

pub async fn edit(
    State(db): State<AsyncDb>,
    me: Me,
    Path(slug): Path<String>,
    Json(edit): Json<Edit>,
) -> Answer<Json<Shown>> {
    let article = find_own(&db, &me, &slug).await?;
    show_one(&db, Article::patch(&db, article.id, &edit).await?).await
}

pub async fn delete(State(db): State<AsyncDb>, me: Me, Path(slug): Path<String>) -> Answer<StatusCode> {
    let article = find_own(&db, &me, &slug).await?;
    Article::delete(&db, article.id).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn favourite(State(db): State<AsyncDb>, Me(me): Me, Path(slug): Path<String>) -> Answer<Json<Shown>> {
    let article = find(&db, &slug).await?;
    Favourite::insert_or_ignore(&db, &Favourite { user_id: me.id, article_id: article.id }).await?;
    show_one(&db, article).await
}

pub async fn unfavourite(State(db): State<AsyncDb>, Me(me): Me, Path(slug): Path<String>) -> Answer<Json<Shown>> {
    let article = find(&db, &slug).await?;
    Favourite::delete(&db, (me.id, article.id)).await?;
    show_one(&db, article).await
}
