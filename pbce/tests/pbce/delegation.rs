//! Eviction, revocation, migration and recovery, one behaviour in each test.

use lab::testbed::Testbed;
use ofagent::controller::{ErrorCode, FromSwitch, ToSwitch};
use pbce::{MetadataTransport, Policy, Settings};
use switch::{Command, FlowMod, FlowRemovedReason};

use crate::network::{
    Delivery, EvPort, LINKS, Received, TestNetwork, UNLIMITED, frame, parse_rule,
};

fn start(threshold: usize, policy: Policy, specs: [&str; 3]) -> TestNetwork {
    let mut settings = Settings::new(threshold);
    settings.policy = policy;
    let mut network = TestNetwork::new(Some(settings), specs);
    network.add(0, "priority=0 actions=controller");
    network
}

/// Asserts that the rules from `add_udp_rules` forward their frames without the controller. `ports`
/// lists each ingress port with its number of rules.
fn assert_forwards(network: &mut TestNetwork, ports: &[(usize, u16)]) {
    network.deliveries();
    let mut expected = Vec::new();
    for &(port, count) in ports {
        for udp in 1..=count {
            let frame = frame(4, udp, None, port as u32);
            network.simulation.inject(port - 1, &frame);
            expected.push(Delivery { host: 3, frame });
        }
    }
    network.wait(5);
    expected.sort();
    assert!(network.deliveries() == expected);
    assert_eq!(network.received(), []);
}

#[test]
fn the_paper_evicts_one_port_in_each_cycle_and_trend_evicts_all_at_once() {
    for (policy, first, second) in
        [(Policy::Paper, vec![2], vec![2, 3]), (Policy::Trend, vec![2, 3], vec![2, 3])]
    {
        let mut network = start(100, policy, UNLIMITED);
        for (port, count) in [(1, 10), (2, 150), (3, 120)] {
            network.add_udp_rules(port, count, "");
        }
        for wanted in [first, second] {
            network.wait(1000);
            assert_eq!(
                Vec::from_iter(network.evicted_ports().iter().map(|evicted| evicted.port)),
                wanted,
                "{policy}"
            );
        }
        assert_forwards(&mut network, &[(1, 10), (2, 150), (3, 120)]);
    }
}

#[test]
fn the_grace_period_spaces_evictions() {
    let mut settings = Settings::new(20);
    (settings.policy, settings.grace) = (Policy::Paper, 3);
    let mut network = TestNetwork::new(Some(settings), UNLIMITED);
    for port in 1..=3 {
        network.add_udp_rules(port, 50, "");
    }
    let counts = [(); 7].map(|()| {
        network.wait(1000);
        network.evicted_ports().len()
    });
    assert_eq!(counts, [1, 1, 1, 2, 2, 2, 3]);
}

#[test]
fn only_the_paper_revokes_a_port_whose_rules_do_not_fit() {
    for (policy, flaps) in [(Policy::Paper, true), (Policy::Trend, false)] {
        let mut network = start(100, policy, UNLIMITED);
        network.add_udp_rules(1, 200, "hard_timeout=10,");
        let sizes = [(); 8].map(|()| {
            network.wait(1000);
            network.table_sizes()[0]
        });
        assert_eq!(sizes.iter().any(|&size| size > 100), flaps, "{sizes:?}");
        network.wait(20_000);
        assert_eq!(
            (network.evicted_ports(), network.table_sizes()),
            (vec![], [2, 1, 1]),
            "only the table-miss rule and the discovery rules are left"
        );
    }
}

#[test]
fn a_burst_overflows_the_table_only_under_the_paper() {
    for (policy, refused) in [(Policy::Trend, 0), (Policy::Paper, 900 - 298)] {
        let mut network = start(150, policy, ["0=tcam,capacity=300", "tuple", "tuple"]);
        for port in 1..=3 {
            network.add_udp_rules(port, 300, "");
        }
        network.wait(500);
        let is_full = |received: &&Received| {
            matches!(received.message, FromSwitch::Error(ErrorCode::TABLE_FULL, _))
        };
        assert_eq!(network.received().iter().filter(is_full).count(), refused);
        network.wait(1000);
        assert!(network.table_sizes()[0] <= 150, "a table that is completely full is relieved too");
        assert_eq!(network.dump_flows(0).len(), 901 - refused);
    }
}

