//! One running bridge: its agent, tables, ports and connections.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use ofagent::Agent;
use ofagent::transport::{Endpoint, EndpointStatus, Service, Target};
use switch::TableId;
use switch::monitoring::MonitoringSettings;
use switch::port::{Device, LinkEvent, LinuxHost, PortInfo, PortStats, Workers, now};

use super::config::{BridgeConfig, PortConfig, PortKind, Problem};
use super::in_band::InBand;
use super::interface_users::Interface;
use super::port::{OpenResult, Port};
use super::ports::{PortStatus, Ports};
use super::status_changes::StatusChanges;

pub(crate) struct Bridge {
    config: Rc<BridgeConfig>,
    endpoints: Vec<Endpoint>,
    failed_endpoints: Vec<FailedEndpoint>,
    in_band: InBand,
    ports: Ports,
    service: Service,
    problems: Vec<String>,
}

/// A controller or a listening socket that could not be opened.
#[derive(PartialEq)]
struct FailedEndpoint {
    target: Target,
    error: String,
}

/// The parts of a bridge's status that change without an event. It is cheap to compare.
#[derive(PartialEq)]
pub(crate) struct Snapshot {
    ports: Vec<PortInfo>,
    counters: Vec<PortStats>,
    endpoints: Vec<EndpointStatus>,
    /// The seconds since each controller connected.
    connection_ages: Vec<u64>,
}

fn configure_monitoring(agent: &mut Agent, settings: &MonitoringSettings) {
    agent.edit(now(), |switch| switch.configure_monitoring(settings, Arc::new(LinuxHost), now()));
}

impl Bridge {
    pub(super) fn new(config: &BridgeConfig) -> Self {
        Self {
            config: BridgeConfig { settings: config.settings.clone(), ..BridgeConfig::default() }
                .into(),
            endpoints: Vec::new(),
            failed_endpoints: Vec::new(),
            in_band: InBand::default(),
            ports: Ports::default(),
            service: Service::new(Agent::new(config.settings.clone(), now())),
            problems: Vec::new(),
        }
    }

