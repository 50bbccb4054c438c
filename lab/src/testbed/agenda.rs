//! What is to happen in a simulation, in order. Events of one moment keep the order of booking.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;
use switch::Time;

pub(super) struct Agenda<E> {
    /// The events stay put, so that the heap has little to move.
    order: BinaryHeap<Reverse<(Time, u64, usize)>>,
    events: Slab<E>,
    booked: u64,
}

impl<E> Default for Agenda<E> {
    fn default() -> Self {
        Self { order: BinaryHeap::new(), events: Slab::new(), booked: 0 }
    }
}

impl<E> Agenda<E> {
    pub(super) fn book(&mut self, time: Time, event: E) {
        self.booked += 1;
        self.order.push(Reverse((time, self.booked, self.events.insert(event))));
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.order.peek().map(|next| next.0.0)
    }

    pub(super) fn pop(&mut self) -> Option<E> {
        self.order.pop().map(|next| self.events.remove(next.0.2))
    }
}
