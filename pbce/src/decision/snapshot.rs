//! What a user's policy is told about one switch. These are plain figures, which borrow nothing
//! from the proxy, so a policy can store them or serialize them.

use std::time::Duration;

use serde::{Serialize, Serializer};
use switch::{Dpid, PortNo};

/// One switch and its neighbours, at the time of a decision.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The switch's datapath id.
    #[serde(serialize_with = "dpid")]
    pub dpid: Dpid,
    /// The time on the proxy's clock. It is serialized in seconds.
    #[serde(serialize_with = "seconds")]
    pub now: Duration,
    /// Why the policy is asked.
    pub occasion: Occasion,
    /// This switch's delegation threshold. A policy is free to ignore it.
    pub threshold: usize,
    /// This switch's revocation threshold. A policy is free to ignore it.
    pub revocation: usize,
    /// Table 0.
    pub table: TableSnapshot,
    /// The ports, by rising number.
    pub ports: Vec<PortSnapshot>,
    /// The links over which packets can make a detour, by rising port.
    pub links: Vec<LinkSnapshot>,
    /// The evicted ports, by rising number.
    pub delegations: Vec<DelegationSnapshot>,
}

/// Why a policy is asked for a decision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Occasion {
    /// A decision cycle has started.
    #[default]
    Cycle,
    /// A new rule is about to take one of the table's last entries. If the policy does nothing,
    /// it is not asked again before the next cycle.
    TableNearlyFull,
}

/// Table 0 of a switch. All figures count flow entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TableSnapshot {
    /// The most entries that the table holds, if the switch has reported a limit.
    pub capacity: Option<usize>,
    /// The controller's rules for this switch, including those that are delegated.
    pub rules: usize,
    /// The entries that serve this switch itself, which the thresholds refer to. They are its rules
    /// that are not delegated, and the proxy's own.
    pub utilization: usize,
    /// The part of `utilization` that is the proxy's own rules.
    pub proxy_rules: usize,
    /// The entries that the switch holds for its neighbours.
    pub held_entries: usize,
    /// The entries that are free.
    pub free: usize,
}

/// An ingress port.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PortSnapshot {
    /// The port's number.
    #[serde(serialize_with = "port")]
    pub number: PortNo,
    /// The rules that belong to the port, wherever they are.
    pub rules: usize,
    /// How many of those are on this switch.
    pub local_rules: usize,
    /// The new rules of the last whole decision cycle.
    pub arrivals: usize,
    /// The paper's w(p), which is half the sum of the new rules of the last ten cycles.
    pub delegation_potential: f64,
    /// By how much `rules` changed in the last whole decision cycle.
    pub growth: isize,
}

/// A link to a neighbour, which may become an extension switch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkSnapshot {
    /// This switch's end of the link.
    #[serde(serialize_with = "port")]
    pub port: PortNo,
    /// The switch at the other end.
    #[serde(serialize_with = "dpid")]
    pub neighbour: Dpid,
    /// The traffic in both directions, as a share of the link's speed. It is measured only on
    /// switches that have several links.
    pub utilization: f64,
    /// The entries of the neighbour that further delegated rules may take.
    pub room: usize,
    /// The controller's rules for the neighbour, wherever they are.
    pub neighbour_rules: usize,
    /// The most entries that the neighbour's table 0 holds, if it has reported a limit.
    pub neighbour_capacity: Option<usize>,
}

/// An evicted port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DelegationSnapshot {
    /// The eviction port (EvPort).
    #[serde(serialize_with = "port")]
    pub port: PortNo,
    /// The delegation port (DPort), through which its packets leave for the detour.
    #[serde(serialize_with = "port")]
    pub through: PortNo,
    /// The extension switch.
    #[serde(serialize_with = "dpid")]
    pub neighbour: Dpid,
    /// The number of the port's rules that are on the extension switch.
    pub rules: usize,
}

fn dpid<S: Serializer>(dpid: &Dpid, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(dpid.0)
}

fn port<S: Serializer>(port: &PortNo, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u32(port.0)
}

fn seconds<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(time.as_secs_f64())
}
