//! Signing up, profiles and follows.

use axum::Json;
use axum::extract::{FromRequestParts, Path, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use rowsmith::prelude::*;
use serde::{Deserialize, Serialize};

use super::tables::{Follow, NewUser, User};
use super::{Answer, Failure, NOT_FOUND};

/// The user whose token the request has.
pub struct Me(pub User);

impl FromRequestParts<AsyncDb> for Me {
    type Rejection = Failure;

    async fn from_request_parts(request: &mut Parts, db: &AsyncDb) -> Answer<Self> {
        let given = request.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let user = match given.and_then(|value| Uuid::try_parse(value.strip_prefix("Bearer ")?).ok()) {
            Some(token) => User::get_by_token(db, token).await?,
            None => None,
        };
        user.map(Self).ok_or(Failure::Status(StatusCode::UNAUTHORIZED))
    }
}

/// What anyone may see of a user.
#[derive(rowsmith::FromRow, Serialize)]
#[row(of = User)]
pub struct Profile {
    name: String,
    bio: Option<String>,
}

impl From<User> for Profile {
    fn from(User { name, bio, .. }: User) -> Self {
        Self { name, bio }
    }
}

#[derive(Deserialize)]
pub struct SignUp {
    name: String,
    bio: Option<String>,
}

/// Answers with the new user's token.
pub async fn sign_up(
    State(db): State<AsyncDb>,
    Json(SignUp { name, bio }): Json<SignUp>,
) -> Answer<(StatusCode, Json<Uuid>)> {
    let user = User::create(&db, &NewUser { name, bio, token: Uuid::new_v4() }).await?;
    Ok((StatusCode::CREATED, Json(user.token)))
}

/// A field that the request leaves out stays as it is, and `"bio": null` erases the bio.
#[derive(rowsmith::Patch, Deserialize)]
#[patch(of = User)]
pub struct Edit {
    #[serde(default, deserialize_with = "rowsmith::present")]
    name: Option<String>,
    #[serde(default, deserialize_with = "rowsmith::present")]
    bio: Option<Option<String>>,
}

pub async fn edit(State(db): State<AsyncDb>, Me(me): Me, Json(edit): Json<Edit>) -> Answer<Json<Profile>> {
    Ok(Json(User::patch(&db, me.id, &edit).await?.into()))
}

pub async fn profile(State(db): State<AsyncDb>, Path(name): Path<String>) -> Answer<Json<Profile>> {
    let profile = User::query().filter(User::NAME.eq(name)).select_as::<Profile>().first(&db).await?;
    profile.map(Json).ok_or(NOT_FOUND)
}

pub async fn follow(State(db): State<AsyncDb>, Me(me): Me, Path(name): Path<String>) -> Answer<StatusCode> {
    let other = User::get_by_name(&db, name).await?.ok_or(NOT_FOUND)?;
    Follow::insert_or_ignore(&db, &Follow { follower_id: me.id, followed_id: other.id }).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn unfollow(State(db): State<AsyncDb>, Me(me): Me, Path(name): Path<String>) -> Answer<StatusCode> {
    let of_that_user = Follow::FOLLOWED_ID.parent_matches(User::NAME.eq(name));
    Follow::delete_where(&db, Follow::FOLLOWER_ID.eq(me.id).and(of_that_user)).await?;
    Ok(StatusCode::NO_CONTENT)
}
