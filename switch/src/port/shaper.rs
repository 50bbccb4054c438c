//! A port's QoS queues and their scheduler. This module has no I/O and no clock.
//!
//! The queues share a link as the classes of Linux's HTB do. A queue that is below its minimum rate
//! sends first. The remaining rate goes to the queues with the lowest priority number, in
//! proportion to their minimum rates.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use crate::{Count, Frame, Time};

/// A queue holds 1,000 full-size frames, like Linux's default `txqueuelen`.
const QUEUE_FRAMES: usize = 1000;
const QUEUE_BYTES: usize = QUEUE_FRAMES * 1514;
const PORT_BYTES: usize = 64 << 20;
/// A rate limit may catch up on this much unused time, so that a late timer does not lower the
/// rate.
const SLACK: Duration = Duration::from_millis(5);
/// A GSO frame that would take longer than this to send is segmented, so that frames of other
/// queues can be sent between its segments.
const MAX_GSO_SEND_TIME: Duration = Duration::from_micros(250);

/// The settings of one queue, as in OVSDB's `Queue` table. Rates are in bits per second.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueSettings {
    /// The guaranteed rate (OFPQT_MIN_RATE).
    pub min_rate: Option<u64>,
    /// The maximum rate (OFPQT_MAX_RATE).
    pub max_rate: Option<u64>,
    /// How many bits the queue may send at once after a pause.
    pub burst: u64,
    /// The queue with the lowest number gets unused bandwidth first.
    pub priority: u32,
}

/// A port's queues, as in OVSDB's `QoS` table. Queue 0 always exists, and also takes the frames for
/// queues that do not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Qos {
    /// The maximum rate of all queues together, in bits per second.
    pub max_rate: Option<u64>,
    /// The queues, by queue id.
    pub queues: BTreeMap<u32, QueueSettings>,
}

/// A queue's settings and counters (`struct ofp_queue_stats`).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueInfo {
    /// The queue id.
    pub id: u32,
    /// The queue's rates and priority.
    pub settings: QueueSettings,
    /// The frames that the queue has sent.
    pub sent: Count,
    /// The frames that were dropped because the queue was full (`tx_errors`).
    pub drops: u64,
    /// When the queue was created.
    pub added: Time,
}

/// Enforces one rate.
#[derive(Default)]
struct RateLimiter {
    /// When the rate next allows a frame.
    next_send: Time,
}

fn time_for(bits: u64, rate: u64) -> Duration {
    Duration::from_secs_f64((bits as f64 / rate.max(1) as f64).min(3600.0))
}

impl RateLimiter {
    /// Allows a frame at once, so that a new rate does not wait for the old one.
    fn reset(&mut self, now: Time) {
        self.next_send = self.next_send.min(now);
    }

    /// Accounts for `bits` that were sent.
    fn charge(&mut self, bits: u64, rate: Option<u64>, burst: u64, now: Time) {
        if let Some(rate) = rate {
            let credit = SLACK.max(time_for(burst, rate));
            let earliest = Time::ZERO + now.since(Time::ZERO + credit);
            self.next_send = self.next_send.max(earliest) + time_for(bits, rate);
        }
    }
}

struct Queue {
    info: QueueInfo,
    frames: VecDeque<Frame>,
    bytes: usize,
    min_rate_limiter: RateLimiter,
    max_rate_limiter: RateLimiter,
    /// The unused bandwidth that the queue has had so far, divided by its weight, as in weighted
    /// fair queueing.
    virtual_time: f64,
}

/// The queue with the lowest rank sends next. The fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// Whether the queue has had its minimum rate, so that it would use spare bandwidth.
    is_borrowing: bool,
    priority: u32,
    /// When the queue's minimum rate became due or, if it is borrowing, its virtual time.
    time: u64,
    id: u32,
}

#[derive(Default)]
pub(super) struct Shaper {
    max_rate: Option<u64>,
    port_limiter: RateLimiter,
    queues: BTreeMap<u32, Queue>,
    backlogged: BTreeSet<u32>,
    bytes: usize,
    virtual_time: f64,
    spare_buffers: Vec<Frame>,
}

impl Shaper {
    /// Applies `qos`. Queues that remain keep their frames and counters.
    pub(super) fn configure(&mut self, qos: &Qos, now: Time) {
        let mut wanted = qos.queues.clone();
        wanted.entry(0).or_default();
        self.queues.retain(|id, _| wanted.contains_key(id));
        self.backlogged.retain(|id| wanted.contains_key(id));
        self.bytes = self.queues.values().map(|queue| queue.bytes).sum();
        self.max_rate = qos.max_rate;
        self.port_limiter.reset(now);
        for (id, settings) in wanted {
            let queue = self.queues.entry(id).or_insert_with(|| {
                let (settings, sent, frames, min_rate_limiter, max_rate_limiter) =
                    Default::default();
                let info = QueueInfo { id, settings, sent, drops: 0, added: now };
                Queue {
                    info,
                    frames,
                    bytes: 0,
                    min_rate_limiter,
                    max_rate_limiter,
                    virtual_time: 0.0,
                }
            });
            queue.min_rate_limiter.reset(now);
            queue.max_rate_limiter.reset(now);
            queue.info.settings = settings;
        }
    }

    /// How many frames are waiting. Each segment of a GSO frame counts as one.
    pub(super) fn backlog(&self) -> u64 {
        self.queues
            .values()
            .flat_map(|queue| &queue.frames)
            .map(|frame| frame.count().packets)
            .sum()
    }

    pub(super) fn has_queue(&self, id: u32) -> bool {
        self.queues.contains_key(&id)
    }

