//! Turns what happens in one table into the records that keep the child's copy of it up to date.

use flowtable::{Candidates, Limits, RemovalCause, RuleId, RuleView};

use crate::encoding::{Answer, Batch, Event, TableNumber};

/// When the child is told that a rule has been used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum UseReports {
    /// Each time, because the script has the hook `used`.
    EachUse,
    /// Once for each used rule, before the script can next see its counters.
    WhenVisible,
}

/// A rule's counters, as [`Batch::push`] takes them.
#[derive(Clone, Copy)]
struct Counters {
    serial_packets_bytes: [u64; 3],
    last_used: u64,
}

impl Counters {
    fn of(rule: &RuleView<'_>) -> Self {
        let serial_packets_bytes = [rule.serial, rule.usage.hits(), rule.usage.bytes()];
        Self { serial_packets_bytes, last_used: rule.usage.last_used() }
    }

    fn push(self, event: Event, batch: &mut Batch) {
        batch.push(event, self.serial_packets_bytes, self.last_used);
    }
}

#[derive(Clone, Copy, Default)]
struct Unsent {
    counters: Option<Counters>,
    /// Whether the id is in [`Mirror::unsent_ids`].
    is_listed: bool,
}

pub(super) struct Mirror {
    number: TableNumber,
    capacity: u64,
    seed: u64,
    has_groups: bool,
    use_reports: UseReports,
    /// Whether the child knows of the table. Most tables never get a rule, and cost it nothing.
    is_open: bool,
    /// Indexed by rule id.
    unsent: Vec<Unsent>,
    unsent_ids: Vec<RuleId>,
}

impl Mirror {
    pub(super) fn new(number: TableNumber, limits: &Limits, use_reports: UseReports) -> Self {
        Self {
            number,
            capacity: limits.capacity.map_or(u64::MAX, |capacity| capacity as u64),
            seed: limits.seed,
            has_groups: !limits.eviction_groups.is_any(),
            use_reports,
            is_open: false,
            unsent: Vec::new(),
            unsent_ids: Vec::new(),
        }
    }

    pub(super) fn installed(&mut self, rule: &RuleView<'_>, batch: &mut Batch) {
        if !std::mem::replace(&mut self.is_open, true) {
            batch.push(Event::Open, [self.number, self.capacity, self.seed], 0);
            batch.select_again();
        }
        batch.select(self.number);
        Counters::of(rule).push(Event::Installed, batch);
        batch.push_details(rule, Some(rule.matcher));
    }

    #[inline]
    pub(super) fn used(&mut self, rule: &RuleView<'_>, batch: &mut Batch) {
        if self.use_reports == UseReports::EachUse {
            batch.select(self.number);
            return Counters::of(rule).push(Event::Used, batch);
        }
        let index = rule.id.0 as usize;
        if self.unsent.len() <= index {
            self.unsent.resize(index + 1, Unsent::default());
        }
        let unsent = Unsent { counters: Some(Counters::of(rule)), is_listed: true };
        if !std::mem::replace(&mut self.unsent[index], unsent).is_listed {
            self.unsent_ids.push(rule.id);
        }
    }

    pub(super) fn modified(&mut self, rule: &RuleView<'_>, batch: &mut Batch) {
        self.take_unsent(rule.id);
        batch.select(self.number);
        Counters::of(rule).push(Event::Modified, batch);
        batch.push_details(rule, None);
    }

    pub(super) fn removed(
        &mut self,
        rule: &RuleView<'_>,
        cause: RemovalCause,
        now: u64,
        batch: &mut Batch,
    ) {
        batch.select(self.number);
        if let Some(counters) = self.take_unsent(rule.id) {
            counters.push(Event::Counters, batch);
        }
        let event = if cause == RemovalCause::Evicted { Event::Evicted } else { Event::Deleted };
        batch.push(event, [rule.serial, 0, 0], now);
    }

    /// Asks the script for a victim.
    pub(super) fn ask(&mut self, candidates: &Candidates<'_>, now: u64, batch: &mut Batch) {
        self.send_counters(batch);
        if self.has_groups {
            for rule in candidates.iter() {
                batch.push(Event::Offered, [rule.serial, 0, 0], 0);
            }
        }
        batch.push(Event::Victim, [0; 3], now);
    }

    pub(super) fn close(&mut self, batch: &mut Batch) {
        if std::mem::take(&mut self.is_open) {
            self.send_counters(batch);
            batch.push(Event::Close, [self.number, 0, 0], 0);
        }
    }

    fn send_counters(&mut self, batch: &mut Batch) {
        batch.select(self.number);
        for id in self.unsent_ids.drain(..) {
            if let Some(counters) = std::mem::take(&mut self.unsent[id.0 as usize]).counters {
                counters.push(Event::Counters, batch);
            }
        }
    }

    fn take_unsent(&mut self, id: RuleId) -> Option<Counters> {
        self.unsent.get_mut(id.0 as usize)?.counters.take()
    }
}

/// The candidate that `answer` names. There is none if that rule has left since the question.
pub(super) fn chosen(answer: Answer, candidates: &Candidates<'_>) -> Option<RuleId> {
    candidates.get(answer.id).filter(|rule| rule.serial == answer.serial).map(|rule| rule.id)
}