    /// Applies the settings and table specs of `config`. Ports and new connections are opened later.
    pub(super) fn configure(&mut self, config: BridgeConfig) {
        let (old, new) = (std::mem::replace(&mut self.config, config.into()), &self.config);
        // A controller learns a new datapath id only from a new OFPT_FEATURES_REPLY, so it must reconnect.
        let same_switch = old.settings.dpid == new.settings.dpid;
        self.endpoints.retain_mut(|endpoint| {
            (same_switch || !endpoint.settings().connection.primary)
                && new
                    .endpoints
                    .iter()
                    .any(|settings| endpoint.reconfigure(&self.service, settings))
        });
        self.service.with_agent(|agent| {
            agent.configure(new.settings.clone(), now());
            if old.bridging != new.bridging {
                agent.edit(now(), |switch| switch.configure_bridge(new.bridging.clone(), now()));
            }
            if old.monitoring != new.monitoring {
                configure_monitoring(agent, &new.monitoring);
            }
            // Only changed specs are set, so that a backend chosen with `tables --set` stays.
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
    }

    pub(super) fn release_all_ports(mut self, workers: &mut Workers) -> Vec<Arc<Device>> {
        // The exporters send what they hold while its ports can still be named.
        self.service
            .with_agent(|agent| configure_monitoring(agent, &MonitoringSettings::default()));
        self.ports.release(&[], &self.service, workers)
    }

    pub(super) fn release_unwanted_ports(&mut self, workers: &mut Workers) -> Vec<Arc<Device>> {
        self.ports.release(&self.config.ports, &self.service, workers)
    }

    pub(super) fn missing_ports(&self) -> Vec<PortConfig> {
        let ports = self.config.ports.iter();
        ports.filter(|port| !self.ports.open.contains_key(&port.name)).cloned().collect()
    }

    pub(super) fn add_opened_port(&mut self, config: PortConfig, opened: OpenResult) {
        self.problems.extend(self.ports.record_open_result(config, opened));
    }

    /// Numbers the ports and then opens the connections, so that a controller that connects gets
    /// the whole list of ports.
    pub(super) fn finish_reconfiguration(
        &mut self,
        workers: &mut Workers,
        status_changes: &Rc<StatusChanges>,
    ) -> Vec<Problem> {
        self.ports.configure(&self.config.ports, &self.service, workers);
        let local = self.ports.open.get(&self.config.name).and_then(Port::link);
        let in_band = self.in_band.configure(&self.config.in_band, &self.service, local);
        self.problems.extend(in_band.err());
        self.open_endpoints(status_changes);
        self.problems.drain(..).map(|cause| Problem::new(&self.config.name, cause)).collect()
    }

    fn open_endpoints(&mut self, status_changes: &Rc<StatusChanges>) {
        let failed_before = std::mem::take(&mut self.failed_endpoints);
        for settings in &self.config.endpoints {
            if self.endpoints.iter().any(|endpoint| endpoint.settings() == settings) {
                continue;
            }
            let (status_changes, name) = (status_changes.clone(), self.config.name.clone());
            match Endpoint::open(&self.service, settings.clone(), move || {
                status_changes.add_connection_change(&name)
            }) {
                Ok(endpoint) => self.endpoints.push(endpoint),
                Err(error) => {
                    let (target, error) = (settings.target.clone(), error.to_string());
                    self.failed_endpoints.push(FailedEndpoint { target, error });
                }
            }
        }
        let new_failures =
            self.failed_endpoints.iter().filter(|failure| !failed_before.contains(failure));
        self.problems.extend(new_failures.map(|failure| failure.error.clone()));
    }

    /// Returns whether the bridge must be reconfigured.
    pub(super) fn handle_link_event(&mut self, event: &LinkEvent) -> bool {
        self.ports.handle_link_event(event, &self.service)
    }

    pub(super) fn interfaces(&self) -> Vec<Interface> {
        self.ports.interfaces()
    }

    /// Whether a port or an endpoint could not be opened.
    pub(super) fn has_failures(&self) -> bool {
        self.ports.has_failures() || !self.failed_endpoints.is_empty()
    }

    pub(super) fn has_patch_ports(&self) -> bool {
        self.config.ports.iter().any(|port| matches!(port.kind, PortKind::Patch(_)))
    }

    pub(super) fn ports_mut(&mut self) -> impl Iterator<Item = &mut Port> {
        self.ports.open.values_mut()
    }

    pub(crate) fn service(&self) -> &Service {
        &self.service
    }

    pub(crate) fn config(&self) -> &Rc<BridgeConfig> {
        &self.config
    }

    pub(crate) fn port_status(&self, name: &str) -> Option<PortStatus> {
        self.ports.status(name, &self.service)
    }

    pub(crate) fn port_stats(&self, name: &str) -> Option<PortStats> {
        self.ports.stats(name, &self.service)
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let without_age = |mut stats: PortStats| {
            stats.age = Duration::ZERO;
            stats
        };
        let endpoints = self.endpoints.iter().map(Endpoint::status).collect();
        let controllers = self.endpoints.iter().filter(|each| each.settings().connection.primary);
        let times = controllers.filter_map(|controller| controller.status().connected_at);
        let connection_ages = times.map(|time| time.elapsed().as_secs()).collect();
        self.service.inspect(|agent| Snapshot {
            connection_ages,
            ports: agent.switch().ports(),
            counters: agent.switch().port_stats(None, now()).into_iter().map(without_age).collect(),
            endpoints,
        })
    }

    pub(crate) fn endpoint_status(&self, target: &str) -> EndpointStatus {
        let open = self.endpoints.iter().find(|open| open.settings().target.to_string() == target);
        open.map(Endpoint::status).unwrap_or_else(|| {
            let mut status = EndpointStatus::default();
            let failure =
                self.failed_endpoints.iter().find(|failure| failure.target.to_string() == target);
            status.last_error = failure.map(|failure| failure.error.clone());
            status
        })
    }
}
