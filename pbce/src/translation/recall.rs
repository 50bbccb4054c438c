//! Bringing rules back to their own switch before a flow-mod that needs them there.
//!
//! A shared rule that has moved relies on its stray packets reaching the table-miss rule, and on
//! that rule sending them to the proxy. It must return before a flow-mod ends either.

use flowtable::Priority;
use switch::FlowInfo;

use super::request::Request;
use crate::ids::{Key, RuleId};
use crate::mechanism::reports_misses;
use crate::tables::MAX_PRIORITY;

#[derive(PartialEq, Eq)]
pub(super) enum Recall {
    /// All the rules are on their own switch.
    Done,
    /// The message must wait while they migrate.
    Started,
    NoRoom,
}

impl Request<'_, '_> {
    /// Has rules that are not on their own switch migrate backward, once for each message.
    pub(super) fn recall(&mut self, ids: Vec<RuleId>) -> Recall {
        if ids.is_empty() {
            Recall::Done
        } else if !self.progress.recalled.is_empty() {
            Recall::NoRoom
        } else if self.mechanism.recall_waits(self.switch, ids.len(), self.topology, self.io) {
            self.io.scheduler.hold_messages(self.switch, self.io.now());
            Recall::Started
        } else {
            self.mechanism.recall(self.switch, &ids, self.io);
            self.progress.recalled = ids;
            Recall::Started
        }
    }

    /// Returns the rules that have moved and whose stray packets would not reach the proxy if the
    /// table had `rule`.
    pub(super) fn rules_exposed_by(&self, rule: &FlowInfo) -> Vec<RuleId> {
        if rule.priority == MAX_PRIORITY || Key::of(rule) == Key::default() && reports_misses(rule)
        {
            return Vec::new();
        }
        let rules = &self.mechanism.tables().rules;
        if !rules.has_learned_ports(self.switch) {
            return Vec::new();
        }
        let higher =
            rules.in_range(self.switch, None, Priority(rule.priority.0 + 1)..=MAX_PRIORITY);
        let exposed = higher
            .filter(|(_, other)| other.is_away() && other.info.matcher.overlaps(&rule.matcher));
        exposed.map(|(id, _)| id).collect()
    }

    /// Returns the rules that have moved, if `selected` has the table-miss rule. `selected` must be
    /// sorted.
    pub(super) fn rules_that_need_table_miss(&self, selected: &[RuleId]) -> Vec<RuleId> {
        let table_miss = self.mechanism.tables().rules.id_of(self.switch, &Key::default());
        match table_miss.is_some_and(|id| selected.binary_search(&id).is_ok()) {
            true => self.rules_exposed_by(&FlowInfo::default()),
            false => Vec::new(),
        }
    }
}
