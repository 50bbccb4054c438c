//! The address table behind output to `NORMAL`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use dashmap::DashMap;
use foldhash::fast::FixedState;

use crate::{PortNo, Time};

/// Both as in Open vSwitch.
const MAX_ADDRESSES: usize = 8192;
const AGEING: Duration = Duration::from_secs(300);

struct Station {
    port: PortNo,
    seen: AtomicU64,
}

/// Where each address was last seen, by VLAN. Entries age when read, so there is no timer.
pub(crate) struct MacTable(DashMap<(u16, u64), Station, FixedState>);

impl Default for MacTable {
    fn default() -> Self {
        Self(DashMap::with_hasher_and_shard_amount(FixedState::default(), 4))
    }
}

impl MacTable {
    pub(crate) fn learn(&self, vlan: u16, address: u64, port: PortNo, now: Time) {
        if let Some(station) = self.0.get(&(vlan, address)).filter(|station| station.port == port) {
            station.seen.store(now.0, Relaxed);
            return;
        }
        if self.0.len() >= MAX_ADDRESSES {
            self.make_room(now);
        }
        self.0.insert((vlan, address), Station { port, seen: now.0.into() });
    }

    pub(crate) fn find(&self, vlan: u16, address: u64, now: Time) -> Option<PortNo> {
        self.0.get(&(vlan, address)).filter(|station| station.is_fresh(now)).map(|s| s.port)
    }

    pub(crate) fn forget(&self, port: PortNo) {
        self.0.retain(|_, station| station.port != port);
    }

    /// Frees many places at once, so that a flood of new addresses costs a constant for each.
    /// They are taken from the port that has the most, which keeps the flood from pushing out
    /// everyone else.
    fn make_room(&self, now: Time) {
        self.0.retain(|_, station| station.is_fresh(now));
        let mut by_port = BTreeMap::<PortNo, Vec<_>>::new();
        for entry in &self.0 {
            by_port.entry(entry.port).or_default().push((entry.seen.load(Relaxed), *entry.key()));
        }
        let excess = self.0.len().saturating_sub(MAX_ADDRESSES - MAX_ADDRESSES / 8);
        let mut largest = by_port.into_values().max_by_key(Vec::len).unwrap_or_default();
        largest.sort_unstable();
        for (_, key) in largest.iter().take(excess) {
            self.0.remove(key);
        }
    }
}

impl Station {
    fn is_fresh(&self, now: Time) -> bool {
        now.since(Time(self.seen.load(Relaxed))) < AGEING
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
        assert!(table.0.len() <= MAX_ADDRESSES);
        assert_eq!(table.find(0, 0, Time(100_000)), Some(PortNo(1)));
        assert_eq!(table.find(0, 99_999, Time(100_000)), Some(PortNo(2)));
        assert_eq!(table.find(0, 0, Time(0) + AGEING), None);
    }
}
