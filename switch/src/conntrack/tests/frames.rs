//! Builds the frames that hosts would send.

use std::net::{IpAddr, SocketAddr};

use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::util::{checksum, ipv4_checksum, ipv6_checksum};

use crate::Frame;
use crate::frame::{Gso, GsoType, Offload, PartialChecksum};

pub(super) const FIN: u8 = 0x01;
pub(super) const SYN: u8 = 0x02;
pub(super) const RST: u8 = 0x04;
pub(super) const ACK: u8 = 0x10;

/// The addresses of one IP version.
pub(super) struct Hosts {
    pub(super) client: IpAddr,
    pub(super) other_client: IpAddr,
    pub(super) server: IpAddr,
    /// An address for NAT, whose text is longer than that of the others.
    pub(super) public: IpAddr,
    pub(super) router: IpAddr,
}

fn hosts(addresses: [&str; 5]) -> Hosts {
    let [client, other_client, server, public, router] =
        addresses.map(|text| text.parse().unwrap());
    Hosts { client, other_client, server, public, router }
}

pub(super) fn ipv4() -> Hosts {
    hosts(["10.0.0.1", "10.0.0.3", "10.0.0.2", "192.168.100.200", "10.0.0.254"])
}

pub(super) fn both_versions() -> [Hosts; 2] {
    [ipv4(), hosts(["fc00::1", "fc00::3", "fc00::2", "2001:db8:aaaa::200", "fc00::fe"])]
}

/// The two ends of a packet. For an ICMP query, the source port is the identifier.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) src: SocketAddr,
    pub(super) dst: SocketAddr,
}

pub(super) fn ends(src: IpAddr, src_port: u16, dst: IpAddr, dst_port: u16) -> Ends {
    Ends { src: (src, src_port).into(), dst: (dst, dst_port).into() }
}

impl Hosts {
    /// From the client's `port` to the server's port 80.
    pub(super) fn from(&self, port: u16) -> Ends {
        ends(self.client, port, self.server, 80)
    }
}

/// A TCP header without its ports.
#[derive(Clone, Copy)]
pub(super) struct Tcp<'a> {
    pub(super) flags: u8,
    pub(super) seq: u32,
    pub(super) ack: u32,
    pub(super) window: u16,
    pub(super) options: &'a [u8],
}

pub(super) fn tcp(flags: u8, seq: u32, ack: u32) -> Tcp<'static> {
    Tcp { flags, seq, ack, window: 1000, options: &[] }
}

impl Ends {
    pub(super) fn back(self) -> Self {
        Self { src: self.dst, dst: self.src }
    }

    /// An Ethernet frame with an IP packet. `position` is the offset of a fragment, plus 1 if more
    /// follow.
    pub(super) fn ip(self, protocol: u8, position: Option<u16>, payload: &[u8]) -> Vec<u8> {
        let length =
            |header: usize| u16::try_from(header + payload.len()).unwrap_or(0).to_be_bytes();
        let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
        match (self.src.ip(), self.dst.ip()) {
            (IpAddr::V4(src), IpAddr::V4(dst)) => {
                let word = position.map_or(0, |position| position >> 3 | (position & 1) << 13);
                let start =
                    [&[0x45, 0], &length(20), &[0, 7], &word.to_be_bytes(), &[64, protocol]];
                let mut header = [
                    start.map(|part| &part[..]).concat(),
                    vec![0; 2],
                    src.octets().into(),
                    dst.octets().into(),
                ]
                .concat();
                let sum = checksum(&header, 5);
                header[10..12].copy_from_slice(&sum.to_be_bytes());
                frame.extend([8, 0].into_iter().chain(header));
            }
            (IpAddr::V6(src), IpAddr::V6(dst)) => {
                frame.extend([0x86, 0xdd, 0x60, 0, 0, 0]);
                frame.extend(length(if position.is_some() { 8 } else { 0 }));
                frame.extend([if position.is_some() { 44 } else { protocol }, 64]);
                frame.extend(src.octets().into_iter().chain(dst.octets()));
                if let Some([high, low]) = position.map(u16::to_be_bytes) {
                    frame.extend([protocol, 0, high, low, 0, 0, 0, 7]);
                }
            }
            _ => unreachable!(),
        }
        [&frame, payload].concat()
    }

