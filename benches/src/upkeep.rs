//! What `check` and `sync` cost on a large table that needs no change.

use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;

use crate::Outcome;
use crate::measure::{median, timed};

const ROWS: i64 = 1_000_000;

#[derive(Column, Clone, Copy)]
enum State {
    Open,
    Paid,
}

#[derive(Source)]
struct Invoice {
    #[source(key)]
    id: i64,
    #[source(size = 40)]
    customer: String,
    cents: i64,
    state: State,
    #[source(created_at)]
    issued: DateTime<Utc>,
    #[source(size = 34, encrypted = "invoice.account")]
    account: String,
}

pub fn run(db: &Db) -> Outcome {
    db.set_keyring(Keyring::generate()?);
    let schema = schema![Invoice];
    db.sync(&schema)?;
    let invoice = |id: i64| NewInvoice {
        id,
        customer: format!("customer {}", id % 1000),
        cents: id,
        state: if id % 2 == 0 { State::Open } else { State::Paid },
        account: format!("{id:022}"),
    };
    Invoice::insert_many(db, &(0..ROWS).map(invoice).collect::<Vec<_>>())?;
    let seconds = |work: &dyn Fn() -> rowsmith::Result<()>| {
        Outcome::Ok(median((0..5).map(|_| Ok(timed(|| Ok(work()?))?.0)).collect::<Outcome<Vec<_>>>()?))
    };
    let check = seconds(&|| db.check(&schema))?;
    let sync = seconds(&|| db.sync(&schema).map(drop))?;
    println!("\nOn {ROWS} rows, `check` takes {check:.2} s, and a `sync` with nothing to do {sync:.2} s.");
    Ok(())
}
