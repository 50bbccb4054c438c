//! What a switch does while it has no controller. This follows Open vSwitch.

use std::time::Duration;

use flowtable::{Match, Priority};
use switch::{
    Action, Command, FlowFilter, FlowMod, GroupMod, Instructions, MeterMod, PortNo, TableId, Time,
};

use super::Agent;

/// How long a standalone switch waits for a controller before it acts alone.
const PATIENCE: Duration = Duration::from_secs(15);

/// What a switch does while no controller is connected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailMode {
    /// It goes on with the rules that it has.
    #[default]
    Secure,
    /// It is a learning bridge: at once, by a rule of priority 0, if it is meant to have no
    /// controller; otherwise after 15 seconds without one, when it also drops its rules, groups
    /// and meters.
    Standalone,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Solitude {
    Connected,
    Since(Time),
    FailedOpen,
}

impl Solitude {
    pub(super) fn new(now: Time) -> Self {
        Self::Since(now)
    }
}

impl Agent {
    fn may_fail_open(&self) -> bool {
        self.settings.fail_mode == FailMode::Standalone && !self.settings.controllers.is_empty()
    }

    fn change_rules(&mut self, command: FlowMod, now: Time) {
        if let Err(error) = self.edit(now, |switch| switch.apply(Command::Flow(command), now)) {
            tracing::warn!(switch = %self.settings.dpid, "cannot add the rule that makes a learning bridge: {error}");
        }
    }

    /// Removes all rules, groups and meters, so that a controller finds none of its ids taken.
    fn flush(&mut self, now: Time) {
        let deletions = [
            Command::Flow(FlowMod::Delete(FlowFilter::default())),
            Command::Group(GroupMod::Delete(None)),
            Command::Meter(MeterMod::Delete(None)),
        ];
        for command in deletions {
            if let Err(error) = self.edit(now, |switch| switch.apply(command, now)) {
                tracing::warn!(switch = %self.settings.dpid, "cannot empty the switch: {error}");
            }
        }
    }

    pub(super) fn start_afresh(&mut self, now: Time) {
        self.flush(now);
        self.switch.fail_open(false);
        self.solitude = Solitude::Since(now);
        if self.settings.fail_mode == FailMode::Standalone && self.settings.controllers.is_empty() {
            let normal = Instructions::applying([Action::Output(PortNo::NORMAL, 0)]);
            self.change_rules(
                FlowMod::Add(TableId::FIRST, Match::any(), Priority(0), Default::default(), normal),
                now,
            );
        }
    }

    pub(super) fn fail_open_deadline(&self) -> Option<Time> {
        if let Solitude::Since(then) = self.solitude {
            self.may_fail_open().then(|| then + PATIENCE)
        } else {
            None
        }
    }

    pub(super) fn follow_fail_mode(&mut self, now: Time) {
        let connected = self
            .connections
            .values()
            .any(|connection| connection.settings.primary && connection.is_open());
        let next = match self.solitude {
            _ if connected => Solitude::Connected,
            Solitude::Connected => Solitude::Since(now),
            Solitude::FailedOpen if !self.may_fail_open() => Solitude::Since(now),
            _ if self.fail_open_deadline().is_some_and(|deadline| deadline <= now) => {
                Solitude::FailedOpen
            }
            unchanged => unchanged,
        };
        let (was_open, open) =
            (self.solitude == Solitude::FailedOpen, next == Solitude::FailedOpen);
        self.solitude = next;
        if open != was_open {
            self.switch.fail_open(open);
        }
        if open && !was_open {
            tracing::warn!(switch = %self.settings.dpid, "no controller for 15 s: dropping all rules and acting as a learning bridge");
            self.flush(now);
        }
    }
}
