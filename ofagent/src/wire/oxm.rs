//! Extensible matches: OpenFlow's OXM and Nicira's NXM, which share one format.
//!
//! A match is a list of entries. Each has a 32-bit header (`oxm_class`, `oxm_field`, `oxm_hasmask`
//! and `oxm_length`), a value, and perhaps a mask (OpenFlow 1.3.5, 7.2.3.2). The ids and lengths
//! come from the table in [`crate::field_names`].

use std::sync::LazyLock;

use flowtable::Field::{self, InPort, IpDscp, VlanPcp, VlanVid};
use flowtable::{Match, MatchWord};
use switch::{FlowFilter, Operand, PortNo};

use super::match11::{self, OFPMT_STANDARD};
use super::{ONF_EXPERIMENTER_ID, OfpError, Reader, Warning, Writer};
use crate::Version::{self, V10, V11, V15};
use crate::field_names::{FieldNames, OxmId, WIRE_ORDER};

/// `enum ofp_match_type`.
const OFPMT_OXM: u16 = 1;
/// The `oxm_hasmask` bit of a header.
const OXM_HASMASK: u32 = 1 << 8;
/// The `oxm_length` bits of a header.
const OXM_LENGTH: u32 = 0xff;
/// The `packet_type` of an Ethernet frame: `OFPHTN_ONF` and `OFPHTO_ETHERNET`.
const PACKET_TYPE_ETHERNET: u128 = 0;
/// The position of the priority in a VLAN TCI.
const PCP_SHIFT: u32 = 13;
/// The number of ECN bits below the DSCP in the IP type of service.
const DSCP_SHIFT: u32 = 2;

/// The header of an entry that has no mask.
pub(super) fn exact_header(names: &FieldNames, version: Version) -> u32 {
    names.id_in(version).id.header_bits() | names.bytes as u32
}

/// The header of an entry that has a mask, which doubles its length.
pub(super) fn masked_header(names: &FieldNames, version: Version) -> u32 {
    names.id_in(version).id.header_bits() | OXM_HASMASK | (2 * names.bytes) as u32
}

/// Writes one entry. The mask is left out if it selects every bit.
pub(super) fn put_entry(out: &mut Writer<'_>, names: &FieldNames, value: u128, mask: u128) {
    let is_exact = mask == u128::MAX >> (128 - names.operand.bits());
    put_entry_with(out, names, value, Some(mask).filter(|_| !is_exact));
}

/// Writes one entry, with or without a mask. A `tun_metadata` field has its option's length.
pub(super) fn put_entry_with(
    out: &mut Writer<'_>,
    names: &FieldNames,
    value: u128,
    mask: Option<u128>,
) {
    let shortened;
    let names = match names.field.tun_metadata_index() {
        None => names,
        Some(index) => {
            let bits = 128 - mask.unwrap_or(value).leading_zeros() as usize;
            let bytes = (bits.div_ceil(32).max(1) * 4).max(out.option_lengths[index].into());
            shortened = FieldNames { bytes, ..*names };
            &shortened
        }
    };
    let header = if mask.is_none() { exact_header } else { masked_header }(names, out.version);
    put_header(out, header);
    for number in [value].into_iter().chain(mask) {
        out.number(number, names.bytes);
    }
}

/// Writes a header, which the experimenter's id follows in that class.
pub(super) fn put_header(out: &mut Writer<'_>, header: u32) {
    if OxmId::from_header(header).is_experimenter() {
        out.u32(header + size_of_val(&ONF_EXPERIMENTER_ID) as u32).u32(ONF_EXPERIMENTER_ID);
    } else {
        out.u32(header);
    }
}

/// Writes the id by which OpenFlow 1.5's actions name `operand`: a header without a value.
pub(super) fn put_id(out: &mut Writer<'_>, operand: Operand) {
    put_header(out, exact_header(FieldNames::of_operand(operand), out.version));
}

/// Reads an id as [`put_id`] writes it, and returns its operand if that is known.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<Operand>, OfpError> {
    let header = reader.u32()?;
    let id = OxmId::from_header(header);
    if !id.is_experimenter() {
        return Ok(operand_of(header));
    }
    let is_onf = reader.u32()? == ONF_EXPERIMENTER_ID;
    Ok(FieldNames::with_id(id).filter(|_| is_onf).map(|names| names.operand))
}

/// The operand that a header in one of Nicira's actions names. Such a header has no mask.
pub(super) fn operand_of(header: u32) -> Option<Operand> {
    let id = OxmId::from_header(header);
    let names = FieldNames::with_id(id).filter(|_| !id.is_experimenter())?;
    let has_any_length = names.field.tun_metadata_index().is_some() && header & OXM_HASMASK == 0;
    (has_any_length || header & (OXM_HASMASK | OXM_LENGTH) == names.bytes as u32)
        .then_some(names.operand)
}

