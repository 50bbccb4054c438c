//! The nodes and links of a topology, and the distances between its nodes.

use std::ops::Range;
use std::time::Duration;

use super::element::Position;
use super::link_properties::LinkProperties;
use controller::graph::Graph;

/// The limits on the nodes and links of one topology. The Topology Zoo's largest has 754 and 899.
pub(super) const MAX_NODES: usize = 5000;
pub(super) const MAX_LINKS: usize = 50_000;
/// In metres.
const EARTH_RADIUS: f64 = 6_371_000.0;
/// In metres per second. It is two thirds of the speed of light in a vacuum.
const SPEED_IN_FIBRE: f64 = 299_792_458.0 * 2.0 / 3.0;

/// A connected graph with at least one node, no parallel links, and unique node names.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub(super) names: Vec<String>,
    /// The positions of all nodes, or of none.
    pub(super) positions: Vec<Position>,
    pub(super) links: Vec<[usize; 2]>,
    /// So many of the first nodes are not [edge nodes](Self::edge_nodes).
    pub(super) transit_nodes: usize,
    /// What the file states of each link. It is empty for a shape.
    pub(super) properties: Vec<LinkProperties>,
    pub(super) assumptions: Vec<String>,
}

impl Topology {
    /// The nodes' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each link's two nodes.
    pub fn links(&self) -> &[[usize; 2]] {
        &self.links
    }

    /// The nodes at which hosts belong: the lowest layer of a shape that has layers, such as a
    /// tree, and all nodes of any other topology.
    pub(crate) fn edge_nodes(&self) -> Range<usize> {
        self.transit_nodes..self.names.len()
    }

    /// A note for each thing that was changed, assumed or ignored when its file was read.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// The time that light in fibre takes along the great circle between two nodes, if they have
    /// positions.
    pub fn delay(&self, nodes: [usize; 2]) -> Option<Duration> {
        let (from, to) = (self.positions.get(nodes[0])?, self.positions.get(nodes[1])?);
        let [[latitude_a, longitude_a], [latitude_b, longitude_b]] = [from.radians(), to.radians()];
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let arc = haversine(latitude_b - latitude_a)
            + latitude_a.cos() * latitude_b.cos() * haversine(longitude_b - longitude_a);
        Some(Duration::from_secs_f64(
            2.0 * EARTH_RADIUS * arc.clamp(0.0, 1.0).sqrt().asin() / SPEED_IN_FIBRE,
        ))
    }

    /// The delay of the link with this index: as its file states it, or else from its length.
    pub(crate) fn link_delay(&self, link: usize) -> Option<Duration> {
        let stated = self.properties.get(link).and_then(|properties| properties.delay);
        stated.or_else(|| self.delay(self.links[link]))
    }

    /// The rate of the link with this index in bits per second, if its file states it.
    pub(crate) fn link_rate(&self, link: usize) -> Option<u64> {
        self.properties.get(link)?.rate
    }

    /// The cost of the cheapest path from `origin` to each node. `cost` is given the index of a link.
    fn distances(&self, origin: usize, cost: impl Fn(usize) -> u64) -> impl Iterator<Item = u64> {
        let edges = self.links.iter().enumerate().map(|(link, &[a, b])| (a, b, cost(link)));
        let graph = Graph::new(self.names.len(), edges);
        graph.distances(origin).into_iter().flatten()
    }

    /// The number of links on the shortest path from `origin` to each node.
    pub fn hops_from(&self, origin: usize) -> Vec<usize> {
        self.distances(origin, |_| 1).map(|hops| hops as usize).collect()
    }

    /// The least delay from `origin` to each node. A link takes the delay that its file states,
    /// or else that of its length. If the nodes have no positions either, it takes `default_delay`.
    pub fn delays_from(&self, origin: usize, default_delay: Duration) -> Vec<Duration> {
        self.distances(origin, |link| {
            self.link_delay(link).unwrap_or(default_delay).as_nanos() as u64
        })
        .map(Duration::from_nanos)
        .collect()
    }
}
