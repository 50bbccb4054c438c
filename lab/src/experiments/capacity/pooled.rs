//! Perfect pooling without knowledge of the future, which is the curve `pooled`.
//!
//! Each new rule is accepted if the rules of all switches can be rearranged to make room for it,
//! with each in its own switch or a neighbour. Moving a rule takes no time and no extra slot. This
//! is a calculation, and no switch runs. It is not a bound, because refusing one rule early can
//! make room for several later ones.

use super::pool::{Placement, Pool};
use super::workload::{Event, Workload};

/// How many rules each switch has in each table.
struct Occupancy<'p> {
    pool: &'p Pool,
    free: Vec<usize>,
    /// The number of rules for each of the pool's placements.
    rules: Vec<usize>,
    /// For each table, this holds the placements into it.
    placements_in: Vec<Vec<usize>>,
    /// For each switch, this holds the last search that reached it, and how.
    visits: Vec<Visit>,
    /// The number of the present search. It does not change when a search fails, because the
    /// switches that it reached can get no room until a rule is removed.
    search: u64,
    queue: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
struct Visit {
    search: u64,
    handover: Option<Handover>,
}

/// A slot that one switch gives up, so that another can take it. Both are given as placements.
#[derive(Clone, Copy)]
struct Handover {
    from: usize,
    to: usize,
}

impl<'p> Occupancy<'p> {
    fn new(pool: &'p Pool) -> Self {
        let mut placements_in = vec![Vec::new(); pool.room.len()];
        for (index, placement) in pool.placements.iter().enumerate() {
            placements_in[placement.table].push(index);
        }
        Self {
            pool,
            free: pool.room.clone(),
            rules: vec![0; pool.placements.len()],
            placements_in,
            visits: vec![Visit::default(); pool.room.len()],
            search: 1,
            queue: Vec::new(),
        }
    }

    /// Adds a rule of `switch`, and returns whether there was room. The search is breadth-first,
    /// for an augmenting path as in bipartite matching.
    fn add(&mut self, switch: usize) -> bool {
        if self.visits[switch].search == self.search {
            return false;
        }
        self.visits[switch] = Visit { search: self.search, handover: None };
        self.queue.clear();
        self.queue.push(switch);
        let (placements, mut next) = (&self.pool.placements, 0);
        while let Some(&owner) = self.queue.get(next) {
            next += 1;
            let mut own = self.pool.placements_of(owner);
            if let Some(placement) = own.find(|&index| self.free[placements[index].table] > 0) {
                self.take_free_slot(placement);
                return true;
            }
            for to in self.pool.placements_of(owner) {
                for &from in &self.placements_in[placements[to].table] {
                    let other = placements[from].owner;
                    if self.rules[from] > 0 && self.visits[other].search != self.search {
                        let handover = Some(Handover { from, to });
                        self.visits[other] = Visit { search: self.search, handover };
                        self.queue.push(other);
                    }
                }
            }
        }
        false
    }

    /// Fills a free slot, and makes the handovers by which the search reached it.
    fn take_free_slot(&mut self, placement: usize) {
        let Placement { mut owner, table } = self.pool.placements[placement];
        self.free[table] -= 1;
        self.rules[placement] += 1;
        while let Some(Handover { from, to }) = self.visits[owner].handover {
            self.rules[from] -= 1;
            self.rules[to] += 1;
            owner = self.pool.placements[to].owner;
        }
        self.search += 1;
    }

    fn remove(&mut self, switch: usize) {
        if let Some(placement) = self.pool.placements_of(switch).rfind(|&at| self.rules[at] > 0) {
            self.rules[placement] -= 1;
            self.free[self.pool.placements[placement].table] += 1;
            self.search += 1;
        }
    }
}

/// `unlimited` holds the number of packet-ins that each packet causes if the tables have no limit.
pub(super) fn flows_delayed(pool: &Pool, workload: &Workload, unlimited: &[u16]) -> usize {
    let mut occupancy = Occupancy::new(pool);
    let mut has_rule = vec![false; workload.hops.len()];
    let mut is_delayed = vec![false; workload.flows.len()];
    let mut has_sent_recently = vec![false; workload.flows.len()];
    for event in workload.events() {
        match event {
            Event::Packet { flow, place, .. } => {
                let mut misses = 0;
                for hop in workload.hops_of(flow) {
                    if !has_rule[hop] {
                        misses += 1;
                        has_rule[hop] = occupancy.add(workload.hops[hop].into());
                    }
                }
                is_delayed[flow] |= has_sent_recently[flow] && misses > unlimited[place];
                has_sent_recently[flow] = true;
            }
            Event::Timeout { flow } => {
                has_sent_recently[flow] = false;
                for hop in workload.hops_of(flow) {
                    if std::mem::take(&mut has_rule[hop]) {
                        occupancy.remove(workload.hops[hop].into());
                    }
                }
            }
        }
    }
    is_delayed.into_iter().filter(|&is_delayed| is_delayed).count()
}
