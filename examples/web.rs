//! A JSON service on axum: `cargo run --example web`, and then `curl localhost:3000/notes --json '{"text": "hello"}'`.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use rowsmith::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Source, Serialize)]
struct Note {
    #[source(key, auto)]
    id: i64,
    #[source(unique, size = 200)]
    text: String,
}

#[derive(Deserialize)]
struct Draft {
    text: String,
}

struct Failure(rowsmith::Error);

impl From<rowsmith::Error> for Failure {
    fn from(error: rowsmith::Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match self.0.kind() {
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::UniqueViolation => StatusCode::CONFLICT,
            ErrorKind::InvalidValue => StatusCode::UNPROCESSABLE_ENTITY,
            _ => {
                eprintln!("{}", self.0);
                return StatusCode::SERVICE_UNAVAILABLE.into_response();
            }
        };
        (status, self.0.to_string()).into_response()
    }
}

async fn create(
    State(db): State<AsyncDb>,
    Json(Draft { text }): Json<Draft>,
) -> Result<(StatusCode, Json<i64>), Failure> {
    Ok((StatusCode::CREATED, Json(Note::insert(&db, &NewNote { text }).await?)))
}

async fn read(State(db): State<AsyncDb>, Path(id): Path<i64>) -> Result<Json<Note>, Failure> {
    Ok(Json(Note::query().filter(Note::ID.eq(id)).one(&db).await?))
}

async fn health(State(db): State<AsyncDb>) -> Result<Json<rowsmith::PoolStats>, Failure> {
    db.ping().await?;
    Ok(Json(db.stats()))
}

fn app(db: AsyncDb) -> Router {
    Router::new()
        .route("/notes", post(create))
        .route("/notes/{id}", get(read))
        .route("/health", get(health))
        .with_state(db)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let db = AsyncDb::open(std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite::memory:".to_owned())).await?;
    db.run(|db| db.sync(&schema![Note])).await?;
    Ok(axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app(db)).await?)
}

#[tokio::test]
async fn notes_are_stored_and_read_over_http() -> Result<(), Box<dyn std::error::Error>> {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let db = rowsmith::TestDb::new(&schema![Note])?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, app(db.asynchronous())).into_future());
    for (request, body, status, answer) in [
        ("POST /notes", r#"{"text": "hello"}"#, "201", "1"),
        ("POST /notes", r#"{"text": "hello"}"#, "409", "must be unique"),
        ("GET /notes/1", "", "200", r#"{"id":1,"text":"hello"}"#),
        ("GET /notes/2", "", "404", "no error"),
        ("GET /health", "", "200", r#""checkout_timeouts":0}"#),
    ] {
        let mut socket = tokio::net::TcpStream::connect(address).await?;
        let mut response = String::new();
        let head = format!(
            "Host: test\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: {}",
            body.len()
        );
        socket.write_all(format!("{request} HTTP/1.1\r\n{head}\r\n\r\n{body}").as_bytes()).await?;
        socket.read_to_string(&mut response).await?;
        assert!(response.starts_with(&format!("HTTP/1.1 {status}")) && response.ends_with(answer), "{response}");
    }
    Ok(())
}
