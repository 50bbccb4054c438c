//! Telling controllers what happens: packet-in, flow-removed, statuses and flow monitors.
//!
//! Only packet-ins are ever dropped. Everything else is queued until the peer takes it or is
//! disconnected.

use switch::port::PortInfo;
use switch::{Change, FlowFlags, FlowInfo, PacketIn, PuntReason, RemovalReason, TableId, Time};

use super::{Agent, ConnectionId};
use crate::Version::V10;
use crate::wire::asynchronous::{self, Topic};
use crate::wire::monitor::{self, Event};
use crate::wire::multipart::{Reply, Subject};
use crate::wire::port::PortChange;
use crate::wire::{Out, flow, kind, packet, port, table};

/// The length that means "do not buffer", from OpenFlow 1.2 on.
const WHOLE: u16 = u16::MAX;

/// The request that caused a change: its connection and xid.
type Cause = Option<(ConnectionId, u32)>;

impl Agent {
    pub(super) fn anyone_wants_misses(&self) -> bool {
        self.connections.values().any(|connection| {
            let reason = packet::reason_code(PuntReason::NoRule, connection.dialect.version);
            reason.is_some_and(|reason| connection.wants(Topic::PacketIn, reason))
        })
    }

    /// Has the switch report every change to a rule for just as long as there are monitors.
    pub(super) fn watch_flows(&mut self) {
        self.switch.report_all_flows(
            self.connections.values().any(|connection| !connection.monitors.is_empty()),
        );
    }

    pub(super) fn publish_packet(&mut self, packet: &PacketIn, now: Time) {
        // All controllers share one buffer, taken when the first needs it.
        let mut buffer = None;
        let (mut is_wanted, mut is_taken) = (false, false);
        for connection in self.connections.values_mut() {
            let version = connection.dialect.version;
            let Some(reason) = packet::reason_code(packet.reason, version) else { continue };
            if connection.controller_id != packet.controller
                || !connection.wants(Topic::PacketIn, reason)
            {
                continue;
            }
            is_wanted = true;
            if !connection.admits_packet_in(now) {
                continue;
            }
            is_taken = true;
            let length = packet.max_len.unwrap_or(connection.miss_send_len);
            let store = || self.buffers.store(packet, self.settings.buffers, now);
            let id = if length != WHOLE || version == V10 {
                *buffer.get_or_insert_with(store)
            } else {
                None
            };
            let format = connection.dialect.packet_ins;
            connection.put_packet_in(now, |out| {
                packet::put_in(out, packet, reason, id.map(|id| (id, length)), format)
            });
        }
        if !is_taken && !packet.is_notice() {
            if is_wanted {
                self.packet_in_drops.controller_busy += 1;
            } else {
                self.packet_in_drops.no_controller += 1;
            }
        }
    }

    pub(super) fn publish_changes(&mut self, cause: Cause, now: Time) {
        while let Some(warning) = self.switch.next_warning() {
            tracing::warn!(switch = %self.settings.dpid, "{warning}");
        }
        let mut abbreviated = false;
        while let Some(change) = self.switch.next_change() {
            self.bound_output();
            let (event, info, reason) = match change {
                Change::FlowAdded(info) => (Event::Added, info, None),
                Change::FlowModified(info) => (Event::Modified, info, None),
                Change::FlowRemoved(info, reason) => {
                    self.publish_removal(&info, reason, now);
                    (Event::Removed, info, Some(reason))
                }
                other => {
                    self.publish_status(&other, cause, now);
                    continue;
                }
            };
            self.update_monitors(event, &info, reason, cause, &mut abbreviated, now);
        }
    }

    fn publish_status(&mut self, change: &Change, cause: Cause, now: Time) {
        let port = |agent: &mut Self, info: &PortInfo, change: PortChange| {
            agent.broadcast(Topic::PortStatus, change as u8, None, now, |out| {
                port::put_status(out, info, change)
            });
        };
        let table = |agent: &mut Self, id: &TableId, reason| {
            let info = agent.switch.table(*id);
            agent.broadcast(Topic::TableStatus, reason, None, now, |out| {
                table::put_status(out, &info, reason)
            });
        };
        match change {
            Change::PortAdded(info) => {
                self.reported_ports.insert(info.number, info.clone());
                port(self, info, PortChange::Added)
            }
            Change::PortRemoved(info) => {
                self.reported_ports.remove(&info.number);
                port(self, info, PortChange::Removed)
            }
            Change::PortModified(info) => self.publish_port_change(info, cause, now),
            Change::TableFilling(id) => table(self, id, 3),
            Change::TableEmptying(id) => table(self, id, 4),
            _ => {}
        }
    }

