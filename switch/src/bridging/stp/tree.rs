//! The spanning tree state machine of one bridge.

use std::collections::BTreeMap;
use std::time::Duration;

use super::bpdu::{Bpdu, ConfigBpdu, PriorityVector, Timers, bridge_id};
use super::details::{BpduCounters, TreeDetails, TreePort};
use super::port::{ReceivedBpdu, StpPort};
use super::settings::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};
use crate::bridging::outgoing_frame::OutgoingFrame;
use crate::port::PortInfo;
use crate::{PortNo, Time};

/// The least time between two BPDUs on a port. It is also the least hello time and forward delay
/// that are used, whatever another bridge announces.
const HOLD_TIME: Duration = Duration::from_secs(1);
/// What each bridge adds to the message age of the BPDUs that it passes on.
const MESSAGE_AGE_INCREMENT: Duration = Duration::from_millis(4);

pub(crate) struct SpanningTree {
    pub(super) settings: StpSettings,
    ports: BTreeMap<PortNo, StpPort>,
    /// It is `None` while this bridge is the root.
    root_port: Option<PortNo>,
    root_id: u64,
    root_path_cost: u32,
    next_hello: Time,
    /// While this bridge is the root, its BPDUs have the topology change flag until this time.
    topology_change_until: Time,
    /// When to send the next topology change notification (TCN) towards the root.
    pub(super) next_tcn: Option<Time>,
    /// Whether the MAC table must be flushed, because the topology has changed.
    needs_flush: bool,
}

/// A path to the root through one port. The least one is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RootPath {
    vector: PriorityVector,
    port_id: u16,
    port: PortNo,
}

fn is_due(deadline: Option<Time>, now: Time) -> bool {
    deadline.is_some_and(|deadline| deadline <= now)
}

impl SpanningTree {
    pub(crate) fn new(settings: StpSettings, now: Time) -> Self {
        Self {
            settings,
            ports: BTreeMap::new(),
            root_port: None,
            root_id: 0,
            root_path_cost: 0,
            next_hello: now,
            topology_change_until: Time::ZERO,
            next_tcn: None,
            needs_flush: false,
        }
    }

