//! The netdev for a Linux interface: an existing one, such as a veth, or a TAP that we create.

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::direct::LinkEnd;
use super::gso_filters::Selection;
use super::gso_socket::{self, GsoSocket};
use super::ingress_drop::IngressDrop;
use super::packet_socket::PacketSocket;
use super::pnet_channel::PnetChannel;
use super::queues::{Enqueue, Queues};
use super::rx_result::RxResult;
use super::rx_ring::RxRing;
use super::syscall::write_vectored;
use super::tap::Tap;
use super::tx_ring::{Dot1adRing, TxRing};
use super::vlan_interfaces::VlanInterfaces;
use super::{DropReason, Link, LinkStatus, Netdev, PortCounters, QueueInfo, link, tap, virtio};
use crate::Frame;

/// How frames move between the switch and an interface other than a TAP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// A packet socket with a receive ring, and sends in batches (`--io ring`).
    #[default]
    Ring,
    /// pnet's datalink channel, which moves one frame in each system call (`--io pnet`).
    Pnet,
}

/// Why an interface could not be opened. The message gives the cause, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[error("cannot open {name}: {cause}")]
pub struct OpenError {
    name: String,
    cause: String,
}

impl OpenError {
    fn new(name: &str, error: &io::Error, capability: &str) -> Self {
        let cause = match (error.kind(), error.raw_os_error()) {
            (ErrorKind::PermissionDenied, _) => {
                format!("permission denied (needs {capability}; try sudo)")
            }
            (_, Some(libc::ENODEV)) => "no such interface (`ip link` lists them)".to_owned(),
            (_, Some(libc::EMFILE)) => {
                "too many open files (raise the limit with `ulimit -n`)".to_owned()
            }
            (_, Some(libc::EAFNOSUPPORT)) => {
                "this kernel has no packet sockets (it needs CONFIG_PACKET)".to_owned()
            }
            _ => error.to_string(),
        };
        Self { name: name.escape_debug().to_string(), cause }
    }
}

/// Checks that this process may open packet sockets, so that it can fail before it has any port.
pub fn check_privilege() -> Result<(), OpenError> {
    // Closing a packet socket blocks for milliseconds, so another thread does it.
    let close = |socket| drop(std::thread::Builder::new().spawn(|| drop::<PacketSocket>(socket)));
    PacketSocket::new()
        .map(close)
        .map_err(|error| OpenError::new("a packet socket", &error, "CAP_NET_RAW"))
}

enum Io {
    /// The lock is never contended, because only one thread at a time receives from a device.
    Ring(Mutex<RxRing>, PacketSocket),
    Pnet(PnetChannel, PacketSocket),
    Tap(Tap),
}

impl Io {
    fn open(link: &Link, driver: Driver) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        if let Some(filters) = gso_socket::filters() {
            filters.attach(&socket, Selection::Described)?;
            if driver == Driver::Pnet {
                socket.set_option(libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, &1)?;
            }
        }
        Ok(match driver {
            Driver::Ring => {
                let ring = RxRing::new(&socket)?;
                socket.bind(link.index)?;
                Self::Ring(ring.into(), socket)
            }
            Driver::Pnet => Self::Pnet(PnetChannel::new(&socket, link)?, socket),
        })
    }

    fn socket(&self) -> Option<&PacketSocket> {
        match self {
            Self::Ring(_, socket) | Self::Pnet(_, socket) => Some(socket),
            Self::Tap(_) => None,
        }
    }
}

/// An open Linux interface.
///
/// Opening and closing each block for some milliseconds, so many devices are best opened or closed
/// in parallel.
pub struct Device {
    pub(super) ifindex: u32,
    /// This field is dropped before the sockets, so that the machine's stack gets the interface
    /// back without waiting for them to close.
    pub(super) ingress_drop: Option<IngressDrop>,
    io: Io,
    gso_socket: Option<GsoSocket>,
    dot1ad_ring: Mutex<Dot1adRing>,
    /// The MTU if the interface is a tunnel device, and otherwise zero.
    tunnel_mtu: AtomicU32,
    pub(super) queues: Queues,
    pub(super) vlans: VlanInterfaces,
    /// The TAP from which frames are read while the interface has `tc` ingress filters.
    pub(super) tc_tap: OnceLock<Arc<Device>>,
    /// This is set if the interface is a veth and direct links are in use.
    pub(super) link_end: OnceLock<Arc<LinkEnd>>,
}

impl Device {
    fn new(link: &Link, io: Io, gso_socket: Option<GsoSocket>) -> Arc<Self> {
        Arc::new(Self {
            ifindex: link.index,
            ingress_drop: io.socket().and_then(|socket| IngressDrop::new(link, socket)),
            io,
            gso_socket,
            dot1ad_ring: Mutex::default(),
            tunnel_mtu: AtomicU32::new(if link.is_tunnel { link.mtu } else { 0 }),
            queues: Queues::default(),
            vlans: VlanInterfaces::default(),
            tc_tap: OnceLock::new(),
            link_end: OnceLock::new(),
        })
    }

