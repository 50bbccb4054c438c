//! Parses a match, with Open vSwitch's shorthands and older spellings.

use std::collections::BTreeMap;

use flowtable::Field::{self, *};
use flowtable::{Match, Notation};
use switch::{Operand, Subfield};

use super::context::Context;
use super::error::{ParseError, fail};
use super::protocols::{PROTOCOLS, Protocol};
use super::subfield::{operand, parse_subfield};
use super::value::{self, Masked};
use crate::field_names::{FieldNames, Format};

/// Open vSwitch keeps the fields of each set in one place, as OpenFlow 1.0 does. So the name of
/// any of them can stand for the one that the rest of the match allows.
const SHARED_FIELDS: [&[Field]; 7] = [
    &[IpProto, ArpOp],
    &[Ipv4Src, ArpSpa],
    &[Ipv4Dst, ArpTpa],
    &[TcpSrc, UdpSrc, SctpSrc, Icmpv4Type, Icmpv6Type],
    &[TcpDst, UdpDst, SctpDst, Icmpv4Code, Icmpv6Code],
    &[Ipv6NdSll, ArpSha],
    &[Ipv6NdTll, ArpTha],
];

const OFPVID_PRESENT: u128 = Field::VLAN_PRESENT;
/// OpenFlow 1.0's `dl_vlan` for frames that have no tag.
const OFP_VLAN_NONE: u16 = 0xffff;
const ALL_BITS: u128 = u128::MAX;

fn shared_with(field: Field) -> &'static [Field] {
    SHARED_FIELDS.iter().copied().find(|set| set.contains(&field)).unwrap_or_default()
}

/// Whether `name` is a protocol or a field.
pub(super) fn is_match_keyword(name: &str) -> bool {
    Protocol::named(name).is_some() || name == "dl_vlan" || operand(name).is_ok()
}

/// One field of a match, before its prerequisites are checked.
struct Term<'t> {
    /// The name that the text used.
    name: &'t str,
    field: Field,
    value: u128,
    mask: u128,
}

/// Collects the terms of a match. They may come in any order, and a later one replaces an earlier one.
#[derive(Default)]
pub(super) struct MatchParser<'t> {
    /// By the first field of each set of shared fields, so prerequisites come first.
    terms: BTreeMap<Field, Term<'t>>,
    /// The names of the terms that changed what an earlier term had said.
    overriding: Vec<&'t str>,
    /// The `tun_metadata` fields that were named without a value.
    present: Vec<Field>,
}

/// Reads a number of `bits` bits, with its mask. Open vSwitch accepts any number that fits the
/// bytes that it stores the field in.
fn number(
    name: &str,
    bits: u32,
    text: &str,
    context: &mut Context<'_>,
) -> Result<Masked, ParseError> {
    value::masked(name, Notation::Decimal, bits, text).or_else(|mistake| {
        let stored = bits.next_power_of_two().max(8);
        let Ok(wide) = value::masked(name, Notation::Decimal, stored, text) else {
            return Err(mistake);
        };
        context.tolerate(mistake, "the excess bits are ignored")?;
        let full = ALL_BITS >> (128 - bits);
        Ok(Masked { value: wide.value & full, mask: wide.mask & full })
    })
}

/// Reads a value of `field`. A lenient context cuts a value that is too large, as `ovs-ofctl` does.
fn field_value(
    name: &str,
    field: Field,
    text: &str,
    context: &mut Context<'_>,
) -> Result<Masked, ParseError> {
    match (value::of_field(name, field, text, context), field.notation()) {
        (Err(mistake), Notation::Ipv4) => {
            let (address, mask) = text.split_at(text.find('/').unwrap_or(text.len()));
            let bytes =
                address.split('.').map(|part| Some((part.parse::<u32>().ok()? % 256).to_string()));
            let wrapped = bytes.collect::<Option<Vec<_>>>().unwrap_or_default().join(".") + mask;
            let read =
                value::of_field(name, field, &wrapped, context).map_err(|_| mistake.clone())?;
            context.tolerate(mistake, &format!("it is read as {wrapped}"))?;
            Ok(read)
        }
        (Err(_), Notation::Decimal | Notation::Hex)
            if matches!(FieldNames::of_field(field).format, Format::Plain | Format::PaddedHex) =>
        {
            number(name, field.bits(), text, context)
        }
        (read, _) => read,
    }
}

impl<'t> MatchParser<'t> {
    /// Replaces the bits `replaced` of a field.
    fn set(&mut self, name: &'t str, field: Field, new: Masked, replaced: u128) {
        let first_shared = shared_with(field).first().copied().unwrap_or(field);
        let old = self.terms.entry(first_shared).or_insert(Term { name, field, value: 0, mask: 0 });
        let (value, mask) =
            (new.value & new.mask & field.full_mask(), new.mask & field.full_mask());
        if old.mask & replaced & (!mask | old.value ^ value) != 0 {
            self.overriding.push(name);
        }
        let (value, mask) = (old.value & !replaced | value, old.mask & !replaced | mask);
        *old = Term { name, field, value, mask };
    }

