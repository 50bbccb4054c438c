//! The buffer that holds a frame and its offload state.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::headers::{ETH_HLEN, ETH_TYPE_AT, put_be16};
use super::{Offload, PartialChecksum, checksum};
use crate::Count;

/// The free space before a frame. It limits the tags that one pass through a switch can push.
const HEADROOM: usize = 256;
/// How far into a TCP payload an action may replace bytes.
pub(crate) const MAX_PAYLOAD_REWRITE: usize = 256;

/// An Ethernet frame in a reusable buffer.
///
/// A frame that was received from Linux can also have offload state: a checksum that is only
/// partial, or a payload that is still to be divided into segments (GSO).
#[derive(Debug, Default)]
pub struct Frame {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    pub(crate) offload: Offload,
    /// Whether the bytes are [reserved](Self::reserve), and have not been changed since.
    is_reserved: AtomicBool,
    /// The reserved bytes, if the frame has been changed since.
    saved: Option<Box<Frame>>,
}

/// The buffer of a GSO frame that is lent out.
pub(crate) struct Loan {
    whole: Frame,
    length: usize,
}

impl Loan {
    /// Gives `borrower` the frame, or takes it back from it.
    pub(crate) fn swap(&mut self, borrower: &mut Frame) {
        std::mem::swap(&mut self.whole, borrower);
    }
}

impl Frame {
    /// Creates a frame with these bytes and no offload state.
    pub fn new(bytes: &[u8]) -> Self {
        let mut frame = Self::default();
        frame.fill(bytes);
        frame
    }

    /// Replaces the frame with these bytes and no offload state. The buffer is reused.
    pub fn fill(&mut self, bytes: &[u8]) {
        self.reset(bytes.len()).copy_from_slice(bytes);
    }

    /// Like [`fill`](Self::fill), with the bytes in two parts.
    pub(super) fn fill_with(&mut self, headers: &[u8], payload: &[u8]) {
        let bytes = self.reset(headers.len() + payload.len());
        bytes[..headers.len()].copy_from_slice(headers);
        bytes[headers.len()..].copy_from_slice(payload);
    }

