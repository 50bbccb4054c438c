//! The settings of one port's BFD session.

use std::net::Ipv4Addr;
use std::time::Duration;

/// The keys of an interface's `bfd` column, with Open vSwitch's defaults.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BfdSettings {
    /// The shortest interval at which this end offers to receive.
    pub min_rx: Duration,
    /// The shortest interval at which this end sends.
    pub min_tx: Duration,
    /// What replaces `min_rx` while the port receives hardly anything but BFD.
    pub decay_min_rx: Option<Duration>,
    /// How many packets in a row the other end may miss before it declares a fault.
    pub mult: u8,
    /// Whether other received frames also show that the link works.
    pub forwarding_if_rx: bool,
    /// Whether to tell the other end not to forward to this one.
    pub cpath_down: bool,
    /// Whether only packets with a tunnel key of zero belong to the session.
    pub check_tnl_key: bool,
    /// Whether a tunnel marks the session's packets as OAM frames.
    pub oam: bool,
    /// The source of sent frames. The default is the port's own address.
    pub local_src_mac: Option<[u8; 6]>,
    /// The destination of sent frames.
    pub local_dst_mac: [u8; 6],
    /// The destination that received frames must have, if any.
    pub remote_dst_mac: Option<[u8; 6]>,
    /// The source of sent packets. Unless it is the default, received packets must be sent to it.
    pub src_ip: Ipv4Addr,
    /// The destination of sent packets.
    pub dst_ip: Ipv4Addr,
}

impl BfdSettings {
    pub(super) const DEFAULT_SRC_IP: Ipv4Addr = Ipv4Addr::new(169, 254, 1, 1);
}

impl Default for BfdSettings {
    fn default() -> Self {
        Self {
            min_rx: Duration::from_secs(1),
            min_tx: Duration::from_millis(100),
            decay_min_rx: None,
            mult: 3,
            forwarding_if_rx: false,
            cpath_down: false,
            check_tnl_key: false,
            oam: false,
            local_src_mac: None,
            local_dst_mac: [0x00, 0x23, 0x20, 0, 0, 1],
            remote_dst_mac: None,
            src_ip: Self::DEFAULT_SRC_IP,
            dst_ip: Ipv4Addr::new(169, 254, 1, 0),
        }
    }
}
