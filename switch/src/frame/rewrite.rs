//! Reads and rewrites header fields in place, and updates the checksums that cover them.
//!
//! Checksums are updated incrementally and never recomputed. A corrupt packet therefore stays
//! corrupt, and the cost does not depend on its length.

use std::ops::Range;

use flowtable::Field;

use super::headers::{be16, number, put_be16};
use super::parse::Network;
use super::{Packet, checksum, ether_type, protocol};

/// Which checksums cover a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coverage {
    Nothing,
    /// The IPv4 header checksum, if the packet has one.
    Header,
    /// The IPv4 header checksum, and the transport checksum through its pseudo-header.
    PseudoHeader,
    Transport,
}

/// The bytes that hold a field, and the number of bits that follow the field in them.
struct Location {
    bytes: Range<usize>,
    shift: u32,
    coverage: Coverage,
}

#[derive(PartialEq)]
enum Direction {
    Inwards,
    Outwards,
}

impl Packet<'_> {
    /// Where `field` is, if the packet has it.
    fn locate(&self, field: Field) -> Option<Location> {
        use Coverage::*;
        use Field::*;
        use Network::*;
        let layout = &self.layout;
        let location = |at: usize, length, shift, coverage| {
            Some(Location { bytes: at..at + length, shift, coverage })
        };
        let network =
            |at, length, shift, coverage| location(layout.network_at + at, length, shift, coverage);
        let transport = |wanted: u8, at: usize, length: usize| {
            let start = layout.transport_at.filter(|_| layout.protocol == wanted)? + at;
            location(start, length, 0, Transport).filter(|_| start + length <= layout.end)
        };
        let icmpv6_type = || self.get(Icmpv6Type);
        match (field, layout.network) {
            (EthDst, _) => location(0, 6, 0, Nothing),
            (EthSrc, _) => location(6, 6, 0, Nothing),
            (EthType, _) => location(layout.ether_type_at, 2, 0, Nothing),
            (VlanVid, _) if layout.tagged => location(14, 2, 0, Nothing),
            (VlanPcp, _) if layout.tagged => location(14, 2, 13, Nothing),
            (MplsLabel, Mpls) => network(0, 4, 12, Nothing),
            (MplsTc, Mpls) => network(0, 4, 9, Nothing),
            (MplsBos, Mpls) => network(0, 4, 8, Nothing),
            (MplsTtl, Mpls) => network(3, 1, 0, Nothing),
            (PbbIsid, Pbb) => network(1, 3, 0, Nothing),
            (PbbUca, Pbb) => network(0, 1, 3, Nothing),
            (IpDscp, Ipv4) => network(1, 1, 2, Header),
            (IpEcn, Ipv4) => network(1, 1, 0, Header),
            (IpTtl, Ipv4) => network(8, 1, 0, Header),
            (Ipv4Src, Ipv4) => network(12, 4, 0, PseudoHeader),
            (Ipv4Dst, Ipv4) => network(16, 4, 0, PseudoHeader),
            (IpProto, Ipv4 | Ipv6) => location(layout.protocol_at, 1, 0, Header),
            (IpDscp, Ipv6) => network(0, 2, 6, Nothing),
            (IpEcn, Ipv6) => network(0, 2, 4, Nothing),
            (Ipv6Flabel, Ipv6) => network(1, 3, 0, Nothing),
            (IpTtl, Ipv6) => network(7, 1, 0, Nothing),
            (Ipv6Src, Ipv6) => network(8, 16, 0, PseudoHeader),
            (Ipv6Dst, Ipv6) if layout.source_routed => network(24, 16, 0, Nothing),
            (Ipv6Dst, Ipv6) => network(24, 16, 0, PseudoHeader),
            (ArpOp, Arp) => network(6, 2, 0, Nothing),
            (ArpSha, Arp) => network(8, 6, 0, Nothing),
            (ArpSpa, Arp) => network(14, 4, 0, Nothing),
            (ArpTha, Arp) => network(18, 6, 0, Nothing),
            (ArpTpa, Arp) => network(24, 4, 0, Nothing),
            (TcpSrc, _) => transport(protocol::TCP, 0, 2),
            (TcpDst, _) => transport(protocol::TCP, 2, 2),
            (UdpSrc, _) => transport(protocol::UDP, 0, 2),
            (UdpDst, _) => transport(protocol::UDP, 2, 2),
            (SctpSrc, _) => transport(protocol::SCTP, 0, 2),
            (SctpDst, _) => transport(protocol::SCTP, 2, 2),
            (Icmpv4Type, Ipv4) => transport(protocol::ICMP, 0, 1),
            (Icmpv4Code, Ipv4) => transport(protocol::ICMP, 1, 1),
            (Icmpv6Type, Ipv6) => transport(protocol::ICMPV6, 0, 1),
            (Icmpv6Code, Ipv6) => transport(protocol::ICMPV6, 1, 1),
            (Ipv6NdTarget, Ipv6) if matches!(icmpv6_type()?, 135 | 136) => {
                transport(protocol::ICMPV6, 8, 16)
            }
            (NdReserved, Ipv6) if matches!(icmpv6_type()?, 135 | 136) => {
                transport(protocol::ICMPV6, 4, 4)
            }
            // As in Open vSwitch, this is the type of the first option, whatever that is.
            (NdOptionsType, Ipv6) if matches!(icmpv6_type()?, 135 | 136) => {
                transport(protocol::ICMPV6, 24, 1)
            }
            (Ipv6NdSll, Ipv6) if icmpv6_type()? == 135 => {
                location(layout.link_option_at?, 6, 0, Transport)
            }
            (Ipv6NdTll, Ipv6) if icmpv6_type()? == 136 => {
                location(layout.link_option_at?, 6, 0, Transport)
            }
            _ => None,
        }
    }

    /// The value of a field that can be set, if the packet has it.
    pub(crate) fn get(&self, field: Field) -> Option<u128> {
        if field.is_pipeline_field() {
            return Some(self.key.get(field));
        }
        let location = self.locate(field)?;
        Some(number(&self.frame.bytes()[location.bytes]) >> location.shift & wire_mask(field))
    }

    /// OFPAT_SET_FIELD: overwrites `field`, if the packet has it.
    pub(crate) fn set(&mut self, field: Field, value: u128) {
        self.set_masked(field, value, u128::MAX);
    }

    /// Overwrites the bits of `field` that `mask` has.
    pub(crate) fn set_masked(&mut self, field: Field, value: u128, mask: u128) {
        if field.is_pipeline_field() {
            self.key.set(field, self.key.get(field) & !mask | value & mask);
            return;
        }
        let Some(location) = self.locate(field) else { return };
        if self.is_nat_hidden {
            self.key.set(field, self.key.get(field) & !mask | value & mask);
            self.is_key_stale = true;
        }
        let mask = (mask & wire_mask(field)) << location.shift;
        let old = number(&self.frame.bytes()[location.bytes.clone()]);
        let new = old & !mask | value << location.shift & mask;
        if new == old {
            return;
        }
        let sctp_before = self.sctp_checksum(location.coverage);
        let length = location.bytes.len();
        let bytes = &mut self.frame.bytes_mut()[location.bytes.clone()];
        let before = checksum::sum(bytes);
        bytes.copy_from_slice(&new.to_be_bytes()[16 - length..]);
        let mut difference = checksum::difference(before, checksum::sum(bytes));
        // Every header starts at an even offset, so an odd one is the low half of a word.
        if location.bytes.start % 2 == 1 {
            difference = difference.swap_bytes();
        }
        if matches!(location.coverage, Coverage::Header | Coverage::PseudoHeader)
            && self.layout.network == Network::Ipv4
        {
            checksum::adjust(self.frame.bytes_mut(), self.layout.network_at + 10, difference);
        }
        if field == Field::IpProto {
            self.adjust_transport(
                checksum::difference(old as u16, new as u16),
                Coverage::PseudoHeader,
            );
        } else if matches!(location.coverage, Coverage::PseudoHeader | Coverage::Transport) {
            self.adjust_transport(difference, location.coverage);
        }
        if let (Some((at, before)), Some((_, after))) =
            (sctp_before, self.sctp_checksum(location.coverage))
        {
            let stored = &mut self.frame.bytes_mut()[at..at + 4];
            for (byte, flip) in stored.iter_mut().zip((before ^ after).to_le_bytes()) {
                *byte ^= flip;
            }
        }
        self.is_key_stale = true;
        if matches!(
            field,
            Field::EthType | Field::IpProto | Field::Icmpv6Type | Field::NdOptionsType
        ) {
            self.parse_again();
        }
    }

    /// OFPAT_SET_TP_SRC and OFPAT_SET_TP_DST: sets whichever of the three port `fields` the packet
    /// has.
    pub(crate) fn set_port(&mut self, fields: [Field; 3], port: u16) {
        for field in fields {
            self.set(field, port.into());
        }
    }

    /// The offset of SCTP's checksum and its correct value, if a change with this coverage affects
    /// it.
    fn sctp_checksum(&self, coverage: Coverage) -> Option<(usize, u32)> {
        let affected = coverage == Coverage::Transport && self.layout.protocol == protocol::SCTP;
        let at = self.layout.transport_at.filter(|&at| affected && at + 12 <= self.layout.end)?;
        Some((at + 8, checksum::sctp(&self.frame.bytes()[at..self.layout.end])))
    }

    pub(super) fn adjust_transport(&mut self, difference: u16, coverage: Coverage) {
        let Some(start) = self.layout.transport_at else { return };
        let at = match (self.layout.protocol, self.layout.network) {
            (protocol::TCP, _) => start + 16,
            (protocol::UDP, _) => start + 6,
            (protocol::ICMPV6, Network::Ipv6) => start + 2,
            (protocol::ICMP, Network::Ipv4) if coverage == Coverage::Transport => start + 2,
            _ => return,
        };
        let is_partial = self.frame.offload.partial.is_some_and(|partial| partial.start == start);
        let is_udp = self.layout.protocol == protocol::UDP;
        let bytes = &mut self.frame.bytes_mut()[..self.layout.end];
        if is_partial {
            // A partial checksum covers only the pseudo-header. The rest is added when the frame
            // leaves.
            if coverage == Coverage::PseudoHeader {
                checksum::adjust_partial(bytes, at, difference);
            }
        } else if !(is_udp && be16(bytes, at) == Some(0)) {
            checksum::adjust(bytes, at, difference);
            // A UDP checksum of zero means "no checksum" (RFC 768).
            if is_udp && be16(bytes, at) == Some(0) {
                put_be16(bytes, at, 0xffff);
            }
        }
    }

    /// OFPAT_DEC_NW_TTL and OFPAT_DEC_MPLS_TTL. Returns false if the TTL has expired.
    pub(crate) fn decrement(&mut self, field: Field) -> bool {
        match self.get(field) {
            Some(0 | 1) => return false,
            Some(ttl) => self.set(field, ttl - 1),
            None => {}
        }
        true
    }

    /// OFPAT_COPY_TTL_IN: copies the outer MPLS label's TTL to the label or IP header under it.
    pub(crate) fn copy_ttl_in(&mut self) {
        self.copy_ttl(Direction::Inwards);
    }

    /// OFPAT_COPY_TTL_OUT: copies the TTL of the label or IP header under the outer MPLS label to
    /// that label.
    pub(crate) fn copy_ttl_out(&mut self) {
        self.copy_ttl(Direction::Outwards);
    }

    fn copy_ttl(&mut self, direction: Direction) {
        let inwards = direction == Direction::Inwards;
        let Some(bottom) = self.get(Field::MplsBos) else { return };
        let (outer, inner) = (self.layout.network_at + 3, self.layout.network_at + 4);
        let bytes = self.frame.bytes_mut();
        // MPLS does not say what it carries, but IP starts with its version.
        let (kind, offset, header) = match (bottom, bytes.get(inner).map(|first| first >> 4)) {
            (0, _) => (ether_type::MPLS, 3, 4),
            (_, Some(4)) => (ether_type::IPV4, 8, 20),
            (_, Some(6)) => (ether_type::IPV6, 7, 40),
            _ => return,
        };
        if bytes.len() < inner + header {
            return;
        }
        let (from, to) = if inwards { (outer, inner + offset) } else { (inner + offset, outer) };
        if inwards && kind == ether_type::IPV4 {
            let difference =
                checksum::difference(u16::from(bytes[to]) << 8, u16::from(bytes[from]) << 8);
            checksum::adjust(bytes, inner + 10, difference);
        }
        bytes[to] = bytes[from];
        self.is_key_stale = true;
    }
}

/// The bits of a field that are stored in the frame. OFPVID_PRESENT is not.
fn wire_mask(field: Field) -> u128 {
    if field == Field::VlanVid { 0xfff } else { field.full_mask() }
}
