//! Where hardware would have put the entries, in just enough detail to count its moves.
//!
//! The slots of one priority form a band, in any order, and bands follow each other from the
//! highest priority down. A deletion moves nothing, and leaves a hole at its band. For each slot
//! that it needs, an insertion takes the hole that is fewest moves away or, if there is no
//! hole, the first slot that was never used, below the lowest band. Bringing that slot to the
//! new entry's band takes one move for each other band on the way, counting the hole's own: the
//! band shifts by a slot when one entry jumps from its one end to its other.
//!
//! So filling a table in falling order of priority, or at one priority, moves nothing, and
//! filling it in rising order moves one entry for each priority already there.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::Priority;

#[derive(Clone, Default)]
pub(super) struct Layout {
    /// The slots in each band, by rising priority.
    bands: Vec<(Priority, u32)>,
    holes: BTreeMap<Priority, usize>,
}

/// The holes that an insertion would fill, one for each slot, and the moves that it would make.
type Plan = (SmallVec<[Priority; 4]>, u64);

impl Layout {
    fn bands_below(&self, priority: Priority) -> usize {
        self.bands.partition_point(|band| band.0 < priority)
    }

    fn bands_up_to(&self, priority: Priority) -> usize {
        self.bands.partition_point(|band| band.0 <= priority)
    }

    fn plan(&self, priority: Priority, slots: usize) -> Plan {
        let each = |(&hole, &count)| std::iter::repeat_n(hole, count);
        let up = self.holes.range(priority..).flat_map(each);
        let mut up =
            up.map(|hole| (self.bands_up_to(hole) - self.bands_up_to(priority), hole)).peekable();
        let down = self.holes.range(..priority).rev().flat_map(each);
        let mut down =
            down.map(|hole| (self.bands_below(priority) - self.bands_below(hole), hole)).peekable();

        let (mut filled, mut moves) = Plan::default();
        for _ in 0..slots {
            let nearer_above =
                up.next_if(|above| down.peek().is_none_or(|below| above.0 <= below.0));
            let hole = nearer_above.or_else(|| down.next());
            moves += hole.map_or_else(|| self.bands_below(priority), |hole| hole.0) as u64;
            filled.extend(hole.map(|hole| hole.1));
        }
        (filled, moves)
    }

    /// What [`insert`](Self::insert) would return.
    pub(super) fn moves_for(&self, priority: Priority, slots: usize) -> u64 {
        self.plan(priority, slots).1
    }

    /// Places an entry, and returns the moves that it took.
    pub(super) fn insert(&mut self, priority: Priority, slots: usize) -> u64 {
        let (filled, moves) = self.plan(priority, slots);
        for hole in filled {
            if let Some(count @ 2..) = self.holes.remove(&hole) {
                self.holes.insert(hole, count - 1);
            }
        }
        let place = self.bands_below(priority);
        match self.bands.get_mut(place) {
            Some(band) if band.0 == priority => band.1 += slots as u32,
            _ => self.bands.insert(place, (priority, slots as u32)),
        }
        moves
    }

    pub(super) fn remove(&mut self, priority: Priority, slots: usize) {
        let place = self.bands_below(priority);
        self.bands[place].1 -= slots as u32;
        if self.bands[place].1 == 0 {
            self.bands.remove(place);
        }
        *self.holes.entry(priority).or_default() += slots;
        if self.bands.is_empty() {
            *self = Self::default();
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.bands.capacity() * size_of::<(Priority, u32)>()
            + self.holes.len() * size_of::<(Priority, usize)>()
    }
}
