//! What follows when a switch refuses one of the proxy's messages.

use ofagent::controller::Failure;
use switch::RemovalReason;

use super::fixtures::Job;
use super::line::Purpose;
use super::plan::Leaving;
use super::rule::{CopyId, Pin, Place, State, Version};
use super::slots::Key;
use super::{Policy, Proxy, Sw};
use controller::process::Channels;

/// The cycles after which a capacity that a refusal showed is checked again.
const DOUBT: u64 = 10;

impl Proxy {
    pub(super) fn failed(&mut self, sw: Sw, xid: u32, failure: Failure, io: &mut Channels) {
        let Some((serial, purpose)) = self.switches[sw].line.find(xid) else { return };
        match std::mem::replace(purpose, Purpose::Nothing) {
            Purpose::Write(copy, before) => self.write_failed(sw, copy, before, failure, io),
            Purpose::Fixture(owner, key) => self.fixture_failed(sw, owner, *key, failure, io),
            Purpose::Sync(asker) => self.answered(asker, sw, serial),
            Purpose::Question(question) => {
                question.asker.into_iter().for_each(|asker| self.answered(asker, sw, serial))
            }
            Purpose::LastReading(copy, _) => self.forget_copy(copy, io),
            Purpose::Nothing | Purpose::Passed(..) => {}
        }
    }

    /// A table that refuses a rule holds no more than it has, whatever it said of itself.
    fn learn_capacity(&mut self, sw: Sw, failure: Failure) {
        let switch = &mut self.switches[sw];
        if failure == Failure::TABLE_FULL && switch.slots.taken < switch.capacity {
            (switch.capacity, switch.capacity_due) =
                (switch.slots.taken, switch.capacity_due.min(self.cycles + DOUBT));
        }
    }

    fn write_failed(
        &mut self,
        on: Sw,
        CopyId(id, serial): CopyId,
        before: Option<Version>,
        failure: Failure,
        io: &mut Channels,
    ) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        rule.unconfirmed -= 1;
        let Some(copy) = rule.copy(serial).filter(|copy| copy.state != State::Dying) else {
            return;
        };
        let place = copy.place;
        match before {
            Some(version) => copy.version = version,
            None => {
                rule.drop_copy(serial);
                self.switches[on].slots.take(&rule.address(place).1);
            }
        }
        let (sw, is_full) = (rule.owner, failure == Failure::TABLE_FULL);
        let may_retry = self.settings.policy == Policy::Trend
            && self.switches[sw].ports.values().any(|port| port.peer.is_some());
        let has_origin = rule.origin.is_some();
        let is_retried = rule.origin.as_mut().is_some_and(|origin| {
            place.is_local() && std::mem::replace(&mut origin.is_retried, true)
        });
        if !is_full && matches!(place, Place::Away(..)) {
            rule.pin = Some(Pin::Fixed);
        }
        self.learn_capacity(on, failure);
        if place.is_local() && has_origin && (!is_full || is_retried || !may_retry) {
            self.refuse(id, failure, io);
        } else if place.is_local() && !is_full {
            tracing::warn!(switch = %self.switches[sw].dpid, "it will not take back one of its rules, which is removed: {failure:?}");
            self.end(id, Some(RemovalReason::Delete), io);
        } else {
            self.switches[sw].work.insert(id);
            self.unsettle(sw);
        }
    }

    fn fixture_failed(&mut self, on: Sw, owner: Sw, key: Key, failure: Failure, io: &mut Channels) {
        let Some(held) = self.switches[owner].fixtures.remove(&(on, key.clone())) else { return };
        self.switches[on].slots.take(&key);
        self.learn_capacity(on, failure);
        if held.job == Job::Discovery {
            return;
        }
        if failure != Failure::TABLE_FULL || on != owner {
            let cause = if failure == Failure::TABLE_FULL {
                "it is full".to_owned()
            } else {
                format!("{failure:?}")
            };
            tracing::warn!(switch = %self.switches[on].dpid, "it refuses a rule that delegation needs: {cause}");
            let switch = &mut self.switches[owner];
            for eviction in switch.evictions.values_mut().filter(|eviction| {
                on == owner || key == eviction.detour.guard().unwrap_or_default()
            }) {
                eviction.leaving = Some(Leaving::Broken);
                let peer = switch.ports.get_mut(&eviction.exit).and_then(|port| port.peer.as_mut());
                peer.into_iter()
                    .filter(|_| failure != Failure::TABLE_FULL)
                    .for_each(|peer| peer.shun(io.now()));
            }
        }
        self.unsettle(owner);
    }
}
