//! A lower bound on the flows delayed, for every response that keeps each rule until its idle
//! timeout, in the rule's own switch or in a neighbour.
//!
//! A flow that is not delayed needs a slot for each switch of its path during known periods. The
//! most flows whose needs all fit in the [`Pool`] is the solution of an integer program, which is
//! too hard to solve. Three steps turn it into a bound, and each can only lower that bound:
//!
//! 1. The room is checked only at evenly spaced instants.
//! 2. Each slot gets a price at each instant, and a flow costs the cheapest slots that it could
//!    use. For any prices, the flows that fit are at most the price of all slots, plus the sum of
//!    1 - cost over the flows that cost less than 1. This is weak duality in linear programming.
//! 3. The prices come from a limited number of steps of the primal-dual method of Chambolle and
//!    Pock, with their diagonal preconditioning.
//!
//! So the bound holds however well the method has converged, and it needs no solver.

use std::ops::Range;
use std::time::Duration;

use switch::Time;

use super::pool::{Placement, Pool};
use super::workload::{Event, Workload};

const INSTANTS_PER_IDLE_TIMEOUT: u32 = 8;
/// The limit for instants times placements. A longer run has its instants further apart.
const MAX_VARIABLES: usize = 4_000_000;
const ROUNDS: usize = 50;
/// The bound is evaluated after each round of so many steps.
const STEPS_PER_ROUND: usize = 20;
/// More than the rounding errors of the sums, in flows.
const ROUNDING_MARGIN: f64 = 1e-4;

/// A period in which a flow must have a rule for each switch of its path, or else be delayed.
pub(super) struct Need {
    pub(super) flow: usize,
    period: Range<Time>,
}

/// Finds the needs of all flows. `unlimited` holds the number of packet-ins that each packet causes
/// if the tables have no limit.
///
/// A packet that causes none must find its rules. They were installed at most `setup_time` after
/// the flow's last packet that caused one, and they stay until their idle timeout.
pub(super) fn needs(workload: &Workload, unlimited: &[u16], setup_time: Duration) -> Vec<Need> {
    let mut periods = vec![Time::ZERO..Time::ZERO; workload.flows.len()];
    let mut needs = Vec::new();
    for event in workload.events() {
        let Event::Packet { flow, time, place } = event else { continue };
        let period = &mut periods[flow];
        if unlimited[place] == 0 && period.start > Time::ZERO {
            period.end = time + workload.idle_timeout;
        } else {
            // Two periods of one flow must not overlap, or they would count one rule twice.
            let start = (time + setup_time).max(period.end);
            let period = std::mem::replace(period, start..start);
            needs.extend((!period.is_empty()).then_some(Need { flow, period }));
        }
    }
    let last = periods.into_iter().enumerate().map(|(flow, period)| Need { flow, period });
    needs.extend(last.filter(|need| !need.period.is_empty()));
    needs.sort_by_key(|need| need.flow);
    needs
}

/// The linear program. A *cell* is a switch at an instant. Each switch has one more cell than there
/// are instants, so that the end of every range of cells is a cell of the same switch.
struct Program<'p> {
    pool: &'p Pool,
    cells_per_switch: usize,
    /// The cells in which each flow needs a rule, flow after flow.
    rules: Vec<Range<u32>>,
    /// For each flow that needs any, this holds its part of `rules`.
    flows: Vec<Range<usize>>,
}

