//! Merges the packets of many flows by time. It holds only the flows that have started and not
//! ended, and makes each packet when it is due.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use slab::Slab;

/// The limit on the packets of one flow, which keeps a wrong count from running for years.
pub(super) const MAX_FLOW_PACKETS: u64 = 1_000_000_000;
/// A run with more packets than this takes minutes, which deserves a warning at its start.
pub(super) const MANY_PACKETS: u64 = 500_000_000;

/// A flow's next packet. Of two packets with the same time, that of the older flow comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    time: u64,
    order: u32,
    slot: u32,
}

pub(super) struct Schedule<F> {
    due: BinaryHeap<Reverse<Due>>,
    flows: Slab<F>,
    started: u32,
}

impl<F> Schedule<F> {
    pub(super) fn new() -> Self {
        Self { due: BinaryHeap::new(), flows: Slab::new(), started: 0 }
    }

    /// The number of flows that have started and not ended.
    pub(super) fn active(&self) -> usize {
        self.due.len()
    }

    /// The number of flows that have started.
    pub(super) fn started(&self) -> usize {
        self.started as usize
    }

    /// Whether a flow that starts at `time` must be started before the next packet is taken.
    pub(super) fn is_next(&self, time: u64) -> bool {
        self.due.peek().is_none_or(|Reverse(due)| time < due.time)
    }

    pub(super) fn start(&mut self, time: u64, flow: F) {
        let slot = self.flows.insert(flow) as u32;
        self.due.push(Reverse(Due { time, order: self.started, slot }));
        self.started += 1;
    }

    /// Calls `send` with the flow whose packet is due first, and with that packet's time. `send`
    /// returns the time of the flow's next packet, if it has one. The result says whether any flow
    /// was active.
    #[inline]
    pub(super) fn send_next(&mut self, send: impl FnOnce(&mut F, u64) -> Option<u64>) -> bool {
        let Some(mut first) = self.due.peek_mut() else { return false };
        let Due { time, slot, .. } = first.0;
        match send(&mut self.flows[slot as usize], time) {
            Some(next) => first.0.time = next,
            None => {
                PeekMut::pop(first);
                self.flows.remove(slot as usize);
            }
        }
        true
    }
}

/// The packets and bytes that a flow has yet to send.
#[derive(Clone, Copy)]
pub(super) struct Remaining {
    pub(super) packets: u64,
    pub(super) bytes: u64,
}

impl Remaining {
    /// Takes one packet, and returns its length. The lengths of a flow's packets differ by at most
    /// one, and add up to its bytes.
    #[inline]
    pub(super) fn take_packet(&mut self) -> u32 {
        let length = self.bytes / self.packets;
        self.packets -= 1;
        self.bytes -= length;
        length as u32
    }
}
