//! The built-in shapes, named as Mininet names its own: `tree,3,2`.

use std::str::FromStr;

use super::error::TopologyError;
use super::graph::{MAX_LINKS, MAX_NODES, Topology};
use super::os3e::CITIES;

const SHAPES: &str = "line,N  ring,N  star,N  mesh,N  tree,DEPTH,FANOUT  ring-of-trees,N,DEPTH,FANOUT  fat-tree,K  leaf-spine,LEAVES,SPINES  pop,ROUTERS  os3e";
/// A fat tree with this k has 2,645 nodes and 48,668 links.
const MAX_FAT_TREE_K: usize = 46;

type Links = Vec<[usize; 2]>;

fn line(nodes: usize) -> Links {
    (1..nodes).map(|node| [node - 1, node]).collect()
}

fn ring(nodes: usize) -> Links {
    line(nodes).into_iter().chain((nodes > 2).then(|| [0, nodes - 1])).collect()
}

fn mesh(nodes: usize) -> Links {
    (0..nodes).flat_map(|b| (0..b).map(move |a| [a, b])).take(MAX_LINKS + 1).collect()
}

/// A ring, each of whose nodes is the root of a tree with `depth` levels.
fn ring_of_trees(roots: usize, depth: usize, fanout: usize) -> Links {
    let (mut links, mut level) = (ring(roots), 0..roots);
    for _ in 1..depth {
        let children = level
            .clone()
            .flat_map(|parent| std::iter::repeat_n(parent, fanout))
            .zip(level.end..=MAX_NODES);
        let before = links.len();
        links.extend(children.map(<[usize; 2]>::from));
        level = level.end..level.end + links.len() - before;
    }
    links
}

/// Two border routers and two intermediate switches in a mesh, and access routers that each link to
/// both switches.
fn point_of_presence(routers: usize) -> Links {
    mesh(4)
        .into_iter()
        .chain((4..4 + routers).flat_map(|router| [[2, router], [3, router]]))
        .collect()
}

/// The fat tree of Al-Fares, Loukissas and Vahdat, whose switches have `k` ports each. The core
/// switches come first, then the aggregation switches, and then the edge switches, pod by pod.
fn fat_tree(k: usize) -> Links {
    let half = k / 2;
    let (cores, per_layer) = (half * half, k * half);
    let mut links = Links::new();
    for index in 0..per_layer {
        let (aggregation, pod, position) = (cores + index, index / half, index % half);
        links.extend((0..half).map(|core| [position * half + core, aggregation]));
        links.extend((0..half).map(|edge| [aggregation, cores + per_layer + pod * half + edge]));
    }
    links
}

/// Every leaf links to every spine. The spines come first.
fn leaf_spine(leaves: usize, spines: usize) -> Links {
    let links = (0..leaves).flat_map(|leaf| (0..spines).map(move |spine| [spine, spines + leaf]));
    links.take(MAX_LINKS + 1).collect()
}

/// Returns how many of a shape's nodes, which are its first ones, only carry traffic between others.
fn transit_nodes(shape: &str, sizes: &[usize], links: &Links) -> usize {
    match (shape, sizes) {
        ("fat-tree", &[k]) => 3 * k * k / 4,
        ("leaf-spine", &[_, spines]) => spines,
        ("pop", _) => 4,
        ("star", _) | ("tree", _) | ("ring-of-trees", &[_, 2..=MAX_NODES, _]) => {
            links.iter().map(|&[parent, _]| parent + 1).max().unwrap_or(0)
        }
        _ => 0,
    }
}

fn os3e() -> Topology {
    let links = CITIES
        .iter()
        .enumerate()
        .flat_map(|(node, city)| city.links_to.iter().map(move |other| [node, other - 1]));
    Topology {
        names: CITIES.map(|city| city.name.to_owned()).to_vec(),
        positions: CITIES.map(|city| city.position).to_vec(),
        links: links.collect(),
        transit_nodes: 0,
        properties: Vec::new(),
        assumptions: Vec::new(),
    }
}

impl FromStr for Topology {
    type Err = TopologyError;

    /// Builds a shape. A ring's or a tree's first node is its root.
    fn from_str(text: &str) -> Result<Self, TopologyError> {
        let (mut words, fail) =
            (text.split(',').map(str::trim), |cause| TopologyError { line: None, cause });
        let shape = words.next().unwrap_or_default();
        let sizes: Option<Vec<usize>> = words
            .map(|word| word.parse().ok().filter(|size| (1..=MAX_NODES).contains(size)))
            .collect();
        let links = match (shape, sizes.as_deref()) {
            ("os3e", Some([])) => return Ok(os3e()),
            ("line" | "linear", Some(&[nodes])) => line(nodes),
            ("ring", Some(&[nodes])) => ring(nodes),
            ("star", Some(&[nodes])) => ring_of_trees(1, 2, nodes - 1),
            ("mesh", Some(&[nodes])) => mesh(nodes),
            ("tree", Some(&[depth, fanout])) => ring_of_trees(1, depth, fanout),
            ("ring-of-trees", Some(&[roots, depth, fanout])) => ring_of_trees(roots, depth, fanout),
            ("fat-tree", Some(&[k])) if k % 2 == 0 && k <= MAX_FAT_TREE_K => fat_tree(k),
            ("fat-tree", Some([_])) => {
                return Err(fail(format!(
                    "a fat tree's K, which is the number of ports of each switch, must be even and \
                     at most {MAX_FAT_TREE_K}"
                )));
            }
            ("leaf-spine", Some(&[leaves, spines])) => leaf_spine(leaves, spines),
            ("pop", Some(&[routers])) => point_of_presence(routers),
            _ => {
                return Err(fail(format!(
                    "the shapes, with sizes from 1 to {MAX_NODES}, are: {SHAPES}"
                )));
            }
        };
        let nodes = links.iter().flatten().max().map_or(1, |last| last + 1);
        if nodes > MAX_NODES || links.len() > MAX_LINKS {
            return Err(fail(format!(
                "a topology has at most {MAX_NODES} nodes and {MAX_LINKS} links"
            )));
        }
        Ok(Self {
            names: (1..=nodes).map(|number| format!("s{number}")).collect(),
            positions: Vec::new(),
            transit_nodes: transit_nodes(shape, &sizes.unwrap_or_default(), &links),
            links,
            properties: Vec::new(),
            assumptions: Vec::new(),
        })
    }
}