impl<'p> Program<'p> {
    fn new(pool: &'p Pool, workload: &Workload, needs: &[Need]) -> Self {
        let end = (workload.end() + workload.idle_timeout).since(Time::ZERO);
        let most_instants = (MAX_VARIABLES / pool.placements.len()) as u32;
        let spacing = (workload.idle_timeout / INSTANTS_PER_IDLE_TIMEOUT).max(end / most_instants);
        let next_instant = |time: Duration| time.as_nanos().div_ceil(spacing.as_nanos()) as u32;
        let cells_per_switch = next_instant(end) + 1;
        let (mut rules, mut flows) = (Vec::new(), Vec::new());
        for needs in needs.chunk_by(|a, b| a.flow == b.flow) {
            let first = rules.len();
            for Need { flow, period } in needs {
                let [start, end] =
                    [period.start, period.end].map(|time| next_instant(time.since(Time::ZERO)));
                for &switch in workload.hops[workload.hops_of(*flow)].iter().filter(|_| start < end)
                {
                    let offset = u32::from(switch) * cells_per_switch;
                    rules.push(offset + start..offset + end);
                }
            }
            flows.extend((first < rules.len()).then_some(first..rules.len()));
        }
        Self { pool, cells_per_switch: cells_per_switch as usize, rules, flows }
    }

    fn cells(&self) -> usize {
        self.cells_per_switch * self.pool.room.len()
    }

    fn cells_of(&self, switch: usize) -> Range<usize> {
        switch * self.cells_per_switch..(switch + 1) * self.cells_per_switch
    }

    /// Returns what each flow costs, given the price of a rule in each cell.
    fn costs(&self, prices: &[f64]) -> impl Iterator<Item = f64> {
        let mut sum = 0.0;
        let before = Vec::from_iter(prices.iter().map(|price| {
            let next = sum + price;
            std::mem::replace(&mut sum, next)
        }));
        self.flows.iter().map(move |flow| {
            let rules = self.rules[flow.clone()].iter();
            rules.map(|cells| before[cells.end as usize] - before[cells.start as usize]).sum()
        })
    }

    /// Returns the rules that each cell needs, if each flow counts with its weight.
    fn demand(&self, weights: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut demand = vec![0.0; self.cells()];
        for (flow, weight) in self.flows.iter().zip(weights).filter(|&(_, weight)| weight != 0.0) {
            for cells in &self.rules[flow.clone()] {
                demand[cells.start as usize] += weight;
                demand[cells.end as usize] -= weight;
            }
        }
        let mut sum = 0.0;
        for cell in &mut demand {
            sum += *cell;
            *cell = sum;
        }
        demand
    }

    /// Returns the bound that these prices of slots prove. None may be negative.
    fn bound(&self, slot_prices: &[f64]) -> f64 {
        let mut cheapest = vec![f64::INFINITY; self.cells()];
        for &Placement { owner, table } in &self.pool.placements {
            for (least, price) in
                cheapest[self.cells_of(owner)].iter_mut().zip(&slot_prices[self.cells_of(table)])
            {
                *least = least.min(*price);
            }
        }
        let tables = self.pool.room.iter().zip(slot_prices.chunks(self.cells_per_switch));
        let all_slots: f64 =
            tables.map(|(&room, prices)| room as f64 * prices.iter().sum::<f64>()).sum();
        self.costs(&cheapest).map(|cost| cost.min(1.0)).sum::<f64>() - all_slots
    }
}

/// The variables of the primal-dual method, and the sizes of their steps.
struct Solver<'p> {
    program: &'p Program<'p>,
    /// For each flow, this holds the fraction of it that gets its rules.
    kept: Vec<f64>,
    kept_steps: Vec<f64>,
    /// For each placement and instant, this holds the slots that the owner gets in the table.
    slots: Vec<f64>,
    /// For each table.
    slot_steps: Vec<f64>,
    /// For each cell, this holds the price of a rule of the switch.
    rule_prices: Vec<f64>,
    rule_price_steps: Vec<f64>,
    /// For each cell, this holds the price of a slot of the switch.
    slot_prices: Vec<f64>,
    /// For each table.
    slot_price_steps: Vec<f64>,
}

