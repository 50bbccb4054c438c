//! One BFD session: its state machine, its timers, and whether its port may forward.
//!
//! The section numbers in the comments are those of RFC 5880. `decay_min_rx` and `forwarding_if_rx`
//! are Open vSwitch's additions. They read the port's counter, so they add nothing to forwarding.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::quality::FixedState;

use super::packet::{ControlPacket, Diagnostic, Flags, Intervals, State};
use super::settings::BfdSettings;
use super::status::{BfdStatus, Endpoint};
use crate::Time;

/// A session that is not up sends its periodic packets no faster than this (6.8.3).
const SLOW_INTERVAL: Duration = Duration::from_secs(1);
/// The shortest interval that is used, whatever the two ends ask for.
const MIN_INTERVAL: Duration = Duration::from_millis(1);
/// The shortest time for which a port must be idle for that to count, as in Open vSwitch.
const MIN_IDLE_TIME: Duration = Duration::from_secs(2);
/// How often `forwarding_if_rx` reads the port's counter.
const COUNTER_INTERVAL: Duration = Duration::from_millis(250);
/// With `forwarding_if_rx`, a control packet must still arrive within this many times `min_rx`.
const MAX_SILENT_INTERVALS: u32 = 100;

/// The frames that the port has received.
#[derive(Clone, Copy, Default)]
struct Received {
    control: u64,
    others: u64,
}

pub(crate) struct Session {
    settings: BfdSettings,
    local: Endpoint,
    remote: Endpoint,
    /// The intervals that a poll sequence is announcing (6.5).
    polled: Option<Intervals>,
    /// Whether a packet of that sequence has been sent.
    has_sent_poll: bool,
    owes_final: bool,
    /// Whether there is news, which is sent without waiting for the timer (6.8.7).
    has_news: bool,
    last_tx: Time,
    last_rx: Option<Time>,
    last_run: Time,
    received: Received,
    /// When the port was last seen to receive something other than BFD.
    last_traffic: Option<Time>,
    is_decayed: bool,
    /// When the present measurement for `decay_min_rx` began, and the counts at that time.
    decay_start: Time,
    received_at_decay_start: Received,
    is_forwarding: bool,
    flap_count: u64,
    /// What `bfd/set-forwarding` has put in the place of the session's own result.
    pub(crate) forced_forwarding: Option<bool>,
}

impl Session {
    /// `discriminator` must not be zero.
    pub(crate) fn new(settings: BfdSettings, discriminator: u32, now: Time) -> Self {
        let mut session = Self {
            settings: settings.clone(),
            local: Endpoint { discriminator, ..Endpoint::default() },
            remote: Endpoint::default(),
            polled: None,
            has_sent_poll: false,
            owes_final: false,
            has_news: true,
            last_tx: now,
            last_rx: None,
            last_run: now,
            received: Received::default(),
            last_traffic: None,
            is_decayed: false,
            decay_start: now,
            received_at_decay_start: Received::default(),
            is_forwarding: false,
            flap_count: 0,
            forced_forwarding: None,
        };
        session.forget_remote();
        session.configure(settings, now);
        session
    }

    pub(crate) fn settings(&self) -> &BfdSettings {
        &self.settings
    }

    pub(crate) fn configure(&mut self, settings: BfdSettings, now: Time) {
        let old = std::mem::replace(&mut self.settings, settings);
        if old.min_rx != self.settings.min_rx || old.decay_min_rx != self.settings.decay_min_rx {
            self.is_decayed = false;
            self.restart_decay(now);
        }
        if old.cpath_down != self.settings.cpath_down || self.settings.cpath_down {
            self.set_state(self.local.state, Diagnostic::NONE, now);
        }
        (self.local.mult, self.has_news) = (self.settings.mult, true);
        self.update_intervals();
    }

