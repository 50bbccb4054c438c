//! Keeps the [`Registry`] up to date.
//!
//! Asking about an interface can wait for the kernel's RTNL lock, so a thread of its own does that.
//! But that thread may wake late, and a new capture does not wake it at all. So whoever is about to
//! send over a link first looks for notifications and new packet sockets, unless that was done in
//! the last [`CHECK_INTERVAL`]. A network without frames and captures costs nothing.

use std::collections::HashSet;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::JoinHandle;
use std::time::Duration;

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use parking_lot::Mutex;

use super::captures::{SocketCounter, list_sockets};
use super::end::{LinkEnd, Monitor};
use super::interfaces::{Change, Interfaces, Notifications};
use super::queue::LinkQueue;
use super::registry::{Registry, VethPort};
use super::status::LinkStatus;
use crate::Time;
use crate::port::ingress_drop::IngressDrop;
use crate::port::scheduling::thread_cpu_time;
use crate::port::{Device, IngressPort, Link, Netdev, now};

/// A frame is sent directly only if the kernel was looked at this recently.
const CHECK_INTERVAL: Duration = Duration::from_millis(3);
/// Listing the sockets may take up to one part in this many of a forwarding thread's time.
const LISTING_SHARE: u32 = 10;
/// How often the monitor's thread looks for what the kernel does not announce, while links carry
/// frames or wait for such a change.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// That may take up to one part in this many of its time.
const POLL_SHARE: u32 = 50;
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(1);

struct Watched {
    registry: Registry,
    /// The changes that the registry has seen, and the monitor's thread has not.
    changes: Vec<Change>,
    counter: Option<SocketCounter>,
    /// Before this time, only the monitor's thread lists the sockets.
    next_listing: Time,
}

struct Shared {
    /// When a sender must next look at the kernel.
    next_check: AtomicU64,
    /// Senders take this lock, so it is not held during inspections.
    watched: Mutex<Watched>,
    /// It is read only under the lock of `watched`, which keeps the changes in order.
    notifications: Notifications,
    /// Whether links have carried frames since the last poll.
    were_used: AtomicBool,
    must_stop: AtomicBool,
    wakeup: EventFd,
    hand_over: Box<dyn Fn(Arc<LinkQueue>) + Send + Sync>,
}

impl Shared {
    fn wake(&self) {
        let _ = self.wakeup.write(1);
    }

    fn read_notifications(&self, watched: &mut Watched) {
        while let Some(change) = self.notifications.next() {
            // The kernel announces a qdisc before it takes it into use, and drops all frames in
            // between. It answers this request only after that.
            if matches!(change, Change::NewQdisc(index) if watched.registry.is_direct(index)) {
                _ = change.ifindex().map(Link::by_index);
            }
            watched.registry.apply(&change, now());
            watched.changes.push(change);
        }
    }

    /// Looks at the kernel. Returns whether the number of packet sockets can be relied on. While it
    /// cannot, a capture may be just starting, so they are listed as often as their cost allows.
    fn check(&self, watched: &mut Watched, time: Time) -> bool {
        let was_polling = watched.registry.needs_polling();
        self.read_notifications(watched);
        let (registry, count) =
            (&mut watched.registry, watched.counter.as_mut().and_then(SocketCounter::count));
        let is_current = registry.captures.is_current(count, time) && !registry.has_captured_link();
        if !is_current && time >= watched.next_listing {
            let (start, cpu_time) = (now(), thread_cpu_time());
            registry.set_sockets(list_sockets(), start, now());
            watched.next_listing =
                start + thread_cpu_time().saturating_sub(cpu_time) * LISTING_SHARE;
        }
        if !watched.changes.is_empty() || registry.needs_polling() != was_polling {
            self.wake();
        }
        let latest = time + CHECK_INTERVAL;
        let next = if is_current { latest } else { latest.min(watched.next_listing) };
        self.next_check.store(next.0, Release);
        is_current
    }

    fn inspect(&self, interfaces: &Interfaces, ends: Vec<u32>) {
        for ifindex in ends {
            let Some(own) = self.watched.lock().registry.own_use(ifindex) else { continue };
            let inspection = interfaces.inspect(ifindex, own).ok();
            let watched = &mut *self.watched.lock();
            self.read_notifications(watched);
            watched.registry.set_inspection(ifindex, inspection, now());
        }
    }

    /// Inspects the ends that have changed, until there are none. `interfaces` is `None` after
    /// notifications were lost, until all can be read again.
    fn follow_changes(&self, interfaces: &mut Option<Interfaces>) {
        while !self.must_stop.load(Relaxed) {
            let mut watched = self.watched.lock();
            self.read_notifications(&mut watched);
            let (changes, ends) =
                (std::mem::take(&mut watched.changes), watched.registry.take_changed());
            drop(watched);
            if changes.contains(&Change::Overflow) || interfaces.is_none() {
                *interfaces = Interfaces::read_all().ok();
            } else if let Some(interfaces) = interfaces {
                let indexes = HashSet::from_iter(changes.iter().filter_map(Change::ifindex));
                for change in changes {
                    interfaces.apply(change);
                }
                interfaces.forget_deleted(&indexes);
            }
            let Some(interfaces) = interfaces else {
                let registry = &mut self.watched.lock().registry;
                return registry.apply(&Change::Overflow, now());
            };
            self.inspect(interfaces, ends);
            let watched = self.watched.lock();
            if watched.changes.is_empty() && !watched.registry.has_changed_ends() {
                return;
            }
        }
    }

