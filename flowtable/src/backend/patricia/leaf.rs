//! A leaf of the trie: a short list of whole prefixes, with their rules.

use std::hint::select_unpredictable;

use super::prefix::{Address, Prefix};
use crate::Entry;
use crate::backend::tuple::Tree;

/// The rules of one prefix.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C, packed)]
pub(super) struct PrefixRules {
    /// A rule that matches the prefix and nothing else, or [`Entry::NONE`].
    pub(super) prefix_only: Entry,
    /// The prefix's other rules, as a tree of the `tuple` backend.
    pub(super) others: Option<Tree>,
}

impl PrefixRules {
    pub(super) const NONE: Self = Self { prefix_only: Entry::NONE, others: None };

    /// The sort key within a leaf. With this order, the last prefix shows whether any prefix has
    /// `others`. If none has, the last prefix that matches has the greatest entry.
    fn order(self) -> impl Ord {
        (self.others().is_some(), self.prefix_only)
    }

    #[inline(always)]
    pub(super) fn others(&self) -> Option<Tree> {
        self.others
    }

    /// Returns whichever has the greater prefix-only rule, without a conditional jump.
    #[inline(always)]
    pub(super) fn greater<'a>(&'a self, other: &'a Self) -> &'a Self {
        select_unpredictable(self.prefix_only.rank() > other.prefix_only.rank(), self, other)
    }
}

/// A prefix with its rules.
#[derive(Clone, Copy)]
pub(super) struct Route<A: Address> {
    pub(super) prefix: Prefix<A>,
    pub(super) rules: PrefixRules,
}

/// What a change of a prefix's rules did to the trie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Added,
    Kept,
    Removed,
}

/// A list of a few prefixes, sorted by [`PrefixRules::order`].
#[derive(Default)]
pub(super) struct Leaf<A: Address> {
    routes: Box<[Route<A>]>,
}

impl<A: Address> Leaf<A> {
    pub(super) fn new(mut routes: Vec<Route<A>>) -> Self {
        routes.sort_unstable_by_key(|route| route.rules.order());
        Self { routes: routes.into() }
    }

    #[inline(always)]
    pub(super) fn routes(&self) -> &[Route<A>] {
        &self.routes
    }

    /// Calls `visit` with the rules of the prefixes that contain `address`. It may omit prefixes
    /// whose rules are outranked, and may add [`PrefixRules::NONE`].
    ///
    /// A leaf is seldom in the CPU's cache. Usually no conditional jump depends on which prefixes
    /// match, so the processor can go on to the next packet while the leaf is loaded.
    #[inline(always)]
    pub(super) fn search<'a>(&'a self, address: A, mut visit: impl FnMut(&'a PrefixRules)) {
        let routes = self.routes();
        let Some(last) = routes.last() else { return };
        if last.rules.others().is_some() {
            for route in routes.iter().filter(|route| route.prefix.contains(address)) {
                visit(&route.rules);
            }
            return;
        }
        let mut found = &PrefixRules::NONE;
        let mut compare = |route: &'a Route<A>| {
            found = select_unpredictable(route.prefix.contains(address), &route.rules, found);
        };
        // Comparing a prefix twice does no harm. So all leaves of four to eight prefixes take the
        // same path through this code, and their length is not mispredicted.
        if let Some(last_four) = routes.last_chunk::<4>() {
            let mut rest = routes;
            while let Some((four, later)) = rest.split_first_chunk::<4>() {
                for route in four {
                    compare(route);
                }
                rest = if later.len() > 4 { later } else { break };
            }
            for route in last_four {
                compare(route);
            }
        } else {
            for route in [&routes[0], &routes[routes.len() / 2], last] {
                compare(route);
            }
        }
        visit(found);
    }

    /// Changes the rules of a prefix, which is in the leaf for as long as it has any.
    pub(super) fn edit(
        &mut self,
        prefix: Prefix<A>,
        edit: impl FnOnce(&mut PrefixRules),
    ) -> Change {
        let mut routes = std::mem::take(&mut self.routes).into_vec();
        let position = routes.iter().position(|route| route.prefix == prefix);
        let mut rules =
            position.map_or(PrefixRules::NONE, |position| routes.remove(position).rules);
        edit(&mut rules);
        let is_kept = rules != PrefixRules::NONE;
        if is_kept {
            routes.reserve_exact(1);
            let position = routes.partition_point(|route| route.rules.order() < rules.order());
            routes.insert(position, Route { prefix, rules });
        }
        self.routes = routes.into();
        match (position, is_kept) {
            (_, false) => Change::Removed,
            (None, true) => Change::Added,
            (Some(_), true) => Change::Kept,
        }
    }
}
