//! What users set in TOML files and in flags.

mod file;
mod units;

pub(crate) use file::{Mistake, SettingsFile, VERSION, read, require, require_values};
pub(crate) use units::{Between, Count, Rate, Span, Speed, Tags, dpid};
