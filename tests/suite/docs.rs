//! The code in the README and in `docs`, one test a page.

#![allow(unused, reason = "an example shows a value without using it")]

include!(concat!(env!("OUT_DIR"), "/docs.rs"));