    /// Processes a frame that was taken for this session (6.8.6).
    pub(crate) fn receive(&mut self, frame: &[u8], now: Time) {
        self.received.control += 1;
        let Some(packet) = ControlPacket::from_frame(frame) else { return };
        if ![0, self.local.discriminator].contains(&packet.your_discriminator) {
            return;
        }
        let ControlPacket { diagnostic, state, flags, mult, intervals, .. } = packet;
        let discriminator = packet.my_discriminator;
        self.remote = Endpoint { state, diagnostic, flags, discriminator, intervals, mult };
        self.last_rx = Some(now);
        self.owes_final |= flags.contains(Flags::POLL);
        if flags.contains(Flags::FINAL) && self.has_sent_poll {
            self.local.intervals = self.polled.take().unwrap_or(self.local.intervals);
        }
        match (self.local.state, state) {
            (State::Init | State::Up, State::AdminDown) | (State::Up, State::Down) => {
                self.set_state(State::Down, Diagnostic::NEIGHBOR_SIGNALED_DOWN, now)
            }
            (State::Down, State::Down) => self.set_state(State::Init, self.local.diagnostic, now),
            (State::Down | State::Init, State::Init) | (State::Init, State::Up) => {
                self.set_state(State::Up, self.local.diagnostic, now)
            }
            _ => {}
        }
        self.update_intervals();
        self.update_forwarding(now);
    }

    /// Runs the timers, and returns a packet if one is due. `rx_packets` is the port's counter.
    pub(crate) fn run(&mut self, rx_packets: u64, now: Time) -> Option<ControlPacket> {
        let others = rx_packets.saturating_sub(self.received.control);
        if others > self.received.others {
            // What the port received before the session heard its peer says nothing about the link.
            self.last_traffic = self.last_rx.map(|_| now);
            self.received.others = others;
        }
        self.last_run = now;
        if self.detect_time().is_some_and(|time| time <= now) {
            if self.local.state != State::Down {
                self.set_state(State::Down, Diagnostic::DETECTION_TIME_EXPIRED, now);
            }
            self.forget_remote();
        }
        if self.decay_time().is_some_and(|time| time <= now) {
            let (start, end) = (self.received_at_decay_start, self.received);
            self.is_decayed = end.others - start.others <= (end.control - start.control).max(1);
            self.restart_decay(now);
        }
        self.update_intervals();
        self.update_forwarding(now);
        self.next_tx().is_some_and(|time| time <= now).then(|| self.make_packet(now))
    }

