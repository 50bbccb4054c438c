//! Reads IP fragments, joins them, and divides the datagram again when it leaves.
//!
//! A reassembled IPv6 datagram keeps its fragment header, with no offset and no M flag. So, like an
//! IPv4 datagram, it still holds its identification when it is divided.

use std::net::IpAddr;

use super::gso::fix_ip_header;
use super::headers::{be16, number, put_be16};
use super::packet::Refragmentation;
use super::{Frame, Packet, checksum};

const IPV4_HEADER_LEN: usize = 20;
const IPV4_MORE_FRAGMENTS: u16 = 0x2000;
const IPV4_OFFSET_MASK: u16 = 0x1fff;
const IPV6_HEADER_LEN: usize = 40;
const FRAGMENT_HEADER_LEN: usize = 8;

/// What all fragments of one datagram have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DatagramId {
    pub(crate) src: IpAddr,
    pub(crate) dst: IpAddr,
    pub(crate) id: u32,
    /// It is zero for IPv6, whose fragments may differ in it (RFC 8200, section 4.5).
    pub(crate) protocol: u8,
}

pub(crate) struct Fragment<'a> {
    pub(crate) id: DatagramId,
    pub(crate) offset: usize,
    pub(crate) has_more: bool,
    /// The IPv4 header, or the IPv6 headers up to the end of the fragment header.
    pub(crate) header: &'a [u8],
    pub(crate) data: &'a [u8],
}

/// The offset after the first fragment header of an IPv6 packet.
fn end_of_fragment_header(packet: &[u8]) -> Option<usize> {
    let (mut next, mut at) = (packet[6], IPV6_HEADER_LEN);
    // Only hop-by-hop options, routing and destination options come before it.
    while matches!(next, 0 | 43 | 60) {
        let [following, words] = *packet.get(at..)?.first_chunk()?;
        (next, at) = (following, at + (usize::from(words) + 1) * 8);
    }
    (next == 44).then_some(at + FRAGMENT_HEADER_LEN)
}

/// Writes the offset, the "more fragments" flag, the length and the checksum of an IP packet that
/// fills `packet`. `position` has the offset in bytes, and the flag in its lowest bit.
fn set_position(packet: &mut [u8], header_len: usize, position: u16) {
    fix_ip_header(packet, 0, 0);
    if packet[0] >> 4 == 6 {
        return put_be16(packet, header_len - 6, position);
    }
    let flags = be16(packet, 6).unwrap_or_default() & !(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK);
    put_be16(packet, 6, flags | ((position & 1) * IPV4_MORE_FRAGMENTS) | position >> 3);
    put_be16(packet, 10, 0);
    put_be16(packet, 10, !checksum::sum(&packet[..header_len]));
}

/// Overwrites the IPv4 options that only the first fragment may have with "no operation".
fn blank_uncopied_options(mut options: &mut [u8]) {
    const COPIED: u8 = 0x80;
    while let [kind @ 1..=255, rest @ ..] = options {
        let (kind, stated) = (*kind, rest.first().map_or(0, |&length| usize::from(length)));
        let length = if kind == 1 { 1 } else { stated.max(2) };
        let Some((option, rest)) = options.split_at_mut_checked(length) else { return };
        if kind & COPIED == 0 {
            option.fill(1);
        }
        options = rest;
    }
}

impl Packet<'_> {
    /// Returns `None` unless the packet is a well-formed fragment.
    pub(crate) fn fragment(&self) -> Option<Fragment<'_>> {
        let [src, dst] = self.addresses().filter(|_| self.has_stated_length())?;
        let packet = &self.frame.bytes()[self.layout.network_at..self.layout.end];
        let header_len = match src {
            IpAddr::V4(_) => usize::from(packet[0] & 0xf) * 4,
            IpAddr::V6(_) => end_of_fragment_header(packet)?,
        };
        let (header, data) = packet.split_at_checked(header_len)?;
        let (id, protocol, offset, has_more) = if src.is_ipv4() {
            (header_len >= IPV4_HEADER_LEN && checksum::sum(header) == 0xffff).then_some(())?;
            let word = be16(header, 6)?;
            let offset = (word & IPV4_OFFSET_MASK) << 3;
            (be16(header, 4)?.into(), header[9], offset, word & IPV4_MORE_FRAGMENTS != 0)
        } else {
            let word = be16(header, header_len - 6)?;
            (number(&header[header_len - 4..]) as u32, 0, word & !7, word & 1 != 0)
        };
        let is_valid = !data.is_empty() && if has_more { data.len() % 8 == 0 } else { offset != 0 };
        let id = DatagramId { src, dst, id, protocol };
        is_valid.then_some(Fragment { id, offset: offset.into(), has_more, header, data })
    }

    /// Replaces this fragment with the datagram that has the first fragment's `header`, and `parts`
    /// as its data. Returns false if that is longer than IP allows.
    pub(crate) fn become_datagram<'a>(
        &mut self,
        header: &'a [u8],
        parts: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> bool {
        let length = header.len() + parts.clone().map(<[u8]>::len).sum::<usize>();
        let uncounted = if header[0] >> 4 == 6 { IPV6_HEADER_LEN } else { 0 };
        if length - uncounted > usize::from(u16::MAX) {
            return false;
        }
        let start = self.layout.network_at;
        self.frame.offload = Default::default();
        self.frame.set_len(start + length);
        let (bytes, mut at) = (&mut self.frame.bytes_mut()[start..], 0);
        for part in std::iter::once(header).chain(parts.clone()) {
            bytes[at..at + part.len()].copy_from_slice(part);
            at += part.len();
        }
        set_position(bytes, header.len(), 0);
        let largest = parts.map(<[u8]>::len).max().unwrap_or_default();
        self.reassembled = Some(Refragmentation {
            length: length as u32,
            header_len: header.len() as u16,
            fragment_size: (largest as u16 & !7).max(8),
        });
        self.is_nat_hidden = false;
        self.parse_again();
        true
    }

    /// Makes `out` the frame with this index among those that a wire would carry: a fragment of a
    /// reassembled packet, or else a segment. Returns false if there is no such frame.
    pub(crate) fn wire_frame_into(&self, index: usize, out: &mut Frame) -> bool {
        let Some(whole) = self.reassembled else {
            let exists = (index as u64) < self.frame.count().packets;
            return exists.then(|| self.frame.segment_into(index, out)).is_some();
        };
        // Tags may have been pushed or popped, so the IP header is found from the end.
        let Some(start) = self.frame.len().checked_sub(whole.length as usize) else { return false };
        let (header_len, size) = (usize::from(whole.header_len), usize::from(whole.fragment_size));
        let (headers, data) = self.frame.bytes().split_at(start + header_len);
        let Some(part) = data.chunks(size).nth(index) else { return false };
        out.fill_with(headers, part);
        let packet = &mut out.bytes_mut()[start..];
        if index > 0 && packet[0] >> 4 == 4 {
            blank_uncopied_options(&mut packet[IPV4_HEADER_LEN..header_len]);
        }
        let has_more = (index + 1) * size < data.len();
        set_position(packet, header_len, (index * size) as u16 | u16::from(has_more));
        true
    }
}
