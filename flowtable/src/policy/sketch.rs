//! TinyLFU's estimate of how often each key has been used recently.
//!
//! This is a count-min sketch with counters of four bits. An addition raises only the smallest of a
//! key's counters (the paper's *minimal increment*). After a sample of additions, all counters are
//! halved (its *reset*).
//!
//! As in Caffeine, the implementation that the paper evaluates, there is no doorkeeper, and an
//! addition to counters that are full does not count towards the sample. So a million packets of
//! one rule, which a switch reports at once, do not erase what is known of the other rules.

const MAX_COUNT: u64 = 15;
const COUNTERS_PER_WORD: usize = 16;
/// The number of additions between resets, as a multiple of the capacity.
const SAMPLE_FACTOR: usize = 10;
/// The odd multipliers that give each row its own hash function. They are digits of pi.
const ROWS: [u64; 4] =
    [0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7345, 0xa409_3822_299f_31d1, 0x082e_fa98_ec4e_6c89];
/// The most words in a row of a new sketch. A table may be given a capacity that it never reaches,
/// so the sketch grows further only with the number of rules.
const MAX_FIRST_WORDS: usize = 4096;

#[derive(Default)]
pub(super) struct Sketch {
    /// The length of a row is a power of two, or zero before the first addition.
    rows: [Vec<u64>; ROWS.len()],
    additions: usize,
}

/// Where a counter is in its row.
#[derive(Clone, Copy)]
struct Position {
    word: usize,
    shift: usize,
}

impl Sketch {
    pub(super) fn memory(&self) -> usize {
        self.rows.iter().map(|row| row.capacity() * size_of::<u64>()).sum()
    }

    /// Gives each row at least one word, which is 16 counters, for each of the `used_slots`.
    pub(super) fn reserve(&mut self, used_slots: usize, capacity: usize) {
        for row in &mut self.rows {
            if row.is_empty() {
                *row = vec![0; capacity.clamp(16, MAX_FIRST_WORDS).next_power_of_two()];
            }
            // Each key finds its old counter in one half or the other.
            while row.len() < used_slots.min(capacity) {
                row.extend_from_within(..);
            }
        }
    }

    fn positions(&self, key: u64) -> [Position; ROWS.len()] {
        ROWS.map(|multiplier| {
            let counter = (key.wrapping_mul(multiplier) >> 32) as usize;
            let word = (counter / COUNTERS_PER_WORD) & (self.rows[0].len() - 1);
            Position { word, shift: counter % COUNTERS_PER_WORD * 4 }
        })
    }

    fn smallest(&self, positions: [Position; ROWS.len()]) -> u64 {
        let counters = self.rows.iter().zip(positions).map(|(row, at)| row[at.word] >> at.shift);
        counters.fold(MAX_COUNT, |smallest, counter| smallest.min(counter & MAX_COUNT))
    }

    pub(super) fn estimate(&self, key: u64) -> u64 {
        self.smallest(self.positions(key))
    }

    /// Counts `uses` of `key`, for a table of `capacity` slots.
    pub(super) fn add(&mut self, key: u64, uses: u64, capacity: usize) {
        let positions = self.positions(key);
        // Twice the largest count fills the counters even if a reset comes between.
        for _ in 0..uses.min(2 * MAX_COUNT) {
            let smallest = self.smallest(positions);
            if smallest == MAX_COUNT {
                return;
            }
            for (row, at) in self.rows.iter_mut().zip(positions) {
                if (row[at.word] >> at.shift) & MAX_COUNT == smallest {
                    row[at.word] += 1 << at.shift;
                }
            }
            self.additions += 1;
            if self.additions >= capacity.saturating_mul(SAMPLE_FACTOR) {
                self.reset();
            }
        }
    }

    fn reset(&mut self) {
        self.additions /= 2;
        for word in self.rows.iter_mut().flatten() {
            *word = (*word >> 1) & 0x7777_7777_7777_7777;
        }
    }
}
