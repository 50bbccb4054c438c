//! The order of each switch's work.
//!
//! Moving rules takes several steps with barriers between them. Each switch therefore has a queue
//! of steps, and most messages of its controller wait until that queue is empty. A new rule that
//! overlaps no other, which is the usual case, needs no steps and is written at once, even between
//! the steps of a migration.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use switch::Time;

use crate::ids::{PerSwitch, SwitchId};

/// The time after which something that waits for other switches is tried again.
const RETRY_INTERVAL: Duration = Duration::from_millis(1);

/// A piece of a switch's work. `Dispatcher::run_step` names the function that performs each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Waits until everything that was written for the switch is in force or has been refused.
    Barrier,
    Plan,
    /// Has a plan made. Unlike [`Scheduler::replan`], it does not count the current one as failed.
    PlanAgain,
    /// Gives shared rules the ports on which their packets have lately arrived.
    FollowStrays,
    /// Continues a bundle's commit, ahead of any plan that is due.
    ResumeMessage,
    Migrate(MigrationStep),
    DeleteRetiredRules,
    Decide,
    /// Moves the switch's delegated rules off an extension switch.
    Withdraw {
        es: SwitchId,
        cause: WithdrawalCause,
    },
    /// Ends delegations whose eviction and backflow rules take entries that the table may need.
    ReduceProxyRules,
    FinishLoading,
    Recover,
    StartServing,
}

/// The steps that carry out a plan, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MigrationStep {
    InstallBackflowRules,
    CopyRules,
    InstallEvictionRules,
    DeleteMigratedRules,
    DeleteEvictionRules,
    Finish,
}

/// Why an extension switch wants delegated rules to be taken off it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WithdrawalCause {
    /// Its table is short of room for its own rules.
    TableFull,
    /// It is getting a rule that would match the redirected packets before the delegated rules do.
    ConflictingRule,
}

/// A message whose reply is awaited.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SentMessage {
    pub(crate) to: SwitchId,
    pub(crate) serial: u64,
}

#[derive(Default)]
struct Queue {
    steps: VecDeque<Step>,
    /// The steps that start only when no plan is due or being carried out.
    deferred: VecDeque<Step>,
    /// The next step waits for the replies to these messages.
    awaited: BTreeSet<SentMessage>,
    /// The switches that were written to on this switch's behalf since the last barrier.
    written_to: BTreeSet<SwitchId>,
    needs_plan: bool,
    /// Whether the switch has an entry in `retry_timers`.
    has_retry_timer: bool,
    /// Whether the controller's messages wait for that timer.
    holds_messages: bool,
    /// Whether the steps wait for it too.
    is_paused: bool,
    /// How many plans have been made since the queue was last empty.
    plan_attempts: u32,
    /// The extension switches that wait for this switch to withdraw its delegated rules.
    waiting_extension_switches: BTreeSet<SwitchId>,
    /// The delegation switches whose withdrawal this switch waits for.
    awaited_withdrawals: BTreeSet<SwitchId>,
}

/// The steps of all switches, and what each waits for.
#[derive(Default)]
pub(crate) struct Scheduler {
    queues: PerSwitch<Queue>,
    /// The switches that may have something to do.
    runnable: VecDeque<SwitchId>,
    /// The times at which switches have retired rules to delete.
    deletion_timers: BTreeSet<(Time, SwitchId)>,
    retry_timers: VecDeque<(Time, SwitchId)>,
}