    /// As in Open vSwitch, a controller hears nothing of a change that its version cannot show, or
    /// of the settings that its own port-mod has changed. One that answers each port status with a
    /// port-mod could otherwise go on for ever.
    fn publish_port_change(&mut self, info: &PortInfo, cause: Cause, now: Time) {
        let earlier = self.reported_ports.insert(info.number, info.clone());
        for (&id, connection) in &mut self.connections {
            let mut known = earlier.clone();
            if let Some(known) = &mut known
                && cause.is_some_and(|(sender, _)| sender == id)
                && known.carrier == info.carrier
            {
                known.config = info.config;
            }
            let version = connection.dialect.version;
            if connection.wants(Topic::PortStatus, PortChange::Modified as u8)
                && known.is_none_or(|known| port::differ(&known, info, version))
            {
                port::put_status(&mut connection.out(now), info, PortChange::Modified);
            }
        }
    }

    /// Shows the other controllers a group-mod or meter-mod that has been carried out.
    pub(super) fn forward_request(&mut self, from: ConnectionId, message: &[u8], now: Time) {
        let Some(reason) =
            [kind::GROUP_MOD, kind::METER_MOD].iter().position(|&kind| kind == message[1])
        else {
            return;
        };
        let reason = reason as u8;
        self.broadcast(Topic::RequestForward, reason, Some(from), now, |out| {
            asynchronous::put_forward(out, message)
        });
    }

    fn broadcast(
        &mut self,
        topic: Topic,
        reason: u8,
        except: Option<ConnectionId>,
        now: Time,
        put: impl Fn(&mut Out<'_>),
    ) {
        for (&id, connection) in &mut self.connections {
            if Some(id) != except && connection.wants(topic, reason) {
                put(&mut connection.out(now));
            }
        }
    }

    fn publish_removal(&mut self, info: &FlowInfo, reason: RemovalReason, now: Time) {
        if !info.settings.flags.contains(FlowFlags::REPORT_REMOVAL) {
            return;
        }
        for connection in self.connections.values_mut() {
            let dialect = connection.dialect;
            let reason = flow::reason_code(reason, dialect.version);
            if connection.wants(Topic::FlowRemoved, reason) {
                flow::put_removed(&mut connection.out(now), info, reason, dialect.nicira_matches);
            }
        }
    }

    /// A controller hears of its own request's changes in one short update, unless it asks
    /// otherwise. An eviction is the switch's doing, and is always spelled out.
    fn update_monitors(
        &mut self,
        event: Event,
        info: &FlowInfo,
        reason: Option<RemovalReason>,
        cause: Cause,
        abbreviated: &mut bool,
        now: Time,
    ) {
        for (&id, connection) in
            self.connections.iter_mut().filter(|(_, connection)| connection.is_open())
        {
            let own = cause.filter(|cause| cause.0 == id).map(|cause| cause.1);
            let wanting = connection.monitors.values().filter(|monitor| {
                monitor.wants(event, info) && (own.is_some() || !monitor.flags.excludes_others())
            });
            let Some(flags) = wanting.map(|monitor| monitor.flags).reduce(std::ops::BitOr::bitor)
            else {
                continue;
            };
            let spelled_out =
                flags.reports_own_in_full() || reason == Some(RemovalReason::Eviction);
            let short = own.filter(|_| !spelled_out);
            if short.is_some() && std::mem::replace(abbreviated, true) {
                continue;
            }
            let version = connection.dialect.version;
            let reason = reason.map_or(0, |reason| flow::reason_code(reason, version));
            Reply::new(&mut connection.out(now), Subject::flow_monitor(version), 0).entry(|out| {
                match short {
                    Some(xid) => monitor::put_abbreviation(out, xid),
                    None => monitor::put_update(out, event, info, reason, flags),
                }
            });
        }
    }
}