    /// Replaces the settings and the set of ports. A port that stays up keeps its state.
    pub(crate) fn configure<'p>(
        &mut self,
        settings: &StpSettings,
        ports: impl Iterator<Item = (&'p PortInfo, &'p StpPortSettings)>,
        now: Time,
    ) {
        self.settings = settings.clone();
        let mut earlier_ports = std::mem::take(&mut self.ports);
        let is_forwarding = |port: &StpPort| port.state == StpState::Forwarding;
        let mut lost_forwarding_port = false;
        for (info, port_settings) in ports {
            let earlier = earlier_ports.remove(&info.number);
            lost_forwarding_port |= !info.is_live() && earlier.as_ref().is_some_and(is_forwarding);
            let mut port = earlier
                .filter(|earlier| info.is_live() && earlier.state != StpState::Disabled)
                .unwrap_or_else(|| StpPort::new(info, now));
            port.configure(info, port_settings);
            self.ports.insert(info.number, port);
        }
        self.select_roles(now);
        if lost_forwarding_port || earlier_ports.values().any(is_forwarding) {
            self.handle_topology_change(now);
        }
    }

    /// Processes a BPDU that arrived on the port `number`.
    pub(crate) fn receive(&mut self, number: PortNo, frame: &[u8], now: Time) {
        let own_vector = self.own_vector();
        let port = self.ports.get_mut(&number).filter(|port| port.state != StpState::Disabled);
        let (Some(port), Some(bpdu)) = (port, Bpdu::parse(frame)) else { return };
        let bpdu = match bpdu {
            Bpdu::Config(bpdu) if bpdu.message_age < bpdu.timers.max_age => bpdu,
            Bpdu::TopologyChangeNotification if port.role == StpRole::Designated => {
                (port.config_pending, port.topology_change_ack) = (true, true);
                return self.handle_topology_change(now);
            }
            _ => return,
        };
        let new = bpdu.vector;
        let old = port.received.map_or(own_vector.with_port(port.id), |old| old.bpdu.vector);
        // A worse BPDU is accepted too if it comes from the port that sent the stored one.
        if new < old || (new.bridge, new.port) == (old.bridge, old.port) {
            port.received = Some(ReceivedBpdu { bpdu, time: now });
        }
        port.config_pending = true;
        self.select_roles(now);
        if self.root_port == Some(number) && self.root_bpdu().is_some_and(|r| r.bpdu.vector == new)
        {
            self.send_config_on_all_ports();
            self.next_tcn.take_if(|_| bpdu.topology_change_ack);
            self.needs_flush |= bpdu.topology_change;
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let forward_delay = self.timers().forward_delay;
        let port_deadlines = self.ports.values().flat_map(|port| {
            [
                port.message_age_deadline(),
                port.forward_delay_deadline(forward_delay),
                port.transmit_deadline(),
            ]
        });
        let own = if self.root_port.is_some() { self.next_tcn } else { Some(self.next_hello) };
        port_deadlines.chain([own]).flatten().min()
    }

    /// Runs the timers that are due, and returns the BPDUs to send.
    pub(crate) fn tick(&mut self, now: Time) -> Vec<OutgoingFrame> {
        for port in self.ports.values_mut() {
            if is_due(port.message_age_deadline(), now) {
                port.received = None;
            }
        }
        self.select_roles(now);
        self.advance_port_states(now);

        let (mut bpdus, hello) = (Vec::new(), self.timers().hello);
        match self.root_port {
            Some(port) if is_due(self.next_tcn, now) => {
                self.next_tcn = Some(now + hello);
                let frame = Bpdu::TopologyChangeNotification.to_frame(self.ports[&port].address);
                bpdus.push(OutgoingFrame { port, frame });
            }
            None if self.next_hello <= now => {
                self.next_hello = now + hello;
                self.needs_flush |= now < self.topology_change_until;
                self.send_config_on_all_ports();
            }
            _ => {}
        }
        self.make_pending_config_bpdus(now, &mut bpdus);
        bpdus
    }

    /// Whether the MAC table must be flushed. Each request is returned once.
    pub(crate) fn take_flush_request(&mut self) -> bool {
        std::mem::take(&mut self.needs_flush)
    }

    pub(crate) fn state(&self, number: PortNo) -> Option<StpState> {
        self.ports.get(&number).map(|port| port.state)
    }

    pub(crate) fn status(&self) -> StpStatus {
        let ports = self.ports.iter().map(|(&number, port)| (number, port.role, port.state));
        StpStatus {
            bridge: self.bridge_id(),
            root: self.root_id,
            cost: self.root_path_cost,
            ports: ports.collect(),
        }
    }

    pub(crate) fn details(&self) -> TreeDetails {
        let own = self.own_vector();
        let ports = self.ports.iter().map(|(&number, port)| TreePort {
            number,
            id: port.id,
            role: port.role,
            state: port.state,
            path_cost: port.path_cost,
            designated: port.received.map_or(own.with_port(port.id), |other| other.bpdu.vector),
            counters: BpduCounters::default(),
        });
        let path = self.root_bpdu().map_or(own, |received| received.bpdu.vector);
        TreeDetails {
            bridge_id: own.bridge,
            own_times: self.own_timers().into(),
            root: PriorityVector { cost: own.cost, ..path },
            root_times: self.timers().into(),
            ports: ports.collect(),
        }
    }

    fn bridge_id(&self) -> u64 {
        bridge_id(self.settings.priority, self.settings.address)
    }

    /// The priority vector that this bridge announces, without a port identifier.
    fn own_vector(&self) -> PriorityVector {
        let bridge = self.bridge_id();
        PriorityVector { root: self.root_id, cost: self.root_path_cost, bridge, port: 0 }
    }

    /// The BPDU that the root port has received.
    fn root_bpdu(&self) -> Option<ReceivedBpdu> {
        self.ports.get(&self.root_port?)?.received
    }

    fn own_timers(&self) -> Timers {
        let StpSettings { max_age, hello, forward_delay, .. } = self.settings;
        Timers { max_age, hello, forward_delay }
    }

    /// The root bridge's timer values.
    fn timers(&self) -> Timers {
        let timers = self.root_bpdu().map_or(self.own_timers(), |received| received.bpdu.timers);
        Timers {
            hello: timers.hello.max(HOLD_TIME),
            forward_delay: timers.forward_delay.max(HOLD_TIME),
            ..timers
        }
    }

    /// Chooses the root bridge, the root port and the designated ports, and blocks all other ports.
    fn select_roles(&mut self, now: Time) {
        let id = self.bridge_id();
        let paths = self.ports.iter().filter_map(|(&number, port)| {
            let mut vector = port.received?.bpdu.vector;
            vector.cost = vector.cost.saturating_add(port.path_cost);
            let path = RootPath { vector, port_id: port.id, port: number };
            (vector.root < id && vector.bridge != id).then_some(path)
        });
        let best = paths.min();
        let mut has_topology_changed = best.is_none() && self.root_port.is_some();
        self.root_port = best.map(|path| path.port);
        self.root_id = best.map_or(id, |path| path.vector.root);
        self.root_path_cost = best.map_or(0, |path| path.vector.cost);
        let own_vector = self.own_vector();
        for (&number, port) in &mut self.ports {
            if port.state == StpState::Disabled {
                continue;
            }
            port.role = match port.received {
                _ if self.root_port == Some(number) => StpRole::Root,
                Some(other) if other.bpdu.vector < own_vector.with_port(port.id) => {
                    StpRole::Alternate
                }
                _ => StpRole::Designated,
            };
            port.received.take_if(|_| port.role == StpRole::Designated);
            if port.role == StpRole::Alternate {
                has_topology_changed |=
                    matches!(port.state, StpState::Learning | StpState::Forwarding);
                port.state = StpState::Blocking;
            } else if port.state == StpState::Blocking {
                (port.state, port.state_entered) = (StpState::Listening, now);
            }
        }
        if has_topology_changed {
            self.handle_topology_change(now);
        }
    }

    /// Moves ports from listening to learning, and from learning to forwarding.
    fn advance_port_states(&mut self, now: Time) {
        let (forward_delay, mut has_topology_changed) = (self.timers().forward_delay, false);
        for port in self.ports.values_mut() {
            if is_due(port.forward_delay_deadline(forward_delay), now) {
                let was_learning = port.state == StpState::Learning;
                port.state = if was_learning { StpState::Forwarding } else { StpState::Learning };
                port.state_entered = now;
                has_topology_changed |= was_learning;
            }
        }
        if has_topology_changed {
            self.handle_topology_change(now);
        }
    }

    /// The root bridge announces a topology change. Any other bridge notifies the root.
    pub(crate) fn handle_topology_change(&mut self, now: Time) {
        self.needs_flush = true;
        if self.root_port.is_some() {
            self.next_tcn.get_or_insert(now);
        } else {
            self.topology_change_until = now + self.settings.max_age + self.settings.forward_delay;
            self.next_tcn = None;
        }
    }

    fn send_config_on_all_ports(&mut self) {
        for port in self.ports.values_mut() {
            port.config_pending = true;
        }
    }

    fn make_pending_config_bpdus(&mut self, now: Time, bpdus: &mut Vec<OutgoingFrame>) {
        let (own_vector, timers) = (self.own_vector(), self.timers());
        let (message_age, topology_change) = match self.root_bpdu() {
            Some(ReceivedBpdu { bpdu, time }) => {
                (bpdu.message_age + now.since(time) + MESSAGE_AGE_INCREMENT, bpdu.topology_change)
            }
            None => (Duration::ZERO, now < self.topology_change_until),
        };
        for (&number, port) in &mut self.ports {
            if !is_due(port.transmit_deadline(), now) {
                continue;
            }
            let bpdu = Bpdu::Config(ConfigBpdu {
                vector: own_vector.with_port(port.id),
                message_age,
                timers,
                topology_change,
                topology_change_ack: std::mem::take(&mut port.topology_change_ack),
            });
            (port.config_pending, port.hold_until) = (false, now + HOLD_TIME);
            bpdus.push(OutgoingFrame { port: number, frame: bpdu.to_frame(port.address) });
        }
    }
}
