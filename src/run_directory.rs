//! The directory in which the `ovs-*` tools and ours look for sockets.

use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use anyhow::{Context, Result};

/// Where Open vSwitch's packages look when `OVS_RUNDIR` is not set.
pub(crate) const SYSTEM: &str = "/var/run/openvswitch";
/// The mode of a run directory that we make.
pub(crate) const OWNER_ONLY: u32 = 0o700;

/// Returns `$OVS_RUNDIR`, or else the system's directory.
pub(crate) fn current() -> PathBuf {
    let chosen = std::env::var_os("OVS_RUNDIR").filter(|directory| !directory.is_empty());
    chosen.map_or(SYSTEM.into(), PathBuf::from)
}

/// Returns the [`current`] directory, and makes it if it does not exist.
pub(crate) fn create() -> Result<PathBuf> {
    let directory = current();
    let made = std::fs::DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(&directory);
    made.with_context(|| format!("cannot make {}", directory.display()))?;
    Ok(directory)
}

/// Returns the names of the bridges that have a management socket in the [`current`] directory.
pub(crate) fn bridges() -> Vec<String> {
    let files = current().read_dir().into_iter().flatten().flatten();
    let mut names: Vec<_> = files
        .filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".mgmt")?.to_owned()))
        .collect();
    // Sorting by length first puts s2 before s10.
    names.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    names
}
