//! The event loop of one forwarding thread.
//!
//! One thread receives a frame, looks it up and sends it. A veth pair delivers the frame to the
//! next switch's port before the send returns, so a thread that serves both switches forwards it
//! again without sleeping. Frames on [direct links](super::direct) are forwarded right after the
//! poll that has sent them.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, unbounded};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use parking_lot::Mutex;
use slab::Slab;

use super::balance::{INTERVAL, LoadBalancer, Migration, is_short_of_cpu};
use super::direct::LinkQueue;
use super::now;
use super::poll::{PollContext, PollSource};
use super::scheduling::{request_short_time_slices, thread_cpu_time};
use crate::Time;

/// The epoll token of the eventfd that announces commands. A source's token is its slab key.
const COMMAND_TOKEN: u64 = u64::MAX;
/// The thread checks the rings of this many recently active ports without asking epoll.
const MAX_RECENT: usize = 32;
/// It checks them up to this many times between two calls of epoll.
const RECENT_ROUNDS: usize = 8;
/// A thread with more load than this is taken to be forwarding a stream.
const STREAM_LOAD: f64 = 0.25;
/// During a stream, a thread busy-polls for this long, to span the gaps between a sender's bursts.
const STREAM_LINGER: Duration = Duration::from_micros(250);
/// Between frames on direct links, the first thread looks this often for a new capture or qdisc.
/// Otherwise each ping would wait for that, which takes as long as eight switches do.
const LINK_CHECK_MILLISECONDS: u8 = 2;

/// Identifies a [`PollSource`], whichever thread has it.
pub(super) struct SourceHandle {
    /// A source that was attached later has a higher id.
    pub(super) id: u64,
    /// Set before [`ThreadCommand::Detach`] is sent. A source that is on its way between two
    /// threads would miss that command, so the receiving thread checks this flag.
    pub(super) is_detached: AtomicBool,
}

pub(super) enum ThreadCommand {
    Attach(Arc<SourceHandle>, PollSource),
    /// Drop the source with this id, if this thread has it.
    Detach(u64),
    /// Forward the frames that the control side has sent over a direct link.
    Serve(Arc<LinkQueue>),
    Stop,
}

/// Sends commands to one thread, and wakes it.
pub(super) struct CommandSender {
    commands: Sender<ThreadCommand>,
    wakeup: EventFd,
}

impl CommandSender {
    pub(super) fn new() -> io::Result<(Self, Receiver<ThreadCommand>)> {
        let wakeup = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        let (commands, receiver) = unbounded();
        Ok((Self { commands, wakeup }, receiver))
    }

    pub(super) fn send(&self, command: ThreadCommand) {
        // Neither call can fail while the thread runs, and it runs until it is told to stop.
        let _ = self.commands.send(command);
        let _ = self.wakeup.write(1);
    }
}

/// The state that all forwarding threads share.
pub(super) struct Shared {
    /// One for each thread, by the thread's index.
    pub(super) senders: Vec<CommandSender>,
    pub(super) balancer: Mutex<LoadBalancer>,
    /// How long a thread busy-polls after its last frame before it sleeps.
    pub(super) linger: Duration,
}

struct AttachedSource {
    handle: Arc<SourceHandle>,
    source: PollSource,
    /// The time spent polling it in the current interval.
    busy_time: Duration,
}

fn register(epoll: &Epoll, source: &PollSource, key: usize) -> nix::Result<()> {
    for descriptor in source.descriptors() {
        let event = EpollEvent::new(EpollFlags::EPOLLIN, key as u64);
        epoll.add(descriptor, event).inspect_err(|_| deregister(epoll, source))?;
    }
    Ok(())
}

fn deregister(epoll: &Epoll, source: &PollSource) {
    for descriptor in source.descriptors() {
        let _ = epoll.delete(descriptor);
    }
}

