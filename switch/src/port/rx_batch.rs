//! Collects the frames of one poll of a port, so that the pipeline can look them up together.

use super::{IngressPort, Transmitter};
use crate::{Frame, Scratch, Time};

/// A longer frame is forwarded at once. Its lookups are a small part of its cost, and every buffer
/// of a batch would in time grow to its length.
const MAX_FRAME_LEN: usize = 2048;

/// Frames that have been received, and are still to be forwarded.
#[derive(Default)]
pub(super) struct RxBatch {
    /// The first `length` buffers hold frames, and the others are kept for reuse.
    buffers: Vec<Frame>,
    length: usize,
}

impl RxBatch {
    pub(super) fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// Adds a copy of `frame`, unless it is too long. Returns whether it did.
    pub(super) fn push(&mut self, frame: &Frame) -> bool {
        if frame.len() > MAX_FRAME_LEN {
            return false;
        }
        if self.length == self.buffers.len() {
            self.buffers.push(Frame::default());
        }
        self.buffers[self.length].copy_from(frame);
        self.length += 1;
        true
    }

    /// Forwards the frames in order. The caller must not hold a [`Batch`](crate::Batch).
    ///
    /// The switch's lock is released whenever a frame must cross a patch port, and after each
    /// `max_outputs` outputs.
    pub(super) fn forward(
        &mut self,
        ingress: &IngressPort,
        now: Time,
        max_outputs: usize,
        scratch: &mut Scratch,
        transmitter: &mut Transmitter,
    ) {
        let mut frames = &mut self.buffers[..std::mem::take(&mut self.length)];
        let mut at_once = frames.len();
        while !frames.is_empty() {
            let limit = transmitter.outputs + max_outputs;
            transmitter.links.offer(frames);
            let done = ingress.forwarder.batch(now).receive_batch(
                ingress.number,
                &mut frames[..at_once],
                scratch,
                transmitter,
                |transmitter| transmitter.has_patch_frames() || transmitter.outputs >= limit,
            );
            transmitter.links.take_offered(frames);
            transmitter.forward_patch_frames();
            // A pause discards the lookups that were made in advance, and more pauses are likely.
            (frames, at_once) = (&mut frames[done..], 1);
        }
    }
}
