//! Sending asynchronous messages: packet-in, flow-removed, port status, table status, and the
//! updates of flow monitors.
//!
//! Only packet-ins are ever dropped. Every other message is queued until the peer reads it or is
//! disconnected.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::BitOr;

use switch::port::PortInfo;
use switch::{
    Change, Dpid, FlowFlags, FlowInfo, FlowRemovedReason, PacketIn, PortNo, Switch, TableInfo, Time,
};

use super::connections::Connections;
use super::context::Origin;
use crate::Version::V12;
use crate::console::PacketInDrops;
use crate::wire::async_config::AsyncType;
use crate::wire::monitor::{self, FlowUpdateEvent};
use crate::wire::multipart::{MultipartReply, MultipartType};
use crate::wire::packet_in::{self, PacketInMessage};
use crate::wire::port::{self, PortChange};
use crate::wire::protocol::{PacketInFormat, Protocol};
use crate::wire::switch_config::OFPCML_NO_BUFFER;
use crate::wire::table::{self, OFPTR_VACANCY_DOWN, OFPTR_VACANCY_UP};
use crate::wire::{Warning, continuation, flow_removed};

#[derive(Default)]
pub(super) struct AsyncMessages {
    pub(super) packet_in_drops: PacketInDrops,
    /// Each port as it was when the controllers were last told about it.
    reported_ports: BTreeMap<PortNo, PortInfo>,
}

impl AsyncMessages {
    /// Sends `OFPT_PACKET_IN` to the connections that want it. `store` buffers the packet and returns
    /// its `buffer_id`. It is called at most once, so all connections get the same id.
    ///
    /// Returns a warning if a paused packet has lost its continuation.
    pub(super) fn send_packet_in(
        &mut self,
        connections: &mut Connections,
        packet: &PacketIn,
        dpid: Dpid,
        mut store: impl FnMut() -> Option<u32>,
        now: Time,
    ) -> Option<Warning> {
        let (mut stored, mut warning) = (None, None);
        let (mut is_wanted, mut is_sent) = (false, false);
        for (_, connection) in connections.iter_mut() {
            let version = connection.protocol.version;
            let Some(reason) = packet_in::reason_code(packet.reason, version) else { continue };
            if connection.controller_id != packet.controller
                || !connection.wants(AsyncType::PacketIn, reason)
            {
                continue;
            }
            is_wanted = true;
            if !connection.admit_packet_in(now) {
                continue;
            }
            is_sent = true;
            let max_len = packet.max_len.unwrap_or(connection.miss_send_len);
            let can_resume =
                matches!(connection.protocol.packet_in_format, PacketInFormat::Nicira2);
            let paused = packet.continuation.as_ref().filter(|_| can_resume);
            let continuation = paused.map(|paused| continuation::encode(paused, dpid, version));
            // NXT_RESUME has to bring the whole frame back.
            let may_buffer = (max_len != OFPCML_NO_BUFFER || version < V12) && paused.is_none();
            let buffer_id = if may_buffer { *stored.get_or_insert_with(&mut store) } else { None };
            // Only a buffered packet is truncated (OpenFlow 1.3.5, 7.4.1).
            let total_len = packet.frame.len();
            let data_len =
                if buffer_id.is_some() { total_len.min(max_len.into()) } else { total_len };
            let message = PacketInMessage {
                buffer_id,
                total_len,
                reason,
                table: packet.table,
                cookie: packet.cookie.unwrap_or(u64::MAX),
                in_port: packet.in_port,
                context: Cow::Borrowed(&packet.context),
                data: &packet.frame[..data_len],
                userdata: &packet.userdata,
                continuation: continuation.as_deref().unwrap_or_default(),
            };
            if paused.is_some() && !message.fits_whole() {
                warning = Some(Warning::ContinuationTooLong);
            } else if packet.continuation.is_some() && !can_resume {
                warning = Some(Warning::PauseWithoutPacketIn2);
            }
            connection.send_packet_in(&message, now);
        }
        if !is_sent && !packet.reports_expired_ttl() {
            if is_wanted {
                self.packet_in_drops.controller_busy += 1;
            } else {
                self.packet_in_drops.no_controller += 1;
            }
        }
        warning
    }

