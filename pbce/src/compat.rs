//! The names of release 0.1.0 for items that have since been renamed. That release had this crate
//! as `lab::pbce`, and the `lab` crate's own `compat` module keeps that path.

// A type alias would not keep `use Carrier::{Vlan, Dscp}` working.
pub use crate::settings::MetadataTransport as Carrier;
