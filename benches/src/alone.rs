//! What has no peer: the cost of encryption, and how time and memory grow.

use aes::Aes256;
use aes::cipher::{InnerIvInit, KeyInit, StreamCipher};
use hmac::{Hmac, Mac};
use rowsmith::crypto::{Algorithm, Keyring};
use rowsmith::prelude::*;

use crate::Outcome;
use crate::data::{AUTHORS, Author, Entry, entries};
use crate::measure::{median, timed};

const LABEL: &str = "sealed.token";

#[derive(Source)]
struct Plain {
    #[source(key)]
    id: i64,
    #[source(size = 32)]
    token: Vec<u8>,
}

#[derive(Source)]
struct Sealed {
    #[source(key)]
    id: i64,
    #[source(size = 32, encrypted = "sealed.token")]
    token: Vec<u8>,
}

/// The cipher calls for one value, with keys that are set up already.
fn open(aes: &Aes256, keyed: &Hmac<sha2::Sha256>, stored: &[u8]) -> Option<[u8; 32]> {
    let (message, tag) = stored[5..].split_last_chunk::<32>()?;
    let mac =
        keyed.clone().chain_update(LABEL).chain_update(message).chain_update((8 * LABEL.len() as u64).to_be_bytes());
    mac.verify_slice(tag).ok()?;
    let iv = *message.first_chunk::<16>()?;
    let mut plain = *message.last_chunk::<32>()?;
    ctr::Ctr128BE::<&Aes256>::from_core(ctr::CtrCore::inner_iv_init(aes, &iv.into())).apply_keystream(&mut plain);
    Some(plain)
}

pub fn encryption(db: &Db, rounds: usize) -> Outcome {
    let key: Vec<u8> = (0..64).collect();
    db.set_keyring(Keyring::from_key(1, Algorithm::Aes256CtrHmac, &key)?);
    db.create_tables(&schema![Plain, Sealed])?;
    let token = |id: i64| id.to_be_bytes().repeat(4);
    Plain::insert_many(db, &(0..AUTHORS).map(|id| Plain { id, token: token(id) }).collect::<Vec<_>>())?;
    Sealed::insert_many(db, &(0..AUTHORS).map(|id| Sealed { id, token: token(id) }).collect::<Vec<_>>())?;
    let stored: Vec<Vec<u8>> = db.fetch("SELECT token FROM sealed ORDER BY id", ())?;
    let aes = Aes256::new_from_slice(&key[..32])?;
    let keyed = Hmac::new_from_slice(&key[32..])?;
    let bare = || {
        stored.iter().map(|one| open(&aes, &keyed, one)).collect::<Option<Vec<_>>>().ok_or("a value is not authentic")
    };
    if !Sealed::all(db)?.iter().map(|row| &row.token[..]).eq(bare()?.iter().map(|token| &token[..])) {
        return Err("the bare cipher calls give other values".into());
    }
    let round = || Ok([timed(|| Ok(Plain::all(db)?))?.0, timed(|| Ok(bare()?))?.0, timed(|| Ok(Sealed::all(db)?))?.0]);
    let rounds = (0..rounds).map(|_| round()).collect::<Outcome<Vec<_>>>()?;
    let [plain, cipher, sealed] = [0, 1, 2].map(|at| 1e3 * median(rounds.iter().map(|round| round[at])));
    let ratio = median(rounds.iter().map(|[plain, cipher, sealed]| sealed / (plain + cipher)));
    println!(
        "\nA scan of {AUTHORS} rows: plain {plain:.1} ms, the cipher alone {cipher:.1} ms, encrypted {sealed:.1} ms; {ratio:.2} of their sum."
    );
    Ok(())
}

/// Streams so many copies of all authors.
fn stream(db: &Db, copies: i64) -> Outcome {
    let query = sql!("SELECT a.* FROM Author a CROSS JOIN Author b WHERE b.id <= :copies");
    match query.stream(db)?.try_fold(0, |rows, row| row.map(|_| rows + 1))? {
        rows if rows == copies * AUTHORS => Ok(()),
        rows => Err(format!("the stream gave {rows} rows").into()),
    }
}

pub fn growth(url: &str, db: &Db, rounds: usize) -> Outcome {
    let rows = entries(100_000);
    let load =
        |last: i64| timed(|| Ok(Author::query().filter(Author::ID.le(last)).order_by(Author::ID.asc()).all(db)?));
    let insert = |count: i64| {
        let time = timed(|| Ok(Entry::insert_many(db, &rows[..count as usize])?))?;
        Ok(db.truncate_table::<Entry>().map(|()| time)?)
    };
    let ratio = |work: &dyn Fn(i64) -> Outcome<(f64, f64)>, few: i64, rounds: usize| {
        Outcome::Ok(median((0..rounds).map(|_| Ok(work(10 * few)?.0 / work(few)?.0)).collect::<Outcome<Vec<_>>>()?))
    };
    let load = ratio(&load, 10_000, rounds)?;
    let insert = ratio(&insert, 10_000, rounds)?;
    let stream = ratio(&|copies| timed(|| stream(db, copies)), 5, rounds.min(3))?;
    println!(
        "\nTen times the rows take {load:.1} times as long to load, {insert:.1} to insert and {stream:.1} to stream."
    );
    let child = std::process::Command::new(std::env::current_exe()?).env(STREAM_URL, url).status()?;
    child.success().then_some(()).ok_or_else(|| "the streaming process failed".into())
}

/// With this variable the program only streams, so that its peak of memory is the stream's.
pub const STREAM_URL: &str = "ROWSMITH_BENCH_STREAM";

pub fn stream_alone(url: &str) -> Outcome {
    stream(&Db::open(url)?, 50)?;
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"))
        .ok_or("no peak is known")?;
    println!("A process that streams 5 million rows has at most {:.1} MB.", peak.parse::<f64>()? / 1024.0);
    Ok(())
}
