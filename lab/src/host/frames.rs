//! Builds the ARP, ICMP, TCP and UDP frames that hosts send.

use std::ops::Range;
use std::time::Duration;

use controller::headers::{ARP, ETHERNET, ICMP, IPV4, TCP, UDP};
use pnet::packet::arp::{ArpHardwareTypes, ArpOperation, ArpOperations, MutableArpPacket};
use pnet::packet::ethernet::EtherTypes;
use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::packet::ipv4::{self, Ipv4Flags, MutableIpv4Packet};
use switch::Time;

use super::addresses::{address, mac};
use super::flow::{Flow, Protocol};

/// The length of the shortest Ethernet frame, without its frame check sequence.
const MIN_ETHERNET_LENGTH: usize = 60;
const IPV4_HEADER_LENGTH: usize = 20;
const IPV4_ADDRESSES: Range<usize> = 12..20;
const TRAILER_LENGTH: usize = 20;
const TRAILER_MAGIC: [u8; 3] = *b"lab";
/// A TCP data offset of five words, and the flags PSH and ACK.
const TCP_OFFSET_AND_FLAGS: u16 = 0x5018;
// The ICMP type and code, as one word.
const ECHO_REQUEST: u16 = 8 << 8;
const ECHO_REPLY: u16 = 0;

/// The two hosts between which a frame travels.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct HostPair {
    pub(super) from: usize,
    pub(super) to: usize,
}

/// The last bytes of a flow's frame. Because they are at the end, the receiver finds them even if
/// a switch has left a tag in the frame.
#[derive(Clone, Copy)]
pub(crate) struct Trailer {
    pub(crate) flow: u32,
    pub(crate) sequence: u32,
    pub(super) sent_at: Time,
    pub(super) is_echo_reply: bool,
}

impl Trailer {
    pub(crate) fn read(frame: &[u8]) -> Option<Self> {
        let fields = frame.last_chunk::<TRAILER_LENGTH>()?.strip_prefix(&TRAILER_MAGIC)?;
        let (flow, rest) = fields.split_first_chunk()?;
        let (sequence, rest) = rest.split_first_chunk()?;
        let (nanoseconds, rest) = rest.split_first_chunk()?;
        Some(Self {
            flow: u32::from_be_bytes(*flow),
            sequence: u32::from_be_bytes(*sequence),
            sent_at: Time::ZERO + Duration::from_nanos(u64::from_be_bytes(*nanoseconds)),
            is_echo_reply: rest != [0],
        })
    }

    fn write(self, bytes: &mut [u8]) {
        let nanoseconds = self.sent_at.since(Time::ZERO).as_nanos() as u64;
        bytes[..3].copy_from_slice(&TRAILER_MAGIC);
        bytes[3..7].copy_from_slice(&self.flow.to_be_bytes());
        bytes[7..11].copy_from_slice(&self.sequence.to_be_bytes());
        bytes[11..19].copy_from_slice(&nanoseconds.to_be_bytes());
        bytes[19] = self.is_echo_reply.into();
    }

    /// Returns the sender and the receiver of the frame that has this trailer.
    pub(super) fn hosts(self, flow: &Flow) -> HostPair {
        let [from, to] = flow.hosts;
        if self.is_echo_reply { HostPair { from: to, to: from } } else { HostPair { from, to } }
    }
}

struct Transport {
    ip_protocol: u8,
    header_length: usize,
    checksum_offset: usize,
}

impl Protocol {
    fn transport(self) -> Transport {
        match self {
            Self::Tcp => Transport { ip_protocol: TCP, header_length: 20, checksum_offset: 16 },
            Self::Udp => Transport { ip_protocol: UDP, header_length: 8, checksum_offset: 6 },
            Self::Ping => Transport { ip_protocol: ICMP, header_length: 8, checksum_offset: 2 },
        }
    }

    /// Returns the length of a frame that holds only the headers and the trailer.
    pub(crate) fn min_frame_length(self) -> usize {
        ETHERNET + IPV4_HEADER_LENGTH + self.transport().header_length + TRAILER_LENGTH
    }
}

/// Fills `buffer` with an Ethernet header and a payload of zeros, and returns the payload.
fn ethernet(
    buffer: &mut Vec<u8>,
    length: usize,
    sender: usize,
    destination: [u8; 6],
    ether_type: u16,
) -> &mut [u8] {
    buffer.clear();
    buffer.extend(destination.into_iter().chain(mac(sender).0).chain(ether_type.to_be_bytes()));
    buffer.resize(length, 0);
    &mut buffer[ETHERNET..]
}

/// Builds an ARP request or reply in `buffer`.
pub(super) fn arp(
    buffer: &mut Vec<u8>,
    HostPair { from, to }: HostPair,
    operation: ArpOperation,
) -> &[u8] {
    let (destination, target) = match operation {
        ArpOperations::Request => ([0xff; 6], [0; 6]),
        _ => (mac(to).0, mac(to).0),
    };
    let payload = ethernet(buffer, MIN_ETHERNET_LENGTH, from, destination, ARP);
    if let Some(mut arp) = MutableArpPacket::new(payload) {
        arp.set_hardware_type(ArpHardwareTypes::Ethernet);
        arp.set_protocol_type(EtherTypes::Ipv4);
        arp.set_hw_addr_len(6);
        arp.set_proto_addr_len(4);
        arp.set_operation(operation);
        arp.set_sender_hw_addr(mac(from).0.into());
        arp.set_sender_proto_addr(address(from));
        arp.set_target_hw_addr(target.into());
        arp.set_target_proto_addr(address(to));
    }
    buffer
}

