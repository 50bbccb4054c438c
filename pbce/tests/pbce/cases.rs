//! Single behaviours of the proxy.

use lab::testbed::Testbed;
use ofagent::controller::{Failure, FromSwitch, ToSwitch};
use pbce::{Carrier, Policy, Settings};
use switch::{Command, FlowMod, RemovalReason};

use crate::bench::{Bench, LINKS, add, frame};

fn start(threshold: usize, policy: Policy, specs: [&str; 3]) -> Bench {
    let mut settings = Settings::new(threshold);
    settings.policy = policy;
    let mut bench = Bench::new(Some(settings), specs);
    bench.add(0, "priority=0 actions=controller");
    bench
}

/// Rules that send UDP ports from 1 on to the last host.
fn fill(bench: &mut Bench, port: u32, count: u16, options: &str) {
    (1..=count).for_each(|udp| {
        bench.add(
            0,
            &format!("{options}priority=1,in_port={port},udp,udp_dst={udp} actions=output:4"),
        )
    });
}

fn assert_forwards(bench: &mut Bench, ports: &[(usize, u16)]) {
    bench.deliveries();
    let frames = ports.iter().flat_map(|&(port, count)| {
        (1..=count).map(move |udp| (port - 1, frame(4, udp, None, port as u32)))
    });
    let mut wanted: Vec<_> = frames
        .inspect(|(host, frame)| bench.network.inject(*host, frame))
        .map(|(_, frame)| (3, frame))
        .collect();
    bench.wait(5);
    wanted.sort();
    assert!(bench.deliveries() == wanted);
    assert_eq!(bench.heard(), []);
}

const ROOMY: [&str; 3] = ["tuple"; 3];

#[test]
fn the_paper_evicts_the_heaviest_port_each_cycle_and_the_default_all_at_once() {
    for (policy, first, second) in
        [(Policy::Paper, vec![2], vec![2, 3]), (Policy::Trend, vec![2, 3], vec![2, 3])]
    {
        let mut bench = start(100, policy, ROOMY);
        [(1, 10), (2, 150), (3, 120)]
            .into_iter()
            .for_each(|(port, count)| fill(&mut bench, port, count, ""));
        for wanted in [first, second] {
            bench.wait(1000);
            assert_eq!(
                Vec::from_iter(bench.evicted().iter().map(|port| port.0)),
                wanted,
                "{policy}"
            );
        }
        assert_forwards(&mut bench, &[(1, 10), (2, 150), (3, 120)]);
    }
}

#[test]
fn the_grace_counter_spaces_decisions() {
    let mut settings = Settings::new(20);
    (settings.policy, settings.grace) = (Policy::Paper, 3);
    let mut bench = Bench::new(Some(settings), ROOMY);
    (1..=3).for_each(|port| fill(&mut bench, port, 50, ""));
    let counts = [(); 7].map(|()| (bench.wait(1000), bench.evicted().len()).1);
    assert_eq!(counts, [1, 1, 1, 2, 2, 2, 3]);
}

#[test]
fn only_the_paper_takes_back_a_port_whose_rules_do_not_fit() {
    for (policy, flaps) in [(Policy::Paper, true), (Policy::Trend, false)] {
        let mut bench = start(100, policy, ROOMY);
        fill(&mut bench, 1, 200, "hard_timeout=10,");
        let sizes = [(); 8].map(|()| (bench.wait(1000), bench.sizes()[0]).1);
        assert_eq!(sizes.iter().any(|&size| size > 100), flaps, "{sizes:?}");
        bench.wait(20_000);
        assert_eq!(
            (bench.evicted(), bench.sizes()),
            (vec![], [2, 1, 1]),
            "only the miss rule and discovery are left"
        );
    }
}

#[test]
fn a_burst_overflows_the_table_only_under_the_paper() {
    for (policy, refused) in [(Policy::Trend, 0), (Policy::Paper, 900 - 298)] {
        let mut bench = start(150, policy, ["0=tcam,capacity=300", "tuple", "tuple"]);
        (1..=3).for_each(|port| fill(&mut bench, port, 300, ""));
        bench.wait(500);
        let is_full = |heard: &&(_, _, FromSwitch)| {
            matches!(heard.2, FromSwitch::Error(Failure::TABLE_FULL, _))
        };
        assert_eq!(bench.heard().iter().filter(is_full).count(), refused);
        bench.wait(1000);
        assert!(bench.sizes()[0] <= 150, "a table that is quite full is relieved too");
        assert_eq!(bench.dump(0).len(), 901 - refused);
    }
}

#[test]
fn the_least_loaded_link_is_chosen() {
    for (busy, chosen) in [(5, 2), (6, 1)] {
        let mut bench = start(50, Policy::Trend, ROOMY);
        bench.add(0, &format!("priority=5,in_port=3 actions=output:{busy}"));
        bench.wait(1500);
        (0..100).for_each(|mark| bench.network.inject(2, &frame(1, 1, None, mark)));
        bench.wait(500);
        fill(&mut bench, 1, 80, "");
        bench.wait(1000);
        assert_eq!(bench.evicted(), [(1, chosen, 80)]);
    }
}

#[test]
fn an_elephant_comes_back_and_goes_again_when_it_is_quiet() {
    let mut bench = start(50, Policy::Trend, ROOMY);
    fill(&mut bench, 1, 80, "");
    bench.wait(1);
    for mark in 0..8000 {
        bench.network.inject(0, &frame(4, 7, None, mark));
        bench.network.inject(0, &frame(4, 7, None, mark));
        bench.wait(1);
    }
    assert_eq!((bench.evicted()[0].2, bench.deliveries().len()), (79, 16_000));
    bench.wait(8000);
    assert_eq!(bench.evicted()[0].2, 80);
    assert_eq!(bench.dump(0).iter().map(|rule| rule.count.bytes).sum::<u64>(), 16_000 * 60);
}

