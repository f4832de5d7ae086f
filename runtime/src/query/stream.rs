//! Reading a result of any size.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::select::{Output, Select};

use crate::db::{Access, Handle, RowChannel};
use crate::def::FieldDef;
use crate::def::secret::Cipher;
use crate::dialect::effect::Residue;
use crate::error::Result;
use crate::row::{Cell, OwnedRow, ReadRow, Reader};
use crate::value::Value;

/// The rows of a query, one at a time. After an error it ends.
///
/// A stream keeps a connection until it ends or is dropped, and holds only a few batches of 64 KB. Other calls
/// can be made meanwhile. If one needs the same connection (in the same transaction, or where the pool has just
/// one, as `sqlite::memory:` does), the rest of the rows is read into memory first.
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
    layout: Vec<Cell>,
    read: ReadRow<R>,
    cipher: Option<Arc<dyn Cipher>>,
    executor: PhantomData<&'d ()>,
}

impl<'d, R> Stream<'d, R> {
    pub(super) fn start(handle: Handle<'d>, select: &Select, read: ReadRow<R>) -> Result<Self> {
        select.check_lock(handle)?;
        let syntax = handle.db.syntax();
        let is_checked = |field: &FieldDef<'_>| field.secret.is_some() || field.has_forms() && syntax.keeps_any_form();
        if select.source.def.fields.iter().any(is_checked) || select.needs_facts(syntax) {
            // That also checks the encrypted columns, and learns the forms.
            handle.on_table(select.source, Access::Read, &mut |conn, table| select.prepare(conn, table))?;
        }
        let output = Output::Rows(None);
        let channel = handle.stream(Residue::None, &|names| select.render(syntax, names.table(select.source)?, output));
        let channel = channel.map_err(|error| handle.names().resolve(select.source).in_context(None, error))?;
        Ok(Self::new(handle, channel, select.layout(output), read))
    }

    pub(crate) fn new(handle: Handle<'d>, channel: Arc<RowChannel>, layout: Vec<Cell>, read: ReadRow<R>) -> Self {
        Self {
            channel: Some(channel),
            batch: Vec::new(),
            at: 0,
            layout,
            read,
            cipher: handle.db.cipher(),
            executor: PhantomData,
        }
    }

    fn advance(&mut self) -> Result<Option<R>> {
        let Some(channel) = &self.channel else { return Ok(None) };
        if self.at == self.batch.len() {
            let Some(batch) = channel.next_batch()? else { return Ok(None) };
            self.batch = batch;
            self.at = 0;
        }
        let start = self.at;
        self.at += self.layout.len();
        self.read
            .read(
                &mut Reader::new(&mut OwnedRow(&mut self.batch[start..self.at]), &self.layout)
                    .decrypting(self.cipher.as_deref()),
            )
            .map(Some)
    }

    /// Whether `next` would return at once. If not, `waker` is told when it would.
    #[cfg(feature = "tokio")]
    pub(super) fn is_ready(&self, waker: &std::task::Waker) -> bool {
        self.at < self.batch.len() || self.channel.as_ref().is_none_or(|channel| channel.is_ready(waker))
    }

    /// The lifetime only keeps a stream within its transaction.
    #[cfg(feature = "tokio")]
    pub(super) fn detached(mut self) -> Stream<'static, R> {
        let channel = self.channel.take();
        let batch = std::mem::take(&mut self.batch);
        let layout = std::mem::take(&mut self.layout);
        Stream {
            channel,
            batch,
            at: self.at,
            layout,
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
