//! The async drivers, for reads by key. Each has as many held connections as a pool, with a held statement on each.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use mysql_async::prelude::Queryable;
use rowsmith::Dialect;
use tokio::sync::Semaphore;

use crate::Outcome;
use crate::clients::sql::{Statement, texts};
use crate::clients::{CONNECTIONS, Pending};
use crate::data::Answer;
use crate::measure::RUNTIME;

/// A task takes the connection that has the fewest requests on their way, and shares it: the driver pipelines.
pub struct Postgres(Vec<(tokio_postgres::Client, tokio_postgres::Statement, AtomicUsize)>);

impl Postgres {
    pub fn open(url: &str) -> Outcome<Arc<Self>> {
        RUNTIME.block_on(async {
            let mut held = Vec::new();
            for _ in 0..CONNECTIONS {
                let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await?;
                tokio::spawn(connection);
                let statement = client.prepare(texts(Dialect::Postgres)[Statement::Get as usize]).await?;
                held.push((client, statement, AtomicUsize::new(0)));
            }
            Ok(Arc::new(Self(held)))
        })
    }

    pub fn get(self: Arc<Self>, id: i64) -> Pending {
        Box::pin(async move {
            let least_busy = self.0.iter().min_by_key(|(.., requests)| requests.load(Relaxed));
            let (client, statement, requests) = least_busy.ok_or("there is no connection")?;
            requests.fetch_add(1, Relaxed);
            let row = client.query_opt(statement, &[&id]).await;
            requests.fetch_sub(1, Relaxed);
            Ok(Answer::Author(row?.map(super::postgres::author)))
        })
    }
}

/// A task waits for a connection, and takes the one that was used last.
pub struct MySql {
    turns: Semaphore,
    free: Mutex<Vec<(mysql_async::Conn, mysql_async::Statement)>>,
}

impl MySql {
    pub fn open(url: &str) -> Outcome<Arc<Self>> {
        RUNTIME.block_on(async {
            let mut free = Vec::new();
            for _ in 0..CONNECTIONS {
                let options =
                    mysql_async::OptsBuilder::from_opts(mysql_async::Opts::from_url(url)?).prefer_socket(false);
                let mut conn = mysql_async::Conn::new(options).await?;
                let statement = conn.prep(texts(Dialect::MariaDb)[Statement::Get as usize]).await?;
                free.push((conn, statement));
            }
            Ok(Arc::new(Self { turns: Semaphore::new(free.len()), free: Mutex::new(free) }))
        })
    }

    pub fn get(self: Arc<Self>, id: i64) -> Pending {
        Box::pin(async move {
            let _turn = self.turns.acquire().await?;
            let held = self.free.lock().map_err(|_| "a task panicked")?.pop();
            let (mut conn, statement) = held.ok_or("there is no connection")?;
            let row: Option<mysql_async::Row> = conn.exec_first(&statement, (id,)).await?;
            self.free.lock().map_err(|_| "a task panicked")?.push((conn, statement));
            Ok(Answer::Author(row.and_then(|mut row| super::mysql::author(&mut row))))
        })
    }
}
