//! What the suite and its worker processes share.

pub mod awaited;
mod fixture;
mod listen;
pub mod models;
mod relay;
pub mod releases;
pub mod samples;
pub mod secrets;
mod server;

pub use fixture::{Fixture, refused};
pub use listen::{listening, logged, spans};
pub use relay::{Cut, Relay};
pub use server::{OwnServer, eventually, free_port};
