//! One switch in service: its agent, tables, ports and connections.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use ofagent::Agent;
use ofagent::transport::{Endpoint, EndpointStatus, Service, Target};
use switch::port::{Device, LinkEvent, PortInfo, PortStats, Workers, now};
use switch::{StpStatus, TableId};
use tokio::sync::Notify;

use super::port::{Opened, Port};
use super::ports::Ports;
use super::{BridgeConfig, PortConfig, PortStatus, Problem};

pub(crate) struct Bridge {
    config: BridgeConfig,
    endpoints: Vec<Endpoint>,
    /// Those that could not be opened, and why.
    failed_endpoints: Vec<(Target, String)>,
    ports: Ports,
    service: Service,
    /// Whether ports or endpoints may differ from the configuration.
    unsettled: bool,
    problems: Vec<String>,
}

/// The parts of a bridge's status that change without an event. It is cheap to compare.
#[derive(PartialEq)]
pub(crate) struct Snapshot {
    ports: Vec<PortInfo>,
    counters: Vec<PortStats>,
    tree: Option<StpStatus>,
    endpoints: Vec<EndpointStatus>,
}

impl Bridge {
    pub(super) fn new(config: &BridgeConfig) -> Self {
        Self {
            config: BridgeConfig { settings: config.settings.clone(), ..BridgeConfig::default() },
            endpoints: Vec::new(),
            failed_endpoints: Vec::new(),
            ports: Ports::default(),
            service: Service::new(Agent::new(config.settings.clone(), now())),
            unsettled: true,
            problems: Vec::new(),
        }
    }

    /// Takes on a configuration. Ports and new connections follow in later steps.
    pub(super) fn configure(&mut self, config: BridgeConfig) {
        if config == self.config {
            return;
        }
        let (old, new) = (std::mem::replace(&mut self.config, config), &self.config);
        // A controller learns of another datapath id only by connecting again.
        let same_switch = old.settings.dpid == new.settings.dpid;
        self.endpoints.retain(|endpoint| {
            let settings = endpoint.settings();
            new.endpoints.contains(settings) && (same_switch || !settings.connection.primary)
        });
        self.service.with_agent(|agent| {
            agent.configure(new.settings.clone(), now());
            if old.bridging != new.bridging {
                agent.edit(now(), |switch| switch.configure_bridge(new.bridging.clone(), now()));
            }
            // Only what has changed, so that a backend swapped by hand stays.
            let tables: BTreeSet<&TableId> = old.tables.keys().chain(new.tables.keys()).collect();
            for &id in tables.into_iter().filter(|id| old.tables.get(id) != new.tables.get(id)) {
                let spec = new.tables.get(&id).cloned().unwrap_or_default();
                self.problems.extend(agent.set_specs(&[(id, spec)], now()).err());
            }
            for id in old.table_names.keys().chain(new.table_names.keys()) {
                agent.edit(now(), |switch| {
                    switch.set_table_name(*id, new.table_names.get(id).cloned())
                });
            }
        });
        self.unsettled = true;
    }

    pub(super) fn dismantle(mut self, workers: &mut Workers) -> Vec<Arc<Device>> {
        self.ports.release(&[], &self.service, workers)
    }

    pub(super) fn release(&mut self, workers: &mut Workers) -> Vec<Arc<Device>> {
        if self.unsettled {
            self.ports.release(&self.config.ports, &self.service, workers)
        } else {
            Vec::new()
        }
    }

    pub(super) fn missing_ports(&self) -> Vec<PortConfig> {
        let ports = self.config.ports.iter().take_while(|_| self.unsettled);
        ports.filter(|port| !self.ports.open.contains_key(&port.name)).cloned().collect()
    }

    pub(super) fn opened(&mut self, config: PortConfig, opened: Opened) {
        self.problems.extend(self.ports.opened(config, opened));
    }

    /// Connections come last, so that a controller's first sight of the switch has its ports.
    pub(super) fn finish(&mut self, workers: &mut Workers, bell: &Rc<Notify>) -> Vec<Problem> {
        if std::mem::take(&mut self.unsettled) {
            self.ports.arrange(&self.config.ports, &self.service, workers);
            self.open_endpoints(bell);
        }
        self.problems.drain(..).map(|cause| Problem::new(&self.config.name, cause)).collect()
    }

    fn open_endpoints(&mut self, bell: &Rc<Notify>) {
        let failed_before = std::mem::take(&mut self.failed_endpoints);
        for settings in &self.config.endpoints {
            if self.endpoints.iter().any(|endpoint| endpoint.settings() == settings) {
                continue;
            }
            let bell = bell.clone();
            match Endpoint::open(&self.service, settings.clone(), move || bell.notify_one()) {
                Ok(endpoint) => self.endpoints.push(endpoint),
                Err(error) => {
                    self.failed_endpoints.push((settings.target.clone(), error.to_string()))
                }
            }
        }
        let news = self.failed_endpoints.iter().filter(|failure| !failed_before.contains(failure));
        self.problems.extend(news.map(|failure| failure.1.clone()));
    }

    pub(super) fn notice(&mut self, event: &LinkEvent) -> bool {
        let ours = self.ports.notice(event, &self.service);
        self.unsettled |= ours;
        ours
    }

    /// Whether a port or an endpoint could not be opened.
    pub(super) fn has_failures(&self) -> bool {
        self.ports.has_failures() || !self.failed_endpoints.is_empty()
    }

    pub(super) fn try_again(&mut self) {
        self.unsettled |= self.has_failures();
    }

    pub(super) fn ports_mut(&mut self) -> impl Iterator<Item = &mut Port> {
        self.ports.open.values_mut()
    }

    pub(crate) fn service(&self) -> &Service {
        &self.service
    }

    pub(crate) fn config(&self) -> &BridgeConfig {
        &self.config
    }

    pub(crate) fn port_status(&self, name: &str) -> Option<PortStatus> {
        self.ports.status(name, &self.service)
    }

    pub(crate) fn port_stats(&self, name: &str) -> Option<PortStats> {
        self.ports.stats(name, &self.service)
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let ageless = |mut stats: PortStats| {
            stats.age = Duration::ZERO;
            stats
        };
        let endpoints = self.endpoints.iter().map(Endpoint::status).collect();
        self.service.look(|agent| Snapshot {
            ports: agent.switch().ports(),
            counters: agent.switch().port_stats(None, now()).into_iter().map(ageless).collect(),
            tree: agent.switch().spanning_tree(),
            endpoints,
        })
    }

    pub(crate) fn endpoint_status(&self, target: &str) -> EndpointStatus {
        let open = self.endpoints.iter().find(|open| open.settings().target.to_string() == target);
        open.map(Endpoint::status).unwrap_or_else(|| {
            let mut status = EndpointStatus::default();
            let failure =
                self.failed_endpoints.iter().find(|failure| failure.0.to_string() == target);
            status.last_error = failure.map(|failure| failure.1.clone());
            status
        })
    }
}
