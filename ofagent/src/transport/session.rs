//! Moving one connection's bytes between its socket and the agent.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use switch::port::now;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::service::Shared;
use super::socket::Stream;
use crate::{ConnectionId, ConnectionSettings, ConnectionStatus};

thread_local! {
    /// One buffer serves all connections, so an idle one costs next to no memory.
    static INPUT: RefCell<Box<[u8]>> = RefCell::new(vec![0; 64 << 10].into());
}

/// Why a connection ended.
#[derive(Clone)]
pub(super) enum Ending {
    /// The peer closed it, or it broke.
    Lost(String),
    /// The switch closed it because of what the peer did.
    Dropped(String),
}

impl Ending {
    pub(super) fn cause(&self) -> &str {
        let (Self::Lost(cause) | Self::Dropped(cause)) = self;
        cause
    }
}

/// For a connection that could not be set up. TLS reports a refused peer as `InvalidData`.
impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::Dropped(error.to_string()),
            _ => Self::Lost(error.to_string()),
        }
    }
}

struct Session<'a> {
    shared: &'a Shared,
    id: ConnectionId,
    stream: Stream,
    /// Why nothing more can be read. What has been read is still carried out and answered.
    ended: Option<Ending>,
    /// Nothing more can be written, so answers are thrown away.
    deaf: bool,
}

/// Serves a connection until it ends, and says why it did. `observe` sees its status now and then.
pub(super) async fn serve(
    shared: &Shared,
    stream: Stream,
    settings: &ConnectionSettings,
    mut observe: impl FnMut(&ConnectionStatus),
) -> Ending {
    let id = shared.work(|agent, _| agent.connect(settings.clone(), now()));
    let mut session = Session { shared, id, stream, ended: None, deaf: false };
    poll_fn(|context| {
        let result = session.poll(context);
        shared.inspect(|agent| agent.status(id).map(&mut observe));
        result
    })
    .await
}

impl Session<'_> {
    /// Reads once and writes what it can, so that a busy peer cannot keep others waiting.
    fn poll(&mut self, context: &mut Context<'_>) -> Poll<Ending> {
        let (shared, id) = (self.shared, self.id);
        shared.sleepers.borrow_mut().remove(&id);
        let reading = self.ended.is_none() && shared.inspect(|agent| agent.wants_input(id));
        if reading && self.read(context).is_ready() {
            context.waker().wake_by_ref();
        }
        let written = match self.write(context) {
            Poll::Ready(Err(error)) => {
                tracing::debug!("cannot write to a peer: {error}");
                self.deaf = true;
                context.waker().wake_by_ref();
                false
            }
            result => result.is_ready(),
        };
        shared.inspect(|agent| {
            let closed =
                agent.status(id).and_then(|status| status.closed.clone()).map(Ending::Dropped);
            if let Some(cause) =
                closed.or_else(|| self.ended.clone().filter(|_| written && !agent.is_busy(id)))
            {
                return Poll::Ready(cause);
            }
            if !reading && self.ended.is_none() && agent.wants_input(id) {
                context.waker().wake_by_ref();
            }
            shared.sleepers.borrow_mut().insert(id, (context.waker().clone(), !reading));
            Poll::Pending
        })
    }

    fn read(&mut self, context: &mut Context<'_>) -> Poll<()> {
        INPUT.with_borrow_mut(|input| {
            let mut buffer = ReadBuf::new(input);
            match std::task::ready!(Pin::new(&mut self.stream).poll_read(context, &mut buffer)) {
                Err(error) => self.ended = Some(Ending::Lost(error.to_string())),
                Ok(()) if buffer.filled().is_empty() => {
                    self.ended = Some(Ending::Lost("the peer closed the connection".to_owned()))
                }
                Ok(()) => self
                    .shared
                    .work(|agent, egress| agent.receive(self.id, buffer.filled(), now(), egress)),
            }
            Poll::Ready(())
        })
    }

    fn write(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (shared, id) = (self.shared, self.id);
        loop {
            let length = std::task::ready!(shared.inspect(|agent| match agent.output(id) {
                output if output.is_empty() || self.deaf => Poll::Ready(Ok(output.len())),
                output => Pin::new(&mut self.stream).poll_write(context, output),
            }))?;
            if length == 0 {
                return if self.deaf {
                    Poll::Ready(Ok(()))
                } else {
                    Pin::new(&mut self.stream).poll_flush(context)
                };
            }
            shared.work(|agent, _| agent.sent(id, length, now()));
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.shared.sleepers.borrow_mut().remove(&self.id);
        self.shared.work(|agent, _| agent.disconnect(self.id, now()));
    }
}
