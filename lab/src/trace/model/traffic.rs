//! Makes packets from a flow model, which has neither times nor addresses.
//!
//! Flows arrive as a Poisson process, and the gaps within a flow are exponential. With equal gaps
//! the flows would take turns in a fixed order, which is the worst case for LRU. A long flow has
//! shorter gaps, or else one flow of millions of packets would go on alone for days. Flows and gaps
//! have a generator each, so that a seed gives the same flows whatever the times.

use std::time::Duration;

use anyhow::{Result, ensure};
use fastrand::Rng;
use flowtable::{Field, Key};

use super::{DEFAULT_PACKET_BYTES, FlowModel};
use crate::settings::TimeSpan;
use crate::trace::options::TraceOptions;
use crate::trace::packet::{DEFAULT_TTL, FieldSet, Packet, ether_type, protocol, set_interface};
use crate::trace::schedule::{MANY_PACKETS, MAX_FLOW_PACKETS, Remaining, Schedule};
use crate::trace::summary::{TraceSummary, counted};

/// The limit on flows that have started and not ended. They take about 700 MB.
const MAX_ACTIVE_FLOWS: usize = 10_000_000;
/// The limit on the time over which flows arrive: ten years, in seconds.
const MAX_ARRIVAL_SECONDS: f64 = 3650.0 * 86_400.0;
const FIRST_ADDRESS: u32 = 0x0a00_0001;
const FIRST_PORT: u32 = 10_000;
const PORTS: u32 = 50_000;
const UNKNOWN: FieldSet = FieldSet::MACS
    .union(FieldSet::VLAN)
    .union(FieldSet::IN_PORT)
    .union(FieldSet::of(&[Field::IpDscp, Field::IpEcn, Field::IpTtl]));

struct Flow {
    number: u32,
    source: u32,
    destination: u32,
    remaining: Remaining,
    mean_gap_nanos: f64,
}

pub(crate) struct ModelTraffic {
    model: FlowModel,
    seed: u64,
    flows: usize,
    flow_rate: f64,
    packet_gap: Duration,
    max_flow_duration: Duration,
    addresses: u32,
    packet_size: Option<u64>,
    flow_rng: Rng,
    gap_rng: Rng,
    schedule: Schedule<Flow>,
    next_arrival: u64,
    packets_started: u64,
    packets_sent: u64,
    mean_length: f64,
    cut_flows: u64,
}

/// Draws from the exponential distribution, and rounds to a whole number.
fn exponential(rng: &mut Rng, mean: f64) -> u64 {
    (-mean * (1.0 - rng.f64()).ln() + 0.5) as u64
}

impl ModelTraffic {
    pub(crate) fn new(
        model: FlowModel,
        options: &TraceOptions,
        seed: u64,
        summary: &mut TraceSummary,
    ) -> Result<Self> {
        let mut flow_rng = Rng::with_seed(seed);
        let traffic = Self {
            mean_length: model.mean_length(),
            model,
            seed,
            flows: options.flows.map_or(100_000, |count| count.0),
            flow_rate: options.flow_rate.unwrap_or(1000.0),
            packet_gap: options.packet_gap.unwrap_or(TimeSpan::millis(100)).0,
            max_flow_duration: options.max_flow_duration.unwrap_or(TimeSpan::seconds(60)).0,
            addresses: options.addresses.map_or(65_536, |count| count.0 as u32),
            packet_size: options.packet_size.map(|count| count.0 as u64),
            gap_rng: flow_rng.fork(),
            flow_rng,
            schedule: Schedule::new(),
            next_arrival: 0,
            packets_started: 0,
            packets_sent: 0,
            cut_flows: 0,
        };
        ensure!(
            traffic.flows as f64 / traffic.flow_rate <= MAX_ARRIVAL_SECONDS,
            "the flows would take over ten years to arrive; raise --flow-rate, or lower --flows"
        );
        let expected = traffic.flows as f64 * traffic.mean_length;
        if expected > MANY_PACKETS as f64 {
            summary.warn(format_args!(
                "the model's mean flow has {:.0} packets, so the trace has about {expected:.1e}; \
                 lower --flows for a shorter run",
                traffic.mean_length
            ));
        }
        Ok(traffic)
    }

