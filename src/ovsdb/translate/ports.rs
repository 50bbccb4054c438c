//! A bridge's `Port` and `Interface` rows.

use switch::PortNo;

use super::{Complaints, ethernet_address, refuse};
use crate::datapath::{PortConfig, PortKind};
use crate::ovsdb::replica::Row;

pub(in crate::ovsdb) const INTERFACE_TYPES: [&str; 3] = ["internal", "system", "tap"];

const UNSUPPORTED_OF_PORTS: [&str; 7] =
    ["tag", "trunks", "vlan_mode", "cvlans", "qos", "protected", "lacp"];
const UNSUPPORTED_OF_INTERFACES: [&str; 5] =
    ["ingress_policing_rate", "ingress_policing_kpkts_rate", "bfd", "cfm_mpid", "lldp"];

/// The interface that has the bridge's name is its local port, and gets `address`.
pub(super) fn of_bridge(
    bridge: Row<'_>,
    address: [u8; 6],
    complaints: &mut Complaints,
) -> Vec<PortConfig> {
    let mut configs = Vec::new();
    for port in bridge.rows("ports", "Port") {
        refuse(port, &format!("port {}: ", port.text("name")), &UNSUPPORTED_OF_PORTS, complaints);
        for row in port.rows("interfaces", "Interface") {
            let mut config = interface(row, complaints);
            if port.values("interfaces").len() > 1 {
                config.kind = PortKind::Unsupported("bonds are not supported".to_owned());
            } else if config.name == bridge.text("name") {
                (config.kind, config.number, config.address) =
                    (PortKind::Tap, Some(PortNo::LOCAL), Some(address));
            }
            configs.push(config);
        }
    }
    // So that eth2 is numbered before eth10.
    configs.sort_by(|a, b| (a.name.len(), &a.name).cmp(&(b.name.len(), &b.name)));
    configs
}

fn interface(row: Row<'_>, complaints: &mut Complaints) -> PortConfig {
    let (name, mac) = (row.text("name"), row.text("mac"));
    refuse(row, &format!("interface {name}: "), &UNSUPPORTED_OF_INTERFACES, complaints);
    let kind = match row.text("type") {
        "" | "system" => PortKind::System,
        "internal" | "tap" => PortKind::Tap,
        other => PortKind::Unsupported(format!("interfaces of type {other} are not supported")),
    };
    let address = ethernet_address(mac).filter(|_| kind == PortKind::Tap);
    if address.is_none() && !mac.is_empty() {
        complaints.push(format!(
            "interface {name}: mac needs an internal interface and a unicast address"
        ));
    }
    PortConfig {
        number: row.small_number("ofport_request").map(PortNo),
        mtu: row.small_number("mtu_request"),
        address,
        ..PortConfig::new(name, kind)
    }
}
