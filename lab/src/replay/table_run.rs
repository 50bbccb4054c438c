//! One run without a real controller: a flow table, and a model of a reactive controller.
//!
//! A packet that has no rule is a miss, and causes a packet-in. The controller answers the first
//! such packet with a flow-mod, which reaches the table after the controller's delay. The table
//! inserts one rule at a time, as the live switch does.
//!
//! All rules have one priority and none overlap, so a packet can match only the rule of its own
//! flow. The run therefore finds that rule by the flow's number, and does not look the packet up.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::time::Duration;

use flowtable::{FlowTable, Match, Overflow, Priority, RuleId, Table, Usage};
use switch::{Time, TokenBucket};

use super::flows::Access;
use super::outcome::{Details, FlowMisses, Outcome, element};
use super::timeline::Timeline;

/// `OFP_DEFAULT_PRIORITY`.
const PRIORITY: Priority = Priority(0x8000);

/// The rules' timeouts and the controller's delay, in nanoseconds. Zero means that there is none.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Timing {
    pub(super) idle_timeout: u64,
    pub(super) hard_timeout: u64,
    pub(super) controller_delay: u64,
}

/// What the table stores with a rule.
pub(super) struct RuleUsage {
    flow: u32,
    packets: Cell<u64>,
    bytes: Cell<u64>,
    installed: u64,
    last_used: Cell<u64>,
    /// When the rule times out if no packet comes, or `u64::MAX`.
    deadline: Cell<u64>,
    hard_deadline: u64,
    /// The position of the flow's next packet, if the policy is `optimal`.
    next_use: Cell<Option<u64>>,
}

impl Usage for RuleUsage {
    fn expiry(&self) -> Option<u64> {
        self.next_use.get().or(Some(self.deadline.get()).filter(|&time| time < u64::MAX))
    }

    fn last_used(&self) -> u64 {
        self.last_used.get()
    }

    fn hits(&self) -> u64 {
        self.packets.get()
    }

    fn bytes(&self) -> u64 {
        self.bytes.get()
    }

    fn installed(&self) -> u64 {
        self.installed
    }
}

/// Where a flow's rule is: absent, on its way, or in the table.
#[derive(Clone, Copy, Default, PartialEq)]
struct Place(u32);

impl Place {
    const ABSENT: Self = Self(0);
    const PENDING: Self = Self(1);

    fn installed(id: RuleId) -> Self {
        Self(id.0 + 2)
    }

    fn rule(self) -> Option<RuleId> {
        self.0.checked_sub(2).map(RuleId)
    }
}

/// A flow-mod that the table has not carried out yet.
struct Pending {
    miss: Access,
    /// When the table will have inserted the rule, once it has begun to.
    done: Option<u64>,
}

/// A rule's timer. A packet does not move it: when it fires, the rule is checked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    time: u64,
    /// This tells the rule from a later one with the same id.
    installed: u64,
    id: RuleId,
}

pub(super) struct TableRun {
    table: Table<RuleUsage>,
    timing: Timing,
    has_insert_delay: bool,
    places: Vec<Place>,
    /// The position of each flow's next packet, if the policy is `optimal`.
    next_uses: Vec<u64>,
    pending: VecDeque<Pending>,
    busy_until: u64,
    timers: BinaryHeap<Reverse<Timer>>,
    /// No timer fires, and no flow-mod arrives or is done, before this time.
    next_event: u64,
    /// The time that policies see. It rises by at least a nanosecond with each use of a rule, so
    /// that packets with the same timestamp keep the order that they have in the trace.
    clock: u64,
    spill_limit: Option<TokenBucket>,
    timeline: Timeline,
    details: Details,
    flow_misses: FlowMisses,
}

/// Returns `time + timeout`, or `u64::MAX` if there is no timeout.
fn deadline(time: u64, timeout: u64) -> u64 {
    if timeout == 0 { u64::MAX } else { time.saturating_add(timeout) }
}

pub(super) fn has_insert_delay(table: &Table<RuleUsage>) -> bool {
    let entry = flowtable::Entry::new(PRIORITY, 0, RuleId(0));
    !table.backend().insert_time(&Match::any(), entry).is_zero()
}

