//! Processes a packet on a bridge that has sFlow, NetFlow or IPFIX.
//!
//! Their records say what a packet looked like when it came, and where it went. So the headers are
//! noted first, and the pipeline then runs with an [`Observer`] in front of the real egress. The
//! pipeline itself has no test for monitoring, and other bridges pay only for the one that leads
//! here.

use flowtable::Field;
use smallvec::SmallVec;

use super::context::Context;
use super::sample::take_samples;
use super::state::Pipeline;
use super::{ingress, link_protocols};
use crate::control_task::Task;
use crate::frame::{Packet, ether_type, protocol};
use crate::link_protocols::LinkProtocols;
use crate::monitoring::{
    Chance, FlowKey, FlowOutput, FlowRecord, FlowSample, IpfixInput, IpfixSample, Monitor,
    Observation, SampledOutput, SampledTunnel,
};
use crate::port::Port;
use crate::tunnel::TunnelHeader;
use crate::{ControlTask, Egress, Frame, PacketIn, PortNo, SampleDirection, Time, TxMetadata};

/// The most IPFIX samples of one packet that wait for its fate. Further ones count as forwarded.
const MAX_HELD_SAMPLES: usize = 256;

/// Processes a packet that arrived on `port`.
#[inline(never)]
pub(super) fn receive(
    context: &mut Context<'_>,
    monitor: &Monitor,
    packet: &mut Packet<'_>,
    port: &Port,
) {
    let Context { pipeline, now, .. } = *context;
    let mut observer = Observer::new(pipeline, monitor, context.egress, packet.in_port(), now);
    observer.segment = context.scratch.take();
    // As in Open vSwitch, the switch's own BFD is not reported.
    if link_protocols::protocol_of(packet, port) != Some(LinkProtocols::BFD) {
        observer.note_input(packet, port);
    }
    let mut inner = Context::new(pipeline, context.scratch, &mut observer, now);
    inner.tunnel_destination = context.tunnel_destination;
    ingress::receive(&mut inner, packet, port);
    let has_flooded = inner.has_flooded;
    drop(inner);
    if let Some(record) = observer.flow_record.as_mut().filter(|_| has_flooded) {
        record.output = FlowOutput::Flooded;
    }
    context.scratch.put_back(observer.finish());
}

/// Runs `work`, which processes a packet from a controller. That does not count as input, because
/// most such packets have been counted already, on their way to the controller.
pub(super) fn observe_output(
    pipeline: &Pipeline,
    in_port: PortNo,
    egress: &mut dyn Egress,
    now: Time,
    work: impl FnOnce(&mut dyn Egress),
) {
    let Some(monitor) = &pipeline.monitor else { return work(egress) };
    let mut observer = Observer::new(pipeline, monitor, egress, in_port, now);
    work(&mut observer);
    observer.finish();
}

/// The TCI of a frame's outer VLAN tag, or 0.
fn vlan_tci(frame: &Frame) -> u16 {
    match *frame.bytes().get(12..16).unwrap_or_default() {
        [0x81, 0x00, high, low] | [0x88, 0xa8, high, low] => u16::from_be_bytes([high, low]),
        _ => 0,
    }
}

fn mpls_labels(frame: &Frame) -> SmallVec<[u32; SampledOutput::MAX_LABELS]> {
    const BOTTOM_OF_STACK: u32 = 0x100;
    let (mut key, mut labels) = (Default::default(), SmallVec::new());
    let Some(headers) = Frame::parse_into(frame.bytes(), &mut key) else { return labels };
    if let ether_type::MPLS | ether_type::MPLS_MULTICAST = key.get(Field::EthType) as u16 {
        let (entries, _) = frame.bytes()[headers.network_at..].as_chunks();
        for label in entries.iter().take(SampledOutput::MAX_LABELS).copied().map(u32::from_be_bytes)
        {
            labels.push(label);
            if label & BOTTOM_OF_STACK != 0 {
                break;
            }
        }
    }
    labels
}

/// An egress that notes where one packet goes, and passes everything on.
struct Observer<'a> {
    pipeline: &'a Pipeline,
    monitor: &'a Monitor,
    egress: &'a mut dyn Egress,
    now: Time,
    in_port: PortNo,
    /// Whether the packet is an offloaded frame, or a fragment that may release the others of its
    /// packet. Several frames to one port are then one output.
    may_leave_in_pieces: bool,
    /// A buffer for the segments that are sampled.
    segment: Frame,
    flow_samples: Vec<FlowSample>,
    flow_record: Option<FlowRecord>,
    ipfix_samples: Vec<(&'a IpfixInput, IpfixSample)>,
    output: SampledOutput,
    last_port: Option<PortNo>,
    /// Whether a queue has got its first item.
    must_wake: bool,
}

impl<'a> Observer<'a> {
    fn new(
        pipeline: &'a Pipeline,
        monitor: &'a Monitor,
        egress: &'a mut dyn Egress,
        in_port: PortNo,
        now: Time,
    ) -> Self {
        Self {
            pipeline,
            monitor,
            egress,
            now,
            in_port,
            may_leave_in_pieces: false,
            segment: Frame::default(),
            flow_samples: Vec::new(),
            flow_record: None,
            ipfix_samples: Vec::new(),
            output: SampledOutput::default(),
            last_port: None,
            must_wake: false,
        }
    }

