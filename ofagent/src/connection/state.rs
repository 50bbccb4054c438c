//! One connection: its input and output, its handshake, its timers, and what its peer has set.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use switch::{Time, TokenBucket};

use super::bundles::Bundles;
use super::inactivity::InactivityProbe;
use crate::Version::{V10, V14};
use crate::wire::async_config::{AsyncConfig, AsyncType};
use crate::wire::error::OfpError::{self, *};
use crate::wire::header::{HEADER_LEN, Header, OFPT_ECHO_REPLY, OFPT_ECHO_REQUEST, OFPT_HELLO};
use crate::wire::monitor::FlowMonitor;
use crate::wire::multipart::MultipartRequest;
use crate::wire::packet_in::PacketInMessage;
use crate::wire::protocol::Protocol;
use crate::wire::switch_config::OFP_DEFAULT_MISS_SEND_LEN;
use crate::wire::writer::{OptionLengths, Writer};
use crate::wire::{error_message, handshake};
use crate::{ConnectionSettings, ConnectionStatus};

/// Above this much unsent output, the peer's requests wait and its packet-ins are dropped.
const CONGESTION_BYTES: usize = 1 << 20;
/// A congested connection is closed if its peer reads nothing for this long.
const STALL_TIMEOUT: Duration = Duration::from_secs(10);
/// How long the next part of a multipart request may take.
const MULTIPART_TIMEOUT: Duration = Duration::from_secs(1);
/// The most unprocessed input that is held here. The rest waits in the socket.
const MAX_INPUT: usize = 128 << 10;
/// How long a peer that has no inactivity probe may take to send its hello.
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);
/// An output buffer that has grown beyond this is shrunk when the congestion ends.
const MAX_IDLE_BUFFER: usize = 256 << 10;

/// A multipart request whose last part has not arrived yet.
pub(crate) struct PartialRequest {
    /// The parts so far, with their bodies joined. Once a part has been refused, this is the error,
    /// which the remaining parts get too.
    pub(crate) request: Result<MultipartRequest, OfpError>,
    /// The start of the latest part, which is the data of the error if the next never arrives.
    pub(crate) error_data: Vec<u8>,
}

pub(crate) struct Connection {
    pub(crate) settings: ConnectionSettings,
    pub(crate) status: ConnectionStatus,
    /// Until the hellos have been exchanged, its version is that of our hello.
    pub(crate) protocol: Protocol,
    pub(crate) option_lengths: OptionLengths,
    pub(crate) miss_send_len: u16,
    /// It gets the packet-ins of the actions that name this id. `NXT_SET_CONTROLLER_ID` sets it.
    pub(crate) controller_id: u16,
    pub(crate) async_config: AsyncConfig,
    pub(crate) bundles: Bundles,
    pub(crate) monitors: BTreeMap<u32, FlowMonitor>,
    /// The unfinished multipart requests, by xid.
    pub(crate) partial_requests: BTreeMap<u32, PartialRequest>,
    /// When to continue with input that has been postponed.
    pub(crate) resume_at: Option<Time>,
    /// Whether the next message has been seen already, and postponed by a table.
    pub(crate) is_delayed: bool,
    /// Since when the next message has waited for an eviction policy to choose.
    pub(crate) waits_for_policy_since: Option<Time>,
    /// Since when there has been unprocessed input without a break.
    pub(crate) input_waiting_since: Time,
    input: BytesMut,
    /// When input last arrived or was processed.
    last_input: Time,
    output: BytesMut,
    /// How many bytes of the output [`Self::take_new_output`] has returned.
    output_taken: usize,
    /// When the socket last accepted output, or the connection was not congested.
    last_drained: Time,
    /// When the socket last accepted only a part of the output.
    socket_full_at: Option<Time>,
    packet_in_limit: Option<TokenBucket>,
    probe: InactivityProbe,
}

fn packet_in_limit(settings: &ConnectionSettings) -> Option<TokenBucket> {
    settings.packet_in_limit.map(|(rate, burst)| TokenBucket::new(rate.into(), burst.into()))
}

