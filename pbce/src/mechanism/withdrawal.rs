//! Taking delegated rules back to their own switch, whatever the policy says, because the guarantee
//! needs that (see `room.rs`).
//!
//! Rules return a few at a time, so a switch needs no room for a whole port. The port stays evicted
//! until its last rule has returned.

use std::cmp::Reverse;
use std::time::Duration;

use switch::PortNo;

use super::full_table::{FullTable, Prospect};
use super::placement::local_location;
use super::port_eviction::PortEviction;
use super::state::Mechanism;
use super::view::View;
use crate::connection::Io;
use crate::decision::{DecisionEngine, DelegationSwitch};
use crate::eviction::{Eviction, Revocation};
use crate::ids::{RuleId, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::tables::{Location, Pin, Rule};

/// For how long a switch that had no room is not asked again, unless a rule waits.
const RETRY_DELAY: Duration = Duration::from_millis(100);

pub(crate) struct Withdrawal<'a, 'io> {
    pub(crate) ds: SwitchId,
    pub(crate) mechanism: &'a mut Mechanism,
    pub(crate) topology: &'a Topology,
    pub(crate) io: &'a mut Io<'io>,
}

/// Returns the delegated rules of an evicted port that are not being withdrawn already.
fn delegated_rules<'a>(
    view: &View<'a>,
    eviction: &Eviction,
) -> impl Iterator<Item = (RuleId, &'a Rule)> + use<'a> {
    let location = Location::delegated(eviction);
    let rules = view.tables.rules.belonging_to(view.ds, eviction.ev_port());
    rules.filter(move |(_, rule)| {
        !rule.is_local() && rule.planned.contains(&location) && rule.pin != Some(Pin::Withdrawn)
    })
}

impl<'io> Withdrawal<'_, 'io> {
    fn view(&self) -> View<'_> {
        self.mechanism.view(self.ds, self.topology, self.io)
    }

    fn port_eviction(&mut self) -> PortEviction<'_, 'io> {
        PortEviction::new(self.ds, self.mechanism, self.topology, self.io)
    }

    fn full_table(&mut self) -> FullTable<'_, 'io> {
        FullTable { mechanism: self.mechanism, topology: self.topology, io: self.io }
    }

    /// Gives an extension switch its headroom back, as far as this switch has room.
    pub(crate) fn relieve(mut self, es: SwitchId, engine: &mut DecisionEngine) {
        let (ds, now, view) = (self.ds, self.io.now(), self.view());
        let account = &view.accounts[es];
        let demand = if account.is_demanded.holds(now) { account.demand } else { 0 };
        let (headroom, outlook) =
            (view.headroom(es), view.free_entries(es) + view.leaving_entries(es));
        let needed = demand.max(headroom / 2).saturating_sub(outlook);
        let evictions: Vec<_> = view.active_evictions().filter(|it| it.es == es).copied().collect();
        if needed == 0 || evictions.is_empty() {
            return;
        }
        // An overloaded switch would soon have to delegate the same rules again.
        let is_reluctant = view.is_overloaded(ds) && demand == 0;
        let kept = if is_reluctant { view.headroom(ds) + view.eviction_reserve() } else { 0 };
        let room = view.free_entries(ds).saturating_sub(kept);

        let cycle = self.mechanism.settings.cycle;
        if !is_reluctant && !self.mechanism.accounts[ds].cannot_move_port.holds(now) {
            if engine.move_port(&mut self.port_eviction(), es) {
                return;
            }
            self.mechanism.accounts[ds].cannot_move_port.set(now, cycle);
        }
        let wanted = demand.max(headroom) - outlook;
        let mut freed = self.withdraw_rules(&evictions, wanted.min(room));
        let mut room = room - freed;
        if freed < needed {
            let view = self.view();
            let count = |eviction| (delegated_rules(&view, eviction).count(), eviction.ev_port());
            let mut ports: Vec<_> = evictions.iter().map(count).collect();
            ports.sort_unstable();
            for (rules, port) in ports {
                if freed < needed && rules <= room {
                    self.revoke(port, "the extension switch needs the room for its own rules");
                    // The port's drop rule goes too.
                    (freed, room) = (freed + rules + 1, room - rules);
                }
            }
        }
        let account = &mut self.mechanism.accounts[ds];
        match freed {
            0 if room > 0 => account.cannot_withdraw.set(now, cycle),
            0 => account.had_no_room.set(now, RETRY_DELAY),
            _ => self.full_table().restore_headroom(ds),
        }
    }

    /// Has up to `count` rules of these evictions migrated backward, and returns their number.
    ///
    /// A rule cannot return without the higher ones that it overlaps, so the highest go first. Among
    /// equals, those go first that were used last, whose idle timers the migration changes least.
    fn withdraw_rules(&mut self, evictions: &[Eviction], count: usize) -> usize {
        if count == 0 {
            return 0;
        }
        let (ds, view, mut candidates) = (self.ds, self.view(), Vec::new());
        for eviction in evictions {
            for (id, rule) in delegated_rules(&view, eviction) {
                let is_shared = in_port_of(&rule.info.matcher).is_none();
                if rule.pin.is_none()
                    && (is_shared || local_location(&view, rule, eviction).is_some())
                {
                    candidates.push(Reverse((rule.info.priority, rule.last_use.earliest, id)));
                }
            }
        }
        candidates.sort_unstable();
        candidates.dedup();
        candidates.truncate(count);
        for &Reverse((.., id)) in &candidates {
            if let Some(rule) = self.mechanism.tables.rules.get_mut(id) {
                rule.pin = Some(Pin::Withdrawn);
                self.mechanism.tables.replan_rule(ds, id, self.io);
            }
        }
        self.mechanism.accounts.reserve(ds, ds, candidates.len());
        candidates.len()
    }

    fn revoke(&mut self, ev_port: PortNo, cause: &str) {
        self.port_eviction().revoke(ev_port, Revocation::Voluntary, cause);
    }

    /// Returns the evictions that must end for the proxy's rules to fit in the spare slots. They are
    /// those of the DPorts, and then of the EvPorts, that have the fewest delegated rules.
    fn surplus_evictions(&self) -> Vec<Eviction> {
        let view = self.view();
        let mut kept: Vec<_> = view.active_evictions().copied().collect();
        if !view.exceeds_spare_slots(&kept, view.headroom(self.ds)) {
            return Vec::new();
        }
        let all = kept.clone();
        let count = |eviction: &Eviction| delegated_rules(&view, eviction).count();
        kept.sort_by_cached_key(|eviction| {
            let of_d_port = all.iter().filter(|other| other.d_port == eviction.d_port);
            // A port that has begun to return stays among the surplus.
            let is_draining = view.delegations.is_draining(self.ds, eviction.ev_port());
            (
                is_draining,
                Reverse((of_d_port.map(count).sum::<usize>(), eviction.d_port, count(eviction))),
            )
        });
        let mut surplus = Vec::new();
        while view.proxy_entries(&kept) > view.spare_slots(self.ds) {
            surplus.extend(kept.pop());
        }
        surplus
    }

    /// Ends delegations until the proxy's rules fit in the spare slots, if the table is nearly full.
    pub(crate) fn reduce_proxy_rules(mut self) {
        let (ds, surplus) = (self.ds, self.surplus_evictions());
        self.mechanism.delegations.set_draining(ds, surplus.iter().map(Eviction::ev_port));
        let mut is_under_way = surplus.is_empty();
        for eviction in surplus {
            let view = self.view();
            let (rules, room) = (delegated_rules(&view, &eviction).count(), view.free_entries(ds));
            if rules <= room {
                let cause = "its eviction and backflow rules take entries that the table may need";
                self.revoke(eviction.ev_port(), cause);
                is_under_way = true;
            } else {
                is_under_way |= self.withdraw_rules(&[eviction], room) > 0;
            }
        }
        self.full_table().restore_headroom(ds);
        let wanted = self.view().free_entries(ds) + 1;
        if !is_under_way
            && self.full_table().make_room_harmlessly(ds, wanted, &mut Vec::new()) == Prospect::None
        {
            let cycle = self.mechanism.settings.cycle;
            self.mechanism.accounts[ds].cannot_withdraw.set(self.io.now(), cycle);
        }
    }
}
