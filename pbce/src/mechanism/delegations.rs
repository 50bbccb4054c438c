//! The active delegations of all switches.

use std::collections::BTreeMap;

use switch::PortNo;

use crate::connection::Io;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{PerSwitch, SwitchId};

#[derive(Default)]
struct SwitchState {
    /// The switch's evictions as a delegation switch, by EvPort.
    evictions: BTreeMap<PortNo, Eviction>,
    /// As an extension switch: the entries that decided evictions will take once they are planned.
    reserved_entries: usize,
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
        self.switches[ds].evictions.insert(eviction.ev_port(), eviction);
    }

    pub(super) fn revoke(&mut self, ds: SwitchId, ev_port: PortNo, revocation: Revocation) {
        if let Some(eviction) = self.switches[ds].evictions.get_mut(&ev_port) {
            eviction.revocation = Some(revocation);
        }
    }

    pub(super) fn remove_revoked(&mut self, ds: SwitchId) {
        self.switches[ds].evictions.retain(|_, eviction| eviction.is_active());
    }

    /// Has a switch planned again, and also every switch that delegates to it.
    pub(super) fn replan_with_dependents(&self, switch: SwitchId, io: &mut Io) {
        for ds in io.connections.ids() {
            if ds == switch || self.of(ds).any(|eviction| eviction.es == switch) {
                io.scheduler.replan(ds);
            }
        }
    }

    pub(super) fn reserved_entries(&self, es: SwitchId) -> usize {
        self.switches[es].reserved_entries
    }

    pub(super) fn reserve_entries(&mut self, es: SwitchId, entries: usize) {
        self.switches[es].reserved_entries += entries;
    }

    pub(super) fn clear_reservations(&mut self) {
        for switch in self.switches.iter_mut() {
            switch.reserved_entries = 0;
        }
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

    /// Logs that an extension switch is full, once until [`Self::note_es_has_room`].
    pub(super) fn note_es_full(&mut self, ds: SwitchId, es: SwitchId, io: &Io) {
        if !std::mem::replace(&mut self.switches[ds].has_logged_full_es, true) {
            tracing::warn!(
                switch = %io.dpid(ds),
                "extension switch {} is full, so new rules of evicted ports stay on this switch",
                io.dpid(es)
            );
        }
    }

    pub(super) fn note_es_has_room(&mut self, ds: SwitchId) {
        self.switches[ds].has_logged_full_es = false;
    }
}
