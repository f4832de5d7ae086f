//! Rows in the binary format of `COPY`.

use std::io::Cursor;
use std::pin::pin;

use futures_util::SinkExt;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Statement};

use super::Sent;
use super::values::SECONDS_BEFORE_2000;
use crate::driver::Feed;
use crate::value::decimal_text::Digits;
use crate::value::{Date, Time, Value};

/// The server stores one piece while the next is written.
const PIECE: usize = 16 * 1024;
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

pub(super) async fn send<F: Feed + ?Sized>(
    client: &Client,
    statement: &Statement,
    types: &[u32],
    feed: &mut F,
) -> Sent<u64> {
    let types: Vec<Type> = types.iter().map(|oid| Type::from_oid(*oid).unwrap_or(Type::UNKNOWN)).collect();
    let mut sink = pin!(client.copy_in(statement).await?);
    let mut piece = HEADER.to_vec();
    let mut rows = 0;
    while feed.offer(&mut |values| row(&mut piece, values, &types)) {
        rows += 1;
        if piece.len() >= PIECE {
            sink.send(Cursor::new(std::mem::replace(&mut piece, Vec::with_capacity(2 * PIECE)))).await?;
        }
    }
    piece.extend((-1_i16).to_be_bytes());
    sink.send(Cursor::new(piece)).await?;
    sink.finish().await.map(|_| rows)
}

/// Writes a whole row, or nothing.
fn row(out: &mut Vec<u8>, values: &[Value<'_>], types: &[Type]) -> bool {
    let start = out.len();
    out.extend((values.len() as u16).to_be_bytes());
    let is_whole = values.iter().zip(types).all(|(value, of)| cell(out, value, of).is_some());
    out.truncate(if is_whole { out.len() } else { start });
    is_whole
}

/// `None` where the server would have to convert the value.
#[inline]
fn cell(out: &mut Vec<u8>, value: &Value<'_>, of: &Type) -> Option<()> {
    /// The server takes no message of a gigabyte, and the statement's own limit has the better error.
    const LONGEST: usize = 1 << 24;
    let mut put = |bytes: &[u8]| {
        (bytes.len() <= LONGEST).then(|| {
            out.extend((bytes.len() as u32).to_be_bytes());
            out.extend_from_slice(bytes);
        })
    };
    match (value, of) {
        (Value::Null, _) => {
            out.extend((-1_i32).to_be_bytes());
            Some(())
        }
        (Value::Int(number), &Type::INT8) => put(&number.to_be_bytes()),
        (Value::Int(number), &Type::INT4) => put(&i32::try_from(*number).ok()?.to_be_bytes()),
        (Value::Int(number), &Type::INT2) => put(&i16::try_from(*number).ok()?.to_be_bytes()),
        (Value::Bool(flag), &Type::BOOL) => put(&[u8::from(*flag)]),
        (Value::Float(number), &Type::FLOAT8) => put(&number.to_be_bytes()),
        (Value::Float(number), &Type::FLOAT4) if f64::from(*number as f32) == *number => {
            put(&(*number as f32).to_be_bytes())
        }
        (Value::Text(text), &(Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::JSON)) => put(text.as_bytes()),
        (Value::Text(text), &Type::JSONB) => put(&[&[1], text.as_bytes()].concat()),
        (Value::Bytes(bytes), &Type::BYTEA) => put(bytes),
        (Value::Uuid(bytes), &Type::BYTEA) => put(bytes),
        (Value::Text(text), &Type::UUID) => put(&crate::value::uuid_bytes(text)?),
        (Value::Decimal(text), &Type::NUMERIC) => put(&numeric(Digits::parse(text)?)?),
        (Value::Date(date), &Type::DATE) => put(&((seconds_since_2000(*date) / 86_400) as i32).to_be_bytes()),
        (Value::Time(time), &Type::TIME) => put(&micros(*time).to_be_bytes()),
        (Value::DateTime(date, time), &(Type::TIMESTAMP | Type::TIMESTAMPTZ)) => {
            put(&(seconds_since_2000(*date) * 1_000_000 + micros(*time)).to_be_bytes())
        }
        _ => None,
    }
}

fn seconds_since_2000(date: Date) -> i64 {
    date.days_since_year_one() * 86_400 - SECONDS_BEFORE_2000
}

fn micros(time: Time) -> i64 {
    let (hour, minute, second, microsecond) = time.parts();
    ((i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second)) * 1_000_000 + i64::from(microsecond)
}

/// The count of digits, the power of the first, the sign, the scale, and then digits in base 10,000.
fn numeric(Digits { negative, whole, fraction }: Digits<'_>) -> Option<Vec<u8>> {
    let before = whole.len().div_ceil(4);
    let after = fraction.len().div_ceil(4);
    let padded = format!("{whole:0>0$}{fraction:0<1$}", 4 * before, 4 * after);
    let digits =
        padded.as_bytes().chunks(4).map(|four| four.iter().fold(0, |digit, byte| 10 * digit + i16::from(byte - b'0')));
    let [count, power, scale] = [before + after, before, fraction.len()].map(|number| i16::try_from(number).ok());
    let header = [count?, power? - 1, if negative { 0x4000 } else { 0 }, scale?];
    Some(header.into_iter().chain(digits).flat_map(i16::to_be_bytes).collect())
}
