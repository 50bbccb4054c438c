//! The tables `sFlow`, `NetFlow`, `IPFIX` and `Flow_Sample_Collector_Set`.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use switch::Dpid;
use switch::monitoring::{
    BridgeIpfixSettings, IpfixSettings, MonitoringSettings, NetflowSettings, SflowSettings,
};

use super::options::{Options, Warnings};
use crate::ovsdb::replica::{Replica, Row};

const SFLOW_PORT: u16 = 6343;
const IPFIX_PORT: u16 = 4739;
const DEFAULT_SAMPLING: u32 = 400;
const DEFAULT_HEADER: usize = 128;
const DEFAULT_POLLING: u64 = 30;
const DEFAULT_ACTIVE_TIMEOUT: u64 = 600;
/// With `add_id_to_interface`, 9 bits hold a port's number, and the last three values are taken.
const MAX_PORTS_WITH_ID: usize = 508;

/// Numbers that tell bridges apart at a collector. A bridge keeps its number while it needs one.
#[derive(Clone, Default, PartialEq)]
struct BridgeNumbers(BTreeMap<String, u32>);

impl BridgeNumbers {
    /// Gives the lowest free numbers to the new ones among the bridges whose `column` is set.
    fn update(&mut self, root: Row<'_>, column: &str) {
        let bridges = root.rows("bridges", "Bridge").filter(|row| row.is_set(column));
        // In this order s2 gets its number before s10.
        let names: BTreeSet<_> =
            bridges.map(|row| row.text("name")).map(|name| (name.len(), name)).collect();
        self.0.retain(|name, _| names.contains(&(name.len(), name.as_str())));
        let used: BTreeSet<_> = self.0.values().copied().collect();
        let mut free = (0..).filter(|number| !used.contains(number));
        for (_, name) in names {
            self.0.entry(name.to_owned()).or_insert_with(|| free.next().unwrap_or_default());
        }
    }

    fn of(&self, bridge: Row<'_>) -> u32 {
        self.0.get(bridge.text("name")).copied().unwrap_or_default()
    }
}

/// What the translation of one bridge needs to know of the whole database.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Monitoring {
    sub_agents: BridgeNumbers,
    engines: BridgeNumbers,
    /// The UUIDs of the `IPFIX` rows that sample a whole bridge.
    bridge_exporters: BTreeSet<String>,
}

/// Reads `IP:PORT`, with an IPv6 address in brackets. The port is optional if there is a default.
fn target(text: &str, default_port: Option<u16>) -> Option<SocketAddr> {
    let address = text.parse().ok().or_else(|| {
        let bare = text.strip_suffix(':').unwrap_or(text);
        let bare = bare.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(bare);
        Some(SocketAddr::new(bare.parse().ok()?, default_port?))
    });
    address.filter(|address| address.port() != 0)
}

/// Returns `None` if the row has no target that can be used.
fn targets(
    row: Row<'_>,
    table: &str,
    default_port: Option<u16>,
    warnings: &mut Warnings,
) -> Option<Vec<SocketAddr>> {
    let mut targets = BTreeSet::new();
    for text in row.texts("targets") {
        match target(text, default_port) {
            Some(target) => _ = targets.insert(target),
            None => warnings.push(format!(
                "the {table} target {text:?} is not used: it needs a numeric address and a port, \
                 as in 127.0.0.1:{}",
                default_port.unwrap_or(2055)
            )),
        }
    }
    if row.values("targets").is_empty() {
        warnings.push(format!("{table} has no effect without targets"));
    }
    (!targets.is_empty()).then(|| targets.into_iter().collect())
}

/// Reads a number, and warns if it must be forced into `0..=max`.
fn clamped(
    row: Row<'_>,
    table: &str,
    column: &str,
    max: u64,
    warnings: &mut Warnings,
) -> Option<u64> {
    let asked = row.values(column).first()?.as_i64()?;
    let used = u64::try_from(asked).unwrap_or(0).min(max);
    if used as i64 != asked {
        warnings.push(format!("{table} {column}={asked} is out of range, so {used} is used"));
    }
    Some(used)
}