impl Connection {
    /// Returns a connection whose output holds our hello.
    pub(crate) fn new(settings: ConnectionSettings, now: Time) -> Self {
        let versions = settings.versions;
        let mut connection = Self {
            status: ConnectionStatus::default(),
            protocol: Protocol::new(versions.highest().unwrap_or(V10)),
            miss_send_len: if settings.primary { OFP_DEFAULT_MISS_SEND_LEN } else { 0 },
            option_lengths: OptionLengths::default(),
            controller_id: 0,
            async_config: AsyncConfig::default(),
            bundles: Bundles::default(),
            monitors: BTreeMap::new(),
            partial_requests: BTreeMap::new(),
            resume_at: None,
            is_delayed: false,
            waits_for_policy_since: None,
            input_waiting_since: now,
            input: BytesMut::new(),
            last_input: now,
            output: BytesMut::new(),
            output_taken: 0,
            last_drained: now,
            socket_full_at: None,
            packet_in_limit: packet_in_limit(&settings),
            probe: InactivityProbe::new(now),
            settings,
        };
        handshake::put_hello(&mut connection.writer(now), versions);
        connection
    }

    /// Takes a new inactivity probe and a new limit on packet-ins. The other settings stay.
    pub(crate) fn reconfigure(&mut self, settings: &ConnectionSettings) {
        self.settings.probe = settings.probe;
        if self.settings.packet_in_limit != settings.packet_in_limit {
            self.settings.packet_in_limit = settings.packet_in_limit;
            self.packet_in_limit = packet_in_limit(settings);
        }
    }

    /// Returns whether the hellos have been exchanged, and it has not been closed since.
    pub(crate) fn is_open(&self) -> bool {
        self.status.version.is_some() && self.status.closed.is_none()
    }

