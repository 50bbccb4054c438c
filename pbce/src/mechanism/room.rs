//! The accounting of room, on which the guarantee rests: where no table would fill without the
//! proxy, no rule is refused with it.
//!
//! Three things are kept true, whatever a policy asks for:
//!
//! 1. A switch can hold all its own rules beside the proxy's rules for it. The proxy's rules may
//!    take more than [`View::spare_slots`] only while the table has room for that.
//! 2. Delegations form no cycle. So some switch holds nothing for others, and by 1 can take all its
//!    rules back. That makes room on its neighbours, which can then do the same.
//! 3. A new rule goes to a full table only after withdrawal has had its chance to make room.
//!
//! A switch whose rules leave it fewer than the spare slots is *overloaded*. The guarantee does not
//! cover it, so 1 no longer limits what the proxy does to relieve it.

use std::collections::BTreeSet;
use std::time::Duration;

use smallvec::SmallVec;
use switch::FlowInfo;

use super::view::View;
use crate::eviction::Eviction;
use crate::ids::{SwitchId, UNLIMITED};
use crate::monitoring::SwitchPort;
use crate::tables::{CopyState, Location, Pin, ProxyRuleKind, Rule};

/// The free entries that a switch keeps for eviction rules, beside those for backflow rules.
const EVICTION_RULE_RESERVE: usize = 4;
/// An extension switch keeps one in this many of its entries free for its own rules.
const OWN_RULE_SHARE: usize = 20;
const MIN_HEADROOM: usize = 4;
/// How long a retired entry stays for packets that are still on the detour, unless a rule waits.
pub(super) const DELETE_DELAY: Duration = Duration::from_millis(100);
/// How long packets are taken to need for the detour over a link whose delay is not measured.
const ASSUMED_DETOUR_TIME: Duration = Duration::from_millis(10);
/// No link is taken to be slower than this, whatever a probe has measured.
const MAX_DETOUR_TIME: Duration = Duration::from_millis(600);

