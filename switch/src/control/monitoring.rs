//! The methods of [`Switch`] for sFlow, NetFlow, IPFIX and BFD.

use std::sync::Arc;

use super::link_protocols;
use super::switch::Switch;
use crate::bfd::BfdStatus;
use crate::monitoring::{Exporters, Host, IpfixStats, MonitoringSettings};
use crate::{PortNo, Time};

#[doc(hidden)]
impl Switch {
    /// Starts, changes and stops the exporters. One that stops first sends what it holds.
    pub fn configure_monitoring(
        &mut self,
        settings: &MonitoringSettings,
        host: Arc<dyn Host>,
        now: Time,
    ) {
        let mut old = self.state.exporters.take();
        let new = Exporters::new(settings, host, old.as_deref_mut(), now);
        self.pipeline.write().monitor = new.as_ref().map(|new| Box::new(new.monitor()));
        self.state.exporters = new.map(Box::new);
        if let Some(old) = old {
            old.finish(&self.pipeline.read().ports, now);
        }
    }

    /// `NXST_IPFIX_BRIDGE`: the counters of the bridge's own IPFIX exporter, if it has one.
    pub fn ipfix_bridge_stats(&self) -> Option<IpfixStats> {
        self.state.exporters.as_ref()?.ipfix_bridge_stats()
    }

    /// `NXST_IPFIX_FLOW`: the counters of each collector set.
    pub fn ipfix_flow_stats(&self) -> Vec<IpfixStats> {
        self.state.exporters.iter().flat_map(|exporters| exporters.ipfix_flow_stats()).collect()
    }

    /// The state of a port's BFD session, if it has one.
    pub fn bfd_status(&self, port: PortNo) -> Option<BfdStatus> {
        self.state.bfd.status(port)
    }

    /// `ovs-appctl bfd/set-forwarding`. With `None`, the session decides again.
    pub fn force_bfd_forwarding(&mut self, port: PortNo, forwarding: Option<bool>, now: Time) {
        self.state.bfd.update(port, |session| session.forced_forwarding = forwarding);
        link_protocols::reconfigure(&self.pipeline, &mut self.state, now);
    }
}
