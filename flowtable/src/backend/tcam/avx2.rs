//! The scan of a TCAM's blocks with AVX2 instructions, which compare eight rows at once.

use std::arch::x86_64::*;

use super::block::{self, Block, Column, ROWS};
use crate::backend::cpu::Avx2;
use crate::{Entry, Key};

/// Returns the first entry that matches `key`.
#[inline]
pub(super) fn scan(avx2: Avx2, blocks: &[Block], key: &Key) -> Option<Entry> {
    avx2.run(
        #[inline(always)]
        move || {
            for block in blocks {
                if let Some(entry) = block.scan(key, comparison(avx2)) {
                    return Some(entry);
                }
            }
            None
        },
    )
}

/// Sets each item of `found` to the first entry that matches its key.
pub(super) fn scan_batch(avx2: Avx2, blocks: &[Block], keys: &[&Key], found: &mut [Option<Entry>]) {
    avx2.run(
        #[inline(always)]
        move || block::scan_batch(blocks, keys, found, comparison(avx2)),
    );
}

/// Returns [`compare`] as a function that is safe to call.
#[inline(always)]
#[allow(unsafe_code)]
fn comparison(_: Avx2) -> impl Fn(&Column, u32) -> u64 + Copy {
    // SAFETY: an `Avx2` exists only if the processor has AVX2.
    #[inline(always)]
    |column, bits| unsafe { compare(column, bits) }
}

/// Returns a bitmap of the rows of `column` that accept `bits`.
#[inline]
#[target_feature(enable = "avx2")]
fn compare(column: &Column, bits: u32) -> u64 {
    let bits = _mm256_set1_epi32(bits as i32);
    // The compiler turns this into one vector load, so no unsafe pointer access is needed.
    let load = |cells: &[u32; ROWS], row: usize| {
        let cell = |lane: usize| cells[row + lane] as i32;
        _mm256_setr_epi32(cell(0), cell(1), cell(2), cell(3), cell(4), cell(5), cell(6), cell(7))
    };
    let compare_8_rows = |row| {
        let selected = _mm256_and_si256(bits, load(&column.masks, row));
        _mm256_cmpeq_epi32(selected, load(&column.values, row))
    };
    let compare_32_rows = |row| {
        let low = _mm256_packs_epi32(compare_8_rows(row), compare_8_rows(row + 8));
        let high = _mm256_packs_epi32(compare_8_rows(row + 16), compare_8_rows(row + 24));
        // Packing works within each half of a register, which leaves the rows interleaved.
        let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
        let bytes = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), order);
        u64::from(_mm256_movemask_epi8(bytes) as u32)
    };
    compare_32_rows(0) | compare_32_rows(32) << 32
}