/// The header by which Nicira's actions name `operand`.
pub(super) fn header_of(operand: Operand) -> u32 {
    exact_header(FieldNames::of_operand(operand), V10)
}

/// One entry of a match or of a set-field action, before it is checked.
pub(super) struct Entry {
    /// It is `None` for a field of an experimenter other than the ONF.
    id: Option<OxmId>,
    bytes: usize,
    /// Whether the value has more than the 128 bits that `value` holds.
    is_too_wide: bool,
    pub(super) value: u128,
    pub(super) mask: Option<u128>,
}

impl Entry {
    /// Returns whether the entry at the start of `reader` has a mask.
    pub(super) fn has_mask(reader: &Reader<'_>) -> bool {
        reader.clone().u32().is_ok_and(|header| header & OXM_HASMASK != 0)
    }

    /// Reads an entry. `bad_length` is the error if its length is wrong.
    pub(super) fn read(reader: &mut Reader<'_>, bad_length: OfpError) -> Result<Self, OfpError> {
        let header = reader.sub_reader(4, bad_length)?.u32()?;
        let (id, has_mask) = (OxmId::from_header(header), header & OXM_HASMASK != 0);
        let mut body = reader.sub_reader((header & OXM_LENGTH) as usize, bad_length)?;
        if id.is_experimenter() && body.u32()? != ONF_EXPERIMENTER_ID {
            return Ok(Self { id: None, bytes: 0, is_too_wide: false, value: 0, mask: None });
        }
        let bytes = if has_mask { body.len() / 2 } else { body.len() };
        let is_too_wide =
            bytes > 16 && body.clone().take(bytes - 16)?.iter().any(|&byte| byte != 0);
        let value = body.number(bytes)?;
        let mask = has_mask.then(|| body.number(bytes)).transpose()?;
        body.end(Self { id: Some(id), bytes, is_too_wide, value, mask })
    }

    /// The operand that `OFPAT_SET_FIELD` with this entry writes.
    pub(super) fn operand(&self) -> Result<Operand, OfpError> {
        Ok(self.names(OfpError::OFPBAC_BAD_SET_TYPE, OfpError::OFPBAC_BAD_SET_LEN)?.operand)
    }

    /// Looks up the entry's field, and checks its length.
    fn names(
        &self,
        bad_field: OfpError,
        bad_length: OfpError,
    ) -> Result<&'static FieldNames, OfpError> {
        let names = self.id.and_then(FieldNames::with_id).ok_or(bad_field)?;
        // A `tun_metadata` field may have any length, because leading zeros can be left out.
        let has_any_length = names.field.tun_metadata_index().is_some() && !self.is_too_wide;
        if names.bytes == self.bytes || has_any_length { Ok(names) } else { Err(bad_length) }
    }
}

/// Builds a match from its entries, and returns the `OFPET_BAD_MATCH` errors that OpenFlow asks for.
#[derive(Default)]
struct MatchBuilder {
    matcher: Match,
    /// A bit for each field that an entry has set.
    seen: u128,
    /// The fields whose prerequisites must hold. `NXM_OF_VLAN_TCI` has none.
    needing_prerequisites: smallvec::SmallVec<[Field; 16]>,
    refused_packet_type: Option<u32>,
}

const _: () = assert!(Field::ALL.len() <= 128, "MatchBuilder::seen needs a bit for each field");

impl MatchBuilder {
    fn set(&mut self, field: Field, value: u128, mask: u128) -> Result<(), OfpError> {
        if self.seen & 1 << field as u8 != 0 {
            return Err(OfpError::OFPBMC_DUP_FIELD);
        }
        if value > field.full_mask() {
            return Err(OfpError::OFPBMC_BAD_VALUE);
        }
        self.seen |= 1 << field as u8;
        self.matcher.set_present(field, value, mask);
        Ok(())
    }

