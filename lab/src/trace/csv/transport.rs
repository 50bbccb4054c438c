//! Reads the fields of a row that follow its IP addresses: the protocol, and ports or ICMP's type.
//!
//! tshark fills a column from any header of a packet, so a tunnel or an ICMP error has the ports
//! of the packet inside it. The outer header's protocol therefore chooses the columns of the ports.

use flowtable::Field;

use super::builder::Builder;
use super::columns::Column::{self, *};
use super::fault::Fault;
use super::number::digits;
use super::protocols;
use crate::trace::packet::{DEFAULT_TTL, FieldSet, LATER_FRAGMENT, protocol};

/// The columns that hold the first two fields of a protocol's header.
fn transport_columns(number: u8) -> Option<[Column; 2]> {
    Some(match number {
        protocol::TCP => [TcpSource, TcpDestination],
        protocol::UDP => [UdpSource, UdpDestination],
        protocol::SCTP => [SctpSource, SctpDestination],
        protocol::ICMP => [IcmpType, IcmpCode],
        protocol::ICMPV6 => [Icmpv6Type, Icmpv6Code],
        _ => return None,
    })
}

/// The columns that differ between the versions of IP.
pub(super) struct IpColumns {
    protocol: Column,
    fragment_offset: Column,
    dscp: Column,
    ttl: Column,
    icmp: u8,
}

pub(super) const IPV4_COLUMNS: IpColumns = IpColumns {
    protocol: Ipv4Protocol,
    fragment_offset: FragmentOffset,
    dscp: Dscp,
    ttl: Ttl,
    icmp: protocol::ICMP,
};
pub(super) const IPV6_COLUMNS: IpColumns = IpColumns {
    protocol: Ipv6Next,
    fragment_offset: Ipv6FragmentOffset,
    dscp: Ipv6Dscp,
    ttl: HopLimit,
    icmp: protocol::ICMPV6,
};

#[derive(PartialEq)]
pub(super) enum Ports {
    /// The file has columns for this row's ports, and they are empty.
    Empty,
    Other,
}

