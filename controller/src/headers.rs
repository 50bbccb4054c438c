//! Reads the Ethernet, ARP, IPv4, TCP and UDP header fields that apps and simulated hosts use.

use std::net::Ipv4Addr;

use flowtable::{Field, Match};
use pnet::packet::arp::ArpPacket;
use pnet::packet::ethernet::EthernetPacket;
use pnet::packet::ipv4::Ipv4Packet;

/// The length of an Ethernet header without a VLAN tag.
pub const ETHERNET: usize = 14;

// EtherTypes, which OpenFlow matches with OXM_OF_ETH_TYPE.
pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const VLAN: u16 = 0x8100;
pub const SERVICE_VLAN: u16 = 0x88a8;
pub const LLDP: u16 = 0x88cc;

// IP protocol numbers, which OpenFlow matches with OXM_OF_IP_PROTO.
pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

/// An Ethernet address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    /// Returns whether this is a multicast or the broadcast address.
    pub fn is_multicast(self) -> bool {
        self.0[0] & 1 != 0
    }

    /// Returns the address as the value of a match field.
    pub fn number(self) -> u128 {
        self.0.iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
    }
}

/// The header fields that identify the flow of an IPv4 packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Ip {
    /// The source address and the destination address.
    pub addresses: [Ipv4Addr; 2],
    /// The IP protocol number.
    pub protocol: u8,
    /// The Differentiated Services code point (RFC 2474).
    pub dscp: u8,
    /// The source port and the destination port of a TCP or UDP packet. Both are zero for a
    /// fragment, as they are in a switch's lookup.
    pub ports: Option<[u16; 2]>,
}

impl Ip {
    /// Returns a match on the addresses, the protocol and the ports.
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
    /// Whether the packet is an ARP request.
    pub is_request: bool,
    /// The sender's IPv4 address and the target's.
    pub addresses: [Ipv4Addr; 2],
}

/// The headers of a frame. Headers that follow a VLAN tag are not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Headers {
    /// The Ethernet source address.
    pub source: Mac,
    /// The Ethernet destination address.
    pub destination: Mac,
    /// The EtherType that follows the addresses.
    pub ether_type: u16,
    /// The IPv4 fields, if the frame is IPv4.
    pub ip: Option<Ip>,
    /// The ARP fields, if the frame is ARP.
    pub arp: Option<Arp>,
}

impl Headers {
    /// Returns a match on the Ethernet source and destination addresses.
    pub fn mac_match(&self) -> Match {
        Match::any()
            .with(Field::EthSrc, self.source.number())
            .with(Field::EthDst, self.destination.number())
    }

    /// Returns a match on both Ethernet addresses and the EtherType. The EtherType is left out if
    /// it is a VLAN TPID or an IEEE 802.3 length, because a switch does not match those as
    /// `eth_type`.
    pub fn mac_and_type_match(&self) -> Match {
        match self.ether_type {
            ..0x0600 | VLAN | SERVICE_VLAN => self.mac_match(),
            kind => self.mac_match().with(Field::EthType, kind.into()),
        }
    }

    /// Reads the headers of a frame, which may be truncated.
    pub fn read(frame: &[u8]) -> Option<Self> {
        let (ethernet, rest) = (EthernetPacket::new(frame)?, &frame[ETHERNET..]);
        let ether_type = ethernet.get_ethertype().0;
        let ip = Ipv4Packet::new(rest).filter(|_| ether_type == IPV4).map(|ip| {
            let (protocol, start) =
                (ip.get_next_level_protocol().0, usize::from(ip.get_header_length()) * 4);
            let is_unfragmented = ip.get_fragment_offset() == 0 && ip.get_flags() & 1 == 0;
            let port = |at: usize| {
                rest.get(start + at..)
                    .and_then(<[u8]>::first_chunk)
                    .filter(|_| is_unfragmented)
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
