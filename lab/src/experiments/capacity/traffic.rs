//! The three sources of packets: our bursty flows, a flow model, and a trace.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use fastrand::Rng;

use super::network::Network;
use super::recording::Recording;
use super::scenario::{Scenario, Traffic};
use super::workload::{Workload, WorkloadBuilder};
use crate::experiments::arrivals::Bursts;
use crate::settings::{Between, TimeSpan};
use crate::trace::{FlowModel, FlowSample};

pub(super) enum Source {
    /// Flows arrive in bursts, and all have the same number of frames.
    Bursts,
    /// Flows arrive in the same way, but draw their lengths and sizes from the model.
    Model(FlowModel),
    Trace(Recording),
}

/// Returns a random host other than `sender`: one on the same switch with the probability that
/// `local_percent` gives, and otherwise one on another switch.
fn choose_receiver(
    network: &Network,
    sender: usize,
    local_percent: usize,
    random: &mut Rng,
) -> usize {
    let (per_switch, all) = (network.hosts_per_switch, network.hosts());
    let first = sender - sender % per_switch;
    if per_switch == all || (per_switch > 1 && random.usize(..100) < local_percent) {
        first + (sender - first + random.usize(1..per_switch)) % per_switch
    } else {
        (first + random.usize(per_switch..all)) % all
    }
}

/// Each edge switch has bursts of its own, so the tables do not reach their peaks at the same time.
fn generate(
    traffic: &Traffic,
    network: &Network,
    seed: u64,
    draw: impl Fn(&mut Rng) -> FlowSample,
) -> Result<WorkloadBuilder> {
    let (mut builder, mut seeds, end) =
        (WorkloadBuilder::default(), Rng::with_seed(seed), traffic.duration());
    let &Traffic { rate, burst, lull, local_percent, .. } = traffic;
    let bursts = Bursts { rate, burst, lull };
    let Between { low: TimeSpan(shortest), high: TimeSpan(longest) } = traffic.interval;
    for switch in network.topology.edge_nodes() {
        let mut random = seeds.fork();
        for start in bursts.arrivals(0.0..end.as_secs_f64(), seeds.fork()) {
            let sender = random.usize(network.hosts_on(switch));
            let receiver = choose_receiver(network, sender, local_percent.0, &mut random);
            let flow = builder.add_flow([sender, receiver])?;
            let interval = shortest.mul_f64(longest.div_duration_f64(shortest).powf(random.f64()));
            let FlowSample { packets, bytes } = draw(&mut random);
            let first = Some(Duration::from_secs_f64(start));
            let times = std::iter::successors(first, |&time| Some(time + interval));
            for time in times.take(packets as usize).take_while(|&time| time <= end) {
                builder.add_packet(flow, time, (bytes / packets) as u16)?;
            }
        }
    }
    Ok(builder)
}

impl Source {
    pub(super) fn open(traffic: &Traffic) -> Result<Self> {
        Ok(match (&traffic.trace, &traffic.flow_model) {
            (Some(name), _) => Self::Trace(Recording::read(name, traffic)?),
            (_, Some(name)) => Self::Model(FlowModel::open(Path::new(name), None)?),
            (None, None) => Self::Bursts,
        })
    }

    /// Returns what the user should know about this source.
    pub(super) fn notes(&self) -> Vec<String> {
        match self {
            Self::Bursts => Vec::new(),
            Self::Model(model) => vec![format!(
                "The mean flow of the model {} has {:.1} packets. Flows are cut off at the end of \
                 the run, so the long ones send only a part of theirs.",
                model.name(),
                model.mean_length()
            )],
            Self::Trace(recording) => recording.notes.clone(),
        }
    }

    pub(super) fn workload(
        &self,
        scenario: &Scenario,
        network: &Network,
        seed: u64,
    ) -> Result<Workload> {
        let traffic = &scenario.traffic;
        let builder = match self {
            Self::Bursts => {
                let packets = traffic.frames.0 as u64;
                let bytes = packets * traffic.size.0 as u64;
                generate(traffic, network, seed, |_| FlowSample { packets, bytes })?
            }
            Self::Model(model) => generate(traffic, network, seed, |random| model.sample(random))?,
            Self::Trace(recording) => recording.place(network, seed),
        };
        builder.finish(network, Duration::from_secs(scenario.idle_timeout.0 as u64))
    }
}
