//! The connection to a real controller, and the real time for which a replay waits on it.
//!
//! OpenFlow has no message with which a controller says that it is done. So the replay sends an
//! echo request after its own messages: the reply shows that the controller has read them. Many
//! controllers answer echoes in another thread than their apps, so it then also waits until the
//! controller has been quiet for a short time.

use std::io::ErrorKind;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytes::{BufMut, Bytes, BytesMut};
use ofagent::transport::{Stream, Target, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::runtime::Runtime;
use tokio::time::{Instant, sleep, timeout, timeout_at};

// These message types have the same numbers in every version.
pub(super) const OFPT_HELLO: u8 = 0;
pub(super) const OFPT_ERROR: u8 = 1;
pub(super) const OFPT_ECHO_REQUEST: u8 = 2;
pub(super) const OFPT_ECHO_REPLY: u8 = 3;
pub(super) const OFPT_FEATURES_REQUEST: u8 = 5;
pub(super) const OFPT_PACKET_OUT: u8 = 13;
pub(super) const OFPT_FLOW_MOD: u8 = 14;
const HEADER_BYTES: usize = 8;

/// How long a controller that has just been started may take to listen.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// How long a controller may take to read a message, or to answer an echo request.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
/// The longest wait for a controller that answers echo requests but never becomes quiet.
pub(super) const MAX_WAIT: Duration = Duration::from_secs(1);
/// While a packet-in has no answer at all, the quiet period is this many times as long.
const UNANSWERED_FACTOR: u32 = 10;
/// The most bytes of the controller's messages that may wait to be applied.
pub(super) const MAX_WAITING_BYTES: usize = 64 << 20;

/// Returns the length of the first message in `bytes`, if its header is there.
pub(super) fn message_length(bytes: &[u8]) -> Option<usize> {
    (bytes.len() >= HEADER_BYTES).then(|| u16::from_be_bytes([bytes[2], bytes[3]]).into())
}

pub(super) fn xid(message: &[u8]) -> u32 {
    u32::from_be_bytes([message[4], message[5], message[6], message[7]])
}

pub(super) fn echo_request(version: u8, xid: u32) -> [u8; HEADER_BYTES] {
    let [a, b, c, d] = xid.to_be_bytes();
    [version, OFPT_ECHO_REQUEST, 0, HEADER_BYTES as u8, a, b, c, d]
}

/// Whether the controller is expected to answer what it has just been sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expect {
    Answer,
    Nothing,
}

/// The socket, and the messages that have been read from it.
struct Socket {
    stream: Stream,
    input: BytesMut,
    /// The whole messages that the caller has not taken yet, without echoes.
    messages: Vec<Bytes>,
    bytes_not_taken: usize,
    last_echo_reply: u32,
    has_hello: bool,
}

