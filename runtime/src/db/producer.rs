//! Reads the rows of a stream. A driver's cursor borrows its connection, so a thread or a task holds both.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::link::{Author, Statement, outcome_unknown};
use super::row_channel::Batch;
use super::{Access, Call, Lease, RowChannel};
use crate::dialect::effect::Residue;
use crate::driver::{Flow, Receiver};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::Value;
use crate::wait;

const BATCH_BYTES: usize = 64 * 1024;

impl Call<'_> {
    /// Gives the connection to a query, whose functions may leave `residue`, and waits for its first rows. If it fails
    /// before those, the call has the connection back, and can judge the error as any other.
    pub async fn stream(
        &mut self,
        channel: &Arc<RowChannel>,
        sql: String,
        params: Vec<Value<'static>>,
        residue: Residue,
    ) -> Result<()> {
        let is_lent = self.is_transaction();
        let lease = Some(self.take_lease()?);
        channel.open(is_lent);
        match &mut self.tx {
            Some(holder) => holder.stream = Some(Arc::clone(channel)),
            None => self.db.pool.note_stream(channel),
        }
        let is_guarded = self.is_guarded;
        Producer { channel: Arc::clone(channel), lease, sql, params, residue, is_lent, is_guarded, end: None }.start();
        let Err(error) = channel.started().await else {
            self.is_guarded = false;
            return Ok(());
        };
        match &mut self.tx {
            Some(holder) => holder.reclaim().await,
            None => self.lease = channel.reclaim().await.map(|lease| lease.borrowing(&self.db.pool)),
        }
        Err(error)
    }
}

struct Batching<'b> {
    channel: &'b RowChannel,
    batch: Batch,
    bytes: usize,
}

impl Receiver for Batching<'_> {
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        for index in 0..row.len() {
            let value = row.take(index).into_owned();
            self.bytes += value.wire_size();
            self.batch.push(value);
        }
        if self.bytes < BATCH_BYTES {
            return Ok(Flow::More);
        }
        let next = Vec::with_capacity(self.batch.len());
        self.bytes = 0;
        Ok(self.channel.hand_over(std::mem::replace(&mut self.batch, next)))
    }

    fn poll_room(&mut self, context: &mut Context<'_>) -> Poll<()> {
        self.channel.poll_room(context)
    }
}

/// Ends its channel when it is dropped, however that comes about.
struct Producer {
    channel: Arc<RowChannel>,
    lease: Option<Lease>,
    sql: String,
    params: Vec<Value<'static>>,
    residue: Residue,
    is_lent: bool,
    /// See `Call::is_guarded`.
    is_guarded: bool,
    end: Option<Result<()>>,
}

impl Producer {
    fn start(self) {
        #[cfg(feature = "tokio")]
        if wait::is_awaited() {
            return self.start_task();
        }
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let span = tracing::Span::current();
        let run =
            move || tracing::dispatcher::with_default(&subscriber, || span.in_scope(|| wait::block_on(self.run())));
        // Without a thread the producer is dropped here, and reports that.
        let _ = std::thread::Builder::new().name("rowsmith-stream".to_owned()).spawn(run);
    }

    #[cfg(feature = "tokio")]
    fn start_task(self) {
        /// SQLite's producer may block a thread while it waits for room, and a runtime that ends waits for that thread.
        struct Watcher {
            channel: Arc<RowChannel>,
            is_done: bool,
        }

        impl Drop for Watcher {
            fn drop(&mut self) {
                if !self.is_done {
                    self.channel.cancel();
                }
            }
        }

        let mut watcher = Watcher { channel: Arc::clone(&self.channel), is_done: false };
        let mut task = wait::Task::new(self.run());
        wait::detach(std::future::poll_fn(move |context| {
            let watcher = &mut watcher;
            watcher.is_done = std::pin::Pin::new(&mut task).poll(context).is_ready();
            if watcher.is_done { Poll::Ready(()) } else { watcher.channel.poll_abandoned(context) }
        }));
    }

    async fn run(mut self) -> Result<()> {
        let Some(lease) = &mut self.lease else { return Ok(()) };
        let link = &mut lease.link;
        let statement = Statement { sql: &self.sql, params: &self.params, author: Author::Rowsmith(self.residue) };
        let mut rows = Batching { channel: &self.channel, batch: Vec::new(), bytes: 0 };
        let mut done = link.query(statement, &mut rows as &mut (dyn Receiver + Send)).await.map(drop);
        // Without a wait, so that the connection is free as soon as the result is read.
        if !rows.batch.is_empty() {
            self.channel.hand_over(rows.batch);
        }
        let goes_back_to_call = done.is_err() && !self.channel.has_given_rows();
        if !self.is_lent && !goes_back_to_call {
            let may_write = Access::of_query(self.residue) == Access::Unproven && !self.is_guarded;
            let is_in_doubt = |error: &Error| may_write && link.broken && *error.detail() != Detail::NotSent;
            done = done.map_err(|error| if is_in_doubt(&error) { outcome_unknown(&error) } else { error });
            done = link.end_if(self.is_guarded, done).await;
            link.tidy().await;
            self.lease = None;
        }
        self.end = Some(done);
        Ok(())
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        let unfinished =
            || Err(Error::new(ErrorKind::Database, "the stream's thread or task could not run to its end"));
        if self.end.is_none() && !self.is_lent {
            self.lease = None;
        }
        self.channel.finish(self.end.take().unwrap_or_else(unfinished), self.lease.take());
    }
}
