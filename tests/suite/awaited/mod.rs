//! The same text as the blocking tests, run through `AsyncDb` and `AsyncTx`, and the tests that only those can have.

#![allow(clippy::duplicate_mod)]

use rowsmith_tests::awaited as handles;

mod dropping;
mod tasks;

#[path = "../across.rs"]
mod across;
#[path = "../batches.rs"]
mod batches;
#[path = "../builder.rs"]
mod builder;
#[path = "../concurrency.rs"]
mod concurrency;
#[path = "../faults/mod.rs"]
mod faults;
#[path = "../from_row.rs"]
mod from_row;
#[path = "../logging.rs"]
mod logging;
#[path = "../mysql.rs"]
mod mysql;
#[path = "../names.rs"]
mod names;
#[path = "../paging.rs"]
mod paging;
#[path = "../pooler.rs"]
mod pooler;
#[path = "../postgres.rs"]
mod postgres;
#[path = "../quick.rs"]
mod quick;
#[path = "../raw.rs"]
mod raw;
#[path = "../relations.rs"]
mod relations;
#[path = "../savepoints.rs"]
mod savepoints;
#[path = "../server.rs"]
mod server;
#[path = "../sessions.rs"]
mod sessions;
#[path = "../sql.rs"]
mod sql;
#[path = "../streams.rs"]
mod streams;
#[path = "../tls.rs"]
mod tls;
#[path = "../transactions.rs"]
mod transactions;
#[path = "../values.rs"]
mod values;
#[path = "../writes/mod.rs"]
mod writes;

#[path = "../crypto"]
mod crypto {
    use super::handles::{Db, Fixture};
    use crate::crypto::rotation;

    #[allow(dead_code)]
    mod columns;

    fn keyed(t: &Fixture) -> rowsmith::Result<&Db> {
        crate::crypto::keyed(t).map(|_| &t.db)
    }
}

/// One thread runs all tasks, so a call that blocked it would stall its test.
fn in_runtime(test: impl Future<Output = crate::Outcome>) -> crate::Outcome {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(test)
}

/// Lets other tasks run until something is so.
async fn until(mut is_so: impl FnMut() -> bool) {
    let deadline = std::time::Instant::now() + std::time::Duration::from_secs(20);
    while !is_so() {
        assert!(std::time::Instant::now() < deadline, "it did not come about");
        tokio::time::sleep(std::time::Duration::from_millis(1)).await;
    }
}
