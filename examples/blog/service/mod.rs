//! The routes, and how a failure is answered.

mod articles;
mod lists;
mod tables;
mod users;

use axum::Router;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, patch, post, put};
use rowsmith::{AsyncDb, Error, ErrorKind};

pub use tables::schema;

pub fn routes(db: AsyncDb) -> Router {
    Router::new()
        .route("/users", post(users::sign_up))
        .route("/user", patch(users::edit))
        .route("/users/{name}", get(users::profile))
        .route("/users/{name}/follow", put(users::follow).delete(users::unfollow))
        .route("/articles", get(lists::search).post(articles::publish))
        .route("/articles/{slug}", get(articles::read).patch(articles::edit).delete(articles::delete))
        .route("/articles/{slug}/favourite", put(articles::favourite).delete(articles::unfavourite))
        .route("/feed", get(lists::feed))
        .route("/tags", get(lists::tags))
        .with_state(db)
}

type Answer<T> = Result<T, Failure>;

pub enum Failure {
    Status(StatusCode),
    Database(Error),
}

const NOT_FOUND: Failure = Failure::Status(StatusCode::NOT_FOUND);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Database(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let error = match self {
            Self::Status(status) => return status.into_response(),
            Self::Database(error) => error,
        };
        let status = match error.kind() {
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::UniqueViolation | ErrorKind::ForeignKeyViolation | ErrorKind::Conflict => StatusCode::CONFLICT,
            ErrorKind::InvalidValue => StatusCode::UNPROCESSABLE_ENTITY,
            ErrorKind::InvalidQuery => StatusCode::BAD_REQUEST,
            _ => {
                eprintln!("{error}");
                return StatusCode::SERVICE_UNAVAILABLE.into_response();
            }
        };
        // A message names fields, and holds no stored value.
        (status, error.to_string()).into_response()
    }
}
