//! A rule as the controller knows it, and the copies that implement it in physical tables.

use std::cell::Cell;
use std::time::Duration;

use flowtable::Priority;
use ofagent::controller::Message;
use smallvec::SmallVec;
use switch::{
    Count, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, Instructions, PortNo, TableId, Time,
};

use super::ingress::Ingress;
use super::last_use::LastUse;
use super::proxy_rule::PROXY_COOKIE;
use crate::eviction::Eviction;
use crate::ids::{Address, Key, RuleVersion, SwitchId};
use crate::rewrite::{Detour, raised_instructions};
use crate::settings::MetadataTransport;

/// The cookie of a table-miss rule's duplicate on an extension switch. It lets the proxy report
/// that entry's packet-ins as table misses.
pub(crate) const TABLE_MISS_COOKIE: u64 = PROXY_COOKIE + 1;
const VLAN_TAG_BYTES: u64 = 4;

/// Where a copy of a rule is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Location {
    /// On the rule's own switch, as the controller wrote it.
    Original,
    /// On the rule's own switch, with this priority, above the eviction rule that would hide it.
    Raised(Priority),
    /// On an extension switch, as a delegated rule.
    Delegated { es: SwitchId, detour: Detour },
}

impl Location {
    /// Returns the location of an evicted port's delegated rules.
    pub(crate) fn delegated(eviction: &Eviction) -> Self {
        Self::Delegated { es: eviction.es, detour: eviction.detour }
    }