    /// Opens an existing interface. Until the device is closed, the machine's own network stack
    /// receives none of the interface's frames.
    pub fn open(name: &str, driver: Driver) -> Result<(Arc<Self>, Link), OpenError> {
        let open = || {
            let link = Link::by_name(name)?;
            if !link.is_ethernet {
                return Err(io::Error::other("it is not an Ethernet interface"));
            }
            let Some(filters) = gso_socket::filters() else {
                return Ok((Self::new(&link, Io::open(&link, driver)?, None), link));
            };
            // Setting up a ring blocks for milliseconds, so the two sockets are opened in parallel.
            let (io, gso_socket) = std::thread::scope(|scope| {
                let gso_socket = std::thread::Builder::new()
                    .spawn_scoped(scope, || GsoSocket::open(link.index, filters))?;
                let io = Io::open(&link, driver)?;
                let gso_socket =
                    gso_socket.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                io::Result::Ok((io, gso_socket?))
            })?;
            Ok((Self::new(&link, io, Some(gso_socket)), link))
        };
        open().map_err(|error| OpenError::new(name, &error, "CAP_NET_RAW"))
    }

    /// Creates a TAP interface, which starts in the down state.
    pub fn tap(name: &str) -> Result<(Arc<Self>, Link), OpenError> {
        let open = || {
            link::check_name(name)?;
            let tap = Tap::open(name).map_err(|error| match error.raw_os_error() {
                Some(libc::ENOENT | libc::ENODEV) => io::Error::other(format!(
                    "{} is missing (try `modprobe tun`)",
                    tap::CLONE_DEVICE
                )),
                Some(libc::EBUSY | libc::EINVAL) => {
                    io::Error::other("another interface has that name")
                }
                _ => error,
            })?;
            let link = Link::by_name(name)?;
            Ok((Self::new(&link, Io::Tap(tap), None), link))
        };
        open().map_err(|error| OpenError::new(name, &error, "CAP_NET_ADMIN"))
    }

    /// Whether the device still carries frames after its [`Link`] has disappeared. That is true of
    /// a TAP that was moved to another network namespace.
    pub fn outlives_link(&self) -> bool {
        matches!(&self.io, Io::Tap(tap) if tap.exists())
    }

