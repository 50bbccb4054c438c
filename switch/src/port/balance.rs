//! Decides when to move ports between forwarding threads.
//!
//! Every port starts on the first thread, because a frame that crosses ports of several threads
//! has to wake each of them. A thread that is fully busy gives half of its load to one that is
//! not. Ports return to the first thread when it has time for them again. A port moves only
//! between two polls, so its frames stay in order.
//!
//! Under a flood, several threads that must wait for a CPU do far worse than one thread alone,
//! because each forwards frames that the next has no time to read. When a thread has waited and its
//! ports have lost frames, all ports return to the first thread for a while. Waiting alone is no
//! reason for that: TCP sends no more than the threads can forward, and is faster with two of them
//! even on two cores that the hosts also use.

use std::time::Duration;

use crate::Time;

/// The time over which load is measured. A load is a fraction of this time.
pub(super) const INTERVAL: Duration = Duration::from_millis(20);
/// How long all ports stay on the first thread after [`LoadBalancer::back_off`].
const BACKOFF: Duration = Duration::from_secs(2);
/// A thread with more load than this gives ports away.
const OVERLOADED: f64 = 0.85;
/// A thread with less load than this may take ports.
const UNDERLOADED: f64 = 0.4;
/// A thread returns its ports if it and the first thread together have less load than this.
const MERGE_BELOW: f64 = 0.6;
/// Below this load, waking a second thread costs more than it saves.
const MIN_MOVED_LOAD: f64 = 0.25;
/// A thread with less load than this always returns its ports.
const IDLE: f64 = 0.05;
/// If a thread waits for a CPU for more than this share of an interval, CPUs are short.
const MAX_CPU_WAIT: f64 = 0.3;

/// Whether a thread with this load has waited long for a CPU. `cpu_share` is the fraction of the
/// interval for which it had one.
pub(super) fn is_short_of_cpu(load: f64, cpu_share: f64) -> bool {
    load - cpu_share > MAX_CPU_WAIT
}

/// The decision to move some of a thread's sources of frames, such as ports, to another thread.
/// Those from index `first_source` on are moved.
#[derive(Debug, PartialEq)]
pub(super) struct Migration {
    pub(super) to_thread: usize,
    pub(super) first_source: usize,
}

pub(super) struct LoadBalancer {
    /// The load of each thread in its latest interval.
    loads: Vec<f64>,
    backoff_until: Time,
}

impl LoadBalancer {
    pub(super) fn new(threads: usize) -> Self {
        Self { loads: vec![0.0; threads], backoff_until: Time::ZERO }
    }

    /// Records that a thread has lost frames while it was short of CPU.
    pub(super) fn back_off(&mut self, now: Time) {
        self.backoff_until = now + BACKOFF;
    }

    /// Records the interval that `thread` has just ended, and decides whether sources should move.
    ///
    /// `source_loads` has the load of each of its sources, in the order in which they were
    /// attached.
    pub(super) fn rebalance(
        &mut self,
        thread: usize,
        source_loads: &[f64],
        now: Time,
    ) -> Option<Migration> {
        let load: f64 = source_loads.iter().sum();
        let is_backing_off = now < self.backoff_until;
        let should_merge = is_backing_off || load < IDLE || load + self.loads[0] < MERGE_BELOW;
        self.loads[thread] = load;
        let migration = if load > OVERLOADED && !is_backing_off {
            let has_time = |&other: &usize| other != thread && self.loads[other] < UNDERLOADED;
            let to_thread = (0..self.loads.len()).find(has_time)?;
            Migration { to_thread, first_source: split_point(source_loads, load)? }
        } else if thread > 0 && should_merge && !source_loads.is_empty() {
            Migration { to_thread: 0, first_source: 0 }
        } else {
            return None;
        };
        let moved: f64 = source_loads[migration.first_source..].iter().sum();
        self.loads[thread] -= moved;
        self.loads[migration.to_thread] += moved;
        Some(migration)
    }
}

/// The index that divides `loads` most evenly. The list keeps its order, because ports that were
/// attached one after the other are usually neighbours on a frame's path.
fn split_point(loads: &[f64], total: f64) -> Option<usize> {
    let smaller_parts = loads.iter().scan(0.0, |kept, load| {
        *kept += load;
        Some(f64::min(*kept, total - *kept))
    });
    (1..)
        .zip(smaller_parts)
        .filter(|&(_, smaller_part)| smaller_part > MIN_MOVED_LOAD)
        .max_by(|(_, a), (_, b)| a.total_cmp(b))
        .map(|(index, _)| index)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ports of four switches in a row, with a stream in one direction.
    const LINE: [f64; 8] = [0.22, 0.03, 0.22, 0.03, 0.22, 0.03, 0.22, 0.03];
    const SPLIT: Option<Migration> = Some(Migration { to_thread: 1, first_source: 4 });
    const MERGE: Option<Migration> = Some(Migration { to_thread: 0, first_source: 0 });

    #[test]
    fn a_high_load_is_split_and_a_low_load_is_merged() {
        let mut balancer = LoadBalancer::new(2);
        let mut report = |thread, loads: &[f64]| balancer.rebalance(thread, loads, Time::ZERO);
        assert_eq!(report(0, &[0.3, 0.3, 0.2]), None, "the thread is not overloaded");
        assert_eq!(report(0, &[0.9, 0.09]), None, "one port cannot be split");
        assert_eq!(report(0, &LINE), SPLIT);
        assert_eq!(report(0, &[0.5, 0.5]), None, "the other thread is busy too");
        assert_eq!(report(1, &[0.1, 0.1]), None, "the first thread is still busy");
        assert_eq!(report(0, &[0.15, 0.15]), None);
        assert_eq!(report(1, &[0.1, 0.1]), MERGE);
    }

    #[test]
    fn ports_stay_on_one_thread_for_a_while_when_cpus_are_short() {
        let mut balancer = LoadBalancer::new(2);
        assert!(is_short_of_cpu(1.0, 0.5) && !is_short_of_cpu(0.5, 0.4));
        balancer.back_off(Time::ZERO);
        assert_eq!(balancer.rebalance(1, &LINE, Time::ZERO), MERGE);
        assert_eq!(balancer.rebalance(0, &LINE, Time::ZERO + INTERVAL), None);
        assert_eq!(balancer.rebalance(0, &LINE, Time::ZERO + BACKOFF), SPLIT);
    }
}
