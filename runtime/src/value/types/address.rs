//! IP addresses: `INET` on PostgreSQL, and elsewhere their usual text.

use std::net::IpAddr;

use crate::value::primitives::built_in;
use crate::value::{Column, ColumnType, Kind, Value, ValueError, Variety};

built_in!(
    IpAddr as ColumnType { variety: Variety::Address, ..ColumnType::of(Kind::Text) },
    |this| Ok(Value::Text(this.to_string().into())),
    |value| read(&value)
);

pub(crate) fn read(value: &Value<'_>) -> Result<IpAddr, ValueError> {
    let text = String::from_value(value.borrowed())?;
    let (address, bits) = text.split_once('/').unwrap_or((&text, ""));
    match (address.parse().map_err(|_| value.mismatch("an IP address"))?, bits) {
        (address, "") | (address @ IpAddr::V4(_), "32") | (address @ IpAddr::V6(_), "128") => Ok(address),
        _ => Err(ValueError::new(
            "the stored address has a netmask, which an `IpAddr` would lose; read it into a `String`",
        )),
    }
}
