//! Frames that are in flight while a link goes down or comes up.

use std::time::Duration;

use controller::App;
use controller::apps::pard::Pard;
use controller::apps::{Aggregator, Forwarding, Fwd, Ifwd, Learning};
use lab::host::Protocol;
use lab::testbed::{Simulation, Testbed};

use crate::{flow, layout, seconds};

const HOSTS: usize = 5;

#[derive(Clone, Copy)]
struct LinkChange {
    link: usize,
    is_up: bool,
}

/// A host sends an ARP request `lead` seconds before a link changes, and sends nothing after that.
/// Returns whether all other hosts can still reach it.
fn stays_reachable(
    app: impl App,
    sender: usize,
    LinkChange { link, is_up }: LinkChange,
    lead: f64,
) -> bool {
    let mut layout = layout(app, "ring,5", (0..HOSTS).chain([sender]));
    layout.switches[sender].control_delay = Duration::from_micros(20);
    for host in (0..HOSTS).filter(|&host| host != sender) {
        layout.flows.push(flow(Protocol::Ping, [host, sender], 1.0, 1, 0.0));
        layout.flows.push(flow(Protocol::Udp, [host, sender], 3.0, 3, 0.1));
    }
    let checked_flows = layout.flows.len();
    layout.flows.push(flow(Protocol::Udp, [sender, HOSTS], 2.0 - lead, 1, 0.0));

    let mut network = Simulation::new(layout).unwrap();
    network.run_until(seconds(0.1));
    network.set_link(link, !is_up);
    network.run_until(seconds(2.0));
    network.set_link(link, is_up);
    network.run_until(seconds(4.0));
    let mut flows =
        network.hosts().flows().iter().zip(network.hosts().outcomes()).take(checked_flows);
    flows.all(|(flow, outcome)| outcome.received >= flow.frames)
}

fn failures<A: App>(app: impl Fn() -> A) -> usize {
    let mut failed = 0;
    for sender in 0..HOSTS {
        for (link, is_up) in [(0, false), (0, true), (1, false)] {
            let change = LinkChange { link, is_up };
            let leads = (-4..20).map(|step| f64::from(step) * 1e-4);
            failed += leads.filter(|&lead| !stays_reachable(app(), sender, change, lead)).count();
        }
    }
    failed
}

#[test]
fn a_frame_in_flight_during_a_link_change_gives_no_app_a_wrong_host_location() {
    let failed = [
        failures(|| Learning::new(0)),
        failures(|| Forwarding::new(0)),
        failures(|| Fwd::new(0)),
        failures(|| Ifwd::new(0)),
        failures(|| Aggregator::new(Some(10..=99), 0)),
        failures(|| Pard::new(Default::default(), 0)),
    ];
    assert_eq!(failed, [0; 6]);
}