pub(super) struct ForwardingThread {
    index: usize,
    shared: Arc<Shared>,
    commands: Receiver<ThreadCommand>,
    epoll: Epoll,
    sources: Slab<AttachedSource>,
    /// The key of each source, by its id.
    keys: HashMap<u64, usize>,
    /// The keys of the sources that epoll reported most recently.
    recent: VecDeque<usize>,
    /// When the current interval of load measurement began.
    interval_start: Time,
    /// The thread's CPU time at that moment.
    cpu_time_at_start: Duration,
    /// The keys of the sources that were polled in the current interval.
    active: Vec<usize>,
    /// Whether the load in the last interval was over [`STREAM_LOAD`], and no other task wanted
    /// the thread's CPU.
    is_streaming: bool,
    /// Whether direct links still had frames when their last time slice ended. They then get one
    /// slice for each round of all ports, and not one after each port.
    has_link_backlog: bool,
    context: PollContext,
}

impl ForwardingThread {
    pub(super) fn new(
        index: usize,
        shared: Arc<Shared>,
        commands: Receiver<ThreadCommand>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let event = EpollEvent::new(EpollFlags::EPOLLIN, COMMAND_TOKEN);
        epoll.add(&shared.senders[index].wakeup, event)?;
        Ok(Self {
            index,
            shared,
            commands,
            epoll,
            sources: Slab::new(),
            keys: HashMap::new(),
            recent: VecDeque::new(),
            interval_start: now(),
            cpu_time_at_start: Duration::ZERO,
            active: Vec::new(),
            is_streaming: false,
            has_link_backlog: false,
            context: PollContext::new(),
        })
    }

    pub(super) fn run(mut self) {
        request_short_time_slices();
        self.context.open_tx_ring();
        let mut events = [EpollEvent::empty(); 64];
        loop {
            let ready = self.wait(&mut events);
            let mut time = now();
            for event in &events[..ready] {
                if event.data() != COMMAND_TOKEN {
                    self.poll(event.data() as usize, event.events(), &mut time);
                }
            }
            for _ in 0..RECENT_ROUNDS {
                if !self.poll_recent(&mut time) {
                    break;
                }
            }
            // Commands come last, because they can give the keys in `events` to other sources.
            let has_commands = events[..ready].iter().any(|event| event.data() == COMMAND_TOKEN);
            if has_commands && !self.handle_commands() {
                return;
            }
            if self.context.links().has_work() {
                self.run_links();
            }
            if time.since(self.interval_start) >= INTERVAL {
                self.context.links().report_use();
                self.rebalance(time);
            }
        }
    }

    /// Waits for events, and returns their number.
    ///
    /// The thread busy-polls before it sleeps, because the next frame often arrives sooner than a
    /// CPU can wake. It does not yield meanwhile: on a busy machine that costs a time slice, and
    /// pings then take milliseconds.
    fn wait(&mut self, events: &mut [EpollEvent]) -> usize {
        if self.has_link_backlog {
            return self.epoll.wait(events, EpollTimeout::ZERO).unwrap_or(0);
        }
        let start = now();
        let stream_linger = if self.is_streaming { STREAM_LINGER } else { Duration::ZERO };
        let linger = self.shared.linger.max(stream_linger);
        let (linger, timeout) = if self.sources.is_empty() {
            (Duration::ZERO, EpollTimeout::NONE)
        } else if self.index == 0 {
            (linger, EpollTimeout::NONE)
        } else {
            // Any other thread must wake in each interval, to return its sources to the first.
            (linger.min(INTERVAL), EpollTimeout::from(INTERVAL.as_millis() as u16))
        };
        while now().since(start) < linger {
            if let Ok(ready @ 1..) = self.epoll.wait(events, EpollTimeout::ZERO) {
                return ready;
            }
        }
        let links = self.context.links();
        links.report_use();
        let mut is_expecting = self.index == 0 && links.expects_frames();
        while is_expecting {
            if let Ok(ready @ 1..) = self.epoll.wait(events, LINK_CHECK_MILLISECONDS) {
                return ready;
            }
            is_expecting = links.catch_up_in_advance();
        }
        self.epoll.wait(events, timeout).unwrap_or(0)
    }

    /// Polls the recent sources that have frames, and returns whether there were any. The next hop
    /// of a frame that was just sent is usually among them.
    fn poll_recent(&mut self, time: &mut Time) -> bool {
        let mut has_polled = false;
        for index in 0..self.recent.len() {
            if self.sources[self.recent[index]].source.is_ready() {
                self.poll(self.recent[index], EpollFlags::empty(), time);
                has_polled = true;
            }
        }
        has_polled
    }

