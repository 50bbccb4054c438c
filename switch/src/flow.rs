//! Rules: the commands that change them, what is stored with each, and what is reported.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use flowtable::{Match, Priority, Rule, Selector, Usage};

use crate::counter::Counter;
use crate::{Count, GroupId, Instructions, PortNo, TableId, Time};

bitflags::bitflags! {
    /// Options of a rule and of the command that adds it. The bits are OpenFlow 1.3's.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct FlowFlags: u16 {
        /// Report the rule's removal.
        const SEND_FLOW_REM = 1;
        /// Refuse the rule if it overlaps another of the same priority.
        const CHECK_OVERLAP = 1 << 1;
        /// Do not inherit the counters of a rule that this one replaces.
        const RESET_COUNTS = 1 << 2;
        /// Packets need not be counted. They are all the same.
        const NO_PACKET_COUNTS = 1 << 3;
        /// Bytes need not be counted. They are all the same.
        const NO_BYTE_COUNTS = 1 << 4;
    }
}

/// What a rule has besides its match, priority and instructions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FlowSettings {
    /// The controller's own label.
    pub cookie: u64,
    /// Seconds without a packet until the rule goes; zero for never.
    pub idle_timeout: u16,
    /// Seconds until the rule goes; zero for never.
    pub hard_timeout: u16,
    /// Less important rules are evicted first.
    pub importance: u16,
    /// Options.
    pub flags: FlowFlags,
}

/// Which rules a command or a query is about. The default is all of them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowFilter {
    /// Only this table.
    pub table: Option<TableId>,
    /// Only rules with this match or a narrower one.
    pub matcher: Match,
    /// Only the rule with just that match and this priority.
    pub strict: Option<Priority>,
    /// Only cookies with this value in the bits of `cookie_mask`.
    pub cookie: u64,
    /// See `cookie`.
    pub cookie_mask: u64,
    /// Only rules that output to this port.
    pub out_port: Option<PortNo>,
    /// Only rules that output to this group.
    pub out_group: Option<GroupId>,
}

impl FlowFilter {
    /// Whether `flow` passes.
    pub fn accepts(&self, flow: &FlowInfo) -> bool {
        let selected = match self.strict {
            Some(priority) => flow.priority == priority && flow.matcher == self.matcher,
            None => self.matcher.covers(&flow.matcher),
        };
        selected
            && self.table.is_none_or(|table| table == flow.table)
            && self.accepts_contents(flow.settings.cookie, &flow.instructions)
    }

    pub(crate) fn selector(&self) -> Selector<'_> {
        match self.strict {
            Some(priority) => Selector::Strict(&self.matcher, priority),
            None => Selector::Within(&self.matcher),
        }
    }

    pub(crate) fn accepts_contents(&self, cookie: u64, instructions: &Instructions) -> bool {
        (cookie ^ self.cookie) & self.cookie_mask == 0
            && self.out_port.is_none_or(|port| instructions.actions().any(|a| a.outputs_to(port)))
            && self.out_group.is_none_or(|group| instructions.groups().any(|g| g == group))
    }
}

/// A change to the flow tables.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowMod {
    /// Adds a rule, or replaces the one with the same match and priority.
    Add(TableId, Match, Priority, FlowSettings, Instructions),
    /// Gives rules new instructions. Their timeouts run on.
    Modify {
        /// Which rules.
        filter: FlowFilter,
        /// Their new instructions.
        instructions: Instructions,
        /// Their new cookie, if they get one.
        cookie: Option<u64>,
        /// Whether their counters return to zero.
        reset_counts: bool,
        /// If there is no such rule, add one with this priority and these settings.
        or_add: Option<(Priority, FlowSettings)>,
    },
    /// Removes rules.
    Delete(FlowFilter),
}

/// Why a rule went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowRemovedReason {
    /// No packet came for its idle timeout.
    IdleTimeout,
    /// Its hard timeout passed.
    HardTimeout,
    /// It was deleted.
    Delete,
    /// A group that it used was deleted.
    GroupDelete,
    /// Its meter was deleted.
    MeterDelete,
    /// It made room for another.
    Eviction,
}

/// A rule as it was at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowInfo {
    /// Its table.
    pub table: TableId,
    /// Its match.
    pub matcher: Match,
    /// Its priority.
    pub priority: Priority,
    /// Its cookie, timeouts and options.
    pub settings: FlowSettings,
    /// What it does.
    pub instructions: Arc<Instructions>,
    /// In the report of a change that modified or replaced it, what it did before.
    pub earlier_instructions: Option<Arc<Instructions>>,
    /// The time since it was added.
    pub age: Duration,
    /// The time since it last matched, or else was added.
    pub idle: Duration,
    /// The time that counts towards its hard timeout: since it was added, or learned again.
    pub unrenewed: Duration,
    /// The traffic that it matched.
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
            unrenewed: now.since(Time(flow.renewed.load(Relaxed))),
            count: flow.counter.get(),
        }
    }
}

/// What a flow table holds with each rule.
#[derive(Debug)]
pub(crate) struct Flow {
    pub(crate) instructions: Arc<Instructions>,
    pub(crate) counter: Counter,
    last_used: AtomicU64,
    renewed: AtomicU64,
    added: Time,
    pub(crate) settings: FlowSettings,
}

impl Flow {
    pub(crate) fn new(settings: FlowSettings, instructions: Arc<Instructions>, now: Time) -> Self {
        Self {
            instructions,
            counter: Counter::default(),
            last_used: now.0.into(),
            renewed: now.0.into(),
            added: now,
            settings,
        }
    }

    #[inline]
    pub(crate) fn count(&self, count: Count, now: Time) {
        self.counter.add(count);
        // Threads read the clock at different moments; use must never appear to go backwards.
        if self.last_used.load(Relaxed) < now.0 && count.packets > 0 {
            self.last_used.fetch_max(now.0, Relaxed);
        }
    }

    /// Starts the hard timeout again.
    pub(crate) fn renew(&self, now: Time) {
        self.renewed.fetch_max(now.0, Relaxed);
    }

    /// When and why the rule goes, unless another packet matches it first.
    pub(crate) fn deadline(&self) -> Option<(Time, FlowRemovedReason)> {
        let after = |start: Time, seconds: u16, reason| {
            (seconds > 0).then(|| (start + Duration::from_secs(seconds.into()), reason))
        };
        let hard = after(
            Time(self.renewed.load(Relaxed)),
            self.settings.hard_timeout,
            FlowRemovedReason::HardTimeout,
        );
        let idle = after(
            Time(self.last_used()),
            self.settings.idle_timeout,
            FlowRemovedReason::IdleTimeout,
        );
        hard.into_iter().chain(idle).min_by_key(|deadline| deadline.0)
    }
}

impl Usage for Flow {
    fn importance(&self) -> u16 {
        self.settings.importance
    }

    fn expiry(&self) -> Option<u64> {
        self.deadline().map(|(time, _)| time.0)
    }

    fn last_used(&self) -> u64 {
        self.last_used.load(Relaxed)
    }

    fn hits(&self) -> u64 {
        self.counter.get().packets
    }
}
