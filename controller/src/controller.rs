//! The part of a controller that all apps share: the handshake with each switch, and the dispatch
//! of its messages to link discovery and to the app.

use std::collections::BTreeMap;

use flowtable::{Match, Priority};
use ofagent::Version;
use ofagent::controller::{
    ErrorCode, FromSwitch, PacketIn, PortChange, StatsReply, StatsRequest, ToSwitch,
};
use switch::port::{PortConfig, PortInfo};
use switch::{Action, Dpid, FlowFilter, FlowMod, PortNo, Time};

use crate::application::App;
use crate::discovery::{HostLocations, LinkDiscovery};
use crate::hash_map::Map;
use crate::headers::{Headers, LLDP};
use crate::network::{Network, NetworkState, TRANSIENT_COOKIE};
use crate::packet::Packet;
use crate::rule::Rule;
use crate::runtime::{ChannelId, Channels, Event, MAX_PORTS, Program, TOO_MANY_PORTS};
use crate::settings::Settings;
use crate::topology::{Switch, Topology};

/// The most kinds of OFPT_ERROR that are logged as warnings for one connection.
const MAX_ERROR_KINDS: usize = 16;

/// A channel on which a switch has sent its OFPT_FEATURES_REPLY.
struct Connection {
    dpid: Dpid,
    /// The ports that have arrived so far in the parts of the OFPMP_PORT_DESC reply.
    ports: Vec<PortInfo>,
    logged_errors: Vec<ErrorCode>,
}

impl Connection {
    /// Logs an OFPT_ERROR. The first of each kind is a warning, and repeats are debug messages.
    fn log_error(&mut self, error: ErrorCode) {
        let ErrorCode(kind, code) = error;
        let cause = match error {
            ErrorCode::TABLE_FULL => {
                "a rule, because its table is full (OFPFMFC_TABLE_FULL)".into()
            }
            _ => format!("a message, with OpenFlow error type {kind} and code {code}"),
        };
        if self.logged_errors.len() < MAX_ERROR_KINDS && !self.logged_errors.contains(&error) {
            self.logged_errors.push(error);
            tracing::warn!(switch = %self.dpid, "the switch refused {cause}; -v shows the repeats");
        } else {
            tracing::debug!(switch = %self.dpid, "the switch refused {cause}");
        }
    }
}

/// An OpenFlow controller that runs one [`App`].
///
/// It does the handshake with each switch, discovers links with LLDP, tracks hosts, and computes
/// shortest paths and a spanning tree. When a link, a switch or a host changes, it deletes the
/// app's rules, and the app installs new ones as packets arrive.
pub struct Controller<A> {
    app: A,
    settings: Settings,
    state: NetworkState,
    discovery: LinkDiscovery,
    connections: Map<ChannelId, Connection>,
    /// Whether the app has handled a packet, and so may have installed rules, since its rules were
    /// last deleted.
    may_have_rules: bool,
}

impl<A: App> Controller<A> {
    /// Creates a controller that has no switches yet.
    pub fn new(app: A, settings: Settings) -> Self {
        let mut topology = Topology::default();
        for &(ends, _) in settings.links.iter().flatten() {
            topology.add_link(ends, Time::ZERO);
        }
        Self {
            app,
            state: NetworkState::new(topology, settings.version),
            discovery: LinkDiscovery::new(&settings),
            settings,
            connections: Map::default(),
            may_have_rules: false,
        }
    }

