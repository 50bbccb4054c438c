//! One bridge's ports: their devices, and following their interfaces.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ofagent::transport::Service;
use switch::PortNo;
use switch::port::{
    Attachment, Device, Driver, Link, LinkEvent, Medium, PortInfo, PortStats, Workers, now,
};

use super::numbers::Numbers;
use super::{PortConfig, PortKind};

/// An open interface, or why it is not.
pub(super) type Opened = Result<(Arc<Device>, Link), String>;

/// Blocks for some milliseconds.
pub(super) fn open(config: &PortConfig, driver: Driver) -> Opened {
    let opened = match &config.kind {
        PortKind::System => Device::open(&config.name, driver),
        PortKind::Tap => Device::tap(&config.name),
        PortKind::Unsupported(cause) => {
            return Err(format!("cannot open {}: {cause}", config.name));
        }
    };
    let (device, link) = opened.map_err(|error| error.to_string())?;
    if config.switch_on && !link.enabled {
        device.set_enabled(true);
    }
    let link = adjust(link, config);
    Ok((device, link))
}

/// Gives an interface the address and MTU that are asked for, and returns it as it then is.
fn adjust(link: Link, config: &PortConfig) -> Link {
    let address = config.address.filter(|&address| address != link.address);
    let mtu = config.mtu.filter(|&mtu| mtu != link.mtu);
    let results = [
        ("address", address.map(|address| link.set_address(address))),
        ("MTU", mtu.map(|mtu| link.set_mtu(mtu))),
    ];
    for (what, result) in results {
        if let Some(Err(error)) = result {
            tracing::warn!("cannot set the {what} of {}: {error}", config.name);
        }
    }
    Link::by_index(link.index).unwrap_or(link)
}

struct Port {
    config: PortConfig,
    device: Arc<Device>,
    link: Link,
    /// Its interface is gone, or has another name.
    lost: bool,
    /// `None` until it is a port of the switch.
    joined: Option<(PortNo, Attachment)>,
}

impl Port {
    fn number(&self) -> Option<PortNo> {
        self.joined.as_ref().map(|joined| joined.0)
    }

    fn join(&mut self, number: PortNo, service: &Service, workers: &mut Workers) {
        let mut info = PortInfo::new(number, &self.config.name);
        self.link.describe(&mut info);
        let (device, now) = (self.device.clone(), now());
        self.joined = service.with_agent(|agent| {
            let counters =
                agent.edit(now, |switch| switch.add_port(info, device.clone(), now)).ok()?;
            let (forwarder, punts) = (agent.switch().forwarder(), service.punts().clone());
            Some((number, workers.attach(device, number, counters, forwarder, punts)))
        });
    }

    fn leave(&mut self, service: &Service, workers: &mut Workers) {
        if let Some((number, attachment)) = self.joined.take() {
            workers.detach(attachment);
            service.with_agent(|agent| agent.edit(now(), |switch| switch.remove_port(number)));
        }
    }

    /// Takes note of the interface's state, or of its absence.
    fn follow(&mut self, link: Option<Link>, service: &Service) {
        match link {
            Some(link) if link.name == self.config.name || self.config.kind == PortKind::Tap => {
                self.link = link
            }
            // Its state in the other namespace cannot be seen from here.
            None if self.device.outlives_link() => {
                (self.link.enabled, self.link.carrier) = (true, true)
            }
            _ => return self.lost = true,
        }
        if let Some(number) = self.number() {
            let update = |switch: &mut switch::Switch| {
                switch.update_port(number, |info| self.link.describe(info))
            };
            service.with_agent(|agent| agent.edit(now(), update));
        }
    }
}

/// How a port is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PortStatus {
    Working { info: PortInfo, index: u32, mtu: u32 },
    Failed(String),
}

#[derive(Default)]
pub(super) struct Ports {
    open: BTreeMap<String, Port>,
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
        let release = |mut port: Port| {
            port.leave(service, workers);
            port.device
        };
        released.into_values().map(release).collect()
    }

    pub(super) fn is_open(&self, name: &str) -> bool {
        self.open.contains_key(name)
    }

    /// Takes the result of [`open`], and returns an error unless it is the same as last time.
    pub(super) fn opened(&mut self, config: PortConfig, opened: Opened) -> Option<String> {
        let (name, earlier) = (config.name.clone(), self.failed.remove(&config.name));
        match opened {
            Ok((device, link)) => {
                _ = self.open.insert(name, Port { config, device, link, lost: false, joined: None })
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
        for (_, port) in self
            .open
            .iter_mut()
            .filter(|(name, port)| numbers.get(name.as_str()) != Some(&port.number()))
        {
            port.leave(service, workers);
        }
        for config in wanted {
            let Some(port) = self.open.get_mut(&config.name) else { continue };
            if port.config != *config {
                port.config = config.clone();
                port.follow(Some(adjust(port.link.clone(), config)), service);
            }
            if let Some(number) = numbers[&*config.name].filter(|_| port.joined.is_none()) {
                port.join(number, service, workers);
            }
        }
    }

    /// Follows news of the interfaces, and says whether it concerned these ports.
    pub(super) fn notice(&mut self, event: &LinkEvent, service: &Service) -> bool {
        let (LinkEvent::Changed(link) | LinkEvent::Gone(link)) = event else {
            for port in self.open.values_mut() {
                port.follow(Link::by_index(port.link.index).ok(), service);
            }
            return true;
        };
        let Some(port) = self.open.values_mut().find(|port| port.link.index == link.index) else {
            return self.failed.contains_key(&link.name);
        };
        // The event may be older than what is known, so the interface is asked again.
        let present = Link::by_index(link.index).ok();
        let news = present.as_ref() != Some(&port.link);
        port.follow(present, service);
        news
    }

    pub(super) fn status(&self, name: &str, service: &Service) -> Option<PortStatus> {
        let Some(port) = self.open.get(name) else {
            return self.failed.get(name).cloned().map(PortStatus::Failed);
        };
        let info =
            port.number().and_then(|number| service.look(|agent| agent.switch().port(number)));
        let working = info.map(|info| PortStatus::Working {
            info,
            index: port.link.index,
            mtu: port.link.mtu,
        });
        working.or_else(|| Some(PortStatus::Failed("there is no port number left".to_owned())))
    }

    pub(super) fn stats(&self, name: &str, service: &Service) -> Option<PortStats> {
        let number = self.open.get(name)?.number()?;
        service.look(|agent| agent.switch().port_stats(Some(number), now()).pop())
    }
}
