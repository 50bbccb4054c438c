//! One connection's own state: its buffers, handshake, liveness and role.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use switch::{Time, TokenBucket};

use crate::agent::Bundles;
use crate::wire::asynchronous::{Subscriptions, Topic};
use crate::wire::monitor::Monitor;
use crate::wire::multipart::Part;
use crate::wire::{Dialect, Fault, HEADER, Header, Out, kind, session};
use crate::{Version, Versions};

/// Above this much unsent output, requests wait and packet-ins are dropped.
const CONGESTED: usize = 1 << 20;
/// A congested peer that takes nothing for this long has stopped reading.
const STALL: Duration = Duration::from_secs(10);
/// The slowest rate, in bytes a second, at which a peer is expected to read what the sockets'
/// buffers hold. That is about 2,000 flow-removed messages.
const SLOWEST_READING: u32 = 128 << 10;
/// The most time that a peer gets for reading those buffers.
const MAX_READING_TIME: Duration = Duration::from_secs(30);
/// How long the next part of a multipart request may take.
const MULTIPART_TIMEOUT: Duration = Duration::from_secs(1);
/// Input that waits its turn here. The rest waits in the socket.
const MAX_INPUT: usize = 128 << 10;
/// How long a peer that is not probed may take to say hello.
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);
/// A buffer larger than this is given back once it is empty.
const KEPT_BUFFER: usize = 256 << 10;

/// How a connection is treated.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectionSettings {
    /// What it is known by, such as its target.
    pub name: String,
    /// Whether it gets a copy of all that passes between the switch and its main controller.
    pub snoops: bool,
    /// The versions to offer.
    pub versions: Versions,
    /// A controller, and not a tool. A tool hears of events only after it sets a miss length,
    /// and does not keep a standalone switch from acting alone.
    pub primary: bool,
    /// The silence after which an echo request goes out, and the wait for its answer.
    pub probe: Option<Duration>,
    /// Whether it hears of events before it asks for any.
    pub asynchronous: bool,
    /// The most packet-ins a second, and their burst.
    pub packet_in_limit: Option<(u32, u32)>,
}

impl ConnectionSettings {
    /// For a controller, with Open vSwitch's defaults.
    pub fn controller(versions: Versions) -> Self {
        Self {
            name: String::new(),
            snoops: false,
            versions,
            primary: true,
            probe: Some(Duration::from_secs(5)),
            asynchronous: true,
            packet_in_limit: None,
        }
    }

    /// For a tool on the management socket, which may use any version.
    pub fn management() -> Self {
        Self { primary: false, probe: None, ..Self::controller(Versions::ALL) }
    }
}

/// What a controller may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Anything, as may others.
    #[default]
    Equal,
    /// Anything, and there is no other master.
    Master,
    /// Only read.
    Slave,
}

/// How a connection is doing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectionStatus {
    /// The agreed version, once there is one.
    pub version: Option<Version>,
    /// Its role.
    pub role: Role,
    /// Packet-ins that it did not get, for its rate limit or because it read too slowly.
    pub packet_ins_dropped: u64,
    /// Why the agent has given it up, if it has. The owner should then close it.
    pub closed: Option<String>,
}

/// A multipart request whose last part has not come yet.
pub(crate) struct PartialRequest {
    pub(crate) xid: u32,
    /// The parts so far, joined.
    pub(crate) part: Part,
    /// The start of the latest part, to quote in an error.
    pub(crate) quotation: Vec<u8>,
}

pub(crate) struct Connection {
    pub(crate) settings: ConnectionSettings,
    pub(crate) status: ConnectionStatus,
    /// Until the handshake is done, that of our hello.
    pub(crate) dialect: Dialect,
    pub(crate) miss_send_len: u16,
    /// Which of the packets that actions send to controllers it gets.
    pub(crate) controller_id: u16,
    pub(crate) subscriptions: Subscriptions,
    pub(crate) bundles: Bundles,
    pub(crate) monitors: BTreeMap<u32, Monitor>,
    pub(crate) partial: Option<PartialRequest>,
    /// When to go on with input that was left waiting.
    pub(crate) resume: Option<Time>,
    /// Whether the table's time for the next message has already been set aside.
    pub(crate) paid: bool,
    /// Since when input has been waiting without a break.
    pub(crate) waiting_since: Time,
    input: BytesMut,
    output: BytesMut,
    /// How much of the output has been offered to those who snoop.
    snooped: usize,
    packet_in_limit: Option<TokenBucket>,
    /// The last sign of life, or the time of the echo request that followed it.
    heard: Time,
    probed: bool,
    /// When the peer last took output, or had little to take.
    drained: Time,
    /// When the socket last took only a part of the output.
    socket_full: Option<Time>,
    /// When a peer that reads at [`SLOWEST_READING`] has read all that the socket has taken.
    read_by: Time,
    /// What `read_by` was when the latest probe went out.
    probe_read_by: Time,
    /// How many bytes of the output are packet-ins. They earn no time for reading, or a switch
    /// under load would be slow to notice that its controller has died.
    packet_in_bytes: usize,
    /// When input last came or was dealt with.
    last_input: Time,
}

