//! Random flows that start and end, with flow aggregation and without.

use std::collections::BTreeMap;

use controller::Controller;
use controller::apps::Aggregator;
use lab::host::Protocol;
use lab::testbed::{Captured, Node, Simulation, Testbed};
use switch::TableId;

use crate::{flow, layout, seconds};

const SWITCHES: usize = 12;

#[derive(Default)]
struct Run {
    /// The links that each frame crossed. The key is the frame's trailer, which identifies it.
    paths: BTreeMap<Vec<u8>, Vec<(Node, Node)>>,
    most_rules: usize,
    most_tags: usize,
}

fn run(seed: u64, tags: Option<std::ops::RangeInclusive<u16>>) -> Run {
    let (mut random, mut run) = (fastrand::Rng::with_seed(seed), Run::default());
    let shape = ["ring,12", "line,12", "ring-of-trees,4,3,1"][seed as usize % 3];
    let mut layout = layout(Aggregator::new(tags.clone(), 1), shape, 0..SWITCHES);
    // These pings let the controller learn every host's location, and fill the ARP caches.
    layout.flows.extend(
        (0..SWITCHES * SWITCHES)
            .map(|pair| [pair / SWITCHES, pair % SWITCHES])
            .filter(|[a, b]| a < b)
            .map(|hosts| flow(Protocol::Ping, hosts, 1.0, 1, 1.0)),
    );
    for port in 0..150 {
        let (from, interval) =
            (random.usize(..SWITCHES), [0.0001, 0.01, 0.3, 1.0][random.usize(..4)]);
        let mut flow = flow(
            Protocol::Udp,
            [from, (from + random.usize(1..SWITCHES)) % SWITCHES],
            3.0 + random.u32(..40) as f64 / 10.0,
            12,
            interval,
        );
        (flow.ports, flow.dscp) = ([port, 9], random.u8(..2));
        layout.flows.push(flow);
    }
    let mut simulation = Simulation::new(layout).unwrap();
    simulation.run_until(seconds(2.9));
    simulation.take_capture();
    let network: &mut dyn Testbed = &mut simulation;
    let (mut rules, mut aggregates) = (0, 0);
    for tenth in 30..220 {
        network.run_until(seconds(f64::from(tenth) / 10.0));
        rules = (0..SWITCHES)
            .map(|switch| {
                network
                    .read_switch(switch, |switch, _| switch.table(TableId::FIRST).stats.rules - 1)
            })
            .sum();
        aggregates = network
            .with_program(0, |controller: &mut Controller<Aggregator>, channels| {
                controller.with_app(channels, |app, _| app.aggregates())
            })
            .unwrap();
        run.most_rules = run.most_rules.max(rules);
        run.most_tags = run.most_tags.max(aggregates);
    }
    assert_eq!((rules, aggregates), (0, 0), "seed {seed}: rules and tags are left");
    assert!(
        network
            .hosts()
            .outcomes()
            .iter()
            .all(|outcome| (outcome.received, outcome.altered) == (outcome.sent, 0)),
        "seed {seed}"
    );
    for (_, captured) in simulation.take_capture() {
        if let Captured::Frame(from, to, frame) = captured
            && frame[12..14] != [0x88, 0xcc]
        {
            let tag =
                (frame[12..14] == [0x81, 0]).then(|| u16::from_be_bytes([frame[14], frame[15]]));
            assert!(tag.is_none_or(|tag| tags.as_ref().is_some_and(|pool| pool.contains(&tag))));
            run.paths.entry(frame[frame.len() - 20..].to_vec()).or_default().push((from, to));
        }
    }
    run
}

#[test]
fn frames_keep_their_paths_and_no_rule_or_tag_is_left() {
    for seed in 0..12 {
        let [plain, ample, scarce] =
            [None, Some(100..=999), Some(7..=9)].map(|tags| run(seed, tags));
        assert_eq!((plain.paths.len(), plain.most_tags, scarce.most_tags), (150 * 12, 0, 3));
        assert!(plain.paths == ample.paths && plain.paths == scarce.paths, "seed {seed}");
        assert!(
            ample.most_rules < scarce.most_rules && scarce.most_rules <= plain.most_rules,
            "seed {seed}"
        );
    }
}
