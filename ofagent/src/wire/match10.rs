//! OpenFlow 1.0's fixed match.
//!
//! Its address, protocol and port fields mean different things for different Ethernet types and
//! protocols. A field that the rest of the match does not guarantee is ignored, as the
//! specification says; one that the structure cannot hold is left out.

use flowtable::Field::{self, *};
use flowtable::Match;
use switch::PortNo;

use super::{Fault, Out, Reader, Warning};

const LENGTH: usize = 40;
const ALL_WILDCARDS: u32 = (1 << 22) - 1;
const NO_VLAN: u128 = 0xffff;

/// A place in the structure.
struct Slot {
    /// Its name in the specification.
    name: &'static str,
    offset: usize,
    bytes: usize,
    /// The lowest of its bits among the wildcards.
    wildcard: u32,
    /// The fields that it may stand for.
    fields: &'static [Field],
}

const fn slot(
    name: &'static str,
    offset: usize,
    bytes: usize,
    wildcard: u32,
    fields: &'static [Field],
) -> Slot {
    Slot { name, offset, bytes, wildcard, fields }
}

/// Prerequisites come first.
const SLOTS: &[Slot] = &[
    slot("in_port", 4, 2, 0, &[InPort]),
    slot("dl_src", 6, 6, 2, &[EthSrc]),
    slot("dl_dst", 12, 6, 3, &[EthDst]),
    slot("dl_vlan", 18, 2, 1, &[VlanVid]),
    slot("dl_vlan_pcp", 20, 1, 20, &[VlanPcp]),
    slot("dl_type", 22, 2, 4, &[EthType]),
    slot("nw_tos", 24, 1, 21, &[IpDscp]),
    slot("nw_proto", 25, 1, 5, &[IpProto, ArpOp]),
    slot("nw_src", 28, 4, 8, &[Ipv4Src, ArpSpa]),
    slot("nw_dst", 32, 4, 14, &[Ipv4Dst, ArpTpa]),
    slot("tp_src", 36, 2, 6, &[TcpSrc, UdpSrc, SctpSrc, Icmpv4Type, Icmpv6Type]),
    slot("tp_dst", 38, 2, 7, &[TcpDst, UdpDst, SctpDst, Icmpv4Code, Icmpv6Code]),
];

impl Slot {
    /// Addresses have a count of ignored bits where the others have a flag.
    fn is_address(&self) -> bool {
        self.bytes == 4
    }

    fn wildcard_bits(&self) -> u32 {
        if self.is_address() { 0x3f } else { 1 }
    }

    fn field(&self, matcher: &Match) -> Option<Field> {
        self.fields.iter().copied().find(|&field| field == VlanPcp || field.is_implied_by(matcher))
    }
}

/// Also says whether nothing was wildcarded, which in OpenFlow 1.0 outranks every priority.
pub(super) fn read(reader: &mut Reader<'_>) -> Result<(Match, bool), Fault> {
    read_with_warnings(reader, &mut Vec::new())
}

/// The same, with a warning for each value that is not matched as it was written.
pub(super) fn read_with_warnings(
    reader: &mut Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<(Match, bool), Fault> {
    let whole = reader.part(LENGTH, Fault::BadLen)?;
    let (wildcards, mut matcher) = (whole.clone().u32()?, Match::any());
    for slot in SLOTS {
        let ignored = wildcards >> slot.wildcard & slot.wildcard_bits();
        if ignored != 0 && !slot.is_address() {
            continue;
        }
        let value = whole.clone().skip(slot.offset)?.number(slot.bytes)?;
        let Some(field) = slot.field(&matcher) else {
            // Controllers write zero without a wildcard where a packet has no such field.
            if value >> ignored != 0 {
                warnings.push(Warning::MatchPrerequisite(slot.name));
            }
            continue;
        };
        let fits = match field {
            VlanVid => value == NO_VLAN || value <= 0xfff,
            VlanPcp if matcher.exact(VlanVid) == Some(0) => value == 0,
            IpDscp => value & 3 == 0,
            _ => value <= field.full_mask(),
        };
        if !fits {
            warnings.push(Warning::MatchValue(slot.name));
        }
        match field {
            InPort => matcher.set(field, PortNo::widen(value as u16).0.into(), u128::MAX),
            VlanVid if value == NO_VLAN => matcher = matcher.with(VlanVid, 0).with(VlanPcp, 0),
            VlanVid => matcher.set(field, value & 0xfff | Field::VLAN_PRESENT, u128::MAX),
            VlanPcp if matcher.exact(VlanVid) == Some(0) => {}
            VlanPcp => {
                let (id, mask) =
                    matcher.get(VlanVid).unwrap_or((Field::VLAN_PRESENT, Field::VLAN_PRESENT));
                matcher = matcher.with_masked(VlanVid, id, mask).with(VlanPcp, value);
            }
            IpDscp => matcher.set(field, value >> 2, u128::MAX),
            _ => matcher.set(field, value, u128::MAX << ignored),
        }
    }
    Ok((matcher, wildcards & ALL_WILDCARDS == 0))
}

pub(super) fn put(out: &mut Out<'_>, matcher: &Match) {
    let (mut bytes, mut wildcards) = ([0; LENGTH], 0);
    for slot in SLOTS {
        let held = slot.field(matcher).and_then(|field| Some((field, matcher.get(field)?)));
        let (value, ignored) = match held {
            Some((_, (value, mask))) if slot.is_address() => {
                let ignored = 32 - (mask as u32).leading_ones();
                (value >> ignored << ignored, ignored)
            }
            None if slot.is_address() => (0, 32),
            Some((field, (value, mask))) if mask == field.full_mask() => match field {
                InPort => (PortNo::narrow(PortNo(value as u32)).into(), 0),
                VlanVid => (if value == 0 { NO_VLAN } else { value & 0xfff }, 0),
                IpDscp => (value << 2, 0),
                _ => (value, 0),
            },
            _ => (0, 1),
        };
        wildcards |= ignored << slot.wildcard;
        bytes[slot.offset..slot.offset + slot.bytes]
            .copy_from_slice(&value.to_be_bytes()[16 - slot.bytes..]);
    }
    out.u32(wildcards).slice(&bytes[4..]);
}
