//! An agent in service: its timers, its packet-ins, and the waking of its connections.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Waker;

use switch::port::{Punt, PuntQueue, Transmitter, instant, now};
use switch::{Egress, Time};
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use crate::{Agent, ConnectionId};

/// How many packet-ins are passed on before connections get a turn to send them.
const PUNTS_AT_ONCE: usize = 256;

/// A task that ends when its handle is dropped.
pub(super) struct Task(JoinHandle<()>);

impl Task {
    pub(super) fn spawn(work: impl Future<Output = ()> + 'static) -> Self {
        Self(tokio::task::spawn_local(work))
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// What a service's tasks share. No borrow is held across an await.
pub(super) struct Shared {
    agent: RefCell<(Agent, Transmitter)>,
    /// Connections that are waiting, and whether each is waiting for room for its input.
    pub(super) sleepers: RefCell<BTreeMap<ConnectionId, (Waker, bool)>>,
    punts: Arc<PuntQueue>,
    alarm: Arc<Notify>,
    /// When the timer task will next wake by itself.
    armed: Cell<Option<Time>>,
}

impl Shared {
    pub(super) fn inspect<R>(&self, inspect: impl FnOnce(&Agent) -> R) -> R {
        inspect(&self.agent.borrow().0)
    }

    /// Works on the agent, and then wakes whichever tasks that gave something to do.
    pub(super) fn work<R>(&self, work: impl FnOnce(&mut Agent, &mut Transmitter) -> R) -> R {
        let (agent, transmitter) = &mut *self.agent.borrow_mut();
        let result = work(agent, transmitter);
        self.sleepers.borrow_mut().retain(|&id, (waker, blocked)| {
            let closed = agent.status(id).is_none_or(|status| status.closed.is_some());
            let wake =
                closed || !agent.output(id).is_empty() || (*blocked && agent.wants_input(id));
            if wake {
                waker.wake_by_ref();
            }
            !wake
        });
        let deadline = agent.next_deadline();
        if deadline.is_some_and(|deadline| self.armed.get().is_none_or(|armed| deadline < armed)) {
            self.armed.set(deadline);
            self.alarm.notify_one();
        }
        result
    }

    async fn keep_time(self: Rc<Self>) {
        let mut drops = Drops::default();
        loop {
            let more = self.work(|agent, transmitter| {
                let present = now();
                let packets = std::iter::from_fn(|| self.punts.pop()).take(PUNTS_AT_ONCE);
                let pass = |punt| match punt {
                    Punt::PacketIn(packet) => agent.packet_in(&packet, present),
                    Punt::Errand(errand) => agent
                        .edit(present, |switch| switch.run_errand(errand, present, transmitter)),
                };
                let passed = packets.map(pass).count();
                transmitter.flush();
                if agent.next_deadline().is_some_and(|deadline| deadline <= present) {
                    agent.tick(present, transmitter);
                }
                let dropped = self.punts.dropped();
                agent.note_backlog_drops(dropped);
                drops.report(dropped, agent, present);
                self.armed.set(agent.next_deadline());
                passed == PUNTS_AT_ONCE
            });
            match self.armed.get() {
                deadline if more || deadline.is_some_and(|deadline| deadline <= now()) => {
                    tokio::task::yield_now().await
                }
                Some(deadline) => {
                    _ = tokio::time::timeout_at(instant(deadline).into(), self.alarm.notified())
                        .await
                }
                None => self.alarm.notified().await,
            }
        }
    }
}

/// Warns of dropped packet-ins, at most every ten seconds.
#[derive(Default)]
struct Drops {
    reported: u64,
    quiet_until: Time,
}

impl Drops {
    fn report(&mut self, total: u64, agent: &Agent, now: Time) {
        if total > self.reported && now >= self.quiet_until {
            tracing::warn!(switch = %agent.settings().dpid, "packet-ins come faster than they can be sent: {total} dropped so far");
            *self = Self { reported: total, quiet_until: now + std::time::Duration::from_secs(10) };
        }
    }
}

/// An [`Agent`] that runs in real time, until this and its clones are dropped. It talks to the world through
/// [`Endpoint`](super::Endpoint)s.
#[derive(Clone)]
pub struct Service {
    pub(super) shared: Rc<Shared>,
    _timer: Rc<Task>,
}

impl Service {
    /// Puts `agent` into service. Its times must come from [`switch::port::now`].
    pub fn new(agent: Agent) -> Self {
        let alarm = Arc::new(Notify::new());
        let bell = alarm.clone();
        let punts = Arc::new(PuntQueue::new(move || bell.notify_one()));
        let agent = RefCell::new((agent, Transmitter::new(punts.clone())));
        let shared = Rc::new(Shared {
            agent,
            sleepers: RefCell::default(),
            punts,
            alarm,
            armed: Cell::new(None),
        });
        Self { _timer: Task::spawn(shared.clone().keep_time()).into(), shared }
    }

    /// Works on the agent.
    pub fn with_agent<R>(&self, work: impl FnOnce(&mut Agent) -> R) -> R {
        self.shared.work(|agent, _| work(agent))
    }

    /// Looks at the agent.
    pub fn inspect<R>(&self, inspect: impl FnOnce(&Agent) -> R) -> R {
        self.shared.inspect(inspect)
    }

    /// Where forwarding threads leave this switch's packet-ins.
    pub fn packet_in_queue(&self) -> &Arc<PuntQueue> {
        &self.shared.punts
    }
}
