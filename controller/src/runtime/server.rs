//! Runs a process on real sockets. It uses one thread, and needs a [`tokio::task::LocalSet`].

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use ofagent::transport::{Listener, Stream, Target, Tls, connect};
use switch::Time;
use switch::port::{instant, now};
use tokio::io::{AsyncReadExt, AsyncWrite};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout, timeout_at};

use super::channels::ChannelId;
use super::process::Process;

/// The most connections that may be open at once.
const MAX_CONNECTIONS: usize = 16_384;
/// How long connecting, with any TLS handshake, may take.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a socket is left unread before the program is asked again whether it wants input.
const READ_PAUSE: Duration = Duration::from_millis(2);
const CLOSED_BY_PEER: &str = "the peer closed the connection";

/// The keys and certificates for a server's two kinds of connection.
#[derive(Default)]
pub struct ServerTls {
    /// Those for the switches that connect to it.
    pub listen: Option<Tls>,
    /// Those for the controller that a proxy connects to.
    pub upstream: Option<Tls>,
}

struct Shared {
    process: RefCell<Process>,
    /// The controller that a proxy connects to.
    upstream: Option<Target>,
    tls: ServerTls,
    /// Each connection's task is notified when its channel has output or has been closed.
    writers: RefCell<BTreeMap<ChannelId, Rc<Notify>>>,
    /// The timer's task is notified when `deadline` has moved earlier.
    timer: Notify,
    deadline: Cell<Option<Time>>,
    tasks: RefCell<JoinSet<()>>,
}

/// Serves a [`Process`] to the switches that connect to it, until the server is dropped.
pub struct Server(Rc<Shared>);

impl Server {
    /// Listens on `listen`. [`Channels::connect`](super::Channels::connect) connects to `upstream`.
    pub fn start(process: Process, listen: &Target, upstream: Option<Target>) -> io::Result<Self> {
        Self::start_with_tls(process, listen, upstream, ServerTls::default())
    }

    /// Does the same as [`Self::start`], for targets that may be `pssl:` and `ssl:`.
    #[doc(hidden)]
    pub fn start_with_tls(
        process: Process,
        listen: &Target,
        upstream: Option<Target>,
        mut tls: ServerTls,
    ) -> io::Result<Self> {
        for (target, keys) in
            [(Some(listen), &mut tls.listen), (upstream.as_ref(), &mut tls.upstream)]
        {
            match target.filter(|target| target.is_encrypted()) {
                Some(target) if keys.is_none() => {
                    return Err(io::Error::other(format!(
                        "{target} needs a private key, a certificate and a CA certificate"
                    )));
                }
                Some(_) => {}
                None => *keys = None,
            }
        }
        if let Some(target) = upstream.as_ref().filter(|target| target.is_passive()) {
            return Err(io::Error::other(format!(
                "cannot connect to {target}, which is an address to listen on (use tcp: or unix:)"
            )));
        }
        let listener = Listener::bind(listen)?;
        let shared = Rc::new(Shared {
            process: process.into(),
            upstream,
            tls,
            writers: RefCell::default(),
            timer: Notify::new(),
            deadline: Cell::new(None),
            tasks: RefCell::default(),
        });
        shared.spawn(shared.clone().accept(listener));
        shared.spawn(shared.clone().run_timer());
        Ok(Self(shared))
    }

    /// Calls `work` with the process and the current time.
    pub fn with_process<R>(&self, work: impl FnOnce(&mut Process, Time) -> R) -> R {
        self.0.work(work)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.tasks.borrow_mut().abort_all();
    }
}

