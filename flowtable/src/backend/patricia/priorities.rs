//! Finds out whether the priorities follow the prefix lengths, as they do in a routing table. A
//! batched lookup then needs to read only the longest prefix that matches.

use crate::Priority;

/// The rules whose prefixes have one length.
struct Length {
    bits: u32,
    rules: usize,
    /// The bounds of their priorities. These only widen, until no rule has the length.
    lowest: Priority,
    highest: Priority,
}

#[derive(Default)]
pub(super) struct Priorities {
    /// The lengths that some rule has, in ascending order.
    lengths: Vec<Length>,
    may_be_out_of_order: bool,
}

impl Priorities {
    /// Whether every rule is known to have a higher priority than all those with shorter prefixes.
    #[inline(always)]
    pub(super) fn follow_lengths(&self) -> bool {
        !self.may_be_out_of_order
    }

    pub(super) fn add(&mut self, bits: u32, priority: Priority) {
        let index = self.index_of(bits);
        match self.lengths.get_mut(index).filter(|length| length.bits == bits) {
            Some(length) => {
                length.rules += 1;
                if (length.lowest..=length.highest).contains(&priority) {
                    return;
                }
                length.lowest = length.lowest.min(priority);
                length.highest = length.highest.max(priority);
            }
            None => {
                let length = Length { bits, rules: 1, lowest: priority, highest: priority };
                self.lengths.insert(index, length);
            }
        }
        self.compare_lengths();
    }

    pub(super) fn remove(&mut self, bits: u32) {
        let index = self.index_of(bits);
        self.lengths[index].rules -= 1;
        if self.lengths[index].rules == 0 {
            self.lengths.remove(index);
            self.lengths.shrink_to_fit();
            self.compare_lengths();
        }
    }

    /// This counts, because a binary search in so short a list takes longer.
    fn index_of(&self, bits: u32) -> usize {
        self.lengths.iter().filter(|length| length.bits < bits).count()
    }

    fn compare_lengths(&mut self) {
        self.may_be_out_of_order = !self.lengths.is_sorted_by(|a, b| a.highest < b.lowest);
    }

    pub(super) fn memory(&self) -> usize {
        self.lengths.capacity() * size_of::<Length>()
    }
}
