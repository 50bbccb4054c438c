//! The built-in policies that keep rules in queues: CLOCK, SIEVE, S3-FIFO, ARC and W-TinyLFU.
//!
//! Each algorithm's file has only what its paper says. What a flow table adds to a cache is here
//! and in [`queues`]:
//!
//! - Sizes are counted in slots, and the capacity excludes the slots of the table-miss rule.
//! - A rule that is deleted or times out leaves no ghost, because the policy did not remove it.
//! - A rule whose removal is undone returns to its place, and does not count as a new rule.
//! - Each eviction group has its own queues, so no algorithm passes over rules that it may not
//!   evict.

mod algorithm;
mod arc;
mod clock;
mod ghosts;
mod queues;
mod s3_fifo;
mod sieve;
mod sketch;
mod tiny_lfu;

use std::collections::VecDeque;
use std::hash::BuildHasher;

use algorithm::Algorithm;
use foldhash::quality::FixedState;
use queues::{Place, QueuedRule, Queues};

use crate::{Match, Policy, Priority, RemovalCause, Rule, RuleId};

/// What is needed to undo the removal of a rule.
struct Removal {
    serial: u64,
    place: Place,
}

/// One table's instance of a policy of this module.
pub(crate) struct QueuePolicy {
    algorithm: Box<dyn Algorithm>,
    queues: Queues,
    /// The key of the rule for which room is being made.
    arriving: Option<u64>,
    /// The latest removals, oldest first. Their number is bounded by the most rules that the table
    /// has held.
    removals: VecDeque<Removal>,
    /// A rule with a lower serial than this has been in the table before.
    next_serial: u64,
}

/// Returns the number by which ghosts and the sketch know a rule, when it has no id.
fn key(matcher: &Match, priority: Priority) -> u64 {
    FixedState::default().hash_one((matcher, priority))
}

impl QueuePolicy {
    /// Returns `None` if `policy` is not one of this module's.
    pub(crate) fn new(policy: Policy, capacity: usize) -> Option<Self> {
        let algorithm: Box<dyn Algorithm> = match policy {
            Policy::Clock => Box::new(clock::Clock),
            Policy::Sieve => Box::<sieve::Sieve>::default(),
            Policy::S3Fifo => Box::<s3_fifo::S3Fifo>::default(),
            Policy::Arc => Box::<arc::Arc>::default(),
            Policy::TinyLfu => Box::<tiny_lfu::TinyLfu>::default(),
            _ => return None,
        };
        let queues = Queues::new(capacity);
        Some(Self { algorithm, queues, arriving: None, removals: VecDeque::new(), next_serial: 0 })
    }

    pub(crate) fn memory(&self) -> usize {
        self.algorithm.memory()
            + self.queues.memory()
            + self.removals.capacity() * size_of::<Removal>()
    }

    /// Sets the number of slots that the policy's rules may take.
    pub(crate) fn set_capacity(&mut self, slots: usize) {
        self.queues.capacity = slots;
    }

    /// Whether a use changes the order of the rules at once, and not only when the rule is next to
    /// be evicted.
    pub(crate) fn needs_prompt_uses(&self) -> bool {
        self.algorithm.needs_prompt_uses()
    }

    /// Announces the rule for which the next victims are chosen. [`insert`](Self::insert) must
    /// follow for that rule.
    pub(crate) fn arrive(&mut self, matcher: &Match, priority: Priority) -> u64 {
        *self.arriving.get_or_insert_with(|| {
            let key = key(matcher, priority);
            self.algorithm.arrive(&self.queues, key);
            key
        })
    }

    pub(crate) fn insert<T>(&mut self, rule: &Rule<T>, group: usize, slots: usize) {
        let (id, serial) = (rule.id(), rule.entry.serial());
        if serial < self.next_serial
            && let Some(Removal { place, .. }) = self.take_removal(serial)
        {
            self.queues.restore(id, group, place);
            return self.algorithm.restored(&mut self.queues, id);
        }
        self.next_serial = self.next_serial.max(serial + 1);
        let key = self.arrive(&rule.matcher, rule.priority());
        self.arriving = None;
        self.algorithm.insert(&mut self.queues, QueuedRule { id, key, group, slots });
    }

    /// Removals are undone in reverse order, so the later ones will not be needed.
    fn take_removal(&mut self, serial: u64) -> Option<Removal> {
        std::iter::from_fn(|| self.removals.pop_back()).find(|removal| removal.serial == serial)
    }

    #[inline]
    pub(crate) fn used(&mut self, id: RuleId, packets: u64) {
        self.algorithm.used(&mut self.queues, id, packets);
    }

    /// Chooses a rule of `group`, which must have one, unless that takes more than `steps`.
    /// `take_uses` returns the number of a rule's packets that have not been reported, and forgets
    /// them.
    pub(crate) fn victim(
        &mut self,
        group: usize,
        steps: usize,
        mut take_uses: impl FnMut(RuleId) -> u64,
    ) -> Option<RuleId> {
        (0..steps).find_map(|_| self.algorithm.examine(&mut self.queues, group, &mut take_uses))
    }

    pub(crate) fn remove<T>(&mut self, rule: &Rule<T>, cause: RemovalCause) {
        self.algorithm.removing(&mut self.queues, rule.id(), cause);
        let place = self.queues.remove(rule.id());
        if self.removals.len() > self.queues.most_rules() {
            self.removals.pop_front();
        }
        self.removals.push_back(Removal { serial: rule.entry.serial(), place });
    }
}
