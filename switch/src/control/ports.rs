//! The methods of [`Switch`] that add, change, remove and list ports.

use std::sync::Arc;

use super::change::Change;
use super::switch::Switch;
use super::{link_protocols, port_status};
use crate::bridging::BridgePort;
use crate::pipeline::Pipeline;
use crate::port::{
    LinkStatus, Netdev, Port, PortConfig, PortCounters, PortInfo, PortStats, QueueInfo,
};
use crate::{Error, PortNo, Time};

impl Switch {
    /// Adds a port whose frames are sent through `netdev`, and returns its counters.
    pub fn add_port(
        &mut self,
        info: PortInfo,
        netdev: Arc<dyn Netdev>,
        now: Time,
    ) -> Result<Arc<PortCounters>, Error> {
        let mut pipeline = self.pipeline.write();
        let index = match pipeline.port_index(info.number) {
            Err(index) if info.number.is_assignable() => index,
            _ => return Err(Error::PortNumberTaken),
        };
        let counters = Arc::<PortCounters>::default();
        let mut port = Port {
            info: info.clone(),
            counters: counters.clone(),
            is_tunnel: netdev.tunnel_settings().is_some(),
            netdev,
            added: now,
            bridging: BridgePort::default(),
            missing_queues: Box::default(),
        };
        pipeline.bridge.configure_port(&mut port, now);
        port.info.spanning_tree = pipeline.bridge.initial_stp_state(&port);
        pipeline.ports.insert(index, port);
        drop(pipeline);
        self.state.changes.push_back(Change::PortAdded(info));
        link_protocols::reconfigure(&self.pipeline, &mut self.state, now);
        Ok(counters)
    }

    /// Removes the port with this number, if there is one.
    pub fn remove_port(&mut self, number: PortNo, now: Time) {
        let mut pipeline = self.pipeline.write();
        let Ok(index) = pipeline.port_index(number) else { return };
        let port = pipeline.ports.remove(index);
        let Pipeline { bridge, ports, .. } = &mut *pipeline;
        bridge.remove_port(&port, ports);
        drop(pipeline);
        self.state.changes.push_back(Change::PortRemoved(port.info));
        link_protocols::reconfigure(&self.pipeline, &mut self.state, now);
    }

    /// Lets `change` update a port's description, for example when its carrier has changed.
    pub fn update_port(&mut self, number: PortNo, now: Time, change: impl FnOnce(&mut PortInfo)) {
        port_status::update(&self.pipeline, &mut self.state, number, change);
        link_protocols::reconfigure(&self.pipeline, &mut self.state, now);
    }

    /// `OFPT_PORT_MOD`: gives the bits of `mask` in a port's configuration the values of `config`.
    pub fn configure_port(
        &mut self,
        number: PortNo,
        config: PortConfig,
        mask: PortConfig,
        now: Time,
    ) -> Result<(), Error> {
        let netdev = self.pipeline.read().port(number).ok_or(Error::UnknownPort)?.netdev.clone();
        // OFPPC_PORT_DOWN takes the interface itself down.
        let new_carrier = mask
            .contains(PortConfig::DOWN)
            .then(|| netdev.set_enabled(!config.contains(PortConfig::DOWN)));
        self.update_port(number, now, |info| {
            info.config = (info.config - mask) | (config & mask);
            info.carrier = new_carrier.unwrap_or(info.carrier);
        });
        Ok(())
    }

    /// The description of one port.
    pub fn port(&self, number: PortNo) -> Option<PortInfo> {
        self.pipeline.read().port(number).map(|port| port.info.clone())
    }

    /// Whether a port's link is direct, if the port is a veth and direct links are in use.
    #[doc(hidden)]
    pub fn link_status(&self, number: PortNo) -> Option<LinkStatus> {
        let netdev = self.pipeline.read().port(number)?.netdev.clone();
        netdev.link_status()
    }

    /// `OFPMP_PORT_DESC`: the description of every port, in the order of their numbers.
    pub fn ports(&self) -> Vec<PortInfo> {
        self.pipeline.read().ports.iter().map(|port| port.info.clone()).collect()
    }

    /// `OFPMP_QUEUE`: the queues of one port or of all ports, each with its port's description.
    pub fn queues(&self, only: Option<PortNo>) -> Vec<(PortInfo, QueueInfo)> {
        let mut queues = Vec::new();
        for port in one_or_all_ports(&self.pipeline.read(), only) {
            queues.extend(port.netdev.queues().into_iter().map(|queue| (port.info.clone(), queue)));
        }
        queues
    }

    /// `OFPMP_PORT_STATS`: the counters of one port or of all ports.
    pub fn port_stats(&self, only: Option<PortNo>, now: Time) -> Vec<PortStats> {
        one_or_all_ports(&self.pipeline.read(), only).map(|port| port.stats(now)).collect()
    }
}

fn one_or_all_ports(pipeline: &Pipeline, only: Option<PortNo>) -> impl Iterator<Item = &Port> {
    pipeline.ports.iter().filter(move |port| only.is_none_or(|only| only == port.info.number))
}