    fn with_checksum(self, protocol: u8, at: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let (word, next) = (at / 2, IpNextHeaderProtocol(protocol));
        let sum = match (self.src.ip(), self.dst.ip()) {
            _ if protocol == 1 => checksum(&bytes, word),
            (IpAddr::V4(src), IpAddr::V4(dst)) => {
                ipv4_checksum(&bytes, word, &[], &src, &dst, next)
            }
            (IpAddr::V6(src), IpAddr::V6(dst)) => {
                ipv6_checksum(&bytes, word, &[], &src, &dst, next)
            }
            _ => unreachable!(),
        };
        let sum = if sum == 0 && protocol == 17 { 0xffff } else { sum };
        bytes[at..at + 2].copy_from_slice(&sum.to_be_bytes());
        self.ip(protocol, None, &bytes)
    }

    fn ports(self) -> Vec<u8> {
        [self.src.port().to_be_bytes(), self.dst.port().to_be_bytes()].concat()
    }

    pub(super) fn udp(self, data: &[u8]) -> Vec<u8> {
        let length = (8 + data.len() as u16).to_be_bytes();
        self.with_checksum(17, 6, [&self.ports()[..], &length, &[0; 2], data].concat())
    }

    pub(super) fn tcp(self, header: Tcp<'_>, data: &[u8]) -> Vec<u8> {
        let mut bytes = self.ports();
        bytes.extend(header.seq.to_be_bytes().into_iter().chain(header.ack.to_be_bytes()));
        bytes.extend([(5 + header.options.len() as u8 / 4) << 4, header.flags]);
        bytes.extend(header.window.to_be_bytes().into_iter().chain([0; 4]));
        self.with_checksum(6, 16, [&bytes, header.options, data].concat())
    }

    /// An ICMP message. `kinds` has its type in ICMP and in ICMPv6.
    pub(super) fn icmp(self, kinds: [u8; 2], body: &[u8]) -> Vec<u8> {
        let (protocol, kind) = if self.src.is_ipv4() { (1, kinds[0]) } else { (58, kinds[1]) };
        self.with_checksum(protocol, 2, [&[kind, 0, 0, 0], body].concat())
    }

    pub(super) fn echo_request(self) -> Vec<u8> {
        self.icmp([8, 128], &[&self.src.port().to_be_bytes()[..], b"\0\x01ping"].concat())
    }

    pub(super) fn echo_reply(self) -> Vec<u8> {
        self.icmp([0, 129], &[&self.dst.port().to_be_bytes()[..], b"\0\x01ping"].concat())
    }

    /// A "destination unreachable" that quotes the IP packet in `frame`.
    pub(super) fn unreachable(self, frame: &[u8]) -> Vec<u8> {
        self.icmp([3, 1], &[&[0; 4], &frame[14..]].concat())
    }

    /// The offset of the transport header.
    pub(super) fn transport_at(self) -> usize {
        if self.src.is_ipv4() { 34 } else { 54 }
    }

    /// Divides the packet in `frame` into fragments with `size` bytes of data.
    pub(super) fn fragments(self, frame: &[u8], size: usize) -> Vec<Vec<u8>> {
        let protocol = frame[if self.src.is_ipv4() { 23 } else { 20 }];
        let data = &frame[self.transport_at()..];
        let fragment = |(index, part)| {
            let has_more = (index + 1) * size < data.len();
            self.ip(protocol, Some((index * size) as u16 | u16::from(has_more)), part)
        };
        data.chunks(size).enumerate().map(fragment).collect()
    }

    /// A TCP segment as a veth pair delivers it: with a partial checksum, and to be divided into
    /// segments of `size` bytes.
    pub(super) fn offloaded(self, header: Tcp<'_>, data: &[u8], size: usize) -> Frame {
        let (mut bytes, start) = (self.tcp(header, data), self.transport_at());
        let addresses = if self.src.is_ipv4() { 26..34 } else { 22..54 };
        let length = ((bytes.len() - start) as u32).to_be_bytes();
        let sum = !checksum(&[&bytes[addresses], &length, &[0, 6]].concat(), usize::MAX);
        bytes[start + 16..start + 18].copy_from_slice(&sum.to_be_bytes());
        let kind = if self.src.is_ipv4() { GsoType::TcpV4 } else { GsoType::TcpV6 };
        let mut frame = Frame::new(&bytes);
        frame.offload = Offload {
            partial: Some(PartialChecksum { start, offset: 16 }),
            gso: Some(Gso::new(kind, size)),
        };
        frame
    }
}
