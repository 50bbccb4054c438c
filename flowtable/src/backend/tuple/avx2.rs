//! The version of [`Vectors`] for x86-64 processors with AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::vectors::{KEYS, LANES, Vectors};
use crate::backend::cpu::Avx2;

impl Vectors for Avx2 {
    type Differences = __m256i;

    #[inline(always)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        Avx2::run(self, work)
    }

    #[inline(always)]
    fn no_differences(self) -> __m256i {
        cast([0u8; LANES])
    }

    #[inline(always)]
    fn compare(
        self,
        differences: __m256i,
        byte: u8,
        values: &[u8; LANES],
        masks: &[u8; LANES],
    ) -> __m256i {
        // SAFETY: `self` exists only if the processor has AVX2.
        unsafe {
            let selected = _mm256_and_si256(_mm256_set1_epi8(byte as i8), cast(*masks));
            _mm256_or_si256(differences, _mm256_xor_si256(selected, cast(*values)))
        }
    }

    #[inline(always)]
    fn equal_rows(self, differences: __m256i) -> u32 {
        // SAFETY: `self` exists only if the processor has AVX2.
        unsafe {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(differences, self.no_differences())) as u32
        }
    }

    #[inline(always)]
    fn low_bits(self, numbers: &[u32; KEYS]) -> [u64; 2] {
        let mut bitmaps = [0; 2];
        for (start, numbers) in (0..).step_by(8).zip(numbers.as_chunks::<8>().0) {
            // SAFETY: `self` exists only if the processor has AVX2.
            let [low, high] = unsafe {
                let low = _mm256_castsi256_ps(_mm256_slli_epi32::<31>(cast(*numbers)));
                let high = _mm256_castsi256_ps(_mm256_slli_epi32::<30>(cast(*numbers)));
                [_mm256_movemask_ps(low), _mm256_movemask_ps(high)]
            };
            bitmaps[0] |= (low as u64) << start;
            bitmaps[1] |= (high as u64) << start;
        }
        bitmaps
    }

    #[inline(always)]
    fn below(self, ranks: &[u64; KEYS], limit: u64) -> u64 {
        let mut bitmap = 0;
        for (start, ranks) in (0..).step_by(4).zip(ranks.as_chunks::<4>().0) {
            // AVX2 compares signed numbers, so both sides have their highest bit inverted.
            let (ranks, limit) = (ranks.map(|rank| rank ^ 1 << 63), [limit ^ 1 << 63; 4]);
            // SAFETY: `self` exists only if the processor has AVX2.
            let bits = unsafe {
                _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(
                    cast(limit),
                    cast(ranks),
                )))
            };
            bitmap |= (bits as u64) << start;
        }
        bitmap
    }
}
