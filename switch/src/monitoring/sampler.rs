//! The random choice of packets.
//!
//! Packets are numbered as they come, and a hash of its number decides each one's fate. So the
//! choices are independent, threads share only one counter, and a simulated run repeats exactly.

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::quality::FixedState;

/// `chosen` packets in every `among` are sampled.
#[derive(Clone, Copy)]
pub(crate) struct Chance {
    pub(crate) chosen: u32,
    pub(crate) among: u32,
}

impl Chance {
    pub(crate) fn one_in(among: u32) -> Self {
        Self { chosen: 1, among }
    }
}

/// A sampled segment of a frame.
pub(crate) struct Choice {
    pub(crate) segment: usize,
    /// How many packets could have been sampled so far, including this one.
    pub(crate) pool: u64,
    /// How many packets it stands for. A fraction is rounded at random, so that sums are unbiased.
    pub(crate) weight: u32,
}

pub(crate) struct Sampler {
    seed: u64,
    pool: AtomicU64,
}

impl Sampler {
    /// Samplers with different names choose different packets of the same stream.
    pub(super) fn new(name: impl Hash) -> Self {
        Self { seed: FixedState::default().hash_one(name), pool: 0.into() }
    }

    /// Chooses among the segments of one frame.
    #[inline]
    pub(crate) fn choose(
        &self,
        segments: u64,
        chance: Chance,
    ) -> impl Iterator<Item = Choice> + use<> {
        let (before, seed) = (self.pool.fetch_add(segments, Relaxed), self.seed);
        (0..segments).filter_map(move |segment| {
            let pool = before + segment + 1;
            let hash = fastrand::Rng::with_seed(seed ^ pool.wrapping_mul(ODD_CONSTANT)).u64(..);
            let draw = ((u128::from(hash) * u128::from(chance.among)) >> 64) as u32;
            (draw < chance.chosen).then(|| Choice {
                segment: segment as usize,
                pool,
                weight: (chance.among + draw) / chance.chosen,
            })
        })
    }
}

/// 2^64 divided by the golden ratio. It spreads consecutive numbers over all bits.
const ODD_CONSTANT: u64 = 0x9e37_79b9_7f4a_7c15;
