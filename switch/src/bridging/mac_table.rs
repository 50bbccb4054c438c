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

/// How long a gratuitous ARP keeps a bond from learning its sender's address.
const GRATUITOUS_ARP_LOCK: Duration = Duration::from_secs(5);

/// A learned MAC address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MacEntry {
    /// The address, in the low 48 bits.
    pub address: u64,
    /// The VLAN in which the address was learned.
    pub vlan: u16,
    /// The port on which the last packet from the address arrived. For a bond, it is the member
    /// with the lowest number.
    pub port: PortNo,
    /// The time since that packet.
    pub age: Duration,
    /// Whether the entry was added with `ovs-appctl fdb/add`. It then neither ages nor moves.
    pub is_static: bool,
}

/// What `ovs-appctl fdb/stats-show` prints.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MacTableStats {
    pub current: usize,
    pub max: usize,
    pub static_entries: usize,
    pub learned: u64,
    pub expired: u64,
    pub evicted: u64,
    pub moved: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct MacKey {
    vlan: u16,
    address: u64,
}

struct Location {
    port: PortNo,
    is_static: bool,
    last_seen: AtomicU64,
    /// Until this time, a gratuitous ARP that arrives on a bond does not move the entry.
    locked_until: Time,
}

impl Location {
    fn new(port: PortNo, now: Time) -> Self {
        Self { port, is_static: false, last_seen: now.0.into(), locked_until: Time::ZERO }
    }

    fn age(&self, now: Time) -> Duration {
        now.since(Time(self.last_seen.load(Relaxed)))
    }
}

#[derive(Default)]
struct Totals {
    learned: AtomicU64,
    expired: AtomicU64,
    evicted: AtomicU64,
    moved: AtomicU64,
}

/// Maps each VLAN and address to a port. A lookup ignores expired entries, so no timer is needed.
pub(crate) struct MacTable {
    locations: DashMap<MacKey, Location, FixedState>,
    max_entries: usize,
    aging_time: Duration,
    totals: Totals,
}

impl Default for MacTable {
    fn default() -> Self {
        let defaults = BridgeSettings::default();
        Self {
            locations: DashMap::with_hasher_and_shard_amount(FixedState::default(), 4),
            max_entries: defaults.max_addresses,
            aging_time: defaults.ageing,
            totals: Totals::default(),
        }
    }
}

impl MacTable {
    #[inline]
    fn is_valid(&self, location: &Location, now: Time) -> bool {
        location.age(now) < self.aging_time || location.is_static
    }

    /// Records that a packet from `address` arrived on `port`. Returns whether that is news.
    pub(crate) fn learn(&self, vlan: u16, address: u64, port: PortNo, now: Time) -> bool {
        let key = MacKey { vlan, address };
        let was_valid = match self.locations.get(&key) {
            Some(known) if known.is_static => return false,
            Some(known) if known.port == port && self.is_valid(&known, now) => {
                known.last_seen.store(now.0, Relaxed);
                return false;
            }
            known => known.map(|known| self.is_valid(&known, now)),
        };
        match was_valid {
            Some(true) => _ = self.totals.moved.fetch_add(1, Relaxed),
            Some(false) => _ = self.totals.expired.fetch_add(1, Relaxed),
            None if self.make_room(now) => {}
            None => return false,
        }
        self.totals.learned.fetch_add((was_valid != Some(true)).into(), Relaxed);
        self.locations.insert(key, Location::new(port, now));
        true
    }

    pub(crate) fn lookup(&self, vlan: u16, address: u64, now: Time) -> Option<PortNo> {
        let location = self.locations.get(&MacKey { vlan, address })?;
        self.is_valid(&location, now).then_some(location.port)
    }

    /// Notes that the address has sent a gratuitous ARP through a port that is not a bond. A bond
    /// may get that ARP back from its neighbour, and must not conclude that the host has moved.
    pub(crate) fn lock(&self, vlan: u16, address: u64, now: Time) {
        if let Some(mut location) = self.locations.get_mut(&MacKey { vlan, address }) {
            location.locked_until = now + GRATUITOUS_ARP_LOCK;
        }
    }

    pub(crate) fn is_locked(&self, vlan: u16, address: u64, now: Time) -> bool {
        let location = self.locations.get(&MacKey { vlan, address });
        location.is_some_and(|location| now < location.locked_until)
    }

    /// Adds or replaces an entry that neither ages nor moves. It fails if the table is full of such.
    pub(crate) fn add_static(&self, vlan: u16, address: u64, port: PortNo, now: Time) -> bool {
        let key = MacKey { vlan, address };
        let has_room = self.locations.contains_key(&key) || self.make_room(now);
        if has_room {
            self.locations.insert(key, Location { is_static: true, ..Location::new(port, now) });
        }
        has_room
    }

