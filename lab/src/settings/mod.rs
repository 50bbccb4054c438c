//! What users set in TOML files and in flags.

mod file;
mod units;

pub use file::{SettingError, SettingsFile, read, require};
pub(crate) use file::{VERSION, require_values};
pub use units::{Between, Count, VlanRange, dpid};
pub(crate) use units::{BitRate, FlowRate, TimeSpan};
