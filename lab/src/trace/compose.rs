//! Builds an Ethernet frame from a packet's key, for a controller's packet-in.
//!
//! The payload is all zeros, which add nothing to an Internet checksum. So the headers are built
//! alone, and the payload is added last.

use flowtable::{Field, Key};

use super::packet::{LATER_FRAGMENT, Packet, ether_type, protocol};

const MAX_IP_BYTES: usize = 65_535;
const MAX_802_3_BYTES: usize = 1500;
/// The `OFPIEH_*` bit of each extension header, in the order that RFC 8200 recommends.
const EXTENSIONS: [(u128, u8); 5] = [
    (1 << 6, protocol::HOP_BY_HOP),
    (1 << 3, protocol::DESTINATION_OPTIONS),
    (1 << 5, protocol::ROUTING),
    (1 << 4, protocol::FRAGMENT),
    (1 << 2, protocol::AH),
];

/// Replaces the content of `frame` with a frame that has the fields of `packet`, these addresses,
/// right lengths and checksums, and a payload of zeros.
///
/// The frame has the packet's length, unless its headers need more or an IP packet cannot be so
/// long. The switch parses the same key from it, except that IPv6 extension headers that were
/// repeated or out of order come once and in order.
pub fn frame_of(
    packet: &Packet,
    source_mac: [u8; 6],
    destination_mac: [u8; 6],
    frame: &mut Vec<u8>,
) {
    frame.clear();
    frame.extend(destination_mac);
    frame.extend(source_mac);
    let length = Composer { key: &packet.key, frame, length: packet.length as usize }.headers();
    frame.resize(length, 0);
}

/// The Internet checksum (RFC 1071) of `parts`, which all have an even length.
fn checksum(parts: &[&[u8]]) -> u16 {
    let words = parts.iter().flat_map(|part| part.as_chunks().0);
    let mut sum: u32 = words.map(|&word| u32::from(u16::from_be_bytes(word))).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !(sum as u16)
}

struct Composer<'a> {
    key: &'a Key,
    frame: &'a mut Vec<u8>,
    /// The length of the whole frame.
    length: usize,
}

