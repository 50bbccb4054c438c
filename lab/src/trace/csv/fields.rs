//! Turns the cells of a row into a key, and counts the rows for which something had to be assumed.

use flowtable::{Field, Key};

use super::builder::Builder;
use super::columns::Column::{DestinationPort, Ipv4Source, Ipv6Source, Source, SourcePort};
use super::fault::Fault;
use super::layout::{Layout, Row};
use super::transport::{IPV4_COLUMNS, IPV6_COLUMNS, Ports};
use crate::trace::packet::{FieldSet, Packet, protocol};
use crate::trace::summary::{TraceSummary, counted};

#[derive(Default)]
pub(super) struct KeyReader {
    rows_without_ip: u64,
    rows_taken_as_tcp: u64,
    rows_with_empty_ports: u64,
}

impl KeyReader {
    /// Sets the key and the unknown fields of `packet`.
    pub(super) fn read(&mut self, row: &Row, packet: &mut Packet) -> Result<(), Fault> {
        packet.key = Key::default();
        packet.unknown = FieldSet::MACS.union(FieldSet::VLAN).union(FieldSet::IN_PORT);
        let mut builder = Builder { row, packet };
        let eth_type = builder.link()?;
        let Some(is_ipv6) = builder.addresses(eth_type)? else {
            builder.not_ip(eth_type);
            self.rows_without_ip += u64::from(packet.unknown.contains(Field::EthType));
            return Ok(());
        };
        let version = if is_ipv6 { &IPV6_COLUMNS } else { &IPV4_COLUMNS };
        builder.ip_options(version)?;
        let stated = builder.stated_protocol(version)?;
        let number = stated.or_else(|| builder.evident_protocol());
        let has_ports = [SourcePort, DestinationPort].iter().any(|&it| !row.text(it).is_empty());
        let Some(number) = number.or(has_ports.then_some(protocol::TCP)) else {
            builder.add_unknown(FieldSet::TRANSPORT);
            return Ok(());
        };
        builder.set(Field::IpProto, number.into());
        let are_ports_empty = builder.transport(number)? == Ports::Empty;
        self.rows_taken_as_tcp +=
            u64::from(stated.is_none() && builder.evident_protocol().is_none());
        self.rows_with_empty_ports += u64::from(are_ports_empty);
        Ok(())
    }

    pub(super) fn add_warnings(&self, layout: &Layout, summary: &mut TraceSummary) {
        if self.rows_without_ip > 0
            && layout.has(Ipv4Source)
            && !layout.has(Ipv6Source)
            && !layout.has(Source)
        {
            summary.warn(format_args!(
                "no IP address is in {}; if the capture has IPv6, export ipv6.src, ipv6.dst and \
                 ipv6.nxt too",
                counted(self.rows_without_ip, "row")
            ));
        }
        if self.rows_taken_as_tcp > 0 {
            summary.warn(format_args!(
                "TCP is assumed for {} with ports and no known IP protocol; a column proto with \
                 the protocol's number settles it",
                counted(self.rows_taken_as_tcp, "row")
            ));
        }
        if self.rows_with_empty_ports > 0 {
            summary.warn(format_args!(
                "the ports are empty in {} of TCP, UDP or SCTP, and count as zero, as in a later \
                 fragment (tshark needs `-o ip.defragment:FALSE -o ipv6.defragment:FALSE` to give \
                 a first fragment its ports)",
                counted(self.rows_with_empty_ports, "row")
            ));
        }
    }
}
