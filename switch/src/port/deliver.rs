//! Turns the result of a read into the frames that the pipeline gets.

use super::rx_result::RxResult;
use super::{DropReason, IngressPort};
use crate::Frame;

/// Calls `forward` with a received frame, or with each part of one that must be split. Counts a
/// frame that cannot be forwarded as dropped.
#[inline]
pub(super) fn deliver(
    result: RxResult,
    frame: &mut Frame,
    part: &mut Frame,
    ingress: &IngressPort,
    mut forward: impl FnMut(&mut Frame),
) {
    let split = match result {
        RxResult::Frame if !frame.is_big_tcp() => return forward(frame),
        RxResult::Frame => frame.split_big_tcp(part, forward),
        RxResult::SctpPackets(count) => frame.split_sctp(count, part, forward),
        RxResult::Malformed => None,
        RxResult::Dropped => return ingress.counters.dropped(DropReason::RingFull, 1),
        RxResult::Empty | RxResult::Closed => return,
    };
    if split.is_none() {
        ingress.counters.dropped(DropReason::Malformed, 1);
    }
}
