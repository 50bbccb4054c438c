//! What `bfd_status` and `ovs-appctl bfd/show` report of a session.

use std::time::Duration;

use super::packet::{Diagnostic, Flags, Intervals, State};
use crate::Time;

/// One end of a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Endpoint {
    /// The state of the session at this end.
    pub state: State,
    /// Why that state last changed.
    pub diagnostic: Diagnostic,
    /// The flags that this end sends.
    pub flags: Flags,
    /// The number by which this end knows the session, or zero if it is unknown.
    pub discriminator: u32,
    /// The intervals that this end offers.
    pub intervals: Intervals,
    /// How many of this end's packets may be missed.
    pub mult: u8,
}

/// A session at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BfdStatus {
    /// Whether the port may be used.
    pub is_forwarding: bool,
    /// How often BFD has changed its mind about that.
    pub flap_count: u64,
    /// The setting of that name.
    pub cpath_down: bool,
    /// This end.
    pub local: Endpoint,
    /// The other end, as its last packet described it.
    pub remote: Endpoint,
    /// The agreed time between sent packets, before jitter.
    pub tx_interval: Duration,
    /// The agreed time between received packets.
    pub rx_interval: Duration,
    /// When the session goes down unless a packet arrives.
    pub detect_time: Time,
    /// When the next packet is due.
    pub next_tx: Time,
    /// When the last packet was sent.
    pub last_tx: Time,
}
