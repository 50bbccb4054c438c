//! Reads the settings that users give in TOML files and in flags.

mod dpid;
mod file;
mod units;

pub use dpid::dpid;
pub use file::{SettingError, SettingsFile, read, require};
pub(crate) use file::{VERSION, require_values};
pub use units::{Between, Count, VlanRange};
pub(crate) use units::{BitRate, FlowRate, TimeSpan};