#[test]
fn a_moved_rule_times_out_when_idle_and_is_reported_once() {
    let mut bench = start(50, Policy::Trend, ROOMY);
    fill(&mut bench, 1, 80, "send_flow_rem,idle_timeout=3,");
    bench.wait(1);
    for _ in 0..3 {
        assert_forwards(&mut bench, &[(1, 80)]);
        bench.wait(1995);
    }
    bench.wait(995);
    assert_eq!(bench.heard(), []);
    bench.wait(10);
    let is_right = |heard: &(_, _, FromSwitch)| matches!(heard, (0, _, FromSwitch::FlowRemoved(rule, RemovalReason::IdleTimeout)) if rule.count.packets == 3 && rule.age.as_secs() == 7);
    assert_eq!(Vec::from_iter(bench.heard().iter().map(is_right)), [true; 80]);
}

#[test]
fn a_full_neighbour_keeps_new_rules_here_or_loses_the_port_to_another() {
    let mut bench = start(50, Policy::Trend, ["tuple", "0=tcam,capacity=100", "tuple"]);
    fill(&mut bench, 1, 80, "");
    bench.wait(1000);
    assert_eq!(bench.evicted(), [(1, 1, 80)]);
    fill(&mut bench, 1, 200, "");
    bench.wait(100);
    assert_forwards(&mut bench, &[(1, 200)]);
    bench.wait(1000);
    assert_eq!((bench.evicted(), bench.sizes()[1]), (vec![(1, 2, 200)], 1));
    assert_forwards(&mut bench, &[(1, 200)]);
}

#[test]
fn guests_make_way_for_a_neighbours_own_rules() {
    let mut bench = start(150, Policy::Trend, ["tuple", "0=tcam,capacity=200", "tuple"]);
    fill(&mut bench, 1, 160, "");
    bench.wait(1000);
    assert_eq!(bench.evicted(), [(1, 1, 160)]);
    (0..100).for_each(|udp| bench.add(1, &format!("udp,udp_src={udp} actions=drop")));
    bench.wait(300);
    assert_forwards(&mut bench, &[(1, 160)]);
    assert_eq!((bench.evicted(), bench.dump(1).len()), (vec![(1, 2, 160)], 100));
}

#[test]
fn with_no_link_left_the_rules_that_fit_come_back_and_the_others_are_reported() {
    let mut bench = start(50, Policy::Trend, ["0=tcam,capacity=100", "tuple", "tuple"]);
    fill(&mut bench, 1, 150, "send_flow_rem,");
    bench.wait(1000);
    bench.network.set_link(LINKS[0], false);
    bench.wait(200);
    bench.heard();
    assert_forwards(&mut bench, &[(1, 150)]);
    bench.network.set_link(LINKS[1], false);
    bench.wait(200);
    let removed =
        bench.heard().iter().filter(|heard| matches!(heard.2, FromSwitch::FlowRemoved(..))).count();
    assert_eq!((removed, bench.sizes()), (52, [100, 1, 1]));
    assert_forwards(&mut bench, &[(1, 98)]);
}

#[test]
fn a_switch_or_the_proxy_may_lose_its_connection() {
    for lose in [
        |bench: &mut Bench| bench.network.hang_up(0),
        |bench: &mut Bench| bench.network.hang_up(1),
        Bench::restart_proxy,
    ] {
        let mut bench = start(50, Policy::Trend, ["0=tcam,capacity=100", "tuple", "tuple"]);
        fill(&mut bench, 1, 150, "");
        bench.wait(1000);
        lose(&mut bench);
        for _ in 0..20 {
            assert_forwards(&mut bench, &[(1, 150)]);
            bench.wait(95);
        }
        assert_eq!(bench.dump(0).len(), 151);
        assert_eq!(
            bench.sizes()[1..].iter().sum::<usize>(),
            150 + 2 + 2,
            "the guests, a guard, a duplicate, and discovery"
        );
    }
}

#[test]
fn changes_by_hand_are_noticed() {
    let mut bench = start(50, Policy::Trend, ROOMY);
    fill(&mut bench, 1, 80, "");
    bench.wait(1000);
    for (switch, command) in
        [(1, FlowMod::Delete(Default::default())), (0, add("priority=7,arp actions=flood"))]
    {
        bench
            .network
            .with_agent(switch, |agent, now| {
                agent.edit(now, |switch| switch.apply(Command::Flow(command), now))
            })
            .unwrap();
    }
    bench.wait(10);
    assert_forwards(&mut bench, &[(1, 80)]);
    assert_eq!(bench.dump(0).len(), 82);
    bench.say(0, &ToSwitch::Flow(FlowMod::Delete(Default::default()), None));
    assert_eq!(
        (bench.dump(0), bench.evicted().len()),
        (vec![], 1),
        "the proxy's own rules survive"
    );
    fill(&mut bench, 1, 80, "");
    bench.wait(10);
    assert_forwards(&mut bench, &[(1, 80)]);
}

#[test]
fn only_the_vlan_carrier_keeps_the_dscp() {
    for (carrier, tos) in [(Carrier::Vlan, 46 << 2), (Carrier::Dscp, 0)] {
        let mut settings = Settings::new(50);
        settings.carrier = carrier;
        let mut bench = Bench::new(Some(settings), ROOMY);
        fill(&mut bench, 1, 80, "");
        bench.wait(1000);
        let mut marked = frame(4, 1, None, 0);
        marked[15] = 46 << 2;
        bench.network.inject(0, &marked);
        bench.wait(1);
        assert_eq!(Vec::from_iter(bench.deliveries().iter().map(|delivery| delivery.1[15])), [tos]);
    }
}