impl TableRun {
    pub(super) fn new(mut table: Table<RuleUsage>, timing: Timing) -> Self {
        table.rely_on_reports();
        let spills = table.limits().overflow == Overflow::Spill;
        Self {
            has_insert_delay: has_insert_delay(&table),
            spill_limit: table.limits().spill_rate.map(TokenBucket::for_spilled_rules),
            details: Details {
                timeouts: Some(0),
                spilled_packets: spills.then_some(0),
                spill_drops: spills.then_some(0),
                ..Details::default()
            },
            table,
            timing,
            places: Vec::new(),
            next_uses: Vec::new(),
            pending: VecDeque::new(),
            busy_until: 0,
            timers: BinaryHeap::new(),
            next_event: u64::MAX,
            clock: 0,
            timeline: Timeline::default(),
            flow_misses: FlowMisses::default(),
        }
    }

    /// Reads what the next packets will need, which brings it into the processor's cache. These
    /// reads do not wait for each other, as those of [`packet`](Self::packet) do.
    pub(super) fn load(&self, accesses: &[Access], rules: &[Match]) {
        let mut sum = 0u64;
        for &Access { flow, .. } in accesses {
            let id = self.places.get(flow as usize).and_then(|place| place.rule());
            sum = sum.wrapping_add(match id.and_then(|id| self.table.get(id)) {
                Some(rule) => rule.value().packets.get() ^ u64::from(rule.priority().0),
                None => rules[flow as usize].words().next().map_or(0, |word| word.value),
            });
        }
        std::hint::black_box(sum);
    }

    /// Takes the next packet. `rules` has the match of every flow so far.
    #[inline]
    pub(super) fn packet(&mut self, access: Access, next_use: Option<u64>, rules: &[Match]) {
        if access.time >= self.next_event {
            self.run_events(access.time, rules);
        }
        self.timeline.advance(access.time);
        self.timeline.counts.packets += 1;
        if let Some(next_use) = next_use {
            *element(&mut self.next_uses, access.flow) = next_use;
        }
        let place = *element(&mut self.places, access.flow);
        match place.rule() {
            Some(id) => self.hit(id, access, next_use),
            None => self.miss(place, access, rules),
        }
    }

    #[inline]
    fn tick(&mut self, time: u64) -> u64 {
        self.clock = time.max(self.clock.saturating_add(1));
        self.clock
    }

    #[inline]
    fn hit(&mut self, id: RuleId, access: Access, next_use: Option<u64>) {
        let now = self.tick(access.time);
        let Some(rule) = self.table.get(id) else { return };
        let usage = rule.value();
        usage.packets.set(usage.packets.get() + 1);
        usage.bytes.set(usage.bytes.get() + u64::from(access.length));
        usage.last_used.set(now);
        usage.next_use.set(next_use);
        usage
            .deadline
            .set(usage.hard_deadline.min(deadline(access.time, self.timing.idle_timeout)));
        if self.table.is_spilled(rule) {
            let time = Time::ZERO + Duration::from_nanos(access.time);
            let is_dropped = self.spill_limit.as_mut().is_some_and(|limit| !limit.take(1, time));
            *self.details.spilled_packets.get_or_insert(0) += 1;
            *self.details.spill_drops.get_or_insert(0) += u64::from(is_dropped);
        }
        self.table.report_use(id);
    }

    fn miss(&mut self, place: Place, access: Access, rules: &[Match]) {
        self.timeline.counts.misses += 1;
        self.timeline.counts.packet_ins += 1;
        self.flow_misses.count_miss(access.flow);
        if place == Place::PENDING {
            self.details.pending_misses += 1;
            return;
        }
        self.timeline.counts.flow_mods += 1;
        if self.timing.controller_delay == 0 && !self.has_insert_delay {
            self.install(access, access.time, rules);
        } else {
            self.places[access.flow as usize] = Place::PENDING;
            self.pending.push_back(Pending { miss: access, done: None });
            self.next_event = self.next_event.min(self.next_flow_mod_event());
        }
    }

