//! Awaited reads by key that wait for a connection travel as one query.
//!
//! Each waits for the pool as any call does, and also puts its key on its table's list. The first that gets a connection
//! reads all keys of the list, so that query starts after each of them was asked for. If it fails, each reads alone.

use std::collections::{HashMap, HashSet};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Poll, ready};

use tokio::sync::oneshot;

use super::read::{ByKeys, Lookup};
use crate::db::{Access, Answer, Buffer, Call, Db, Handle, Lease, Turn, abandoned, check_can_wait, lock};
use crate::def::SourceId;
use crate::error::{Error, Result};
use crate::value::Value;
use crate::wait::{self, Task};

/// Keys, each with the way to its caller.
type List = Vec<(i64, oneshot::Sender<Buffer>)>;

pub(super) async fn get(db: Db, source: &'static SourceId, key: i64, mut alone: Lookup<'static>) -> Result<Answer> {
    let about = |error: Error| error.about(source.def.source, &[]);
    check_can_wait(db.pool(), Access::Read).map_err(about)?;
    let mut call = match join(&db, source, key) {
        Start::Alone(call) => call,
        Start::Listed(listed) => match Box::pin(wait_for_rows(&db, source, listed)).await.map_err(about)? {
            Some(rows) => return Ok(Answer { rows_written: 0, rows }),
            None => Call::new(&db, None),
        },
    };
    let mut rows = Buffer::default();
    call.perform(&mut alone, &mut rows).await?;
    Ok(Answer { rows_written: 0, rows })
}

enum Start<'c> {
    Alone(Call<'c>),
    Listed(Listed),
}

struct Listed {
    /// Those whose table has the list.
    names: std::sync::Arc<crate::db::Names>,
    answer: oneshot::Receiver<Buffer>,
}

fn join<'c>(db: &'c Db, source: &'static SourceId, key: i64) -> Start<'c> {
    let names = Handle::of_db(db).names();
    let mut list = lock(&names.resolve(source).waiting_keys);
    if list.is_empty()
        && let Some(lease) = db.pool().try_lease()
    {
        return Start::Alone(Call::on(db, lease));
    }
    // While no connection comes free, the keys of callers who have given up would pile up.
    if list.len() == list.capacity() {
        list.retain(|(_, caller)| !caller.is_closed());
    }
    let (sender, answer) = oneshot::channel();
    list.push((key, sender));
    drop(list);
    Start::Listed(Listed { names, answer })
}

/// `None` if the query that had the key has failed.
async fn wait_for_rows(db: &Db, source: &'static SourceId, mut listed: Listed) -> Result<Option<Buffer>> {
    enum First<'p> {
        Rows(Option<Buffer>),
        Turn(Result<Turn<'p>>),
    }
    let first = {
        let mut turn = pin!(db.pool().turn());
        poll_fn(|context| match Pin::new(&mut listed.answer).poll(context) {
            Poll::Ready(rows) => Poll::Ready(First::Rows(rows.ok())),
            Poll::Pending => turn.as_mut().poll(context).map(First::Turn),
        })
        .await
    };
    let turn = match first {
        First::Rows(rows) => return Ok(rows),
        First::Turn(turn) => turn?,
    };
    let waiting_keys = &listed.names.resolve(source).waiting_keys;
    if lock(waiting_keys).is_empty() {
        drop(turn);
    } else {
        let lease = turn.connected().await?.keeping(db.pool());
        // Its own key is among these, unless another caller has taken it.
        let list = std::mem::take(&mut *lock(waiting_keys));
        // In a task of its own, since this caller's future may be left unpolled while the others wait.
        wait::detach(serve(db.clone(), lease, source, list));
    }
    poll_fn(|context| {
        if wait::is_abandoned() {
            return Poll::Ready(Err(abandoned()));
        }
        Pin::new(&mut listed.answer).poll(context).map(|rows| Ok(rows.ok()))
    })
    .await
}

async fn serve(db: Db, lease: Lease, source: &'static SourceId, mut list: List) {
    let keys: HashSet<i64> = list.iter().filter(|(_, caller)| !caller.is_closed()).map(|(key, _)| *key).collect();
    let mut keys = ByKeys { source, values: keys.into_iter().map(Value::Int).collect() };
    let mut query = Task::new(async move {
        let mut rows = Buffer::default();
        Call::on(&db, lease.borrowing(db.pool())).perform(&mut keys, &mut rows).await.map(|_| rows)
    });
    // When the last caller has given up, the query is dropped, and so cancelled.
    let mut given_up = 0;
    let rows = poll_fn(|context| {
        if let Poll::Ready(rows) = Pin::new(&mut query).poll(context) {
            return Poll::Ready(rows.ok());
        }
        while let Some((_, caller)) = list.get_mut(given_up) {
            ready!(caller.poll_closed(context));
            given_up += 1;
        }
        Poll::Ready(None)
    });
    if let Some(rows) = rows.await {
        hand_out(source, &rows, list);
    }
}

/// A caller that gets nothing reads alone.
fn hand_out(source: &SourceId, rows: &Buffer, list: List) {
    let mut found: HashMap<i64, &[Value<'static>]> = list.iter().map(|(key, _)| (*key, &[][..])).collect();
    for row in rows.rows() {
        // A column of another type may match a key that it does not give back.
        let Some(Value::Int(key)) = source.def.key.first().and_then(|&position| row.get(position)) else { return };
        let Some(place) = found.get_mut(key) else { return };
        if place.is_empty() {
            *place = row;
        }
    }
    for (key, caller) in list {
        // One that has given up meanwhile needs no answer.
        let _ = caller.send(rows.with_only(found.get(&key).copied().unwrap_or_default()));
    }
}
