//! Reads a row's link fields and IP addresses, and decides which IP header is the outer one.

use std::net::IpAddr;

use flowtable::Field;

use super::builder::Builder;
use super::columns::Column::{self, *};
use super::fault::{self, Fault};
use super::layout::Row;
use super::number::digits;
use super::protocols;
use crate::trace::packet::{FieldSet, ether_type, protocol, set_interface};

const IPV4_IN_IP: u8 = 4;
const IPV6_IN_IP: u8 = 41;
const ADDRESS_COLUMNS: [[Column; 2]; 3] =
    [[Ipv4Source, Ipv4Destination], [Ipv6Source, Ipv6Destination], [Source, Destination]];

/// Parses an address, which some data sets write as one number.
fn ip_address(text: &[u8]) -> Option<IpAddr> {
    let as_number = || Some(u32::try_from(digits(text)?).ok()?.to_be_bytes().into());
    str::from_utf8(text).ok()?.trim_matches(['[', ']']).parse().ok().or_else(as_number)
}

fn mac_address(text: &[u8]) -> Option<u64> {
    let mut parts = str::from_utf8(text).ok()?.split([':', '-']);
    let mut next = || u8::from_str_radix(parts.next()?, 16).ok();
    let mac = (0..6).try_fold(0, |mac, _| Some(mac << 8 | u64::from(next()?)))?;
    parts.next().is_none().then_some(mac)
}

/// Whether the outer header of a row is IPv6, if the row has both versions.
fn is_ipv6_outside(row: &Row, eth_type: Option<u16>) -> Result<bool, Fault> {
    Ok(match (eth_type, row.byte(Ipv6Next)?, row.byte(Ipv4Protocol)?) {
        (Some(ether_type::IPV6), ..) => true,
        (Some(ether_type::IPV4), ..) | (.., Some(IPV6_IN_IP | protocol::GRE)) => false,
        (
            _,
            Some(IPV4_IN_IP | protocol::GRE | protocol::ROUTING | protocol::DESTINATION_OPTIONS),
            _,
        ) => true,
        // One of the two carries a tunnel over UDP, and the other cannot if it is not UDP.
        (_, Some(protocol::UDP), Some(inner)) => inner != protocol::UDP,
        _ => false,
    })
}

