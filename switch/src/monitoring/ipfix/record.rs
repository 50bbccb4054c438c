//! The counts in a flow's record.

use std::time::Duration;

use flowtable::Field;

use super::element::Element::*;
use super::element::Fields;
use super::sample::IpfixSample;
use super::template::{Network, Template, Transport};
use crate::{SampleDirection, Time};

const BROADCAST: u128 = 0xffff_ffff_ffff;
/// The bit of a MAC address that marks it as multicast.
const MULTICAST: u128 = 1 << 40;

/// `flowEndReason`.
#[derive(Clone, Copy)]
pub(super) enum EndReason {
    ActiveTimeout = 2,
    ForcedEnd = 4,
    LackOfResources = 5,
}

/// Packets, and their bytes from the IP header on.
#[derive(Clone, Copy, Default)]
struct Amount {
    packets: u64,
    octets: u64,
}

impl Amount {
    fn add(&mut self, other: Self) {
        self.packets = self.packets.wrapping_add(other.packets);
        self.octets = self.octets.wrapping_add(other.octets);
    }
}

/// The estimated counts of one flow. They wrap around.
#[derive(Clone, Copy, Default)]
struct Counts {
    all: Amount,
    dropped: Amount,
    layer2_octets: u64,
    sum_of_squares: u64,
    ingress_unicast: Amount,
    ingress_multicast: Amount,
    ingress_broadcast: Amount,
    egress_unicast: Amount,
    egress_multicast: Amount,
    egress_broadcast: Amount,
    /// The packets with each of TCP's flags, from the lowest bit up: FIN, SYN, RST, PSH, ACK, URG.
    tcp_flags: [u64; 6],
}

/// As in Open vSwitch, this includes the padding of a short frame.
fn ip_length(sample: &IpfixSample, template: Template) -> u64 {
    match template.network {
        Network::Other => 0,
        _ => sample.length.saturating_sub(template.ethernet_header_len()),
    }
}

impl Counts {
    fn add(&mut self, sample: &IpfixSample, template: Template) {
        let (weight, ip_length) = (sample.weight, ip_length(sample, template));
        let amount = Amount { packets: weight, octets: weight * ip_length };
        self.all.add(amount);
        if sample.is_dropped {
            self.dropped.add(amount);
        }
        self.layer2_octets = self.layer2_octets.wrapping_add(weight * sample.length);
        self.sum_of_squares =
            self.sum_of_squares.wrapping_add(amount.octets.wrapping_mul(ip_length));
        let [unicast, multicast, broadcast] = match sample.observation.direction {
            SampleDirection::Ingress => [
                &mut self.ingress_unicast,
                &mut self.ingress_multicast,
                &mut self.ingress_broadcast,
            ],
            SampleDirection::Egress => {
                [&mut self.egress_unicast, &mut self.egress_multicast, &mut self.egress_broadcast]
            }
        };
        match sample.key.get(Field::EthDst) {
            BROADCAST => broadcast.add(amount),
            address if address & MULTICAST != 0 => multicast.add(amount),
            _ => unicast.add(amount),
        }
        if template.transport == Transport::Tcp {
            let flags = sample.key.get(Field::TcpFlags) as u64;
            for (bit, packets) in self.tcp_flags.iter_mut().enumerate() {
                *packets = packets.wrapping_add(weight * (flags >> bit & 1));
            }
        }
    }
}

/// What has been sampled of one flow since its last record was sent.
pub(super) struct Record {
    template: Template,
    pub(super) start: Time,
    end: Time,
    counts: Counts,
    min_length: u64,
    max_length: u64,
}

impl Record {
    pub(super) fn new(template: Template, time: Time) -> Self {
        Self {
            template,
            start: time,
            end: time,
            counts: Counts::default(),
            min_length: u64::MAX,
            max_length: 0,
        }
    }

    pub(super) fn add(&mut self, sample: &IpfixSample) {
        let (time, length) = (sample.observation.time, ip_length(sample, self.template));
        (self.start, self.end) = (self.start.min(time), self.end.max(time));
        (self.min_length, self.max_length) =
            (self.min_length.min(length), self.max_length.max(length));
        self.counts.add(sample, self.template);
    }

    /// Writes the fields that follow the flow key. `export_time` is that of the message's header.
    ///
    /// A flow ends with its record, so its totals equal its deltas. Open vSwitch gives the totals of
    /// the whole exporter, but collectors such as nfcapd take them for the flow's.
    pub(super) fn put(&self, out: &mut impl Fields, reason: EndReason, export_time: Time) {
        let flow = &self.counts;
        let age = |time| Duration::as_micros(&export_time.since(time)).min(u32::MAX.into());
        out.number(FlowStartDeltaMicroseconds, age(self.start));
        out.number(FlowEndDeltaMicroseconds, age(self.end));
        out.number(DroppedPacketDeltaCount, flow.dropped.packets);
        out.number(DroppedPacketTotalCount, flow.dropped.packets);
        out.number(PacketDeltaCount, flow.all.packets);
        out.number(PacketTotalCount, flow.all.packets);
        out.number(IngressUnicastPacketTotalCount, flow.ingress_unicast.packets);
        out.number(IngressMulticastPacketTotalCount, flow.ingress_multicast.packets);
        out.number(IngressBroadcastPacketTotalCount, flow.ingress_broadcast.packets);
        out.number(EgressUnicastPacketTotalCount, flow.egress_unicast.packets);
        out.number(EgressBroadcastPacketTotalCount, flow.egress_broadcast.packets);
        out.number(PostMcastPacketDeltaCount, flow.egress_multicast.packets);
        out.number(PostMcastPacketTotalCount, flow.egress_multicast.packets);
        out.number(Layer2OctetDeltaCount, flow.layer2_octets);
        out.number(Layer2OctetTotalCount, flow.layer2_octets);
        out.number(FlowEndReason, reason as u8);
        if self.template.network != Network::Other {
            out.number(DroppedOctetDeltaCount, flow.dropped.octets);
            out.number(DroppedOctetTotalCount, flow.dropped.octets);
            out.number(OctetDeltaCount, flow.all.octets);
            out.number(OctetTotalCount, flow.all.octets);
            out.number(OctetDeltaSumOfSquares, flow.sum_of_squares);
            out.number(OctetTotalSumOfSquares, flow.sum_of_squares);
            out.number(MinimumIpTotalLength, self.min_length);
            out.number(MaximumIpTotalLength, self.max_length);
            out.number(PostMcastOctetDeltaCount, flow.egress_multicast.octets);
            out.number(PostMcastOctetTotalCount, flow.egress_multicast.octets);
        }
        if self.template.transport == Transport::Tcp {
            let [fin, syn, rst, psh, ack, urg] = flow.tcp_flags;
            out.number(TcpAckTotalCount, ack);
            out.number(TcpFinTotalCount, fin);
            out.number(TcpPshTotalCount, psh);
            out.number(TcpRstTotalCount, rst);
            out.number(TcpSynTotalCount, syn);
            out.number(TcpUrgTotalCount, urg);
        }
    }
}
