//! The IP payload of a packet, for connection tracking: its checksums, and changes to bytes that are
//! not match fields.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use super::gso::fix_ip_header;
use super::headers::{ETH_HLEN, ETH_TYPE_AT, be16, number, put_be16};
use super::parse::Network;
use super::rewrite::Coverage;
use super::{Frame, Packet, PartialChecksum, checksum, protocol};

/// The offset in an ICMP error of the packet that it quotes.
const QUOTE_AT: usize = 8;
/// ESP and "no next header", at which the parser stops in an IPv6 packet.
const OPAQUE_PROTOCOLS: [u8; 2] = [50, 59];

/// An address as the value of its match field.
#[inline]
pub(crate) fn address_bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// The addresses and the payload that a packet has now.
pub(crate) struct IpPacket<'a> {
    pub(crate) src: IpAddr,
    pub(crate) dst: IpAddr,
    pub(crate) protocol: u8,
    /// The bytes from the transport header to the end of the IP packet.
    pub(crate) transport: &'a [u8],
}

impl Packet<'_> {
    /// The source and the destination address, if the packet is IP.
    #[inline]
    pub(super) fn addresses(&self) -> Option<[IpAddr; 2]> {
        let header = &self.frame.bytes()[self.layout.network_at..];
        let ipv4 = |at: usize| Ipv4Addr::from(number(&header[at..at + 4]) as u32).into();
        let ipv6 = |at: usize| Ipv6Addr::from(number(&header[at..at + 16])).into();
        match self.layout.network {
            Network::Ipv4 => Some([ipv4(12), ipv4(16)]),
            Network::Ipv6 => Some([ipv6(8), ipv6(24)]),
            _ => None,
        }
    }

    /// Returns `None` if the packet is not IP, or if its IP headers lead to no transport header.
    #[inline]
    pub(crate) fn ip(&self) -> Option<IpPacket<'_>> {
        let ([src, dst], layout) = (self.addresses()?, &self.layout);
        let is_opaque = || src.is_ipv6() && OPAQUE_PROTOCOLS.contains(&layout.protocol);
        let start = layout.transport_at.or_else(|| is_opaque().then_some(layout.end))?;
        let transport = &self.frame.bytes()[start..layout.end];
        Some(IpPacket { src, dst, protocol: layout.protocol, transport })
    }

    /// Whether the IP header has the right version, and a length that the frame holds.
    #[inline]
    pub(super) fn has_stated_length(&self) -> bool {
        let header = &self.frame.bytes()[self.layout.network_at..];
        let (version, length_at, uncounted) = match self.layout.network {
            Network::Ipv4 => (4, 2, 0),
            Network::Ipv6 => (6, 4, 40),
            _ => return false,
        };
        // BIG TCP writes zero for a length that does not fit in 16 bits.
        let length = u16::try_from(self.layout.end - self.layout.network_at - uncounted);
        header[0] >> 4 == version && be16(header, length_at) == Some(length.unwrap_or(0))
    }

    /// Whether this is an IP packet that is neither a fragment nor cut short.
    #[inline]
    pub(crate) fn is_whole_ip_packet(&self) -> bool {
        !self.layout.fragment && self.has_stated_length()
    }

    /// Whether the checksums of IPv4, TCP, UDP and ICMP are right. One that the sender has left to
    /// the network card counts as right.
    #[inline]
    pub(crate) fn has_valid_checksums(&self) -> bool {
        let layout = &self.layout;
        let Some(start) = layout.transport_at else { return true };
        let (bytes, is_ipv4) = (&self.frame.bytes()[..layout.end], layout.network == Network::Ipv4);
        if is_ipv4 && checksum::sum(&bytes[layout.network_at..start]) != 0xffff {
            return false;
        }
        let pseudo_header = match layout.protocol {
            _ if self.frame.offload.partial.is_some() || layout.source_routed => return true,
            protocol::UDP if is_ipv4 && be16(bytes, start + 6) == Some(0) => return true,
            protocol::ICMP if is_ipv4 => 0,
            protocol::ICMPV6 if is_ipv4 => return true,
            protocol::TCP | protocol::UDP | protocol::ICMPV6 => {
                checksum::pseudo_header(bytes, layout.network_at, start, layout.protocol)
            }
            _ => return true,
        };
        checksum::add(pseudo_header, checksum::sum(&bytes[start..])) == 0xffff
    }

    /// Overwrites the bytes at offset `at` from the transport header, and updates its checksum.
    pub(crate) fn write_transport(&mut self, at: usize, new: &[u8]) {
        let Some(start) = self.layout.transport_at.map(|start| start + at) else { return };
        let packet = &mut self.frame.bytes_mut()[..self.layout.end];
        let Some(bytes) = packet.get_mut(start..start + new.len()) else { return };
        let difference = checksum::difference(checksum::sum(bytes), checksum::sum(new));
        bytes.copy_from_slice(new);
        let difference = if at % 2 == 1 { difference.swap_bytes() } else { difference };
        self.adjust_transport(difference, Coverage::Transport);
    }

    /// Replaces the bytes at the offsets `at` from the TCP header with any number of others. The
    /// bytes after them stay where they are in the buffer. Returns false if there is no room,
    /// or if the offload state is not that of this TCP header.
    pub(crate) fn replace_in_tcp_payload(&mut self, at: Range<usize>, new: &[u8]) -> bool {
        let (Some(start), network_at) = (self.layout.transport_at, self.layout.network_at) else {
            return false;
        };
        let end = self.layout.end + new.len() - at.len();
        let partial = self.frame.offload.partial;
        let is_for_tcp =
            partial.is_none_or(|partial| partial == PartialChecksum { start, offset: 16 });
        if end - network_at > usize::from(u16::MAX) || !is_for_tcp {
            return false;
        }
        self.frame.set_len(self.layout.end);
        if !self.frame.splice(start + at.start..start + at.end, new) {
            return false;
        }
        self.layout.end = end;
        if let Some(reassembled) = &mut self.reassembled {
            reassembled.length = (end - network_at) as u32;
        }
        let offload = &mut self.frame.offload;
        offload.gso = offload.gso.filter(|gso| end.saturating_sub(gso.payload_at) > gso.size);
        let bytes = self.frame.bytes_mut();
        fix_ip_header(bytes, network_at, 0);
        put_be16(
            bytes,
            start + 16,
            checksum::pseudo_header(bytes, network_at, start, protocol::TCP),
        );
        if partial.is_none() {
            put_be16(bytes, start + 16, !checksum::sum(&bytes[start..]));
        }
        true
    }

    /// A copy of the packet that an ICMP error quotes, behind an Ethernet header.
    pub(crate) fn quoted_frame(&self) -> Option<Frame> {
        let mut ethernet = [0; ETH_HLEN];
        let ether_type = be16(self.frame.bytes(), self.layout.ether_type_at)?;
        put_be16(&mut ethernet, ETH_TYPE_AT, ether_type);
        let mut frame = Frame::default();
        frame.fill_with(&ethernet, self.ip()?.transport.get(QUOTE_AT..)?);
        Some(frame)
    }

    /// Writes the result of [`quoted_frame`](Self::quoted_frame) back.
    pub(crate) fn set_quoted_frame(&mut self, quoted: &Frame) {
        self.write_transport(QUOTE_AT, &quoted.bytes()[ETH_HLEN..]);
    }
}
