//! The forwarding threads. Each waits on its share of the ports of all switches, so the cost
//! follows the traffic, and an idle thread sleeps.
//!
//! A frame is read, looked up and sent by one thread. veth delivers it to the next switch
//! before the send returns, so a thread that serves both takes it on without sleeping.

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::device::Arrival;
use super::{Device, PortCounters, PuntQueue, Transmitter, now};
use crate::{Egress, Forwarder, Frame, PortNo, Scratch};

/// A port's turn ends after this many frames or bytes, so that others and changes get theirs.
const TURN_FRAMES: usize = 64;
const TURN_BYTES: usize = 256 << 10;

/// The token of the descriptor that says "look at your orders".
const ORDERS: u64 = u64::MAX;

struct Source {
    device: Arc<Device>,
    number: PortNo,
    counters: Arc<PortCounters>,
    forwarder: Forwarder,
    punts: Arc<PuntQueue>,
}

enum Order {
    Attach(usize, Source),
    Detach(usize),
    Stop,
}

struct Worker {
    orders: Sender<Order>,
    bell: Arc<EventFd>,
    /// Which of the thread's places for sources are taken.
    places: slab::Slab<()>,
    thread: JoinHandle<()>,
}

impl Worker {
    fn order(&self, order: Order) {
        // Neither can fail while the thread runs, and it runs until told to stop.
        let _ = self.orders.send(order);
        let _ = self.bell.write(1);
    }
}

/// A device that [`Workers`] are reading.
#[derive(Debug)]
pub struct Attachment {
    worker: usize,
    place: usize,
}

/// A set of forwarding threads. They stop when it is dropped.
pub struct Workers(Vec<Worker>);

impl Workers {
    /// Starts `count` threads, or one if that is zero.
    pub fn start(count: usize) -> io::Result<Self> {
        let start = |number| {
            let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
            let bell =
                Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?);
            epoll.add(&bell, EpollEvent::new(EpollFlags::EPOLLIN, ORDERS))?;
            let (orders, inbox) = unbounded();
            let forwarding = Forwarding {
                epoll,
                bell: bell.clone(),
                inbox,
                sources: Vec::new(),
                frame: Frame::default(),
                scratch: Scratch::default(),
                transmitter: Transmitter::new(Arc::new(PuntQueue::new(|| {}))),
            };
            let thread = std::thread::Builder::new()
                .name(format!("forward-{number}"))
                .spawn(|| forwarding.run())?;
            Ok(Worker { orders, bell, places: slab::Slab::new(), thread })
        };
        (0..count.max(1)).map(start).collect::<io::Result<_>>().map(Self)
    }

    /// Starts feeding what `device` receives to `forwarder`, as the port with this number and
    /// these counters. The thread with the fewest ports takes it.
    pub fn attach(
        &mut self,
        device: Arc<Device>,
        number: PortNo,
        counters: Arc<PortCounters>,
        forwarder: Forwarder,
        punts: Arc<PuntQueue>,
    ) -> Attachment {
        let worker =
            (0..self.0.len()).min_by_key(|&worker| self.0[worker].places.len()).unwrap_or(0);
        let place = self.0[worker].places.insert(());
        self.0[worker]
            .order(Order::Attach(place, Source { device, number, counters, forwarder, punts }));
        Attachment { worker, place }
    }

    /// Stops reading a device.
    pub fn detach(&mut self, attachment: Attachment) {
        let worker = &mut self.0[attachment.worker];
        worker.places.remove(attachment.place);
        worker.order(Order::Detach(attachment.place));
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for worker in self.0.drain(..) {
            worker.order(Order::Stop);
            let _ = worker.thread.join();
        }
    }
}

/// One thread's own state.
struct Forwarding {
    epoll: Epoll,
    bell: Arc<EventFd>,
    inbox: Receiver<Order>,
    sources: Vec<Option<Source>>,
    frame: Frame,
    scratch: Scratch,
    transmitter: Transmitter,
}

impl Forwarding {
    fn run(mut self) {
        let mut events = [EpollEvent::empty(); 64];
        loop {
            let ready = self.epoll.wait(&mut events, EpollTimeout::NONE).unwrap_or(0);
            for event in &events[..ready] {
                if event.data() != ORDERS {
                    self.serve(event.data() as usize, event.events());
                } else if !self.obey() {
                    return;
                }
            }
        }
    }

    /// Carries out waiting orders, and says whether to go on.
    fn obey(&mut self) -> bool {
        let _ = self.bell.read();
        for order in self.inbox.try_iter() {
            match order {
                Order::Attach(place, source) => {
                    if let Err(error) = self
                        .epoll
                        .add(&source.device, EpollEvent::new(EpollFlags::EPOLLIN, place as u64))
                    {
                        tracing::error!("port {} will receive nothing: {error}", source.number.0);
                    }
                    self.sources.resize_with(self.sources.len().max(place + 1), || None);
                    self.sources[place] = Some(source);
                }
                Order::Detach(place) => {
                    let _ =
                        self.sources[place].take().map(|source| self.epoll.delete(&source.device));
                }
                Order::Stop => return false,
            }
        }
        true
    }

    /// Gives one port its turn.
    fn serve(&mut self, place: usize, events: EpollFlags) {
        let Some(Some(source)) = self.sources.get(place) else { return };
        if events.contains(EpollFlags::EPOLLERR) {
            source.device.clear_error();
        }
        self.transmitter.punt_to(&source.punts);
        let batch = source.forwarder.batch(now());
        let (mut frames, mut bytes) = (0, 0);
        while frames < TURN_FRAMES && bytes < TURN_BYTES {
            frames += 1;
            match source.device.receive(&mut self.frame) {
                Arrival::Frame => {
                    bytes += self.frame.len();
                    batch.receive(
                        source.number,
                        &mut self.frame,
                        &mut self.scratch,
                        &mut self.transmitter,
                    );
                }
                Arrival::Lost => source.counters.not_received(1),
                Arrival::Nothing => break,
                Arrival::Closed => {
                    let _ = self.epoll.delete(&source.device);
                    break;
                }
            }
        }
        drop(batch);
        self.transmitter.flush();
    }
}