#[test]
fn the_d_port_is_the_link_with_the_lowest_utilization() {
    for (busy, chosen) in [(5, 2), (6, 1)] {
        let mut network = start(50, Policy::Trend, UNLIMITED);
        network.add(0, &format!("priority=5,in_port=3 actions=output:{busy}"));
        network.wait(1500);
        for mark in 0..100 {
            network.simulation.inject(2, &frame(1, 1, None, mark));
        }
        network.wait(500);
        network.add_udp_rules(1, 80, "");
        network.wait(1000);
        assert_eq!(network.evicted_ports(), [EvPort { port: 1, es: chosen, rules: 80 }]);
    }
}

#[test]
fn an_elephant_flow_migrates_backward_and_forward_again_when_it_is_quiet() {
    let mut network = start(50, Policy::Trend, UNLIMITED);
    network.add_udp_rules(1, 80, "");
    network.wait(1);
    for mark in 0..8000 {
        network.simulation.inject(0, &frame(4, 7, None, mark));
        network.simulation.inject(0, &frame(4, 7, None, mark));
        network.wait(1);
    }
    assert_eq!((network.evicted_ports()[0].rules, network.deliveries().len()), (79, 16_000));
    network.wait(8000);
    assert_eq!(network.evicted_ports()[0].rules, 80);
    assert_eq!(network.dump_flows(0).iter().map(|rule| rule.count.bytes).sum::<u64>(), 16_000 * 60);
}

#[test]
fn a_delegated_rule_times_out_when_idle_and_is_reported_once() {
    let mut network = start(50, Policy::Trend, UNLIMITED);
    network.add_udp_rules(1, 80, "send_flow_rem,idle_timeout=3,");
    network.wait(1);
    for _ in 0..3 {
        assert_forwards(&mut network, &[(1, 80)]);
        network.wait(1995);
    }
    network.wait(995);
    assert_eq!(network.received(), []);
    network.wait(10);
    let is_right = |received: &Received| match &received.message {
        FromSwitch::FlowRemoved(rule, FlowRemovedReason::IdleTimeout) => {
            received.switch == 0 && rule.count.packets == 3 && rule.age.as_secs() == 7
        }
        _ => false,
    };
    assert_eq!(Vec::from_iter(network.received().iter().map(is_right)), [true; 80]);
}

#[test]
fn with_a_full_extension_switch_new_rules_stay_and_then_the_port_moves_to_another() {
    let mut network = start(50, Policy::Trend, ["tuple", "0=tcam,capacity=100", "tuple"]);
    network.add_udp_rules(1, 80, "");
    network.wait(1000);
    assert_eq!(network.evicted_ports(), [EvPort { port: 1, es: 1, rules: 80 }]);
    network.add_udp_rules(1, 200, "");
    network.wait(100);
    assert_forwards(&mut network, &[(1, 200)]);
    network.wait(1000);
    assert_eq!(
        (network.evicted_ports(), network.table_sizes()[1]),
        (vec![EvPort { port: 1, es: 2, rules: 200 }], 1)
    );
    assert_forwards(&mut network, &[(1, 200)]);
}

#[test]
fn delegated_rules_are_withdrawn_for_the_extension_switchs_own_rules() {
    let mut network = start(150, Policy::Trend, ["tuple", "0=tcam,capacity=200", "tuple"]);
    network.add_udp_rules(1, 160, "");
    network.wait(1000);
    assert_eq!(network.evicted_ports(), [EvPort { port: 1, es: 1, rules: 160 }]);
    for udp in 0..100 {
        network.add(1, &format!("udp,udp_src={udp} actions=drop"));
    }
    network.wait(300);
    assert_forwards(&mut network, &[(1, 160)]);
    assert_eq!(
        (network.evicted_ports(), network.dump_flows(1).len()),
        (vec![EvPort { port: 1, es: 2, rules: 160 }], 100)
    );
}

