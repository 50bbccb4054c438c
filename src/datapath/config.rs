//! The wanted configuration of a bridge. It comes from the command line or from OVSDB.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::Path;
use std::sync::Arc;

use flowtable::Spec;
use ofagent::ConnectionSettings;
use ofagent::transport::EndpointSettings;
use switch::monitoring::MonitoringSettings;
use switch::port::{Captures, Qos, TunnelSettings};
use switch::{BridgeSettings, PortNo, TableId};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct BridgeConfig {
    pub(crate) name: String,
    pub(crate) settings: ofagent::Settings,
    pub(crate) bridging: BridgeSettings,
    pub(crate) monitoring: MonitoringSettings,
    /// Ports without a requested number are numbered in this order.
    pub(crate) ports: Vec<PortConfig>,
    pub(crate) endpoints: Vec<EndpointSettings>,
    pub(crate) in_band: InBandConfig,
    pub(crate) tables: BTreeMap<TableId, Arc<Spec>>,
    pub(crate) table_names: BTreeMap<TableId, String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PortKind {
    /// An interface that exists already.
    System,
    /// An interface that is created for the port.
    Tap,
    /// A port without an interface.
    Dummy,
    /// A patch port, with the name of its peer.
    Patch(String),
    Tunnel(TunnelSettings),
    /// A port that we cannot make, with the reason.
    Unsupported(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PortConfig {
    pub(crate) name: String,
    pub(crate) kind: PortKind,
    pub(crate) number: Option<PortNo>,
    /// The Ethernet address of an interface that we create.
    pub(crate) address: Option<[u8; 6]>,
    pub(crate) mtu: Option<u32>,
    /// Whether it is an internal port, which leads to this machine's network stack. Without `mtu`,
    /// an internal port gets the smallest MTU of its bridge.
    pub(crate) is_internal: bool,
    /// Whether to set the interface up when it is opened.
    pub(crate) switch_on: bool,
    pub(crate) qos: Option<Qos>,
    /// The `type` of its `QoS` row. All types behave alike.
    pub(crate) qos_type: String,
    /// The capture files of a dummy port.
    pub(crate) captures: Captures,
}

impl PortConfig {
    pub(crate) fn new(name: &str, kind: PortKind) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            number: None,
            address: None,
            mtu: None,
            is_internal: false,
            switch_on: false,
            qos: None,
            qos_type: String::new(),
            captures: Captures::default(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct InBandConfig {
    /// The controllers and managers that may be reached through the bridge.
    pub(crate) remotes: BTreeSet<SocketAddrV4>,
    /// `other_config:in-band-queue`.
    pub(crate) queue: Option<u32>,
    pub(crate) local_address: Option<LocalAddress>,
}

/// A controller's `local_ip`, `local_netmask` and `local_gateway`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LocalAddress {
    pub(crate) ip: Ipv4Addr,
    pub(crate) prefix_len: u8,
    pub(crate) gateway: Option<Ipv4Addr>,
}

/// The sockets at which `ovs-ofctl` looks for a bridge: to manage it, and to snoop on it.
pub(crate) fn tool_endpoints(directory: &Path, bridge: &str) -> Vec<EndpointSettings> {
    let endpoint = |kind| {
        let mut connection = ConnectionSettings::management();
        connection.snoops = kind == "snoop";
        let target = format!("punix:{}/{bridge}.{kind}", directory.display()).parse().ok()?;
        Some(EndpointSettings::new(target, connection))
    };
    ["snoop", "mgmt"].into_iter().filter_map(endpoint).collect()
}

/// A part of a configuration that is not in force.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Problem {
    /// The bridge, or the row of the database, that it belongs to.
    owner: String,
    pub(crate) cause: String,
}

impl Problem {
    pub(crate) fn new(owner: &str, cause: String) -> Self {
        Self { owner: owner.to_owned(), cause }
    }

    pub(crate) fn log_all<'p>(problems: impl IntoIterator<Item = &'p Self>) {
        for Self { owner, cause } in problems {
            tracing::warn!("{owner}: {cause}");
        }
    }
}
