//! A Linux interface, opened as a port's medium.

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::arrival::Arrival;
use super::gso_filters::Selection;
use super::gso_socket::{self, GsoSocket};
use super::ingress::{IngressDrop, VlanInterfaces};
use super::packet_socket::{PacketSocket, write_vectored};
use super::pnet_channel::PnetChannel;
use super::queues::Queues;
use super::ring::Ring;
use super::send_ring::{SendRing, ServiceTagRing};
use super::tap::Tap;
use super::{DropReason, Link, Netdev, PortCounters, QueueInfo, link, tap, virtio};
use crate::Frame;

/// How frames move between the switch and an interface other than a TAP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// A receive ring and batched sends.
    #[default]
    Ring,
    /// pnet's channel, one frame at a time.
    Pnet,
}

/// Why an interface could not be opened. The message names the cause and the cure.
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

/// Checks that this process may open interfaces, before it has any to open.
pub fn check_privilege() -> Result<(), OpenError> {
    // Closing a packet socket takes milliseconds, which nobody needs to wait for.
    let close = |socket| drop(std::thread::Builder::new().spawn(|| drop::<PacketSocket>(socket)));
    PacketSocket::new()
        .map(close)
        .map_err(|error| OpenError::new("a packet socket", &error, "CAP_NET_RAW"))
}

enum Io {
    /// Only the one thread that reads the device takes the lock.
    Ring(Mutex<Ring>, PacketSocket),
    Pnet(PnetChannel, PacketSocket),
    Tap(Tap),
}

