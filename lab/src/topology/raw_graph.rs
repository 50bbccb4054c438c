//! The nodes and edges as a file gives them, and their conversion to a simple, connected graph.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::element::{Element, Position};
use super::error::TopologyError;
use super::graph::{MAX_LINKS, MAX_NODES, Topology};
use super::link_properties::read_links;

#[derive(Default)]
pub(super) struct RawGraph {
    /// The attributes of the graph as a whole.
    pub(super) graph: Element,
    pub(super) nodes: Vec<Element>,
    pub(super) edges: Vec<Element>,
    /// How many edges join more than two nodes, as GraphML allows.
    pub(super) hyperedges: usize,
}

/// An edge of the file, and the numbers of its nodes.
struct Edge<'d> {
    ends: [usize; 2],
    element: &'d Element,
}

/// Puts each node that has no position at the mean position of its neighbours that have one, and
/// repeats that until no more can be placed.
fn fill_in_positions(mut positions: Vec<Option<Position>>, links: &[[usize; 2]]) -> Vec<Position> {
    loop {
        // This sums points in space, because a mean of longitudes is wrong across the Pacific.
        let mut sums = BTreeMap::<usize, [f64; 3]>::new();
        for [node, other] in links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            if let (None, Some(position)) = (positions[node], positions[other]) {
                let [latitude, longitude] = position.radians();
                let [x, y, z] = sums.entry(node).or_default();
                *x += latitude.cos() * longitude.cos();
                *y += latitude.cos() * longitude.sin();
                *z += latitude.sin();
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

/// The nodes of the largest connected component, in order. Of equal components, the earliest is chosen.
fn largest_component(nodes: usize, edges: &[Edge<'_>]) -> Option<Vec<usize>> {
    let mut components = UnionFind::new(nodes);
    for &Edge { ends: [a, b], .. } in edges {
        components.union(a, b);
    }
    let mut members = BTreeMap::<usize, Vec<usize>>::new();
    for (node, component) in components.into_labeling().into_iter().enumerate() {
        members.entry(component).or_default().push(node);
    }
    members.into_values().max_by_key(|nodes| (nodes.len(), Reverse(nodes[0])))
}

/// Appends a number to each name that repeats an earlier one, and returns how many did.
fn make_names_unique(names: &mut [String]) -> usize {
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

impl RawGraph {
    fn edges(&self, text: &str) -> Result<Vec<Edge<'_>>, TopologyError> {
        let fail =
            |element: &Element, cause: String| TopologyError::at(text, element.offset, cause);
        let mut numbers = BTreeMap::new();
        for (number, node) in self.nodes.iter().enumerate() {
            let id =
                node.get(&["id"]).ok_or_else(|| fail(node, "this node has no id".to_owned()))?;
            if numbers.insert(id, number).is_some() {
                return Err(fail(node, format!("an earlier node has the id {id:?}")));
            }
        }
        let end = |edge: &Element, key: &str| {
            let id =
                edge.get(&[key]).ok_or_else(|| fail(edge, format!("this edge has no {key}")))?;
            numbers.get(id).copied().ok_or_else(|| fail(edge, format!("no node has the id {id:?}")))
        };
        self.edges
            .iter()
            .map(|element| {
                Ok(Edge { ends: [end(element, "source")?, end(element, "target")?], element })
            })
            .collect()
    }

    /// Checks the graph, and notes each change that it needs. `text` is the file, for line numbers.
    pub(super) fn into_topology(self, text: &str) -> Result<Topology, TopologyError> {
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
        let kept = largest_component(self.nodes.len(), &edges).ok_or_else(|| {
            TopologyError::at(text, 0, "this is not a GML or GraphML file that has nodes")
        })?;
        let (links, elements): (Vec<_>, Vec<_>) = edges
            .iter()
            .filter_map(|Edge { ends: [a, b], element }| {
                Some(([kept.binary_search(a).ok()?, kept.binary_search(b).ok()?], *element))
            })
            .unzip();
        let nodes = || kept.iter().map(|&node| &self.nodes[node]);
        let mut names: Vec<_> = nodes().map(Element::name).collect();
        let repeats = make_names_unique(&mut names);
        let stated = nodes().map(|node| node.position(text)).collect::<Result<Vec<_>, _>>()?;
        let unplaced: Vec<_> = (0..names.len())
            .filter(|&node| stated[node].is_none())
            .map(|node| &*names[node])
            .collect();
        let positions = fill_in_positions(stated, &links);
        let mut link_notes = BTreeMap::new();
        let properties = read_links(&elements, &self.graph, &mut link_notes);
        let with_delay = properties.iter().filter(|link| link.delay.is_some()).count();
        let unplaced_note = if !positions.is_empty() {
            format!(
                "nodes without coordinates ({}), placed at the mean position of their neighbours",
                unplaced.join(", ")
            )
        } else if with_delay == 0 {
            "nodes without coordinates, so all links have the same delay".to_owned()
        } else {
            "nodes without coordinates, so all links that state no delay have the same delay"
                .to_owned()
        };
        let needs_positions = with_delay == 0 || with_delay < links.len();
        let counts = [
            ("links from a node to itself, left out", loops),
            ("parallel links, left out in favour of the first", parallel),
            ("nodes outside the largest connected part, left out", self.nodes.len() - kept.len()),
            ("repeated labels, numbered", repeats),
            (&unplaced_note, if needs_positions { unplaced.len() } else { 0 }),
            ("one-way links, made two-way", one_way),
            ("hyperedges, left out", self.hyperedges),
        ];
        let assumptions = (counts.into_iter())
            .chain(link_notes.iter().map(|(what, &count)| (&**what, count)))
            .filter(|&(_, count)| count > 0)
            .map(|(what, count)| format!("{what}: {count}"))
            .collect();
        Ok(Topology { names, positions, links, transit_nodes: 0, properties, assumptions })
    }

    /// Counts the directed edges that have no edge in the other direction.
    fn count_one_way(&self, edges: &[Edge<'_>]) -> usize {
        let is_directed = |element: &Element| {
            let value = element.get(&["directed", "edgedefault", "defaultedgetype"])?;
            Some(matches!(value, "1" | "true" | "directed"))
        };
        let all = BTreeSet::from_iter(edges.iter().map(|edge| edge.ends));
        let directed = edges
            .iter()
            .filter(|edge| is_directed(edge.element).or(is_directed(&self.graph)) == Some(true));
        directed.filter(|&&Edge { ends: [a, b], .. }| !all.contains(&[b, a])).count()
    }
}
