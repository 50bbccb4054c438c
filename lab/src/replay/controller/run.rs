//! One run with a real controller. Simulated time stands still while the controller thinks.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use flowtable::Key;
use switch::{PortNo, Time};

use super::connection::{
    Connection, Expect, MAX_WAIT, MAX_WAITING_BYTES, OFPT_FEATURES_REQUEST, OFPT_FLOW_MOD, PATIENCE,
};
use super::lateness::Lateness;
use super::switch::SimulatedSwitch;
use crate::replay::flows::Access;
use crate::replay::outcome::{Details, FlowMisses, Outcome, element};
use crate::replay::timeline::Timeline;

/// The most waits for the controller that can follow from one packet or one timeout. A controller
/// that answers every reply with a new request would otherwise never let the replay go on.
const MAX_ROUNDS: u32 = 100;
/// While packets only hit, the socket is read this often, so that echo requests are answered.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The messages of one wait, which reach the switch together.
struct Replies {
    arrival: Time,
    messages: Vec<Bytes>,
    /// The number of waits that have led to them.
    rounds: u32,
    /// The flow whose miss they answer.
    waiting: Option<Waiting>,
}

struct Waiting {
    flow: u32,
    since: Time,
}

/// What a run has to tell the user about its controller.
#[derive(Default)]
pub(super) struct Incidents {
    pub(super) errors: u64,
    pub(super) unfinished_waits: u64,
}

pub(super) struct ControllerRun {
    switch: SimulatedSwitch,
    connection: Connection,
    now: Time,
    /// The time of the trace's first packet. The rules of the setup may have taken time.
    start: Time,
    controller_delay: Duration,
    in_transit: VecDeque<Replies>,
    bytes_in_transit: usize,
    /// One element for each call of `apply` that the switch has not finished.
    applying: VecDeque<Option<Waiting>>,
    /// The number of calls of `apply` that the switch has finished.
    applied: usize,
    /// For each flow, the number of its misses whose replies are not in force yet.
    open_misses: Vec<u32>,
    /// For each flow, the time up to which its delay has been counted.
    counted_until: Vec<Time>,
    /// The number of waits that have led to what the switch is doing now.
    rounds: u32,
    last_read: Instant,
    lateness: Lateness,
    timeline: Timeline,
    details: Details,
    flow_misses: FlowMisses,
    incidents: Incidents,
}

impl ControllerRun {
    pub(super) fn new(switch: SimulatedSwitch, connection: Connection) -> Self {
        Self {
            switch,
            connection,
            now: Time::ZERO,
            start: Time::ZERO,
            controller_delay: Duration::ZERO,
            in_transit: VecDeque::new(),
            bytes_in_transit: 0,
            applying: VecDeque::new(),
            applied: 0,
            open_misses: Vec::new(),
            counted_until: Vec::new(),
            rounds: 0,
            last_read: Instant::now(),
            lateness: Lateness::default(),
            timeline: Timeline::default(),
            details: Details::default(),
            flow_misses: FlowMisses::default(),
            incidents: Incidents::default(),
        }
    }

