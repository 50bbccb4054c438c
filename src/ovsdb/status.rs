//! Writing back what tools read: port numbers, errors, link and connection states, counters.
//!
//! `cur_cfg` goes in the same transaction as the rest, so when `ovs-vsctl` returns, its change
//! is in force and its results can be read.

use std::collections::{BTreeSet, HashMap};

use ofagent::Role;
use ofagent::transport::EndpointStatus;
use serde_json::{Value, json};
use switch::layer2::BpduCounters;
use switch::port::{PortConfig, PortStats};
use switch::{Count, Dpid, PortNo};

use super::bfd_status;
use super::bridging_status::{self, BridgingStatus, Columns};
use super::capabilities;
use super::columns::DATABASE;
use super::replica::{Replica, Row};
use super::translate::{DATAPATH_TYPES, INTERFACE_TYPES};
use crate::datapath::{Bridge, Datapath, PortStatus};

/// The status of one row. It is turned into JSON only when it changes.
#[derive(PartialEq)]
enum Status {
    /// The value for `cur_cfg`.
    Root(u64),
    Bridge(Dpid, Columns),
    Port(Columns),
    RstpCounters(BpduCounters),
    Mirror(Count),
    /// The other values are `lacp_current` and `bfd_status`.
    Interface(PortStatus, Option<bool>, Vec<(&'static str, String)>),
    Datapath,
    Counters([u64; COUNTERS.len()]),
    Controller(EndpointStatus, ConnectionAges),
}

/// A controller's `sec_since_connect` and `sec_since_disconnect`.
#[derive(Clone, Copy, PartialEq)]
struct ConnectionAges([Option<u64>; 2]);

const COUNTERS: [&str; 7] =
    ["rx_packets", "rx_bytes", "rx_dropped", "rx_errors", "tx_packets", "tx_bytes", "tx_dropped"];

fn port_counters(stats: PortStats) -> Status {
    let PortStats { received, receive_drops, receive_errors, sent, send_drops, .. } = stats;
    Status::Counters([
        received.packets,
        received.bytes,
        receive_drops,
        receive_errors,
        sent.packets,
        sent.bytes,
        send_drops,
    ])
}

fn optional(value: Option<impl Into<Value>>) -> Value {
    value.map_or_else(|| json!(["set", []]), Into::into)
}

fn interface(status: &PortStatus) -> Value {
    let (port, link, error) = match status {
        PortStatus::Working { info, link, error, .. } => {
            (Some(info), link.as_ref(), error.as_deref())
        }
        PortStatus::Failed(error) => (None, None, Some(&**error)),
    };
    let state = |up: bool| if up { "up" } else { "down" };
    let mut details = Vec::new();
    if let PortStatus::Working { tunnel_egress: Some(egress), .. } = status {
        details.push(("tunnel_egress_iface", &*egress.name));
        details.push(("tunnel_egress_iface_carrier", state(egress.carrier)));
    }
    let number = |number: PortNo| i64::from(number.0 as u16);
    let speed = port.map(|port| u64::from(port.speed) * 1_000_000).filter(|&speed| speed > 0);
    json!({
        "error": optional(error),
        "ofport": port.map_or(-1, |port| number(port.number)),
        "admin_state": optional(port.map(|port| state(!port.config.contains(PortConfig::DOWN)))),
        "link_state": optional(port.map(|port| state(port.is_live()))),
        "link_speed": optional(speed),
        "duplex": optional(speed.map(|_| "full")),
        "mac_in_use": optional(port.map(|port| port.address_text())),
        "ifindex": optional(link.map(|link| link.index)),
        "status": ["map", details],
        "mtu": optional(link.map(|link| link.mtu)),
    })
}

fn controller(status: &EndpointStatus, ConnectionAges(ages): ConnectionAges) -> Value {
    let role = match status.role {
        Role::Master => "master",
        Role::Slave => "slave",
        _ => "other",
    };
    let mut details =
        vec![("state", if status.connected { "ACTIVE" } else { "BACKOFF" }.to_owned())];
    details.extend(status.last_error.clone().map(|error| ("last_error", error)));
    for (key, age) in ["sec_since_connect", "sec_since_disconnect"].into_iter().zip(ages) {
        details.extend(age.map(|seconds| (key, seconds.to_string())));
    }
    if status.packet_ins_dropped > 0 {
        details.push(("packet-in-dropped", status.packet_ins_dropped.to_string()));
    }
    json!({"is_connected": status.connected, "role": role, "status": ["map", details]})
}

impl Status {
    fn table_and_columns(&self) -> (&'static str, Value) {
        match self {
            Self::Root(configuration) => (
                DATABASE,
                json!({
                    "cur_cfg": configuration,
                    "datapath_types": ["set", DATAPATH_TYPES],
                    "iface_types": ["set", INTERFACE_TYPES],
                }),
            ),
            Self::Bridge(dpid, bridging) => {
                let mut columns = bridging.to_json();
                columns["datapath_id"] = dpid.to_string().into();
                columns["datapath_version"] =
                    concat!("flowswitch ", env!("CARGO_PKG_VERSION")).into();
                ("Bridge", columns)
            }
            Self::Port(bridging) => ("Port", bridging.to_json()),
            Self::RstpCounters(counters) => ("Port", bridging_status::rstp_statistics(*counters)),
            Self::Mirror(Count { packets, bytes }) => (
                "Mirror",
                json!({"statistics": ["map", [["tx_bytes", bytes], ["tx_packets", packets]]]}),
            ),
            Self::Interface(status, lacp_current, bfd) => {
                let mut columns = interface(status);
                columns["lacp_current"] = optional(*lacp_current);
                columns["bfd_status"] = json!(["map", bfd]);
                ("Interface", columns)
            }
            Self::Datapath => ("Datapath", capabilities::datapath_columns()),
            Self::Counters(counters) => {
                let pairs: Vec<_> = COUNTERS.iter().zip(counters).collect();
                ("Interface", json!({"statistics": ["map", pairs]}))
            }
            Self::Controller(status, ages) => ("Controller", controller(status, *ages)),
        }
    }
}

fn bridge_statuses<'r>(row: Row<'r>, bridge: &Bridge, record: &mut impl FnMut(Row<'r>, Status)) {
    let bridging = bridge.service().inspect(|agent| BridgingStatus::of(agent.switch()));
    record(row, Status::Bridge(bridge.config().settings.dpid, bridging.bridge()));
    for port in row.rows("ports", "Port") {
        let mut number = None;
        for row in port.rows("interfaces", "Interface") {
            let name = row.text("name");
            let Some(status) = bridge.port_status(name) else { continue };
            let (mut lacp_current, mut bfd) = (None, None);
            if let PortStatus::Working { info, .. } = &status {
                (number, lacp_current) = (Some(info.number), bridging.lacp_current(info.number));
                bfd = bridge.service().inspect(|agent| agent.switch().bfd_status(info.number));
            }
            record(row, Status::Interface(status, lacp_current, bfd_status::pairs(bfd)));
            if let Some(stats) = bridge.port_stats(name) {
                record(row, port_counters(stats));
            }
        }
        record(port, Status::Port(bridging.port(port.text("name"), number)));
        if let Some(counters) = number.and_then(|number| bridging.rstp_counters(number)) {
            record(port, Status::RstpCounters(counters));
        }
    }
    for row in row.rows("mirrors", "Mirror") {
        let count = bridge.service().inspect(|agent| agent.switch().mirror_stats(row.uuid));
        record(row, Status::Mirror(count.unwrap_or_default()));
    }
    for row in row.rows("controller", "Controller") {
        let status = bridge.endpoint_status(row.text("target"));
        let ages = [status.connected_at, status.disconnected_at]
            .map(|time| time.map(|time| time.elapsed().as_secs()));
        record(row, Status::Controller(status, ConnectionAges(ages)));
    }
}

/// Which rows get their `statistics` column written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counters {
    All,
    OfNewRows,
}

/// What some rows hold. The key is a row's UUID, and whether the value is that row's counters.
type Written = HashMap<(String, bool), Status>;

/// A transaction that is being built.
struct Transaction<'s> {
    schema: &'s Value,
    counters: Counters,
    operations: Vec<Value>,
}

