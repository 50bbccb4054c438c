//! Generates a repeatable packet trace for a set of rules, for testing and timing lookups.
//!
//! ```
//! use flowtable::{Field, Match, trace};
//!
//! let rules = [Match::any().with(Field::InPort, 1), Match::any().with(Field::InPort, 2)];
//! for key in trace::keys(&rules, 7).take(100) {
//!     assert!(rules.iter().any(|rule| rule.matches(&key)));
//! }
//! assert!(trace::keys(&rules, 7).take(100).eq(trace::keys(&rules, 7).take(100)));
//! assert_eq!(trace::keys(&[], 7).next(), None);
//! ```

use crate::{Key, Match};

/// Returns an endless sequence of keys, or an empty one if there are no matches. The same seed
/// gives the same keys.
///
/// Each key is accepted by one of `matches`, which is drawn with equal probability. Every bit that
/// this match does not compare is random, so the trace has no locality for a cache to exploit. In
/// [extension fields](crate::Field::is_extension), those bits are zero.
pub fn keys(matches: &[Match], seed: u64) -> impl Iterator<Item = Key> + '_ {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::from_fn(move || {
        let count = matches.len() as u64;
        let matcher = (count > 0).then(|| &matches[random.u64(..count) as usize])?;
        let mut key = Key::default();
        for index in 0..Key::WORDS {
            key.set_bits(index, random.u64(..), u64::MAX);
        }
        for word in matcher.all_words() {
            key.set_bits(word.index, word.value, word.mask);
        }
        Some(key)
    })
}
