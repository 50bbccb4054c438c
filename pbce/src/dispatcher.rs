//! Hands each event, message and step to the part of PBCE that deals with it.

use controller::runtime::{ChannelId, Event, MAX_PORTS, TOO_MANY_PORTS};
use ofagent::controller::{FromSwitch, Message, MessageType, StatsReply, ToSwitch};
use switch::{Dpid, FlowFlags, TableId};

use crate::connection::{Io, MultipartProgress, Phase, Purpose};
use crate::decision::{DecisionEngine, Heuristic};
use crate::ids::SwitchId;
use crate::mechanism::{
    ErrorHandler, FlowStatsReader, Mechanism, Migration, Obstacles, Planner, PortEviction,
    Recovery, Withdrawal, confirm_messages,
};
use crate::monitoring::{Monitor, Need, SwitchPort};
use crate::scheduler::{SentMessage, Step, WithdrawalCause};
use crate::settings::Settings;
use crate::translation::Translator;

/// The building blocks of the paper's section II-A, and the translation of messages.
pub(crate) struct Dispatcher {
    pub(crate) monitor: Monitor,
    engine: DecisionEngine,
    pub(crate) mechanism: Mechanism,
    pub(crate) translator: Translator,
    pub(crate) obstacles: Obstacles,
}

impl Dispatcher {
    pub(crate) fn new(settings: Settings, heuristic: Box<dyn Heuristic>) -> Self {
        Self {
            monitor: Monitor::new(&settings),
            translator: Translator::new(settings.carrier),
            obstacles: Obstacles::default(),
            engine: DecisionEngine::new(settings.clone(), heuristic),
            mechanism: Mechanism::new(settings),
        }
    }

    pub(crate) fn handle(&mut self, event: Event, io: &mut Io) {
        match event {
            Event::Opened(channel) => match io.connections.by_channel(channel) {
                Some(switch) => {
                    io.connections.note_controller_opened(switch);
                    self.translator.discard_bundles(switch);
                }
                None => {
                    io.connections.note_opened(channel);
                    io.request_features(channel);
                }
            },
            Event::Message(channel, message) => self.receive(channel, message, io),
            Event::Drained(channel) => {
                if let Some(switch) = io.connections.by_channel(channel) {
                    io.scheduler.wake(switch);
                }
            }
            Event::Closed(channel, cause) => {
                io.connections.note_closed(channel, &cause);
                match io.connections.by_channel(channel) {
                    Some(switch) if io.connections.is_controller_channel(switch, channel) => {
                        io.connections.note_controller_closed(switch, &cause);
                    }
                    Some(switch) => self.disconnect(switch, &cause, io),
                    None => {}
                }
            }
            Event::Tick => {
                self.mechanism.expire_rules(io);
                io.scheduler.fire_timers(io.now());
                if self.monitor.next_cycle().is_some_and(|time| time <= io.now()) {
                    self.run_decision_cycle(io);
                }
            }
            _ => {}
        }
        while let Some(switch) = io.scheduler.next_runnable() {
            self.run(switch, io);
            self.translator.attend_to_late_rules(switch, self.mechanism.tables(), io);
        }
    }

    fn receive(&mut self, channel: ChannelId, message: Message, io: &mut Io) {
        match io.connections.by_channel(channel) {
            Some(switch) if io.connections.is_controller_channel(switch, channel) => {
                self.translator.enqueue(switch, message);
                io.scheduler.wake(switch);
            }
            Some(switch) => {
                self.receive_from_switch(switch, &message, io);
                if self.monitor.topology.ports(switch).len() > MAX_PORTS {
                    self.disconnect(switch, TOO_MANY_PORTS, io);
                }
            }
            None => {
                if let Some(FromSwitch::Features(dpid, _)) = message.from_switch() {
                    self.connect(dpid, channel, io);
                }
            }
        }
    }

