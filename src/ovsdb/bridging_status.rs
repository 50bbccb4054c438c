//! The status columns of spanning tree, bonds and LACP.

use std::collections::BTreeMap;

use pnet::util::MacAddr;
use serde_json::{Value, json};
use switch::layer2::{BpduCounters, PartnerStatus, TreeDetails, TreePort};
use switch::port::now;
use switch::{PortNo, Switch};

type Pairs = Vec<(&'static str, String)>;

/// The columns of a `Bridge` or a `Port` row. They allocate nothing for features that are off.
#[derive(Default, PartialEq)]
pub(super) struct Columns {
    status: Pairs,
    rstp_status: Pairs,
    bond_active_slave: Option<String>,
}

impl Columns {
    /// Returns the columns of both tables, and the writer leaves out those that a table lacks.
    pub(super) fn to_json(&self) -> Value {
        let mut columns = json!({
            "status": ["map", self.status],
            "rstp_status": ["map", self.rstp_status],
            "bond_active_slave": ["set", Vec::from_iter(&self.bond_active_slave)],
        });
        if self.rstp_status.is_empty() {
            columns["rstp_statistics"] = json!(["map", []]);
        }
        columns
    }
}

pub(super) fn rstp_statistics(counters: BpduCounters) -> Value {
    let pairs = [
        ("rstp_error_count", counters.errors),
        ("rstp_rx_count", counters.received),
        ("rstp_tx_count", counters.sent),
        ("rstp_uptime", counters.uptime),
    ];
    json!({"rstp_statistics": ["map", pairs]})
}

fn stp_id(id: u64) -> String {
    format!("{:04x}.{:012x}", id >> 48, id << 16 >> 16)
}

/// RSTP shows the first four bits, which are the priority, apart from the next twelve.
fn rstp_id(id: u64) -> String {
    let mut text = stp_id(id);
    text.insert(1, '.');
    text
}

fn find(tree: &Option<TreeDetails>, number: PortNo) -> Option<&TreePort> {
    let ports = &tree.as_ref()?.ports;
    ports.get(ports.binary_search_by_key(&number, |port| port.number).ok()?)
}

/// The state of one bridge.
pub(super) struct BridgingStatus {
    stp: Option<TreeDetails>,
    rstp: Option<TreeDetails>,
    /// The address of each bond's active member, which is zero if it has none.
    active_members: BTreeMap<String, [u8; 6]>,
    /// Whether each port that runs LACP has a partner.
    lacp_current: BTreeMap<PortNo, bool>,
}

impl BridgingStatus {
    pub(super) fn of(switch: &Switch) -> Self {
        let active_members = switch.bonds(now()).into_iter().map(|bond| {
            let active = bond.members.iter().find(|member| member.is_active);
            (bond.name, active.map_or([0; 6], |member| member.address))
        });
        let members = switch.lacp().into_iter().flat_map(|lacp| lacp.members);
        Self {
            stp: switch.stp_details(),
            rstp: switch.rstp_details(),
            active_members: active_members.collect(),
            lacp_current: members
                .map(|member| (member.number, member.status != PartnerStatus::Defaulted))
                .collect(),
        }
    }

    pub(super) fn bridge(&self) -> Columns {
        let mut columns = Columns::default();
        if let Some(tree) = &self.stp {
            columns.status = vec![
                ("stp_bridge_id", stp_id(tree.bridge_id)),
                ("stp_designated_root", stp_id(tree.root.root)),
                ("stp_root_path_cost", tree.root.cost.to_string()),
            ];
        }
        if let Some(tree) = &self.rstp {
            let root_port_id = tree.root_port().map_or(0, |port| port.id);
            columns.rstp_status = vec![
                ("rstp_bridge_id", rstp_id(tree.bridge_id)),
                ("rstp_bridge_port_id", format!("{root_port_id:04x}")),
                ("rstp_designated_id", rstp_id(tree.root.bridge)),
                ("rstp_designated_port_id", format!("{:04x}", tree.root.port)),
                ("rstp_root_id", rstp_id(tree.root.root)),
                ("rstp_root_path_cost", tree.root.cost.to_string()),
            ];
        }
        columns
    }

    /// The columns of the port `name`. `number` is that of one of its interfaces.
    pub(super) fn port(&self, name: &str, number: Option<PortNo>) -> Columns {
        let address = self.active_members.get(name);
        let mut columns = Columns {
            bond_active_slave: address.map(|&address| MacAddr::from(address).to_string()),
            ..Columns::default()
        };
        if let Some(port) = number.and_then(|number| find(&self.stp, number)) {
            columns.status = vec![
                ("stp_role", format!("{:?}", port.role).to_lowercase()),
                ("stp_state", format!("{:?}", port.state).to_lowercase()),
            ];
        }
        if let Some(port) = number.and_then(|number| find(&self.rstp, number)) {
            columns.rstp_status = vec![
                ("rstp_designated_bridge_id", rstp_id(port.designated.bridge)),
                ("rstp_designated_path_cost", port.designated.cost.to_string()),
                ("rstp_designated_port_id", format!("{:04x}", port.designated.port)),
                ("rstp_port_id", format!("{:04x}", port.id)),
                ("rstp_port_role", format!("{:?}", port.role)),
                ("rstp_port_state", format!("{:?}", port.state)),
            ];
        }
        columns
    }

    pub(super) fn rstp_counters(&self, number: PortNo) -> Option<BpduCounters> {
        find(&self.rstp, number).map(|port| port.counters)
    }

    pub(super) fn lacp_current(&self, number: PortNo) -> Option<bool> {
        self.lacp_current.get(&number).copied()
    }
}
