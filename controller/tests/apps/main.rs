//! The apps in simulated networks, whose links they have to discover.

mod aggregate;
mod changes;
mod onos;
mod pard;

use std::time::Duration;

use controller::apps::{Aggregator, Forwarding, Fwd, Hub, Ifwd, Learning};
use controller::runtime::Process;
use controller::{App, Controller, Settings};
use lab::host::{Flow, Protocol};
use lab::testbed::{Layout, Simulation, Testbed};
use lab::topology::Topology;

fn seconds(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

/// A network under one controller, with hosts on these switches.
fn layout(app: impl App, shape: &str, hosts: impl IntoIterator<Item = usize>) -> Layout {
    let (mut layout, topology) = (Layout::default(), shape.parse::<Topology>().unwrap());
    let controller =
        layout.add_controller(Process::new(Controller::new(app, Settings::default())), None);
    for node in 0..topology.names().len() {
        let switch = layout.add_switch(controller);
        layout.switches[switch].control_delay =
            Duration::from_micros(100 + 170 * (node as u64 % 3));
    }
    topology.links().iter().for_each(|&link| _ = layout.add_link(link, Default::default()));
    hosts.into_iter().for_each(|switch| _ = layout.add_host(switch, Default::default()));
    layout
}

fn flow(protocol: Protocol, hosts: [usize; 2], start: f64, frames: u32, interval: f64) -> Flow {
    let mut flow = Flow::default();
    (flow.protocol, flow.hosts, flow.start, flow.frames, flow.interval) =
        (protocol, hosts, seconds(start), frames, seconds(interval));
    flow
}

/// All ping all, in a ring: whole, with a link down, with it up again, and with a switch that has
/// lost its connection and its rules.
fn survives_failures(app: impl App, buffers: u32) {
    let mut layout = layout(app, "ring,6", 0..6);
    layout.switches.iter_mut().for_each(|switch| switch.buffers = buffers);
    for start in [1.0, 3.0, 5.0, 8.0] {
        let pairs = (0..36).map(|pair| [pair / 6, pair % 6]).filter(|[a, b]| a != b);
        layout.flows.extend(pairs.map(|hosts| flow(Protocol::Ping, hosts, start, 3, 0.2)));
    }
    let mut network = Simulation::new(layout).unwrap();
    for (time, is_up) in [(2.0, false), (4.0, true)] {
        network.run_until(seconds(time));
        network.set_link(0, is_up);
    }
    network.run_until(seconds(6.0));
    network.disconnect_switch(2);
    network.run_until(seconds(10.0));
    for (flow, outcome) in network.hosts().flows().iter().zip(network.hosts().outcomes()) {
        assert!(outcome.received >= 3 && outcome.altered == 0, "{flow:?}: {outcome:?}");
    }
    network.take_capture();
    network.run_until(seconds(11.0));
    assert!(network.take_capture().len() < 200, "a frame is going round in circles");
}

#[test]
fn every_app_keeps_a_ring_connected_through_failures() {
    for buffers in [0, 1024] {
        survives_failures(Hub::default(), buffers);
        survives_failures(Learning::new(0), buffers);
        survives_failures(Forwarding::new(0), buffers);
        survives_failures(Fwd::new(0), buffers);
        survives_failures(Ifwd::new(0), buffers);
        survives_failures(Aggregator::new(Some(10..=99), 0), buffers);
        survives_failures(controller::apps::pard::Pard::new(Default::default(), 0), buffers);
    }
}
