//! Moving one connection's bytes between its socket and the agent.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use switch::port::now;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::service::{Shared, WaitingSession};
use super::socket::Stream;
use crate::{ConnectionId, ConnectionSettings, ConnectionStatus};

thread_local! {
    /// All connections read into this one buffer, so an idle connection needs almost no memory.
    static INPUT: RefCell<Box<[u8]>> = RefCell::new(vec![0; 64 << 10].into());
}

/// Why a connection ended.
#[derive(Clone)]
pub(super) enum Disconnect {
    /// The peer closed it, or the network failed.
    ByPeer(String),
    /// The switch closed it because of the peer's behaviour.
    BySwitch(String),
}

impl Disconnect {
    pub(super) fn cause(&self) -> &str {
        let (Self::ByPeer(cause) | Self::BySwitch(cause)) = self;
        cause
    }
}

/// Converts the error of a connection that could not be set up. TLS reports a refused peer as
/// `InvalidData`.
impl From<io::Error> for Disconnect {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::BySwitch(error.to_string()),
            _ => Self::ByPeer(error.to_string()),
        }
    }
}

struct Session<'a> {
    shared: &'a Shared,
    id: ConnectionId,
    stream: Stream,
    /// Why nothing more can be read. The messages that were read before are still handled and
    /// answered.
    ended: Option<Disconnect>,
    /// Whether a write has failed. Further output is then discarded.
    is_write_closed: bool,
}

/// Serves a connection until it ends, and returns why it did. `on_status` is called with the
/// connection's status after every poll.
pub(super) async fn serve(
    shared: &Shared,
    stream: Stream,
    settings: &ConnectionSettings,
    mut on_status: impl FnMut(&ConnectionStatus),
) -> Disconnect {
    let id = shared.update(|agent, _| agent.connect(settings.clone(), now()));
    let mut session = Session { shared, id, stream, ended: None, is_write_closed: false };
    poll_fn(|context| {
        let result = session.poll(context);
        shared.inspect(|agent| agent.status(id).map(&mut on_status));
        result
    })
    .await
}

impl Session<'_> {
    /// Reads once and writes what it can, so that a busy peer cannot keep others waiting.
    fn poll(&mut self, context: &mut Context<'_>) -> Poll<Disconnect> {
        let (shared, id) = (self.shared, self.id);
        shared.waiting.borrow_mut().remove(&id);
        let reading = self.ended.is_none() && shared.inspect(|agent| agent.wants_input(id));
        if reading && self.read(context).is_ready() {
            context.waker().wake_by_ref();
        }
        let written = match self.write(context) {
            Poll::Ready(Err(error)) => {
                tracing::debug!("cannot write to a peer: {error}");
                self.is_write_closed = true;
                context.waker().wake_by_ref();
                false
            }
            result => result.is_ready(),
        };
        shared.inspect(|agent| {
            let closed =
                agent.status(id).and_then(|status| status.closed.clone()).map(Disconnect::BySwitch);
            if let Some(cause) = closed
                .or_else(|| self.ended.clone().filter(|_| written && !agent.has_pending_input(id)))
            {
                return Poll::Ready(cause);
            }
            if !reading && self.ended.is_none() && agent.wants_input(id) {
                context.waker().wake_by_ref();
            }
            shared.waiting.borrow_mut().insert(
                id,
                WaitingSession { waker: context.waker().clone(), is_input_paused: !reading },
            );
            Poll::Pending
        })
    }

    fn read(&mut self, context: &mut Context<'_>) -> Poll<()> {
        INPUT.with_borrow_mut(|input| {
            let mut buffer = ReadBuf::new(input);
            match std::task::ready!(Pin::new(&mut self.stream).poll_read(context, &mut buffer)) {
                Err(error) => self.ended = Some(Disconnect::ByPeer(error.to_string())),
                Ok(()) if buffer.filled().is_empty() => {
                    self.ended =
                        Some(Disconnect::ByPeer("the peer closed the connection".to_owned()))
                }
                Ok(()) => self
                    .shared
                    .update(|agent, egress| agent.receive(self.id, buffer.filled(), now(), egress)),
            }
            Poll::Ready(())
        })
    }

    fn write(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (shared, id) = (self.shared, self.id);
        loop {
            let length = std::task::ready!(shared.inspect(|agent| match agent.output(id) {
                output if output.is_empty() || self.is_write_closed =>
                    Poll::Ready(Ok(output.len())),
                output => Pin::new(&mut self.stream).poll_write(context, output),
            }))?;
            if length == 0 {
                return if self.is_write_closed {
                    Poll::Ready(Ok(()))
                } else {
                    Pin::new(&mut self.stream).poll_flush(context)
                };
            }
            shared.update(|agent, _| agent.sent(id, length, now()));
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.shared.waiting.borrow_mut().remove(&self.id);
        self.shared.update(|agent, _| agent.disconnect(self.id, now()));
    }
}