/// Adds up 16-bit words for the Internet checksum (RFC 1071). An odd last byte is padded with zero.
fn sum_of_words(bytes: &[u8]) -> u32 {
    let (words, rest) = bytes.as_chunks();
    let last = rest.first().map_or(0, |&byte| u32::from(byte) << 8);
    last + words.iter().map(|&word| u32::from(u16::from_be_bytes(word))).sum::<u32>()
}

/// Builds in `buffer` the frame of `flow` that ends with `trailer`.
pub(super) fn ipv4<'b>(buffer: &'b mut Vec<u8>, flow: &Flow, trailer: Trailer) -> &'b [u8] {
    let Transport { ip_protocol, header_length, checksum_offset } = flow.protocol.transport();
    let protocol = IpNextHeaderProtocol(ip_protocol);
    let HostPair { from, to } = trailer.hosts(flow);
    let wanted = flow.first_size.filter(|_| trailer.sequence == 0).unwrap_or(flow.size);
    let length = usize::from(wanted).max(flow.protocol.min_frame_length());
    let (ip_header, segment) =
        ethernet(buffer, length, from, mac(to).0, IPV4).split_at_mut(IPV4_HEADER_LENGTH);
    let size = segment.len();
    if let Some(mut ip) = MutableIpv4Packet::new(ip_header) {
        ip.set_version(4);
        ip.set_header_length(5);
        ip.set_dscp(flow.dscp);
        ip.set_total_length((IPV4_HEADER_LENGTH + size) as u16);
        ip.set_flags(Ipv4Flags::DontFragment);
        ip.set_ttl(64);
        ip.set_next_level_protocol(protocol);
        ip.set_source(address(from));
        ip.set_destination(address(to));
        ip.set_checksum(ipv4::checksum(&ip.to_immutable()));
    }
    let [source, destination] = flow.ports;
    let tcp_sequence = trailer.sequence.wrapping_mul((size - header_length) as u32);
    let (high, low) = ((tcp_sequence >> 16) as u16, tcp_sequence as u16);
    let icmp_type = if trailer.is_echo_reply { ECHO_REPLY } else { ECHO_REQUEST };
    let header: &[u16] = match flow.protocol {
        Protocol::Tcp => &[source, destination, high, low, 0, 0, TCP_OFFSET_AND_FLAGS, u16::MAX],
        Protocol::Udp => &[source, destination, size as u16],
        Protocol::Ping => &[icmp_type, 0, source, trailer.sequence as u16],
    };
    for (bytes, word) in segment.chunks_exact_mut(2).zip(header) {
        bytes.copy_from_slice(&word.to_be_bytes());
    }
    trailer.write(&mut segment[size - TRAILER_LENGTH..]);
    // The bytes between the header and the trailer are zero, so they add nothing to the checksum.
    let mut sum = sum_of_words(&segment[..header_length])
        + sum_of_words(&segment[(size - TRAILER_LENGTH) & !1..]);
    if ip_protocol != ICMP {
        sum += sum_of_words(&ip_header[IPV4_ADDRESSES]) + u32::from(ip_protocol) + size as u32;
    }
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    let checksum = !(sum as u16);
    segment[checksum_offset..checksum_offset + 2].copy_from_slice(&checksum.to_be_bytes());
    buffer
}

#[cfg(test)]
mod tests {
    use pnet::util;

    use super::*;

    #[test]
    fn checksums_are_those_of_pnet_for_odd_and_even_lengths() {
        for protocol in [Protocol::Tcp, Protocol::Udp, Protocol::Ping] {
            for size in [0, 74, 75, 76, 1001, 1514, u16::MAX] {
                let ports = [65_000, 80];
                let flow = Flow { hosts: [3, 700], protocol, ports, size, ..Flow::default() };
                let sent_at = Time::ZERO + Duration::from_nanos(0x1234_fedc_ba98);
                let trailer = Trailer { flow: 77, sequence: 9, sent_at, is_echo_reply: true };
                let mut buffer = Vec::new();
                let segment = &ipv4(&mut buffer, &flow, trailer)[ETHERNET + IPV4_HEADER_LENGTH..];
                let Transport { ip_protocol, checksum_offset: at, .. } = protocol.transport();
                let wanted = if protocol == Protocol::Ping {
                    util::checksum(segment, at / 2)
                } else {
                    let protocol = IpNextHeaderProtocol(ip_protocol);
                    util::ipv4_checksum(segment, at / 2, &[], &address(700), &address(3), protocol)
                };
                assert_eq!(segment[at..at + 2], wanted.to_be_bytes(), "{protocol:?}, {size}");
            }
        }
    }
}
