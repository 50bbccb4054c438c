//! Shortest paths and spanning trees. Ties always go the same way.

use petgraph::algo::{dijkstra, min_spanning_tree};
use petgraph::data::Element;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::EdgeRef;
use serde::{Deserialize, Serialize};

/// How a spanning tree is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Tree {
    /// Each switch by the fewest hops to the root, as 802.1D does with equal links.
    #[default]
    Hops,
    /// Each switch by the least delay to the root.
    Delay,
    /// The least delay in all, whatever the root.
    Minimum,
}

crate::named!(Tree: Hops "hops", Delay "delay", Minimum "minimum");

/// Nodes and edges are numbered as they were given.
pub struct Graph(UnGraph<(), (u64, usize)>);

impl Graph {
    /// Each edge has two nodes and a cost.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize, u64)>) -> Self {
        let mut graph = UnGraph::default();
        (0..nodes).for_each(|_| _ = graph.add_node(()));
        for (number, (a, b, cost)) in edges.into_iter().enumerate() {
            graph.add_edge(NodeIndex::new(a), NodeIndex::new(b), (cost.max(1), number));
        }
        Self(graph)
    }

    fn unweighted(&self) -> Self {
        Self(self.0.map(|_, _| (), |_, &(_, number)| (1, number)))
    }

    /// The cost from `origin` to each node that it can reach.
    pub fn distances(&self, origin: usize) -> Vec<Option<u64>> {
        let found = dijkstra(&self.0, NodeIndex::new(origin), None, |edge| edge.weight().0);
        self.0.node_indices().map(|node| found.get(&node).copied()).collect()
    }

    /// For each node, the edge on which its cheapest way to `goal` starts.
    pub fn toward(&self, goal: usize) -> Vec<Option<usize>> {
        let distances = self.distances(goal);
        let first_edge = |node: NodeIndex| {
            let edges = self.0.edges(node).map(|edge| (edge.target().index(), *edge.weight()));
            let ways = edges.filter(|&(next, (cost, _))| {
                distances[next].is_some_and(|rest| Some(rest + cost) == distances[node.index()])
            });
            ways.map(|(next, (_, number))| (next, number)).min().map(|way| way.1)
        };
        self.0.node_indices().map(first_edge).collect()
    }

    /// For each edge, whether it is in the tree. A part that `root` is not in grows from its
    /// first node.
    pub fn spanning_forest(&self, root: usize, kind: Tree) -> Vec<bool> {
        let mut chosen = vec![false; self.0.edge_count()];
        match kind {
            Tree::Hops => return self.unweighted().spanning_forest(root, Tree::Delay),
            Tree::Minimum => min_spanning_tree(&self.0).for_each(|element| {
                if let Element::Edge { weight: (_, number), .. } = element {
                    chosen[number] = true;
                }
            }),
            Tree::Delay => {
                let mut is_reached = vec![false; self.0.node_count()];
                for root in [root]
                    .into_iter()
                    .chain(0..self.0.node_count())
                    .filter(|&root| root < self.0.node_count())
                {
                    if std::mem::replace(&mut is_reached[root], true) {
                        continue;
                    }
                    for (node, edge) in self.toward(root).into_iter().enumerate() {
                        edge.inspect(|&edge| (chosen[edge], is_reached[node]) = (true, true));
                    }
                }
            }
        }
        chosen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_tree_has_its_own_edges_and_spans_every_part() {
        let graph = Graph::new(
            6,
            [(0, 1, 2), (1, 2, 2), (0, 2, 3), (2, 3, 1), (0, 3, 9), (4, 5, 1), (4, 5, 1)],
        );
        let edges =
            |kind| Vec::from_iter((0..7).filter(|&edge| graph.spanning_forest(0, kind)[edge]));
        assert_eq!(edges(Tree::Hops), [0, 2, 4, 5]);
        assert_eq!(edges(Tree::Delay), [0, 2, 3, 5]);
        assert_eq!(edges(Tree::Minimum), [0, 1, 3, 5]);
        assert_eq!(graph.distances(0), [Some(0), Some(2), Some(3), Some(4), None, None]);
    }
}
