//! The queue of each controller's messages, which are handled one at a time and in order.

use std::collections::VecDeque;

use ofagent::controller::{FromSwitch, Message, MessageType, PacketIn, StatsReply, ToSwitch};
use switch::{
    Action, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, Frame, PortNo, TableId, Time,
};

use super::extension::Extensions;
use super::fipm::{Fipm, Learners};
use super::late_rules::LateRules;
use super::packet_in::{self, BufferPorts, OFPR_NO_MATCH, Origin};
use super::request::{Handled, Progress, Request};
use super::{flow_mod, statistics};
use crate::connection::{AsyncMessage, Io, table_0_dump, with_needed_reasons};
use crate::decision::DecisionEngine;
use crate::ids::{Key, PerSwitch, SwitchId};
use crate::mechanism::Mechanism;
use crate::monitoring::{SwitchPort, Topology};
use crate::settings::MetadataTransport;
use crate::tables::{FlowTables, HOLD_COOKIE};

/// When this many messages of a controller are waiting, its connection is not read.
const MAX_WAITING: usize = 1024;

#[derive(Default)]
struct SwitchState {
    /// The controller's messages that have not been handled yet.
    waiting: VecDeque<Message>,
    progress: Progress,
    /// How many of the controller's messages have been handled.
    handled: u64,
    /// Whether a message has needed a plan, which later ones must not overtake.
    awaits_plan: bool,
    late_rules: LateRules,
    buffer_ports: BufferPorts,
    extensions: Extensions,
    has_logged_congestion: bool,
}

pub(crate) struct Translator {
    transport: MetadataTransport,
    switches: PerSwitch<SwitchState>,
    fipm: Fipm,
}

