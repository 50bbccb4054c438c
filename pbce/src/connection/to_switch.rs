//! The connection to a switch, which remembers the purpose of each message that was sent on it.
//!
//! Every message gets an xid that the proxy chooses. `OFPT_BARRIER_REPLY` shows that all earlier
//! messages have got any reply that they will ever get, and they are then forgotten.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use controller::runtime::{ChannelId, Channels};
use flowtable::Match;
use ofagent::controller::{ErrorCode, Message, StatsReply, StatsRequest, ToSwitch};
use switch::{Count, Time};

use crate::ids::{CopyId, HashMap, Key, MAX_RULES, RuleVersion, SwitchId, table_0_filter};

/// After this many messages a barrier is sent, only so that they can be forgotten.
const BARRIER_INTERVAL: u64 = 4096;
/// The most messages that a switch may leave unconfirmed, and the most entries in its unfinished
/// multipart replies. Moving or listing all rules that the proxy stores takes half as many.
const MAX_OUTSTANDING: usize = 2 * MAX_RULES;
/// How long a switch may send nothing while a barrier reply is outstanding.
const REPLY_TIMEOUT: Duration = Duration::from_secs(8);

/// Returns the `OFPMP_FLOW` request for all of table 0.
pub(crate) fn table_0_dump() -> StatsRequest {
    StatsRequest::Flows(table_0_filter(Match::any()))
}

/// Why a message was sent, which determines what is done with its reply or its error.
pub(crate) enum Purpose {
    /// Replies to the message are ignored.
    NoReply,
    /// The message is the controller's. It came with this xid on this channel.
    Forwarded { xid: u32, channel: Option<ChannelId> },
    /// The flow-mod writes a copy of a rule. If the copy existed, it had the `previous` version.
    WriteCopy { copy: CopyId, previous: Option<RuleVersion> },
    /// The flow-mod adds one of the proxy's own rules on behalf of the switch `ds`.
    AddProxyRule { ds: SwitchId, key: Box<Key> },
    /// The message is a barrier request, for whose reply `waiter` waits.
    Barrier { waiter: SwitchId },
    /// The message requests the counters of a copy that is about to be overwritten.
    FinalCounters { copy: CopyId, key: Box<Key> },
    /// The message serves the controller's bundle, or its message at this position.
    Bundled { position: Option<usize> },
    /// The message is an `OFPT_MULTIPART_REQUEST` of the proxy's own.
    Multipart(Box<MultipartRequest>),
}

impl Purpose {
    pub(super) fn multipart(query: &StatsRequest, waiter: Option<SwitchId>) -> Self {
        let is_table_0_dump = *query == table_0_dump();
        Self::Multipart(MultipartRequest { waiter, is_table_0_dump, parts: None }.into())
    }

    /// Returns the switch whose steps wait for the reply, if there is one.
    pub(crate) fn waiter(&self) -> Option<SwitchId> {
        match self {
            Self::Barrier { waiter } => Some(*waiter),
            Self::Multipart(request) => request.waiter,
            _ => None,
        }
    }
}

pub(crate) struct MultipartRequest {
    waiter: Option<SwitchId>,
    is_table_0_dump: bool,
    /// The parts of the reply that have arrived, joined together.
    parts: Option<StatsReply>,
}

impl MultipartRequest {
    fn add(&mut self, part: StatsReply) {
        match (&mut self.parts, part) {
            (Some(StatsReply::Flows(all)), StatsReply::Flows(part)) => all.extend(part),
            (Some(StatsReply::Tables(all)), StatsReply::Tables(part)) => all.extend(part),
            (Some(StatsReply::Traffic(all)), StatsReply::Traffic(part)) => all.extend(part),
            (Some(StatsReply::Ports(all)), StatsReply::Ports(part)) => all.extend(part),
            (Some(StatsReply::Capacities(all)), StatsReply::Capacities(part)) => all.extend(part),
            (all, part) => *all = Some(part),
        }
    }

    fn entry_count(&self) -> usize {
        match &self.parts {
            Some(StatsReply::Flows(all)) => all.len(),
            Some(StatsReply::Tables(all)) => all.len(),
            Some(StatsReply::Traffic(all)) => all.len(),
            Some(StatsReply::Ports(all)) => all.len(),
            Some(StatsReply::Capacities(all)) => all.len(),
            _ => 0,
        }
    }
}

