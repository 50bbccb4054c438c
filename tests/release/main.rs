//! A program written against an earlier release must still compile.
//!
//! Each module uses every public item of one release: its path, signature, fields, variants and
//! traits. Nothing here runs. If a line stops compiling, restore what it uses, for example with a
//! re-export or a forwarding method in that crate's `compat.rs`. A renamed enum or tuple struct
//! needs `pub use New as Old`, because a type alias keeps neither `use Old::*` nor `Old(1)` working.

#![allow(deprecated, reason = "old names are what this checks")]
#![allow(unused, irrefutable_let_patterns, clippy::all, reason = "the code is generated")]

#[rustfmt::skip]
mod v0_1_0;
