//! The set of all bridges, with the forwarding threads that they share.
//!
//! Opening or closing an interface blocks in the kernel for milliseconds. So a change is made in
//! steps across all bridges, and within a step the interfaces are opened or closed in parallel.
//! Whenever a TAP appears or disappears, the kernel visits every packet socket and nftables chain.
//! So TAPs are opened first and closed last.
//!
//! A change costs what it touches: only the bridges that it concerns are visited.

use std::cell::{RefCell, RefMut};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ofagent::transport::Service;
use switch::conntrack::Conntrack;
use switch::port::{Device, Driver, LinkWatch, Workers};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::bridge::{Bridge, Snapshot};
use super::config::{BridgeConfig, PortKind, Problem};
use super::conntrack::SharedConntrack;
use super::interface_users::InterfaceUsers;
use super::named_bridges::NamedBridges;
use super::port;
use super::status_changes::StatusChanges;
use crate::record::Recorder;

/// How often a port or a socket that could not be opened is tried again. File descriptors or an
/// address may be free by then.
const RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// The bridges by name. The `ovs-appctl` server and the metrics server share it.
#[derive(Clone, Default)]
pub(crate) struct Directory {
    bridges: Rc<RefCell<BTreeMap<String, Entry>>>,
    datapath_numbers: Rc<RefCell<BTreeMap<String, u32>>>,
}

struct Entry {
    service: Service,
    config: Rc<BridgeConfig>,
}

impl Directory {
    pub(crate) fn get(&self, name: &str) -> Option<Service> {
        self.bridges.borrow().get(name).map(|entry| entry.service.clone())
    }

    /// The connection table of all bridges, if there is a bridge.
    pub(crate) fn conntrack(&self) -> Option<Conntrack> {
        let service = self.bridges.borrow().values().next()?.service.clone();
        Some(service.inspect(|agent| agent.switch().conntrack()))
    }

    pub(crate) fn all(&self) -> Vec<(String, Service)> {
        self.bridges
            .borrow()
            .iter()
            .map(|(name, entry)| (name.clone(), entry.service.clone()))
            .collect()
    }

    /// The numbers that `ovs-appctl` has given to ports, by their names.
    pub(crate) fn datapath_numbers(&self) -> RefMut<'_, BTreeMap<String, u32>> {
        self.datapath_numbers.borrow_mut()
    }

    /// The configuration of the bridge with this name, which lists its ports and their kinds.
    pub(crate) fn config(&self, name: &str) -> Option<Rc<BridgeConfig>> {
        self.bridges.borrow().get(name).map(|entry| entry.config.clone())
    }
}

fn set_membership(names: &mut BTreeSet<String>, name: &str, is_member: bool) {
    if is_member {
        names.insert(name.to_owned());
    } else {
        names.remove(name);
    }
}

pub(crate) struct Datapath {
    bridges: BTreeMap<String, Bridge>,
    /// The bridges whose ports or endpoints may differ from their configuration.
    stale: BTreeSet<String>,
    /// The bridges that have a port or an endpoint that could not be opened.
    failing: BTreeSet<String>,
    with_link_protocols: BTreeSet<String>,
    /// Whether patch ports may have come or gone since they were last connected.
    are_patch_ports_stale: bool,
    interface_users: InterfaceUsers,
    directory: Directory,
    pub(crate) conntrack: SharedConntrack,
    workers: Workers,
    driver: Driver,
    links: AsyncFd<LinkWatch>,
    status_changes: Rc<StatusChanges>,
    retry: Option<Instant>,
    named: NamedBridges,
    recorder: Option<Recorder>,
}

impl Datapath {
    /// `named` are the bridges that `--table` names. Those that never appear get a warning.
    pub(crate) fn new(driver: Driver, workers: Workers, named: BTreeSet<String>) -> Result<Self> {
        #[allow(deprecated, reason = "sound here: a `LinkWatch` keeps one descriptor for life")]
        let links =
            LinkWatch::new().and_then(|links| AsyncFd::with_interest(links, Interest::READABLE));
        Ok(Self {
            bridges: BTreeMap::new(),
            stale: BTreeSet::new(),
            failing: BTreeSet::new(),
            with_link_protocols: BTreeSet::new(),
            are_patch_ports_stale: false,
            interface_users: InterfaceUsers::default(),
            directory: Directory::default(),
            conntrack: SharedConntrack::default(),
            workers,
            driver,
            links: links.context("cannot watch the interfaces")?,
            status_changes: Rc::default(),
            retry: None,
            named: NamedBridges::new(named),
            recorder: None,
        })
    }