    fn receive_from_switch(&mut self, switch: SwitchId, message: &Message, io: &mut Io) {
        let Self { monitor, engine, mechanism, translator, .. } = self;
        io.connections.switch_mut(switch).note_activity();
        let (xid, request) = (message.xid(), io.forwarded_request(switch, message));
        // Of the replies to the controller's requests, only roles and errors concern the proxy.
        if request.is_some()
            && message.kind() == MessageType::Error
            && let Some(FromSwitch::Error(error, data)) = message.from_switch()
        {
            io.note_refusal(switch, error, &data);
        }
        let is_of_interest = request.is_none() || message.kind() == MessageType::Other;
        match is_of_interest.then(|| message.from_switch()).flatten() {
            Some(FromSwitch::PacketIn(packet)) if monitor.topology.is_probe(&packet.frame) => {
                let port = SwitchPort { switch, port: packet.in_port() };
                monitor.topology.receive_probe(port, &packet.frame, io);
            }
            Some(FromSwitch::PacketIn(packet)) => {
                let topology = &mut monitor.topology;
                translator.receive_packet_in(switch, message, packet, mechanism, topology, io);
            }
            Some(FromSwitch::FlowRemoved(entry, reason)) if entry.table == TableId::FIRST => {
                match translator.early_removals(switch) {
                    Some(early) => early.push((entry, reason)),
                    None => mechanism.receive_flow_removed(switch, &entry, reason, io),
                }
            }
            Some(FromSwitch::FlowRemoved(mut rule, reason)) => {
                rule.settings.flags = FlowFlags::SEND_FLOW_REM;
                io.send_flow_removed(switch, rule, reason);
            }
            Some(FromSwitch::PortStatus(port, change)) => {
                monitor.receive_port_status(switch, port, change, io);
                mechanism.replan_with_dependents(switch, io);
                io.relay(switch, 0, message);
            }
            Some(FromSwitch::Barrier) => {
                if let Some(serial) = io.connections.switch_mut(switch).serial_of(xid) {
                    confirm_messages(mechanism, switch, serial, io);
                }
            }
            Some(FromSwitch::Statistics(part, has_more)) => {
                let connection = io.connections.switch_mut(switch);
                let progress = connection.receive_multipart(xid, part, has_more);
                self.receive_multipart(switch, progress, io);
            }
            Some(FromSwitch::Error(error, data)) => {
                io.connections.switch_mut(switch).note_bundle_error(xid, error, &data);
                ErrorHandler { switch, error, mechanism, monitor, engine, io }.handle(xid);
            }
            other => {
                let role = match other {
                    Some(FromSwitch::Role(role)) => Some(role),
                    _ => message.role_in_extension(),
                };
                if let Some(role) = role {
                    io.connections.set_role(switch, role);
                }
                match request {
                    Some(request) if request.is_still_connected => {
                        io.relay(switch, request.xid, message);
                    }
                    // An event that the proxy cannot decode does not concern one of its entries.
                    None if role.is_some()
                        || matches!(
                            message.kind(),
                            MessageType::PacketIn | MessageType::FlowRemoved
                        ) =>
                    {
                        io.relay(switch, xid, message);
                    }
                    _ => {}
                }
            }
        }
    }

    fn receive_multipart(&mut self, switch: SwitchId, progress: MultipartProgress, io: &mut Io) {
        let Self { monitor, engine, mechanism, translator, .. } = self;
        let (body, request) = match progress {
            MultipartProgress::Complete { body, request } => (body, request),
            MultipartProgress::Nothing => return,
            MultipartProgress::TooLong => {
                return self.disconnect(switch, "its multipart reply does not end", io);
            }
            MultipartProgress::FinalCounters(counters) => {
                return mechanism.receive_final_counters(counters, io);
            }
        };
        let reply = match body {
            StatsReply::Flows(entries) => {
                let topology = &mut monitor.topology;
                let reader = FlowStatsReader { switch, mechanism, engine, topology, io };
                Some(StatsReply::Flows(reader.read(entries, request)))
            }
            StatsReply::Tables(_) => Some(body),
            _ => {
                if let Some(capacity) = monitor.receive_statistics(switch, body, io) {
                    mechanism.set_capacity(switch, capacity);
                    engine.check_threshold(switch, io.dpid(switch), capacity);
                }
                None
            }
        };
        if let Some(waiter) = request.waiter {
            if waiter == switch {
                translator.receive_reply(switch, reply);
            }
            io.scheduler.note_reply(waiter, SentMessage { to: switch, serial: request.serial });
        }
    }

    /// Starts to serve a peer that has sent `OFPT_FEATURES_REPLY`.
    fn connect(&mut self, dpid: Dpid, channel: ChannelId, io: &mut Io) {
        let Some(switch) = io.connections.by_dpid(dpid).or_else(|| self.add_switch(dpid, io))
        else {
            return io.close_channel(channel, "there are too many switches");
        };
        if io.connections.phase(switch) != Phase::Offline {
            let cause = "another connection has the same datapath id (give each switch its own, \
                         and check that the controller's address is not the proxy's)";
            self.disconnect(switch, cause, io);
        }
        io.connections.attach_switch(switch, channel);
        self.mechanism.set_capacity(switch, usize::MAX);
        io.scheduler.push_steps(switch, &[Step::FinishLoading]);
        self.monitor.load(switch, io);
    }

    fn add_switch(&mut self, dpid: Dpid, io: &mut Io) -> Option<SwitchId> {
        let switch = io.connections.register(dpid)?;
        io.scheduler.reset_switch(switch);
        self.monitor.add_switch(switch);
        self.engine.reset_switch(switch);
        self.mechanism.add_switch(switch);
        self.obstacles.reset_switch(switch);
        self.translator.reset_switch(switch);
        Some(switch)
    }

    fn disconnect(&mut self, switch: SwitchId, cause: &str, io: &mut Io) {
        tracing::warn!(switch = %io.dpid(switch), "disconnected: {cause}");
        io.close(switch, cause);
        self.recovery(io).forget_switch(switch);
        self.monitor.reset_switch(switch);
        self.engine.reset_switch(switch);
        self.translator.reset_switch(switch);
        io.connections.reset_switch(switch);
        io.scheduler.reset_switch(switch);
    }

