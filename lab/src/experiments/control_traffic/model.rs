//! The paper's analytic model: bounds on the messages that one new flow causes.

use std::fmt;

use crate::topology::Topology;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Behaviour {
    Fwd,
    Ifwd,
}

pub(super) const BEHAVIOURS: [Behaviour; 2] = [Behaviour::Fwd, Behaviour::Ifwd];

impl fmt::Display for Behaviour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Fwd { "fwd" } else { "ifwd" })
    }
}

/// Packet-ins, packet-outs, flow-mods, barrier requests and barrier replies.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Messages(pub(super) [f64; 5]);

impl Messages {
    pub(super) fn total(self) -> f64 {
        self.0.iter().sum()
    }

    /// By table 6, which counts Ethernet, IP and TCP headers, and no frames inside.
    pub(super) fn kilobytes(self) -> f64 {
        self.0
            .iter()
            .zip([98.0, 104.0, 146.0, 74.0, 74.0])
            .map(|(count, size)| count * size)
            .sum::<f64>()
            / 1000.0
    }

    /// As in table 5, the ends belong to the bounds.
    pub(super) fn is_within(self, [lower, upper]: [Self; 2]) -> bool {
        (0..5).all(|kind| (lower.0[kind]..=upper.0[kind]).contains(&self.0[kind]))
    }
}

impl fmt::Display for Messages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|count| count.to_string()).join(" "))
    }
}

impl Behaviour {
    /// In each switch of a flow's path.
    pub(super) fn rules(self) -> f64 {
        if self == Self::Fwd { 3.0 } else { 2.0 }
    }

    /// Tables 2 and 4, for a path of this many switches.
    pub(super) fn bounds(self, topology: &Topology, path: f64) -> [Messages; 2] {
        let (nodes, links) = (topology.names().len() as f64, topology.links().len() as f64);
        let (unicast, rules) =
            (if self == Self::Fwd { 3.0 * path } else { 3.0 }, self.rules() * path);
        [[path, path], [2.0 * links, nodes]].map(|[heard, flooded]| {
            Messages([heard + unicast, flooded + unicast, rules, rules, rules])
        })
    }
}
