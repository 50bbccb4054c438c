//! One port of a bridge: its netdev, and its entry in the switch.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use ofagent::transport::Service;
use switch::PortNo;
use switch::port::{
    Attachment, Device, Driver, Dummy, IngressPort, Link, Netdev, Patch, PortInfo, Route, Tunnel,
    Workers, now,
};

use super::{PortConfig, PortKind};

/// An open netdev.
pub(super) enum OpenNetdev {
    Interface(Arc<Device>, Link),
    Dummy(Arc<Dummy>),
    Patch(Arc<Patch>),
    Tunnel(Arc<Tunnel>),
}

/// A port's open netdev, or the message that says why it could not be opened.
pub(super) type OpenResult = Result<OpenNetdev, String>;

/// Opens a patch port or a tunnel, which does not block. Returns `None` for an interface, which
/// needs [`open_interface`].
pub(super) fn open_virtual(config: &PortConfig, workers: &mut Workers) -> Option<OpenResult> {
    let opened = match &config.kind {
        PortKind::System | PortKind::Tap => return None,
        PortKind::Dummy => Ok(OpenNetdev::Dummy(Arc::default())),
        PortKind::Patch(_) => Ok(OpenNetdev::Patch(Arc::default())),
        PortKind::Tunnel(settings) => workers
            .open_tunnel(settings.clone())
            .map(OpenNetdev::Tunnel)
            .map_err(|error| error.to_string()),
        PortKind::Unsupported(cause) => Err(cause.clone()),
    };
    Some(opened.map_err(|cause| format!("cannot open {}: {cause}", config.name)))
}

/// Opens a system interface, or creates a TAP. This blocks for some milliseconds.
pub(super) fn open_interface(config: &PortConfig, driver: Driver) -> OpenResult {
    let opened = match config.kind {
        PortKind::Tap => Device::tap(&config.name),
        _ => Device::open(&config.name, driver),
    };
    let (device, link) = opened.map_err(|error| error.to_string())?;
    if config.switch_on && !link.enabled {
        device.set_enabled(true);
    }
    Ok(OpenNetdev::Interface(device, apply_address_and_mtu(link, config)))
}

/// Sets the Ethernet address and the MTU that `config` asks for, and returns the new state of the
/// interface.
fn apply_address_and_mtu(link: Link, config: &PortConfig) -> Link {
    if let Some(address) = config.address.filter(|&address| address != link.address)
        && let Err(error) = link.set_address(address)
    {
        tracing::warn!("cannot set the address of {}: {error}", config.name);
    }
    if let Some(mtu) = config.mtu.filter(|&mtu| mtu != link.mtu)
        && let Err(error) = link.set_mtu(mtu)
    {
        tracing::warn!(
            "cannot set the MTU of {} to {mtu}: {error}; it stays {}, and `ip -d link` shows the \
             interface's minmtu and maxmtu",
            config.name,
            link.mtu
        );
    }
    Link::by_index(link.index).unwrap_or(link)
}

/// Warns of an `mtu_request` on a port that has no Linux interface.
fn warn_of_unused_mtu_request(config: &PortConfig) {
    if config.mtu.is_some() && !matches!(config.kind, PortKind::System | PortKind::Tap) {
        tracing::warn!(
            "mtu_request has no effect on {}, as patch ports, tunnels and dummy ports have no MTU; set it on \
             the hosts' ports",
            config.name
        );
    }
}

/// A port's entry in its switch.
#[derive(Clone)]
struct SwitchPort {
    number: PortNo,
    ingress: Arc<IngressPort>,
}

pub(super) struct Port {
    pub(super) config: PortConfig,
    pub(super) netdev: OpenNetdev,
    /// Whether the port's interface was deleted or renamed.
    pub(super) is_gone: bool,
    /// The `error` column of a port that exists but does not fully work.
    pub(super) error: Option<String>,
    /// This is `None` until the port is added to the switch.
    in_switch: Option<SwitchPort>,
    /// Whether the interface's `tc` ingress filters or VLAN interfaces may have changed.
    pub(super) is_ingress_stale: bool,
    /// The bridge's MTU that was last applied to this port.
    inherited_mtu: Option<u32>,
    /// Whether the interface has accepted the `mtu_request`.
    is_mtu_request_applied: bool,
    attachment: Option<Attachment>,
}