    /// Call this before the first bridge is added.
    pub(crate) fn set_recorder(&mut self, recorder: Option<Recorder>) {
        self.recorder = recorder;
    }

    pub(crate) fn snapshot(&self) -> Vec<Snapshot> {
        self.bridges.values().map(Bridge::snapshot).collect()
    }

    pub(crate) fn bridge_names(&self) -> impl Iterator<Item = &String> {
        self.bridges.keys()
    }

    /// The names of the bridges that run a protocol between switches, such as STP.
    pub(crate) fn with_link_protocols(&self) -> &BTreeSet<String> {
        &self.with_link_protocols
    }

    pub(crate) fn has_had_bridges(&self) -> bool {
        self.named.has_had_bridges()
    }

    pub(crate) fn directory(&self) -> Directory {
        self.directory.clone()
    }

    pub(crate) fn bridge(&self, name: &str) -> Option<&Bridge> {
        self.bridges.get(name)
    }

    /// The names of the bridges whose status may have changed since the last call, and of those
    /// that were removed.
    pub(crate) fn take_status_changes(&self) -> BTreeSet<String> {
        self.status_changes.take()
    }

    /// Adds, changes and removes bridges to match `configs`, and returns the new problems. Ports and
    /// connections whose configuration is the same stay open.
    pub(crate) async fn apply(&mut self, configs: Vec<BridgeConfig>) -> Vec<Problem> {
        self.update(configs, self.bridges.keys().cloned().collect()).await
    }

    /// Adds or changes the bridges of `configs`, and removes the others that are `obsolete`.
    /// Returns the new problems.
    pub(crate) async fn update(
        &mut self,
        configs: Vec<BridgeConfig>,
        mut obsolete: BTreeSet<String>,
    ) -> Vec<Problem> {
        for config in configs {
            obsolete.remove(&config.name);
            self.configure_bridge(config);
        }
        let closing = obsolete.iter().flat_map(|name| self.remove_bridge(name)).collect();
        if self.bridges.is_empty() {
            self.conntrack.last_bridge_removed();
        }
        self.reconfigure(closing).await
    }

    fn configure_bridge(&mut self, config: BridgeConfig) {
        let name = config.name.clone();
        // Its rows in the database may be new, even if they configure the same.
        self.status_changes.add(&name);
        let bridge = self.bridges.entry(name.clone()).or_insert_with(|| {
            self.named.bridge_added(&name);
            let bridge = Bridge::new(&config);
            self.conntrack.attach(bridge.service());
            bridge
        });
        if config == **bridge.config() {
            return;
        }
        set_membership(&mut self.with_link_protocols, &name, config.bridging.has_link_protocols());
        self.are_patch_ports_stale |= bridge.has_patch_ports();
        bridge.configure(config);
        if let Some(recorder) = &self.recorder {
            recorder.bridge_configured(&name, bridge.service());
        }
        let entry = Entry { service: bridge.service().clone(), config: bridge.config().clone() };
        self.directory.bridges.borrow_mut().insert(name.clone(), entry);
        self.stale.insert(name);
    }

    /// Returns the bridge's devices, which the caller must close.
    fn remove_bridge(&mut self, name: &str) -> Vec<Arc<Device>> {
        let Some(bridge) = self.bridges.remove(name) else { return Vec::new() };
        self.directory.bridges.borrow_mut().remove(name);
        self.are_patch_ports_stale |= bridge.has_patch_ports();
        for names in [&mut self.stale, &mut self.failing, &mut self.with_link_protocols] {
            names.remove(name);
        }
        self.interface_users.set(name, Vec::new());
        self.status_changes.add(name);
        let devices = bridge.release_all_ports(&mut self.workers);
        if let Some(recorder) = &self.recorder {
            recorder.bridge_stopped(name);
        }
        devices
    }

