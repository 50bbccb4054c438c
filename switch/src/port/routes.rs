//! Reads the machine's routes and neighbours, which decide where a tunnel's packets leave.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use netlink_packet_route::neighbour::NeighbourMessage;
use netlink_packet_route::route::{RouteAttribute, RouteMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::netlink::{NLMSG_HDRLEN, attribute, dump, transact, u32_at};

/// The size of `struct rtmsg`, and of `struct ndmsg`.
const FIXED_PART_LEN: usize = 12;

fn address(attributes: &[u8], kind: u16) -> Option<IpAddr> {
    let bytes = attribute(attributes, kind)?;
    let ipv4 = <[u8; 4]>::try_from(&bytes[..]).map(IpAddr::from);
    ipv4.or_else(|_| <[u8; 16]>::try_from(&bytes[..]).map(IpAddr::from)).ok()
}

/// A route of the machine, as `ip route` shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// The first address of the prefix.
    pub destination: IpAddr,
    /// The length of the prefix.
    pub prefix_length: u8,
    /// The ifindex of the interface that packets leave through.
    pub interface: u32,
    /// The next router, unless the destination is on the interface's own link.
    pub gateway: Option<IpAddr>,
    /// The preferred source address.
    pub source: Option<IpAddr>,
    /// Whether the destination is an address of this machine.
    pub is_local: bool,
}

impl Route {
    /// The route that a packet with this destination and mark takes.
    pub fn to(destination: IpAddr, mark: u32) -> io::Result<Self> {
        let mut query = RouteMessage::default();
        (query.header.address_family, query.header.destination_prefix_length) = match destination {
            IpAddr::V4(_) => (AddressFamily::Inet, 32),
            IpAddr::V6(_) => (AddressFamily::Inet6, 128),
        };
        query.attributes.push(RouteAttribute::Destination(destination.into()));
        query.attributes.push(RouteAttribute::Mark(mark));
        let reply = transact(RouteNetlinkMessage::GetRoute(query), 0)?;
        Self::parse(&reply).ok_or_else(|| io::ErrorKind::NetworkUnreachable.into())
    }

    /// The unicast and local routes of all tables.
    pub fn all() -> io::Result<Vec<Self>> {
        let messages = dump(RouteNetlinkMessage::GetRoute(RouteMessage::default()))?;
        Ok(messages.iter().filter_map(|message| Self::parse(message)).collect())
    }

    fn parse(message: &[u8]) -> Option<Self> {
        let body = message.get(NLMSG_HDRLEN..)?;
        let (&[family, prefix_length, _, _, _, _, _, kind, ..], attributes) =
            body.split_first_chunk::<FIXED_PART_LEN>()?;
        let any = match i32::from(family) {
            libc::AF_INET => Ipv4Addr::UNSPECIFIED.into(),
            libc::AF_INET6 => Ipv6Addr::UNSPECIFIED.into(),
            _ => return None,
        };
        matches!(kind, libc::RTN_UNICAST | libc::RTN_LOCAL).then_some(Self {
            destination: address(attributes, libc::RTA_DST).unwrap_or(any),
            prefix_length,
            interface: u32_at(&attribute(attributes, libc::RTA_OIF)?, 0)?,
            gateway: address(attributes, libc::RTA_GATEWAY),
            source: address(attributes, libc::RTA_PREFSRC),
            is_local: kind == libc::RTN_LOCAL,
        })
    }
}

/// An entry of the machine's ARP or neighbour discovery cache, as `ip neighbour` shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbour {
    /// The IP address.
    pub ip: IpAddr,
    /// The Ethernet address.
    pub address: [u8; 6],
    /// The ifindex of the interface that leads to it.
    pub interface: u32,
}

impl Neighbour {
    /// The neighbours whose unicast Ethernet address is known.
    pub fn all() -> io::Result<Vec<Self>> {
        let messages = dump(RouteNetlinkMessage::GetNeighbour(NeighbourMessage::default()))?;
        Ok(messages.iter().filter_map(|message| Self::parse(message)).collect())
    }

    fn parse(message: &[u8]) -> Option<Self> {
        let attributes = message.get(NLMSG_HDRLEN + FIXED_PART_LEN..)?;
        let ethernet: [u8; 6] = attribute(attributes, libc::NDA_LLADDR)?.try_into().ok()?;
        (ethernet != [0; 6] && ethernet[0] & 1 == 0).then_some(Self {
            ip: address(attributes, libc::NDA_DST)?,
            address: ethernet,
            interface: u32_at(message, NLMSG_HDRLEN + 4)?,
        })
    }
}
