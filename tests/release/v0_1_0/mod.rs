//! The public Rust interface, as release 0.1.0 had it.
//! Written by `scripts/record-release`. Do not edit.

mod flowtable_api;
mod lab_api;
mod ofagent_api;
mod switch_api;
