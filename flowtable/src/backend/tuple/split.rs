//! Choosing the bits that a new table hashes, from the few rules of an overgrown list.
//!
//! The choice is for good, and the rules that follow are unknown. A coarse mask will take many
//! of them, and so keeps tables few; a fine one separates more, and so keeps the tree shallow.
//! The rules' own masks are therefore tried from coarse to fine, until one separates the list.

use smallvec::SmallVec;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::key::Words;
use crate::matcher::Pattern;
use crate::{Field, Key};

/// A table must spare a lookup this many comparisons to be worth its probe.
const LEAST_GAIN: usize = 6;
/// The most masks that are tried at each grain.
const MOST_CANDIDATES: usize = 12;

/// Fields that are matched by prefix, with the lengths that the coarse grain keeps.
const ADDRESSES: [(Field, &[u32]); 6] = [
    (Field::Ipv4Src, &[16]),
    (Field::Ipv4Dst, &[16]),
    (Field::Ipv6Src, &[32]),
    (Field::Ipv6Dst, &[32]),
    (Field::EthSrc, &[48]),
    (Field::EthDst, &[48]),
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
        let bits = |field: Field| field.gather(|word| mask[word]);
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
                        Self::Networks => {
                            network.iter().copied().find(|&n| prefix >= n).unwrap_or(0)
                        }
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

/// The mask for a new table, if one is worth making. It has none of the bits `hashed` above.
///
/// For a list that is `full`, a table is worth making even if it separates nothing, because
/// it keeps other keys away from the rules that it takes.
pub(super) fn choose(rules: &[Pattern], hashed: &Words, full: bool) -> Option<Words> {
    let fresh = |mask: Words| -> Words { std::array::from_fn(|word| mask[word] & !hashed[word]) };

    // Where nearly all rules have one mask, more of the same are likely to follow.
    let usual = &rules[rules.len() / 2].mask;
    if rules.iter().filter(|rule| rule.mask == *usual).count() * 4 > rules.len() * 3
        && try_mask(rules, &fresh(*usual)).gain >= rules.len() / 2
    {
        return Some(fresh(*usual));
    }

    let (mut best, mut best_gain) = (None, LEAST_GAIN - 1);
    let (mut widest, mut most_taken) = (None, LEAST_GAIN);
    let mut tried: Vec<Words> = vec![Words::default()];
    for grain in Grain::ALL {
        let mut shared = [u64::MAX; Key::WORDS];
        for rule in rules {
            shared.iter_mut().zip(rule.mask).for_each(|(shared, bits)| *shared &= bits);
        }
        let sample = rules.iter().step_by(rules.len().div_ceil(MOST_CANDIDATES));
        for mask in std::iter::once(&shared).chain(sample.map(|rule| &rule.mask)) {
            let mask = fresh(grain.keep(mask));
            if tried.contains(&mask) {
                continue;
            }
            tried.push(mask);
            let trial = try_mask(rules, &mask);
            if trial.gain > best_gain {
                (best, best_gain) = (Some(mask), trial.gain);
            }
            if trial.taken >= most_taken {
                (widest, most_taken) = (Some(mask), trial.taken);
            }
        }
        if best_gain >= rules.len() / 2 {
            break;
        }
    }
    best.or(widest.filter(|_| full))
}
