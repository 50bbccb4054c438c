//! Tests of the apps in simulated networks, in which the controller discovers the links with LLDP.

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

/// Returns a network with one controller, and a host on each switch that `hosts` lists.
fn layout(app: impl App, shape: &str, hosts: impl IntoIterator<Item = usize>) -> Layout {
    let (mut layout, topology) = (Layout::default(), shape.parse::<Topology>().unwrap());
    let controller =
        layout.add_controller(Process::new(Controller::new(app, Settings::default())), None);
    for node in 0..topology.names().len() {
        let switch = layout.add_switch(controller);
        layout.switches[switch].control_delay =
            Duration::from_micros(100 + 170 * (node as u64 % 3));
    }
    for &link in topology.links() {
        layout.add_link(link, Default::default());
    }
    for switch in hosts {
        layout.add_host(switch, Default::default());
    }
    layout
}

fn flow(protocol: Protocol, hosts: [usize; 2], start: f64, frames: u32, interval: f64) -> Flow {
    let mut flow = Flow::default();
    (flow.protocol, flow.hosts, flow.start, flow.frames, flow.interval) =
        (protocol, hosts, seconds(start), frames, seconds(interval));
    flow
}

/// All hosts of a ring ping each other four times: at the start, with a link down, with it up
/// again, and after a switch has lost its connection and its rules.
fn survives_failures(app: impl App, buffers: u32) {
    let mut layout = layout(app, "ring,6", 0..6);
    for switch in &mut layout.switches {
        switch.buffers = buffers;
    }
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
    assert!(network.take_capture().len() < 200, "a frame is in a forwarding loop");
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
