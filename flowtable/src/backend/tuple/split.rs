//! Chooses the mask of a new subtable, from the few rules of a full list.
//!
//! The choice is permanent, and the rules that will be added later are unknown. A coarse mask (one
//! with few bits) will fit many of them, which keeps the number of subtables low. A fine mask
//! spreads the rules over more buckets, which keeps the tree shallow. So masks that are derived
//! from the rules' own are tried from coarse to fine, until one spreads the list well.

use smallvec::SmallVec;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Field, Key};

/// A subtable must save a lookup this many rule comparisons to be worth the cost of a hash probe.
const MIN_GAIN: usize = 16;
/// The most masks that are tried at each granularity.
const MAX_CANDIDATES: usize = 12;

/// The fields that rules match by prefix, each with the prefix length that
/// [`Granularity::Networks`] keeps.
const ADDRESSES: [(Field, u32); 6] = [
    (Field::Ipv4Src, 20),
    (Field::Ipv4Dst, 20),
    (Field::Ipv6Src, 32),
    (Field::Ipv6Dst, 32),
    (Field::EthSrc, 48),
    (Field::EthDst, 48),
];
/// The fields that otherwise similar rules often wildcard, or match by range.
const PORTS: [Field; 2] = [Field::TcpSrc, Field::TcpDst];

/// How much of a rule's mask is kept, from coarse to fine.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Granularity {
    /// A fixed number of leading bits of each address whose prefix is at least that long.
    Networks,
    /// Each address prefix, rounded down to a multiple of an eighth of the field's width.
    Subnets,
    /// The transport ports that are matched exactly.
    Ports,
    /// The whole mask.
    Exact,
}

impl Granularity {
    const ALL: [Self; 4] = [Self::Networks, Self::Subnets, Self::Ports, Self::Exact];

    /// Returns the part of `mask` that this granularity keeps.
    fn keep(self, mask: &Words) -> Words {
        let mut kept = Key::default();
        let bits = |field: Field| field.unpack(|word| mask[word]);
        match self {
            Self::Exact => return *mask,
            Self::Ports => {
                for field in PORTS.into_iter().filter(|&field| bits(field) == field.full_mask()) {
                    kept.set(field, u128::MAX);
                }
            }
            Self::Networks | Self::Subnets => {
                for (field, network) in ADDRESSES {
                    let prefix = (bits(field) << (128 - field.bits())).leading_ones();
                    let length = match self {
                        Self::Networks if prefix >= network => network,
                        Self::Networks => 0,
                        _ => prefix - prefix % (field.bits() / 8),
                    };
                    if length > 0 {
                        kept.set(field, u128::MAX << (field.bits() - length));
                    }
                }
            }
        }
        *kept.array()
    }
}

/// How well a subtable with some mask would serve the list.
struct MaskScore {
    /// The number of rules that would fit the subtable.
    fitting: usize,
    /// That number, minus the expected size of the bucket that one of those rules is in.
    gain: usize,
}

fn score_mask(rules: &[DenseMatch], mask: &Words) -> MaskScore {
    let words: SmallVec<[MaskWord; 4]> = sparse(mask).collect();
    let mut buckets = [0u8; 256];
    let (mut fitting, mut squares) = (0, 0);
    for rule in rules {
        if words.iter().all(|word| word.of(&rule.mask) == word.bits) {
            let hash = words.iter().fold(0, |hash, word| mix(hash, word.of(&rule.values)));
            let size = &mut buckets[usize::from(mix(hash, 0) as u8)];
            squares += 2 * usize::from(*size) + 1;
            *size += 1;
            fitting += 1;
        }
    }
    MaskScore { fitting, gain: fitting - squares.checked_div(fitting).unwrap_or(0) }
}

/// Returns the mask for a new subtable, if one is worth making. The mask excludes the bits that are
/// `hashed` by the subtables above. `existing` is the number of subtables that the node has.
///
/// A subtable that puts all its rules in one bucket is still useful, because keys with other values
/// skip those rules. Such a mask is normally the last choice. At the root it is preferred, because
/// every lookup probes the root's subtables, so there should be few of them.
pub(super) fn choose_mask(rules: &[DenseMatch], hashed: &Words, existing: usize) -> Option<Words> {
    let unhashed =
        |mask: &Words| -> Words { std::array::from_fn(|word| mask[word] & !hashed[word]) };
    let half = rules.len() / 2;

    // If nearly all the rules have one mask, later rules will probably have it too.
    let usual = &rules[half].mask;
    if existing == 0
        && rules.iter().filter(|rule| rule.mask == *usual).count() * 4 > rules.len() * 3
        && score_mask(rules, &unhashed(usual)).gain >= half
    {
        return Some(unhashed(usual));
    }

    let mut shared = [u64::MAX; Key::WORDS];
    for rule in rules {
        for (shared, bits) in shared.iter_mut().zip(rule.mask) {
            *shared &= bits;
        }
    }
    let sample = rules.iter().step_by(rules.len().div_ceil(MAX_CANDIDATES));
    let candidates = std::iter::once(&shared).chain(sample.map(|rule| &rule.mask));

    let (mut best, mut best_gain) = (None, MIN_GAIN - 1);
    let (mut most_general, mut most_fitting) = (None, MIN_GAIN - 1);
    let mut tried = vec![Words::default()];
    for granularity in Granularity::ALL {
        for mask in candidates.clone().map(|mask| unhashed(&granularity.keep(mask))) {
            if tried.contains(&mask) {
                continue;
            }
            tried.push(mask);
            let score = score_mask(rules, &mask);
            if score.gain > best_gain {
                (best, best_gain) = (Some(mask), score.gain);
            }
            if score.fitting > most_fitting {
                (most_general, most_fitting) = (Some(mask), score.fitting);
            }
        }
        if best_gain >= half {
            return best;
        }
        if granularity == Granularity::Networks
            && most_general.is_some()
            && *hashed == Words::default()
        {
            return most_general;
        }
    }
    best.or(most_general)
}
