//! What is really in one switch's table 0, and whose each entry is.
//!
//! A switch may report a removal late, even after a barrier and after the entry has been added
//! again. So a slot keeps those of its earlier tenants that are still to be reported.

use std::collections::VecDeque;
use std::time::Duration;

use flowtable::{Match, Priority};
use smallvec::SmallVec;
use switch::{FlowFilter, FlowInfo, TableId, Time};

use super::rule::CopyId;
use super::{Map, Sw};

/// How long a report of a deletion is waited for.
const MOURNING: Duration = Duration::from_secs(2);
/// By how much a switch's idea of a rule's age may exceed ours.
const CLOCK_SLACK: Duration = Duration::from_millis(100);

/// What tells entries of a table apart.
pub(super) type Key = (Match, Priority);

pub(super) fn exactly((matcher, priority): Key) -> FlowFilter {
    let mut filter = FlowFilter::default();
    (filter.table, filter.matcher, filter.strict) = (Some(TableId::FIRST), matcher, Some(priority));
    filter
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Holder {
    /// A copy of a controller's rule.
    Rule(CopyId),
    /// A rule of the proxy's own, for the sake of this switch.
    Fixture(Sw),
    /// Left by an earlier proxy or connection, as the last dump showed it.
    Orphan(Option<Box<FlowInfo>>),
}

pub(super) struct Tenant {
    pub(super) holder: Holder,
    /// The other switch that it is here for, if that is known.
    pub(super) guest_of: Option<Sw>,
    pub(super) is_guest: bool,
    /// Whether the switch will report its removal.
    pub(super) reports: bool,
    /// When we last added it; never, if we found it there.
    pub(super) written: Option<Time>,
    /// Whether the last dump lacked it.
    pub(super) is_missing: bool,
}

impl Tenant {
    pub(super) fn new(holder: Holder, guest_of: Option<Sw>, written: Option<Time>) -> Self {
        Self {
            holder,
            guest_of,
            is_guest: guest_of.is_some(),
            reports: true,
            written,
            is_missing: false,
        }
    }
}

#[derive(Default)]
struct Slot {
    live: Option<Tenant>,
    dying: SmallVec<[(Holder, Time); 1]>,
    /// The serial number of the last message about it.
    touched: u64,
}

/// Whom a flow-removed was about.
pub(super) enum Departure {
    /// One that we deleted.
    Expected(Holder),
    /// One that went by itself, or by another's hand.
    Unexpected(Holder),
    /// One that had gone just before we added it again.
    Superseded(Holder),
}

#[derive(Default)]
pub(super) struct Slots {
    all: Map<Key, Slot>,
    deletions: VecDeque<(Time, Key)>,
    pub(super) taken: usize,
    pub(super) guests: usize,
}

impl Slots {
    pub(super) fn get(&self, key: &Key) -> Option<&Tenant> {
        self.all.get(key)?.live.as_ref()
    }

    pub(super) fn get_mut(&mut self, key: &Key) -> Option<&mut Tenant> {
        self.all.get_mut(key)?.live.as_mut()
    }

    pub(super) fn tenants(&mut self) -> impl Iterator<Item = (&Key, &mut Tenant, u64)> {
        self.all.iter_mut().filter_map(|(key, slot)| Some((key, slot.live.as_mut()?, slot.touched)))
    }

    /// Whether a dump that was asked for by message `serial` says nothing of the present.
    pub(super) fn changed_since(&self, key: &Key, serial: u64) -> bool {
        self.all.get(key).is_some_and(|slot| slot.touched > serial || slot.live.is_none())
    }

    /// Returns the tenant that this one replaces.
    pub(super) fn put(&mut self, key: Key, tenant: Tenant, serial: u64) -> Option<Tenant> {
        (self.taken, self.guests) = (self.taken + 1, self.guests + usize::from(tenant.is_guest));
        let slot = self.all.entry(key).or_default();
        slot.touched = serial;
        slot.live.replace(tenant).inspect(|old| self.uncount(old))
    }

    fn uncount(&mut self, tenant: &Tenant) {
        (self.taken, self.guests) = (self.taken - 1, self.guests - usize::from(tenant.is_guest));
    }

    /// Removes a tenant of which no report is to come.
    pub(super) fn take(&mut self, key: &Key) -> Option<Tenant> {
        let tenant = self.all.get_mut(key)?.live.take()?;
        self.uncount(&tenant);
        self.tidy(key);
        Some(tenant)
    }

    /// Takes note that a tenant is being deleted, and says whether a report of that is to come.
    pub(super) fn expel(&mut self, key: &Key, now: Time, serial: u64) -> bool {
        let Some(slot) = self.all.get_mut(key) else { return false };
        let Some(tenant) = slot.live.take() else { return false };
        slot.touched = serial;
        slot.dying.extend(tenant.reports.then(|| (tenant.holder.clone(), now)));
        self.deletions.push_back((now, key.clone()));
        self.uncount(&tenant);
        tenant.reports
    }

    /// Takes note of a flow-removed for an entry that had lived for `age`.
    pub(super) fn removed(&mut self, key: &Key, age: Duration, now: Time) -> Option<Departure> {
        let slot = self.all.get_mut(key)?;
        if !slot.dying.is_empty() {
            let holder = slot.dying.remove(0).0;
            self.tidy(key);
            return Some(Departure::Expected(holder));
        }
        let tenant = slot.live.as_ref()?;
        if tenant.written.is_some_and(|written| age > now.since(written) + age / 1000 + CLOCK_SLACK)
        {
            return Some(Departure::Superseded(tenant.holder.clone()));
        }
        self.take(key).map(|tenant| Departure::Unexpected(tenant.holder))
    }

    /// Gives up waiting for old reports, and returns whom they would have been about.
    pub(super) fn overdue(&mut self, now: Time) -> Vec<Holder> {
        let mut holders = Vec::new();
        while self.deletions.front().is_some_and(|deletion| now.since(deletion.0) > MOURNING)
            && let Some((time, key)) = self.deletions.pop_front()
        {
            if let Some(slot) = self.all.get_mut(&key) {
                let late = slot.dying.iter().take_while(|dying| dying.1 <= time).count();
                holders.extend(slot.dying.drain(..late).map(|dying| dying.0));
                self.tidy(&key);
            }
        }
        holders
    }

    fn tidy(&mut self, key: &Key) {
        if self.all.get(key).is_some_and(|slot| slot.live.is_none() && slot.dying.is_empty()) {
            self.all.remove(key);
        }
    }
}
