//! The summary of one trial with PBCE, which is one point of the paper's figures 8 to 10.

use ofagent::controller::MessageType;
use pbce::Policy;
use serde::{Deserialize, Serialize};

use super::scenario::Scenario;
use super::trial::Trial;
use super::tuning::Tuning;
use crate::experiments::statistics::mean;

/// The bytes of a trial's OpenFlow messages, counted at the switches.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct ControlBytes {
    /// This is the paper's RX.
    pub(super) from_switches: u64,
    /// This is the paper's TX.
    pub(super) to_switches: u64,
    /// The part of `from_switches` that came before the first flow.
    pub(super) setup: u64,
    /// The part of `from_switches` that is later replies to requests for statistics.
    pub(super) statistics: u64,
    /// The part of `from_switches` that is flow-removeds.
    pub(super) flow_removed: u64,
}

impl ControlBytes {
    pub(super) fn of(trial: &Trial) -> Self {
        let (up, down) = (&trial.control_traffic.up, &trial.control_traffic.down);
        let setup = &trial.setup_traffic.up;
        let [replies, early_replies] =
            [up, setup].map(|it| it.of(MessageType::MultipartReply).bytes);
        Self {
            setup: setup.total().bytes,
            from_switches: up.total().bytes,
            to_switches: down.total().bytes,
            statistics: replies - early_replies,
            flow_removed: up.of(MessageType::FlowRemoved).bytes,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) policy: Policy,
    pub(super) threshold: usize,
    /// The cycles between two requests for flow statistics.
    pub(super) poll: usize,
    pub(super) rate: String,
    pub(super) seed: u64,
    pub(super) mean_rules: f64,
    pub(super) peak_rules: usize,
    /// The mean number of delegated rules, divided by that of the rules in the first switch.
    pub(super) table_ratio: f64,
    /// The length in cycles of each period in which the first switch was over the threshold.
    pub(super) peak_lengths: Vec<usize>,
    pub(super) flows_lost: usize,
    pub(super) control: ControlBytes,
    /// The control traffic of the same flows without PBCE, if the overhead is measured.
    pub(super) baseline: Option<ControlBytes>,
}

impl Point {
    /// The trial must still have its samples.
    pub(super) fn of(trial: &Trial, tuning: &Tuning, scenario: &Scenario, seed: u64) -> Self {
        let threshold = tuning.threshold.0;
        let peaks = trial.samples.split(|sample| sample.rules[0] <= threshold);
        let delegated = mean(trial.samples.iter().map(|sample| sample.delegated_rules as f64));
        Self {
            policy: tuning.policy,
            threshold,
            poll: tuning.poll.0,
            rate: scenario.traffic[0].rate.to_string(),
            seed,
            mean_rules: trial.mean_rules,
            peak_rules: trial.peak_rules,
            table_ratio: if delegated > 0.0 { delegated / trial.mean_rules } else { 0.0 },
            peak_lengths: peaks.map(<[_]>::len).filter(|&length| length > 0).collect(),
            flows_lost: trial.flows_lost,
            control: ControlBytes::of(trial),
            baseline: None,
        }
    }
}

/// Applies `figure` to the points of each seed that has any.
pub(super) fn for_each_seed(points: &[&Point], figure: impl Fn(&[&Point]) -> f64) -> Vec<f64> {
    let mut sorted = points.to_vec();
    sorted.sort_by_key(|point| point.seed);
    sorted.chunk_by(|a, b| a.seed == b.seed).map(figure).collect()
}
