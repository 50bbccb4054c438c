//! Packet-in and packet-out.

use flowtable::{Field, Match};
use switch::{Actions, PacketIn, PortNo, PuntReason};

use super::{Fault, Out, Reader, action_in, kind, oxm};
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
pub(crate) fn put_in(out: &mut Out<'_>, packet: &PacketIn, reason: u8, buffer: Option<(u32, u16)>) {
    let whole = packet.frame.len();
    out.message(kind::PACKET_IN, 0, |out| {
        out.some_u32(buffer.map(|buffer| buffer.0)).u16(whole.try_into().unwrap_or(u16::MAX));
        if out.version == V10 {
            out.port(packet.in_port).u8(reason).zeros(1);
        } else {
            out.u8(reason).u8(packet.table.get());
            if out.version >= V13 {
                out.u64(packet.cookie.unwrap_or(u64::MAX));
            }
            let mut context = Match::any().with(Field::InPort, packet.in_port.0.into());
            for (field, value) in
                [(Field::Metadata, packet.metadata), (Field::TunnelId, packet.tunnel_id)]
            {
                context.set(field, value.into(), if value == 0 { 0 } else { u128::MAX });
            }
            oxm::put_match(out, &context);
            out.zeros(2);
        }
        out.slice(&packet.frame[..buffer.map_or(whole, |buffer| whole.min(buffer.1.into()))]);
    });
}
