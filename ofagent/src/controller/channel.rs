//! One end of an OpenFlow channel: framing, the hello, echoes, and counts of the messages.

use std::time::Duration;

use bytes::{Buf, BytesMut};
use switch::{Count, Dpid, Time};

use super::from_switch::FromSwitch;
use super::message::{Message, MessageType};
use super::to_switch::ToSwitch;
use crate::print::{self, Direction};
use crate::wire::error::OfpError::*;
use crate::wire::header::{
    self, HEADER_LEN, Header, OFPT_ECHO_REPLY, OFPT_ECHO_REQUEST, OFPT_HELLO,
};
use crate::wire::protocol::Protocol;
use crate::wire::writer::Writer;
use crate::wire::{error_message, handshake};
use crate::{Version, Versions};

/// How long a peer may be silent before it gets an echo request, and how long it then has to
/// answer.
const INACTIVITY_PROBE: Duration = Duration::from_secs(10);
/// Above this much unsent output, the owner should send as little as it can.
const CONGESTION_BYTES: usize = 1 << 20;
/// The output buffer is shrunk when its contents fall below this length.
const MAX_IDLE_BUFFER: usize = 256 << 10;

/// The number and the bytes of the messages in one direction, by type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MessageCounts([Count; MessageType::Other as usize + 1]);

impl MessageCounts {
    /// Returns the count of one type.
    pub fn of(&self, kind: MessageType) -> Count {
        self.0[kind as usize]
    }

    /// Returns the count of all types.
    pub fn total(&self) -> Count {
        self.0.iter().copied().sum()
    }

    /// Adds other counts to these.
    pub fn merge(&mut self, other: &MessageCounts) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own += other;
        }
    }

    fn count(&mut self, kind: MessageType, length: usize) {
        self.0[kind as usize] += Count { packets: 1, bytes: length as u64 };
    }
}

/// One end of an OpenFlow connection, towards a switch or towards a controller.
pub struct Channel {
    offered: Versions,
    version: Option<Version>,
    input: BytesMut,
    output: BytesMut,
    closed: Option<String>,
    silent_since: Time,
    is_waiting_for_echo: bool,
    received: MessageCounts,
    sent: MessageCounts,
    /// What the log of messages calls the peer.
    peer_name: String,
    /// The datapath id of the switch, once the log of messages has seen its features reply.
    dpid: Option<Dpid>,
    /// How many bytes of the output have been offered to the log of messages.
    output_logged: usize,
}

impl Channel {
    /// A channel with more unsent output than this is closed.
    pub const MAX_OUTPUT: usize = 256 << 20;

    /// Returns a channel whose output starts with a hello that offers `version`. Messages can be
    /// decoded in OpenFlow 1.0 and 1.3 only.
    pub fn new(version: Version, now: Time) -> Self {
        let offered = Versions::from_iter([version]);
        let (input, output, received, sent) = Default::default();
        let mut channel = Self {
            offered,
            version: None,
            input,
            output,
            closed: None,
            silent_since: now,
            is_waiting_for_echo: false,
            received,
            sent,
            peer_name: String::new(),
            dpid: None,
            output_logged: 0,
        };
        channel.write(|out| handshake::put_hello(out, offered));
        channel
    }

    /// Returns whether the hellos have been exchanged, and the channel has not been closed since.
    pub fn is_open(&self) -> bool {
        self.version.is_some() && self.closed.is_none()
    }

    /// Returns why the channel was closed, if it was. The owner should then close the socket.
    pub fn closed(&self) -> Option<&str> {
        self.closed.as_deref()
    }

    /// Closes the channel.
    pub fn close(&mut self, cause: &str) {
        self.closed.get_or_insert_with(|| cause.to_owned());
    }

    /// Closes the channel because its peer has stopped reading, and discards the unsent output.
    pub fn abort(&mut self) {
        self.close("it stopped reading");
        (self.output, self.output_logged) = (BytesMut::new(), 0);
    }

    /// Takes bytes from the peer, in pieces of any size.
    pub fn receive(&mut self, bytes: &[u8], now: Time) {
        self.input.extend_from_slice(bytes);
        self.reset_inactivity_probe(now);
    }

    /// Restarts the wait for the peer to send something. The owner calls this while it is not
    /// reading the socket, so that the peer is not disconnected for silence.
    pub fn reset_inactivity_probe(&mut self, now: Time) {
        (self.silent_since, self.is_waiting_for_echo) = (now, false);
    }

    /// Returns the next whole message, other than a hello or an echo.
    pub fn next_message(&mut self) -> Option<Message> {
        loop {
            let header = Header::peek(&self.input).filter(|_| self.closed.is_none())?;
            if header.length < HEADER_LEN {
                self.close("it sent a message shorter than a header");
            }
            if !(HEADER_LEN..=self.input.len()).contains(&header.length) {
                return None;
            }
            let message = Message {
                bytes: self.input.split_to(header.length).freeze(),
                version: self.offered_version(),
            };
            self.log_messages(&message.bytes);
            self.received.count(message.kind(), header.length);
            match header.message_type {
                _ if self.version.is_none() => self.negotiate_version(header, &message),
                OFPT_ECHO_REQUEST => self.write(|out| {
                    out.message(OFPT_ECHO_REPLY, header.xid, |out| {
                        _ = out.slice(&message.bytes[HEADER_LEN..])
                    })
                }),
                OFPT_ECHO_REPLY | OFPT_HELLO => {}
                _ => return Some(message),
            }
        }
    }

