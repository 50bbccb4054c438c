//! Adding, changing and removing ports.

use std::sync::Arc;

use super::{Change, Switch};
use crate::port::{Medium, Port, PortConfig, PortCounters, PortInfo, PortStats, QueueInfo};
use crate::{Error, PortNo, StpState, Time};

impl Switch {
    /// Adds a port whose frames travel over `medium`, and returns its counters.
    pub fn add_port(
        &mut self,
        info: PortInfo,
        medium: Arc<dyn Medium>,
        now: Time,
    ) -> Result<Arc<PortCounters>, Error> {
        let mut pipeline = self.pipeline.write();
        let free =
            pipeline.port_position(info.number).err().filter(|_| info.number.is_assignable());
        let counters = Arc::<PortCounters>::default();
        let position = free.ok_or(Error::PortNumberTaken)?;
        let mut port = Port {
            info: info.clone(),
            counters: counters.clone(),
            medium,
            added: now,
            bridging: Default::default(),
        };
        pipeline.bridge.enrol(&mut port, now);
        // It must not forward for even a moment before spanning tree has a say.
        let in_tree = pipeline.bridge.settings.spanning_tree.is_some()
            && port.bridging.settings.spanning_tree.is_some();
        port.info.spanning_tree = in_tree.then_some(StpState::Disabled);
        pipeline.ports.insert(position, port);
        drop(pipeline);
        self.books.changes.push_back(Change::PortAdded(info));
        self.replant(now);
        Ok(counters)
    }

    /// Removes a port, if there is one with this number.
    pub fn remove_port(&mut self, number: PortNo, now: Time) {
        let mut pipeline = self.pipeline.write();
        let Ok(position) = pipeline.port_position(number) else { return };
        let port = pipeline.ports.remove(position);
        pipeline.bridge.dismiss(number);
        drop(pipeline);
        self.books.changes.push_back(Change::PortRemoved(port.info));
        self.replant(now);
    }

    /// Takes note of what has become of a port's medium: its address, carrier and so on.
    pub fn update_port(&mut self, number: PortNo, now: Time, change: impl FnOnce(&mut PortInfo)) {
        self.change_port(number, change);
        self.replant(now);
    }

    pub(super) fn change_port(&mut self, number: PortNo, change: impl FnOnce(&mut PortInfo)) {
        let Some(old) = self.port(number) else { return };
        let mut info = old.clone();
        change(&mut info);
        info.number = number;
        if info == old {
            return;
        }
        let mut pipeline = self.pipeline.write();
        if let Ok(position) = pipeline.port_position(number) {
            pipeline.ports[position].info = info.clone();
        }
        if !info.is_live() {
            pipeline.bridge.addresses.forget(number);
        }
        self.books.changes.push_back(Change::PortModified(info));
    }

    /// Changes the settings of a port that `mask` has, as a controller does.
    pub fn configure_port(
        &mut self,
        number: PortNo,
        config: PortConfig,
        mask: PortConfig,
        now: Time,
    ) -> Result<(), Error> {
        let medium = self.pipeline.read().port(number).ok_or(Error::UnknownPort)?.medium.clone();
        let switched = mask
            .contains(PortConfig::DOWN)
            .then(|| medium.set_enabled(!config.contains(PortConfig::DOWN)));
        self.update_port(number, now, |info| {
            info.config = (info.config - mask) | (config & mask);
            info.carrier = switched.unwrap_or(info.carrier);
        });
        Ok(())
    }

    /// One port's description.
    pub fn port(&self, number: PortNo) -> Option<PortInfo> {
        self.pipeline.read().port(number).map(|port| port.info.clone())
    }

    /// Every port's description, in order.
    pub fn ports(&self) -> Vec<PortInfo> {
        self.pipeline.read().ports.iter().map(|port| port.info.clone()).collect()
    }

    /// The queues of one port or of every port, each with its port's description.
    pub fn queues(&self, only: Option<PortNo>) -> Vec<(PortInfo, QueueInfo)> {
        let pipeline = self.pipeline.read();
        let wanted =
            pipeline.ports.iter().filter(|port| only.is_none_or(|only| only == port.info.number));
        wanted
            .flat_map(|port| {
                port.medium.queues().into_iter().map(|queue| (port.info.clone(), queue))
            })
            .collect()
    }

    /// One port's counters, or every port's.
    pub fn port_stats(&self, only: Option<PortNo>, now: Time) -> Vec<PortStats> {
        let pipeline = self.pipeline.read();
        let wanted =
            pipeline.ports.iter().filter(|port| only.is_none_or(|only| only == port.info.number));
        wanted.map(|port| port.stats(now)).collect()
    }
}
