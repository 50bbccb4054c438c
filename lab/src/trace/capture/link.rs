//! Turns the captured bytes of any link type into a key.
//!
//! The switch's own parser makes every key, so a replay and a live switch cannot disagree. A packet
//! that is not in a plain Ethernet frame is first copied behind an Ethernet header.

use flowtable::{Field, Key};
use switch::{Frame, ParsedHeaders};

use crate::trace::options::TraceOptions;
use crate::trace::packet::{FieldSet, LATER_FRAGMENT, Packet, ether_type, protocol};

/// Enough for an IPv4 header with all its options, and the fields of any transport header.
const IPV4_HEADERS_BYTES: usize = 80;
/// The limit on the number of headers between the link header and the IP header.
const MAX_ENCAPSULATIONS: usize = 32;
/// The EtherType for a whole Ethernet frame inside another header.
const BRIDGED_ETHERNET: u16 = 0x6558;
const ARPHRD_NETLINK: u16 = 824;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Link {
    Ethernet,
    RawIp,
    LinuxCooked,
    LinuxCooked2,
    Loopback,
    Ppp,
    CiscoHdlc,
}

impl Link {
    /// Takes a `LINKTYPE_*` number. 12 and 14 are `DLT_RAW` on different systems.
    #[inline]
    pub(super) fn from_number(number: u16) -> Option<Self> {
        Some(match number {
            1 => Self::Ethernet,
            12 | 14 | 101 | 228 | 229 => Self::RawIp,
            113 => Self::LinuxCooked,
            276 => Self::LinuxCooked2,
            0 | 108 => Self::Loopback,
            9 | 50 => Self::Ppp,
            104 => Self::CiscoHdlc,
            _ => return None,
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ethernet => "Ethernet",
            Self::RawIp => "raw IP",
            Self::LinuxCooked => "Linux cooked v1",
            Self::LinuxCooked2 => "Linux cooked v2",
            Self::Loopback => "loopback",
            Self::Ppp => "PPP",
            Self::CiscoHdlc => "Cisco HDLC",
        }
    }
}

/// The message for a link type that is not read.
pub(super) fn refusal(link_type: u16) -> String {
    format!(
        "link type {link_type} is not read (Ethernet, raw IP, Linux cooked, loopback, PPP and Cisco \
         HDLC are); convert the capture to CSV with `tshark -r FILE -T fields -E header=y \
         -e frame.time_epoch -e frame.len -e ip.src -e ip.dst -e ip.proto -e ipv6.src -e ipv6.dst \
         -e ipv6.nxt -e tcp.srcport -e tcp.dstport -e udp.srcport -e udp.dstport`"
    )
}

/// Where the key's fields were found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Found {
    /// The captured bytes are an Ethernet frame from which the switch parses this key.
    InFrame,
    InCopy,
    /// The IP header was under a header at which the switch stops.
    Decapsulated,
}

/// The bytes that follow a header, and their EtherType.
#[derive(Clone, Copy)]
struct Payload<'a> {
    kind: u16,
    bytes: &'a [u8],
}

fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

impl<'a> Payload<'a> {
    /// What follows a header of `length` bytes that ends with an EtherType.
    fn after(length: usize, bytes: &'a [u8]) -> Option<Self> {
        Some(Self { kind: be16(bytes, length - 2)?, bytes: &bytes[length..] })
    }

    fn by_ip_version(bytes: &'a [u8]) -> Option<Self> {
        let kind = match bytes.first()? >> 4 {
            4 => ether_type::IPV4,
            6 => ether_type::IPV6,
            _ => ether_type::NONE,
        };
        Some(Self { kind, bytes })
    }

    /// What follows a PPP protocol number, which may be compressed to one byte (RFC 1661, 6.5).
    fn of_ppp(bytes: &'a [u8]) -> Option<Self> {
        let (number, bytes) = match *bytes.first()? {
            first if first & 1 == 1 => (first.into(), &bytes[1..]),
            _ => (be16(bytes, 0)?, &bytes[2..]),
        };
        let kind = match number {
            0x0021 => ether_type::IPV4,
            0x0057 => ether_type::IPV6,
            0x0281 => ether_type::MPLS,
            _ => ether_type::NONE,
        };
        Some(Self { kind, bytes })
    }

