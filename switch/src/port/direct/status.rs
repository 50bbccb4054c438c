//! Whether a veth's link is direct, and what keeps it in the kernel if it is not.

use std::fmt;

/// What keeps a link in the kernel. If there are several, the first in this order is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    PeerInOtherNamespace,
    PeerIsNoPort,
    Down,
    Qos,
    Qdisc,
    IngressQdisc,
    Program,
    Address,
    Master,
    UpperDevice,
    Capture,
    CaptureOfAll,
    /// Something has made the interface promiscuous, such as a macvlan in another namespace.
    Promiscuous,
    /// The interface is new or has just changed, or the kernel could not be asked about it.
    Unchecked,
}

impl Obstacle {
    /// Whether the kernel may announce nothing when the obstacle ends.
    pub(super) fn needs_polling(self) -> bool {
        use Obstacle::*;
        matches!(self, Program | Capture | CaptureOfAll | Promiscuous | Unchecked)
    }

    /// A sentence that says why the link is not direct. `name` is the end that has the obstacle.
    pub(super) fn explain(self, name: impl fmt::Display) -> String {
        match self {
            Self::PeerInOtherNamespace => "the peer is in another namespace".to_owned(),
            Self::PeerIsNoPort => "the peer is not one of our ports".to_owned(),
            Self::Down => format!("{name} is down"),
            Self::Qos => format!("{name} has QoS queues"),
            Self::Qdisc => format!("{name} has a qdisc"),
            Self::IngressQdisc => format!("{name} has a qdisc for tc filters"),
            Self::Program => format!("{name} has an XDP or tcx program"),
            Self::Address => format!("{name} has an IP address"),
            Self::Master => format!("{name} has a master device"),
            Self::UpperDevice => format!("{name} has an upper device"),
            Self::Capture => format!("{name} has a capture"),
            Self::CaptureOfAll => "there is a capture on all interfaces".to_owned(),
            Self::Promiscuous => format!("{name} has a promiscuous listener"),
            Self::Unchecked => format!("{name} is being checked"),
        }
    }
}

/// How frames cross the veth pair of which a port is one end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkStatus {
    /// The name of the other end, if that is one of our ports.
    pub peer: Option<String>,
    /// Whether frames cross in memory, and not through the kernel.
    pub is_direct: bool,
    /// Why that is so.
    pub reason: String,
}
