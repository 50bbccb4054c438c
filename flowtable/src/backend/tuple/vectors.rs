//! The vector instructions of a lookup, and their version for every processor.

use wide::u8x16;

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
impl Vectors for crate::backend::cpu::Avx2 {
    type Differences = ();

    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        Self::run(self, work)
    }

    fn no_differences(self) {}

    fn compare(self, (): (), _: u8, _: &[u8; LANES], _: &[u8; LANES]) {}

    fn equal_rows(self, (): ()) -> u32 {
        match self {}
    }
}
