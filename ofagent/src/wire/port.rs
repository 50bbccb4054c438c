//! Messages about ports.

use bytes::BytesMut;
use switch::port::{PortConfig, PortInfo, PortStats};
use switch::{PortNo, StpState};

use super::{Fault, Out, Reader, Warning, kind};
use crate::Version::{self, V10, V13, V14};

const LINK_DOWN: u32 = 1;
const BLOCKED: u32 = 1 << 1;
const LIVE: u32 = 1 << 2;
const ETHERNET_PROPERTY: u16 = 0;

fn settings(version: Version) -> PortConfig {
    let dropped_later = PortConfig::NO_STP | PortConfig::NO_RECEIVE_STP | PortConfig::NO_FLOOD;
    if version == V10 { PortConfig::all() } else { PortConfig::all() - dropped_later }
}

/// What became of a port. The values are those on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortChange {
    /// It is new.
    Added = 0,
    /// It is gone.
    Removed = 1,
    /// Its state or settings are new.
    Modified = 2,
}

#[derive(Debug)]
pub(crate) struct PortMod {
    pub(crate) number: PortNo,
    pub(crate) address: [u8; 6],
    pub(crate) config: PortConfig,
    pub(crate) mask: PortConfig,
}

pub(super) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<PortMod, Fault> {
    let (number, old) = (reader.port()?, reader.version == V10);
    let address = reader.skip(if old { 0 } else { 4 })?.array()?;
    let (config, mask) = (reader.skip(if old { 0 } else { 2 })?.u32()?, reader.u32()?);
    let mut advertised = 0;
    if reader.version < V14 {
        advertised = reader.u32()?;
        reader.skip(4)?.end(())?;
    }
    while !reader.is_empty() {
        match reader.padded_item(Fault::PropertyLen)? {
            (ETHERNET_PROPERTY, mut body) => {
                advertised |= body.u32()?;
                body.end(())?
            }
            (kind, _) => return Err(Fault::of_property(kind)),
        }
    }
    let known = settings(reader.version);
    if config & mask & !known.bits() != 0 {
        return Err(Fault::PortModConfig);
    }
    let [config, mask] = [config, mask].map(|bits| PortConfig::from_bits_truncate(bits) & known);
    if advertised != 0 {
        warnings.push(Warning::AdvertisedFeatures(number));
    }
    // These versions have no packet-in without a rule, so the bit changes nothing for them.
    if reader.version >= V13 && (config & mask).contains(PortConfig::NO_PACKET_IN) {
        warnings.push(Warning::NoPacketIn(number));
    }
    Ok(PortMod { number, address, config, mask })
}

/// Full-duplex copper at the port's speed.
fn features(speed: u32, version: Version) -> u32 {
    let rate = match speed {
        0 => return 0,
        10 => 1 << 1,
        100 => 1 << 3,
        1_000 => 1 << 5,
        10_000 => 1 << 6,
        _ if version == V10 => 0,
        40_000 => 1 << 7,
        100_000 => 1 << 8,
        _ => 1 << 10,
    };
    rate | 1 << if version == V10 { 7 } else { 11 }
}

pub(crate) fn put_description(out: &mut Out<'_>, port: &PortInfo) {
    let version = out.version;
    let state = match port.spanning_tree {
        _ if !port.is_live() => LINK_DOWN,
        _ if version > V10 => {
            if port.is_blocked() {
                BLOCKED
            } else {
                LIVE
            }
        }
        Some(StpState::Learning) => 1 << 8,
        Some(StpState::Forwarding) => 2 << 8,
        Some(StpState::Blocking) => 3 << 8,
        _ => 0,
    };
    let (config, current) =
        ((port.config & settings(version)).bits(), features(port.speed, version));
    let link = |out: &mut Out<'_>| {
        _ = out.u32(current).zeros(12).u32(port.speed.saturating_mul(1000)).u32(0)
    };
    out.port(port.number);
    if version == V10 {
        out.slice(&port.address).text(&port.name, 16).u32(config).u32(state).u32(current).zeros(12);
        return;
    }
    out.u16(if version >= V14 { 72 } else { 0 }).zeros(2);
    out.slice(&port.address).zeros(2).text(&port.name, 16).u32(config).u32(state);
    if version >= V14 {
        _ = out.item(ETHERNET_PROPERTY, |out| link(out.zeros(4)))
    } else {
        link(out)
    }
}

/// Reads one of OpenFlow 1.0 or 1.3.
fn read_description(reader: &mut Reader<'_>) -> Result<PortInfo, Fault> {
    let (number, padding) = (reader.port()?, if reader.version == V10 { 0 } else { 2 });
    let (address, name) = (reader.skip(2 * padding)?.array()?, reader.skip(padding)?.take(16)?);
    let mut port =
        PortInfo::new(number, String::from_utf8_lossy(name).split('\0').next().unwrap_or_default());
    (port.address, port.config) = (address, PortConfig::from_bits_truncate(reader.u32()?));
    port.carrier = reader.u32()? & LINK_DOWN == 0;
    reader.skip(16)?;
    if reader.version > V10 {
        port.speed = reader.u32()? / 1000;
        reader.skip(4)?;
    }
    Ok(port)
}

pub(crate) fn read_descriptions(reader: &mut Reader<'_>) -> Result<Vec<PortInfo>, Fault> {
    std::iter::from_fn(|| (!reader.is_empty()).then(|| read_description(reader))).collect()
}

pub(crate) fn read_status(mut body: Reader<'_>) -> Result<(PortInfo, PortChange), Fault> {
    let change = match body.u8()? {
        0 => PortChange::Added,
        1 => PortChange::Removed,
        _ => PortChange::Modified,
    };
    Ok((read_description(body.skip(7)?)?, change))
}

/// Whether a connection that speaks `version` could tell the two descriptions apart.
pub(crate) fn differ(a: &PortInfo, b: &PortInfo, version: Version) -> bool {
    let [a, b] = [a, b].map(|port| {
        let mut bytes = BytesMut::new();
        put_description(&mut Out::new(&mut bytes, version), port);
        bytes
    });
    a != b
}

pub(crate) fn put_status(out: &mut Out<'_>, port: &PortInfo, change: PortChange) {
    out.message(kind::PORT_STATUS, 0, |out| put_description(out.u8(change as u8).zeros(7), port));
}

pub(crate) fn put_stats(out: &mut Out<'_>, stats: &PortStats) {
    let counters = |out: &mut Out<'_>| {
        out.u64(stats.received.packets)
            .u64(stats.sent.packets)
            .u64(stats.received.bytes)
            .u64(stats.sent.bytes);
        out.u64(stats.receive_drops).u64(stats.send_drops).u64(stats.receive_errors).u64(0);
    };
    // The last four count framing errors, overruns, bad checksums and collisions.
    if out.version >= V14 {
        out.sized(0, |out| {
            counters(out.zeros(4).port(stats.number).duration(stats.age));
            out.item(ETHERNET_PROPERTY, |out| _ = out.zeros(4 + 32));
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
