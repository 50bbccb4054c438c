//! Generates the flows of a scenario.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::scenario::Scenario;
use crate::experiments::arrivals::Bursts;
use crate::experiments::flows::numbered_flow;
use crate::experiments::warnings::Warnings;
use crate::host::{Flow, Protocol};
use crate::settings::{Between, TimeSpan};

/// Returns the indices of the hosts on a switch.
fn hosts_on(scenario: &Scenario, name: Option<&String>) -> Range<usize> {
    let switch = scenario.switch_index(name).unwrap_or_default();
    let first: usize = scenario.switches[..switch].iter().map(|switch| switch.hosts()).sum();
    first..first + scenario.switches[switch].hosts()
}

/// Returns the flows of a scenario. They depend only on its traffic, its hosts and the seed, so
/// every response to a full table gets the same flows.
pub(super) fn flows(scenario: &Scenario, seed: u64) -> Vec<Flow> {
    let (mut seeds, mut flows) = (Rng::with_seed(seed), Vec::new());
    for traffic in &scenario.traffic {
        let senders = hosts_on(scenario, traffic.from.as_ref());
        let receivers = hosts_on(scenario, traffic.to.as_ref());
        let Between { low: TimeSpan(shortest), high: TimeSpan(longest) } = traffic.interval;
        let mut random = seeds.fork();
        let bursts = Bursts { rate: traffic.rate, burst: traffic.burst, lull: traffic.lull };
        let seconds = traffic.start.0.as_secs_f64()..scenario.end_of(traffic).as_secs_f64();
        for start in bursts.arrivals(seconds, seeds.fork()) {
            let start = Duration::from_secs_f64(start);
            let sender = random.usize(senders.clone());
            let receiver = std::iter::repeat_with(|| random.usize(receivers.clone()))
                .find(|&host| host != sender)
                .unwrap_or(sender);
            let interval = shortest.mul_f64(longest.div_duration_f64(shortest).powf(random.f64()));
            // No frame is sent after the end of the run, so a frame that does not arrive was lost.
            let intervals_left =
                scenario.duration.0.saturating_sub(start).div_duration_f64(interval) as u32;
            flows.push(Flow {
                interval,
                frames: (traffic.frames.0 as u32).min(intervals_left.saturating_add(1)),
                protocol: traffic.protocol,
                size: traffic.size.0 as u16,
                first_size: traffic.first_size.map(|size| size.0 as u16),
                dscp: traffic.dscp.0 as u8,
                ..numbered_flow(flows.len(), [sender, receiver], start)
            });
        }
    }
    flows
}

/// Names the keys of each `[[traffic]]` that are ignored, or not applied as they are written.
pub(super) fn warn(scenario: &Scenario, has_sweep: bool, warnings: &mut Warnings) {
    let duration = scenario.duration;
    for (index, traffic) in scenario.traffic.iter().enumerate() {
        let key = |name: &str| format!("traffic[{index}].{name}");
        if traffic.start >= duration && scenario.has_default_traffic() {
            continue;
        } else if traffic.start >= duration {
            warnings.add(format!(
                "{}: no flow starts, because the run ends at {duration}",
                key("start")
            ));
        } else if traffic.end.is_some_and(|end| end > duration) && !scenario.has_default_traffic() {
            warnings.add(format!("{}: cut to {duration}, at which the run ends", key("end")));
        }
        let min_size = traffic.protocol.min_frame_length();
        for (name, size) in [("size", Some(traffic.size)), ("first_size", traffic.first_size)] {
            if size.is_some_and(|size| size.0 < min_size) {
                warnings.add(format!(
                    "{}: raised to {min_size}, which the headers and the measurements need",
                    key(name)
                ));
            }
        }
        // The sweep gives the first traffic other rates.
        if traffic.rate.low == traffic.rate.high && !(has_sweep && index == 0) {
            warnings.if_chosen(
                &[&key("burst"), &key("lull")],
                "there are no bursts, because the rate is one number and not a range",
            );
        }
        if traffic.frames.0 == 1 {
            warnings.if_chosen(&[&key("interval")], "ignored, because a flow has only one frame");
        }
        if traffic.protocol == Protocol::Ping {
            warnings.add(format!(
                "{}: pings have no ports, so all those between two hosts share one rule in each \
                 direction, and flows_delayed does not count them",
                key("protocol")
            ));
        }
    }
}
