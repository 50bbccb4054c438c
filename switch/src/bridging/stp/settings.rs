//! The settings of spanning tree, and the status that it reports.

use std::time::Duration;

use crate::PortNo;

/// A bridge's settings for spanning tree. Each field names its key in OVSDB's `other_config`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpSettings {
    /// `stp-priority`: the bridge with the lowest value becomes the root bridge.
    pub priority: u16,
    /// `stp-system-id`: among bridges of equal priority, the lowest address wins.
    pub address: [u8; 6],
    /// `stp-hello-time`: the interval between BPDUs while this bridge is the root.
    pub hello: Duration,
    /// `stp-max-age`: how long those BPDUs stay valid.
    pub max_age: Duration,
    /// `stp-forward-delay`: how long a port is listening, and then learning, before it forwards.
    /// All bridges use the root's value.
    pub forward_delay: Duration,
}

impl StpSettings {
    /// Returns the defaults of IEEE 802.1D.
    pub fn new(address: [u8; 6]) -> Self {
        let [hello, max_age, forward_delay] = [2, 20, 15].map(Duration::from_secs);
        Self { priority: 0x8000, address, hello, max_age, forward_delay }
    }
}

/// A port's settings for spanning tree. Each field names its key in OVSDB's `other_config`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpPortSettings {
    /// `stp-port-priority`. The default is 128.
    pub priority: Option<u8>,
    /// `stp-port-num`. The default is the port's OpenFlow number.
    pub number: Option<u8>,
    /// `stp-path-cost`. The default depends on the port's speed.
    pub cost: Option<u16>,
}

/// A port's state in spanning tree (`OFPPS_STP_MASK` in OpenFlow 1.0).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StpState {
    /// The port has no link.
    Disabled,
    /// `OFPPS_STP_BLOCK`: the port does not forward, because that would make a loop.
    Blocking,
    /// `OFPPS_STP_LISTEN`: the port will forward, but does not learn addresses yet.
    Listening,
    /// `OFPPS_STP_LEARN`: the port learns addresses, but does not forward yet.
    Learning,
    /// `OFPPS_STP_FORWARD`: the port learns addresses and forwards.
    Forwarding,
    /// The port neither learns nor forwards. RSTP has this state in place of the first three, and
    /// reports it as `OFPPS_STP_LISTEN`.
    Discarding,
}

/// A port's role in spanning tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StpRole {
    /// The port is on this bridge's best path to the root bridge.
    Root,
    /// The port connects its link to the root bridge.
    Designated,
    /// The port is on a worse path to the root bridge, and is blocking.
    Alternate,
    /// In RSTP, another port of this bridge is the designated port of the same link.
    Backup,
    /// In RSTP, the port has no link.
    Disabled,
}

/// One bridge's view of the spanning tree.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StpStatus {
    /// This bridge's id: its priority, followed by its address.
    pub bridge: u64,
    /// The root bridge's id.
    pub root: u64,
    /// The cost of the path to the root bridge.
    pub cost: u32,
    /// The ports that take part in spanning tree.
    pub ports: Vec<(PortNo, StpRole, StpState)>,
}