    fn add(&mut self, entry: &Entry) -> Result<(), OfpError> {
        let (value, mask) = (entry.value, entry.mask.unwrap_or(u128::MAX));
        // OFPBMC_BAD_WILDCARDS: a bit that is 0 in the mask must be 0 in the value.
        if value & !mask != 0 {
            return Err(OfpError::OFPBMC_BAD_WILDCARDS);
        }
        if entry.id == Some(OxmId::OXM_OF_PACKET_TYPE) {
            return match (entry.bytes, entry.mask, value) {
                (4, None, PACKET_TYPE_ETHERNET) => Ok(()),
                (4, None, other) => {
                    self.refused_packet_type = Some(other as u32);
                    Err(OfpError::OFPBMC_BAD_VALUE)
                }
                (4, Some(_), _) => Err(OfpError::OFPBMC_BAD_MASK),
                _ => Err(OfpError::OFPBMC_BAD_LEN),
            };
        }
        let names = entry.names(OfpError::OFPBMC_BAD_FIELD, OfpError::OFPBMC_BAD_LEN)?;
        let value = match names.operand {
            Operand::VlanTci => {
                self.set(VlanVid, value & VlanVid.full_mask(), mask)?;
                return self.set(VlanPcp, value >> PCP_SHIFT, mask >> PCP_SHIFT);
            }
            Operand::Xreg(_) | Operand::Xxreg(_) => {
                for (register, shift) in names.operand.registers() {
                    let [value, mask] =
                        [value, mask].map(|bits| bits >> shift & register.full_mask());
                    if mask != 0 {
                        self.set(register, value, mask)?;
                    }
                }
                return Ok(());
            }
            Operand::NarrowInPort => PortNo::from_u16(value as u16).0.into(),
            Operand::IpTos if value.trailing_zeros() < DSCP_SHIFT => {
                return Err(OfpError::OFPBMC_BAD_VALUE);
            }
            Operand::IpTos => value >> DSCP_SHIFT,
            _ => value,
        };
        if entry.mask.is_some() && !names.maskable {
            return Err(OfpError::OFPBMC_BAD_MASK);
        }
        self.needing_prerequisites.push(names.field);
        self.set(names.field, value, mask)
    }

    /// Checks the prerequisites (`OFPBMC_BAD_PREREQ`; OpenFlow 1.3.5, 7.2.3.6).
    fn finish(self) -> Result<Match, OfpError> {
        let mut fields = self.needing_prerequisites.iter();
        let is_consistent = fields.all(|field| field.prerequisites_met_by(&self.matcher));
        if is_consistent { Ok(self.matcher) } else { Err(OfpError::OFPBMC_BAD_PREREQ) }
    }
}

/// Reads an `ofp_match`, with its padding.
pub(crate) fn read_match(reader: &mut Reader<'_>) -> Result<Match, OfpError> {
    read_match_with_warnings(reader, &mut Vec::new())
}

