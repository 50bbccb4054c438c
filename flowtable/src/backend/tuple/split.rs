//! Choosing the bits that a new table hashes, from the few rules of a full list.
//!
//! The choice is for good, and the rules that follow are unknown. A coarse mask will take many
//! of them, and so keeps tables few; a fine one separates more, and so keeps the tree shallow.
//! The rules' own masks are therefore tried from coarse to fine, until one separates the list.

use smallvec::SmallVec;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Field, Key};

/// A table must spare a lookup this many comparisons to be worth its probe.
const LEAST_GAIN: usize = 16;
/// The most masks that are tried at each grain.
const MOST_CANDIDATES: usize = 12;

/// Fields that are matched by prefix, with the length that the coarse grain keeps.
const ADDRESSES: [(Field, u32); 6] = [
    (Field::Ipv4Src, 20),
    (Field::Ipv4Dst, 20),
    (Field::Ipv6Src, 32),
    (Field::Ipv6Dst, 32),
    (Field::EthSrc, 48),
    (Field::EthDst, 48),
];
/// Fields that rules with much else in common often leave open, or match by range.
const PORTS: [Field; 2] = [Field::TcpSrc, Field::TcpDst];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Grain {
    /// The start of each address that has a long prefix.
    Networks,
    /// Addresses, in whole steps of an eighth of the field.
    Subnets,
    /// Ports that are matched exactly.
    Ports,
    /// Everything.
    Exact,
}

impl Grain {
    const ALL: [Self; 4] = [Self::Networks, Self::Subnets, Self::Ports, Self::Exact];

    /// The part of `mask` that this grain keeps.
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

/// What a table with some mask would do for the list.
struct Trial {
    /// The rules that it would take.
    taken: usize,
    /// Those, less the size of the bucket that one of them can expect to be in.
    gain: usize,
}

fn try_mask(rules: &[Pattern], mask: &Words) -> Trial {
    let words: SmallVec<[MaskWord; 4]> = sparse(mask).collect();
    let mut buckets = [0u8; 256];
    let (mut taken, mut squares) = (0, 0);
    for rule in rules {
        if words.iter().all(|word| word.of(&rule.mask) == word.bits) {
            let hash = words.iter().fold(0, |hash, word| mix(hash, word.of(&rule.values)));
            let size = &mut buckets[usize::from(mix(hash, 0) as u8)];
            squares += 2 * usize::from(*size) + 1;
            *size += 1;
            taken += 1;
        }
    }
    Trial { taken, gain: taken - squares.checked_div(taken).unwrap_or(0) }
}

/// The mask for a new table, if one is worth making, without the bits that are `hashed` above.
/// `is_first` says that the node has no other table.
///
/// A table that separates nothing still keeps other keys away from its rules. That is the last
/// resort, except at the root, where every key pays for every table and so few are best.
pub(super) fn choose(rules: &[Pattern], hashed: &Words, is_first: bool) -> Option<Words> {
    let unhashed =
        |mask: &Words| -> Words { std::array::from_fn(|word| mask[word] & !hashed[word]) };
    let half = rules.len() / 2;

    // Where nearly all rules have one mask, more of the same are likely to follow.
    let usual = &rules[half].mask;
    if is_first
        && rules.iter().filter(|rule| rule.mask == *usual).count() * 4 > rules.len() * 3
        && try_mask(rules, &unhashed(usual)).gain >= half
    {
        return Some(unhashed(usual));
    }

    let mut shared = [u64::MAX; Key::WORDS];
    for rule in rules {
        shared.iter_mut().zip(rule.mask).for_each(|(shared, bits)| *shared &= bits);
    }
    let sample = rules.iter().step_by(rules.len().div_ceil(MOST_CANDIDATES));
    let candidates = std::iter::once(&shared).chain(sample.map(|rule| &rule.mask));

    let (mut best, mut best_gain) = (None, LEAST_GAIN - 1);
    let (mut widest, mut most_taken) = (None, LEAST_GAIN - 1);
    let mut tried = vec![Words::default()];
    for grain in Grain::ALL {
        for mask in candidates.clone().map(|mask| unhashed(&grain.keep(mask))) {
            if tried.contains(&mask) {
                continue;
            }
            tried.push(mask);
            let trial = try_mask(rules, &mask);
            if trial.gain > best_gain {
                (best, best_gain) = (Some(mask), trial.gain);
            }
            if trial.taken > most_taken {
                (widest, most_taken) = (Some(mask), trial.taken);
            }
        }
        if best_gain >= half {
            return best;
        }
        if grain == Grain::Networks && widest.is_some() && *hashed == Words::default() {
            return widest;
        }
    }
    best.or(widest)
}
