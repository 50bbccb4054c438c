//! The table of NetFlow records, which all forwarding threads update.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use dashmap::{DashMap, Entry};
use flowtable::{Field, Key};

use crate::frame::{ether_type, protocol};
use crate::monitoring::queue::Queue;
use crate::{Count, PortNo, Time};

/// The most records in one bridge's table.
pub(crate) const MAX_FLOWS: usize = 1 << 16;
/// The table has this many locks, so that looking for expired records holds each only briefly.
const SHARDS: usize = 64;

/// What the packets of one flow have in common when they are received.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FlowKey {
    pub(super) in_port: PortNo,
    pub(super) source: u32,
    pub(super) destination: u32,
    pub(super) source_port: u16,
    /// For ICMP, this holds the type and then the code.
    pub(super) destination_port: u16,
    pub(super) protocol: u8,
    pub(super) tos: u8,
}

impl FlowKey {
    /// Returns `None` unless the packet is IPv4.
    pub(crate) fn new(key: &Key, in_port: PortNo) -> Option<Self> {
        if key.get(Field::EthType) != ether_type::IPV4.into() {
            return None;
        }
        let protocol = key.get(Field::IpProto) as u8;
        let [source_port, destination_port] = match protocol {
            protocol::ICMP => [0, key.get(Field::Icmpv4Type) << 8 | key.get(Field::Icmpv4Code)],
            // TCP, UDP and SCTP share these bits of the key.
            _ => [key.get(Field::TcpSrc), key.get(Field::TcpDst)],
        };
        Some(Self {
            in_port,
            source: key.get(Field::Ipv4Src) as u32,
            destination: key.get(Field::Ipv4Dst) as u32,
            source_port: source_port as u16,
            destination_port: destination_port as u16,
            protocol,
            tos: (key.get(Field::IpDscp) as u8) << 2,
        })
    }
}

/// Where a flow's packets go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FlowOutput {
    Dropped,
    Port(PortNo),
    Several,
    Flooded,
}

/// Some consecutive packets of one flow, which all went the same way.
#[derive(Clone, Copy)]
pub(crate) struct FlowRecord {
    pub(crate) key: FlowKey,
    pub(crate) output: FlowOutput,
    pub(crate) count: Count,
    pub(crate) tcp_flags: u8,
    pub(crate) first: Time,
    pub(crate) last: Time,
}

pub(crate) struct FlowTable {
    records: DashMap<FlowKey, FlowRecord, foldhash::fast::RandomState>,
    /// The length of `records`, which would take every lock to count.
    length: AtomicUsize,
    /// The records that have ended before their time.
    pub(super) ended: Queue<FlowRecord>,
}

impl FlowTable {
    pub(super) fn new() -> Self {
        Self {
            records: DashMap::with_hasher_and_shard_amount(Default::default(), SHARDS),
            length: 0.into(),
            ended: Queue::default(),
        }
    }

    /// Adds the record of one frame to that of its flow. If the table has no room for a new flow,
    /// the frame is reported on its own. Returns whether the control side must be told.
    #[must_use]
    pub(crate) fn add(&self, new: FlowRecord) -> bool {
        let ended = match self.records.entry(new.key) {
            Entry::Occupied(mut entry) if entry.get().output != new.output => entry.insert(new),
            Entry::Occupied(mut entry) => {
                let record = entry.get_mut();
                record.count += new.count;
                record.tcp_flags |= new.tcp_flags;
                record.last = record.last.max(new.last);
                return false;
            }
            Entry::Vacant(entry) if self.length.load(Relaxed) < MAX_FLOWS => {
                self.length.fetch_add(1, Relaxed);
                entry.insert(new);
                return false;
            }
            Entry::Vacant(_) => new,
        };
        self.ended.push(ended)
    }

    /// Removes and returns the records for which `is_over` holds, the oldest first.
    pub(super) fn take(&self, is_over: impl Fn(&FlowRecord) -> bool) -> Vec<FlowRecord> {
        let mut taken = Vec::new();
        if self.length.load(Relaxed) == 0 {
            return taken;
        }
        self.records.retain(|_, record| {
            let is_taken = is_over(record);
            taken.extend(is_taken.then_some(*record));
            !is_taken
        });
        if self.length.fetch_sub(taken.len(), Relaxed) == taken.len() {
            self.records.shrink_to_fit();
        }
        taken.sort_unstable_by_key(|record| (record.first, record.key));
        taken
    }
}
