//! The reasons for which a rule stays in a table that the proxy should relieve.

use std::collections::BTreeMap;
use std::fmt;

use switch::Dpid;

/// Why a rule is not delegated. A rule with several reasons counts under the first that applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Obstacle {
    /// It uses a group, a meter or another table.
    GroupMeterOrTable,
    /// It has another field or action that would not work on an extension switch.
    Unsupported,
    /// It was added without the proxy, or an extension switch has refused it.
    NotMovable,
    /// It names no ingress port, and no packet-in has shown one.
    UnknownIngressPort,
    /// It names no ingress port, and its packets arrive on too many.
    ManyIngressPorts,
    /// It names no ingress port, and the proxy would not get its packets from other ports.
    NoTableMissRule,
    /// It overlaps a rule of lower priority that would take its packets.
    Overlap,
    /// The switch has no usable link.
    NoLink,
    /// Its packets arrive on the port that leads to the extension switch.
    OnDelegationPort,
    /// Its flow is an elephant flow.
    Elephant,
    /// No neighbour has room for its port's rules.
    NoRoom,
    /// Another rule, here or on the neighbour, would not work beside its port's detour.
    ConflictingRule,
    /// Its port could be evicted, and the policy has not done so.
    Policy,
}

impl Obstacle {
    /// Returns a name for files and tables.
    pub fn name(self) -> &'static str {
        self.words()[0]
    }

    fn words(self) -> [&'static str; 2] {
        match self {
            Self::GroupMeterOrTable => {
                ["group_meter_or_table", "using a group, a meter or another table"]
            }
            Self::Unsupported => {
                ["unsupported", "with a field or an action that cannot be delegated"]
            }
            Self::NotMovable => ["not_movable", "added directly or refused by a neighbour"],
            Self::UnknownIngressPort => ["unknown_ingress_port", "with no known ingress port"],
            Self::ManyIngressPorts => ["many_ingress_ports", "with packets from too many ports"],
            Self::NoTableMissRule => [
                "no_table_miss_rule",
                "without in_port, while table misses do not all go to the controller",
            ],
            Self::Overlap => ["overlap", "overlapping a rule of lower priority"],
            Self::NoLink => ["no_link", "with no usable link to another switch"],
            Self::OnDelegationPort => {
                ["on_delegation_port", "on the port that leads to the neighbour"]
            }
            Self::Elephant => ["elephant", "for elephant flows"],
            Self::NoRoom => ["no_room", "for which no neighbour has room"],
            Self::ConflictingRule => {
                ["conflicting_rule", "on ports whose detour another rule prevents"]
            }
            Self::Policy => ["policy", "on ports that the policy does not evict"],
        }
    }
}

/// The text follows a number of rules, as in "12 with no known ingress port".
impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.words()[1])
    }
}

/// A switch whose table 0 has stayed above the delegation threshold at some time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unrelieved {
    /// The switch.
    pub switch: Dpid,
    /// The decision cycles for which it has done so, in all.
    pub cycles: u64,
    /// The controller's rules in the table, by their reason for staying, when last counted.
    pub rules: BTreeMap<Obstacle, usize>,
}

impl Unrelieved {
    pub(crate) fn new(switch: Dpid) -> Self {
        Self { switch, cycles: 0, rules: BTreeMap::new() }
    }
}

/// The text lists the counts.
impl fmt::Display for Unrelieved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.rules.iter().map(|(obstacle, count)| format!("{count} {obstacle}"));
        f.write_str(&counts.collect::<Vec<_>>().join("; "))
    }
}
