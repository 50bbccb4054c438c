//! A read-only view of the network from one delegation switch.

use switch::port::PortConfig;
use switch::{PortNo, Time};

use super::accounts::Accounts;
use super::delegations::Delegations;
use crate::connection::{Connections, Phase};
use crate::ids::{Address, SwitchId, in_port_of};
use crate::monitoring::{SwitchPort, Topology};
use crate::settings::MetadataTransport;
use crate::tables::{FlowTables, MAX_PRIORITY};

pub(super) struct View<'a> {
    /// The delegation switch.
    pub(super) ds: SwitchId,
    pub(super) transport: MetadataTransport,
    pub(super) tables: &'a FlowTables,
    pub(super) delegations: &'a Delegations,
    pub(super) accounts: &'a Accounts,
    pub(super) topology: &'a Topology,
    pub(super) connections: &'a Connections,
    pub(super) now: Time,
}

impl View<'_> {
    /// Returns whether a switch can be a delegation switch or an extension switch.
    pub(super) fn can_take_part(&self, switch: SwitchId) -> bool {
        !matches!(self.connections.phase(switch), Phase::Offline | Phase::Loading)
            && !self.tables.physical[switch].has_unknown_entry
            && !self.connections.controller(switch).is_slave()
    }

    /// Returns the ExPort that a DPort leads to, if packets can make a detour over that link.
    pub(super) fn ex_port_of(&self, d_port: PortNo) -> Option<SwitchPort> {
        // OFPPC_NO_FWD, OFPPC_NO_RECV and OFPPC_NO_PACKET_IN would each lose redirected packets.
        let blocking = PortConfig::NO_FORWARD | PortConfig::NO_RECEIVE | PortConfig::NO_PACKET_IN;
        let usable_port = |switch: SwitchId, number| {
            self.topology.ports(switch).get(&number).filter(|port| {
                self.can_take_part(switch)
                    && port.info.is_live()
                    && !port.info.config.intersects(blocking)
            })
        };
        let peer = usable_port(self.ds, d_port)?.peer(self.now)?;
        usable_port(peer.switch, peer.port)?;
        // Backflow rules outlast their delegation, and would take this switch's redirected packets.
        let is_backflow_rule_of_link = |(address, _): (&Address, _)| {
            address.switch == peer.switch
                && in_port_of(&address.key.matcher) == Some(peer.port)
                && address.key.priority == MAX_PRIORITY
        };
        let is_used_in_reverse = self.transport == MetadataTransport::Dscp
            && (self.delegations.of(peer.switch).any(|eviction| eviction.d_port == peer.port)
                || self.tables.proxy_rules(peer.switch).any(is_backflow_rule_of_link));
        let can_encode_ports =
            self.transport.supports_port_count(self.topology.port_count(self.ds));
        (can_encode_ports && !is_used_in_reverse).then_some(peer)
    }
}