impl View<'_> {
    /// Returns the entries that a switch's new rules can take.
    pub(super) fn free_entries(&self, switch: SwitchId) -> usize {
        let free = self.tables.physical[switch].free_entries();
        free.saturating_sub(self.accounts.reserved_by_itself(switch))
    }

    /// Returns the entries that a switch keeps free of delegated rules. Its own new rules take them
    /// while delegated rules are being withdrawn, and so need not wait.
    pub(super) fn headroom(&self, switch: SwitchId) -> usize {
        (self.tables.physical[switch].capacity / OWN_RULE_SHARE).max(MIN_HEADROOM)
    }

    /// Returns whether withdrawal is to start, because half of a switch's headroom is gone.
    pub(super) fn is_short_of_room(&self, switch: SwitchId) -> bool {
        self.free_entries(switch) < self.headroom(switch) / 2
    }

    /// Returns the entries of a switch that are neither taken nor reserved.
    pub(super) fn unreserved_entries(&self, switch: SwitchId) -> usize {
        self.tables.physical[switch].free_entries().saturating_sub(self.accounts.reserved(switch))
    }

    /// Returns the entries of an extension switch that further delegated rules may take.
    pub(super) fn spare_capacity(&self, es: SwitchId) -> usize {
        self.unreserved_entries(es).saturating_sub(self.headroom(es))
    }

    /// Returns the entries that further rules of an evicted port may take when they are planned.
    pub(super) fn room_for(&self, eviction: &Eviction) -> usize {
        let is_draining = self.delegations.is_draining(self.ds, eviction.ev_port());
        if is_draining { 0 } else { self.spare_capacity(eviction.es) }
    }

    /// Returns whether a new rule of an evicted port can be written to the extension switch now.
    ///
    /// A rule that would otherwise be refused may take the headroom, if it has a timeout. The
    /// extension switch can delete such a rule at once when it needs the entry.
    pub(super) fn can_write_delegated(&self, rule: &FlowInfo, eviction: &Eviction) -> bool {
        let may_take_headroom = || {
            self.free_entries(self.ds) == 0
                && self.is_overloaded(self.ds)
                && has_timeout(rule)
                && !self.accounts[eviction.es].is_demanded.holds(self.now)
                && self.unreserved_entries(eviction.es) > 0
        };
        eviction.is_active()
            && self.delegations.is_settled(self.ds, eviction.ev_port())
            && (self.room_for(eviction) > 0 || may_take_headroom())
    }

    /// Returns the free entries that the delegation switch needs in order to evict a port. The
    /// first eviction also needs a backflow rule for each port.
    pub(super) fn eviction_reserve(&self) -> usize {
        let is_first = !self.delegations.is_delegating(self.ds);
        EVICTION_RULE_RESERVE + if is_first { self.topology.ports(self.ds).len() } else { 0 }
    }

    /// Returns the entries that the guarantee needs beside a switch's rules. They hold the discovery
    /// rule, the backflow rules of one DPort, and an eviction rule for each port.
    pub(super) fn spare_slots(&self, switch: SwitchId) -> usize {
        2 * self.topology.ports(switch).len() + 1
    }

    pub(super) fn is_overloaded(&self, switch: SwitchId) -> bool {
        self.accounts[switch].overloaded.holds(self.now)
    }

    pub(super) fn is_limited(&self, switch: SwitchId) -> bool {
        self.tables.physical[switch].capacity < UNLIMITED
    }

    pub(super) fn active_evictions(&self) -> impl Iterator<Item = &Eviction> {
        self.delegations.of(self.ds).filter(|eviction| eviction.is_active())
    }

    /// Returns how many of the proxy's rules these evictions need on the delegation switch.
    pub(super) fn proxy_entries(&self, evictions: &[Eviction]) -> usize {
        let d_ports: BTreeSet<_> = evictions.iter().map(|eviction| eviction.d_port).collect();
        let of_port = |eviction: &Eviction| {
            let floods = self.delegations.floods(self.ds, eviction.ev_port());
            1 + usize::from(eviction.distinguishes_untagged) + usize::from(floods)
        };
        1 + d_ports.len() * self.topology.ports(self.ds).len()
            + evictions.iter().map(of_port).sum::<usize>()
    }

    /// Returns whether the proxy's rules for these evictions take more than the spare slots, and
    /// leave the delegation switch fewer than `margin` entries if all its rules return.
    pub(super) fn exceeds_spare_slots(&self, evictions: &[Eviction], margin: usize) -> bool {
        // An extension switch without a limit never needs its entries back.
        if self.is_overloaded(self.ds) || !evictions.iter().any(|it| self.is_limited(it.es)) {
            return false;
        }
        let entries = self.proxy_entries(evictions);
        entries > self.spare_slots(self.ds)
            && self.tables.rules.len(self.ds) + entries + margin
                > self.tables.physical[self.ds].capacity
    }

    /// Returns whether `from` delegates to `to`, directly or through other switches.
    pub(super) fn delegates_to(&self, from: SwitchId, to: SwitchId) -> bool {
        let (mut open, mut seen) = (vec![from], BTreeSet::new());
        while let Some(switch) = open.pop() {
            for eviction in self.delegations.of(switch) {
                if eviction.es == to {
                    return true;
                }
                if seen.insert(eviction.es) {
                    open.push(eviction.es);
                }
            }
        }
        false
    }

    pub(super) fn neighbours(&self, switch: SwitchId) -> SmallVec<[SwitchId; 8]> {
        let peers = self.topology.ports(switch).values().filter_map(|port| port.peer(self.now));
        let mut neighbours: SmallVec<_> = peers.map(|SwitchPort { switch, .. }| switch).collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        neighbours
    }

    /// Returns the switches that have evicted ports to `es`.
    pub(super) fn delegation_switches(&self, es: SwitchId) -> SmallVec<[SwitchId; 8]> {
        let mut switches = self.neighbours(es);
        switches.retain(|&mut ds| self.delegations.of(ds).any(|eviction| eviction.es == es));
        switches
    }

    /// Returns how many entries of a switch are about to be deleted.
    pub(super) fn leaving_entries(&self, switch: SwitchId) -> usize {
        let leaving_copies = |rule: &Rule| {
            let copies = rule.copies.iter().filter(|copy| {
                let is_planned =
                    rule.planned.contains(&copy.location) && rule.pin != Some(Pin::Withdrawn);
                matches!(copy.location, Location::Delegated { es, .. } if es == switch)
                    && copy.state != CopyState::Deleted
                    && !is_planned
            });
            copies.count()
        };
        let mut leaving = 0;
        for ds in self.neighbours(switch).into_iter().chain([switch]) {
            let rules = &self.tables.rules;
            leaving += rules.outdated(ds).map(|(_, rule)| leaving_copies(rule)).sum::<usize>();
            // A revoked port leaves at least its drop rule.
            leaving +=
                self.delegations.of(ds).filter(|it| it.es == switch && !it.is_active()).count();
            if self.accounts[ds].has_retired_entries.holds(self.now) {
                leaving += rules.with_retired_copies(ds).map(leaving_copies).sum::<usize>();
                let retired = self.tables.proxy_rules(ds).filter(|(address, rule)| {
                    address.switch == switch
                        && rule.retired.is_some()
                        && rule.kind != ProxyRuleKind::Discovery
                });
                leaving += retired.count();
            }
        }
        leaving
    }

    /// Returns the time in which every packet that is on one of the delegation switch's detours has
    /// returned. An LLDP probe takes longer than one way of the detour.
    pub(super) fn detour_time(&self) -> Duration {
        let ports = self.topology.ports(self.ds).values().filter(|port| port.has_link());
        let times =
            ports.map(|port| port.probe_delay().map_or(ASSUMED_DETOUR_TIME, |delay| 2 * delay));
        times.max().unwrap_or(ASSUMED_DETOUR_TIME).min(MAX_DETOUR_TIME)
    }
}

/// A rule with a timeout is one that its controller expects to disappear, and adds again.
pub(super) fn has_timeout(rule: &FlowInfo) -> bool {
    rule.settings.idle_timeout != 0 || rule.settings.hard_timeout != 0
}