    /// What follows a loopback header. It should hold an address family, in either byte order, and
    /// `AF_INET6` differs by system. Some systems wrote a PPP header or an EtherType in its place.
    fn of_loopback(bytes: &'a [u8]) -> Option<Self> {
        let (&header, rest) = bytes.split_first_chunk()?;
        let kind = match (u32::from_le_bytes(header).min(u32::from_be_bytes(header)), header) {
            (2, _) | (_, [_, _, 0x08, 0x00] | [0x00, 0x08, 0, 0]) => ether_type::IPV4,
            (10 | 23 | 24 | 28 | 30, _) | (_, [_, _, 0x86, 0xdd] | [0xdd, 0x86, 0, 0]) => {
                ether_type::IPV6
            }
            (_, [0xff, 0x03, ..]) => return Self::of_ppp(&bytes[2..]),
            _ => ether_type::NONE,
        };
        Some(Self { kind, bytes: rest })
    }

    /// Finds the IP packet under MPLS labels, PPPoE, PBB and tags.
    fn inner_ip(mut self) -> Option<Self> {
        for _ in 0..MAX_ENCAPSULATIONS {
            let bytes = self.bytes;
            self = match self.kind {
                ether_type::IPV4 | ether_type::IPV6 => return Some(self),
                // 0x9100 is the outer tag of QinQ from before 802.1ad.
                ether_type::VLAN | ether_type::VLAN_SERVICE | 0x9100 => Self::after(4, bytes)?,
                ether_type::MPLS | ether_type::MPLS_MULTICAST => match *bytes.get(..5)? {
                    [_, _, flags, _, _] if flags & 1 == 0 => Self { bytes: &bytes[4..], ..self },
                    // A pseudowire's control word starts with four zero bits (RFC 4385).
                    [.., 0..=0x0f] => Self { kind: BRIDGED_ETHERNET, bytes: bytes.get(8..)? },
                    _ => Self::by_ip_version(&bytes[4..])?,
                },
                ether_type::PPPOE_SESSION => Self::of_ppp(bytes.get(6..)?)?,
                ether_type::PBB => Self::after(18, bytes)?,
                BRIDGED_ETHERNET => Self::after(14, bytes)?,
                _ => return None,
            };
        }
        None
    }
}

pub(super) struct LinkParser {
    /// The packet behind an Ethernet header, if the link is not Ethernet.
    copy: Vec<u8>,
    /// The packet without the headers at which the switch stops.
    plain: Vec<u8>,
    decapsulates: bool,
}

impl LinkParser {
    pub(super) fn new(options: &TraceOptions) -> Self {
        Self { copy: Vec::new(), plain: Vec::new(), decapsulates: !options.no_decap }
    }

    /// Sets the key and the unknown fields of `packet`. Returns `None` if the link header is cut.
    #[inline]
    pub(super) fn parse(&mut self, link: Link, bytes: &[u8], packet: &mut Packet) -> Option<Found> {
        packet.unknown = FieldSet::EMPTY;
        let is_copied = link != Link::Ethernet;
        if is_copied {
            packet.unknown = self.copy_to_ethernet(link, bytes)?;
        }
        let frame = if is_copied { &self.copy } else { bytes };
        packet.key = Key::default();
        let mut headers = Frame::parse_into(frame, &mut packet.key)?;
        let mut found = if is_copied { Found::InCopy } else { Found::InFrame };
        let kind = packet.key.get(Field::EthType) as u16;
        if kind != ether_type::IPV4
            && let Some(ip) = self.hidden_ip(Payload { kind, bytes: &frame[headers.network_at..] })
        {
            let link_header = &frame[..headers.network_at - 2];
            make_plain_frame(link_header, ip, &mut self.plain);
            packet.key = Key::default();
            headers = Frame::parse_into(&self.plain, &mut packet.key)?;
            found = if kind == ether_type::IPV6 { Found::InCopy } else { Found::Decapsulated };
        }
        packet.unknown = packet.unknown.union(cut_fields(&packet.key, &headers));
        Some(found)
    }

