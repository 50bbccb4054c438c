//! Frames: their buffer, parsing, rewriting, checksums and offloads.

mod bits;
mod checksum;
mod compose;
mod ip_headers;
mod offload;
mod packet;
mod parse;
mod rewrite;
mod split;
mod tags;
#[cfg(test)]
mod tests;

pub(crate) use ip_headers::GsoInfo;
pub(crate) use offload::{Offload, Partial, SegmentKind, Segmentation};
pub(crate) use packet::Packet;

pub(crate) mod ether_type {
    pub(crate) const IPV4: u16 = 0x0800;
    pub(crate) const ARP: u16 = 0x0806;
    pub(crate) const RARP: u16 = 0x8035;
    pub(crate) const VLAN: u16 = 0x8100;
    pub(crate) const IPV6: u16 = 0x86dd;
    pub(crate) const MPLS: u16 = 0x8847;
    pub(crate) const MPLS_MULTICAST: u16 = 0x8848;
    pub(crate) const VLAN_SERVICE: u16 = 0x88a8;
    pub(crate) const PBB: u16 = 0x88e7;
    /// What OpenFlow gives an 802.3 frame that has no type.
    pub(crate) const NONE: u16 = 0x05ff;
}

pub(crate) mod protocol {
    pub(super) const ICMP: u8 = 1;
    pub(crate) const TCP: u8 = 6;
    pub(super) const UDP: u8 = 17;
    pub(super) const GRE: u8 = 47;
    pub(super) const ICMPV6: u8 = 58;
    pub(super) const SCTP: u8 = 132;
}

/// The length of an Ethernet header, and of its two addresses.
pub(crate) const ETHERNET: usize = 14;
const ADDRESSES: usize = 12;

/// Room in front of a frame. It bounds the tags that one pass through a switch can push.
const HEADROOM: usize = 256;

/// An Ethernet frame in a reusable buffer, with the work that its sender left to offloads.
#[derive(Debug, Default)]
pub struct Frame {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    pub(crate) offload: Offload,
}

impl Frame {
    /// A finished frame with these contents.
    pub fn new(bytes: &[u8]) -> Self {
        let mut frame = Self::default();
        frame.fill(bytes);
        frame
    }

    /// Becomes a finished frame with these contents, in the buffer that it has.
    pub fn fill(&mut self, bytes: &[u8]) {
        self.reset(bytes.len()).copy_from_slice(bytes);
    }

    /// Becomes a finished frame of these two parts.
    fn fill_with(&mut self, headers: &[u8], payload: &[u8]) {
        let bytes = self.reset(headers.len() + payload.len());
        bytes[..headers.len()].copy_from_slice(headers);
        bytes[headers.len()..].copy_from_slice(payload);
    }

    /// The contents, from the Ethernet header on.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[self.start..self.end]
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.end - self.start
    }

    /// Starts a new frame of `length` bytes, for the caller to fill.
    #[inline]
    pub(crate) fn reset(&mut self, length: usize) -> &mut [u8] {
        (self.start, self.offload) = (HEADROOM, Offload::default());
        self.set_len(length);
        self.bytes_mut()
    }

    /// Cuts the frame, or extends it with whatever the buffer held.
    #[inline]
    pub(crate) fn set_len(&mut self, length: usize) {
        self.end = self.start + length;
        if self.buffer.len() < self.end {
            self.buffer.resize(self.end, 0);
        }
    }

    /// Drops the first `length` bytes.
    pub(crate) fn skip(&mut self, length: usize) {
        self.start += length;
    }

    pub(crate) fn footprint(&self) -> usize {
        self.buffer.capacity()
    }

    /// Becomes a copy of `other`, with the same headroom left.
    pub(crate) fn copy_from(&mut self, other: &Frame) {
        (self.start, self.offload) = (other.start, other.offload);
        self.set_len(other.len());
        self.bytes_mut().copy_from_slice(other.bytes());
    }

    /// Inserts `bytes` at `at` by moving what is in front. Fails when the headroom is used up.
    #[must_use]
    fn insert(&mut self, at: usize, bytes: &[u8]) -> bool {
        let Some(start) = self.start.checked_sub(bytes.len()) else { return false };
        self.buffer.copy_within(self.start..self.start + at, start);
        self.start = start;
        self.bytes_mut()[at..at + bytes.len()].copy_from_slice(bytes);
        self.offload.shift(bytes.len() as isize);
        true
    }

    /// Removes `length` bytes at `at` by moving what is in front.
    fn remove(&mut self, at: usize, length: usize) {
        self.settle_before(at + length);
        self.buffer.copy_within(self.start..self.start + at, self.start + length);
        self.start += length;
        self.offload.shift(-(length as isize));
    }

    /// Puts back the outer VLAN tag, which the kernel takes off on receipt.
    pub(crate) fn restore_tag(&mut self, kind: u16, control: u16) -> bool {
        let tag = u32::from(kind) << 16 | u32::from(control);
        self.len() >= ETHERNET && self.insert(ADDRESSES, &tag.to_be_bytes())
    }
}

/// The big-endian 16-bit number at `at`, if the frame reaches that far.
#[inline]
fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The big-endian number that fills `bytes`.
#[inline]
fn number(bytes: &[u8]) -> u128 {
    let mut wide = [0; 16];
    wide[16 - bytes.len()..].copy_from_slice(bytes);
    u128::from_be_bytes(wide)
}

#[inline]
fn put_be16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
