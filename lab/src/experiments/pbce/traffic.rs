//! Bursty flows: Poisson arrivals, at a rate that changes at random moments.

use std::time::Duration;

use crate::host::Flow;
use fastrand::Rng;

use super::scenario::{Scenario, Traffic};
use crate::experiments::equipment::distinct_flow;
use crate::settings::Between;

fn exponential(random: &mut Rng, mean: f64) -> f64 {
    -mean * (1.0 - random.f64()).ln()
}

/// The seconds at which flows start.
fn arrivals(traffic: &Traffic, end: f64, random: &mut Rng) -> Vec<f64> {
    let (Between(low, high), mut times) = (traffic.rate, Vec::new());
    let (mut now, mut is_burst) = (traffic.start.0.as_secs_f64(), false);
    while now < end {
        let (rate, length) = if is_burst {
            (low.0 + random.f64() * (high.0 - low.0), traffic.burst)
        } else {
            (low.0, traffic.lull)
        };
        let change = end.min(now + exponential(random, length.0.as_secs_f64()));
        let gaps = std::iter::repeat_with(|| {
            now += exponential(random, rate.recip());
            now
        });
        times.extend(gaps.take_while(|&time| time < change));
        (now, is_burst) = (change, !is_burst);
    }
    times
}

/// The same for the same scenario and seed, whatever is done about full tables.
pub(super) fn flows(scenario: &Scenario, seed: u64) -> Vec<Flow> {
    let (mut seeds, mut flows) = (Rng::with_seed(seed), Vec::new());
    for traffic in &scenario.traffic {
        let [senders, receivers] = [&traffic.from, &traffic.to].map(|name| {
            let switch = scenario.find(name.as_ref()).unwrap_or_default();
            let first: usize =
                scenario.switches[..switch].iter().map(|switch| switch.hosts()).sum();
            first..first + scenario.switches[switch].hosts()
        });
        let (mut random, end) = (
            seeds.fork(),
            traffic.end.map_or(scenario.duration.0, |end| end.0.min(scenario.duration.0)),
        );
        for start in arrivals(traffic, end.as_secs_f64(), &mut seeds.fork())
            .into_iter()
            .map(Duration::from_secs_f64)
        {
            let sender = random.usize(senders.clone());
            let receiver = std::iter::repeat_with(|| random.usize(receivers.clone()))
                .find(|&host| host != sender)
                .unwrap_or(sender);
            let (mut flow, Between(shortest, longest)) =
                (distinct_flow(flows.len(), [sender, receiver], start), traffic.interval);
            flow.interval =
                shortest.0.mul_f64(longest.0.div_duration_f64(shortest.0).powf(random.f64()));
            // No frame is sent after the end, so that all can be accounted for.
            let fitting =
                scenario.duration.0.saturating_sub(start).div_duration_f64(flow.interval) as u32;
            flow.frames = (traffic.frames.0 as u32).min(fitting.saturating_add(1));
            (flow.protocol, flow.size, flow.dscp) =
                (traffic.protocol, traffic.size.0 as u16, traffic.dscp.0 as u8);
            flows.push(flow);
        }
    }
    flows
}