    fn negotiate_version(&mut self, header: Header, message: &Message) {
        let common = self.offered.intersection(handshake::read_hello(&message.bytes));
        self.version = common.highest().filter(|_| header.message_type == OFPT_HELLO);
        if self.version.is_none() {
            let cause = format!("it does not speak {}", self.offered);
            self.write(|out| {
                error_message::put(out, OFPHFC_INCOMPATIBLE, header.xid, cause.as_bytes())
            });
            self.close(&cause);
        }
    }

    /// Sets what the log of messages calls the peer.
    #[doc(hidden)]
    pub fn set_peer_name(&mut self, name: String) {
        self.peer_name = name;
    }

    /// Logs the output that is new since the last call, and then the message `received`, which may
    /// be empty.
    fn log_messages(&mut self, received: &[u8]) {
        let start = std::mem::replace(&mut self.output_logged, self.output.len());
        if !print::is_logging() {
            return;
        }
        let (protocol, written) = (Protocol::new(self.offered_version()), &self.output[start..]);
        let mut all = header::messages(written).chain([received]);
        self.dpid = self.dpid.or_else(|| all.find_map(handshake::read_dpid));
        let peer = match self.dpid {
            Some(dpid) => format!("{} (dpid:{dpid})", self.peer_name),
            None => self.peer_name.clone(),
        };
        print::log(None, Direction::Sent, &peer, written, protocol);
        print::log(None, Direction::Received, &peer, received, protocol);
    }

    fn offered_version(&self) -> Version {
        self.offered.highest().unwrap_or(Version::V13)
    }

    fn write(&mut self, put: impl FnOnce(&mut Writer<'_>)) {
        if self.closed.is_some() {
            return;
        }
        let (mut at, version) = (self.output.len(), self.offered_version());
        put(&mut Writer::new(&mut self.output, version));
        while let Some(header) = Header::peek(&self.output[at..]) {
            self.sent.count(MessageType::of(version, header.message_type), header.length);
            at += header.length;
        }
        if self.output.len() > Self::MAX_OUTPUT {
            self.abort();
        }
    }

    /// Sends a message to a switch.
    pub fn send_to_switch(&mut self, xid: u32, message: &ToSwitch) {
        self.write(|out| message.put(out, xid));
    }

    /// Sends a message to a controller, as a switch would.
    pub fn send_to_controller(&mut self, xid: u32, message: &FromSwitch) {
        self.write(|out| message.put(out, xid));
    }

    /// Forwards a message from another channel with a new xid. If it is an error or adds to a
    /// bundle, the message inside it gets that xid too.
    pub fn forward(&mut self, xid: u32, message: &Message) {
        let start = self.output.len();
        self.write(|out| {
            _ = out.slice(&message.bytes[..4]).u32(xid).slice(&message.bytes[HEADER_LEN..])
        });
        let inner_xid = message
            .inner_xid_offset()
            .and_then(|at| self.output.get_mut(start + at..start + at + 4));
        if let Some(inner_xid) = inner_xid.filter(|old| **old == message.bytes[4..HEADER_LEN]) {
            inner_xid.copy_from_slice(&xid.to_be_bytes());
        }
    }

    /// Returns the bytes that are waiting to be sent.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Removes the first `length` bytes of the output, which the owner has sent.
    pub fn sent(&mut self, length: usize) {
        let before = self.output.len();
        self.log_messages(&[]);
        self.output.advance(length);
        self.output_logged -= length;
        // Otherwise the buffer would keep the size of the largest backlog that it ever had.
        if before > MAX_IDLE_BUFFER && self.output.len() <= MAX_IDLE_BUFFER {
            self.output = BytesMut::from(&self.output[..]);
        }
    }

    /// Returns whether the peer has much output still to read.
    pub fn is_congested(&self) -> bool {
        self.output.len() > CONGESTION_BYTES
    }

    /// Returns the counts of the messages that have been received.
    pub fn received_counts(&self) -> &MessageCounts {
        &self.received
    }

    /// Returns the counts of the messages that have been written to the output.
    pub fn sent_counts(&self) -> &MessageCounts {
        &self.sent
    }

    /// Returns when [`tick`](Self::tick) next has something to do.
    pub fn next_deadline(&self) -> Time {
        self.silent_since + INACTIVITY_PROBE
    }

    /// Sends `OFPT_ECHO_REQUEST` to a silent peer, and closes the channel if the peer stays silent.
    pub fn tick(&mut self, now: Time) {
        match self.version {
            _ if now < self.next_deadline() => {}
            None => self.close("it sent no hello"),
            Some(_) if self.is_waiting_for_echo => self.close("it did not answer an echo request"),
            Some(_) => {
                self.write(|out| out.message(OFPT_ECHO_REQUEST, 0, |_| {}));
                (self.silent_since, self.is_waiting_for_echo) = (now, true);
            }
        }
    }
}
