//! One port: what carries its frames, and its place in a switch.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use ofagent::transport::Service;
use switch::PortNo;
use switch::port::{
    Attachment, Device, Driver, IngressPort, Link, Netdev, Patch, PortInfo, Tunnel, Workers, now,
};

use super::{PortConfig, PortKind};

pub(super) enum Body {
    Interface(Arc<Device>, Link),
    Patch(Arc<Patch>),
    Tunnel(Arc<Tunnel>),
}

/// A port's body, or why it has none.
pub(super) type Opened = Result<Body, String>;

/// Opens at once what is no interface. An interface takes [`open_interface`].
pub(super) fn open_virtual(config: &PortConfig, workers: &mut Workers) -> Option<Opened> {
    let opened = match &config.kind {
        PortKind::System | PortKind::Tap => return None,
        PortKind::Patch(_) => Ok(Body::Patch(Arc::default())),
        PortKind::Vxlan(settings) => workers
            .open_tunnel(settings.clone())
            .map(Body::Tunnel)
            .map_err(|error| error.to_string()),
        PortKind::Unsupported(cause) => Err(cause.clone()),
    };
    Some(opened.map_err(|cause| format!("cannot open {}: {cause}", config.name)))
}

/// Blocks for some milliseconds.
pub(super) fn open_interface(config: &PortConfig, driver: Driver) -> Opened {
    let opened = match config.kind {
        PortKind::Tap => Device::tap(&config.name),
        _ => Device::open(&config.name, driver),
    };
    let (device, link) = opened.map_err(|error| error.to_string())?;
    if config.switch_on && !link.enabled {
        device.set_enabled(true);
    }
    Ok(Body::Interface(device, adjust(link, config)))
}

/// Gives an interface the address and MTU that are asked for, and returns it as it then is.
fn adjust(link: Link, config: &PortConfig) -> Link {
    if let Some(address) = config.address.filter(|&address| address != link.address)
        && let Err(error) = link.set_address(address)
    {
        tracing::warn!("cannot set the address of {}: {error}", config.name);
    }
    if let Some(mtu) = config.mtu.filter(|&mtu| mtu != link.mtu)
        && let Err(error) = link.set_mtu(mtu)
    {
        tracing::warn!("cannot set the MTU of {} to {mtu}: {error}", config.name);
    }
    Link::by_index(link.index).unwrap_or(link)
}

/// Names an `mtu_request` on a port that has no interface to give it to.
fn report_idle_mtu(config: &PortConfig) {
    if config.mtu.is_some() && matches!(config.kind, PortKind::Patch(_) | PortKind::Vxlan(_)) {
        tracing::warn!(
            "mtu_request has no effect on {}, as patch ports and tunnels have no MTU; set it on \
             the hosts' ports",
            config.name
        );
    }
}

pub(super) struct Port {
    pub(super) config: PortConfig,
    pub(super) body: Body,
    /// Its interface is gone, or has another name.
    pub(super) lost: bool,
    /// What is wrong, though it is a port.
    pub(super) defect: Option<String>,
    /// `None` until it is a port of the switch.
    pub(super) joined: Option<(PortNo, Arc<IngressPort>)>,
    /// Its interface's `tc` ingress filters or VLAN interfaces may have changed.
    pub(super) has_ingress_news: bool,
    inherited_mtu: Option<u32>,
    attachment: Option<Attachment>,
}

impl Port {
    pub(super) fn new(config: PortConfig, body: Body) -> Self {
        report_idle_mtu(&config);
        Self {
            config,
            body,
            lost: false,
            defect: None,
            joined: None,
            has_ingress_news: false,
            inherited_mtu: None,
            attachment: None,
        }
    }

    pub(super) fn number(&self) -> Option<PortNo> {
        self.joined.as_ref().map(|joined| joined.0)
    }

    pub(super) fn link(&self) -> Option<&Link> {
        if let Body::Interface(_, link) = &self.body { Some(link) } else { None }
    }

    pub(super) fn join(&mut self, number: PortNo, service: &Service, workers: &mut Workers) {
        let mut info = PortInfo::new(number, &self.config.name);
        let [first, b, c, d, e, f, ..] = RandomState::new().hash_one(number).to_be_bytes();
        info.address = [first & !1 | 2, b, c, d, e, f];
        self.link().inspect(|link| link.update_port_info(&mut info));
        let medium: Arc<dyn Netdev> = match &self.body {
            Body::Interface(device, _) => device.clone(),
            Body::Patch(patch) => patch.clone(),
            Body::Tunnel(tunnel) => tunnel.clone(),
        };
        let inlet = service.with_agent(|agent| {
            let counters = agent.edit(now(), |switch| switch.add_port(info, medium, now())).ok()?;
            Some(IngressPort::new(
                number,
                counters,
                agent.switch().forwarder(),
                service.punts().clone(),
            ))
        });
        let Some(inlet) = inlet else { return };
        self.joined = Some((number, inlet.clone()));
        match &self.body {
            Body::Interface(device, _) => {
                self.attachment = Some(workers.attach(device.clone(), inlet))
            }
            Body::Tunnel(tunnel) => tunnel.connect(Some(inlet)),
            Body::Patch(_) => {}
        }
        self.shape(workers);
    }