    /// Replaces the bits `replaced` of a field, or of another layout such as `vlan_tci`.
    fn set_operand(&mut self, name: &'t str, operand: Operand, new: Masked, replaced: u128) {
        match operand {
            Operand::VlanTci => {
                self.set(name, VlanVid, new, replaced);
                self.set(name, VlanPcp, new.shifted_right(13), replaced >> 13);
            }
            Operand::IpTos => self.set(name, IpDscp, new.shifted_right(2), replaced >> 2),
            Operand::Xreg(_) | Operand::Xxreg(_) => {
                for (register, shift) in operand.registers() {
                    self.set(name, register, new.shifted_right(shift), replaced >> shift);
                }
            }
            _ => self.set(name, operand.field(), new, replaced),
        }
    }

    fn set_subfield(&mut self, name: &'t str, part: Subfield, new: Masked) {
        let [value, mask, replaced] =
            [new.value, new.mask, ALL_BITS].map(|bits| (bits & part.max_value()) << part.offset());
        self.set_operand(name, part.operand(), Masked { value, mask }, replaced);
    }

    /// Whether the match so far selects frames without a VLAN tag.
    pub(super) fn is_untagged(&self) -> bool {
        self.terms.get(&VlanVid).is_some_and(|term| term.mask & !term.value & OFPVID_PRESENT != 0)
    }

    /// Adds the term `name`, or `name=text`.
    pub(super) fn add(
        &mut self,
        name: &'t str,
        text: Option<&str>,
        context: &mut Context<'_>,
    ) -> Result<(), ParseError> {
        if let Some(protocol) = Protocol::named(name) {
            if let Some(text) = text.filter(|text| !text.is_empty()) {
                context
                    .tolerate(fail!("{name} takes no value"), &format!("{text:?} is ignored"))?;
            }
            self.set(name, EthType, Masked::exact(protocol.eth_type.into()), ALL_BITS);
            if let Some(number) = protocol.ip_proto {
                self.set(name, IpProto, Masked::exact(number.into()), ALL_BITS);
            }
            return Ok(());
        }
        // A `tun_metadata` field without a value matches the packets that have its option.
        if text.is_none_or(str::is_empty)
            && let Ok(Operand::Field(field)) = operand(name)
            && field.tun_metadata_index().is_some()
        {
            self.present.push(field);
            return Ok(());
        }
        let text = match text {
            Some("") | None if is_match_keyword(name) => {
                context.tolerate(fail!("{name} needs a value"), "any value matches")?;
                "*"
            }
            Some(text) => text,
            None => return Err(fail!("unknown keyword {name:?}")),
        };
        if name.contains('[') {
            let part = parse_subfield(name)?;
            self.set_subfield(name, part, value::masked_or_any(name, part.bits(), text)?);
        } else if name == "dl_vlan" {
            self.add_vlan_id(name, text, context)?;
        } else {
            self.add_field(name, operand(name)?, text, context)?;
        }
        Ok(())
    }

    fn add_vlan_id(
        &mut self,
        name: &'t str,
        text: &str,
        context: &mut Context<'_>,
    ) -> Result<(), ParseError> {
        if text == "*" {
            self.set(name, VlanVid, Masked::ANY, ALL_BITS);
        } else if value::number(text) == Some(OFP_VLAN_NONE) {
            self.set(name, VlanVid, Masked::exact(0), ALL_BITS);
            self.set(name, VlanPcp, Masked::ANY, ALL_BITS);
        } else {
            let id = number(name, 12, text, context)?;
            let tagged =
                Masked { value: id.value | OFPVID_PRESENT, mask: id.mask | OFPVID_PRESENT };
            self.set(name, VlanVid, tagged, ALL_BITS);
        }
        Ok(())
    }

    fn add_field(
        &mut self,
        name: &'t str,
        operand: Operand,
        text: &str,
        context: &mut Context<'_>,
    ) -> Result<(), ParseError> {
        let mut new = match operand {
            _ if text == "*" => Masked::ANY,
            Operand::VlanTci | Operand::IpTos | Operand::Xreg(_) | Operand::Xxreg(_) => {
                number(name, operand.bits(), text, context)?
            }
            _ => field_value(name, operand.field(), text, context)?,
        };
        match operand {
            Operand::Field(VlanPcp) if new.mask != 0 => {
                self.set(
                    name,
                    VlanVid,
                    Masked { value: OFPVID_PRESENT, mask: OFPVID_PRESENT },
                    OFPVID_PRESENT,
                );
            }
            Operand::Field(VlanVid)
                if (1..OFPVID_PRESENT).contains(&new.value) && !text.contains('/') =>
            {
                if context.is_lenient {
                    let mistake = fail!("{name} lacks the bit 0x1000 (use dl_vlan for a plain id)");
                    context.tolerate(mistake, "no tagged frame matches")?;
                } else {
                    new.value |= OFPVID_PRESENT;
                }
            }
            Operand::Field(ArpOp) if context.is_lenient && new.value > 0xff => {
                let mistake =
                    fail!("{name} does not fit in the 8 bits that Open vSwitch has for it");
                context.tolerate(mistake, "the excess bits are ignored")?;
                new.value &= 0xff;
            }
            Operand::IpTos if new.value & new.mask & 3 != 0 => {
                context.warnings.push(format!("{name} ignores its two lowest bits (use nw_ecn)"));
            }
            _ => {}
        }
        self.set_operand(name, operand, new, ALL_BITS);
        Ok(())
    }