    fn poll(&self, interfaces: Option<&Interfaces>) {
        let start = now();
        let sockets = list_sockets();
        let mut watched = self.watched.lock();
        let registry = &mut watched.registry;
        registry.set_sockets(sockets, start, now());
        let ends = registry.next_round();
        drop(watched);
        if let Some(interfaces) = interfaces {
            self.inspect(interfaces, ends);
        }
    }

    fn run(&self, epoll: &Epoll) {
        let (mut interfaces, mut next_poll, mut interval) = (None, None, POLL_INTERVAL);
        while !self.must_stop.load(Relaxed) {
            if next_poll.take_if(|time| now() >= *time).is_some() {
                let cpu_time = thread_cpu_time();
                self.were_used.store(false, Relaxed);
                self.poll(interfaces.as_ref());
                let cost = thread_cpu_time().saturating_sub(cpu_time);
                interval = (cost * POLL_SHARE).clamp(POLL_INTERVAL, MAX_POLL_INTERVAL);
            }
            self.follow_changes(&mut interfaces);
            if self.were_used.load(Relaxed) || self.watched.lock().registry.needs_polling() {
                next_poll.get_or_insert(now() + interval);
            }
            let wait = next_poll.map(|time: Time| time.since(now()).as_millis() as u16 + 1);
            let _ = epoll.wait(&mut [EpollEvent::empty()], EpollTimeout::from(wait));
            let _ = self.wakeup.read();
        }
    }
}

impl Monitor for Shared {
    #[inline]
    fn catch_up(&self) {
        let time = now();
        let is_due = || time.0 >= self.next_check.load(Acquire);
        if is_due() {
            let watched = &mut *self.watched.lock();
            // Another thread may have just done it.
            if is_due() {
                self.check(watched, time);
            }
        }
    }

    fn catch_up_in_advance(&self) -> bool {
        self.check(&mut self.watched.lock(), now())
    }

    fn expect_change(&self) {
        let _no_check_is_running = self.watched.lock();
        self.next_check.store(0, Relaxed);
    }

    fn note_use(&self) {
        if !self.were_used.swap(true, Relaxed) {
            self.wake();
        }
    }

    fn hand_over(&self, queue: Arc<LinkQueue>) {
        (self.hand_over)(queue);
    }

    fn status(&self, ifindex: u32) -> Option<LinkStatus> {
        self.catch_up();
        self.watched.lock().registry.status(ifindex)
    }
}

/// Makes links between its ports direct. Its thread stops when it is dropped.
pub(in crate::port) struct LinkMonitor {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl LinkMonitor {
    /// `hand_over` must have a forwarding thread serve the queue that it is given.
    pub(in crate::port) fn start(
        hand_over: impl Fn(Arc<LinkQueue>) + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let sockets = list_sockets().map_err(|error| {
            io::Error::other(format!(
                "captures cannot be found: {error} (that needs CONFIG_PACKET_DIAG; try `modprobe \
                 af_packet_diag`)"
            ))
        })?;
        let mut registry = Registry::default();
        registry.set_sockets(Ok(sockets), now(), now());
        let counter = SocketCounter::open().ok();
        let shared = Arc::new(Shared {
            next_check: 0.into(),
            watched: Watched { registry, changes: Vec::new(), counter, next_listing: Time::ZERO }
                .into(),
            notifications: Notifications::subscribe()?,
            were_used: false.into(),
            must_stop: false.into(),
            wakeup: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?,
            hand_over: Box::new(hand_over),
        });
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        for descriptor in [shared.wakeup.as_fd(), shared.notifications.0.as_fd()] {
            epoll.add(descriptor, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        }
        let (builder, monitor) = (std::thread::Builder::new().name("links".into()), shared.clone());
        let thread = builder.spawn(move || monitor.run(&epoll))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// Adds a port, if its interface is a veth.
    pub(in crate::port) fn add(&self, device: &Arc<Device>, ingress: &Arc<IngressPort>) {
        let Some(link) = Link::by_index(device.ifindex).ok().filter(|link| link.is_veth) else {
            return;
        };
        let end = device.link_end.get_or_init(|| LinkEnd::new(self.shared.clone()).into());
        let port = VethPort {
            name: link.name,
            end: end.clone(),
            ingress: ingress.clone(),
            device: Arc::downgrade(&(device.clone() as Arc<dyn Netdev>)),
            socket_inodes: device.sockets().map(|socket| socket.inode()).collect(),
            tcx_programs: matches!(device.ingress_drop, Some(IngressDrop::Tcx { .. })).into(),
        };
        self.shared.watched.lock().registry.add(device.ifindex, port, now());
        self.shared.wake();
    }

    pub(in crate::port) fn remove(&self, device: &Device) {
        self.shared.watched.lock().registry.remove(device.ifindex, now());
        self.shared.wake();
    }

    pub(in crate::port) fn set_qos(&self, device: &Device, has_qos: bool) {
        let registry = &mut self.shared.watched.lock().registry;
        registry.set_qos(device.ifindex, has_qos, now());
        if registry.needs_polling() {
            self.shared.wake();
        }
    }
}

impl Drop for LinkMonitor {
    fn drop(&mut self) {
        self.shared.must_stop.store(true, Relaxed);
        self.shared.wake();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
        // The ports in the registry refer back to the monitor.
        self.shared.watched.lock().registry = Registry::default();
    }
}
