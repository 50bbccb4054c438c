//! Rules that name no ingress port, whose ports the proxy learns from packet-ins.

use std::ops::RangeInclusive;

use ofagent::controller::{ErrorCode, FromSwitch, ToSwitch};
use pbce::Settings;
use switch::{FlowFilter, FlowMod, FlowRemovedReason};

use crate::network::{Delivery, Received, TestNetwork, UNLIMITED, frame, log};

const SMALL: [&str; 3] = ["0=tcam,capacity=300", "tuple", "tuple"];
/// The host that the rules send to, which is on port 4.
const SINK: usize = 3;

pub(crate) fn start(threshold: usize, specs: [&str; 3]) -> TestNetwork {
    let mut network = TestNetwork::new(Some(Settings::new(threshold)), specs);
    network.add(0, "priority=0 actions=controller");
    network.wait(1);
    network
}

/// Acts as a reactive app: each flow's first packet causes a packet-in, and then a rule.
pub(crate) fn set_up_flows(
    network: &mut TestNetwork,
    port: usize,
    flows: RangeInclusive<u16>,
    options: &str,
) {
    for udp in flows {
        network.simulation.inject(port - 1, &frame(4, udp, None, 0));
        network.wait(1);
        network.add(0, &format!("{options}udp,udp_dst={udp} actions=output:4"));
    }
    network.wait(5);
    let is_packet_in = |it: &Received| matches!(it.message, FromSwitch::PacketIn(_));
    assert!(network.received().iter().all(is_packet_in), "{}", log());
}

/// Sends one packet of each flow on each port. Each must arrive once, without the controller.
#[track_caller]
fn assert_forwards(network: &mut TestNetwork, ports: &[usize], flows: RangeInclusive<u16>) {
    network.deliveries();
    let mut expected = Vec::new();
    for udp in flows {
        for &port in ports {
            let frame = frame(4, udp, None, port as u32);
            network.simulation.inject(port - 1, &frame);
            expected.push(Delivery { host: SINK, frame });
        }
        network.wait(1);
    }
    network.wait(5);
    expected.sort();
    let delivered = network.deliveries();
    assert!(delivered == expected, "{} of {}", delivered.len(), expected.len());
    assert_eq!(network.received(), []);
}

/// Does the same, and checks that the switches' rules did it without the proxy's help.
#[track_caller]
fn assert_forwards_by_rules(
    network: &mut TestNetwork,
    ports: &[usize],
    flows: RangeInclusive<u16>,
) {
    let before = network.table_misses();
    assert_forwards(network, ports, flows);
    assert_eq!(network.table_misses(), before);
}

fn delegated(network: &mut TestNetwork) -> Vec<(u32, usize)> {
    network.evicted_ports().iter().map(|evicted| (evicted.port, evicted.rules)).collect()
}

#[test]
fn nine_hundred_flows_cross_a_table_of_300() {
    for options in ["priority=1,idle_timeout=30,", ""] {
        let mut network = start(150, SMALL);
        let flows = |port: usize| 300 * port as u16 - 299..=300 * port as u16;
        for port in 1..=3 {
            set_up_flows(&mut network, port, flows(port), options);
        }
        network.wait(1000);
        assert!(network.table_sizes()[0] <= 150);
        for port in 1..=3 {
            assert_forwards_by_rules(&mut network, &[port], flows(port));
        }
        assert_eq!(network.dump_flows(0).len(), 901);
    }
}

#[test]
fn more_rules_than_the_table_holds_follow_their_packets_to_two_more_ports() {
    let mut network = start(150, SMALL);
    set_up_flows(&mut network, 1, 1..=400, "priority=1,");
    let mut rounds = 0;
    while delegated(&mut network) != [(1, 400), (2, 400), (3, 400)] {
        assert_forwards(&mut network, &[1, 2, 3], 1..=400);
        network.wait(600);
        rounds += 1;
        assert!(rounds < 12, "{:?}", delegated(&mut network));
    }
    assert_forwards_by_rules(&mut network, &[1, 2, 3], 1..=400);
    let counts = Vec::from_iter(network.dump_flows(0).iter().map(|rule| rule.count.packets));
    assert_eq!(counts, [vec![3 * rounds + 3; 400], vec![400]].concat());

    network.restart_proxy();
    network.wait(1000);
    assert_eq!(delegated(&mut network), [(1, 400), (2, 400), (3, 400)]);
    assert_forwards_by_rules(&mut network, &[1, 2, 3], 1..=400);
    assert_eq!(network.dump_flows(0).len(), 401);
}