impl<'p> Solver<'p> {
    fn new(program: &'p Program<'p>) -> Self {
        let (pool, cells) = (program.pool, program.cells());
        let sizes = Vec::from_iter(program.costs(&vec![1.0; cells]));
        // A price is about the reciprocal of the number of cells that a flow needs, while the
        // fractions in `kept` are about 1. This factor balances the steps of the two.
        let balance = sizes.iter().sum::<f64>() / sizes.len() as f64;
        // A table's slots are measured in equal shares for all switches that may use it.
        let room = Vec::from_iter(pool.room.iter().map(|&room| room.max(1) as f64));
        let share = |table: usize| room[table] / pool.placements_of(table).len() as f64;
        let mut rule_price_steps = program.demand(std::iter::repeat(1.0));
        for (owner, steps) in rule_price_steps.chunks_mut(program.cells_per_switch).enumerate() {
            let placements = &pool.placements[pool.placements_of(owner)];
            let shares: f64 = placements.iter().map(|placement| share(placement.table)).sum();
            for step in steps {
                *step = (balance * (*step + shares)).recip();
            }
        }
        Self {
            program,
            kept: vec![1.0; sizes.len()],
            kept_steps: sizes.iter().map(|size| balance / size).collect(),
            slots: vec![0.0; pool.placements.len() * program.cells_per_switch],
            slot_steps: (0..room.len()).map(|table| balance * share(table) / 2.0).collect(),
            rule_prices: vec![0.0; cells],
            rule_price_steps,
            slot_prices: vec![0.0; cells],
            slot_price_steps: room.iter().map(|room| (balance * room).recip()).collect(),
        }
    }

    /// Moves the flows and the slots by their prices, and then the prices by the shortages. As the
    /// method requires, the shortages are those of twice the move.
    fn step(&mut self) {
        let (program, pool) = (self.program, self.program.pool);
        let flows = self.kept.iter_mut().zip(&self.kept_steps);
        let kept = flows.zip(program.costs(&self.rule_prices)).map(|((kept, step), cost)| {
            let old = std::mem::replace(kept, (*kept + step * (1.0 - cost)).clamp(0.0, 1.0));
            2.0 * *kept - old
        });
        let (mut shortage, mut used) = (program.demand(kept), vec![0.0; program.cells()]);
        let all_slots = self.slots.chunks_mut(program.cells_per_switch);
        for (&Placement { owner, table }, slots) in pool.placements.iter().zip(all_slots) {
            let (owner, step, table) =
                (program.cells_of(owner), self.slot_steps[table], program.cells_of(table));
            let prices =
                self.rule_prices[owner.clone()].iter().zip(&self.slot_prices[table.clone()]);
            let sums = shortage[owner].iter_mut().zip(&mut used[table]);
            for ((slots, (rule, slot)), (shortage, used)) in slots.iter_mut().zip(prices).zip(sums)
            {
                let old = std::mem::replace(slots, (*slots + step * (rule - slot)).max(0.0));
                *shortage -= 2.0 * *slots - old;
                *used += 2.0 * *slots - old;
            }
        }
        let rule_prices = self.rule_prices.iter_mut().zip(&self.rule_price_steps);
        for ((price, step), shortage) in rule_prices.zip(shortage) {
            *price = (*price + step * shortage).max(0.0);
        }
        for (table, (&room, step)) in pool.room.iter().zip(&self.slot_price_steps).enumerate() {
            let cells = program.cells_of(table);
            for (price, used) in self.slot_prices[cells.clone()].iter_mut().zip(&used[cells]) {
                *price = (*price + step * (used - room as f64)).max(0.0);
            }
        }
    }
}

/// `needs` must be in the order of their flows.
pub(super) fn flows_delayed(pool: &Pool, workload: &Workload, needs: &[Need]) -> usize {
    let program = Program::new(pool, workload, needs);
    if program.flows.is_empty() {
        return 0;
    }
    let (mut solver, mut best) = (Solver::new(&program), 0.0_f64);
    for _ in 0..ROUNDS {
        for _ in 0..STEPS_PER_ROUND {
            solver.step();
        }
        best = best.max(program.bound(&solver.slot_prices));
    }
    (best - ROUNDING_MARGIN).ceil() as usize
}
