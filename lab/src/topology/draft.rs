//! A file's nodes and edges as they stand, and how they become a topology.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::attributes::{Item, Position};
use super::error::TopologyError;
use super::link_properties::read_links;
use super::network::{MAX_LINKS, MAX_NODES, Topology};

#[derive(Default)]
pub(super) struct Draft {
    /// The attributes of the graph as a whole.
    pub(super) graph: Item,
    pub(super) nodes: Vec<Item>,
    pub(super) edges: Vec<Item>,
    /// How many edges join more than two nodes, as GraphML allows.
    pub(super) hyperedges: usize,
}

/// An edge of the file, and the numbers of its nodes.
struct Edge<'d> {
    ends: [usize; 2],
    item: &'d Item,
}

/// Puts each node that has no position at the mean position of its neighbours that have one, and
/// repeats that until no more can be placed.
fn fill_in(mut positions: Vec<Option<Position>>, links: &[[usize; 2]]) -> Vec<Position> {
    loop {
        // This sums points in space, because a mean of longitudes is wrong across the Pacific.
        let mut sums = BTreeMap::<usize, [f64; 3]>::new();
        for [node, other] in links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            if let (None, Some(position)) = (positions[node], positions[other]) {
                let [north, east] = position.radians();
                let [x, y, z] = sums.entry(node).or_default();
                *x += north.cos() * east.cos();
                *y += north.cos() * east.sin();
                *z += north.sin();
            }
        }
        if sums.is_empty() {
            return positions.into_iter().flatten().collect();
        }
        for (node, [x, y, z]) in sums {
            let [latitude, longitude] = [z.atan2(x.hypot(y)), y.atan2(x)].map(f64::to_degrees);
            positions[node] = Some(Position { latitude, longitude });
        }
    }
}

