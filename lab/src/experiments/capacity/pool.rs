//! The tables of a network as a pool, in which a switch's rule may be in its own table or in that
//! of any neighbour.

use std::ops::Range;

pub(super) struct Pool {
    /// The number of rules that each table has room for.
    pub(super) room: Vec<usize>,
    /// Every pair of a switch and a table that may hold its rules, in the order of the switches.
    pub(super) placements: Vec<Placement>,
    first_placements: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub(super) owner: usize,
    pub(super) table: usize,
}

impl Pool {
    /// In each table, the table-miss rule takes one slot of the capacity.
    pub(super) fn new(neighbours: &[Vec<usize>], capacities: &[usize]) -> Self {
        let (mut placements, mut first_placements) = (Vec::new(), vec![0]);
        for (owner, neighbours) in neighbours.iter().enumerate() {
            let tables = [owner].into_iter().chain(neighbours.iter().copied());
            placements.extend(tables.map(|table| Placement { owner, table }));
            first_placements.push(placements.len());
        }
        let room = capacities.iter().map(|capacity| capacity - 1).collect();
        Self { room, placements, first_placements }
    }

    /// Returns the indices of a switch's placements. The first is that of its own table.
    pub(super) fn placements_of(&self, owner: usize) -> Range<usize> {
        self.first_placements[owner]..self.first_placements[owner + 1]
    }
}
