//! What the suite and its worker processes share.

mod fixture;
mod listen;
pub mod models;
pub mod releases;
pub mod samples;
pub mod secrets;
mod server;

pub use fixture::{Fixture, refused};
pub use listen::{listening, logged};
pub use server::{OwnServer, eventually, free_port};
