//! The settings of rapid spanning tree. Each field names its key in OVSDB's `other_config`.

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RstpSettings {
    /// `rstp-priority`, a multiple of 4096.
    pub priority: u16,
    /// `rstp-address`.
    pub address: [u8; 6],
    /// `rstp-max-age` in seconds. It is also the most hops from the root to any bridge.
    pub max_age: u16,
    /// `rstp-forward-delay` in seconds.
    pub forward_delay: u16,
    /// `rstp-transmit-hold-count`: the most BPDUs that a port sends in a burst.
    pub transmit_hold_count: u16,
    /// `rstp-force-protocol-version=0`: the bridge behaves as one of STP.
    pub forces_stp: bool,
}

impl RstpSettings {
    /// Returns the defaults of IEEE 802.1D-2004.
    pub fn new(address: [u8; 6]) -> Self {
        Self {
            priority: 0x8000,
            address,
            max_age: 20,
            forward_delay: 15,
            transmit_hold_count: 6,
            forces_stp: false,
        }
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RstpPortSettings {
    /// `rstp-port-priority`, a multiple of 16.
    pub priority: u8,
    /// `rstp-port-num`. The default is the OpenFlow port number, or else the lowest free number.
    pub number: Option<u16>,
    /// `rstp-path-cost`. The default depends on the port's speed.
    pub cost: Option<u32>,
    /// `rstp-port-admin-edge`: the port forwards at once, as if no bridge were attached.
    pub admin_edge: bool,
    /// `rstp-port-auto-edge`: the port forwards once it has heard no bridge for three seconds.
    pub auto_edge: bool,
    /// `rstp-port-mcheck`: when it is set, the port tries RSTP again on an STP neighbour.
    pub mcheck: bool,
    /// `rstp-admin-p2p-mac`: whether the link has only one other bridge.
    pub is_point_to_point: bool,
    /// `rstp-admin-port-state`: if it is false, the port discards everything.
    pub is_enabled: bool,
}

impl RstpPortSettings {
    pub const MAX_NUMBER: u16 = 0xfff;
}

impl Default for RstpPortSettings {
    fn default() -> Self {
        Self {
            priority: 128,
            number: None,
            cost: None,
            admin_edge: false,
            auto_edge: true,
            mcheck: false,
            is_point_to_point: true,
            is_enabled: true,
        }
    }
}
