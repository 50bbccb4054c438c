//! Adding, replacing and modifying a controller's rules, and making room for a new one.

use std::sync::Arc;

use ofagent::controller::Message;
use switch::{Count, FlowFlags, FlowInfo, Instructions, PortNo, Time};

use super::placement::{matches_redirected_packets, place_alone};
use super::state::Mechanism;
use crate::connection::Io;
use crate::ids::{RuleId, SwitchId};
use crate::monitoring::Topology;
use crate::rewrite::DELEGATED_BASE;
use crate::scheduler::WithdrawalCause;
use crate::tables::{Location, PendingFlowMod, PreviousRule, Rule};

/// A controller's `OFPT_FLOW_MOD`, and its number among that controller's messages.
#[derive(Clone, Copy)]
pub(crate) struct FlowModSource<'a> {
    pub(crate) message: &'a Message,
    pub(crate) number: u64,
}

/// The change that `OFPFC_MODIFY` or `OFPFC_MODIFY_STRICT` makes to each rule that it selects.
pub(crate) struct Modification {
    pub(crate) instructions: Arc<Instructions>,
    /// Whether the flow-mod has `OFPFF_RESET_COUNTS`.
    pub(crate) resets_counts: bool,
}

/// Whether a switch has room for a new rule.
pub(crate) enum Room {
    Enough,
    /// The rule would leave too little room for evicting a port.
    Scarce,
    /// Other switches have been asked to withdraw their delegated rules first.
    AfterWithdrawal,
}

/// What has become of the `buffer_id` of an `OFPFC_ADD`.
#[derive(PartialEq, Eq)]
pub(crate) enum Buffer {
    /// It went to the switch with the flow-mod.
    Sent,
    /// The packet, if there is one, must be sent through the table when the rule is in force.
    NotSent,
}

impl Mechanism {
    /// Checks the room for a new rule. If the switch holds delegated rules that take its room or
    /// would conflict with it, their switches are asked to withdraw them, once for each flow-mod.
    /// `port` is the ingress port that the rule names or is about to learn.
    pub(crate) fn check_room(
        &mut self,
        switch: SwitchId,
        new: &FlowInfo,
        port: Option<PortNo>,
        topology: &Topology,
        io: &mut Io,
    ) -> Room {
        let (view, table) = (self.view(switch, topology, io), &self.tables.physical[switch]);
        let eviction = port.and_then(|port| self.delegations.get(switch, port));
        let es = eviction.map(|eviction| eviction.es);
        let is_local = es.is_none_or(|es| view.spare_capacity(es) == 0);
        let is_full = is_local && table.free_entries() == 0;
        let is_scarce = is_local && table.free_entries() <= view.eviction_reserve();
        let is_high = new.priority >= DELEGATED_BASE;
        if table.delegated_entries() > 0
            && (is_full || is_high)
            && !self.delegations.needs_withdrawal(switch)
        {
            for ds in io.connections.ids() {
                let view = self.view(ds, topology, io);
                let evictions = || self.delegations.of(ds).filter(|it| it.es == switch);
                let mut ex_ports = evictions().map(|eviction| eviction.detour.ex_port);
                if is_high
                    && ex_ports.any(|port| matches_redirected_packets(&view, &new.matcher, port))
                {
                    io.scheduler.request_withdrawal(ds, switch, WithdrawalCause::ConflictingRule);
                } else if is_full && evictions().next().is_some() {
                    io.scheduler.request_withdrawal(ds, switch, WithdrawalCause::TableFull);
                }
            }
            self.delegations.begin_withdrawal(switch);
            return Room::AfterWithdrawal;
        }
        if let Some(es) = es.filter(|_| is_local) {
            self.delegations.note_es_full(switch, es, io);
        }
        if is_scarce { Room::Scarce } else { Room::Enough }
    }