    /// Polls one source, and sets `time` to the moment at which that ended.
    fn poll(&mut self, key: usize, events: EpollFlags, time: &mut Time) {
        let attached = &mut self.sources[key];
        if events.contains(EpollFlags::EPOLLERR) {
            attached.source.clear_error();
        }
        if !attached.source.poll(&mut self.context, *time) {
            deregister(&self.epoll, &attached.source);
        }
        if self.context.links().has_work() && !self.has_link_backlog {
            self.run_links();
        }
        let attached = &mut self.sources[key];
        if attached.busy_time.is_zero() {
            self.active.push(key);
        }
        let start = std::mem::replace(time, now());
        attached.busy_time += time.since(start).max(Duration::from_nanos(1));
        if !events.is_empty() && !self.recent.contains(&key) {
            if self.recent.len() == MAX_RECENT {
                self.recent.pop_front();
            }
            self.recent.push_back(key);
        }
    }

    fn run_links(&mut self) {
        self.context.run_links();
        self.has_link_backlog = self.context.links().has_work();
    }

    fn remove(&mut self, key: usize) -> AttachedSource {
        let attached = self.sources.remove(key);
        self.keys.remove(&attached.handle.id);
        deregister(&self.epoll, &attached.source);
        self.recent.retain(|&other| other != key);
        self.active.retain(|&other| other != key);
        attached
    }

    /// Ends an interval, and moves sources to another thread if the load balancer says so.
    fn rebalance(&mut self, time: Time) {
        let length = time.since(std::mem::replace(&mut self.interval_start, time));
        let mut keys = std::mem::take(&mut self.active);
        if self.index > 0 {
            // Idle sources must be listed too, so that they return to the first thread.
            keys = self.sources.iter().map(|(key, _)| key).collect();
        }
        keys.sort_by_key(|&key| self.sources[key].handle.id);
        let take_load = |&key: &usize| {
            std::mem::take(&mut self.sources[key].busy_time).div_duration_f64(length)
        };
        let loads: Vec<_> = keys.iter().map(take_load).collect();
        let earlier = std::mem::replace(&mut self.cpu_time_at_start, thread_cpu_time());
        let cpu_share = self.cpu_time_at_start.saturating_sub(earlier).div_duration_f64(length);
        let load = loads.iter().sum();
        let has_waited = is_short_of_cpu(load, cpu_share);
        if has_waited && keys.iter().any(|&key| self.sources[key].source.has_lost_frames()) {
            self.shared.balancer.lock().back_off(time);
        }
        let migration = self.shared.balancer.lock().rebalance(self.index, &loads, time);
        self.is_streaming = load > STREAM_LOAD && !has_waited;
        if let Some(Migration { to_thread, first_source }) = migration {
            for &key in &keys[first_source..] {
                let AttachedSource { handle, source, .. } = self.remove(key);
                self.shared.senders[to_thread].send(ThreadCommand::Attach(handle, source));
            }
        }
    }

    /// Carries out the waiting commands. Returns false if the thread must stop.
    fn handle_commands(&mut self) -> bool {
        let _ = self.shared.senders[self.index].wakeup.read();
        while let Ok(command) = self.commands.try_recv() {
            match command {
                ThreadCommand::Attach(handle, source) => self.attach(handle, source),
                ThreadCommand::Detach(id) => {
                    if let Some(&key) = self.keys.get(&id) {
                        self.remove(key);
                    }
                }
                ThreadCommand::Serve(queue) => self.context.links().serve(queue),
                ThreadCommand::Stop => return false,
            }
        }
        true
    }

    fn attach(&mut self, handle: Arc<SourceHandle>, source: PollSource) {
        if handle.is_detached.load(Ordering::SeqCst) {
            return;
        }
        if self.sources.is_empty() {
            (self.interval_start, self.cpu_time_at_start) = (now(), thread_cpu_time());
        }
        let entry = self.sources.vacant_entry();
        match register(&self.epoll, &source, entry.key()) {
            Ok(()) => {
                self.keys.insert(handle.id, entry.key());
                entry.insert(AttachedSource { handle, source, busy_time: Duration::ZERO });
            }
            Err(error) => tracing::error!(
                "a port will receive no frames, because epoll refused it: {error}; check the \
                 sysctl fs.epoll.max_user_watches, and add the port again"
            ),
        }
    }
}
