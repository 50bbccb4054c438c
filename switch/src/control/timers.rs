//! The timers for the idle and hard timeouts of rules.
//!
//! A matching packet does not move its rule's timer, because that would need the write lock. When
//! a timer fires, the rule is removed if it has expired, and otherwise gets a later timer.

use std::collections::{BTreeSet, HashMap};

use foldhash::fast::FixedState;

use super::rule_ref::RuleRef;
use crate::Time;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    time: Time,
    rule: RuleRef,
}

#[derive(Default)]
pub(super) struct Timers {
    by_time: BTreeSet<Timer>,
    by_rule: HashMap<RuleRef, Time, FixedState>,
}

impl Timers {
    /// Sets a rule's timer, or cancels it if `time` is `None`.
    pub(super) fn set(&mut self, rule: RuleRef, time: Option<Time>) {
        let earlier = match time {
            Some(time) => self.by_rule.insert(rule, time),
            None if self.by_rule.is_empty() => None,
            None => self.by_rule.remove(&rule),
        };
        if let Some(time) = earlier {
            self.by_time.remove(&Timer { time, rule });
        }
        self.by_time.extend(time.map(|time| Timer { time, rule }));
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.by_time.first().map(|timer| timer.time)
    }

    /// The rules whose timers have fired, the earliest first.
    pub(super) fn due(&self, now: Time) -> impl Iterator<Item = RuleRef> {
        self.by_time.iter().take_while(move |timer| timer.time <= now).map(|timer| timer.rule)
    }
}
