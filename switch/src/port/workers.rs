//! Starts the forwarding threads, and gives them devices and tunnels to poll.
//!
//! The threads serve the ports of all switches in the process. Their cost therefore depends on the
//! traffic and not on the number of ports, and a thread without traffic sleeps.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::Duration;

use super::balance::LoadBalancer;
use super::direct::LinkMonitor;
use super::poll::PollSource;
use super::tc_filters::{self, IngressFilters};
use super::thread::{CommandSender, ForwardingThread, Shared, SourceHandle, ThreadCommand};
use super::tunnel::TunnelSocket;
use super::{Device, DropReason, IngressPort, Link, Qos, Tunnel};
use crate::tunnel::TunnelSettings;

/// A device that the [`Workers`] are polling. [`Workers::detach`] ends that.
pub struct Attachment {
    device: Arc<Device>,
    ingress: Arc<IngressPort>,
    device_source: Arc<SourceHandle>,
    queue_timer_source: Option<Arc<SourceHandle>>,
    /// The source for the TAP that [`tc_filters`] creates.
    tc_tap_source: Option<Arc<SourceHandle>>,
    tc_filters: IngressFilters,
}

struct PolledTunnelSocket {
    socket: Arc<TunnelSocket>,
    source: Arc<SourceHandle>,
    /// How many tunnels use the socket.
    users: usize,
}

/// A set of forwarding threads. They stop when it is dropped. If one panics, the process aborts.
pub struct Workers {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
    last_source_id: u64,
    tunnel_sockets: Vec<PolledTunnelSocket>,
    /// This is `None` unless direct links are in use.
    links: Option<LinkMonitor>,
}

/// Aborts on a panic, because a switch that has lost a forwarding thread would still answer its
/// controller while it forwards nothing.
fn run_or_abort(thread: ForwardingThread) {
    if catch_unwind(AssertUnwindSafe(|| thread.run())).is_err() {
        std::process::abort();
    }
}

impl Workers {
    /// The usual `linger` for [`start`](Self::start). It is long enough to catch the next frame of
    /// a stream, and too short to show in the CPU load of an idle switch.
    pub const LINGER: Duration = Duration::from_micros(50);

    /// Starts `count` threads, or one if `count` is zero.
    ///
    /// A thread busy-polls for `linger` after its last frame, and then sleeps. All threads but the
    /// first sleep until there is more work than one can do.
    pub fn start(count: usize, linger: Duration) -> io::Result<Self> {
        let (senders, receivers): (Vec<_>, Vec<_>) =
            (0..count.max(1)).map(|_| CommandSender::new()).collect::<io::Result<_>>()?;
        let balancer = LoadBalancer::new(senders.len()).into();
        let mut workers = Self {
            shared: Arc::new(Shared { senders, balancer, linger }),
            threads: Vec::new(),
            last_source_id: 0,
            tunnel_sockets: Vec::new(),
            links: None,
        };
        for (index, commands) in receivers.into_iter().enumerate() {
            let thread = ForwardingThread::new(index, workers.shared.clone(), commands)?;
            let builder = std::thread::Builder::new().name(format!("forward-{index}"));
            workers.threads.push(builder.spawn(|| run_or_abort(thread))?);
        }
        Ok(workers)
    }

    /// Makes frames cross a veth pair in memory while both its ends are attached, and nothing in the
    /// kernel needs to see them. It applies to the devices that are attached from now on.
    #[doc(hidden)]
    pub fn use_direct_links(&mut self) -> io::Result<()> {
        let shared = self.shared.clone();
        let hand_over = move |queue| shared.senders[0].send(ThreadCommand::Serve(queue));
        self.links = Some(LinkMonitor::start(hand_over)?);
        Ok(())
    }

    fn add_source(&mut self, source: PollSource) -> Arc<SourceHandle> {
        self.last_source_id += 1;
        let handle = Arc::new(SourceHandle { id: self.last_source_id, is_detached: false.into() });
        self.shared.senders[0].send(ThreadCommand::Attach(handle.clone(), source));
        handle
    }

    fn remove_source(&self, handle: &SourceHandle) {
        handle.is_detached.store(true, Ordering::SeqCst);
        for sender in &self.shared.senders {
            sender.send(ThreadCommand::Detach(handle.id));
        }
    }

    /// Starts passing the frames that `device` receives to `ingress`.
    pub fn attach(&mut self, device: Arc<Device>, ingress: Arc<IngressPort>) -> Attachment {
        self.links.as_ref().inspect(|links| links.add(&device, &ingress));
        let mut attachment = Attachment {
            device_source: self.add_source(PollSource::Device(device.clone(), ingress.clone())),
            device,
            ingress,
            queue_timer_source: None,
            tc_tap_source: None,
            tc_filters: IngressFilters::Absent,
        };
        self.sync_ingress(&mut attachment);
        attachment
    }

