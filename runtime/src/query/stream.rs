//! Reading a result of any size.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::select::{Output, Select};
use super::{AnyExecutor, Dispatch, Out, Outputs, Request, perform_write, request};
use crate::db::{Access, Call, Names, Operation, RowChannel, Scope, Sink};
use crate::def::secret::Cipher;
use crate::dialect::effect::Residue;
use crate::error::Result;
use crate::row::{OwnedRow, ReadRow, Reader};
use crate::value::Value;
use crate::wait::block_on;

/// The rows of a query, one at a time. After an error it ends.
///
/// A stream keeps a connection until it ends or is dropped, and holds only a few batches of 64 KB. Other calls
/// can be made meanwhile. If one needs the same connection (in the same transaction, or because streams hold
/// all connections of the pool), the rest of the rows is read into memory first.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct Event { text: String }
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_table::<Event>()?;
/// for event in Event::query().stream(&db)? {
///     println!("{}", event?.text);
/// }
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[must_use = "a stream gives its rows as an iterator"]
pub struct Stream<'d, R> {
    /// `None` after the end.
    channel: Option<Arc<RowChannel>>,
    batch: Vec<Value<'static>>,
    at: usize,
    read: ReadRow<R>,
    cipher: Option<Arc<dyn Cipher>>,
    executor: PhantomData<&'d ()>,
}

/// Starts a `Select`, and waits for its first rows.
pub(super) struct StreamRows {
    select: Select,
    channel: Arc<RowChannel>,
}

impl StreamRows {
    pub fn new(select: &Select, channel: &Arc<RowChannel>) -> Self {
        Self { select: select.clone(), channel: Arc::clone(channel) }
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }
}

request!(StreamRows);

impl Operation for StreamRows {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.select.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let conn = call.conn()?;
        self.select.prepare(conn, names).await?;
        let sql = self.select.render(conn.syntax, names, Output::Rows(None))?;
        self.channel.layout.get_or_init(|| self.select.layout(Output::Rows(None)));
        call.stream(&self.channel, sql.text, sql.params, Residue::None).await.map(|()| 0)
    }
}

/// `request` fills `channel`. The stream is there from the start, so that dropping the future ends the statement too.
pub(crate) fn open_stream<'d, D: AnyExecutor, R: 'd>(
    db: &'d D,
    request: Result<impl Request>,
    channel: Arc<RowChannel>,
    read: ReadRow<R>,
) -> Out<'d, D, <D::Mode as Outputs>::Stream<'d, R>> {
    let cipher = db.__handle().db.cipher();
    let stream = Stream { channel: Some(channel), batch: Vec::new(), at: 0, read, cipher, executor: PhantomData };
    perform_write(db, request, move |_| D::Mode::stream(stream))
}

impl<R> Stream<'_, R> {
    fn advance(&mut self) -> Result<Option<R>> {
        let Some(channel) = &self.channel else { return Ok(None) };
        if self.at == self.batch.len() {
            let Some(batch) = block_on(channel.next_batch())? else { return Ok(None) };
            self.batch = batch;
            self.at = 0;
        }
        let layout = channel.layout.get().map_or(&[][..], Vec::as_slice);
        let start = self.at;
        self.at += layout.len();
        let mut row = OwnedRow(&mut self.batch[start..self.at]);
        self.read.read(&mut Reader::new(&mut row, layout).decrypting(self.cipher.as_deref())).map(Some)
    }

    /// Whether `next` would return at once. If not, the task is woken when it would.
    #[cfg(feature = "tokio")]
    pub(super) fn is_ready(&self, context: &std::task::Context<'_>) -> bool {
        self.at < self.batch.len() || self.channel.as_ref().is_none_or(|channel| channel.poll_batch(context).is_ready())
    }

    /// The lifetime only keeps a stream within its transaction.
    #[cfg(feature = "tokio")]
    pub(super) fn detached(mut self) -> Stream<'static, R> {
        let channel = self.channel.take();
        let batch = std::mem::take(&mut self.batch);
        Stream {
            channel,
            batch,
            at: self.at,
            read: self.read.clone(),
            cipher: self.cipher.take(),
            executor: PhantomData,
        }
    }

    fn end(&mut self) {
        if let Some(channel) = self.channel.take() {
            channel.cancel();
        }
    }
}

impl<R> Iterator for Stream<'_, R> {
    type Item = Result<R>;

    fn next(&mut self) -> Option<Result<R>> {
        let next = self.advance().transpose();
        if !matches!(next, Some(Ok(_))) {
            self.end();
        }
        next
    }
}

impl<R> std::iter::FusedIterator for Stream<'_, R> {}

impl<R> Drop for Stream<'_, R> {
    fn drop(&mut self) {
        self.end();
    }
}

impl<R> fmt::Debug for Stream<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}
