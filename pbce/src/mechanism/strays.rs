//! Learning the ports of shared rules, and following their packets to other ports.
//!
//! A *stray* packet matches a shared rule that has moved, but arrives on a port for which the rule
//! has no copy. It reaches the table-miss rule. The proxy keeps that packet-in from the controller,
//! applies the rule's actions in a packet-out, and corrects both rules' counters. The rule then gets
//! a copy for the new port if that is evicted, and returns to its own switch if not. While there is
//! no room for either, the proxy goes on forwarding the packets itself.

use std::time::Duration;

use ofagent::controller::{PacketIn, PacketOut, ToSwitch};
use switch::{Count, PortNo, Time};

use super::full_table::{FullTable, Prospect};
use super::shared_rules::MAX_LEARNED_PORTS;
use super::state::Mechanism;
use crate::connection::{Io, Purpose};
use crate::ids::{CopyId, Key, RuleId, SwitchId};
use crate::monitoring::Topology;
use crate::rewrite::actions;
use crate::scheduler::Step;
use crate::tables::{CopyState, Location, Pin, Rule};

/// How long a rule gets no further port after there was no room for one.
const RETRY_DELAY: Duration = Duration::from_secs(1);

impl Mechanism {
    /// Gives a shared rule its first ingress port.
    pub(crate) fn learn_port(&mut self, id: RuleId, port: PortNo, io: &mut Io) {
        let Some(rule) = self.tables.rules.get(id).filter(|rule| !rule.ingress.is_known()) else {
            return;
        };
        if !rule.copies.is_empty() && self.delegations.get(rule.switch, port).is_some() {
            io.scheduler.defer(rule.switch, Step::PlanAgain);
        }
        self.tables.rules.add_port(id, port);
    }

    /// Forwards a packet that has missed table 0, if it is a stray. Returns whether it is one.
    pub(crate) fn forward_stray(
        &mut self,
        ds: SwitchId,
        packet: &PacketIn,
        headers: &flowtable::Key,
        io: &mut Io,
    ) -> bool {
        let rules = &mut self.tables.rules;
        let is_whole = packet.buffer.is_some() || packet.frame.len() >= packet.length.into();
        let Some(id) = rules.moved_rule_for(ds, headers).filter(|_| is_whole) else { return false };
        let count = Count { packets: 1, bytes: packet.length.into() };
        if let Some(table_miss) = rules.id_of(ds, &Key::default()).and_then(|id| rules.get_mut(id))
        {
            table_miss.ingress.strays += count;
        }
        let Some(rule) = rules.get_mut(id) else { return false };
        rule.info.count += count;
        rule.ingress.last_stray = Some(io.now());
        let (buffer, in_port) = (packet.buffer, packet.in_port());
        let instructions = rule.ingress.moved_instructions.iter();
        let actions = instructions.flat_map(|it| actions(it)).cloned().collect();
        let frame = if buffer.is_some() { Default::default() } else { packet.frame.clone() };
        let message = ToSwitch::PacketOut(PacketOut { buffer, in_port, actions, frame });
        // A switch that does not read its connection loses packets, as it does when it cannot send
        // its packet-ins.
        if !io.is_switch_congested(ds) {
            io.send(ds, &message, Purpose::NoReply);
        }
        if !rule.ingress.has_port(in_port) {
            rules.request_port(ds, id, in_port);
            io.scheduler.defer(ds, Step::FollowStrays);
        }
        true
    }