    /// Opens and closes the ports whose interfaces have appeared or disappeared. Call it after
    /// [`changed`](Self::changed).
    pub(crate) async fn refresh(&mut self) -> Vec<Problem> {
        self.reconfigure(Vec::new()).await
    }

    pub(crate) async fn stop(mut self) {
        self.apply(Vec::new()).await;
        self.named.warn_at_exit();
    }

    async fn reconfigure(&mut self, closing: Vec<Arc<Device>>) -> Vec<Problem> {
        // An interface's name must be free before a new port can take it.
        self.close_ports(closing).await;
        self.open_ports().await;
        let mut problems = Vec::new();
        for name in std::mem::take(&mut self.stale) {
            let Some(bridge) = self.bridges.get_mut(&name) else { continue };
            problems.extend(bridge.finish_reconfiguration(&mut self.workers, &self.status_changes));
            self.interface_users.set(&name, bridge.interfaces());
            set_membership(&mut self.failing, &name, bridge.has_failures());
            self.are_patch_ports_stale |= bridge.has_patch_ports();
            self.status_changes.add(&name);
        }
        if std::mem::take(&mut self.are_patch_ports_stale) {
            let mut ports = Vec::new();
            for (name, bridge) in self.bridges.iter_mut().filter(|(_, it)| it.has_patch_ports()) {
                self.status_changes.add(name);
                ports.extend(bridge.ports_mut());
            }
            port::connect_patch_ports(ports.into_iter());
        }
        self.retry = (!self.failing.is_empty())
            .then(|| self.retry.unwrap_or_else(|| Instant::now() + RETRY_INTERVAL));
        problems
    }

    /// Closes `devices`, and the ports that the stale bridges no longer want.
    async fn close_ports(&mut self, mut devices: Vec<Arc<Device>>) {
        for name in &self.stale {
            let Some(bridge) = self.bridges.get_mut(name) else { continue };
            devices.extend(bridge.release_unwanted_ports(&mut self.workers));
        }
        devices.sort_by_key(|device| device.is_tap());
        let mut closing = JoinSet::new();
        for device in devices {
            closing.spawn_blocking(|| device.close());
        }
        closing.join_all().await;
    }

    async fn open_ports(&mut self) {
        let mut interfaces = Vec::new();
        for name in &self.stale {
            let Some(bridge) = self.bridges.get_mut(name) else { continue };
            for config in bridge.missing_ports() {
                match port::open_virtual(&config, &mut self.workers) {
                    Some(opened) => bridge.add_opened_port(config, opened),
                    None => interfaces.push((name.clone(), config)),
                }
            }
        }
        interfaces.sort_by_key(|(_, config)| config.kind != PortKind::Tap);
        let (mut opening, driver) = (JoinSet::new(), self.driver);
        for (name, config) in interfaces {
            opening.spawn_blocking(move || (name, port::open_interface(&config, driver), config));
        }
        for (name, opened, config) in opening.join_all().await {
            self.bridges.entry(name).and_modify(|bridge| bridge.add_opened_port(config, opened));
        }
    }

    /// Waits until a port or a connection has changed. Nothing is lost if this is cancelled.
    pub(crate) async fn changed(&mut self) {
        loop {
            let warning_due = self.named.deadline();
            let mut ready = tokio::select! {
                () = sleep_until(warning_due.unwrap_or_else(Instant::now)), if warning_due.is_some() => {
                    self.named.warn_while_running();
                    continue;
                }
                () = self.status_changes.wait() => return,
                () = sleep_until(self.retry.unwrap_or_else(Instant::now)), if self.retry.is_some() => {
                    self.retry = None;
                    self.stale.extend(self.failing.iter().cloned());
                    return;
                }
                Ok(ready) = self.links.ready(Interest::READABLE | Interest::ERROR) => ready,
            };
            while let Ok(event) = ready.get_inner().next_event() {
                for name in self.interface_users.concerned_by(&event) {
                    if self.bridges.get_mut(name).is_some_and(|it| it.handle_link_event(&event)) {
                        self.stale.insert(name.clone());
                    }
                }
            }
            ready.clear_ready();
            if !self.stale.is_empty() {
                return;
            }
        }
    }
}