    /// Returns an IP packet that the switch's parser would not read to its ports.
    fn hidden_ip<'a>(&self, payload: Payload<'a>) -> Option<Payload<'a>> {
        match payload.kind {
            ether_type::IPV6 => Some(payload).filter(|ip| is_offloaded_ipv6(ip.bytes)),
            _ => payload.inner_ip().filter(|_| self.decapsulates),
        }
    }

    /// Makes an Ethernet frame in `copy`, and returns the fields that the link does not have.
    fn copy_to_ethernet(&mut self, link: Link, bytes: &[u8]) -> Option<FieldSet> {
        let mut unknown = FieldSet::MACS.union(FieldSet::VLAN);
        let mut header = [0; 14];
        let mut cooked = |payload: Payload<'_>, device: u16, address: &[u8], length: u16| {
            if length == 6 {
                header[6..12].copy_from_slice(&address[..6]);
                unknown = unknown.without(FieldSet::of(&[Field::EthSrc]));
            }
            if matches!(payload.kind, ether_type::VLAN | ether_type::VLAN_SERVICE) {
                unknown = unknown.without(FieldSet::VLAN);
            }
            if device == ARPHRD_NETLINK { ether_type::NONE } else { payload.kind }
        };
        let Payload { kind, bytes } = match link {
            Link::Ethernet => Payload::after(14, bytes)?,
            Link::RawIp => Payload::by_ip_version(bytes)?,
            Link::LinuxCooked => {
                let payload = Payload::after(16, bytes)?;
                let kind = cooked(payload, be16(bytes, 2)?, &bytes[6..], be16(bytes, 4)?);
                Payload { kind, ..payload }
            }
            Link::LinuxCooked2 => {
                let payload = Payload { kind: be16(bytes, 0)?, bytes: bytes.get(20..)? };
                let kind = cooked(payload, be16(bytes, 8)?, &bytes[12..], bytes[11].into());
                Payload { kind, ..payload }
            }
            Link::Loopback => Payload::of_loopback(bytes)?,
            Link::Ppp | Link::CiscoHdlc => match bytes {
                [0xff, 0x03, rest @ ..] => Payload::of_ppp(rest)?,
                [0x0f | 0x8f, ..] => Payload::after(4, bytes)?,
                _ if link == Link::Ppp => Payload::of_ppp(bytes)?,
                _ => Payload::after(4, bytes)?,
            },
        };
        header[12..].copy_from_slice(&kind.to_be_bytes());
        let needed = if kind == ether_type::IPV4 { IPV4_HEADERS_BYTES } else { usize::MAX };
        self.copy.clear();
        self.copy.extend_from_slice(&header);
        self.copy.extend_from_slice(&bytes[..bytes.len().min(needed)]);
        Some(unknown)
    }
}

/// A packet that was captured before the network card segmented it can state a length of zero. The
/// switch's parser allows for that in IPv4.
fn is_offloaded_ipv6(bytes: &[u8]) -> bool {
    const NO_NEXT_HEADER: u8 = 59;
    bytes.len() > 40 && be16(bytes, 4) == Some(0) && bytes[6] != NO_NEXT_HEADER
}

/// Makes a frame in which `ip` directly follows the addresses and tags of `link_header`.
fn make_plain_frame(link_header: &[u8], ip: Payload, frame: &mut Vec<u8>) {
    frame.clear();
    for part in [link_header, &ip.kind.to_be_bytes(), ip.bytes] {
        frame.extend_from_slice(part);
    }
    if ip.kind == ether_type::IPV6 && is_offloaded_ipv6(ip.bytes) {
        frame[link_header.len() + 6..][..2].fill(0xff);
    }
}

/// The fields that lie beyond the end of the captured bytes.
#[inline]
fn cut_fields(key: &Key, headers: &ParsedHeaders) -> FieldSet {
    const TCP_FLAGS_END: usize = 14;
    const NEIGHBOUR_OPTION_END: usize = 32;
    let kind = key.get(Field::EthType) as u16;
    if !headers.has_network {
        return FieldSet::of_ether_type(kind);
    }
    if headers.transport_len >= NEIGHBOUR_OPTION_END || key.get(Field::IpFrag) == LATER_FRAGMENT {
        return FieldSet::EMPTY;
    }
    let number = key.get(Field::IpProto) as u8;
    let is_neighbour_discovery = || matches!(key.get(Field::Icmpv6Type), 135 | 136);
    match (number, headers.transport_len) {
        _ if kind == ether_type::IPV6 && protocol::is_extension(number) => {
            FieldSet::TRANSPORT.union(FieldSet::of(&[Field::IpProto, Field::Ipv6Exthdr]))
        }
        (protocol::ICMPV6, 2..24) if is_neighbour_discovery() => FieldSet::NEIGHBOUR,
        (protocol::ICMPV6, 25..) if is_neighbour_discovery() => {
            FieldSet::of(&[Field::Ipv6NdSll, Field::Ipv6NdTll])
        }
        (protocol::ICMP | protocol::ICMPV6, 2..) => FieldSet::EMPTY,
        (protocol::TCP, 4..TCP_FLAGS_END) => FieldSet::of(&[Field::TcpFlags]),
        (_, ..4) => FieldSet::of_protocol(number),
        _ => FieldSet::EMPTY,
    }
}
