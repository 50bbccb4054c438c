//! The forwarding threads. Each waits on its share of the ports of all switches, so the cost
//! follows the traffic, and an idle thread sleeps.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{Sender, unbounded};
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::forwarding::{Forwarding, Order, Source};
use super::vxlan::TunnelSocket;
use super::{Device, PortCounters, PuntQueue, Qos, Tunnel, TunnelSettings};
use crate::{Forwarder, PortNo};

/// A port's way into its switch.
pub struct Inlet {
    pub(super) number: PortNo,
    pub(super) counters: Arc<PortCounters>,
    pub(super) forwarder: Forwarder,
    pub(super) punts: Arc<PuntQueue>,
}

impl Inlet {
    /// For the port with this number and these counters.
    pub fn new(
        number: PortNo,
        counters: Arc<PortCounters>,
        forwarder: Forwarder,
        punts: Arc<PuntQueue>,
    ) -> Arc<Self> {
        Arc::new(Self { number, counters, forwarder, punts })
    }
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

/// A thread, and a place among its sources.
#[derive(Clone, Copy)]
struct Place(usize, usize);

/// A device that [`Workers`] are serving.
pub struct Attachment {
    device: Arc<Device>,
    inlet: Arc<Inlet>,
    frames: Place,
    queues: Option<Place>,
}

/// A set of forwarding threads. They stop when it is dropped.
pub struct Workers {
    threads: Vec<Worker>,
    tunnels: BTreeMap<SocketAddr, (Arc<TunnelSocket>, Place)>,
}

fn assign(threads: &mut [Worker], source: Source) -> Place {
    let worker = (0..threads.len()).min_by_key(|&worker| threads[worker].places.len()).unwrap_or(0);
    let place = threads[worker].places.insert(());
    threads[worker].order(Order::Attach(place, source));
    Place(worker, place)
}

impl Workers {
    /// Starts `count` threads, or one if that is zero.
    pub fn start(count: usize) -> io::Result<Self> {
        let start = |number| {
            let bell =
                Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?);
            let (orders, inbox) = unbounded();
            let forwarding = Forwarding::new(bell.clone(), inbox)?;
            let thread = std::thread::Builder::new()
                .name(format!("forward-{number}"))
                .spawn(|| forwarding.run())?;
            Ok(Worker { orders, bell, places: slab::Slab::new(), thread })
        };
        let threads = (0..count.max(1)).map(start).collect::<io::Result<_>>()?;
        Ok(Self { threads, tunnels: BTreeMap::new() })
    }

    fn release(&mut self, Place(worker, place): Place) {
        self.threads[worker].places.remove(place);
        self.threads[worker].order(Order::Detach(place));
    }

    /// Starts feeding what `device` receives to `inlet`. The least busy thread takes it.
    pub fn attach(&mut self, device: Arc<Device>, inlet: Arc<Inlet>) -> Attachment {
        let frames = assign(&mut self.threads, Source::Device(device.clone(), inlet.clone()));
        Attachment { device, inlet, frames, queues: None }
    }

    /// Gives a device queues, changes them, or takes them away.
    pub fn shape(&mut self, attachment: &mut Attachment, qos: Option<&Qos>) -> io::Result<()> {
        let Attachment { device, inlet, queues, .. } = attachment;
        device.queues.configure(qos)?;
        if qos.is_some() && queues.is_none() {
            *queues =
                Some(assign(&mut self.threads, Source::Queues(device.clone(), inlet.clone())));
        }
        device.serve_queues(None, &inlet.counters);
        Ok(())
    }

    /// Stops serving a device.
    pub fn detach(&mut self, attachment: Attachment) {
        attachment
            .queues
            .into_iter()
            .chain([attachment.frames])
            .for_each(|place| self.release(place));
    }

    /// Opens a VXLAN tunnel, and listens for it.
    pub fn open_tunnel(&mut self, settings: TunnelSettings) -> io::Result<Arc<Tunnel>> {
        let (socket, _) = match self.tunnels.entry(settings.local_address()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let explain = |error| io::Error::other(format!("UDP {}: {error}", new.key()));
                let socket = Arc::new(TunnelSocket::bind(*new.key()).map_err(explain)?);
                new.insert((socket.clone(), assign(&mut self.threads, Source::Tunnels(socket))))
            }
        };
        Tunnel::new(socket.clone(), settings).map(Arc::new)
    }

    /// Closes a tunnel that is no switch's port any more, and with the last one their socket.
    pub fn close_tunnel(&mut self, tunnel: Arc<Tunnel>) {
        tunnel.withdraw();
        let address = Some(tunnel.settings.local_address()).filter(|_| tunnel.socket.is_unused());
        drop(tunnel);
        if let Some((socket, place)) = address.and_then(|address| self.tunnels.remove(&address)) {
            self.release(place);
            // The next tunnel may want the same port at once.
            for _ in (0..1000).take_while(|_| Arc::strong_count(&socket) > 1) {
                std::thread::sleep(std::time::Duration::from_micros(100));
            }
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for worker in self.threads.drain(..) {
            worker.order(Order::Stop);
            let _ = worker.thread.join();
        }
    }
}
