//! The cycle, and what is measured for its decisions: new flows, table use, link load, elephants.

use std::collections::VecDeque;
use std::time::Duration;

use ofagent::controller::{Query, Statistics, ToSwitch};
use switch::{Count, TableId, Time};

use super::datapath::{Phase, Step};
use super::line::Purpose;
use super::rule::{CopyId, Pin};
use super::slots::Holder;
use super::survey::census;
use super::{Policy, Proxy, Sw};
use controller::process::Channels;

/// The paper's n and k: the samples that are kept, and the share of all but the newest.
const SAMPLES: usize = 10;
const PAST_SHARE: f64 = 0.5;
/// How long a switch may owe an answer in silence.
const PATIENCE: Duration = Duration::from_secs(8);
/// The seconds between probes of ports that have no known link.
const SEARCH: u64 = 5;
/// The cycles between readings of a table's capacity.
const CAPACITY_EVERY: u64 = 600;
/// Each this many entries put a cycle more between readings of their counters.
const ENTRIES_A_CYCLE: usize = 10_000;

/// A port's recent past. The newest sample is first.
#[derive(Default)]
pub(super) struct History {
    arriving: u32,
    arrivals: VecDeque<u32>,
    rules: VecDeque<usize>,
    /// The bytes through it, both ways, at the last reading.
    bytes: Option<(Time, u64)>,
    /// In bits a second.
    pub(super) load: f64,
}

impl History {
    pub(super) fn note_arrival(&mut self) {
        self.arriving += 1;
    }

    fn sample(&mut self, rules: usize) {
        self.arrivals.push_front(std::mem::take(&mut self.arriving));
        self.rules.push_front(rules);
        self.arrivals.truncate(SAMPLES);
        self.rules.truncate(SAMPLES);
    }

    /// The paper's delegation potential. Before the first sample, the flows so far count.
    pub(super) fn weight(&self) -> f64 {
        let mut counts = self.arrivals.iter().map(|&count| f64::from(count));
        let newest = counts.next().unwrap_or(0.0) + f64::from(self.arriving);
        (1.0 - PAST_SHARE) * newest + PAST_SHARE * counts.sum::<f64>()
    }

    /// By how much its rules grew in the last cycle.
    pub(super) fn growth(&self) -> isize {
        self.rules
            .front()
            .map_or(0, |&now| now as isize - self.rules.get(1).map_or(0, |&then| then as isize))
    }

    /// The most rules that it has had lately.
    pub(super) fn peak(&self) -> usize {
        self.rules.iter().copied().max().unwrap_or(0)
    }
}

impl Proxy {
    /// Cycles start at whole multiples of their length.
    pub(super) fn schedule_cycle(&mut self, now: Time) {
        let length = self.settings.cycle.max(Duration::from_millis(10));
        let begun =
            Duration::from_nanos((now.since(Time::ZERO).as_nanos() % length.as_nanos()) as u64);
        self.next_cycle.get_or_insert(now + (length - begun));
    }

    pub(super) fn cycle(&mut self, io: &mut Channels) {
        (self.cycles, self.next_cycle) = (self.cycles + 1, None);
        self.resume_waiting(io);
        for sw in 0..self.switches.len() {
            if self.switches[sw].phase == Phase::Serving {
                self.watch(sw, io);
            }
            let line = &self.switches[sw].line;
            let is_silent = line.silent_since.is_some_and(|since| io.now().since(since) > PATIENCE);
            if is_silent || line.is_overgrown() {
                self.dismiss(sw, "it does not answer", io);
            } else if line.needs_barrier() {
                self.ask(sw, &ToSwitch::Barrier, Purpose::Nothing, io);
            }
        }
        if self.switches.iter().any(|switch| switch.phase != Phase::Offline) {
            self.schedule_cycle(io.now());
        }
    }