/// What a multipart reply answers.
#[derive(Clone, Copy)]
pub(crate) struct RequestInfo {
    /// The serial number of the request.
    pub(crate) serial: u64,
    pub(crate) waiter: Option<SwitchId>,
    pub(crate) is_table_0_dump: bool,
}

/// One part of the reply to [`Purpose::FinalCounters`].
pub(crate) struct FinalCounters {
    pub(crate) copy: CopyId,
    /// The counters, if this part lists the copy.
    pub(crate) count: Option<Count>,
    pub(crate) is_last_part: bool,
}

/// The result of one `OFPT_MULTIPART_REPLY` message.
pub(crate) enum MultipartProgress {
    /// More parts follow, or the proxy did not send the request.
    Nothing,
    /// The unfinished replies hold more entries than any working switch sends.
    TooLong,
    FinalCounters(FinalCounters),
    Complete {
        body: StatsReply,
        request: RequestInfo,
    },
}

/// An error for a message that serves the controller's bundle.
pub(crate) struct BundleError {
    /// The position in that bundle of the message that has failed, if one has.
    pub(crate) position: Option<usize>,
    pub(crate) code: ErrorCode,
    /// The experimenter's id, if the error's type is `OFPET_EXPERIMENTER`. Otherwise it is empty.
    pub(crate) experimenter: Bytes,
}

impl BundleError {
    pub(crate) fn of(position: usize, code: ErrorCode) -> Self {
        Self { position: Some(position), code, experimenter: Bytes::new() }
    }
}

/// A message that no barrier has confirmed yet.
pub(crate) struct Unconfirmed {
    pub(crate) serial: u64,
    pub(crate) purpose: Purpose,
}

#[derive(Default)]
pub(crate) struct SwitchConnection {
    pub(super) channel: Option<ChannelId>,
    /// The serial number of the last message. A message's xid is the low bits of its serial number.
    last_serial: u64,
    /// The purposes of the unconfirmed messages, oldest first.
    unconfirmed: VecDeque<Purpose>,
    last_barrier: u64,
    /// The time from which a barrier reply has been outstanding and the switch has sent nothing.
    silent_since: Option<Time>,
    /// The first error for a message with [`Purpose::Bundled`], until it is taken.
    pub(crate) bundle_error: Option<BundleError>,
    /// For the xid of each message in the open bundle, its [`Purpose::Bundled`] position. The error
    /// for such a message may come at the commit, after a barrier has confirmed the message.
    pub(crate) bundle_positions: HashMap<u32, usize>,
    /// Whether the changes of a bundle that the switch has committed are being recorded. Their
    /// flow-mods get serial numbers, and are not sent.
    pub(crate) is_replaying: bool,
}

impl SwitchConnection {
    /// Sends a message, and returns its serial number.
    pub(super) fn send(
        &mut self,
        message: &ToSwitch,
        purpose: Purpose,
        channels: &mut Channels,
    ) -> u64 {
        if self.is_replaying {
            self.next_xid(purpose);
            return self.last_serial;
        }
        self.send_barrier_if_due(channels);
        if let Some(channel) = self.channel.and_then(|id| channels.get(id)) {
            channel.send_to_switch(self.next_xid(purpose), message);
        }
        if matches!(message, ToSwitch::Barrier) {
            self.last_barrier = self.last_serial;
            self.silent_since.get_or_insert(channels.now());
        }
        self.last_serial
    }

    /// Sends a message whose bytes stay as they are but for the xid, and returns its serial number.
    pub(super) fn send_verbatim(
        &mut self,
        message: &Message,
        purpose: Purpose,
        channels: &mut Channels,
    ) -> u64 {
        if self.is_replaying {
            self.next_xid(purpose);
            return self.last_serial;
        }
        self.send_barrier_if_due(channels);
        if let Some(channel) = self.channel.and_then(|id| channels.get(id)) {
            channel.forward(self.next_xid(purpose), message);
        }
        self.last_serial
    }

    fn send_barrier_if_due(&mut self, channels: &mut Channels) {
        if self.last_serial - self.last_barrier >= BARRIER_INTERVAL {
            self.last_barrier = self.last_serial;
            self.send(&ToSwitch::Barrier, Purpose::NoReply, channels);
        }
    }

    fn next_xid(&mut self, purpose: Purpose) -> u32 {
        self.last_serial += 1;
        if let Purpose::Bundled { position: Some(position) } = purpose {
            self.bundle_positions.insert(self.last_serial as u32, position);
        }
        self.unconfirmed.push_back(purpose);
        self.last_serial as u32
    }

