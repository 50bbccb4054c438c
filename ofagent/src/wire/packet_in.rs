//! `OFPT_PACKET_IN`, and Nicira's `NXT_PACKET_IN` and `NXT_PACKET_IN2`.

use std::borrow::Cow;

use flowtable::{Field, Match};
use switch::{PacketInReason, PortNo, TableId};

use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, NXT_PACKET_IN, NXT_PACKET_IN2};
use super::header::OFPT_PACKET_IN;
use super::oxm;
use super::protocol::PacketInFormat;
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::{self, V10, V11, V13, V14};

// `enum ofp_packet_in_reason`. OpenFlow 1.4 added the last three, and renamed the first two to
// OFPR_TABLE_MISS and OFPR_APPLY_ACTION.
pub(crate) const OFPR_NO_MATCH: u8 = 0;
pub(crate) const OFPR_ACTION: u8 = 1;
pub(crate) const OFPR_INVALID_TTL: u8 = 2;
pub(crate) const OFPR_ACTION_SET: u8 = 3;
pub(crate) const OFPR_GROUP: u8 = 4;
pub(crate) const OFPR_PACKET_OUT: u8 = 5;

// The properties of NXT_PACKET_IN2.
const NXPINT_PACKET: u16 = 0;
const NXPINT_FULL_LEN: u16 = 1;
const NXPINT_BUFFER_ID: u16 = 2;
const NXPINT_TABLE_ID: u16 = 3;
const NXPINT_COOKIE: u16 = 4;
const NXPINT_REASON: u16 = 5;
const NXPINT_METADATA: u16 = 6;
const NXPINT_USERDATA: u16 = 7;
const NXPINT_CONTINUATION: u16 = 8;

/// In `NXT_PACKET_IN2`, the most bytes for the frame, the userdata and the continuation. This leaves
/// room for the other properties.
const MAX_VARIABLE_LEN: usize = 64_500;

/// Returns the reason that has the number `code` in OpenFlow 1.4.
pub(super) fn reason(code: u8) -> Option<PacketInReason> {
    Some(match code {
        OFPR_NO_MATCH => PacketInReason::TableConfig,
        OFPR_ACTION => PacketInReason::Action,
        OFPR_INVALID_TTL => PacketInReason::InvalidTtl,
        OFPR_ACTION_SET => PacketInReason::ActionSet,
        OFPR_GROUP => PacketInReason::Group,
        OFPR_PACKET_OUT => PacketInReason::PacketOut,
        _ => return None,
    })
}

/// Returns a reason's `OFPR_*` number, or `None` if the version sends no packet-in for it. From
/// OpenFlow 1.3 on, a packet that matches no rule is dropped.
pub(crate) fn reason_code(reason: PacketInReason, version: Version) -> Option<u8> {
    Some(match reason {
        PacketInReason::NoRule if version >= V13 => return None,
        PacketInReason::NoRule | PacketInReason::TableConfig => OFPR_NO_MATCH,
        PacketInReason::TableMissRule if version >= V13 => OFPR_NO_MATCH,
        PacketInReason::InvalidTtl => OFPR_INVALID_TTL,
        PacketInReason::ActionSet if version >= V14 => OFPR_ACTION_SET,
        PacketInReason::Group if version >= V14 => OFPR_GROUP,
        PacketInReason::PacketOut if version >= V14 => OFPR_PACKET_OUT,
        _ => OFPR_ACTION,
    })
}

/// The fields of a packet-in, in any format.
pub(crate) struct PacketInMessage<'a> {
    pub(crate) buffer_id: Option<u32>,
    /// The length of the whole frame.
    pub(crate) total_len: usize,
    /// One of `OFPR_*`.
    pub(crate) reason: u8,
    pub(crate) table: TableId,
    /// The cookie of the rule that sent the packet, or all ones if there is none.
    pub(crate) cookie: u64,
    pub(crate) in_port: PortNo,
    /// The pipeline fields, including the ingress port.
    pub(crate) context: Cow<'a, Match>,
    /// The frame, or its start if it is buffered.
    pub(crate) data: &'a [u8],
    /// The `userdata` of a `controller` action. Only `NXT_PACKET_IN2` carries it.
    pub(crate) userdata: &'a [u8],
    /// The encoded continuation of a paused packet, which also only `NXT_PACKET_IN2` carries.
    pub(crate) continuation: &'a [u8],
}

impl<'a> PacketInMessage<'a> {
    /// Whether `NXT_PACKET_IN2` has room for the whole frame, the userdata and the continuation.
    pub(crate) fn fits_whole(&self) -> bool {
        self.data.len() + self.userdata.len() + self.continuation.len() <= MAX_VARIABLE_LEN
    }

