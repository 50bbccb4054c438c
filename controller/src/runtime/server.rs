//! Runs a process on real sockets. It uses one thread, and needs a [`tokio::task::LocalSet`].

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use ofagent::transport::{Listener, Stream, Target, connect};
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
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a socket is left unread before the program is asked again whether it wants input.
const READ_PAUSE: Duration = Duration::from_millis(2);

struct Shared {
    process: RefCell<Process>,
    /// The controller that a proxy connects to.
    upstream: Option<Target>,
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
        if let Some(target) =
            [listen].into_iter().chain(&upstream).find(|target| target.is_encrypted())
        {
            return Err(io::Error::other(format!(
                "cannot use {target}: controller apps and the proxy do not support TLS (use TCP or a Unix socket)"
            )));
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
                    self.spawn(self.clone().serve(self.work(Process::accept), Ok(stream)))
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

    async fn connect_upstream(self: Rc<Self>, id: ChannelId) {
        let stream = match &self.upstream {
            Some(target) => timeout(CONNECT_TIMEOUT, connect(target))
                .await
                .unwrap_or_else(|elapsed| Err(elapsed.into())),
            None => Err(io::Error::other("there is no controller to connect to")),
        };
        self.serve(id, stream).await;
    }

    async fn serve(self: Rc<Self>, id: ChannelId, stream: io::Result<Stream>) {
        let wakeup = Rc::new(Notify::new());
        self.writers.borrow_mut().insert(id, wakeup.clone());
        let cause = match stream {
            Ok(stream) => self.transfer(id, stream, &wakeup).await,
            Err(error) => error.to_string(),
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
                    [] => Poll::Pending,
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
                    Ok(0) => return "the peer closed the connection".to_owned(),
                    Ok(length) => {
                        self.work(|process, now| process.receive(id, &input[..length], now));
                        // A full buffer means that this peer has more to send. The other
                        // connections get a turn to write first.
                        if length == input.len() {
                            tokio::task::yield_now().await;
                        }
                    }
                    Err(error) => return error.to_string(),
                },
                () = wakeup.notified() => {}
                () = async { sleep(READ_PAUSE).await }, if !wants_input => {}
            }
        }
    }
}
