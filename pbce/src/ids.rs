//! The identifiers by which the proxy's parts refer to switches, rules and flow entries.

use std::ops::{Deref, DerefMut};

use flowtable::{Field, Match, Priority};
use switch::{FlowFilter, FlowInfo, PortNo, TableId};

/// A hash map whose order depends only on its history, so that simulated runs repeat exactly.
pub(crate) type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;

/// A switch's index in every [`PerSwitch`]. A switch keeps its index when it reconnects.
pub(crate) type SwitchId = usize;

/// The most rules of one switch that the proxy stores.
pub(crate) const MAX_RULES: usize = 2_000_000;

/// The capacity that Open vSwitch and flowswitch report for a table that has been given none.
pub(crate) const UNLIMITED: usize = 1_000_000;

/// One part's state for each switch, indexed by [`SwitchId`].
#[derive(Default)]
pub(crate) struct PerSwitch<T>(Vec<T>);

impl<T: Default> PerSwitch<T> {
    /// Gives a new or a disconnected switch the initial state.
    pub(crate) fn reset(&mut self, switch: SwitchId) {
        self.0.resize_with(self.0.len().max(switch + 1), T::default);
        self.0[switch] = T::default();
    }
}

impl<T> Deref for PerSwitch<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for PerSwitch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

/// Identifies a rule of a controller. Rules are numbered in the order of their arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RuleId(pub(crate) u64);

/// Identifies a copy of a rule, which is a flow entry that implements the rule on some switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CopyId {
    pub(crate) rule: RuleId,
    pub(crate) serial: u32,
}

/// Counts the controller's changes to a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RuleVersion {
    /// The `OFPFC_ADD` commands that replaced the rule, and so restarted its timeouts.
    pub(crate) additions: u32,
    /// The `OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT` commands that changed its instructions.
    pub(crate) modifications: u32,
}

/// The match and the priority, which together identify a flow entry within a table.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) matcher: Match,
    pub(crate) priority: Priority,
}

impl Key {
    pub(crate) fn of(info: &FlowInfo) -> Self {
        Self { matcher: info.matcher.clone(), priority: info.priority }
    }

    /// Returns the key that a strict filter selects, or `None` if the filter is not strict.
    pub(crate) fn of_strict(filter: &FlowFilter) -> Option<Self> {
        filter.strict.map(|priority| Self { matcher: filter.matcher.clone(), priority })
    }

    /// Returns the filter that selects exactly this entry of table 0.
    pub(crate) fn strict_filter(&self) -> FlowFilter {
        let mut filter = table_0_filter(self.matcher.clone());
        filter.strict = Some(self.priority);
        filter
    }
}

/// Identifies a flow entry in table 0 of one switch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub(crate) switch: SwitchId,
    pub(crate) key: Key,
}

/// Returns the filter that selects the entries of table 0 that lie within `matcher`.
pub(crate) fn table_0_filter(matcher: Match) -> FlowFilter {
    let mut filter = FlowFilter::default();
    filter.table = Some(TableId::FIRST);
    filter.matcher = matcher;
    filter
}

/// Returns a match on `OXM_OF_IN_PORT` alone.
pub(crate) fn match_in_port(port: PortNo) -> Match {
    Match::any().with(Field::InPort, port.0.into())
}

/// Returns the ingress port that a match names, if it names one.
///
/// The ports of other rules are learned from packet-ins, in `translation/fipm.rs`.
pub(crate) fn in_port_of(matcher: &Match) -> Option<PortNo> {
    matcher.exact(Field::InPort).map(|port| PortNo(port as u32))
}