impl Transaction<'_> {
    /// Adds an operation for each of `statuses` that differs from what was written `earlier`.
    /// Returns what their rows hold afterwards.
    fn update(&mut self, mut earlier: Written, statuses: Vec<(Row<'_>, Status)>) -> Written {
        let (mut written, keeps_counters) = (Written::new(), self.counters == Counters::OfNewRows);
        for (row, status) in statuses {
            let is_counters =
                matches!(status, Status::Counters(_) | Status::Mirror(_) | Status::RstpCounters(_));
            let key = (row.uuid.to_owned(), is_counters);
            let status = match earlier.remove(&key) {
                Some(old) if old == status || (is_counters && keeps_counters) => old,
                // A controller's ages alone are written only together with the counters.
                Some(Status::Controller(old, ages))
                    if keeps_counters
                        && matches!(&status, Status::Controller(new, _) if *new == old) =>
                {
                    Status::Controller(old, ages)
                }
                _ => {
                    self.write(row, &status);
                    status
                }
            };
            written.insert(key, status);
        }
        written
    }

    fn write(&mut self, row: Row<'_>, status: &Status) {
        let (table, mut columns) = status.table_and_columns();
        if let Some(columns) = columns.as_object_mut() {
            let known = &self.schema["tables"][table]["columns"];
            columns.retain(|column, _| known.get(column).is_some());
        }
        let condition = json!([["_uuid", "==", ["uuid", row.uuid]]]);
        self.operations
            .push(json!({"op": "update", "table": table, "where": condition, "row": columns}));
    }
}

