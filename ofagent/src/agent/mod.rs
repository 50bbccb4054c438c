//! The agent of one switch: all its connections, with no I/O and no clock.
//!
//! Each connection's messages take effect one by one, in order, and are in force when the next
//! is read. So a barrier has nothing to wait for, and controllers that send none are safe too.

mod buffers;
mod bundles;
mod console;
mod events;
mod fail_mode;
mod input;
mod queries;
mod requests;
mod roles;
mod snoop;
mod tables;
mod warnings;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use bundles::Bundles;
pub use fail_mode::FailMode;
use flowtable::Overflow;
use switch::port::PortInfo;
use switch::{Dpid, Egress, PacketIn, PortNo, Scratch, Switch, TableId, Time};

use crate::connection::Connection;
use crate::console::PacketInDrops;
use crate::wire::Warning;
use crate::{ConnectionSettings, ConnectionStatus};

/// The most unsent output on all connections together.
const MAX_OUTPUT: usize = 512 << 20;

/// A switch's identity, and its behaviour towards controllers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Its datapath id.
    pub dpid: Dpid,
    /// The bridge's name, for the log of messages. If it is empty, the datapath id is shown.
    pub name: String,
    /// What it calls itself in its description.
    pub description: String,
    /// What it does without a controller.
    pub fail_mode: FailMode,
    /// The [names](ConnectionSettings::name) of the controllers that it is meant to have.
    pub controllers: Vec<String>,
    /// How many packets it keeps for controllers to refer to. With none, it sends them whole.
    pub buffers: u32,
}

/// Names one of an agent's connections. Ids are not reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId(u64);

/// A [`Switch`] and the OpenFlow connections to it.
///
/// The owner passes on what arrives, sends what [`output`](Self::output) holds, and calls
/// [`tick`](Self::tick) at [`next_deadline`](Self::next_deadline).
pub struct Agent {
    switch: Switch,
    settings: Settings,
    connections: BTreeMap<ConnectionId, Connection>,
    connections_made: u64,
    /// The newest generation id of a master or slave.
    generation: Option<u64>,
    buffers: buffers::Buffers,
    solitude: fail_mode::Solitude,
    /// When each table's emulated hardware is done with the rules that it has been given.
    busy_until: BTreeMap<TableId, Time>,
    /// The tables that evict because a table-mod said so, and what they did before.
    evicting: BTreeMap<TableId, Overflow>,
    /// What the switch was last told about misses.
    punting_misses: bool,
    packet_in_drops: PacketInDrops,
    /// Each port as the controllers were last told of it.
    reported_ports: BTreeMap<PortNo, PortInfo>,
    /// The warnings that have been logged.
    warned: BTreeSet<Warning>,
    scratch: Scratch,
}

impl Agent {
    /// An agent with an empty switch.
    pub fn new(settings: Settings, now: Time) -> Self {
        let mut agent = Self {
            switch: Switch::default(),
            buffers: buffers::Buffers::default(),
            solitude: fail_mode::Solitude::new(now),
            settings,
            connections: BTreeMap::new(),
            connections_made: 0,
            generation: None,
            busy_until: BTreeMap::new(),
            evicting: BTreeMap::new(),
            punting_misses: false,
            packet_in_drops: PacketInDrops::default(),
            reported_ports: BTreeMap::new(),
            warned: BTreeSet::new(),
            scratch: Scratch::default(),
        };
        agent.start_afresh(now);
        agent
    }