impl Builder<'_> {
    pub(super) fn ip_options(&mut self, version: &IpColumns) -> Result<(), Fault> {
        let row = self.row;
        let either = |own, other| Ok::<_, Fault>(row.byte(own)?.or(row.byte(other)?));
        if let Some(tos) = row.byte(Tos)? {
            self.set(Field::IpDscp, (tos >> 2).into());
            self.set(Field::IpEcn, tos.into());
        }
        if let Some(dscp) = either(version.dscp, Dscp)? {
            self.set(Field::IpDscp, dscp.into());
        }
        match either(version.ttl, Ttl)? {
            Some(ttl) => self.set(Field::IpTtl, ttl.into()),
            None => self.packet.key.set(Field::IpTtl, DEFAULT_TTL),
        }
        if row.number(version.fragment_offset, 0xfff8)?.is_some_and(|offset| offset > 0) {
            self.set(Field::IpFrag, LATER_FRAGMENT);
        }
        Ok(())
    }

    /// The protocol after any extension headers, if a column has it.
    pub(super) fn stated_protocol(&self, version: &IpColumns) -> Result<Option<u8>, Fault> {
        let row = self.row;
        let is_ipv6 = version.icmp == protocol::ICMPV6;
        let mut number = None;
        for column in [version.protocol, Protocol, Ipv4Protocol] {
            let name = row.text(column);
            number = match name.first() {
                None => continue,
                Some(b'0'..=b'9') if column != Protocol || !row.has(Info) => row.byte(column)?,
                // In Wireshark's export, a packet that is named after IP itself is a fragment.
                Some(_) if row.has(Info) && name.starts_with(b"IPv") => {
                    protocols::protocol_of_fragment(row.text(Info))
                }
                // Zeek writes "icmp" for both versions.
                Some(_) if name.eq_ignore_ascii_case(b"icmp") => Some(version.icmp),
                Some(_) => {
                    protocols::ip_protocol(name).or(digits(name).and_then(|it| it.try_into().ok()))
                }
            };
            break;
        }
        // The loop has a limit, because a header can name its own kind as the next.
        for _ in 0..5 {
            let next = match number.filter(|_| is_ipv6 && !row.layout.is_of_flows()) {
                Some(protocol::HOP_BY_HOP) => HopByHopNext,
                Some(protocol::ROUTING) => RoutingNext,
                Some(protocol::FRAGMENT) => FragmentNext,
                Some(protocol::DESTINATION_OPTIONS) => DestinationOptionsNext,
                Some(protocol::AH) => break,
                _ => return Ok(number),
            };
            number = row.byte(next)?;
        }
        Ok(None)
    }

    /// The protocol whose columns are filled. ICMP quotes the others, and UDP carries tunnels.
    pub(super) fn evident_protocol(&self) -> Option<u8> {
        use protocol::{ICMP, ICMPV6, SCTP, TCP, UDP};
        let is_filled = |columns: [Column; 2]| {
            columns.iter().any(|&it| !matches!(self.row.text(it), b"" | b"0"))
        };
        let has_type = |column| !self.row.text(column).is_empty() && !self.row.layout.is_of_flows();
        [ICMP, ICMPV6, UDP, TCP, SCTP].into_iter().find(|&number| match transport_columns(number) {
            Some([column @ (IcmpType | Icmpv6Type), _]) => has_type(column),
            columns => columns.is_some_and(is_filled),
        })
    }

    pub(super) fn transport(&mut self, number: u8) -> Result<Ports, Fault> {
        let row = self.row;
        let is_later_fragment = self.packet.key.get(Field::IpFrag) == LATER_FRAGMENT;
        let Some(own) = transport_columns(number).filter(|_| !is_later_fragment) else {
            return Ok(Ports::Other);
        };
        let fields = match number {
            protocol::TCP => [Field::TcpSrc, Field::TcpDst],
            protocol::UDP => [Field::UdpSrc, Field::UdpDst],
            protocol::SCTP => [Field::SctpSrc, Field::SctpDst],
            _ => return self.icmp(number, own).map(|()| Ports::Other),
        };
        self.add_unknown(FieldSet::of_protocol(number));
        let is_plain = matches!(row.text(Protocol), b"TCP" | b"UDP" | b"");
        let in_info = || protocols::ports_in_info(row.text(Info)).filter(|_| is_plain);
        let mut ports = Ports::Other;
        for (end, shared) in [SourcePort, DestinationPort].into_iter().enumerate() {
            let stated = row.number(own[end], 0xffff)?.or(row.number(shared, 0xffff)?);
            match stated.or_else(|| Some(in_info()?[end].into())) {
                Some(port) => self.set(fields[end], port.into()),
                None if row.has(own[end]) || row.has(shared) => {
                    self.set(fields[end], 0);
                    ports = Ports::Empty;
                }
                None => {}
            }
        }
        Ok(ports)
    }

    fn icmp(&mut self, number: u8, own: [Column; 2]) -> Result<(), Fault> {
        let row = self.row;
        self.add_unknown(FieldSet::of_protocol(number));
        // NetFlow keeps type and code in the destination port, which nfdump prints as 3.1 or 769.
        let text = row.text(DestinationPort);
        let in_port = match text.iter().position(|&it| it == b'.') {
            _ if !row.layout.is_of_flows() || row.text(SourcePort) != b"0" => None,
            Some(at) => digits(&text[..at]).zip(digits(&text[at + 1..])),
            None => digits(text).map(|port| (port >> 8, port & 0xff)),
        };
        let fields = FieldSet::of_protocol(number).iter();
        let from_port = [in_port.map(|(kind, _)| kind as u8), in_port.map(|(_, code)| code as u8)];
        for (part, field) in fields.enumerate() {
            let stated = row.byte(own[part])?.or(row.byte([IcmpType, IcmpCode][part])?);
            if let Some(value) = stated.or(from_port[part]) {
                self.set(field, value.into());
            }
        }
        Ok(())
    }
}
