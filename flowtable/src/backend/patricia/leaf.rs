//! A leaf of the trie: a short list of whole prefixes, with their rules.

use std::hint::select_unpredictable;

use super::boxed_slice::{insert_at, remove_at};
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
        let position = self.routes.iter().position(|route| route.prefix == prefix);
        let mut rules = position.map_or(PrefixRules::NONE, |position| self.routes[position].rules);
        edit(&mut rules);
        match position {
            None if rules == PrefixRules::NONE => Change::Removed,
            None => {
                let position =
                    self.routes.partition_point(|route| route.rules.order() < rules.order());
                insert_at(&mut self.routes, position, Route { prefix, rules });
                Change::Added
            }
            Some(position) if rules == PrefixRules::NONE => {
                remove_at(&mut self.routes, position);
                Change::Removed
            }
            Some(position) => {
                if std::mem::replace(&mut self.routes[position].rules, rules) != rules {
                    self.routes.sort_unstable_by_key(|route| route.rules.order());
                }
                Change::Kept
            }
        }
    }
}