impl Translator {
    pub(crate) fn new(transport: MetadataTransport) -> Self {
        Self { transport, switches: PerSwitch::default(), fipm: Fipm::default() }
    }

    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
        self.fipm.reset_switch(switch);
    }

    pub(crate) fn forget_old_packets(&mut self, now: Time) {
        self.fipm.forget_old_entries(now);
    }

    pub(crate) fn enqueue(&mut self, switch: SwitchId, message: Message) {
        self.switches[switch].waiting.push_back(message);
    }

    pub(crate) fn is_idle(&self, switch: SwitchId) -> bool {
        self.switches[switch].waiting.is_empty()
    }

    pub(crate) fn has_room(&self, switch: SwitchId) -> bool {
        self.switches[switch].waiting.len() < MAX_WAITING
    }

    /// Hands a switch's multipart reply to its controller's oldest message, if that asked for one.
    pub(crate) fn receive_reply(&mut self, switch: SwitchId, reply: Option<StatsReply>) {
        let SwitchState { progress, extensions, .. } = &mut self.switches[switch];
        let of_change = extensions.commit.as_mut().map(|commit| commit.progress());
        if let Some(progress) = of_change.into_iter().chain([progress]).find(|it| it.has_sent_query)
        {
            progress.reply = reply;
        }
    }

    /// Forgets the bundles that a switch's previous connection to the controller left open.
    pub(crate) fn discard_bundles(&mut self, switch: SwitchId) {
        self.switches[switch].extensions.bundles = Default::default();
    }

    /// Returns where a switch's flow-removeds must be kept, while it commits a bundle.
    pub(crate) fn early_removals(
        &mut self,
        switch: SwitchId,
    ) -> Option<&mut Vec<(FlowInfo, FlowRemovedReason)>> {
        self.switches[switch].extensions.commit.as_mut()?.early_removals()
    }

    /// Continues the bundle whose commit request is the oldest message of a switch's controller.
    pub(crate) fn resume_commit(
        &mut self,
        switch: SwitchId,
        mechanism: &mut Mechanism,
        engine: &mut DecisionEngine,
        topology: &mut Topology,
        io: &mut Io,
    ) {
        let SwitchState { waiting, progress, handled, extensions, buffer_ports, .. } =
            &mut self.switches[switch];
        let Some(message) = waiting.front() else { return };
        let (number, fipm) = (*handled, &mut self.fipm);
        let mut request =
            Request { switch, message, number, progress, fipm, mechanism, engine, topology, io };
        extensions.resume(&mut request, buffer_ports);
    }

    /// Works on the oldest message of a switch's controller. Returns `false` if there is none, or
    /// if it must wait for a congested connection or for a withdrawal.
    pub(crate) fn handle_next(
        &mut self,
        switch: SwitchId,
        mechanism: &mut Mechanism,
        engine: &mut DecisionEngine,
        topology: &mut Topology,
        io: &mut Io,
    ) -> bool {
        if io.is_controller_congested(switch)
            || io.is_switch_congested(switch)
            || io.scheduler.awaits_withdrawal(switch)
            || io.scheduler.holds_messages(switch)
        {
            return false;
        }
        let state = &mut self.switches[switch];
        let has_steps = io.scheduler.awaits_reply(switch);
        state.awaits_plan &= has_steps;
        let Some(message) = state.waiting.front() else { return false };
        if has_steps
            && (state.awaits_plan || !can_pass_steps(switch, message, &state.progress, mechanism))
        {
            return false;
        }
        let (number, progress, fipm) = (state.handled, &mut state.progress, &mut self.fipm);
        let mut request =
            Request { switch, message, number, progress, fipm, mechanism, engine, topology, io };
        if !state.late_rules.take_forwarded(number)
            && handle(&mut request, &mut state.extensions, &state.buffer_ports) == Handled::Later
        {
            return !has_steps;
        }
        mechanism.end_withdrawal(switch);
        mechanism.end_recall(switch, &state.progress.recalled, io);
        let is_involved = || mechanism.takes_part(switch) || io.scheduler.is_busy(switch);
        state.late_rules.note_handled(switch, number, mechanism.tables(), is_involved, io.now());
        state.awaits_plan = io.scheduler.needs_plan(switch);
        state.waiting.pop_front();
        state.progress = Progress::default();
        state.handled += 1;
        true
    }

    /// Is called when a switch can do no more for now. The rules in its waiting messages are late.
    pub(crate) fn attend_to_late_rules(
        &mut self,
        switch: SwitchId,
        tables: &FlowTables,
        io: &mut Io,
    ) {
        let SwitchState { waiting, handled, late_rules, .. } = &mut self.switches[switch];
        late_rules.note_waiting(switch, waiting, *handled, io);
        late_rules.release(switch, *handled, tables, io);
    }

    /// Returns how many packets have waited in the proxy for a late rule.
    pub(crate) fn resubmitted_packets(&self) -> u64 {
        self.switches.iter().map(|state| state.late_rules.resubmitted).sum()
    }

    /// Passes a packet-in to the controller of the switch whose packet it carries.
    pub(crate) fn receive_packet_in(
        &mut self,
        switch: SwitchId,
        message: &Message,
        mut packet: PacketIn,
        mechanism: &mut Mechanism,
        topology: &mut Topology,
        io: &mut Io,
    ) {
        if packet.cookie == HOLD_COOKIE {
            return self.switches[switch].extensions.receive_held_packet(switch, &packet, io);
        }
        let tables = mechanism.tables();
        let owner = match packet_in::translate(switch, &mut packet, self.transport, tables) {
            Origin::Local => {
                self.switches[switch].buffer_ports.note(&packet);
                switch
            }
            Origin::Redirected { ds } => ds,
            Origin::Unclaimed => return,
        };
        let mut key = flowtable::Key::default();
        let headers = Frame::parse_into(&packet.frame, &mut key).map(|_| key);
        let is_miss = packet.reason == OFPR_NO_MATCH && packet.table == TableId::FIRST;
        if is_miss
            && headers.as_ref().is_some_and(|it| mechanism.forward_stray(owner, &packet, it, io))
            || !io.connections.controller(owner).wants(AsyncMessage::PacketIn, packet.reason)
        {
            return;
        }
        if let Some(headers) = headers {
            let late_rules = &mut self.switches[owner].late_rules;
            if is_miss && late_rules.keep(owner, &packet, &headers, mechanism, io) {
                return;
            }
            let at = SwitchPort { switch: owner, port: packet.in_port() };
            let learners = &mut Learners { mechanism, topology, io };
            self.fipm.note_packet_in(at, headers, packet.buffer, learners);
        }
        if io.is_controller_congested(owner) {
            if !std::mem::replace(&mut self.switches[owner].has_logged_congestion, true) {
                tracing::warn!(
                    switch = %io.dpid(owner),
                    "the controller reads too slowly, so the proxy drops packet-ins while it is \
                     behind"
                );
            }
        } else if owner == switch {
            io.relay(switch, message.xid(), message);
        } else {
            io.send_to_controller(owner, message.xid(), &FromSwitch::PacketIn(packet));
        }
    }
}

