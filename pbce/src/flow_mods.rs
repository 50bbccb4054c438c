//! The controller's flow-mods, carried out on its picture of table 0.

use std::collections::BTreeSet;
use std::sync::Arc;

use flowtable::{Match, Priority};
use ofagent::controller::{Failure, Message, PacketOut, ToSwitch};
use switch::{
    Action, Count, FlowFilter, FlowFlags, FlowInfo, FlowMod, Instructions, PortNo, RemovalReason,
    TableId,
};

use super::carrier::port_of;
use super::datapath::Step;
use super::guest::BAND;
use super::line::Purpose;
use super::requests::Done;
use super::rule::{Origin, Place, Rule, RuleId};
use super::{MAX_RULES, Policy, Proxy, Sw};
use controller::process::Channels;

impl Proxy {
    pub(super) fn flow_mod(
        &mut self,
        sw: Sw,
        message: &Message,
        command: FlowMod,
        buffer: Option<u32>,
        io: &mut Channels,
    ) -> Done {
        let is_ours =
            |filter: &FlowFilter| filter.table.is_none_or(|table| table == TableId::FIRST);
        match command {
            _ if self.switches[sw].progress.is_entered => {
                self.replay(sw, message, &command, buffer, io)
            }
            FlowMod::Add(TableId::FIRST, matcher, priority, settings, instructions) => {
                let mut info = FlowInfo::default();
                (info.matcher, info.priority, info.settings, info.instructions) =
                    (matcher, priority, settings, instructions.into());
                self.add(sw, message, info, buffer, io)
            }
            FlowMod::Modify { filter, instructions, reset_counts, .. } if is_ours(&filter) => {
                self.modify(sw, message, &filter, instructions, reset_counts, io)
                    && self.conclude(sw, buffer)
            }
            FlowMod::Delete(filter) if is_ours(&filter) => self.delete(sw, message, &filter, io),
            _ => self.forward(sw, message, io),
        }
    }

    /// A message with a buffer is not done until its packet has been through the table.
    fn conclude(&mut self, sw: Sw, buffer: Option<u32>) -> Done {
        let progress = &mut self.switches[sw].progress;
        (progress.is_entered, progress.is_synced) = (true, false);
        buffer.is_none()
    }

    fn replay(
        &mut self,
        sw: Sw,
        message: &Message,
        command: &FlowMod,
        buffer: Option<u32>,
        io: &mut Channels,
    ) -> Done {
        if !self.is_synced(sw) {
            return false;
        }
        let switch = &self.switches[sw];
        let matched =
            if let FlowMod::Add(_, matcher, ..) = command { port_of(matcher) } else { None };
        let known =
            switch.buffers.iter().rfind(|known| Some(known.0) == buffer).map(|known| known.1);
        let (in_port, actions) =
            (known.or(matched).unwrap_or(PortNo::CONTROLLER), [Action::Output(PortNo::TABLE, 0)]);
        if switch.refused != Some(switch.served) {
            let packet = PacketOut {
                buffer,
                in_port,
                actions: actions.into_iter().collect(),
                frame: Default::default(),
            };
            self.ask(
                sw,
                &ToSwitch::PacketOut(packet),
                Purpose::Passed(message.xid(), switch.controller),
                io,
            );
        }
        true
    }