impl Builder<'_> {
    /// Sets the fields of the link, and returns the EtherType if the row has it.
    pub(super) fn link(&mut self) -> Result<Option<u16>, Fault> {
        let row = self.row;
        let interface = row.number(Interface, u64::from(u32::MAX)).unwrap_or_default();
        // OpenFlow reserves the highest port numbers, and exporters use them for "none".
        let interface = interface.filter(|&number| number < 0xffff_feff);
        set_interface(&mut self.packet.key, interface.unwrap_or(0) as u32);
        if interface.is_some() {
            self.packet.unknown = self.packet.unknown.without(FieldSet::IN_PORT);
        }
        for (field, column, other) in
            [(Field::EthSrc, EthSource, Source), (Field::EthDst, EthDestination, Destination)]
        {
            let text = row.first(column);
            if text.is_empty() {
                // Wireshark shows MACs as the addresses of a packet that has no others.
                if let Some(mac) =
                    Some(row.text(other)).filter(|it| it.len() == 17).and_then(mac_address)
                {
                    self.set(field, mac.into());
                }
                continue;
            }
            let mac = mac_address(text).ok_or(Fault::in_column(fault::BAD_ADDRESS, column))?;
            // nfdump writes zeros for what the exporter did not send.
            if mac != 0 || !row.layout.is_of_flows() {
                self.set(field, mac.into());
            }
        }
        match row.number(VlanId, 4095)? {
            Some(0) if row.layout.is_of_flows() => {}
            Some(id) => self.set(Field::VlanVid, u128::from(id) | Field::VLAN_PRESENT),
            None if row.has(VlanId) => {
                self.packet.unknown = self.packet.unknown.without(FieldSet::VLAN)
            }
            None => {}
        }
        let is_tag =
            |kind: &u64| matches!(*kind as u16, ether_type::VLAN | ether_type::VLAN_SERVICE);
        let outer = row.number(EthType, 0xffff)?.filter(|kind| !is_tag(kind));
        Ok(outer
            .or(row.number(VlanType, 0xffff)?.filter(|kind| !is_tag(kind)))
            .map(|kind| kind as u16))
    }

    /// Sets the IP addresses, and returns whether they are IPv6, or `None` if the row has none.
    pub(super) fn addresses(&mut self, eth_type: Option<u16>) -> Result<Option<bool>, Fault> {
        let row = self.row;
        // IPFIX exporters write zeros in the columns of the other version.
        let is_filled = |columns: &[Column; 2]| {
            columns.iter().any(|&column| !matches!(row.text(column), b"" | b"0.0.0.0" | b"::"))
        };
        let is_not_empty =
            |columns: &[Column; 2]| columns.iter().any(|&it| !row.text(it).is_empty());
        let [ipv4, ipv6, _] = &ADDRESS_COLUMNS;
        let columns = if is_filled(ipv4) && is_filled(ipv6) && is_ipv6_outside(row, eth_type)? {
            Some(ipv6)
        } else {
            let filled = ADDRESS_COLUMNS.iter().find(|columns| is_filled(columns));
            filled.or_else(|| ADDRESS_COLUMNS.iter().find(|columns| is_not_empty(columns)))
        };
        let Some(columns) = columns else { return Ok(None) };
        let mut addresses = [None; 2];
        for (address, &column) in addresses.iter_mut().zip(columns).filter(|(_, it)| row.has(**it))
        {
            *address = ip_address(row.first(column));
            if address.is_none() {
                let is_link_address = matches!(column, Source | Destination) && self.is_link_row();
                return if is_link_address {
                    Ok(None)
                } else {
                    Err(Fault::in_column(fault::BAD_ADDRESS, column))
                };
            }
        }
        let is_ipv6 = addresses.iter().flatten().any(IpAddr::is_ipv6);
        self.add_unknown(if is_ipv6 { FieldSet::IPV6 } else { FieldSet::IPV4 });
        self.set(Field::EthType, if is_ipv6 { ether_type::IPV6 } else { ether_type::IPV4 }.into());
        let fields = [[Field::Ipv4Src, Field::Ipv6Src], [Field::Ipv4Dst, Field::Ipv6Dst]];
        for (address, [ipv4, ipv6]) in addresses.into_iter().zip(fields) {
            match address {
                Some(IpAddr::V6(address)) => self.set(ipv6, address.to_bits()),
                Some(IpAddr::V4(address)) if !is_ipv6 => self.set(ipv4, address.to_bits().into()),
                Some(_) => return Err(Fault::in_column(fault::MIXED_ADDRESSES, columns[1])),
                None => {}
            }
        }
        Ok(Some(is_ipv6))
    }

    /// Whether Wireshark's Source and Destination are those of a packet that is not IP. They are
    /// then MACs, or names such as `Cisco_12:34:56` and `Broadcast`.
    fn is_link_row(&self) -> bool {
        let is_mac = |text: &[u8]| {
            let has_vendor = text.contains(&b'_') && text.contains(&b':');
            has_vendor || text == b"Broadcast" || mac_address(text).is_some()
        };
        protocols::ether_type(self.row.text(Protocol)).is_some()
            || [Source, Destination].iter().any(|&column| is_mac(self.row.text(column)))
    }

    pub(super) fn not_ip(&mut self, eth_type: Option<u16>) {
        let Some(kind) = eth_type.or_else(|| protocols::ether_type(self.row.text(Protocol))) else {
            return self.add_unknown(FieldSet::of(&[Field::EthType]));
        };
        self.set(Field::EthType, kind.into());
        self.add_unknown(FieldSet::of_ether_type(kind));
    }
}
