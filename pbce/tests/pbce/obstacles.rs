//! A table that the proxy cannot relieve is named in the log, with the reasons.

use std::collections::BTreeMap;

use lab::testbed::Testbed;
use pbce::{Obstacle, Proxy, Settings};

use crate::network::{LINKS, TestNetwork, UNLIMITED, log};
use crate::shared_rules::{set_up_flows, start};

fn counts(network: &mut TestNetwork) -> BTreeMap<Obstacle, usize> {
    let testbed: &mut dyn Testbed = &mut network.simulation;
    testbed
        .with_program(1, |proxy: &mut Proxy, _| proxy.unrelieved_tables()[0].rules.clone())
        .unwrap()
}

fn add_rules(network: &mut TestNetwork, count: u16, rule: &str) {
    for number in 1..=count {
        network.add(0, &rule.replace('N', &number.to_string()));
    }
}

#[test]
fn each_rule_is_counted_under_its_reason_and_only_a_change_is_logged_again() {
    let mut network = start(50, UNLIMITED);
    network.simulation.set_link(LINKS[1], false);
    add_rules(&mut network, 30, "tcp,tcp_dst=N actions=output:1");
    add_rules(&mut network, 20, "priority=5,in_port=2,sctp,sctp_dst=N actions=goto_table:1");
    add_rules(&mut network, 10, "priority=6,in_port=2,sctp,sctp_dst=N actions=output:1");
    add_rules(&mut network, 15, "in_port=3,dl_vlan=N,arp actions=output:1");
    add_rules(&mut network, 25, "in_port=5,udp,udp_dst=N actions=output:1");
    network.wait(25_000);
    let expected = BTreeMap::from([
        (Obstacle::GroupMeterOrTable, 20),
        (Obstacle::Unsupported, 15),
        (Obstacle::UnknownIngressPort, 30),
        (Obstacle::Overlap, 10),
        (Obstacle::OnDelegationPort, 25),
    ]);
    assert_eq!(counts(&mut network), expected);
    assert_eq!(log().matches("These rules stay").count(), 1);
    assert!(log().contains("; 30 with no known ingress port; 10 overlapping"), "{}", log());

    network.simulation.set_link(LINKS[0], false);
    network.wait(25_000);
    assert_eq!(log().matches("These rules stay").count(), 2);
    assert!(log().contains("25 with no usable link"));
}

#[test]
fn rules_whose_meaning_would_change_at_a_neighbour_stay() {
    use Obstacle::{GroupMeterOrTable, Unsupported};
    for (rest, obstacle) in [
        ("actions=ct(commit),output:1", GroupMeterOrTable),
        ("actions=clone(ct(table=1))", GroupMeterOrTable),
        ("actions=learn(table=1,eth_src),output:1", GroupMeterOrTable),
        ("actions=clone(output:1)", Unsupported),
        ("actions=bundle(eth_src,0,hrw,ofport,members:1,2)", Unsupported),
        ("actions=output(port=1,max_len=60)", Unsupported),
        ("actions=controller(pause),output:1", Unsupported),
        ("actions=dec_ttl(1),output:1", Unsupported),
        ("actions=fin_timeout(idle_timeout=1),output:1", Unsupported),
        ("actions=set_field:1->pkt_mark,output:1", Unsupported),
        ("actions=output:0", Unsupported),
        ("actions=conjunction(1,1/2)", Unsupported),
        ("conj_id=1 actions=output:1", Unsupported),
        ("ct_state=-trk actions=output:1", Unsupported),
        ("pkt_mark=0 actions=output:1", Unsupported),
        ("tun_src=0.0.0.0 actions=output:1", Unsupported),
        ("actset_output=unset actions=output:1", Unsupported),
    ] {
        let mut network = start(20, UNLIMITED);
        add_rules(&mut network, 30, &format!("in_port=3,tcp,tcp_dst=N,{rest}"));
        network.wait(4000);
        assert_eq!(counts(&mut network), [(obstacle, 30)].into(), "{rest}");
    }
}

#[test]
fn a_rule_that_returns_to_table_0_ends_delegation() {
    for actions in ["resubmit:2,output:1", "clone(table)", "ct(table=0)", "learn(table=0,eth_src)"]
    {
        let mut network = start(20, UNLIMITED);
        network.add_udp_rules(2, 30, "");
        network.wait(2000);
        assert_eq!(network.evicted_ports().len(), 1);
        network.add(0, &format!("in_port=3,tcp actions={actions}"));
        network.wait(2500);
        assert!(network.table_sizes()[0] > 30, "{actions}");
        network.wait(15_000);
        assert_eq!(counts(&mut network)[&Obstacle::ConflictingRule], 30, "{actions}");
    }
}

#[test]
fn neighbours_without_room() {
    let mut network = start(50, ["tuple", "0=tcam,capacity=4", "0=tcam,capacity=4"]);
    network.add_udp_rules(1, 80, "");
    network.wait(4000);
    assert_eq!(counts(&mut network), [(Obstacle::NoRoom, 80)].into());
}

#[test]
fn rules_without_in_port_above_a_default_route() {
    let mut network = start(100, UNLIMITED);
    set_up_flows(&mut network, 1, 1..=80, "");
    add_rules(&mut network, 30, "priority=1,ip,nw_dst=10.0.0.N actions=output:2");
    network.wait(4000);
    assert_eq!(counts(&mut network)[&Obstacle::Overlap], 80);
}

#[test]
fn another_table_that_is_full_is_named_once() {
    let mut network =
        TestNetwork::new(Some(Settings::new(50)), ["3=tcam,capacity=5", "tuple", "tuple"]);
    add_rules(&mut network, 20, "table=3,tcp,tcp_dst=N actions=output:1");
    network.wait(10);
    assert_eq!(network.received().len(), 15);
    assert_eq!(log().matches("table 3 is full").count(), 1);
}
