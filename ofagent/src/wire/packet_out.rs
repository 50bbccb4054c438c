//! `OFPT_PACKET_OUT`.

use bytes::Bytes;
use flowtable::Match;
use switch::{Actions, PortNo};

use super::error::OfpError::{self, *};
use super::header::OFPT_PACKET_OUT;
use super::reader::Reader;
use super::writer::Writer;
use super::{action_in, action_out};
use crate::Version::V10;

/// The first port number after `OFPP_MAX`.
const FIRST_RESERVED_PORT: PortNo = PortNo(0xffff_ff01);

/// A frame for a switch to send: `OFPT_PACKET_OUT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketOut {
    /// The `buffer_id` of the switch's buffer that holds the frame, or `None` for `OFP_NO_BUFFER`.
    pub buffer: Option<u32>,
    /// The port that the frame is treated as having arrived on.
    pub in_port: PortNo,
    /// The actions to apply to the frame.
    pub actions: Actions,
    /// The frame. It is ignored if there is a buffer.
    pub frame: Bytes,
}

pub(crate) fn read(mut reader: Reader<'_>) -> Result<PacketOut, OfpError> {
    let (buffer, in_port, length) = (reader.optional_u32()?, reader.port()?, reader.u16()?);
    reader.skip(if reader.version == V10 { 0 } else { 6 })?;
    let actions = action_in::read_list(reader.sub_reader(length.into(), OFPBRC_BAD_LEN)?)?;
    // Of the reserved ports, only OFPP_CONTROLLER, OFPP_LOCAL and OFPP_ANY can be the ingress port.
    if (FIRST_RESERVED_PORT..PortNo::CONTROLLER).contains(&in_port) {
        return Err(OFPBRC_BAD_PORT);
    }
    Ok(PacketOut { buffer, in_port, actions, frame: Bytes::copy_from_slice(reader.rest()) })
}

pub(crate) fn put(out: &mut Writer<'_>, xid: u32, packet: &PacketOut) {
    out.message(OFPT_PACKET_OUT, xid, |out| {
        let length_at = out.optional_u32(packet.buffer).port(packet.in_port).len();
        let start = out.zeros(if out.version == V10 { 2 } else { 8 }).len();
        action_out::put_list(out, &packet.actions, &Match::any());
        out.patch_u16(length_at, out.len() - start);
        out.slice(if packet.buffer.is_some() { &[] } else { &packet.frame });
    });
}