impl Composer<'_> {
    fn number(&mut self, value: u128, bytes: usize) {
        self.frame.extend_from_slice(&value.to_be_bytes()[16 - bytes..]);
    }

    fn field(&mut self, field: Field) {
        self.number(self.key.get(field), field.bits() as usize / 8);
    }

    fn put16(&mut self, at: usize, value: u16) {
        self.frame[at..at + 2].copy_from_slice(&value.to_be_bytes());
    }

    /// Adds all the headers that follow the MACs, and returns the length of the whole frame.
    fn headers(mut self) -> usize {
        let get = |field| self.key.get(field);
        if get(Field::VlanVid) != 0 {
            self.number(ether_type::VLAN.into(), 2);
            self.number(get(Field::VlanPcp) << 13 | get(Field::VlanVid) & 0xfff, 2);
        }
        self.field(Field::EthType);
        let start = self.frame.len();
        self.length = self.length.clamp(start, start + MAX_IP_BYTES);
        match get(Field::EthType) as u16 {
            ether_type::IPV4 => self.ipv4(),
            ether_type::IPV6 => self.ipv6(),
            ether_type::ARP | ether_type::RARP => {
                self.frame.extend([0, 1, 8, 0, 6, 4]);
                use Field::{ArpOp, ArpSha, ArpSpa, ArpTha, ArpTpa};
                for field in [ArpOp, ArpSha, ArpSpa, ArpTha, ArpTpa] {
                    self.field(field);
                }
            }
            ether_type::MPLS | ether_type::MPLS_MULTICAST => {
                let label = get(Field::MplsLabel) << 12 | get(Field::MplsTc) << 9;
                self.number(label | get(Field::MplsBos) << 8 | get(Field::MplsTtl), 4);
            }
            ether_type::PBB => {
                self.number(get(Field::PbbUca) << 27 | get(Field::PbbIsid), 4);
                self.number(0, 14);
            }
            ..=ether_type::NONE => {
                self.length = self.length.min(start + MAX_802_3_BYTES);
                self.put16(start - 2, (self.length - start) as u16);
            }
            _ => {}
        }
        self.length.max(self.frame.len())
    }

    fn ipv4(&mut self) {
        let (get, start) = (|field| self.key.get(field), self.frame.len());
        let flags_and_offset = match get(Field::IpFrag) {
            0 => 0,
            LATER_FRAGMENT => 1,
            _ => 0x2000,
        };
        self.number(0x4500 | get(Field::IpDscp) << 2 | get(Field::IpEcn), 2);
        self.number(flags_and_offset, 6);
        self.field(Field::IpTtl);
        self.field(Field::IpProto);
        self.number(0, 2);
        self.field(Field::Ipv4Src);
        self.field(Field::Ipv4Dst);
        self.transport(start + 12..start + 20);
        self.put16(start + 2, (self.length - start) as u16);
        self.put16(start + 10, checksum(&[&self.frame[start..start + 20]]));
    }

    fn ipv6(&mut self) {
        let (get, start) = (|field| self.key.get(field), self.frame.len());
        let class = get(Field::IpDscp) << 2 | get(Field::IpEcn);
        self.number(6 << 28 | class << 20 | get(Field::Ipv6Flabel), 4);
        self.number(0, 3);
        self.field(Field::IpTtl);
        self.field(Field::Ipv6Src);
        self.field(Field::Ipv6Dst);
        let (number, fragment) = (get(Field::IpProto) as u8, get(Field::IpFrag));
        let mut next_header_at = start + 6;
        for (bit, extension) in EXTENSIONS {
            let is_fragment_header = extension == protocol::FRAGMENT && fragment != 0;
            if is_fragment_header || get(Field::Ipv6Exthdr) & bit != 0 && extension != number {
                self.frame[next_header_at] = extension;
                next_header_at = self.frame.len();
                self.number(0, 8);
            }
            if is_fragment_header {
                self.put16(next_header_at + 2, if fragment == LATER_FRAGMENT { 8 } else { 1 });
            }
        }
        self.frame[next_header_at] = number;
        if protocol::is_extension(number) && fragment != LATER_FRAGMENT {
            // The trace does not show what follows, and zeros would read as more extension headers.
            self.length = self.frame.len();
        }
        self.transport(start + 8..start + 40);
        self.put16(start + 4, (self.length - start - 40) as u16);
    }

    /// Adds the transport header, and settles the frame's length. `addresses` is where the IP
    /// addresses are in the frame.
    fn transport(&mut self, addresses: std::ops::Range<usize>) {
        let (get, start) = (|field| self.key.get(field), self.frame.len());
        let number = get(Field::IpProto) as u8;
        let checksum_at = match number {
            _ if get(Field::IpFrag) == LATER_FRAGMENT => None,
            protocol::TCP | protocol::UDP | protocol::SCTP => {
                self.field(Field::TcpSrc);
                self.field(Field::TcpDst);
                self.number(0, if number == protocol::UDP { 4 } else { 8 });
                if number == protocol::TCP {
                    self.number(0x5000 | get(Field::TcpFlags), 2);
                    self.frame.extend([0xff, 0xff, 0, 0, 0, 0]);
                }
                Some(match number {
                    protocol::TCP => 16,
                    protocol::UDP => 6,
                    _ => 8,
                })
            }
            protocol::ICMP | protocol::ICMPV6 => {
                self.field(Field::Icmpv4Type);
                self.field(Field::Icmpv4Code);
                self.number(0, 6);
                if number == protocol::ICMPV6 {
                    self.neighbour_discovery();
                }
                Some(2)
            }
            _ => None,
        };
        self.length = self.length.max(self.frame.len());
        let Some(checksum_at) = checksum_at.map(|at| start + at) else { return };
        let length = (self.length - start) as u16;
        if number == protocol::UDP {
            self.put16(start + 4, length);
        }
        let header = &self.frame[start..];
        let sum = match number {
            protocol::SCTP => {
                let payload = vec![0; self.length - self.frame.len()];
                let crc = crc32c::crc32c_append(crc32c::crc32c(header), &payload);
                return self.frame[checksum_at..].copy_from_slice(&crc.to_le_bytes());
            }
            protocol::ICMP => checksum(&[header]),
            _ => checksum(&[&self.frame[addresses], &[0, number], &length.to_be_bytes(), header]),
        };
        // In UDP, zero means that there is no checksum.
        self.put16(checksum_at, if sum == 0 && number == protocol::UDP { 0xffff } else { sum });
    }

    fn neighbour_discovery(&mut self) {
        let (option, address) = match self.key.get(Field::Icmpv6Type) {
            135 => (1, Field::Ipv6NdSll),
            136 => (2, Field::Ipv6NdTll),
            _ => return,
        };
        self.field(Field::Ipv6NdTarget);
        if self.key.get(address) != 0 {
            self.frame.extend([option, 1]);
            self.field(address);
        }
        // Zeros would read as an option of no length, which makes the message invalid.
        self.length = self.frame.len();
    }
}