    pub(super) fn queues(&self) -> Vec<QueueInfo> {
        self.queues.values().map(|queue| queue.info.clone()).collect()
    }

    /// Returns how many frames were dropped because the queue was full, counted in segments.
    pub(super) fn enqueue(&mut self, id: u32, frame: &Frame) -> u64 {
        let (id, count) = (if self.queues.contains_key(&id) { id } else { 0 }, frame.count());
        let Some(queue) = self.queues.get_mut(&id) else { return count.packets };
        let slowest = queue.info.settings.max_rate.into_iter().chain(self.max_rate).min();
        let must_segment = count.packets > 1
            && slowest.is_some_and(|rate| time_for(count.bytes * 8, rate) > MAX_GSO_SEND_TIME);
        for index in 0..if must_segment { count.packets } else { 1 } {
            if queue.frames.len() >= QUEUE_FRAMES
                || queue.bytes >= QUEUE_BYTES
                || self.bytes >= PORT_BYTES
            {
                queue.info.drops += count.packets - index;
                return count.packets - index;
            }
            let mut copy = self.spare_buffers.pop().unwrap_or_default();
            if must_segment {
                frame.segment_into(index as usize, &mut copy)
            } else {
                copy.copy_from(frame)
            }
            (queue.bytes, self.bytes) = (queue.bytes + copy.len(), self.bytes + copy.len());
            queue.frames.push_back(copy);
            if self.backlogged.insert(id) {
                queue.virtual_time = queue.virtual_time.max(self.virtual_time);
            }
        }
        0
    }

    /// Calls `send` with each frame that the rates allow by `now`.
    pub(super) fn dequeue(&mut self, now: Time, mut send: impl FnMut(&Frame)) {
        while self.port_limiter.next_send <= now {
            let allowed = self
                .backlogged
                .iter()
                .map(|id| &self.queues[id])
                .filter(|q| q.max_rate_limiter.next_send <= now);
            let rank = |queue: &Queue| {
                let is_below_min = queue.info.settings.min_rate.is_some()
                    && queue.min_rate_limiter.next_send <= now;
                let time = if is_below_min {
                    queue.min_rate_limiter.next_send.0
                } else {
                    queue.virtual_time.to_bits()
                };
                Rank {
                    is_borrowing: !is_below_min,
                    priority: queue.info.settings.priority,
                    time,
                    id: queue.info.id,
                }
            };
            let Some(Rank { is_borrowing, id, .. }) = allowed.map(rank).min() else { return };
            let Some(queue) = self.queues.get_mut(&id) else { return };
            let Some(frame) = queue.frames.pop_front() else { return };
            let (count, QueueSettings { min_rate, max_rate, burst, .. }) =
                (frame.count(), queue.info.settings.clone());
            let bits = count.bytes * 8;
            self.port_limiter.charge(bits, self.max_rate, 0, now);
            queue.max_rate_limiter.charge(bits, max_rate, burst, now);
            if is_borrowing {
                self.virtual_time = queue.virtual_time;
                // As in Open vSwitch, a queue without a minimum rate has the weight of one
                // full-size frame per second.
                queue.virtual_time += bits as f64 / min_rate.unwrap_or(0).max(12_000) as f64;
            } else {
                queue.min_rate_limiter.charge(bits, min_rate, burst, now);
            }
            queue.info.sent.packets += count.packets;
            queue.info.sent.bytes += count.bytes;
            (queue.bytes, self.bytes) = (queue.bytes - frame.len(), self.bytes - frame.len());
            if queue.frames.is_empty() {
                self.backlogged.remove(&id);
            }
            send(&frame);
            if self.spare_buffers.len() < 64 && frame.footprint() < 4096 {
                self.spare_buffers.push(frame);
            }
        }
    }

    /// When the rates next allow a waiting frame to be sent.
    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.backlogged
            .iter()
            .map(|id| self.queues[id].max_rate_limiter.next_send.max(self.port_limiter.next_send))
            .min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The Mb/s that queues of `(min, max, priority)` get on a link of 100 Mb/s, if none is ever
    /// empty.
    fn shares<const N: usize>(queues: [(u64, u64, u32); N]) -> [u64; N] {
        let rate = |megabits: u64| (megabits > 0).then_some(megabits * 1_000_000);
        let settings = |(min, max, priority)| QueueSettings {
            min_rate: rate(min),
            max_rate: rate(max),
            burst: 0,
            priority,
        };
        let qos = Qos { max_rate: rate(100), queues: (0..).zip(queues.map(settings)).collect() };
        let (mut shaper, mut now, frame) = (Shaper::default(), Time::ZERO, Frame::new(&[0; 1000]));
        shaper.configure(&qos, now);
        while now.since(Time::ZERO).as_secs() < 2 {
            for id in 0..N as u32 {
                while shaper.enqueue(id, &frame) == 0 {}
            }
            shaper.dequeue(now, |_| {});
            now = shaper.next_deadline().unwrap();
        }
        std::array::from_fn(|id| (shaper.queues()[id].sent.bytes * 4 + 500_000) / 1_000_000)
    }

    #[test]
    fn the_link_is_shared_by_minimum_maximum_and_priority() {
        assert_eq!(shares([(0, 0, 0), (0, 0, 0)]), [50, 50]);
        assert_eq!(shares([(0, 10, 0), (0, 30, 0)]), [10, 30]);
        assert_eq!(shares([(10, 0, 0), (40, 0, 0)]), [20, 80]);
        assert_eq!(shares([(30, 0, 1), (0, 0, 0)]), [30, 70]);
        assert_eq!(shares([(0, 0, 0), (70, 80, 0), (5, 5, 0)]), [15, 80, 5]);
    }
}
