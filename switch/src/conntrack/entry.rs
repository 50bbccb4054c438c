//! A connection as `dpctl/dump-conntrack` shows it.

use std::time::Duration;

use super::tuple::Tuple;
use crate::CtAlg;

/// A copy of one connection's state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The zone.
    pub zone: u16,
    /// The tuple of the packet that was committed first, before NAT.
    pub original: Tuple,
    /// The tuple that replies arrive with. NAT makes it differ from the reverse of `original`.
    pub reply: Tuple,
    /// The original tuple of the control connection, if this is a data connection of FTP or TFTP.
    pub parent: Option<Tuple>,
    /// `ct_mark`.
    pub mark: u32,
    /// `ct_label`.
    pub label: u128,
    /// The time after which the connection is forgotten if no packet comes.
    pub timeout: Duration,
    /// The protocol for which the connection's payload is read.
    pub alg: Option<CtAlg>,
    /// The state of both ends, if the protocol is TCP.
    pub tcp: Option<TcpInfo>,
}

/// The two ends of a TCP connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TcpInfo {
    /// The end that sends in the original direction.
    pub original: TcpPeerInfo,
    /// The end that sends in the reply direction.
    pub reply: TcpPeerInfo,
}

/// One end of a TCP connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TcpPeerInfo {
    /// How far this end has got.
    pub state: TcpState,
    /// The shift count of its window scale option, if that is in use.
    pub window_scale: Option<u8>,
    /// Whether the handshake was not seen, so that the largest window scale is assumed.
    pub is_liberal: bool,
}

/// How far one end of a TCP connection has got. The names and their order are those of Open
/// vSwitch's userspace datapath.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum TcpState {
    /// It has sent nothing.
    Closed,
    /// It has sent its first segment.
    SynSent,
    /// The other end has acknowledged that.
    Established,
    /// It has sent a FIN.
    Closing,
    /// The other end has acknowledged the FIN.
    FinWait2,
    /// One of the ends has sent a reset.
    TimeWait,
}

impl TcpState {
    /// The name in `dpctl/dump-conntrack`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Closed => "CLOSED",
            Self::SynSent => "SYN_SENT",
            Self::Established => "ESTABLISHED",
            Self::Closing => "CLOSING",
            Self::FinWait2 => "FIN_WAIT_2",
            Self::TimeWait => "TIME_WAIT",
        }
    }
}
