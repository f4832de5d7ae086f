//! The drivers alone, each with a held connection and held statements: what all others are measured against.

pub mod mysql;
pub mod postgres;
pub mod sqlite;
mod tasks;
