//! Takes all runs through the trace together, so that it is read only once.
//!
//! One thread reads the next batch of packets while the others take the runs through this one. The
//! runs of `optimal` follow in a second pass, over the packets that the first pass has saved.

use anyhow::{Context, Result};
use flowtable::{Match, Overflow, Table};
use pypolicy::Session;
use rayon::prelude::*;

use super::flows::{Access, BATCH_PACKETS, BYTES_PER_FLOW, FlowIndex, MAX_FLOWS, SIDE_BY_SIDE};
use super::measured::{Measured, Run};
use super::memory;
use super::no_lookup::NoLookup;
use super::optimal::{Optimal, PacketFile};
use super::plan::{Case, DEFAULT_BACKEND, Plan, Response};
use super::progress::{Interrupt, Progress};
use super::rule_match::RuleMatch;
use super::table_run::TableRun;
use crate::trace::Trace;

/// About how many bytes a run keeps for each flow, and for each rule in its table.
const RUN_BYTES_PER_FLOW: u64 = 24;
const BYTES_PER_RULE: u64 = 500;
/// A Python policy can be slow, so its batches are small. Progress and Ctrl-C wait for a batch.
const PYTHON_BATCH_PACKETS: usize = 2048;

struct Running<'p> {
    case: &'p Case,
    run: TableRun,
    session: Option<Session>,
}

impl<'p> Running<'p> {
    fn start(case: &'p Case, plan: &Plan) -> Self {
        let spec = &case.spec;
        let (table, session) = match &case.response {
            Response::BySpec if plan.table.common == DEFAULT_BACKEND => {
                (Table::with_backend(Box::new(NoLookup), spec.limits.clone()), None)
            }
            Response::BySpec => (Table::new(spec), None),
            Response::Optimal => (Table::with_policy(spec, Box::<Optimal>::default()), None),
            Response::Script(script) => {
                let session = Session::new(script);
                (Table::with_policy(spec, session.policy(&spec.limits)), Some(session))
            }
        };
        Self { case, run: TableRun::new(table, plan.timing), session }
    }

    fn take(&mut self, batch: &[Access], rules: &[Match]) -> Result<()> {
        for accesses in batch.chunks(SIDE_BY_SIDE) {
            self.run.load(accesses, rules);
            for &access in accesses {
                self.run.packet(access, None, rules);
            }
        }
        match &self.session {
            Some(session) if session.has_failed() => self.case.finish_session(session),
            _ => Ok(()),
        }
    }

    fn finish(self, rules: &[Match]) -> Result<Run> {
        let outcome = self.run.finish(rules);
        if let Some(session) = &self.session {
            self.case.finish_session(session)?;
        }
        Ok(Run { case: self.case.clone(), outcome })
    }
}

/// Reads the next batch. It returns false at the end of the trace.
fn read(trace: &mut Trace, index: &mut FlowIndex, batch: &mut Vec<Access>, size: usize) -> bool {
    for _ in 0..size.div_ceil(SIDE_BY_SIDE) {
        for _ in 0..SIDE_BY_SIDE {
            let Some(packet) = trace.next_packet() else {
                index.sort(batch);
                return false;
            };
            index.add(packet);
        }
        index.sort(batch);
    }
    true
}

/// Estimates the memory that the runs need for this many flows.
fn memory_needed(cases: &[&Case], flows: usize) -> u64 {
    let rules = |case: &&Case| match case.spec.limits.overflow {
        Overflow::Spill => flows as u64,
        _ => case.capacity.min(flows) as u64,
    };
    let for_each_flow = BYTES_PER_FLOW + cases.len() as u64 * RUN_BYTES_PER_FLOW;
    flows as u64 * for_each_flow + cases.iter().map(rules).sum::<u64>() * BYTES_PER_RULE
}

fn temporary_file_error() -> String {
    format!(
        "the optimum needs 16 bytes for each packet in {} (set TMPDIR to a directory with room, or \
         leave it out with --no-optimum and without --policy optimal)",
        std::env::temp_dir().display()
    )
}

pub(super) fn run(
    plan: &Plan,
    mut trace: Trace,
    rule_match: &RuleMatch,
    interrupt: &Interrupt,
) -> Result<Measured> {
    let all = Vec::from_iter(plan.cases.iter().chain(&plan.floor));
    let (later, first): (Vec<&Case>, Vec<&Case>) =
        all.iter().partition(|case| matches!(case.response, Response::Optimal));
    let mut runs = Vec::from_iter(first.iter().map(|case| Running::start(case, plan)));
    let mut saved = (!later.is_empty())
        .then(PacketFile::create)
        .transpose()
        .with_context(temporary_file_error)?;
    let (mut index, mut rules) = (FlowIndex::new(rule_match.clone()), Vec::new());
    let (mut batch, mut next) = (Vec::new(), Vec::new());
    let (budget, mut progress) = (memory::budget(), Progress::new("replay"));
    let has_script = runs.iter().any(|run| run.session.is_some());
    let size = if has_script { PYTHON_BATCH_PACKETS } else { BATCH_PACKETS };
    // Memory is checked between batches, so one batch must not be able to use much of it.
    let size = size.min((budget / 4 / memory_needed(&all, 1)).max(1) as usize);
    let (mut has_more, mut stop) = (true, None);
    while has_more || !batch.is_empty() {
        let read_next = || {
            has_more = has_more && read(&mut trace, &mut index, &mut next, size);
            saved.as_mut().map_or(Ok(()), |file| file.append(&next))
        };
        let take_batch = || {
            let runs = runs.par_iter_mut().with_max_len(1);
            runs.try_for_each(|run| run.take(&batch, &rules))
        };
        let (appended, taken) = rayon::join(read_next, take_batch);
        taken?;
        appended.with_context(temporary_file_error)?;
        rules.append(&mut index.new_rules);
        std::mem::swap(&mut batch, &mut next);
        next.clear();
        progress.show(index.packets(), trace.progress());
        if has_more && interrupt.has_come() {
            stop = Some("it was interrupted".to_owned());
        } else if has_more && (rules.len() > MAX_FLOWS || memory_needed(&all, rules.len()) > budget)
        {
            stop = Some(format!(
                "more than {} flows would not fit in this machine's memory (use fewer runs, or a \
                 --match that makes fewer flows)",
                rules.len()
            ));
        }
        has_more &= stop.is_none();
    }
    drop(progress);
    let mut done: Vec<_> =
        runs.into_par_iter().map(|run| run.finish(&rules)).collect::<Result<_>>()?;
    if let Some(file) = saved {
        done.extend(second_pass(plan, &later, file, &rules)?);
    }
    Ok(Measured::new(plan, done, index.totals(), trace, stop))
}

fn second_pass(
    plan: &Plan,
    cases: &[&Case],
    mut file: PacketFile,
    rules: &[Match],
) -> Result<Vec<Run>> {
    let mut progress = Progress::new("optimal");
    let mut runs = Vec::from_iter(cases.iter().map(|case| Running::start(case, plan)));
    file.find_next_uses(rules.len()).with_context(temporary_file_error)?;
    for first in file.batches() {
        let batch = file.read(first).with_context(temporary_file_error)?;
        let take_batch = |running: &mut Running<'_>| {
            for packet in &batch {
                running.run.packet(packet.access, Some(packet.next_use), rules);
            }
            anyhow::Ok(())
        };
        runs.par_iter_mut().with_max_len(1).try_for_each(take_batch)?;
        progress.show(first, Some(first as f64 / file.packets() as f64));
    }
    runs.into_iter().map(|run| run.finish(rules)).collect()
}
