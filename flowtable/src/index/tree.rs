//! A tree that is made for the queries of one mask, and that tests no other bits than theirs. A
//! non-strict query with that mask therefore follows a single path.

use smallvec::SmallVec;

use super::generations::Generations;
use super::node::{Item, Node};
use super::query::{Bits, Column, Condition, Conditions, IndexedRules, ReferenceKind, RuleQuery};
use super::search::{KeyCondition, Search, Source, Stop};

pub(super) struct Tree {
    /// The conditions of the query that the tree was made for. Only their masks matter.
    masks: Conditions,
    /// If this is set, the tree has only the rules with such a reference.
    kind: Option<ReferenceKind>,
    root: Node,
    /// The rules that have been added or changed since the last search.
    pending: Vec<Item>,
    /// The number of changes to the rules at which the tree is discarded.
    pub(super) expiry: u64,
    random: fastrand::Rng,
}

/// The result of a search.
pub(super) struct Outcome {
    /// This is `None` if the search has exceeded its budget.
    pub(super) found: Option<Vec<u32>>,
    pub(super) wasted_steps: usize,
}

/// Passes to `add` the items that stand for a rule in a tree for `kind`.
#[inline]
fn items_of<R: IndexedRules>(
    rule: &R::Rule,
    item: Item,
    kind: Option<ReferenceKind>,
    mut add: impl FnMut(Item),
) {
    let Some(kind) = kind else {
        return add(Item { key: R::fields(item.number, rule).cookie, ..item });
    };
    let mut references = SmallVec::<[u32; 8]>::new();
    R::visit_references(rule, kind, |reference| references.push(reference));
    if references.is_empty() {
        return;
    }
    references.sort_unstable();
    for same in references.chunk_by(u32::eq) {
        add(Item { key: same[0].into(), ..item });
    }
}

impl Tree {
    /// Makes a tree of one leaf.
    pub(super) fn new<R: IndexedRules>(
        rules: &R,
        generations: &mut Generations,
        masks: Conditions,
        kind: Option<ReferenceKind>,
        expiry: u64,
    ) -> Self {
        let mut items = Vec::with_capacity(if kind.is_none() { rules.scan_cost(None) } else { 0 });
        for (number, rule) in rules.scan(None) {
            let item = Item { number, generation: *generations.entry(number), key: 0 };
            items_of::<R>(rule, item, kind, |item| items.push(item));
        }
        let random = fastrand::Rng::with_seed(0);
        Self { masks, kind, root: Node::Leaf(items), pending: Vec::new(), expiry, random }
    }

    pub(super) fn is_made_for(&self, conditions: &Conditions, kind: Option<ReferenceKind>) -> bool {
        let shape = |condition: &Condition| (condition.column, condition.wanted.mask);
        self.kind == kind && self.masks.iter().map(shape).eq(conditions.iter().map(shape))
    }

    /// Whether the tree has all the rules that a query may select, and tests bits that it has.
    pub(super) fn can_serve(&self, query: &RuleQuery<'_>, conditions: &Conditions) -> bool {
        match self.kind {
            Some(kind) => query.reference(kind).is_some(),
            None => self.restrict(conditions).any(|condition| condition.column != Column::Table),
        }
    }

    /// The parts of `conditions` that are on the bits that the tree may test.
    fn restrict(&self, conditions: &Conditions) -> impl Iterator<Item = Condition> {
        conditions.iter().filter_map(|&Condition { column, wanted }| {
            let own = self.masks.iter().find(|own| own.column == column)?;
            let mask = wanted.mask & own.wanted.mask;
            let wanted = Bits { value: wanted.value & mask, mask };
            let column = match (column, self.kind) {
                (Column::Cookie { shift }, None) => Column::Key { shift },
                _ => column,
            };
            (mask != 0).then_some(Condition { column, wanted })
        })
    }

    pub(super) fn add_later(&mut self, number: u32, generation: u32) {
        self.pending.push(Item { number, generation, key: 0 });
    }

    fn add_pending<R: IndexedRules>(&mut self, source: &Source<'_, R>) {
        for item in self.pending.drain(..) {
            let Some(rule) = source.rule(item) else { continue };
            let fields = R::fields(item.number, rule);
            items_of::<R>(rule, item, self.kind, |item| {
                let mut node = &mut self.root;
                loop {
                    match node {
                        Node::Leaf(items) => break items.push(item),
                        Node::Branch(branch) => {
                            let bits = branch.split.column.read(fields, item.key);
                            node = branch.child(branch.split.route(bits));
                        }
                    }
                }
            });
        }
        self.pending.shrink_to(64);
    }

    /// Finds the rules that a query selects, unless that wastes more than `budget` steps. The tree
    /// must be one that [`can_serve`](Self::can_serve) the query.
    pub(super) fn search<R: IndexedRules>(
        &mut self,
        source: &Source<'_, R>,
        query: &RuleQuery<'_>,
        conditions: &Conditions,
        budget: usize,
    ) -> Outcome {
        self.add_pending(source);
        let reference = self.kind.and_then(|kind| query.reference(kind)).map(u64::from);
        let key = match reference {
            Some(value) => KeyCondition { value, mask: u64::MAX },
            None => KeyCondition { value: query.cookie, mask: query.cookie_mask },
        };
        let on_reference = reference.map(|value| Condition {
            column: Column::Key { shift: 0 },
            wanted: Bits::half(value, u64::MAX, 0),
        });
        let mut search = Search {
            source,
            query: &self.kind.map_or(*query, |kind| query.without(kind)),
            conditions: on_reference.into_iter().chain(self.restrict(conditions)).collect(),
            key,
            random: &mut self.random,
            budget,
            steps: 0,
            found: Vec::new(),
        };
        let stop = search.visit(&mut self.root, 0).break_value();
        let wasted_steps = search.wasted_steps();
        Outcome { found: (stop != Some(Stop::OverBudget)).then_some(search.found), wasted_steps }
    }
}
