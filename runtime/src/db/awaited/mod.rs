//! The handles whose calls are awaited.

mod buffer;
mod db;
mod tx;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(crate) use buffer::Buffer;
pub use db::AsyncDb;
pub use tx::AsyncTx;

use super::handle::Within;
use super::{Access, Call, Db, Handle, Operation};
use crate::error::{Error, Result};
use tx::Level;

/// What an awaited operation gives.
#[derive(Default)]
pub(crate) struct Answer {
    pub rows_written: u64,
    pub rows: Buffer,
}

/// A handle that a task owns.
pub(crate) struct OwnedHandle {
    db: Db,
    tx: Option<Level>,
}

impl Handle<'_> {
    pub(crate) fn owned(self) -> OwnedHandle {
        let tx = match self.within {
            Within::AsyncTx(tx) => Some(tx.level.clone()),
            _ => None,
        };
        OwnedHandle { db: self.db.clone(), tx }
    }

    /// The future does not hold the handle, which is not `Send`.
    pub(crate) fn awaited_transaction<T, E: From<Error>>(
        self,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E>,
    ) -> impl Future<Output = Result<T, E>> {
        let db = self.db;
        let outer = if let Within::AsyncTx(outer) = self.within { Some(outer) } else { None };
        async move {
            let tx = match outer {
                Some(outer) => outer.savepoint().await?,
                None => AsyncTx::begin(db, None).await?,
            };
            tx.run(work).await
        }
    }

    /// Nobody knows whether a write that was dropped half-way has happened, so its transaction must learn of that.
    pub(crate) fn witness(self, access: Access) -> Option<Arc<AtomicBool>> {
        match self.within {
            Within::AsyncTx(tx) if access != Access::Read => Some(tx.level.witness()),
            _ => None,
        }
    }
}

impl OwnedHandle {
    pub async fn perform(self, mut operation: impl Operation) -> Result<Answer> {
        let mut holder = match &self.tx {
            Some(level) => Some(level.enter().await?),
            None => None,
        };
        let mut rows = Buffer::default();
        let done = Call::new(&self.db, holder.as_deref_mut()).perform(&mut operation, &mut rows).await;
        if let Some(holder) = &mut holder {
            holder.end_if_cancelled();
        }
        Ok(Answer { rows_written: done?, rows })
    }
}