    /// Returns whether this is on the rule's own switch.
    pub(crate) fn is_local(self) -> bool {
        !matches!(self, Self::Delegated { .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CopyState {
    Live,
    /// From this time on, only packets that were already on the detour have needed the copy.
    Retired(Time),
    /// The copy has been deleted, and its final counters have not arrived yet.
    Deleted,
}

/// A flow entry that implements a rule.
pub(crate) struct RuleCopy {
    pub(crate) serial: u32,
    pub(crate) location: Location,
    pub(crate) version: RuleVersion,
    pub(crate) state: CopyState,
    /// The entry's counters. They are `None` from `OFPFF_RESET_COUNTS` until it is written again.
    pub(crate) count: Option<Count>,
    /// Whether it was last written only to start its idle timer again.
    pub(crate) is_renewed: bool,
}

/// Why a rule that could be delegated stays on its own switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    /// Its flow is an elephant flow, which would burden the link to the extension switch.
    Elephant,
    /// An extension switch refused it, or it was not added through the proxy.
    Permanent,
    /// The controller's current message needs it there.
    Recalled,
    /// Its extension switch needs the entry. This lasts for one plan.
    Withdrawn,
}

/// The flow-mod that last changed a rule. It is kept for as long as a switch may still refuse it.
pub(crate) struct PendingFlowMod {
    pub(crate) message: Message,
    /// The message's number among all that the controller has sent for this switch.
    pub(crate) number: u64,
    /// The rule before the change, if it existed.
    pub(crate) previous: Option<PreviousRule>,
    /// Whether the command is `OFPFC_ADD`.
    pub(crate) is_add: bool,
    /// Whether the rule's own switch has refused it once.
    pub(crate) is_retried: bool,
    /// Whether the rule was sent to a table that the proxy knew to be full.
    pub(crate) has_no_room: bool,
}

pub(crate) struct PreviousRule {
    pub(crate) info: FlowInfo,
    pub(crate) version: RuleVersion,
    pub(crate) recorded_at: Time,
}

#[derive(Clone, Copy)]
pub(crate) struct Removal {
    pub(crate) time: Time,
    /// With `None`, the rule was refused, and the controller gets no `OFPT_FLOW_REMOVED`.
    pub(crate) reason: Option<FlowRemovedReason>,
}

pub(crate) struct Rule {
    /// The switch that the controller gave the rule to.
    pub(crate) switch: SwitchId,
    /// Its `count` is the sum over copies that are gone, and its `age` is that at `recorded_at`.
    pub(crate) info: FlowInfo,
    pub(crate) recorded_at: Time,
    pub(crate) version: RuleVersion,
    pub(crate) copies: SmallVec<[RuleCopy; 1]>,
    pub(super) copies_made: u32,
    /// The locations at which the current plan wants copies.
    pub(crate) planned: SmallVec<[Location; 1]>,
    pub(crate) pin: Option<Pin>,
    pub(crate) ingress: Ingress,
    /// The cached result of [`Detour::can_delegate`] for the rule's own ingress port.
    pub(crate) can_delegate: Cell<Option<bool>>,
    pub(crate) pending: Option<Box<PendingFlowMod>>,
    /// The number of flow-mods for its copies that a switch may still refuse.
    pub(crate) unconfirmed_writes: u32,
    /// A removed rule is kept until all its copies have reported their final counters.
    pub(crate) removal: Option<Removal>,
    pub(crate) last_use: LastUse,
    /// The time and the byte count of the last measurement of its rate.
    measured_at: Time,
    measured_bytes: u64,
}

impl Rule {
    pub(super) fn new(switch: SwitchId, info: FlowInfo, now: Time) -> Self {
        Self {
            switch,
            measured_at: now,
            measured_bytes: info.count.bytes,
            last_use: LastUse::new(info.count.packets, now),
            info,
            recorded_at: now,
            version: RuleVersion::default(),
            copies: SmallVec::new(),
            copies_made: 0,
            planned: [Location::Original].into(),
            pin: None,
            ingress: Ingress::default(),
            can_delegate: None.into(),
            pending: None,
            unconfirmed_writes: 0,
            removal: None,
        }
    }

    pub(crate) fn count(&self) -> Count {
        let copies = self.copies.iter().filter_map(|copy| copy.count);
        let (all, strays) = (copies.chain([self.info.count]).sum::<Count>(), self.ingress.strays);
        Count {
            packets: all.packets.saturating_sub(strays.packets),
            bytes: all.bytes.saturating_sub(strays.bytes),
        }
    }

    /// Returns the rule as a switch with one large table would report it.
    pub(crate) fn snapshot(&self, now: Time) -> FlowInfo {
        let mut info = self.info.clone();
        info.age += now.since(self.recorded_at);
        info.count = self.count();
        info
    }

    /// Returns the rule's rate in bits a second since the last measurement, unless that was less
    /// than `min_interval` ago.
    pub(crate) fn measure_rate(&mut self, min_interval: Duration, now: Time) -> Option<f64> {
        let elapsed = Some(now.since(self.measured_at)).filter(|&time| time >= min_interval)?;
        let bytes = self.count().bytes;
        let new_bytes = bytes.saturating_sub(self.measured_bytes);
        (self.measured_at, self.measured_bytes) = (now, bytes);
        Some(new_bytes as f64 * 8.0 / elapsed.as_secs_f64())
    }

    /// Stores a switch's counters for a copy, and what they show of the rule's last use.
    pub(crate) fn read_count(&mut self, serial: u32, count: Count, now: Time) {
        self.set_count(serial, count);
        self.last_use.note_count(self.count().packets, now);
        if self.copies.len() == 1 {
            self.last_use.read_at = now;
        }
    }

    /// Returns the idle timeout, if a migration has restarted it and no packet has since.
    fn restarted_timeout(&self) -> Option<Duration> {
        let settings = &self.info.settings;
        let is_restarted = settings.idle_timeout != 0
            && self.copies_made > 1
            && !settings.flags.contains(FlowFlags::NO_PACKET_COUNTS)
            && matches!(&self.copies[..], [copy] if copy.count.is_some_and(|it| it.packets == 0));
        is_restarted.then(|| Duration::from_secs(settings.idle_timeout.into()))
    }

    /// Returns whether the rule may have timed out by `time`, if it had not been migrated.
    pub(crate) fn may_have_expired(&self, time: Time) -> bool {
        self.restarted_timeout()
            .is_some_and(|timeout| self.last_use.may_have_expired(timeout, time))
    }

    /// Like [`may_have_expired`](Self::may_have_expired), but also for a rule whose last use is
    /// known less well, because it has several copies or one that was renewed.
    pub(crate) fn is_in_doubt(&self, now: Time) -> bool {
        let timeout = Duration::from_secs(self.info.settings.idle_timeout.into());
        let is_migrating = self.copies.len() > 1 || self.copies.iter().any(|copy| copy.is_renewed);
        self.may_have_expired(now)
            || is_migrating && !timeout.is_zero() && self.last_use.may_have_expired(timeout, now)
    }

    /// Returns whether the rule would have timed out, if it had not been migrated.
    pub(crate) fn has_expired(&self) -> bool {
        self.restarted_timeout().is_some_and(|timeout| self.last_use.has_expired(timeout))
    }

    /// Takes a change by the controller as a use of the rule.
    pub(crate) fn note_change(&mut self, now: Time) {
        self.last_use = LastUse::new(self.count().packets, now);
    }

    /// Returns the time at which the hard timeout expires, if the rule has one.
    pub(crate) fn hard_deadline(&self) -> Option<Time> {
        let lifetime = Duration::from_secs(self.info.settings.hard_timeout.into());
        (!lifetime.is_zero()).then(|| self.recorded_at + lifetime.saturating_sub(self.info.age))
    }

    /// Records a new copy, and returns its serial number.
    pub(super) fn add_copy(&mut self, location: Location) -> u32 {
        self.copies_made += 1;
        self.copies.push(RuleCopy {
            serial: self.copies_made,
            location,
            version: self.version,
            state: CopyState::Live,
            count: Some(Count::default()),
            is_renewed: false,
        });
        self.copies_made
    }

    /// Records the copy that a switch was found to have, and returns its serial number.
    pub(crate) fn add_found_copy(&mut self, location: Location, count: Count) -> u32 {
        let serial = self.add_copy(location);
        self.set_count(serial, count);
        self.planned = [location].into();
        self.measured_bytes = self.count().bytes;
        serial
    }

    pub(crate) fn copy_mut(&mut self, serial: u32) -> Option<&mut RuleCopy> {
        self.copies.iter_mut().find(|copy| copy.serial == serial)
    }

    pub(crate) fn copy_at(&self, location: Location) -> Option<&RuleCopy> {
        self.copies
            .iter()
            .find(|copy| copy.location == location && copy.state != CopyState::Deleted)
    }

    pub(crate) fn is_up_to_date_at(&self, location: Location) -> bool {
        self.copy_at(location)
            .is_some_and(|copy| copy.version == self.version && copy.state == CopyState::Live)
    }

    pub(crate) fn has_all_planned_copies(&self) -> bool {
        self.planned.iter().all(|&location| self.is_up_to_date_at(location))
    }

    /// Returns the live copies that the plan does not want.
    pub(crate) fn unplanned_copies(&self) -> impl Iterator<Item = &RuleCopy> {
        let live = self.copies.iter().filter(|copy| copy.state == CopyState::Live);
        live.filter(|copy| !self.planned.contains(&copy.location))
    }

    /// Returns whether the plan wants the rule on its own switch.
    pub(crate) fn is_local(&self) -> bool {
        self.planned.iter().any(|location| location.is_local())
    }

    /// Returns whether the rule has copies on extension switches only, whatever the plan wants.
    pub(crate) fn is_away(&self) -> bool {
        let mut live = self.copies.iter().filter(|copy| copy.state == CopyState::Live).peekable();
        live.peek().is_some() && live.all(|copy| !copy.location.is_local())
    }

    /// Lets a rule be delegated again that was to return for an elephant flow, for a recall, for a
    /// withdrawal or for the packets of a new port. Returns whether it was one.
    pub(crate) fn cancel_backward_migration(&mut self) -> bool {
        self.drop_ports_without_copies()
            | self
                .pin
                .take_if(|pin| matches!(pin, Pin::Elephant | Pin::Recalled | Pin::Withdrawn))
                .is_some()
    }

    /// If the rule is away, drops its learned ports that have no copy. Returns whether it had any.
    fn drop_ports_without_copies(&mut self) -> bool {
        let has_copy = |port: &PortNo| {
            self.copies.iter().any(|copy| {
                matches!(copy.location, Location::Delegated { detour, .. } if detour.ev_port == *port)
                    && copy.state == CopyState::Live
            })
        };
        let (served, unserved): (Vec<_>, Vec<_>) = self.ingress.ports().partition(has_copy);
        let drops = self.is_away() && !served.is_empty() && !unserved.is_empty();
        for port in unserved.into_iter().filter(|_| drops) {
            self.ingress.drop_port(port);
            self.ingress.lacked_room = true;
        }
        drops
    }

    /// Stores a switch's counters for a copy, less the bytes of the metadata's VLAN tags.
    pub(crate) fn set_count(&mut self, serial: u32, mut count: Count) {
        if let Some(copy) = self.copy_mut(serial).filter(|copy| copy.count.is_some()) {
            if let Location::Delegated { detour, .. } = copy.location
                && detour.transport == MetadataTransport::Vlan
            {
                let tags = count.packets.saturating_mul(VLAN_TAG_BYTES);
                count.bytes = count.bytes.saturating_sub(tags);
            }
            copy.count = Some(count);
        }
    }

    /// Forgets a copy, and adds its counters to the rule's own.
    pub(crate) fn drop_copy(&mut self, serial: u32) {
        if let Some(position) = self.copies.iter().position(|copy| copy.serial == serial) {
            self.info.count += self.copies.remove(position).count.unwrap_or_default();
        }
    }

    /// Returns the switch and the key of a copy at `location`.
    pub(crate) fn address(&self, location: Location) -> Address {
        match location {
            Location::Original => Address { switch: self.switch, key: Key::of(&self.info) },
            Location::Raised(priority) => {
                Address { switch: self.switch, key: Key { priority, ..Key::of(&self.info) } }
            }
            Location::Delegated { es, detour } => {
                let key = detour.delegated_key(&self.info);
                let key = key.expect("a match never changes, and this one could be delegated");
                Address { switch: es, key }
            }
        }
    }

    pub(super) fn instructions(&self, location: Location) -> Option<Instructions> {
        match location {
            Location::Original => Some(Instructions::clone(&self.info.instructions)),
            Location::Raised(_) => Some(raised_instructions(&self.info)),
            Location::Delegated { detour, .. } => detour.delegated_instructions(&self.info),
        }
    }

    /// Returns the `OFPFC_ADD` for a copy. Its hard timeout is the time that is left, rounded up.
    pub(super) fn add_command(
        &self,
        location: Location,
        flags: FlowFlags,
        now: Time,
    ) -> Option<FlowMod> {
        let Key { matcher, priority } = self.address(location).key;
        let mut settings = self.info.settings;
        settings.flags = flags;
        if let Some(deadline) = self.hard_deadline() {
            settings.hard_timeout = deadline.since(now).as_secs_f64().ceil().max(1.0) as u16;
        }
        let is_table_miss = self.info.priority == Priority(0) && self.info.matcher.is_any();
        if is_table_miss && !location.is_local() {
            settings.cookie = TABLE_MISS_COOKIE;
        }
        let instructions = self.instructions(location)?;
        Some(FlowMod::Add(TableId::FIRST, matcher, priority, settings, instructions))
    }
}
