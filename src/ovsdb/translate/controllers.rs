//! A bridge's `Controller` rows, its management socket, and the `SSL` row.

use std::path::Path;
use std::time::{Duration, SystemTime};

use ofagent::transport::{EndpointSettings, Target, Tls};
use ofagent::{ConnectionSettings, Versions};

use super::{Complaints, refuse};
use crate::datapath::tool_endpoints;
use crate::ovsdb::replica::Row;

/// The files of the `SSL` row. They are read again only when they change, as new keys mean new
/// connections.
#[derive(Default)]
pub(super) struct Keys {
    files: Option<[(String, Option<SystemTime>); 3]>,
    loaded: Option<Result<Tls, String>>,
    bootstrap: bool,
}

impl Keys {
    pub(super) fn follow(&mut self, row: Option<Row<'_>>) {
        let file = |path: &str| {
            (path.to_owned(), std::fs::metadata(path).and_then(|file| file.modified()).ok())
        };
        let files = row.map(|row| {
            ["private_key", "certificate", "ca_cert"].map(|column| file(row.text(column)))
        });
        self.bootstrap = row.is_some_and(|row| row.is_set("bootstrap_ca_cert"));
        if files != self.files {
            self.loaded = files.as_ref().map(|[key, certificate, authority]| {
                Tls::load(key.0.as_ref(), certificate.0.as_ref(), authority.0.as_ref())
                    .map_err(|error| error.to_string())
            });
            self.files = files;
        }
    }

    fn get(&self) -> Result<Tls, String> {
        let remark = if self.bootstrap { " (bootstrap_ca_cert is not supported)" } else { "" };
        let loaded = self.loaded.clone().ok_or("it needs keys (see `ovs-vsctl set-ssl`)")?;
        loaded.map_err(|error| error + remark)
    }
}

/// Unless its type says otherwise, one that is listened for is a tool.
pub(super) fn is_primary(controller: Row<'_>) -> bool {
    match controller.text("type") {
        "" => !controller.text("target").starts_with('p'),
        kind => kind == "primary",
    }
}

fn versions(bridge: Row<'_>, complaints: &mut Complaints) -> Versions {
    if bridge.values("protocols").is_empty() {
        return Versions::ALL;
    }
    let parse = |name: &str| {
        name.parse().map_err(|error| complaints.push(format!("protocols: {error}"))).ok()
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
        connection.probe = (probe > 0).then(|| Duration::from_millis(probe.max(1000).into()));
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
    complaints: &mut Complaints,
) -> Vec<EndpointSettings> {
    let versions = versions(bridge, complaints);
    let mut endpoints = tool_endpoints(directory, bridge.text("name"));
    for row in bridge.rows("controller", "Controller") {
        let owner = format!("controller {}: ", row.text("target"));
        refuse(row, &owner, &["local_ip", "other_config"], complaints);
        if row.text("connection_mode") == "in-band" {
            complaints.push(format!("{owner}in-band control is not supported"));
        }
        match endpoint(row, directory, versions, keys) {
            Ok(settings) => endpoints.push(settings),
            Err(cause) => complaints.push(owner + &cause),
        }
    }
    endpoints
}
