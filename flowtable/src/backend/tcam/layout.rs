//! Models where a hardware TCAM would store the entries, in enough detail to count its moves.
//!
//! The slots of one priority are adjacent, and form a *band*. The order within a band does not
//! matter, and the bands are in order of priority, highest first. A deletion moves nothing, and
//! leaves a free slot (a *hole*) at its band.
//!
//! For each slot that it needs, an insertion takes the hole that is the fewest moves away. If there
//! is no hole, it takes the first slot that was never used, which is below the lowest band. Each
//! other band between that slot and the new entry's band, including the hole's own, must shift by
//! one slot. That costs one move a band, because it is enough to move one entry from one end of the
//! band to the other.
//!
//! So filling a table in descending order of priority, or at one priority, moves nothing. In
//! ascending order, each insertion moves one entry for each priority that is already there.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::Priority;

#[derive(Clone, Default)]
pub(super) struct Layout {
    /// The bands, in ascending order of priority.
    bands: Vec<Band>,
    /// The number of holes that deletions have left at each priority.
    holes: BTreeMap<Priority, usize>,
}

#[derive(Clone)]
struct Band {
    priority: Priority,
    slots: u32,
}

/// A hole, and the number of moves that bring it to the band of a new entry.
struct Hole {
    priority: Priority,
    moves: usize,
}

/// What an insertion would do.
#[derive(Default)]
struct Plan {
    /// The priority of each hole that it would fill.
    filled: SmallVec<[Priority; 4]>,
    moves: u64,
}

impl Layout {
    fn bands_below(&self, priority: Priority) -> usize {
        self.bands.partition_point(|band| band.priority < priority)
    }

    fn bands_up_to(&self, priority: Priority) -> usize {
        self.bands.partition_point(|band| band.priority <= priority)
    }

    fn plan(&self, priority: Priority, slots: usize) -> Plan {
        let each_hole = |(&hole, &count)| std::iter::repeat_n(hole, count);
        let above = self.holes.range(priority..).flat_map(each_hole).map(|hole| Hole {
            priority: hole,
            moves: self.bands_up_to(hole) - self.bands_up_to(priority),
        });
        let below = self.holes.range(..priority).rev().flat_map(each_hole).map(|hole| Hole {
            priority: hole,
            moves: self.bands_below(priority) - self.bands_below(hole),
        });
        let (mut above, mut below) = (above.peekable(), below.peekable());

        let mut plan = Plan::default();
        for _ in 0..slots {
            let nearer_above =
                above.next_if(|hole| below.peek().is_none_or(|other| hole.moves <= other.moves));
            match nearer_above.or_else(|| below.next()) {
                Some(hole) => {
                    plan.moves += hole.moves as u64;
                    plan.filled.push(hole.priority);
                }
                None => plan.moves += self.bands_below(priority) as u64,
            }
        }
        plan
    }

    /// Returns what [`insert`](Self::insert) would return, and changes nothing.
    pub(super) fn moves_for(&self, priority: Priority, slots: usize) -> u64 {
        self.plan(priority, slots).moves
    }

    /// Places an entry, and returns the number of moves that this took.
    pub(super) fn insert(&mut self, priority: Priority, slots: usize) -> u64 {
        let Plan { filled, moves } = self.plan(priority, slots);
        for hole in filled {
            if let Some(count @ 2..) = self.holes.remove(&hole) {
                self.holes.insert(hole, count - 1);
            }
        }
        let position = self.bands_below(priority);
        match self.bands.get_mut(position) {
            Some(band) if band.priority == priority => band.slots += slots as u32,
            _ => self.bands.insert(position, Band { priority, slots: slots as u32 }),
        }
        moves
    }

    pub(super) fn remove(&mut self, priority: Priority, slots: usize) {
        let position = self.bands_below(priority);
        self.bands[position].slots -= slots as u32;
        if self.bands[position].slots == 0 {
            self.bands.remove(position);
        }
        *self.holes.entry(priority).or_default() += slots;
        if self.bands.is_empty() {
            *self = Self::default();
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.bands.capacity() * size_of::<Band>()
            + self.holes.len() * size_of::<(Priority, usize)>()
    }
}
