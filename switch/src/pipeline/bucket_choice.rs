//! Chooses the bucket of a select group (`OFPGT_SELECT`) or a fast-failover group (`OFPGT_FF`).

use std::hash::BuildHasher;

use flowtable::Field;
use foldhash::quality::FixedState;

use super::context::{Context, MAX_RECURSION};
use crate::frame::Packet;
use crate::group::{BucketEntry, Group};
use crate::subfield::is_writable;
use crate::{Bucket, GroupId, GroupType, HashField, TraceLine};

/// The fields that a select group hashes by default, together with the transport ports. The
/// addresses of ARP share their bits of the key with those of IP, so they are hashed too.
const DEFAULT_HASH_FIELDS: [Field; 10] = {
    use Field::*;
    [EthDst, EthSrc, EthType, VlanVid, IpProto, Ipv4Src, Ipv4Dst, Ipv6Src, Ipv6Dst, MplsLabel]
};
/// TCP, UDP and SCTP.
const PROTOCOLS_WITH_PORTS: [u128; 3] = [6, 17, 132];

/// Fast failover (`OFPGT_FF`): returns the first live bucket.
pub(super) fn first_live<'a>(
    context: &mut Context<'_>,
    group: &'a Group,
) -> Option<&'a BucketEntry> {
    for entry in &group.buckets {
        if is_live(context, group, &entry.bucket, 0) {
            return Some(entry);
        }
        context.trace_line(TraceLine::Detail, || {
            let port = entry.bucket.watch_port.map(|port| format!("port {}", port.0));
            let other = entry.bucket.watch_group.map(|other| format!("group {}", other.0));
            let watched: Vec<_> = port.into_iter().chain(other).collect();
            format!("bucket {}: not live due to {}", group.bucket_id(entry), watched.join(" and "))
        });
    }
    None
}

/// `OFPGT_SELECT`: returns a live bucket, by weighted rendezvous hashing.
///
/// Each live bucket gets a score from the flow's hash and the bucket's weight, and the highest
/// score wins. So when a bucket is removed or stops being live, only its own flows move to other buckets.
pub(super) fn select<'a>(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    id: GroupId,
    group: &'a Group,
) -> Option<&'a BucketEntry> {
    let flow_hash = match &group.selection {
        None => default_hash(packet, id),
        Some(selection) if selection.is_dp_hash => datapath_hash(packet, selection.basis),
        Some(selection) if selection.fields.is_empty() => {
            default_hash(packet, id) ^ selection.basis
        }
        Some(selection) => hash_fields(packet, selection.basis, &selection.fields),
    };
    let scores = (group.buckets.iter().enumerate())
        .filter(|(_, entry)| is_live(context, group, &entry.bucket, 0))
        .map(|(position, entry)| {
            let id = entry.bucket.id.map_or(position, |id| id as usize);
            let hash = FixedState::default().hash_one((flow_hash, id));
            let uniform = ((hash >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
            // A live bucket has weight zero only if all have. They then get equal shares.
            (f64::from(entry.bucket.weight.max(1)) / -uniform.ln(), entry)
        });
    scores.max_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, entry)| entry)
}

/// The source and the destination port, if they identify the packet's flow.
fn transport_ports(packet: &mut Packet<'_>) -> Option<(u128, u128)> {
    let is_fragment = packet.is_fragment();
    let key = packet.key();
    // Only the first fragment of a packet has ports, and all must take the same bucket. ICMP's
    // type and code share the bits of the ports, but they do not identify a flow.
    let has_ports = !is_fragment && PROTOCOLS_WITH_PORTS.contains(&key.get(Field::IpProto));
    has_ports.then(|| (key.get(Field::TcpSrc), key.get(Field::TcpDst)))
}

fn default_hash(packet: &mut Packet<'_>, id: GroupId) -> u64 {
    let (ports, key) = (transport_ports(packet), packet.key());
    FixedState::default().hash_one((id, DEFAULT_HASH_FIELDS.map(|field| key.get(field)), ports))
}

/// The hash for `selection_method=dp_hash`. The upper half of `parameter` chooses the algorithm.
fn datapath_hash(packet: &mut Packet<'_>, parameter: u64) -> u64 {
    const OVS_HASH_ALG_SYM_L4: u64 = 1;
    let (source_port, destination_port) = transport_ports(packet).unwrap_or_default();
    let address = |v4, v6| packet.get(v4).or_else(|| packet.get(v6));
    let mut ends = [
        (address(Field::Ipv4Src, Field::Ipv6Src), source_port),
        (address(Field::Ipv4Dst, Field::Ipv6Dst), destination_port),
    ];
    if parameter >> 32 == OVS_HASH_ALG_SYM_L4 {
        ends.sort_unstable();
    }
    FixedState::default().hash_one((parameter, packet.get(Field::IpProto), ends))
}

/// The hash for `selection_method=hash` with `fields(...)`.
fn hash_fields(packet: &mut Packet<'_>, basis: u64, fields: &[HashField]) -> u64 {
    let mut hash = basis;
    for &HashField { field, mask } in fields {
        // Protocols share bits of the key, so only `Packet::get` can tell whether a field is present.
        // Read-only fields share no bits, so they are read from the key.
        let value =
            if is_writable(field) { packet.get(field) } else { Some(packet.key().get(field)) };
        if let Some(value) = value {
            hash = FixedState::default().hash_one((hash, value & mask));
        }
    }
    hash
}

/// Whether `bucket` of `group` may be used. `depth` counts the `watch_group` links followed so far.
fn is_live(context: &mut Context<'_>, group: &Group, bucket: &Bucket, depth: u32) -> bool {
    match group.kind {
        GroupType::All | GroupType::Indirect => return true,
        // Controllers set a weight to zero to take the bucket out of use.
        GroupType::Select if bucket.weight == 0 && group.has_weights => return false,
        GroupType::Select | GroupType::FastFailover => {}
    }
    // Many controller apps leave the watch fields of a select bucket at zero to mean "none".
    let watch_port = bucket.watch_port.filter(|port| port.0 != 0);
    let watch_group =
        bucket.watch_group.filter(|id| id.0 != 0 || group.kind == GroupType::FastFailover);
    if watch_port.is_none() && watch_group.is_none() {
        return true;
    }
    let pipeline = context.pipeline;
    watch_port
        .and_then(|number| pipeline.port(number))
        .is_some_and(|port| port.info.is_operational())
        || watch_group.and_then(|id| pipeline.groups.get(&id)).is_some_and(|watched| {
            watched.buckets.iter().any(|entry| {
                depth < MAX_RECURSION
                    && context.charge_work(1).is_continue()
                    && is_live(context, watched, &entry.bucket, depth + 1)
            })
        })
}
