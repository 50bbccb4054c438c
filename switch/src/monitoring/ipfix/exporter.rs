//! One IPFIX exporter: its queue of samples, its cache of flows, and its counters.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::element::{Element, Fields, Specifiers, Values};
use super::messages::Messages;
use super::record::{EndReason, Record};
use super::sample::IpfixSample;
use super::template::{Network, Template, Transport};
use crate::Time;
use crate::monitoring::collectors::{Collectors, Host};
use crate::monitoring::queue::Queue;
use crate::monitoring::sampler::Sampler;
use crate::monitoring::settings::IpfixSettings;
use crate::port::Port;

/// An exporter's counters (`struct nx_ipfix_stats_reply`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IpfixStats {
    /// The collector set. It is zero for a bridge's own exporter.
    pub collector_set_id: u32,
    /// The records that have been started.
    pub total_flows: u64,
    /// The records in the cache.
    pub current_flows: u64,
    /// The packets that were sampled.
    pub packets: u64,
    /// The samples of TCP, UDP, SCTP and ICMP over IPv4.
    pub ipv4_packets: u64,
    /// The same over IPv6.
    pub ipv6_packets: u64,
    /// The samples of other IP protocols, and those that the queue had no room for.
    pub error_packets: u64,
    /// The samples of other protocols over IPv4. They are reported, but without ports.
    pub ipv4_error_packets: u64,
    /// The same over IPv6.
    pub ipv6_error_packets: u64,
    /// The datagrams that were sent, once for each collector.
    pub tx_packets: u64,
    /// The datagrams that are known not to have arrived.
    pub tx_errors: u64,
}

/// What the forwarding threads use of an exporter.
pub(crate) struct IpfixInput {
    pub(crate) reports_tunnels: bool,
    pub(crate) sampler: Sampler,
    pub(crate) queue: Queue<IpfixSample>,
}

#[derive(PartialEq, Eq, Hash)]
struct FlowId {
    domain: u32,
    template: Template,
    key: Values,
}

pub(crate) struct IpfixExporter {
    pub(crate) input: Arc<IpfixInput>,
    settings: IpfixSettings,
    messages: Messages,
    /// The fields of each template that has been used.
    templates: HashMap<Template, Specifiers>,
    cache: HashMap<Arc<FlowId>, Record>,
    /// The flows in the cache, the oldest first.
    order: VecDeque<Arc<FlowId>>,
    stats: IpfixStats,
}

/// Writes the fields that follow the flow key.
fn put_rest(
    out: &mut impl Fields,
    settings: &IpfixSettings,
    record: &Record,
    reason: EndReason,
    export_time: Time,
) {
    if let Some(id) = &settings.virtual_obs_id {
        out.bytes(Element::VirtualObsId, id.as_bytes());
    }
    record.put(out, reason, export_time);
}

impl IpfixExporter {
    /// `collector_set` is `None` for the bridge's own exporter.
    pub(crate) fn new(
        bridge: &str,
        collector_set: Option<u32>,
        settings: &IpfixSettings,
        host: &dyn Host,
    ) -> Self {
        let collectors = Collectors::new(bridge, "IPFIX", &settings.targets, host);
        let collector_set_id = collector_set.unwrap_or(0);
        Self {
            input: Arc::new(IpfixInput {
                reports_tunnels: settings.reports_tunnels,
                sampler: Sampler::new((bridge, collector_set)),
                queue: Queue::default(),
            }),
            settings: settings.clone(),
            messages: Messages::new(collectors, collector_set_id),
            templates: HashMap::new(),
            cache: HashMap::new(),
            order: VecDeque::new(),
            stats: IpfixStats { collector_set_id, ..IpfixStats::default() },
        }
    }

    /// Takes the queued samples, and sends the records that are due.
    pub(crate) fn run(&mut self, ports: &[Port], host: &dyn Host, now: Time) {
        self.messages.begin(host, now);
        for sample in self.input.queue.take_all() {
            self.add(&sample, ports);
            self.expire(now);
        }
        self.expire(now);
        self.messages.flush();
        let advice = "raise sampling, or lower the probability of sample actions";
        self.messages.collectors.warn_of_losses(self.input.queue.lost(), advice, now);
    }

    /// Sends all records of the cache.
    pub(crate) fn finish(&mut self, host: &dyn Host, now: Time) {
        self.messages.begin(host, now);
        while !self.order.is_empty() {
            self.send_oldest(EndReason::ForcedEnd);
        }
        self.messages.flush();
    }

    pub(crate) fn stats(&self) -> IpfixStats {
        let (stats, lost) = (self.stats, self.input.queue.lost());
        IpfixStats {
            current_flows: self.cache.len() as u64,
            packets: stats.packets + lost,
            error_packets: stats.ipv4_error_packets + stats.ipv6_error_packets + lost,
            tx_packets: self.messages.collectors.sent,
            tx_errors: self.messages.collectors.errors,
            ..stats
        }
    }

    fn add(&mut self, sample: &IpfixSample, ports: &[Port]) {
        let (template, time) = (Template::of(sample), sample.observation.time);
        self.stats.packets += 1;
        match (template.network, template.transport) {
            (Network::Other, _) => {}
            (Network::Ipv4, Transport::Other) => self.stats.ipv4_error_packets += 1,
            (Network::Ipv6, Transport::Other) => self.stats.ipv6_error_packets += 1,
            (Network::Ipv4, _) => self.stats.ipv4_packets += 1,
            (Network::Ipv6, _) => self.stats.ipv6_packets += 1,
        }
        self.templates.entry(template).or_insert_with(|| {
            let (mut fields, record) = (Specifiers::default(), Record::new(template, time));
            template.put_flow_key(&mut fields, sample, ports);
            put_rest(&mut fields, &self.settings, &record, EndReason::ForcedEnd, time);
            fields
        });
        let mut key = Values(Vec::with_capacity(64));
        template.put_flow_key(&mut key, sample, ports);
        let id = Arc::new(FlowId { domain: sample.observation.domain, template, key });
        let record = match self.cache.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                self.stats.total_flows += 1;
                self.order.push_back(entry.key().clone());
                entry.insert(Record::new(template, time))
            }
        };
        record.add(sample);
    }

    fn expire(&mut self, now: Time) {
        let max_flows = self.settings.cache_max_flows.min(IpfixSettings::MAX_CACHED_FLOWS);
        while let Some(oldest) = self.order.front().and_then(|id| self.cache.get(id)) {
            if now.since(oldest.start) >= self.settings.cache_active_timeout {
                self.send_oldest(EndReason::ActiveTimeout);
            } else if self.cache.len() > max_flows {
                self.send_oldest(EndReason::LackOfResources);
            } else {
                break;
            }
        }
    }

    fn send_oldest(&mut self, reason: EndReason) {
        let Some(id) = self.order.pop_front() else { return };
        let Some(record) = self.cache.remove(&id) else { return };
        let mut values = id.key.clone();
        put_rest(&mut values, &self.settings, &record, reason, self.messages.export_time.time);
        self.messages.add(id.domain, id.template.id(), &self.templates[&id.template], &values.0);
    }
}
