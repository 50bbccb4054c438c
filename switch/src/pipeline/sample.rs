//! `NXAST_SAMPLE`, and making IPFIX samples of a frame.

use std::ops::ControlFlow::Continue;

use super::context::{Context, LOOKUP_COST, Outcome};
use crate::control_task::Task;
use crate::frame::Packet;
use crate::monitoring::{Chance, IpfixInput, IpfixSample, Observation, SampledTunnel};
use crate::tunnel::TunnelHeader;
use crate::{ControlTask, Frame, Sample, SampleDirection};

/// Gives each segment of `frame` its chance, and returns the samples. `observe` is called only for
/// those. `segment` is a spare buffer.
pub(super) fn take_samples(
    input: &IpfixInput,
    chance: Chance,
    frame: &Frame,
    segment: &mut Frame,
    observe: impl Fn() -> Observation,
) -> impl Iterator<Item = IpfixSample> {
    let choices = input.sampler.choose(frame.count().packets, chance);
    choices.filter(|_| input.queue.admit()).filter_map(move |choice| {
        let mut observation = observe();
        observation.tunnel.take_if(|_| !input.reports_tunnels);
        frame.segment_into(choice.segment, segment);
        let (key, length) = (segment.key()?, segment.len() as u64);
        Some(IpfixSample {
            observation,
            key,
            length,
            weight: choice.weight.into(),
            is_dropped: false,
        })
    })
}

/// The samples leave as tasks, which `monitored` holds until it knows the packet's fate.
pub(super) fn execute(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    action: &Sample,
) -> Outcome {
    context.charge_work(LOOKUP_COST)?;
    sample(context, packet, action);
    Continue(())
}

fn sample(context: &mut Context<'_>, packet: &mut Packet<'_>, action: &Sample) {
    let (pipeline, collector_set) = (context.pipeline, action.collector_set_id);
    let monitor = pipeline.monitor.as_ref();
    let Some(input) = monitor.and_then(|monitor| monitor.collector_sets.get(&collector_set)) else {
        return context.trace_remark("the bridge has no Flow_Sample_Collector_Set with this id");
    };
    let (in_port, time) = (packet.in_port(), context.now);
    let out_port = action.sampling_port.filter(|&port| port != in_port);
    let Some(port) =
        out_port.map_or(Some(pipeline.port(in_port)), |to| pipeline.port(to).map(Some))
    else {
        return context.trace_remark("the sampling port does not exist");
    };
    if context.is_tracing() {
        let Sample { probability, obs_domain_id, obs_point_id, .. } = action;
        return context.trace_datapath(packet, || {
            // Open vSwitch gives the sampling port's number in the datapath, which is not known here.
            let port = if action.sampling_port.is_none() { ",output_port=4294967295" } else { "" };
            let report = format!(
                "userspace(pid=0,flow_sample(probability={probability},\
                 collector_set_id={collector_set},obs_domain_id={obs_domain_id},\
                 obs_point_id={obs_point_id}{port}))"
            );
            match *probability {
                u16::MAX => report,
                share => {
                    format!("sample(sample={:.1}%,actions({report}))", f64::from(share) / 655.35)
                }
            }
        });
    }
    let (inferred, tunnel) = match out_port {
        Some(_) => (
            SampleDirection::Egress,
            (port.and_then(|port| port.netdev.tunnel_settings()))
                .and_then(|tunnel| TunnelHeader::new(tunnel, packet.key(), &pipeline.tlv_table))
                .and_then(|header| SampledTunnel::of_output(&header)),
        ),
        None => (
            SampleDirection::Ingress,
            port.and_then(|port| SampledTunnel::of_input(port, packet.key())),
        ),
    };
    let observe = || Observation {
        domain: action.obs_domain_id,
        point: action.obs_point_id,
        direction: action.direction.unwrap_or(inferred),
        in_port,
        out_port,
        tunnel,
        time,
    };
    let chance = Chance { chosen: action.probability.into(), among: u16::MAX.into() };
    let mut segment = context.scratch.take();
    for sample in take_samples(input, chance, packet.frame, &mut segment, observe) {
        context.egress.errand(ControlTask(Task::Sample { collector_set, sample: sample.into() }));
    }
    context.scratch.put_back(segment);
}
