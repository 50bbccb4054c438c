//! The conversation with a switch: what each message that we sent was for.
//!
//! Every message gets an xid of the proxy's own. A barrier's reply shows that those before it
//! have been answered if they ever will be, and they are then forgotten.

use std::collections::VecDeque;

use ofagent::controller::{Channel, FromSwitch, Message, Statistics, ToSwitch};
use switch::Time;

use super::rule::{CopyId, Version};
use super::slots::Key;
use super::{MAX_RULES, Proxy, Sw};
use controller::process::{ChannelId, Channels};

/// After this many messages, a barrier goes out just so that they can be forgotten.
const BARRIER_EVERY: u64 = 4096;
/// The most messages that a switch may leave unconfirmed, and the most entries in its unfinished
/// answers. Moving or listing all rules that the proxy keeps takes half as many.
const MAX_OWED: usize = 2 * MAX_RULES;

pub(super) enum Purpose {
    /// Its answers are of no interest.
    Nothing,
    /// It is the controller's, with this xid, from this connection.
    Passed(u32, Option<ChannelId>),
    /// It writes a copy, which had this version if it was there before.
    Write(CopyId, Option<Version>),
    /// It adds a fixture of this switch.
    Fixture(Sw, Box<Key>),
    /// It is a barrier that this switch waits for.
    Sync(Sw),
    /// It asks for the counters of a copy that is about to be overwritten.
    LastReading(CopyId, Box<Key>),
    Question(Box<Question>),
}

pub(super) struct Question {
    /// The switch that waits for the answer, if any.
    pub(super) asker: Option<Sw>,
    /// Whether it is about all of table 0.
    pub(super) is_census: bool,
    pub(super) parts: Option<Statistics>,
}

impl Question {
    pub(super) fn add(&mut self, part: Statistics) {
        match (&mut self.parts, part) {
            (Some(Statistics::Flows(all)), Statistics::Flows(part)) => all.extend(part),
            (Some(Statistics::Tables(all)), Statistics::Tables(part)) => all.extend(part),
            (Some(Statistics::Traffic(all)), Statistics::Traffic(part)) => all.extend(part),
            (Some(Statistics::Ports(all)), Statistics::Ports(part)) => all.extend(part),
            (Some(Statistics::Capacities(all)), Statistics::Capacities(part)) => all.extend(part),
            (all, part) => *all = Some(part),
        }
    }

    fn entries(&self) -> usize {
        match &self.parts {
            Some(Statistics::Flows(all)) => all.len(),
            Some(Statistics::Tables(all)) => all.len(),
            Some(Statistics::Traffic(all)) => all.len(),
            Some(Statistics::Ports(all)) => all.len(),
            Some(Statistics::Capacities(all)) => all.len(),
            _ => 0,
        }
    }
}

#[derive(Default)]
pub(super) struct Line {
    pub(super) channel: Option<ChannelId>,
    /// How many messages have been sent. A message's xid is the low bits of its serial number.
    pub(super) sent: u64,
    open: VecDeque<Purpose>,
    last_barrier: u64,
    /// Since when an answer has been owed without a word from the switch.
    pub(super) silent_since: Option<Time>,
}

impl Line {
    /// The serial number and purpose of the message with this xid.
    pub(super) fn find(&mut self, xid: u32) -> Option<(u64, &mut Purpose)> {
        let back = (self.sent as u32).wrapping_sub(xid) as usize;
        let position = self.open.len().checked_sub(back + 1)?;
        Some((self.sent - back as u64, self.open.get_mut(position)?))
    }

    /// Takes the oldest open message, if it is no later than `serial`.
    pub(super) fn close_up_to(&mut self, serial: u64) -> Option<(u64, Purpose)> {
        let first = self.sent + 1 - self.open.len() as u64;
        Some((first, (first <= serial).then(|| self.open.pop_front())??))
    }

