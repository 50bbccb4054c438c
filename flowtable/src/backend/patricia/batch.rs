//! Walks the trie for many addresses at once.
//!
//! Each loop takes one step for all the addresses that need it, and prefetches what their next step
//! reads. So the waits for memory overlap, where a single lookup has up to three in a row.

use std::hint::select_unpredictable;

use super::branch::Branch;
use super::leaf::{Leaf, PrefixRules};
use super::prefix::Address;
use crate::backend::prefetch::{prefetch, prefetch_address, prefetch_whole};

/// The most addresses in one walk.
pub(super) const MAX_ADDRESSES: usize = 32;
/// The most internal prefixes that wait for their rules to be loaded.
const MAX_MATCHES: usize = 64;

/// Which of the internal prefixes that contain an address a search must visit. The search is
/// inlined, so choosing costs nothing at run time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    All,
    Longest,
}

/// A list of positions in the batch.
#[derive(Clone, Copy)]
struct Positions<const N: usize = MAX_ADDRESSES> {
    items: [u8; N],
    length: usize,
}

impl<const N: usize> Positions<N> {
    const EMPTY: Self = Self { items: [0; N], length: 0 };

    /// This needs no conditional jump, which the processor would often mispredict. The list must
    /// not be full, even if `is_wanted` is false.
    #[inline(always)]
    fn push_if(&mut self, is_wanted: bool, position: usize) {
        self.items[self.length % N] = position as u8;
        self.length += usize::from(is_wanted);
    }

    /// The remainder changes no position, but spares the caller's arrays the check of the index.
    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = usize> {
        self.items[..self.length].iter().map(|&position| usize::from(position) % MAX_ADDRESSES)
    }
}

/// Does what [`Branch::search`] does for each address that is not `None`, and also gives `visit`
/// the position of the address.
#[inline(always)]
pub(super) fn search<'a, A: Address>(
    root: &'a Branch<A>,
    batch: impl Iterator<Item = Option<A>>,
    wanted: Wanted,
    mut visit: impl FnMut(usize, &'a PrefixRules),
) {
    let (mut addresses, mut all) = ([A::default(); MAX_ADDRESSES], <Positions>::EMPTY);
    for (position, address) in (0..MAX_ADDRESSES).zip(batch) {
        addresses[position] = address.unwrap_or_default();
        all.push_if(address.is_some(), position);
    }

    let (mut branches, mut descending) = ([root; MAX_ADDRESSES], all);
    let mut deepest_matches = [root; MAX_ADDRESSES];
    let mut matched = Positions::<MAX_MATCHES>::EMPTY;
    let mut matched_rules = [&PrefixRules::NONE; MAX_MATCHES];
    while descending.length > 0 {
        let mut deeper = Positions::EMPTY;
        for position in descending.iter() {
            let (branch, address) = (branches[position], addresses[position]);
            if !branch.common_prefix.contains(address) {
                continue;
            }
            let chunk = branch.chunk(address);
            branches[position] = branch.branch_or_self(chunk);
            prefetch_whole(branches[position]);
            deeper.push_if(branch.has_branch(chunk), position);
            if wanted == Wanted::Longest {
                let (is_match, earlier) =
                    (branch.has_internal_match(chunk), deepest_matches[position]);
                deepest_matches[position] = select_unpredictable(is_match, branch, earlier);
                continue;
            }
            for rules in branch.internal_matches(chunk) {
                if matched.length == MAX_MATCHES {
                    visit_all(&mut matched, &matched_rules, &mut visit);
                }
                prefetch(rules);
                matched_rules[matched.length % MAX_MATCHES] = rules;
                matched.push_if(true, position);
            }
        }
        descending = deeper;
    }
    if wanted == Wanted::Longest {
        for position in all.iter() {
            if let Some(rules) =
                deepest_matches[position].longest_internal_match(addresses[position])
            {
                prefetch(rules);
                matched_rules[matched.length % MAX_MATCHES] = rules;
                matched.push_if(true, position);
            }
        }
    }

    // A leaf has whole prefixes, so it may be searched for an address that is outside its branch.
    let (mut leaves, mut at_leaf) = ([None; MAX_ADDRESSES], <Positions>::EMPTY);
    for position in all.iter() {
        let branch = branches[position];
        at_leaf.push_if(branch.has_leaf(branch.chunk(addresses[position])), position);
    }
    for position in at_leaf.iter() {
        let branch = branches[position];
        let leaf = &branch.leaves[branch.leaf_index(branch.chunk(addresses[position]))];
        prefetch(leaf);
        leaves[position] = Some(leaf);
    }
    for leaf in at_leaf.iter().filter_map(|position| leaves[position]) {
        prefetch_routes(leaf);
    }
    visit_all(&mut matched, &matched_rules, &mut visit);
    for position in at_leaf.iter() {
        if let Some(leaf) = leaves[position] {
            leaf.search(addresses[position], |rules| visit(position, rules));
        }
    }
}

#[inline(always)]
fn visit_all<'a>(
    positions: &mut Positions<MAX_MATCHES>,
    rules: &[&'a PrefixRules],
    visit: &mut impl FnMut(usize, &'a PrefixRules),
) {
    for (position, rules) in positions.iter().zip(rules) {
        visit(position, rules);
    }
    positions.length = 0;
}

/// Prefetches at evenly spaced places, which cover all but the longest leaves. A loop over the
/// cache lines would be mispredicted.
#[inline(always)]
fn prefetch_routes<A: Address>(leaf: &Leaf<A>) {
    let (start, last) = (leaf.routes().as_ptr().cast::<u8>(), size_of_val(leaf.routes()) - 1);
    for quarter in 0..=4 {
        prefetch_address(start.wrapping_add(last * quarter / 4));
    }
}
