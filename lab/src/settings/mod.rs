//! Reads the settings that users give in TOML files and in flags.

mod dpid;
mod file;
mod units;

pub use dpid::dpid;
pub(crate) use file::{SCENARIO_VERSION, Versioned, parse, read_versioned, require_values};
pub use file::{SettingError, SettingsFile, read, require};
pub use units::{Between, Count, VlanRange};
pub(crate) use units::{BitRate, FlowRate, TimeSpan};
