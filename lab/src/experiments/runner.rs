//! Runs an experiment's trials in parallel, and shows the progress.

use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::stored_trials::StoredTrials;
use crate::results::Shard;
use crate::settings::Count;
use crate::terminal;
use crate::testbed::RunMode;

pub const DEFAULT_SEED: u64 = 1;
/// Live trials spend most of their time waiting, so several can share a core.
const LIVE_TRIALS_PER_CORE: usize = 3;

/// The number of seeds that each case is run with, as a flag or as a key of a scenario.
pub(super) type SeedCount = Count<1, 1000>;

/// How an experiment is run.
pub struct Runner {
    pub seed: u64,
    pub mode: RunMode,
    pub shard: Option<Shard>,
    /// Whether the trials have been run already, by shards whose results are being joined.
    is_joining: bool,
    pub(super) stored: Arc<StoredTrials>,
}

impl Runner {
    pub fn new(seed: u64, mode: RunMode, shard: Option<Shard>) -> Self {
        Self { seed, mode, shard, is_joining: false, stored: Arc::default() }
    }

    pub(super) fn joining(seed: u64, mode: RunMode, stored: StoredTrials) -> Self {
        Self { seed, mode, shard: None, is_joining: true, stored: Arc::new(stored) }
    }

    /// Returns whether this run is a shard, or joins shards.
    pub(super) fn is_sharded(&self) -> bool {
        self.shard.is_some() || self.is_joining
    }

    /// Returns `count` seeds, which count up from `--seed`. A trial can therefore be repeated alone
    /// with its own seed and `--seeds 1`. All cases get the same seeds, and so the same traffic.
    /// A scenario of version 1 may have no count, and then has one seed.
    pub(super) fn seeds(&self, count: impl Into<Option<SeedCount>>) -> Vec<u64> {
        (0..count.into().map_or(1, |count| count.0) as u64)
            .map(|offset| self.seed.wrapping_add(offset))
            .collect()
    }

    /// Returns the cases that belong to this shard, or all cases if there are no shards.
    pub(super) fn cases_in_shard<T>(&self, cases: impl IntoIterator<Item = T>) -> Vec<T> {
        let Shard { number, count } = self.shard.unwrap_or(Shard { number: 1, count: 1 });
        cases.into_iter().skip(number - 1).step_by(count).collect()
    }

    /// Does the same as [`Self::cases_in_shard`], and tells the user if this shard gets no case.
    pub(super) fn select<T>(&self, cases: impl IntoIterator<Item = T>) -> Vec<T> {
        let all = Vec::from_iter(cases);
        if let Some(shard) = self.shard.filter(|shard| shard.number > all.len()) {
            terminal::note(format_args!(
                "--shard {shard}: this shard has nothing to run, because there are only {} cases",
                all.len()
            ));
        }
        self.cases_in_shard(all)
    }

    /// Returns a runner for trials that are simulated even with `--live`.
    pub(super) fn simulated(&self) -> Self {
        Self { mode: RunMode::Simulated, stored: self.stored.clone(), ..*self }
    }

    /// Does the same as [`Self::run_trials`], for trials that shards divide among themselves. A
    /// shard stores each result under the label and the case's key, which must be unique in the
    /// whole run. When the shards are joined, this returns those results and runs nothing.
    pub(super) fn run_stored<C: Sync, R: Send + Serialize + DeserializeOwned>(
        &self,
        label: &str,
        cases: &[C],
        key: impl Fn(&C) -> String,
        trial: impl Fn(&C) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let keys = cases.iter().map(|case| format!("{label}: {}", key(case)));
        if self.is_joining {
            return keys.map(|key| self.stored.get(&key)).collect();
        }
        let results = self.run_trials(label, cases, trial)?;
        if self.shard.is_some() {
            for (key, result) in keys.zip(&results) {
                self.stored.insert(key, result)?;
            }
        }
        Ok(results)
    }

    /// Runs a trial for each case, and returns the results in the order of the cases.
    pub(super) fn run_trials<C: Sync, R: Send>(
        &self,
        label: &str,
        cases: &[C],
        trial: impl Fn(&C) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let style =
            ProgressStyle::with_template("{msg} {bar:30} {pos}/{len} ({elapsed}, {eta} left)")?;
        let progress = ProgressBar::new(cases.len() as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear)
            .with_message(label.to_owned());
        let lines = terminal::ProgressLines::default();
        let run_and_count = |case| {
            let result = trial(case);
            progress.inc(1);
            if progress.is_hidden() && lines.is_due(progress.elapsed()) {
                terminal::note(format_args!("{label}: {} of {}", progress.position(), cases.len()));
            }
            result
        };
        progress.tick();
        if self.mode == RunMode::Simulated {
            return cases.par_iter().with_max_len(1).map(run_and_count).collect();
        }
        // A live trial's thread cannot leave its network namespace, so each trial gets a new
        // thread.
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let batches = cases.chunks(cores * LIVE_TRIALS_PER_CORE).flat_map(|batch| {
            std::thread::scope(|scope| {
                let threads: Vec<_> =
                    batch.iter().map(|case| scope.spawn(|| run_and_count(case))).collect();
                Vec::from_iter(threads.into_iter().map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }))
            })
        });
        batches.collect()
    }
}
