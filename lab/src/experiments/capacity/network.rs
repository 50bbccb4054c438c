//! The network of the experiment: where its hosts are, and which path each flow takes.
//!
//! A flow takes one of the paths with the fewest hops. Where a switch has several next hops, a hash
//! of the flow's ports and of the switch chooses one, as in equal-cost multipath routing (ECMP).
//! The choice depends on nothing else, so a flow has the same path under every response.

use std::ops::Range;

use anyhow::{Result, ensure};
use switch::PortNo;

use crate::experiments::topologies::NamedTopology;
use crate::topology::Topology;

const MAX_SWITCHES: usize = 1000;

pub(super) struct Network {
    pub(super) topology: Topology,
    /// The neighbours of each switch. The first is on port 1, and the hosts follow the last.
    pub(super) neighbours: Vec<Vec<usize>>,
    /// The number of hosts on each edge switch.
    pub(super) hosts_per_switch: usize,
    /// For each edge switch, this holds the number of hops to it from every switch.
    hops_to: Vec<Vec<usize>>,
}

/// Where a switch sends a flow.
pub(super) struct NextHop {
    pub(super) port: PortNo,
    /// This is `None` if the port leads to the flow's receiver.
    pub(super) switch: Option<usize>,
}

/// The output function of SplitMix64. With a weaker hash, the choices of two switches on a path are
/// correlated, and some paths are never used.
fn mix(key: u64) -> u64 {
    let key = (key ^ key >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let key = (key ^ key >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ key >> 31
}

impl Network {
    pub(super) fn new(named: NamedTopology, hosts_per_switch: usize) -> Result<Self> {
        let NamedTopology { name, topology } = named;
        let switches = topology.names().len();
        ensure!(
            switches <= MAX_SWITCHES,
            "{name} has {switches} switches, and this experiment takes at most {MAX_SWITCHES}"
        );
        ensure!(
            topology.edge_nodes().len() * hosts_per_switch > 1,
            "{name} would have only one host, and traffic needs two: raise --hosts"
        );
        let mut neighbours = vec![Vec::new(); switches];
        for &[a, b] in topology.links() {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let hops_to = topology.edge_nodes().map(|switch| topology.hops_from(switch)).collect();
        Ok(Self { topology, neighbours, hosts_per_switch, hops_to })
    }

    pub(super) fn switches(&self) -> usize {
        self.neighbours.len()
    }

    pub(super) fn hosts(&self) -> usize {
        self.topology.edge_nodes().len() * self.hosts_per_switch
    }

    /// Returns the indices of the hosts on a switch.
    pub(super) fn hosts_on(&self, switch: usize) -> Range<usize> {
        let Some(edge) = switch.checked_sub(self.topology.edge_nodes().start) else { return 0..0 };
        edge * self.hosts_per_switch..(edge + 1) * self.hosts_per_switch
    }

    fn switch_of(&self, host: usize) -> usize {
        self.topology.edge_nodes().start + host / self.hosts_per_switch
    }

    /// `ports` are the flow's source port and destination port.
    pub(super) fn next_hop(&self, switch: usize, receiver: usize, ports: [u16; 2]) -> NextHop {
        let (neighbours, hops) =
            (&self.neighbours[switch], &self.hops_to[receiver / self.hosts_per_switch]);
        let mut closer = (0..neighbours.len()).filter(|&at| hops[neighbours[at]] < hops[switch]);
        let key = u64::from(ports[0]) << 48 | u64::from(ports[1]) << 32 | switch as u64;
        let chosen = mix(key) % closer.clone().count().max(1) as u64;
        let link = closer.nth(chosen as usize);
        let index = link.unwrap_or(neighbours.len() + receiver % self.hosts_per_switch);
        NextHop { port: PortNo(index as u32 + 1), switch: link.map(|at| neighbours[at]) }
    }

    /// Returns the switches between two hosts, in order.
    pub(super) fn path(&self, hosts: [usize; 2], ports: [u16; 2]) -> impl Iterator<Item = usize> {
        let [sender, receiver] = hosts;
        std::iter::successors(Some(self.switch_of(sender)), move |&switch| {
            self.next_hop(switch, receiver, ports).switch
        })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::experiments::flows::numbered_flow;

    pub(in crate::experiments::capacity) fn shape(name: &str, hosts: usize) -> Network {
        let named = NamedTopology { name: name.to_owned(), topology: name.parse().unwrap() };
        Network::new(named, hosts).unwrap()
    }

    #[test]
    fn flows_between_two_pods_spread_evenly_over_all_core_switches() {
        let network = shape("fat-tree,8", 4);
        let mut flows_by_core = BTreeMap::new();
        for number in 0..16_000 {
            let flow = numbered_flow(number, [0, 127], Default::default());
            let path = Vec::from_iter(network.path(flow.hosts, flow.ports));
            assert_eq!((path.len(), path[0], path[4]), (5, 48, 79));
            *flows_by_core.entry(path[2]).or_insert(0) += 1;
        }
        assert!(flows_by_core.keys().copied().eq(0..16));
        assert!(
            flows_by_core.values().all(|flows| (880..1120).contains(flows)),
            "{flows_by_core:?}"
        );
    }

    #[test]
    fn hosts_are_on_the_lowest_layer_of_a_shape() {
        let shapes = [
            ("fat-tree,4", 12..20),
            ("leaf-spine,6,2", 2..8),
            ("tree,3,2", 3..7),
            ("tree,1,2", 0..1),
            ("star,5", 1..5),
            ("ring-of-trees,3,2,2", 3..9),
            ("ring-of-trees,3,1,2", 0..3),
            ("pop,3", 4..7),
            ("ring,4", 0..4),
            ("os3e", 0..34),
        ];
        for (name, edge) in shapes {
            assert_eq!(shape(name, 2).topology.edge_nodes(), edge, "{name}");
        }
    }
}
