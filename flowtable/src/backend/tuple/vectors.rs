//! The vector instructions of a lookup, in two versions: for AVX2, and for every processor.

use wide::u8x16;

use crate::backend::cpu::Avx2;

/// The number of rows of a leaf that one vector comparison covers.
pub(super) const LANES: usize = 32;
/// The most keys that are looked up together: one for each bit of a `u64`.
pub(super) const KEYS: usize = 64;

/// The provided methods are the portable version.
pub(super) trait Vectors: Copy {
    /// The differences that have been found so far between a key and [`LANES`] rows.
    type Differences: Copy;

    /// Runs `work` as a function of its own, which is compiled for these instructions.
    fn run<R>(self, work: impl FnOnce() -> R) -> R;

    fn no_differences(self) -> Self::Differences;

    /// Adds the differences between one byte of a key, and each row's value under its mask.
    fn compare(
        self,
        differences: Self::Differences,
        byte: u8,
        values: &[u8; LANES],
        masks: &[u8; LANES],
    ) -> Self::Differences;

    /// Returns a bitmap of the rows that have no differences.
    fn equal_rows(self, differences: Self::Differences) -> u32;

    /// Returns a bitmap of the `bytes` that equal `byte`.
    #[inline(always)]
    fn equal_bytes(self, bytes: &[u8; KEYS], byte: u8) -> u64 {
        let equal = |bytes| {
            u64::from(self.equal_rows(self.compare(
                self.no_differences(),
                byte,
                bytes,
                &[0xff; LANES],
            )))
        };
        let halves = bytes.as_chunks().0;
        equal(&halves[1]) << LANES | equal(&halves[0])
    }

    /// Returns a bitmap of the numbers that have bit 0 set, and one of those that have bit 1 set.
    #[inline(always)]
    fn low_bits(self, numbers: &[u32; KEYS]) -> [u64; 2] {
        [7, 6].map(|shift| bitmap(&numbers.map(|number| (number as u8) << shift)))
    }

    /// Returns a bitmap of the `ranks` that are less than `limit`.
    #[inline(always)]
    fn below(self, ranks: &[u64; KEYS], limit: u64) -> u64 {
        bitmap(&ranks.map(|rank| u8::from(rank < limit) << 7))
    }
}

/// Returns the highest bit of each byte.
#[inline(always)]
fn bitmap(bytes: &[u8; KEYS]) -> u64 {
    let high_bits = |bytes: &[u8; 16]| u64::from(u8x16::new(*bytes).move_mask() as u16);
    bytes.as_chunks().0.iter().rev().fold(0, |all, bytes| all << 16 | high_bits(bytes))
}

/// The instructions that every processor of its architecture has, such as SSE2 or NEON.
#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Vectors for Portable {
    type Differences = [u8x16; 2];

    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn no_differences(self) -> Self::Differences {
        [u8x16::ZERO; 2]
    }

    #[inline(always)]
    fn compare(
        self,
        differences: [u8x16; 2],
        byte: u8,
        values: &[u8; LANES],
        masks: &[u8; LANES],
    ) -> [u8x16; 2] {
        let [values, masks]: [[u8x16; 2]; 2] = bytemuck::cast([*values, *masks]);
        let byte = u8x16::splat(byte);
        [
            differences[0] | (byte & masks[0] ^ values[0]),
            differences[1] | (byte & masks[1] ^ values[1]),
        ]
    }

    #[inline(always)]
    fn equal_rows(self, [low, high]: [u8x16; 2]) -> u32 {
        let equal = |half: u8x16| u32::from(half.cmp_eq(u8x16::ZERO).move_mask() as u16);
        equal(high) << 16 | equal(low)
    }
}

#[cfg(not(target_arch = "x86_64"))]
impl Vectors for Avx2 {
    type Differences = ();

    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        Avx2::run(self, work)
    }

    fn no_differences(self) {}

    fn compare(self, (): (), _: u8, _: &[u8; LANES], _: &[u8; LANES]) {}

    fn equal_rows(self, (): ()) -> u32 {
        match self {}
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{Avx2, KEYS, LANES, Vectors};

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
}
