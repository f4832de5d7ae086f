//! Each library, used as its own manual recommends.

mod bare;
mod diesel;
mod rowsmith;
mod sea_orm;
mod sql;
mod sqlx;

use std::pin::Pin;

use ::rowsmith::{Db, Dialect};

use crate::Outcome;
use crate::data::{Answer, Call};
use crate::measure::{Contender, entered};

/// Of every pool.
const CONNECTIONS: u32 = 10;
/// The rows in one hand-written `INSERT`.
const CHUNK: usize = 1000;
/// As Rowsmith sets up SQLite.
const PRAGMAS: &str = "PRAGMA busy_timeout = 30000; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL";

pub type Pending = Pin<Box<dyn Future<Output = Outcome<Answer>> + Send>>;

pub trait Client: Send + Sized + 'static {
    /// Otherwise its calls block, and its futures are ready at once.
    const IS_ASYNC: bool = false;

    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer>;

    /// One for another thread: the same pool, or a connection of its own.
    async fn fork(&self) -> Outcome<Self>;

    /// [`Call::Get`] for a task, which only a pool can serve.
    fn get_in_task(&self, _id: i64) -> Option<Pending> {
        None
    }
}

/// The bare driver comes first.
pub fn all(url: &str, db: &Db) -> Outcome<Vec<Box<dyn Contender>>> {
    macro_rules! with {
        ($engine:ident, $diesel_url:expr) => {
            vec![
                entered("driver", async || bare::$engine::open(url))?,
                entered("Rowsmith", async || {
                    Ok(rowsmith::Pools { blocking: db.clone(), awaited: Db::open(url)?.asynchronous() })
                })?,
                entered("Diesel", async || diesel::$engine::open($diesel_url, true))?,
                entered("Diesel held", async || diesel::$engine::open($diesel_url, false))?,
                entered("SQLx", async || sqlx::$engine::open(url, true).await)?,
                entered("SQLx held", async || sqlx::$engine::open(url, false).await)?,
                entered("SeaORM", async || sea_orm::open(url, true).await)?,
                entered("SeaORM held", async || sea_orm::open(url, false).await)?,
            ]
        };
    }
    Ok(match db.dialect() {
        Dialect::Sqlite => with!(sqlite, url.trim_start_matches("sqlite:")),
        Dialect::Postgres => with!(postgres, url),
        _ => with!(mysql, url),
    })
}
