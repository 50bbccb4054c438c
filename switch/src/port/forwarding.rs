//! One forwarding thread's loop.
//!
//! A frame is read, looked up and sent by one thread. veth delivers it to the next switch
//! before the send returns, so a thread that serves both takes it on without sleeping.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::Receiver;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::EventFd;

use super::device::Arrival;
use super::vxlan::TunnelSocket;
use super::{Device, Inlet, PuntQueue, Transmitter, now};
use crate::{Frame, Scratch};

/// A port's turn ends after this many frames or bytes, so that others and changes get theirs.
const TURN_FRAMES: usize = 64;
const TURN_BYTES: usize = 256 << 10;
/// How long a thread stays awake with nothing to do.
const LINGER: Duration = Duration::from_micros(50);
/// The token of the descriptor that says "look at your orders".
const ORDERS: u64 = u64::MAX;

/// What a thread waits on.
pub(super) enum Source {
    Device(Arc<Device>, Arc<Inlet>),
    /// The alarm of a device's queues.
    Queues(Arc<Device>, Arc<Inlet>),
    Tunnels(Arc<TunnelSocket>),
}

impl Source {
    fn descriptor(&self) -> BorrowedFd<'_> {
        match self {
            Self::Device(device, _) => device.as_fd(),
            Self::Queues(device, _) => device.queues.alarm().map_or(device.as_fd(), AsFd::as_fd),
            Self::Tunnels(tunnels) => tunnels.socket.as_fd(),
        }
    }
}

pub(super) enum Order {
    Attach(usize, Source),
    Detach(usize),
    Stop,
}

pub(super) struct Forwarding {
    epoll: Epoll,
    bell: Arc<EventFd>,
    inbox: Receiver<Order>,
    sources: Vec<Option<Source>>,
    frame: Frame,
    scratch: Scratch,
    transmitter: Transmitter,
}

impl Forwarding {
    pub(super) fn new(bell: Arc<EventFd>, inbox: Receiver<Order>) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&bell, EpollEvent::new(EpollFlags::EPOLLIN, ORDERS))?;
        let transmitter = Transmitter::new(Arc::new(PuntQueue::new(|| {})));
        let (sources, frame, scratch) = Default::default();
        Ok(Self { epoll, bell, inbox, sources, frame, scratch, transmitter })
    }

    pub(super) fn run(mut self) {
        let mut events = [EpollEvent::empty(); 64];
        loop {
            let ready = self.wait(&mut events);
            for event in &events[..ready] {
                if event.data() != ORDERS {
                    self.serve(event.data() as usize, event.events());
                } else if !self.obey() {
                    return;
                }
            }
        }
    }

    /// Keeps looking for a moment before it sleeps, as the next frame is often just behind, and
    /// waking a core takes longer than that. It does not yield meanwhile: on a busy machine that
    /// costs a time slice, and pings take milliseconds.
    fn wait(&self, events: &mut [EpollEvent]) -> usize {
        let start = Instant::now();
        loop {
            let timeout =
                if start.elapsed() < LINGER { EpollTimeout::ZERO } else { EpollTimeout::NONE };
            if let Ok(ready @ 1..) = self.epoll.wait(events, timeout) {
                return ready;
            }
        }
    }

    /// Carries out waiting orders, and says whether to go on.
    fn obey(&mut self) -> bool {
        let _ = self.bell.read();
        for order in self.inbox.try_iter() {
            match order {
                Order::Attach(place, source) => {
                    let event = EpollEvent::new(EpollFlags::EPOLLIN, place as u64);
                    if let Err(error) = self.epoll.add(source.descriptor(), event) {
                        tracing::error!("a port will not be served: {error}");
                    }
                    self.sources.resize_with(self.sources.len().max(place + 1), || None);
                    self.sources[place] = Some(source);
                }
                Order::Detach(place) => {
                    let _ =
                        self.sources[place].take().map(|gone| self.epoll.delete(gone.descriptor()));
                }
                Order::Stop => return false,
            }
        }
        true
    }

    /// Gives one source its turn.
    fn serve(&mut self, place: usize, events: EpollFlags) {
        let Self { frame, scratch, transmitter, .. } = self;
        match self.sources.get(place).and_then(Option::as_ref) {
            Some(Source::Device(device, inlet)) => {
                if events.contains(EpollFlags::EPOLLERR) {
                    device.clear_error();
                }
                transmitter.punt_to(&inlet.punts);
                let batch = inlet.forwarder.batch(now());
                let (mut frames, mut bytes) = (0, 0);
                while frames < TURN_FRAMES && bytes < TURN_BYTES {
                    frames += 1;
                    match device.receive(frame) {
                        Arrival::Frame => {
                            bytes += frame.len();
                            batch.receive(inlet.number, frame, scratch, transmitter);
                        }
                        Arrival::Lost => inlet.counters.not_received(1),
                        Arrival::Nothing => break,
                        Arrival::Closed => {
                            let _ = self.epoll.delete(device);
                            break;
                        }
                    }
                }
            }
            Some(Source::Queues(device, inlet)) => device.serve_queues(None, &inlet.counters),
            Some(Source::Tunnels(tunnels)) => {
                for _ in 0..TURN_FRAMES {
                    let Ok(arrival) = tunnels.receive(frame) else { break };
                    let Some((inlet, key)) = arrival else { continue };
                    transmitter.punt_to(&inlet.punts);
                    let batch = inlet.forwarder.batch(now());
                    batch.receive_tunnelled(inlet.number, key.into(), frame, scratch, transmitter);
                }
            }
            None => {}
        }
        crate::Egress::flush(transmitter);
    }
}