    /// Lets a switch take delegated rules again, when its controller's message has been handled.
    pub(crate) fn end_withdrawal(&mut self, es: SwitchId) {
        self.delegations.end_withdrawal(es);
    }

    /// Carries out `OFPFC_ADD`. `existing` is the rule with the same match and priority, if any.
    pub(crate) fn record_add(
        &mut self,
        switch: SwitchId,
        existing: Option<RuleId>,
        new: FlowInfo,
        source: FlowModSource,
        now: Time,
    ) -> RuleId {
        let Some(id) = existing else {
            let (id, rule) = self.tables.rules.insert(switch, new, now);
            rule.pending = Some(pending(source, None, Command::Add));
            return id;
        };
        self.tables.rules.cancel_hard_timeout(id);
        if let Some(rule) = self.tables.rules.get_mut(id) {
            begin_change(rule, source, Command::Add);
            rule.version.additions += 1;
            rule.info.settings = new.settings;
            rule.info.instructions = new.instructions;
            rule.info.age = Default::default();
            rule.recorded_at = now;
            if new.settings.flags.contains(FlowFlags::RESET_COUNTS) {
                reset_counts(rule);
            }
        }
        id
    }

    /// Writes an added rule at once if its location is clear, and otherwise has a plan made.
    pub(crate) fn write_added_rule(
        &mut self,
        switch: SwitchId,
        id: RuleId,
        buffer: Option<u32>,
        topology: &Topology,
        io: &mut Io,
    ) -> Buffer {
        let location = self.tables.rules.get(id).and_then(|rule| {
            let is_replacement = rule.version.additions > 0;
            place_alone(&self.view(switch, topology, io), rule)
                .filter(|&location| !is_replacement || rule.planned[..] == [location])
        });
        let (Some(location), Some(rule)) = (location, self.tables.rules.get_mut(id)) else {
            self.tables.replan_rule(switch, id, io);
            return Buffer::NotSent;
        };
        rule.planned = [location].into();
        let sends_buffer = location == Location::Original && !self.is_delegating(switch);
        self.tables.write_copy(id, location, buffer.filter(|_| sends_buffer), io);
        if sends_buffer { Buffer::Sent } else { Buffer::NotSent }
    }

    /// Changes a rule's instructions. The next plan writes its copies.
    pub(crate) fn modify_rule(
        &mut self,
        id: RuleId,
        modification: &Modification,
        source: FlowModSource,
        io: &mut Io,
    ) {
        let Some(rule) = self.tables.rules.get_mut(id) else { return };
        begin_change(rule, source, Command::Modify);
        rule.version.modifications += 1;
        rule.info.instructions = modification.instructions.clone();
        if modification.resets_counts {
            reset_counts(rule);
        }
        let switch = rule.switch;
        self.tables.rules.mark_outdated(switch, id);
        io.scheduler.replan_running(switch);
    }
}

#[derive(PartialEq, Eq)]
enum Command {
    Add,
    Modify,
}

fn pending(
    source: FlowModSource,
    previous: Option<PreviousRule>,
    command: Command,
) -> Box<PendingFlowMod> {
    Box::new(PendingFlowMod {
        message: source.message.clone(),
        number: source.number,
        previous,
        is_add: command == Command::Add,
        is_retried: false,
    })
}

/// Saves a rule's state, so that a change can be undone if a switch refuses it.
fn begin_change(rule: &mut Rule, source: FlowModSource, command: Command) {
    let (version, recorded_at) = (rule.version, rule.recorded_at);
    let previous = PreviousRule { info: rule.info.clone(), version, recorded_at };
    rule.pending = Some(pending(source, Some(previous), command));
    rule.can_delegate.set(None);
}

/// Obeys `OFPFF_RESET_COUNTS`. The entries' own counters are reset when they are written.
fn reset_counts(rule: &mut Rule) {
    rule.info.count = Count::default();
    rule.ingress.strays = Count::default();
    for copy in &mut rule.copies {
        copy.count = None;
    }
}
