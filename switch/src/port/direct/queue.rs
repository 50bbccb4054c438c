//! The frames that are on their way in one direction of a link.
//!
//! Any thread may add frames, but one thread at a time serves the queue. It gives the queue up only
//! after it has sent on what it took, so frames stay in order however ports are spread over threads.
//!
//! Frames that the kernel has carried enter the same queue when they are read. So when a link goes
//! back to the kernel, they wait behind the direct frames. When it becomes direct again, the direct
//! frames are held apart until the kernel has delivered the earlier ones.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use crate::port::{DropReason, IngressPort, Netdev};
use crate::{Frame, Time};

/// A queue drops further frames when it has this many, or this much memory in their buffers.
pub(super) const MAX_FRAMES: usize = 1024;
pub(super) const MAX_BYTES: usize = 8 << 20;
/// Each queue may always use this much memory, so that a storm elsewhere cannot close it.
const GUARANTEED_BYTES: usize = 512 << 10;
/// What all queues together may use beyond that.
pub(super) const MAX_SHARED_BYTES: usize = 64 << 20;
static SHARED_BYTES: AtomicUsize = AtomicUsize::new(0);

/// How long after a send the frame may still be on its way to the peer's socket. A veth delivers it
/// before the call returns, unless the kernel has deferred that to `ksoftirqd`.
pub(super) const KERNEL_DELAY: Duration = Duration::from_millis(1);
/// More frames than a port's sockets can hold. Once so many were read, none of ours is left there,
/// even if another sender never lets the sockets become empty.
const MAX_KERNEL_FRAMES: usize = 32_768;
/// An empty queue keeps room for this many frames.
const KEPT_CAPACITY: usize = 128;

#[derive(Default)]
struct Fifo {
    frames: VecDeque<Frame>,
    bytes: usize,
}

impl Fifo {
    fn set_bytes(&mut self, bytes: usize) {
        let shared = |bytes: usize| bytes.saturating_sub(GUARANTEED_BYTES);
        let change = shared(bytes).wrapping_sub(shared(self.bytes));
        if change != 0 {
            SHARED_BYTES.fetch_add(change, Relaxed);
        }
        self.bytes = bytes;
    }

    /// Moves frames from the start of `frames` to the back, and leaves those that do not fit.
    fn admit(&mut self, frames: &mut Vec<Frame>) {
        let (mut count, mut bytes) = (0, self.bytes);
        for frame in frames.iter().take(MAX_FRAMES.saturating_sub(self.frames.len())) {
            let is_shared_used_up = || SHARED_BYTES.load(Relaxed) >= MAX_SHARED_BYTES;
            if bytes >= GUARANTEED_BYTES && (bytes >= MAX_BYTES || is_shared_used_up()) {
                break;
            }
            (count, bytes) = (count + 1, bytes + frame.footprint());
        }
        if self.frames.is_empty() && count == frames.len() {
            self.exchange(frames);
        } else {
            self.frames.extend(frames.drain(..count));
        }
        self.set_bytes(bytes);
    }

    /// Exchanges all frames with those of `other`. That usually moves none of them in memory.
    fn exchange(&mut self, other: &mut Vec<Frame>) {
        *other = std::mem::replace(&mut self.frames, std::mem::take(other).into()).into();
    }

    fn is_half_full(&self) -> bool {
        self.frames.len() >= MAX_FRAMES / 2 || self.bytes >= MAX_BYTES / 2
    }
}

impl Drop for Fifo {
    fn drop(&mut self) {
        self.set_bytes(0);
    }
}

/// What is known of frames that were sent through the kernel and may not have been read yet.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct KernelFrames {
    /// By this time, all have reached the receiver's sockets.
    delivered_by: Time,
    /// How many frames have been read from those since then.
    read: usize,
}

#[derive(Default)]
struct State {
    ready: Fifo,
    /// Direct frames that were sent after frames that the kernel may still have.
    held: Fifo,
    in_kernel: Option<KernelFrames>,
    /// How many transmitters have chosen the kernel, and have not been flushed yet.
    kernel_senders: usize,
    /// Whether a thread serves the queue, or has been told to.
    is_served: bool,
    is_closed: bool,
}

impl State {
    /// Returns whether the caller must now have the queue served.
    fn claim(&mut self) -> bool {
        self.has_frames() && !std::mem::replace(&mut self.is_served, true)
    }

    fn has_frames(&self) -> bool {
        !(self.ready.frames.is_empty() && self.held.frames.is_empty())
    }

    fn expect_kernel_frames(&mut self, now: Time) {
        self.in_kernel = Some(KernelFrames { delivered_by: now + KERNEL_DELAY, read: 0 });
    }
}

/// How a read of the receiver's sockets ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReadEnd {
    Empty,
    Budget,
    /// The interface has been deleted.
    Closed,
}

pub(in crate::port) struct LinkQueue {
    state: Mutex<State>,
    pub(super) receiver: Arc<IngressPort>,
    /// The receiver's device. The reference is weak because closing a device waits for all others.
    pub(super) device: Weak<dyn Netdev>,
    /// Held from reading the device until the frames are in the queue, which keeps them in order.
    reading: Mutex<()>,
}

