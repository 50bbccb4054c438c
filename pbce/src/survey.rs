//! Checking the books against a dump of a real table, which also brings the counters.

use ofagent::controller::{FlowEntry, Query};
use switch::{Dpid, FlowFilter, FlowFlags, FlowInfo, RemovalReason, TableId};

use super::datapath::Phase;
use super::fixtures::COOKIE;
use super::guest::{self, BAND, Detour, Mark};
use super::rule::{CopyId, Pin, Place, RuleId};
use super::slots::{Holder, Key, Tenant};
use super::{Proxy, Sw};
use controller::process::Channels;

/// The query for all of table 0.
pub(super) fn census() -> Query {
    let mut filter = FlowFilter::default();
    filter.table = Some(TableId::FIRST);
    Query::Flows(filter)
}

impl Proxy {
    /// Takes in the answer to message `serial`, and returns the entries that are not ours to keep.
    pub(super) fn survey(
        &mut self,
        sw: Sw,
        mut entries: Vec<FlowEntry>,
        serial: u64,
        is_census: bool,
        io: &mut Channels,
    ) -> Vec<FlowEntry> {
        let mut suspects = Vec::new();
        for (key, tenant, _) in self.switches[sw]
            .slots
            .tenants()
            .filter(|&(_, _, touched)| is_census && touched < serial)
        {
            // One that reports its removal gets until the next census to do so.
            if std::mem::replace(&mut tenant.is_missing, true) || !tenant.reports {
                suspects.push(key.clone());
            }
        }
        for entry in
            entries.extract_if(.., |entry| entry.is_whole && entry.info.table == TableId::FIRST)
        {
            self.take_entry(sw, entry.info, serial, io);
        }
        for key in suspects {
            let slots = &mut self.switches[sw].slots;
            match slots
                .get(&key)
                .is_some_and(|tenant| tenant.is_missing)
                .then(|| slots.take(&key))
                .flatten()
                .map(|tenant| tenant.holder)
            {
                Some(Holder::Rule(copy)) => self.copy_removed(copy, RemovalReason::Delete, io),
                Some(Holder::Fixture(owner)) => self.fixture_removed(owner, (sw, key)),
                _ => {}
            }
        }
        let is_opaque = entries.iter().any(|entry| entry.info.table == TableId::FIRST);
        let switch = &mut self.switches[sw];
        let was_opaque = switch.is_opaque;
        switch.is_opaque = is_opaque || (was_opaque && !is_census);
        if is_opaque && !was_opaque {
            tracing::warn!(switch = %switch.dpid, "table 0 has a rule with a field or action that the proxy does not know: it takes no part in delegation");
            self.unsettle_around(sw);
        }
        if is_census {
            self.sweep(sw, io);
        }
        entries
    }

    fn take_entry(&mut self, sw: Sw, info: FlowInfo, serial: u64, io: &mut Channels) {
        let (key, switch) = ((info.matcher.clone(), info.priority), &mut self.switches[sw]);
        if switch.slots.changed_since(&key, serial) {
            return;
        }
        if let Some(tenant) = switch.slots.get_mut(&key) {
            tenant.is_missing = false;
            match &mut tenant.holder {
                &mut Holder::Rule(copy) => self.note_traffic(copy, info.count, io.now()),
                Holder::Orphan(known) => *known = Some(info.into()),
                Holder::Fixture(_) => {}
            }
            return;
        }
        let (is_new, mark) = (switch.phase == Phase::Loading, Mark::of(&info.instructions));
        let reports = info.settings.flags.contains(FlowFlags::REPORT_REMOVAL);
        let is_guest = mark.is_some_and(|mark| !mark.is_lifted())
            || (info.settings.cookie, info.priority) == (COOKIE, BAND);
        let (place, rule) = match mark.filter(|mark| mark.is_lifted()) {
            Some(mark) => (Place::Lifted(info.priority), guest::unlift(&info, mark)),
            None => (Place::Home, info.clone()),
        };
        let holder = if is_guest
            || info.settings.cookie == COOKIE
            || switch.index.contains_key(&(rule.matcher.clone(), rule.priority))
        {
            Holder::Orphan(Some(info.into()))
        } else {
            // What somebody else adds should stay where they will look for it. What may go
            // without a word cannot be moved, as it might be brought back to life.
            let is_lasting = rule.settings.idle_timeout | rule.settings.hard_timeout == 0;
            let copy = self.adopt(sw, rule, place, io);
            self.rules.entry(copy.0).and_modify(|rule| {
                rule.pin = (!is_new || !(reports || is_lasting)).then_some(Pin::Fixed)
            });
            Holder::Rule(copy)
        };
        self.switches[sw].slots.put(
            key,
            Tenant { is_guest, reports, ..Tenant::new(holder, None, None) },
            0,
        );
    }

    /// Enters a rule that has been found standing in `place`.
    pub(super) fn adopt(
        &mut self,
        sw: Sw,
        mut info: FlowInfo,
        place: Place,
        io: &mut Channels,
    ) -> CopyId {
        let count = std::mem::take(&mut info.count);
        let id: RuleId = self.enter(sw, info, io.now());
        let Some(rule) = self.rules.get_mut(&id) else { return CopyId(id, 0) };
        let serial = rule.add_copy(place);
        rule.note_count(serial, count);
        (rule.wanted, rule.polled.1) = ([place].into(), rule.count().bytes);
        let switch = &mut self.switches[sw];
        if place != Place::Home || !switch.evictions.is_empty() {
            switch.work.insert(id);
            self.unsettle(sw);
        }
        CopyId(id, serial)
    }

    /// The switch that an orphan was left for, as its guard says.
    pub(super) fn parent(&self, on: Sw, key: &Key) -> Option<Dpid> {
        let guard =
            self.switches[on].slots.get(&Detour::of(self.settings.carrier, &key.0)?.guard()?)?;
        match &guard.holder {
            Holder::Orphan(Some(info)) => {
                info.instructions.metadata.map(|metadata| Dpid(metadata.0))
            }
            _ => guard.guest_of.map(|sw| self.switches[sw].dpid),
        }
    }

    /// Deletes the orphans that nobody will claim. Those of an absent switch still carry its frames.
    pub(super) fn sweep(&mut self, on: Sw, io: &mut Channels) {
        let tenants = self.switches[on]
            .slots
            .tenants()
            .filter(|(_, tenant, _)| matches!(tenant.holder, Holder::Orphan(_)));
        let mut orphans: Vec<_> =
            tenants.map(|(key, tenant, _)| (key.clone(), tenant.is_guest)).collect();
        let is_serving = |dpid| {
            self.by_dpid.get(&dpid).is_some_and(|&sw| self.switches[sw].phase == Phase::Serving)
        };
        orphans.retain(|(key, is_guest)| {
            if *is_guest {
                self.parent(on, key).is_none_or(is_serving)
            } else {
                is_serving(self.switches[on].dpid)
            }
        });
        orphans.sort_by_key(|(key, _)| key.1);
        orphans.into_iter().for_each(|(key, _)| _ = self.expel(on, key, io));
    }
}
