//! A switch together with its connections, and the work that keeps the two consistent.

use std::sync::Arc;
use std::task::Waker;

use flowtable::Spec;
use switch::{Error, PacketIn, PacketInReason, Scratch, Switch, TableId, Time};

use super::async_messages::AsyncMessages;
use super::buffers::PacketBuffers;
use super::connections::Connections;
use super::context::Origin;
use super::fail_mode::FailOpenState;
use super::settings::Settings;
use super::table_mod::TableMods;
use super::table_names::TableNames;
use super::warnings::WarningLog;
use crate::connection::Connection;
use crate::wire::async_config::AsyncType;
use crate::wire::error::OfpError;
use crate::wire::packet_in;
use crate::wire::table::TableMod;
use crate::wire::warning::Warning;

/// The parts that the handlers of requests work on.
pub(super) struct Bridge {
    pub(super) switch: Switch,
    pub(super) settings: Settings,
    pub(super) connections: Connections,
    pub(super) buffers: PacketBuffers,
    pub(super) async_messages: AsyncMessages,
    /// Working memory for the packets that controllers send.
    pub(super) scratch: Scratch,
    /// An eviction policy that runs in another process wakes this when it has chosen.
    pub(super) policy_waker: Waker,
    pub(super) table_names: TableNames,
    table_mods: TableMods,
    warnings: WarningLog,
    fail_open: FailOpenState,
    /// Whether the switch has been told to make a packet-in of a packet that matches no rule.
    sends_misses: bool,
}

impl Bridge {
    pub(super) fn new(settings: Settings, now: Time) -> Self {
        let mut switch = Switch::default();
        let mut bridge = Self {
            fail_open: FailOpenState::reset(&mut switch, &settings, now),
            switch,
            settings,
            connections: Connections::default(),
            buffers: PacketBuffers::default(),
            async_messages: AsyncMessages::default(),
            scratch: Scratch::default(),
            policy_waker: Waker::noop().clone(),
            table_names: TableNames::default(),
            table_mods: TableMods::default(),
            warnings: WarningLog::default(),
            sends_misses: false,
        };
        bridge.report_changes(None, now);
        bridge
    }

    pub(super) fn configure(&mut self, settings: Settings, now: Time) {
        let old = std::mem::replace(&mut self.settings, settings);
        let new = &self.settings;
        if old.controllers.is_empty() != new.controllers.is_empty()
            || (new.controllers.is_empty() && old.fail_mode != new.fail_mode)
        {
            self.fail_open = FailOpenState::reset(&mut self.switch, new, now);
            self.report_changes(None, now);
        }
        self.update_miss_and_fail_mode(now);
    }

    /// Changes the switch from outside OpenFlow, and reports the changes to the controllers.
    pub(super) fn edit<R>(&mut self, now: Time, change: impl FnOnce(&mut Switch) -> R) -> R {
        let result = change(&mut self.switch);
        self.report_changes(None, now);
        result
    }

    /// Logs the switch's warnings, and sends asynchronous messages for its changes.
    pub(super) fn report_changes(&mut self, origin: Option<Origin>, now: Time) {
        while let Some(warning) = self.switch.next_warning() {
            tracing::warn!(switch = %self.settings.dpid, "{warning}");
        }
        self.async_messages.send_changes(&mut self.switch, &mut self.connections, origin, now);
    }

    pub(super) fn packet_in(&mut self, packet: &PacketIn, now: Time) {
        let store = || self.buffers.store(packet, self.settings.buffers, now);
        let (connections, dpid) = (&mut self.connections, self.settings.dpid);
        if let Some(warning) =
            self.async_messages.send_packet_in(connections, packet, dpid, store, now)
        {
            self.warn(warning);
        }
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        self.warnings.warn(self.settings.dpid, warning);
    }

    /// Updates the switch's behaviour that depends on who is connected: whether table misses become
    /// packet-ins, and whether it has failed open.
    pub(super) fn update_miss_and_fail_mode(&mut self, now: Time) {
        let wants_misses = self.connections.iter().any(|connection| {
            let reason =
                packet_in::reason_code(PacketInReason::NoRule, connection.protocol.version);
            reason.is_some_and(|reason| connection.wants(AsyncType::PacketIn, reason))
        });
        if std::mem::replace(&mut self.sends_misses, wants_misses) != wants_misses {
            self.switch.set_packet_in_on_miss(wants_misses);
        }
        if self.fail_open.update(&mut self.switch, &self.settings, &self.connections, now) {
            self.report_changes(None, now);
        }
    }

    /// Has the switch record every change to a rule, but only while some flow monitor exists.
    pub(super) fn update_flow_reporting(&mut self) {
        let has_monitors =
            self.connections.iter().any(|connection| !connection.monitors.is_empty());
        self.switch.report_all_flows(has_monitors);
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        let connections = self.connections.iter().filter_map(Connection::next_deadline);
        connections
            .chain(self.switch.next_deadline())
            .chain(self.fail_open.deadline(&self.settings))
            .min()
    }

    /// Handles `OFPT_TABLE_MOD`.
    pub(super) fn table_mod(&mut self, request: &TableMod, now: Time) -> Result<(), OfpError> {
        let warn = |warning| self.warnings.warn(self.settings.dpid, warning);
        self.table_mods.apply(&mut self.switch, request, now, warn)
    }

    /// Gives new specs to all of these tables, or to none. The error is a message for the user.
    pub(super) fn set_specs(
        &mut self,
        specs: &[(TableId, Arc<Spec>)],
        now: Time,
    ) -> Result<(), String> {
        self.edit(now, |switch| switch.set_specs(specs, now)).map_err(|(id, error)| {
            let rules = self.switch.table(id).stats.rules;
            let cause = match error {
                Error::TableFull => {
                    "need more than that capacity (raise it, add overflow=spill, or first \
                     delete some rules with ovs-ofctl del-flows)"
                }
                _ => "do not all have that backend's shape (leave out `strict`)",
            };
            format!("table {id} was left as it is: its {rules} rules {cause}")
        })?;
        for &(id, _) in specs {
            self.table_mods.forget(id);
        }
        Ok(())
    }
}