    /// Calls `work` with the app and the network, for example to reconfigure the app.
    pub fn with_app<R>(
        &mut self,
        channels: &mut Channels,
        work: impl FnOnce(&mut A, &mut Network<'_>) -> R,
    ) -> R {
        work(&mut self.app, &mut self.state.network(channels))
    }

    /// Returns whether a channel is the one that the controller uses for a switch.
    fn is_current_channel(&self, dpid: Dpid, id: ChannelId) -> bool {
        self.state.topology.switches.get(&dpid).is_some_and(|switch| switch.channel == id)
    }

    fn switch_connected(
        &mut self,
        channel: ChannelId,
        dpid: Dpid,
        ports: Vec<PortInfo>,
        channels: &mut Channels,
    ) {
        tracing::info!(switch = %dpid, "connected");
        let switch = Switch { channel, ports: BTreeMap::new() };
        let mut hosts = HostLocations::Unchanged;
        if let Some(old) = self.state.topology.switches.insert(dpid, switch) {
            self.connections.remove(&old.channel);
            channels.close(old.channel, "another connection has the same datapath id");
            hosts = HostLocations::Stale;
        }
        let network = &mut self.state.network(channels);
        network.send_message(dpid, &ToSwitch::Flow(FlowMod::Delete(FlowFilter::default()), None));
        network.send_message(dpid, &ToSwitch::MissLength(self.settings.miss_length));
        // From OpenFlow 1.3, a packet that matches no rule is dropped unless the table has a
        // table-miss flow entry (OpenFlow 1.3.5, 5.4).
        if self.settings.version >= Version::V13 {
            let to_controller = Action::Output(PortNo::CONTROLLER, self.settings.miss_length);
            let mut table_miss = Rule::new(Match::any(), [to_controller], 0);
            table_miss.priority = Priority(0);
            network.install_persistent(dpid, table_miss);
        }
        for port in ports {
            self.update_port(dpid, port, channels);
        }
        self.discovery.switch_connected(channels.now());
        self.app.joined(&mut self.state.network(channels), dpid);
        self.update_topology(hosts, channels);
    }

    fn switch_disconnected(&mut self, dpid: Dpid, cause: &str, channels: &mut Channels) {
        let Some(switch) = self.state.topology.switches.remove(&dpid) else { return };
        tracing::warn!(switch = %dpid, "disconnected: {cause}");
        for port in switch.ports.into_keys() {
            self.discovery.remove_attachments(&mut self.state.network(channels), (dpid, port));
        }
        self.update_topology(HostLocations::Stale, channels);
    }

    fn update_port(&mut self, dpid: Dpid, port: PortInfo, channels: &mut Channels) {
        if let Some(hosts) =
            self.discovery.update_port(&mut self.state.network(channels), dpid, port)
        {
            self.update_topology(hosts, channels);
        }
    }

    /// Handles an OFPT_PORT_STATUS.
    fn port_status(
        &mut self,
        dpid: Dpid,
        port: PortInfo,
        change: PortChange,
        channels: &mut Channels,
    ) {
        if change != PortChange::Removed {
            self.update_port(dpid, port, channels);
        } else if let Some(hosts) =
            self.discovery.remove_port(&mut self.state.network(channels), (dpid, port.number))
        {
            self.update_topology(hosts, channels);
        }
        self.update_topology(HostLocations::Unchanged, channels);
    }

    /// Recomputes the routes, and deletes the app's rules if a link has changed or a host has
    /// moved.
    fn update_topology(&mut self, hosts: HostLocations, channels: &mut Channels) {
        let links_changed = self.state.topology.update_routes(&self.settings);
        if (links_changed || hosts == HostLocations::Stale)
            && std::mem::take(&mut self.may_have_rules)
        {
            let network = &mut self.state.network(channels);
            network.remove_transient_rules();
            self.app.reset(network);
        }
        self.block_ports_outside_tree(channels);
    }

    /// Sends OFPT_PORT_MOD, so that only the ports outside the spanning tree have OFPPC_NO_FLOOD
    /// (in OpenFlow 1.0) or OFPPC_NO_FWD (in later versions).
    fn block_ports_outside_tree(&mut self, channels: &mut Channels) {
        let flag = match self.settings.version {
            Version::V10 => PortConfig::NO_FLOOD,
            // OFPPC_NO_FWD would stop LLDP probes too, so it is used only with configured links.
            _ if A::KEEPS_TO_TREE && self.settings.links.is_some() => PortConfig::NO_FORWARD,
            _ => return,
        };
        let topology = &self.state.topology;
        let outdated = topology.live_ports().filter(|(dpid, port)| {
            port.info.config.contains(flag) == topology.is_flood_port(*dpid, port)
        });
        for (dpid, mut port) in
            Vec::from_iter(outdated.map(|(dpid, port)| (dpid, port.info.clone())))
        {
            port.config.toggle(flag);
            self.state.network(channels).send_message(dpid, &ToSwitch::PortMod(port.clone(), flag));
            self.update_port(dpid, port, channels);
        }
    }

    /// Handles an OFPT_PACKET_IN. LLDP goes to link discovery, and all else goes to the app.
    fn packet_in(&mut self, dpid: Dpid, packet_in: PacketIn, channels: &mut Channels) {
        let at = (dpid, packet_in.in_port());
        let Some(headers) = Headers::read(&packet_in.frame) else { return };
        let PacketIn { frame, buffer, table, cookie, .. } = packet_in;
        let packet = Packet { at, headers, frame, buffer, table, cookie };
        if headers.ether_type != LLDP {
            self.pass_to_app(packet, channels);
        } else if let Some(hosts) =
            self.discovery.receive_probe(&mut self.state.network(channels), &packet)
        {
            self.update_topology(hosts, channels);
        }
    }

    fn pass_to_app(&mut self, packet: Packet, channels: &mut Channels) {
        let Some(packet) = self.discovery.admit(&self.state.topology, packet) else { return };
        if self.state.topology.learn_host(&packet) {
            self.update_topology(HostLocations::Stale, channels);
        }
        self.may_have_rules = true;
        self.app.packet(&mut self.state.network(channels), &packet);
    }

    fn tick(&mut self, channels: &mut Channels) {
        self.discovery.tick(&mut self.state.network(channels));
        self.update_topology(HostLocations::Unchanged, channels);
        for packet in self.discovery.take_deferred() {
            self.pass_to_app(packet, channels);
        }
    }

    /// Handles an OFPT_FEATURES_REPLY. Only in OpenFlow 1.0 does it list the ports, so later
    /// versions are asked for them with OFPMP_PORT_DESC.
    fn features_reply(
        &mut self,
        id: ChannelId,
        dpid: Dpid,
        ports: Vec<PortInfo>,
        channels: &mut Channels,
    ) {
        self.connections
            .insert(id, Connection { dpid, ports: Vec::new(), logged_errors: Vec::new() });
        if self.settings.version == Version::V10 {
            self.switch_connected(id, dpid, ports, channels);
        } else if let Some(channel) = channels.get(id) {
            channel.send_to_switch(0, &ToSwitch::Query(StatsRequest::Ports));
        }
    }

    fn handle_message(
        &mut self,
        id: ChannelId,
        xid: u32,
        message: FromSwitch,
        channels: &mut Channels,
    ) {
        let Some(connection) = self.connections.get_mut(&id) else {
            if let FromSwitch::Features(dpid, ports) = message {
                self.features_reply(id, dpid, ports, channels);
            }
            return;
        };
        let dpid = connection.dpid;
        match message {
            // `more` is the flag OFPMPF_REPLY_MORE.
            FromSwitch::Statistics(StatsReply::Ports(part), more) => {
                connection.ports.extend(part);
                let switch = self.state.topology.switches.get(&dpid);
                if connection.ports.len() > MAX_PORTS {
                    channels.close(id, TOO_MANY_PORTS);
                } else if !more && switch.is_none_or(|switch| switch.channel != id) {
                    let ports = std::mem::take(&mut connection.ports);
                    self.switch_connected(id, dpid, ports, channels);
                }
            }
            FromSwitch::PacketIn(packet) => self.packet_in(dpid, packet, channels),
            FromSwitch::PortStatus(port, change) => {
                self.port_status(dpid, port, change, channels);
                let switch = self.state.topology.switches.get(&dpid);
                if switch.is_some_and(|switch| switch.ports.len() > MAX_PORTS) {
                    channels.close(id, TOO_MANY_PORTS);
                }
            }
            FromSwitch::FlowRemoved(mut rule, _) => {
                rule.settings.cookie &= !TRANSIENT_COOKIE;
                self.app.removed(&mut self.state.network(channels), dpid, &rule);
            }
            FromSwitch::Barrier => self.app.done(&mut self.state.network(channels), xid),
            FromSwitch::Error(error, _) => connection.log_error(error),
            _ => {}
        }
    }
}

impl<A: App> Program for Controller<A> {
    fn version(&self) -> Version {
        self.settings.version
    }

    fn handle(&mut self, event: Event, channels: &mut Channels) {
        match event {
            // The handshake continues with OFPT_FEATURES_REQUEST.
            Event::Opened(id) => {
                if let Some(channel) = channels.get(id) {
                    channel.send_to_switch(0, &ToSwitch::Features);
                }
            }
            Event::Message(id, message) => {
                if let Some(decoded) = message.from_switch() {
                    self.handle_message(id, message.xid(), decoded, channels);
                }
            }
            Event::Closed(id, cause) => match self.connections.remove(&id) {
                Some(Connection { dpid, .. }) if self.is_current_channel(dpid, id) => {
                    self.switch_disconnected(dpid, &cause, channels)
                }
                _ => {
                    tracing::info!("a connection closed before its handshake was complete: {cause}")
                }
            },
            Event::Tick => self.tick(channels),
            Event::Drained(_) => {}
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        self.discovery.next_deadline()
    }
}
