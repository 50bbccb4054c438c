//! Sorts a trace's packets into flows. A flow is all the packets that one rule would match.
//!
//! Each flow gets a number, once for all runs. The runs then work on small [`Access`] records, in
//! batches, so that the next batch can be read while they do.

use std::collections::BTreeMap;
use std::hint::black_box;

use flowtable::{Field, Key, Match};
use foldhash::HashMap;

use super::flow_numbers::FlowNumbers;
use super::rule_match::{self, RuleMatch};
use crate::trace::{FieldSet, Packet};

pub(super) const BATCH_PACKETS: usize = 1 << 15;
/// The packets whose data is read from memory together, so that their cache misses overlap.
pub(super) const SIDE_BY_SIDE: usize = 64;
/// About how many bytes each flow takes here: its match, an IPv6 match's allocation, and its index.
pub(super) const BYTES_PER_FLOW: u64 = 300;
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

/// A field that a rule matches, and the place of its lowest bit in a key.
struct MatchedField {
    field: Field,
    mask: u128,
    word: usize,
    shift: u32,
}

/// The fields that the rules for one kind of packet match.
///
/// A flow's key is the masked values of `words`. Keys of different shapes are never equal, because
/// the first word has the Ethernet type and the protocol that decide the shape.
struct Shape {
    fields: Vec<MatchedField>,
    field_set: FieldSet,
    words: Vec<MaskedWord>,
}

/// What is done with one kind of packet.
enum Kind {
    /// This is an index of [`FlowIndex::shapes`].
    Matched(usize),
    Skipped {
        reason: String,
        packets: u64,
    },
}

/// A packet whose flow is still to be found.
struct Unsorted {
    time: u64,
    length: u32,
    shape: usize,
    hash: usize,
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
    shapes: Vec<Shape>,
    /// One table for each number of words that a flow's key can have.
    numbers: Vec<FlowNumbers>,
    unsorted: Vec<Unsorted>,
    /// The keys of the unsorted packets, one after another.
    keys: Vec<u64>,
    /// The matches of the flows that the caller has not yet added to its own list.
    pub(super) new_rules: Vec<Match>,
    /// The packets that were skipped because the trace does not have this field of theirs.
    missing: BTreeMap<Field, u64>,
    totals: Totals,
}

impl FlowIndex {
    pub(super) fn new(rule_match: RuleMatch) -> Self {
        let (kinds, shapes, unsorted, keys, new_rules, missing, totals) = Default::default();
        let numbers = (0..=Key::WORDS).map(FlowNumbers::new).collect();
        Self { rule_match, kinds, shapes, numbers, unsorted, keys, new_rules, missing, totals }
    }

    pub(super) fn packets(&self) -> u64 {
        self.totals.packets
    }

    /// Keeps a packet for the next [`sort`](Self::sort), or counts it as skipped.
    #[inline]
    pub(super) fn add(&mut self, packet: &Packet) {
        let key = &packet.key;
        let new_kind = || match self.rule_match.masks(key) {
            Ok(masks) => {
                self.totals.has_ipv6 |= key.get(Field::EthType) == 0x86dd;
                self.shapes.push(Shape::new(&masks, key));
                Kind::Matched(self.shapes.len() - 1)
            }
            Err(reason) => Kind::Skipped { reason, packets: 0 },
        };
        let shape = match self.kinds.entry(rule_match::kind_of(key)).or_insert_with(new_kind) {
            Kind::Matched(shape) => *shape,
            Kind::Skipped { packets, .. } => return *packets += 1,
        };
        let Shape { field_set, words, .. } = &self.shapes[shape];
        let missing = packet.unknown.intersection(*field_set);
        if missing != FieldSet::EMPTY {
            if let Some(field) = missing.without(MAY_BE_UNKNOWN).iter().next() {
                return *self.missing.entry(field).or_default() += 1;
            }
            self.totals.without_ports += 1;
        }
        let start = self.keys.len();
        self.keys.extend(words.iter().map(|word| key.words()[word.index] & word.mask));
        let hash = self.numbers[words.len()].hash(&self.keys[start..]);
        self.unsorted.push(Unsorted { time: packet.time, length: packet.length, shape, hash });
    }

