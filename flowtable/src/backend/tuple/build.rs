//! Builds a tree from a set of rules.

use super::cost::Costs;
use super::filter;
use super::hashed::{Hash, Hashed};
use super::leaf::{Layout, Leaf, MAX_RULES};
use super::rule_set::{RuleIndex, RuleSet};
use super::split::Splitter;
use super::store::{MAX_DEPTH, Node, Store};
use super::subtable::Subtable;
use super::tree::{Tree, TreeKind};
use crate::matcher::DenseMatch;

/// Builds a tree of all the rules in `set`, at a place that is `depth` buckets below the root.
pub(super) fn build(store: &mut Store, set: &RuleSet, depth: usize, costs: Costs) -> Tree {
    let splitter = Splitter::new(costs);
    Builder { store, set, costs, splitter, matcher: DenseMatch::default() }
        .tree(&set.in_order(), depth)
}

struct Builder<'a> {
    store: &'a mut Store,
    set: &'a RuleSet,
    costs: Costs,
    splitter: Splitter,
    /// The match of the rule that was read last.
    matcher: DenseMatch,
}

/// Every method takes one or more rules, in descending order of their entries.
impl Builder<'_> {
    fn tree(&mut self, rules: &[RuleIndex], depth: usize) -> Tree {
        if let &[rule] = rules {
            self.set.read(rule, &mut self.matcher);
            return self.store.add_single(&self.matcher, self.set.entry(rule));
        }
        // For more rules than a leaf holds, the layout is needed only as an estimate.
        let layout = self.set.layout(&rules[..rules.len().min(MAX_RULES)]);
        let costs = self.costs.at(depth);
        let may_split = depth < MAX_DEPTH && costs.may_split(rules.len(), layout.positions().len());
        let mask = may_split
            .then(|| self.splitter.choose_mask(self.set, rules, layout.positions().len(), costs));
        match mask.flatten() {
            Some(hashed) => self.hashed_node(rules, hashed, depth),
            None if rules.len() <= MAX_RULES => {
                Tree::new(TreeKind::Leaf(self.leaf(rules, &layout)))
            }
            None => self.unhashed_node(rules),
        }
    }

    fn leaf(&mut self, rules: &[RuleIndex], layout: &Layout) -> usize {
        let mut leaf = match filter::is_better(rules.len(), layout.positions().len()) {
            true => Leaf::new(&filter::layout(self.set, rules, layout), rules.len()),
            false => Leaf::new(layout, rules.len()),
        };
        for &rule in rules {
            self.set.read(rule, &mut self.matcher);
            leaf.push(
                &self.matcher,
                self.store.row_entry(leaf.kind, &self.matcher, self.set.entry(rule)),
            );
        }
        self.store.leaves.insert(leaf)
    }

    fn hashed_node(&mut self, rules: &[RuleIndex], hashed: Hashed, depth: usize) -> Tree {
        let words =
            Vec::from_iter(self.set.words().iter().copied().filter(|&word| hashed.reads(word)));
        let mut subtable = Subtable::new(hashed);
        // Each item has a rule's hash above its position in `rules`, so sorting keeps their order.
        let (mut hashed, mut rest) = (Vec::with_capacity(rules.len()), Vec::new());
        for (position, &rule) in (0..).zip(rules) {
            self.set.read_words(rule, &words, &mut self.matcher);
            match subtable.hashed.fits(&self.matcher) {
                true => hashed.push(subtable.hashed.hash(&self.matcher.values).with(position)),
                false => rest.push(rule),
            }
        }
        let rank =
            hashed.first().map_or(0, |&item| self.set.entry(rules[item as u32 as usize]).rank());
        // The rest comes first, because most keys search it and the time of a build is limited.
        let rest_rank = rest.first().map_or(0, |&rule| self.set.entry(rule).rank());
        let rest = (!rest.is_empty()).then(|| self.tree(&rest, depth));
        hashed.sort_unstable();
        let (mut buckets, mut members) = (Vec::with_capacity(hashed.len()), Vec::new());
        for bucket in
            hashed.chunk_by(|&first, &second| Hash::in_word(first) == Hash::in_word(second))
        {
            members.clear();
            members.extend(bucket.iter().map(|&item| rules[item as u32 as usize]));
            buckets.push((Hash::in_word(bucket[0]), self.tree(&members, depth + 1)));
        }
        subtable.fill(&buckets);
        let node = Node { rest_rank, rest, ..empty_node(subtable, rank, rules) };
        Tree::new(TreeKind::Node(self.store.nodes.insert(node)))
    }

    fn unhashed_node(&mut self, rules: &[RuleIndex]) -> Tree {
        let mut node =
            empty_node(Subtable::new(Hashed::default()), self.set.entry(rules[0]).rank(), rules);
        let leaf = |rules| self.leaf(rules, &self.set.layout(rules)) as u32;
        (node.has_unhashed, node.unhashed) = (true, rules.chunks(MAX_RULES).map(leaf).collect());
        Tree::new(TreeKind::Node(self.store.nodes.insert(node)))
    }
}

fn empty_node(subtable: Subtable, rank: u64, rules: &[RuleIndex]) -> Node {
    let rules = rules.len() as u32;
    Node {
        rank,
        rest_rank: 0,
        rest: None,
        has_unhashed: false,
        subtable,
        unhashed: Vec::new(),
        rules,
        built_for: rules,
    }
}
