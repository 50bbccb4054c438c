//! The multicast database: the ports that have members of each group, and those that have routers.
//!
//! Forwarding threads read it for each multicast packet, and write it for each report. A lookup
//! ignores expired entries, so no timer is needed.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::time::Duration;

use foldhash::fast::FixedState;
use parking_lot::RwLock;
use smallvec::SmallVec;

use crate::{PortNo, Time};

/// How long a port counts as leading to a router after the last query from it.
const ROUTER_TIMEOUT: Duration = Duration::from_secs(180);

/// The `mcast-snooping-*` keys of a bridge's `other_config`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnoopingSettings {
    /// How long a port stays in a group after its last report.
    pub ageing: Duration,
    pub max_groups: usize,
    /// Whether a packet for a group without members is flooded, or sent only to routers.
    pub floods_unregistered: bool,
}

impl Default for SnoopingSettings {
    fn default() -> Self {
        Self { ageing: Duration::from_secs(300), max_groups: 2048, floods_unregistered: true }
    }
}

/// A line of `ovs-appctl mdb/show`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnoopingEntry {
    pub port: PortNo,
    pub vlan: u16,
    /// It is `None` for a router.
    pub group: Option<IpAddr>,
    pub age: Duration,
}

/// Port numbers in rising order.
pub(crate) type PortList = SmallVec<[PortNo; 16]>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct GroupKey {
    vlan: u16,
    address: IpAddr,
}

/// When each port was last heard from.
#[derive(Default)]
struct Listeners(BTreeMap<PortNo, Time>);

impl Listeners {
    fn current(&self, timeout: Duration, now: Time) -> impl Iterator<Item = (PortNo, Duration)> {
        let ages = self.0.iter().map(move |(&port, &heard)| (port, now.since(heard)));
        ages.filter(move |&(_, age)| age < timeout)
    }
}

struct Group {
    members: Listeners,
    /// The serial number of the last report for the group.
    last_report: u64,
}

#[derive(Default)]
struct Entries {
    groups: HashMap<GroupKey, Group, FixedState>,
    by_last_report: BTreeSet<(u64, GroupKey)>,
    reports: u64,
    /// By VLAN.
    routers: BTreeMap<u16, Listeners>,
}

impl Entries {
    /// Removes the groups that were reported longest ago, until `count` are left.
    fn shrink_to(&mut self, count: usize) {
        while self.groups.len() > count
            && let Some((_, key)) = self.by_last_report.pop_first()
        {
            self.groups.remove(&key);
        }
    }

    fn remove_member(&mut self, key: GroupKey, port: PortNo) -> bool {
        let Some(group) = self.groups.get_mut(&key) else { return false };
        let was_member = group.members.0.remove(&port).is_some();
        if group.members.0.is_empty() {
            self.by_last_report.remove(&(group.last_report, key));
            self.groups.remove(&key);
        }
        was_member
    }
}

#[derive(Default)]
pub(crate) struct SnoopingTable {
    pub(crate) settings: SnoopingSettings,
    entries: RwLock<Entries>,
}

impl SnoopingTable {
    pub(crate) fn configure(&mut self, settings: SnoopingSettings) {
        self.settings = settings;
        self.entries.get_mut().shrink_to(settings.max_groups);
    }

    /// Adds `port` to a group, or keeps it there. Returns whether the group is new.
    pub(crate) fn join(&self, vlan: u16, address: IpAddr, port: PortNo, now: Time) -> bool {
        let (entries, key) = (&mut *self.entries.write(), GroupKey { vlan, address });
        entries.reports += 1;
        let last_report = entries.reports;
        let new_group = || Group { members: Listeners::default(), last_report };
        let group = entries.groups.entry(key).or_insert_with(new_group);
        let is_new = group.members.current(self.settings.ageing, now).next().is_none();
        group.members.0.insert(port, now);
        entries.by_last_report.remove(&(group.last_report, key));
        entries.by_last_report.insert((last_report, key));
        group.last_report = last_report;
        entries.shrink_to(self.settings.max_groups);
        is_new
    }

    /// Returns whether `port` was in the group.
    pub(crate) fn leave(&self, vlan: u16, address: IpAddr, port: PortNo) -> bool {
        self.entries.write().remove_member(GroupKey { vlan, address }, port)
    }

    /// Notes that a query has arrived on `port`. Returns whether no router was known there.
    pub(crate) fn add_router(&self, vlan: u16, port: PortNo, now: Time) -> bool {
        let earlier = self.entries.write().routers.entry(vlan).or_default().0.insert(port, now);
        earlier.is_none_or(|earlier| now.since(earlier) >= ROUTER_TIMEOUT)
    }

    pub(crate) fn members(&self, vlan: u16, address: IpAddr, now: Time) -> PortList {
        let entries = self.entries.read();
        let group = entries.groups.get(&GroupKey { vlan, address }).into_iter();
        let current = group.flat_map(|group| group.members.current(self.settings.ageing, now));
        current.map(|(port, _)| port).collect()
    }

    pub(crate) fn routers(&self, vlan: u16, now: Time) -> PortList {
        let entries = self.entries.read();
        let routers = entries.routers.get(&vlan).into_iter();
        routers.flat_map(|ports| ports.current(ROUTER_TIMEOUT, now)).map(|(port, _)| port).collect()
    }

    pub(crate) fn flush_port(&self, port: PortNo) {
        let entries = &mut *self.entries.write();
        for key in Vec::from_iter(entries.groups.keys().copied()) {
            entries.remove_member(key, port);
        }
        for routers in entries.routers.values_mut() {
            routers.0.remove(&port);
        }
    }

    pub(crate) fn flush(&self) {
        *self.entries.write() = Entries::default();
    }

    /// The members of the groups and then the routers, each with the oldest first.
    pub(crate) fn entries(&self, now: Time) -> Vec<SnoopingEntry> {
        let (entries, mut list) = (self.entries.read(), Vec::new());
        let oldest_first = |entry: &SnoopingEntry| std::cmp::Reverse(entry.age);
        for &(_, key) in &entries.by_last_report {
            let (start, vlan, group) = (list.len(), key.vlan, Some(key.address));
            let members = entries.groups[&key].members.current(self.settings.ageing, now);
            list.extend(members.map(|(port, age)| SnoopingEntry { port, vlan, group, age }));
            list[start..].sort_by_key(oldest_first);
        }
        let start = list.len();
        for (&vlan, routers) in &entries.routers {
            let routers = routers.current(ROUTER_TIMEOUT, now);
            list.extend(routers.map(|(port, age)| SnoopingEntry { port, vlan, group: None, age }));
        }
        list[start..].sort_by_key(oldest_first);
        list
    }
}
