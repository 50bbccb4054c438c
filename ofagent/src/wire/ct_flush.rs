//! `NXT_CT_FLUSH_ZONE` and `NXT_CT_FLUSH`.
//!
//! Open vSwitch 3.1 skips a property that it does not know. Here that is an error, because later
//! versions add properties that narrow the flush, and without them it would remove too much.

use std::net::Ipv6Addr;

use super::error::OfpError::{self, *};
use super::reader::Reader;
use crate::ct_flush::{CtFlush, PartialTuple};

// `enum nx_ct_flush_tlv_type`.
const NXT_CT_ORIG_TUPLE: u16 = 0;
const NXT_CT_REPLY_TUPLE: u16 = 1;
const NXT_CT_ZONE_ID: u16 = 2;

// `enum nx_ct_flush_tuple_tlv_type`.
const NXT_CT_TUPLE_SRC: u16 = 0;
const NXT_CT_TUPLE_DST: u16 = 1;
const NXT_CT_TUPLE_SRC_PORT: u16 = 2;
const NXT_CT_TUPLE_DST_PORT: u16 = 3;
const NXT_CT_TUPLE_ICMP_ID: u16 = 4;
const NXT_CT_TUPLE_ICMP_TYPE: u16 = 5;
const NXT_CT_TUPLE_ICMP_CODE: u16 = 6;

fn read_zeros(body: &mut Reader<'_>, length: usize) -> Result<(), OfpError> {
    if body.number(length)? == 0 { Ok(()) } else { Err(NXBRC_MUST_BE_ZERO) }
}

/// Reads `NXT_CT_FLUSH_ZONE`, and returns the zone.
pub(crate) fn read_zone(mut body: Reader<'_>) -> Result<u16, OfpError> {
    read_zeros(&mut body, 6)?;
    let zone = body.u16()?;
    body.end(zone)
}

/// Reads `NXT_CT_FLUSH`.
pub(crate) fn read(mut body: Reader<'_>) -> Result<CtFlush, OfpError> {
    let mut flush = CtFlush { protocol: body.u8()?, ..CtFlush::default() };
    read_zeros(&mut body, 7)?;
    while !body.is_empty() {
        let (property, mut value) = body.property(OFPBPC_BAD_LEN)?;
        match property {
            NXT_CT_ORIG_TUPLE => read_tuple(value.skip(4)?, &mut flush.original)?,
            NXT_CT_REPLY_TUPLE => read_tuple(value.skip(4)?, &mut flush.reply)?,
            NXT_CT_ZONE_ID => flush.zone = Some(value.u16()?),
            _ => return Err(OfpError::for_property(property)),
        }
    }
    if flush.mixes_families() { Err(OFPBPC_BAD_VALUE) } else { Ok(flush) }
}

fn read_tuple(body: &mut Reader<'_>, tuple: &mut PartialTuple) -> Result<(), OfpError> {
    // An IPv4 address is mapped into IPv6. The length of a shorter value includes its padding.
    let address = |bytes: [u8; 16]| {
        Some(Ipv6Addr::from(bytes).to_canonical()).filter(|address| !address.is_unspecified())
    };
    while !body.is_empty() {
        let (property, mut value) = body.property(OFPBPC_BAD_LEN)?;
        match property {
            NXT_CT_TUPLE_SRC => tuple.src = address(value.array()?),
            NXT_CT_TUPLE_DST => tuple.dst = address(value.array()?),
            NXT_CT_TUPLE_SRC_PORT => tuple.src_port = value.u16()?,
            NXT_CT_TUPLE_DST_PORT => tuple.dst_port = value.u16()?,
            NXT_CT_TUPLE_ICMP_ID => tuple.icmp_id = value.u16()?,
            NXT_CT_TUPLE_ICMP_TYPE => tuple.icmp_type = value.u8()?,
            NXT_CT_TUPLE_ICMP_CODE => tuple.icmp_code = value.u8()?,
            _ => return Err(OfpError::for_property(property)),
        }
    }
    Ok(())
}