impl Socket {
    async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        timeout(PATIENCE, self.stream.write_all(bytes))
            .await
            .map_err(|_| anyhow!("it has read nothing for {} s", PATIENCE.as_secs()))?
            .context("the connection is lost")
    }

    /// Reads once, and answers echo requests. Returns false if nothing came before `deadline`.
    async fn read(&mut self, deadline: Instant) -> Result<bool> {
        self.input.reserve(1 << 16);
        let Ok(read) = timeout_at(deadline, self.stream.read_buf(&mut self.input)).await else {
            return Ok(false);
        };
        ensure!(read.context("the connection is lost")? > 0, "it closed the connection");
        while let Some(length) = message_length(&self.input) {
            self.has_hello |= self.input[1] == OFPT_HELLO;
            ensure!(
                length >= HEADER_BYTES && self.has_hello,
                "what it sent is not OpenFlow (check the port, and that it does not expect TLS)"
            );
            if length > self.input.len() {
                break;
            }
            let mut message = BytesMut::with_capacity(length);
            message.put(self.input.split_to(length));
            match message[1] {
                OFPT_ECHO_REQUEST => {
                    message[1] = OFPT_ECHO_REPLY;
                    self.write(&message).await?;
                }
                OFPT_ECHO_REPLY => self.last_echo_reply = xid(&message),
                _ => {
                    self.bytes_not_taken += length;
                    self.messages.push(message.freeze());
                }
            }
        }
        ensure!(
            self.bytes_not_taken <= MAX_WAITING_BYTES,
            "it sent over {} MiB without a pause",
            MAX_WAITING_BYTES >> 20
        );
        Ok(true)
    }

    /// Reads until there is a new message or `deadline` has passed.
    async fn read_message(&mut self, deadline: Instant) -> Result<()> {
        let before = self.messages.len();
        while self.read(deadline).await?
            && self.messages.len() == before
            && Instant::now() < deadline
        {}
        Ok(())
    }

    async fn echo(&mut self, version: u8) -> Result<()> {
        let (xid, deadline) = (self.last_echo_reply.wrapping_add(1), Instant::now() + PATIENCE);
        self.write(&echo_request(version, xid)).await?;
        while self.last_echo_reply != xid {
            if !self.read(deadline).await? || Instant::now() > deadline {
                bail!("it has not answered an echo request for {} s", PATIENCE.as_secs());
            }
        }
        Ok(())
    }

    fn take(&mut self) -> Vec<Bytes> {
        self.bytes_not_taken = 0;
        std::mem::take(&mut self.messages)
    }
}

pub(super) struct Connection {
    socket: Socket,
    runtime: Runtime,
    quiet_period: Duration,
    /// How often [`MAX_WAIT`] passed before the controller became quiet.
    pub(super) unfinished_waits: u64,
}

impl Connection {
    pub(super) fn open(target: &Target, quiet_period: Duration) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let stream = runtime.block_on(async {
            let deadline = Instant::now() + CONNECT_TIME;
            loop {
                match timeout(CONNECT_TIME, connect(target)).await? {
                    Err(error)
                        if [ErrorKind::ConnectionRefused, ErrorKind::NotFound]
                            .contains(&error.kind())
                            && Instant::now() < deadline =>
                    {
                        sleep(Duration::from_millis(50)).await
                    }
                    result => return result,
                }
            }
        });
        let socket = Socket {
            stream: stream.map_err(|error| anyhow!("cannot connect: {error} (start it first)"))?,
            input: BytesMut::new(),
            messages: Vec::new(),
            bytes_not_taken: 0,
            last_echo_reply: 0,
            has_hello: false,
        };
        Ok(Self { socket, runtime, quiet_period, unfinished_waits: 0 })
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.runtime.block_on(self.socket.write(bytes))
    }

    /// Returns the first messages that come within `time`.
    pub(super) fn receive_within(&mut self, time: Duration) -> Result<Vec<Bytes>> {
        self.runtime.block_on(self.socket.read_message(Instant::now() + time))?;
        Ok(self.socket.take())
    }

    /// Waits until the controller has dealt with what it was sent, and returns its messages.
    pub(super) fn receive_until_quiet(
        &mut self,
        version: u8,
        expect: Expect,
    ) -> Result<Vec<Bytes>> {
        let (socket, quiet_period) = (&mut self.socket, self.quiet_period);
        let became_quiet = self.runtime.block_on(async {
            let mut end = None;
            while end.is_none_or(|end| Instant::now() < end) {
                let before = socket.messages.len();
                socket.echo(version).await?;
                if socket.messages.len() == before {
                    let is_unanswered = expect == Expect::Answer && before == 0;
                    let factor = if is_unanswered { UNANSWERED_FACTOR } else { 1 };
                    socket.read_message(Instant::now() + quiet_period * factor).await?;
                }
                if socket.messages.len() == before {
                    return anyhow::Ok(true);
                }
                end.get_or_insert(Instant::now() + MAX_WAIT + quiet_period);
            }
            Ok(false)
        })?;
        self.unfinished_waits += u64::from(!became_quiet);
        Ok(self.socket.take())
    }
}
