//! A file's nodes and edges as they stand, and how they become a topology.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::{MAX_LINKS, MAX_NODES, Topology, TopologyError};

/// A node or an edge: where it starts in the text, and its attributes by lower-case name.
pub(super) struct Item {
    pub(super) offset: usize,
    pub(super) attributes: BTreeMap<String, String>,
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) nodes: Vec<Item>,
    pub(super) edges: Vec<Item>,
}

impl Item {
    fn get(&self, names: &[&str]) -> Option<&str> {
        names.iter().find_map(|&name| {
            Some(self.attributes.get(name)?.trim()).filter(|value| !value.is_empty())
        })
    }

    fn position(&self, text: &str) -> Result<Option<[f64; 2]>, TopologyError> {
        let degrees = |names: &[&str], most: f64| {
            self.get(names)
                .map(|value| {
                    let number = value.parse::<f64>().ok().filter(|number| number.abs() <= most);
                    number.ok_or_else(|| {
                        TopologyError::at(
                            text,
                            self.offset,
                            format_args!("{value:?} is not a {}", names[0]),
                        )
                    })
                })
                .transpose()
        };
        Ok(degrees(&["latitude", "lat"], 90.0)?
            .zip(degrees(&["longitude", "lon", "long"], 360.0)?)
            .map(Into::into))
    }
}

/// Puts each node that has no position amid its neighbours that have one, working outwards.
fn fill_in(mut positions: Vec<Option<[f64; 2]>>, links: &[[usize; 2]]) -> Vec<[f64; 2]> {
    loop {
        // Sums of points in space, as a mean of longitudes goes wrong across the Pacific.
        let mut sums = BTreeMap::<usize, [f64; 3]>::new();
        for [node, other] in links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            if let (None, Some(position)) = (positions[node], positions[other]) {
                let ([north, east], [x, y, z]) =
                    (position.map(f64::to_radians), sums.entry(node).or_default());
                (*x, *y, *z) = (
                    *x + north.cos() * east.cos(),
                    *y + north.cos() * east.sin(),
                    *z + north.sin(),
                );
            }
        }
        if sums.is_empty() {
            return positions.into_iter().flatten().collect();
        }
        sums.into_iter().for_each(|(node, [x, y, z])| {
            positions[node] = Some([z.atan2(x.hypot(y)), y.atan2(x)].map(f64::to_degrees))
        });
    }
}

/// Numbers the names that repeat, and says how many did.
fn tell_apart(names: &mut [String]) -> usize {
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
    fn links(&self, text: &str) -> Result<Vec<[usize; 2]>, TopologyError> {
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
        self.edges.iter().map(|edge| Ok([end(edge, "source")?, end(edge, "target")?])).collect()
    }

    pub(super) fn finish(self, text: &str) -> Result<Topology, TopologyError> {
        if let Some(extra) = self.nodes.get(MAX_NODES).or(self.edges.get(MAX_LINKS)) {
            return Err(TopologyError::at(
                text,
                extra.offset,
                format_args!("a topology has at most {MAX_NODES} nodes and {MAX_LINKS} links"),
            ));
        }
        let (mut links, mut parts, mut seen) =
            (self.links(text)?, UnionFind::new(self.nodes.len()), BTreeSet::new());
        let loops = links.extract_if(.., |[a, b]| a == b).count();
        let parallel =
            links.extract_if(.., |&mut [a, b]| !seen.insert([a.min(b), a.max(b)])).count();
        links.iter().for_each(|&[a, b]| _ = parts.union(a, b));
        let (parts, mut members) = (parts.into_labeling(), BTreeMap::<usize, Vec<usize>>::new());
        parts
            .iter()
            .enumerate()
            .for_each(|(node, &part)| members.entry(part).or_default().push(node));
        let kept =
            members.into_values().max_by_key(|nodes| (nodes.len(), std::cmp::Reverse(nodes[0])));
        let kept = kept.ok_or_else(|| {
            TopologyError::at(text, 0, "this is no GML or GraphML graph with nodes")
        })?;
        let links: Vec<_> = links
            .iter()
            .filter_map(|[a, b]| Some([kept.binary_search(a).ok()?, kept.binary_search(b).ok()?]))
            .collect();
        let nodes = || kept.iter().map(|&node| &self.nodes[node]);
        let mut names: Vec<_> = nodes()
            .map(|node| node.get(&["label", "name", "id"]).unwrap_or_default().to_owned())
            .collect();
        let positions = nodes().map(|node| node.position(text)).collect::<Result<Vec<_>, _>>()?;
        let (unplaced, positions) = (
            positions.iter().filter(|position| position.is_none()).count(),
            fill_in(positions, &links),
        );
        let counts = [
            (loops, "links from a node to itself, left out"),
            (parallel, "parallel links, each merged into its twin"),
            (self.nodes.len() - kept.len(), "nodes outside the largest connected part, left out"),
            (tell_apart(&mut names), "repeated labels, numbered"),
            (
                unplaced,
                if positions.is_empty() {
                    "nodes without coordinates, so all links are alike"
                } else {
                    "nodes without coordinates, put amid their neighbours"
                },
            ),
        ];
        let assumptions = counts
            .iter()
            .filter(|count| count.0 > 0)
            .map(|(count, what)| format!("{what}: {count}"))
            .collect();
        Ok(Topology { names, positions, links, assumptions })
    }
}
