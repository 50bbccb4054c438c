//! The `patricia` backend: a path-compressed trie on one address field, which `field=` names. The
//! default is `ipv4_dst`.
//!
//! OpenFlow's priorities need not follow prefix length, so this is not longest-prefix matching: a
//! lookup returns the greatest entry of all the prefixes on its path. Only while [`priorities`] do
//! follow the lengths, a batched lookup skips the shorter prefixes. Each prefix stores one rule that
//! matches only that prefix. Its other rules, which may also match other fields, form a tree of the
//! `tuple` backend, so that a prefix with very many rules is searched by hashing.
//!
//! A rule has the backend's shape if it matches a prefix of the field, and the Ethernet type that
//! the field requires. Of the rules that do not match the field, only default routes have the
//! shape, which are the rules that match no field at all, or only that Ethernet type. All other
//! rules go to the side table.
//!
//! # Costs
//!
//! A lookup visits at most one branch for every six bits of the field, and only the branches where
//! prefixes diverge or end. It then compares at most 16 whole prefixes. If the side table has rules,
//! it adds a `tuple` lookup. An update follows the same path, and moves at most 64 branches or
//! leaves. A prefix takes 17 bytes and its address in a leaf, and 16 bytes in a branch.

mod batch;
mod boxed_slice;
mod branch;
mod leaf;
mod prefix;
mod priorities;
#[cfg(test)]
mod tests;
mod update;

use batch::{MAX_ADDRESSES, Wanted};
use branch::Branch;
use leaf::PrefixRules;
use prefix::{Address, Prefix};
use priorities::Priorities;

use super::cpu::Avx2;
use super::extension::with_extension;
use super::side_table::SideTable;
use super::tuple::{Forest, Tree};
use crate::field::Words;
use crate::{Backend, Entry, Field, FieldSupport, Key, Match, SpecError, SpecOptions};

const FIELDS: [Field; 6] =
    [Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Src, Field::Ipv6Dst, Field::EthSrc, Field::EthDst];

/// The fewest keys for which walking the trie together pays.
const MIN_BATCH: usize = 4;
/// A trie with fewer rules stays in the CPU's cache, where walking it together only adds work. The
/// unit tests walk small tries too.
const MIN_RULES_FOR_BATCH: usize = if cfg!(test) { 8 } else { 8192 };

struct Patricia<A: Address> {
    field: Field,
    /// The Ethernet type of the packets that have the field, or `None` if all packets have it.
    eth_type: Option<u16>,
    /// The word of the key that the field starts in.
    first_word: usize,
    /// The number of more significant bits in that word.
    bits_before: u32,
    /// The bits of the key that hold the field, and the Ethernet type if the field requires one.
    prefix_bits: Words,
    trie: Branch<A>,
    /// The number of rules in the trie and its forest.
    rules: usize,
    priorities: Priorities,
    forest: Forest,
    rules_in_forest: usize,
    side: SideTable,
    /// Each branch of the trie counts bits, which takes a dozen instructions without `popcnt`.
    avx2: Option<Avx2>,
}

/// The prefix under which a rule is stored.
struct RulePrefix<A: Address> {
    prefix: Prefix<A>,
    /// Whether the rule matches nothing but the prefix and its Ethernet type.
    is_prefix_only: bool,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    let expected = format!("one of {}", FIELDS.map(Field::name).join(", "));
    let parse = |name: &str| Field::from_name(name).filter(|field| FIELDS.contains(field));
    let field = options.value("field", &expected, parse)?.unwrap_or(Field::Ipv4Dst);
    Ok(match field.bits() {
        32 => with_extension(Patricia::<u32>::new(field, Some(0x0800))),
        128 => with_extension(Patricia::<u128>::new(field, Some(0x86dd))),
        _ => with_extension(Patricia::<u64>::new(field, None)),
    })
}

impl<A: Address> Patricia<A> {
    fn new(field: Field, eth_type: Option<u16>) -> Self {
        let (trie, forest, side) = Default::default();
        let bits = Match::any().with(field, 0);
        let (first_word, bits_before) =
            bits.words().next().map_or((0, 0), |word| (word.index, word.mask.leading_zeros()));
        let eth_type_mask = if eth_type.is_some() { u128::MAX } else { 0 };
        Self {
            field,
            eth_type,
            first_word,
            bits_before,
            prefix_bits: bits.with_masked(Field::EthType, 0, eth_type_mask).to_dense().mask,
            trie,
            rules: 0,
            priorities: Priorities::default(),
            forest,
            rules_in_forest: 0,
            side,
            avx2: Avx2::detect(),
        }
    }

    /// Returns the field in the most significant bits, unless the packet lacks it. The remaining
    /// bits are those that follow it in the key, which no prefix compares.
    #[inline(always)]
    fn address_of(&self, key: &Key) -> Option<A> {
        let has_field = self.eth_type.is_none_or(|own| key.get(Field::EthType) as u16 == own);
        let first = self.first_word;
        has_field.then_some(A::read([key.array()[first], key.array()[first + 1]], self.bits_before))
    }

    #[inline(always)]
    fn search(&self, key: &Key) -> Option<Entry> {
        self.side.finish_lookup(key, self.search_trie(key))
    }

