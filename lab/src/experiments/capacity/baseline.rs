//! The trial with unlimited tables, which gives the peaks and with which all others are compared.

use std::time::Duration;

use anyhow::Result;

use super::bound::{self, Need};
use super::pool::Pool;
use super::pooled;
use super::response::Response;
use super::scenario::Peak;
use super::trial::{Counts, Setup, Trial};

/// The bound allows the controller twice the longest delay of the unlimited trial, and this much
/// more, to install a rule.
const SETUP_MARGIN: Duration = Duration::from_millis(100);

pub(super) struct Baseline<'s> {
    pub(super) setup: Setup<'s>,
    pub(super) unlimited: Trial,
    needs: Vec<Need>,
}

impl<'s> Baseline<'s> {
    pub(super) fn run(setup: Setup<'s>) -> Result<Self> {
        let unlimited = setup.run(Response::Unlimited, &[])?;
        let delays = unlimited.outcomes.iter();
        let longest = delays
            .map(|flow| flow.worst_later_delay.max(flow.first_delay.unwrap_or_default()))
            .max();
        let setup_time = 2 * longest.unwrap_or_default() + SETUP_MARGIN;
        let mut needs = bound::needs(&setup.workload, &unlimited.packet_ins, setup_time);
        // A packet that was lost causes no packet-in, and yet it may have needed no rule.
        needs.retain(|need| {
            let flow = &unlimited.outcomes[need.flow];
            flow.received == flow.sent
        });
        Ok(Self { setup, unlimited, needs })
    }

    /// Returns the capacity of each table at a percentage of the peak. It is rounded down, but
    /// always has room for the table-miss rule.
    pub(super) fn capacities(&self, percent: usize) -> Vec<usize> {
        let peaks = &self.unlimited.peaks;
        let least = match self.setup.scenario.peak {
            Peak::Own => 0,
            Peak::Largest => peaks.iter().copied().max().unwrap_or(0),
        };
        peaks.iter().map(|&peak| (peak.max(least) * percent / 100).max(1)).collect()
    }

    /// Runs a trial or a calculation, with the tables at a percentage of the peak.
    pub(super) fn measure(&self, response: Response, percent: usize) -> Result<Counts> {
        let Self { setup, unlimited, needs } = self;
        let (workload, capacities) = (&*setup.workload, self.capacities(percent));
        let pool = || Pool::new(&setup.network.neighbours, &capacities);
        let only_delayed = |flows_delayed| Counts { flows_delayed, ..Counts::default() };
        Ok(match response {
            Response::Unlimited => unlimited.counts,
            Response::Bound => only_delayed(bound::flows_delayed(&pool(), workload, needs)),
            Response::Pooled => {
                only_delayed(pooled::flows_delayed(&pool(), workload, &unlimited.packet_ins))
            }
            // No rule finds its table full, so these would repeat the unlimited trial exactly.
            // `Refuse` still runs, and so checks the peaks.
            Response::Evict(_) | Response::Spill if percent >= 100 => unlimited.counts,
            _ => {
                let trial = setup.run(response, &capacities)?;
                let is_delayed = |&flow: &usize| {
                    let mut packets = workload.packets_of(flow);
                    packets.any(|place| trial.packet_ins[place] > unlimited.packet_ins[place])
                };
                let flows_delayed = (0..workload.flows.len()).filter(is_delayed).count();
                Counts { flows_delayed, ..trial.counts }
            }
        })
    }
}
