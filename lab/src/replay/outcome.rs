//! What one run has measured, for the whole table and for each flow.

use super::timeline::Timeline;

/// The number of quantiles that describe the distribution of the flows' delays.
const QUANTILES: usize = 200;

/// How often each flow has missed, and how long it has waited for rules.
#[derive(Default)]
pub(super) struct FlowMisses {
    /// Each flow's number of misses, which stops at 255.
    misses: Vec<u8>,
    /// Each flow's delay in nanoseconds. This stays empty while no flow has waited.
    delays: Vec<u64>,
}

impl FlowMisses {
    #[inline]
    pub(super) fn count_miss(&mut self, flow: u32) {
        let misses = element(&mut self.misses, flow);
        *misses = misses.saturating_add(1);
    }

    pub(super) fn add_delay(&mut self, flow: u32, delay: u64) {
        if delay > 0 {
            let total = element(&mut self.delays, flow);
            *total = total.saturating_add(delay);
        }
    }
}

/// Returns a flow's element of `list`, and first lengthens the list if it is too short.
#[inline]
pub(super) fn element<T: Clone + Default>(list: &mut Vec<T>, flow: u32) -> &mut T {
    if flow as usize >= list.len() {
        list.resize(flow as usize + 1, T::default());
    }
    &mut list[flow as usize]
}

/// The distribution of the time for which a flow has waited for rules, in milliseconds.
#[derive(Default)]
pub(super) struct Delays {
    pub(super) mean: f64,
    /// These are evenly spaced, and end with the maximum. There are none if no flow has waited.
    pub(super) quantiles: Vec<f64>,
}

impl Delays {
    fn new(mut delays: Vec<u64>, flows: usize) -> Self {
        if delays.is_empty() {
            return Self::default();
        }
        delays.resize(flows.max(delays.len()), 0);
        delays.sort_unstable();
        let millis = |&nanos: &u64| nanos as f64 / 1e6;
        let quantile = |rank: usize| millis(&delays[(rank * delays.len()).div_ceil(QUANTILES) - 1]);
        Self {
            mean: delays.iter().map(millis).sum::<f64>() / delays.len() as f64,
            quantiles: (1..=QUANTILES).map(quantile).collect(),
        }
    }

    pub(super) fn percentile(&self, percent: usize) -> f64 {
        self.quantiles.get(percent * QUANTILES / 100 - 1).copied().unwrap_or(0.0)
    }
}

/// The counts that only some kinds of run have.
#[derive(Clone, Copy, Default)]
pub(super) struct Details {
    /// The repeated misses that came while the flow was still waiting for its rule.
    pub(super) pending_misses: u64,
    /// The rules that timed out. It is `None` where a controller may also have deleted rules.
    pub(super) timeouts: Option<u64>,
    /// The packets that matched a spilled rule, in a table that spills.
    pub(super) spilled_packets: Option<u64>,
    /// The packets that `spill-rate` dropped, in a table that spills.
    pub(super) spill_drops: Option<u64>,
    /// The replies that a real controller sent after simulated time had moved on.
    pub(super) late_replies: Option<u64>,
}

pub(super) struct Outcome {
    pub(super) timeline: Timeline,
    pub(super) details: Details,
    /// The number of flows that have missed, each of which has one first-time miss.
    pub(super) first_misses: u64,
    /// The number of flows that have missed more than once.
    pub(super) flows_missed_again: u64,
    pub(super) delays: Delays,
}

impl Outcome {
    pub(super) fn new(
        mut timeline: Timeline,
        details: Details,
        FlowMisses { misses, delays }: FlowMisses,
        flows: usize,
    ) -> Self {
        timeline.finish();
        let with_at_least = |least: u8| misses.iter().filter(|&&count| count >= least).count();
        Self {
            timeline,
            details,
            first_misses: with_at_least(1) as u64,
            flows_missed_again: with_at_least(2) as u64,
            delays: Delays::new(delays, flows),
        }
    }
}
