//! Running an agent in real time: its timers, its packet-ins, and waking its connections' tasks.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

use switch::port::{Transmitter, Upcall, UpcallQueue, instant, now};
use switch::{Egress, Time};
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use crate::{Agent, ConnectionId};

/// How many packet-ins and other upcalls are handled before the connections get a turn to send.
const UPCALL_BATCH: usize = 256;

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

/// A connection's task that has nothing to do until the agent changes.
pub(super) struct WaitingSession {
    pub(super) waker: Waker,
    /// Whether it has stopped reading its socket, because the agent wanted no more input.
    pub(super) is_input_paused: bool,
}

/// Wakes the timer task when an eviction policy in another process has chosen.
struct PolicyWakeup {
    has_chosen: AtomicBool,
    timer_wakeup: Arc<Notify>,
}

impl Wake for PolicyWakeup {
    fn wake(self: Arc<Self>) {
        self.has_chosen.store(true, Ordering::Release);
        self.timer_wakeup.notify_one();
    }
}

/// What a service's tasks share. No borrow is held across an await.
pub(super) struct Shared {
    agent: RefCell<Agent>,
    /// Sends the frames of packet-outs.
    transmitter: RefCell<Transmitter>,
    pub(super) waiting: RefCell<BTreeMap<ConnectionId, WaitingSession>>,
    upcalls: Arc<UpcallQueue>,
    timer_wakeup: Arc<Notify>,
    policy_wakeup: Arc<PolicyWakeup>,
    /// When the timer task will next wake by itself.
    timer_deadline: Cell<Option<Time>>,
}

impl Shared {
    pub(super) fn inspect<R>(&self, inspect: impl FnOnce(&Agent) -> R) -> R {
        inspect(&self.agent.borrow())
    }

    /// Calls `work` with the agent, and then wakes the tasks that now have something to do.
    pub(super) fn update<R>(&self, work: impl FnOnce(&mut Agent, &mut Transmitter) -> R) -> R {
        let agent = &mut *self.agent.borrow_mut();
        let result = work(agent, &mut self.transmitter.borrow_mut());
        self.waiting.borrow_mut().retain(|&id, session| {
            let closed = agent.status(id).is_none_or(|status| status.closed.is_some());
            let wake = closed
                || !agent.output(id).is_empty()
                || (session.is_input_paused && agent.wants_input(id));
            if wake {
                session.waker.wake_by_ref();
            }
            !wake
        });
        let deadline = agent.next_deadline();
        if deadline.is_some_and(|deadline| {
            self.timer_deadline.get().is_none_or(|timer_deadline| deadline < timer_deadline)
        }) {
            self.timer_deadline.set(deadline);
            self.timer_wakeup.notify_one();
        }
        result
    }

    /// Handles the agent's deadlines, and the upcalls of the forwarding threads.
    async fn run_timer(self: Rc<Self>) {
        let mut drops = DropWarning::default();
        loop {
            let more = self.update(|agent, transmitter| {
                let time = now();
                let mut handled = 0;
                while handled < UPCALL_BATCH
                    && let Some(upcall) = self.upcalls.pop()
                {
                    match upcall {
                        Upcall::PacketIn(packet) => agent.packet_in(&packet, time),
                        Upcall::Errand(task) => {
                            agent.edit(time, |switch| switch.run_task(task, time, transmitter))
                        }
                    }
                    handled += 1;
                }
                transmitter.flush();
                if self.policy_wakeup.has_chosen.swap(false, Ordering::Acquire) {
                    agent.resume_after_policy(time, transmitter);
                }
                if agent.next_deadline().is_some_and(|deadline| deadline <= time) {
                    agent.tick(time, transmitter);
                }
                let dropped = self.upcalls.dropped();
                agent.set_backlog_drops(dropped);
                drops.report(dropped, agent, time);
                self.timer_deadline.set(agent.next_deadline());
                handled == UPCALL_BATCH
            });
            match self.timer_deadline.get() {
                deadline if more || deadline.is_some_and(|deadline| deadline <= now()) => {
                    tokio::task::yield_now().await
                }
                Some(deadline) => {
                    _ = tokio::time::timeout_at(
                        instant(deadline).into(),
                        self.timer_wakeup.notified(),
                    )
                    .await
                }
                None => self.timer_wakeup.notified().await,
            }
        }
    }
}

/// Warns of dropped packet-ins, at most every ten seconds.
#[derive(Default)]
struct DropWarning {
    reported: u64,
    quiet_until: Time,
}

impl DropWarning {
    fn report(&mut self, total: u64, agent: &Agent, now: Time) {
        if total > self.reported && now >= self.quiet_until {
            tracing::warn!(switch = %agent.settings().dpid, "packet-ins come faster than they can be sent: {total} dropped so far");
            *self = Self { reported: total, quiet_until: now + std::time::Duration::from_secs(10) };
        }
    }
}

/// An [`Agent`] that runs in real time, until this value and its clones are dropped. Controllers
/// and tools reach it through [`Endpoint`](super::Endpoint)s.
#[derive(Clone)]
pub struct Service {
    pub(super) shared: Rc<Shared>,
    _timer: Rc<Task>,
}

impl Service {
    /// Starts running `agent`. The times that it has been given must come from
    /// [`switch::port::now`].
    pub fn new(mut agent: Agent) -> Self {
        let timer_wakeup = Arc::new(Notify::new());
        let wakeup = timer_wakeup.clone();
        let upcalls = Arc::new(UpcallQueue::new(move || wakeup.notify_one()));
        let policy_wakeup =
            Arc::new(PolicyWakeup { has_chosen: false.into(), timer_wakeup: timer_wakeup.clone() });
        agent.set_policy_waker(policy_wakeup.clone().into());
        let shared = Rc::new(Shared {
            agent: RefCell::new(agent),
            transmitter: RefCell::new(Transmitter::new(upcalls.clone())),
            waiting: RefCell::default(),
            upcalls,
            timer_wakeup,
            policy_wakeup,
            timer_deadline: Cell::new(None),
        });
        Self { _timer: Task::spawn(shared.clone().run_timer()).into(), shared }
    }

    /// Calls `work`, which may change the agent.
    pub fn with_agent<R>(&self, work: impl FnOnce(&mut Agent) -> R) -> R {
        self.shared.update(|agent, _| work(agent))
    }

    /// Calls `inspect`, which may read the agent.
    pub fn inspect<R>(&self, inspect: impl FnOnce(&Agent) -> R) -> R {
        self.shared.inspect(inspect)
    }

    /// Processes a frame as if the dummy port `port` had received it (`netdev-dummy/receive`).
    #[doc(hidden)]
    pub fn receive_on_dummy(&self, port: switch::PortNo, frame: &[u8]) {
        self.shared.update(|agent, transmitter| {
            transmitter.receive_on_dummy(&agent.switch().forwarder(), port, frame)
        })
    }

    /// Returns the queue into which forwarding threads put this switch's packet-ins and other
    /// upcalls.
    pub fn packet_in_queue(&self) -> &Arc<UpcallQueue> {
        &self.shared.upcalls
    }
}
