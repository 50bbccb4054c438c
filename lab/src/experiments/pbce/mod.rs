//! Bauer and Zitterbart's experiment on Port Based Capacity Extensions (their section IV).
//!
//! A reactive app fills the table of the delegation switch (DS), while a neighbouring extension
//! switch (ES) has spare capacity. PBCE is compared with the other responses to a full table.

mod flags;
mod paper;
mod responses;
mod scenario;
mod sweep;
mod traffic;
mod trial;
mod tuning;

pub(super) use flags::Flags;
pub use tuning::{Tuning, TuningFlags};
