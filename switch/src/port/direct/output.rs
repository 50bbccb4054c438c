//! The frames that a transmitter has for links between our own ports, in one batch for each link.
//!
//! The pipeline lends a frame to its egress and may go on to change it, so the frame cannot be taken
//! at once. It is [reserved](Frame::reserve) instead, and its buffer moves into the batch when the
//! pipeline has finished. Only a frame with several outputs, or one that is changed after its
//! output, is copied.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use hashbrown::HashMap;

use super::end::{LinkEnd, Monitor, Route, Wire};
use super::queue::{self, LinkQueue};
use super::spares::{Spares, fits_its_buffer};
use crate::frame::Offload;
use crate::port::{DropReason, PortCounters, now};
use crate::{Count, Frame, Time};

/// The control side sends a batch of this many frames without waiting for the flush.
const EARLY_BATCH: usize = 64;

/// For this long after a frame, another is expected. It spans the default interval of `ping`.
const BUSY_TIME: Duration = Duration::from_millis(1100);

struct LinkBatch {
    queue: Arc<LinkQueue>,
    sender: Arc<PortCounters>,
    /// This is `None` if the kernel carries the link's frames until the next flush.
    wire: Option<Wire>,
    /// A reserved frame has a gap here only if a copy follows it.
    frames: Vec<Frame>,
    /// The number of frames, with those that are reserved.
    length: usize,
    count: Count,
}

/// An offered frame that is to move into a batch.
struct Reservation {
    /// An index into the offered frames.
    offered: usize,
    /// An index into `DirectOutput::batches`, and one into that batch's frames.
    batch: usize,
    position: usize,
    offload: Offload,
}

#[derive(Default)]
pub(in crate::port) struct DirectOutput {
    batches: Vec<LinkBatch>,
    /// The index of each batch but the first, by the address of its sender's counters.
    batch_indexes: HashMap<usize, usize, foldhash::fast::FixedState>,
    /// The memory of the copies in all batches.
    copied_bytes: usize,
    /// The addresses of the frames that may be reserved.
    offered: Range<usize>,
    reservations: Vec<Reservation>,
    monitor: Option<Arc<dyn Monitor>>,
    /// Whether frames were sent since the last [`report_use`](Self::report_use).
    was_used: bool,
    /// Until this time, more frames are expected.
    busy_until: Time,
    /// Whether the thread serves the queues that it fills. The control side hands them over.
    pub(in crate::port) is_forwarding_thread: bool,
    /// The queues that this thread serves, in the order of their next turns.
    pub(super) served: VecDeque<Arc<LinkQueue>>,
    pub(super) spares: Spares,
    empty_batches: Vec<Vec<Frame>>,
}

impl DirectOutput {
    /// Lets the next outputs take the buffers of `frames`, until [`take_offered`](Self::take_offered).
    #[inline]
    pub(in crate::port) fn offer(&mut self, frames: &[Frame]) {
        let Range { start, end } = frames.as_ptr_range();
        self.offered = start.addr()..end.addr();
    }

    /// Moves the reserved ones of the offered `frames` into their batches, and puts unused buffers
    /// in their places.
    #[inline]
    pub(in crate::port) fn take_offered(&mut self, frames: &mut [Frame]) {
        self.offered = 0..0;
        if !self.reservations.is_empty() {
            self.move_reserved(frames);
        }
    }

    fn move_reserved(&mut self, frames: &mut [Frame]) {
        for Reservation { offered, batch, position, offload } in self.reservations.drain(..) {
            let (frame, batch) = (&mut frames[offered], &mut self.batches[batch].frames);
            frame.restore_reserved();
            frame.offload = offload;
            let spare = self.spares.take(frame.len());
            let moved = std::mem::replace(frame, spare);
            match batch.get_mut(position) {
                Some(gap) => *gap = moved,
                None => batch.push(moved),
            }
        }
    }

    /// Like [`take_offered`](Self::take_offered), but removes the first `done` frames. On most hops
    /// all frames go on to one link, and then none of them is moved by itself.
    pub(super) fn take_batch(&mut self, frames: &mut Vec<Frame>, done: usize) {
        let index = self.reservations.first().map_or(0, |first| first.batch);
        let is_in_place = |(place, each): (usize, &Reservation)| {
            each.batch == index && each.offered == place && each.position == place
        };
        let is_whole = self.reservations.len() == frames.len()
            && self.reservations.iter().enumerate().all(is_in_place);
        match self.batches.get_mut(index).filter(|batch| is_whole && batch.frames.is_empty()) {
            Some(batch) => {
                for (frame, reservation) in frames.iter_mut().zip(&self.reservations) {
                    frame.restore_reserved();
                    frame.offload = reservation.offload;
                }
                std::mem::swap(&mut batch.frames, frames);
                self.reservations.clear();
                self.offered = 0..0;
            }
            None => {
                self.take_offered(frames);
                for frame in frames.drain(..done) {
                    self.spares.put_back(frame);
                }
            }
        }
    }

    /// The index of the batch for the port with these counters, or `None` if it has lost its peer.
    #[inline]
    fn batch_index(&mut self, end: &LinkEnd, sender: &Arc<PortCounters>) -> Option<usize> {
        match self.batches.first() {
            Some(first) if Arc::ptr_eq(&first.sender, sender) => Some(0),
            _ => self.other_batch_index(end, sender),
        }
    }

