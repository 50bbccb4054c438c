//! Running totals of the memory that rules and groups use, and of the references between rules,
//! groups and meters. They are updated with each change, so that no request has to scan the rules.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use crate::group::Group;
use crate::{GroupId, Instructions, MeterId};

/// The most rules in all tables of a switch.
pub(super) const MAX_RULES: usize = 4_000_000;
/// The most memory for the actions of a switch's rules and the buckets of its groups. Actions that
/// several rules share count once for each rule, because a flow dump repeats them for each.
const MAX_BYTES: usize = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Reference {
    RuleToGroup(GroupId),
    GroupToGroup(GroupId),
    RuleToMeter(MeterId),
}

#[derive(Default)]
pub(super) struct ResourceUsage {
    rules: usize,
    bytes: usize,
    reference_counts: HashMap<Reference, u32, FixedState>,
}

impl ResourceUsage {
    pub(super) fn has_room_for_rule(&self) -> bool {
        self.rules < MAX_RULES
    }

    /// Whether `added` more bytes fit. `freed` returns the bytes that they would replace. It can be
    /// slow, so it is called only if they do not fit otherwise.
    pub(super) fn has_room_for_bytes(&self, added: usize, freed: impl FnOnce() -> usize) -> bool {
        self.bytes.saturating_add(added) <= MAX_BYTES
            || (self.bytes - freed()).saturating_add(added) <= MAX_BYTES
    }

    pub(super) fn reference_count(&self, reference: Reference) -> u32 {
        self.reference_counts.get(&reference).copied().unwrap_or(0)
    }

    pub(super) fn has_rules(&self) -> bool {
        self.rules > 0
    }

    pub(super) fn is_zero(&self) -> bool {
        self.rules == 0 && self.bytes == 0 && self.reference_counts.is_empty()
    }

    pub(super) fn add_rule(&mut self, instructions: &Instructions) {
        self.rules += 1;
        self.add(instructions.footprint(), references_of_rule(instructions));
    }

    pub(super) fn remove_rule(&mut self, instructions: &Instructions) {
        self.rules -= 1;
        self.remove(instructions.footprint(), references_of_rule(instructions));
    }

    pub(super) fn add_group(&mut self, group: &Group) {
        self.add(group.footprint(), references_of_group(group));
    }

    pub(super) fn remove_group(&mut self, group: &Group) {
        self.remove(group.footprint(), references_of_group(group));
    }

    fn add(&mut self, bytes: usize, references: impl Iterator<Item = Reference>) {
        self.bytes += bytes;
        for reference in references {
            *self.reference_counts.entry(reference).or_default() += 1;
        }
    }

    fn remove(&mut self, bytes: usize, references: impl Iterator<Item = Reference>) {
        self.bytes -= bytes;
        for reference in references {
            match self.reference_counts.get_mut(&reference) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.reference_counts.remove(&reference),
            }
        }
    }
}

fn references_of_rule(instructions: &Instructions) -> impl Iterator<Item = Reference> {
    let groups = distinct(instructions.groups()).map(Reference::RuleToGroup);
    groups.chain(distinct(instructions.meters()).map(Reference::RuleToMeter))
}

fn references_of_group(group: &Group) -> impl Iterator<Item = Reference> {
    distinct(group.chained_groups()).map(Reference::GroupToGroup)
}

fn distinct<Id: Ord>(ids: impl Iterator<Item = Id>) -> impl Iterator<Item = Id> {
    let mut sorted = SmallVec::<[Id; 4]>::new();
    for id in ids {
        sorted.push(id);
    }
    sorted.sort_unstable();
    sorted.dedup();
    sorted.into_iter()
}