    fn watch(&mut self, sw: Sw, io: &mut Channels) {
        let (now, cycles) = (io.now(), self.cycles);
        let overdue = self.switches[sw].slots.overdue(now);
        self.mourn(overdue, io);
        self.dial(sw, io);
        self.age_links(sw, now);
        let a_second = (1.0 / self.settings.cycle.as_secs_f64()).clamp(1.0, 100.0) as u64;
        self.probe(
            sw,
            |port| cycles % (a_second * if port.peer.is_some() { 1 } else { SEARCH }) == 0,
            io,
        );
        let switch = &mut self.switches[sw];
        let mut counts = std::collections::BTreeMap::new();
        switch.by_port.iter().for_each(|listed| *counts.entry(listed.0).or_insert(0) += 1);
        switch.ports.iter_mut().for_each(|(&number, port)| {
            port.history.sample(counts.get(&Some(number)).copied().unwrap_or(0))
        });
        let poll =
            u64::from(self.settings.poll.max(1)) + (switch.slots.taken / ENTRIES_A_CYCLE) as u64;
        let has_choice = switch.ports.values().filter(|port| port.peer.is_some()).count() > 1;
        let queries = [
            (has_choice, Query::Traffic),
            (cycles % poll == 0, census()),
            (cycles >= switch.capacity_due, Query::Capacities),
        ];
        queries
            .into_iter()
            .filter(|query| query.0)
            .for_each(|query| self.query(sw, query.1, None, io));
        self.add_chore(sw, Step::Decide);
    }

    /// Gives up copies whose deletion was never reported.
    pub(super) fn mourn(&mut self, holders: Vec<Holder>, io: &mut Channels) {
        for holder in holders {
            if let Holder::Rule(copy) = holder {
                self.forget_copy(copy, io);
            }
        }
    }

    pub(super) fn take_reading(&mut self, sw: Sw, reading: Statistics, io: &mut Channels) {
        let (switch, now) = (&mut self.switches[sw], io.now());
        match reading {
            Statistics::Ports(ports) => ports.into_iter().for_each(|info| self.note_port(sw, info)),
            Statistics::Capacities(tables) => {
                let first = tables.iter().find(|table| table.0 == TableId::FIRST && table.1 > 0);
                (switch.capacity, switch.capacity_due) =
                    (first.map_or(usize::MAX, |table| table.1), self.cycles + CAPACITY_EVERY);
            }
            Statistics::Traffic(ports) => {
                for (number, counts) in ports {
                    let (Some(port), bytes) =
                        (switch.ports.get_mut(&number), counts.into_iter().sum::<Count>().bytes)
                    else {
                        continue;
                    };
                    if let Some((then, before)) =
                        port.history.bytes.replace((now, bytes)).filter(|old| old.0 < now)
                    {
                        port.history.load = bytes.saturating_sub(before) as f64 * 8.0
                            / now.since(then).as_secs_f64();
                    }
                }
            }
            _ => {}
        }
    }

    /// Takes a reading of a copy's counters. A rule becomes an elephant at the given rate, and
    /// stops being one at half of it.
    pub(super) fn note_traffic(&mut self, CopyId(id, serial): CopyId, count: Count, now: Time) {
        let Some(rule) = self.rules.get_mut(&id) else { return };
        rule.note_count(serial, count);
        let (elapsed, bytes) = (now.since(rule.polled.0), rule.count().bytes);
        if elapsed < self.settings.cycle / 2
            || super::carrier::port_of(&rule.info.matcher).is_none()
        {
            return;
        }
        let rate = bytes.saturating_sub(std::mem::replace(&mut rule.polled, (now, bytes)).1) as f64
            * 8.0
            / elapsed.as_secs_f64();
        let limit = self.settings.elephant as f64;
        let has_room = self.settings.policy == Policy::Paper
            || self.switches[rule.owner].own_use() < self.settings.threshold;
        match rule.pin {
            None if rate >= limit && (has_room || rule.is_local()) => {
                rule.pin = Some(Pin::Elephant);
                if !rule.is_local() {
                    tracing::info!(switch = %self.switches[rule.owner].dpid, "an elephant flow of {:.0} kb/s comes back: {}", rate / 1e3, rule.info.matcher);
                    let owner = rule.owner;
                    self.unsettle(owner);
                }
            }
            Some(Pin::Elephant) if rate < limit / 2.0 => rule.pin = None,
            _ => {}
        }
    }
}
