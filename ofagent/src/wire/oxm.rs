//! Extensible matches: OpenFlow's OXM and Nicira's NXM, which share one format.
//!
//! One table gives each field's ids. It drives matches, set-field and table features.

use flowtable::Field::{self, *};
use flowtable::Match;
use switch::{Operand, PortNo};

use super::{Fault, ONF, Out, Reader};
use crate::Version::{self, V10, V12, V13, V14};

/// A class and a field number, as they stand in the upper 23 bits of a header.
type Id = u32;

const fn id(class: u32, number: u32) -> Id {
    class << 7 | number
}
const fn basic(number: u32) -> Option<Id> {
    Some(id(0x8000, number))
}
const fn of(number: u32) -> Option<Id> {
    Some(id(0, number))
}
const fn nx(number: u32) -> Option<Id> {
    Some(id(1, number))
}

/// NXM fields that are not laid out like ours, and ONF's own id for TCP flags.
const NXM_IN_PORT: Id = id(0, 0);
const NXM_VLAN_TCI: Id = id(0, 4);
const NXM_IP_TOS: Id = id(0, 5);
const NXM_COOKIE: Id = id(1, 30);
const ONF_TCP_FLAGS: Id = id(0xffff, 42);

pub(super) struct Row {
    pub(super) field: Field,
    oxm: Option<Id>,
    nxm: Option<Id>,
    bytes: usize,
    pub(super) maskable: bool,
    /// The version that brought the OXM id.
    since: Version,
}

const fn row(
    field: Field,
    oxm: Option<Id>,
    nxm: Option<Id>,
    bytes: usize,
    maskable: bool,
    since: Version,
) -> Row {
    Row { field, oxm, nxm, bytes, maskable, since }
}

/// In the order in which matches are written, which has prerequisites first.
pub(super) const ROWS: &[Row] = &[
    row(InPort, basic(0), None, 4, false, V12),
    row(InPhyPort, basic(1), None, 4, false, V12),
    row(Metadata, basic(2), None, 8, true, V12),
    row(EthDst, basic(3), of(1), 6, true, V12),
    row(EthSrc, basic(4), of(2), 6, true, V12),
    row(EthType, basic(5), of(3), 2, false, V12),
    row(VlanVid, basic(6), None, 2, true, V12),
    row(VlanPcp, basic(7), None, 1, false, V12),
    row(IpDscp, basic(8), None, 1, false, V12),
    row(IpEcn, basic(9), nx(28), 1, false, V12),
    row(IpProto, basic(10), of(6), 1, false, V12),
    row(Ipv4Src, basic(11), of(7), 4, true, V12),
    row(Ipv4Dst, basic(12), of(8), 4, true, V12),
    row(TcpSrc, basic(13), of(9), 2, true, V12),
    row(TcpDst, basic(14), of(10), 2, true, V12),
    row(UdpSrc, basic(15), of(11), 2, true, V12),
    row(UdpDst, basic(16), of(12), 2, true, V12),
    row(SctpSrc, basic(17), None, 2, true, V12),
    row(SctpDst, basic(18), None, 2, true, V12),
    row(Icmpv4Type, basic(19), of(13), 1, false, V12),
    row(Icmpv4Code, basic(20), of(14), 1, false, V12),
    row(ArpOp, basic(21), of(15), 2, false, V12),
    row(ArpSpa, basic(22), of(16), 4, true, V12),
    row(ArpTpa, basic(23), of(17), 4, true, V12),
    row(ArpSha, basic(24), nx(17), 6, true, V12),
    row(ArpTha, basic(25), nx(18), 6, true, V12),
    row(Ipv6Src, basic(26), nx(19), 16, true, V12),
    row(Ipv6Dst, basic(27), nx(20), 16, true, V12),
    row(Ipv6Flabel, basic(28), nx(27), 4, true, V12),
    row(Icmpv6Type, basic(29), nx(21), 1, false, V12),
    row(Icmpv6Code, basic(30), nx(22), 1, false, V12),
    row(Ipv6NdTarget, basic(31), nx(23), 16, true, V12),
    row(Ipv6NdSll, basic(32), nx(24), 6, true, V12),
    row(Ipv6NdTll, basic(33), nx(25), 6, true, V12),
    row(MplsLabel, basic(34), None, 4, false, V12),
    row(MplsTc, basic(35), None, 1, false, V12),
    row(MplsBos, basic(36), None, 1, false, V13),
    row(PbbIsid, basic(37), None, 3, true, V13),
    row(TunnelId, basic(38), nx(16), 8, true, V13),
    row(Ipv6Exthdr, basic(39), None, 2, true, V13),
    row(PbbUca, basic(41), None, 1, false, V14),
    row(IpFrag, None, nx(26), 1, true, V12),
    row(IpTtl, None, nx(29), 1, false, V12),
    row(MplsTtl, None, nx(30), 1, false, V12),
    row(TcpFlags, None, nx(34), 2, true, V12),
    row(Reg0, None, nx(0), 4, true, V12),
    row(Reg1, None, nx(1), 4, true, V12),
    row(Reg2, None, nx(2), 4, true, V12),
    row(Reg3, None, nx(3), 4, true, V12),
    row(Reg4, None, nx(4), 4, true, V12),
    row(Reg5, None, nx(5), 4, true, V12),
    row(Reg6, None, nx(6), 4, true, V12),
    row(Reg7, None, nx(7), 4, true, V12),
    row(Reg8, None, nx(8), 4, true, V12),
    row(Reg9, None, nx(9), 4, true, V12),
    row(Reg10, None, nx(10), 4, true, V12),
    row(Reg11, None, nx(11), 4, true, V12),
    row(Reg12, None, nx(12), 4, true, V12),
    row(Reg13, None, nx(13), 4, true, V12),
    row(Reg14, None, nx(14), 4, true, V12),
    row(Reg15, None, nx(15), 4, true, V12),
];

