//! What the switch stores with each rule (flow entry), when the rule expires, and its statistics.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use flowtable::{Match, Priority, Rule, Usage};

use crate::counter::Counter;
use crate::{Count, FlowSettings, Instructions, TableId, Time};

/// Why a rule was removed (`enum ofp_flow_removed_reason`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowRemovedReason {
    /// `OFPRR_IDLE_TIMEOUT`: no packet matched the rule for the length of its idle timeout.
    IdleTimeout,
    /// `OFPRR_HARD_TIMEOUT`: the rule's hard timeout passed.
    HardTimeout,
    /// `OFPRR_DELETE`: a flow-mod deleted the rule.
    Delete,
    /// `OFPRR_GROUP_DELETE`: a group that the rule used was deleted.
    GroupDelete,
    /// `OFPRR_METER_DELETE`: the rule's meter was deleted.
    MeterDelete,
    /// `OFPRR_EVICTION`: the rule was evicted from a full table.
    Eviction,
}

/// A copy of a rule and its counters, as flow statistics and flow-removed messages report them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowInfo {
    /// The table that holds the rule.
    pub table: TableId,
    /// The rule's match.
    pub matcher: Match,
    /// The rule's priority.
    pub priority: Priority,
    /// The rule's cookie, timeouts and flags.
    pub settings: FlowSettings,
    /// The rule's instructions.
    pub instructions: Arc<Instructions>,
    /// The instructions that the rule had before, in a [`Change`](crate::Change) that modified or
    /// replaced it.
    pub earlier_instructions: Option<Arc<Instructions>>,
    /// The time since the rule was added: OpenFlow's `duration`.
    pub age: Duration,
    /// The time since a packet last matched the rule, or else since it was added: Open vSwitch's
    /// `idle_age`.
    pub idle: Duration,
    /// The time since the rule was added or a `learn` action refreshed it, which is what its hard
    /// timeout measures: Open vSwitch's `hard_age`.
    pub unrenewed: Duration,
    /// The packets and bytes that matched the rule.
    pub count: Count,
}

impl FlowInfo {
    pub(crate) fn new(table: TableId, rule: &Rule<Flow>, now: Time) -> Self {
        let flow = rule.value();
        Self {
            table,
            matcher: rule.matcher().clone(),
            priority: rule.priority(),
            settings: flow.settings,
            instructions: flow.instructions.clone(),
            earlier_instructions: None,
            age: now.since(flow.added),
            idle: now.since(Time(flow.last_used())),
            unrenewed: now.since(Time(flow.hard_timeout_start.load(Relaxed))),
            count: flow.counter.get(),
        }
    }
}

/// When a rule times out, and by which of its timeouts.
#[derive(Clone, Copy)]
pub(crate) struct Expiry {
    pub(crate) time: Time,
    pub(crate) reason: FlowRemovedReason,
}

/// The value that a flow table stores with a rule's match and priority.
#[derive(Debug)]
pub(crate) struct Flow {
    pub(crate) instructions: Arc<Instructions>,
    pub(crate) counter: Counter,
    last_used: AtomicU64,
    hard_timeout_start: AtomicU64,
    added: Time,
    pub(crate) settings: FlowSettings,
}

impl Flow {
    pub(crate) fn new(settings: FlowSettings, instructions: Arc<Instructions>, now: Time) -> Self {
        Self {
            instructions,
            counter: Counter::default(),
            last_used: now.0.into(),
            hard_timeout_start: now.0.into(),
            added: now,
            settings,
        }
    }

    /// Counts packets that matched the rule, and starts its idle timeout again.
    #[inline]
    pub(crate) fn count(&self, count: Count, now: Time) {
        self.counter.add(count);
        // Each thread reads the clock at its own moment, so `now` can be earlier than `last_used`.
        if self.last_used.load(Relaxed) < now.0 && count.packets > 0 {
            self.last_used.fetch_max(now.0, Relaxed);
        }
    }

    pub(crate) fn restart_hard_timeout(&self, now: Time) {
        self.hard_timeout_start.fetch_max(now.0, Relaxed);
    }

    /// When the rule times out if no further packet matches it: the earlier of
    /// `OFPRR_HARD_TIMEOUT` and `OFPRR_IDLE_TIMEOUT`. A permanent rule gives `None`.
    pub(crate) fn next_expiry(&self) -> Option<Expiry> {
        let after = |start: &AtomicU64, seconds: u16, reason| {
            (seconds > 0).then(|| Expiry {
                time: Time(start.load(Relaxed)) + Duration::from_secs(seconds.into()),
                reason,
            })
        };
        let FlowSettings { hard_timeout, idle_timeout, .. } = self.settings;
        let hard = after(&self.hard_timeout_start, hard_timeout, FlowRemovedReason::HardTimeout);
        let idle = after(&self.last_used, idle_timeout, FlowRemovedReason::IdleTimeout);
        hard.into_iter().chain(idle).min_by_key(|expiry| expiry.time)
    }
}

impl Usage for Flow {
    fn importance(&self) -> u16 {
        self.settings.importance
    }

    fn expiry(&self) -> Option<u64> {
        self.next_expiry().map(|expiry| expiry.time.0)
    }

    fn last_used(&self) -> u64 {
        self.last_used.load(Relaxed)
    }

    fn hits(&self) -> u64 {
        self.counter.get().packets
    }

    fn bytes(&self) -> u64 {
        self.counter.get().bytes
    }

    fn installed(&self) -> u64 {
        self.added.0
    }

    fn cookie(&self) -> u64 {
        self.settings.cookie
    }

    fn is_conjunction(&self) -> bool {
        self.instructions.conjunctions().next().is_some()
    }
}