#[test]
fn a_packet_from_the_rules_own_output_port_is_counted_and_dropped() {
    let mut network = start(50, UNLIMITED);
    set_up_flows(&mut network, 1, 1..=80, "");
    network.wait(1000);
    network.deliveries();
    for _ in 0..2 {
        network.simulation.inject(SINK, &frame(4, 7, None, 0));
        network.wait(5);
    }
    assert_eq!((network.deliveries(), network.received()), (vec![], vec![]));
    assert_eq!(network.dump_flows(0)[6].count.packets, 2);
}

#[test]
fn a_rule_with_two_copies_is_idle_only_when_both_are() {
    let mut network = start(50, UNLIMITED);
    set_up_flows(&mut network, 1, 1..=80, "");
    set_up_flows(&mut network, 2, 101..=180, "");
    network.wait(1000);
    set_up_flows(&mut network, 1, 200..=200, "send_flow_rem,idle_timeout=2,");
    assert_forwards(&mut network, &[1, 2], 200..=200);
    assert_eq!(delegated(&mut network), [(1, 81), (2, 81)]);
    for _ in 0..3 {
        network.wait(1500);
        assert_forwards_by_rules(&mut network, &[2], 200..=200);
    }
    assert_eq!(delegated(&mut network), [(1, 80), (2, 81)]);
    network.wait(1990);
    assert_eq!(network.received(), []);
    network.wait(10);
    let [Received { message: FromSwitch::FlowRemoved(rule, reason), .. }] = &network.received()[..]
    else {
        panic!("there must be one flow-removed");
    };
    assert_eq!(
        (*reason, rule.count.packets, rule.count.bytes),
        (FlowRemovedReason::IdleTimeout, 5, 300)
    );
}

#[test]
fn a_rule_lives_while_only_the_proxy_forwards_its_packets() {
    let mut network = start(50, ["0=tcam,capacity=100", "tuple", "tuple"]);
    set_up_flows(&mut network, 1, 1..=80, "");
    network.wait(1000);
    set_up_flows(&mut network, 1, 200..=200, "send_flow_rem,idle_timeout=2,");
    for port in 0..100 - network.table_sizes()[0] {
        network.add(0, &format!("tcp,tcp_dst={port} actions=drop"));
    }
    for _ in 0..4 {
        network.wait(1500);
        let before = network.table_misses();
        assert_forwards(&mut network, &[2], 200..=200);
        assert_eq!(network.table_misses(), before + 1);
    }
    network.wait(4000);
    assert_eq!(network.received().len(), 1);
}

#[test]
fn rules_return_before_a_lower_rule_is_added_or_it_is_refused() {
    for (flows, errors) in [(200, 0), (400, 1)] {
        let mut network = start(150, SMALL);
        set_up_flows(&mut network, 1, 1..=flows, "");
        network.wait(1000);
        assert_eq!(delegated(&mut network), [(1, flows.into())]);
        network.add(0, "priority=5,udp actions=output:3");
        network.wait(10);
        let is_full =
            |it: &Received| matches!(it.message, FromSwitch::Error(ErrorCode::TABLE_FULL, _));
        assert_eq!(Vec::from_iter(network.received().iter().map(is_full)), vec![true; errors]);
        assert_forwards(&mut network, &[1, 2], 1..=flows);
    }
}

#[test]
fn rules_return_before_the_table_miss_rule_is_deleted() {
    let mut network = start(50, UNLIMITED);
    set_up_flows(&mut network, 1, 1..=80, "");
    network.wait(1000);
    assert_eq!(delegated(&mut network), [(1, 80)]);
    let mut filter = FlowFilter::default();
    filter.strict = Some(Default::default());
    network.send(0, &ToSwitch::Flow(FlowMod::Delete(filter), None));
    assert_forwards(&mut network, &[1, 2], 1..=80);
}

/// The flows go from the host of switch 1, through ports 5 and 4 of switch 0, and back. Only switch
/// 1 sends a packet-in, and switch 0 gets its rules first.
#[test]
fn a_path_and_its_reverse_get_their_ports_from_one_packet_in() {
    let mut network = start(50, UNLIMITED);
    network.add(1, "priority=0 actions=controller");
    for udp in 100..180 {
        network.wait(1);
        network.simulation.inject(4, &frame(4, udp, None, 0));
        network.wait(1);
        network.add(0, &format!("udp,nw_src=10.0.0.4,udp_src={udp} actions=output:5"));
        network.add(0, &format!("udp,nw_dst=10.0.0.4,udp_dst={udp} actions=output:4"));
        network.wait(1);
        network.add(1, &format!("udp,nw_dst=10.0.0.4,udp_dst={udp} actions=output:2"));
    }
    network.wait(2000);
    assert_eq!(delegated(&mut network), [(4, 80), (5, 80)], "{}", log());
}
