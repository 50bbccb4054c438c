//! Shortest paths and spanning trees. Ties are broken by node and edge number, so every run gives
//! the same result.

use petgraph::algo::{dijkstra, min_spanning_tree};
use petgraph::data::Element;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::EdgeRef;
use serde::{Deserialize, Serialize};

/// How a spanning tree is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SpanningTree {
    /// Each switch reaches the root in the fewest hops, as in IEEE 802.1D with equal link costs.
    #[default]
    Hops,
    /// Each switch reaches the root with the least delay.
    Delay,
    /// The minimum spanning tree, which has the least total delay and ignores the root.
    Minimum,
}

crate::named!(SpanningTree: Hops "hops", Delay "delay", Minimum "minimum");

/// Edges compare by cost first, and then by number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    cost: u64,
    number: usize,
}

/// An undirected graph. Its edges are numbered in the order in which they were given.
pub struct Graph(UnGraph<(), Edge>);

impl Graph {
    /// Builds a graph from edges that are each given as two nodes and a cost.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize, u64)>) -> Self {
        let mut graph = UnGraph::default();
        for _ in 0..nodes {
            graph.add_node(());
        }
        for (number, (a, b, cost)) in edges.into_iter().enumerate() {
            graph.add_edge(
                NodeIndex::new(a),
                NodeIndex::new(b),
                Edge { cost: cost.max(1), number },
            );
        }
        Self(graph)
    }

    fn unweighted(&self) -> Self {
        Self(self.0.map(|_, _| (), |_, &edge| Edge { cost: 1, ..edge }))
    }

    /// Returns the cost from `origin` to each node, or `None` for a node that it cannot reach.
    pub fn distances(&self, origin: usize) -> Vec<Option<u64>> {
        let found = dijkstra(&self.0, NodeIndex::new(origin), None, |edge| edge.weight().cost);
        self.0.node_indices().map(|node| found.get(&node).copied()).collect()
    }

    /// Returns, for each node, the first edge of its shortest path to `destination`.
    pub fn toward(&self, destination: usize) -> Vec<Option<usize>> {
        let distances = self.distances(destination);
        let first_edge = |node: NodeIndex| {
            let edges = self.0.edges(node).map(|edge| (edge.target().index(), *edge.weight()));
            let shortest = edges.filter(|&(next, edge)| {
                distances[next]
                    .is_some_and(|rest| Some(rest + edge.cost) == distances[node.index()])
            });
            shortest.map(|(next, edge)| (next, edge.number)).min().map(|(_, number)| number)
        };
        self.0.node_indices().map(first_edge).collect()
    }

    /// Returns, for each edge, whether it is in the spanning tree. A component that does not
    /// contain `root` gets a tree that is rooted at its first node.
    pub fn spanning_forest(&self, root: usize, kind: SpanningTree) -> Vec<bool> {
        let mut is_in_tree = vec![false; self.0.edge_count()];
        match kind {
            SpanningTree::Hops => {
                return self.unweighted().spanning_forest(root, SpanningTree::Delay);
            }
            SpanningTree::Minimum => {
                for element in min_spanning_tree(&self.0) {
                    if let Element::Edge { weight, .. } = element {
                        is_in_tree[weight.number] = true;
                    }
                }
            }
            SpanningTree::Delay => {
                let nodes = self.0.node_count();
                let mut is_reached = vec![false; nodes];
                for root in [root].into_iter().chain(0..nodes).filter(|&root| root < nodes) {
                    if std::mem::replace(&mut is_reached[root], true) {
                        continue;
                    }
                    for (node, edge) in self.toward(root).into_iter().enumerate() {
                        if let Some(edge) = edge {
                            is_in_tree[edge] = true;
                            is_reached[node] = true;
                        }
                    }
                }
            }
        }
        is_in_tree
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_tree_has_its_own_edges_and_spans_every_component() {
        let graph = Graph::new(
            6,
            [(0, 1, 2), (1, 2, 2), (0, 2, 3), (2, 3, 1), (0, 3, 9), (4, 5, 1), (4, 5, 1)],
        );
        let edges =
            |kind| Vec::from_iter((0..7).filter(|&edge| graph.spanning_forest(0, kind)[edge]));
        assert_eq!(edges(SpanningTree::Hops), [0, 2, 4, 5]);
        assert_eq!(edges(SpanningTree::Delay), [0, 2, 3, 5]);
        assert_eq!(edges(SpanningTree::Minimum), [0, 1, 3, 5]);
        assert_eq!(graph.distances(0), [Some(0), Some(2), Some(3), Some(4), None, None]);
    }
}
