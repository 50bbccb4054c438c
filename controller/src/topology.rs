//! What a controller knows of the network: the switches, links and hosts, the shortest paths, and
//! the spanning tree.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use switch::port::PortInfo;
use switch::{Dpid, PortNo, Time};

use crate::graph::Graph;
use crate::hash_map::Map;
use crate::headers::{Headers, Mac};
use crate::packet::{ConnectPoint, Packet};
use crate::runtime::ChannelId;
use crate::settings::Settings;

/// The most hosts that are tracked. At this limit, all hosts are forgotten and learned again.
const MAX_HOSTS: usize = 1 << 18;

/// A wait for an LLDP probe to show whether a port leads to another switch. Nothing is flooded to
/// the port in this time.
#[derive(Clone, Copy)]
pub(crate) struct HoldDown {
    pub(crate) until: Time,
    pub(crate) cause: HoldDownCause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HoldDownCause {
    /// The port has come up. Its packet-ins wait until the hold-down ends.
    PortUp,
    /// The port has lost its link. Its packet-ins are dropped, because the last frames that crossed
    /// the link would make their senders appear to be attached to this port.
    LinkLost,
}

pub(crate) struct Port {
    pub(crate) info: PortInfo,
    pub(crate) hold_down: Option<HoldDown>,
}

pub(crate) struct Switch {
    pub(crate) channel: ChannelId,
    pub(crate) ports: BTreeMap<PortNo, Port>,
}

/// The other end of a link.
pub(crate) struct Peer {
    pub(crate) point: ConnectPoint,
    /// The time at which an LLDP probe last crossed the link.
    pub(crate) last_seen: Time,
}

/// The first link of a path.
pub(crate) struct NextHop {
    pub(crate) out_port: PortNo,
    pub(crate) peer: ConnectPoint,
}

#[derive(Clone, Copy)]
struct Link {
    ends: [ConnectPoint; 2],
    cost: u64,
}

impl Link {
    fn switches(&self) -> [Dpid; 2] {
        self.ends.map(|(dpid, _)| dpid)
    }
}

/// The shortest paths over one set of links.
struct Routes {
    links: Vec<[ConnectPoint; 2]>,
    nodes: BTreeMap<Dpid, usize>,
    graph: Graph,
    /// For each destination that has been looked up, this holds the first link from each node.
    first_links: Map<usize, Vec<Option<usize>>>,
}

impl Routes {
    fn new(links: &[Link]) -> Self {
        let dpids: BTreeSet<_> = links.iter().flat_map(Link::switches).collect();
        let nodes: BTreeMap<_, _> = dpids.into_iter().zip(0..).collect();
        let edges = links.iter().map(|link| {
            let [a, b] = link.switches();
            (nodes[&a], nodes[&b], link.cost)
        });
        let graph = Graph::new(nodes.len(), edges);
        let links = links.iter().map(|link| link.ends).collect();
        Self { links, nodes, graph, first_links: Map::default() }
    }

    fn next_hop(&mut self, from: Dpid, to: Dpid) -> Option<NextHop> {
        let (source, destination) = (*self.nodes.get(&from)?, *self.nodes.get(&to)?);
        let first_links =
            self.first_links.entry(destination).or_insert_with(|| self.graph.toward(destination));
        match self.links[first_links[source]?] {
            [(dpid, out_port), peer] if dpid == from => Some(NextHop { out_port, peer }),
            [peer, (_, out_port)] => Some(NextHop { out_port, peer }),
        }
    }
}

#[derive(Default)]
pub(crate) struct Topology {
    pub(crate) switches: BTreeMap<Dpid, Switch>,
    /// Each link has two entries here, one for each of its ends.
    pub(crate) peers: BTreeMap<ConnectPoint, Peer>,
    pub(crate) hosts: Map<Mac, ConnectPoint>,
    pub(crate) addresses: Map<Ipv4Addr, Mac>,
    routes: Option<Routes>,
    tree_routes: Option<Routes>,
    /// The ports of the links that are not in the spanning tree.
    blocked: BTreeSet<ConnectPoint>,
}

impl Topology {
    pub(crate) fn port(&self, (dpid, number): ConnectPoint) -> Option<&Port> {
        self.switches.get(&dpid)?.ports.get(&number)
    }