    fn add(
        &mut self,
        sw: Sw,
        message: &Message,
        info: FlowInfo,
        buffer: Option<u32>,
        io: &mut Channels,
    ) -> Done {
        let existing = self.switches[sw].index.get(&(info.matcher.clone(), info.priority)).copied();
        let is_open =
            existing.and_then(|id| self.rules.get(&id)).is_some_and(|rule| rule.unconfirmed > 0);
        if is_open && !self.is_synced(sw) {
            return false;
        }
        let resets = info.settings.flags.contains(FlowFlags::RESET_COUNTS);
        let id = match existing {
            Some(id) => {
                self.revise_rule(id, message, true, resets, |rule| {
                    (rule.info.settings, rule.info.instructions) =
                        (info.settings, info.instructions);
                    (rule.info.age, rule.entered) = (Default::default(), io.now());
                });
                id
            }
            None if info.settings.flags.contains(FlowFlags::CHECK_OVERLAP)
                && self.overlaps(sw, &info.matcher, info.priority) =>
            {
                // The rule that it overlaps may yet be refused.
                return self.is_synced(sw) && self.reject(sw, message, Failure::OVERLAP, io);
            }
            None if self.switches[sw].index.len() >= MAX_RULES => {
                return self.reject(sw, message, Failure::TABLE_FULL, io);
            }

            None if !self.has_made_way(sw, &info, io) => return false,
            None => {
                let (id, number) = (self.enter(sw, info, io.now()), self.switches[sw].served);
                let origin = Origin {
                    message: message.clone(),
                    number,
                    previous: None,
                    is_addition: true,
                    is_retried: false,
                };
                self.rules.entry(id).and_modify(|rule| rule.origin = Some(origin.into()));
                id
            }
        };
        let place = self.rules.get(&id).and_then(|rule| {
            self.obvious_place(sw, rule)
                .filter(|&place| existing.is_none() || rule.wanted[..] == [place])
        });
        let Some(place) = place else {
            self.switches[sw].work.insert(id);
            self.unsettle(sw);
            return self.conclude(sw, buffer);
        };
        self.rules.entry(id).and_modify(|rule| rule.wanted = [place].into());
        let is_direct = place == Place::Home && self.switches[sw].evictions.is_empty();
        self.write(id, place, buffer.filter(|_| is_direct), io);
        is_direct || self.conclude(sw, buffer)
    }

    fn overlaps(&self, sw: Sw, matcher: &Match, priority: Priority) -> bool {
        let level = self.switches[sw].by_port.iter().filter(|listed| listed.1 == priority);
        level
            .filter_map(|listed| self.rules.get(&listed.2))
            .any(|rule| rule.info.matcher.overlaps(matcher))
    }

    /// Whether guests and evictions have had their chance to make way for a new rule. If not,
    /// they get it now.
    fn has_made_way(&mut self, sw: Sw, info: &FlowInfo, io: &mut Channels) -> bool {
        let switch = &self.switches[sw];
        let is_evicted = port_of(&info.matcher).and_then(|port| switch.evictions.get(&port));
        let host = is_evicted.map(|eviction| eviction.host);
        let is_local = host.is_none_or(|host| self.switches[host].spare() == 0);
        let is_full = is_local && switch.room() == 0;
        if switch.slots.guests > 0
            && (is_full || info.priority >= BAND)
            && !switch.progress.is_vacated
        {
            for owner in 0..self.switches.len() {
                let guests = || {
                    self.switches[owner].evictions.values().filter(|eviction| eviction.host == sw)
                };
                let is_forced = info.priority >= BAND
                    && guests().any(|eviction| {
                        self.intercepts(owner, &info.matcher, eviction.detour.entry)
                    });
                if is_forced || (is_full && guests().next().is_some()) {
                    self.add_chore(owner, Step::Vacate { host: sw, is_forced });
                    self.switches[owner].visitors.insert(sw);
                    self.switches[sw].hosts_for.insert(owner);
                }
            }
            self.switches[sw].progress.is_vacated = true;
            return false;
        }
        host.filter(|_| is_local).inspect(|&host| self.note_overflow(sw, host));
        let switch = &mut self.switches[sw];
        let is_tight =
            is_local && switch.room() <= switch.reserve() && self.settings.policy == Policy::Trend;
        !(is_tight
            && !std::mem::replace(&mut switch.progress.is_relieved, true)
            && self.relieve(sw, 1, io.now()))
    }

    /// Lets the switches go on that waited for this one's guests to leave.
    pub(super) fn release_visitors(&mut self, sw: Sw) {
        let switch = &mut self.switches[sw];
        if !switch.visitors.is_empty()
            && switch.lingering.is_empty()
            && switch.fixtures.values().all(|held| held.retired.is_none())
        {
            for host in std::mem::take(&mut switch.visitors) {
                self.switches[host].hosts_for.remove(&sw);
                self.wake(host);
            }
        }
    }

