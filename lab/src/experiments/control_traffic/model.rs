//! The paper's analytic model (section 4), which bounds the number of messages for one new flow.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::topology::Topology;

/// The message sizes of the paper's table 6, in the order of [`Messages`]. They include the
/// Ethernet, IP and TCP headers, but not the frame that a message carries.
const MESSAGE_BYTES: [f64; 5] = [98.0, 104.0, 146.0, 74.0, 74.0];

/// One of ONOS's two reactive apps.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnosApp {
    Fwd,
    Ifwd,
}

pub(super) const APPS: [OnosApp; 2] = [OnosApp::Fwd, OnosApp::Ifwd];

impl fmt::Display for OnosApp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Fwd { "fwd" } else { "ifwd" })
    }
}

/// The numbers of packet-ins, packet-outs, flow-mods, barrier requests and barrier replies.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Messages(pub(super) [f64; 5]);

impl Messages {
    pub(super) fn total(self) -> f64 {
        self.0.iter().sum()
    }

    /// Returns the size of the messages by the paper's table 6.
    pub(super) fn kilobytes(self) -> f64 {
        self.0.iter().zip(MESSAGE_BYTES).map(|(count, size)| count * size).sum::<f64>() / 1000.0
    }
}

impl fmt::Display for Messages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|count| count.to_string()).join(" "))
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Bounds {
    pub(super) lower: Messages,
    pub(super) upper: Messages,
}

impl Bounds {
    /// Returns whether every count is within its bounds. As in the paper's table 5, a count may
    /// equal a bound.
    pub(super) fn contain(self, messages: Messages) -> bool {
        (0..5).all(|kind| (self.lower.0[kind]..=self.upper.0[kind]).contains(&messages.0[kind]))
    }

    /// Returns the upper bound on all messages, divided by the lower bound.
    pub(super) fn ratio(self) -> f64 {
        self.upper.total() / self.lower.total()
    }
}

impl OnosApp {
    /// Returns the number of rules that a flow has in each switch of its path.
    pub(super) fn rules_per_switch(self) -> f64 {
        if self == Self::Fwd { 3.0 } else { 2.0 }
    }

    /// Returns the bounds of the paper's tables 2 and 4, for a path of `path` switches.
    pub(super) fn bounds(self, topology: &Topology, path: f64) -> Bounds {
        let (nodes, links) = (topology.names().len() as f64, topology.links().len() as f64);
        // The three unicast packets are the ARP reply, the echo request and the echo reply.
        let unicast = if self == Self::Fwd { 3.0 * path } else { 3.0 };
        let rules = self.rules_per_switch() * path;
        // The bounds differ only in the messages that flooding the ARP request takes.
        let with_flood = |packet_ins: f64, packet_outs: f64| {
            Messages([packet_ins + unicast, packet_outs + unicast, rules, rules, rules])
        };
        Bounds { lower: with_flood(path, path), upper: with_flood(2.0 * links, nodes) }
    }
}