    /// A link's mode is read once for each batch, so that a batch does not take both ways.
    fn other_batch_index(&mut self, end: &LinkEnd, sender: &Arc<PortCounters>) -> Option<usize> {
        let (key, index) = (Arc::as_ptr(sender).addr(), self.batches.len());
        if let Some(&known) = self.batch_indexes.get(&key) {
            return Some(known);
        }
        if index == 0 {
            self.was_used = true;
            self.monitor.get_or_insert_with(|| end.monitor.clone()).catch_up();
        }
        let mut pair = end.pair.lock();
        let pair = pair.as_mut()?;
        pair.was_used = true;
        let is_direct = pair.is_direct || !pair.outbound.begin_kernel_send();
        self.batches.push(LinkBatch {
            queue: pair.outbound.clone(),
            sender: sender.clone(),
            wire: is_direct.then_some(pair.wire),
            frames: self.empty_batches.pop().unwrap_or_default(),
            length: 0,
            count: Count::default(),
        });
        if index > 0 {
            self.batch_indexes.insert(key, index);
        }
        Some(index)
    }

    /// Takes `frame` if it returns [`Route::Direct`]. `sender` has the counters of `end`'s port.
    #[inline]
    pub(in crate::port) fn send(
        &mut self,
        end: &LinkEnd,
        sender: &Arc<PortCounters>,
        frame: &Frame,
    ) -> Route {
        let Some(index) = self.batch_index(end, sender) else { return Route::Kernel };
        let route = self.batches[index].wire.map_or(Route::Kernel, |wire| wire.route(frame));
        if route == Route::Direct {
            self.add(index, frame);
        }
        route
    }

    #[inline]
    fn add(&mut self, index: usize, frame: &Frame) {
        let (batch, address) = (&mut self.batches[index], std::ptr::from_ref(frame).addr());
        batch.count += frame.count();
        let may_move = fits_its_buffer(frame) && frame.has_usual_headroom();
        if may_move && self.offered.contains(&address) && frame.reserve() {
            self.reservations.push(Reservation {
                offered: (address - self.offered.start) / size_of::<Frame>(),
                batch: index,
                position: batch.length,
                offload: frame.offload,
            });
            batch.length += 1;
        } else {
            self.add_copy(index, frame);
        }
    }

    fn add_copy(&mut self, index: usize, frame: &Frame) {
        let batch = &mut self.batches[index];
        // One packet can have many thousands of outputs, for which the queues would have no room.
        if batch.length >= queue::MAX_FRAMES || self.copied_bytes >= queue::MAX_SHARED_BYTES {
            let packets = frame.count().packets;
            return batch.queue.receiver.counters.dropped(DropReason::RingFull, packets);
        }
        let mut copy = self.spares.take(frame.len());
        copy.fill(frame.bytes());
        copy.offload = frame.offload;
        self.copied_bytes += copy.footprint();
        batch.frames.resize_with(batch.length, Frame::default);
        batch.frames.push(copy);
        batch.length += 1;
        if !self.is_forwarding_thread && batch.length >= EARLY_BATCH {
            self.push_batch(index);
        }
    }

    fn push_batch(&mut self, index: usize) {
        let batch = &mut self.batches[index];
        batch.sender.sent(std::mem::take(&mut batch.count));
        batch.length = 0;
        if batch.queue.push(&mut batch.frames) {
            match &self.monitor {
                Some(monitor) if !self.is_forwarding_thread => {
                    monitor.hand_over(batch.queue.clone())
                }
                _ => self.served.push_back(batch.queue.clone()),
            }
        }
        for dropped in batch.frames.drain(..) {
            self.spares.put_back(dropped);
        }
    }

    /// Adds the batches to their queues. The frames for the kernel must have been sent.
    #[inline]
    pub(in crate::port) fn flush(&mut self) {
        if !self.batches.is_empty() {
            self.push_batches();
        }
    }

    fn push_batches(&mut self) {
        for index in 0..self.batches.len() {
            match &self.batches[index] {
                LinkBatch { wire: None, queue, .. } => queue.end_kernel_send(now()),
                _ => self.push_batch(index),
            }
        }
        self.empty_batches.extend(self.batches.drain(..).map(|batch| batch.frames));
        self.batch_indexes.clear();
        self.copied_bytes = 0;
    }

    /// Whether this thread serves a queue that has frames.
    #[inline]
    pub(in crate::port) fn has_work(&self) -> bool {
        !self.served.is_empty()
    }

    /// Makes this thread serve a queue that the control side has handed over.
    pub(in crate::port) fn serve(&mut self, queue: Arc<LinkQueue>) {
        self.served.push_back(queue);
    }

    /// Tells the monitor if frames were sent since the last call. That may wake its thread, so it is
    /// not done while a frame waits.
    pub(in crate::port) fn report_use(&mut self) {
        if let Some(monitor) = self.monitor.as_ref().filter(|_| std::mem::take(&mut self.was_used))
        {
            monitor.note_use();
            self.busy_until = now() + BUSY_TIME;
        }
    }

    /// Whether this thread has sent frames lately.
    pub(in crate::port) fn expects_frames(&self) -> bool {
        self.monitor.is_some() && now() < self.busy_until
    }

    /// While more frames are expected, has the monitor catch up before one waits for that. Returns
    /// whether to do so again soon.
    pub(in crate::port) fn catch_up_in_advance(&self) -> bool {
        let monitor = self.monitor.as_ref().filter(|_| self.expects_frames());
        monitor.is_some_and(|monitor| monitor.catch_up_in_advance())
    }
}

impl Drop for DirectOutput {
    fn drop(&mut self) {
        self.flush();
    }
}