    pub(crate) fn put(&self, out: &mut Writer<'_>, xid: u32, format: PacketInFormat) {
        let &Self { buffer_id, total_len, reason, cookie, data, .. } = self;
        let (table, short_len) = (self.table.get(), total_len.try_into().unwrap_or(u16::MAX));
        match format {
            PacketInFormat::Standard => out.message(OFPT_PACKET_IN, xid, |out| {
                out.optional_u32(buffer_id);
                if out.version == V10 {
                    out.u16(short_len).port(self.in_port).u8(reason).zeros(1);
                } else if out.version == V11 {
                    // The second port is `in_phy_port`.
                    out.port(self.in_port).port(self.in_port).u16(short_len).u8(reason).u8(table);
                } else {
                    out.u16(short_len).u8(reason).u8(table);
                    if out.version >= V13 {
                        out.u64(cookie);
                    }
                    oxm::put_match(out, &self.context);
                    out.zeros(2);
                }
                out.slice(data);
            }),
            PacketInFormat::Nicira => out.experimenter(NX_VENDOR_ID, NXT_PACKET_IN, xid, |out| {
                out.optional_u32(buffer_id).u16(short_len).u8(reason).u8(table).u64(cookie);
                let length_at = out.len();
                oxm::put_nicira_match(out.zeros(8), &self.context, length_at);
                out.zeros(2).slice(data);
            }),
            PacketInFormat::Nicira2 => out.experimenter(NX_VENDOR_ID, NXT_PACKET_IN2, xid, |out| {
                let userdata = &self.userdata[..self.userdata.len().min(MAX_VARIABLE_LEN)];
                let data = &data[..data.len().min(MAX_VARIABLE_LEN - userdata.len())];
                out.property(NXPINT_PACKET, |out| _ = out.slice(data));
                out.property(NXPINT_FULL_LEN, |out| _ = out.size(total_len));
                out.property(NXPINT_BUFFER_ID, |out| _ = out.optional_u32(buffer_id));
                out.property(NXPINT_TABLE_ID, |out| _ = out.u8(table));
                out.property(NXPINT_COOKIE, |out| _ = out.zeros(4).u64(cookie));
                out.property(NXPINT_REASON, |out| _ = out.u8(reason));
                out.property(NXPINT_METADATA, |out| oxm::put_entries(out, &self.context));
                if !self.continuation.is_empty() && self.fits_whole() {
                    out.property(NXPINT_CONTINUATION, |out| {
                        _ = out.zeros(4).slice(self.continuation)
                    });
                }
                if !userdata.is_empty() {
                    out.property(NXPINT_USERDATA, |out| _ = out.slice(userdata));
                }
            }),
        }
    }

    pub(crate) fn read(mut body: Reader<'a>, format: PacketInFormat) -> Result<Self, OfpError> {
        let mut message = Self {
            buffer_id: None,
            total_len: 0,
            reason: OFPR_NO_MATCH,
            table: TableId::FIRST,
            cookie: u64::MAX,
            in_port: PortNo::ANY,
            context: Cow::default(),
            data: &[],
            userdata: &[],
            continuation: &[],
        };
        if let PacketInFormat::Nicira2 = format {
            message.read_properties(body)?;
        } else if body.version == V11 && matches!(format, PacketInFormat::Standard) {
            message.buffer_id = body.optional_u32()?;
            message.context = Cow::Owned(Match::any().with(Field::InPort, body.u32()?.into()));
            (message.total_len, message.reason) = (body.skip(4)?.u16()?.into(), body.u8()?);
            message.table = TableId::new(body.u8()?).unwrap_or_default();
            message.data = body.rest();
        } else {
            (message.buffer_id, message.total_len) = (body.optional_u32()?, body.u16()?.into());
            message.context = Cow::Owned(message.read_up_to_data(&mut body, format)?);
            message.data = body.rest();
        }
        if let Some(port) = message.context.exact(Field::InPort) {
            message.in_port = PortNo(port as u32);
        }
        Ok(message)
    }

    /// Reads the fields between the total length and the frame, and returns the pipeline fields.
    fn read_up_to_data(
        &mut self,
        body: &mut Reader<'_>,
        format: PacketInFormat,
    ) -> Result<Match, OfpError> {
        let is_nicira = matches!(format, PacketInFormat::Nicira);
        if body.version == V10 && !is_nicira {
            let in_port = body.port()?;
            [self.reason, _] = body.array()?;
            return Ok(Match::any().with(Field::InPort, in_port.0.into()));
        }
        (self.reason, self.table) = (body.u8()?, TableId::new(body.u8()?).unwrap_or_default());
        if body.version >= V13 || is_nicira {
            self.cookie = body.u64()?;
        }
        let context = if is_nicira {
            let length = body.u16()?;
            oxm::read_nicira_match(body.skip(6)?, length.into())?.matcher
        } else {
            oxm::read_match(body)?
        };
        body.skip(2)?;
        Ok(context)
    }

    fn read_properties(&mut self, mut body: Reader<'a>) -> Result<(), OfpError> {
        while !body.is_empty() {
            let (property, mut value) = body.property(OFPBPC_BAD_LEN)?;
            match property {
                NXPINT_PACKET => (self.total_len, self.data) = (value.len(), value.rest()),
                NXPINT_FULL_LEN => self.total_len = value.u32()? as usize,
                NXPINT_BUFFER_ID => self.buffer_id = value.optional_u32()?,
                NXPINT_TABLE_ID => self.table = TableId::new(value.u8()?).unwrap_or_default(),
                NXPINT_COOKIE => self.cookie = value.skip(4)?.u64()?,
                NXPINT_REASON => self.reason = value.u8()?,
                NXPINT_USERDATA => self.userdata = value.rest(),
                NXPINT_CONTINUATION => self.continuation = value.skip(4)?.rest(),
                NXPINT_METADATA => {
                    // The match reader expects padding, which a property's length leaves out.
                    let (length, mut padded) = (value.len(), value.rest().to_vec());
                    padded.resize(length.next_multiple_of(8), 0);
                    let entries = &mut Reader::new(&padded, body.version);
                    let context = oxm::read_nicira_match(entries, length)?.matcher;
                    self.context = Cow::Owned(context);
                }
                _ => {}
            }
        }
        Ok(())
    }
}
