//! Patch ports: pairs of ports that are joined in memory, like Open vSwitch's `type=patch`.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::RwLock;

use super::{IngressPort, Netdev};
use crate::{Frame, TxMetadata};

/// How many patch ports in a row a frame may cross.
const MAX_HOPS: u32 = 64;
/// How many patch ports all copies of one frame may cross together. A long frame counts once for
/// each 2 KiB. This limit ends a loop of patch ports that floods.
const BUDGET: usize = 4096;
const MAX_SPARE_BUFFERS: usize = 64;

/// One end of a pair of patch ports. Its peer receives what is sent to it, on the same thread.
#[derive(Default)]
pub struct Patch {
    peer: RwLock<Option<Arc<IngressPort>>>,
}

impl Patch {
    /// Sets the peer. Without one, frames that are sent to this port are dropped.
    pub fn connect(&self, peer: Option<Arc<IngressPort>>) {
        *self.peer.write() = peer;
    }
}

impl Netdev for Patch {}

/// A frame that was sent to a patch port, and that the peer is still to receive.
pub(super) struct PatchFrame {
    pub(super) peer: Arc<IngressPort>,
    pub(super) frame: Frame,
    pub(super) metadata: TxMetadata,
    hops: u32,
}

/// Holds frames for patch ports until the sending switch's lock has been released.
#[derive(Default)]
pub(super) struct PatchQueue {
    /// Frames at their first patch port. Each starts with a full [`BUDGET`].
    first_hops: VecDeque<PatchFrame>,
    /// Frames that descend from the last one taken from `first_hops`, and share its budget.
    later_hops: VecDeque<PatchFrame>,
    /// The hop count of the frame that is being forwarded.
    current_hops: u32,
    used_budget: usize,
    spare_buffers: Vec<Frame>,
}

impl PatchQueue {
    /// Queues a copy of `frame`. Returns false if `patch` has no peer, or a limit is reached.
    pub(super) fn push(&mut self, patch: &Patch, frame: &Frame, metadata: TxMetadata) -> bool {
        self.used_budget += 1 + frame.len() / 2048;
        let within_limits = self.current_hops < MAX_HOPS && self.used_budget <= BUDGET;
        let Some(peer) = patch.peer.read().clone().filter(|_| within_limits) else { return false };
        let mut copy = self.spare_buffers.pop().unwrap_or_default();
        copy.copy_from(frame);
        let queue =
            if self.current_hops == 0 { &mut self.first_hops } else { &mut self.later_hops };
        queue.push_back(PatchFrame { peer, frame: copy, metadata, hops: self.current_hops + 1 });
        true
    }

    pub(super) fn has_frames(&self) -> bool {
        !self.first_hops.is_empty()
    }

    /// Takes the next frame to forward. Frames that are pushed before the next call count as its
    /// descendants.
    pub(super) fn pop(&mut self) -> Option<PatchFrame> {
        let next = self.later_hops.pop_front().or_else(|| {
            self.used_budget = 0;
            self.first_hops.pop_front()
        });
        self.current_hops = next.as_ref().map_or(0, |next| next.hops);
        next
    }

    /// Keeps a forwarded frame's buffer for reuse.
    pub(super) fn recycle(&mut self, frame: Frame) {
        if self.spare_buffers.len() < MAX_SPARE_BUFFERS {
            self.spare_buffers.push(frame);
        }
    }
}
