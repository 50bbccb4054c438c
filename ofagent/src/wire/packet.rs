//! Packet-in and packet-out.

use switch::{Actions, PacketIn, PortNo, PuntReason};

use super::{Fault, NICIRA, Out, Reader, action_in, kind, oxm};
use crate::Version::{self, V10, V13, V14};

pub(crate) const INVALID_TTL: u8 = 2;

#[derive(Debug)]
pub(crate) struct PacketOut {
    pub(crate) buffer: Option<u32>,
    pub(crate) in_port: PortNo,
    pub(crate) actions: Actions,
    pub(crate) frame: Vec<u8>,
}

pub(super) fn read_out(mut reader: Reader<'_>) -> Result<PacketOut, Fault> {
    let (buffer, in_port, length) = (reader.some_u32()?, reader.port()?, reader.u16()?);
    let padding = if reader.version == V10 { 0 } else { 6 };
    let actions = action_in::read_list(reader.skip(padding)?.part(length.into(), Fault::BadLen)?)?;
    if (PortNo(0xffff_ff01)..PortNo::CONTROLLER).contains(&in_port) {
        return Err(Fault::BadPort);
    }
    Ok(PacketOut { buffer, in_port, actions, frame: reader.rest().to_vec() })
}

/// The form in which a connection gets packet-ins. Nicira's carry the pipeline's state in any version.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Format {
    Standard,
    Nicira,
    NiciraProperties,
}

/// The reason that has this number in OpenFlow 1.4.
pub(super) fn reason(code: u8) -> Option<PuntReason> {
    use PuntReason::*;
    [TableConfig, Action, InvalidTtl, ActionSet, Group, PacketOut].get(usize::from(code)).copied()
}

/// The reason's number, or `None` if the version does not send such packets.
pub(crate) fn reason_code(reason: PuntReason, version: Version) -> Option<u8> {
    Some(match reason {
        PuntReason::NoRule if version >= V13 => return None,
        PuntReason::NoRule | PuntReason::TableConfig => 0,
        PuntReason::TableMissRule if version >= V13 => 0,
        PuntReason::InvalidTtl => INVALID_TTL,
        PuntReason::ActionSet if version >= V14 => 3,
        PuntReason::Group if version >= V14 => 4,
        PuntReason::PacketOut if version >= V14 => 5,
        _ => 1,
    })
}

/// A buffered packet is cut to the length that comes with its buffer's id.
pub(crate) fn put_in(
    out: &mut Out<'_>,
    packet: &PacketIn,
    reason: u8,
    buffer: Option<(u32, u16)>,
    format: Format,
) {
    const NICIRA_PACKET_IN: u32 = 17;
    const NICIRA_PACKET_IN2: u32 = 30;
    let (whole, id) = (packet.frame.len(), buffer.map(|buffer| buffer.0));
    let frame = &packet.frame[..buffer.map_or(whole, |buffer| whole.min(buffer.1.into()))];
    let (table, cookie) = (packet.table.get(), packet.cookie.unwrap_or(u64::MAX));
    let start = |out: &mut Out<'_>| _ = out.some_u32(id).u16(whole.try_into().unwrap_or(u16::MAX));
    match format {
        Format::Standard => out.message(kind::PACKET_IN, 0, |out| {
            start(out);
            if out.version == V10 {
                out.port(packet.in_port).u8(reason).zeros(1);
            } else {
                out.u8(reason).u8(table);
                if out.version >= V13 {
                    out.u64(cookie);
                }
                oxm::put_match(out, &packet.context);
                out.zeros(2);
            }
            out.slice(frame);
        }),
        Format::Nicira => out.experimenter(NICIRA, NICIRA_PACKET_IN, 0, |out| {
            start(out);
            let length_at = out.u8(reason).u8(table).u64(cookie).len();
            oxm::put_nicira_match(out.zeros(8), &packet.context, length_at);
            out.zeros(2).slice(frame);
        }),
        // Numbered properties: the frame, its length, buffer, table, cookie, reason and context.
        Format::NiciraProperties => out.experimenter(NICIRA, NICIRA_PACKET_IN2, 0, |out| {
            out.padded_item(0, |out| _ = out.slice(&frame[..frame.len().min(65_000)]));
            out.padded_item(1, |out| _ = out.size(whole))
                .padded_item(2, |out| _ = out.some_u32(id));
            out.padded_item(3, |out| _ = out.u8(table))
                .padded_item(4, |out| _ = out.zeros(4).u64(cookie));
            out.padded_item(5, |out| _ = out.u8(reason))
                .padded_item(6, |out| oxm::put_entries(out, &packet.context));
        }),
    }
}
