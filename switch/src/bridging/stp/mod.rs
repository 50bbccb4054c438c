//! Spanning tree (IEEE 802.1D), with no I/O and no clock.
//!
//! Each port remembers the best claim that it has heard. After any change, the root and every
//! role are worked out afresh from those. Messages go out only from [`SpanningTree::tick`].

mod bpdu;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

pub(crate) use bpdu::{ADDRESS, FRAME};
use bpdu::{Bpdu, Configuration, Timers, Vector};
pub use settings::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};

use crate::port::PortInfo;
use crate::{PortNo, Time};

/// The least time between two messages on a port, and the least that a peer's timer counts for.
const HOLD: Duration = Duration::from_secs(1);
/// What each bridge adds to a message's age.
const HOP: Duration = Duration::from_millis(4);

struct Member {
    id: u16,
    cost: u32,
    address: [u8; 6],
    role: StpRole,
    state: StpState,
    since: Time,
    heard: Option<(Configuration, Time)>,
    /// It has a configuration to send, perhaps with an acknowledgement.
    owes: bool,
    acknowledges: bool,
    quiet_until: Time,
}

impl Member {
    fn forgets_at(&self) -> Option<Time> {
        self.heard.map(|(message, then)| then + message.timers.max_age.saturating_sub(message.age))
    }

    fn advances_at(&self, delay: Duration) -> Option<Time> {
        matches!(self.state, StpState::Listening | StpState::Learning).then(|| self.since + delay)
    }

    fn speaks_at(&self) -> Option<Time> {
        let may = self.role == StpRole::Designated && self.state != StpState::Disabled;
        (self.owes && may).then_some(self.quiet_until)
    }
}

pub(crate) struct SpanningTree {
    settings: StpSettings,
    members: BTreeMap<PortNo, Member>,
    root_port: Option<PortNo>,
    root: u64,
    cost: u32,
    next_hello: Time,
    /// As the root, until when it announces a topology change.
    changing_until: Time,
    /// When next to tell the root of one.
    notify_at: Option<Time>,
    /// Learned addresses may lead the wrong way. The owner forgets them, and resets this.
    pub(crate) stale: bool,
}

fn default_cost(megabits: u32) -> u16 {
    match megabits {
        10_000.. => 2,
        1_000.. => 4,
        0 | 100.. => 19,
        _ => 100,
    }
}

impl SpanningTree {
    pub(crate) fn new(settings: StpSettings, now: Time) -> Self {
        let (members, changing_until) = Default::default();
        let (root_port, notify_at) = (None, None);
        let (root, cost, next_hello, stale) = (0, 0, now, false);
        Self {
            settings,
            members,
            root_port,
            root,
            cost,
            next_hello,
            changing_until,
            notify_at,
            stale,
        }
    }

    fn id(&self) -> u64 {
        let bytes = self.settings.address.iter();
        bytes.fold(self.settings.priority.into(), |id, &byte| id << 8 | u64::from(byte))
    }

    fn upstream(&self) -> Option<(Configuration, Time)> {
        self.members.get(&self.root_port?)?.heard
    }

    fn timers(&self) -> Timers {
        let StpSettings { max_age, hello, forward_delay, .. } = self.settings;
        let timers =
            self.upstream().map_or(Timers { max_age, hello, forward_delay }, |u| u.0.timers);
        Timers {
            hello: timers.hello.max(HOLD),
            forward_delay: timers.forward_delay.max(HOLD),
            ..timers
        }
    }

