//! Running an experiment's trials side by side, with a progress bar.

use std::num::NonZeroUsize;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::prelude::*;

use crate::terminal;

/// Live trials mostly wait for the clock.
const LIVE_TRIALS_PER_CORE: usize = 3;
/// The seconds between lines of progress, where there is no terminal for a bar.
const NOTE_EVERY: u64 = 5;

/// One of several parts of a sweep. The first is number 1.
#[derive(Clone, Copy)]
pub struct Shard {
    pub(crate) number: usize,
    pub(crate) count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
        let shard = numbers.filter(|&(number, count)| (1..=count).contains(&number));
        shard
            .map(|(number, count)| Self { number, count })
            .ok_or("it needs I/N, with I from 1 to N")
    }
}

pub struct Runner {
    pub seed: u64,
    pub is_live: bool,
    pub shard: Option<Shard>,
}

impl Runner {
    /// The cases of a sweep that are this shard's.
    pub(super) fn share<T>(&self, cases: impl IntoIterator<Item = T>) -> Vec<T> {
        let Shard { number, count } = self.shard.unwrap_or(Shard { number: 1, count: 1 });
        cases.into_iter().skip(number - 1).step_by(count).collect()
    }

    /// The same, for trials that are simulated whatever was asked for.
    pub(super) fn simulated(&self) -> Self {
        Self { is_live: false, ..*self }
    }

    /// Runs a trial for each case, and returns the results in the cases' order.
    pub(super) fn each<C: Sync, R: Send>(
        &self,
        what: &str,
        cases: &[C],
        trial: impl Fn(&C) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let style =
            ProgressStyle::with_template("{msg} {bar:30} {pos}/{len} ({elapsed}, {eta} left)")?;
        let progress = ProgressBar::new(cases.len() as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear)
            .with_message(what.to_owned());
        let notes = AtomicU64::new(0);
        let counted = |case| {
            let result = trial(case);
            progress.inc(1);
            let due = progress.elapsed().as_secs() / NOTE_EVERY;
            if progress.is_hidden() && notes.fetch_max(due, Ordering::Relaxed) < due {
                terminal::note(format_args!("{what}: {} of {}", progress.position(), cases.len()));
            }
            result
        };
        progress.tick();
        if !self.is_live {
            return cases.par_iter().with_max_len(1).map(counted).collect();
        }
        // A live trial takes its thread into a namespace for good, so each gets a new one.
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let batches = cases.chunks(cores * LIVE_TRIALS_PER_CORE).flat_map(|batch| {
            std::thread::scope(|scope| {
                let threads: Vec<_> =
                    batch.iter().map(|case| scope.spawn(|| counted(case))).collect();
                Vec::from_iter(threads.into_iter().map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }))
            })
        });
        batches.collect()
    }
}