    /// Inserts the rule for `miss`, which counts as the rule's first packet.
    fn install(&mut self, miss: Access, time: u64, rules: &[Match]) {
        let (flow, now) = (miss.flow as usize, self.tick(time));
        let hard_deadline = deadline(time, self.timing.hard_timeout);
        let deadline = hard_deadline.min(deadline(time, self.timing.idle_timeout));
        let usage = RuleUsage {
            flow: miss.flow,
            packets: Cell::new(1),
            bytes: Cell::new(miss.length.into()),
            installed: now,
            last_used: Cell::new(now),
            deadline: Cell::new(deadline),
            hard_deadline,
            next_use: Cell::new(self.next_uses.get(flow).copied()),
        };
        self.table.set_time(now);
        self.flow_misses.add_delay(miss.flow, time - miss.time);
        let Ok(inserted) = self.table.insert(rules[flow].clone(), PRIORITY, usage) else {
            self.places[flow] = Place::ABSENT;
            self.timeline.counts.refusals += 1;
            return;
        };
        for victim in &inserted.evicted {
            self.places[victim.value().flow as usize] = Place::ABSENT;
        }
        self.places[flow] = Place::installed(inserted.id);
        self.timeline.counts.evictions += inserted.evicted.len() as u64;
        self.timeline.set_rules(self.table.len());
        if deadline < u64::MAX {
            self.start_timer(Timer { time: deadline, installed: now, id: inserted.id });
        }
    }

    fn start_timer(&mut self, timer: Timer) {
        // The timers of evicted rules are removed here, so that they cannot fill the memory.
        if self.timers.len() > 2 * self.table.len() + 64 {
            let table = &self.table;
            self.timers.retain(|Reverse(timer)| rule_of(table, timer).is_some());
        }
        self.next_event = self.next_event.min(timer.time);
        self.timers.push(Reverse(timer));
    }

    fn next_timer_event(&self) -> u64 {
        self.timers.peek().map_or(u64::MAX, |Reverse(timer)| timer.time)
    }

    fn next_flow_mod_event(&self) -> u64 {
        self.pending.front().map_or(u64::MAX, |pending| {
            let arrival = pending.miss.time.saturating_add(self.timing.controller_delay);
            pending.done.unwrap_or(arrival.max(self.busy_until))
        })
    }

    /// Runs what is due by `end`. At equal times, timeouts come first and packets last.
    fn run_events(&mut self, end: u64, rules: &[Match]) {
        loop {
            let (timer, flow_mod) = (self.next_timer_event(), self.next_flow_mod_event());
            self.next_event = timer.min(flow_mod);
            if self.next_event > end || self.next_event == u64::MAX {
                return;
            }
            self.timeline.advance(self.next_event);
            if timer <= flow_mod { self.fire_timer() } else { self.serve_flow_mod(flow_mod, rules) }
        }
    }

    fn fire_timer(&mut self) {
        let Some(Reverse(timer)) = self.timers.pop() else { return };
        let Some(usage) = rule_of(&self.table, &timer) else { return };
        if usage.deadline.get() > timer.time {
            return self.timers.push(Reverse(Timer { time: usage.deadline.get(), ..timer }));
        }
        self.places[usage.flow as usize] = Place::ABSENT;
        let now = self.tick(timer.time);
        self.table.set_time(now);
        self.table.remove(timer.id);
        *self.details.timeouts.get_or_insert(0) += 1;
        self.timeline.set_rules(self.table.len());
    }

    /// Begins or ends the insertion of the first pending rule.
    fn serve_flow_mod(&mut self, time: u64, rules: &[Match]) {
        let Some(pending) = self.pending.front_mut() else { return };
        let miss = pending.miss;
        if pending.done.is_none() && self.has_insert_delay {
            let delay = self.table.insert_time(&rules[miss.flow as usize], PRIORITY);
            self.busy_until = time.saturating_add(delay.as_nanos() as u64);
            pending.done = Some(self.busy_until);
        } else {
            self.pending.pop_front();
            self.install(miss, time, rules);
        }
    }

    /// Ends the run, after the flow-mods that are still on their way have been carried out.
    pub(super) fn finish(mut self, rules: &[Match]) -> Outcome {
        while self.next_flow_mod_event() < u64::MAX {
            self.run_events(self.next_flow_mod_event(), rules);
        }
        Outcome::new(self.timeline, self.details, self.flow_misses, self.places.len())
    }
}

fn rule_of<'t>(table: &'t Table<RuleUsage>, timer: &Timer) -> Option<&'t RuleUsage> {
    let usage = table.get(timer.id).map(|rule| rule.value());
    usage.filter(|usage| usage.installed == timer.installed)
}
