//! Bonds: several interfaces that `OFPP_NORMAL`, mirrors and VLANs treat as one port. To OpenFlow
//! they stay several ports. The behaviour is that of Open vSwitch ("Bonding" in its manual).
//!
//! A [`Bond`] belongs to the control side, which decides which members are enabled and which one
//! is active. After each change it gives the pipeline a new [`BondForwarding`]. The two share the
//! hash buckets, in which forwarding threads count bytes without a lock.

mod buckets;
mod forwarding;
mod members;
mod settings;

pub use buckets::source_hash;
pub(crate) use forwarding::{Admission, BondForwarding, learning_packet};
pub(crate) use members::Bond;
pub use settings::{BondCommand, BondMemberStatus, BondMode, BondSettings, BondStatus, HashLoad};
