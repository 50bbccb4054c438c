//! `NXAST_CT`, and the actions that it holds: `NXAST_NAT`, and writes to `ct_mark` and `ct_label`.
//!
//! The switch checks what depends on the rule's match or on `NX_CT_F_COMMIT`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use switch::{Action, Ct, CtAlg, CtZone, Nat, NatKind, NatPortSelection};

use super::action_type::{NXAST_CT, NXAST_NAT, OFPAT_EXPERIMENTER};
use super::error::OfpError::{self, *};
use super::experimenter::NX_VENDOR_ID;
use super::nested_actions::{PutNested, ReadNested};
use super::nicira_action::{self, put_nicira};
use super::oxm::header_of;
use super::reader::{OFPTT_ALL, Reader};
use super::writer::Writer;
use crate::ct_exec;

// `enum nx_conntrack_flags`.
const NX_CT_F_COMMIT: u16 = 1 << 0;
const NX_CT_F_FORCE: u16 = 1 << 1;

/// An ALG's number is the well-known port of its protocol.
const ALGS: [(u16, CtAlg); 2] = [(21, CtAlg::Ftp), (69, CtAlg::Tftp)];

// `enum nx_nat_flags`.
const NX_NAT_F_SRC: u16 = 1 << 0;
const NX_NAT_F_DST: u16 = 1 << 1;
const NX_NAT_F_PERSISTENT: u16 = 1 << 2;
const NX_NAT_F_PROTO_HASH: u16 = 1 << 3;
const NX_NAT_F_PROTO_RANDOM: u16 = 1 << 4;

// `enum nx_nat_range`. The bit of each maximum follows that of its minimum.
const NX_NAT_RANGE_IPV4_MIN: u16 = 1 << 0;
const NX_NAT_RANGE_IPV6_MIN: u16 = 1 << 2;
const NX_NAT_RANGE_PROTO_MIN: u16 = 1 << 4;

/// Refuses an action that only a `ct` may hold, and that is not in one.
pub(super) fn refuse_outside_ct(action: &Action) -> Result<(), OfpError> {
    let is_misplaced = action.with_nested().any(|each| ct_exec::from_action(each).is_some());
    if is_misplaced { Err(OFPBAC_BAD_SET_ARGUMENT) } else { Ok(()) }
}

pub(super) fn read_ct(body: &mut Reader<'_>, read: ReadNested<'_>) -> Result<Action, OfpError> {
    let mut ct = Ct::default();
    let flags = body.u16()?;
    if flags & !(NX_CT_F_COMMIT | NX_CT_F_FORCE) != 0 {
        return Err(OFPBAC_BAD_ARGUMENT);
    }
    (ct.commit, ct.force) = (flags & NX_CT_F_COMMIT != 0, flags & NX_CT_F_FORCE != 0);
    ct.zone = match (body.u32()?, body.u16()?) {
        (0, zone) => CtZone::Value(zone),
        (header, ofs_nbits) => {
            let from = nicira_action::subfield(
                super::oxm::operand_of(header).ok_or(OFPBAC_BAD_SET_TYPE)?,
                ofs_nbits >> 6,
                (ofs_nbits & 0x3f) + 1,
            )?;
            if from.bits() != 16 {
                return Err(OFPBAC_BAD_SET_LEN);
            }
            CtZone::Subfield(from)
        }
    };
    ct.table = body.table(OFPBAC_BAD_ARGUMENT)?;
    ct.alg = match body.skip(3)?.u16()? {
        0 => None,
        port => Some(ALGS.iter().find(|(known, _)| *known == port).ok_or(OFPBAC_BAD_ARGUMENT)?.1),
    };
    while !body.is_empty() {
        let mut whole = body.clone();
        let (action_type, mut inner) = body.tlv(OFPBAC_BAD_LEN)?;
        let is_nicira = action_type == OFPAT_EXPERIMENTER && inner.u32()? == NX_VENDOR_ID;
        if is_nicira && inner.u16()? == NXAST_NAT {
            // As in Open vSwitch, the last of several is the one that counts.
            ct.nat = Some(read_nat(&mut inner)?);
            continue;
        }
        for action in read(&mut whole.sub_reader(whole.len() - body.len(), OFPBAC_BAD_LEN)?)? {
            ct.exec.push(ct_exec::from_action(&action).ok_or(OFPBAC_BAD_ARGUMENT)?);
        }
    }
    Ok(Action::Ct(ct.into()))
}

/// Reads a minimum and a maximum of `bytes` each, as far as `present` has their bits.
fn read_range(
    body: &mut Reader<'_>,
    present: u16,
    min_bit: u16,
    bytes: usize,
) -> Result<Option<RangeInclusive<u128>>, OfpError> {
    let mut next = |bit| (present & bit != 0).then(|| body.number(bytes)).transpose();
    match (next(min_bit), next(min_bit << 1)) {
        (Ok(None), Ok(None)) => Ok(None),
        (Ok(Some(min @ 1..)), Ok(max)) if max.is_none_or(|max| max >= min) => {
            Ok(Some(min..=max.unwrap_or(min)))
        }
        _ => Err(OFPBAC_BAD_ARGUMENT),
    }
}

