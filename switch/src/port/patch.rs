//! Patch ports: two ports joined in memory.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::RwLock;

use super::{IngressPort, Netdev};
use crate::Frame;

/// How many patch ports a frame may cross.
const MOST_HOPS: u32 = 64;
/// How much its copies may cross in all, in frames of up to 2 KiB. A loop that floods ends here.
const BUDGET: usize = 4096;

/// One end of a pair. What is sent to it arrives at its peer, on the same thread.
#[derive(Default)]
pub struct Patch(RwLock<Option<Arc<IngressPort>>>);

impl Patch {
    /// Gives it a peer, or takes its peer away.
    pub fn connect(&self, peer: Option<Arc<IngressPort>>) {
        *self.0.write() = peer;
    }
}

impl Netdev for Patch {}

pub(super) struct Crossing {
    pub(super) to: Arc<IngressPort>,
    pub(super) frame: Frame,
    hops: u32,
}

/// Frames on their way over patches. They wait until their switch's lock has been let go.
#[derive(Default)]
pub(super) struct Crossings {
    /// Those that came from outside, each with a budget of its own, and those that they led to.
    first: VecDeque<Crossing>,
    later: VecDeque<Crossing>,
    hops: u32,
    spent: usize,
    spare: Vec<Frame>,
}

impl Crossings {
    /// Says whether the frame will cross.
    pub(super) fn add(&mut self, patch: &Patch, frame: &Frame) -> bool {
        self.spent += 1 + frame.len() / 2048;
        let within_limits = self.hops < MOST_HOPS && self.spent <= BUDGET;
        let Some(to) = patch.0.read().clone().filter(|_| within_limits) else { return false };
        let mut copy = self.spare.pop().unwrap_or_default();
        copy.copy_from(frame);
        let queue = if self.hops == 0 { &mut self.first } else { &mut self.later };
        queue.push_back(Crossing { to, frame: copy, hops: self.hops + 1 });
        true
    }

    pub(super) fn are_waiting(&self) -> bool {
        !self.first.is_empty()
    }

    /// The next to be taken through its switch. Until the next call, it is the cause of all.
    pub(super) fn next(&mut self) -> Option<Crossing> {
        let next = self.later.pop_front().or_else(|| {
            self.spent = 0;
            self.first.pop_front()
        });
        self.hops = next.as_ref().map_or(0, |next| next.hops);
        next
    }

    pub(super) fn recycle(&mut self, frame: Frame) {
        if self.spare.len() < 64 {
            self.spare.push(frame);
        }
    }
}