    /// Changes the settings. As in Open vSwitch, the rules, groups and meters are flushed when the
    /// switch gets its first controller or loses its last, or changes its fail mode while it has
    /// none.
    pub fn configure(&mut self, settings: Settings, now: Time) {
        let old = std::mem::replace(&mut self.settings, settings);
        let new = &self.settings;
        if old.controllers.is_empty() != new.controllers.is_empty()
            || (new.controllers.is_empty() && old.fail_mode != new.fail_mode)
        {
            self.start_afresh(now);
        }
        self.settle(now);
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The switch.
    pub fn switch(&self) -> &Switch {
        &self.switch
    }

    /// Changes the switch from outside OpenFlow, and tells the controllers what came of it.
    pub fn edit<R>(&mut self, now: Time, change: impl FnOnce(&mut Switch) -> R) -> R {
        let result = change(&mut self.switch);
        self.publish_changes(None, now);
        result
    }

    /// Takes on a new connection, and says hello.
    pub fn connect(&mut self, settings: ConnectionSettings, now: Time) -> ConnectionId {
        self.connections_made += 1;
        let id = ConnectionId(self.connections_made);
        self.connections.insert(id, Connection::new(settings, now));
        id
    }

    /// Forgets a connection, with its open bundles and its monitors.
    pub fn disconnect(&mut self, id: ConnectionId, now: Time) {
        self.connections.remove(&id);
        self.watch_flows();
        self.settle(now);
    }

    /// How a connection is doing.
    pub fn status(&self, id: ConnectionId) -> Option<&ConnectionStatus> {
        self.connections.get(&id).map(|connection| &connection.status)
    }

    /// Whether to read more from a connection. If not, the peer is made to wait.
    pub fn wants_input(&self, id: ConnectionId) -> bool {
        self.connections.get(&id).is_some_and(Connection::wants_input)
    }

    /// Whether a connection has messages that are still to be dealt with.
    pub(crate) fn is_busy(&self, id: ConnectionId) -> bool {
        self.connections.get(&id).is_some_and(Connection::has_message)
    }

    /// Takes bytes from a connection, in pieces of any size.
    pub fn receive(&mut self, id: ConnectionId, bytes: &[u8], now: Time, egress: &mut dyn Egress) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.received(bytes, now);
            self.work_through_input(id, now, egress);
            self.settle(now);
        }
    }

    /// The bytes that wait to be sent on a connection.
    pub fn output(&self, id: ConnectionId) -> &[u8] {
        self.connections.get(&id).map_or(&[], Connection::output)
    }

    /// Takes note that the first `length` bytes of the output have been sent.
    pub fn sent(&mut self, id: ConnectionId, length: usize, now: Time) {
        self.snoop(id, &[], now);
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.sent(length, now);
        }
    }

    /// Passes a packet from the pipeline to the controllers that want it.
    pub fn packet_in(&mut self, packet: &PacketIn, now: Time) {
        self.publish_packet(packet, now);
    }

    /// Takes note of how many packet-ins have never reached it.
    pub(crate) fn note_backlog_drops(&mut self, total: u64) {
        self.packet_in_drops.backlog = total;
    }

    /// When [`tick`](Self::tick) next has something to do. Any other call may change it.
    pub fn next_deadline(&self) -> Option<Time> {
        let connections = self.connections.values().filter_map(Connection::next_deadline);
        connections.chain(self.switch.next_deadline()).chain(self.fail_open_deadline()).min()
    }

    /// Does what is due: timeouts, probes, and messages that had to wait.
    pub fn tick(&mut self, now: Time, egress: &mut dyn Egress) {
        self.edit(now, |switch| switch.tick(now, egress));
        for id in self.connections.keys().copied().collect::<Vec<_>>() {
            self.work_through_input(id, now, egress);
        }
        self.connections.values_mut().for_each(|connection| connection.check_liveness(now));
        egress.flush();
        self.settle(now);
    }

    /// Gives up the peers that are furthest behind, while too much waits to be sent.
    fn bound_output(&mut self) {
        let backlog = |connection: &Connection| connection.output().len();
        while self.connections.values().map(backlog).sum::<usize>() > MAX_OUTPUT
            && let Some(worst) =
                self.connections.values_mut().max_by_key(|connection| backlog(connection))
        {
            worst.abandon("too much is waiting for it to read");
        }
    }

    /// Brings the switch into line with who is connected.
    fn settle(&mut self, now: Time) {
        let wanted = self.anyone_wants_misses();
        if std::mem::replace(&mut self.punting_misses, wanted) != wanted {
            self.switch.punt_misses(wanted);
        }
        self.follow_fail_mode(now);
    }
}
