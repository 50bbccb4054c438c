//! The forwarding threads. They wait on the ports of all switches, so the cost follows the
//! traffic, and an idle thread sleeps.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::Duration;

use super::balance::Loads;
use super::forwarding::{Crew, Forwarding, Mailbox, Order, Ticket};
use super::source::Source;
use super::tc_filters::{self, IngressFilters};
use super::vxlan::TunnelSocket;
use super::{Device, DropReason, Link, PortCounters, Qos, Tunnel, TunnelSettings, UpcallQueue};
use crate::{Forwarder, PortNo};

/// A port's way into its switch.
pub struct IngressPort {
    pub(super) number: PortNo,
    pub(super) counters: Arc<PortCounters>,
    pub(super) forwarder: Forwarder,
    pub(super) punts: Arc<UpcallQueue>,
}

impl IngressPort {
    /// For the port with this number and these counters.
    pub fn new(
        number: PortNo,
        counters: Arc<PortCounters>,
        forwarder: Forwarder,
        punts: Arc<UpcallQueue>,
    ) -> Arc<Self> {
        Arc::new(Self { number, counters, forwarder, punts })
    }
}

/// A device that [`Workers`] are serving.
pub struct Attachment {
    device: Arc<Device>,
    inlet: Arc<IngressPort>,
    frames: Arc<Ticket>,
    queues: Option<Arc<Ticket>>,
    filters: IngressFilters,
    /// For the TAP that [`tc_filters`] makes.
    after_filters: Option<Arc<Ticket>>,
}

/// A set of forwarding threads. They stop when it is dropped. If one panics, the process aborts.
pub struct Workers {
    crew: Arc<Crew>,
    threads: Vec<JoinHandle<()>>,
    tickets: u64,
    tunnels: BTreeMap<SocketAddr, (Arc<TunnelSocket>, Arc<Ticket>)>,
}

/// A switch without one of its threads would answer its controller and forward nothing.
fn run_or_abort(forwarding: Forwarding) {
    if catch_unwind(AssertUnwindSafe(|| forwarding.run())).is_err() {
        std::process::abort();
    }
}

impl Workers {
    /// Long enough for the next frame of a stream, and too short to show in an idle switch's load.
    pub const LINGER: Duration = Duration::from_micros(50);

    /// Starts `count` threads, or one if that is zero. Each stays awake for `linger` after its
    /// last frame. All but the first sleep until there is more work than one can do.
    pub fn start(count: usize, linger: Duration) -> io::Result<Self> {
        let (mailboxes, inboxes): (Vec<_>, Vec<_>) =
            (0..count.max(1)).map(|_| Mailbox::new()).collect::<io::Result<_>>()?;
        let crew = Arc::new(Crew { loads: Loads::new(mailboxes.len()).into(), mailboxes, linger });
        let mut workers = Self { crew, threads: Vec::new(), tickets: 0, tunnels: BTreeMap::new() };
        for (index, inbox) in inboxes.into_iter().enumerate() {
            let forwarding = Forwarding::new(index, workers.crew.clone(), inbox)?;
            workers.threads.push(
                std::thread::Builder::new()
                    .name(format!("forward-{index}"))
                    .spawn(|| run_or_abort(forwarding))?,
            );
        }
        Ok(workers)
    }

    fn assign(&mut self, source: Source) -> Arc<Ticket> {
        self.tickets += 1;
        let ticket = Arc::new(Ticket { serial: self.tickets, is_withdrawn: false.into() });
        self.crew.mailboxes[0].send(Order::Attach(ticket.clone(), source));
        ticket
    }

    fn release(&self, ticket: &Ticket) {
        ticket.is_withdrawn.store(true, Ordering::SeqCst);
        self.crew.mailboxes.iter().for_each(|mailbox| mailbox.send(Order::Detach(ticket.serial)));
    }

    /// Starts feeding what `device` receives to `inlet`.
    pub fn attach(&mut self, device: Arc<Device>, inlet: Arc<IngressPort>) -> Attachment {
        let frames = self.assign(Source::Device(device.clone(), inlet.clone()));
        let filters = IngressFilters::Absent;
        let mut attachment =
            Attachment { device, inlet, frames, queues: None, filters, after_filters: None };
        self.sync_ingress(&mut attachment);
        attachment
    }