    /// Adds the ports of recent stray packets to their rules, as far as there is room.
    pub(crate) fn follow_strays(&mut self, ds: SwitchId, topology: &Topology, io: &mut Io) {
        let now = io.now();
        let (mut returning, mut left) = (0, 0);
        for (id, port) in self.tables.rules.take_requested_ports(ds) {
            let view = self.view(ds, topology, io);
            let Some(rule) = view.tables.rules.get(id).filter(|rule| rule.removal.is_none()) else {
                continue;
            };
            let eviction = |port| view.delegations.get(ds, port).filter(|it| it.is_active());
            // No policy would evict either of two ports that only together let a rule move.
            let waits_for_port = rule.ingress.ports().any(|port| eviction(port).is_none());
            if !topology.ports(ds).contains_key(&port) || waits_for_port && eviction(port).is_none()
            {
                continue;
            }
            let fits_on_detour = rule.ingress.ports().count() < MAX_LEARNED_PORTS
                && eviction(port).is_some_and(|it| view.room_for(it) > 0);
            let returns = !fits_on_detour && !waits_for_port && !rule.is_local();
            let free = view.free_entries(ds);
            let reserve = if view.is_overloaded(ds) { view.eviction_reserve() } else { 0 };
            if returns && free <= reserve + returning {
                left += 1;
                continue;
            }
            let Some(rule) = self.tables.rules.get_mut(id) else { continue };
            if std::mem::take(&mut rule.ingress.lacked_room) {
                rule.ingress.retry_at = Some(now + RETRY_DELAY);
            }
            if rule.ingress.retry_at.is_none_or(|time| time <= now) {
                returning += usize::from(returns);
                self.tables.rules.add_port(id, port);
                self.tables.rules.mark_outdated(ds, id);
                io.scheduler.replan_running(ds);
            }
        }
        // The next packets of the rules that did not fit will find this room.
        if left > 0 {
            self.is_room_coming(ds, returning + left, topology, io);
        }
    }

    /// Has other switches withdraw their delegated rules, if those are why fewer than `wanted`
    /// entries are free. Returns whether they are doing so.
    fn is_room_coming(
        &mut self,
        ds: SwitchId,
        wanted: usize,
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        let view = self.view(ds, topology, io);
        view.tables.physical[ds].delegated_entries() > 0
            && !view.is_overloaded(ds)
            && FullTable { mechanism: self, topology, io }.make_room_harmlessly(
                ds,
                wanted,
                &mut Vec::new(),
            ) == Prospect::Coming
    }

    /// Returns whether the recall of `count` rules must wait until other switches have made room.
    pub(crate) fn recall_waits(
        &mut self,
        ds: SwitchId,
        count: usize,
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        self.is_room_coming(ds, count, topology, io)
            && FullTable { mechanism: self, topology, io }.may_wait(ds)
    }

    /// Has rules migrate backward and stay there until [`Self::end_recall`]. If they do not all
    /// fit, none does.
    pub(crate) fn recall(&mut self, ds: SwitchId, ids: &[RuleId], io: &mut Io) {
        for &id in ids {
            if let Some(rule) = self.tables.rules.get_mut(id) {
                rule.pin.get_or_insert(Pin::Recalled);
                self.tables.rules.mark_outdated(ds, id);
            }
        }
        io.scheduler.replan_running(ds);
    }

    pub(crate) fn end_recall(&mut self, ds: SwitchId, ids: &[RuleId], io: &mut Io) {
        for &id in ids {
            if let Some(rule) = self.tables.rules.get_mut(id) {
                rule.pin.take_if(|pin| *pin == Pin::Recalled);
                io.scheduler.defer(ds, Step::PlanAgain);
            }
        }
    }
}

/// Is called when a copy has been idle for its rule's idle timeout. Returns whether the rule has
/// been in use elsewhere. If another port's copy keeps it alive, this copy's port is dropped.
pub(super) fn survives_idle_copy(rule: &mut Rule, id: CopyId, now: Time) -> bool {
    let Some(location) = rule.copy_mut(id.serial).map(|copy| copy.location) else { return false };
    let has_other_copy = rule.copies.iter().any(|copy| {
        copy.serial != id.serial
            && copy.state == CopyState::Live
            && rule.planned.contains(&copy.location)
    });
    if let Location::Delegated { detour, .. } = location
        && rule.ingress.is_known()
        && has_other_copy
    {
        if !rule.is_local() {
            rule.ingress.drop_port(detour.ev_port);
            rule.planned.retain(|planned| *planned != location);
        }
        return true;
    }
    let timeout = Duration::from_secs(rule.info.settings.idle_timeout.into());
    rule.ingress.last_stray.is_some_and(|time| now.since(time) < timeout)
}
