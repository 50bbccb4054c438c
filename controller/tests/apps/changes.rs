//! Frames that are under way while the links change.

use std::time::Duration;

use controller::App;
use controller::apps::pard::Pard;
use controller::apps::{Aggregator, Forwarding, Fwd, Ifwd, Learning};
use lab::host::Protocol;
use lab::testbed::{Simulation, Testbed};

use crate::{flow, layout, seconds};

const HOSTS: usize = 5;

/// A host asks for another's address just before a link changes, and never speaks again. Says
/// whether all can still reach it.
fn is_reached(app: impl App, speaker: usize, link: usize, is_up: bool, lead: f64) -> bool {
    let mut layout = layout(app, "ring,5", (0..HOSTS).chain([speaker]));
    layout.switches[speaker].control_delay = Duration::from_micros(20);
    for host in (0..HOSTS).filter(|&host| host != speaker) {
        layout.flows.push(flow(Protocol::Ping, [host, speaker], 1.0, 1, 0.0));
        layout.flows.push(flow(Protocol::Udp, [host, speaker], 3.0, 3, 0.1));
    }
    let settled = layout.flows.len();
    layout.flows.push(flow(Protocol::Udp, [speaker, HOSTS], 2.0 - lead, 1, 0.0));

    let mut network = Simulation::new(layout).unwrap();
    network.run_until(seconds(0.1));
    network.set_link(link, !is_up);
    network.run_until(seconds(2.0));
    network.set_link(link, is_up);
    network.run_until(seconds(4.0));
    let mut flows = network.hosts().flows().iter().zip(network.hosts().outcomes()).take(settled);
    flows.all(|(flow, outcome)| outcome.received >= flow.frames)
}

fn misleading_moments<A: App>(app: impl Fn() -> A) -> usize {
    let mut misled = 0;
    for speaker in 0..HOSTS {
        for (link, is_up) in [(0, false), (0, true), (1, false)] {
            let leads = (-4..20).map(|step| f64::from(step) * 1e-4);
            misled += leads.filter(|&lead| !is_reached(app(), speaker, link, is_up, lead)).count();
        }
    }
    misled
}

#[test]
fn a_frame_that_a_change_overtakes_misleads_no_app() {
    let misled = [
        misleading_moments(|| Learning::new(0)),
        misleading_moments(|| Forwarding::new(0)),
        misleading_moments(|| Fwd::new(0)),
        misleading_moments(|| Ifwd::new(0)),
        misleading_moments(|| Aggregator::new(Some(10..=99), 0)),
        misleading_moments(|| Pard::new(Default::default(), 0)),
    ];
    assert_eq!(misled, [0; 6]);
}