/// Returns whether a message can be handled while its switch's steps wait for a barrier. That is so
/// for the two messages that set a flow up, so that a migration delays no new flow.
fn can_pass_steps(
    switch: SwitchId,
    message: &Message,
    progress: &Progress,
    mechanism: &Mechanism,
) -> bool {
    if progress.has_sent_barrier
        || progress.has_sent_query
        || progress.has_changed_rules
        || !progress.recalled.is_empty()
    {
        return false;
    }
    match message.to_switch() {
        Some(ToSwitch::PacketOut(packet)) => {
            !packet.actions.iter().any(|action| matches!(action, Action::Output(PortNo::TABLE, _)))
        }
        Some(ToSwitch::Flow(FlowMod::Add(TableId::FIRST, matcher, priority, settings, _), _)) => {
            !settings.flags.contains(FlowFlags::CHECK_OVERLAP)
                && mechanism.can_add_during_migration(switch, &Key { matcher, priority })
        }
        _ => false,
    }
}

fn handle(
    request: &mut Request,
    extensions: &mut Extensions,
    buffer_ports: &BufferPorts,
) -> Handled {
    let (switch, message) = (request.switch, request.message);
    if let Some(extension) = message.extension() {
        return extensions.handle(extension, request, buffer_ports);
    }
    if message.kind() == MessageType::PacketOut && !request.mechanism.is_delegating(switch) {
        return request.forward();
    }
    let controller = request.io.connections.controller_mut(switch);
    match message.to_switch() {
        Some(ToSwitch::Flow(command, buffer)) if !controller.is_slave() => {
            return flow_mod::handle(request, command, buffer, buffer_ports);
        }
        Some(ToSwitch::Query(query)) => return statistics::handle(request, &query),
        // A packet-out to OFPP_TABLE must meet the earlier rules, wherever they are.
        Some(ToSwitch::PacketOut(packet)) => {
            let is_to_table = |action: &Action| matches!(action, Action::Output(PortNo::TABLE, _));
            if packet.actions.iter().any(is_to_table) && request.waits_for_barrier() {
                return Handled::Later;
            }
            request.forward();
        }
        // OFPT_BARRIER_REQUEST covers the switch and the extension switches that were written to.
        Some(ToSwitch::Barrier) => {
            request.io.scheduler.note_write(switch, switch);
            if request.waits_for_barrier() {
                return Handled::Later;
            }
            request.io.send_to_controller(switch, message.xid(), &FromSwitch::Barrier);
        }
        // The proxy applies OFPT_SET_ASYNC itself, because it needs some messages in any case.
        Some(ToSwitch::SetAsync(config)) => {
            controller.async_config = config;
            let for_switch = ToSwitch::SetAsync(with_needed_reasons(config));
            request.io.forward_as(switch, message, &for_switch);
        }
        Some(ToSwitch::GetAsync) => {
            let reply = FromSwitch::Async(controller.async_config);
            request.io.send_to_controller(switch, message.xid(), &reply);
        }
        _ => {
            request.forward();
            // If the switch accepts a flow-mod that the proxy cannot decode, a dump shows the rule.
            if message.table_written() == Some(TableId::FIRST) {
                request.io.query(switch, table_0_dump(), Some(switch));
            }
        }
    }
    Handled::Done
}
