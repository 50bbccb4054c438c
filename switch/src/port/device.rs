//! A Linux interface, opened as a port's medium.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::Arc;

use parking_lot::Mutex;

use super::packet_socket::{PacketSocket, check};
use super::pnet_channel::PnetChannel;
use super::queues::Queues;
use super::ring::Ring;
use super::send_ring::SendRing;
use super::tap::Tap;
use super::{Link, Loss, Medium, PortCounters, QueueInfo, link, tap, virtio};
use crate::Frame;

/// The largest IP packet, and room for the headers in front of it.
pub(super) const LONGEST_FRAME: usize = 65_535 + 128;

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

/// What came of an attempt to read a frame.
pub(super) enum Arrival {
    Frame,
    /// There was one, but it could not be had whole.
    Lost,
    Nothing,
    /// The interface is gone.
    Closed,
}

impl Arrival {
    /// Gives `frame` its offload state and the tag that the kernel took off it.
    #[inline]
    pub(super) fn of(
        frame: &mut Frame,
        offload: &[u8; virtio::HEADER],
        tag: Option<(u16, u16)>,
    ) -> Self {
        let Some(offload) = virtio::decode(offload) else { return Self::Lost };
        frame.offload = offload;
        if tag.is_none_or(|(kind, control)| frame.restore_tag(kind, control)) {
            Self::Frame
        } else {
            Self::Lost
        }
    }
}

enum Io {
    /// Only the one thread that reads the device takes the lock.
    Ring(Mutex<Ring>, PacketSocket),
    Pnet(PnetChannel, PacketSocket),
    Tap(Tap),
}

/// An open interface. Opening and closing each wait for the kernel for some milliseconds, so
/// many are best done side by side.
pub struct Device {
    index: u32,
    io: Io,
    pub(super) queues: Queues,
}

impl Device {
    /// Opens an existing interface.
    pub fn open(name: &str, driver: Driver) -> Result<(Arc<Self>, Link), OpenError> {
        let open = || {
            let link = Link::by_name(name)?;
            if !link.is_ethernet {
                return Err(io::Error::other("it is not an Ethernet interface"));
            }
            let socket = PacketSocket::new()?;
            let io = match driver {
                Driver::Ring => {
                    let ring = Ring::new(&socket)?;
                    socket.bind(link.index)?;
                    Io::Ring(ring.into(), socket)
                }
                Driver::Pnet => Io::Pnet(PnetChannel::new(&socket, &link)?, socket),
            };
            Ok((Arc::new(Self { index: link.index, io, queues: Queues::default() }), link))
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
            Ok((
                Arc::new(Self { index: link.index, io: Io::Tap(tap), queues: Queues::default() }),
                link,
            ))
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
        match &self.io {
            Io::Ring(ring, socket) => ring.lock().receive(socket, frame),
            Io::Pnet(channel, socket) => channel.receive(socket, frame),
            Io::Tap(tap) => tap.receive(frame),
        }
    }

    /// Sends frames that have their virtio header in front, and says how many went before
    /// one was refused or the driver had taken all that it takes at once.
    pub(super) fn send_many<'a>(
        &self,
        mut frames: impl Iterator<Item = &'a [u8]> + Clone,
        ring: Option<&mut SendRing>,
    ) -> usize {
        match &self.io {
            Io::Ring(_, socket) => match ring {
                Some(ring) => ring.send_many(socket, self.index, frames),
                None => socket.send_many(frames),
            },
            Io::Pnet(channel, _) => frames.next().is_some_and(|bytes| channel.send(bytes)).into(),
            Io::Tap(_) => frames
                .next()
                .is_some_and(|bytes| write_vectored(self, &[IoSlice::new(bytes)]))
                .into(),
        }
    }

    /// Sends a frame from where it lies. pnet cannot, as it wants the header in the same buffer.
    pub(super) fn send_in_place(&self, frame: &Frame) -> Option<bool> {
        let header = virtio::encode(&frame.offload);
        let parts = [IoSlice::new(&header), IoSlice::new(frame.bytes())];
        (!matches!(self.io, Io::Pnet(..))).then(|| write_vectored(self, &parts))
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
        counters.lost(Loss::QueueFull, dropped);
    }

    pub(super) fn clear_error(&self) {
        if let Io::Ring(_, socket) | Io::Pnet(_, socket) = &self.io {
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

impl Medium for Device {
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
        match &self.io {
            Io::Ring(_, socket) | Io::Pnet(_, socket) => socket.take_drops(),
            Io::Tap(tap) => tap.take_drops(self.index),
        }
    }
}

pub(super) fn read_vectored(from: &impl AsFd, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
    // SAFETY: `IoSliceMut` is laid out as an iovec, and each one describes writable memory.
    let read = unsafe {
        libc::readv(from.as_fd().as_raw_fd(), buffers.as_ptr().cast(), buffers.len() as i32)
    };
    check(read).map(isize::unsigned_abs)
}

fn write_vectored(to: &impl AsFd, buffers: &[IoSlice<'_>]) -> bool {
    // SAFETY: `IoSlice` is laid out as an iovec, and each one describes readable memory.
    unsafe {
        libc::writev(to.as_fd().as_raw_fd(), buffers.as_ptr().cast(), buffers.len() as i32) >= 0
    }
}
