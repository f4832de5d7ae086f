//! What must compile, and without a warning under the strictest usual lints.

#![deny(warnings, missing_docs, unused_qualifications, unreachable_pub, clippy::pedantic, clippy::nursery)]

pub mod everything;
pub mod hygiene;
pub mod sources;
