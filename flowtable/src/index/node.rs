//! The nodes of a tree: a leaf lists rules, and a branch divides them by a [`Split`].

use super::query::Bits;
use super::split::{Route, Split};

/// A rule in a tree. A tree for references has an item for each reference of a rule.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub(super) number: u32,
    /// The item is out of date once its number has a later generation.
    pub(super) generation: u32,
    /// The reference in a tree for references, and otherwise the cookie. With this copy, most
    /// queries for those read no rule that they do not select.
    pub(super) key: u64,
}

pub(super) enum Node {
    Leaf(Vec<Item>),
    Branch(Box<Branch>),
}

impl Default for Node {
    fn default() -> Self {
        Self::Leaf(Vec::new())
    }
}

/// The children are named after the variants of [`Route`].
pub(super) struct Branch {
    pub(super) split: Split,
    pub(super) numbered: Box<[Node]>,
    /// Only the children that have had a rule are here.
    pub(super) differing: Vec<DifferingChild>,
    pub(super) wildcard: Node,
}

pub(super) struct DifferingChild {
    pub(super) bit: u32,
    pub(super) node: Node,
}

impl Branch {
    /// Divides the items of a leaf. `read` returns an item's bits in the split's column, or `None`
    /// to drop the item.
    pub(super) fn new(split: Split, items: &[Item], read: impl Fn(Item) -> Option<Bits>) -> Self {
        // The rules are read in a loop of their own, so that their cache misses overlap.
        let routes = items.iter().map(|&item| read(item).map(|bits| split.route(bits)));
        let routes = Vec::from_iter(routes);
        let mut sizes = vec![0; split.numbered_children()];
        for route in &routes {
            if let Some(Route::Numbered(number)) = *route {
                sizes[number as usize] += 1;
            }
        }
        let numbered = sizes.into_iter().map(|size| Node::Leaf(Vec::with_capacity(size))).collect();
        let mut branch = Self { split, numbered, differing: Vec::new(), wildcard: Node::default() };
        for (&item, route) in items.iter().zip(routes) {
            if let Some(Node::Leaf(leaf)) = route.map(|route| branch.child(route)) {
                leaf.push(item);
            }
        }
        branch
    }

    #[inline]
    pub(super) fn child(&mut self, route: Route) -> &mut Node {
        match route {
            Route::Numbered(number) => &mut self.numbered[number as usize],
            Route::Wildcard => &mut self.wildcard,
            Route::Differs(bit) => {
                let position = self.differing.iter().position(|child| child.bit == bit);
                let position = position.unwrap_or_else(|| {
                    self.differing.push(DifferingChild { bit, node: Node::default() });
                    self.differing.len() - 1
                });
                &mut self.differing[position].node
            }
        }
    }
}
