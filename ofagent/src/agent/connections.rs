//! All connections of a switch, and what involves several of them: roles, snooping, and the limit
//! on unsent output.

use std::collections::BTreeMap;

use switch::Time;

use super::context::Context;
use super::message_counts::MessageTotals;
use super::settings::Settings;
use crate::Role;
use crate::connection::{Connection, ConnectionId};
use crate::print::{self, Direction};
use crate::wire::async_config::AsyncType;
use crate::wire::error::OfpError::{self, *};
use crate::wire::role::{self, OFPCRR_MASTER_REQUEST, RoleRequest};

/// The most unsent output on all connections together.
const MAX_OUTPUT: usize = 512 << 20;

#[derive(Default)]
pub(super) struct Connections {
    by_id: BTreeMap<ConnectionId, Connection>,
    last_id: u64,
    /// The newest `generation_id` with which a controller has become master or slave.
    generation_id: Option<u64>,
    pub(super) message_totals: MessageTotals,
}

impl Connections {
    pub(super) fn add(&mut self, connection: Connection) -> ConnectionId {
        self.last_id += 1;
        let id = ConnectionId(self.last_id);
        self.by_id.insert(id, connection);
        id
    }

    pub(super) fn remove(&mut self, id: ConnectionId) {
        self.by_id.remove(&id);
    }

    pub(super) fn get(&self, id: ConnectionId) -> Option<&Connection> {
        self.by_id.get(&id)
    }

    pub(super) fn get_mut(&mut self, id: ConnectionId) -> Option<&mut Connection> {
        self.by_id.get_mut(&id)
    }

    /// Returns the connection that sent the request that is being handled.
    pub(super) fn sender(&mut self, context: &Context<'_>) -> Result<&mut Connection, OfpError> {
        self.get_mut(context.from).ok_or(OFPBRC_EPERM)
    }

    pub(super) fn ids(&self) -> Vec<ConnectionId> {
        self.by_id.keys().copied().collect()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Connection> {
        self.by_id.values()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (ConnectionId, &mut Connection)> {
        self.by_id.iter_mut().map(|(&id, connection)| (id, connection))
    }

    /// Closes the connections with the most unsent output, until the total is within the limit.
    pub(super) fn limit_output(&mut self) {
        let unsent = |connection: &Connection| connection.output().len();
        while self.iter().map(unsent).sum::<usize>() > MAX_OUTPUT
            && let Some(slowest) =
                self.by_id.values_mut().max_by_key(|connection| unsent(connection))
        {
            slowest.abort("the switch has too many unsent messages, and most are for this peer");
        }
    }

    /// Handles `OFPT_ROLE_REQUEST`.
    pub(super) fn request_role(
        &mut self,
        request: RoleRequest,
        context: &Context<'_>,
    ) -> Result<(), OfpError> {
        if matches!(request.role, Some(Role::Master | Role::Slave)) {
            // Generation ids wrap around, so they are compared by their signed difference
            // (OpenFlow 1.3.5, 6.3.7).
            let is_older = |newest| (request.generation_id.wrapping_sub(newest) as i64) < 0;
            if self.generation_id.is_some_and(is_older) {
                return Err(OFPRRFC_STALE);
            }
            self.generation_id = Some(request.generation_id);
        }
        if let Some(role) = request.role {
            self.set_role(context.from, role, context.now);
        }
        let (generation_id, sender) = (self.generation_id, self.sender(context)?);
        let current = sender.status.role;
        role::put_reply(&mut sender.writer(context.now), context.xid, current, generation_id);
        Ok(())
    }

    /// Gives a connection a role. A new master makes the previous master a slave, and the switch
    /// tells that one with `OFPT_ROLE_STATUS`.
    pub(super) fn set_role(&mut self, id: ConnectionId, new: Role, now: Time) {
        for (&each, connection) in &mut self.by_id {
            if each == id {
                connection.status.role = new;
            } else if new == Role::Master && connection.status.role == Role::Master {
                connection.status.role = Role::Slave;
                if connection.wants(AsyncType::RoleStatus, OFPCRR_MASTER_REQUEST) {
                    role::put_role_status(&mut connection.writer(now), self.generation_id);
                }
            }
        }
    }

    /// Returns the controller whose messages `ovs-ofctl snoop` sees: the master if there is one,
    /// or else the oldest controller in the equal role, or else the oldest slave.
    fn main_controller(&self) -> Option<ConnectionId> {
        let controllers =
            self.by_id.iter().filter(|(_, each)| each.settings.primary && each.is_open());
        let main = controllers.min_by_key(|(_, each)| match each.status.role {
            Role::Master => 0,
            Role::Equal => 1,
            Role::Slave => 2,
        });
        main.map(|(&id, _)| id)
    }

    /// Counts a connection's newly sent messages and `received` (which may be empty), and copies them
    /// to the log and to the snooping connections. A snooping connection that is congested is skipped.
    pub(super) fn show_messages(
        &mut self,
        id: ConnectionId,
        received: &[u8],
        settings: &Settings,
        now: Time,
    ) {
        let is_snooped =
            self.iter().any(|each| each.settings.snoops) && self.main_controller() == Some(id);
        let Some(connection) = self.by_id.get_mut(&id) else { return };
        // The output of a snooping connection repeats messages that are logged already.
        let is_logged = print::is_logging() && !connection.settings.snoops;
        let (protocol, peer) = (
            connection.protocol,
            is_logged.then(|| format!("{}#{}", connection.settings.name, id.0)),
        );
        let counts = match &connection.settings {
            settings if settings.snoops => None,
            settings if settings.primary => Some(&mut self.message_totals.controllers),
            _ => Some(&mut self.message_totals.management),
        };
        let written = connection.take_new_output();
        if let Some(counts) = counts {
            counts.count(written, received);
        }
        if let Some(peer) = peer {
            let bridge =
                if settings.name.is_empty() { &settings.dpid.to_string() } else { &settings.name };
            print::log(Some(bridge), Direction::Sent, &peer, written, protocol);
            print::log(Some(bridge), Direction::Received, &peer, received, protocol);
        }
        if is_snooped {
            let copy = [written, received].concat();
            for snooper in self.by_id.values_mut() {
                if snooper.settings.snoops && snooper.is_open() && !snooper.is_congested() {
                    snooper.writer(now).slice(&copy);
                }
            }
        }
    }
}