impl Port {
    pub(super) fn new(config: PortConfig, netdev: OpenNetdev) -> Self {
        warn_of_unused_mtu_request(&config);
        let is_mtu_request_applied =
            matches!(&netdev, OpenNetdev::Interface(_, link) if config.mtu == Some(link.mtu));
        Self {
            config,
            netdev,
            is_gone: false,
            error: None,
            in_switch: None,
            is_ingress_stale: false,
            inherited_mtu: None,
            is_mtu_request_applied,
            attachment: None,
        }
    }

    pub(super) fn number(&self) -> Option<PortNo> {
        self.in_switch.as_ref().map(|in_switch| in_switch.number)
    }

    pub(super) fn link(&self) -> Option<&Link> {
        if let OpenNetdev::Interface(_, link) = &self.netdev { Some(link) } else { None }
    }

    /// The interface through which a tunnel's packets leave, if it has one remote address.
    pub(super) fn tunnel_egress(&self) -> Option<Link> {
        let PortKind::Tunnel(settings) = &self.config.kind else { return None };
        let route = Route::to(settings.fixed_remote()?, settings.egress_mark.unwrap_or(0)).ok()?;
        Link::by_index(route.interface).ok()
    }

    pub(super) fn add_to_switch(
        &mut self,
        number: PortNo,
        service: &Service,
        workers: &mut Workers,
    ) {
        let mut info = PortInfo::new(number, &self.config.name);
        // A port without an interface gets a random, locally administered unicast address.
        let [first, b, c, d, e, f, ..] = RandomState::new().hash_one(number).to_be_bytes();
        info.address = self.config.address.unwrap_or([first & !1 | 2, b, c, d, e, f]);
        if let Some(link) = self.link() {
            link.update_port_info(&mut info);
        }
        let shared: Arc<dyn Netdev> = match &self.netdev {
            OpenNetdev::Interface(device, _) => device.clone(),
            OpenNetdev::Dummy(dummy) => dummy.clone(),
            OpenNetdev::Patch(patch) => patch.clone(),
            OpenNetdev::Tunnel(tunnel) => tunnel.clone(),
        };
        let ingress = service.with_agent(|agent| {
            let counters = agent.edit(now(), |switch| switch.add_port(info, shared, now())).ok()?;
            Some(IngressPort::new(
                number,
                counters,
                agent.switch().forwarder(),
                service.packet_in_queue().clone(),
            ))
        });
        let Some(ingress) = ingress else { return };
        self.in_switch = Some(SwitchPort { number, ingress: ingress.clone() });
        match &self.netdev {
            OpenNetdev::Interface(device, _) => {
                self.attachment = Some(workers.attach(device.clone(), ingress))
            }
            OpenNetdev::Tunnel(tunnel) => tunnel.connect(Some(ingress)),
            OpenNetdev::Dummy(_) => self.apply_captures(),
            OpenNetdev::Patch(_) => {}
        }
        self.apply_qos(workers);
    }

    pub(super) fn remove_from_switch(&mut self, service: &Service, workers: &mut Workers) {
        let Some(SwitchPort { number, .. }) = self.in_switch.take() else { return };
        match &self.netdev {
            OpenNetdev::Interface(..) => {
                if let Some(attachment) = self.attachment.take() {
                    workers.detach(attachment);
                }
            }
            OpenNetdev::Dummy(_) => {}
            OpenNetdev::Patch(patch) => patch.connect(None),
            OpenNetdev::Tunnel(tunnel) => tunnel.connect(None),
        }
        service.with_agent(|agent| agent.edit(now(), |switch| switch.remove_port(number, now())));
    }

    /// Removes the port from the switch and closes it. A device is returned instead, because
    /// closing it blocks.
    pub(super) fn release(
        mut self,
        service: &Service,
        workers: &mut Workers,
    ) -> Option<Arc<Device>> {
        self.remove_from_switch(service, workers);
        match self.netdev {
            OpenNetdev::Interface(device, _) => return Some(device),
            OpenNetdev::Tunnel(tunnel) => workers.close_tunnel(tunnel),
            OpenNetdev::Dummy(_) | OpenNetdev::Patch(_) => {}
        }
        None
    }

