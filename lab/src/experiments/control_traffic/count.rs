//! Counting the real messages of one new flow: an ARP exchange and a ping.

use std::time::Duration;

use crate::testbed::{Simulation, Testbed};
use crate::topology::Topology;
use anyhow::{Result, ensure};
use controller::app::{Fwd, Ifwd};
use ofagent::controller::Kind;
use switch::{Count, FlowFilter, FlowInfo};

use super::model::{Behaviour, Messages};
use crate::experiments::equipment::{Equipment, WARM_UP, ping};
use crate::experiments::findings::{Cell, row};
use crate::experiments::topologies::{self, LinkSource};
use crate::settings::TimeSpan;

pub(super) struct Counted {
    pub(super) messages: Messages,
    /// Of those messages, with the frames in them, but without TCP's headers.
    pub(super) bytes: u64,
    /// The switches on a shortest path.
    pub(super) path: usize,
    /// Those of the receiver's switch.
    pub(super) rules: Vec<FlowInfo>,
    /// The model's, for that path.
    pub(super) bounds: [Messages; 2],
}

fn tally(network: &mut dyn Testbed) -> [Count; 5] {
    let traffic = network.traffic(0);
    [
        traffic.up.of(Kind::PacketIn),
        traffic.down.of(Kind::PacketOut),
        traffic.down.of(Kind::FlowMod),
        traffic.down.of(Kind::BarrierRequest),
        traffic.up.of(Kind::BarrierReply),
    ]
}

/// A flow between hosts on two nodes, which may be the same.
pub(super) fn count(
    topology: &Topology,
    behaviour: Behaviour,
    nodes: [usize; 2],
) -> Result<Counted> {
    // So quick that even on the longest path ARP does not ask twice.
    let equipment = Equipment {
        controller_service: TimeSpan::default(),
        control_delay: TimeSpan::micros(20),
        ..Equipment::default()
    };
    let (mut layout, settings) = topologies::lay_out(topology, &equipment, LinkSource::Equipment);
    let controller = match behaviour {
        Behaviour::Fwd => equipment.controller(Fwd::new(0), settings, false),
        Behaviour::Ifwd => equipment.controller(Ifwd::new(0), settings, false),
    };
    layout.add_controller(controller, None);
    let hosts = nodes.map(|node| layout.add_host(node, equipment.link()));
    layout.flows.push(ping(hosts, Duration::ZERO, 1, Duration::ZERO));
    let network: &mut dyn Testbed = &mut Simulation::new(layout)?;
    let [before, after] = [WARM_UP / 2, WARM_UP * 3].map(|time| {
        network.run_until(time);
        tally(network)
    });
    ensure!(network.hosts().outcomes()[0].received == 1, "under {behaviour}, a ping got no answer");
    let mut rules = Vec::new();
    network.with_switch(nodes[1], &mut |switch, now| {
        switch.flows(&FlowFilter::default(), now, |rule| {
            rules.extend((!rule.matcher.is_any()).then_some(rule))
        })
    });
    let path = topology.hops_from(nodes[0])[nodes[1]] + 1;
    Ok(Counted {
        messages: Messages(std::array::from_fn(|kind| {
            (after[kind].packets - before[kind].packets) as f64
        })),
        bytes: after.iter().zip(before).map(|(after, before)| after.bytes - before.bytes).sum(),
        path,
        rules,
        bounds: behaviour.bounds(topology, path as f64),
    })
}

impl Counted {
    /// The names of [`cells`](Self::cells).
    pub(super) const COLUMNS: &str =
        "path lower_bound messages upper_bound within_bounds lower_kb kb upper_kb openflow_bytes";

    pub(super) fn cells(&self) -> Vec<Cell> {
        let (counted, [lower, upper]) = (self.messages, self.bounds);
        row![
            self.path,
            lower.total(),
            counted.total(),
            upper.total(),
            counted.is_within(self.bounds),
            lower.kilobytes(),
            counted.kilobytes(),
            upper.kilobytes(),
            self.bytes
        ]
    }
}
