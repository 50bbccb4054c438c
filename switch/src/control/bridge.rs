//! The methods of [`Switch`] for its settings as a bridge, its MAC table and its mirrors.

use super::link_protocols;
use super::switch::Switch;
use crate::bridging::stp::SpanningTree;
use crate::{BridgeSettings, Count, MacEntry, StpStatus, Time};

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
}
