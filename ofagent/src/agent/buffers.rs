//! Packet buffers. A packet-in can carry a `buffer_id` in place of the whole frame, and a packet-out
//! or a flow-mod can then refer to the packet by that id.

use std::collections::BTreeMap;
use std::time::Duration;

use switch::{PacketIn, Time};

use crate::wire::error::OfpError::{self, *};

/// How long a controller has to use a buffer.
const LIFETIME: Duration = Duration::from_secs(5);
/// The most bytes in all buffers together.
const MAX_BYTES: usize = 64 << 20;
/// Ids wrap around at this number, so none is ever `OFP_NO_BUFFER`.
const ID_COUNT: u64 = 1 << 31;

struct Buffer {
    packet: PacketIn,
    expires: Time,
}

#[derive(Default)]
pub(super) struct PacketBuffers {
    /// The key is a sequence number, so the first entry is the first to expire.
    buffers: BTreeMap<u64, Buffer>,
    next_number: u64,
    bytes: usize,
}

impl PacketBuffers {
    /// Stores `packet` if fewer than `capacity` buffers are in use, and returns its id.
    pub(super) fn store(&mut self, packet: &PacketIn, capacity: u32, now: Time) -> Option<u32> {
        while let Some(oldest) =
            self.buffers.first_entry().filter(|oldest| oldest.get().expires <= now)
        {
            self.bytes -= oldest.remove().packet.frame.len();
        }
        if self.buffers.len() >= capacity as usize || self.bytes >= MAX_BYTES {
            return None;
        }
        let number = self.next_number;
        self.buffers.insert(number, Buffer { packet: packet.clone(), expires: now + LIFETIME });
        self.bytes += packet.frame.len();
        self.next_number += 1;
        Some((number % ID_COUNT) as u32)
    }

    /// Returns the sequence number of the latest packet that had this id.
    fn sequence_number(&self, id: u32) -> Option<u64> {
        let id = Some(u64::from(id)).filter(|&id| id < ID_COUNT)?;
        let last = self.next_number.checked_sub(1)?;
        last.checked_sub(last.wrapping_sub(id) % ID_COUNT)
    }

    pub(super) fn get(&self, id: u32, now: Time) -> Result<&PacketIn, OfpError> {
        let number = self.sequence_number(id).ok_or(OFPBRC_BUFFER_UNKNOWN)?;
        let buffer = self.buffers.get(&number).filter(|buffer| buffer.expires > now);
        buffer.map(|buffer| &buffer.packet).ok_or(OFPBRC_BUFFER_EMPTY)
    }

    pub(super) fn release(&mut self, id: u32) {
        if let Some(buffer) =
            self.sequence_number(id).and_then(|number| self.buffers.remove(&number))
        {
            self.bytes -= buffer.packet.frame.len();
        }
    }
}