/// Remembers what has been written to the database, so that only changes are written.
pub(super) struct StatusWriter {
    schema: Value,
    /// The rows of each bridge, by its name.
    bridges: HashMap<String, Written>,
    /// The rows that belong to no bridge.
    general: Written,
}

impl StatusWriter {
    pub(super) fn new(schema: Value) -> Self {
        Self { schema, bridges: HashMap::new(), general: Written::new() }
    }

    /// Returns the operations that bring the status columns up to date, for the bridges with these
    /// names and for the rows that belong to no bridge.
    pub(super) fn changes(
        &mut self,
        replica: &Replica,
        datapath: &Datapath,
        bridges: BTreeSet<String>,
        counters: Counters,
    ) -> Vec<Value> {
        let mut transaction =
            Transaction { schema: &self.schema, counters, operations: Vec::new() };
        for name in bridges {
            let earlier = self.bridges.remove(&name).unwrap_or_default();
            let Some((row, bridge)) = replica.bridge(&name).zip(datapath.bridge(&name)) else {
                continue;
            };
            let mut statuses = Vec::new();
            bridge_statuses(row, bridge, &mut |row, status| statuses.push((row, status)));
            self.bridges.insert(name, transaction.update(earlier, statuses));
        }
        if let Some(root) = replica.root() {
            let datapaths = root.named_rows("datapaths", "Datapath");
            let ours = datapaths.filter(|(name, _)| DATAPATH_TYPES.contains(name));
            let mut statuses: Vec<_> = ours.map(|(_, row)| (row, Status::Datapath)).collect();
            statuses.push((root, Status::Root(root.number("next_cfg").unwrap_or(0))));
            self.general = transaction.update(std::mem::take(&mut self.general), statuses);
        }
        transaction.operations
    }
}
