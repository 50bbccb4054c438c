//! All the switches of this process, kept as a configuration says they should be.
//!
//! Opening and closing an interface each wait for the kernel for milliseconds. So a change is
//! made in steps across all bridges, and each step's waiting is done side by side.

mod bridge;
mod config;
mod named_bridges;
mod numbers;
mod port;
mod ports;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
pub(crate) use bridge::Bridge;
pub(crate) use config::{BridgeConfig, PortConfig, PortKind, Problem, tool_endpoints};
use named_bridges::NamedBridges;
use ofagent::transport::Service;
pub(crate) use ports::PortStatus;
use switch::port::{Driver, LinkWatch, Workers};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

/// How often what could not be opened is tried again: descriptors or an address may be free by then.
const RETRY: Duration = Duration::from_secs(2);

/// The switches by name, for those who answer questions about them.
#[derive(Clone, Default)]
pub(crate) struct Directory(Rc<RefCell<BTreeMap<String, Service>>>);

impl Directory {
    pub(crate) fn get(&self, name: &str) -> Option<Service> {
        self.0.borrow().get(name).cloned()
    }

    pub(crate) fn all(&self) -> Vec<(String, Service)> {
        self.0.borrow().clone().into_iter().collect()
    }
}

pub(crate) struct Datapath {
    bridges: BTreeMap<String, Bridge>,
    directory: Directory,
    workers: Workers,
    driver: Driver,
    links: AsyncFd<LinkWatch>,
    /// Rung when a connection's status changes.
    bell: Rc<Notify>,
    retry: Option<Instant>,
    named: NamedBridges,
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
            workers,
            driver,
            links: links.context("cannot watch the interfaces")?,
            bell: Rc::default(),
            retry: None,
            named: NamedBridges::new(named),
        })
    }

    pub(crate) fn snapshot(&self) -> Vec<bridge::Snapshot> {
        self.bridges.values().map(Bridge::snapshot).collect()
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

    /// Makes the switches what `configs` says, as far as can be, and returns what newly cannot.
    /// What a change does not concern is left undisturbed.
    pub(crate) async fn apply(&mut self, configs: Vec<BridgeConfig>) -> Vec<Problem> {
        let (mut unwanted, mut closing) = (std::mem::take(&mut self.bridges), JoinSet::new());
        for config in configs {
            let name = config.name.clone();
            let mut bridge = unwanted.remove(&name).unwrap_or_else(|| {
                self.named.bridge_added(&name);
                Bridge::new(&config)
            });
            bridge.configure(config);
            self.bridges.insert(name, bridge);
        }
        let services =
            self.bridges.iter().map(|(name, bridge)| (name.clone(), bridge.service().clone()));
        self.directory.0.replace(services.collect());
        for device in unwanted.into_values().flat_map(|bridge| bridge.dismantle(&mut self.workers))
        {
            closing.spawn_blocking(|| device.close());
        }
        self.settle(closing).await
    }

    /// Catches up with interfaces that have come or gone, after [`changed`](Self::changed).
    pub(crate) async fn refresh(&mut self) -> Vec<Problem> {
        self.settle(JoinSet::new()).await
    }

    pub(crate) async fn stop(mut self) {
        self.apply(Vec::new()).await;
        self.named.warn_at_exit();
    }

    async fn settle(&mut self, mut closing: JoinSet<()>) -> Vec<Problem> {
        for bridge in self.bridges.values_mut() {
            for device in bridge.release(&mut self.workers) {
                closing.spawn_blocking(|| device.close());
            }
        }
        // A name must be free before another port can have it.
        closing.join_all().await;
        let mut opening = JoinSet::new();
        for (name, bridge) in &mut self.bridges {
            for config in bridge.missing_ports() {
                if let Some(opened) = port::open_virtual(&config, &mut self.workers) {
                    bridge.opened(config, opened);
                    continue;
                }
                let (name, driver) = (name.clone(), self.driver);
                opening
                    .spawn_blocking(move || (name, port::open_interface(&config, driver), config));
            }
        }
        for (name, opened, config) in opening.join_all().await {
            self.bridges.entry(name).and_modify(|bridge| bridge.opened(config, opened));
        }
        let bridges = self.bridges.values_mut();
        let problems =
            bridges.flat_map(|bridge| bridge.finish(&mut self.workers, &self.bell)).collect();
        port::join_patches(self.bridges.values_mut().flat_map(Bridge::ports_mut));
        self.retry = self
            .bridges
            .values()
            .any(Bridge::has_failures)
            .then(|| self.retry.unwrap_or_else(|| Instant::now() + RETRY));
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
                () = self.bell.notified() => return,
                () = sleep_until(self.retry.unwrap_or_else(Instant::now)), if self.retry.is_some() => {
                    self.retry = None;
                    return self.bridges.values_mut().for_each(Bridge::try_again);
                }
                Ok(ready) = self.links.ready(Interest::READABLE | Interest::ERROR) => ready,
            };
            let mut ours = false;
            while let Ok(event) = ready.get_inner().next_event() {
                self.bridges.values_mut().for_each(|bridge| ours |= bridge.notice(&event));
            }
            ready.clear_ready();
            if ours {
                return;
            }
        }
    }
}
