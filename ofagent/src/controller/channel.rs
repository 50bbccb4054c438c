//! One end of a connection: framing, the hello, echoes, and a count of what passes.

use std::time::Duration;

use bytes::{Buf, BytesMut};
use switch::{Count, Time};

use super::{FromSwitch, Message, MessageType, ToSwitch, bare};
use crate::wire::{Fault, HEADER, Header, Out, kind, session};
use crate::{Version, Versions};

/// The silence after which an echo request goes out, and the wait for its answer.
const PROBE: Duration = Duration::from_secs(10);
/// Above this much unsent output, the owner should hold back what it can.
const CONGESTED: usize = 1 << 20;
const KEPT_BUFFER: usize = 256 << 10;

/// The messages that went one way, by type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MessageCounts([Count; MessageType::Other as usize + 1]);

impl MessageCounts {
    /// The messages of one type.
    pub fn of(&self, kind: MessageType) -> Count {
        self.0[kind as usize]
    }

    /// All messages.
    pub fn total(&self) -> Count {
        self.0.iter().copied().sum()
    }

    /// Adds another tally to this one.
    pub fn merge(&mut self, other: &MessageCounts) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += other);
    }

    fn note(&mut self, kind: MessageType, length: usize) {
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
    heard: Time,
    probed: bool,
    received: MessageCounts,
    sent: MessageCounts,
}

impl Channel {
    /// A peer that lets this much pile up is given up.
    pub const MAX_OUTPUT: usize = 256 << 20;

    /// Starts with a hello that offers `version`, which must be 1.0 or 1.3 to be of any use.
    pub fn new(version: Version, now: Time) -> Self {
        let offered = Versions::from_iter([version]);
        let (input, output, received, sent) = Default::default();
        let mut channel = Self {
            offered,
            version: None,
            input,
            output,
            closed: None,
            heard: now,
            probed: false,
            received,
            sent,
        };
        channel.write(|out| session::put_hello(out, offered));
        channel
    }

    /// Whether the hellos are through, and nothing has gone wrong since.
    pub fn is_open(&self) -> bool {
        self.version.is_some() && self.closed.is_none()
    }

    /// Why it has been given up, if it has. The owner should then close the connection.
    pub fn closed(&self) -> Option<&str> {
        self.closed.as_deref()
    }

    /// Gives it up.
    pub fn close(&mut self, cause: &str) {
        self.closed.get_or_insert_with(|| cause.to_owned());
    }

    /// Gives it up for being too far behind, and frees its output.
    pub fn abort(&mut self) {
        self.close("it stopped reading");
        self.output = BytesMut::new();
    }

    /// Takes bytes from the peer, in pieces of any size.
    pub fn receive(&mut self, bytes: &[u8], now: Time) {
        self.input.extend_from_slice(bytes);
        self.reset_inactivity_probe(now);
    }

    /// Keeps the peer from being blamed for a silence that is the owner's doing.
    pub fn reset_inactivity_probe(&mut self, now: Time) {
        (self.heard, self.probed) = (now, false);
    }

    /// The next message that is for the owner.
    pub fn next_message(&mut self) -> Option<Message> {
        loop {
            let header = Header::peek(&self.input).filter(|_| self.closed.is_none())?;
            if header.length < HEADER {
                self.close("it sent a message shorter than a header");
            }
            if !(HEADER..=self.input.len()).contains(&header.length) {
                return None;
            }
            let message = Message {
                bytes: self.input.split_to(header.length).freeze(),
                version: self.speaking(),
            };
            self.received.note(message.kind(), header.length);
            match header.kind {
                _ if self.version.is_none() => self.shake_hands(header, &message),
                kind::ECHO_REQUEST => self.write(|out| {
                    out.message(kind::ECHO_REPLY, header.xid, |out| {
                        _ = out.slice(&message.bytes[HEADER..])
                    })
                }),
                kind::ECHO_REPLY | kind::HELLO => {}
                _ => return Some(message),
            }
        }
    }

    fn shake_hands(&mut self, header: Header, message: &Message) {
        let shared = Versions(self.offered.0 & session::read_hello(&message.bytes).0);
        self.version = shared.highest().filter(|_| header.kind == kind::HELLO);
        if self.version.is_none() {
            let cause = format!("it does not speak {}", self.offered);
            self.write(|out| Fault::Incompatible.put(out, header.xid, cause.as_bytes()));
            self.close(&cause);
        }
    }

    fn speaking(&self) -> Version {
        self.offered.highest().unwrap_or(Version::V13)
    }

    fn write(&mut self, put: impl FnOnce(&mut Out<'_>)) {
        if self.closed.is_some() {
            return;
        }
        let (mut at, version) = (self.output.len(), self.speaking());
        put(&mut Out::new(&mut self.output, version));
        while let Some(header) = Header::peek(&self.output[at..]) {
            self.sent.note(MessageType::of(version, header.kind), header.length);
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

    /// Passes on a message from another channel, under a new xid. If it is an error, the message
    /// that it quotes gets that xid too.
    pub fn forward(&mut self, xid: u32, message: &Message) {
        const QUOTED_XID: usize = 16;
        let start = self.output.len();
        self.write(|out| {
            _ = out.slice(&message.bytes[..4]).u32(xid).slice(&message.bytes[HEADER..])
        });
        let quoted = self.output.get_mut(start + QUOTED_XID..start + QUOTED_XID + 4);
        if let Some(quoted) = quoted
            .filter(|old| message.kind() == MessageType::Error && **old == message.bytes[4..HEADER])
        {
            quoted.copy_from_slice(&xid.to_be_bytes());
        }
    }

    /// The bytes that wait to be sent.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Takes note that the first `length` bytes of the output have been sent.
    pub fn sent(&mut self, length: usize) {
        let before = self.output.len();
        self.output.advance(length);
        // The buffer would keep the size of the largest backlog that it ever had.
        if before > KEPT_BUFFER && self.output.len() <= KEPT_BUFFER {
            self.output = BytesMut::from(&self.output[..]);
        }
    }

    /// Whether the peer is far behind with its reading.
    pub fn is_congested(&self) -> bool {
        self.output.len() > CONGESTED
    }

    /// Returns the counts of the messages that have been received.
    pub fn received_counts(&self) -> &MessageCounts {
        &self.received
    }

    /// Returns the counts of the messages that have been written to the output.
    pub fn sent_counts(&self) -> &MessageCounts {
        &self.sent
    }

    /// When [`tick`](Self::tick) next has something to do.
    pub fn next_deadline(&self) -> Time {
        self.heard + PROBE
    }

    /// Probes a silent peer, and gives up one that stays silent.
    pub fn tick(&mut self, now: Time) {
        match self.version {
            _ if now < self.next_deadline() => {}
            None => self.close("it sent no hello"),
            Some(_) if self.probed => self.close("it did not answer an echo request"),
            Some(_) => {
                self.write(|out| bare(out, kind::ECHO_REQUEST, 0));
                (self.heard, self.probed) = (now, true);
            }
        }
    }
}
