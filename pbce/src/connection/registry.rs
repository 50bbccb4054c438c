//! The switches that the proxy knows, and the two connections of each.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use controller::runtime::{ChannelId, Channels};
use ofagent::Role;
use switch::{Dpid, TableId, Time};

use super::to_controller::ControllerConnection;
use super::to_switch::SwitchConnection;
use crate::ids::{PerSwitch, SwitchId};

/// The most datapath ids that one proxy serves during its life.
const MAX_SWITCHES: usize = 16_384;
const MAX_LOGGED_FAILURES: usize = 32;
/// How the causes begin for a connection that its peer has ended without an error of OpenFlow or TLS.
const CLOSED_BY_PEER: [&str; 3] = ["the peer closed", "Connection reset", "Broken pipe"];

/// How far a switch has come since it connected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Offline,
    /// The proxy is reading the switch's ports and rules.
    Loading,
    /// The switch has eviction rules from an earlier connection. The proxy waits for their
    /// extension switches to connect.
    AwaitingExtensionSwitches { until: Time },
    /// The proxy is reading the switch's delegated rules back from its extension switches.
    Recovering,
    /// The proxy passes messages between the switch and the controller.
    Serving,
}

#[derive(Default)]
struct Switch {
    dpid: Dpid,
    phase: Phase,
    to_switch: SwitchConnection,
    to_controller: ControllerConnection,
    /// The tables other than table 0 that have refused a rule for lack of room.
    full_tables: BTreeSet<TableId>,
}

#[derive(Default)]
pub(crate) struct Connections {
    switches: PerSwitch<Switch>,
    by_dpid: BTreeMap<Dpid, SwitchId>,
    /// The switch that each channel serves, whether it leads to the switch or to the controller.
    by_channel: BTreeMap<ChannelId, SwitchId>,
    has_reached_controller: bool,
    /// The channels that lead to the controller, or whose peer has agreed on the version.
    established: BTreeSet<ChannelId>,
    /// The latest causes for which switches could not connect. Each is logged once.
    logged_failures: BTreeSet<String>,
}

impl Connections {
    /// Returns the ids of all switches that have ever connected.
    pub(crate) fn ids(&self) -> Range<SwitchId> {
        0..self.switches.len()
    }

    pub(crate) fn by_dpid(&self, dpid: Dpid) -> Option<SwitchId> {
        self.by_dpid.get(&dpid).copied()
    }

    pub(crate) fn by_channel(&self, channel: ChannelId) -> Option<SwitchId> {
        self.by_channel.get(&channel).copied()
    }

    pub(crate) fn is_controller_channel(&self, switch: SwitchId, channel: ChannelId) -> bool {
        self.controller(switch).channel == Some(channel)
    }

    pub(crate) fn dpid(&self, switch: SwitchId) -> Dpid {
        self.switches[switch].dpid
    }

    pub(crate) fn phase(&self, switch: SwitchId) -> Phase {
        self.switches[switch].phase
    }

    /// Whether the proxy has read the switch's tables, and now passes its controller's messages on.
    pub(crate) fn is_serving(&self, switch: SwitchId) -> bool {
        self.phase(switch) == Phase::Serving
    }

    pub(crate) fn set_phase(&mut self, switch: SwitchId, phase: Phase) {
        self.switches[switch].phase = phase;
    }

    pub(crate) fn switch_mut(&mut self, switch: SwitchId) -> &mut SwitchConnection {
        &mut self.switches[switch].to_switch
    }

    pub(super) fn switch_channel(&self, switch: SwitchId) -> Option<ChannelId> {
        self.switches[switch].to_switch.channel
    }

    pub(crate) fn controller(&self, switch: SwitchId) -> &ControllerConnection {
        &self.switches[switch].to_controller
    }

    pub(crate) fn controller_mut(&mut self, switch: SwitchId) -> &mut ControllerConnection {
        &mut self.switches[switch].to_controller
    }