    /// Takes all changes that the switch has recorded, and tells the connections about them.
    /// `origin` is the request that caused them, if there was one.
    pub(super) fn send_changes(
        &mut self,
        switch: &mut Switch,
        connections: &mut Connections,
        origin: Option<Origin>,
        now: Time,
    ) {
        let mut monitors = MonitorUpdates { origin, has_sent_abbreviation: false, now };
        while let Some(change) = switch.next_change() {
            connections.limit_output();
            match change {
                Change::FlowAdded(flow) => {
                    monitors.send(connections, FlowUpdateEvent::Added, &flow, None)
                }
                Change::FlowModified(flow) => {
                    monitors.send(connections, FlowUpdateEvent::Modified, &flow, None)
                }
                Change::FlowRemoved(flow, reason) => {
                    send_flow_removed(connections, &flow, reason, now);
                    monitors.send(connections, FlowUpdateEvent::Removed, &flow, Some(reason));
                }
                Change::PortAdded(port) => {
                    send_port_status(connections, &port, PortChange::Added, now);
                    self.reported_ports.insert(port.number, port);
                }
                Change::PortRemoved(port) => {
                    send_port_status(connections, &port, PortChange::Removed, now);
                    self.reported_ports.remove(&port.number);
                }
                Change::PortModified(port) => {
                    self.send_port_modified(connections, &port, origin, now)
                }
                Change::TableFilling(id) => {
                    send_table_status(connections, &switch.table(id), OFPTR_VACANCY_DOWN, now)
                }
                Change::TableEmptying(id) => {
                    send_table_status(connections, &switch.table(id), OFPTR_VACANCY_UP, now)
                }
                _ => {}
            }
        }
    }

    /// As in Open vSwitch, a controller is not told of a change that its version cannot show, or of
    /// the flags that its own port-mod has changed. A controller that answers each port status with
    /// a port-mod could otherwise loop for ever.
    fn send_port_modified(
        &mut self,
        connections: &mut Connections,
        port: &PortInfo,
        origin: Option<Origin>,
        now: Time,
    ) {
        let earlier = self.reported_ports.insert(port.number, port.clone());
        for (id, connection) in connections.iter_mut() {
            let mut known = earlier.clone();
            if let Some(known) = &mut known
                && origin.is_some_and(|origin| origin.connection == id)
                && known.carrier == port.carrier
            {
                known.config = port.config;
            }
            let version = connection.protocol.version;
            if connection.wants(AsyncType::PortStatus, PortChange::Modified as u8)
                && known.is_none_or(|known| port::differ(&known, port, version))
            {
                port::put_status(&mut connection.writer(now), port, PortChange::Modified);
            }
        }
    }
}

fn send_port_status(connections: &mut Connections, port: &PortInfo, change: PortChange, now: Time) {
    for (_, connection) in connections.iter_mut() {
        if connection.wants(AsyncType::PortStatus, change as u8) {
            port::put_status(&mut connection.writer(now), port, change);
        }
    }
}

fn send_table_status(connections: &mut Connections, table: &TableInfo, reason: u8, now: Time) {
    for (_, connection) in connections.iter_mut() {
        if connection.wants(AsyncType::TableStatus, reason) {
            table::put_status(&mut connection.writer(now), table, reason);
        }
    }
}

/// Sends `OFPT_FLOW_REMOVED`, if the rule has `OFPFF_SEND_FLOW_REM`.
fn send_flow_removed(
    connections: &mut Connections,
    flow: &FlowInfo,
    reason: FlowRemovedReason,
    now: Time,
) {
    if !flow.settings.flags.contains(FlowFlags::SEND_FLOW_REM) {
        return;
    }
    for (_, connection) in connections.iter_mut() {
        let Protocol { version, flow_format, .. } = connection.protocol;
        let reason = flow_removed::reason_code(reason, version);
        if connection.wants(AsyncType::FlowRemoved, reason) {
            flow_removed::put(&mut connection.writer(now), flow, reason, flow_format);
        }
    }
}

/// Sends the flow monitors' updates for the changes of one request.
struct MonitorUpdates {
    origin: Option<Origin>,
    has_sent_abbreviation: bool,
    now: Time,
}

impl MonitorUpdates {
    /// A controller gets a single `OFPFME_ABBREV` for all the changes that its own request made,
    /// unless it has asked for full updates. An eviction is the switch's own decision, so it is
    /// always reported in full.
    fn send(
        &mut self,
        connections: &mut Connections,
        event: FlowUpdateEvent,
        flow: &FlowInfo,
        reason: Option<FlowRemovedReason>,
    ) {
        for (id, connection) in connections.iter_mut().filter(|(_, each)| each.is_open()) {
            let own_request = self.origin.filter(|origin| origin.connection == id);
            let matching = connection.monitors.values().filter(|monitor| {
                monitor.wants(event, flow)
                    && (own_request.is_some() || !monitor.flags.excludes_others())
            });
            let Some(flags) = matching.map(|monitor| monitor.flags).reduce(BitOr::bitor) else {
                continue;
            };
            let is_full =
                flags.reports_own_in_full() || reason == Some(FlowRemovedReason::Eviction);
            let abbreviated = own_request.filter(|_| !is_full);
            if abbreviated.is_some() && std::mem::replace(&mut self.has_sent_abbreviation, true) {
                continue;
            }
            let version = connection.protocol.version;
            let reason = reason.map_or(0, |reason| flow_removed::reason_code(reason, version));
            let mut out = connection.writer(self.now);
            MultipartReply::new(&mut out, MultipartType::flow_monitor(version), 0).entry(|out| {
                match abbreviated {
                    Some(request) => monitor::put_abbreviation(out, request.xid),
                    None => monitor::put_update(out, event, flow, reason, flags),
                }
            });
        }
    }
}