    /// A new connection waits until the messages of the old one have been handled.
    fn connect_controller(&self, switch: SwitchId, io: &mut Io) {
        if self.translator.is_idle(switch) {
            io.connect_controller(switch);
        }
    }

    /// Monitors each switch, and queues its decision (paper, section II-A2).
    fn run_decision_cycle(&mut self, io: &mut Io) {
        self.monitor.start_cycle(io);
        self.engine.start_cycle();
        self.translator.forget_old_packets(io.now());
        self.recovery(io).start_ready_switches();
        for switch in io.connections.ids() {
            if io.connections.is_serving(switch) {
                self.mechanism.forget_overdue_copies(switch, io);
                self.connect_controller(switch, io);
                self.monitor.poll(switch, self.mechanism.tables(), io);
                let is_needed = self.mechanism.needs_flow_stats(switch, &self.monitor.topology, io);
                let need = if is_needed { Need::Counters } else { Need::DirectChanges };
                self.monitor.poll_flows(switch, need, self.mechanism.tables(), io);
                io.scheduler.defer(switch, Step::Decide);
            }
            let now = io.now();
            let connection = io.connections.switch_mut(switch);
            if connection.is_unresponsive(now) {
                self.disconnect(switch, "it does not answer the proxy's requests", io);
            } else if connection.needs_barrier() {
                io.send(switch, &ToSwitch::Barrier, Purpose::NoReply);
            }
        }
        if io.connections.ids().any(|switch| io.connections.phase(switch) != Phase::Offline) {
            self.monitor.schedule_cycle(io.now());
        }
    }

    /// Does all that a switch can do without waiting: its steps, then its controller's messages.
    fn run(&mut self, switch: SwitchId, io: &mut Io) {
        while io.connections.phase(switch) != Phase::Offline && !io.scheduler.is_paused(switch) {
            if io.scheduler.awaits_reply(switch) {
                let Self { monitor, engine, mechanism, translator, .. } = self;
                if !translator.handle_next(switch, mechanism, engine, &mut monitor.topology, io) {
                    return;
                }
            } else if let Some(step) = io.scheduler.next_step(switch) {
                self.run_step(switch, step, io);
            } else if !io.connections.is_serving(switch) {
                return;
            } else if !io.scheduler.refill(switch) {
                let Self { monitor, engine, mechanism, translator, .. } = self;
                if io.scheduler.is_withdrawing(switch)
                    && !mechanism.tables().has_retired_rules(switch)
                {
                    io.scheduler.finish_withdrawal(switch);
                }
                if !translator.handle_next(switch, mechanism, engine, &mut monitor.topology, io) {
                    return;
                }
            }
        }
    }

    fn run_step(&mut self, ds: SwitchId, step: Step, io: &mut Io) {
        let (mechanism, engine, topology) =
            (&mut self.mechanism, &mut self.engine, &self.monitor.topology);
        match step {
            Step::Barrier => io.barrier(ds),
            Step::Decide => {
                self.obstacles.check(ds, mechanism, topology, io);
                PortEviction::new(ds, mechanism, topology, io).run_decision_cycle(engine)
            }
            Step::Withdraw { es, cause: WithdrawalCause::ConflictingRule } => {
                engine.leave(&mut PortEviction::new(ds, mechanism, topology, io), es);
            }
            Step::Withdraw { es, cause: WithdrawalCause::TableFull } => {
                Withdrawal { ds, mechanism, topology, io }.relieve(es, engine);
            }
            Step::ReduceProxyRules => {
                Withdrawal { ds, mechanism, topology, io }.reduce_proxy_rules()
            }
            Step::Plan => Planner { ds, mechanism, engine, topology, io }.plan(),
            Step::PlanAgain => io.scheduler.replan_running(ds),
            Step::FollowStrays => mechanism.follow_strays(ds, topology, io),
            Step::ResumeMessage => {
                self.translator.resume_commit(
                    ds,
                    mechanism,
                    engine,
                    &mut self.monitor.topology,
                    io,
                );
            }
            Step::Migrate(step) => Migration { ds, mechanism, topology, io }.run(step),
            Step::DeleteRetiredRules => {
                Migration { ds, mechanism, topology, io }.delete_retired_rules();
            }
            Step::FinishLoading => {
                let tables = mechanism.tables();
                tracing::info!(
                    switch = %io.dpid(ds),
                    "connected, with {} ports, and {} rules in a table 0 that holds {}",
                    topology.port_count(ds), tables.rules.len(ds), tables.physical[ds].capacity
                );
                self.monitor.finish_loading(ds, io);
                self.recovery(io).await_extension_switches(ds);
            }
            Step::Recover => self.recovery(io).recover(ds),
            Step::StartServing => {
                self.recovery(io).finish(ds);
                self.monitor.topology.send_probes(ds, |_| true, io);
                self.connect_controller(ds, io);
            }
        }
    }

    fn recovery<'a, 'io>(&'a mut self, io: &'a mut Io<'io>) -> Recovery<'a, 'io> {
        Recovery { mechanism: &mut self.mechanism, topology: &mut self.monitor.topology, io }
    }
}
