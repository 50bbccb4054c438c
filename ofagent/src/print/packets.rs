//! Packet-ins and packet-outs as text.

use switch::Frame;

use super::flows;
use super::line::{self, Line};
use super::names::PACKET_IN_REASONS;
use crate::text::{packet_terms, show_bytes, show_match};
use crate::wire::error::OfpError;
use crate::wire::packet_in::PacketInMessage;
use crate::wire::packet_out::PacketOutMessage;
use crate::wire::protocol::PacketInFormat;
use crate::wire::reader::Reader;

/// Appends a frame's header fields. `ovs-ofctl` prints them on a line of their own.
fn frame(line: &mut Line, data: &[u8]) {
    if let Some(key) = Frame::new(data).key() {
        let mut fields = packet_terms(&key);
        fields.retain(|term| !term.starts_with("in_port="));
        line.word("frame:").word(fields.join(","));
    }
}

pub(super) fn packet_in(
    line: &mut Line,
    body: Reader<'_>,
    format: PacketInFormat,
) -> Result<(), OfpError> {
    let message = PacketInMessage::read(body, format)?;
    line.nonzero("table_id=", message.table.get());
    if message.cookie != u64::MAX {
        line.word(format_args!("cookie={:#x}", message.cookie));
    }
    line.word(format_args!("total_len={}", message.total_len)).word(show_match(&message.context));
    line.word(format_args!("(via {})", line::name_of(message.reason, PACKET_IN_REASONS)));
    line.word(format_args!("data_len={}", message.data.len()));
    match message.buffer_id {
        Some(id) => line.word(format_args!("buffer={id:#010x}")),
        None => line.word("(unbuffered)"),
    };
    if !message.userdata.is_empty() {
        line.word(format_args!("userdata={}", show_bytes(message.userdata)));
    }
    if !message.continuation.is_empty() {
        line.word(format_args!("continuation=({} bytes)", message.continuation.len()));
    }
    frame(line, message.data);
    Ok(())
}

pub(super) fn packet_out(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let version = body.version;
    let PacketOutMessage { packet, context } = PacketOutMessage::read(body, &mut Vec::new())?;
    line.word(show_match(&context));
    line.word(flows::actions(&packet.actions, version));
    match packet.buffer {
        Some(id) => _ = line.word(format_args!("buffer={id:#010x}")),
        None => frame(line.word(format_args!("data_len={}", packet.frame.len())), &packet.frame),
    }
    Ok(())
}
