//! The flows and packets of one seed, which every trial of that seed sends.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use switch::Time;

use super::network::Network;
use crate::experiments::flows::{MAX_FLOWS, WARM_UP, numbered_flow};
use crate::host::{Flow, ScheduledFrame};

/// The most packets in one trial. So many take about 400 MB.
const MAX_PACKETS: usize = 20_000_000;
/// The most switches on the paths of all packets together.
const MAX_LOOKUPS: usize = 100_000_000;
/// The most rules that all tables together may need at one time.
const MAX_RULES: usize = 900_000;
const WAY_OUT: &str = "lower --duration, or use less traffic";

/// Collects flows and packets, in any order.
#[derive(Default)]
pub(super) struct WorkloadBuilder {
    flows: Vec<Flow>,
    packets: Vec<ScheduledFrame>,
}

impl WorkloadBuilder {
    /// Adds a flow with a five-tuple of its own, and returns its index.
    pub(super) fn add_flow(&mut self, hosts: [usize; 2]) -> Result<u32> {
        let index = self.flows.len();
        ensure!(index < MAX_FLOWS, "the traffic has over {MAX_FLOWS} flows: {WAY_OUT}");
        self.flows.push(Flow { frames: 0, ..numbered_flow(index, hosts, Duration::ZERO) });
        Ok(index as u32)
    }

    /// `time` is counted from the end of the warm-up.
    pub(super) fn add_packet(&mut self, flow: u32, time: Duration, size: u16) -> Result<()> {
        ensure!(
            self.packets.len() < MAX_PACKETS,
            "the traffic has over {MAX_PACKETS} packets: {WAY_OUT}"
        );
        self.packets.push(ScheduledFrame { time: Time::ZERO + WARM_UP + time, flow, size });
        Ok(())
    }

    /// Returns a copy in which `change` has replaced the two hosts of each flow.
    pub(super) fn with_hosts(&self, change: impl Fn([usize; 2]) -> [usize; 2]) -> Self {
        let flows = self.flows.iter().map(|flow| Flow { hosts: change(flow.hosts), ..*flow });
        Self { flows: flows.collect(), packets: self.packets.clone() }
    }

    pub(super) fn finish(self, network: &Network, idle_timeout: Duration) -> Result<Workload> {
        let Self { flows, mut packets } = self;
        ensure!(!packets.is_empty(), "the traffic has no packet: raise --duration or --rate");
        packets.sort_by_key(|packet| packet.time);
        let mut first_packets = vec![0; flows.len() + 1];
        for packet in &packets {
            first_packets[packet.flow as usize + 1] += 1;
        }
        let (mut hops, mut first_hops, mut lookups) = (Vec::new(), vec![0], 0);
        for (index, flow) in flows.iter().enumerate() {
            hops.extend(network.path(flow.hosts, flow.ports).map(|switch| switch as u16));
            lookups += (hops.len() - first_hops[index]) * first_packets[index + 1];
            ensure!(
                lookups <= MAX_LOOKUPS,
                "the packets would cross switches over {MAX_LOOKUPS} times in all: {WAY_OUT}"
            );
            first_hops.push(hops.len());
            first_packets[index + 1] += first_packets[index];
        }
        let packets = packets.into();
        let workload = Workload { flows, packets, idle_timeout, hops, first_hops, first_packets };
        let rules = workload.most_rules_at_once();
        ensure!(
            rules <= MAX_RULES,
            "the traffic needs {rules} rules at once, and the limit for all tables together is \
             {MAX_RULES}: lower --idle-timeout, or use less traffic"
        );
        Ok(workload)
    }
}

pub(super) struct Workload {
    pub(super) flows: Vec<Flow>,
    /// These are in the order of their times, and there is at least one.
    pub(super) packets: Arc<[ScheduledFrame]>,
    pub(super) idle_timeout: Duration,
    /// The switches on each flow's path, flow after flow.
    pub(super) hops: Vec<u16>,
    first_hops: Vec<usize>,
    first_packets: Vec<usize>,
}

/// What happens to a flow, as far as its rules are concerned.
pub(super) enum Event {
    /// The flow sends the packet that has this place in [`Workload::packets_of`].
    Packet { flow: usize, time: Time, place: usize },
    /// The flow has been silent for the idle timeout, so its rules are removed.
    Timeout { flow: usize },
}

impl Workload {
    /// Returns the places of a flow's switches in [`Self::hops`].
    pub(super) fn hops_of(&self, flow: usize) -> Range<usize> {
        self.first_hops[flow]..self.first_hops[flow + 1]
    }

    /// Returns the places of a flow's packets in a list of all packets, flow after flow.
    pub(super) fn packets_of(&self, flow: usize) -> Range<usize> {
        self.first_packets[flow]..self.first_packets[flow + 1]
    }

    /// Returns the time of the last packet.
    pub(super) fn end(&self) -> Time {
        self.packets.last().map_or(Time::ZERO, |packet| packet.time)
    }

    /// Returns the events up to the last packet, in order.
    pub(super) fn events(&self) -> impl Iterator<Item = Event> {
        let mut places = self.first_packets.clone();
        let mut recent_packets = vec![0_u32; self.flows.len()];
        let (mut sent, mut aged) = (0, 0);
        std::iter::from_fn(move || {
            let &ScheduledFrame { time, flow, .. } = self.packets.get(sent)?;
            while self.packets[aged].time + self.idle_timeout <= time {
                let flow = self.packets[aged].flow as usize;
                aged += 1;
                recent_packets[flow] -= 1;
                if recent_packets[flow] == 0 {
                    return Some(Event::Timeout { flow });
                }
            }
            let flow = flow as usize;
            sent += 1;
            recent_packets[flow] += 1;
            places[flow] += 1;
            Some(Event::Packet { flow, time, place: places[flow] - 1 })
        })
    }

    fn most_rules_at_once(&self) -> usize {
        let (mut has_rules, mut rules, mut most) = (vec![false; self.flows.len()], 0, 0);
        for event in self.events() {
            match event {
                Event::Packet { flow, .. } if has_rules[flow] => {}
                Event::Packet { flow, .. } => {
                    has_rules[flow] = true;
                    rules += self.hops_of(flow).len();
                    most = most.max(rules);
                }
                Event::Timeout { flow } => {
                    has_rules[flow] = false;
                    rules -= self.hops_of(flow).len();
                }
            }
        }
        most
    }
}
