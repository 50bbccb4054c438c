//! Counts the rules that have each cookie, for the `limit` of `learn` actions.
//!
//! A forwarding thread must know at once whether its rule is within the limit, because it writes the
//! answer to `result_dst`. But the control side adds the rule later. So the thread takes a
//! [`Reservation`], which counts until the rule is in its table or its task is dropped.
//!
//! A table is counted only from when a `learn` action with a limit first names it.

use std::collections::{HashMap, HashSet};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{FlowTable, Match, Priority, Rule, Table};
use foldhash::fast::FixedState;
use parking_lot::Mutex;

use crate::TableId;
use crate::flow::Flow;

/// The rules that count towards one limit: those of one table that have one cookie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TableCookie {
    pub(crate) table: TableId,
    pub(crate) cookie: u64,
}

/// Identifies a rule within its table, even before it is there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RuleKey {
    pub(crate) matcher: Match,
    pub(crate) priority: Priority,
}

impl RuleKey {
    pub(crate) fn of(rule: &Rule<Flow>) -> Self {
        Self { matcher: rule.matcher().clone(), priority: rule.priority() }
    }
}

#[derive(Debug, Default)]
struct Count {
    installed: usize,
    reserved: HashSet<RuleKey, FixedState>,
}

type CountsByCookie = HashMap<u64, Count, FixedState>;

/// The tables that are counted.
#[derive(Debug, Default)]
struct Counts(HashMap<TableId, CountsByCookie, FixedState>);

impl Counts {
    /// Changes one count, and forgets it if that leaves it at zero. It returns `None` if the table
    /// is not counted.
    fn update<R>(&mut self, key: TableCookie, change: impl FnOnce(&mut Count) -> R) -> Option<R> {
        let by_cookie = self.0.get_mut(&key.table)?;
        let count = by_cookie.entry(key.cookie).or_default();
        let result = change(count);
        if count.installed == 0 && count.reserved.is_empty() {
            by_cookie.remove(&key.cookie);
        }
        Some(result)
    }
}

/// The counts. Forwarding threads use them under the pipeline's read lock, and the control side
/// changes them under its write lock, so they agree with the tables.
#[derive(Debug, Default)]
pub(crate) struct LearnLimits {
    is_used: AtomicBool,
    counts: Mutex<Counts>,
}

/// Whether a `learn` action may add its rule.
pub(crate) enum Admission {
    /// It may. It needs no reservation if an earlier packet has one for the same rule.
    Granted(Option<Reservation>),
    Refused,
}

/// A place within a limit, for a rule that is on its way to the control side.
#[derive(Debug)]
pub(crate) struct Reservation {
    /// A [`ControlTask`](crate::ControlTask) holds this, and callers may pass one to `catch_unwind`.
    limits: AssertUnwindSafe<Arc<LearnLimits>>,
    key: TableCookie,
    rule: RuleKey,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.limits.counts.lock().update(self.key, |count| count.reserved.remove(&self.rule));
    }
}

impl LearnLimits {
    /// Counts the rules of a table, unless that has been done. The control side does this ahead of
    /// the packets, so that no forwarding thread has to read all the rules.
    pub(crate) fn start_counting(&self, table: TableId, rules: Option<&Table<Flow>>) {
        if self.counts.lock().0.contains_key(&table) {
            return;
        }
        let mut by_cookie = CountsByCookie::default();
        for rule in rules.into_iter().flat_map(|rules| rules.iter()) {
            by_cookie.entry(rule.value().settings.cookie).or_default().installed += 1;
        }
        // Another thread may have counted them meanwhile.
        self.counts.lock().0.entry(table).or_insert(by_cookie);
        self.is_used.store(true, Relaxed);
    }

    /// Reserves a place for `rule`, unless `limit` rules have one. `rules` is the rule's table.
    pub(crate) fn admit(
        self: &Arc<Self>,
        key: TableCookie,
        rule: RuleKey,
        limit: u32,
        rules: Option<&Table<Flow>>,
    ) -> Admission {
        self.start_counting(key.table, rules);
        let admission = self.counts.lock().update(key, |count| {
            if count.reserved.contains(&rule) {
                Admission::Granted(None)
            } else if count.installed + count.reserved.len() >= limit as usize {
                Admission::Refused
            } else {
                count.reserved.insert(rule.clone());
                let limits = AssertUnwindSafe(self.clone());
                Admission::Granted(Some(Reservation { limits, key, rule }))
            }
        });
        admission.unwrap_or(Admission::Refused)
    }

    /// How many rules of a counted table have a cookie.
    pub(crate) fn installed(&self, key: TableCookie) -> usize {
        self.counts.lock().update(key, |count| count.installed).unwrap_or(0)
    }

    pub(crate) fn add_rule(&self, table: TableId, rule: &Rule<Flow>) {
        self.update_if_counted(table, rule, |count| {
            count.installed += 1;
            count.reserved.remove(&RuleKey::of(rule));
        });
    }

    pub(crate) fn remove_rule(&self, table: TableId, rule: &Rule<Flow>) {
        self.update_if_counted(table, rule, |count| count.installed -= 1);
    }

    fn update_if_counted(
        &self,
        table: TableId,
        rule: &Rule<Flow>,
        change: impl FnOnce(&mut Count),
    ) {
        if self.is_used.load(Relaxed) {
            self.counts
                .lock()
                .update(TableCookie { table, cookie: rule.value().settings.cookie }, change);
        }
    }
}