    /// Adds the Ethernet type and IP protocol that the fields need, where none is given.
    pub(super) fn imply_protocols(&mut self, context: &mut Context<'_>) {
        let used: Vec<_> =
            self.terms.values().filter(|term| term.mask != 0).map(|term| term.field).collect();
        let given =
            |field| self.terms.get(&field).filter(|term| term.mask != 0).map(|term| term.value);
        let (eth_type, ip_proto) = (given(EthType), given(IpProto));
        let header_fields: Vec<_> =
            used.into_iter().filter(|field| !field.is_pipeline_field()).collect();
        let is_enough = |eth_type: Option<u128>, ip_proto: Option<u128>| {
            let mut matcher = Match::any().with(VlanVid, OFPVID_PRESENT);
            for (field, value) in [(EthType, eth_type), (IpProto, ip_proto)] {
                matcher.set(field, value.unwrap_or(0), value.map_or(0, |_| ALL_BITS));
            }
            let is_allowed = |field: &Field| field.prerequisites_met_by(&matcher);
            header_fields.iter().all(|field| {
                is_allowed(field)
                    || shared_with(*field).first() == Some(field)
                        && shared_with(*field).iter().any(is_allowed)
            })
        };
        if is_enough(eth_type, ip_proto) {
            return;
        }
        // An Ethernet type alone is preferred. After that TCP is first, so `tp_dst` implies TCP.
        let eth_types = PROTOCOLS.iter().filter(|protocol| protocol.ip_proto.is_none());
        let mut candidates = eth_types.chain(&PROTOCOLS);
        let implied = candidates.find(|protocol| {
            is_enough(
                eth_type.or(Some(protocol.eth_type.into())),
                ip_proto.or(protocol.ip_proto.map(u128::from)),
            )
        });
        let Some(implied) = implied else { return };
        let name = implied.name;
        context.warnings.push(format!("the fields name no protocol, so {name} is assumed"));
        if eth_type.is_none() {
            self.set(name, EthType, Masked::exact(implied.eth_type.into()), ALL_BITS);
        }
        if let (None, Some(protocol)) = (ip_proto, implied.ip_proto) {
            self.set(name, IpProto, Masked::exact(protocol.into()), ALL_BITS);
        }
    }

    /// Checks the prerequisites (OpenFlow 1.3.5, 7.2.3.6), and builds the match.
    pub(super) fn finish(self, context: &mut Context<'_>) -> Result<Match, ParseError> {
        for name in self.overriding {
            context.warnings.push(format!("{name} overrides an earlier part of the match"));
        }
        let mut matcher = Match::any();
        for field in self.present {
            matcher.set_present(field, 0, 0);
        }
        for (first_shared, term) in self.terms.into_iter().filter(|(_, term)| term.mask != 0) {
            let name = term.name;
            let examples = match term.field.is_extension() {
                true => "ct_state=+trk+est",
                false => "ip, ipv6, arp, tcp or udp",
            };
            let missing_prerequisite =
                || fail!("{name} lacks its prerequisite (such as {examples})");
            let mut candidates =
                [term.field].into_iter().chain(shared_with(first_shared).iter().copied());
            let Some(field) =
                candidates.find(|field| *field == VlanPcp || field.prerequisites_met_by(&matcher))
            else {
                context.tolerate(missing_prerequisite(), "the field is ignored")?;
                continue;
            };
            // An OpenFlow 1.0 name such as `tp_dst` may stand for any field of its set, and
            // `icmp_type` and `icmp_code` may stand for ICMPv6's fields.
            let is_usual = term.field == field
                || term.field == first_shared && !matches!(first_shared, Ipv6NdSll | Ipv6NdTll)
                || matches!(
                    (term.field, field),
                    (Icmpv4Type, Icmpv6Type) | (Icmpv4Code, Icmpv6Code)
                );
            if !is_usual {
                context.tolerate(missing_prerequisite(), &format!("it is read as {field}"))?;
            }
            let mask = if term.mask == term.field.full_mask() { ALL_BITS } else { term.mask };
            if term.value > field.full_mask() {
                let mistake = fail!("{name} does not fit in the {} bits of {field}", field.bits());
                context.tolerate(mistake, "the excess bits are ignored")?;
            }
            matcher.set(field, term.value, mask);
        }
        Ok(matcher)
    }
}
