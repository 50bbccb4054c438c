//! Which of a bridge's controllers, and which managers, get the hidden rules of in-band control.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddrV4};

use super::options::{Options, Warnings};
use crate::datapath::{InBandConfig, LocalAddress};
use crate::ovsdb::replica::Row;

const OPENFLOW_PORT: u16 = 6653;
const OVSDB_PORT: u16 = 6640;

/// Returns the address in a `tcp:` or `ssl:` target, if that is an IPv4 address.
fn ipv4_remote(target: &str, default_port: u16) -> Option<SocketAddrV4> {
    let rest = target.strip_prefix("tcp:").or_else(|| target.strip_prefix("ssl:"))?;
    let (ip, port) = rest.split_once(':').unwrap_or((rest, ""));
    let port = if port.is_empty() { default_port } else { port.parse().ok()? };
    Some(SocketAddrV4::new(ip.parse().ok()?, port))
}

/// Returns the remote of a `Controller` or `Manager` row, if it is in band. That is the default,
/// except for a loopback address, which no port of a bridge leads to.
fn remote(
    row: Row<'_>,
    kind: &str,
    default_port: u16,
    warnings: &mut Warnings,
) -> Option<SocketAddrV4> {
    let (target, mode) = (row.text("target"), row.text("connection_mode"));
    let remote = ipv4_remote(target, default_port);
    if mode == "in-band" && remote.is_none() {
        warnings.push(format!(
            "{kind} {target}: connection_mode=in-band has no effect, because in-band control \
             needs a tcp: or ssl: target with an IPv4 address"
        ));
    }
    remote.filter(|remote| mode == "in-band" || (mode.is_empty() && !remote.ip().is_loopback()))
}

/// The managers that are in band. Every bridge has rules for them.
pub(super) fn managers(root: Row<'_>, warnings: &mut Warnings) -> BTreeSet<SocketAddrV4> {
    let rows = root.rows("manager_options", "Manager");
    rows.filter_map(|row| remote(row, "manager", OVSDB_PORT, warnings)).collect()
}

/// Reads `local_ip`, `local_netmask` and `local_gateway`.
fn local_address(controller: Row<'_>) -> Result<Option<LocalAddress>, String> {
    let address = |column| match controller.text(column) {
        "" => Ok(None),
        text => {
            (text.parse::<Ipv4Addr>().map(|address| Some(address).filter(|it| it.to_bits() != 0)))
                .map_err(|_| format!("{column} needs an IPv4 address, not {text:?}"))
        }
    };
    let (netmask, gateway) = (address("local_netmask")?, address("local_gateway")?);
    let Some(ip) = address("local_ip")? else {
        return match netmask.or(gateway) {
            Some(_) => {
                Err("local_netmask and local_gateway have no effect without local_ip".into())
            }
            None => Ok(None),
        };
    };
    let prefix_len = match netmask.map(Ipv4Addr::to_bits) {
        Some(mask) if mask.leading_ones() == mask.count_ones() => mask.count_ones() as u8,
        Some(_) => return Err("local_netmask needs a mask such as 255.255.255.0".to_owned()),
        // This is the length for an address of class A, B or C.
        None => 8 * (ip.to_bits().leading_ones().min(2) as u8 + 1),
    };
    Ok(Some(LocalAddress { ip, prefix_len, gateway }))
}

/// The keys of a bridge's `other_config` that concern in-band control.
pub(super) struct BridgeOptions {
    is_disabled: bool,
    queue: Option<u32>,
}

impl BridgeOptions {
    pub(super) fn read(options: &mut Options<'_, '_>) -> Self {
        Self {
            is_disabled: options.flag("disable-in-band").unwrap_or(false),
            queue: options.number("in-band-queue", 0..=u32::MAX),
        }
    }
}

pub(super) fn of_bridge(
    bridge: Row<'_>,
    options: &BridgeOptions,
    managers: &BTreeSet<SocketAddrV4>,
    warnings: &mut Warnings,
) -> InBandConfig {
    let mut config =
        InBandConfig { remotes: managers.clone(), queue: options.queue, local_address: None };
    for row in bridge.rows("controller", "Controller") {
        let owner = format!("controller {}", row.text("target"));
        config.remotes.extend(remote(row, "controller", OPENFLOW_PORT, warnings));
        if options.is_disabled && row.text("connection_mode") == "in-band" {
            warnings.push(format!(
                "{owner}: connection_mode=in-band has no effect, because the bridge has \
                 other_config:disable-in-band=true"
            ));
        }
        match (local_address(row), config.local_address) {
            (Ok(None), _) => {}
            (Ok(Some(address)), Some(first)) if address != first => warnings.push(format!(
                "{owner}: local_ip has no effect, because another controller of the bridge gives \
                 the local port a different address"
            )),
            (Ok(address), _) => config.local_address = address,
            (Err(cause), _) => warnings.push(format!("{owner}: {cause}")),
        }
    }
    if options.is_disabled {
        config.remotes.clear();
    }
    config
}
