//! The interface between the decision and the rest of the proxy.

use std::time::Duration;

use switch::{Dpid, PortNo};

use super::policy::Refusal;
use crate::eviction::{Eviction, Revocation};
use crate::ids::SwitchId;

/// The state of a delegation switch's table 0, in flow entries.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TableStatus {
    /// The rules that the controller has given the switch, wherever they are.
    pub(crate) rules: usize,
    /// The flow table utilization, without the entries that the switch holds for other switches.
    pub(crate) utilization: usize,
    /// The part of `utilization` that is the proxy's own rules.
    pub(crate) proxy_rules: usize,
    /// The entries that the switch holds as an extension switch.
    pub(crate) delegated_entries: usize,
    pub(crate) capacity: usize,
    pub(crate) free: usize,
    /// The entries that the eviction and backflow rules of one more eviction would take.
    pub(crate) eviction_reserve: usize,
}

/// What monitoring has measured for one port of a delegation switch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PortStatus {
    pub(crate) number: PortNo,
    /// The flow arrivals of the last decision cycle.
    pub(crate) arrivals: usize,
    /// The paper's w(p), which weighs the recent flow arrivals on the port.
    pub(crate) delegation_potential: f64,
    /// By how much the number of the port's rules changed in the last decision cycle.
    pub(crate) growth: isize,
    /// The most rules that the port has had in recent decision cycles.
    pub(crate) peak_rules: usize,
}

/// A link over which packets can make a detour.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    /// The delegation switch's end.
    pub(crate) d_port: PortNo,
    pub(crate) es: SwitchId,
    /// The extension switch's end.
    pub(crate) ex_port: PortNo,
    /// The link utilization: its traffic in both directions, relative to its speed.
    pub(crate) utilization: f64,
}

/// The state of a possible extension switch.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NeighbourStatus {
    pub(crate) dpid: Dpid,
    pub(crate) capacity: usize,
    /// The entries that further delegated rules may take.
    pub(crate) spare_capacity: usize,
    /// The rules that its controller has given it, wherever they are.
    pub(crate) rules: usize,
    /// Whether it has evicted ports itself.
    pub(crate) is_delegating: bool,
    /// Whether it has asked for delegated rules to be withdrawn, to add a rule of its own.
    pub(crate) needs_withdrawal: bool,
}

/// An eviction that the delegation mechanism can carry out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Proposal {
    pub(crate) eviction: Eviction,
    /// The number of the EvPort's rules that would be on the extension switch.
    pub(crate) delegated_rules: usize,
    /// The number of entries that would be added to the extension switch.
    pub(crate) new_entries: usize,
    /// The number of eviction and backflow rules that would be added to the delegation switch.
    pub(crate) proxy_rules: usize,
    /// Whether the extension switch has room for all rules that can move.
    pub(crate) is_whole: bool,
}

/// What a decision can learn about one switch, and what it can have the delegation mechanism do.
///
/// [`Self::evictions`] shows each eviction and revocation at once. Rules move only after the
/// decision, so [`Self::table`] does not show their effect.
pub(crate) trait DelegationSwitch {
    fn id(&self) -> SwitchId;

    fn dpid(&self) -> Dpid;

    fn now(&self) -> Duration;

    fn table(&self) -> TableStatus;

    /// Returns the ports, by rising number.
    fn ports(&self) -> Vec<PortStatus>;

    /// Returns the usable links, by rising DPort.
    fn links(&self) -> Vec<Link>;

    fn neighbour(&self, es: SwitchId) -> NeighbourStatus;

    /// Returns the evictions by rising EvPort, including those that are being revoked.
    fn evictions(&self) -> Vec<Eviction>;

    /// Returns the number of rules that match an ingress port, wherever they are.
    fn rule_count(&self, port: PortNo) -> usize;

    /// Returns how many of those are on this switch.
    fn local_rule_count(&self, port: PortNo) -> usize;

    /// Returns how many are on an extension switch.
    fn delegated_rule_count(&self, port: PortNo) -> usize {
        self.rule_count(port) - self.local_rule_count(port)
    }

    /// Works out the eviction of a port over a link.
    fn propose(&self, ev_port: PortNo, link: &Link) -> Result<Proposal, Refusal>;

    /// Returns whether the table has room for the delegated rules of a port.
    fn can_revoke(&self, ev_port: PortNo) -> bool;

    /// Evicts a port, or moves an evicted port to another extension switch.
    fn evict(&mut self, proposal: Proposal);

    /// Revokes the delegation of a port. `cause` is for the log.
    fn revoke(&mut self, ev_port: PortNo, revocation: Revocation, cause: &str);

    /// Has a port's elephant flows migrated forward again. Returns whether it had any.
    fn delegate_elephants(&mut self, ev_port: PortNo) -> bool;
}
