//! The set of all bridges, with the forwarding threads that they share.
//!
//! Opening or closing an interface blocks in the kernel for milliseconds. So a change is made in
//! steps across all bridges, and within a step the interfaces are opened or closed in parallel.

use std::cell::{RefCell, RefMut};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use ofagent::transport::Service;
use switch::conntrack::Conntrack;
use switch::port::{Driver, LinkWatch, Workers};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::bridge::{Bridge, Snapshot};
use super::config::{BridgeConfig, Problem};
use super::conntrack::SharedConntrack;
use super::named_bridges::NamedBridges;
use super::port;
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

pub(crate) struct Datapath {
    bridges: BTreeMap<String, Bridge>,
    directory: Directory,
    pub(crate) conntrack: SharedConntrack,
    workers: Workers,
    driver: Driver,
    links: AsyncFd<LinkWatch>,
    /// This is notified when a connection's status changes.
    connection_changed: Rc<Notify>,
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
            directory: Directory::default(),
            conntrack: SharedConntrack::default(),
            workers,
            driver,
            links: links.context("cannot watch the interfaces")?,
            connection_changed: Rc::default(),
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

    pub(crate) fn has_link_protocols(&self) -> bool {
        self.bridges.values().any(|bridge| bridge.config().bridging.has_link_protocols())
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

    /// Adds, changes and removes bridges to match `configs`, and returns the new problems. Ports and
    /// connections whose configuration is the same stay open.
    pub(crate) async fn apply(&mut self, configs: Vec<BridgeConfig>) -> Vec<Problem> {
        let (mut unwanted, mut closing) = (std::mem::take(&mut self.bridges), JoinSet::new());
        for config in configs {
            let name = config.name.clone();
            let mut bridge = unwanted.remove(&name).unwrap_or_else(|| {
                self.named.bridge_added(&name);
                let bridge = Bridge::new(&config);
                self.conntrack.attach(bridge.service());
                bridge
            });
            bridge.configure(config);
            if let Some(recorder) = &self.recorder {
                recorder.bridge_configured(&name, bridge.service());
            }
            self.bridges.insert(name, bridge);
        }
        let entries = self.bridges.iter().map(|(name, bridge)| {
            (
                name.clone(),
                Entry { service: bridge.service().clone(), config: bridge.config().clone() },
            )
        });
        self.directory.bridges.replace(entries.collect());
        if self.bridges.is_empty() {
            self.conntrack.last_bridge_removed();
        }
        for (name, bridge) in unwanted {
            for device in bridge.release_all_ports(&mut self.workers) {
                closing.spawn_blocking(|| device.close());
            }
            if let Some(recorder) = &self.recorder {
                recorder.bridge_stopped(&name);
            }
        }
        self.reconfigure(closing).await
    }

    /// Opens and closes the ports whose interfaces have appeared or disappeared. Call it after
    /// [`changed`](Self::changed).
    pub(crate) async fn refresh(&mut self) -> Vec<Problem> {
        self.reconfigure(JoinSet::new()).await
    }

    pub(crate) async fn stop(mut self) {
        self.apply(Vec::new()).await;
        self.named.warn_at_exit();
    }

    async fn reconfigure(&mut self, mut closing: JoinSet<()>) -> Vec<Problem> {
        for bridge in self.bridges.values_mut() {
            for device in bridge.release_unwanted_ports(&mut self.workers) {
                closing.spawn_blocking(|| device.close());
            }
        }
        // An interface's name must be free before a new port can take it.
        closing.join_all().await;
        let mut opening = JoinSet::new();
        for (name, bridge) in &mut self.bridges {
            for config in bridge.missing_ports() {
                if let Some(opened) = port::open_virtual(&config, &mut self.workers) {
                    bridge.add_opened_port(config, opened);
                    continue;
                }
                let (name, driver) = (name.clone(), self.driver);
                opening
                    .spawn_blocking(move || (name, port::open_interface(&config, driver), config));
            }
        }
        for (name, opened, config) in opening.join_all().await {
            self.bridges.entry(name).and_modify(|bridge| bridge.add_opened_port(config, opened));
        }
        let bridges = self.bridges.values_mut();
        let problems = bridges
            .flat_map(|bridge| {
                bridge.finish_reconfiguration(&mut self.workers, &self.connection_changed)
            })
            .collect();
        port::connect_patch_ports(self.bridges.values_mut().flat_map(Bridge::ports_mut));
        self.retry = self
            .bridges
            .values()
            .any(Bridge::has_failures)
            .then(|| self.retry.unwrap_or_else(|| Instant::now() + RETRY_INTERVAL));
        problems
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
                () = self.connection_changed.notified() => return,
                () = sleep_until(self.retry.unwrap_or_else(Instant::now)), if self.retry.is_some() => {
                    self.retry = None;
                    for bridge in self.bridges.values_mut() {
                        bridge.retry_failures();
                    }
                    return;
                }
                Ok(ready) = self.links.ready(Interest::READABLE | Interest::ERROR) => ready,
            };
            let mut concerns_a_port = false;
            while let Ok(event) = ready.get_inner().next_event() {
                for bridge in self.bridges.values_mut() {
                    concerns_a_port |= bridge.handle_link_event(&event);
                }
            }
            ready.clear_ready();
            if concerns_a_port {
                return;
            }
        }
    }
}