    pub(crate) fn port_mut(&mut self, (dpid, number): ConnectPoint) -> Option<&mut Port> {
        self.switches.get_mut(&dpid)?.ports.get_mut(&number)
    }

    /// Returns every port that is up, with the datapath id of its switch.
    pub(crate) fn live_ports(&self) -> impl Iterator<Item = (Dpid, &Port)> {
        self.switches
            .iter()
            .flat_map(|(&dpid, switch)| switch.ports.values().map(move |port| (dpid, port)))
            .filter(|(_, port)| port.info.is_live())
    }

    pub(crate) fn add_link(&mut self, [a, b]: [ConnectPoint; 2], now: Time) {
        self.peers.insert(a, Peer { point: b, last_seen: now });
        self.peers.insert(b, Peer { point: a, last_seen: now });
    }

    /// Records the location and the IPv4 address of a packet's sender, if the packet came in on an
    /// edge port. Returns whether the sender has moved.
    pub(crate) fn learn_host(&mut self, packet: &Packet) -> bool {
        let Headers { source, ip, arp, .. } = packet.headers;
        if source.is_multicast() || self.peers.contains_key(&packet.at) {
            return false;
        }
        if self.hosts.len().max(self.addresses.len()) >= MAX_HOSTS {
            self.hosts = Map::default();
            self.addresses = Map::default();
        }
        if let Some([sender, _]) = arp.map(|arp| arp.addresses).or(ip.map(|ip| ip.addresses)) {
            self.addresses.insert(sender, source);
        }
        self.hosts.insert(source, packet.at).is_some_and(|old| old != packet.at)
    }

    /// Recomputes the routes and the spanning tree if the links have changed, and returns whether
    /// they had.
    pub(crate) fn update_routes(&mut self, settings: &Settings) -> bool {
        let is_up = |point| self.port(point).is_none_or(|port| port.info.is_live());
        let links: Vec<Link> = match &settings.links {
            Some(configured) => configured
                .iter()
                .map(|&(ends, cost)| Link { ends, cost })
                .filter(|link| link.ends.into_iter().all(is_up))
                .collect(),
            None => self
                .peers
                .iter()
                .filter(|(point, peer)| **point < peer.point)
                .map(|(&point, peer)| Link { ends: [point, peer.point], cost: 1 })
                .collect(),
        };
        let ends = links.iter().map(|link| &link.ends);
        if self.routes.as_ref().is_some_and(|old| ends.eq(&old.links)) {
            return false;
        }
        let routes = Routes::new(&links);
        let root = settings.root.and_then(|root| routes.nodes.get(&root).copied()).unwrap_or(0);
        let is_in_tree = routes.graph.spanning_forest(root, settings.tree);
        let mut tree = Vec::new();
        self.blocked.clear();
        for (link, is_in_tree) in links.into_iter().zip(is_in_tree) {
            if is_in_tree { tree.push(link) } else { self.blocked.extend(link.ends) }
        }
        self.routes = Some(routes);
        self.tree_routes = Some(Routes::new(&tree));
        true
    }

    pub(crate) fn is_blocked(&self, point: ConnectPoint) -> bool {
        self.blocked.contains(&point)
    }

    /// Returns whether flooded packets are sent out of this port.
    pub(crate) fn is_flood_port(&self, dpid: Dpid, port: &Port) -> bool {
        port.hold_down.is_none()
            && port.info.is_live()
            && !self.is_blocked((dpid, port.info.number))
    }

    /// Returns the first link of the shortest path from one switch to another.
    pub(crate) fn next_hop(&mut self, from: Dpid, to: Dpid) -> Option<NextHop> {
        self.routes.as_mut()?.next_hop(from, to)
    }

    /// Returns whether the spanning tree's path to a known host leaves by another port than the one
    /// on which its frame arrived. Such a frame was sent under an earlier spanning tree.
    pub(crate) fn fails_reverse_path_check(
        &mut self,
        source: Mac,
        (switch, in_port): ConnectPoint,
    ) -> bool {
        let Some(&(host_switch, host_port)) = self.hosts.get(&source) else { return false };
        if host_switch == switch {
            return host_port != in_port;
        }
        let next = self.tree_routes.as_mut().and_then(|tree| tree.next_hop(switch, host_switch));
        next.is_none_or(|next| next.out_port != in_port)
    }
}
