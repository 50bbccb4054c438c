//! The active delegations of all switches.

use std::collections::{BTreeMap, BTreeSet};

use switch::PortNo;

use crate::connection::Io;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{PerSwitch, SwitchId};

#[derive(Default)]
struct SwitchState {
    /// The switch's evictions as a delegation switch, by EvPort.
    evictions: BTreeMap<PortNo, Eviction>,
    /// The EvPorts whose evictions have changed since the last migration ended.
    unsettled: BTreeSet<PortNo>,
    /// The EvPorts that get no further delegated rules, because their evictions must end.
    draining: BTreeSet<PortNo>,
    /// The EvPorts that have rules on this switch only because their extension switch was full.
    with_waiting_rules: BTreeSet<PortNo>,
    /// The EvPorts that have had a backflow rule for flooding.
    flooding: BTreeSet<PortNo>,
    /// As an extension switch: whether its controller's current flow-mod has asked for delegated
    /// rules to be withdrawn.
    needs_withdrawal: bool,
    has_logged_full_es: bool,
}

#[derive(Default)]
pub(super) struct Delegations {
    switches: PerSwitch<SwitchState>,
}

impl Delegations {
    pub(super) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
    }

    /// Returns a switch's evictions by rising EvPort, including those that are being revoked.
    pub(super) fn of(&self, ds: SwitchId) -> impl Iterator<Item = &Eviction> {
        self.switches[ds].evictions.values()
    }

    pub(super) fn of_mut(&mut self, ds: SwitchId) -> impl Iterator<Item = &mut Eviction> {
        self.switches[ds].evictions.values_mut()
    }

    pub(super) fn get(&self, ds: SwitchId, ev_port: PortNo) -> Option<&Eviction> {
        self.switches[ds].evictions.get(&ev_port)
    }

    pub(super) fn is_delegating(&self, ds: SwitchId) -> bool {
        !self.switches[ds].evictions.is_empty()
    }

    /// Adds an eviction, or replaces that of the same EvPort.
    pub(super) fn insert(&mut self, ds: SwitchId, eviction: Eviction) {
        let state = &mut self.switches[ds];
        if state.evictions.insert(eviction.ev_port(), eviction) != Some(eviction) {
            state.unsettled.insert(eviction.ev_port());
        }
    }

    pub(super) fn revoke(&mut self, ds: SwitchId, ev_port: PortNo, revocation: Revocation) {
        if let Some(&eviction) = self.get(ds, ev_port) {
            self.insert(ds, Eviction { revocation: Some(revocation), ..eviction });
        }
    }

    pub(super) fn remove_revoked(&mut self, ds: SwitchId) {
        let SwitchState { evictions, draining, flooding, .. } = &mut self.switches[ds];
        evictions.retain(|_, eviction| eviction.is_active());
        draining.retain(|port| evictions.contains_key(port));
        flooding.retain(|port| evictions.contains_key(port));
    }

    /// Has a switch planned again, and also every switch that delegates to it.
    pub(super) fn replan_with_dependents(&self, switch: SwitchId, io: &mut Io) {
        for ds in io.connections.ids() {
            if ds == switch || self.of(ds).any(|eviction| eviction.es == switch) {
                io.scheduler.replan(ds);
            }
        }
    }

    /// Returns whether a port's eviction is in force as it is recorded.
    pub(super) fn is_settled(&self, ds: SwitchId, ev_port: PortNo) -> bool {
        !self.switches[ds].unsettled.contains(&ev_port)
    }

    pub(super) fn settle(&mut self, ds: SwitchId) {
        self.switches[ds].unsettled.clear();
    }

    pub(super) fn is_draining(&self, ds: SwitchId, ev_port: PortNo) -> bool {
        self.switches[ds].draining.contains(&ev_port)
    }

    pub(super) fn set_draining(&mut self, ds: SwitchId, ev_ports: impl Iterator<Item = PortNo>) {
        self.switches[ds].draining = ev_ports.collect();
    }

    pub(super) fn has_waiting_rules(&self, ds: SwitchId, ev_port: PortNo) -> bool {
        self.switches[ds].with_waiting_rules.contains(&ev_port)
    }

    pub(super) fn clear_waiting_rules(&mut self, ds: SwitchId) {
        self.switches[ds].with_waiting_rules.clear();
    }

    pub(super) fn floods(&self, ds: SwitchId, ev_port: PortNo) -> bool {
        self.switches[ds].flooding.contains(&ev_port)
    }

    pub(super) fn note_flooding(&mut self, ds: SwitchId, ev_port: PortNo) {
        self.switches[ds].flooding.insert(ev_port);
    }

    pub(super) fn needs_withdrawal(&self, es: SwitchId) -> bool {
        self.switches[es].needs_withdrawal
    }

    pub(super) fn begin_withdrawal(&mut self, es: SwitchId) {
        self.switches[es].needs_withdrawal = true;
    }

    pub(super) fn end_withdrawal(&mut self, es: SwitchId) {
        self.switches[es].needs_withdrawal = false;
    }

    /// Records that an eviction's extension switch is full. It logs that once, until
    /// [`Self::note_es_has_room`].
    pub(super) fn note_es_full(&mut self, ds: SwitchId, eviction: &Eviction, io: &Io) {
        self.switches[ds].with_waiting_rules.insert(eviction.ev_port());
        if !std::mem::replace(&mut self.switches[ds].has_logged_full_es, true) {
            tracing::warn!(
                switch = %io.dpid(ds),
                "extension switch {} is full, so new rules of evicted ports stay on this switch",
                io.dpid(eviction.es)
            );
        }
    }

    pub(super) fn note_es_has_room(&mut self, ds: SwitchId) {
        self.switches[ds].has_logged_full_es = false;
    }
}
