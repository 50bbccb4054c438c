//! A port's queues and their scheduler, with no I/O and no clock.
//!
//! It shares a link as HTB does. A queue below its minimum rate goes first. What is left goes
//! to the lowest priority number, and among equals in proportion to the minimum rates.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use crate::{Count, Frame, Time};

/// What a queue holds: as much as the kernel's default, 1,000 full frames.
const QUEUE_FRAMES: usize = 1000;
const QUEUE_BYTES: usize = QUEUE_FRAMES * 1514;
const PORT_BYTES: usize = 64 << 20;
/// Unused time that may be made up for, so that a late timer costs no rate.
const SLACK: Duration = Duration::from_millis(5);
/// An offloaded frame that would take longer than this is cut up, and others can get between.
const LONGEST_TURN: Duration = Duration::from_micros(250);

/// One queue's rates, in bits a second.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueSettings {
    /// What it gets before any queue gets more.
    pub min_rate: Option<u64>,
    /// What it never exceeds.
    pub max_rate: Option<u64>,
    /// The bits that it may send at once after a pause.
    pub burst: u64,
    /// The lowest gets the spare rate first.
    pub priority: u32,
}

/// A port's queues. Queue 0 is always there, and also takes the frames for those that are not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Qos {
    /// The bits a second of all queues together.
    pub max_rate: Option<u64>,
    /// By number.
    pub queues: BTreeMap<u32, QueueSettings>,
}

/// A queue as it was at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueInfo {
    /// Its number.
    pub id: u32,
    /// Its rates.
    pub settings: QueueSettings,
    /// The traffic that left it.
    pub sent: Count,
    /// The frames that found it full.
    pub drops: u64,
    /// When it was made.
    pub added: Time,
}

/// When a rate next allows a frame.
#[derive(Default)]
struct Pace(Time);

fn time_for(bits: u64, rate: u64) -> Duration {
    Duration::from_secs_f64((bits as f64 / rate.max(1) as f64).min(3600.0))
}

impl Pace {
    fn charge(&mut self, bits: u64, rate: Option<u64>, burst: u64, now: Time) {
        if let Some(rate) = rate {
            let credit = SLACK.max(time_for(burst, rate));
            let earliest = Time::ZERO + now.since(Time::ZERO + credit);
            self.0 = self.0.max(earliest) + time_for(bits, rate);
        }
    }
}

struct Queue {
    info: QueueInfo,
    frames: VecDeque<Frame>,
    bytes: usize,
    floor: Pace,
    ceiling: Pace,
    /// Its share so far of the spare rate, in virtual time.
    turn: f64,
}

#[derive(Default)]
pub(super) struct Shaper {
    max_rate: Option<u64>,
    link: Pace,
    queues: BTreeMap<u32, Queue>,
    waiting: BTreeSet<u32>,
    bytes: usize,
    turn: f64,
    spare: Vec<Frame>,
}

impl Shaper {
    /// Queues that stay keep their frames and counters.
    pub(super) fn configure(&mut self, qos: &Qos, now: Time) {
        let mut wanted = qos.queues.clone();
        wanted.entry(0).or_default();
        self.queues.retain(|id, _| wanted.contains_key(id));
        self.waiting.retain(|id| wanted.contains_key(id));
        self.bytes = self.queues.values().map(|queue| queue.bytes).sum();
        (self.max_rate, self.link.0) = (qos.max_rate, self.link.0.min(now));
        for (id, settings) in wanted {
            let queue = self.queues.entry(id).or_insert_with(|| {
                let (settings, sent, frames, floor, ceiling) = Default::default();
                let info = QueueInfo { id, settings, sent, drops: 0, added: now };
                Queue { info, frames, bytes: 0, floor, ceiling, turn: 0.0 }
            });
            (queue.floor.0, queue.ceiling.0) = (queue.floor.0.min(now), queue.ceiling.0.min(now));
            queue.info.settings = settings;
        }
    }

