//! Packets kept for controllers to refer to by id.

use std::collections::BTreeMap;
use std::time::Duration;

use switch::{PacketIn, Time};

use crate::wire::Fault;

/// How long a controller has to use a buffer.
const LIFETIME: Duration = Duration::from_secs(5);
/// The most bytes that all buffers hold, however many there are.
const MAX_BYTES: usize = 64 << 20;
/// Ids stay below this, clear of the one that means "no buffer".
const IDS: u64 = 1 << 31;

/// Packets are numbered in order, so the first held is the first to expire.
#[derive(Default)]
pub(super) struct Buffers {
    held: BTreeMap<u64, (PacketIn, Time)>,
    stored: u64,
    bytes: usize,
}

impl Buffers {
    /// Keeps `packet` if fewer than `capacity` are waiting, and returns its id.
    pub(super) fn store(&mut self, packet: &PacketIn, capacity: u32, now: Time) -> Option<u32> {
        while let Some(oldest) = self.held.first_entry().filter(|oldest| oldest.get().1 <= now) {
            self.bytes -= oldest.remove().0.frame.len();
        }
        if self.held.len() >= capacity as usize || self.bytes >= MAX_BYTES {
            return None;
        }
        self.held.insert(self.stored, (packet.clone(), now + LIFETIME));
        self.bytes += packet.frame.len();
        self.stored += 1;
        Some(((self.stored - 1) % IDS) as u32)
    }

    /// The number of the latest packet that had this id.
    fn number(&self, id: u32) -> Option<u64> {
        let (id, last) = (Some(u64::from(id)).filter(|&id| id < IDS)?, self.stored.checked_sub(1)?);
        last.checked_sub(last.wrapping_sub(id) % IDS)
    }

    pub(super) fn get(&self, id: u32, now: Time) -> Result<&PacketIn, Fault> {
        let held = self.held.get(&self.number(id).ok_or(Fault::BufferUnknown)?);
        held.filter(|held| held.1 > now).map(|held| &held.0).ok_or(Fault::BufferEmpty)
    }

    pub(super) fn release(&mut self, id: u32) {
        if let Some((packet, _)) = self.number(id).and_then(|number| self.held.remove(&number)) {
            self.bytes -= packet.frame.len();
        }
    }
}
