//! The public interface of the agent.

use std::sync::Arc;
use std::task::Waker;

use flowtable::Spec;
use switch::{Egress, PacketIn, Switch, TableId, Time};

use super::bridge::Bridge;
use super::insert_delay::InsertDelays;
use super::message_counts::MessageTotals;
use super::settings::Settings;
use super::{console, input, policy_wait};
use crate::connection::{Connection, ConnectionId};
use crate::console::{Answer, PacketInDrops, Request, StatusReport};
use crate::{ConnectionSettings, ConnectionStatus};

/// A [`Switch`] and the OpenFlow connections to it.
///
/// The owner passes it the bytes that arrive, sends the bytes in [`output`](Self::output), and calls
/// [`tick`](Self::tick) at [`next_deadline`](Self::next_deadline).
pub struct Agent {
    bridge: Bridge,
    insert_delays: InsertDelays,
}

impl Agent {
    /// Returns an agent whose switch has no ports.
    pub fn new(settings: Settings, now: Time) -> Self {
        Self { bridge: Bridge::new(settings, now), insert_delays: InsertDelays::default() }
    }

    /// Changes the settings. As in Open vSwitch, all rules, groups and meters are deleted when the
    /// switch gets its first controller or loses its last, or changes its fail mode while it has
    /// none.
    pub fn configure(&mut self, settings: Settings, now: Time) {
        self.bridge.configure(settings, now);
    }

    /// Returns the current settings.
    pub fn settings(&self) -> &Settings {
        &self.bridge.settings
    }

    /// Returns the switch.
    pub fn switch(&self) -> &Switch {
        &self.bridge.switch
    }

    /// Changes the switch from outside OpenFlow. The controllers get the resulting asynchronous
    /// messages, such as a port status for a new port.
    pub fn edit<R>(&mut self, now: Time, change: impl FnOnce(&mut Switch) -> R) -> R {
        self.bridge.edit(now, change)
    }

    /// Gives tables new specs while they are in use. Either all of them change or none does. The
    /// error is a message for the user.
    pub fn set_specs(&mut self, specs: &[(TableId, Arc<Spec>)], now: Time) -> Result<(), String> {
        self.bridge.set_specs(specs, now)
    }

    /// Returns the status of the ports, tables and controllers.
    pub fn report(&self, now: Time) -> StatusReport {
        console::status(&self.bridge, now)
    }

    /// Returns the counts of the messages of all connections so far.
    #[doc(hidden)]
    pub fn message_totals(&self) -> &MessageTotals {
        &self.bridge.connections.message_totals
    }

    /// Returns the counts of the packet-ins that reached no controller.
    #[doc(hidden)]
    pub fn packet_in_drops(&self) -> PacketInDrops {
        self.bridge.async_messages.packet_in_drops
    }

    /// Carries out a request of one of this program's tools. The error is a message for the user.
    pub fn serve(&mut self, request: &Request, now: Time) -> Result<Answer, String> {
        console::serve(&mut self.bridge, request, now)
    }

    /// Adds a connection, whose output starts with `OFPT_HELLO`.
    pub fn connect(&mut self, settings: ConnectionSettings, now: Time) -> ConnectionId {
        let mut connection = Connection::new(settings, now);
        connection.option_lengths = super::tlv_table::option_lengths(&self.bridge.switch);
        self.bridge.connections.add(connection)
    }

    /// Gives the inactivity probe and the limit on packet-ins of `settings` to the connections that
    /// have its name.
    pub(crate) fn reconfigure_connections(&mut self, settings: &ConnectionSettings) {
        for (_, connection) in self.bridge.connections.iter_mut() {
            if connection.settings.name == settings.name {
                connection.reconfigure(settings);
            }
        }
    }

    /// Removes a connection, with its open bundles and its flow monitors.
    pub fn disconnect(&mut self, id: ConnectionId, now: Time) {
        self.bridge.connections.remove(id);
        self.bridge.update_flow_reporting();
        self.bridge.update_miss_and_fail_mode(now);
    }

