//! The flow entries that one switch really has in table 0, and the owner of each.
//!
//! A switch may send `OFPT_FLOW_REMOVED` late, even after a barrier and after an entry with the
//! same key has been added again. Each key therefore also lists its deleted entries whose
//! flow-removed has not arrived yet.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::SmallVec;
use switch::{FlowInfo, Time};

use crate::ids::{CopyId, HashMap, Key, SwitchId};

/// How long the proxy waits for the flow-removed of an entry that it deleted.
const FLOW_REMOVED_TIMEOUT: Duration = Duration::from_secs(2);
/// By how much the duration that a switch reports for an entry may exceed the proxy's own figure.
const CLOCK_TOLERANCE: Duration = Duration::from_millis(100);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Owner {
    /// The entry is a copy of a controller's rule.
    Rule(CopyId),
    /// The entry is one of the proxy's own rules, installed on behalf of this switch.
    Proxy(SwitchId),
    /// An earlier proxy or connection left the entry. It is given as the last dump showed it.
    Unclaimed(Option<Box<FlowInfo>>),
}

pub(crate) struct Entry {
    pub(crate) owner: Owner,
    /// Whether the entry serves another switch, as a delegated rule or as a drop rule.
    pub(crate) is_delegated: bool,
    /// That other switch, if it is known.
    pub(crate) ds: Option<SwitchId>,
    /// Whether the entry has `OFPFF_SEND_FLOW_REM`.
    pub(crate) sends_flow_removed: bool,
    /// When the proxy last added the entry. It is `None` for one that the proxy found in a dump.
    pub(crate) added_at: Option<Time>,
    /// Whether the last dump lacked the entry.
    pub(crate) is_missing: bool,
}

struct Deletion {
    owner: Owner,
    time: Time,
}

#[derive(Default)]
struct Slot {
    entry: Option<Entry>,
    /// The deleted entries with this key whose flow-removed is still to come, oldest first.
    deletions: SmallVec<[Deletion; 1]>,
    /// The serial number of the last flow-mod for this key.
    last_flow_mod: u64,
}

/// The entry that an `OFPT_FLOW_REMOVED` reports.
pub(crate) enum RemovedEntry {
    /// The proxy deleted it.
    Expected(Owner),
    /// It timed out, or something other than the proxy deleted it.
    Unexpected(Owner),
    /// It was removed just before the proxy added it again.
    Superseded(Owner),
}

#[derive(Default)]
pub(crate) struct PhysicalTable {
    slots: HashMap<Key, Slot>,
    /// The times and keys of the deletions, oldest first.
    deletions: VecDeque<(Time, Key)>,
    len: usize,
    delegated: usize,
    /// The most entries that the table can hold.
    pub(crate) capacity: usize,
    /// Whether the table has an entry that the proxy cannot decode, and whose overlaps with other
    /// entries it therefore cannot know.
    pub(crate) has_unknown_entry: bool,
}

impl PhysicalTable {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Returns the number of entries that serve other switches.
    pub(crate) fn delegated_entries(&self) -> usize {
        self.delegated
    }

    /// Returns the flow table utilization: the number of entries that serve this switch itself.
    pub(crate) fn utilization(&self) -> usize {
        self.len - self.delegated
    }

    /// Returns the number of deleted entries whose flow-removed has not arrived yet.
    pub(crate) fn unconfirmed_deletions(&self) -> usize {
        let keys: HashMap<_, _> = self.deletions.iter().map(|(_, key)| (key, ())).collect();
        keys.keys().filter_map(|key| self.slots.get(key)).map(|slot| slot.deletions.len()).sum()
    }

    pub(crate) fn free_entries(&self) -> usize {
        self.capacity.saturating_sub(self.len)
    }

    /// Returns whether an entry with this key can be added, in a free place or over an old entry.
    pub(crate) fn has_room_for(&self, key: &Key) -> bool {
        self.free_entries() > 0 || self.get(key).is_some()
    }

    pub(crate) fn get(&self, key: &Key) -> Option<&Entry> {
        self.slots.get(key)?.entry.as_ref()
    }

    pub(crate) fn get_mut(&mut self, key: &Key) -> Option<&mut Entry> {
        self.slots.get_mut(key)?.entry.as_mut()
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Key, &Entry)> {
        self.slots.iter().filter_map(|(key, slot)| Some((key, slot.entry.as_ref()?)))
    }

    /// Returns whether the dump that message `serial` requested is out of date for this key.
    pub(crate) fn has_changed_since(&self, key: &Key, serial: u64) -> bool {
        self.slots.get(key).is_some_and(|slot| slot.last_flow_mod > serial || slot.entry.is_none())
    }

