//! The key by which a table finds the one rule that has a match and a priority.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::FixedState;

use crate::{Match, Priority, Selector};

/// A match and a priority, with their hash.
#[derive(Clone, Copy)]
pub struct StrictKey<'a> {
    pub(super) selector: Selector<'a>,
    pub(super) hash: u32,
}

impl<'a> StrictKey<'a> {
    /// This takes one multiplication for each word, where `Match`'s own hash takes several.
    #[inline]
    pub fn new(matcher: &'a Match, priority: Priority) -> Self {
        let mut hasher = FixedState::default().build_hasher();
        let mut indices = 0u64;
        for word in matcher.all_words() {
            hasher.write_u128(u128::from(word.value) << 64 | u128::from(word.mask));
            indices |= 1 << word.index;
        }
        hasher.write_u64(indices.rotate_left(16) ^ u64::from(priority.0));
        Self { selector: Selector::Strict(matcher, priority), hash: hasher.finish() as u32 }
    }
}
