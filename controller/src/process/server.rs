//! A process on real sockets, on one thread, inside a [`tokio::task::LocalSet`].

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

use super::{ChannelId, Process};

/// The most connections at once.
const MAX_CONNECTIONS: usize = 16_384;
const DIALLING: Duration = Duration::from_secs(5);
/// How long a peer is left unread before the program is asked again whether it has room.
const BREATHER: Duration = Duration::from_millis(2);

struct Shared {
    process: RefCell<Process>,
    upstream: Option<Target>,
    /// Tells each connection that it has something to write.
    bells: RefCell<BTreeMap<ChannelId, Rc<Notify>>>,
    alarm: Notify,
    armed: Cell<Option<Time>>,
    tasks: RefCell<JoinSet<()>>,
}

/// A [`Process`] that switches can connect to, for as long as this is kept.
pub struct Server(Rc<Shared>);

impl Server {
    /// Listens on `listen`. Where the program dials, it gets `upstream`.
    pub fn start(process: Process, listen: &Target, upstream: Option<Target>) -> io::Result<Self> {
        if let Some(target) =
            [listen].into_iter().chain(&upstream).find(|target| target.is_encrypted())
        {
            return Err(io::Error::other(format!("cannot use {target}: only the switch has TLS")));
        }
        if let Some(target) = upstream.as_ref().filter(|target| target.is_passive()) {
            return Err(io::Error::other(format!("cannot connect to {target}: use tcp: or unix:")));
        }
        let listener = Listener::bind(listen)?;
        let (bells, alarm, armed, tasks) = Default::default();
        let shared =
            Rc::new(Shared { process: process.into(), upstream, bells, alarm, armed, tasks });
        shared.spawn(shared.clone().accept(listener));
        shared.spawn(shared.clone().keep_time());
        Ok(Self(shared))
    }

    /// Works on the process. It is given the present time.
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

    /// Works on the process, and then wakes whichever tasks that gave something to do.
    fn work<R>(self: &Rc<Self>, work: impl FnOnce(&mut Process, Time) -> R) -> R {
        let process = &mut *self.process.borrow_mut();
        let result = work(process, now());
        while let Some(id) = process.channels().next_dial() {
            self.spawn(self.clone().dial(id));
        }
        while let Some(id) = process.channels().next_touched() {
            self.bells.borrow().get(&id).inspect(|bell| bell.notify_one());
        }
        let deadline = process.next_deadline();
        if deadline.is_some_and(|deadline| self.armed.get().is_none_or(|armed| deadline < armed)) {
            self.armed.set(deadline);
            self.alarm.notify_one();
        }
        result
    }

    async fn keep_time(self: Rc<Self>) {
        loop {
            self.work(|process, now| {
                process.tick(now);
                self.armed.set(process.next_deadline());
            });
            match self.armed.get() {
                Some(deadline) => {
                    _ = timeout_at(instant(deadline).into(), self.alarm.notified()).await
                }
                None => self.alarm.notified().await,
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: Listener) {
        loop {
            match poll_fn(|context| listener.poll_accept(context)).await {
                Ok(_) if self.bells.borrow().len() >= MAX_CONNECTIONS => {
                    tracing::warn!("refused a connection: {MAX_CONNECTIONS} are open already")
                }
                Ok(stream) => {
                    self.spawn(self.clone().serve(self.work(Process::accept), Ok(stream)))
                }
                // Most likely there are no descriptors left, and asking again at once would spin.
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_secs(1)).await;
                }
            }
        }
    }

    async fn dial(self: Rc<Self>, id: ChannelId) {
        let stream = match &self.upstream {
            Some(target) => {
                timeout(DIALLING, connect(target)).await.unwrap_or_else(|late| Err(late.into()))
            }
            None => Err(io::Error::other("there is no controller to connect to")),
        };
        self.serve(id, stream).await;
    }

    async fn serve(self: Rc<Self>, id: ChannelId, stream: io::Result<Stream>) {
        let bell = Rc::new(Notify::new());
        self.bells.borrow_mut().insert(id, bell.clone());
        let cause = match stream {
            Ok(stream) => self.pump(id, stream, &bell).await,
            Err(error) => error.to_string(),
        };
        self.bells.borrow_mut().remove(&id);
        self.work(|process, now| process.disconnect(id, &cause, now));
    }

    /// Moves bytes both ways until the connection ends, and says why it did.
    async fn pump(self: &Rc<Self>, id: ChannelId, stream: Stream, bell: &Notify) -> String {
        let (mut reader, mut writer) = tokio::io::split(stream);
        let mut input = vec![0; 16 << 10];
        loop {
            let wants_input = self.process.borrow_mut().wants_input(id, now());
            let write = poll_fn(|context| {
                let mut process = self.process.borrow_mut();
                let Some(channel) = process.channels().quietly(id) else { return Poll::Pending };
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
                        // What this gave others to write should not wait for a peer that has more.
                        if length == input.len() {
                            tokio::task::yield_now().await;
                        }
                    }
                    Err(error) => return error.to_string(),
                },
                () = bell.notified() => {}
                () = async { sleep(BREATHER).await }, if !wants_input => {}
            }
        }
    }
}
