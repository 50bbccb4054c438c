//! Rapid spanning tree on one bridge: it chooses the roles of the ports (17.28), and runs their
//! state machines.

use std::collections::BTreeSet;
use std::time::Duration;

use super::information::Roles;
use super::port::{HELLO_TIME, Information, Origin, RstpPort};
use super::settings::{RstpPortSettings, RstpSettings};
use super::{topology_change, transitions};
use crate::bridging::outgoing_frame::OutgoingFrame;
use crate::bridging::stp::bpdu::{PriorityVector, bridge_id};
use crate::bridging::stp::details::{Times, TreeDetails, TreePort};
use crate::port::PortInfo;
use crate::{PortNo, StpRole, StpState, Time};

const ONE_SECOND: Duration = Duration::from_secs(1);
/// The machines come to rest within a few rounds. This only rules out an endless loop.
const MAX_ROUNDS: usize = 64;

pub(crate) struct RapidSpanningTree {
    settings: RstpSettings,
    /// In the order of their numbers.
    ports: Vec<RstpPort>,
    /// The best path to the root (`rootPriority`, `rootTimes`).
    root: Information,
    next_second: Time,
}

/// Gives each port its number in the protocol: the one that is set, or else its OpenFlow number, or
/// else the lowest that is free.
fn assign_numbers(ports: &[(&PortInfo, RstpPortSettings)]) -> Vec<Option<u16>> {
    let (mut taken, all) = (BTreeSet::new(), 1..=RstpPortSettings::MAX_NUMBER);
    let mut take = |number: &u16| all.contains(number) && taken.insert(*number);
    let mut numbers = Vec::from_iter(ports.iter().map(|(_, port)| port.number.filter(&mut take)));
    for ((info, _), number) in ports.iter().zip(&mut numbers) {
        *number = number.or_else(|| info.number.0.try_into().ok().filter(&mut take));
    }
    let mut candidates = all.clone();
    for number in &mut numbers {
        *number = number.or_else(|| candidates.find(&mut take));
    }
    numbers
}

impl RapidSpanningTree {
    pub(crate) fn new(settings: RstpSettings, now: Time) -> Self {
        let (ports, root) = Default::default();
        Self { settings, ports, root, next_second: now + ONE_SECOND }
    }

    /// Replaces the settings and the ports, which must be in the order of their numbers.
    pub(crate) fn configure(
        &mut self,
        settings: RstpSettings,
        ports: &[(&PortInfo, RstpPortSettings)],
    ) {
        let mut earlier = std::mem::take(&mut self.ports);
        if settings.forces_stp != self.settings.forces_stp {
            // The protocol starts again (17.13).
            earlier.clear();
        }
        self.settings = settings;
        let mut earlier = earlier.into_iter().peekable();
        for (&(info, port_settings), number) in ports.iter().zip(assign_numbers(ports)) {
            while earlier.next_if(|port| port.number < info.number).is_some() {}
            let mut port = (earlier.next_if(|port| port.number == info.number))
                .unwrap_or_else(|| RstpPort::new(info.number, &settings));
            port.configure(info, port_settings, number, &settings);
            self.ports.push(port);
        }
        self.run(Roles::Reselect);
    }

    /// Processes a BPDU that arrived on the port `number`.
    pub(crate) fn receive(&mut self, number: PortNo, frame: &[u8]) {
        if let Some(index) = self.index_of(number).filter(|&index| self.ports[index].is_enabled) {
            let roles = self.ports[index].receive(frame, &self.settings);
            self.run(roles);
        }
    }

    pub(crate) fn next_deadline(&self) -> Time {
        let has_a_bpdu = self.ports.iter().any(|port| port.wants_to_transmit(&self.settings));
        if has_a_bpdu { Time::ZERO } else { self.next_second }
    }

    /// Runs the timers that are due, and returns the BPDUs to send.
    pub(crate) fn tick(&mut self, now: Time) -> Vec<OutgoingFrame> {
        // Seconds that were missed are not made up for, because BPDUs may be waiting to be read.
        if self.next_second <= now {
            self.next_second = now + ONE_SECOND;
            for port in &mut self.ports {
                port.timers.count_one_second();
                port.counters.uptime += 1;
                port.run_hello_timer();
            }
            self.run(Roles::Unchanged);
        }
        let ready = self.ports.iter_mut().filter(|port| port.wants_to_transmit(&self.settings));
        ready.map(|port| OutgoingFrame { port: port.number, frame: port.transmit() }).collect()
    }

