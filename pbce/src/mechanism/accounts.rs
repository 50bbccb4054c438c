//! What the mechanism remembers about each switch's room, beyond the entries that it has.

use std::time::Duration;

use smallvec::SmallVec;
use switch::Time;

use super::pacing::Pace;
use crate::ids::{PerSwitch, RuleId, SwitchId};

/// Something that holds until a time, and then stops by itself.
#[derive(Clone, Copy, Default)]
pub(super) struct Until(Option<Time>);

impl Until {
    pub(super) fn set(&mut self, now: Time, duration: Duration) {
        self.0 = Some(now + duration);
    }

    pub(super) fn holds(self, now: Time) -> bool {
        self.0.is_some_and(|end| now < end)
    }
}

struct Reservation {
    on: SwitchId,
    entries: usize,
}

#[derive(Default)]
pub(super) struct Account {
    /// The entries that this switch's decisions and plan will add, on it and on its neighbours.
    reservations: SmallVec<[Reservation; 2]>,
    /// The entries of this switch that all switches have reserved.
    reserved: usize,
    /// The switch has had more rules than the guarantee covers.
    pub(super) overloaded: Until,
    /// It has had more rules than its table can hold even without the proxy's rules.
    pub(super) overfull: Until,
    /// A rule waits for this many free entries, for as long as `is_demanded` holds.
    pub(super) demand: usize,
    pub(super) is_demanded: Until,
    /// The time from which the controller's oldest message, or a plan, has waited for room.
    pub(super) waiting_since: Option<Time>,
    /// Waiting for room has failed, and is not tried again.
    pub(super) does_not_wait: Until,
    /// The switch could take no rules back when a neighbour was short of room.
    pub(super) had_no_room: Until,
    /// It had room, but no rule that it could take back.
    pub(super) cannot_withdraw: Until,
    /// No other extension switch could take one of its ports.
    pub(super) cannot_move_port: Until,
    /// The table has been searched in vain for rules that may have expired.
    pub(super) has_no_expired_rule: Until,
    /// The table's counters have been requested, to find such rules.
    pub(super) is_being_read: Until,
    /// The switch may have retired entries, on itself or on its neighbours.
    pub(super) has_retired_entries: Until,
    /// The rules that its last migration left without an entry for a moment, for lack of room.
    pub(super) interrupted_rules: Vec<RuleId>,
    /// Packets of those rules may still be on their way to the proxy.
    pub(super) is_interrupted: Until,
    /// When the switch's current plan was made.
    pub(super) planned_at: Option<Time>,
    /// The switch to which this switch's plan has last written a full window of rules.
    pub(super) paced_switch: Option<SwitchId>,
    pub(super) pace: Pace,
}

#[derive(Default)]
pub(super) struct Accounts(PerSwitch<Account>);

impl Accounts {
    pub(super) fn reset_switch(&mut self, switch: SwitchId) {
        let mut reserved = 0;
        if switch < self.0.len() {
            self.release(switch);
            reserved = self.0[switch].reserved;
        }
        self.0.reset(switch);
        // The other switches release their reservations when they are planned again.
        self.0[switch].reserved = reserved;
    }

    /// Reserves entries of the switch `on` for the delegation switch `ds`.
    pub(super) fn reserve(&mut self, ds: SwitchId, on: SwitchId, entries: usize) {
        self.0[on].reserved += entries;
        let reservations = &mut self.0[ds].reservations;
        match reservations.iter_mut().find(|reservation| reservation.on == on) {
            Some(reservation) => reservation.entries += entries,
            None => reservations.push(Reservation { on, entries }),
        }
    }

    /// Cancels all that `ds` has reserved.
    pub(super) fn release(&mut self, ds: SwitchId) {
        for Reservation { on, entries } in std::mem::take(&mut self.0[ds].reservations) {
            self.0[on].reserved -= entries;
        }
    }

    pub(super) fn reserved(&self, switch: SwitchId) -> usize {
        self.0[switch].reserved
    }

    /// Returns the entries that a switch has reserved in its own table.
    pub(super) fn reserved_by_itself(&self, switch: SwitchId) -> usize {
        let own = self.0[switch].reservations.iter().find(|reservation| reservation.on == switch);
        own.map_or(0, |reservation| reservation.entries)
    }
}

impl std::ops::Index<SwitchId> for Accounts {
    type Output = Account;

    fn index(&self, switch: SwitchId) -> &Account {
        &self.0[switch]
    }
}

impl std::ops::IndexMut<SwitchId> for Accounts {
    fn index_mut(&mut self, switch: SwitchId) -> &mut Account {
        &mut self.0[switch]
    }
}