/// The nodes of the largest connected part, in order. Of equal parts, the earliest is chosen.
fn largest_part(nodes: usize, edges: &[Edge<'_>]) -> Option<Vec<usize>> {
    let mut parts = UnionFind::new(nodes);
    for &Edge { ends: [a, b], .. } in edges {
        parts.union(a, b);
    }
    let mut members = BTreeMap::<usize, Vec<usize>>::new();
    for (node, part) in parts.into_labeling().into_iter().enumerate() {
        members.entry(part).or_default().push(node);
    }
    members.into_values().max_by_key(|nodes| (nodes.len(), Reverse(nodes[0])))
}

/// Appends a number to each name that repeats an earlier one, and returns how many did.
fn number_repeats(names: &mut [String]) -> usize {
    let (mut taken, mut uses, mut repeats) =
        (BTreeSet::from_iter(names.iter().cloned()), BTreeMap::<String, usize>::new(), 0);
    for name in names {
        let number = uses.entry(name.clone()).or_default();
        *number += 1;
        if *number > 1 {
            while !taken.insert(format!("{name} ({number})")) {
                *number += 1;
            }
            (*name, repeats) = (format!("{name} ({number})"), repeats + 1);
        }
    }
    repeats
}

impl Draft {
    fn edges(&self, text: &str) -> Result<Vec<Edge<'_>>, TopologyError> {
        let fail = |item: &Item, cause: String| TopologyError::at(text, item.offset, cause);
        let mut numbers = BTreeMap::new();
        for (number, node) in self.nodes.iter().enumerate() {
            let id =
                node.get(&["id"]).ok_or_else(|| fail(node, "this node has no id".to_owned()))?;
            if numbers.insert(id, number).is_some() {
                return Err(fail(node, format!("an earlier node has the id {id:?}")));
            }
        }
        let end = |edge: &Item, key: &str| {
            let id =
                edge.get(&[key]).ok_or_else(|| fail(edge, format!("this edge has no {key}")))?;
            numbers.get(id).copied().ok_or_else(|| fail(edge, format!("no node has the id {id:?}")))
        };
        self.edges
            .iter()
            .map(|item| Ok(Edge { ends: [end(item, "source")?, end(item, "target")?], item }))
            .collect()
    }

    pub(super) fn finish(self, text: &str) -> Result<Topology, TopologyError> {
        if let Some(extra) = self.nodes.get(MAX_NODES).or(self.edges.get(MAX_LINKS)) {
            return Err(TopologyError::at(
                text,
                extra.offset,
                format_args!("a topology has at most {MAX_NODES} nodes and {MAX_LINKS} links"),
            ));
        }
        let mut edges = self.edges(text)?;
        if edges.is_empty() && self.nodes.len() > 1 {
            let cause = format_args!("this graph has {} nodes and no edges", self.nodes.len());
            return Err(TopologyError::at(text, self.nodes[0].offset, cause));
        }
        let loops = edges.extract_if(.., |Edge { ends: [a, b], .. }| a == b).count();
        let one_way = self.count_one_way(&edges);
        let mut seen = BTreeSet::new();
        let is_parallel =
            |&mut Edge { ends: [a, b], .. }: &mut Edge<'_>| !seen.insert([a.min(b), a.max(b)]);
        let parallel = edges.extract_if(.., is_parallel).count();
        let kept = largest_part(self.nodes.len(), &edges).ok_or_else(|| {
            TopologyError::at(text, 0, "this is no GML or GraphML graph with nodes")
        })?;
        let (links, items): (Vec<_>, Vec<_>) = edges
            .iter()
            .filter_map(|Edge { ends: [a, b], item }| {
                Some(([kept.binary_search(a).ok()?, kept.binary_search(b).ok()?], *item))
            })
            .unzip();
        let nodes = || kept.iter().map(|&node| &self.nodes[node]);
        let mut names: Vec<_> = nodes().map(Item::name).collect();
        let repeats = number_repeats(&mut names);
        let stated = nodes().map(|node| node.position(text)).collect::<Result<Vec<_>, _>>()?;
        let unplaced: Vec<_> = (0..names.len())
            .filter(|&node| stated[node].is_none())
            .map(|node| &*names[node])
            .collect();
        let positions = fill_in(stated, &links);
        let mut link_notes = BTreeMap::new();
        let properties = read_links(&items, &self.graph, &mut link_notes);
        let with_delay = properties.iter().filter(|link| link.delay.is_some()).count();
        let of_unplaced = if !positions.is_empty() {
            format!(
                "nodes without coordinates ({}), put amid their neighbours",
                unplaced.join(", ")
            )
        } else if with_delay == 0 {
            "nodes without coordinates, so all links are alike".to_owned()
        } else {
            "nodes without coordinates, so links that state no delay are alike".to_owned()
        };
        let needs_positions = with_delay == 0 || with_delay < links.len();
        let counts = [
            ("links from a node to itself, left out", loops),
            ("parallel links, each merged into its twin", parallel),
            ("nodes outside the largest connected part, left out", self.nodes.len() - kept.len()),
            ("repeated labels, numbered", repeats),
            (&of_unplaced, if needs_positions { unplaced.len() } else { 0 }),
            ("one-way links, made two-way", one_way),
            ("hyperedges, left out", self.hyperedges),
        ];
        let assumptions = (counts.into_iter())
            .chain(link_notes.iter().map(|(what, &count)| (&**what, count)))
            .filter(|&(_, count)| count > 0)
            .map(|(what, count)| format!("{what}: {count}"))
            .collect();
        Ok(Topology { names, positions, links, properties, assumptions })
    }

    /// Counts the directed edges that have no edge in the other direction.
    fn count_one_way(&self, edges: &[Edge<'_>]) -> usize {
        let is_directed = |item: &Item| {
            let value = item.get(&["directed", "edgedefault", "defaultedgetype"])?;
            Some(matches!(value, "1" | "true" | "directed"))
        };
        let all = BTreeSet::from_iter(edges.iter().map(|edge| edge.ends));
        let directed = edges
            .iter()
            .filter(|edge| is_directed(edge.item).or(is_directed(&self.graph)) == Some(true));
        directed.filter(|&&Edge { ends: [a, b], .. }| !all.contains(&[b, a])).count()
    }
}