    /// How many of a wire's frames are waiting.
    pub(super) fn backlog(&self) -> u64 {
        self.queues
            .values()
            .flat_map(|queue| &queue.frames)
            .map(|frame| frame.count().packets)
            .sum()
    }

    pub(super) fn queues(&self) -> Vec<QueueInfo> {
        self.queues.values().map(|queue| queue.info.clone()).collect()
    }

    /// Returns how many of a wire's frames found no room.
    pub(super) fn enqueue(&mut self, id: u32, frame: &Frame) -> u64 {
        let (id, count) = (if self.queues.contains_key(&id) { id } else { 0 }, frame.count());
        let Some(queue) = self.queues.get_mut(&id) else { return count.packets };
        let slowest = queue.info.settings.max_rate.into_iter().chain(self.max_rate).min();
        let cut = count.packets > 1
            && slowest.is_some_and(|rate| time_for(count.bytes * 8, rate) > LONGEST_TURN);
        for index in 0..if cut { count.packets } else { 1 } {
            if queue.frames.len() >= QUEUE_FRAMES
                || queue.bytes >= QUEUE_BYTES
                || self.bytes >= PORT_BYTES
            {
                queue.info.drops += count.packets - index;
                return count.packets - index;
            }
            let mut copy = self.spare.pop().unwrap_or_default();
            if cut {
                frame.segment_into(index as usize, &mut copy)
            } else {
                copy.copy_from(frame)
            }
            (queue.bytes, self.bytes) = (queue.bytes + copy.len(), self.bytes + copy.len());
            queue.frames.push_back(copy);
            if self.waiting.insert(id) {
                queue.turn = queue.turn.max(self.turn);
            }
        }
        0
    }

    /// Hands `send` every frame whose time has come.
    pub(super) fn drain(&mut self, now: Time, mut send: impl FnMut(&Frame)) {
        while self.link.0 <= now {
            let allowed =
                self.waiting.iter().map(|id| &self.queues[id]).filter(|q| q.ceiling.0 <= now);
            let rank = |queue: &Queue| {
                let is_owed = queue.info.settings.min_rate.is_some() && queue.floor.0 <= now;
                let place = if is_owed { queue.floor.0.0 } else { queue.turn.to_bits() };
                (!is_owed, queue.info.settings.priority, place, queue.info.id)
            };
            let Some((is_spare, _, _, id)) = allowed.map(rank).min() else { return };
            let Some(queue) = self.queues.get_mut(&id) else { return };
            let Some(frame) = queue.frames.pop_front() else { return };
            let (count, QueueSettings { min_rate, max_rate, burst, .. }) =
                (frame.count(), queue.info.settings.clone());
            let bits = count.bytes * 8;
            self.link.charge(bits, self.max_rate, 0, now);
            queue.ceiling.charge(bits, max_rate, burst, now);
            if is_spare {
                self.turn = queue.turn;
                // As in Open vSwitch, a queue without a minimum weighs one frame a second.
                queue.turn += bits as f64 / min_rate.unwrap_or(0).max(12_000) as f64;
            } else {
                queue.floor.charge(bits, min_rate, burst, now);
            }
            queue.info.sent.packets += count.packets;
            queue.info.sent.bytes += count.bytes;
            (queue.bytes, self.bytes) = (queue.bytes - frame.len(), self.bytes - frame.len());
            if queue.frames.is_empty() {
                self.waiting.remove(&id);
            }
            send(&frame);
            if self.spare.len() < 64 && frame.footprint() < 4096 {
                self.spare.push(frame);
            }
        }
    }

    /// When the next waiting frame may go.
    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.waiting.iter().map(|id| self.queues[id].ceiling.0.max(self.link.0)).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The Mb/s that queues of `(min, max, priority)` get of 100, if each always has frames.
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
            (0..N as u32).for_each(|id| while shaper.enqueue(id, &frame) == 0 {});
            shaper.drain(now, |_| {});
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
