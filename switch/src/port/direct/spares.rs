//! One thread's unused frame buffers.
//!
//! There are two sizes, because a queue's limit counts whole buffers. Short frames in the buffers
//! of GSO frames would fill it at once.

use crate::Frame;

/// A longer frame needs a large buffer.
const MAX_SHORT_FRAME: usize = 2048;
const MAX_SMALL_BUFFER: usize = 8 << 10;
const MAX_SMALL_SPARES: usize = 1024;
const MAX_LARGE_SPARES: usize = 32;

#[derive(Default)]
pub(super) struct Spares {
    small: Vec<Frame>,
    large: Vec<Frame>,
}

/// Whether the frame's buffer has the size that [`Spares::take`] would choose for it.
#[inline]
pub(super) fn fits_its_buffer(frame: &Frame) -> bool {
    frame.len() > MAX_SHORT_FRAME || frame.footprint() <= MAX_SMALL_BUFFER
}

impl Spares {
    /// Takes a buffer for a frame of `length` bytes.
    #[inline]
    pub(super) fn take(&mut self, length: usize) -> Frame {
        let spares = if length > MAX_SHORT_FRAME { &mut self.large } else { &mut self.small };
        spares.pop().unwrap_or_default()
    }

    /// Takes the contents of `frame`, which stays usable as a buffer.
    pub(super) fn take_from(&mut self, frame: &mut Frame) -> Frame {
        let mut taken = self.take(frame.len());
        if fits_its_buffer(frame) {
            std::mem::swap(frame, &mut taken);
        } else {
            taken.copy_from(frame);
        }
        taken
    }

    #[inline]
    pub(super) fn put_back(&mut self, frame: Frame) {
        let (spares, limit) = match frame.footprint() {
            0 => return,
            1..=MAX_SMALL_BUFFER => (&mut self.small, MAX_SMALL_SPARES),
            _ => (&mut self.large, MAX_LARGE_SPARES),
        };
        if spares.len() < limit {
            spares.push(frame);
        }
    }
}