impl Connection {
    pub(crate) fn new(settings: ConnectionSettings, now: Time) -> Self {
        let mut connection = Self {
            status: ConnectionStatus::default(),
            dialect: Dialect::new(settings.versions.highest().unwrap_or(Version::V10)),
            miss_send_len: if settings.primary { 128 } else { 0 },
            subscriptions: Subscriptions::none(),
            bundles: Bundles::default(),
            monitors: BTreeMap::new(),
            partial: None,
            resume: None,
            paid: false,
            waiting_since: now,
            input: BytesMut::new(),
            output: BytesMut::new(),
            snooped: 0,
            controller_id: 0,
            packet_in_limit: settings
                .packet_in_limit
                .map(|(rate, burst)| TokenBucket::new(rate.into(), burst.into())),
            heard: now,
            probed: false,
            drained: now,
            socket_full: None,
            read_by: now,
            probe_read_by: now,
            packet_in_bytes: 0,
            last_input: now,
            settings,
        };
        let versions = connection.settings.versions;
        session::put_hello(&mut connection.out(now), versions);
        connection
    }

    pub(crate) fn is_open(&self) -> bool {
        self.status.version.is_some() && self.status.closed.is_none()
    }

    pub(crate) fn out(&mut self, now: Time) -> Out<'_> {
        if !self.is_congested() {
            self.drained = now;
        }
        Out::new(&mut self.output, self.dialect.version)
    }

    pub(crate) fn output(&self) -> &[u8] {
        &self.output
    }

    pub(crate) fn take_unsnooped(&mut self) -> &[u8] {
        &self.output[std::mem::replace(&mut self.snooped, self.output.len())..]
    }

    pub(crate) fn sent(&mut self, length: usize, now: Time) {
        let was_congested = self.is_congested();
        let was_large = self.output.capacity() > KEPT_BUFFER || was_congested;
        self.output.advance(length);
        self.snooped = self.snooped.saturating_sub(length);
        self.drained = now;
        // A probe would wait behind the backlog, but a peer that makes room in a full socket is
        // clearly alive.
        if was_congested || self.socket_full.is_some_and(|then| then < now && length > 0) {
            self.note_life(now);
        }
        self.socket_full = (!self.output.is_empty()).then_some(now);
        self.allow_reading_time(length, now);
        if was_large && !self.is_congested() {
            self.output = BytesMut::from(&self.output[..]);
        }
        if was_congested && !self.is_congested() && self.has_message() {
            self.resume.get_or_insert(now);
        }
    }

    /// The kernel takes megabytes at once, and a probe reaches the peer only after all of them.
    fn allow_reading_time(&mut self, length: usize, now: Time) {
        let packet_ins = length.min(self.packet_in_bytes);
        self.packet_in_bytes -= packet_ins;
        let time = Duration::from_secs((length - packet_ins) as u64) / SLOWEST_READING;
        self.read_by = (self.read_by.max(now) + time).min(now + MAX_READING_TIME);
    }

    /// Writes a packet-in.
    pub(crate) fn put_packet_in(&mut self, now: Time, put: impl FnOnce(&mut Out<'_>)) {
        let before = self.output.len();
        put(&mut self.out(now));
        self.packet_in_bytes += self.output.len() - before;
    }

    pub(crate) fn is_congested(&self) -> bool {
        self.output.len() > CONGESTED
    }

    pub(crate) fn wants_input(&self) -> bool {
        self.input.len() < MAX_INPUT && self.status.closed.is_none()
    }

    pub(crate) fn received(&mut self, bytes: &[u8], now: Time) {
        if !self.has_message() {
            self.waiting_since = now;
        }
        self.last_input = now;
        self.input.extend_from_slice(bytes);
    }

    pub(crate) fn has_message(&self) -> bool {
        self.status.closed.is_none()
            && Header::peek(&self.input).is_some_and(|header| header.length <= self.input.len())
    }

    /// Lends out the input, which starts with a whole message, while that is dealt with.
    pub(crate) fn take_input(&mut self) -> BytesMut {
        std::mem::take(&mut self.input)
    }

    pub(crate) fn return_input(&mut self, input: BytesMut) {
        self.input = input;
    }

    /// Deals with a message that concerns the connection alone, and says whether it was one.
    pub(crate) fn screen(&mut self, header: Header, message: &[u8], now: Time) -> bool {
        if self.probed && header.kind == kind::ECHO_REPLY {
            self.read_by = now;
        }
        self.last_input = now;
        self.note_life(now);
        if header.length < HEADER {
            Fault::BadLen.put(&mut self.out(now), header.xid, message);
            self.close("it sent a message shorter than a header, so the next cannot be found");
        } else if self.status.version.is_none() {
            self.shake_hands(header, message, now);
        } else {
            return false;
        }
        true
    }

    fn shake_hands(&mut self, header: Header, message: &[u8], now: Time) {
        let ours = self.settings.versions;
        let shared = Versions(ours.0 & session::read_hello(message).0).highest();
        if let Some(version) = shared.filter(|_| header.kind == kind::HELLO) {
            (self.status.version, self.dialect) = (Some(version), Dialect::new(version));
            if self.settings.asynchronous {
                self.subscriptions = Subscriptions::standard(version);
            }
            if version >= Version::V14 || !self.settings.primary {
                self.subscriptions.want_role_status(version);
            }
            return;
        }
        let cause = if header.kind == kind::HELLO {
            format!("no version in common: the switch speaks {ours}")
        } else {
            format!("expected a hello, but got a message of type {}", header.kind)
        };
        // The peer may read nothing newer than the version that it wrote.
        let start = self.output.len();
        Fault::Incompatible.put(&mut self.out(now), header.xid, cause.as_bytes());
        self.output[start] = self.output[start].min(header.version.max(1));
        self.close(&cause);
    }

    pub(crate) fn close(&mut self, cause: &str) {
        self.status.closed.get_or_insert_with(|| cause.to_owned());
        self.resume = None;
    }

    /// Closes it, and frees what it has not read.
    pub(crate) fn abandon(&mut self, cause: &str) {
        self.close(cause);
        (self.output, self.snooped) = (BytesMut::new(), 0);
    }

    pub(crate) fn note_life(&mut self, now: Time) {
        (self.heard, self.probed) = (now, false);
    }

    /// Whether it should hear of an event. Even a tool that has asked for no events hears that its
    /// own role has changed.
    pub(crate) fn wants(&self, topic: Topic, reason: u8) -> bool {
        self.is_open()
            && (self.settings.primary || self.miss_send_len > 0 || topic == Topic::RoleStatus)
            && self.subscriptions.wants(topic, reason, self.status.role == Role::Slave)
    }

    /// Whether a packet-in may go out now. One that may not is counted.
    pub(crate) fn admits_packet_in(&mut self, now: Time) -> bool {
        let admitted = !self.is_congested()
            && self.packet_in_limit.as_mut().is_none_or(|limit| limit.take(1, now));
        self.status.packet_ins_dropped += u64::from(!admitted);
        admitted
    }

    /// A peer is not blamed for silence while it is we who keep its messages waiting, nor while
    /// it may still be reading what came before the probe.
    fn silence_deadline(&self) -> Option<Time> {
        let patience =
            self.settings.probe.or(self.status.version.is_none().then_some(HELLO_TIMEOUT))?;
        let reading = if self.probed { self.probe_read_by } else { Time::ZERO };
        self.resume.is_none().then_some(reading.max(self.heard + patience))
    }

    fn multipart_deadline(&self) -> Option<Time> {
        let is_waiting = self.partial.is_some() && !self.has_message();
        is_waiting.then_some(self.last_input + MULTIPART_TIMEOUT)
    }

    fn stall_deadline(&self) -> Option<Time> {
        self.is_congested().then_some(self.drained + STALL)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.resume,
            self.silence_deadline(),
            self.stall_deadline(),
            self.multipart_deadline(),
        ];
        deadlines.into_iter().flatten().min().filter(|_| self.status.closed.is_none())
    }

    pub(crate) fn check_liveness(&mut self, now: Time) {
        if self.multipart_deadline().is_some_and(|deadline| deadline <= now)
            && let Some(request) = self.partial.take()
        {
            Fault::MultipartTimeout.put(&mut self.out(now), request.xid, &request.quotation);
        }
        if self.stall_deadline().is_some_and(|deadline| deadline <= now) {
            self.close("it stopped reading");
        } else if self.silence_deadline().is_some_and(|deadline| deadline <= now) {
            match self.status.version {
                None => self.close("it sent no hello"),
                Some(_) if self.probed => self.close("it did not answer an echo request"),
                Some(_) => {
                    self.out(now).message(kind::ECHO_REQUEST, 0, |_| {});
                    (self.heard, self.probed) = (now, true);
                    self.probe_read_by = self.read_by;
                }
            }
        }
    }
}
