//! A blog's JSON service on axum. Start it with `cargo run --example blog`, and then:
//!
//! ```sh
//! curl localhost:3000/users --json '{"name": "ada"}'
//! curl localhost:3000/articles -H "Authorization: Bearer $TOKEN" \
//!     --json '{"slug": "hello", "title": "Hello", "body": "..", "tags": ["rust"]}'
//! curl 'localhost:3000/articles?tag=rust&author=ada'
//! ```

mod service;

use rowsmith::AsyncDb;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite::memory:".to_owned());
    let db = AsyncDb::open(url).await?;
    db.run(|db| db.sync(&service::schema())).await?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    Ok(axum::serve(listener, service::routes(db)).await?)
}