    /// Takes on settings, and the ports that take part. What has not changed keeps its state.
    pub(crate) fn configure<'p>(
        &mut self,
        settings: &StpSettings,
        ports: impl Iterator<Item = (&'p PortInfo, &'p StpPortSettings)>,
        now: Time,
    ) {
        self.settings = settings.clone();
        let (mut earlier, mut lost_a_path) = (std::mem::take(&mut self.members), false);
        for (info, own) in ports {
            let old = earlier.remove(&info.number);
            lost_a_path |= !info.is_live()
                && old.as_ref().is_some_and(|old| old.state == StpState::Forwarding);
            let mut member = old
                .filter(|old| info.is_live() && old.state != StpState::Disabled)
                .unwrap_or(Member {
                    id: 0,
                    cost: 0,
                    address: info.address,
                    role: StpRole::Designated,
                    state: if info.is_live() { StpState::Blocking } else { StpState::Disabled },
                    since: now,
                    heard: None,
                    owes: true,
                    acknowledges: false,
                    quiet_until: now,
                });
            let number = own.number.map_or(info.number.0 as u16, u16::from);
            member.id = u16::from(own.priority.unwrap_or(0x80)) << 8 ^ number;
            member.cost = own.cost.unwrap_or(default_cost(info.speed)).into();
            self.members.insert(info.number, member);
        }
        self.elect(now);
        if lost_a_path || earlier.values().any(|gone| gone.state == StpState::Forwarding) {
            self.note_change(now);
        }
    }

    fn elect(&mut self, now: Time) {
        let id = self.id();
        let offers = self.members.iter().filter_map(|(&number, member)| {
            let heard = member.heard?.0.vector;
            let through = Vector { cost: heard.cost.saturating_add(member.cost), ..heard };
            (heard.root < id && heard.bridge != id).then_some((through, member.id, number))
        });
        let best = offers.min();
        let mut changed = best.is_none() && self.root_port.is_some();
        self.root_port = best.map(|best| best.2);
        (self.root, self.cost) = best.map_or((id, 0), |best| (best.0.root, best.0.cost));
        for (&number, member) in self.members.iter_mut().filter(|m| m.1.state != StpState::Disabled)
        {
            let ours = Vector { root: self.root, cost: self.cost, bridge: id, port: member.id };
            member.role = match member.heard {
                _ if self.root_port == Some(number) => StpRole::Root,
                Some((message, _)) if message.vector < ours => StpRole::Alternate,
                _ => StpRole::Designated,
            };
            member.heard.take_if(|_| member.role == StpRole::Designated);
            if member.role == StpRole::Alternate {
                changed |= matches!(member.state, StpState::Learning | StpState::Forwarding);
                member.state = StpState::Blocking;
            } else if member.state == StpState::Blocking {
                (member.state, member.since) = (StpState::Listening, now);
            }
        }
        if changed {
            self.note_change(now);
        }
    }

    fn note_change(&mut self, now: Time) {
        self.stale = true;
        if self.root_port.is_some() {
            self.notify_at.get_or_insert(now);
        } else {
            self.changing_until = now + self.settings.max_age + self.settings.forward_delay;
            self.notify_at = None;
        }
    }

    pub(crate) fn receive(&mut self, number: PortNo, frame: &[u8], now: Time) {
        let (root, cost, bridge) = (self.root, self.cost, self.id());
        let member = self.members.get_mut(&number).filter(|m| m.state != StpState::Disabled);
        let (Some(member), Some(bpdu)) = (member, Bpdu::parse(frame)) else { return };
        let message = match bpdu {
            Bpdu::Configuration(message) if message.age < message.timers.max_age => message,
            Bpdu::Notification if member.role == StpRole::Designated => {
                (member.owes, member.acknowledges) = (true, true);
                return self.note_change(now);
            }
            _ => return,
        };
        let (new, ours) = (message.vector, Vector { root, cost, bridge, port: member.id });
        let old = member.heard.map_or(ours, |heard| heard.0.vector);
        // The port that made a claim may also take it back.
        if new < old || (new.bridge, new.port) == (old.bridge, old.port) {
            member.heard = Some((message, now));
        }
        member.owes = true;
        self.elect(now);
        if self.root_port == Some(number) && self.upstream().is_some_and(|u| u.0.vector == new) {
            self.members.values_mut().for_each(|member| member.owes = true);
            self.notify_at.take_if(|_| message.acknowledgement);
            self.stale |= message.topology_change;
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let delay = self.timers().forward_delay;
        let members = self.members.values();
        let own = if self.root_port.is_some() { self.notify_at } else { Some(self.next_hello) };
        members
            .flat_map(|m| [m.forgets_at(), m.advances_at(delay), m.speaks_at()])
            .chain([own])
            .flatten()
            .min()
    }

    /// Does what is due, and returns the frames to send.
    pub(crate) fn tick(&mut self, now: Time) -> Vec<(PortNo, Vec<u8>)> {
        let due = |time: Option<Time>| time.is_some_and(|time| time <= now);
        self.members.values_mut().filter(|m| due(m.forgets_at())).for_each(|m| m.heard = None);
        self.elect(now);
        let (timers, mut opened) = (self.timers(), false);
        for member in self.members.values_mut().filter(|m| due(m.advances_at(timers.forward_delay)))
        {
            let was_learning = member.state == StpState::Learning;
            member.state = if was_learning { StpState::Forwarding } else { StpState::Learning };
            (member.since, opened) = (now, opened || was_learning);
        }
        if opened {
            self.note_change(now);
        }

        let (mut frames, upstream) = (Vec::new(), self.upstream());
        match self.root_port {
            Some(number) if due(self.notify_at) => {
                self.notify_at = Some(now + timers.hello);
                frames.push((number, Bpdu::Notification.frame(self.members[&number].address)));
            }
            None if self.next_hello <= now => {
                self.next_hello = now + timers.hello;
                self.stale |= now < self.changing_until;
                self.members.values_mut().for_each(|member| member.owes = true);
            }
            _ => {}
        }
        let bridge = self.id();
        for (&number, member) in self.members.iter_mut().filter(|m| due(m.1.speaks_at())) {
            let message = Configuration {
                vector: Vector { root: self.root, cost: self.cost, bridge, port: member.id },
                age: upstream
                    .map_or(Duration::ZERO, |(heard, then)| heard.age + now.since(then) + HOP),
                timers,
                topology_change: upstream
                    .map_or(now < self.changing_until, |u| u.0.topology_change),
                acknowledgement: std::mem::take(&mut member.acknowledges),
            };
            (member.owes, member.quiet_until) = (false, now + HOLD);
            frames.push((number, Bpdu::Configuration(message).frame(member.address)));
        }
        frames
    }

    pub(crate) fn state(&self, number: PortNo) -> Option<StpState> {
        self.members.get(&number).map(|member| member.state)
    }

    pub(crate) fn status(&self) -> StpStatus {
        let ports = self.members.iter().map(|(&number, m)| (number, m.role, m.state)).collect();
        StpStatus { bridge: self.id(), root: self.root, cost: self.cost, ports }
    }
}