/// Whether Open vSwitch, whose tools are the only readers of NXM, knows the field.
pub(super) fn known_to_nicira(field: Field) -> bool {
    !matches!(field, InPhyPort | PbbIsid | PbbUca | Ipv6Exthdr)
}

impl Row {
    pub(super) fn of(field: Field) -> Option<&'static Row> {
        ROWS.iter().find(|row| row.field == field)
    }

    fn with_id(id: Id) -> Option<&'static Row> {
        // The basic fields are in the order of their numbers, so nearly all are found at once.
        let guess = ROWS.get(id as usize & 0x7f).filter(|row| row.oxm == Some(id));
        guess.or_else(|| ROWS.iter().find(|row| row.oxm == Some(id) || row.nxm == Some(id)))
    }

    /// The field's number, if `version` defines it as a basic one.
    pub(super) fn basic_number(&self, version: Version) -> Option<u32> {
        self.oxm.filter(|_| self.since <= version).map(|id| id & 0x7f)
    }

    /// The header in `version`, which takes OXM's id if it has one, and else Nicira's.
    pub(super) fn header(&self, version: Version, masked: bool) -> u32 {
        let id = if self.since <= version { self.oxm.or(self.nxm) } else { self.nxm.or(self.oxm) };
        header(id.unwrap_or_default(), self.bytes, masked)
    }

    pub(super) fn put(&self, out: &mut Out<'_>, value: u128, mask: u128) {
        let header = self.header(out.version, mask != self.field.full_mask());
        put_entry(out, header, value, mask);
    }
}

fn header(id: Id, bytes: usize, masked: bool) -> u32 {
    id << 9 | u32::from(masked) << 8 | (bytes as u32) << u32::from(masked)
}

fn put_entry(out: &mut Out<'_>, header: u32, value: u128, mask: u128) {
    let masked = header & 0x100 != 0;
    let bytes = (header & 0xff) as usize >> u32::from(masked);
    out.u32(header).number(value, bytes);
    if masked {
        out.number(mask, bytes);
    }
}

/// The NXM fields that are not laid out like ours, with their lengths.
const OLD_VIEWS: [(Operand, Id, usize); 3] = [
    (Operand::NarrowInPort, NXM_IN_PORT, 2),
    (Operand::VlanTci, NXM_VLAN_TCI, 2),
    (Operand::IpTos, NXM_IP_TOS, 1),
];

