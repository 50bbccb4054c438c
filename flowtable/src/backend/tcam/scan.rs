//! Scans a TCAM's blocks, with AVX2 if the processor has it and otherwise with portable code.

use super::block::{self, Block, Column, ROWS};
use crate::backend::cpu::Avx2;
use crate::{Entry, Key};

/// Returns the first entry that matches `key`.
#[inline]
pub(super) fn scan(avx2: Option<Avx2>, blocks: &[Block], key: &Key) -> Option<Entry> {
    match avx2 {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => super::avx2::scan(avx2, blocks, key),
        _ => blocks.iter().find_map(|block| block.scan(key, compare_portably)),
    }
}

/// Sets each item of `found` to the first entry that matches its key.
pub(super) fn scan_batch(
    avx2: Option<Avx2>,
    blocks: &[Block],
    keys: &[&Key],
    found: &mut [Option<Entry>],
) {
    match avx2 {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => super::avx2::scan_batch(avx2, blocks, keys, found),
        _ => block::scan_batch(blocks, keys, found, compare_portably),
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