    /// Serves the controller until `setup_time` after its features request, and then until it is
    /// quiet. The flow-mods of the setup are not counted, and `controller_delay` applies after it.
    pub(super) fn set_up(
        &mut self,
        setup_time: Duration,
        controller_delay: Duration,
    ) -> Result<()> {
        let (mut end, mut has_features_request) = (Instant::now() + PATIENCE, false);
        self.send_setup_output()?;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let messages = self.connection.receive_within(left)?;
            if !has_features_request && messages.iter().any(|it| it[1] == OFPT_FEATURES_REQUEST) {
                (end, has_features_request) = (Instant::now() + setup_time, true);
            }
            self.apply_in_setup(&messages)?;
        }
        let version = self.switch.version().filter(|_| has_features_request);
        let Some(version) = version else {
            bail!("it has sent no features request within {} s", PATIENCE.as_secs());
        };
        while end.elapsed() < MAX_WAIT {
            let messages = self.connection.receive_until_quiet(version, Expect::Answer)?;
            if messages.is_empty() {
                break;
            }
            self.apply_in_setup(&messages)?;
        }
        (self.start, self.controller_delay) = (self.now, controller_delay);
        self.count_tables();
        Ok(())
    }

    fn apply_in_setup(&mut self, messages: &[Bytes]) -> Result<()> {
        for message in messages {
            self.switch.apply(std::slice::from_ref(message), self.now);
            self.send_setup_output()?;
            if message[1] == OFPT_FLOW_MOD {
                self.switch.make_room_for_table_miss_rules(self.now)?;
            }
        }
        Ok(())
    }

    /// Sends the switch's output, and lets time pass until its last message has been carried out.
    fn send_setup_output(&mut self) -> Result<()> {
        loop {
            let produced = self.switch.take_produced(self.now)?;
            self.incidents.errors += produced.errors;
            self.connection.send(&produced.bytes)?;
            let is_waiting = produced.applied == 0 && self.switch.version().is_some();
            let Some(deadline) = self.switch.next_deadline().filter(|_| is_waiting) else {
                return Ok(());
            };
            self.now = self.now.max(deadline);
            self.switch.tick(self.now);
        }
    }

    fn move_to(&mut self, time: Time) {
        self.now = self.now.max(time);
        self.timeline.advance(self.now.since(self.start).as_nanos() as u64);
    }

    fn count_tables(&mut self) {
        let totals = self.switch.totals();
        self.timeline.set_rules(totals.rules);
        self.timeline.counts.evictions = totals.evictions;
        self.timeline.counts.refusals = totals.refusals;
    }

    /// Takes the next packet. `access` is `None` for a packet that is not counted.
    pub(super) fn packet(&mut self, packet: Incoming<'_>, access: Option<Access>) -> Result<()> {
        // Packets with one timestamp come a nanosecond apart, so that their order is not lost.
        let time = self.start + Duration::from_nanos(packet.time);
        let time = time.max(self.now + Duration::from_nanos(1));
        self.run_events(time)?;
        self.move_to(time);
        self.lateness.time_moves_on();
        self.rounds = 0;
        let has_missed = self.switch.receive(packet.port, packet.frame, self.now);
        self.timeline.counts.packets += u64::from(access.is_some());
        let waiting = access.filter(|_| has_missed).map(|access| self.count_miss(access.flow));
        if self.switch.has_upcalls() {
            self.exchange(packet.key, waiting)?;
        } else if self.timeline.counts.packets.is_multiple_of(256)
            && self.last_read.elapsed() > POLL_INTERVAL
        {
            let messages = self.connection.receive_within(Duration::ZERO)?;
            self.hold(messages, None)?;
        }
        self.run_events(self.now)
    }

    fn count_miss(&mut self, flow: u32) -> Waiting {
        self.timeline.counts.misses += 1;
        self.flow_misses.count_miss(flow);
        self.details.pending_misses += u64::from(*element(&mut self.open_misses, flow) > 0);
        Waiting { flow, since: self.now }
    }

    /// Sends the switch's output, if it has any, and waits for the controller's replies.
    fn exchange(&mut self, key: &Key, waiting: Option<Waiting>) -> Result<()> {
        let produced = self.switch.take_produced(self.now)?;
        self.count_tables();
        self.incidents.errors += produced.errors;
        self.applied += produced.applied;
        for _ in 0..produced.applied {
            if let Some(Some(waiting)) = self.applying.pop_front() {
                self.end_wait(waiting);
            }
        }
        if produced.bytes.is_empty() {
            return Ok(());
        }
        let expect = if produced.packet_ins.is_empty() { Expect::Nothing } else { Expect::Answer };
        for frame in produced.packet_ins {
            self.timeline.counts.packet_ins += 1;
            self.lateness.packet_in(frame, key.clone());
        }
        self.connection.send(&produced.bytes)?;
        if self.rounds >= MAX_ROUNDS {
            self.incidents.unfinished_waits += 1;
            return Ok(());
        }
        let version = self.switch.version().unwrap_or_default();
        let messages = self.connection.receive_until_quiet(version, expect)?;
        self.hold(messages, waiting)
    }

    /// Keeps the controller's messages until the controller's delay has passed.
    fn hold(&mut self, messages: Vec<Bytes>, waiting: Option<Waiting>) -> Result<()> {
        self.last_read = Instant::now();
        if messages.is_empty() {
            return Ok(());
        }
        for message in &messages {
            self.lateness.reply(message);
            self.timeline.counts.flow_mods += u64::from(message[1] == OFPT_FLOW_MOD);
        }
        if let Some(waiting) = &waiting {
            *element(&mut self.open_misses, waiting.flow) += 1;
        }
        self.bytes_in_transit += messages.iter().map(Bytes::len).sum::<usize>();
        ensure!(
            self.bytes_in_transit <= MAX_WAITING_BYTES,
            "over {} MiB of its messages are waiting for --controller-delay (lower it)",
            MAX_WAITING_BYTES >> 20
        );
        let arrival = self.now + self.controller_delay;
        self.in_transit.push_back(Replies { arrival, messages, rounds: self.rounds + 1, waiting });
        Ok(())
    }

    /// Adds a wait to its flow's delay. The time in which several of its packets wait counts once.
    fn end_wait(&mut self, Waiting { flow, since }: Waiting) {
        *element(&mut self.open_misses, flow) -= 1;
        let counted_until = std::mem::replace(element(&mut self.counted_until, flow), self.now);
        self.flow_misses
            .add_delay(flow, self.now.since(since.max(counted_until)).as_nanos() as u64);
    }

    /// Applies the replies and runs the switch's timers, up to `end`.
    fn run_events(&mut self, end: Time) -> Result<()> {
        loop {
            let arrival = self.in_transit.front().map(|replies| replies.arrival);
            let next = arrival.into_iter().chain(self.switch.next_deadline()).min();
            let Some(next) = next.filter(|&next| next <= end.max(self.now)) else { return Ok(()) };
            if next > self.now {
                self.lateness.time_moves_on();
            }
            self.move_to(next);
            match arrival.filter(|&time| time <= self.now).and_then(|_| self.in_transit.pop_front())
            {
                Some(Replies { messages, rounds, waiting, .. }) => {
                    self.rounds = rounds;
                    self.bytes_in_transit -= messages.iter().map(Bytes::len).sum::<usize>();
                    self.applying.push_back(waiting);
                    self.switch.apply(&messages, self.now);
                }
                None => {
                    if self.applying.is_empty() {
                        self.rounds = 0;
                    }
                    self.switch.tick(self.now);
                }
            }
            self.exchange(&Key::default(), None)?;
        }
    }

    /// Waits a last time for late replies, and applies those that are still on their way.
    pub(super) fn drain(&mut self) -> Result<()> {
        self.lateness.time_moves_on();
        let version = self.switch.version().unwrap_or_default();
        let mut messages = self.connection.receive_within(POLL_INTERVAL)?;
        messages.extend(self.connection.receive_until_quiet(version, Expect::Nothing)?);
        self.hold(messages, None)?;
        self.run_events(self.now + self.controller_delay)?;
        let mut unfinished = self.applying.len();
        while unfinished > 0
            && let Some(next) = self.switch.next_deadline()
        {
            let before = self.applied;
            self.run_events(next)?;
            unfinished = unfinished.saturating_sub(self.applied - before);
        }
        Ok(())
    }

    pub(super) fn finish(mut self, flows: usize) -> (Outcome, Incidents) {
        self.incidents.unfinished_waits += self.connection.unfinished_waits;
        self.details.late_replies = Some(self.lateness.late_replies);
        self.details.spill_drops =
            Some(self.switch.totals().spill_drops).filter(|&drops| drops > 0);
        (Outcome::new(self.timeline, self.details, self.flow_misses, flows), self.incidents)
    }
}

/// A packet of the trace, as the switch receives it.
pub(super) struct Incoming<'p> {
    pub(super) time: u64,
    pub(super) port: PortNo,
    pub(super) frame: &'p [u8],
    pub(super) key: &'p Key,
}
