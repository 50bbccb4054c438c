//! A rule as the controller knows it, and the copies that stand for it in real tables.

use std::time::Duration;

use flowtable::Priority;
use ofagent::controller::Message;
use smallvec::SmallVec;
use switch::{Count, FlowFlags, FlowInfo, FlowMod, Instructions, RemovalReason, TableId, Time};

use super::fixtures::MISS_COOKIE;
use super::guest::{self, Detour};
use super::slots::Key;
use super::{Carrier, Sw};

/// Rules are numbered in the order of their arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct RuleId(pub(super) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CopyId(pub(super) RuleId, pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    /// Where the controller put it.
    Home,
    /// On its own switch, above the eviction rule that would hide it.
    Lifted(Priority),
    /// On a neighbour.
    Away(Sw, Detour),
}

impl Place {
    pub(super) fn is_local(self) -> bool {
        !matches!(self, Self::Away(..))
    }
}

/// Counts the controller's changes to a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Version {
    /// Those that replace it, and so start its timeouts again.
    pub(super) additions: u32,
    pub(super) modifications: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Live,
    /// No longer needed since then, except by frames that are on their way to it.
    Retired(Time),
    /// Deleted, and its last counters are still to come.
    Dying,
}

pub(super) struct Copy {
    pub(super) serial: u32,
    pub(super) place: Place,
    pub(super) version: Version,
    pub(super) state: State,
    /// What it has counted; `None` once a reset has made that meaningless.
    pub(super) count: Option<Count>,
}

/// Why a rule that could move stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pin {
    /// It carries too much traffic for the detour.
    Elephant,
    /// A neighbour refused it, or somebody other than the controller put it there.
    Fixed,
}

/// The controller's message that last changed a rule, for as long as it may still be refused.
pub(super) struct Origin {
    pub(super) message: Message,
    /// The message's place among all that this switch's controller has sent.
    pub(super) number: u64,
    /// What the rule was before, if it existed.
    pub(super) previous: Option<(FlowInfo, Version, Time)>,
    pub(super) is_addition: bool,

    pub(super) is_retried: bool,
}

pub(super) struct Rule {
    pub(super) owner: Sw,
    /// Its count is that of copies that are gone, and its age is as of `entered`.
    pub(super) info: FlowInfo,
    pub(super) entered: Time,
    pub(super) version: Version,
    pub(super) copies: SmallVec<[Copy; 1]>,
    pub(super) copies_made: u32,
    pub(super) wanted: SmallVec<[Place; 1]>,
    pub(super) pin: Option<Pin>,
    /// Whether its own port's detour admits it, once that has been asked.
    pub(super) is_movable: std::cell::Cell<Option<bool>>,
    pub(super) origin: Option<Box<Origin>>,
    /// Writes that may still fail.
    pub(super) unconfirmed: u32,
    /// When and why it went. It is kept until its copies have reported.
    pub(super) ended: Option<(Time, Option<RemovalReason>)>,
    /// Its bytes at the last reading.
    pub(super) polled: (Time, u64),
}

impl Rule {
    pub(super) fn new(owner: Sw, info: FlowInfo, now: Time) -> Self {
        Self {
            owner,
            polled: (now, info.count.bytes),
            info,
            entered: now,
            version: Version::default(),
            copies: SmallVec::new(),
            copies_made: 0,
            wanted: [Place::Home].into(),
            pin: None,
            is_movable: None.into(),
            origin: None,
            unconfirmed: 0,
            ended: None,
        }
    }

    pub(super) fn key(&self) -> Key {
        (self.info.matcher.clone(), self.info.priority)
    }

    pub(super) fn count(&self) -> Count {
        self.copies.iter().filter_map(|copy| copy.count).chain([self.info.count]).sum()
    }

    /// The rule as a switch with one large table would describe it.
    pub(super) fn snapshot(&self, now: Time) -> FlowInfo {
        let mut info = self.info.clone();
        (info.age, info.count) = (info.age + now.since(self.entered), self.count());
        info
    }

