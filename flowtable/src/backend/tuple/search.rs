//! The lookup of one key. It searches a node's bucket and then its rest, and skips a rest that has
//! no rule that outranks the one already found.

use super::forest::Forest;
use super::store::{MAX_DEPTH, Node, Store};
use super::tree::{Tree, TreeKind};
use super::vectors::{Portable, Vectors};
use crate::field::Words;
use crate::{Entry, Key};

impl Forest {
    /// Returns the greatest of `best` and the entries of `tree` that match `key`.
    #[inline(always)]
    pub(in crate::backend) fn lookup_better_than(
        &self,
        tree: Tree,
        key: &Key,
        best: Entry,
    ) -> Entry {
        let (store, key) = (&self.store, key.array());
        match self.avx2 {
            Some(avx2) => avx2.run(
                #[inline(always)]
                move || store.search(avx2, tree, key, best),
            ),
            None => store.search_portably(tree, key, best),
        }
    }
}

impl Store {
    #[inline(never)]
    fn search_portably(&self, tree: Tree, key: &Words, best: Entry) -> Entry {
        self.search(Portable, tree, key, best)
    }

    #[inline(always)]
    pub(super) fn search(
        &self,
        vectors: impl Vectors,
        mut tree: Tree,
        key: &Words,
        mut best: Entry,
    ) -> Entry {
        // The nodes whose rest has not been searched yet.
        let (mut entered, mut depth) = ([0; MAX_DEPTH + 1], 0);
        loop {
            match tree.kind() {
                TreeKind::Node(index) => {
                    let node = &self.nodes[index];
                    if node.rank > best.rank() {
                        if let Some(bucket) = node.subtable.probe(key) {
                            entered[depth % (MAX_DEPTH + 1)] = index as u32;
                            depth += usize::from(node.rest.is_some());
                            tree = bucket;
                            continue;
                        }
                        if node.has_unhashed {
                            best = self.search_unhashed(vectors, node, key, best);
                        }
                    }
                    if let Some(rest) = node.rest_above(best) {
                        tree = rest;
                        continue;
                    }
                }
                TreeKind::Leaf(index) => {
                    best = self.search_leaf(vectors, &self.leaves[index], key, best)
                }
                TreeKind::Single(index) => best = self.singles.improve(index, key, best),
            }
            tree = loop {
                if depth == 0 {
                    return best;
                }
                depth -= 1;
                if let Some(rest) =
                    self.nodes[entered[depth % (MAX_DEPTH + 1)] as usize].rest_above(best)
                {
                    break rest;
                }
            };
        }
    }

    #[cold]
    fn search_unhashed(
        &self,
        vectors: impl Vectors,
        node: &Node,
        key: &Words,
        mut best: Entry,
    ) -> Entry {
        vectors.run(
            #[inline(always)]
            move || {
                for leaf in node.unhashed.iter().map(|&leaf| &self.leaves[leaf as usize]) {
                    if leaf.columns().entry(0) <= best {
                        break;
                    }
                    best = self.search_leaf(vectors, leaf, key, best);
                }
                best
            },
        )
    }
}
