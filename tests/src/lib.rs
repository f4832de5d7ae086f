//! What the suite and its worker processes share.

mod fixture;
pub mod models;
mod server;

pub use fixture::{Fixture, refused};
pub use server::OwnServer;
