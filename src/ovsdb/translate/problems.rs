//! What is wrong with the configuration now, so that each problem is reported when it first appears.

use std::collections::{BTreeMap, BTreeSet};

use crate::datapath::Problem;
use crate::ovsdb::replica::RowId;

/// A part of the database whose problems are found together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    /// The settings that all bridges share.
    General,
    /// The translation of the bridge with this UUID.
    Bridge(String),
    /// The unsupported columns of a row.
    Row(RowId),
}

pub(super) type Findings = BTreeMap<Source, BTreeSet<Problem>>;

#[derive(Default)]
pub(super) struct KnownProblems {
    by_source: Findings,
    /// How many sources have each problem.
    counts: BTreeMap<Problem, usize>,
}

impl KnownProblems {
    /// The sources that have a problem.
    pub(super) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.by_source.keys()
    }

    /// Replaces the problems of some sources, and returns those that no source had before.
    pub(super) fn update(&mut self, findings: Findings) -> BTreeSet<Problem> {
        let found = findings.values().flatten();
        let new = found.filter(|problem| !self.counts.contains_key(problem)).cloned().collect();
        for (source, problems) in findings {
            for problem in self.by_source.remove(&source).unwrap_or_default() {
                if let Some(count @ 2..) = self.counts.remove(&problem) {
                    self.counts.insert(problem, count - 1);
                }
            }
            for problem in &problems {
                *self.counts.entry(problem.clone()).or_default() += 1;
            }
            if !problems.is_empty() {
                self.by_source.insert(source, problems);
            }
        }
        new
    }
}