    /// Changes a rule in a way that can be undone until the switches have accepted it.
    fn revise_rule(
        &mut self,
        id: RuleId,
        message: &Message,
        is_addition: bool,
        resets_counts: bool,
        change: impl FnOnce(&mut Rule),
    ) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        let (previous, number) = (
            Some((rule.info.clone(), rule.version, rule.entered)),
            self.switches[rule.owner].served,
        );
        rule.hard_deadline()
            .filter(|_| is_addition)
            .inspect(|&time| _ = self.expiries.remove(&(time, id)));
        change(rule);
        *if is_addition { &mut rule.version.additions } else { &mut rule.version.modifications } +=
            1;
        rule.is_movable.set(None);
        rule.origin = Some(
            Origin { message: message.clone(), number, previous, is_addition, is_retried: false }
                .into(),
        );
        if resets_counts {
            rule.info.count = Count::default();
            rule.copies.iter_mut().for_each(|copy| copy.count = None);
        }
    }

    fn selected(&self, sw: Sw, filter: &FlowFilter) -> Vec<RuleId> {
        let switch = &self.switches[sw];
        let mut ids: Vec<_> = match (filter.strict, port_of(&filter.matcher)) {
            (Some(priority), _) => {
                switch.index.get(&(filter.matcher.clone(), priority)).copied().into_iter().collect()
            }
            (None, port @ Some(_)) => self.rules_of(sw, port).map(|(id, _)| id).collect(),
            (None, None) => switch.by_port.iter().map(|listed| listed.2).collect(),
        };
        ids.retain(|id| self.rules.get(id).is_some_and(|rule| filter.accepts(&rule.info)));
        ids.sort();
        ids
    }

    /// Has the rules within `filter` known and confirmed, those added by hand included. Returns
    /// the tables that have others within it.
    fn look_up(
        &mut self,
        sw: Sw,
        filter: &FlowFilter,
        io: &mut Channels,
    ) -> Option<BTreeSet<TableId>> {
        let known = filter
            .strict
            .and_then(|priority| self.switches[sw].index.get(&(filter.matcher.clone(), priority)));
        match known.filter(|_| filter.table.is_some()).and_then(|id| self.rules.get(id)) {
            Some(rule) => (rule.unconfirmed == 0 || self.is_synced(sw)).then(BTreeSet::new),
            None => Some(
                self.refresh(sw, filter, false, io)?.iter().map(|entry| entry.info.table).collect(),
            ),
        }
    }

    fn modify(
        &mut self,
        sw: Sw,
        message: &Message,
        filter: &FlowFilter,
        instructions: Instructions,
        resets: bool,
        io: &mut Channels,
    ) -> Done {
        let Some(others) = self.look_up(sw, filter, io) else { return false };
        let (ids, shared) = (self.selected(sw, filter), Arc::new(instructions.clone()));
        let mut probe = filter.clone();
        let key = (filter.matcher.clone(), *probe.strict.get_or_insert_default());
        // With nothing to change, the switch still has to say whether the instructions are valid.
        if !others.is_empty() || (ids.is_empty() && self.switches[sw].slots.get(&key).is_none()) {
            let filter = if others.is_empty() { probe } else { filter.clone() };
            let command = FlowMod::Modify {
                filter,
                instructions,
                cookie: None,
                reset_counts: resets,
                or_add: None,
            };
            self.ask(
                sw,
                &ToSwitch::Flow(command, None),
                Purpose::Passed(message.xid(), self.switches[sw].controller),
                io,
            );
        }
        for id in ids {
            self.revise_rule(id, message, false, resets, |rule| {
                rule.info.instructions = shared.clone()
            });
            self.switches[sw].work.insert(id);
            self.switches[sw].is_unsettled = true;
        }
        true
    }

    fn delete(
        &mut self,
        sw: Sw,
        message: &Message,
        filter: &FlowFilter,
        io: &mut Channels,
    ) -> Done {
        let Some(others) = self.look_up(sw, filter, io) else { return false };
        self.selected(sw, filter)
            .into_iter()
            .for_each(|id| self.end(id, Some(RemovalReason::Delete), io));
        // Table 0 is among these only for rules that we cannot read, and then nothing is delegated.
        for table in others {
            let mut filter = filter.clone();
            filter.table = Some(table);
            let purpose = Purpose::Passed(message.xid(), self.switches[sw].controller);
            self.ask(sw, &ToSwitch::Flow(FlowMod::Delete(filter), None), purpose, io);
        }
        true
    }
}