    /// The frame's bytes, from the Ethernet header on.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        self.before_change();
        &mut self.buffer[self.start..self.end]
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.end - self.start
    }

    /// Starts a new frame of `length` bytes, for the caller to fill.
    #[inline]
    pub(crate) fn reset(&mut self, length: usize) -> &mut [u8] {
        self.before_change();
        (self.start, self.offload) = (HEADROOM, Offload::default());
        self.set_len(length);
        self.bytes_mut()
    }

    /// Truncates the frame, or extends it with whatever the buffer holds.
    #[inline]
    pub(crate) fn set_len(&mut self, length: usize) {
        self.before_change();
        self.end = self.start + length;
        if self.buffer.len() < self.end {
            self.buffer.resize(self.end, 0);
        }
    }

    /// Removes the first `length` bytes, and leaves the offload state as it is.
    pub(crate) fn skip(&mut self, length: usize) {
        self.before_change();
        self.start += length;
    }

    /// The frame's bytes, after the `length` bytes that [`skip`](Self::skip) has removed.
    pub(crate) fn with_skipped(&self, length: usize) -> &[u8] {
        &self.buffer[self.start - length..self.end]
    }

    /// The memory that the frame holds, in bytes.
    pub(crate) fn footprint(&self) -> usize {
        self.buffer.capacity()
    }

    /// Replaces the frame with a copy of `other` that has as much headroom left.
    pub(crate) fn copy_from(&mut self, other: &Frame) {
        self.before_change();
        (self.start, self.offload) = (other.start, other.offload);
        self.set_len(other.len());
        self.bytes_mut().copy_from_slice(other.bytes());
    }

    /// Inserts `bytes` at `at`, and moves the bytes before them into the headroom. Returns false if
    /// the headroom is used up.
    #[must_use]
    pub(super) fn insert(&mut self, at: usize, bytes: &[u8]) -> bool {
        self.before_change();
        let Some(start) = self.start.checked_sub(bytes.len()) else { return false };
        self.buffer.copy_within(self.start..self.start + at, start);
        self.start = start;
        self.bytes_mut()[at..at + bytes.len()].copy_from_slice(bytes);
        self.offload.shift(bytes.len() as isize);
        true
    }

    /// Removes `length` bytes at `at`, and moves the bytes before them.
    pub(super) fn remove(&mut self, at: usize, length: usize) {
        self.before_change();
        self.cancel_offload_before(at + length);
        self.buffer.copy_within(self.start..self.start + at, self.start + length);
        self.start += length;
        self.offload.shift(-(length as isize));
    }

    /// Replaces the payload bytes in `at` with `new`, and moves the bytes before them. Returns false
    /// if the headroom is used up.
    #[must_use]
    pub(super) fn splice(&mut self, at: Range<usize>, new: &[u8]) -> bool {
        self.before_change();
        let Some(start) = (self.start + at.len()).checked_sub(new.len()) else { return false };
        self.buffer.copy_within(self.start..self.start + at.start, start);
        self.start = start;
        self.bytes_mut()[at.start..at.start + new.len()].copy_from_slice(new);
        true
    }

    /// Gives the buffer away, and keeps in `spare` only the bytes that actions can change. The frame
    /// is of no use until [`take_back`](Self::take_back).
    pub(crate) fn lend(&mut self, spare: Frame) -> Loan {
        let whole = std::mem::replace(self, spare);
        let length = whole.len();
        let kept = whole.offload.gso.map_or(length, |gso| gso.payload_at + MAX_PAYLOAD_REWRITE);
        (self.start, self.offload) = (whole.start, whole.offload);
        self.set_len(kept.min(length));
        self.bytes_mut().copy_from_slice(&whole.bytes()[..kept.min(length)]);
        Loan { whole, length }
    }

    /// Makes the frame what it was before [`lend`](Self::lend), and returns the spare buffer.
    pub(crate) fn take_back(&mut self, loan: Loan) -> Frame {
        let kept = std::mem::replace(self, loan.whole);
        self.copy_from(&kept);
        self.set_len(loan.length);
        kept
    }

    /// Reserves the bytes as they are now, for [`restore_reserved`](Self::restore_reserved). They
    /// are copied only if the frame is changed before that. Returns false if bytes are reserved
    /// already.
    #[inline]
    pub(crate) fn reserve(&self) -> bool {
        let is_free = self.saved.is_none() && !self.is_reserved.load(Relaxed);
        if is_free {
            self.is_reserved.store(true, Relaxed);
        }
        is_free
    }

    /// Every method that changes the buffer or the frame's place in it starts with this.
    #[inline]
    fn before_change(&mut self) {
        if *self.is_reserved.get_mut() {
            self.save_reserved();
        }
    }

    #[cold]
    fn save_reserved(&mut self) {
        let (buffer, Self { start, end, .. }) = (self.buffer[..self.end].to_vec(), &*self);
        self.saved = Some(Box::new(Self { buffer, start: *start, end: *end, ..Self::default() }));
        self.is_reserved = false.into();
    }

    /// Ends the reservation, and gives the frame the reserved bytes again. That leaves its offload
    /// state undefined.
    #[inline]
    pub(crate) fn restore_reserved(&mut self) {
        *self.is_reserved.get_mut() = false;
        if let Some(saved) = self.saved.take() {
            *self = *saved;
        }
    }

    /// Whether about as many tags can be pushed as on a frame that has just been received.
    #[inline]
    pub(crate) fn has_usual_headroom(&self) -> bool {
        self.start >= HEADROOM - 16
    }

    /// Inserts the outer VLAN tag, which the kernel strips from a received frame.
    pub(crate) fn restore_vlan_tag(&mut self, tpid: u16, tci: u16) -> bool {
        let tag = u32::from(tpid) << 16 | u32::from(tci);
        self.len() >= ETH_HLEN && self.insert(ETH_TYPE_AT, &tag.to_be_bytes())
    }

    /// The packets and bytes that this frame counts as: those of all its segments, if it is a GSO
    /// frame.
    #[inline]
    pub fn count(&self) -> Count {
        let Some(gso) = self.offload.gso else {
            return Count { packets: 1, bytes: self.len() as u64 };
        };
        let packets = (self.len() - gso.payload_at).div_ceil(gso.size);
        Count {
            packets: packets as u64,
            bytes: (self.len() + (packets - 1) * gso.payload_at) as u64,
        }
    }

    /// Completes a partial checksum.
    pub(super) fn complete_checksum(&mut self) {
        if let Some(PartialChecksum { start, offset }) = self.offload.partial.take() {
            let sum = !checksum::sum(&self.bytes()[start..]);
            // A UDP checksum of zero means "no checksum", so it is sent as all ones (RFC 768). TCP,
            // whose checksum is at offset 16, keeps the zero.
            put_be16(
                self.bytes_mut(),
                start + offset,
                if sum == 0 && offset != 16 { 0xffff } else { sum },
            );
        }
    }

    /// Completes the checksum and cancels GSO if their headers start before `offset`, because those
    /// bytes are about to be removed. This happens only if the offload state contradicts the tags.
    fn cancel_offload_before(&mut self, offset: usize) {
        let Offload { partial, gso } = self.offload;
        if partial.is_some_and(|p| p.start < offset) || gso.is_some_and(|s| s.network_at < offset) {
            self.offload.gso = None;
            self.complete_checksum();
        }
    }
}
