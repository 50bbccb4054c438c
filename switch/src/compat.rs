//! The names of release 0.1.0 for items that have since been renamed.

pub(crate) mod ports;
