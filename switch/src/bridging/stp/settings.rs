//! Spanning tree from outside: what it is told, and what it reports.

use std::time::Duration;

use crate::PortNo;

/// A bridge's part in spanning tree.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpSettings {
    /// The bridge with the lowest becomes the root.
    pub priority: u16,
    /// Decides between bridges of one priority.
    pub address: [u8; 6],
    /// As the root, how often it announces itself.
    pub hello: Duration,
    /// As the root, how long its announcements last.
    pub max_age: Duration,
    /// As the root, how long ports listen, and then learn, before they forward.
    pub forward_delay: Duration,
}

impl StpSettings {
    /// With the standard's defaults.
    pub fn new(address: [u8; 6]) -> Self {
        let [hello, max_age, forward_delay] = [2, 20, 15].map(Duration::from_secs);
        Self { priority: 0x8000, address, hello, max_age, forward_delay }
    }
}

/// A port's part in spanning tree.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpPortSettings {
    /// By default 128.
    pub priority: Option<u8>,
    /// By default its own.
    pub number: Option<u8>,
    /// By default the standard's for its speed.
    pub cost: Option<u16>,
}

/// What spanning tree lets a port do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StpState {
    /// Nothing, as it has no link.
    Disabled,
    /// Nothing, as it would close a loop.
    Blocking,
    /// Nothing yet.
    Listening,
    /// Learn addresses.
    Learning,
    /// Everything.
    Forwarding,
}

/// A port's place in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StpRole {
    /// It leads to the root.
    Root,
    /// It leads away from it.
    Designated,
    /// It is a spare.
    Alternate,
}

/// The tree as one bridge sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpStatus {
    /// Its own priority and address.
    pub bridge: u64,
    /// The root's.
    pub root: u64,
    /// The cost of the path to the root.
    pub cost: u32,
    /// The ports that take part.
    pub ports: Vec<(PortNo, StpRole, StpState)>,
}
