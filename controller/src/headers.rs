//! The few headers that apps and hosts read.

use std::net::Ipv4Addr;

use flowtable::{Field, Match};
use pnet::packet::arp::ArpPacket;
use pnet::packet::ethernet::EthernetPacket;
use pnet::packet::ipv4::Ipv4Packet;

pub const ETHERNET: usize = 14;
pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const VLAN: u16 = 0x8100;
pub const SERVICE_VLAN: u16 = 0x88a8;
pub const LLDP: u16 = 0x88cc;
pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

/// An Ethernet address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    /// Whether it names a group of hosts.
    pub fn is_multicast(self) -> bool {
        self.0[0] & 1 != 0
    }

    /// As a match has it.
    pub fn number(self) -> u128 {
        self.0.iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
    }
}

/// What an IPv4 packet's headers say of its flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Ip {
    /// Its source and destination.
    pub addresses: [Ipv4Addr; 2],
    /// Its protocol.
    pub protocol: u8,
    /// Its DSCP.
    pub dscp: u8,
    /// Its source and destination port, if it is TCP or UDP. A fragment's are zero, as they are
    /// to a switch.
    pub ports: Option<[u16; 2]>,
}

impl Ip {
    /// The match for its addresses, protocol and ports.
    pub fn five_tuple(&self) -> Match {
        let [source, destination] = self.addresses.map(|address| address.to_bits().into());
        let addresses = Match::any()
            .with(Field::EthType, IPV4.into())
            .with(Field::Ipv4Src, source)
            .with(Field::Ipv4Dst, destination);
        let fields = if self.protocol == TCP {
            [Field::TcpSrc, Field::TcpDst]
        } else {
            [Field::UdpSrc, Field::UdpDst]
        };
        let ports = fields.into_iter().zip(self.ports.into_iter().flatten());
        ports
            .fold(addresses.with(Field::IpProto, self.protocol.into()), |matcher, (field, port)| {
                matcher.with(field, port.into())
            })
    }
}

/// An ARP packet's operation and addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Arp {
    /// Whether it asks, and does not answer.
    pub is_request: bool,
    /// Its sender's and its target's address.
    pub addresses: [Ipv4Addr; 2],
}

/// The headers of a frame. Those behind a VLAN tag are not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Headers {
    /// Its sender.
    pub source: Mac,
    /// Whom it is for.
    pub destination: Mac,
    /// The type that follows the addresses.
    pub ether_type: u16,
    /// If it is IPv4.
    pub ip: Option<Ip>,
    /// If it is ARP.
    pub arp: Option<Arp>,
}

impl Headers {
    /// The match for its two Ethernet addresses.
    pub fn pair(&self) -> Match {
        Match::any()
            .with(Field::EthSrc, self.source.number())
            .with(Field::EthDst, self.destination.number())
    }

    /// The same, and its type, unless that is a tag's or a length: a switch would not see those.
    pub fn typed_pair(&self) -> Match {
        match self.ether_type {
            ..0x0600 | VLAN | SERVICE_VLAN => self.pair(),
            kind => self.pair().with(Field::EthType, kind.into()),
        }
    }

    /// Reads a frame, or the start of one.
    pub fn read(frame: &[u8]) -> Option<Self> {
        let (ethernet, rest) = (EthernetPacket::new(frame)?, &frame[ETHERNET..]);
        let ether_type = ethernet.get_ethertype().0;
        let ip = Ipv4Packet::new(rest).filter(|_| ether_type == IPV4).map(|ip| {
            let (protocol, start) =
                (ip.get_next_level_protocol().0, usize::from(ip.get_header_length()) * 4);
            let is_whole = ip.get_fragment_offset() == 0 && ip.get_flags() & 1 == 0;
            let port = |at: usize| {
                rest.get(start + at..)
                    .and_then(<[u8]>::first_chunk)
                    .filter(|_| is_whole)
                    .map_or(0, |port| u16::from_be_bytes(*port))
            };
            let ports = matches!(protocol, TCP | UDP).then(|| [port(0), port(2)]);
            Ip {
                addresses: [ip.get_source(), ip.get_destination()],
                protocol,
                dscp: ip.get_dscp(),
                ports,
            }
        });
        let arp = ArpPacket::new(rest).filter(|_| ether_type == ARP).map(|arp| Arp {
            is_request: arp.get_operation().0 == 1,
            addresses: [arp.get_sender_proto_addr(), arp.get_target_proto_addr()],
        });
        Some(Self {
            source: Mac(ethernet.get_source().octets()),
            destination: Mac(ethernet.get_destination().octets()),
            ether_type,
            ip,
            arp,
        })
    }
}