/// What a header without a mask names.
pub(super) fn operand_of(header: u32) -> Option<Operand> {
    let old = OLD_VIEWS.iter().find(|view| self::header(view.1, view.2, false) == header);
    let row = || Row::with_id(header >> 9).filter(|row| header & 0x1ff == row.bytes as u32);
    old.map(|view| view.0).or_else(|| row().map(|row| Operand::Field(row.field)))
}

/// The header by which Nicira's actions name `operand`.
pub(crate) fn header_of(operand: Operand) -> u32 {
    match OLD_VIEWS.iter().find(|view| view.0 == operand) {
        Some(&(_, id, bytes)) => header(id, bytes, false),
        None => Row::of(operand.field()).map_or(0, |row| row.header(V10, false)),
    }
}

/// One entry as it stands on the wire.
pub(super) struct Entry {
    id: Id,
    bytes: usize,
    pub(super) value: u128,
    pub(super) mask: Option<u128>,
}

impl Entry {
    pub(super) fn read(reader: &mut Reader<'_>, bad_length: Fault) -> Result<Self, Fault> {
        let header = reader.part(4, bad_length)?.u32()?;
        let (mut id, masked) = (header >> 9, header & 0x100 != 0);
        let mut body = reader.part((header & 0xff) as usize, bad_length)?;
        if id == ONF_TCP_FLAGS && body.u32()? == ONF {
            id = nx(34).unwrap_or_default();
        }
        let bytes = body.len() >> u32::from(masked);
        let (value, mask) = (body.number(bytes)?, masked.then(|| body.number(bytes)).transpose()?);
        body.end(Self { id, bytes, value, mask })
    }

    /// What set-field would write.
    pub(super) fn operand(&self) -> Result<Operand, Fault> {
        let row = || self.row(Fault::SetType, Fault::SetLen).map(|row| Operand::Field(row.field));
        operand_of(header(self.id, self.bytes, false)).map_or_else(row, Ok)
    }

    /// Its row, if it has one and the right length for it.
    pub(super) fn row(&self, bad_field: Fault, bad_length: Fault) -> Result<&'static Row, Fault> {
        let row = Row::with_id(self.id).ok_or(bad_field)?;
        if row.bytes == self.bytes { Ok(row) } else { Err(bad_length) }
    }
}

/// A match being read, with the checks that OpenFlow asks for.
#[derive(Default)]
struct Builder {
    matcher: Match,
    seen: u128,
    /// Those of `seen` whose prerequisites must hold.
    checked: smallvec::SmallVec<[Field; 16]>,
}

impl Builder {
    fn set(&mut self, field: Field, value: u128, mask: u128) -> Result<(), Fault> {
        if self.seen & 1 << field as u8 != 0 {
            return Err(Fault::MatchDuplicate);
        }
        if value > field.full_mask() {
            return Err(Fault::MatchValue);
        }
        self.seen |= 1 << field as u8;
        self.matcher.set(field, value, mask);
        Ok(())
    }

    fn add(&mut self, entry: &Entry) -> Result<(), Fault> {
        let (value, mask) = (entry.value, entry.mask.unwrap_or(u128::MAX));
        if value & !mask != 0 {
            return Err(Fault::MatchWildcards);
        }
        let (field, value, maskable) = match (entry.id, entry.bytes) {
            (NXM_VLAN_TCI, 2) => {
                self.set(VlanVid, value & 0x1fff, mask)?;
                return self.set(VlanPcp, value >> 13, mask >> 13);
            }
            (NXM_IN_PORT, 2) => (InPort, PortNo::widen(value as u16).0.into(), false),
            (NXM_IP_TOS, 1) if value & 3 != 0 => return Err(Fault::MatchValue),
            (NXM_IP_TOS, 1) => (IpDscp, value >> 2, false),
            _ => entry
                .row(Fault::MatchField, Fault::MatchLen)
                .map(|row| (row.field, value, row.maskable))?,
        };
        if entry.mask.is_some() && !maskable {
            return Err(Fault::MatchMask);
        }
        self.checked.push(field);
        self.set(field, value, mask)
    }