    /// Makes all bridges flush their addresses, as if the topology had changed.
    pub(crate) fn announce_topology_change(&mut self) {
        for port in &mut self.ports {
            port.flags.tc_prop = true;
        }
        self.run(Roles::Unchanged);
    }

    /// The ports whose addresses must be flushed, in order. Each request is returned once.
    pub(crate) fn take_flush_requests(&mut self) -> Vec<PortNo> {
        let take =
            |port: &mut RstpPort| std::mem::take(&mut port.flags.fdb_flush).then_some(port.number);
        self.ports.iter_mut().filter_map(take).collect()
    }

    pub(crate) fn state(&self, number: PortNo) -> Option<StpState> {
        self.index_of(number).map(|index| self.ports[index].state())
    }

    pub(crate) fn details(&self) -> TreeDetails {
        let ports = self.ports.iter().map(|port| TreePort {
            number: port.number,
            id: port.id,
            role: port.role,
            state: port.state(),
            path_cost: port.path_cost,
            designated: port.info.vector,
            counters: port.counters,
        });
        let own = self.own_information();
        TreeDetails {
            bridge_id: own.vector.bridge,
            own_times: own.times,
            root: self.root.vector,
            root_times: self.root.times,
            ports: ports.collect(),
        }
    }

    fn index_of(&self, number: PortNo) -> Option<usize> {
        self.ports.binary_search_by_key(&number, |port| port.number).ok()
    }

    /// What this bridge announces while it is the root.
    fn own_information(&self) -> Information {
        let RstpSettings { priority, address, max_age, forward_delay, .. } = self.settings;
        let id = bridge_id(priority, address);
        Information {
            vector: PriorityVector { root: id, cost: 0, bridge: id, port: 0 },
            message_age: 0,
            times: Times { max_age, hello: HELLO_TIME, forward_delay },
        }
    }

    /// Runs the state machines until none of them can take a step.
    fn run(&mut self, mut roles: Roles) {
        for port in &mut self.ports {
            if port.age() == Roles::Reselect {
                roles = Roles::Reselect;
            }
        }
        if roles == Roles::Reselect {
            self.select_roles();
        }
        for _ in 0..MAX_ROUNDS {
            let before = Vec::from_iter(self.ports.iter().map(|port| port.flags));
            for index in 0..self.ports.len() {
                self.ports[index].migrate(&self.settings);
                self.ports[index].detect_edge();
                transitions::run(&mut self.ports, index, &self.settings);
                topology_change::run(&mut self.ports, index);
            }
            if self.ports.iter().map(|port| port.flags).eq(before) {
                return;
            }
        }
        debug_assert!(false, "the state machines of RSTP do not come to rest");
    }

    /// `updtRolesTree` (17.21.25).
    fn select_roles(&mut self) {
        let own = self.own_information();
        let is_from_here = |info: Information| info.vector.bridge << 16 == own.vector.bridge << 16;
        let path = |port: &RstpPort| {
            let mut path = port.info;
            path.vector.cost = path.vector.cost.saturating_add(port.path_cost);
            path.message_age += 1;
            path
        };
        let root_port = (self.ports.iter())
            .filter(|port| port.info_is == Origin::Received && !is_from_here(port.info))
            .filter(|port| path(port).vector < own.vector)
            .min_by_key(|port| (path(port).vector, port.id));
        self.root = root_port.map_or(own, path);
        let root_port = root_port.map(|port| port.number);
        for port in &mut self.ports {
            let vector =
                PriorityVector { bridge: own.vector.bridge, port: port.id, ..self.root.vector };
            let times = Times { hello: HELLO_TIME, ..self.root.times };
            port.designated = Information { vector, times, ..self.root };
            port.role = match port.info_is {
                Origin::Disabled => StpRole::Disabled,
                Origin::Received if root_port == Some(port.number) => StpRole::Root,
                Origin::Received if port.info.vector <= vector && is_from_here(port.info) => {
                    StpRole::Backup
                }
                Origin::Received if port.info.vector <= vector => StpRole::Alternate,
                Origin::Received | Origin::Aged | Origin::Mine => StpRole::Designated,
            };
            match port.role {
                StpRole::Root => {}
                StpRole::Designated => port.update(),
                _ => port.run_discarding(),
            }
        }
    }
}