    /// Whether more waits for the switch to finish than any working switch leaves waiting.
    pub(super) fn is_overgrown(&self) -> bool {
        let entries = |purpose: &Purpose| match purpose {
            Purpose::Question(question) => question.entries(),
            _ => 0,
        };
        self.open.len() > MAX_OWED || self.open.iter().map(entries).sum::<usize>() > MAX_OWED
    }

    pub(super) fn needs_barrier(&self) -> bool {
        self.sent > self.last_barrier
    }

    fn next(&mut self, purpose: Purpose) -> u32 {
        self.open.push_back(purpose);
        self.sent += 1;
        self.sent as u32
    }
}

impl Proxy {
    /// Sends a message of the proxy's own, and returns its serial number.
    pub(super) fn ask(
        &mut self,
        sw: Sw,
        message: &ToSwitch,
        purpose: Purpose,
        io: &mut Channels,
    ) -> u64 {
        self.make_way(sw, io);
        let line = &mut self.switches[sw].line;
        if let Some(channel) = line.channel.and_then(|id| io.get(id)) {
            channel.ask(line.next(purpose), message);
        }
        if matches!(message, ToSwitch::Barrier) {
            line.last_barrier = line.sent;
            line.silent_since.get_or_insert(io.now());
        }
        line.sent
    }

    /// Sends a message as it stands, and returns its serial number.
    pub(super) fn pass(
        &mut self,
        sw: Sw,
        message: &Message,
        purpose: Purpose,
        io: &mut Channels,
    ) -> u64 {
        self.make_way(sw, io);
        let line = &mut self.switches[sw].line;
        if let Some(channel) = line.channel.and_then(|id| io.get(id)) {
            channel.pass(line.next(purpose), message);
        }
        line.sent
    }

    fn make_way(&mut self, sw: Sw, io: &mut Channels) {
        let line = &mut self.switches[sw].line;
        if line.sent - line.last_barrier >= BARRIER_EVERY {
            line.last_barrier = line.sent;
            self.ask(sw, &ToSwitch::Barrier, Purpose::Nothing, io);
        }
    }

    /// Asks `of` for statistics. The switch `asker`, if any, takes no step until they are in.
    pub(super) fn query(
        &mut self,
        of: Sw,
        query: ofagent::controller::Query,
        asker: Option<Sw>,
        io: &mut Channels,
    ) {
        let is_census = query == super::survey::census();
        let question = Purpose::Question(Question { asker, is_census, parts: None }.into());
        let serial = self.ask(of, &ToSwitch::Query(query), question, io);
        if let Some(asker) = asker.filter(|_| self.switches[of].line.channel.is_some()) {
            self.switches[asker].awaited.insert((of, serial));
        }
    }

    /// Waits until all that has been written for `sw` is in force, or has been refused.
    pub(super) fn sync(&mut self, sw: Sw, io: &mut Channels) {
        for on in std::mem::take(&mut self.switches[sw].dirty) {
            if self.switches[on].line.channel.is_some() {
                let serial = self.ask(on, &ToSwitch::Barrier, Purpose::Sync(sw), io);
                self.switches[sw].awaited.insert((on, serial));
            }
        }
    }

    fn controller_channel<'c>(&self, sw: Sw, io: &'c mut Channels) -> Option<&'c mut Channel> {
        let switch = &self.switches[sw];
        io.get(switch.controller.filter(|_| switch.is_heard)?)
    }

    /// Says something to a switch's controller, if it is there.
    pub(super) fn tell(&self, sw: Sw, xid: u32, message: &FromSwitch, io: &mut Channels) {
        self.controller_channel(sw, io).into_iter().for_each(|channel| channel.tell(xid, message));
    }

    /// Passes a switch's message to its controller, if it is there.
    pub(super) fn relay(&self, sw: Sw, xid: u32, message: &Message, io: &mut Channels) {
        self.controller_channel(sw, io).into_iter().for_each(|channel| channel.pass(xid, message));
    }
}
