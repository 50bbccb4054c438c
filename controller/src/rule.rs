//! The rules (flow entries) that apps install, and the hops of a path.

use flowtable::{Field, Match, Priority};
use switch::{Action, Dpid, FlowFlags, FlowSettings, Instructions, PortNo, TableId};

/// A switch on a path, with the ports by which the path enters and leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    /// The switch.
    pub switch: Dpid,
    /// The ingress port.
    pub entry: PortNo,
    /// The output port.
    pub exit: PortNo,
}

impl Hop {
    /// Adds the hop's ingress port to a match, as OXM_OF_IN_PORT.
    pub fn with_in_port(&self, matcher: Match) -> Match {
        matcher.with(Field::InPort, self.entry.0.into())
    }
}

/// A rule for a switch, which OpenFlow calls a flow entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// The table that holds the rule.
    pub table: TableId,
    /// The packets that the rule matches.
    pub matcher: Match,
    /// The rule's priority.
    pub priority: Priority,
    /// The cookie, timeouts and flags. The controller reserves the cookie's highest bit.
    pub settings: FlowSettings,
    /// The instructions that the switch executes for a matching packet.
    pub instructions: Instructions,
}

impl Rule {
    /// Creates a rule of priority 1 in table 0 that applies `actions` (OFPIT_APPLY_ACTIONS).
    /// `idle_timeout` is in seconds, and zero means that the rule never expires.
    pub fn new(
        matcher: Match,
        actions: impl IntoIterator<Item = Action>,
        idle_timeout: u16,
    ) -> Self {
        let mut rule = Self {
            matcher,
            priority: Priority(1),
            instructions: Instructions::apply_actions(actions),
            ..Self::default()
        };
        rule.settings.idle_timeout = idle_timeout;
        rule
    }

    /// Sets the cookie and OFPFF_SEND_FLOW_REM, so that the switch reports the rule's removal.
    #[must_use]
    pub fn with_send_flow_rem(mut self, cookie: u64) -> Self {
        self.settings.cookie = cookie;
        self.settings.flags = FlowFlags::SEND_FLOW_REM;
        self
    }
}
