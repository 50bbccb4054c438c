//! What a controller knows of the network: switches, links, hosts, routes and the tree.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use switch::port::PortInfo;
use switch::{Dpid, PortNo, Time};

use super::{End, Mac, Settings};
use crate::Map;
use crate::graph::Graph;
use crate::process::ChannelId;

/// The most hosts that are remembered. Beyond that, all are forgotten and learned again.
pub(super) const MAX_HOSTS: usize = 1 << 18;

pub(super) struct Port {
    pub(super) info: PortInfo,
    /// Until then it is not yet known whether it leads to a switch, and nothing is flooded to it.
    pub(super) held_until: Option<Time>,
    /// It is held for having lost its link, and what comes from it is the last that crossed.
    pub(super) is_draining: bool,
}

pub(super) struct Switch {
    pub(super) channel: ChannelId,
    pub(super) ports: BTreeMap<PortNo, Port>,
}

/// Shortest paths over one set of links.
struct Routes {
    links: Vec<[End; 2]>,
    nodes: BTreeMap<Dpid, usize>,
    graph: Graph,
    /// For each goal that has been asked for, the first link from each node.
    toward: Map<usize, Vec<Option<usize>>>,
}

impl Routes {
    fn new(links: &[([End; 2], u64)]) -> Self {
        let dpids: BTreeSet<_> = links.iter().flat_map(|link| link.0.map(|end| end.0)).collect();
        let nodes: BTreeMap<_, _> = dpids.into_iter().zip(0..).collect();
        let graph = Graph::new(
            nodes.len(),
            links.iter().map(|&([a, b], cost)| (nodes[&a.0], nodes[&b.0], cost)),
        );
        let links = links.iter().map(|link| link.0).collect();
        Self { links, nodes, graph, toward: Map::default() }
    }

    fn first_link(&mut self, from: Dpid, to: Dpid) -> Option<[End; 2]> {
        let Self { links, nodes, graph, toward } = self;
        let (start, goal) = (*nodes.get(&from)?, *nodes.get(&to)?);
        let [a, b] = links[toward.entry(goal).or_insert_with(|| graph.toward(goal))[start]?];
        Some(if a.0 == from { [a, b] } else { [b, a] })
    }
}

#[derive(Default)]
pub(super) struct View {
    pub(super) switches: BTreeMap<Dpid, Switch>,
    /// Both ends of each link, with the other end and when a probe last crossed.
    pub(super) peers: BTreeMap<End, (End, Time)>,
    pub(super) hosts: Map<Mac, End>,
    pub(super) addresses: Map<Ipv4Addr, Mac>,
    routes: Option<Routes>,
    tree: Option<Routes>,
    /// The ports of the links that are not in the tree.
    blocked: BTreeSet<End>,
}

impl View {
    pub(super) fn port(&self, (dpid, number): End) -> Option<&Port> {
        self.switches.get(&dpid)?.ports.get(&number)
    }

    /// Works routes and tree out again, and says whether the links have changed.
    pub(super) fn survey(&mut self, settings: &Settings) -> bool {
        let is_up = |end| self.port(end).is_none_or(|port| port.info.is_live());
        let links: Vec<([End; 2], u64)> = match &settings.links {
            Some(known) => known
                .iter()
                .copied()
                .filter(|(ends, _)| ends.iter().all(|&end| is_up(end)))
                .collect(),
            None => self
                .peers
                .iter()
                .filter(|(near, far)| **near < far.0)
                .map(|(&near, far)| ([near, far.0], 1))
                .collect(),
        };
        if self.routes.as_ref().is_some_and(|old| links.iter().map(|link| &link.0).eq(&old.links)) {
            return false;
        }
        let routes = Routes::new(&links);
        let root = settings.root.and_then(|root| routes.nodes.get(&root).copied()).unwrap_or(0);
        let mut tree = Vec::new();
        self.blocked.clear();
        for (link, is_chosen) in
            links.into_iter().zip(routes.graph.spanning_forest(root, settings.tree))
        {
            if is_chosen { tree.push(link) } else { self.blocked.extend(link.0) }
        }
        (self.routes, self.tree) = (Some(routes), Some(Routes::new(&tree)));
        true
    }

    pub(super) fn is_blocked(&self, end: End) -> bool {
        self.blocked.contains(&end)
    }

    /// Whether floods go out by this port.
    pub(super) fn floods(&self, dpid: Dpid, port: &Port) -> bool {
        port.held_until.is_none()
            && port.info.is_live()
            && !self.is_blocked((dpid, port.info.number))
    }

    /// Both ends of the first link on the way from one switch to another.
    pub(super) fn first_link(&mut self, from: Dpid, to: Dpid) -> Option<[End; 2]> {
        self.routes.as_mut()?.first_link(from, to)
    }

    /// Whether a host is known to be elsewhere than down the tree from this port. Then its frame
    /// set out under an earlier tree.
    pub(super) fn is_stray(&mut self, source: Mac, (switch, entry): End) -> bool {
        let Some(&(home, port)) = self.hosts.get(&source) else { return false };
        if home == switch {
            return port != entry;
        }
        let link = self.tree.as_mut().and_then(|tree| tree.first_link(switch, home));
        link.is_none_or(|[near, _]| near.1 != entry)
    }
}