#[test]
fn with_no_link_left_the_rules_that_fit_migrate_backward_and_the_others_are_reported() {
    let mut network = start(50, Policy::Trend, ["0=tcam,capacity=100", "tuple", "tuple"]);
    network.add_udp_rules(1, 150, "send_flow_rem,");
    network.wait(1000);
    network.simulation.set_link(LINKS[0], false);
    network.wait(200);
    network.received();
    assert_forwards(&mut network, &[(1, 150)]);
    network.simulation.set_link(LINKS[1], false);
    network.wait(200);
    let removed = network
        .received()
        .iter()
        .filter(|received| matches!(received.message, FromSwitch::FlowRemoved(..)))
        .count();
    assert_eq!((removed, network.table_sizes()), (52, [100, 1, 1]));
    assert_forwards(&mut network, &[(1, 98)]);
}

#[test]
fn a_switch_or_the_proxy_may_lose_its_connection() {
    for lose in [
        |network: &mut TestNetwork| network.simulation.disconnect_switch(0),
        |network: &mut TestNetwork| network.simulation.disconnect_switch(1),
        TestNetwork::restart_proxy,
    ] {
        let mut network = start(50, Policy::Trend, ["0=tcam,capacity=100", "tuple", "tuple"]);
        network.add_udp_rules(1, 150, "");
        network.wait(1000);
        lose(&mut network);
        for _ in 0..20 {
            assert_forwards(&mut network, &[(1, 150)]);
            network.wait(95);
        }
        assert_eq!(network.dump_flows(0).len(), 151);
        assert_eq!(
            network.table_sizes()[1..].iter().sum::<usize>(),
            150 + 2 + 2,
            "the delegated rules, a drop rule, a table-miss duplicate, and two discovery rules"
        );
    }
}

#[test]
fn changes_that_bypass_the_proxy_are_noticed() {
    let mut network = start(50, Policy::Trend, UNLIMITED);
    network.add_udp_rules(1, 80, "");
    network.wait(1000);
    for (switch, command) in
        [(1, FlowMod::Delete(Default::default())), (0, parse_rule("priority=7,arp actions=flood"))]
    {
        network
            .simulation
            .with_agent(switch, |agent, now| {
                agent.edit(now, |switch| switch.apply(Command::Flow(command), now))
            })
            .unwrap();
    }
    network.wait(10);
    assert_forwards(&mut network, &[(1, 80)]);
    assert_eq!(network.dump_flows(0).len(), 82);
    network.send(0, &ToSwitch::Flow(FlowMod::Delete(Default::default()), None));
    assert_eq!(
        (network.dump_flows(0), network.evicted_ports().len()),
        (vec![], 1),
        "the proxy's own rules survive"
    );
    network.add_udp_rules(1, 80, "");
    network.wait(10);
    assert_forwards(&mut network, &[(1, 80)]);
}

#[test]
fn only_the_vlan_transport_keeps_the_dscp() {
    for (transport, tos) in [(MetadataTransport::Vlan, 46 << 2), (MetadataTransport::Dscp, 0)] {
        let mut settings = Settings::new(50);
        settings.carrier = transport;
        let mut network = TestNetwork::new(Some(settings), UNLIMITED);
        network.add_udp_rules(1, 80, "");
        network.wait(1000);
        let mut marked = frame(4, 1, None, 0);
        marked[15] = 46 << 2;
        network.simulation.inject(0, &marked);
        network.wait(1);
        assert_eq!(
            Vec::from_iter(network.deliveries().iter().map(|delivery| delivery.frame[15])),
            [tos]
        );
    }
}