    pub(crate) fn note_activity(&mut self) {
        self.silent_since = None;
    }

    /// Returns the serial number of the unconfirmed message with this xid.
    pub(crate) fn serial_of(&self, xid: u32) -> Option<u64> {
        let age = (self.last_serial as u32).wrapping_sub(xid);
        ((age as usize) < self.unconfirmed.len()).then(|| self.last_serial - u64::from(age))
    }

    pub(super) fn purpose_of(&mut self, xid: u32) -> Option<&mut Purpose> {
        let position = self.serial_of(xid)? - self.oldest_serial();
        self.unconfirmed.get_mut(position as usize)
    }

    fn oldest_serial(&self) -> u64 {
        self.last_serial + 1 - self.unconfirmed.len() as u64
    }

    /// Stores an `OFPT_ERROR` if it is the first for the messages that serve a bundle.
    pub(crate) fn note_bundle_error(&mut self, xid: u32, code: ErrorCode, data: &Bytes) {
        const OFPET_EXPERIMENTER: u16 = 0xffff;
        let position = self.bundle_positions.get(&xid).copied();
        if position.is_some() || matches!(self.purpose_of(xid), Some(Purpose::Bundled { .. })) {
            let id_length = if code.0 == OFPET_EXPERIMENTER { data.len().min(4) } else { 0 };
            let experimenter = data.slice(..id_length);
            self.bundle_error.get_or_insert(BundleError { position, code, experimenter });
        }
    }

    /// Takes the message that an `OFPT_ERROR` with this xid refuses.
    pub(crate) fn take_refused(&mut self, xid: u32) -> Option<Unconfirmed> {
        let purpose = std::mem::replace(self.purpose_of(xid)?, Purpose::NoReply);
        Some(Unconfirmed { serial: self.serial_of(xid)?, purpose })
    }

    /// Takes the oldest unconfirmed message, unless it was sent after the message `last`.
    pub(crate) fn take_confirmed(&mut self, last: u64) -> Option<Unconfirmed> {
        let serial = Some(self.oldest_serial()).filter(|&serial| serial <= last)?;
        Some(Unconfirmed { serial, purpose: self.unconfirmed.pop_front()? })
    }

    /// Takes one part of a multipart reply. `has_more` is its `OFPMPF_REPLY_MORE` flag.
    pub(crate) fn receive_multipart(
        &mut self,
        xid: u32,
        part: StatsReply,
        has_more: bool,
    ) -> MultipartProgress {
        let Some(serial) = self.serial_of(xid) else { return MultipartProgress::Nothing };
        match (self.purpose_of(xid), part) {
            (Some(Purpose::FinalCounters { copy, key }), StatsReply::Flows(entries)) => {
                let entry = entries.iter().find(|entry| Key::of(&entry.info) == **key);
                let count = entry.map(|entry| entry.info.count);
                let is_last_part = !has_more;
                MultipartProgress::FinalCounters(FinalCounters { copy: *copy, count, is_last_part })
            }
            (Some(Purpose::Multipart(request)), part) => {
                request.add(part);
                let MultipartRequest { waiter, is_table_0_dump, .. } = **request;
                match request.parts.take_if(|_| !has_more) {
                    Some(body) => {
                        let request = RequestInfo { serial, waiter, is_table_0_dump };
                        MultipartProgress::Complete { body, request }
                    }
                    None if self.has_too_much_outstanding() => MultipartProgress::TooLong,
                    None => MultipartProgress::Nothing,
                }
            }
            _ => MultipartProgress::Nothing,
        }
    }

    fn has_too_much_outstanding(&self) -> bool {
        let entries = self.unconfirmed.iter().map(|purpose| match purpose {
            Purpose::Multipart(request) => request.entry_count(),
            _ => 0,
        });
        self.unconfirmed.len() > MAX_OUTSTANDING || entries.sum::<usize>() > MAX_OUTSTANDING
    }

    pub(crate) fn is_unresponsive(&self, now: Time) -> bool {
        self.silent_since.is_some_and(|since| now.since(since) > REPLY_TIMEOUT)
            || self.has_too_much_outstanding()
    }

    pub(crate) fn needs_barrier(&self) -> bool {
        self.last_serial > self.last_barrier
    }
}