    /// Marks as missing every entry that the dump requested by message `serial` should list.
    /// Returns those that are to be taken as removed if the dump does not list them.
    pub(crate) fn mark_missing(&mut self, serial: u64) -> Vec<Key> {
        let mut keys = Vec::new();
        for (key, slot) in self.slots.iter_mut().filter(|(_, slot)| slot.last_flow_mod < serial) {
            // An entry with OFPFF_SEND_FLOW_REM gets until the next dump for its flow-removed.
            if let Some(entry) = &mut slot.entry
                && (std::mem::replace(&mut entry.is_missing, true) || !entry.sends_flow_removed)
            {
                keys.push(key.clone());
            }
        }
        keys
    }

    /// Records an entry that flow-mod `serial` added, and returns the entry that it replaces.
    pub(crate) fn insert(&mut self, key: Key, entry: Entry, serial: u64) -> Option<Entry> {
        self.len += 1;
        self.delegated += usize::from(entry.is_delegated);
        let slot = self.slots.entry(key).or_default();
        slot.last_flow_mod = serial;
        slot.entry.replace(entry).inspect(|old| self.uncount(old))
    }

    fn uncount(&mut self, entry: &Entry) {
        self.len -= 1;
        self.delegated -= usize::from(entry.is_delegated);
    }

    /// Forgets an entry for which no flow-removed will come.
    pub(crate) fn remove(&mut self, key: &Key) -> Option<Entry> {
        let entry = self.slots.get_mut(key)?.entry.take()?;
        self.uncount(&entry);
        self.drop_slot_if_empty(key);
        Some(entry)
    }

    /// Records that flow-mod `serial` deletes an entry. Returns whether a flow-removed will come.
    pub(super) fn note_deletion(&mut self, key: &Key, now: Time, serial: u64) -> bool {
        let Some(slot) = self.slots.get_mut(key) else { return false };
        let Some(entry) = slot.entry.take() else { return false };
        slot.last_flow_mod = serial;
        if entry.sends_flow_removed {
            slot.deletions.push(Deletion { owner: entry.owner.clone(), time: now });
        }
        self.deletions.push_back((now, key.clone()));
        self.uncount(&entry);
        entry.sends_flow_removed
    }

    /// Records a flow-removed for an entry that had existed for `age`.
    pub(crate) fn note_flow_removed(
        &mut self,
        key: &Key,
        age: Duration,
        now: Time,
    ) -> Option<RemovedEntry> {
        let slot = self.slots.get_mut(key)?;
        if !slot.deletions.is_empty() {
            let owner = slot.deletions.remove(0).owner;
            self.drop_slot_if_empty(key);
            return Some(RemovedEntry::Expected(owner));
        }
        let entry = slot.entry.as_ref()?;
        let tolerance = age / 1000 + CLOCK_TOLERANCE;
        if entry.added_at.is_some_and(|time| age > now.since(time) + tolerance) {
            return Some(RemovedEntry::Superseded(entry.owner.clone()));
        }
        self.remove(key).map(|entry| RemovedEntry::Unexpected(entry.owner))
    }

    /// Stops waiting for the flow-removeds that are overdue, and returns their entries' owners.
    pub(super) fn take_overdue_deletions(&mut self, now: Time) -> Vec<Owner> {
        self.take_deletions(|time| now.since(time) > FLOW_REMOVED_TIMEOUT)
    }

    /// Stops waiting for the flow-removeds of the deletions whose time `is_due` accepts.
    pub(super) fn take_deletions(&mut self, is_due: impl Fn(Time) -> bool) -> Vec<Owner> {
        let mut owners = Vec::new();
        while self.deletions.front().is_some_and(|&(time, _)| is_due(time))
            && let Some((time, key)) = self.deletions.pop_front()
        {
            if let Some(slot) = self.slots.get_mut(&key) {
                let due = slot.deletions.iter().take_while(|old| old.time <= time).count();
                owners.extend(slot.deletions.drain(..due).map(|deletion| deletion.owner));
                self.drop_slot_if_empty(&key);
            }
        }
        owners
    }

    /// Marks the entries that serve a delegation switch as unclaimed.
    pub(super) fn unclaim_entries_of(&mut self, ds: SwitchId) {
        if self.delegated == 0 {
            return;
        }
        let entries = self.slots.values_mut().filter_map(|slot| slot.entry.as_mut());
        for entry in entries.filter(|entry| entry.ds == Some(ds)) {
            entry.owner = Owner::Unclaimed(None);
        }
    }

    fn drop_slot_if_empty(&mut self, key: &Key) {
        if self.slots.get(key).is_some_and(|slot| slot.entry.is_none() && slot.deletions.is_empty())
        {
            self.slots.remove(key);
        }
    }
}