impl Monitoring {
    /// Call this before the bridges are translated. Returns whether any bridge may be affected.
    pub(super) fn update(&mut self, replica: &Replica, root: Row<'_>) -> bool {
        // This saves visiting every bridge of a network that is not monitored.
        if !["sFlow", "NetFlow", "IPFIX"].into_iter().any(|table| replica.has_rows(table)) {
            return std::mem::take(self) != *self;
        }
        let before = self.clone();
        self.sub_agents.update(root, "sflow");
        self.engines.update(root, "netflow");
        let exporters = root.rows("bridges", "Bridge").flat_map(|row| row.rows("ipfix", "IPFIX"));
        self.bridge_exporters = exporters.map(|row| row.uuid.to_owned()).collect();
        before != *self
    }

    pub(super) fn of_bridge(
        &self,
        bridge: Row<'_>,
        dpid: Dpid,
        warnings: &mut Warnings,
    ) -> MonitoringSettings {
        let row = |column, table| bridge.rows(column, table).next();
        let mut settings = MonitoringSettings {
            bridge: bridge.text("name").to_owned(),
            sflow: row("sflow", "sFlow").and_then(|row| self.sflow(row, bridge, dpid, warnings)),
            netflow: row("netflow", "NetFlow").and_then(|row| self.netflow(row, bridge, warnings)),
            ipfix: row("ipfix", "IPFIX").and_then(|row| bridge_ipfix(row, warnings)),
            collector_sets: BTreeMap::new(),
        };
        for set in bridge.referrers("Flow_Sample_Collector_Set", "bridge") {
            let id = set.small_number("id").unwrap_or(0);
            let export = self.collector_set(set, id, warnings);
            settings.collector_sets.extend(export.map(|export| (id, export)));
        }
        settings
    }

    fn sflow(
        &self,
        row: Row<'_>,
        bridge: Row<'_>,
        dpid: Dpid,
        warnings: &mut Warnings,
    ) -> Option<SflowSettings> {
        let targets = targets(row, "sFlow", Some(SFLOW_PORT), warnings)?;
        let mut number = |column, max| clamped(row, "sFlow", column, max, warnings);
        let sampling = number("sampling", u32::MAX.into()).map_or(DEFAULT_SAMPLING, |n| n as u32);
        let header = number("header", SflowSettings::MAX_HEADER as u64);
        let polling = number("polling", u32::MAX.into()).unwrap_or(DEFAULT_POLLING);
        if sampling == 0 {
            warnings.push("sFlow sends nothing with sampling=0, not even counters".to_owned());
            return None;
        }
        let mut controllers = bridge.rows("controller", "Controller");
        Some(SflowSettings {
            targets,
            agent: row.texts("agent").next().map(str::to_owned),
            fallback_address: controllers
                .find_map(|row| row.text("local_ip").parse::<IpAddr>().ok()),
            sub_agent: self.sub_agents.of(bridge),
            dpid,
            sampling,
            header: header.map_or(DEFAULT_HEADER, |header| header as usize),
            polling: (polling != 0).then(|| Duration::from_secs(polling)),
        })
    }

    fn netflow(
        &self,
        row: Row<'_>,
        bridge: Row<'_>,
        warnings: &mut Warnings,
    ) -> Option<NetflowSettings> {
        let engine = |column| row.small_number(column).unwrap_or(self.engines.of(bridge)) as u8;
        let active_timeout = match row.values("active_timeout").first().and_then(|n| n.as_i64()) {
            None | Some(0) => Some(DEFAULT_ACTIVE_TIMEOUT),
            Some(seconds) => seconds.try_into().ok(),
        };
        let settings = NetflowSettings {
            targets: targets(row, "NetFlow", None, warnings)?,
            engine_type: engine("engine_type"),
            engine_id: engine("engine_id"),
            active_timeout: active_timeout.map(Duration::from_secs),
            add_id_to_interface: row.is_set("add_id_to_interface"),
        };
        if settings.add_id_to_interface
            && (settings.engine_id >= 128 || bridge.values("ports").len() > MAX_PORTS_WITH_ID)
        {
            warnings.push(format!(
                "NetFlow's add_id_to_interface gives ambiguous numbers unless engine_id is below \
                 128 and the bridge has at most {MAX_PORTS_WITH_ID} ports"
            ));
        }
        Some(settings)
    }

