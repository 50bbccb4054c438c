//! The single steps in the life of a rule and its copies. Each keeps the books in step.

use bytes::Bytes;
use flowtable::Priority;
use ofagent::controller::{Failure, FromSwitch, Query, ToSwitch};
use switch::{Count, FlowFlags, FlowInfo, FlowMod, PortNo, RemovalReason, Time};

use super::carrier::port_of;
use super::line::Purpose;
use super::requests::Topic;
use super::rule::{CopyId, Place, Rule, RuleId, State};
use super::slots::{Holder, Key, Tenant, exactly};
use super::{Proxy, Sw};
use controller::process::Channels;

impl Proxy {
    /// The rules that match one ingress port, or with `None` any, by rising priority and age.
    pub(super) fn rules_of(
        &self,
        sw: Sw,
        port: Option<PortNo>,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.rules_between(sw, port, Priority(0), Priority(u16::MAX))
    }

    pub(super) fn rules_between(
        &self,
        sw: Sw,
        port: Option<PortNo>,
        lowest: Priority,
        highest: Priority,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        let range = (lowest <= highest)
            .then_some((port, lowest, RuleId(0))..=(port, highest, RuleId(u64::MAX)));
        let listed =
            range.into_iter().flat_map(move |range| self.switches[sw].by_port.range(range));
        listed.filter_map(|&(_, _, id)| Some((id, self.rules.get(&id)?)))
    }

    /// Enters a new rule, which has no copy yet.
    pub(super) fn enter(&mut self, sw: Sw, info: FlowInfo, now: Time) -> RuleId {
        self.rules_made += 1;
        let (id, rule, switch) =
            (RuleId(self.rules_made), Rule::new(sw, info, now), &mut self.switches[sw]);
        let port = port_of(&rule.info.matcher);
        if let Some(port) = port.and_then(|port| switch.ports.get_mut(&port)) {
            port.history.note_arrival();
        }
        switch.index.insert(rule.key(), id);
        switch.by_port.insert((port, rule.info.priority, id));
        self.rules.insert(id, rule);
        id
    }

