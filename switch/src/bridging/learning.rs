//! The address table behind output to `NORMAL`.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dashmap::DashMap;
use foldhash::fast::FixedState;

use super::BridgeSettings;
use crate::{PortNo, Time};

/// A learned address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MacEntry {
    /// The address.
    pub address: u64,
    /// Its VLAN.
    pub vlan: u16,
    /// Where it was last seen.
    pub port: PortNo,
    /// How long ago.
    pub age: Duration,
}

struct Sighting {
    port: PortNo,
    seen: AtomicU64,
}

/// Where each address was last seen, by VLAN. Entries age when read, so there is no timer.
pub(crate) struct MacTable {
    sightings: DashMap<(u16, u64), Sighting, FixedState>,
    most: usize,
    ageing: Duration,
}

impl Default for MacTable {
    fn default() -> Self {
        let BridgeSettings { max_addresses: most, ageing, .. } = BridgeSettings::default();
        Self {
            sightings: DashMap::with_hasher_and_shard_amount(FixedState::default(), 4),
            most,
            ageing,
        }
    }
}

impl MacTable {
    pub(crate) fn learn(&self, vlan: u16, address: u64, port: PortNo, now: Time) {
        if let Some(station) =
            self.sightings.get(&(vlan, address)).filter(|station| station.port == port)
        {
            station.seen.store(now.0, Relaxed);
            return;
        }
        if self.sightings.len() >= self.most {
            self.make_room(now);
        }
        self.sightings.insert((vlan, address), Sighting { port, seen: now.0.into() });
    }

    pub(crate) fn find(&self, vlan: u16, address: u64, now: Time) -> Option<PortNo> {
        self.sightings
            .get(&(vlan, address))
            .filter(|station| station.age(now) < self.ageing)
            .map(|s| s.port)
    }

    pub(crate) fn forget(&self, port: PortNo) {
        self.sightings.retain(|_, station| station.port != port);
    }

    pub(crate) fn clear(&self) {
        self.sightings.clear();
    }

    pub(super) fn limit(&mut self, most: usize, ageing: Duration, now: Time) {
        (self.most, self.ageing) = (most.max(1), ageing);
        while self.sightings.len() > self.most {
            self.make_room(now);
        }
    }

    pub(crate) fn list(&self, now: Time) -> Vec<MacEntry> {
        let all = self.sightings.iter().map(|entry| {
            let (vlan, address) = *entry.key();
            MacEntry { address, vlan, port: entry.port, age: entry.age(now) }
        });
        let mut fresh: Vec<_> = all.filter(|station| station.age < self.ageing).collect();
        fresh.sort_by_key(|station| (std::cmp::Reverse(station.age), station.address));
        fresh
    }

    /// Frees many places at once, so that a flood of new addresses costs a constant for each.
    /// They are taken from the port that has the most, which keeps the flood from pushing out
    /// everyone else.
    fn make_room(&self, now: Time) {
        self.sightings.retain(|_, station| station.age(now) < self.ageing);
        let mut by_port = BTreeMap::<PortNo, Vec<_>>::new();
        for entry in &self.sightings {
            by_port.entry(entry.port).or_default().push((entry.seen.load(Relaxed), *entry.key()));
        }
        let excess = self.sightings.len().saturating_sub(self.most - self.most.div_ceil(8));
        let mut largest = by_port.into_values().max_by_key(Vec::len).unwrap_or_default();
        largest.sort_unstable();
        for (_, key) in largest.iter().take(excess) {
            self.sightings.remove(key);
        }
    }
}

impl Sighting {
    fn age(&self, now: Time) -> Duration {
        now.since(Time(self.seen.load(Relaxed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_addresses_is_bounded_and_spares_other_ports() {
        let table = MacTable::default();
        table.learn(0, 0, PortNo(1), Time(0));
        for address in 1..100_000 {
            table.learn(0, address, PortNo(2), Time(address));
        }
        assert!(table.sightings.len() <= 8192);
        assert_eq!(table.find(0, 0, Time(100_000)), Some(PortNo(1)));
        assert_eq!(table.find(0, 99_999, Time(100_000)), Some(PortNo(2)));
        assert_eq!(table.find(0, 0, Time(0) + table.ageing), None);
    }
}
