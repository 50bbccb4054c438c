//! `OFPT_PORT_MOD`, `OFPT_PORT_STATUS`, and the descriptions and statistics of ports.

use bytes::BytesMut;
use switch::port::{PortConfig, PortInfo, PortStats};
use switch::{PortNo, StpState};

use super::error::OfpError::{self, *};
use super::header::OFPT_PORT_STATUS;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;
use crate::Version::{self, V10, V11, V12, V13, V14, V15};

// `enum ofp_port_state`.
const OFPPS_LINK_DOWN: u32 = 1;
const OFPPS_BLOCKED: u32 = 1 << 1;
const OFPPS_LIVE: u32 = 1 << 2;
// OpenFlow 1.0 has the spanning tree state here instead. OFPPS_STP_LISTEN is zero.
const OFPPS_STP_LEARN: u32 = 1 << 8;
const OFPPS_STP_FORWARD: u32 = 2 << 8;
const OFPPS_STP_BLOCK: u32 = 3 << 8;

// `enum ofp_port_features`. OpenFlow 1.0 has no rate above 10 Gb/s, and its OFPPF_COPPER is lower.
const OFPPF_10MB_FD: u32 = 1 << 1;
const OFPPF_100MB_FD: u32 = 1 << 3;
const OFPPF_1GB_FD: u32 = 1 << 5;
const OFPPF_10GB_FD: u32 = 1 << 6;
const OFPPF_40GB_FD: u32 = 1 << 7;
const OFPPF_100GB_FD: u32 = 1 << 8;
const OFPPF_OTHER: u32 = 1 << 10;
const OFPPF_COPPER: u32 = 1 << 11;
const OFPPF10_COPPER: u32 = 1 << 7;

// The Ethernet property of an OpenFlow 1.4 port description, port-mod and port statistics.
const OFPPDPT_ETHERNET: u16 = 0;
const OFPPMPT_ETHERNET: u16 = 0;
const OFPPSPT_ETHERNET: u16 = 0;

/// Returns the flags of `enum ofp_port_config` that `version` has. All have `OFPPC_PORT_DOWN`,
/// `OFPPC_NO_RECV`, `OFPPC_NO_FWD` and `OFPPC_NO_PACKET_IN`. Only OpenFlow 1.0 has `OFPPC_NO_STP`,
/// `OFPPC_NO_RECV_STP` and `OFPPC_NO_FLOOD`.
fn config_flags(version: Version) -> PortConfig {
    let only_v10 = PortConfig::NO_STP | PortConfig::NO_RECEIVE_STP | PortConfig::NO_FLOOD;
    if version == V10 { PortConfig::all() } else { PortConfig::all() - only_v10 }
}

/// The reason of a port status: `enum ofp_port_reason`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortChange {
    /// The port was added (`OFPPR_ADD`).
    Added = 0,
    /// The port was removed (`OFPPR_DELETE`).
    Removed = 1,
    /// The port's state or configuration has changed (`OFPPR_MODIFY`).
    Modified = 2,
}

/// `struct ofp_port_mod`. It sets those flags of `config` that are in `mask`.
#[derive(Debug)]
pub(crate) struct PortMod {
    pub(crate) number: PortNo,
    pub(crate) address: [u8; 6],
    pub(crate) config: PortConfig,
    pub(crate) mask: PortConfig,
}

pub(crate) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<PortMod, OfpError> {
    let (number, is_v10) = (reader.port()?, reader.version == V10);
    let address = reader.skip(if is_v10 { 0 } else { 4 })?.array()?;
    let (config, mask) = (reader.skip(if is_v10 { 0 } else { 2 })?.u32()?, reader.u32()?);
    let mut advertised = 0;
    if reader.version < V14 {
        advertised = reader.u32()?;
        reader.skip(4)?.end(())?;
    }
    while !reader.is_empty() {
        match reader.property(OFPBPC_BAD_LEN)? {
            (OFPPMPT_ETHERNET, mut body) => {
                advertised |= body.u32()?;
                body.end(())?
            }
            (property, _) => return Err(OfpError::for_property(property)),
        }
    }
    let known = config_flags(reader.version);
    if config & mask & !known.bits() != 0 {
        return Err(OFPPMFC_BAD_CONFIG);
    }
    let [config, mask] = [config, mask].map(|bits| PortConfig::from_bits_truncate(bits) & known);
    if advertised != 0 {
        warnings.push(Warning::AdvertisedFeatures(number));
    }
    // The flag suppresses only the packet-ins that no rule causes, and these versions have none.
    if reader.version >= V13 && (config & mask).contains(PortConfig::NO_PACKET_IN) {
        warnings.push(Warning::NoPacketIn(number));
    }
    Ok(PortMod { number, address, config, mask })
}

/// Returns the `OFPPF_*` flags of full-duplex copper at `speed` Mb/s.
fn features(speed: u32, version: Version) -> u32 {
    let rate = match speed {
        0 => return 0,
        10 => OFPPF_10MB_FD,
        100 => OFPPF_100MB_FD,
        1_000 => OFPPF_1GB_FD,
        10_000 => OFPPF_10GB_FD,
        _ if version == V10 => 0,
        40_000 => OFPPF_40GB_FD,
        100_000 => OFPPF_100GB_FD,
        _ => OFPPF_OTHER,
    };
    rate | if version == V10 { OFPPF10_COPPER } else { OFPPF_COPPER }
}

