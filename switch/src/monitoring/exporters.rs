//! The control side of monitoring: all of a bridge's exporters, and when they run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::collectors::Host;
use super::ipfix::{IpfixExporter, IpfixSample, IpfixStats};
use super::monitor::{BridgeIpfix, Monitor};
use super::netflow::NetflowExporter;
use super::settings::MonitoringSettings;
use super::sflow::SflowAgent;
use crate::Time;
use crate::bridging::lacp::LacpStatus;
use crate::port::Port;

/// How long a sample waits for others to share its datagram. A queue is emptied at most this often.
const BATCH_DELAY: Duration = Duration::from_millis(10);
/// How often timeouts and polling are checked.
const TIMER_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Exporters {
    settings: MonitoringSettings,
    host: Arc<dyn Host>,
    sflow: Option<SflowAgent>,
    netflow: Option<NetflowExporter>,
    ipfix: Option<IpfixExporter>,
    collector_sets: BTreeMap<u32, IpfixExporter>,
    next_timer: Time,
    deadline: Time,
}

impl Exporters {
    /// Returns `None` if `settings` ask for no exporter. The exporters of `old` whose settings are
    /// the same are taken over, with their sequence numbers and their flows.
    pub(crate) fn new(
        settings: &MonitoringSettings,
        host: Arc<dyn Host>,
        old: Option<&mut Self>,
        now: Time,
    ) -> Option<Self> {
        let MonitoringSettings { bridge, sflow, netflow, ipfix, collector_sets } = settings;
        if sflow.is_none() && netflow.is_none() && ipfix.is_none() && collector_sets.is_empty() {
            return None;
        }
        let mut new = Self {
            settings: settings.clone(),
            host: host.clone(),
            sflow: None,
            netflow: None,
            ipfix: None,
            collector_sets: BTreeMap::new(),
            next_timer: now,
            deadline: now + BATCH_DELAY,
        };
        if let Some(old) = old {
            new.sflow = old.sflow.take_if(|_| old.settings.sflow == *sflow);
            new.netflow = old.netflow.take_if(|_| old.settings.netflow == *netflow);
            new.ipfix = old.ipfix.take_if(|_| old.settings.ipfix == *ipfix);
            for (id, set) in collector_sets {
                if old.settings.collector_sets.get(id) == Some(set) {
                    new.collector_sets.extend(old.collector_sets.remove_entry(id));
                }
            }
        }
        if let Some(settings) = sflow {
            new.sflow.get_or_insert_with(|| SflowAgent::new(bridge, settings, &*host, now));
        }
        if let Some(settings) = netflow {
            new.netflow.get_or_insert_with(|| NetflowExporter::new(bridge, settings, &*host, now));
        }
        if let Some(settings) = ipfix {
            (new.ipfix)
                .get_or_insert_with(|| IpfixExporter::new(bridge, None, &settings.export, &*host));
        }
        for (&id, settings) in collector_sets {
            let start = || IpfixExporter::new(bridge, Some(id), settings, &*host);
            new.collector_sets.entry(id).or_insert_with(start);
        }
        Some(new)
    }

    pub(crate) fn monitor(&self) -> Monitor {
        let ipfix = self.settings.ipfix.clone().zip(self.ipfix.as_ref());
        let sets = self.collector_sets.iter().map(|(&id, set)| (id, set.input.clone()));
        Monitor {
            sflow: self.sflow.as_ref().map(|agent| agent.input.clone()),
            netflow: self.netflow.as_ref().map(|exporter| exporter.table.clone()),
            ipfix: ipfix.map(|(settings, exporter)| BridgeIpfix {
                settings,
                input: exporter.input.clone(),
            }),
            collector_sets: sets.collect(),
        }
    }

    /// Notes that a queue is no longer empty.
    pub(crate) fn wake(&mut self, now: Time) {
        self.deadline = self.deadline.min(now + BATCH_DELAY);
    }

    /// Queues a sample of a `sample` action that no observer has taken. Its packet's fate is unknown.
    pub(crate) fn add_sample(&mut self, collector_set: u32, sample: IpfixSample, now: Time) {
        if self.collector_sets.get(&collector_set).is_some_and(|set| set.input.queue.push(sample)) {
            self.wake(now);
        }
    }

    pub(crate) fn next_deadline(&self) -> Time {
        self.deadline
    }

    /// Sends what is due. `ports` are the switch's ports, in the order of their numbers.
    pub(crate) fn tick(&mut self, ports: &[Port], bonds: impl Fn() -> Vec<LacpStatus>, now: Time) {
        if now < self.deadline {
            return;
        }
        if self.next_timer <= now {
            // The timer keeps its phase, so that a polling interval does not drift.
            let next = self.next_timer + TIMER_INTERVAL;
            self.next_timer = if next > now { next } else { now + TIMER_INTERVAL };
            if let Some(agent) = &mut self.sflow {
                agent.poll(ports, &bonds(), &*self.host, now);
            }
            if let Some(exporter) = &mut self.netflow {
                exporter.expire(&*self.host, now);
            }
        }
        self.deadline = self.next_timer;
        self.send_queued(ports, now);
    }

    /// Sends everything that the exporters still hold.
    pub(crate) fn finish(mut self: Box<Self>, ports: &[Port], now: Time) {
        self.send_queued(ports, now);
        if let Some(exporter) = &mut self.netflow {
            exporter.finish(&*self.host, now);
        }
        for exporter in self.ipfix.iter_mut().chain(self.collector_sets.values_mut()) {
            exporter.finish(&*self.host, now);
        }
    }

    fn send_queued(&mut self, ports: &[Port], now: Time) {
        if let Some(agent) = &mut self.sflow {
            agent.send_queued(now);
        }
        if let Some(exporter) = &mut self.netflow {
            exporter.send_queued(&*self.host, now);
        }
        for exporter in self.ipfix.iter_mut().chain(self.collector_sets.values_mut()) {
            exporter.run(ports, &*self.host, now);
        }
    }

    pub(crate) fn ipfix_bridge_stats(&self) -> Option<IpfixStats> {
        self.ipfix.as_ref().map(IpfixExporter::stats)
    }

    pub(crate) fn ipfix_flow_stats(&self) -> impl Iterator<Item = IpfixStats> {
        self.collector_sets.values().map(IpfixExporter::stats)
    }
}