    pub(super) fn hard_deadline(&self) -> Option<Time> {
        let lifetime = Duration::from_secs(self.info.settings.hard_timeout.into());
        (!lifetime.is_zero()).then(|| self.entered + lifetime.saturating_sub(self.info.age))
    }

    pub(super) fn add_copy(&mut self, place: Place) -> u32 {
        self.copies_made += 1;
        let (serial, count) = (self.copies_made, Some(Count::default()));
        self.copies.push(Copy { serial, place, version: self.version, state: State::Live, count });
        serial
    }

    pub(super) fn copy(&mut self, serial: u32) -> Option<&mut Copy> {
        self.copies.iter_mut().find(|copy| copy.serial == serial)
    }

    pub(super) fn copy_at(&self, place: Place) -> Option<&Copy> {
        self.copies.iter().find(|copy| copy.place == place && copy.state != State::Dying)
    }

    pub(super) fn is_current_at(&self, place: Place) -> bool {
        self.copy_at(place)
            .is_some_and(|copy| copy.version == self.version && copy.state == State::Live)
    }

    /// Whether it is in all the places where it is wanted.
    pub(super) fn is_placed(&self) -> bool {
        self.wanted.iter().all(|&place| self.is_current_at(place))
    }

    /// Its live copies that are not wanted.
    pub(super) fn surplus(&self) -> impl Iterator<Item = &Copy> {
        self.copies
            .iter()
            .filter(|copy| copy.state == State::Live && !self.wanted.contains(&copy.place))
    }

    pub(super) fn is_local(&self) -> bool {
        self.wanted.iter().any(|place| place.is_local())
    }

    /// Takes a switch's figures for a copy, in which each frame may have had a tag more.
    pub(super) fn note_count(&mut self, serial: u32, mut count: Count) {
        if let Some(copy) = self.copy(serial).filter(|copy| copy.count.is_some()) {
            if matches!(copy.place, Place::Away(_, detour) if detour.carrier == Carrier::Vlan) {
                count.bytes = count.bytes.saturating_sub(count.packets.saturating_mul(4));
            }
            copy.count = Some(count);
        }
    }

    /// Forgets a copy, and keeps what it counted.
    pub(super) fn drop_copy(&mut self, serial: u32) -> Option<Copy> {
        let copy = self.copies.remove(self.copies.iter().position(|copy| copy.serial == serial)?);
        self.info.count += copy.count.unwrap_or_default();
        Some(copy)
    }

    /// The switch and the entry that a copy in `place` is.
    pub(super) fn address(&self, place: Place) -> (Sw, Key) {
        let FlowInfo { matcher, priority, .. } = &self.info;
        match place {
            Place::Home => (self.owner, self.key()),
            Place::Lifted(priority) => (self.owner, (matcher.clone(), priority)),
            Place::Away(host, detour) => {
                let matcher = detour
                    .matcher(matcher)
                    .expect("a match never changes, and this one was admitted");
                (host, (matcher, guest::in_band(*priority)))
            }
        }
    }

    pub(super) fn instructions(&self, place: Place) -> Option<Instructions> {
        match place {
            Place::Home => Some(Instructions::clone(&self.info.instructions)),
            Place::Lifted(_) => Some(guest::lift(&self.info)),
            Place::Away(_, detour) => detour.instructions(&self.info),
        }
    }

    pub(super) fn is_table_miss(&self) -> bool {
        self.info.priority == Priority(0) && self.info.matcher.is_any()
    }

    /// The command that adds a copy. Its hard timeout is what is left, rounded up.
    pub(super) fn addition(&self, place: Place, flags: FlowFlags, now: Time) -> Option<FlowMod> {
        let (mut settings, (_, (matcher, priority))) = (self.info.settings, self.address(place));
        settings.flags = flags;
        if let Some(deadline) = self.hard_deadline() {
            settings.hard_timeout = deadline.since(now).as_secs_f64().ceil().max(1.0) as u16;
        }
        if self.is_table_miss() && !place.is_local() {
            settings.cookie = MISS_COOKIE;
        }
        Some(FlowMod::Add(TableId::FIRST, matcher, priority, settings, self.instructions(place)?))
    }
}
