//! A path-compressed trie on one address field, given by `field=` (`ipv4_dst` by default).
//!
//! OpenFlow's priorities need not follow prefix length, so a lookup takes the best rule of all
//! the prefixes on its path, not that of the longest. A prefix holds one plain rule itself.
//! Its other rules, which may match any other fields too, form a tree of the `tuple` backend,
//! so that a prefix with very many rules is searched by hashing.
//!
//! A rule fits if it matches a prefix of the field, with the field's Ethernet type. Of the rules
//! that leave the field open, only default routes fit: those that match nothing else, or only
//! the Ethernet type. The rest go to the side table.
//!
//! # Costs
//!
//! A lookup visits at most one node for every byte of the field, and only nodes where
//! prefixes diverge or end; then it compares a few whole prefixes. Side rules add a `tuple`
//! lookup. An update walks the same path, and rebuilds at most one node.

mod sparse;
mod trie;

use trie::{Address, Prefix, Trie};

use super::side_table::Side;
use super::tuple::Forest;
use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Backend, Entry, Field, FieldSupport, Key, Match, SpecError, SpecOptions};

const FIELDS: [Field; 6] =
    [Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Src, Field::Ipv6Dst, Field::EthSrc, Field::EthDst];

struct Patricia<A> {
    field: Field,
    /// Packets of other types do not have the field.
    eth_type: Option<u16>,
    /// The word of the key that the field starts in, and how many bits come before it there.
    start: (usize, u32),
    trie: Trie<A>,
    forest: Forest,
    side: Side,
    #[cfg(target_arch = "x86_64")]
    has_bit_instructions: bool,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    let wanted = format!("one of {}", FIELDS.map(Field::name).join(", "));
    let parse = |name: &str| Field::from_name(name).filter(|field| FIELDS.contains(field));
    let field = options.value("field", &wanted, parse)?.unwrap_or(Field::Ipv4Dst);
    Ok(match field.bits() {
        32 => Patricia::<u32>::boxed(field, Some(0x0800)),
        128 => Patricia::<u128>::boxed(field, Some(0x86dd)),
        _ => Patricia::<u64>::boxed(field, None),
    })
}

impl<A: Address> Patricia<A> {
    fn boxed(field: Field, eth_type: Option<u16>) -> Box<dyn Backend> {
        let (trie, forest, side) = Default::default();
        let bits = Match::any().with(field, 0);
        let start =
            bits.words().next().map_or((0, 0), |word| (word.index, word.mask.leading_zeros()));
        Box::new(Self {
            field,
            eth_type,
            start,
            trie,
            forest,
            side,
            #[cfg(target_arch = "x86_64")]
            has_bit_instructions: is_x86_feature_detected!("popcnt")
                && is_x86_feature_detected!("bmi2"),
        })
    }

    /// The field's bits at the top of an address, and below them whatever follows in the key.
    #[inline(always)]
    fn address(&self, words: &Words) -> A {
        A::read(words, self.start.0, self.start.1)
    }

    #[inline(always)]
    fn search(&self, key: &Key) -> Option<Entry> {
        let mut best = Entry::NONE;
        if self.eth_type.is_none_or(|eth_type| key.get(Field::EthType) as u16 == eth_type) {
            best = self.trie.search(self.address(key.array()), &self.forest, key);
        }
        self.side.finish(key, best)
    }

    /// Out of line, so that choosing between the two costs a jump and no more.
    #[inline(never)]
    fn search_anywhere(&self, key: &Key) -> Option<Entry> {
        self.search(key)
    }

    /// The same code. Each branch of the trie counts bits, which takes plain x86-64 a dozen steps.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "popcnt,bmi2")]
    fn search_with_bit_instructions(&self, key: &Key) -> Option<Entry> {
        self.search(key)
    }

    /// If the rule fits: its prefix, and whether it is plain, matching nothing else.
    fn prefix(&self, pattern: &Pattern) -> Option<(Prefix<A>, bool)> {
        let mut plain =
            Key::default().with(self.field, self.field.unpack(|word| pattern.mask[word]));
        if let Some(eth_type) = self.eth_type {
            let get = |words: &Words| Field::EthType.unpack(|word| words[word]);
            if (get(&pattern.values), get(&pattern.mask))
                != (eth_type.into(), Field::EthType.full_mask())
            {
                return None;
            }
            plain.set(Field::EthType, u128::MAX);
        }
        let plain = *plain.array() == pattern.mask;
        let mask = self.address(&pattern.mask) & A::top(self.field.bits());
        let prefix = Prefix::from_mask(self.address(&pattern.values) & mask, mask)?;
        (plain || mask != A::default()).then_some((prefix, plain))
    }
}

impl<A: Address> Backend for Patricia<A> {
    fn name(&self) -> &'static str {
        "patricia"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        let pattern = matcher.spread();
        let Some((prefix, plain)) = self.prefix(&pattern) else {
            return self.side.insert(&pattern, entry);
        };
        self.trie.edit(prefix, |rules| {
            if plain && rules.plain == Entry::NONE {
                rules.plain = entry;
            } else {
                rules.others = Some(self.forest.insert(rules.others, &pattern, entry));
            }
        });
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let pattern = matcher.spread();
        let Some((prefix, _)) = self.prefix(&pattern) else {
            return self.side.remove(&pattern, entry);
        };
        self.trie.edit(prefix, |rules| {
            if rules.plain == entry {
                rules.plain = Entry::NONE;
            } else {
                rules.others =
                    rules.others.and_then(|tree| self.forest.remove(tree, &pattern, entry));
            }
        });
        if self.trie.is_empty() {
            self.forest = Forest::default();
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        #[cfg(target_arch = "x86_64")]
        if self.has_bit_instructions {
            // SAFETY: `boxed` sets the flag only if the processor has those instructions.
            #[allow(unsafe_code)]
            return unsafe { self.search_with_bit_instructions(key) };
        }
        self.search_anywhere(key)
    }

    fn memory(&self) -> usize {
        self.trie.memory() + self.forest.memory() + self.side.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        matcher.is_any() || self.prefix(&matcher.spread()).is_some()
    }

    fn field_support(&self, field: Field) -> FieldSupport {
        if field == self.field {
            FieldSupport::RequiredMaskable
        } else if field == Field::EthType && self.eth_type.is_some() {
            FieldSupport::RequiredExact
        } else if field.can_coexist_with(self.field) {
            FieldSupport::Optional
        } else {
            FieldSupport::Unsupported
        }
    }

    fn side_rules(&self) -> usize {
        self.side.table.len()
    }
}
