//! The handle to a connection table, with its settings and queries.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;

use super::entry::Entry;
use super::reassembly::{Reassembled, Reassembly};
use super::reassembly_settings::{FragmentSettings, FragmentSettingsError, FragmentStatus};
use super::table::Table;
use super::timeouts::TimeoutPolicy;
use crate::Time;
use crate::frame::Packet;

/// A table of connections. A clone is a handle to the same table.
///
/// All switches that share a table must use the same clock. No method here stops forwarding while
/// it works through the table.
#[derive(Clone, Default)]
pub struct Conntrack(pub(super) Arc<Shared>);

#[derive(Default)]
pub(super) struct Shared {
    pub(super) table: Table,
    reassembly: Mutex<Reassembly>,
    pub(super) skips_sequence_check: AtomicBool,
    pub(super) invalid: AtomicU64,
    pub(super) table_full: AtomicU64,
    pub(super) zone_full: AtomicU64,
    pub(super) nat_exhausted: AtomicU64,
}

/// What a connection table has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Connections that were committed.
    pub created: u64,
    /// Packets that got `ct_state=+inv`.
    pub invalid: u64,
    /// Commits that the limit on all connections refused.
    pub table_full: u64,
    /// Commits that the limit of their zone refused.
    pub zone_full: u64,
    /// Commits that were refused because other connections had every possible reply tuple.
    pub nat_exhausted: u64,
}

/// The limit that one zone has of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ZoneLimit {
    /// The zone.
    pub zone: u16,
    /// The most connections. Zero means no limit.
    pub limit: u32,
}

impl Conntrack {
    /// Frees the connections and fragments that have expired. Nothing but the use of memory depends
    /// on how often this is called.
    pub fn expire(&self, now: Time) {
        drop(self.0.table.expire(now));
        self.0.reassembly.lock().expire(now);
    }

    /// The number of connections.
    pub fn count(&self, now: Time) -> usize {
        self.0.table.expire(now).count()
    }

    /// The number of connections in a zone.
    pub fn zone_count(&self, zone: u16, now: Time) -> u32 {
        self.0.table.expire(now).zone_count(zone)
    }

    /// The connections, in the order in which they were committed.
    pub fn entries(&self, now: Time) -> Vec<Entry> {
        let mut connections = Vec::from_iter(self.0.table.index.connections());
        connections.sort_by_cached_key(|connection| connection.id);
        connections.into_iter().filter_map(|connection| connection.entry(now)).collect()
    }

    /// Calls `visit` with each connection, in an order that differs from run to run.
    pub fn for_each_entry(&self, now: Time, mut visit: impl FnMut(&Entry)) {
        for entry in self.0.table.index.connections().filter_map(|connection| connection.entry(now))
        {
            visit(&entry);
        }
    }

    /// Removes the connections that `is_selected` accepts, and returns their number. That may
    /// include some that have expired.
    pub fn flush(&self, mut is_selected: impl FnMut(&Entry) -> bool) -> usize {
        let table = &self.0.table;
        let selected = table.index.connections().filter(|connection| {
            connection.entry(Time::ZERO).is_some_and(|entry| is_selected(&entry))
        });
        selected.filter(|connection| table.remove(connection)).count()
    }

    /// The limit on the connections of all zones together.
    pub fn max_connections(&self) -> u32 {
        self.0.table.contents.lock().max_connections
    }

    /// Sets the limit on all connections. No limit removes a connection that exists.
    pub fn set_max_connections(&self, limit: u32) {
        self.0.table.contents.lock().max_connections = limit;
    }

    /// The limit of each zone that has none of its own.
    pub fn default_zone_limit(&self) -> Option<u32> {
        self.0.table.contents.lock().default_zone_limit
    }

    /// Sets or removes the limit of each zone that has none of its own. Zero means no limit.
    pub fn set_default_zone_limit(&self, limit: Option<u32>) {
        self.0.table.contents.lock().default_zone_limit = limit;
    }

    /// The limit that a zone has of its own.
    pub fn zone_limit(&self, zone: u16) -> Option<u32> {
        self.0.table.contents.lock().zone_limits.get(&zone).copied()
    }

    /// Sets or removes a zone's own limit. Zero means no limit, whatever the default is.
    pub fn set_zone_limit(&self, zone: u16, limit: Option<u32>) {
        let limits = &mut self.0.table.contents.lock().zone_limits;
        match limit {
            Some(limit) => limits.insert(zone, limit),
            None => limits.remove(&zone),
        };
    }

    /// The zones that have a limit of their own, in order.
    pub fn zone_limits(&self) -> Vec<ZoneLimit> {
        let limits = &self.0.table.contents.lock().zone_limits;
        limits.iter().map(|(&zone, &limit)| ZoneLimit { zone, limit }).collect()
    }

    /// Whether a TCP segment outside the window is invalid, as it is by default.
    pub fn checks_tcp_sequence(&self) -> bool {
        !self.0.skips_sequence_check.load(Relaxed)
    }

    /// Sets whether a TCP segment outside the window is invalid.
    pub fn set_checks_tcp_sequence(&self, enabled: bool) {
        self.0.skips_sequence_check.store(!enabled, Relaxed);
    }

    /// Replaces the policies of all zones. A connection keeps the one that it was committed with.
    pub fn set_timeout_policies(&self, policies: BTreeMap<u16, TimeoutPolicy>) {
        let policies =
            policies.into_iter().map(|(zone, policy)| (zone, Arc::new(policy))).collect();
        self.0.table.contents.lock().policies = policies;
    }

    /// The limits on reassembly.
    pub fn fragment_settings(&self) -> FragmentSettings {
        self.0.reassembly.lock().settings
    }

    /// Sets the limits on reassembly.
    pub fn set_fragment_settings(
        &self,
        settings: FragmentSettings,
    ) -> Result<(), FragmentSettingsError> {
        settings.check()?;
        self.0.reassembly.lock().settings = settings;
        Ok(())
    }

    /// What reassembly holds and has done.
    pub fn fragment_status(&self, now: Time) -> FragmentStatus {
        let mut reassembly = self.0.reassembly.lock();
        reassembly.expire(now);
        reassembly.status()
    }

    /// What the table has done since it was made.
    pub fn counters(&self) -> Counters {
        Counters {
            created: self.0.table.contents.lock().created,
            invalid: self.0.invalid.load(Relaxed),
            table_full: self.0.table_full.load(Relaxed),
            zone_full: self.0.zone_full.load(Relaxed),
            nat_exhausted: self.0.nat_exhausted.load(Relaxed),
        }
    }

    /// Takes a fragment. `switch` is any number that no other switch uses.
    pub(crate) fn reassemble(
        &self,
        packet: &mut Packet<'_>,
        zone: u16,
        switch: usize,
        now: Time,
    ) -> Reassembled {
        self.0.reassembly.lock().add(packet, zone, switch, now)
    }
}