    pub(crate) fn writer(&mut self, now: Time) -> Writer<'_> {
        if !self.is_congested() {
            self.last_drained = now;
        }
        let mut writer = Writer::new(&mut self.output, self.protocol.version);
        writer.option_lengths = self.option_lengths;
        writer
    }

    pub(crate) fn send_error(&mut self, error: OfpError, xid: u32, data: &[u8], now: Time) {
        error_message::put(&mut self.writer(now), error, xid, data);
    }

    pub(crate) fn send_packet_in(&mut self, message: &PacketInMessage<'_>, now: Time) {
        let (before, format) = (self.output.len(), self.protocol.packet_in_format);
        message.put(&mut self.writer(now), 0, format);
        self.probe.on_packet_in(self.output.len() - before);
    }

    pub(crate) fn output(&self) -> &[u8] {
        &self.output
    }

    /// Returns the messages that have been written since the last call.
    pub(crate) fn take_new_output(&mut self) -> &[u8] {
        &self.output[std::mem::replace(&mut self.output_taken, self.output.len())..]
    }

    /// Removes the first `length` bytes of the output, which the socket has accepted.
    pub(crate) fn sent(&mut self, length: usize, now: Time) {
        let was_congested = self.is_congested();
        let was_large = self.output.capacity() > MAX_IDLE_BUFFER || was_congested;
        self.output.advance(length);
        self.output_taken = self.output_taken.saturating_sub(length);
        self.last_drained = now;
        // An echo request would wait behind the backlog. A peer that makes room in a full socket
        // is alive, so that counts as activity.
        if was_congested || self.socket_full_at.is_some_and(|then| then < now && length > 0) {
            self.probe.on_activity(now);
        }
        self.socket_full_at = (!self.output.is_empty()).then_some(now);
        self.probe.on_sent(length, now);
        if was_large && !self.is_congested() {
            self.output = BytesMut::from(&self.output[..]);
        }
        if was_congested && !self.is_congested() && self.has_message() {
            self.resume_at.get_or_insert(now);
        }
    }

    pub(crate) fn is_congested(&self) -> bool {
        self.output.len() > CONGESTION_BYTES
    }

    pub(crate) fn wants_input(&self) -> bool {
        self.input.len() < MAX_INPUT && self.status.closed.is_none()
    }

    pub(crate) fn received(&mut self, bytes: &[u8], now: Time) {
        if !self.has_message() {
            self.input_waiting_since = now;
        }
        self.last_input = now;
        self.input.extend_from_slice(bytes);
    }

    /// Returns whether the input starts with a whole message that is still to be processed.
    pub(crate) fn has_message(&self) -> bool {
        self.status.closed.is_none()
            && Header::peek(&self.input).is_some_and(|header| header.length <= self.input.len())
    }

    /// Takes the input, so that a message in it can be read while the connection is changed.
    pub(crate) fn take_input(&mut self) -> BytesMut {
        std::mem::take(&mut self.input)
    }

    pub(crate) fn return_input(&mut self, input: BytesMut) {
        self.input = input;
    }

    /// Counts a message as activity. If it is the peer's hello, or has an impossible length, it is
    /// also handled here. Returns whether it was.
    pub(crate) fn preprocess(&mut self, header: Header, message: &[u8], now: Time) -> bool {
        if header.message_type == OFPT_ECHO_REPLY {
            self.probe.on_echo_reply(now);
        }
        self.last_input = now;
        self.probe.on_activity(now);
        if header.length < HEADER_LEN {
            self.send_error(OFPBRC_BAD_LEN, header.xid, message, now);
            self.close("it sent a message shorter than a header, so the next cannot be found");
        } else if self.status.version.is_none() {
            self.negotiate_version(header, message, now);
        } else {
            return false;
        }
        true
    }

    fn negotiate_version(&mut self, header: Header, message: &[u8], now: Time) {
        let (ours, is_hello) = (self.settings.versions, header.message_type == OFPT_HELLO);
        let common = ours.intersection(handshake::read_hello(message)).highest();
        if let Some(version) = common.filter(|_| is_hello) {
            (self.status.version, self.protocol) = (Some(version), Protocol::new(version));
            if self.settings.asynchronous {
                self.async_config = AsyncConfig::initial(version);
            }
            if version >= V14 || !self.settings.primary {
                self.async_config.enable_role_status(version);
            }
            return;
        }
        let cause = if is_hello {
            format!("no version in common: the switch speaks {ours}")
        } else {
            format!("expected a hello, but got a message of type {}", header.message_type)
        };
        let start = self.output.len();
        self.send_error(OFPHFC_INCOMPATIBLE, header.xid, cause.as_bytes(), now);
        // The peer may be unable to read a version that is newer than the one that it wrote.
        self.output[start] = self.output[start].min(header.version.max(1));
        self.close(&cause);
    }

    pub(crate) fn close(&mut self, cause: &str) {
        self.status.closed.get_or_insert_with(|| cause.to_owned());
        self.resume_at = None;
    }

    /// Closes the connection, and discards its unsent output.
    pub(crate) fn abort(&mut self, cause: &str) {
        self.close(cause);
        (self.output, self.output_taken) = (BytesMut::new(), 0);
    }

    /// Returns whether the peer gets an asynchronous message with this reason. A service controller
    /// gets none before it has set `miss_send_len`, except that it is told when its role changes.
    pub(crate) fn wants(&self, message: AsyncType, reason: u8) -> bool {
        self.is_open()
            && (self.settings.primary || self.miss_send_len > 0 || message == AsyncType::RoleStatus)
            && self.async_config.is_enabled(message, reason, self.status.role)
    }

    /// Returns whether a packet-in may be sent now. If not, it is counted as dropped.
    pub(crate) fn admit_packet_in(&mut self, now: Time) -> bool {
        let is_admitted = !self.is_congested()
            && self.packet_in_limit.as_mut().is_none_or(|limit| limit.take(1, now));
        self.status.packet_ins_dropped += u64::from(!is_admitted);
        is_admitted
    }

    /// The probe does not run while the switch itself postpones the peer's messages.
    fn inactivity_deadline(&self) -> Option<Time> {
        let hello_timeout = self.status.version.is_none().then_some(HELLO_TIMEOUT);
        let interval = self.settings.probe.or(hello_timeout)?;
        self.resume_at.is_none().then(|| self.probe.deadline(interval))
    }

    fn multipart_deadline(&self) -> Option<Time> {
        let is_waiting = !self.partial_requests.is_empty() && !self.has_message();
        is_waiting.then_some(self.last_input + MULTIPART_TIMEOUT)
    }

    fn stall_deadline(&self) -> Option<Time> {
        self.is_congested().then_some(self.last_drained + STALL_TIMEOUT)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.resume_at,
            self.inactivity_deadline(),
            self.stall_deadline(),
            self.multipart_deadline(),
        ];
        deadlines.into_iter().flatten().min().filter(|_| self.status.closed.is_none())
    }

    /// Acts on the timeouts that have expired.
    pub(crate) fn check_timeouts(&mut self, now: Time) {
        let is_due = |deadline: Option<Time>| deadline.is_some_and(|deadline| deadline <= now);
        if is_due(self.multipart_deadline()) {
            for (xid, partial) in std::mem::take(&mut self.partial_requests) {
                if partial.request.is_ok() {
                    self.send_error(
                        OFPBRC_MULTIPART_REQUEST_TIMEOUT,
                        xid,
                        &partial.error_data,
                        now,
                    );
                }
            }
        }
        if is_due(self.stall_deadline()) {
            self.close("it stopped reading");
        } else if is_due(self.inactivity_deadline()) {
            if self.status.version.is_none() {
                self.close("it sent no hello");
            } else if self.probe.is_waiting_for_echo() {
                self.close("it did not answer an echo request");
            } else {
                self.writer(now).message(OFPT_ECHO_REQUEST, 0, |_| {});
                self.probe.on_echo_request(now);
            }
        }
    }
}