    /// Finds the flows of the packets that have been added, and appends the packets to `accesses`.
    /// It is quickest with [`SIDE_BY_SIDE`] of them.
    pub(super) fn sort(&mut self, accesses: &mut Vec<Access>) {
        let load = |packet: &Unsorted| {
            self.numbers[self.shapes[packet.shape].words.len()].load(packet.hash)
        };
        black_box(self.unsorted.iter().map(load).fold(0, u64::wrapping_add));
        let mut keys = &self.keys[..];
        for Unsorted { time, length, shape, hash } in self.unsorted.drain(..) {
            let (shape, next) = (&self.shapes[shape], self.totals.flows as u32);
            let key;
            (key, keys) = keys.split_at(shape.words.len());
            let flow = self.numbers[key.len()].number(hash, key, next);
            if flow == next {
                self.totals.flows += 1;
                self.new_rules.push(shape.rule(key));
            }
            self.totals.packets += 1;
            self.totals.duration = time;
            accesses.push(Access { time, flow, length });
        }
        self.keys.clear();
    }

    pub(super) fn totals(&self) -> Totals {
        let mut totals = self.totals.clone();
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

impl Shape {
    #[cold]
    fn new(masks: &[(Field, u128)], key: &Key) -> Self {
        let place = |&(field, mask): &(Field, u128)| {
            let last = Match::any().with(field, 0).words().last()?;
            Some(MatchedField { field, mask, word: last.index, shift: last.mask.trailing_zeros() })
        };
        let rule = rule_match::rule_for(masks, key);
        let words = rule.words().map(|word| MaskedWord { index: word.index, mask: word.mask });
        Self {
            fields: masks.iter().filter_map(place).collect(),
            field_set: FieldSet::of(&Vec::from_iter(masks.iter().map(|&(field, _)| field))),
            words: words.collect(),
        }
    }

    /// Returns the match of the flow with this key.
    fn rule(&self, key: &[u64]) -> Match {
        let value_of = |index: usize| {
            let position = self.words.iter().position(|word| word.index == index);
            position.map_or(0, |position| u128::from(key[position]))
        };
        let mut rule = Match::any();
        for &MatchedField { field, mask, word, shift } in &self.fields {
            let high = if field.bits() > 64 { value_of(word - 1) << 64 } else { 0 };
            rule.set(field, high | value_of(word) >> shift, mask);
        }
        rule
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_gets_the_rule_of_its_packets_whatever_its_fields() {
        let random = &mut fastrand::Rng::with_seed(1);
        for text in ["five-tuple", "ip-pair/20/72+eth_src", "dst-ip/0/48", "in_port+ip_dscp"] {
            let rule_match: RuleMatch = text.parse().unwrap();
            let (mut index, mut accesses) = (FlowIndex::new(rule_match.clone()), Vec::new());
            let mut packets = vec![Packet::default(); 40];
            for Packet { key, .. } in &mut packets {
                for &field in Field::ALL {
                    key.set(field, random.u128(..));
                }
                key.set(Field::EthType, [0x0800, 0x86dd][random.usize(..2)]);
                key.set(Field::IpProto, [1, 6, 17][random.usize(..3)]);
            }
            for packet in packets.iter().chain(&packets) {
                index.add(packet);
            }
            index.sort(&mut accesses);
            assert_eq!(accesses.len(), 80);
            for (Packet { key, .. }, access) in packets.iter().cycle().zip(accesses) {
                let expected = rule_match::rule_for(&rule_match.masks(key).unwrap(), key);
                let first = index.new_rules.iter().position(|rule| *rule == expected);
                assert_eq!(first, Some(access.flow as usize), "{text}");
            }
        }
    }
}
