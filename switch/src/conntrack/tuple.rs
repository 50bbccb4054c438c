//! The header fields that identify one direction of a connection.

use std::net::IpAddr;

use crate::frame::protocol::{ICMP, ICMPV6, SCTP, TCP, UDP};

/// The addresses, protocol and ports that the packets of one direction arrive with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Tuple {
    /// The IP protocol number.
    pub protocol: u8,
    /// The source address.
    pub src: IpAddr,
    /// The destination address.
    pub dst: IpAddr,
    /// The source port of TCP, UDP or SCTP, and zero for other protocols.
    pub src_port: u16,
    /// The destination port of TCP, UDP or SCTP, and zero for other protocols.
    pub dst_port: u16,
    /// The identifier of an ICMP query, and zero for other protocols.
    pub icmp_id: u16,
    /// The type of an ICMP query or of its answer.
    pub icmp_type: u8,
    /// The ICMP code.
    pub icmp_code: u8,
}

/// The original direction is that of the packet that was committed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Original,
    Reply,
}

impl Direction {
    pub(super) fn opposite(self) -> Self {
        if self == Self::Original { Self::Reply } else { Self::Original }
    }
}

/// The types of an ICMP query and of its answer.
struct Query {
    request: u8,
    reply: u8,
}

/// Echo, timestamp and information (RFC 792).
const ICMP_QUERIES: [Query; 3] = [
    Query { request: 8, reply: 0 },
    Query { request: 13, reply: 14 },
    Query { request: 15, reply: 16 },
];
/// Echo (RFC 4443).
const ICMPV6_QUERIES: [Query; 1] = [Query { request: 128, reply: 129 }];

impl Tuple {
    pub(super) fn new(protocol: u8, src: IpAddr, dst: IpAddr) -> Self {
        Self {
            protocol,
            src,
            dst,
            src_port: 0,
            dst_port: 0,
            icmp_id: 0,
            icmp_type: 0,
            icmp_code: 0,
        }
    }

    pub(super) fn has_ports(&self) -> bool {
        matches!(self.protocol, TCP | UDP | SCTP)
    }

    /// Whether the protocol is the ICMP of the addresses' IP version.
    pub(crate) fn is_icmp(&self) -> bool {
        self.protocol == if self.src.is_ipv4() { ICMP } else { ICMPV6 }
    }

    fn queries(&self) -> &'static [Query] {
        if self.src.is_ipv4() { &ICMP_QUERIES } else { &ICMPV6_QUERIES }
    }

    pub(super) fn is_icmp_request(&self) -> bool {
        self.queries().iter().any(|query| query.request == self.icmp_type)
    }

    /// The ICMP type of the other direction, if this one is a query or its answer.
    pub(super) fn opposite_icmp_type(&self) -> Option<u8> {
        self.queries().iter().find_map(|&Query { request, reply }| match self.icmp_type {
            kind if kind == request => Some(reply),
            kind => (kind == reply).then_some(request),
        })
    }

    /// The tuple of a packet that answers one with this tuple.
    #[inline]
    pub(super) fn reversed(&self) -> Self {
        let icmp_type = if self.is_icmp() { self.opposite_icmp_type() } else { None };
        Self {
            src: self.dst,
            dst: self.src,
            src_port: self.dst_port,
            dst_port: self.src_port,
            icmp_type: icmp_type.unwrap_or(self.icmp_type),
            ..*self
        }
    }
}
