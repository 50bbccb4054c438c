//! Sorts a trace's packets into flows. A flow is all the packets that one rule would match.
//!
//! Each flow gets a number, once for all runs. The runs then work on small [`Access`] records, in
//! batches, so that the next batch can be read while they do.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hasher};

use flowtable::{Field, Key, Match};
use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::rule_match::{self, RuleMatch, Shape};
use crate::trace::{FieldSet, Packet};

pub(super) const BATCH_PACKETS: usize = 1 << 15;
/// About how many bytes each flow takes here: its match, an IPv6 match's allocation, and its index.
pub(super) const BYTES_PER_FLOW: u64 = 200;
/// Flows are numbered in 32 bits, with some numbers to spare.
pub(super) const MAX_FLOWS: usize = 4_000_000_000;

/// A packet is skipped if the trace does not show a field that its rule matches, unless it is one of
/// these. They are then zero.
const MAY_BE_UNKNOWN: FieldSet = {
    use Field::*;
    FieldSet::of(&[IpProto, TcpSrc, TcpDst, UdpSrc, UdpDst, SctpSrc, SctpDst])
};

/// A packet, as a run needs it. `time` is in nanoseconds since the trace's first packet.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub(super) time: u64,
    pub(super) flow: u32,
    pub(super) length: u32,
}

/// One word of a key, and the bits of it that a rule compares.
struct MaskedWord {
    index: usize,
    mask: u64,
}

/// What is done with one kind of packet.
enum Kind {
    Matched { shape: Shape, words: Vec<MaskedWord>, fields: FieldSet },
    Skipped { reason: String, packets: u64 },
}

struct Indexed {
    hash: u32,
    flow: u32,
}

/// What the sorting has counted.
#[derive(Clone, Default)]
pub(super) struct Totals {
    pub(super) packets: u64,
    pub(super) flows: usize,
    /// The time of the last packet that was counted.
    pub(super) duration: u64,
    pub(super) skipped: BTreeMap<String, u64>,
    /// The packets that have ports, but not in the trace.
    pub(super) without_ports: u64,
    pub(super) has_ipv6: bool,
}

pub(super) struct FlowIndex {
    rule_match: RuleMatch,
    kinds: HashMap<u64, Kind>,
    index: HashTable<Indexed>,
    hasher: RandomState,
    /// The matches of the flows that the caller has not yet added to its own list.
    pub(super) new_rules: Vec<Match>,
    /// The packets that were skipped because the trace does not have this field of theirs.
    missing: BTreeMap<Field, u64>,
    totals: Totals,
}

/// Spreads a stored hash over the bits that the table uses.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl FlowIndex {
    pub(super) fn new(rule_match: RuleMatch) -> Self {
        let (kinds, index, hasher, new_rules, missing, totals) = Default::default();
        Self { rule_match, kinds, index, hasher, new_rules, missing, totals }
    }

    pub(super) fn packets(&self) -> u64 {
        self.totals.packets
    }

    /// Returns `None` for a packet that is skipped. `rules` has the matches of all earlier flows
    /// but those in [`Self::new_rules`].
    #[inline]
    pub(super) fn sort(&mut self, packet: &Packet, rules: &[Match]) -> Option<Access> {
        let key = &packet.key;
        let new_kind = || Kind::new(&self.rule_match, key, &mut self.totals);
        let (shape, words, fields) =
            match self.kinds.entry(rule_match::kind_of(key)).or_insert_with(new_kind) {
                Kind::Matched { shape, words, fields } => (&*shape, &*words, &*fields),
                Kind::Skipped { packets, .. } => {
                    *packets += 1;
                    return None;
                }
            };
        let missing = packet.unknown.intersection(*fields);
        if missing != FieldSet::EMPTY {
            if let Some(field) = missing.without(MAY_BE_UNKNOWN).iter().next() {
                *self.missing.entry(field).or_default() += 1;
                return None;
            }
            self.totals.without_ports += 1;
        }
        let mut hasher = self.hasher.build_hasher();
        for word in words {
            hasher.write_u64(key.words()[word.index] & word.mask);
        }
        let hash = hasher.finish() as u32;
        let is_its_flow = |indexed: &Indexed| {
            let flow = indexed.flow as usize;
            indexed.hash == hash
                && rules
                    .get(flow)
                    .unwrap_or_else(|| &self.new_rules[flow - rules.len()])
                    .matches(key)
        };
        let flow = match self.index.find(widen(hash), is_its_flow) {
            Some(indexed) => indexed.flow,
            None => {
                let flow = self.index.len() as u32;
                self.new_rules.push(rule_match::rule_for(&shape.masks, key));
                self.index
                    .insert_unique(widen(hash), Indexed { hash, flow }, |old| widen(old.hash));
                flow
            }
        };
        self.totals.packets += 1;
        self.totals.duration = packet.time;
        Some(Access { time: packet.time, flow, length: packet.length })
    }

    pub(super) fn totals(&self) -> Totals {
        let mut totals = Totals { flows: self.index.len(), ..self.totals.clone() };
        for kind in self.kinds.values() {
            if let Kind::Skipped { reason, packets } = kind {
                *totals.skipped.entry(reason.clone()).or_default() += packets;
            }
        }
        for (field, &packets) in &self.missing {
            totals.skipped.insert(format!("the trace does not show {field}"), packets);
        }
        totals
    }
}

impl Kind {
    #[cold]
    fn new(rule_match: &RuleMatch, key: &Key, totals: &mut Totals) -> Self {
        match rule_match.shape(key) {
            Ok(shape) => {
                totals.has_ipv6 |= key.get(Field::EthType) == 0x86dd;
                let rule = rule_match::rule_for(&shape.masks, key);
                let words =
                    rule.words().map(|word| MaskedWord { index: word.index, mask: word.mask });
                let fields = FieldSet::of(&Vec::from_iter(shape.masks.iter().map(|mask| mask.0)));
                Self::Matched { words: words.collect(), shape, fields }
            }
            Err(reason) => Self::Skipped { reason, packets: 0 },
        }
    }
}
