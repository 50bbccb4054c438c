//! `OFPT_PACKET_OUT`.
//!
//! OpenFlow 1.5 has a match of pipeline fields in the place of `in_port`. The fields other than the
//! ingress port become set-field actions, which come before the message's own actions.

use bytes::Bytes;
use flowtable::{Field, Match};
use switch::{Action, Actions, PortNo};

use super::error::OfpError::{self, *};
use super::header::OFPT_PACKET_OUT;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;
use super::{action_in, action_out, oxm};
use crate::Version::{V10, V15};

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

/// A packet-out as it was sent.
pub(crate) struct PacketOutMessage {
    /// Its actions do not set the pipeline fields.
    pub(crate) packet: PacketOut,
    /// The pipeline fields, including the ingress port.
    pub(crate) context: Match,
}

impl PacketOutMessage {
    pub(crate) fn read(
        mut reader: Reader<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, OfpError> {
        let buffer = reader.optional_u32()?;
        let (length, context);
        if reader.version >= V15 {
            length = reader.u16()?;
            context = oxm::read_match_with_warnings(reader.skip(2)?, warnings)?;
        } else {
            context = Match::any().with(Field::InPort, reader.port()?.0.into());
            length = reader.u16()?;
            reader.skip(if reader.version == V10 { 0 } else { 6 })?;
        }
        let actions = action_in::read_list(reader.sub_reader(length.into(), OFPBRC_BAD_LEN)?)?;
        if !context.fields().all(|(field, ..)| may_be_given(field)) {
            return Err(OFPBRC_PIPELINE_FIELDS_ONLY);
        }
        let in_port = PortNo(context.exact(Field::InPort).ok_or(OFPBRC_BAD_PORT)? as u32);
        // Of the reserved ports, only OFPP_CONTROLLER, OFPP_LOCAL and OFPP_ANY can be the ingress port.
        if (FIRST_RESERVED_PORT..PortNo::CONTROLLER).contains(&in_port) {
            return Err(OFPBRC_BAD_PORT);
        }
        let frame = Bytes::copy_from_slice(reader.rest());
        Ok(Self { packet: PacketOut { buffer, in_port, actions, frame }, context })
    }

    /// Returns the packet-out with actions that set its pipeline fields. One without actions gets
    /// none, so that it still needs no frame.
    pub(super) fn into_packet_out(self) -> PacketOut {
        let Self { mut packet, context } = self;
        if !packet.actions.is_empty() {
            let others = context.fields().filter(|&(field, ..)| Action::can_set(field));
            packet.actions.insert_many(0, others.map(|(it, value, _)| Action::SetField(it, value)));
        }
        packet
    }
}

/// Whether a packet-out's match may have `field`. Only a connection tracker gives the `ct_*` fields.
fn may_be_given(field: Field) -> bool {
    match field {
        Field::InPort | Field::InPhyPort => true,
        Field::CtMark | Field::CtLabel => false,
        _ => field.is_pipeline_field() && Action::can_set(field),
    }
}

pub(crate) fn put(out: &mut Writer<'_>, xid: u32, packet: &PacketOut) {
    out.message(OFPT_PACKET_OUT, xid, |out| {
        out.optional_u32(packet.buffer);
        if out.version < V15 {
            out.port(packet.in_port);
        }
        let length_at = out.len();
        if out.version >= V15 {
            let context = Match::any().with(Field::InPort, packet.in_port.0.into());
            oxm::put_match(out.zeros(4), &context);
        } else {
            out.zeros(if out.version == V10 { 2 } else { 8 });
        }
        let start = out.len();
        action_out::put_list(out, &packet.actions, &Match::any());
        out.patch_u16(length_at, out.len() - start);
        out.slice(if packet.buffer.is_some() { &[] } else { &packet.frame });
    });
}
