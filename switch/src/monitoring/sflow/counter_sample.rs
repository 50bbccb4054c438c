//! The counter records of a port, and of the process.

use bytes::BufMut;

use super::xdr::{List, UNKNOWN, put_opaque, put_words};
use crate::bridging::lacp::{LacpMemberStatus, LacpState, LacpStatus};
use crate::monitoring::collectors::ProcessUsage;
use crate::port::{Port, PortConfig, PortInfo, PortStats};
use crate::{Count, Dpid, Time};

// The formats of counter records.
const IF_COUNTERS: u32 = 1;
const ETHERNET_COUNTERS: u32 = 2;
const LAG_PORT_STATS: u32 = 7;
const OF_PORT: u32 = 1004;
const PORT_NAME: u32 = 1005;
const APP_RESOURCES: u32 = 2203;

const IF_TYPE_ETHERNET: u32 = 6;
/// The speed in Mb/s that Open vSwitch reports if it does not know the real one.
const DEFAULT_SPEED: u32 = 100;
const MAX_NAME_LEN: usize = 255;

/// All frames count as unicast, because the switch does not count the other kinds apart.
fn put_direction(out: &mut Vec<u8>, count: Count, discards: u64, errors: u64) {
    out.put_u64(count.bytes);
    put_words(out, &[count.packets as u32, UNKNOWN, UNKNOWN, discards as u32, errors as u32]);
}

fn put_if_counters(out: &mut Vec<u8>, info: &PortInfo, stats: &PortStats) {
    let is_speed_known = info.speed != 0;
    put_words(out, &[info.ifindex, IF_TYPE_ETHERNET]);
    out.put_u64(u64::from(if is_speed_known { info.speed } else { DEFAULT_SPEED }) * 1_000_000);
    // The direction is 1 for full duplex, and 0 if it is unknown.
    out.put_u32(is_speed_known.into());
    let is_admin_up = !info.config.contains(PortConfig::DOWN);
    out.put_u32(u32::from(is_admin_up) | u32::from(info.is_live()) << 1);
    put_direction(out, stats.received, stats.receive_drops, stats.receive_errors);
    // ifInUnknownProtos
    out.put_u32(UNKNOWN);
    put_direction(out, stats.sent, stats.send_drops, 0);
    // ifPromiscuousMode
    out.put_u32(0);
}

/// Writes a `lag_port_stats` (<https://sflow.org/sflow_lag.txt>).
fn put_lacp(out: &mut Vec<u8>, member: &LacpMemberStatus) {
    let LacpMemberStatus { actor, partner, counters, .. } = member;
    for system in [actor.system, partner.system] {
        out.put_slice(&system);
        out.put_u16(0);
    }
    out.put_u32(actor.key.into());
    // The configured and the present state of each end. The partner's configuration is unknown.
    let configured =
        actor.state & (LacpState::ACTIVITY | LacpState::TIMEOUT) | LacpState::AGGREGATION;
    out.put_slice(&[configured.bits(), actor.state.bits(), 0, partner.state.bits()]);
    put_words(out, &[counters.received as u32, counters.markers as u32, UNKNOWN, UNKNOWN]);
    put_words(out, &[counters.malformed as u32, counters.sent as u32, UNKNOWN, UNKNOWN]);
}

pub(super) fn of_port(port: &Port, bonds: &[LacpStatus], dpid: Dpid, now: Time) -> List {
    let (info, mut records) = (&port.info, List::default());
    // Wireshark 4.0 cannot read past an `OF_PORT` record, so the counters come before it.
    records.push(IF_COUNTERS, |out| put_if_counters(out, info, &port.stats(now)));
    // These count errors of the physical layer, which the switch never sees.
    records.push(ETHERNET_COUNTERS, |out| put_words(out, &[UNKNOWN; 13]));
    let mut members = bonds.iter().flat_map(|bond| &bond.members);
    if let Some(member) = members.find(|member| member.number == info.number) {
        records.push(LAG_PORT_STATS, |out| put_lacp(out, member));
    }
    records.push(OF_PORT, |out| {
        out.put_u64(dpid.0);
        out.put_u32(info.number.to_u16().into());
    });
    let name = info.name.as_bytes();
    records.push(PORT_NAME, |out| put_opaque(out, &name[..name.len().min(MAX_NAME_LEN)]));
    records
}

pub(super) fn of_process(usage: ProcessUsage) -> List {
    let mut records = List::default();
    records.push(APP_RESOURCES, |out| {
        put_words(out, &[usage.user_time, usage.system_time].map(|time| time.as_millis() as u32));
        out.put_u64(usage.memory);
        // The limit on memory, and the numbers and limits of files and connections, are unknown.
        put_words(out, &[UNKNOWN; 6]);
    });
    records
}
