//! What the rules and groups take and refer to, kept up to date so that no request has to count.

use std::collections::{BTreeSet, HashMap};

use foldhash::fast::FixedState;

use crate::group::Group;
use crate::{GroupId, Instructions, MeterId};

/// The most memory for the actions of a switch's rules and the buckets of its groups. Actions
/// that rules share count for each, as each is listed with them.
const MAX_BYTES: usize = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Reference {
    RuleToGroup(GroupId),
    GroupToGroup(GroupId),
    RuleToMeter(MeterId),
}

/// Whether something is being added or taken away.
pub(super) const COMES: isize = 1;
pub(super) const GOES: isize = -1;

#[derive(Default)]
pub(super) struct Census {
    bytes: usize,
    references: HashMap<Reference, usize, FixedState>,
}

impl Census {
    /// Whether `new` bytes fit. `freed` says how many they replace, and is asked only if need be.
    pub(super) fn has_room(&self, new: usize, freed: impl FnOnce() -> usize) -> bool {
        self.bytes.saturating_add(new) <= MAX_BYTES
            || (self.bytes - freed()).saturating_add(new) <= MAX_BYTES
    }

    pub(super) fn count(&self, reference: Reference) -> u32 {
        self.references.get(&reference).map_or(0, |&count| count as u32)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bytes == 0 && self.references.is_empty()
    }

    pub(super) fn rule(&mut self, instructions: &Instructions, change: isize) {
        let groups = distinct(instructions.groups()).map(Reference::RuleToGroup);
        self.note(
            instructions.footprint(),
            groups.chain(instructions.meter.map(Reference::RuleToMeter)),
            change,
        );
    }

    pub(super) fn group(&mut self, group: &Group, change: isize) {
        self.note(
            group.footprint(),
            distinct(group.chained()).map(Reference::GroupToGroup),
            change,
        );
    }

    fn note(&mut self, bytes: usize, references: impl Iterator<Item = Reference>, change: isize) {
        self.bytes = self.bytes.wrapping_add_signed(change * bytes as isize);
        for reference in references {
            let count = self.references.entry(reference).or_default();
            *count = count.wrapping_add_signed(change);
            if *count == 0 {
                self.references.remove(&reference);
            }
        }
    }
}

fn distinct(groups: impl Iterator<Item = GroupId>) -> impl Iterator<Item = GroupId> {
    groups.collect::<BTreeSet<_>>().into_iter()
}
