//! One forwarding thread's loop.
//!
//! A frame is read, looked up and sent by one thread. veth delivers it to the next switch
//! before the send returns, so a thread that serves both takes it on without sleeping.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, unbounded};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use parking_lot::Mutex;
use slab::Slab;

use super::balance::{Loads, WINDOW};
use super::now;
use super::scheduling::{ask_for_short_slices, time_on_core};
use super::source::{Source, Workbench};
use crate::Time;

/// The token of the descriptor that says "look at your orders".
const ORDERS: u64 = u64::MAX;
/// The rings of this many latest ports are looked at directly, up to this many times in a row.
const RECENT: usize = 32;
const SWEEPS: usize = 8;
/// A thread that is busy for this share of its time stays awake this long, to bridge the gaps
/// between a sender's bursts.
const STREAMING: f64 = 0.25;
const STREAM_LINGER: Duration = Duration::from_micros(250);

/// Stands for a source on whichever thread has it.
pub(super) struct Ticket {
    /// Rises from one source to the next.
    pub(super) serial: u64,
    /// Keeps a thread from taking it on after the order to drop it has passed.
    pub(super) is_withdrawn: AtomicBool,
}

pub(super) enum Order {
    Attach(Arc<Ticket>, Source),
    Detach(u64),
    Stop,
}

/// The way to reach a thread.
pub(super) struct Mailbox {
    orders: Sender<Order>,
    bell: EventFd,
}

impl Mailbox {
    pub(super) fn new() -> io::Result<(Self, Receiver<Order>)> {
        let (bell, (orders, inbox)) =
            (EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?, unbounded());
        Ok((Self { orders, bell }, inbox))
    }

    pub(super) fn send(&self, order: Order) {
        // Neither can fail while the thread runs, and it runs until told to stop.
        let _ = self.orders.send(order);
        let _ = self.bell.write(1);
    }
}

/// What all threads share.
pub(super) struct Crew {
    pub(super) mailboxes: Vec<Mailbox>,
    pub(super) loads: Mutex<Loads>,
    /// How long a thread stays awake with nothing to do.
    pub(super) linger: Duration,
}

struct Held {
    ticket: Arc<Ticket>,
    source: Source,
    /// In this window.
    spent: Duration,
}

fn watch(epoll: &Epoll, source: &Source, place: usize) -> nix::Result<()> {
    let add =
        |descriptor| epoll.add(descriptor, EpollEvent::new(EpollFlags::EPOLLIN, place as u64));
    source.descriptors().into_iter().try_for_each(add).inspect_err(|_| unwatch(epoll, source))
}

fn unwatch(epoll: &Epoll, source: &Source) {
    for descriptor in source.descriptors() {
        let _ = epoll.delete(descriptor);
    }
}

pub(super) struct Forwarding {
    index: usize,
    crew: Arc<Crew>,
    inbox: Receiver<Order>,
    epoll: Epoll,
    sources: Slab<Held>,
    recent: VecDeque<usize>,
    /// When this window began, and the sources that have had a turn in it.
    window: Time,
    active: Vec<usize>,
    /// The time that it had spent on a core by then.
    on_core: Duration,
    /// Whether it had a stream to forward in the last window.
    is_streaming: bool,
    bench: Workbench,
}

