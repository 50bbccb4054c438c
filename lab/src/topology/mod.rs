//! Networks as graphs: built-in shapes, and GML and GraphML files such as the Topology Zoo's.
//!
//! ```
//! let ring: lab::topology::Topology = "ring,6".parse()?;
//! assert_eq!(ring.hops_from(0), [0, 1, 2, 3, 2, 1]);
//! # Ok::<(), lab::topology::TopologyError>(())
//! ```

mod draft;
mod gml;
mod graphml;
mod os3e;
mod shapes;

use std::time::Duration;

use crate::graph::Graph;

/// The most nodes and links of one topology. The Topology Zoo's largest has 754 and 899.
const MAX_NODES: usize = 5000;
const MAX_LINKS: usize = 50_000;
const EARTH_RADIUS: f64 = 6_371_000.0;
/// Metres a second: two thirds of light's speed in a vacuum.
const FIBRE: f64 = 299_792_458.0 * 2.0 / 3.0;

/// Why a topology could not be read or built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
pub struct TopologyError {
    line: Option<usize>,
    cause: String,
}

impl TopologyError {
    /// A mistake at a byte of `text`.
    fn at(text: &str, offset: usize, cause: impl ToString) -> Self {
        let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Self { line: Some(line), cause: cause.to_string() }
    }
}

/// A connected graph with at least one node, no parallel links, and names that differ.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    names: Vec<String>,
    /// Latitude and longitude in degrees, of all nodes or of none.
    positions: Vec<[f64; 2]>,
    links: Vec<[usize; 2]>,
    assumptions: Vec<String>,
}

impl Topology {
    /// Reads the text of a GML or GraphML file.
    pub fn read(text: &str) -> Result<Self, TopologyError> {
        if text.trim_start().starts_with('<') { graphml::read(text) } else { gml::read(text) }?
            .finish(text)
    }

    /// The nodes' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each link's two nodes.
    pub fn links(&self) -> &[[usize; 2]] {
        &self.links
    }

    /// What had to be mended or assumed to make it of its file.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// The time that light in fibre takes along the great circle between two nodes, if they have
    /// positions.
    pub fn delay(&self, nodes: [usize; 2]) -> Option<Duration> {
        let [[north_a, east_a], [north_b, east_b]] =
            [self.positions.get(nodes[0])?, self.positions.get(nodes[1])?]
                .map(|position| position.map(f64::to_radians));
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let arc = haversine(north_b - north_a)
            + north_a.cos() * north_b.cos() * haversine(east_b - east_a);
        Some(Duration::from_secs_f64(
            2.0 * EARTH_RADIUS * arc.clamp(0.0, 1.0).sqrt().asin() / FIBRE,
        ))
    }

    fn distances(
        &self,
        origin: usize,
        cost: impl Fn([usize; 2]) -> u64,
    ) -> impl Iterator<Item = u64> {
        let graph =
            Graph::new(self.names.len(), self.links.iter().map(|&[a, b]| (a, b, cost([a, b]))));
        graph.distances(origin).into_iter().flatten()
    }

    /// The fewest links from `origin` to each node.
    pub fn hops_from(&self, origin: usize) -> Vec<usize> {
        self.distances(origin, |_| 1).map(|hops| hops as usize).collect()
    }

    /// The least delay from `origin` to each node. Without positions, each link takes `usual`.
    pub fn delays_from(&self, origin: usize, usual: Duration) -> Vec<Duration> {
        self.distances(origin, |link| self.delay(link).unwrap_or(usual).as_nanos() as u64)
            .map(Duration::from_nanos)
            .collect()
    }
}