    pub(super) fn configure(
        &mut self,
        config: &PortConfig,
        service: &Service,
        workers: &mut Workers,
    ) {
        if std::mem::take(&mut self.is_ingress_stale)
            && let Some(attachment) = &mut self.attachment
        {
            workers.sync_ingress(attachment);
        }
        // As in Open vSwitch, an `mtu_request` is applied again if the MTU was changed by hand.
        let has_mtu_changed = self.is_mtu_request_applied && !self.has_requested_mtu();
        if self.config != *config || has_mtu_changed {
            if self.config.mtu != config.mtu {
                warn_of_unused_mtu_request(config);
            }
            self.config = config.clone();
            self.update_link(
                self.link().map(|link| apply_address_and_mtu(link.clone(), config)),
                service,
            );
            self.is_mtu_request_applied = self.has_requested_mtu();
            self.apply_captures();
            self.apply_qos(workers);
        }
    }

    fn has_requested_mtu(&self) -> bool {
        self.link().is_some_and(|link| self.config.mtu == Some(link.mtu))
    }

    /// Whether this is an internal port without an `mtu_request`.
    pub(super) fn inherits_mtu(&self) -> bool {
        self.config.is_internal && self.config.mtu.is_none()
    }

    /// Sets the MTU to the bridge's `mtu`, if the port inherits that. As in Open vSwitch, a smaller
    /// MTU that was set by hand stays until the bridge's MTU changes.
    pub(super) fn inherit_mtu(&mut self, mtu: u32, service: &Service) {
        const MAX_TAP_MTU: u32 = 65_521;
        let wanted = self.inherits_mtu().then_some(mtu.min(MAX_TAP_MTU));
        let is_new = std::mem::replace(&mut self.inherited_mtu, wanted) != wanted;
        let (Some(mtu), Some(link)) = (wanted, self.link()) else { return };
        // An interface that was moved to another namespace cannot be changed from here.
        if (link.mtu > mtu || is_new && link.mtu < mtu)
            && let Ok(Some(link)) = link.refreshed()
        {
            let config = PortConfig { mtu: Some(mtu), address: None, ..self.config.clone() };
            self.update_link(Some(apply_address_and_mtu(link, &config)), service);
        }
    }

    fn apply_captures(&mut self) {
        if let OpenNetdev::Dummy(dummy) = &self.netdev {
            self.error = dummy.set_captures(&self.config.captures).err();
        }
    }

    fn apply_qos(&mut self, workers: &mut Workers) {
        if let Some(attachment) = &mut self.attachment {
            let result = workers.set_qos(attachment, self.config.qos.as_ref());
            self.error = result
                .err()
                .map(|error| format!("cannot make the queues of {}: {error}", self.config.name));
        }
    }

    /// Records the interface's current state, and tells the switch. `None` means that the interface
    /// has disappeared.
    pub(super) fn update_link(&mut self, current: Option<Link>, service: &Service) {
        let number = self.number();
        let OpenNetdev::Interface(device, link) = &mut self.netdev else { return };
        match current {
            Some(new) if new.name == self.config.name || self.config.kind == PortKind::Tap => {
                *link = new
            }
            // The state of a TAP in another namespace cannot be read, so it counts as up.
            None if device.outlives_link() => (link.enabled, link.carrier) = (true, true),
            _ => return self.is_gone = true,
        }
        device.link_changed(link);
        if let Some(number) = number {
            let update = |switch: &mut switch::Switch| {
                switch.update_port(number, now(), |info| link.update_port_info(info))
            };
            service.with_agent(|agent| agent.edit(now(), update));
        }
    }
}

/// Connects the patch ports that name each other as their peer.
pub(super) fn connect_patch_ports<'p>(ports: impl Iterator<Item = &'p mut Port>) {
    let mut patches: Vec<_> =
        ports.filter(|port| matches!(port.netdev, OpenNetdev::Patch(_))).collect();
    let peers: std::collections::BTreeMap<_, _> = (patches.iter())
        .filter_map(|port| {
            Some((
                port.config.name.clone(),
                (port.config.kind.clone(), port.in_switch.clone()?.ingress),
            ))
        })
        .collect();
    for port in &mut patches {
        let (OpenNetdev::Patch(patch), PortKind::Patch(peer)) = (&port.netdev, &port.config.kind)
        else {
            continue;
        };
        let mutual =
            peers.get(peer).filter(|(kind, _)| *kind == PortKind::Patch(port.config.name.clone()));
        patch.connect(mutual.map(|(_, ingress)| ingress.clone()));
        port.error = mutual.is_none().then(|| format!("No usable peer '{peer}' exists."));
    }
}
