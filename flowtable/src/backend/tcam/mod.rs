//! A TCAM emulator: entries in priority order, any mask, and the first match wins.
//!
//! Two things are kept apart. [`block`] stores and scans the rules as quickly as software can,
//! and [`layout`] models where hardware would have put them, to count the moves that it makes.
//!
//! | Option | Meaning |
//! |---|---|
//! | `width=BITS` | A slot holds this many bits. A rule needs the whole of each field that it matches, and takes as many slots as those fill. Without it, every rule takes one. |
//! | `insert-delay=TIME` | What any insertion takes. |
//! | `move-delay=TIME` | What each move adds to that. |
//!
//! The delays are only reported, through [`Backend::insert_time`]: nothing here sleeps.
//!
//! # Costs
//!
//! A lookup is O(rules above the match), at 64 rules a step, and most steps read just one
//! 32-bit column. An update is a binary search and a shift within one block. A rule takes
//! 12 bytes, and 8 for each 32 bits of the key that its block's rules match.

mod block;
mod compare;
mod layout;

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::time::Duration;

use block::{Block, ROWS};
use compare::Instructions;
use layout::Layout;

use crate::{Backend, Entry, Key, Match, SpecError, SpecOptions};

#[derive(Default)]
struct Tcam {
    /// Best first. None is empty.
    blocks: Vec<Block>,
    instructions: Instructions,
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
        instructions: Instructions::detect(),
        ..Tcam::default()
    }))
}

impl Tcam {
    /// The first block whose rules do not all beat `entry`.
    fn block_of(&self, entry: Entry) -> usize {
        self.blocks.partition_point(|block| block.worst() > entry)
    }

    /// A block with room, in which `entry` belongs.
    fn room_for(&mut self, entry: Entry) -> usize {
        let at = self.block_of(entry);
        let has_room = |at: usize| self.blocks.get(at).is_some_and(|block| block.len() < ROWS);
        if has_room(at) {
            return at;
        }
        let is_between_blocks = self.blocks.get(at).is_none_or(|block| entry > block.best());
        if is_between_blocks && at > 0 && has_room(at - 1) {
            return at - 1;
        }
        // Rules that come in order fill new blocks to the brim.
        if is_between_blocks {
            self.blocks.insert(at, Block::default());
            return at;
        }
        let lower = self.blocks[at].split();
        self.blocks.insert(at + 1, lower);
        self.block_of(entry)
    }
}

impl Backend for Tcam {
    fn name(&self) -> &'static str {
        "tcam"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.moves += self.layout.insert(entry.priority(), self.slots(matcher));
        let at = self.room_for(entry);
        self.blocks[at].insert(&matcher.spread(), entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.layout.remove(entry.priority(), self.slots(matcher));
        let at = self.block_of(entry);
        self.blocks[at].remove(entry);
        if self.blocks[at].len() == 0 {
            self.blocks.remove(at);
            return;
        }
        for upper in [at, at.wrapping_sub(1)] {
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
        self.instructions.scan(&self.blocks, key)
    }

    fn fits_every_match(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.blocks.capacity() * size_of::<Block>()
            + self.blocks.iter().map(Block::memory).sum::<usize>()
            + self.layout.memory()
    }

    fn slots(&self, matcher: &Match) -> usize {
        let Some(width) = self.width else { return 1 };
        let mut whole = matcher.clone();
        for (field, ..) in matcher.fields() {
            whole.set(field, 0, u128::MAX);
        }
        let bits: u32 = whole.words().map(|word| word.mask.count_ones()).sum();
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
    fn the_portable_scan_and_this_processors_agree_with_the_oracle() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut rule = |_| {
            let fields = [Field::EthSrc, Field::Ipv4Dst, Field::Ipv6Dst, Field::TcpDst];
            let fields = fields.into_iter().skip(random.usize(..4));
            fields.fold(Match::any(), |m, f| m.with_masked(f, random.u128(..), random.u128(..)))
        };
        let rules: Vec<_> = (0..1000).map(&mut rule).collect();
        for instructions in [Instructions::default(), Instructions::detect()] {
            let tcam = Box::new(Tcam { instructions, ..Tcam::default() });
            let mut table = Table::with_backend(tcam, Limits::default());
            let mut oracle = Oracle::default();
            for (number, rule) in rules[..800].iter().enumerate() {
                let priority = Priority(random.u16(..50));
                table.insert(rule.clone(), priority, number).unwrap();
                oracle.insert(rule.clone(), priority, number).unwrap();
            }
            for key in trace::keys(&rules, 2).take(5000) {
                let (found, wanted) = (table.lookup(&key), oracle.lookup(&key));
                assert_eq!(found.map(|rule| rule.value()), wanted.map(|rule| rule.value()));
            }
        }
    }
}
