//! The `tcam` backend: an emulated ternary content-addressable memory. Entries may have any mask
//! and are kept in priority order, and a lookup returns the first that matches.
//!
//! It has two independent parts. [`block`] stores the rules in the form that software scans most
//! quickly. [`layout`] models where hardware would store them, to count the entries that it moves.
//!
//! | Option | Meaning |
//! |---|---|
//! | `width=BITS` | The width of a slot. A rule needs all the bits of each field that it matches, and takes as many slots as those fill. Without this option, every rule takes one slot. |
//! | `insert-delay=TIME` | The time that every insertion takes. |
//! | `move-delay=TIME` | The time that each move adds to an insertion. |
//!
//! The backend never sleeps. It only reports the delays, through [`Backend::insert_time`].
//!
//! # Costs
//!
//! A lookup takes O(rules above the match). It compares 64 rules in a step, and most steps read
//! only one 32-bit column. An update is a binary search and a shift within one block. A rule takes
//! 12 bytes, plus 8 for each 32 bits of the key that the rules of its block compare.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod block;
mod layout;
mod scan;

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::time::Duration;

use block::{Block, ROWS};
use layout::Layout;

use super::cpu::Avx2;
use crate::{Backend, Entry, Key, Match, SpecError, SpecOptions};

#[derive(Default)]
struct Tcam {
    /// The blocks, with the greatest entries first. No block is empty.
    blocks: Vec<Block>,
    /// The rules with extension fields. They take slots and cause moves like the others.
    extension_rules: super::MaskIndex,
    avx2: Option<Avx2>,
    layout: Layout,
    moves: u64,
    width: Option<NonZeroUsize>,
    insert_delay: Duration,
    move_delay: Duration,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    Ok(Box::new(Tcam {
        width: options.value("width", "a number of bits above zero", |text| text.parse().ok())?,
        insert_delay: options.duration("insert-delay")?.unwrap_or_default(),
        move_delay: options.duration("move-delay")?.unwrap_or_default(),
        avx2: Avx2::detect(),
        ..Tcam::default()
    }))
}

impl Tcam {
    /// Returns the index of the first block whose entries are not all greater than `entry`.
    fn block_of(&self, entry: Entry) -> usize {
        self.blocks.partition_point(|block| block.least() > entry)
    }

    /// Returns the index of the block in which to insert `entry`, after making room in it.
    fn room_for(&mut self, entry: Entry) -> usize {
        let index = self.block_of(entry);
        let has_room =
            |index: usize| self.blocks.get(index).is_some_and(|block| block.len() < ROWS);
        if has_room(index) {
            return index;
        }
        let is_between_blocks = self.blocks.get(index).is_none_or(|block| entry > block.greatest());
        if is_between_blocks && index > 0 && has_room(index - 1) {
            return index - 1;
        }
        // Starting a new block here, instead of splitting one, leaves the blocks full when rules
        // are added in order of priority.
        if is_between_blocks {
            self.blocks.insert(index, Block::default());
            return index;
        }
        let lower = self.blocks[index].split();
        self.blocks.insert(index + 1, lower);
        self.block_of(entry)
    }
}

impl Backend for Tcam {
    fn name(&self) -> &'static str {
        "tcam"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.moves += self.layout.insert(entry.priority(), self.slots(matcher));
        if matcher.has_extension() {
            return self.extension_rules.insert(matcher, entry);
        }
        let index = self.room_for(entry);
        self.blocks[index].insert(&matcher.to_dense(), entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.layout.remove(entry.priority(), self.slots(matcher));
        if matcher.has_extension() {
            return self.extension_rules.remove(matcher, entry);
        }
        let index = self.block_of(entry);
        self.blocks[index].remove(entry);
        if self.blocks[index].len() == 0 {
            self.blocks.remove(index);
            return;
        }
        for upper in [index, index.wrapping_sub(1)] {
            if let Some([first, second, ..]) = self.blocks.get_mut(upper..)
                && first.len() + second.len() <= ROWS * 3 / 4
            {
                first.append(second);
                self.blocks.remove(upper + 1);
                return;
            }
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.extension_rules.improve(key, scan::scan(self.avx2, &self.blocks, key))
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        scan::scan_batch(self.avx2, &self.blocks, keys, found);
        if !self.extension_rules.is_empty() {
            for (key, found) in keys.iter().zip(found) {
                *found = self.extension_rules.improve(key, *found);
            }
        }
    }

    fn holds_extension_fields(&self) -> bool {
        true
    }

    fn fits_every_match(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.blocks.capacity() * size_of::<Block>()
            + self.blocks.iter().map(Block::memory).sum::<usize>()
            + self.layout.memory()
            + self.extension_rules.memory()
    }

    fn slots(&self, matcher: &Match) -> usize {
        let Some(width) = self.width else { return 1 };
        let mut unmasked = matcher.clone();
        for (field, ..) in matcher.fields() {
            unmasked.set(field, 0, u128::MAX);
        }
        let bits: u32 = unmasked.all_words().map(|word| word.mask.count_ones()).sum();
        (bits as usize).div_ceil(width.get()).max(1)
    }

    fn moves(&self) -> u64 {
        self.moves
    }

    fn insert_time(&self, matcher: &Match, entry: Entry) -> Duration {
        self.insert_time_after(&[], matcher, entry)
    }

    fn insert_time_after(
        &self,
        evicted: &[(&Match, Entry)],
        matcher: &Match,
        entry: Entry,
    ) -> Duration {
        if self.move_delay.is_zero() {
            return self.insert_delay;
        }
        let mut layout = Cow::Borrowed(&self.layout);
        for (matcher, entry) in evicted {
            layout.to_mut().remove(entry.priority(), self.slots(matcher));
        }
        let moves = layout.moves_for(entry.priority(), self.slots(matcher));
        self.insert_delay + self.move_delay * u32::try_from(moves).unwrap_or(u32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Field, FlowTable, Limits, Oracle, Priority, Table, trace};

    #[test]
    fn the_portable_scan_and_the_avx2_scan_agree_with_the_oracle() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut rule = |_| {
            let fields = [Field::EthSrc, Field::Ipv4Dst, Field::Ipv6Dst, Field::TcpDst];
            let fields = fields.into_iter().skip(random.usize(..4));
            fields.fold(Match::any(), |m, f| m.with_masked(f, random.u128(..), random.u128(..)))
        };
        let rules: Vec<_> = (0..1000).map(&mut rule).collect();
        for avx2 in [None, Avx2::detect()] {
            let tcam = Box::new(Tcam { avx2, ..Tcam::default() });
            let mut table = Table::with_backend(tcam, Limits::default());
            let mut oracle = Oracle::default();
            for (number, rule) in rules[..800].iter().enumerate() {
                let priority = Priority(random.u16(..50));
                table.insert(rule.clone(), priority, number).unwrap();
                oracle.insert(rule.clone(), priority, number).unwrap();
            }
            let keys = Vec::from_iter(trace::keys(&rules, 2).take(5000));
            let mut batched = vec![None; keys.len()];
            table.lookup_batch(&Vec::from_iter(&keys), &mut batched);
            for (key, batched) in keys.iter().zip(batched) {
                let expected = oracle.lookup(key).map(|rule| rule.value());
                assert_eq!(table.lookup(key).map(|rule| rule.value()), expected);
                assert_eq!(batched.map(|rule| rule.value()), expected);
            }
        }
    }
}