    /// Gives a new datapath id its [`SwitchId`]. Returns `None` if there are too many already.
    pub(crate) fn register(&mut self, dpid: Dpid) -> Option<SwitchId> {
        let switch = self.switches.len();
        if switch >= MAX_SWITCHES {
            tracing::warn!(
                switch = %dpid,
                "refused: the proxy has served {MAX_SWITCHES} datapath ids, which is its limit \
                 (restart it)"
            );
            return None;
        }
        self.by_dpid.insert(dpid, switch);
        self.switches.reset(switch);
        self.switches[switch].dpid = dpid;
        Some(switch)
    }

    pub(crate) fn attach_switch(&mut self, switch: SwitchId, channel: ChannelId) {
        self.by_channel.insert(channel, switch);
        self.switches[switch].to_switch.channel = Some(channel);
        self.switches[switch].phase = Phase::Loading;
    }

    /// Starts a switch's connection to the controller, unless it has one.
    pub(super) fn connect_controller(&mut self, switch: SwitchId, channels: &mut Channels) {
        if self.controller(switch).channel.is_none() {
            let channel = channels.connect();
            self.controller_mut(switch).channel = Some(channel);
            self.by_channel.insert(channel, switch);
            self.established.insert(channel);
        }
    }

    pub(crate) fn note_opened(&mut self, channel: ChannelId) {
        self.established.insert(channel);
    }

    /// Forgets a channel, and logs why it has closed if it serves no switch.
    pub(crate) fn note_closed(&mut self, channel: ChannelId, cause: &str) {
        // Mininet connects and closes at once, to find out whether a controller listens.
        let is_port_check = CLOSED_BY_PEER.iter().any(|words| cause.starts_with(words));
        if self.established.remove(&channel) || is_port_check {
            if self.by_channel(channel).is_none() {
                tracing::info!("a connection that serves no switch has ended: {cause}");
            }
            return;
        }
        if self.logged_failures.len() == MAX_LOGGED_FAILURES {
            self.logged_failures.clear();
        }
        if self.logged_failures.insert(cause.to_owned()) {
            tracing::warn!(
                "a switch could not connect: {cause} (the proxy speaks only OpenFlow 1.3, and uses \
                 TLS if and only if it listens on pssl:)"
            );
        }
    }

    /// Logs that a table is full, once, unless it is table 0.
    pub(super) fn note_full_table(&mut self, switch: SwitchId, table: TableId) {
        if table != TableId::FIRST && self.switches[switch].full_tables.insert(table) {
            tracing::warn!(
                switch = %self.dpid(switch),
                "table {} is full and refuses rules, and the proxy delegates only those of table 0 \
                 (give it more room, or have the controller use table 0)",
                table.get()
            );
        }
    }

    pub(crate) fn full_tables(&self, switch: SwitchId) -> impl Iterator<Item = TableId> {
        self.switches[switch].full_tables.iter().copied()
    }

    pub(crate) fn note_controller_opened(&mut self, switch: SwitchId) {
        let Switch { dpid, to_controller, .. } = &mut self.switches[switch];
        to_controller.note_opened(*dpid);
        self.has_reached_controller = true;
    }

    /// The switch stays connected, so that its delegations continue.
    pub(crate) fn note_controller_closed(&mut self, switch: SwitchId, cause: &str) {
        let Switch { dpid, to_controller, .. } = &mut self.switches[switch];
        if let Some(channel) = to_controller.channel {
            self.by_channel.remove(&channel);
        }
        to_controller.note_closed(*dpid, cause);
    }

    pub(crate) fn has_reached_controller(&self) -> bool {
        self.has_reached_controller
    }

    /// Records the role in a switch's `OFPT_ROLE_REPLY`.
    pub(crate) fn set_role(&mut self, switch: SwitchId, role: Role) {
        let Switch { dpid, to_controller, .. } = &mut self.switches[switch];
        to_controller.set_role(*dpid, role);
    }

    /// Closes both channels of a switch. Unconfirmed messages stay until [`Self::reset_switch`].
    pub(super) fn close(&mut self, switch: SwitchId, cause: &str, channels: &mut Channels) {
        let Switch { to_switch, to_controller, .. } = &mut self.switches[switch];
        for channel in [to_switch.channel.take(), to_controller.channel].into_iter().flatten() {
            self.by_channel.remove(&channel);
            channels.close(channel, cause);
        }
    }

    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches[switch] = Switch { dpid: self.dpid(switch), ..Switch::default() };
    }
}