    /// Makes the copy of a rule in `place` what it should be, adding it if there is none.
    pub(super) fn write(
        &mut self,
        id: RuleId,
        place: Place,
        buffer: Option<u32>,
        io: &mut Channels,
    ) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        let (now, owner, version, (on, key)) =
            (io.now(), rule.owner, rule.version, rule.address(place));
        let existing = rule.copy_at(place).map(|copy| (copy.serial, copy.version));
        let (serial, before) =
            (existing.map_or_else(|| rule.add_copy(place), |old| old.0), existing.map(|old| old.1));
        let mut resets = existing.is_none();
        if let Some(copy) = rule.copy(serial) {
            resets |= copy.count.is_none();
            (copy.version, copy.state, copy.count) =
                (version, State::Live, copy.count.or(Some(Count::default())));
        }
        if before == Some(version) {
            return;
        }
        let is_addition = before.is_none_or(|before| before.additions != version.additions);
        let mut flags =
            (rule.info.settings.flags - FlowFlags::CHECK_OVERLAP) | FlowFlags::REPORT_REMOVAL;
        // A new copy must not inherit the counters of an orphan that it replaces.
        flags.set(
            FlowFlags::RESET_COUNTS,
            resets && (existing.is_some() || self.switches[on].slots.get(&key).is_some()),
        );
        let command = match is_addition {
            true => rule.addition(place, flags, now),
            false => rule.instructions(place).map(|instructions| FlowMod::Modify {
                filter: exactly(key.clone()),
                instructions,
                cookie: None,
                reset_counts: resets,
                or_add: None,
            }),
        };
        let Some(command) = command else { return };
        // The controller's own bytes may say things that ours would say differently.
        let origin =
            rule.origin.as_ref().filter(|origin| origin.is_addition && place == Place::Home);
        let original = origin.map(|origin| origin.message.with_options(flags, buffer));
        self.expiries
            .extend(rule.hard_deadline().filter(|_| rule.copies_made > 1).map(|time| (time, id)));
        rule.unconfirmed += 1;
        let purpose = Purpose::Write(CopyId(id, serial), before);
        self.displace(on, &key, id, io);
        let sent = match original {
            Some(message) => self.pass(on, &message, purpose, io),
            None => self.ask(on, &ToSwitch::Flow(command, buffer), purpose, io),
        };
        self.switches[owner].dirty.insert(on);
        if is_addition {
            let tenant = Tenant::new(
                Holder::Rule(CopyId(id, serial)),
                (on != owner).then_some(owner),
                Some(now),
            );
            self.lodge(on, key, tenant, sent, io);
        }
    }

    /// A rule may be written over a moved copy of another. No flow-removed tells of that, so
    /// the copy's counters are read just before.
    fn displace(&mut self, sw: Sw, key: &Key, newcomer: RuleId, io: &mut Channels) {
        let holder = self.switches[sw].slots.get(key).map(|tenant| &tenant.holder);
        if let Some(&Holder::Rule(old)) = holder
            && old.0 != newcomer
            && let Some(copy) = self.rules.get_mut(&old.0).and_then(|rule| rule.copy(old.1))
        {
            copy.state = State::Dying;
            self.switches[sw].slots.take(key);
            let query = ToSwitch::Query(Query::Flows(exactly(key.clone())));
            self.ask(sw, &query, Purpose::LastReading(old, key.clone().into()), io);
        }
    }

    /// Books an entry that has been added, in place of whatever had its match and priority.
    pub(super) fn lodge(
        &mut self,
        on: Sw,
        key: Key,
        tenant: Tenant,
        serial: u64,
        io: &mut Channels,
    ) {
        let holder = tenant.holder.clone();
        let fixture_key = self.switches[on].slots.get(&key).map(|_| (on, key.clone()));
        match (self.switches[on].slots.put(key, tenant, serial).map(|old| old.holder), fixture_key)
        {
            (Some(old), _) if old == holder => {}
            (Some(Holder::Rule(copy)), _) => self.forget_copy(copy, io),
            (Some(Holder::Fixture(owner)), Some(key)) => {
                _ = self.switches[owner].fixtures.remove(&key)
            }
            _ => {}
        }
    }

    /// Deletes an entry, and says whether a report of that is to come.
    pub(super) fn expel(&mut self, on: Sw, key: Key, io: &mut Channels) -> bool {
        let command = ToSwitch::Flow(FlowMod::Delete(exactly(key.clone())), None);
        let serial = self.ask(on, &command, Purpose::Nothing, io);
        self.switches[on].slots.expel(&key, io.now(), serial)
    }

    pub(super) fn delete_copy(&mut self, CopyId(id, serial): CopyId, io: &mut Channels) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        let Some(copy) = rule.copy(serial).filter(|copy| copy.state != State::Dying) else {
            return;
        };
        copy.state = State::Dying;
        let (place, owner) = (copy.place, rule.owner);
        let (on, key) = rule.address(place);
        self.switches[owner].dirty.insert(on);
        if !self.expel(on, key, io) {
            self.forget_copy(CopyId(id, serial), io);
        }
    }

    /// Takes note that a copy is gone. If it was needed, the rule is placed again.
    pub(super) fn forget_copy(&mut self, CopyId(id, serial): CopyId, io: &mut Channels) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        rule.drop_copy(serial);
        if rule.ended.is_some() {
            self.bury(id, io);
        } else if !rule.is_placed() {
            let owner = rule.owner;
            self.switches[owner].work.insert(id);
            self.unsettle(owner);
        }
    }

    /// Ends a rule. The controller hears of it, if there is a `reason`, once all copies have
    /// reported their counters.
    pub(super) fn end(&mut self, id: RuleId, reason: Option<RemovalReason>, io: &mut Channels) {
        let Some(rule) = self.rules.get_mut(&id).filter(|rule| rule.ended.is_none()) else {
            return;
        };
        rule.ended = Some((io.now(), reason));
        rule.hard_deadline().inspect(|&time| _ = self.expiries.remove(&(time, id)));
        let (owner, port) = (rule.owner, port_of(&rule.info.matcher));
        let switch = &mut self.switches[owner];
        switch.index.remove(&rule.key());
        switch.by_port.remove(&(port, rule.info.priority, id));
        switch.work.remove(&id);
        let serials: smallvec::SmallVec<[u32; 2]> =
            rule.copies.iter().map(|copy| copy.serial).collect();
        // It may have been what kept some frames off the detour.
        if port.is_none() && !switch.evictions.is_empty() {
            self.unsettle(owner);
        }
        serials.into_iter().for_each(|serial| self.delete_copy(CopyId(id, serial), io));
        self.bury(id, io);
    }

    fn bury(&mut self, id: RuleId, io: &mut Channels) {
        if self.rules.get(&id).is_some_and(|rule| rule.copies.is_empty())
            && let Some(rule) = self.rules.remove(&id)
            && let Some((time, Some(reason))) = rule.ended
        {
            self.report_removal(rule.owner, rule.snapshot(time), reason, io);
        }
    }

    pub(super) fn report_removal(
        &self,
        sw: Sw,
        info: FlowInfo,
        reason: RemovalReason,
        io: &mut Channels,
    ) {
        use RemovalReason::*;
        let code = [IdleTimeout, HardTimeout, Delete]
            .iter()
            .position(|&known| known == reason)
            .unwrap_or(3);
        if info.settings.flags.contains(FlowFlags::REPORT_REMOVAL)
            && self.is_wanted(sw, Topic::FlowRemoved, code as u8)
        {
            self.tell(sw, 0, &FromSwitch::FlowRemoved(info, reason), io);
        }
    }

    pub(super) fn expire(&mut self, id: RuleId, io: &mut Channels) {
        if self
            .rules
            .get(&id)
            .and_then(Rule::hard_deadline)
            .is_some_and(|deadline| deadline <= io.now())
        {
            self.end(id, Some(RemovalReason::HardTimeout), io);
        }
    }

    /// Answers the message that last changed a rule with an error, and undoes the change.
    pub(super) fn refuse(&mut self, id: RuleId, failure: Failure, io: &mut Channels) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        let (Some(origin), sw) = (rule.origin.take(), rule.owner) else { return };
        match origin.previous {
            Some((info, version, entered)) => {
                (rule.info, rule.version, rule.entered) = (info, version, entered);
                rule.copies.iter_mut().for_each(|copy| _ = copy.count.get_or_insert_default());
                self.expiries.extend(rule.hard_deadline().map(|time| (time, id)));
                (rule.pin, rule.is_movable) = (None, None.into());
                self.switches[sw].work.insert(id);
                self.unsettle(sw);
            }
            None => self.end(id, None, io),
        }
        if self.switches[sw].refused.replace(origin.number) != Some(origin.number) {
            let error = FromSwitch::Error(failure, Bytes::copy_from_slice(origin.message.bytes()));
            self.tell(sw, origin.message.xid(), &error, io);
        }
    }
}
