//! The frames that hosts send.

use std::time::Duration;

use pnet::packet::arp::{ArpHardwareTypes, ArpOperation, MutableArpPacket};
use pnet::packet::ethernet::EtherTypes;
use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::packet::ipv4::{self, Ipv4Flags, MutableIpv4Packet};
use pnet::util;
use switch::Time;

use super::{Flow, Protocol, address, mac};
use controller::headers::{ARP, ETHERNET, ICMP, IPV4, TCP, UDP};

const SHORTEST: usize = 60;
const IP: usize = 20;
/// A stamp is the end of its frame, so that it is found whatever tags have been left in front.
const STAMP: usize = 20;
const MAGIC: [u8; 3] = *b"lab";

#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub(super) flow: u32,
    pub(super) number: u32,
    pub(super) time: Time,
    pub(super) is_reply: bool,
}

impl Stamp {
    pub(super) fn read(frame: &[u8]) -> Option<Self> {
        let (flow, rest) =
            frame.last_chunk::<STAMP>()?.strip_prefix(&MAGIC)?.split_first_chunk()?;
        let (number, rest) = rest.split_first_chunk()?;
        let (time, rest) = rest.split_first_chunk()?;
        let time = Time::ZERO + Duration::from_nanos(u64::from_be_bytes(*time));
        Some(Self {
            flow: u32::from_be_bytes(*flow),
            number: u32::from_be_bytes(*number),
            time,
            is_reply: rest != [0],
        })
    }

    fn write(self, bytes: &mut [u8]) {
        bytes[..3].copy_from_slice(&MAGIC);
        bytes[3..7].copy_from_slice(&self.flow.to_be_bytes());
        bytes[7..11].copy_from_slice(&self.number.to_be_bytes());
        bytes[11..19]
            .copy_from_slice(&(self.time.since(Time::ZERO).as_nanos() as u64).to_be_bytes());
        bytes[19] = self.is_reply.into();
    }

    /// The sender and the receiver of its frame.
    pub(super) fn hosts(self, flow: &Flow) -> [usize; 2] {
        if self.is_reply { [flow.hosts[1], flow.hosts[0]] } else { flow.hosts }
    }
}

/// Starts a blank frame, and returns what follows its Ethernet header.
fn ethernet(buffer: &mut Vec<u8>, length: usize, from: usize, to: [u8; 6], kind: u16) -> &mut [u8] {
    buffer.clear();
    buffer.extend(to.into_iter().chain(mac(from).0).chain(kind.to_be_bytes()));
    buffer.resize(length, 0);
    &mut buffer[ETHERNET..]
}

pub(super) fn arp(buffer: &mut Vec<u8>, [from, to]: [usize; 2], is_request: bool) -> &[u8] {
    let (destination, target) =
        if is_request { ([0xff; 6], [0; 6]) } else { (mac(to).0, mac(to).0) };
    if let Some(mut arp) = MutableArpPacket::new(ethernet(buffer, SHORTEST, from, destination, ARP))
    {
        arp.set_hardware_type(ArpHardwareTypes::Ethernet);
        arp.set_protocol_type(EtherTypes::Ipv4);
        arp.set_hw_addr_len(6);
        arp.set_proto_addr_len(4);
        arp.set_operation(ArpOperation(if is_request { 1 } else { 2 }));
        arp.set_sender_hw_addr(mac(from).0.into());
        arp.set_sender_proto_addr(address(from));
        arp.set_target_hw_addr(target.into());
        arp.set_target_proto_addr(address(to));
    }
    buffer
}

pub(super) fn data<'b>(buffer: &'b mut Vec<u8>, flow: &Flow, stamp: Stamp) -> &'b [u8] {
    let (protocol, header, checksum_at) = match flow.protocol {
        Protocol::Tcp => (TCP, 20, 16),
        Protocol::Udp => (UDP, 8, 6),
        Protocol::Ping => (ICMP, 8, 2),
    };
    let ([from, to], length) =
        (stamp.hosts(flow), usize::from(flow.size).max(ETHERNET + IP + header + STAMP));
    let (network, transport) = ethernet(buffer, length, from, mac(to).0, IPV4).split_at_mut(IP);
    let size = transport.len();
    if let Some(mut ip) = MutableIpv4Packet::new(network) {
        ip.set_version(4);
        ip.set_header_length(5);
        ip.set_dscp(flow.dscp);
        ip.set_total_length((IP + size) as u16);
        ip.set_flags(Ipv4Flags::DontFragment);
        ip.set_ttl(64);
        ip.set_next_level_protocol(IpNextHeaderProtocol(protocol));
        ip.set_source(address(from));
        ip.set_destination(address(to));
        ip.set_checksum(ipv4::checksum(&ip.to_immutable()));
    }
    let ([source, destination], sequence) =
        (flow.ports, stamp.number.wrapping_mul((size - header) as u32));
    let words: &[u16] = match flow.protocol {
        Protocol::Tcp => {
            &[source, destination, (sequence >> 16) as u16, sequence as u16, 0, 0, 0x5018, u16::MAX]
        }
        Protocol::Udp => &[source, destination, size as u16],
        Protocol::Ping => {
            &[if stamp.is_reply { 0 } else { 8 << 8 }, 0, source, stamp.number as u16]
        }
    };
    transport
        .chunks_exact_mut(2)
        .zip(words)
        .for_each(|(place, word)| place.copy_from_slice(&word.to_be_bytes()));
    stamp.write(&mut transport[size - STAMP..]);
    let checksum = match protocol {
        ICMP => util::checksum(transport, checksum_at / 2),
        _ => util::ipv4_checksum(
            transport,
            checksum_at / 2,
            &[],
            &address(from),
            &address(to),
            IpNextHeaderProtocol(protocol),
        ),
    };
    transport[checksum_at..checksum_at + 2].copy_from_slice(&checksum.to_be_bytes());
    buffer
}
