//! The interface through which an app looks up hosts and paths, and sends messages to switches.

use std::net::Ipv4Addr;

use flowtable::Match;
use ofagent::Version;
use ofagent::controller::{PacketOut, ToSwitch};
use switch::{Action, Actions, Dpid, FlowFilter, FlowMod, PortNo, Time};

use crate::headers::Mac;
use crate::packet::{ConnectPoint, Packet};
use crate::rule::{Hop, Rule};
use crate::runtime::Channels;
use crate::topology::Topology;

/// The cookie bit that marks the rules which are deleted when the topology changes.
pub(crate) const TRANSIENT_COOKIE: u64 = 1 << 63;

/// The part of a [`Network`] that lasts from one event to the next.
pub(crate) struct NetworkState {
    pub(crate) topology: Topology,
    version: Version,
    last_xid: u32,
}

impl NetworkState {
    pub(crate) fn new(topology: Topology, version: Version) -> Self {
        Self { topology, version, last_xid: 0 }
    }

    pub(crate) fn network<'a>(&'a mut self, channels: &'a mut Channels) -> Network<'a> {
        Network {
            topology: &mut self.topology,
            channels,
            version: self.version,
            last_xid: &mut self.last_xid,
        }
    }
}

/// The network, as an app sees it while it handles an event.
pub struct Network<'a> {
    pub(crate) topology: &'a mut Topology,
    channels: &'a mut Channels,
    version: Version,
    last_xid: &'a mut u32,
}

