//! Composes a packet from the fields of a match, for `ofproto/trace`.
//!
//! A generated packet can reach a controller, so it has the lengths that Open vSwitch gives it, and
//! correct checksums.

use flowtable::{Field, Match};

use super::headers::{ETH_HLEN, ETH_TYPE_AT, put_be16};
use super::{Frame, Packet, checksum, ether_type, protocol};
use crate::PortNo;

const IGMP: u8 = 2;
/// The type of IPv6's fragment header.
const IPV6_FRAGMENT: u8 = 44;
/// FIN, SYN and RST. A segment with one of them gets no payload.
const TCP_CONTROL_FLAGS: u128 = 0x7;

fn value(fields: &Match, field: Field) -> u128 {
    fields.get(field).map_or(0, |(value, _)| value)
}

/// A transport header whose ports are still zero, with `payload` if such a packet carries one.
fn transport(fields: &Match, payload: &[u8]) -> Vec<u8> {
    let get = |field| value(fields, field);
    // ICMP's type and code share their bits of the key with the ports.
    let (icmp_type, icmp_code) = (get(Field::Icmpv4Type) as u8, get(Field::Icmpv4Code));
    let (header, has_payload) = match get(Field::IpProto) as u8 {
        protocol::TCP => {
            let mut header = vec![0; 20];
            put_be16(&mut header, 12, 0x5000 | get(Field::TcpFlags) as u16);
            (header, get(Field::TcpFlags) & TCP_CONTROL_FLAGS == 0)
        }
        protocol::UDP => {
            let mut header = vec![0; 8];
            put_be16(&mut header, 4, 8 + payload.len() as u16);
            (header, true)
        }
        protocol::SCTP => (vec![0; 12], false),
        protocol::ICMP => (vec![0; 8], matches!((icmp_type, icmp_code), (0 | 8, 0))),
        IGMP => (vec![0; 8], false),
        // Neighbour discovery gets the option that holds a link-layer address.
        protocol::ICMPV6 if matches!(icmp_type, 135 | 136) => {
            ([&[icmp_type][..], &[0; 23], &[icmp_type - 134, 1], &[0; 6]].concat(), false)
        }
        protocol::ICMPV6 => (vec![0; 8], matches!((icmp_type, icmp_code), (128 | 129, 0))),
        _ => (Vec::new(), false),
    };
    [&header[..], if has_payload { payload } else { &[] }].concat()
}

/// An IP packet whose addresses are still zero.
fn ip_packet(fields: &Match, payload: &[u8]) -> Vec<u8> {
    let (protocol, fragment) = (value(fields, Field::IpProto) as u8, value(fields, Field::IpFrag));
    let (is_fragment, is_later) = (fragment & 1 != 0, fragment == 3);
    let transport = if is_later { Vec::new() } else { transport(fields, payload) };
    let mut packet = if value(fields, Field::EthType) == ether_type::IPV4.into() {
        let mut header = vec![0; 20];
        (header[0], header[9]) = (0x45, protocol);
        put_be16(&mut header, 2, 20 + transport.len() as u16);
        put_be16(&mut header, 6, u16::from(is_fragment) << 13 | if is_later { 100 } else { 0 });
        let sum = checksum::sum(&header);
        put_be16(&mut header, 10, !sum);
        header
    } else {
        let mut header = vec![0; 40];
        (header[0], header[6]) = (0x60, protocol);
        if is_fragment {
            header[6] = IPV6_FRAGMENT;
            header.extend([protocol, 0, u8::from(is_later), 1, 0, 0, 0, 0]);
        }
        let length = header.len() - 40 + transport.len();
        put_be16(&mut header, 4, length as u16);
        header
    };
    let at = packet.len();
    packet.extend(transport);
    if !is_later {
        fill_transport_checksum(&mut packet, at, protocol);
    }
    packet
}

/// Writes the checksum of the transport header at `at`. Setting a field later keeps it correct.
fn fill_transport_checksum(packet: &mut [u8], at: usize, protocol: u8) {
    let pseudo_header = checksum::pseudo_header(packet, 0, at, protocol);
    let (offset, covered) = match protocol {
        protocol::TCP => (16, pseudo_header),
        protocol::UDP => (6, pseudo_header),
        protocol::ICMPV6 => (2, pseudo_header),
        protocol::ICMP | IGMP => (2, 0),
        protocol::SCTP => {
            let crc = checksum::sctp(&packet[at..]);
            return packet[at + 8..at + 12].copy_from_slice(&crc.to_le_bytes());
        }
        _ => return,
    };
    let sum = !checksum::add(checksum::sum(&packet[at..]), covered);
    // In UDP, zero means that there is no checksum.
    put_be16(packet, at + offset, if sum == 0 && protocol == protocol::UDP { !0 } else { sum });
}

impl Frame {
    /// Creates a frame with the headers that `fields` needs. Most of their fields are still zero.
    /// `payload` must be short enough for an IP packet.
    pub(crate) fn template_for(fields: &Match, payload: &[u8]) -> Self {
        let mut bytes = vec![0; ETH_TYPE_AT];
        if value(fields, Field::VlanVid) & Field::VLAN_PRESENT != 0 {
            bytes.extend([0x81, 0, 0, 0]);
        }
        let kind = value(fields, Field::EthType) as u16;
        bytes.extend(if kind == ether_type::NONE { ETH_HLEN as u16 } else { kind }.to_be_bytes());
        match kind {
            ether_type::IPV4 | ether_type::IPV6 => bytes.extend(ip_packet(fields, payload)),
            ether_type::ARP | ether_type::RARP => {
                bytes.extend([&[0, 1, 8, 0, 6, 4][..], &[0; 22]].concat())
            }
            // A label that is not the bottom of the stack has another below it.
            ether_type::MPLS | ether_type::MPLS_MULTICAST => match value(fields, Field::MplsBos) {
                0 => bytes.extend([0; 12]),
                _ => bytes.extend([0; 4]),
            },
            ether_type::PBB => bytes.extend([0; 4 + ETH_HLEN]),
            _ => {}
        }
        Self::new(&bytes)
    }
}

impl<'f> Packet<'f> {
    /// Gives `frame`, which comes from [`Frame::template_for`], all the values of `fields`.
    pub(crate) fn compose(frame: &'f mut Frame, fields: &Match) -> Option<Self> {
        let mut packet = Self::new(frame, PortNo::ANY)?;
        for (field, value, _mask) in fields.fields() {
            if field != Field::EthType {
                packet.set(field, value);
            }
        }
        packet.parse_again();
        // The key also gets what no template can hold, such as IPv6 extension headers or an
        // EtherType of zero.
        packet.key.set(Field::EthType, 0);
        if Field::NdOptionsType.prerequisites_met_by(fields) {
            packet.key.set(Field::NdOptionsType, 0);
        }
        for (field, value, _mask) in fields.fields() {
            packet.key.set(field, value);
        }
        Some(packet)
    }

    /// Parses a real `frame`, and takes only the pipeline fields, such as `in_port`, from `fields`.
    pub(crate) fn with_pipeline_fields(frame: &'f mut Frame, fields: &Match) -> Option<Self> {
        let mut packet = Self::new(frame, PortNo::ANY)?;
        for (field, value, _mask) in fields.fields() {
            if field.is_pipeline_field() {
                packet.key.set(field, value);
            }
        }
        Some(packet)
    }
}