    /// Catches up with the `tc` ingress filters and the VLAN interfaces of a device, which both
    /// have its frames before the switch does. [`LinkEvent`](super::LinkEvent)s tell of changes.
    pub fn sync_ingress(&mut self, attachment: &mut Attachment) {
        let Attachment { device, inlet, filters, after_filters, .. } = attachment;
        // The frames that we read from a TAP are those that its interface sends.
        let is_tap = device.sockets().next().is_none();
        let (false, Ok(link)) = (is_tap, Link::by_index(device.index)) else { return };
        if let Ok(present) = IngressFilters::of(link.index)
            && present != *filters
        {
            if let Err(cause) = tc_filters::follow(device, &present) {
                tracing::warn!(
                    "the tc ingress filters of {} do not affect what the switch forwards: {cause}; \
                     use ingress_policing_rate, or a qdisc at the other end of the link",
                    link.name.escape_debug()
                );
            }
            *filters = present;
        }
        device.vlans.set(link.vlans());
        if let Some(tap) = device.after_filters.get() {
            tap.vlans.set(link.vlans());
            if after_filters.is_none() {
                *after_filters = Some(self.assign(Source::Device(tap.clone(), inlet.clone())));
            }
        }
    }

    /// Gives a device queues, changes them, or takes them away.
    pub fn set_qos(&mut self, attachment: &mut Attachment, qos: Option<&Qos>) -> io::Result<()> {
        let Attachment { device, inlet, queues, .. } = attachment;
        inlet.counters.dropped(DropReason::QueueFull, device.queues.configure(qos)?);
        if qos.is_some() && queues.is_none() {
            *queues = Some(self.assign(Source::Queues(device.clone(), inlet.clone())));
        }
        device.serve_queues(None, &inlet.counters);
        Ok(())
    }

    /// Stops serving a device.
    pub fn detach(&mut self, attachment: Attachment) {
        let Attachment { frames, queues, after_filters, .. } = attachment;
        for ticket in [after_filters, queues, Some(frames)].into_iter().flatten() {
            self.release(&ticket);
        }
    }

    /// Opens a VXLAN tunnel, and listens for it.
    pub fn open_tunnel(&mut self, settings: TunnelSettings) -> io::Result<Arc<Tunnel>> {
        let address = settings.local_address();
        if !self.tunnels.contains_key(&address) {
            let is_sibling = |other: &SocketAddr| {
                (other.port(), other.is_ipv4()) == (address.port(), address.is_ipv4())
            };
            let siblings: Vec<_> = (self.tunnels.iter())
                .filter_map(|(other, (socket, _))| is_sibling(other).then_some(&**socket))
                .collect();
            let socket = TunnelSocket::bind(address, &siblings).map(Arc::new).map_err(|error| {
                let advice = match error.kind() {
                    io::ErrorKind::AddrInUse => {
                        "; a VXLAN device or another program has it, so choose another dst_port"
                    }
                    io::ErrorKind::AddrNotAvailable => "; no interface has that local_ip",
                    _ => "",
                };
                io::Error::other(format!("UDP {address}: {error}{advice}"))
            })?;
            let ticket = self.assign(Source::Tunnels(socket.clone()));
            self.tunnels.insert(address, (socket, ticket));
        }
        Tunnel::new(self.tunnels[&address].0.clone(), settings).map(Arc::new)
    }

    /// Closes a tunnel that is no switch's port any more, and with the last one their socket.
    pub fn close_tunnel(&mut self, tunnel: Arc<Tunnel>) {
        tunnel.withdraw();
        let address = Some(tunnel.settings.local_address()).filter(|_| tunnel.socket.is_unused());
        drop(tunnel);
        if let Some((socket, ticket)) = address.and_then(|address| self.tunnels.remove(&address)) {
            self.release(&ticket);
            // The next tunnel may want the same port at once.
            for _ in (0..1000).take_while(|_| Arc::strong_count(&socket) > 1) {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.crew.mailboxes.iter().for_each(|mailbox| mailbox.send(Order::Stop));
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