impl Forwarding {
    pub(super) fn new(index: usize, crew: Arc<Crew>, inbox: Receiver<Order>) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&crew.mailboxes[index].bell, EpollEvent::new(EpollFlags::EPOLLIN, ORDERS))?;
        Ok(Self {
            index,
            crew,
            inbox,
            epoll,
            sources: Slab::new(),
            recent: VecDeque::new(),
            window: now(),
            active: Vec::new(),
            on_core: Duration::ZERO,
            is_streaming: false,
            bench: Workbench::new(),
        })
    }

    pub(super) fn run(mut self) {
        ask_for_short_slices();
        self.bench.open_send_ring();
        let mut events = [EpollEvent::empty(); 64];
        loop {
            let ready = self.wait(&mut events);
            let mut time = now();
            for event in &events[..ready] {
                if event.data() != ORDERS {
                    self.serve(event.data() as usize, event.events(), &mut time);
                }
            }
            for _ in 0..SWEEPS {
                if !self.sweep(&mut time) {
                    break;
                }
            }
            // Only now, as they may give the places in `events` to other sources.
            if events[..ready].iter().any(|event| event.data() == ORDERS) && !self.obey() {
                return;
            }
            if time.since(self.window) >= WINDOW {
                self.balance(time);
            }
        }
    }

    /// Keeps looking for a moment before it sleeps, as the next frame is often just behind, and
    /// waking a core takes longer than that. It does not yield meanwhile: on a busy machine that
    /// costs a time slice, and pings take milliseconds.
    fn wait(&self, events: &mut [EpollEvent]) -> usize {
        let start = now();
        let linger =
            self.crew.linger.max(if self.is_streaming { STREAM_LINGER } else { Duration::ZERO });
        // One that has borrowed sources must wake to give them back.
        let (linger, sleep) = match (self.index, self.sources.is_empty()) {
            (_, true) => (Duration::ZERO, EpollTimeout::NONE),
            (0, _) => (linger, EpollTimeout::NONE),
            _ => (linger.min(WINDOW), EpollTimeout::from(WINDOW.as_millis() as u16)),
        };
        while now().since(start) < linger {
            if let Ok(ready @ 1..) = self.epoll.wait(events, EpollTimeout::ZERO) {
                return ready;
            }
        }
        self.epoll.wait(events, sleep).unwrap_or(0)
    }

    /// Serves those of the latest sources that have more. A frame's next hop is mostly among them.
    fn sweep(&mut self, time: &mut Time) -> bool {
        let mut has_served = false;
        for index in 0..self.recent.len() {
            if self.sources[self.recent[index]].source.is_ready() {
                self.serve(self.recent[index], EpollFlags::empty(), time);
                has_served = true;
            }
        }
        has_served
    }

    /// Gives one source its turn, and moves `time` on to the end of it.
    fn serve(&mut self, place: usize, events: EpollFlags, time: &mut Time) {
        let held = &mut self.sources[place];
        if events.contains(EpollFlags::EPOLLERR) {
            held.source.clear_error();
        }
        if !held.source.serve(&mut self.bench, *time) {
            unwatch(&self.epoll, &held.source);
        }
        if held.spent.is_zero() {
            self.active.push(place);
        }
        let start = std::mem::replace(time, now());
        held.spent += time.since(start).max(Duration::from_nanos(1));
        if !events.is_empty() && !self.recent.contains(&place) {
            self.recent.drain(..self.recent.len() / RECENT);
            self.recent.push_back(place);
        }
    }

    fn release(&mut self, place: usize) -> Held {
        let held = self.sources.remove(place);
        unwatch(&self.epoll, &held.source);
        self.recent.retain(|&other| other != place);
        self.active.retain(|&other| other != place);
        held
    }

    /// Ends a window, and gives sources to another thread if that is better.
    fn balance(&mut self, time: Time) {
        let length = time.since(std::mem::replace(&mut self.window, time));
        let mut places = std::mem::take(&mut self.active);
        if self.index > 0 {
            places = self.sources.iter().map(|held| held.0).collect();
        }
        places.sort_by_key(|&place| self.sources[place].ticket.serial);
        let share = |&place: &usize| {
            std::mem::take(&mut self.sources[place].spent).div_duration_f64(length)
        };
        let shares: Vec<_> = places.iter().map(share).collect();
        let earlier = std::mem::replace(&mut self.on_core, time_on_core());
        let change = self.crew.loads.lock().settle(
            self.index,
            &shares,
            self.on_core.saturating_sub(earlier).div_duration_f64(length),
            time,
        );
        self.is_streaming = shares.iter().sum::<f64>() > STREAMING;
        if let Some((to, first)) = change {
            for &place in &places[first..] {
                let Held { ticket, source, .. } = self.release(place);
                self.crew.mailboxes[to].send(Order::Attach(ticket, source));
            }
        }
    }

    /// Carries out waiting orders, and says whether to go on.
    fn obey(&mut self) -> bool {
        let _ = self.crew.mailboxes[self.index].bell.read();
        while let Ok(order) = self.inbox.try_recv() {
            match order {
                Order::Attach(ticket, _) if ticket.is_withdrawn.load(Ordering::SeqCst) => {}
                Order::Attach(ticket, source) => {
                    if self.sources.is_empty() {
                        (self.window, self.on_core) = (now(), time_on_core());
                    }
                    let place = self.sources.vacant_entry();
                    match watch(&self.epoll, &source, place.key()) {
                        Ok(()) => _ = place.insert(Held { ticket, source, spent: Duration::ZERO }),
                        Err(error) => tracing::error!("a port will not be served: {error}"),
                    }
                }
                Order::Detach(serial) => {
                    let found = self.sources.iter().find(|held| held.1.ticket.serial == serial);
                    found
                        .map(|held| held.0)
                        .into_iter()
                        .for_each(|place| drop(self.release(place)));
                }
                Order::Stop => return false,
            }
        }
        true
    }
}
