//! LRU, for the evictions of a real switch that its script cannot choose.
//!
//! A rule is queued with the time of use that it had then. A use can only raise that time, so the
//! first rule is queued again until its time is current. That is exact, and needs no reports.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

use flowtable::{Candidates, RuleId, RuleView};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Position {
    last_used: u64,
    serial: u64,
    id: RuleId,
}

#[derive(Default)]
pub(super) struct Fallback {
    queue: BTreeSet<Position>,
    /// Indexed by rule id.
    positions: Vec<Option<Position>>,
}

impl Fallback {
    /// Queues a rule, or queues it again.
    pub(super) fn insert(&mut self, rule: &RuleView<'_>) {
        self.remove(rule.id);
        let position =
            Position { last_used: rule.usage.last_used(), serial: rule.serial, id: rule.id };
        let index = rule.id.0 as usize;
        if self.positions.len() <= index {
            self.positions.resize(index + 1, None);
        }
        self.positions[index] = Some(position);
        self.queue.insert(position);
    }

    pub(super) fn remove(&mut self, id: RuleId) {
        if let Some(position) = self.positions.get_mut(id.0 as usize).and_then(Option::take) {
            self.queue.remove(&position);
        }
    }

    pub(super) fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        let mut after = Unbounded;
        loop {
            let position = *self.queue.range((after, Unbounded)).next()?;
            match candidates.get(position.id) {
                Some(rule) if rule.usage.last_used() <= position.last_used => return Some(rule.id),
                Some(rule) => self.insert(&rule),
                None => {}
            }
            after = Excluded(position);
        }
    }
}