impl LinkQueue {
    pub(super) fn new(receiver: Arc<IngressPort>, device: Weak<dyn Netdev>) -> Arc<Self> {
        Arc::new(Self { state: Mutex::default(), receiver, device, reading: Mutex::default() })
    }

    /// Counts frames that did not fit, as the kernel's are counted when a receive ring is full.
    fn count_dropped(&self, frames: &[Frame]) {
        if !frames.is_empty() {
            let packets = frames.iter().map(|frame| frame.count().packets).sum();
            self.receiver.counters.dropped(DropReason::RingFull, packets);
        }
    }

    /// Takes direct frames, and leaves those that are dropped. Returns whether the caller must have
    /// the queue served.
    #[must_use]
    pub(super) fn push(&self, frames: &mut Vec<Frame>) -> bool {
        let state = &mut *self.state.lock();
        if state.in_kernel.is_some() || state.kernel_senders > 0 {
            state.held.admit(frames);
        } else {
            state.ready.admit(frames);
        }
        self.count_dropped(frames);
        state.claim()
    }

    /// Asks to send through the kernel. That is refused while direct frames are held, because it
    /// would overtake them. If it is allowed, [`end_kernel_send`](Self::end_kernel_send) must follow.
    pub(super) fn begin_kernel_send(&self) -> bool {
        let mut state = self.state.lock();
        let is_allowed = state.held.frames.is_empty();
        state.kernel_senders += usize::from(is_allowed);
        is_allowed
    }

    pub(super) fn end_kernel_send(&self, now: Time) {
        let mut state = self.state.lock();
        state.kernel_senders -= 1;
        state.expect_kernel_frames(now);
    }

    /// Notes that frames may have been sent through the kernel without asking, as QoS queues do.
    pub(super) fn expect_kernel_frames(&self, now: Time) {
        self.state.lock().expect_kernel_frames(now);
    }

    /// Adds the frames that `read` moves from the receiver's sockets to `frames`, and leaves there
    /// those that are dropped. If the kernel has no more, the held frames follow them. Returns
    /// whether the caller must have the queue served.
    #[must_use]
    pub(super) fn read_kernel(
        &self,
        frames: &mut Vec<Frame>,
        now: Time,
        read: impl FnOnce(&mut Vec<Frame>) -> ReadEnd,
    ) -> bool {
        let _reading = self.reading.lock();
        let before = self.state.lock().in_kernel;
        let end = read(frames);
        let state = &mut *self.state.lock();
        // Empty sockets prove nothing if a frame was sent while they were read.
        let is_quiet = state.kernel_senders == 0 && state.in_kernel == before;
        let must_hurry = state.held.is_half_full();
        let is_drained = state.in_kernel.as_mut().is_some_and(|kernel| {
            let is_delivered = is_quiet && (now >= kernel.delivered_by || must_hurry);
            kernel.read += if is_delivered { frames.len() } else { 0 };
            is_delivered && (end != ReadEnd::Budget || kernel.read >= MAX_KERNEL_FRAMES)
        });
        state.ready.admit(frames);
        self.count_dropped(frames);
        if is_drained {
            let mut held = std::mem::take(&mut state.held);
            state.ready.frames.append(&mut held.frames);
            state.ready.set_bytes(state.ready.bytes + held.bytes);
            state.in_kernel = None;
        }
        state.claim()
    }

    /// Fills the empty `batch` until it reaches one of the limits. Returns whether
    /// frames are held, which only [`read_kernel`](Self::read_kernel) ends.
    pub(super) fn take(&self, batch: &mut Vec<Frame>, max_frames: usize, max_bytes: usize) -> bool {
        let state = &mut *self.state.lock();
        if state.is_closed {
            (state.ready, state.held) = Default::default();
        }
        let (ready, mut count, mut bytes, mut memory) = (&mut state.ready, 0, 0, 0);
        for frame in ready.frames.iter().take(max_frames) {
            (count, bytes, memory) = (count + 1, bytes + frame.len(), memory + frame.footprint());
            if bytes >= max_bytes {
                break;
            }
        }
        if count == ready.frames.len() {
            ready.exchange(batch);
        } else {
            batch.extend(ready.frames.drain(..count));
        }
        ready.set_bytes(ready.bytes - memory);
        !state.held.frames.is_empty()
    }

    /// Ends a turn, and takes back the frames of its batch that were not forwarded. Returns whether
    /// the caller still serves the queue, because frames are left.
    #[must_use]
    pub(super) fn end_turn(&self, rest: &mut Vec<Frame>) -> bool {
        let state = &mut *self.state.lock();
        while let Some(frame) = rest.pop() {
            state.ready.set_bytes(state.ready.bytes + frame.footprint());
            state.ready.frames.push_front(frame);
        }
        state.is_served = state.has_frames();
        if !state.is_served {
            state.ready.frames.shrink_to(KEPT_CAPACITY);
        }
        state.is_served
    }

    /// Discards all frames from now on, because the receiver is no longer a port.
    pub(super) fn close(&self) {
        self.state.lock().is_closed = true;
    }
}
