//! The scan, with the comparison of a column written once for any processor and once for AVX2.

use super::block::{Block, Column, ROWS};
use crate::{Entry, Key};

/// What the processor is known to have. The default is nothing special.
#[derive(Clone, Copy, Default)]
pub(super) struct Instructions {
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl Instructions {
    pub(super) fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2"),
        }
    }

    /// The first entry that matches `key`.
    #[inline]
    pub(super) fn scan(self, blocks: &[Block], key: &Key) -> Option<Entry> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: only `detect` sets the flag, and only if the processor has AVX2.
            #[allow(unsafe_code)]
            return unsafe { avx2::scan(blocks, key) };
        }
        blocks.iter().find_map(|block| block.scan(key, portable))
    }
}

/// Most columns reject every row. That is tested first, in a form that compilers vectorise.
#[inline(always)]
fn portable(column: &Column, bits: u32) -> u64 {
    let accepts = |row: usize| bits & column.masks[row] == column.values[row];
    if (0..ROWS).map(|row| u32::from(accepts(row))).sum::<u32>() == 0 {
        return 0;
    }
    (0..ROWS).fold(0, |rows, row| rows | u64::from(accepts(row)) << row)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{Block, Column, Entry, Key, ROWS};

    #[target_feature(enable = "avx2")]
    pub(super) fn scan(blocks: &[Block], key: &Key) -> Option<Entry> {
        for block in blocks {
            if let Some(entry) = block.scan(key, |column, bits| compare(column, bits)) {
                return Some(entry);
            }
        }
        None
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn compare(column: &Column, bits: u32) -> u64 {
        let bits = _mm256_set1_epi32(bits as i32);
        // The compiler makes one load of this, so no pointer is needed.
        let load = |cells: &[u32; ROWS], row: usize| {
            let cell = |lane: usize| cells[row + lane] as i32;
            _mm256_setr_epi32(
                cell(0),
                cell(1),
                cell(2),
                cell(3),
                cell(4),
                cell(5),
                cell(6),
                cell(7),
            )
        };
        let eight = |row| {
            let selected = _mm256_and_si256(bits, load(&column.masks, row));
            _mm256_cmpeq_epi32(selected, load(&column.values, row))
        };
        let thirty_two = |row| {
            let low = _mm256_packs_epi32(eight(row), eight(row + 8));
            let high = _mm256_packs_epi32(eight(row + 16), eight(row + 24));
            // Packing works within each half of a register, which leaves the rows interleaved.
            let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
            let bytes = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), order);
            u64::from(_mm256_movemask_epi8(bytes) as u32)
        };
        thirty_two(0) | thirty_two(32) << 32
    }
}
