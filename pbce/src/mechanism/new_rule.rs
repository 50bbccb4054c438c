//! Adding, replacing and modifying a controller's rules, and making room for a new one.

use std::sync::Arc;

use ofagent::controller::Message;
use switch::{Count, FlowFlags, FlowInfo, Instructions, PortNo, Time};

use super::full_table::{FullTable, Prospect};
use super::placement::{matches_redirected_packets, place_alone};
use super::state::Mechanism;
use crate::connection::Io;
use crate::ids::{Key, RuleId, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::rewrite::DELEGATED_BASE;
use crate::scheduler::{Step, WithdrawalCause};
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
    /// The rule must wait for the switch's own steps, or for a conflicting delegation to end.
    AfterSteps,
    /// Room is being made, and the rule must be tried again shortly.
    Later,
}

/// Whether the decision engine can still be asked to relieve the table for a new rule.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Relief {
    Possible,
    Tried,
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
    /// Checks the room for a new rule, and starts what is needed to make some. `port` is the ingress
    /// port that the rule names or is about to learn.
    ///
    /// With [`Relief::Possible`], this returns [`Room::Scarce`] before it does anything drastic.
    pub(crate) fn check_room(
        &mut self,
        switch: SwitchId,
        new: &FlowInfo,
        port: Option<PortNo>,
        relief: Relief,
        topology: &Topology,
        io: &mut Io,
    ) -> Room {
        if self.withdraws_for_conflict(switch, new, topology, io) {
            return Room::AfterSteps;
        }
        let mut table = FullTable { mechanism: self, topology, io };
        table.note_new_rule(switch);
        table.restore_headroom(switch);
        if self.waits_for_fewer_proxy_rules(switch, topology, io) {
            return Room::Later;
        }
        let view = self.view(switch, topology, io);
        let eviction = port.and_then(|port| self.delegations.get(switch, port));
        let (eviction, free) = (eviction.copied(), view.free_entries(switch));
        let has_es_room = eviction.is_some_and(|eviction| view.room_for(&eviction) > 0);
        let is_scarce = !has_es_room && free <= view.eviction_reserve();
        let is_local = free > 0
            || !eviction.is_some_and(|eviction| {
                let can_move = match in_port_of(&new.matcher) {
                    Some(_) => eviction.detour.can_delegate(new),
                    // Whether a shared rule can move is known only when it is placed.
                    None => view.is_overloaded(switch),
                };
                can_move && view.can_write_delegated(new, &eviction)
            });
        if let Some(eviction) = eviction.filter(|it| view.spare_capacity(it.es) == 0) {
            self.delegations.note_es_full(switch, &eviction, io);
        }
        let is_busy = io.scheduler.is_busy(switch);
        if is_scarce && relief == Relief::Possible && !is_busy {
            return Room::Scarce;
        }
        if is_local && free == 0 {
            if is_busy {
                return Room::AfterSteps;
            }
            if (FullTable { mechanism: self, topology, io }).make_room(switch, 1)
                == Prospect::Coming
            {
                return Room::Later;
            }
        }
        self.accounts[switch].waiting_since = None;
        Room::Enough
    }

    /// If the switch holds delegated rules that a new rule would conflict with, asks their switches
    /// to withdraw them, once for each flow-mod. Returns whether the rule must wait for that.
    fn withdraws_for_conflict(
        &mut self,
        switch: SwitchId,
        new: &FlowInfo,
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        if new.priority < DELEGATED_BASE
            || self.tables.physical[switch].delegated_entries() == 0
            || self.delegations.needs_withdrawal(switch)
        {
            return false;
        }
        for ds in io.connections.ids() {
            let view = self.view(ds, topology, io);
            let mut evictions = self.delegations.of(ds).filter(|it| it.es == switch);
            if evictions
                .any(|it| matches_redirected_packets(&view, &new.matcher, it.detour.ex_port))
            {
                io.scheduler.request_withdrawal(ds, switch, WithdrawalCause::ConflictingRule);
            }
        }
        self.delegations.begin_withdrawal(switch);
        true
    }

    /// Has the proxy's rules reduced to the spare slots as the table fills. Returns whether a new
    /// rule must wait for that, because the delegated rules could not all return after it.
    fn waits_for_fewer_proxy_rules(
        &mut self,
        ds: SwitchId,
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        let view = self.view(ds, topology, io);
        if !self.is_delegating(ds) || !view.is_limited(ds) || view.is_overloaded(ds) {
            return false;
        }
        let evictions: Vec<_> = view.active_evictions().copied().collect();
        if !view.exceeds_spare_slots(&evictions, view.headroom(ds))
            || self.accounts[ds].cannot_withdraw.holds(io.now())
        {
            return false;
        }
        let must_wait = view.exceeds_spare_slots(&evictions, 1);
        io.scheduler.defer(ds, Step::ReduceProxyRules);
        must_wait && FullTable { mechanism: self, topology, io }.may_wait(ds)
    }

    /// Has rules migrated forward that stayed only because their extension switch was full, if it
    /// has room again. Returns whether it has.
    pub(crate) fn delegate_waiting_rules(
        &self,
        ds: SwitchId,
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        let view = self.view(ds, topology, io);
        // A plan looks at all rules of the evicted ports, which is too much work for a single one.
        let has_room = view.active_evictions().any(|eviction| {
            self.delegations.has_waiting_rules(ds, eviction.ev_port())
                && view.room_for(eviction) >= view.headroom(eviction.es).min(view.headroom(ds)) / 2
        });
        if has_room {
            io.scheduler.replan_running(ds);
        }
        has_room
    }

    /// Returns whether a new rule can be written while the switch's other rules are being migrated.
    pub(crate) fn can_add_during_migration(&self, switch: SwitchId, key: &Key) -> bool {
        self.tables.rules.id_of(switch, key).is_none()
            && (in_port_of(&key.matcher).is_some()
                || self.delegations.of(switch).all(|it| it.is_active()))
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
            rule.note_change(now);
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
        if let Some(pending) = &mut rule.pending {
            pending.has_no_room =
                location.is_local() && self.tables.physical[switch].free_entries() == 0;
        }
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
            rule.note_change(io.now());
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
        has_no_room: false,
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
