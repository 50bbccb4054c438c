//! A bridge's `Controller` rows, its management socket, and the `SSL` row.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use ofagent::transport::{CaCert, EndpointSettings, Target, Tls};
use ofagent::{ConnectionSettings, Versions};

use super::options::{Options, Warnings};
use crate::datapath::tool_endpoints;
use crate::ovsdb::replica::Row;

const MIN_PROBE_MS: u32 = 1000;

/// The keys and certificates that the `SSL` row names.
#[derive(Default)]
pub(super) struct Keys {
    /// What was last loaded. The files are read again only when this changes.
    source: Option<KeySource>,
    loaded: Option<Result<Tls, String>>,
}

#[derive(PartialEq)]
struct KeySource {
    private_key: PathBuf,
    certificate: PathBuf,
    ca_cert: CaCert,
    modified: [Option<SystemTime>; 3],
}

impl Keys {
    /// Returns whether the keys have changed.
    pub(super) fn update(&mut self, row: Option<Row<'_>>) -> bool {
        let source = row.map(|row| {
            let paths = ["private_key", "certificate", "ca_cert"].map(|c| Path::new(row.text(c)));
            let modified = paths.map(|path| path.metadata().and_then(|file| file.modified()).ok());
            let [private_key, certificate, ca_cert] = paths.map(Path::to_owned);
            let ca_cert = match CaCert::from(ca_cert) {
                CaCert::File(path) if row.is_set("bootstrap_ca_cert") => CaCert::Bootstrap(path),
                other => other,
            };
            KeySource { private_key, certificate, ca_cert, modified }
        });
        let has_changed = source != self.source;
        if has_changed {
            self.loaded = source.as_ref().map(|source| {
                Tls::load_with(&source.private_key, &source.certificate, &source.ca_cert)
                    .map_err(|error| error.to_string())
            });
            self.source = source;
        }
        has_changed
    }

    fn get(&self) -> Result<Tls, String> {
        self.loaded.clone().ok_or("it needs keys (see `ovs-vsctl set-ssl`)")?
    }
}

/// Without a `type`, a passive target is a service controller and an active one is primary.
pub(super) fn is_primary(controller: Row<'_>) -> bool {
    match controller.text("type") {
        "" => !controller.text("target").starts_with('p'),
        kind => kind == "primary",
    }
}

fn versions(bridge: Row<'_>, warnings: &mut Warnings) -> Versions {
    if bridge.values("protocols").is_empty() {
        return Versions::ALL;
    }
    let parse = |name: &str| {
        name.parse().map_err(|error| warnings.push(format!("protocols: {error}"))).ok()
    };
    bridge.texts("protocols").filter_map(parse).collect()
}

fn endpoint(
    row: Row<'_>,
    directory: &Path,
    versions: Versions,
    keys: &Keys,
) -> Result<EndpointSettings, String> {
    let target = row
        .text("target")
        .parse::<Target>()
        .map_err(|error| error.to_string())?
        .relative_to(directory);
    versions.highest().ok_or("none of the bridge's protocols is supported")?;
    let mut connection = ConnectionSettings::controller(versions);
    connection.primary = is_primary(row);
    connection.asynchronous = row.flag("enable_async_messages").unwrap_or(true);
    if let Some(probe) = row.small_number("inactivity_probe") {
        connection.probe =
            (probe > 0).then(|| Duration::from_millis(probe.max(MIN_PROBE_MS).into()));
    }
    let burst = row.small_number("controller_burst_limit");
    connection.packet_in_limit =
        row.small_number("controller_rate_limit").map(|rate| (rate, burst.unwrap_or(rate / 4)));
    let mut settings = EndpointSettings::new(target, connection);
    if let Some(longest) = row.small_number("max_backoff") {
        settings.max_backoff = Duration::from_millis(longest.into());
    }
    settings.tls = settings.target.is_encrypted().then(|| keys.get()).transpose()?;
    Ok(settings)
}

pub(super) fn of_bridge(
    bridge: Row<'_>,
    directory: &Path,
    keys: &Keys,
    warnings: &mut Warnings,
) -> Vec<EndpointSettings> {
    let versions = versions(bridge, warnings);
    let mut endpoints = tool_endpoints(directory, bridge.text("name"));
    for row in bridge.rows("controller", "Controller") {
        let owner = format!("controller {}: ", row.text("target"));
        drop(Options::new(row, "other_config", owner.clone(), warnings));
        if row.is_set("controller_burst_limit") && !row.is_set("controller_rate_limit") {
            warnings.push(format!(
                "{owner}controller_burst_limit has no effect without controller_rate_limit"
            ));
        }
        if row.small_number("inactivity_probe").is_some_and(|ms| (1..MIN_PROBE_MS).contains(&ms)) {
            warnings.push(format!(
                "{owner}inactivity_probe is in milliseconds, and is raised to {MIN_PROBE_MS}"
            ));
        }
        match endpoint(row, directory, versions, keys) {
            Ok(settings) => endpoints.push(settings),
            Err(cause) => warnings.push(owner + &cause),
        }
    }
    endpoints
}
