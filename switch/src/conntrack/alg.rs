//! The application layer gateways: they expect the data connections that FTP and TFTP announce,
//! and translate FTP's announcements along with the headers.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::connection::{Connection, State};
use super::expectations::{Expectation, Expectations};
use super::ftp::Announcement;
use super::tcp::{Segment, options};
use super::tuple::Direction;
use crate::CtAlg;
use crate::frame::Packet;

const SEQ_AT: usize = 4;
const ACK_AT: usize = 8;
const OPTION_SACK: u8 = 5;

/// What NAT must change in the payload of a segment.
pub(super) struct Replacement {
    at: Range<usize>,
    text: String,
}

/// Reads a valid packet of a control connection, before NAT. Reading it again changes nothing. The
/// caller holds the connection's lock.
pub(super) fn inspect(
    expectations: &Expectations,
    connection: &Arc<Connection>,
    direction: Direction,
    packet: &Packet<'_>,
    segment: Option<&Segment>,
) -> Option<Replacement> {
    let (arriving, leaving) = (connection.arriving(direction), connection.leaving(direction));
    let expect = |port, public_port| {
        let (parent, direction) = (connection.clone(), direction.opposite());
        expectations.add(Expectation { parent, direction, port }, public_port)
    };
    let payload = packet.ip()?.transport;
    match connection.alg? {
        CtAlg::Tftp => {
            // The server answers a read or write request from a port of its choice (RFC 1350).
            if direction == Direction::Original && matches!(payload.get(8..10)?, [0, 1 | 2]) {
                expect(arriving.src_port, leaving.src_port);
            }
            None
        }
        CtAlg::Ftp => {
            let found = Announcement::read(&payload[segment?.header_len..], direction)?;
            // A host may open the firewall only for itself (RFC 2577, section 3).
            let address = found.address.unwrap_or(arriving.src);
            if address != arriving.src && address != leaving.src {
                return None;
            }
            let port = expect(found.port, found.port)?;
            let is_changed =
                port != found.port || found.address.is_some_and(|old| old != leaving.src);
            is_changed
                .then(|| Replacement { text: found.text_for(leaving.src, port), at: found.at })
        }
    }
}

/// Does NAT's work on the payload and the sequence numbers of an FTP control connection.
pub(super) fn translate_stream(
    state: &mut State,
    direction: Direction,
    packet: &mut Packet<'_>,
    segment: &Segment,
    replacement: Option<Replacement>,
) {
    if let Some(Replacement { at, text }) = replacement {
        let in_segment = segment.header_len + at.start..segment.header_len + at.end;
        if packet.replace_in_tcp_payload(in_segment, text.as_bytes()) {
            let growth = text.len() as i32 - at.len() as i32;
            state.offsets.get_or_insert_default()[direction as usize].record(segment.seq, growth);
        }
    }
    let Some(offsets) = &state.offsets else { return };
    let (own, other) = (offsets[direction as usize], offsets[direction.opposite() as usize]);
    packet.write_transport(SEQ_AT, &own.for_receiver(segment.seq).to_be_bytes());
    let Some(ip) = packet.ip().filter(|_| segment.has_ack()) else { return };
    // The edges of SACK blocks are acknowledgements too (RFC 2018).
    let mut acks = SmallVec::<[(usize, u32); 9]>::from_slice(&[(ACK_AT, segment.ack)]);
    let header = &ip.transport[..segment.header_len];
    for option in options(header).filter(|option| option.kind == OPTION_SACK) {
        for (index, &edge) in option.value.as_chunks().0.iter().enumerate() {
            acks.push((option.at + 4 * index, u32::from_be_bytes(edge)));
        }
    }
    for (at, ack) in acks {
        packet.write_transport(at, &other.for_sender(ack).to_be_bytes());
    }
}