    /// Closes the connections to the controllers (`ovs-appctl bridge/reconnect`).
    #[doc(hidden)]
    pub fn close_controller_connections(&mut self) {
        for (_, connection) in self.bridge.connections.iter_mut() {
            if connection.settings.primary {
                connection.close("reconnecting for ovs-appctl bridge/reconnect");
            }
        }
    }

    #[doc(hidden)]
    pub fn connection_count(&self) -> usize {
        self.bridge.connections.iter().count()
    }

    /// Returns a connection's status.
    pub fn status(&self, id: ConnectionId) -> Option<&ConnectionStatus> {
        self.bridge.connections.get(id).map(|connection| &connection.status)
    }

    /// Returns whether the owner should read more from a connection. Not reading slows the peer down.
    pub fn wants_input(&self, id: ConnectionId) -> bool {
        self.bridge.connections.get(id).is_some_and(Connection::wants_input)
    }

    /// Returns whether a connection has messages that are still to be processed.
    pub(crate) fn has_pending_input(&self, id: ConnectionId) -> bool {
        self.bridge.connections.get(id).is_some_and(Connection::has_message)
    }

    /// Takes bytes from a connection, in pieces of any size. The frames of packet-outs go to `egress`.
    pub fn receive(&mut self, id: ConnectionId, bytes: &[u8], now: Time, egress: &mut dyn Egress) {
        if let Some(connection) = self.bridge.connections.get_mut(id) {
            connection.received(bytes, now);
            input::process(&mut self.bridge, &mut self.insert_delays, id, now, egress);
            self.bridge.update_miss_and_fail_mode(now);
        }
    }

    /// Returns the bytes that are waiting to be sent on a connection.
    pub fn output(&self, id: ConnectionId) -> &[u8] {
        self.bridge.connections.get(id).map_or(&[], Connection::output)
    }

    /// Removes the first `length` bytes of a connection's output, which the owner has sent.
    pub fn sent(&mut self, id: ConnectionId, length: usize, now: Time) {
        self.bridge.connections.show_messages(id, &[], &self.bridge.settings, now);
        if let Some(connection) = self.bridge.connections.get_mut(id) {
            connection.sent(length, now);
        }
    }

    /// Sends a packet from the pipeline to the controllers that want it, as `OFPT_PACKET_IN`.
    pub fn packet_in(&mut self, packet: &PacketIn, now: Time) {
        self.bridge.packet_in(packet, now);
    }

    /// Records how many packet-ins were dropped before they reached the agent.
    pub(crate) fn set_backlog_drops(&mut self, total: u64) {
        self.bridge.async_messages.packet_in_drops.backlog = total;
    }

    /// Sets what an eviction policy in another process wakes when it has chosen. The owner then
    /// calls [`resume_after_policy`](Self::resume_after_policy).
    pub(crate) fn set_policy_waker(&mut self, waker: Waker) {
        self.bridge.policy_waker = waker;
    }

    /// Continues with the flow-mods that have waited for an eviction policy.
    pub(crate) fn resume_after_policy(&mut self, now: Time, egress: &mut dyn Egress) {
        for id in policy_wait::resume(&mut self.bridge) {
            input::process(&mut self.bridge, &mut self.insert_delays, id, now, egress);
        }
        self.bridge.update_miss_and_fail_mode(now);
    }

    /// Returns when [`tick`](Self::tick) next has something to do. Any other call may change that.
    pub fn next_deadline(&self) -> Option<Time> {
        self.bridge.next_deadline()
    }

    /// Expires rules, sends echo requests, and processes the messages that had to wait.
    pub fn tick(&mut self, now: Time, egress: &mut dyn Egress) {
        self.bridge.edit(now, |switch| switch.tick(now, egress));
        for id in self.bridge.connections.ids() {
            input::process(&mut self.bridge, &mut self.insert_delays, id, now, egress);
        }
        for (_, connection) in self.bridge.connections.iter_mut() {
            connection.check_timeouts(now);
        }
        egress.flush();
        self.bridge.update_miss_and_fail_mode(now);
    }
}