impl Io {
    fn open(link: &Link, driver: Driver) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        if let Some(filters) = gso_socket::filters() {
            filters.attach(&socket, Selection::Described)?;
            if driver == Driver::Pnet {
                socket.set(libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, &1)?;
            }
        }
        Ok(match driver {
            Driver::Ring => {
                let ring = Ring::new(&socket)?;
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

/// An open interface. Opening and closing each wait for the kernel for some milliseconds, so
/// many are best done side by side.
pub struct Device {
    pub(super) index: u32,
    /// It comes first, so that the machine has the interface back before the sockets are closed.
    pub(super) ingress_drop: Option<IngressDrop>,
    io: Io,
    gso_socket: Option<GsoSocket>,
    service_tag_ring: Mutex<ServiceTagRing>,
    pub(super) queues: Queues,
    pub(super) vlans: VlanInterfaces,
    /// The TAP through which frames come while the interface has `tc` ingress filters.
    pub(super) after_filters: OnceLock<Arc<Device>>,
}

impl Device {
    fn new(link: &Link, io: Io, gso_socket: Option<GsoSocket>) -> Arc<Self> {
        Arc::new(Self {
            index: link.index,
            ingress_drop: io.socket().and_then(|socket| IngressDrop::new(link, socket)),
            io,
            gso_socket,
            service_tag_ring: Mutex::default(),
            queues: Queues::default(),
            vlans: VlanInterfaces::default(),
            after_filters: OnceLock::new(),
        })
    }

    /// Opens an existing interface. Until it is closed, the machine's own stack receives none of
    /// its frames.
    pub fn open(name: &str, driver: Driver) -> Result<(Arc<Self>, Link), OpenError> {
        let open = || {
            let link = Link::by_name(name)?;
            if !link.is_ethernet {
                return Err(io::Error::other("it is not an Ethernet interface"));
            }
            let Some(filters) = gso_socket::filters() else {
                return Ok((Self::new(&link, Io::open(&link, driver)?, None), link));
            };
            let (io, second) = std::thread::scope(|scope| {
                let second = std::thread::Builder::new()
                    .spawn_scoped(scope, || GsoSocket::open(link.index, filters))?;
                let io = Io::open(&link, driver)?;
                let second = second.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                io::Result::Ok((io, second?))
            })?;
            Ok((Self::new(&link, io, Some(second)), link))
        };
        open().map_err(|error| OpenError::new(name, &error, "CAP_NET_RAW"))
    }

    /// Creates a TAP interface, which starts switched off.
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

    /// Whether it still carries frames after its [`Link`] has gone. A TAP does, if it was only
    /// moved to another network namespace.
    pub fn outlives_link(&self) -> bool {
        matches!(&self.io, Io::Tap(tap) if tap.exists())
    }

    /// Waits until forwarding has let go of the device, and closes it on this thread.
    pub fn close(mut self: Arc<Self>) {
        while let Err(shared) = Arc::try_unwrap(self) {
            self = shared;
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    /// Only a ring can tell.
    #[inline]
    pub(super) fn has_frame(&self) -> bool {
        matches!(&self.io, Io::Ring(ring, _) if ring.lock().has_frame())
    }

    #[inline]
    pub(super) fn receive(&self, frame: &mut Frame) -> Arrival {
        let second = self.gso_socket.as_ref();
        match &self.io {
            Io::Ring(ring, socket) => {
                let mut ring = ring.lock();
                let earlier =
                    second.and_then(|gso| gso.receive_if_next(|| ring.next_time(), frame));
                earlier.unwrap_or_else(|| ring.receive(socket, frame))
            }
            Io::Pnet(channel, socket) => second
                .and_then(|gso| gso.receive_if_next(|| PnetChannel::next_time(socket), frame))
                .unwrap_or_else(|| channel.receive(socket, frame)),
            Io::Tap(tap) => tap.receive(frame),
        }
    }

    /// Its packet sockets, of which a TAP has none.
    pub(super) fn sockets(&self) -> impl Iterator<Item = &PacketSocket> {
        self.io.socket().into_iter().chain(self.gso_socket.as_ref().map(|gso| &gso.socket))
    }

    /// Makes its sockets receive nothing.
    pub(super) fn mute(&self) -> io::Result<()> {
        self.sockets().try_for_each(|socket| socket.set_snap_length(0))
    }

    /// Undoes [`mute`](Self::mute).
    pub(super) fn unmute(&self) -> io::Result<()> {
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

    /// Sends frames that have their virtio header in front, and says how many went before
    /// one was refused or the driver had taken all that it takes at once.
    pub(super) fn send_many<'a>(
        &self,
        mut frames: impl Iterator<Item = &'a [u8]> + Clone,
        ring: Option<&mut SendRing>,
    ) -> usize {
        let first = frames.clone().next();
        let sent = match &self.io {
            Io::Ring(_, socket) => match ring {
                Some(ring) => ring.send_many(socket, self.index, frames),
                None => socket.send_many(frames),
            },
            Io::Pnet(channel, _) => frames.next().is_some_and(|bytes| channel.send(bytes)).into(),
            Io::Tap(_) => frames
                .next()
                .is_some_and(|bytes| write_vectored(self, &[IoSlice::new(bytes)]))
                .into(),
        };
        match first.filter(|_| sent == 0).and_then(|bytes| bytes.split_at_checked(virtio::HEADER)) {
            Some((header, frame)) => self.send_refused(header, frame).into(),
            None => sent,
        }
    }

    /// Sends a frame that the socket has refused, if it should not have.
    #[cold]
    fn send_refused(&self, header: &[u8], frame: &[u8]) -> bool {
        self.io.socket().is_some_and(|socket| {
            ServiceTagRing::is_needed(socket, self.index, frame)
                && self.service_tag_ring.lock().send(socket, self.index, &[header, frame].concat())
        })
    }

    /// Sends a frame from where it lies. pnet cannot, as it wants the header in the same buffer.
    pub(super) fn send_in_place(&self, frame: &Frame) -> Option<bool> {
        let header = virtio::encode(&frame.offload);
        let parts = [IoSlice::new(&header), IoSlice::new(frame.bytes())];
        (!matches!(self.io, Io::Pnet(..)))
            .then(|| write_vectored(self, &parts) || self.send_refused(&header, frame.bytes()))
    }

    /// Takes a frame for one of its queues, if there is one, and sends those that are due.
    pub(super) fn serve_queues(&self, new: Option<(u32, &Frame)>, counters: &PortCounters) {
        let dropped = self.queues.serve(new, |frame| {
            let sent = self.send_in_place(frame).unwrap_or_else(|| {
                let whole = [&virtio::encode(&frame.offload), frame.bytes()].concat();
                self.send_many([&whole[..]].into_iter(), None) == 1
            });
            counters.settle(sent, frame.count());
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
        if let Err(error) = link::set_up(self.index, enabled) {
            tracing::warn!("cannot switch interface {} on or off: {error}", self.index);
        }
        enabled && Link::by_index(self.index).is_ok_and(|link| link.carrier)
    }

    fn queues(&self) -> Vec<QueueInfo> {
        self.queues.list()
    }

    fn take_lost(&self) -> u64 {
        let own = match &self.io {
            Io::Tap(tap) => tap.take_drops(self.index),
            _ => self.sockets().map(PacketSocket::take_drops).sum(),
        };
        own + self.after_filters.get().map_or(0, |tap| tap.take_lost())
    }
}