/// Reads an `ofp_match`, and adds a warning for each value that is ignored, or that needs more
/// explanation than its error gives. As in Open vSwitch, OpenFlow 1.1 may use OXM too.
pub(super) fn read_match_with_warnings(
    reader: &mut Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Match, OfpError> {
    if reader.version == V11 && reader.clone().u16() == Ok(OFPMT_STANDARD) {
        return match11::read(reader, warnings);
    }
    let (match_type, mut entries) = reader.property(OfpError::OFPBMC_BAD_LEN)?;
    if match_type != OFPMT_OXM {
        return Err(OfpError::OFPBMC_BAD_TYPE);
    }
    let mut builder = MatchBuilder::default();
    while !entries.is_empty() {
        let added = builder.add(&Entry::read(&mut entries, OfpError::OFPBMC_BAD_LEN)?);
        warnings.extend(builder.refused_packet_type.map(Warning::PacketType));
        added?;
    }
    builder.finish()
}

/// An `nx_match`. Besides fields, it may hold `NXM_NX_COOKIE`.
pub(super) struct NiciraMatch {
    pub(super) matcher: Match,
    pub(super) cookie: u64,
    pub(super) cookie_mask: u64,
}

impl NiciraMatch {
    pub(super) fn store_in(self, filter: &mut FlowFilter) {
        filter.matcher = self.matcher;
        filter.cookie = self.cookie;
        filter.cookie_mask = self.cookie_mask;
    }
}

/// Reads `length` bytes of NXM and their padding.
pub(super) fn read_nicira_match(
    reader: &mut Reader<'_>,
    length: usize,
) -> Result<NiciraMatch, OfpError> {
    let mut entries = reader.sub_reader(length, OfpError::OFPBMC_BAD_LEN)?;
    reader.skip(length.next_multiple_of(8) - length)?;
    let (mut builder, mut cookie, mut cookie_mask) = (MatchBuilder::default(), 0, 0);
    while !entries.is_empty() {
        match Entry::read(&mut entries, OfpError::OFPBMC_BAD_LEN)? {
            Entry { id: Some(OxmId::NXM_NX_COOKIE), bytes: 8, value, mask, .. } => {
                (cookie, cookie_mask) = (value as u64, mask.unwrap_or(u128::MAX) as u64);
            }
            entry => builder.add(&entry)?,
        }
    }
    Ok(NiciraMatch { matcher: builder.finish()?, cookie, cookie_mask })
}

/// The first and the last word that each field of [`WIRE_ORDER`] has in a key. A match uses few of
/// the fields, and this is the quickest way to pass over the others.
static WIRE_ORDER_WORDS: LazyLock<Vec<[MatchWord; 2]>> = LazyLock::new(|| {
    let words = WIRE_ORDER.iter().map(|names| {
        let words = Vec::from_iter(Match::any().with(names.field, 0).all_words());
        [words[0], words[words.len() - 1]]
    });
    words.collect()
});

fn is_register(field: Field) -> bool {
    (Field::Reg0 as u8..=Field::Reg15 as u8).contains(&(field as u8))
}

/// Writes the 64-bit packet register (`OFPXMC_PACKET_REGS`) of which `register` is one half. If
/// the match has both halves, only the call for the upper one writes it.
fn put_packet_register(out: &mut Writer<'_>, matcher: &Match, register: Field) {
    let operand = Operand::Xreg((register as u8 - Field::Reg0 as u8) / 2);
    if register != operand.field() && matcher.get(operand.field()).is_some() {
        return;
    }
    let (mut value, mut mask) = (0, 0);
    for (half, shift) in operand.registers() {
        let (half_value, half_mask) = matcher.get(half).unwrap_or_default();
        (value, mask) = (value | half_value << shift, mask | half_mask << shift);
    }
    put_entry(out, FieldNames::of_operand(operand), value, mask);
}

/// Writes the entries of a match: as NXM in OpenFlow 1.0, and as OXM in later versions.
pub(super) fn put_entries(out: &mut Writer<'_>, matcher: &Match) {
    let is_nxm = out.version == V10;
    let (vid, vid_mask) = matcher.get(VlanVid).unwrap_or_default();
    let (pcp, pcp_mask) = matcher.get(VlanPcp).unwrap_or_default();
    // Only NXM_OF_VLAN_TCI can match a priority with a mask, or without requiring a tag.
    let is_untagged = vid == 0 && vid_mask == VlanVid.full_mask();
    let is_plain_pcp = pcp_mask == VlanPcp.full_mask() && VlanPcp.prerequisites_met_by(matcher);
    let needs_tci = is_nxm || !(pcp_mask == 0 || is_untagged || is_plain_pcp);
    let view = FieldNames::of_operand;
    let mut masks = [0; u64::BITS as usize];
    for word in matcher.all_words() {
        masks[word.index] = word.mask;
    }
    for (names, words) in WIRE_ORDER.iter().zip(WIRE_ORDER_WORDS.iter()) {
        if words.iter().all(|word| masks[word.index] & word.mask == 0) && names.field != VlanVid {
            continue;
        }
        let matched =
            matcher.get(names.field).filter(|_| names.field.prerequisites_met_by(matcher));
        let matched = matched.or_else(|| matcher.tun_metadata(names.field));
        match (names.field, matched) {
            (VlanVid, _) if needs_tci && vid_mask | pcp_mask != 0 => {
                let (tci, mask) = (pcp << PCP_SHIFT | vid, pcp_mask << PCP_SHIFT | vid_mask);
                put_entry(out, view(Operand::VlanTci), tci, mask);
            }
            (VlanPcp, _) if needs_tci => {}
            (field, Some(_)) if out.version >= V15 && is_register(field) => {
                put_packet_register(out, matcher, field)
            }
            (InPort, Some((port, _))) if is_nxm => {
                let port = PortNo::to_u16(PortNo(port as u32));
                put_entry(out, view(Operand::NarrowInPort), port.into(), u16::MAX.into());
            }
            (IpDscp, Some((dscp, _))) if is_nxm => {
                put_entry(out, view(Operand::IpTos), dscp << DSCP_SHIFT, u8::MAX.into());
            }
            (_, Some((value, mask))) if !is_nxm || names.is_in_ovs => {
                put_entry(out, names, value, mask);
            }
            _ => {}
        }
    }
}

/// Writes an `ofp_match`, with its padding. OpenFlow 1.1 gets OXM only for a match that its own
/// structure cannot hold. Open vSwitch's tools read that.
pub(crate) fn put_match(out: &mut Writer<'_>, matcher: &Match) {
    if out.version == V11 && match11::can_hold(matcher) {
        return match11::put(out, matcher);
    }
    out.property(OFPMT_OXM, |out| put_entries(out, matcher));
}

/// Writes NXM with its padding, and stores its length at the offset `length_at`.
pub(super) fn put_nicira_match(out: &mut Writer<'_>, matcher: &Match, length_at: usize) {
    let start = out.len();
    put_entries(out, matcher);
    out.patch_u16(length_at, out.len() - start);
    out.pad_from(start);
}