impl Network<'_> {
    /// Returns the time of the event.
    pub fn now(&self) -> Time {
        self.channels.now()
    }

    /// Returns the datapath ids of the connected switches.
    pub fn switches(&self) -> impl Iterator<Item = Dpid> {
        self.topology.switches.keys().copied()
    }

    /// Returns whether a connected switch has this port.
    #[doc(hidden)]
    pub fn has_port(&self, point: ConnectPoint) -> bool {
        self.topology.port(point).is_some()
    }

    /// Returns the port at which a host was last seen.
    pub fn host(&self, mac: Mac) -> Option<ConnectPoint> {
        self.topology.hosts.get(&mac).copied()
    }

    /// Returns the MAC address of the host that last sent from an IPv4 address.
    pub fn mac_of(&self, address: Ipv4Addr) -> Option<Mac> {
        self.topology.addresses.get(&address).copied()
    }

    /// Returns whether a port is an edge port, which is one that leads to no other switch.
    pub fn is_edge(&self, point: ConnectPoint) -> bool {
        !self.topology.peers.contains_key(&point)
    }

    /// Returns whether a port is on a link that is not in the spanning tree.
    pub fn is_blocked(&self, point: ConnectPoint) -> bool {
        self.topology.is_blocked(point)
    }

    /// Returns the output port of switch `from` on a shortest path to `destination`.
    pub fn out_port(&mut self, from: Dpid, destination: ConnectPoint) -> Option<PortNo> {
        let (last_switch, last_port) = destination;
        if from == last_switch {
            return Some(last_port);
        }
        self.topology.next_hop(from, last_switch).map(|next| next.out_port)
    }

    /// Returns a shortest path for a frame that enters at `source` and leaves at `destination`.
    pub fn path(&mut self, source: ConnectPoint, destination: ConnectPoint) -> Option<Vec<Hop>> {
        let (mut switch, mut entry) = source;
        let (last_switch, last_port) = destination;
        let mut hops = Vec::new();
        while switch != last_switch {
            let next = self.topology.next_hop(switch, last_switch)?;
            hops.push(Hop { switch, entry, exit: next.out_port });
            (switch, entry) = next.peer;
        }
        hops.push(Hop { switch, entry, exit: last_port });
        Some(hops)
    }

    /// Sends any OpenFlow message to a switch, and returns the message's xid.
    pub fn send_message(&mut self, switch: Dpid, message: &ToSwitch) -> u32 {
        *self.last_xid = self.last_xid.wrapping_add(1);
        if let Some(switch) = self.topology.switches.get(&switch)
            && let Some(channel) = self.channels.get(switch.channel)
        {
            channel.send_to_switch(*self.last_xid, message);
        }
        *self.last_xid
    }

    /// Adds a rule (OFPT_FLOW_MOD with OFPFC_ADD). The controller deletes the rule when a link
    /// changes or a host moves.
    pub fn install(&mut self, switch: Dpid, mut rule: Rule) {
        rule.settings.cookie |= TRANSIENT_COOKIE;
        self.install_persistent(switch, rule);
    }

    /// Adds a rule at each hop, in the given order. The rule outputs to the hop's output port the
    /// packets that match `matcher` and arrive on its ingress port.
    pub fn install_path<'h>(
        &mut self,
        hops: impl IntoIterator<Item = &'h Hop>,
        matcher: &Match,
        idle_timeout: u16,
    ) {
        for hop in hops {
            let actions = [Action::Output(hop.exit, 0)];
            let rule = Rule::new(hop.with_in_port(matcher.clone()), actions, idle_timeout);
            self.install(hop.switch, rule);
        }
    }

    /// Adds a rule that the controller does not delete when the topology changes.
    pub fn install_persistent(&mut self, switch: Dpid, rule: Rule) {
        let Rule { table, matcher, priority, settings, instructions } = rule;
        let flow_mod = FlowMod::Add(table, matcher, priority, settings, instructions);
        self.send_message(switch, &ToSwitch::Flow(flow_mod, None));
    }

    /// Deletes the rule that has this rule's table, match and priority (OFPFC_DELETE_STRICT).
    pub fn remove(&mut self, switch: Dpid, rule: &Rule) {
        let mut filter = FlowFilter::default();
        filter.table = Some(rule.table);
        filter.matcher = rule.matcher.clone();
        filter.strict = Some(rule.priority);
        self.send_message(switch, &ToSwitch::Flow(FlowMod::Delete(filter), None));
    }

    /// Deletes from every switch the rules that came from [`Self::install`] (OFPFC_DELETE with a
    /// cookie mask).
    pub(crate) fn remove_transient_rules(&mut self) {
        let mut filter = FlowFilter::default();
        filter.cookie = TRANSIENT_COOKIE;
        filter.cookie_mask = TRANSIENT_COOKIE;
        let message = ToSwitch::Flow(FlowMod::Delete(filter), None);
        for switch in Vec::from_iter(self.switches()) {
            self.send_message(switch, &message);
        }
    }

    /// Sends an OFPT_BARRIER_REQUEST and returns its xid. [`App::done`](crate::App::done) gets that
    /// xid when the switch has processed all earlier messages.
    pub fn barrier(&mut self, switch: Dpid) -> u32 {
        self.send_message(switch, &ToSwitch::Barrier)
    }

    /// Sends an OFPT_PACKET_OUT to the switch that sent a packet, which applies `actions` to it.
    /// With no actions, the switch drops the packet and frees its buffer.
    pub fn packet_out(&mut self, packet: &Packet, actions: impl IntoIterator<Item = Action>) {
        let packet_out = PacketOut {
            buffer: packet.buffer,
            in_port: packet.in_port(),
            actions: actions.into_iter().collect(),
            frame: packet.frame.clone(),
        };
        self.send_message(packet.switch(), &ToSwitch::PacketOut(packet_out));
    }

    /// Sends a packet out of any port of any switch, with an OFPT_PACKET_OUT. The packet must be
    /// whole, and not the start of a buffered one.
    pub fn packet_out_at(&mut self, (switch, port): ConnectPoint, packet: &Packet) {
        let packet_out = PacketOut {
            buffer: None,
            in_port: PortNo::CONTROLLER,
            actions: Actions::from_iter([Action::Output(port, 0)]),
            frame: packet.frame.clone(),
        };
        self.send_message(switch, &ToSwitch::PacketOut(packet_out));
    }

    /// Floods a packet to its switch's edge ports and spanning tree ports.
    ///
    /// In OpenFlow 1.0 this outputs to OFPP_FLOOD, and the other ports have OFPPC_NO_FLOOD. Later
    /// versions have no such flag, so the packet-out lists the ports.
    pub fn flood(&mut self, packet: &Packet) {
        let (dpid, in_port) = packet.at;
        let ports =
            self.topology.switches.get(&dpid).into_iter().flat_map(|switch| switch.ports.values());
        let flooded = ports
            .filter(|port| port.info.number != in_port && self.topology.is_flood_port(dpid, port));
        let actions: Actions = match self.version {
            _ if self.topology.is_blocked(packet.at) => Actions::new(),
            Version::V10 => Actions::from_iter([Action::Output(PortNo::FLOOD, 0)]),
            _ => flooded.map(|port| Action::Output(port.info.number, 0)).collect(),
        };
        self.packet_out(packet, actions);
    }

    /// Sends a packet one hop towards its destination, and returns the output port. If the
    /// destination is unknown, this floods the packet and returns `None`.
    pub fn forward(&mut self, packet: &Packet) -> Option<PortNo> {
        let destination = self.host(packet.headers.destination);
        let out_port = destination.and_then(|point| self.out_port(packet.switch(), point));
        match out_port {
            Some(port) => self.packet_out(packet, [Action::Output(port, 0)]),
            None => self.flood(packet),
        }
        out_port
    }
}