    pub(crate) fn description(&self) -> String {
        let sizes = match (self.packet_size, &self.model.sizes) {
            (None, Some(_)) => "sizes from the model".to_owned(),
            (size, _) => format!("packets of {} bytes", size.unwrap_or(DEFAULT_PACKET_BYTES)),
        };
        format!(
            "flow model {}: {}, {} a second, packet gap {}, flow duration up to {}, {} addresses, \
             {sizes}, seed {}",
            self.model.name(),
            counted(self.flows as u64, "flow"),
            self.flow_rate,
            TimeSpan(self.packet_gap),
            TimeSpan(self.max_flow_duration),
            self.addresses,
            self.seed,
        )
    }

    fn start_flow(&mut self) {
        let sample = self.model.sample(&mut self.flow_rng);
        let packets = sample.packets;
        let bytes = self.packet_size.map_or(sample.bytes, |size| size * packets);
        // A fork uses one number of `flow_rng`, however many numbers the addresses take.
        let mut address_rng = self.flow_rng.fork();
        let source = address_rng.u32(..self.addresses);
        let destination = (source + address_rng.u32(1..self.addresses)) % self.addresses;
        let longest_gap = self.max_flow_duration.as_nanos() as f64 / (packets - 1).max(1) as f64;
        let flow = Flow {
            number: self.schedule.started() as u32,
            source: FIRST_ADDRESS + source,
            destination: FIRST_ADDRESS + destination,
            remaining: Remaining { packets, bytes },
            mean_gap_nanos: longest_gap.min(self.packet_gap.as_nanos() as f64),
        };
        self.schedule.start(self.next_arrival, flow);
        self.next_arrival += exponential(&mut self.flow_rng, 1e9 / self.flow_rate);
        self.packets_started += packets;
        self.cut_flows += u64::from(packets == MAX_FLOW_PACKETS);
    }

    /// Fills `packet`, and says whether there was one.
    pub(crate) fn read(&mut self, packet: &mut Packet, summary: &mut TraceSummary) -> bool {
        if self.schedule.started() < self.flows && self.schedule.is_next(self.next_arrival) {
            if self.schedule.active() == MAX_ACTIVE_FLOWS {
                summary.damage = Some(format!(
                    "flow {}: the limit of {MAX_ACTIVE_FLOWS} flows at once is reached; lower \
                     --flow-rate, --packet-gap or --max-flow-duration",
                    self.schedule.started() + 1
                ));
                return false;
            }
            self.start_flow();
        }
        self.schedule.send_next(|flow, time| {
            self.packets_sent += 1;
            packet.time = time;
            packet.length = flow.remaining.take_packet();
            packet.unknown = UNKNOWN;
            // The ports spell the flow's number, so that no two flows have the same five-tuple.
            packet.key = Key::default()
                .with(Field::EthType, ether_type::IPV4.into())
                .with(Field::IpProto, protocol::UDP.into())
                .with(Field::IpTtl, DEFAULT_TTL)
                .with(Field::Ipv4Src, flow.source.into())
                .with(Field::Ipv4Dst, flow.destination.into())
                .with(Field::UdpSrc, (FIRST_PORT + flow.number % PORTS).into())
                .with(Field::UdpDst, (FIRST_PORT + flow.number / PORTS).into());
            set_interface(&mut packet.key, 0);
            (flow.remaining.packets > 0)
                .then(|| time + exponential(&mut self.gap_rng, flow.mean_gap_nanos))
        })
    }

    /// Flows that have not started are expected to have the mean length.
    pub(crate) fn progress(&self) -> f64 {
        let to_start = (self.flows - self.schedule.started()) as f64 * self.mean_length;
        self.packets_sent as f64 / (self.packets_started as f64 + to_start)
    }

    pub(crate) fn add_warnings(&self, summary: &mut TraceSummary) {
        if self.cut_flows > 0 {
            summary.warn(format_args!(
                "{} reached the limit of {MAX_FLOW_PACKETS} packets, and ended there",
                counted(self.cut_flows, "flow")
            ));
        }
    }
}