    pub(super) fn leave(&mut self, service: &Service, workers: &mut Workers) {
        let Some((number, _)) = self.joined.take() else { return };
        match &self.body {
            Body::Interface(..) => {
                self.attachment.take().into_iter().for_each(|a| workers.detach(a))
            }
            Body::Patch(patch) => patch.connect(None),
            Body::Tunnel(tunnel) => tunnel.connect(None),
        }
        service.with_agent(|agent| agent.edit(now(), |switch| switch.remove_port(number, now())));
    }

    /// Takes it out of the switch. A device is still to be closed.
    pub(super) fn release(
        mut self,
        service: &Service,
        workers: &mut Workers,
    ) -> Option<Arc<Device>> {
        self.leave(service, workers);
        match self.body {
            Body::Interface(device, _) => return Some(device),
            Body::Tunnel(tunnel) => workers.close_tunnel(tunnel),
            Body::Patch(_) => {}
        }
        None
    }

    pub(super) fn configure(
        &mut self,
        config: &PortConfig,
        service: &Service,
        workers: &mut Workers,
    ) {
        if std::mem::take(&mut self.has_ingress_news)
            && let Some(attachment) = &mut self.attachment
        {
            workers.sync_ingress(attachment);
        }
        if self.config != *config {
            if self.config.mtu != config.mtu {
                report_idle_mtu(config);
            }
            self.config = config.clone();
            self.follow(self.link().map(|link| adjust(link.clone(), config)), service);
            self.shape(workers);
        }
    }

    /// Whether it is an internal port without an `mtu_request`.
    pub(super) fn inherits_mtu(&self) -> bool {
        self.config.is_internal && self.config.mtu.is_none()
    }

    /// Gives it its bridge's MTU, if it inherits that. As in Open vSwitch, a smaller one that was
    /// set by hand stays until the bridge's changes.
    pub(super) fn inherit_mtu(&mut self, mtu: u32, service: &Service) {
        const MOST_OF_A_TAP: u32 = 65_521;
        let wanted = self.inherits_mtu().then_some(mtu.min(MOST_OF_A_TAP));
        let is_new = std::mem::replace(&mut self.inherited_mtu, wanted) != wanted;
        let (Some(mtu), Some(link)) = (wanted, self.link()) else { return };
        // One that was moved to another namespace is out of reach, and keeps what it has.
        if (link.mtu > mtu || is_new && link.mtu < mtu)
            && let Ok(Some(link)) = link.refreshed()
        {
            let config = PortConfig { mtu: Some(mtu), address: None, ..self.config.clone() };
            self.follow(Some(adjust(link, &config)), service);
        }
    }

    fn shape(&mut self, workers: &mut Workers) {
        if let Some(attachment) = &mut self.attachment {
            let result = workers.set_qos(attachment, self.config.qos.as_ref());
            self.defect = result
                .err()
                .map(|error| format!("cannot make the queues of {}: {error}", self.config.name));
        }
    }

    /// Takes note of the interface's state, or of its absence.
    pub(super) fn follow(&mut self, present: Option<Link>, service: &Service) {
        let number = self.number();
        let Body::Interface(device, link) = &mut self.body else { return };
        match present {
            Some(new) if new.name == self.config.name || self.config.kind == PortKind::Tap => {
                *link = new
            }
            // Its state in the other namespace cannot be seen from here.
            None if device.outlives_link() => (link.enabled, link.carrier) = (true, true),
            _ => return self.lost = true,
        }
        if let Some(number) = number {
            let update = |switch: &mut switch::Switch| {
                switch.update_port(number, now(), |info| link.update_port_info(info))
            };
            service.with_agent(|agent| agent.edit(now(), update));
        }
    }
}

/// Joins the patch ports that name each other.
pub(super) fn join_patches<'p>(ports: impl Iterator<Item = &'p mut Port>) {
    let mut patches: Vec<_> = ports.filter(|port| matches!(port.body, Body::Patch(_))).collect();
    let inlets: std::collections::BTreeMap<_, _> = (patches.iter())
        .filter_map(|port| {
            Some((port.config.name.clone(), (port.config.kind.clone(), port.joined.clone()?.1)))
        })
        .collect();
    for port in &mut patches {
        let (Body::Patch(patch), PortKind::Patch(peer)) = (&port.body, &port.config.kind) else {
            continue;
        };
        let mutual =
            inlets.get(peer).filter(|(kind, _)| *kind == PortKind::Patch(port.config.name.clone()));
        patch.connect(mutual.map(|(_, inlet)| inlet.clone()));
        port.defect = mutual.is_none().then(|| format!("No usable peer '{peer}' exists."));
    }
}
