//! The shift in TCP's sequence numbers after NAT has changed the length of an FTP command.
//!
//! The two ends then count the same stream differently. The position of the last change is kept, so
//! that a retransmission from before it, or of the changed segment itself, gets the earlier shift.

use super::tcp::is_after;

/// The shift of one direction's stream, modulo 2^32.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SequenceOffset {
    /// The sender's sequence number of the last segment whose length was changed.
    position: Option<u32>,
    before: u32,
    after: u32,
}

impl SequenceOffset {
    /// Records that the segment at `seq` grew by `growth` bytes, unless it is a retransmission.
    pub(super) fn record(&mut self, seq: u32, growth: i32) {
        if growth != 0 && self.position.is_none_or(|position| is_after(seq, position)) {
            let after = self.after.wrapping_add_signed(growth);
            *self = Self { position: Some(seq), before: self.after, after };
        }
    }

    fn at(&self, seq: u32) -> u32 {
        let is_later = self.position.is_some_and(|position| is_after(seq, position));
        if is_later { self.after } else { self.before }
    }

    /// Converts one of the sender's sequence numbers to the receiver's count.
    pub(super) fn for_receiver(&self, seq: u32) -> u32 {
        seq.wrapping_add(self.at(seq))
    }

    /// Converts one of the receiver's acknowledgements to the sender's count.
    pub(super) fn for_sender(&self, ack: u32) -> u32 {
        ack.wrapping_sub(self.at(ack.wrapping_sub(self.before)))
    }
}
