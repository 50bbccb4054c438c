//! The MAC learning table of `OFPP_NORMAL`, which is also called the forwarding database (FDB).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dashmap::DashMap;
use foldhash::fast::FixedState;

use super::settings::BridgeSettings;
use crate::{PortNo, Time};

/// A learned MAC address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MacEntry {
    /// The address, in the low 48 bits.
    pub address: u64,
    /// The VLAN in which the address was learned.
    pub vlan: u16,
    /// The port on which the last packet from the address arrived.
    pub port: PortNo,
    /// The time since that packet.
    pub age: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct MacKey {
    vlan: u16,
    address: u64,
}

struct Location {
    port: PortNo,
    last_seen: AtomicU64,
}

impl Location {
    fn age(&self, now: Time) -> Duration {
        now.since(Time(self.last_seen.load(Relaxed)))
    }
}

/// Maps each VLAN and address to a port. A lookup ignores expired entries, so no timer is needed.
pub(crate) struct MacTable {
    locations: DashMap<MacKey, Location, FixedState>,
    max_entries: usize,
    aging_time: Duration,
}

impl Default for MacTable {
    fn default() -> Self {
        let defaults = BridgeSettings::default();
        Self {
            locations: DashMap::with_hasher_and_shard_amount(FixedState::default(), 4),
            max_entries: defaults.max_addresses,
            aging_time: defaults.ageing,
        }
    }
}

impl MacTable {
    pub(crate) fn learn(&self, vlan: u16, address: u64, port: PortNo, now: Time) {
        let key = MacKey { vlan, address };
        if let Some(location) = self.locations.get(&key).filter(|location| location.port == port) {
            location.last_seen.store(now.0, Relaxed);
            return;
        }
        if self.locations.len() >= self.max_entries {
            self.evict(now);
        }
        self.locations.insert(key, Location { port, last_seen: now.0.into() });
    }

    pub(crate) fn lookup(&self, vlan: u16, address: u64, now: Time) -> Option<PortNo> {
        let location = self.locations.get(&MacKey { vlan, address })?;
        (location.age(now) < self.aging_time).then_some(location.port)
    }

    pub(crate) fn flush_port(&self, port: PortNo) {
        self.locations.retain(|_, location| location.port != port);
    }

    pub(crate) fn flush(&self) {
        self.locations.clear();
    }

    pub(super) fn set_limits(&mut self, max_entries: usize, aging_time: Duration, now: Time) {
        (self.max_entries, self.aging_time) = (max_entries.max(1), aging_time);
        while self.locations.len() > self.max_entries {
            self.evict(now);
        }
    }

    /// The entries that have not expired, the oldest first.
    pub(crate) fn entries(&self, now: Time) -> Vec<MacEntry> {
        let all = self.locations.iter().map(|item| {
            let MacKey { vlan, address } = *item.key();
            MacEntry { address, vlan, port: item.port, age: item.age(now) }
        });
        let mut entries: Vec<_> = all.filter(|entry| entry.age < self.aging_time).collect();
        entries.sort_by_key(|entry| (Reverse(entry.age), entry.address));
        entries
    }

    /// Removes the expired entries, and then the oldest entries of the port that has the most. So
    /// a MAC flooding attack on one port does not evict the addresses of the other ports.
    ///
    /// It frees up to an eighth of the table, so that the cost for each new address is constant.
    fn evict(&self, now: Time) {
        self.locations.retain(|_, location| location.age(now) < self.aging_time);
        let mut by_port = BTreeMap::<PortNo, Vec<_>>::new();
        for item in &self.locations {
            by_port.entry(item.port).or_default().push((item.last_seen.load(Relaxed), *item.key()));
        }
        let target = self.max_entries - self.max_entries.div_ceil(8);
        let excess = self.locations.len().saturating_sub(target);
        let mut candidates = by_port.into_values().max_by_key(Vec::len).unwrap_or_default();
        candidates.sort_unstable();
        for (_, key) in candidates.iter().take(excess) {
            self.locations.remove(key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mac_flooding_on_one_port_does_not_evict_the_entries_of_another() {
        let table = MacTable::default();
        table.learn(0, 0, PortNo(1), Time(0));
        for address in 1..100_000 {
            table.learn(0, address, PortNo(2), Time(address));
        }
        assert!(table.locations.len() <= 8192);
        assert_eq!(table.lookup(0, 0, Time(100_000)), Some(PortNo(1)));
        assert_eq!(table.lookup(0, 99_999, Time(100_000)), Some(PortNo(2)));
        assert_eq!(table.lookup(0, 0, Time(0) + table.aging_time), None);
    }
}