    fn finish(self) -> Result<Match, Fault> {
        let consistent = self.checked.iter().all(|field| field.is_implied_by(&self.matcher));
        if consistent { Ok(self.matcher) } else { Err(Fault::MatchPrerequisite) }
    }
}

/// Reads an `ofp_match`, with its padding.
pub(crate) fn read_match(reader: &mut Reader<'_>) -> Result<Match, Fault> {
    let (kind, mut entries) = reader.padded_item(Fault::MatchLen)?;
    if kind != 1 {
        return Err(Fault::MatchType);
    }
    let mut builder = Builder::default();
    while !entries.is_empty() {
        builder.add(&Entry::read(&mut entries, Fault::MatchLen)?)?;
    }
    builder.finish()
}

/// Reads `length` bytes of NXM and their padding. NXM may also hold a cookie and its mask.
pub(super) fn read_nicira_match(
    reader: &mut Reader<'_>,
    length: usize,
) -> Result<(Match, u64, u64), Fault> {
    let mut entries = reader.part(length, Fault::MatchLen)?;
    reader.skip(length.next_multiple_of(8) - length)?;
    let (mut builder, mut cookie, mut cookie_mask) = (Builder::default(), 0, 0);
    while !entries.is_empty() {
        match Entry::read(&mut entries, Fault::MatchLen)? {
            Entry { id: NXM_COOKIE, bytes: 8, value, mask } => {
                (cookie, cookie_mask) = (value as u64, mask.unwrap_or(u128::MAX) as u64);
            }
            entry => builder.add(&entry)?,
        }
    }
    Ok((builder.finish()?, cookie, cookie_mask))
}

pub(super) fn put_entries(out: &mut Out<'_>, matcher: &Match) {
    let nicira = out.version == V10;
    let (vid, pcp) =
        (matcher.get(VlanVid).unwrap_or_default(), matcher.get(VlanPcp).unwrap_or_default());
    let untagged = vid == (0, VlanVid.full_mask());
    // Only Nicira's field can express a priority that is masked, or that needs no tag.
    let as_tci =
        nicira || !(pcp.1 == 0 || untagged || (pcp.1 == 7 && VlanPcp.is_implied_by(matcher)));
    for row in ROWS {
        let entry = matcher.get(row.field).filter(|_| row.field.is_implied_by(matcher));
        match (row.field, entry) {
            (VlanVid, _) if as_tci && vid.1 | pcp.1 != 0 => {
                let (value, mask) = (pcp.0 << 13 | vid.0, pcp.1 << 13 | vid.1);
                put_entry(out, header(NXM_VLAN_TCI, 2, mask != 0xffff), value, mask);
            }
            (VlanPcp, _) if as_tci => {}
            (InPort, Some((port, _))) if nicira => {
                put_entry(
                    out,
                    header(NXM_IN_PORT, 2, false),
                    PortNo::narrow(PortNo(port as u32)).into(),
                    0,
                );
            }
            (IpDscp, Some((dscp, _))) if nicira => {
                put_entry(out, header(NXM_IP_TOS, 1, false), dscp << 2, 0)
            }
            (field, Some((value, mask))) if !nicira || known_to_nicira(field) => {
                row.put(out, value, mask)
            }
            _ => {}
        }
    }
}

/// Writes an `ofp_match`, with its padding.
pub(crate) fn put_match(out: &mut Out<'_>, matcher: &Match) {
    out.padded_item(1, |out| put_entries(out, matcher));
}

/// Writes NXM with its padding, and its length at `length_at`.
pub(super) fn put_nicira_match(out: &mut Out<'_>, matcher: &Match, length_at: usize) {
    let start = out.len();
    put_entries(out, matcher);
    out.patch_u16(length_at, out.len() - start);
    out.pad_from(start);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_has_a_row_that_holds_it() {
        for &field in Field::ALL {
            let row = Row::of(field).unwrap_or_else(|| panic!("{field} has no id"));
            assert!(field.bits() as usize <= row.bytes * 8, "{field}");
            assert_eq!(Row::with_id(row.header(V14, false) >> 9).map(|row| row.field), Some(field));
        }
    }
}
