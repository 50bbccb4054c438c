//! One bridge's sFlow agent: its sequence numbers, its polling and its datagrams.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::BufMut;

use super::counter_sample;
use super::flow_sample::FlowSample;
use super::xdr::{List, put_words};
use crate::Time;
use crate::bridging::lacp::LacpStatus;
use crate::monitoring::collectors::{Collectors, Host};
use crate::monitoring::queue::Queue;
use crate::monitoring::sampler::Sampler;
use crate::monitoring::settings::SflowSettings;
use crate::port::Port;

const VERSION: u32 = 5;
const FLOW_SAMPLE: u32 = 1;
const COUNTERS_SAMPLE: u32 = 2;
/// The bytes of samples in one datagram, which is then at most 1,400 bytes long.
const MAX_SAMPLES_LEN: usize = 1360;
/// The source id of the bridge with the sub-agent id 0: the physical entity 1000, as in Open vSwitch.
const FIRST_BRIDGE_SOURCE: u32 = 2 << 24 | 1000;
/// The bits of a port's source id that hold its ifindex. The others are zero.
const SOURCE_INDEX_MASK: u32 = 0xff_ffff;

/// What the forwarding threads use of an agent.
pub(crate) struct SflowInput {
    pub(crate) sampling: u32,
    pub(crate) header: usize,
    pub(crate) sampler: Sampler,
    pub(crate) queue: Queue<FlowSample>,
}

pub(crate) struct SflowAgent {
    pub(crate) input: Arc<SflowInput>,
    bridge: String,
    settings: SflowSettings,
    collectors: Collectors,
    /// Nothing is sent while this is unknown.
    address: Option<IpAddr>,
    started: Time,
    /// How many times [`poll`](Self::poll) has been called.
    seconds: u64,
    datagram_sequence: u32,
    flow_sequence: u32,
    /// The sequence number of the last counter sample, by source id.
    counter_sequences: BTreeMap<u32, u32>,
    pool: u64,
    /// The samples of the next datagram.
    samples: List,
}

impl SflowAgent {
    pub(crate) fn new(bridge: &str, settings: &SflowSettings, host: &dyn Host, now: Time) -> Self {
        let address = host.agent_address(bridge, settings);
        if address.is_none() {
            tracing::warn!(
                "{bridge}: sFlow sends nothing until its agent has an address (set agent to one, \
                 or add a route to the collector)"
            );
        }
        Self {
            input: Arc::new(SflowInput {
                sampling: settings.sampling,
                header: settings.header.min(SflowSettings::MAX_HEADER),
                sampler: Sampler::new((bridge, "sFlow", now)),
                queue: Queue::default(),
            }),
            bridge: bridge.to_owned(),
            settings: settings.clone(),
            collectors: Collectors::new(bridge, "sFlow", &settings.targets, host),
            address,
            started: now,
            seconds: 0,
            datagram_sequence: 0,
            flow_sequence: 0,
            counter_sequences: BTreeMap::new(),
            pool: 0,
            samples: List::default(),
        }
    }

    /// Adds the counter samples that are due. It is called once a second.
    pub(crate) fn poll(
        &mut self,
        ports: &[Port],
        bonds: &[LacpStatus],
        host: &dyn Host,
        now: Time,
    ) {
        if self.address.is_none() {
            self.address = host.agent_address(&self.bridge, &self.settings);
        }
        self.seconds += 1;
        let Some(interval) = self.settings.polling.as_ref().map(Duration::as_secs) else { return };
        // The sources take turns, so that they do not all send in the same second.
        let seconds = self.seconds;
        let is_due = |source: u32| (seconds + u64::from(source)).is_multiple_of(interval.max(1));
        let mut earlier = std::mem::take(&mut self.counter_sequences);
        let mut poll_source = |agent: &mut Self, source: u32, records: &dyn Fn() -> List| {
            let mut sequence = earlier.remove(&source).unwrap_or(0);
            if is_due(source) {
                sequence = sequence.wrapping_add(1);
                let mut sample = Vec::new();
                put_words(&mut sample, &[sequence, source]);
                records().put(&mut sample);
                agent.add(COUNTERS_SAMPLE, &sample, now);
            }
            agent.counter_sequences.insert(source, sequence);
        };
        // All bridges share one process, so only one of them reports it.
        if self.settings.sub_agent == 0 {
            let records = || counter_sample::of_process(host.process_usage());
            poll_source(self, FIRST_BRIDGE_SOURCE, &records);
        }
        let dpid = self.settings.dpid;
        for port in ports.iter().filter(|port| port.info.ifindex != 0) {
            let records = || counter_sample::of_port(port, bonds, dpid, now);
            poll_source(self, port.info.ifindex & SOURCE_INDEX_MASK, &records);
        }
        // Wireshark 4.0 would not show the flow samples that followed these in a datagram.
        self.send_datagram(now);
    }

    pub(crate) fn send_queued(&mut self, now: Time) {
        let (samples, lost) = (self.input.queue.take_all(), self.input.queue.lost());
        let (source, mut bytes) = (FIRST_BRIDGE_SOURCE + self.settings.sub_agent, Vec::new());
        for sample in samples {
            self.flow_sequence = self.flow_sequence.wrapping_add(1);
            // Two threads may queue their samples out of order, but the pool must never shrink.
            self.pool = sample.pool.max(self.pool + 1);
            bytes.clear();
            put_words(&mut bytes, &[self.flow_sequence, source, self.settings.sampling]);
            put_words(&mut bytes, &[self.pool as u32, lost as u32]);
            sample.put_interfaces_and_records(&mut bytes);
            self.add(FLOW_SAMPLE, &bytes, now);
        }
        self.send_datagram(now);
        self.collectors.warn_of_losses(lost, "raise sampling to take fewer samples", now);
    }

    fn add(&mut self, format: u32, sample: &[u8], now: Time) {
        if self.samples.len() + 8 + sample.len() > MAX_SAMPLES_LEN {
            self.send_datagram(now);
        }
        self.samples.push(format, |out| out.put_slice(sample));
    }

    fn send_datagram(&mut self, now: Time) {
        let samples = std::mem::take(&mut self.samples);
        let Some(address) = self.address.filter(|_| samples.len() > 0) else { return };
        let mut datagram = Vec::with_capacity(MAX_SAMPLES_LEN + 40);
        put_words(&mut datagram, &[VERSION, if address.is_ipv4() { 1 } else { 2 }]);
        match address {
            IpAddr::V4(address) => datagram.put_u32(address.to_bits()),
            IpAddr::V6(address) => datagram.put_u128(address.to_bits()),
        }
        self.datagram_sequence = self.datagram_sequence.wrapping_add(1);
        let uptime = now.since(self.started).as_millis() as u32;
        put_words(&mut datagram, &[self.settings.sub_agent, self.datagram_sequence, uptime]);
        samples.put(&mut datagram);
        self.collectors.send(&datagram);
    }
}