    /// Waits until no forwarding thread refers to the device, and closes it on the calling thread.
    pub fn close(mut self: Arc<Self>) {
        while let Err(shared) = Arc::try_unwrap(self) {
            self = shared;
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    /// Tells the device the current state of its interface.
    #[doc(hidden)]
    pub fn link_changed(&self, link: &Link) {
        if link.is_tunnel {
            self.tunnel_mtu.store(link.mtu, Ordering::Relaxed);
        }
        self.link_end.get().inspect(|end| end.expect_change());
    }

    /// The device's end of a link that may be direct, because the other end is our port too.
    #[inline]
    pub(super) fn paired_end(&self) -> Option<&LinkEnd> {
        self.link_end.get().map(Arc::as_ref).filter(|end| end.is_paired())
    }

    /// The MTU, if the interface is one of Linux's own tunnel devices.
    #[inline]
    pub(super) fn tunnel_mtu(&self) -> Option<usize> {
        Some(self.tunnel_mtu.load(Ordering::Relaxed) as usize).filter(|&mtu| mtu != 0)
    }

    /// Whether the device is a TAP that we created or attached to.
    #[doc(hidden)]
    pub fn is_tap(&self) -> bool {
        matches!(self.io, Io::Tap(_))
    }

    /// Whether a frame is known to be waiting. Only the ring driver knows that without a system
    /// call.
    #[inline]
    pub(super) fn has_frame(&self) -> bool {
        matches!(&self.io, Io::Ring(ring, _) if ring.lock().has_frame())
    }

    #[inline]
    pub(super) fn receive(&self, frame: &mut Frame) -> RxResult {
        let gso_socket = self.gso_socket.as_ref();
        match &self.io {
            Io::Ring(ring, socket) => {
                let mut ring = ring.lock();
                let earlier =
                    gso_socket.and_then(|gso| gso.receive_if_next(|| ring.next_time(), frame));
                earlier.unwrap_or_else(|| ring.receive(socket, frame))
            }
            Io::Pnet(channel, socket) => gso_socket
                .and_then(|gso| gso.receive_if_next(|| PnetChannel::next_time(socket), frame))
                .unwrap_or_else(|| channel.receive(socket, frame)),
            Io::Tap(tap) => tap.receive(frame),
        }
    }

    /// The device's main packet socket, and then its [`GsoSocket`] if it has one. A TAP has
    /// neither.
    pub(super) fn sockets(&self) -> impl Iterator<Item = &PacketSocket> {
        self.io.socket().into_iter().chain(self.gso_socket.as_ref().map(|gso| &gso.socket))
    }

    /// Makes the packet sockets receive nothing.
    pub(super) fn pause_sockets(&self) -> io::Result<()> {
        for socket in self.sockets() {
            socket.set_snap_length(0)?;
        }
        Ok(())
    }

    /// Makes the packet sockets receive frames again.
    pub(super) fn resume_sockets(&self) -> io::Result<()> {
        for (socket, selection) in
            self.sockets().zip([Selection::Described, Selection::Undescribed])
        {
            match gso_socket::filters() {
                Some(filters) => filters.attach(socket, selection)?,
                None => socket.set_snap_length(u32::MAX)?,
            }
        }
        Ok(())
    }

    /// Sends frames that each start with a virtio header, and returns how many were sent. It stops
    /// at the first frame that is refused, or when the driver has sent a whole batch.
    pub(super) fn send_many<'a>(
        &self,
        mut frames: impl Iterator<Item = &'a [u8]> + Clone,
        ring: Option<&mut TxRing>,
    ) -> usize {
        let first = frames.clone().next();
        let sent = match &self.io {
            Io::Ring(_, socket) => match ring {
                Some(ring) => ring.send_many(socket, self.ifindex, frames),
                None => socket.send_many(frames),
            },
            Io::Pnet(channel, _) => frames.next().is_some_and(|bytes| channel.send(bytes)).into(),
            Io::Tap(_) => frames
                .next()
                .is_some_and(|bytes| write_vectored(self, &[IoSlice::new(bytes)]))
                .into(),
        };
        match first
            .filter(|_| sent == 0)
            .and_then(|bytes| bytes.split_at_checked(virtio::HEADER_LEN))
        {
            Some((header, frame)) => self.send_full_dot1ad(header, frame).into(),
            None => sent,
        }
    }

    /// Sends a frame that the packet socket has refused only because of its 802.1ad tag. Returns
    /// false for any other frame.
    #[cold]
    fn send_full_dot1ad(&self, header: &[u8], frame: &[u8]) -> bool {
        self.io.socket().is_some_and(|socket| {
            Dot1adRing::is_needed(socket, self.ifindex, frame)
                && self.dot1ad_ring.lock().send(socket, self.ifindex, &[header, frame].concat())
        })
    }

    /// Sends a frame without copying it, and returns whether it was sent. Returns `None` for pnet,
    /// which needs the virtio header and the frame in one buffer.
    pub(super) fn send_in_place(&self, frame: &Frame) -> Option<bool> {
        let header = virtio::encode(&frame.offload);
        let parts = [IoSlice::new(&header), IoSlice::new(frame.bytes())];
        (!matches!(self.io, Io::Pnet(..)))
            .then(|| write_vectored(self, &parts) || self.send_full_dot1ad(&header, frame.bytes()))
    }

    /// Enqueues `new`, if there is one, and sends the queued frames that are due.
    pub(super) fn run_queues(&self, new: Option<Enqueue<'_>>, counters: &PortCounters) {
        let dropped = self.queues.run(new, |frame| {
            let sent = self.send_in_place(frame).unwrap_or_else(|| {
                let whole = [&virtio::encode(&frame.offload), frame.bytes()].concat();
                self.send_many([&whole[..]].into_iter(), None) == 1
            });
            counters.count_send(sent, frame.count());
        });
        counters.dropped(DropReason::QueueFull, dropped);
    }

    pub(super) fn clear_error(&self) {
        for socket in self.sockets() {
            socket.clear_error();
        }
    }
}

impl AsFd for Device {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.io {
            Io::Ring(_, socket) | Io::Pnet(_, socket) => socket.as_fd(),
            Io::Tap(tap) => tap.file.as_fd(),
        }
    }
}

impl Netdev for Device {
    fn set_enabled(&self, enabled: bool) -> bool {
        if let Err(error) = link::set_up(self.ifindex, enabled) {
            tracing::warn!(
                "cannot set the interface with index {} up or down: {error}",
                self.ifindex
            );
        }
        self.link_end.get().inspect(|end| end.expect_change());
        enabled && Link::by_index(self.ifindex).is_ok_and(|link| link.carrier)
    }

    fn queues(&self) -> Vec<QueueInfo> {
        self.queues.list()
    }

    fn link_status(&self) -> Option<LinkStatus> {
        self.link_end.get()?.status(self.ifindex)
    }

    fn take_lost(&self) -> u64 {
        let own = match &self.io {
            Io::Tap(tap) => tap.take_drops(self.ifindex),
            _ => self.sockets().map(PacketSocket::take_drops).sum(),
        };
        own + self.tc_tap.get().map_or(0, |tap| tap.take_lost())
    }
}
