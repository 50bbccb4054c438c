//! One bridge's ports. They are opened, changed and closed as their configuration and their
//! interfaces change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ofagent::transport::Service;
use switch::port::{Device, Link, LinkEvent, PortInfo, PortStats, Workers, now};

use super::PortConfig;
use super::interface_users::Interface;
use super::numbers::{NumberRequest, PortNumbers};
use super::port::{OpenResult, Port};

/// The state of a port, for the `Interface` table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PortStatus {
    Working {
        info: PortInfo,
        /// This is `None` for a patch port or a tunnel.
        link: Option<Link>,
        /// The interface through which a tunnel's packets leave.
        tunnel_egress: Option<Link>,
        /// What does not work, even though the port exists.
        error: Option<String>,
    },
    /// The port could not be opened, for this reason.
    Failed(String),
}

#[derive(Default)]
pub(super) struct Ports {
    pub(super) open: BTreeMap<String, Port>,
    /// The ports that could not be opened, each with its error message.
    failed: BTreeMap<String, String>,
    /// The ports whose interface has just disappeared. That is no error, because every Mininet
    /// network ends this way.
    vanished: BTreeSet<String>,
    numbers: PortNumbers,
}

impl Ports {
    /// Removes the ports that are not `wanted`, or whose interface is gone. Returns their devices,
    /// which the caller must close.
    pub(super) fn release(
        &mut self,
        wanted: &[PortConfig],
        service: &Service,
        workers: &mut Workers,
    ) -> Vec<Arc<Device>> {
        let wanted: BTreeMap<_, _> =
            wanted.iter().map(|config| (&config.name, &config.kind)).collect();
        self.failed.retain(|name, _| wanted.contains_key(name));
        let (kept, released): (BTreeMap<_, _>, _) =
            std::mem::take(&mut self.open).into_iter().partition(|(name, port)| {
                !port.is_gone && wanted.get(name) == Some(&&port.config.kind)
            });
        self.open = kept;
        self.vanished = released
            .iter()
            .filter(|(_, port)| port.is_gone)
            .map(|(name, _)| name.clone())
            .collect();
        released.into_values().filter_map(|port| port.release(service, workers)).collect()
    }

    /// Records the result of opening a port. Returns the error, unless the last attempt had the
    /// same one.
    pub(super) fn record_open_result(
        &mut self,
        config: PortConfig,
        result: OpenResult,
    ) -> Option<String> {
        let (name, earlier) = (config.name.clone(), self.failed.remove(&config.name));
        match result {
            Ok(netdev) => {
                self.open.insert(name, Port::new(config, netdev));
            }
            Err(error) if self.vanished.contains(&name) => {
                tracing::info!("interface {name} is gone; it becomes a port again if it returns");
                self.failed.insert(name, error);
            }
            Err(error) => {
                self.failed.insert(name, error.clone());
                return Some(error).filter(|error| earlier.as_ref() != Some(error));
            }
        }
        None
    }

    /// Applies its settings to each open port, assigns the port numbers, and adds new ports to the
    /// switch.
    pub(super) fn configure(
        &mut self,
        wanted: &[PortConfig],
        service: &Service,
        workers: &mut Workers,
    ) {
        let requests: Vec<_> = (wanted.iter())
            .filter_map(|config| {
                let current = self.open.get(&config.name)?.number();
                Some(NumberRequest { name: &config.name, requested: config.number, current })
            })
            .collect();
        let numbers: BTreeMap<_, _> = requests
            .iter()
            .map(|request| request.name)
            .zip(self.numbers.assign(&requests))
            .collect();
        for (name, port) in &mut self.open {
            if numbers.get(name.as_str()) != Some(&port.number()) {
                port.remove_from_switch(service, workers);
            }
        }
        for config in wanted {
            let Some(port) = self.open.get_mut(&config.name) else { continue };
            port.configure(config, service, workers);
            if let Some(number) = numbers[&*config.name].filter(|_| port.number().is_none()) {
                port.add_to_switch(number, service, workers);
            }
        }
        let mtu = self.smallest_mtu();
        for port in self.open.values_mut() {
            port.inherit_mtu(mtu, service);
        }
    }

    /// The MTU for internal ports. As in Open vSwitch, it is the smallest among the interfaces that
    /// do not inherit it, or 1,500 if there are none.
    fn smallest_mtu(&self) -> u32 {
        let others = self.open.values().filter(|port| !port.inherits_mtu());
        others.filter_map(Port::link).map(|link| link.mtu).min().unwrap_or(1500)
    }

    /// Handles a change of the interfaces, and returns whether it concerns these ports.
    pub(super) fn handle_link_event(&mut self, event: &LinkEvent, service: &Service) -> bool {
        let link = match event {
            LinkEvent::Changed(link) | LinkEvent::Gone(link) => link,
            LinkEvent::IngressFilters(index) => return self.mark_ingress_stale(*index),
            _ => {
                for port in self.open.values_mut() {
                    port.is_ingress_stale = true;
                    if let Some(Ok(current)) = port.link().map(Link::refreshed) {
                        port.update_link(current, service);
                    }
                }
                return true;
            }
        };
        let is_vlan_of_a_port =
            link.vlan_parent().is_some_and(|index| self.mark_ingress_stale(index));
        let Some(port) = self.port_with_ifindex(link.index) else {
            return is_vlan_of_a_port || self.failed.contains_key(&link.name);
        };
        // The event may be out of date, so the interface is read again. That needs a file
        // descriptor. If none is free, the event is used as it is.
        let current = link
            .refreshed()
            .unwrap_or_else(|_| matches!(event, LinkEvent::Changed(_)).then(|| link.clone()));
        let has_changed = current.as_ref() != port.link();
        port.update_link(current, service);
        is_vlan_of_a_port || has_changed
    }

    fn mark_ingress_stale(&mut self, index: u32) -> bool {
        let Some(port) = self.port_with_ifindex(index) else { return false };
        port.is_ingress_stale = true;
        true
    }

    fn port_with_ifindex(&mut self, index: u32) -> Option<&mut Port> {
        self.open.values_mut().find(|port| port.link().is_some_and(|link| link.index == index))
    }

    /// The interfaces whose events concern these ports.
    pub(super) fn interfaces(&self) -> Vec<Interface> {
        let open =
            self.open.values().filter_map(Port::link).map(|link| Interface::Open(link.index));
        open.chain(self.failed.keys().cloned().map(Interface::Missing)).collect()
    }

    pub(super) fn has_failures(&self) -> bool {
        !self.failed.is_empty()
    }

    pub(super) fn status(&self, name: &str, service: &Service) -> Option<PortStatus> {
        let Some(port) = self.open.get(name) else {
            return self.failed.get(name).cloned().map(PortStatus::Failed);
        };
        let info =
            port.number().and_then(|number| service.inspect(|agent| agent.switch().port(number)));
        let working = info.map(|info| PortStatus::Working {
            info,
            link: port.link().cloned(),
            tunnel_egress: port.tunnel_egress(),
            error: port.error.clone(),
        });
        working.or_else(|| Some(PortStatus::Failed("there is no port number left".to_owned())))
    }

    pub(super) fn stats(&self, name: &str, service: &Service) -> Option<PortStats> {
        let number = self.open.get(name)?.number()?;
        service.inspect(|agent| agent.switch().port_stats(Some(number), now()).pop())
    }
}