/// Writes a `struct ofp_port`, which is `struct ofp_phy_port` in OpenFlow 1.0.
pub(crate) fn put_description(out: &mut Writer<'_>, port: &PortInfo) {
    let version = out.version;
    let state = match port.spanning_tree {
        _ if !port.is_live() => OFPPS_LINK_DOWN,
        _ if version > V10 => {
            if port.is_blocked() {
                OFPPS_BLOCKED
            } else if port.is_operational() {
                OFPPS_LIVE
            } else {
                0
            }
        }
        Some(StpState::Learning) => OFPPS_STP_LEARN,
        Some(StpState::Forwarding) => OFPPS_STP_FORWARD,
        Some(StpState::Blocking) => OFPPS_STP_BLOCK,
        _ => 0,
    };
    let (config, current) =
        ((port.config & config_flags(version)).bits(), features(port.speed, version));
    let link = |out: &mut Writer<'_>| {
        _ = out.u32(current).zeros(12).u32(port.speed.saturating_mul(1000)).u32(0)
    };
    out.port(port.number);
    if version == V10 {
        out.slice(&port.address).text(&port.name, 16).u32(config).u32(state).u32(current).zeros(12);
        return;
    }
    out.u16(if version >= V14 { 72 } else { 0 }).zeros(2);
    out.slice(&port.address).zeros(2).text(&port.name, 16).u32(config).u32(state);
    if version >= V14 { _ = out.tlv(OFPPDPT_ETHERNET, |out| link(out.zeros(4))) } else { link(out) }
}

/// Reads a `struct ofp_port`. The speed is read in OpenFlow 1.1 to 1.3 only.
fn read_description(reader: &mut Reader<'_>) -> Result<PortInfo, OfpError> {
    let length = match reader.version {
        V10 => 48,
        V11 | V12 | V13 => 64,
        V14 | V15 => reader.clone().skip(4)?.u16()?.into(),
    };
    let mut entry = reader.sub_reader(length, OFPBRC_BAD_LEN)?;
    let (number, padding) = (entry.port()?, if entry.version == V10 { 0 } else { 2 });
    let (address, name) = (entry.skip(2 * padding)?.array()?, entry.skip(padding)?.take(16)?);
    let name = String::from_utf8_lossy(name);
    let mut port = PortInfo::new(number, name.split('\0').next().unwrap_or_default());
    (port.address, port.config) = (address, PortConfig::from_bits_truncate(entry.u32()?));
    port.carrier = entry.u32()? & OFPPS_LINK_DOWN == 0;
    if matches!(entry.version, V11 | V12 | V13) {
        port.speed = entry.skip(16)?.u32()? / 1000;
    }
    Ok(port)
}

pub(crate) fn read_descriptions(reader: &mut Reader<'_>) -> Result<Vec<PortInfo>, OfpError> {
    std::iter::from_fn(|| (!reader.is_empty()).then(|| read_description(reader))).collect()
}

pub(crate) fn read_status(mut body: Reader<'_>) -> Result<(PortInfo, PortChange), OfpError> {
    let change = match body.u8()? {
        0 => PortChange::Added,
        1 => PortChange::Removed,
        _ => PortChange::Modified,
    };
    Ok((read_description(body.skip(7)?)?, change))
}

/// Returns whether the descriptions of two ports differ in `version`.
pub(crate) fn differ(a: &PortInfo, b: &PortInfo, version: Version) -> bool {
    let [a, b] = [a, b].map(|port| {
        let mut bytes = BytesMut::new();
        put_description(&mut Writer::new(&mut bytes, version), port);
        bytes
    });
    a != b
}

pub(crate) fn put_status(out: &mut Writer<'_>, port: &PortInfo, change: PortChange) {
    out.message(OFPT_PORT_STATUS, 0, |out| put_description(out.u8(change as u8).zeros(7), port));
}

/// Writes a `struct ofp_port_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, stats: &PortStats) {
    let counters = |out: &mut Writer<'_>| {
        out.u64(stats.received.packets)
            .u64(stats.sent.packets)
            .u64(stats.received.bytes)
            .u64(stats.sent.bytes);
        out.u64(stats.receive_drops).u64(stats.send_drops).u64(stats.receive_errors).u64(0);
    };
    // The last 32 bytes count framing errors, overruns, CRC errors and collisions, and are zero.
    if out.version >= V14 {
        out.with_length(0, |out| {
            counters(out.zeros(4).port(stats.number).duration(stats.age));
            out.tlv(OFPPSPT_ETHERNET, |out| _ = out.zeros(4 + 32));
        });
        return;
    }
    let start = out.len();
    counters(out.port(stats.number).pad_from(start));
    out.zeros(32);
    if out.version >= V13 {
        out.duration(stats.age);
    }
}