    fn note_input(&mut self, packet: &mut Packet<'_>, port: &Port) {
        let (count, tunnel) =
            (packet.count_on_arrival, SampledTunnel::of_input(port, packet.key()));
        self.may_leave_in_pieces = count.packets > 1 || packet.is_fragment();
        if let Some(sflow) = &self.monitor.sflow {
            let choices = sflow.sampler.choose(count.packets, Chance::one_in(sflow.sampling));
            for choice in choices.filter(|_| sflow.queue.admit()) {
                packet.frame.segment_into(choice.segment, &mut self.segment);
                let bytes = self.segment.bytes();
                self.flow_samples.push(FlowSample {
                    pool: choice.pool,
                    header: bytes[..bytes.len().min(sflow.header)].into(),
                    length: bytes.len() as u32,
                    ifindex: port.info.ifindex,
                    vlan_tci: vlan_tci(&self.segment),
                    tunnel,
                    output: SampledOutput::default(),
                });
            }
        }
        if self.monitor.netflow.is_some() {
            let key = packet.key();
            let is_tcp = key.get(Field::IpProto) == protocol::TCP.into();
            let tcp_flags = if is_tcp { key.get(Field::TcpFlags) as u8 } else { 0 };
            self.flow_record = FlowKey::new(key, self.in_port).map(|key| FlowRecord {
                key,
                output: FlowOutput::Dropped,
                count,
                tcp_flags,
                first: self.now,
                last: self.now,
            });
        }
        self.sample_for_ipfix(packet.frame, None, tunnel);
    }

    /// Samples a frame that is received, or that is sent to `out_port`.
    fn sample_for_ipfix(
        &mut self,
        frame: &Frame,
        out_port: Option<PortNo>,
        tunnel: Option<SampledTunnel>,
    ) {
        let Some(ipfix) = &self.monitor.ipfix else { return };
        let (settings, in_port, time) = (&ipfix.settings, self.in_port, self.now);
        let direction = match out_port {
            None if settings.samples_input => SampleDirection::Ingress,
            Some(_) if settings.samples_output => SampleDirection::Egress,
            _ => return,
        };
        let (domain, point) = (settings.obs_domain_id, settings.obs_point_id);
        let observe = || Observation { domain, point, direction, in_port, out_port, tunnel, time };
        let (chance, mut segment) =
            (Chance::one_in(settings.sampling), std::mem::take(&mut self.segment));
        for sample in take_samples(&ipfix.input, chance, frame, &mut segment, observe) {
            self.hold(&ipfix.input, sample);
        }
        self.segment = segment;
    }

    fn hold(&mut self, input: &'a IpfixInput, sample: IpfixSample) {
        if self.ipfix_samples.len() < MAX_HELD_SAMPLES {
            self.ipfix_samples.push((input, sample));
        } else {
            self.must_wake |= input.queue.push(sample);
        }
    }

    fn note_output(&mut self, port: &Port, tunnel: Option<&TunnelHeader>, frame: &Frame) {
        let (number, tunnel) = (port.number(), tunnel.and_then(SampledTunnel::of_output));
        let is_same_port = self.last_port.replace(number) == Some(number);
        self.output.count += u32::from(!(is_same_port && self.may_leave_in_pieces));
        if let Some(record) = &mut self.flow_record {
            record.output =
                if self.output.count == 1 { FlowOutput::Port(number) } else { FlowOutput::Several };
        }
        if !self.flow_samples.is_empty() {
            self.output = SampledOutput {
                count: self.output.count,
                ifindex: port.info.ifindex,
                vlan_tci: vlan_tci(frame),
                tunnel,
                labels: mpls_labels(frame),
            };
        }
        self.sample_for_ipfix(frame, Some(number), tunnel);
    }

    /// Passes what was noted to the exporters, and returns the buffer.
    fn finish(mut self) -> Frame {
        if let Some(sflow) = &self.monitor.sflow {
            for sample in self.flow_samples {
                self.must_wake |=
                    sflow.queue.push(FlowSample { output: self.output.clone(), ..sample });
            }
        }
        if let (Some(table), Some(record)) = (&self.monitor.netflow, self.flow_record) {
            self.must_wake |= table.add(record);
        }
        for (input, sample) in self.ipfix_samples {
            self.must_wake |=
                input.queue.push(IpfixSample { is_dropped: self.output.count == 0, ..sample });
        }
        if self.must_wake {
            self.egress.errand(ControlTask(Task::WakeExporters));
        }
        self.segment
    }
}

impl Egress for Observer<'_> {
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        self.note_output(port, None, frame);
        self.egress.transmit(port, metadata, frame);
    }

    fn transmit_tunnelled(&mut self, port: &Port, header: &TunnelHeader, frame: &Frame) {
        self.note_output(port, Some(header), frame);
        self.egress.transmit_tunnelled(port, header, frame);
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.egress.packet_in(packet);
    }

    fn errand(&mut self, task: ControlTask) {
        match task.0 {
            Task::Sample { collector_set, sample } => {
                if let Some(input) = self.monitor.collector_sets.get(&collector_set) {
                    self.hold(input, *sample);
                }
                return;
            }
            // After a `learn` action, frames are sent as tasks.
            Task::Transmit { port, ref frame, .. } => {
                if let Some(port) = self.pipeline.port(port) {
                    self.note_output(port, None, frame);
                }
            }
            Task::TransmitTunnelled { port, ref header, ref frame } => {
                if let Some(port) = self.pipeline.port(port) {
                    self.note_output(port, Some(header), frame);
                }
            }
            _ => {}
        }
        self.egress.errand(task);
    }
}