    /// Reads a device's `tc` ingress filters and VLAN interfaces again. Both get the device's
    /// frames before the switch does. A [`LinkEvent`](super::LinkEvent) reports a change of either.
    #[doc(hidden)]
    pub fn sync_ingress(&mut self, attachment: &mut Attachment) {
        let Attachment { device, ingress, .. } = attachment;
        // The frames that we read from a TAP are those that its interface sends, so nothing at the
        // interface's ingress sees them.
        if device.is_tap() {
            return;
        }
        let Ok(link) = Link::by_index(device.ifindex) else { return };
        if let Ok(filters) = IngressFilters::read(link.index)
            && filters != attachment.tc_filters
        {
            if let Err(cause) = tc_filters::receive_after(device, &filters) {
                tracing::warn!(
                    "the tc ingress filters of {} do not affect what the switch forwards: {cause}; \
                     use ingress_policing_rate, or a qdisc at the other end of the link",
                    link.name.escape_debug()
                );
            }
            attachment.tc_filters = filters;
        }
        device.vlans.set(link.vlans());
        if let Some(tap) = device.tc_tap.get() {
            tap.vlans.set(link.vlans());
            if attachment.tc_tap_source.is_none() {
                let source = PollSource::Device(tap.clone(), ingress.clone());
                attachment.tc_tap_source = Some(self.add_source(source));
            }
        }
    }

    /// Creates or changes a device's queues, or removes them if `qos` is `None`.
    pub fn set_qos(&mut self, attachment: &mut Attachment, qos: Option<&Qos>) -> io::Result<()> {
        let Attachment { device, ingress, queue_timer_source, .. } = attachment;
        // A link is in the kernel from before its first queue until after its last.
        let set_has_qos =
            |has_qos| self.links.as_ref().inspect(|links| links.set_qos(device, has_qos));
        set_has_qos(qos.is_some() || device.queues.are_configured());
        ingress.counters.dropped(DropReason::QueueFull, device.queues.configure(qos)?);
        set_has_qos(qos.is_some());
        if qos.is_some() && queue_timer_source.is_none() {
            let source = PollSource::QueueTimer(device.clone(), ingress.clone());
            *queue_timer_source = Some(self.add_source(source));
        }
        device.run_queues(None, &ingress.counters);
        Ok(())
    }

    /// Stops polling a device.
    pub fn detach(&mut self, attachment: Attachment) {
        self.links.as_ref().inspect(|links| links.remove(&attachment.device));
        let Attachment { device_source, queue_timer_source, tc_tap_source, .. } = attachment;
        let sources = [tc_tap_source, queue_timer_source, Some(device_source)];
        for source in sources.into_iter().flatten() {
            self.remove_source(&source);
        }
    }

    /// Opens a tunnel, and starts polling its sockets.
    pub fn open_tunnel(&mut self, settings: TunnelSettings) -> io::Result<Arc<Tunnel>> {
        let open = Vec::from_iter(self.tunnel_sockets.iter().map(|polled| &polled.socket));
        let tunnel = Tunnel::open(settings, &open)?;
        for socket in &tunnel.sockets {
            if let Some(index) = self.tunnel_socket_index(socket) {
                self.tunnel_sockets[index].users += 1;
                continue;
            }
            let source = self.add_source(PollSource::Tunnels(socket.clone()));
            self.tunnel_sockets.push(PolledTunnelSocket {
                socket: socket.clone(),
                source,
                users: 1,
            });
        }
        Ok(Arc::new(tunnel))
    }

    fn tunnel_socket_index(&self, socket: &Arc<TunnelSocket>) -> Option<usize> {
        self.tunnel_sockets.iter().position(|polled| Arc::ptr_eq(&polled.socket, socket))
    }

    /// Closes a tunnel that is no longer a port. A socket closes with the last tunnel on it.
    pub fn close_tunnel(&mut self, tunnel: Arc<Tunnel>) {
        let sockets = if tunnel.unregister() { tunnel.sockets.clone() } else { Vec::new() };
        drop(tunnel);
        for socket in sockets {
            let Some(index) = self.tunnel_socket_index(&socket) else { continue };
            self.tunnel_sockets[index].users -= 1;
            if self.tunnel_sockets[index].users > 0 {
                continue;
            }
            let source = self.tunnel_sockets.swap_remove(index).source;
            self.remove_source(&source);
            // The next tunnel may need the same UDP port at once, so wait up to 100 ms for the
            // forwarding thread to drop the socket.
            for _ in (0..1000).take_while(|_| Arc::strong_count(&socket) > 1) {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for sender in &self.shared.senders {
            sender.send(ThreadCommand::Stop);
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
