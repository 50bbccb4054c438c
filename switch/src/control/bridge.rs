//! The methods of [`Switch`] for what it does as a bridge: its settings, its MAC table, mirrors,
//! spanning tree, bonds and multicast snooping.

use super::switch::Switch;
use super::{bonds, link_protocols, spanning_tree};
use crate::bridging::MacTableStats;
use crate::bridging::bond::{BondCommand, BondStatus};
use crate::bridging::lacp::LacpStatus;
use crate::bridging::snooping::SnoopingEntry;
use crate::bridging::stp::{RapidSpanningTree, SpanningTree, TreeDetails};
use crate::{BridgeSettings, Count, MacEntry, PortNo, StpStatus, Time};

impl Switch {
    /// Replaces the settings for MAC learning, VLANs, mirrors, policing and spanning tree.
    pub fn configure_bridge(&mut self, settings: BridgeSettings, now: Time) {
        let mut guard = self.pipeline.write();
        let pipeline = &mut *guard;
        pipeline.bridge.configure(settings, &mut pipeline.ports, now);
        drop(guard);
        link_protocols::reconfigure(&self.pipeline, &mut self.state, now);
    }

    /// The addresses that `OFPP_NORMAL` has learned, the oldest first (`ovs-appctl fdb/show`).
    pub fn mac_entries(&self, now: Time) -> Vec<MacEntry> {
        self.pipeline.read().bridge.mac_table.entries(now)
    }

    /// Removes all learned addresses (`ovs-appctl fdb/flush`).
    pub fn flush_mac_table(&mut self) {
        self.pipeline.read().bridge.mac_table.flush();
    }

    /// Adds or replaces an entry that neither ages nor moves (`ovs-appctl fdb/add`). Returns false
    /// if the port does not exist, or the table is full of such entries.
    #[doc(hidden)]
    pub fn add_static_mac(&mut self, vlan: u16, address: u64, port: PortNo, now: Time) -> bool {
        let pipeline = self.pipeline.write();
        let number = pipeline.port(port).map(|port| pipeline.bridge.number_of(port));
        number.is_some_and(|port| pipeline.bridge.mac_table.add_static(vlan, address, port, now))
    }

    /// Returns whether there was such an entry (`ovs-appctl fdb/del`).
    #[doc(hidden)]
    pub fn remove_static_mac(&mut self, vlan: u16, address: u64) -> bool {
        self.pipeline.read().bridge.mac_table.remove_static(vlan, address)
    }

    #[doc(hidden)]
    pub fn mac_table_stats(&self, now: Time) -> MacTableStats {
        self.pipeline.read().bridge.mac_table.stats(now)
    }

    #[doc(hidden)]
    pub fn clear_mac_table_stats(&mut self) {
        self.pipeline.write().bridge.mac_table.clear_stats();
    }

    /// The packets and bytes that the mirror with this name has copied.
    pub fn mirror_stats(&self, name: &str) -> Option<Count> {
        let pipeline = self.pipeline.read();
        let mirror = pipeline.bridge.mirrors.iter().find(|mirror| mirror.settings.name == name)?;
        Some(mirror.counter.get())
    }

    /// The state of spanning tree, if it is enabled.
    pub fn spanning_tree(&self) -> Option<StpStatus> {
        self.state.spanning_tree.as_ref().map(SpanningTree::status)
    }

    #[doc(hidden)]
    pub fn stp_details(&self) -> Option<TreeDetails> {
        self.state.spanning_tree.as_ref().map(SpanningTree::details)
    }

    #[doc(hidden)]
    pub fn rstp_details(&self) -> Option<TreeDetails> {
        self.state.rapid_spanning_tree.as_ref().map(RapidSpanningTree::details)
    }

    /// Makes the bridges of the spanning tree flush their addresses (`stp/tcn`, `rstp/tcn`).
    #[doc(hidden)]
    pub fn announce_topology_change(&mut self, now: Time) {
        spanning_tree::announce_topology_change(&self.pipeline, &mut self.state, now);
    }

    #[doc(hidden)]
    pub fn bonds(&self, now: Time) -> Vec<BondStatus> {
        self.state.bonds.values().map(|bond| bond.status(now)).collect()
    }

    /// Executes a command of `ovs-appctl bond/*`, and returns its reply or its error.
    #[doc(hidden)]
    pub fn command_bond(
        &mut self,
        bond: &str,
        member: &str,
        command: BondCommand,
    ) -> Result<&'static str, &'static str> {
        let reply = self.state.bonds.get_mut(bond).ok_or("no such bond")?.execute(member, command);
        bonds::publish(&self.pipeline, &self.state.bonds);
        reply
    }

    /// The state of each bond or single port that runs LACP.
    #[doc(hidden)]
    pub fn lacp(&self) -> Vec<LacpStatus> {
        self.state.lacp.iter().map(|(name, lacp)| lacp.status(name)).collect()
    }

    /// What multicast snooping has learned, if it is enabled (`ovs-appctl mdb/show`).
    #[doc(hidden)]
    pub fn snooping_entries(&self, now: Time) -> Option<Vec<SnoopingEntry>> {
        self.pipeline.read().bridge.snooping.as_ref().map(|table| table.entries(now))
    }

    /// Returns whether multicast snooping is enabled (`ovs-appctl mdb/flush`).
    #[doc(hidden)]
    pub fn flush_snooping_table(&mut self) -> bool {
        self.pipeline.read().bridge.snooping.as_ref().inspect(|table| table.flush()).is_some()
    }
}