    /// When [`run`](Self::run) next has work to do.
    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let counter = self.settings.forwarding_if_rx.then(|| self.last_run + COUNTER_INTERVAL);
        [self.next_tx(), self.detect_time(), self.decay_time(), counter].into_iter().flatten().min()
    }

    pub(crate) fn is_forwarding(&self) -> bool {
        self.forced_forwarding.unwrap_or(self.is_forwarding)
    }

    pub(crate) fn status(&self) -> BfdStatus {
        BfdStatus {
            is_forwarding: self.is_forwarding(),
            flap_count: self.flap_count,
            cpath_down: self.settings.cpath_down,
            local: Endpoint { flags: self.flags(), ..self.local },
            remote: self.remote,
            tx_interval: self.tx_interval(),
            rx_interval: self.rx_interval(),
            detect_time: self.last_rx.unwrap_or_default() + self.detection_time(),
            next_tx: self.next_tx().unwrap_or(self.last_tx),
            last_tx: self.last_tx,
        }
    }

    fn set_state(&mut self, state: State, diagnostic: Diagnostic, now: Time) {
        self.local.diagnostic =
            if self.settings.cpath_down { Diagnostic::CONCATENATED_PATH_DOWN } else { diagnostic };
        if std::mem::replace(&mut self.local.state, state) == state {
            return;
        }
        (self.has_news, self.is_decayed) = (true, false);
        self.restart_decay(now);
        if state == State::Down {
            self.forget_remote();
        }
    }

    fn forget_remote(&mut self) {
        let intervals = Intervals { tx: Duration::ZERO, rx: MIN_INTERVAL };
        self.remote = Endpoint { intervals, mult: self.remote.mult, ..Endpoint::default() };
    }

    /// Moves towards the intervals that the settings ask for. While the session is up, sending
    /// more slowly and expecting packets sooner must wait for the end of a poll sequence (6.8.3).
    fn update_intervals(&mut self) {
        let BfdSettings { min_tx, min_rx, decay_min_rx, .. } = self.settings;
        let rx = decay_min_rx.filter(|_| self.is_decayed).unwrap_or(min_rx);
        let (wanted, used) = (Intervals { tx: min_tx, rx }, &mut self.local.intervals);
        if self.local.state != State::Up {
            (*used, self.polled) = (Intervals { tx: min_tx.max(SLOW_INTERVAL), rx }, None);
        } else if self.polled.is_none() && wanted != *used {
            *used = Intervals { tx: used.tx.min(min_tx), rx: used.rx.max(rx) };
            (self.polled, self.has_sent_poll, self.has_news) = (Some(wanted), false, true);
        }
    }

    fn update_forwarding(&mut self, now: Time) {
        let is_within = |since: Option<Time>, limit| since.is_some_and(|at| now.since(at) < limit);
        let traffic_limit = (self.rx_interval() * self.local.mult.into()).max(MIN_IDLE_TIME);
        let has_traffic = self.settings.forwarding_if_rx
            && is_within(self.last_traffic, traffic_limit)
            && is_within(self.last_rx, self.settings.min_rx * MAX_SILENT_INTERVALS);
        let is_forwarding = (self.local.state == State::Up || has_traffic)
            && !self.remote.diagnostic.is_path_down();
        self.flap_count += u64::from(is_forwarding != self.is_forwarding);
        self.is_forwarding = is_forwarding;
    }

    fn restart_decay(&mut self, now: Time) {
        (self.decay_start, self.received_at_decay_start) = (now, self.received);
    }

    fn decay_time(&self) -> Option<Time> {
        let interval = self.settings.decay_min_rx.filter(|_| self.local.state == State::Up)?;
        Some(self.decay_start + interval.max(MIN_IDLE_TIME))
    }

    fn tx_interval(&self) -> Duration {
        self.local.intervals.tx.max(self.remote.intervals.rx).max(MIN_INTERVAL)
    }

    fn rx_interval(&self) -> Duration {
        self.local.intervals.rx.max(self.remote.intervals.tx).max(MIN_INTERVAL)
    }

    /// The silence after which the other end counts as gone (6.8.4).
    fn detection_time(&self) -> Duration {
        self.rx_interval() * self.remote.mult.into()
    }

    fn detect_time(&self) -> Option<Time> {
        Some(self.last_rx.filter(|_| self.remote.discriminator != 0)? + self.detection_time())
    }

    /// When the next packet is due (6.8.7).
    fn next_tx(&self) -> Option<Time> {
        if self.has_news || self.owes_final {
            return Some(self.last_tx);
        }
        let is_on_demand = self.remote.flags.contains(Flags::DEMAND)
            && [self.local.state, self.remote.state] == [State::Up; 2]
            && self.polled.is_none();
        if is_on_demand || self.remote.intervals.rx.is_zero() {
            return None;
        }
        // Each interval is shortened by up to a quarter, and with a `mult` of 1 by at least a tenth.
        let noise = FixedState::default().hash_one((self.local.discriminator, self.last_tx));
        let percent = 75 + noise % if self.local.mult == 1 { 16 } else { 26 };
        Some(self.last_tx + self.tx_interval() * percent as u32 / 100)
    }

    /// A packet must not have both flags (6.5).
    fn flags(&self) -> Flags {
        match self.polled {
            _ if self.owes_final => Flags::FINAL,
            Some(_) => Flags::POLL,
            None => Flags::empty(),
        }
    }

    fn make_packet(&mut self, now: Time) -> ControlPacket {
        let flags = self.flags();
        self.has_sent_poll |= flags == Flags::POLL;
        self.has_news = self.polled.is_some() && !self.has_sent_poll;
        (self.owes_final, self.last_tx) = (false, now);
        ControlPacket {
            diagnostic: self.local.diagnostic,
            state: self.local.state,
            flags,
            mult: self.local.mult,
            my_discriminator: self.local.discriminator,
            your_discriminator: self.remote.discriminator,
            intervals: self.polled.unwrap_or(self.local.intervals),
        }
    }
}