impl Shared {
    fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let mut tasks = self.tasks.borrow_mut();
        while tasks.try_join_next().is_some() {}
        tasks.spawn_local(task);
    }

    /// Calls `work` with the process, and then wakes the tasks that have something to do.
    fn work<R>(self: &Rc<Self>, work: impl FnOnce(&mut Process, Time) -> R) -> R {
        let process = &mut *self.process.borrow_mut();
        let result = work(process, now());
        while let Some(id) = process.channels().next_connect_request() {
            self.spawn(self.clone().connect_upstream(id));
        }
        while let Some(id) = process.channels().next_changed() {
            if let Some(writer) = self.writers.borrow().get(&id) {
                writer.notify_one();
            }
        }
        let deadline = process.next_deadline();
        if deadline.is_some_and(|new| self.deadline.get().is_none_or(|old| new < old)) {
            self.deadline.set(deadline);
            self.timer.notify_one();
        }
        result
    }

    async fn run_timer(self: Rc<Self>) {
        loop {
            self.work(|process, now| {
                process.tick(now);
                self.deadline.set(process.next_deadline());
            });
            match self.deadline.get() {
                Some(deadline) => {
                    _ = timeout_at(instant(deadline).into(), self.timer.notified()).await
                }
                None => self.timer.notified().await,
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: Listener) {
        loop {
            match poll_fn(|context| listener.poll_accept(context)).await {
                Ok(_) if self.writers.borrow().len() >= MAX_CONNECTIONS => {
                    tracing::warn!("refused a connection: {MAX_CONNECTIONS} are open already")
                }
                Ok(stream) => {
                    self.spawn(self.clone().serve_switch(self.work(Process::accept), stream))
                }
                // The usual cause is that no file descriptors are left. Retrying at once would use
                // a whole core.
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_secs(1)).await;
                }
            }
        }
    }

    async fn serve_switch(self: Rc<Self>, id: ChannelId, stream: Stream) {
        let handshake = async {
            match &self.tls.listen {
                Some(tls) => tls.accept(stream).await.map_err(handshake_error),
                None => Ok(stream),
            }
        };
        self.serve(id, handshake).await;
    }

    async fn connect_upstream(self: Rc<Self>, id: ChannelId) {
        let connecting = async {
            let Some(target) = &self.upstream else {
                return Err(io::Error::other("there is no controller to connect to"));
            };
            let stream = connect(target).await?;
            match &self.tls.upstream {
                Some(tls) => tls.connect(stream).await.map_err(handshake_error),
                None => Ok(stream),
            }
        };
        self.serve(id, connecting).await;
    }

    async fn serve(
        self: &Rc<Self>,
        id: ChannelId,
        connecting: impl Future<Output = io::Result<Stream>>,
    ) {
        let wakeup = Rc::new(Notify::new());
        self.writers.borrow_mut().insert(id, wakeup.clone());
        let cause = match timeout(CONNECT_TIMEOUT, connecting).await {
            Ok(Ok(stream)) => self.transfer(id, stream, &wakeup).await,
            Ok(Err(error)) => error.to_string(),
            Err(_) => format!("the connection was not ready within {CONNECT_TIMEOUT:?}"),
        };
        self.writers.borrow_mut().remove(&id);
        self.work(|process, now| process.disconnect(id, &cause, now));
    }

    /// Reads and writes a connection until it ends, and returns the cause of its end.
    async fn transfer(self: &Rc<Self>, id: ChannelId, stream: Stream, wakeup: &Notify) -> String {
        let (mut reader, mut writer) = tokio::io::split(stream);
        let mut input = vec![0; 16 << 10];
        loop {
            let wants_input = self.process.borrow_mut().wants_input(id, now());
            let write = poll_fn(|context| {
                let mut process = self.process.borrow_mut();
                let Some(channel) = process.channels().get_unmarked(id) else {
                    return Poll::Pending;
                };
                let written = match channel.output() {
                    // TLS may still hold some of what has been written.
                    [] => match Pin::new(&mut writer).poll_flush(context) {
                        Poll::Ready(Err(error)) => Poll::Ready(Err(error)),
                        _ => Poll::Pending,
                    },
                    output => Pin::new(&mut writer).poll_write(context, output),
                };
                channel.closed().map_or(written, |cause| Poll::Ready(Err(io::Error::other(cause))))
            });
            tokio::select! {
                biased;
                written = write => match written {
                    Ok(length) => self.work(|process, now| process.sent(id, length, now)),
                    Err(error) => return error.to_string(),
                },
                read = reader.read(&mut input), if wants_input => match read {
                    Ok(0) => return CLOSED_BY_PEER.to_owned(),
                    Ok(length) => {
                        self.work(|process, now| process.receive(id, &input[..length], now));
                        // A full buffer means that this peer has more to send. The other
                        // connections get a turn to write first.
                        if length == input.len() {
                            tokio::task::yield_now().await;
                        }
                    }
                    // Open vSwitch ends a TLS connection without the alert that announces that.
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                        return CLOSED_BY_PEER.to_owned();
                    }
                    Err(error) => return error.to_string(),
                },
                () = wakeup.notified() => {}
                () = async { sleep(READ_PAUSE).await }, if !wants_input => {}
            }
        }
    }
}

fn handshake_error(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("the TLS handshake failed: {error}"))
}
