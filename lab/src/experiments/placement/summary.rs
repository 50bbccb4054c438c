//! The results for one root or one place of the controller, over several seeds.

use super::trial::{Case, Trial};
use crate::experiments::statistics::{max, mean, median, millis};

pub(super) struct Summary<'a> {
    pub(super) case: &'a Case<'a>,
    pub(super) name: &'a str,
    /// This holds one trial for each seed.
    pub(super) trials: &'a [Trial],
    /// Each host's mean round-trip time, in milliseconds.
    pub(super) hosts: Vec<f64>,
}

impl<'a> Summary<'a> {
    pub(super) fn new(case: &'a Case<'a>, trials: &'a [Trial]) -> Self {
        let names = case.network.topology.names();
        let hosts =
            (0..names.len()).map(|host| mean(trials.iter().map(|trial| trial.round_trip(host))));
        Self { case, name: &names[case.node], trials, hosts: hosts.collect() }
    }

    /// Returns the summary of one seed alone. `seed` is its position.
    pub(super) fn of_seed(&self, seed: usize) -> Self {
        Self::new(self.case, &self.trials[seed..=seed])
    }

    /// Returns each seed's mean over all hosts.
    pub(super) fn seed_means(&self) -> impl Iterator<Item = f64> {
        (0..self.trials.len()).map(|seed| self.of_seed(seed).mean())
    }

    pub(super) fn mean(&self) -> f64 {
        mean(self.hosts.iter().copied())
    }

    pub(super) fn median(&self) -> f64 {
        median(self.hosts.iter().copied())
    }

    pub(super) fn worst(&self) -> f64 {
        max(self.hosts.iter().copied())
    }

    pub(super) fn control_delay(&self) -> f64 {
        mean(self.case.control_delays.iter().flatten().copied().map(millis))
    }
}

/// Returns the summaries in ascending order of `metric`.
pub(super) fn ranking<'s, 'a>(
    all: &[&'s Summary<'a>],
    metric: fn(&Summary<'a>) -> f64,
) -> Vec<&'s Summary<'a>> {
    let mut sorted = all.to_vec();
    sorted.sort_by(|a, b| metric(a).total_cmp(&metric(b)));
    sorted
}
