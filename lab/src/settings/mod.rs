//! What users set in TOML files and in flags.

mod file;
mod units;

pub use file::{Mistake, SettingsFile, read, require};
pub(crate) use file::{VERSION, require_values};
pub use units::{Between, Count, Tags, dpid};
pub(crate) use units::{Rate, Span, Speed};
