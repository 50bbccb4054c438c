//! The `patricia` backend: a path-compressed trie on one address field, which `field=` names. The
//! default is `ipv4_dst`.
//!
//! OpenFlow's priorities need not follow prefix length, so this is not longest-prefix matching: a
//! lookup returns the greatest entry of all the prefixes on its path. Each prefix stores one rule
//! that matches only that prefix. Its other rules, which may also match other fields, form a tree
//! of the `tuple` backend, so that a prefix with very many rules is searched by hashing.
//!
//! A rule has the backend's shape if it matches a prefix of the field, and the Ethernet type that
//! the field requires. Of the rules that do not match the field, only default routes have the
//! shape, which are the rules that match no field at all, or only that Ethernet type. All other
//! rules go to the side table.
//!
//! # Costs
//!
//! A lookup visits at most one node for each byte of the field, and only the nodes where prefixes
//! diverge or end. It then compares a few whole prefixes. If the side table has rules, it adds a
//! `tuple` lookup. An update follows the same path, and rebuilds at most one node.

mod sparse_array;
mod trie;

use trie::{Address, Prefix, Trie};

use super::extension::with_extension;
use super::side_table::SideTable;
use super::tuple::Forest;
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Backend, Entry, Field, FieldSupport, Key, Match, SpecError, SpecOptions};

const FIELDS: [Field; 6] =
    [Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Src, Field::Ipv6Dst, Field::EthSrc, Field::EthDst];

struct Patricia<A> {
    field: Field,
    /// The Ethernet type of the packets that have the field, or `None` if all packets have it.
    eth_type: Option<u16>,
    /// The word of the key that the field starts in.
    first_word: usize,
    /// The number of more significant bits in that word.
    bits_before: u32,
    trie: Trie<A>,
    forest: Forest,
    side: SideTable,
    #[cfg(target_arch = "x86_64")]
    has_bit_instructions: bool,
}

/// The prefix under which a rule is stored.
struct RulePrefix<A> {
    prefix: Prefix<A>,
    /// Whether the rule matches nothing but the prefix and its Ethernet type.
    is_prefix_only: bool,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    let expected = format!("one of {}", FIELDS.map(Field::name).join(", "));
    let parse = |name: &str| Field::from_name(name).filter(|field| FIELDS.contains(field));
    let field = options.value("field", &expected, parse)?.unwrap_or(Field::Ipv4Dst);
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
        let (first_word, bits_before) =
            bits.words().next().map_or((0, 0), |word| (word.index, word.mask.leading_zeros()));
        with_extension(Self {
            field,
            eth_type,
            first_word,
            bits_before,
            trie,
            forest,
            side,
            #[cfg(target_arch = "x86_64")]
            has_bit_instructions: is_x86_feature_detected!("popcnt")
                && is_x86_feature_detected!("bmi2"),
        })
    }

    /// Returns the field in the most significant bits. The remaining bits are those that follow it
    /// in the key, which no prefix compares.
    #[inline(always)]
    fn address(&self, words: &Words) -> A {
        A::read(words, self.first_word, self.bits_before)
    }

    #[inline(always)]
    fn search(&self, key: &Key) -> Option<Entry> {
        let mut best = Entry::NONE;
        if self.eth_type.is_none_or(|eth_type| key.get(Field::EthType) as u16 == eth_type) {
            best = self.trie.search(self.address(key.array()), &self.forest, key);
        }
        self.side.finish_lookup(key, best)
    }

    /// The search for any processor. It is not inlined, so that choosing between the two versions
    /// costs only a jump.
    #[inline(never)]
    fn search_portably(&self, key: &Key) -> Option<Entry> {
        self.search(key)
    }

    /// The same search, compiled with `popcnt`. Each branch of the trie counts bits, which takes a
    /// dozen instructions without it.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "popcnt,bmi2")]
    fn search_with_bit_instructions(&self, key: &Key) -> Option<Entry> {
        self.search(key)
    }

    /// Returns `None` if the rule does not have the backend's shape.
    fn prefix(&self, matcher: &DenseMatch) -> Option<RulePrefix<A>> {
        let mut prefix_only =
            Key::default().with(self.field, self.field.unpack(|word| matcher.mask[word]));
        if let Some(eth_type) = self.eth_type {
            let get = |words: &Words| Field::EthType.unpack(|word| words[word]);
            if (get(&matcher.values), get(&matcher.mask))
                != (eth_type.into(), Field::EthType.full_mask())
            {
                return None;
            }
            prefix_only.set(Field::EthType, u128::MAX);
        }
        let is_prefix_only = *prefix_only.array() == matcher.mask;
        let mask = self.address(&matcher.mask) & A::prefix_mask(self.field.bits());
        let prefix = Prefix::from_mask(self.address(&matcher.values) & mask, mask)?;
        (is_prefix_only || mask != A::default()).then_some(RulePrefix { prefix, is_prefix_only })
    }
}

impl<A: Address> Backend for Patricia<A> {
    fn name(&self) -> &'static str {
        "patricia"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        let matcher = matcher.to_dense();
        let Some(RulePrefix { prefix, is_prefix_only }) = self.prefix(&matcher) else {
            return self.side.insert(&matcher, entry);
        };
        self.trie.edit(prefix, |rules| {
            if is_prefix_only && rules.prefix_only == Entry::NONE {
                rules.prefix_only = entry;
            } else {
                rules.others = Some(self.forest.insert(rules.others, &matcher, entry));
            }
        });
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let matcher = matcher.to_dense();
        let Some(RulePrefix { prefix, .. }) = self.prefix(&matcher) else {
            return self.side.remove(&matcher, entry);
        };
        self.trie.edit(prefix, |rules| {
            if rules.prefix_only == entry {
                rules.prefix_only = Entry::NONE;
            } else {
                rules.others =
                    rules.others.and_then(|tree| self.forest.remove(tree, &matcher, entry));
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
        self.search_portably(key)
    }

    fn memory(&self) -> usize {
        self.trie.memory() + self.forest.memory() + self.side.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        matcher.is_any() || self.prefix(&matcher.to_dense()).is_some()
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