impl Scheduler {
    /// Drops a switch's work, and releases the switches that wait for its withdrawal.
    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.queues.reset(switch);
        for other in 0..self.queues.len() {
            self.queues[other].waiting_extension_switches.remove(&switch);
            if self.queues[other].awaited_withdrawals.remove(&switch) {
                self.wake(other);
            }
        }
    }

    pub(crate) fn wake(&mut self, switch: SwitchId) {
        if self.runnable.back() != Some(&switch) {
            self.runnable.push_back(switch);
        }
    }

    /// Has a switch run again shortly.
    pub(crate) fn wake_soon(&mut self, switch: SwitchId, now: Time) {
        if !std::mem::replace(&mut self.queues[switch].has_retry_timer, true) {
            self.retry_timers.push_back((now + RETRY_INTERVAL, switch));
        }
    }

    /// Has the controller's messages for a switch wait a little.
    pub(crate) fn hold_messages(&mut self, switch: SwitchId, now: Time) {
        self.queues[switch].holds_messages = true;
        self.wake_soon(switch, now);
    }

    pub(crate) fn holds_messages(&self, switch: SwitchId) -> bool {
        self.queues[switch].holds_messages
    }

    /// Has a switch's steps and its controller's messages wait a little.
    pub(crate) fn pause(&mut self, switch: SwitchId, now: Time) {
        self.queues[switch].is_paused = true;
        self.wake_soon(switch, now);
    }

    pub(crate) fn is_paused(&self, switch: SwitchId) -> bool {
        self.queues[switch].is_paused
    }

    /// Returns whether a switch is planning or migrating, or about to.
    pub(crate) fn is_busy(&self, switch: SwitchId) -> bool {
        let queue = &self.queues[switch];
        queue.needs_plan || !queue.steps.is_empty() || !queue.awaited.is_empty()
    }

    pub(crate) fn next_runnable(&mut self) -> Option<SwitchId> {
        self.runnable.pop_front()
    }

    pub(crate) fn push_steps(&mut self, switch: SwitchId, steps: &[Step]) {
        self.queues[switch].steps.extend(steps);
    }

    /// Queues a step for when the switch has no plan to carry out, unless it is queued already.
    pub(crate) fn defer(&mut self, switch: SwitchId, step: Step) {
        if !self.queues[switch].deferred.contains(&step) {
            self.queues[switch].deferred.push_back(step);
            self.wake(switch);
        }
    }

    pub(crate) fn next_step(&mut self, switch: SwitchId) -> Option<Step> {
        self.queues[switch].steps.pop_front()
    }

    /// Fills an empty queue with a due plan or a deferred step. Returns whether there was one.
    pub(crate) fn refill(&mut self, switch: SwitchId) -> bool {
        let queue = &mut self.queues[switch];
        if std::mem::take(&mut queue.needs_plan) {
            queue.plan_attempts = 0;
            queue.steps.extend([Step::Barrier, Step::Plan]);
        } else {
            queue.steps.extend(queue.deferred.pop_front());
        }
        !queue.steps.is_empty()
    }

    /// Has the locations of a switch's rules planned again before its controller's next message.
    pub(crate) fn replan(&mut self, switch: SwitchId) {
        self.replan_running(switch);
        self.wake(switch);
    }

    /// Does the same as [`Self::replan`] for the switch that is running, which needs no waking.
    pub(crate) fn replan_running(&mut self, switch: SwitchId) {
        self.queues[switch].needs_plan = true;
    }

    pub(crate) fn needs_plan(&self, switch: SwitchId) -> bool {
        self.queues[switch].needs_plan
    }

    pub(crate) fn begin_plan(&mut self, switch: SwitchId) {
        self.queues[switch].plan_attempts += 1;
        self.queues[switch].needs_plan = false;
    }

    /// Keeps the current plan from counting as one that has failed.
    pub(crate) fn discount_plan(&mut self, switch: SwitchId) {
        let attempts = &mut self.queues[switch].plan_attempts;
        *attempts = attempts.saturating_sub(1);
    }

    pub(crate) fn plan_attempts(&self, switch: SwitchId) -> u32 {
        self.queues[switch].plan_attempts
    }

    /// Puts the steps that carry out a plan first in the queue, each followed by a barrier.
    pub(crate) fn start_migration(&mut self, switch: SwitchId) {
        use MigrationStep::*;
        let steps = [
            InstallBackflowRules,
            CopyRules,
            InstallEvictionRules,
            DeleteMigratedRules,
            DeleteEvictionRules,
            Finish,
        ];
        for step in steps.into_iter().rev() {
            self.queues[switch].steps.push_front(Step::Barrier);
            self.queues[switch].steps.push_front(Step::Migrate(step));
        }
    }

    /// Has the running step performed again after a barrier.
    pub(crate) fn repeat_step(&mut self, switch: SwitchId, step: MigrationStep) {
        self.queues[switch].steps.push_front(Step::Migrate(step));
        self.queues[switch].steps.push_front(Step::Barrier);
    }

    /// Drops the remaining steps of a plan, and has a new plan made first.
    pub(crate) fn restart_plan(&mut self, switch: SwitchId) {
        let steps = &mut self.queues[switch].steps;
        steps.retain(|step| !matches!(step, Step::Migrate(_)));
        steps.push_front(Step::Plan);
        steps.push_front(Step::Barrier);
    }

    /// Records that the next barrier of `switch` must also go to the switch `to`.
    pub(crate) fn note_write(&mut self, switch: SwitchId, to: SwitchId) {
        self.queues[switch].written_to.insert(to);
    }

    pub(crate) fn has_unconfirmed_writes(&self, switch: SwitchId) -> bool {
        !self.queues[switch].written_to.is_empty()
    }

    pub(crate) fn take_written_to(&mut self, switch: SwitchId) -> BTreeSet<SwitchId> {
        std::mem::take(&mut self.queues[switch].written_to)
    }

    /// Stops the steps of `waiter` until [`Self::note_reply`] is called for `message`.
    pub(crate) fn await_reply(&mut self, waiter: SwitchId, message: SentMessage) {
        self.queues[waiter].awaited.insert(message);
    }

    pub(crate) fn note_reply(&mut self, waiter: SwitchId, message: SentMessage) {
        self.queues[waiter].awaited.remove(&message);
        self.wake(waiter);
    }

    pub(crate) fn awaits_reply(&self, switch: SwitchId) -> bool {
        !self.queues[switch].awaited.is_empty()
    }

    /// Has `ds` withdraw delegated rules from `es`, whose controller's messages wait until it has.
    pub(crate) fn request_withdrawal(
        &mut self,
        ds: SwitchId,
        es: SwitchId,
        cause: WithdrawalCause,
    ) {
        self.defer(ds, Step::Withdraw { es, cause });
        self.queues[ds].waiting_extension_switches.insert(es);
        self.queues[es].awaited_withdrawals.insert(ds);
    }

    pub(crate) fn awaits_withdrawal(&self, es: SwitchId) -> bool {
        !self.queues[es].awaited_withdrawals.is_empty()
    }

    pub(crate) fn is_withdrawing(&self, ds: SwitchId) -> bool {
        !self.queues[ds].waiting_extension_switches.is_empty()
    }

    /// Releases the extension switches that waited for `ds` to withdraw its delegated rules.
    pub(crate) fn finish_withdrawal(&mut self, ds: SwitchId) {
        for es in std::mem::take(&mut self.queues[ds].waiting_extension_switches) {
            self.queues[es].awaited_withdrawals.remove(&ds);
            self.wake(es);
        }
    }

    /// Has [`Step::DeleteRetiredRules`] run for a switch at `time`.
    pub(crate) fn delete_retired_rules_at(&mut self, switch: SwitchId, time: Time) {
        self.deletion_timers.insert((time, switch));
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let timers = self.deletion_timers.first().into_iter().chain(self.retry_timers.front());
        timers.map(|&(time, _)| time).min()
    }

    pub(crate) fn fire_timers(&mut self, now: Time) {
        while let Some(&(_, switch)) = self.retry_timers.front().filter(|&&(time, _)| time <= now) {
            self.retry_timers.pop_front();
            let queue = &mut self.queues[switch];
            (queue.has_retry_timer, queue.holds_messages, queue.is_paused) = (false, false, false);
            self.wake(switch);
        }
        while self.deletion_timers.first().is_some_and(|&(time, _)| time <= now)
            && let Some((_, switch)) = self.deletion_timers.pop_first()
        {
            self.defer(switch, Step::DeleteRetiredRules);
        }
    }
}
