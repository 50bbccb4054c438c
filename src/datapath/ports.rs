//! One bridge's ports, kept in step with their configuration and their interfaces.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ofagent::transport::Service;
use switch::port::{Device, Link, LinkEvent, PortInfo, PortStats, Workers, now};

use super::PortConfig;
use super::numbers::Numbers;
use super::port::{Opened, Port};

/// How a port is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PortStatus {
    /// With its interface, if it has one, and whatever is wrong all the same.
    Working(PortInfo, Option<Link>, Option<String>),
    Failed(String),
}

#[derive(Default)]
pub(super) struct Ports {
    pub(super) open: BTreeMap<String, Port>,
    /// Those that could not be opened, and why.
    failed: BTreeMap<String, String>,
    /// Those whose interface has just gone, which is how every Mininet network ends.
    vanished: BTreeSet<String>,
    numbers: Numbers,
}

impl Ports {
    /// Takes out the ports that are lost or not `wanted`. Their devices are still to be closed.
    pub(super) fn release(
        &mut self,
        wanted: &[PortConfig],
        service: &Service,
        workers: &mut Workers,
    ) -> Vec<Arc<Device>> {
        let wanted: BTreeMap<_, _> =
            wanted.iter().map(|config| (&config.name, &config.kind)).collect();
        self.failed.retain(|name, _| wanted.contains_key(name));
        let (kept, released): (BTreeMap<_, _>, _) = std::mem::take(&mut self.open)
            .into_iter()
            .partition(|(name, port)| !port.lost && wanted.get(name) == Some(&&port.config.kind));
        self.open = kept;
        self.vanished = released.iter().filter(|port| port.1.lost).map(|p| p.0.clone()).collect();
        released.into_values().filter_map(|port| port.release(service, workers)).collect()
    }

    /// Takes the result of opening one, and returns an error unless it is the same as last time.
    pub(super) fn opened(&mut self, config: PortConfig, opened: Opened) -> Option<String> {
        let (name, earlier) = (config.name.clone(), self.failed.remove(&config.name));
        match opened {
            Ok(body) => _ = self.open.insert(name, Port::new(config, body)),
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

    /// Gives each open port its settings and its place in the switch.
    pub(super) fn arrange(
        &mut self,
        wanted: &[PortConfig],
        service: &Service,
        workers: &mut Workers,
    ) {
        let applicants: Vec<_> = (wanted.iter())
            .filter_map(|config| {
                Some((&*config.name, config.number, self.open.get(&config.name)?.number()))
            })
            .collect();
        let numbers: BTreeMap<_, _> =
            applicants.iter().map(|port| port.0).zip(self.numbers.assign(&applicants)).collect();
        for (name, port) in &mut self.open {
            if numbers.get(name.as_str()) != Some(&port.number()) {
                port.leave(service, workers);
            }
        }
        for config in wanted {
            let Some(port) = self.open.get_mut(&config.name) else { continue };
            port.configure(config, service, workers);
            if let Some(number) = numbers[&*config.name].filter(|_| port.joined.is_none()) {
                port.join(number, service, workers);
            }
        }
        let mtu = self.smallest_mtu();
        for port in self.open.values_mut() {
            port.inherit_mtu(mtu, service);
        }
    }

    /// Among the interfaces that do not inherit it, as in Open vSwitch. Without any, Ethernet's.
    fn smallest_mtu(&self) -> u32 {
        let deciding = self.open.values().filter(|port| !port.inherits_mtu());
        deciding.filter_map(Port::link).map(|link| link.mtu).min().unwrap_or(1500)
    }

    /// Follows news of the interfaces, and says whether it concerned these ports.
    pub(super) fn notice(&mut self, event: &LinkEvent, service: &Service) -> bool {
        let link = match event {
            LinkEvent::Changed(link) | LinkEvent::Gone(link) => link,
            LinkEvent::IngressFilters(index) => return self.notice_ingress(*index),
            _ => {
                for port in self.open.values_mut() {
                    port.has_ingress_news = true;
                    if let Some(Ok(present)) = port.link().map(Link::refreshed) {
                        port.follow(present, service);
                    }
                }
                return true;
            }
        };
        let is_on_a_port = link.vlan_parent().is_some_and(|index| self.notice_ingress(index));
        let Some(port) = self.with_interface(link.index) else {
            return is_on_a_port || self.failed.contains_key(&link.name);
        };
        // The event may be older than what is known, so the interface is asked again. That takes
        // a descriptor, and without one the event will have to do.
        let present = link
            .refreshed()
            .unwrap_or_else(|_| matches!(event, LinkEvent::Changed(_)).then(|| link.clone()));
        let news = present.as_ref() != port.link();
        port.follow(present, service);
        is_on_a_port || news
    }

    fn notice_ingress(&mut self, index: u32) -> bool {
        let Some(port) = self.with_interface(index) else { return false };
        port.has_ingress_news = true;
        true
    }

    fn with_interface(&mut self, index: u32) -> Option<&mut Port> {
        self.open.values_mut().find(|port| port.link().is_some_and(|link| link.index == index))
    }

    pub(super) fn has_failures(&self) -> bool {
        !self.failed.is_empty()
    }

    pub(super) fn status(&self, name: &str, service: &Service) -> Option<PortStatus> {
        let Some(port) = self.open.get(name) else {
            return self.failed.get(name).cloned().map(PortStatus::Failed);
        };
        let info =
            port.number().and_then(|number| service.look(|agent| agent.switch().port(number)));
        let working =
            info.map(|info| PortStatus::Working(info, port.link().cloned(), port.defect.clone()));
        working.or_else(|| Some(PortStatus::Failed("there is no port number left".to_owned())))
    }

    pub(super) fn stats(&self, name: &str, service: &Service) -> Option<PortStats> {
        let number = self.open.get(name)?.number()?;
        service.look(|agent| agent.switch().port_stats(Some(number), now()).pop())
    }
}
