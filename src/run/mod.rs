//! What `flowswitch run` sets up around its command, and how `flowswitch exec` joins it.
//!
//! A run has a private run directory with its own `ovsdb-server`. The command finds that directory
//! through `OVS_RUNDIR`. A tool that has lost its environment, as under `sudo`, finds it too,
//! because a private mount namespace shows it at `/var/run/openvswitch`.

pub(crate) mod child;
pub(crate) mod database;
pub(crate) mod directory;
pub(crate) mod join;
pub(crate) mod mounts;
pub(crate) mod service;
