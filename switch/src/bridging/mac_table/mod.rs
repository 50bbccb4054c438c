//! The MAC learning table of `OFPP_NORMAL`, which is also called the forwarding database (FDB).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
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

/// The last address that a thread has learned or looked up. The frames of a batch arrive at one
/// time, and usually have the addresses of the frame before them, which saves taking a lock.
#[derive(Debug, Default)]
pub(crate) struct RecentAddress {
    /// The table's version, the time, and the VLAN with the address. No table has version zero.
    question: [u64; 3],
    port: Option<PortNo>,
}

impl RecentAddress {
    #[inline(always)]
    fn answers(&self, [version, time, address]: [u64; 3]) -> bool {
        self.question[2] == address && self.question[1] == time && self.question[0] == version
    }
}

/// A number that no table has had as its version.
fn new_version() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed)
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
    /// This is renewed after every change that can affect the result of a lookup.
    version: AtomicU64,
    max_entries: usize,
    aging_time: Duration,
    totals: Totals,
}

impl Default for MacTable {
    fn default() -> Self {
        let defaults = BridgeSettings::default();
        Self {
            locations: DashMap::with_hasher_and_shard_amount(FixedState::default(), 4),
            version: new_version().into(),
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

    fn renew_version(&self) {
        self.version.store(new_version(), Release);
    }

    #[inline(always)]
    fn question(&self, vlan: u16, address: u64, now: Time) -> [u64; 3] {
        [self.version.load(Acquire), now.0, u64::from(vlan) << 48 | address]
    }

    /// Like [`learn`](Self::learn), but does nothing if `recent` shows that it has been done.
    #[inline(always)]
    pub(crate) fn learn_again(
        &self,
        recent: &mut RecentAddress,
        vlan: u16,
        address: u64,
        port: PortNo,
        now: Time,
    ) -> bool {
        let question = self.question(vlan, address, now);
        if recent.answers(question) && recent.port == Some(port) {
            return false;
        }
        *recent = RecentAddress { question, port: Some(port) };
        self.learn(vlan, address, port, now)
    }

    /// Like [`lookup`](Self::lookup), but takes the answer from `recent` if that has it.
    #[inline(always)]
    pub(crate) fn lookup_again(
        &self,
        recent: &mut RecentAddress,
        vlan: u16,
        address: u64,
        now: Time,
    ) -> Option<PortNo> {
        let question = self.question(vlan, address, now);
        if !recent.answers(question) {
            *recent = RecentAddress { question, port: self.lookup(vlan, address, now) };
        }
        recent.port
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
        self.renew_version();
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
            self.renew_version();
        }
        has_room
    }

    pub(crate) fn remove_static(&self, vlan: u16, address: u64) -> bool {
        let key = MacKey { vlan, address };
        let is_removed = self.locations.remove_if(&key, |_, entry| entry.is_static).is_some();
        self.renew_version();
        is_removed
    }

    /// Removes the addresses that were learned on the ports that pass `is_stale`.
    pub(crate) fn flush_learned(&self, is_stale: impl Fn(PortNo) -> bool) {
        self.locations.retain(|_, location| location.is_static || !is_stale(location.port));
        self.renew_version();
    }

    /// Removes all entries of a port, static ones too.
    pub(crate) fn flush_port(&self, port: PortNo) {
        self.locations.retain(|_, location| location.port != port);
        self.renew_version();
    }

    pub(crate) fn flush(&self) {
        self.locations.clear();
        self.renew_version();
    }

    pub(super) fn set_limits(&mut self, max_entries: usize, aging_time: Duration, now: Time) {
        (self.max_entries, self.aging_time) = (max_entries.max(1), aging_time);
        while self.locations.len() > self.max_entries && self.evict(now) > 0 {}
        self.renew_version();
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
        self.renew_version();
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
        self.renew_version();
        self.totals.evicted.fetch_add(candidates.len() as u64, Relaxed);
        expired + candidates.len()
    }
}

#[cfg(test)]
mod tests;