fn convert<T>(range: RangeInclusive<u128>, each: fn(u128) -> T) -> RangeInclusive<T> {
    each(*range.start())..=each(*range.end())
}

fn read_nat(body: &mut Reader<'_>) -> Result<Nat, OfpError> {
    let (flags, present) = (body.skip(2)?.u16()?, body.u16()?);
    let mut nat = Nat::default();
    nat.kind = match flags & (NX_NAT_F_SRC | NX_NAT_F_DST) {
        0 => None,
        NX_NAT_F_SRC => Some(NatKind::Source),
        NX_NAT_F_DST => Some(NatKind::Destination),
        _ => return Err(OFPBAC_BAD_ARGUMENT),
    };
    nat.persistent = flags & NX_NAT_F_PERSISTENT != 0;
    nat.port_selection = match flags & !(NX_NAT_F_SRC | NX_NAT_F_DST | NX_NAT_F_PERSISTENT) {
        0 => None,
        NX_NAT_F_PROTO_HASH => Some(NatPortSelection::Hash),
        NX_NAT_F_PROTO_RANDOM => Some(NatPortSelection::Random),
        _ => return Err(OFPBAC_BAD_ARGUMENT),
    };
    let ipv4 = read_range(body, present, NX_NAT_RANGE_IPV4_MIN, 4)?;
    let ipv6 = read_range(body, present, NX_NAT_RANGE_IPV6_MIN, 16)?;
    let ports = read_range(body, present, NX_NAT_RANGE_PROTO_MIN, 2)?;
    nat.addresses = match (ipv4, ipv6) {
        (Some(range), None) => Some(convert(range, |bits| Ipv4Addr::from(bits as u32).into())),
        (None, Some(range)) => Some(convert(range, |bits| Ipv6Addr::from(bits).into())),
        (None, None) if ports.is_none() => None,
        _ => return Err(OFPBAC_BAD_ARGUMENT),
    };
    nat.ports = ports.map(|range| convert(range, |port| port as u16));
    Ok(nat)
}

pub(super) fn put_ct<'o, 'a>(
    out: &'o mut Writer<'a>,
    ct: &Ct,
    put: PutNested<'_>,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_CT, |out| {
        out.u16((u16::from(ct.commit) * NX_CT_F_COMMIT) | (u16::from(ct.force) * NX_CT_F_FORCE));
        match ct.zone {
            CtZone::Value(zone) => out.u32(0).u16(zone),
            CtZone::Subfield(from) => out
                .u32(header_of(from.operand()))
                .u16((from.offset() << 6 | (from.bits() - 1) & 0x3f) as u16),
        };
        let alg = ALGS.iter().find(|&&(_, known)| Some(known) == ct.alg);
        out.u8(ct.table.map_or(OFPTT_ALL, |table| table.get())).zeros(3);
        out.u16(alg.map_or(0, |&(port, _)| port));
        if let Some(nat) = &ct.nat {
            put_nicira(out, NXAST_NAT, |out| put_nat(out, nat));
        }
        put(out, &ct_exec::to_actions(&ct.exec));
    })
}

fn put_nat(out: &mut Writer<'_>, nat: &Nat) {
    let kind = match nat.kind {
        None => 0,
        Some(NatKind::Source) => NX_NAT_F_SRC,
        Some(NatKind::Destination) => NX_NAT_F_DST,
    };
    let selection = match nat.port_selection {
        Some(NatPortSelection::Hash) => NX_NAT_F_PROTO_HASH,
        Some(NatPortSelection::Random) => NX_NAT_F_PROTO_RANDOM,
        _ => 0,
    };
    out.zeros(2).u16(kind | selection | (u16::from(nat.persistent) * NX_NAT_F_PERSISTENT));
    let (present_at, mut present) = (out.len(), 0);
    out.u16(0);
    let mut put_range = |min: u128, max: u128, min_bit: u16, bytes| {
        present |= min_bit;
        out.number(min, bytes);
        if max != min {
            present |= min_bit << 1;
            out.number(max, bytes);
        }
    };
    match nat.addresses.clone().map(RangeInclusive::into_inner) {
        Some((IpAddr::V4(min), IpAddr::V4(max))) => {
            put_range(min.to_bits().into(), max.to_bits().into(), NX_NAT_RANGE_IPV4_MIN, 4)
        }
        Some((IpAddr::V6(min), IpAddr::V6(max))) => {
            put_range(min.to_bits(), max.to_bits(), NX_NAT_RANGE_IPV6_MIN, 16)
        }
        _ => {}
    }
    if let Some((min, max)) = nat.ports.clone().map(RangeInclusive::into_inner) {
        put_range(min.into(), max.into(), NX_NAT_RANGE_PROTO_MIN, 2);
    }
    out.patch_u16(present_at, present.into());
}