    fn collector_set(
        &self,
        set: Row<'_>,
        id: u32,
        warnings: &mut Warnings,
    ) -> Option<IpfixSettings> {
        let owner = format!("Flow_Sample_Collector_Set {id}");
        let Some(row) = set.rows("ipfix", "IPFIX").next() else {
            warnings.push(format!("{owner} has no effect without an ipfix row"));
            return None;
        };
        if !self.bridge_exporters.contains(row.uuid) {
            let columns = ["sampling", "obs_domain_id", "obs_point_id"].into_iter();
            let keys = row.options("other_config").map(|(key, _)| key);
            let for_bridges = (columns.filter(|column| !row.values(column).is_empty()))
                .chain(keys.filter(|key| DIRECTION_KEYS.contains(key)));
            warnings.extend(for_bridges.map(|name| {
                format!(
                    "{owner}: IPFIX {name} has no effect, as each sample action says that itself"
                )
            }));
        }
        ipfix(row, warnings)
    }
}

/// The keys that switch the sampling of a bridge's input and of its output.
const DIRECTION_KEYS: [&str; 2] = ["enable-input-sampling", "enable-output-sampling"];

fn ipfix(row: Row<'_>, warnings: &mut Warnings) -> Option<IpfixSettings> {
    let targets = targets(row, "IPFIX", Some(IPFIX_PORT), warnings)?;
    let timeout = row.number("cache_active_timeout").unwrap_or(0);
    let max = IpfixSettings::MAX_CACHED_FLOWS as u64;
    let max_flows = clamped(row, "IPFIX", "cache_max_flows", max, warnings).unwrap_or(0);
    if (timeout == 0) != (max_flows == 0) {
        let cause =
            "IPFIX caches nothing unless cache_active_timeout and cache_max_flows are both set";
        warnings.push(cause.to_owned());
    }
    let mut options = Options::new(row, "other_config", "IPFIX ".to_owned(), warnings);
    options.skip(|key| DIRECTION_KEYS.contains(&key));
    let short = |text: &str| (text.len() <= IpfixSettings::MAX_TEXT_LEN).then(|| text.to_owned());
    Some(IpfixSettings {
        targets,
        cache_active_timeout: Duration::from_secs(timeout),
        cache_max_flows: max_flows as usize,
        reports_tunnels: options.flag("enable-tunnel-sampling").unwrap_or(true),
        virtual_obs_id: options.get("virtual_obs_id", "at most 254 bytes", short),
    })
}

fn bridge_ipfix(row: Row<'_>, warnings: &mut Warnings) -> Option<BridgeIpfixSettings> {
    let export = ipfix(row, warnings)?;
    let mut options = Options::new(row, "other_config", "IPFIX ".to_owned(), warnings);
    options.skip(|key| !DIRECTION_KEYS.contains(&key));
    let [samples_input, samples_output] =
        DIRECTION_KEYS.map(|key| options.flag(key) != Some(false));
    Some(BridgeIpfixSettings {
        export,
        sampling: row.small_number("sampling").unwrap_or(DEFAULT_SAMPLING).max(1),
        obs_domain_id: row.small_number("obs_domain_id").unwrap_or(0),
        obs_point_id: row.small_number("obs_point_id").unwrap_or(0),
        samples_input,
        samples_output,
    })
}

#[test]
fn a_target_may_leave_out_only_a_port_that_has_a_default() {
    let read = |text| target(text, Some(6343)).map(|target| target.to_string());
    for text in ["10.0.0.1", "10.0.0.1:", "10.0.0.1:6343"] {
        assert_eq!(read(text).as_deref(), Some("10.0.0.1:6343"));
    }
    for text in ["::1", "[::1]", "[::1]:6343"] {
        assert_eq!(read(text).as_deref(), Some("[::1]:6343"));
    }
    for text in ["", "localhost:6343", "10.0.0.1:0", "10.0.0.1:65536", "udp:10.0.0.1:6343"] {
        assert_eq!(read(text), None);
    }
    assert_eq!(target("10.0.0.1", None), None);
}
