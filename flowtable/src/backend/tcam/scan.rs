//! Scans a TCAM's blocks, with AVX2 if the processor has it and otherwise with portable code.

#[cfg(target_arch = "x86_64")]
use super::avx2;
use super::block::{self, Block, Column, ROWS};
use crate::{Entry, Key};

/// The optional instructions that the processor is known to have. The default has none of them.
#[derive(Clone, Copy, Default)]
pub(super) struct CpuFeatures {
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl CpuFeatures {
    pub(super) fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2"),
        }
    }

    /// Returns the first entry that matches `key`.
    #[inline]
    pub(super) fn scan(self, blocks: &[Block], key: &Key) -> Option<Entry> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: only `detect` sets the flag, and only if the processor has AVX2.
            #[allow(unsafe_code)]
            return unsafe { avx2::scan(blocks, key) };
        }
        blocks.iter().find_map(|block| block.scan(key, compare_portably))
    }

    /// Sets each item of `found` to the first entry that matches its key.
    pub(super) fn scan_batch(self, blocks: &[Block], keys: &[&Key], found: &mut [Option<Entry>]) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: only `detect` sets the flag, and only if the processor has AVX2.
            #[allow(unsafe_code)]
            return unsafe { avx2::scan_batch(blocks, keys, found) };
        }
        block::scan_batch(blocks, keys, found, compare_portably);
    }
}

/// Returns a bitmap of the rows of `column` that accept `bits`. Usually no row does, so that case
/// is tested first, in a form that compilers vectorise.
#[inline(always)]
fn compare_portably(column: &Column, bits: u32) -> u64 {
    let accepts = |row: usize| bits & column.masks[row] == column.values[row];
    if (0..ROWS).map(|row| u32::from(accepts(row))).sum::<u32>() == 0 {
        return 0;
    }
    (0..ROWS).fold(0, |rows, row| rows | u64::from(accepts(row)) << row)
}
