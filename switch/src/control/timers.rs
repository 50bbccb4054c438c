//! When each rule with a timeout must next be looked at.
//!
//! Packets do not move a timer. When one comes due, the rule either goes or, having been used
//! meanwhile, gets a new one.

use std::collections::{BTreeSet, HashMap};

use flowtable::RuleId;
use foldhash::fast::FixedState;

use crate::{TableId, Time};

#[derive(Default)]
pub(super) struct Timers {
    queue: BTreeSet<(Time, TableId, RuleId)>,
    due: HashMap<(TableId, RuleId), Time, FixedState>,
}

impl Timers {
    /// Sets a rule's timer, or cancels it.
    pub(super) fn set(&mut self, table: TableId, rule: RuleId, time: Option<Time>) {
        let earlier = match time {
            Some(time) => self.due.insert((table, rule), time),
            None if self.due.is_empty() => None,
            None => self.due.remove(&(table, rule)),
        };
        if let Some(earlier) = earlier {
            self.queue.remove(&(earlier, table, rule));
        }
        self.queue.extend(time.map(|time| (time, table, rule)));
    }

    pub(super) fn next(&self) -> Option<Time> {
        self.queue.first().map(|timer| timer.0)
    }

    pub(super) fn due(&self, now: Time) -> impl Iterator<Item = (TableId, RuleId)> {
        self.queue.iter().take_while(move |timer| timer.0 <= now).map(|timer| (timer.1, timer.2))
    }
}
