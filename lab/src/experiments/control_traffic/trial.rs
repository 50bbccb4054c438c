//! One trial, which counts the OpenFlow messages that an ARP exchange and one ping cause.

use std::time::Duration;

use anyhow::{Result, ensure};
use controller::apps::{Fwd, Ifwd};
use ofagent::controller::MessageType;
use serde::{Deserialize, Serialize};
use switch::{Count, FlowFilter, FlowInfo};

use super::model::{Bounds, Messages, OnosApp};
use crate::experiments::equipment::Equipment;
use crate::experiments::flows::{WARM_UP, ping};
use crate::experiments::topologies::{self, LinkSource};
use crate::results::{Cell, row};
use crate::settings::TimeSpan;
use crate::testbed::{RunMode, Simulation, Testbed};
use crate::topology::Topology;

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) messages: Messages,
    /// The size of those messages. It includes the frames in them, but no TCP headers.
    bytes: u64,
    /// The number of switches on a shortest path.
    path: usize,
    /// The number of the flow's rules in the receiver's switch.
    pub(super) rule_count: usize,
    /// Those rules. A shard does not store them.
    #[serde(skip)]
    pub(super) rules: Vec<FlowInfo>,
    /// The model's bounds for that path.
    pub(super) bounds: Bounds,
}

/// Returns the controller's counters, in the order of [`Messages`].
fn message_counts(network: &mut dyn Testbed) -> [Count; 5] {
    let traffic = network.traffic(0);
    [
        traffic.up.of(MessageType::PacketIn),
        traffic.down.of(MessageType::PacketOut),
        traffic.down.of(MessageType::FlowMod),
        traffic.down.of(MessageType::BarrierRequest),
        traffic.up.of(MessageType::BarrierReply),
    ]
}

impl Trial {
    /// The column names for [`Self::cells`].
    pub(super) const COLUMNS: &str =
        "path lower_bound messages upper_bound within_bounds lower_kb kb upper_kb openflow_bytes";

    /// Sends a ping between hosts on two nodes, which may be the same node.
    pub(super) fn run(topology: &Topology, app: OnosApp, nodes: [usize; 2]) -> Result<Self> {
        // The controller is so fast that the ARP request is not repeated, even on the longest path.
        let equipment = Equipment {
            controller_service: TimeSpan::default(),
            control_delay: TimeSpan::micros(20),
            ..Equipment::default()
        };
        let (mut layout, settings) =
            topologies::to_layout(topology, &equipment, LinkSource::Equipment);
        let controller = match app {
            OnosApp::Fwd => equipment.controller(Fwd::new(0), settings, RunMode::Simulated),
            OnosApp::Ifwd => equipment.controller(Ifwd::new(0), settings, RunMode::Simulated),
        };
        layout.add_controller(controller, None);
        let hosts = nodes.map(|node| layout.add_host(node, equipment.link()));
        layout.flows.push(ping(hosts, Duration::ZERO, 1, Duration::ZERO));
        let network: &mut dyn Testbed = &mut Simulation::new(layout)?;
        network.run_until(WARM_UP / 2);
        let before = message_counts(network);
        network.run_until(WARM_UP * 3);
        let after = message_counts(network);
        ensure!(network.hosts().outcomes()[0].received == 1, "under {app}, a ping got no answer");
        let ([from, to], mut rules) = (nodes, Vec::new());
        network.with_switch(to, &mut |switch, now| {
            switch.flows(&FlowFilter::default(), now, |rule| {
                if !rule.matcher.is_any() {
                    rules.push(rule);
                }
            })
        });
        let path = topology.hops_from(from)[to] + 1;
        Ok(Self {
            messages: Messages(std::array::from_fn(|kind| {
                (after[kind].packets - before[kind].packets) as f64
            })),
            bytes: after.iter().zip(before).map(|(after, before)| after.bytes - before.bytes).sum(),
            path,
            rule_count: rules.len(),
            rules,
            bounds: app.bounds(topology, path as f64),
        })
    }

    pub(super) fn is_within_bounds(&self) -> bool {
        self.bounds.contain(self.messages)
    }

    pub(super) fn cells(&self) -> Vec<Cell> {
        let Bounds { lower, upper } = self.bounds;
        row![
            self.path,
            lower.total(),
            self.messages.total(),
            upper.total(),
            self.is_within_bounds(),
            lower.kilobytes(),
            self.messages.kilobytes(),
            upper.kilobytes(),
            self.bytes
        ]
    }
}
