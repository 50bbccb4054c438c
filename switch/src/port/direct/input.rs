//! Passes the frames in the queues of links through the switches that receive them.
//!
//! A thread gives its queues turns of one batch each, for a limited time. Frames that circle in a
//! loop therefore get the same share as other ports' frames, and the thread still hears commands.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use super::queue::{LinkQueue, ReadEnd};
use super::spares::Spares;
use crate::port::deliver::deliver;
use crate::port::rx_result::RxResult;
use crate::port::{Device, Transmitter, now};
use crate::{Egress, Frame, Scratch, Time};

/// How long a thread serves queues before it looks at its ports again. A port's receive ring fills
/// in about a millisecond.
const TIME_SLICE: Duration = Duration::from_micros(250);

// A turn ends when it reaches any of these three limits.
const TURN_FRAMES: usize = 64;
const TURN_BYTES: usize = 256 << 10;
const TURN_OUTPUTS: usize = 1024;

/// The buffers that one thread uses for all its queues.
#[derive(Default)]
pub(in crate::port) struct DirectInput {
    batch: Vec<Frame>,
    frame: Frame,
    /// Holds each part of a frame that must be split.
    part: Frame,
    scratch: Scratch,
}

impl DirectInput {
    /// Serves the queues of `transmitter`'s thread until they are empty or the time slice is over.
    pub(in crate::port) fn run(&mut self, transmitter: &mut Transmitter) {
        let start = now();
        let mut time = start;
        while let Some(queue) = transmitter.links.served.pop_front() {
            if self.take_turn(&queue, transmitter, time) {
                transmitter.links.served.push_back(queue);
            }
            time = now();
            if time.since(start) >= TIME_SLICE {
                return;
            }
        }
    }

    /// Forwards one batch. Returns whether the queue needs another turn.
    fn take_turn(&mut self, queue: &LinkQueue, transmitter: &mut Transmitter, now: Time) -> bool {
        let has_held_frames = queue.take(&mut self.batch, TURN_FRAMES, TURN_BYTES);
        let receiver = &queue.receiver;
        transmitter.set_upcall_queue(&receiver.upcalls);
        let mut at_once = self.batch.len();
        while !self.batch.is_empty() && transmitter.outputs < TURN_OUTPUTS {
            transmitter.links.offer(&self.batch);
            let done = receiver.forwarder.batch(now).receive_batch(
                receiver.number,
                &mut self.batch[..at_once],
                &mut self.scratch,
                transmitter,
                |transmitter| transmitter.has_patch_frames() || transmitter.outputs >= TURN_OUTPUTS,
            );
            transmitter.links.take_batch(&mut self.batch, done);
            // A pause discards the lookups that were made in advance, and more pauses are likely.
            at_once = 1;
            transmitter.forward_patch_frames();
        }
        transmitter.flush();
        let is_served = queue.end_turn(&mut self.batch);
        if has_held_frames {
            self.read_kernel(queue, transmitter, now);
        }
        is_served
    }

    /// Moves a batch from the sockets of the queue's receiver into the queue.
    fn read_kernel(&mut self, queue: &LinkQueue, transmitter: &mut Transmitter, now: Time) {
        let netdev = queue.device.upgrade().map(|netdev| netdev as Arc<dyn Any + Send + Sync>);
        let device = netdev.and_then(|netdev| netdev.downcast::<Device>().ok());
        let (mut frames, spares) = (Vec::new(), &mut transmitter.links.spares);
        // This thread serves the queue already.
        _ = queue.read_kernel(&mut frames, now, |frames| {
            let Some(device) = &device else { return ReadEnd::Closed };
            // While the port had tc filters, its frames arrived at a TAP.
            let tap = device.tc_tap.get().map(|tap| self.read(tap, queue, frames, spares));
            tap.filter(|&end| end == ReadEnd::Budget)
                .unwrap_or_else(|| self.read(device, queue, frames, spares))
        });
    }

    /// Does what a poll of `device` does, but passes the frames through `queue`. Returns false if
    /// the device's interface has been deleted.
    pub(in crate::port) fn poll(
        &mut self,
        device: &Device,
        queue: Arc<LinkQueue>,
        transmitter: &mut Transmitter,
        now: Time,
    ) -> bool {
        let (mut frames, mut end) = (std::mem::take(&mut self.batch), ReadEnd::Empty);
        let must_serve = queue.read_kernel(&mut frames, now, |frames| {
            end = self.read(device, &queue, frames, &mut transmitter.links.spares);
            // The port has another source if it has or had tc filters.
            if device.tc_tap.get().is_some() { ReadEnd::Budget } else { end }
        });
        frames.clear();
        self.batch = frames;
        if must_serve {
            transmitter.links.serve(queue);
        }
        end != ReadEnd::Closed
    }

    fn read(
        &mut self,
        device: &Device,
        queue: &LinkQueue,
        frames: &mut Vec<Frame>,
        spares: &mut Spares,
    ) -> ReadEnd {
        let (frame, mut bytes) = (&mut self.frame, 0);
        for _ in 0..TURN_FRAMES {
            match device.receive(frame) {
                RxResult::Empty => return ReadEnd::Empty,
                RxResult::Closed => return ReadEnd::Closed,
                RxResult::Frame | RxResult::SctpPackets(_) if device.vlans.will_receive(frame) => {}
                result => {
                    bytes += frame.len();
                    deliver(result, frame, &mut self.part, &queue.receiver, |frame| {
                        frames.push(spares.take_from(frame));
                    });
                }
            }
            if bytes >= TURN_BYTES {
                break;
            }
        }
        ReadEnd::Budget
    }
}