    /// Returns the greatest entry of the trie that matches `key`, or [`Entry::NONE`].
    #[inline(always)]
    fn search_trie(&self, key: &Key) -> Entry {
        let Some(address) = self.address_of(key) else { return Entry::NONE };
        let (mut prefix_only, mut other) = (&PrefixRules::NONE, Entry::NONE);
        // Without a call in it, a walk keeps its state in registers.
        if self.rules_in_forest == 0 {
            self.trie.search(address, |rules| prefix_only = rules.greater(prefix_only));
            return prefix_only.prefix_only;
        }
        self.trie.search(
            address,
            #[inline(always)]
            |rules| {
                prefix_only = rules.greater(prefix_only);
                if let Some(tree) = rules.others() {
                    other = self.search_others(tree, key, other);
                }
            },
        );
        other.max(prefix_only.prefix_only)
    }

    /// The search for any processor. It is not inlined, so that choosing between the two versions
    /// costs only a jump.
    #[inline(never)]
    fn search_portably(&self, key: &Key) -> Option<Entry> {
        self.search(key)
    }

    #[inline(always)]
    fn search_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        if keys.len() < MIN_BATCH || self.rules < MIN_RULES_FOR_BATCH {
            for (key, found) in keys.iter().zip(found) {
                *found = self.search_trie(key).found();
            }
            return;
        }
        for (keys, found) in keys.chunks(MAX_ADDRESSES).zip(found.chunks_mut(MAX_ADDRESSES)) {
            match self.rules_in_forest == 0 && self.priorities.follow_lengths() {
                true => self.walk_together(keys, Wanted::Longest, found),
                false => self.walk_together(keys, Wanted::All, found),
            }
        }
    }

    /// Searches the trie for at most [`MAX_ADDRESSES`] keys.
    #[inline(always)]
    fn walk_together(&self, keys: &[&Key], wanted: Wanted, found: &mut [Option<Entry>]) {
        let mut prefix_only = [&PrefixRules::NONE; MAX_ADDRESSES];
        let mut others = [Entry::NONE; MAX_ADDRESSES];
        batch::search(
            &self.trie,
            keys.iter().map(|key| self.address_of(key)),
            wanted,
            #[inline(always)]
            |position, rules| {
                prefix_only[position] = rules.greater(prefix_only[position]);
                if wanted == Wanted::All
                    && let Some(tree) = rules.others()
                {
                    others[position] = self.search_others(tree, keys[position], others[position]);
                }
            },
        );
        for ((found, rules), other) in found.iter_mut().zip(prefix_only).zip(others) {
            *found = other.max(rules.prefix_only).found();
        }
    }

    /// This is not inlined, to keep the loops that descend the trie small.
    #[inline(never)]
    fn search_others(&self, tree: Tree, key: &Key, best: Entry) -> Entry {
        self.forest.lookup_better_than(tree, key, best)
    }

    /// Returns `None` if the rule does not have the backend's shape.
    fn prefix(&self, matcher: &Match) -> Option<RulePrefix<A>> {
        if self.eth_type.is_some_and(|own| matcher.exact(Field::EthType) != Some(own.into())) {
            return None;
        }
        let (mut values, mut mask, mut is_prefix_only) = ([0; 2], [0; 2], true);
        for word in matcher.words() {
            is_prefix_only &= word.mask & !self.prefix_bits[word.index] == 0;
            if let Some(index @ 0..2) = word.index.checked_sub(self.first_word) {
                (values[index], mask[index]) = (word.value, word.mask);
            }
        }
        let mask = A::read(mask, self.bits_before) & A::prefix_mask(self.field.bits());
        let prefix = Prefix::from_mask(A::read(values, self.bits_before) & mask, mask)?;
        (is_prefix_only || mask != A::default()).then_some(RulePrefix { prefix, is_prefix_only })
    }
}

impl<A: Address> Backend for Patricia<A> {
    fn name(&self) -> &'static str {
        "patricia"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        let Some(RulePrefix { prefix, is_prefix_only }) = self.prefix(matcher) else {
            return self.side.insert(&matcher.to_dense(), entry);
        };
        self.rules += 1;
        self.priorities.add(prefix.length(), entry.priority());
        self.trie.edit_with(self.avx2, prefix, |rules| {
            if is_prefix_only && { rules.prefix_only } == Entry::NONE {
                rules.prefix_only = entry;
            } else {
                self.rules_in_forest += 1;
                rules.others = Some(self.forest.insert(rules.others, &matcher.to_dense(), entry));
            }
        });
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let Some(RulePrefix { prefix, .. }) = self.prefix(matcher) else {
            return self.side.remove(&matcher.to_dense(), entry);
        };
        self.trie.edit_with(self.avx2, prefix, |rules| {
            if { rules.prefix_only } == entry {
                rules.prefix_only = Entry::NONE;
            } else {
                self.rules_in_forest -= 1;
                rules.others = rules
                    .others
                    .and_then(|tree| self.forest.remove(tree, &matcher.to_dense(), entry));
            }
        });
        self.rules -= 1;
        self.priorities.remove(prefix.length());
        if self.rules == 0 {
            self.forest = Forest::default();
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        match self.avx2 {
            Some(avx2) => avx2.run(
                #[inline(always)]
                move || self.search(key),
            ),
            None => self.search_portably(key),
        }
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        match self.avx2 {
            Some(avx2) => avx2.run(
                #[inline(always)]
                || self.search_batch(keys, found),
            ),
            None => self.search_batch(keys, found),
        }
        self.side.finish_batch(keys, found);
    }

    fn memory(&self) -> usize {
        self.trie.memory() + self.priorities.memory() + self.forest.memory() + self.side.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        matcher.is_any() || self.prefix(matcher).is_some()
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