    pub(crate) fn remove_static(&self, vlan: u16, address: u64) -> bool {
        self.locations.remove_if(&MacKey { vlan, address }, |_, entry| entry.is_static).is_some()
    }

    /// Removes the addresses that were learned on the ports that pass `is_stale`.
    pub(crate) fn flush_learned(&self, is_stale: impl Fn(PortNo) -> bool) {
        self.locations.retain(|_, location| location.is_static || !is_stale(location.port));
    }

    /// Removes all entries of a port, static ones too.
    pub(crate) fn flush_port(&self, port: PortNo) {
        self.locations.retain(|_, location| location.port != port);
    }

    pub(crate) fn flush(&self) {
        self.locations.clear();
    }

    pub(super) fn set_limits(&mut self, max_entries: usize, aging_time: Duration, now: Time) {
        (self.max_entries, self.aging_time) = (max_entries.max(1), aging_time);
        while self.locations.len() > self.max_entries && self.evict(now) > 0 {}
    }

    /// The entries that have not expired, the oldest first.
    pub(crate) fn entries(&self, now: Time) -> Vec<MacEntry> {
        let valid = self.locations.iter().filter(|item| self.is_valid(item, now));
        let mut entries = Vec::from_iter(valid.map(|item| {
            let (MacKey { vlan, address }, is_static) = (*item.key(), item.is_static);
            MacEntry { address, vlan, port: item.port, age: item.age(now), is_static }
        }));
        entries.sort_by_key(|entry| (Reverse(entry.age), entry.address));
        entries
    }

    pub(crate) fn stats(&self, now: Time) -> MacTableStats {
        self.remove_expired(now);
        MacTableStats {
            current: self.locations.len(),
            max: self.max_entries,
            static_entries: self.locations.iter().filter(|item| item.is_static).count(),
            learned: self.totals.learned.load(Relaxed),
            expired: self.totals.expired.load(Relaxed),
            evicted: self.totals.evicted.load(Relaxed),
            moved: self.totals.moved.load(Relaxed),
        }
    }

    pub(crate) fn clear_stats(&mut self) {
        self.totals = Totals::default();
    }

    /// Returns whether one more entry fits, after evicting others if need be.
    fn make_room(&self, now: Time) -> bool {
        self.locations.len() < self.max_entries || self.evict(now) > 0
    }

    fn remove_expired(&self, now: Time) -> usize {
        let mut removed = 0;
        self.locations.retain(|_, location| {
            let is_valid = self.is_valid(location, now);
            removed += usize::from(!is_valid);
            is_valid
        });
        self.totals.expired.fetch_add(removed as u64, Relaxed);
        removed
    }

    /// Removes the expired entries, and then the oldest entries of the port that has the most. So
    /// a MAC flooding attack on one port does not evict the addresses of the other ports.
    ///
    /// It frees up to an eighth of the table, so that the cost for each new address is constant,
    /// and returns how many entries it removed.
    fn evict(&self, now: Time) -> usize {
        let expired = self.remove_expired(now);
        let mut by_port = BTreeMap::<PortNo, Vec<_>>::new();
        for item in self.locations.iter().filter(|item| !item.is_static) {
            by_port.entry(item.port).or_default().push((item.last_seen.load(Relaxed), *item.key()));
        }
        let target = self.max_entries - self.max_entries.div_ceil(8);
        let mut candidates = by_port.into_values().max_by_key(Vec::len).unwrap_or_default();
        candidates.sort_unstable();
        candidates.truncate(self.locations.len().saturating_sub(target));
        for (_, key) in &candidates {
            self.locations.remove(key);
        }
        self.totals.evicted.fetch_add(candidates.len() as u64, Relaxed);
        expired + candidates.len()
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

    #[test]
    fn a_static_entry_neither_ages_nor_moves_nor_is_evicted() {
        let (mut table, later) = (MacTable::default(), Time::ZERO + Duration::from_secs(1000));
        table.set_limits(2, Duration::from_secs(300), Time::ZERO);
        assert!(table.add_static(0, 1, PortNo(1), Time::ZERO));
        assert!(table.learn(0, 2, PortNo(1), Time::ZERO));
        assert!(!table.learn(0, 1, PortNo(2), later));
        assert!(table.learn(0, 3, PortNo(1), later) && table.learn(0, 3, PortNo(2), later));
        assert!(table.add_static(0, 4, PortNo(1), later));
        assert!(!table.add_static(0, 5, PortNo(1), later) && !table.learn(0, 5, PortNo(1), later));
        table.flush_learned(|_| true);
        assert_eq!(table.lookup(0, 1, later), Some(PortNo(1)));
        let MacTableStats { static_entries, learned, expired, evicted, moved, .. } =
            table.stats(later);
        assert_eq!((static_entries, learned, expired, evicted, moved), (2, 2, 1, 1, 1));
        assert!(table.remove_static(0, 1) && !table.remove_static(0, 1));
    }
}
