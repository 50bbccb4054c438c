//! What a switch does while it has no controller. This follows Open vSwitch.

use std::time::Duration;

use flowtable::{Match, Priority};
use switch::{
    Action, Command, Dpid, FlowFilter, FlowMod, GroupMod, Instructions, MeterMod, PortNo, Switch,
    TableId, Time,
};

use super::connections::Connections;
use super::settings::{FailMode, Settings};

/// How long a standalone switch waits for a controller before it acts as a learning bridge.
const FAIL_OPEN_DELAY: Duration = Duration::from_secs(15);

/// Whether a switch has a controller, and if not, whether it has failed open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FailOpenState {
    Connected,
    DisconnectedSince(Time),
    /// The switch acts as a learning bridge until a controller connects.
    FailedOpen,
}

fn may_fail_open(settings: &Settings) -> bool {
    settings.fail_mode == FailMode::Standalone && !settings.controllers.is_empty()
}

/// Deletes all rules, groups and meters, so that a controller finds none of its ids in use.
fn flush(switch: &mut Switch, dpid: Dpid, now: Time) {
    for command in [
        Command::Flow(FlowMod::Delete(FlowFilter::default())),
        Command::Group(GroupMod::Delete(None)),
        Command::Meter(MeterMod::Delete(None)),
    ] {
        if let Err(error) = switch.apply(command, now) {
            tracing::warn!(switch = %dpid, "cannot delete all rules, groups and meters: {error}");
        }
    }
}

impl FailOpenState {
    /// Empties the switch, and returns the state that it starts in. A standalone switch that has no
    /// controller configured gets the rule `priority=0,actions=NORMAL`.
    pub(super) fn reset(switch: &mut Switch, settings: &Settings, now: Time) -> Self {
        flush(switch, settings.dpid, now);
        switch.set_fail_open(false);
        if settings.fail_mode == FailMode::Standalone && settings.controllers.is_empty() {
            let normal = Instructions::apply_actions([Action::Output(PortNo::NORMAL, 0)]);
            let rule =
                FlowMod::Add(TableId::FIRST, Match::any(), Priority(0), Default::default(), normal);
            if let Err(error) = switch.apply(Command::Flow(rule), now) {
                tracing::warn!(switch = %settings.dpid, "cannot add the rule that makes a learning bridge: {error}");
            }
        }
        Self::DisconnectedSince(now)
    }

    /// Returns when the switch will fail open, unless a controller connects first.
    pub(super) fn deadline(self, settings: &Settings) -> Option<Time> {
        match self {
            Self::DisconnectedSince(then) if may_fail_open(settings) => {
                Some(then + FAIL_OPEN_DELAY)
            }
            _ => None,
        }
    }

    /// Moves to the state that the connections and the time call for. Returns whether the switch
    /// has just failed open, and so has deleted its rules.
    pub(super) fn update(
        &mut self,
        switch: &mut Switch,
        settings: &Settings,
        connections: &Connections,
        now: Time,
    ) -> bool {
        let is_connected = connections.iter().any(|each| each.settings.primary && each.is_open());
        let was_open = *self == Self::FailedOpen;
        *self = match *self {
            _ if is_connected => Self::Connected,
            Self::Connected => Self::DisconnectedSince(now),
            Self::FailedOpen if !may_fail_open(settings) => Self::DisconnectedSince(now),
            _ if self.deadline(settings).is_some_and(|deadline| deadline <= now) => {
                Self::FailedOpen
            }
            unchanged => unchanged,
        };
        let is_open = *self == Self::FailedOpen;
        if is_open == was_open {
            return false;
        }
        switch.set_fail_open(is_open);
        if is_open {
            tracing::warn!(switch = %settings.dpid, "no controller for 15 s: dropping all rules and acting as a learning bridge");
            flush(switch, settings.dpid, now);
        }
        is_open
    }
}
