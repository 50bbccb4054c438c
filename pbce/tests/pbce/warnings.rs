//! A setting that cannot take effect is named in the log.

use std::time::Duration;

use pbce::{MetadataTransport, Policy, Settings};
use switch::{Dpid, PortNo};

use crate::network::{TestNetwork, UNLIMITED, frame, log};

/// Returns the log of a network that has run for a while with these settings.
fn log_of(specs: [&str; 3], change: impl FnOnce(&mut Settings)) -> String {
    let mut settings = Settings::new(50);
    change(&mut settings);
    let mut network = TestNetwork::new(Some(settings), specs);
    network.wait(12_000);
    log()
}

#[track_caller]
fn assert_once(log: &str, words: &str) {
    assert_eq!(log.matches(words).count(), 1, "{words:?} in:\n{log}");
}

#[test]
fn settings_that_all_take_effect_give_no_warning() {
    let log = log_of(["0=tcam,capacity=51", "tuple", "tuple"], |settings| {
        settings.links = Some(vec![[(Dpid(1), PortNo(5)), (Dpid(2), PortNo(2))]]);
    });
    assert_once(&log, "has a link to");
    assert!(!log.contains("WARN"), "{log}");
}

#[test]
fn a_threshold_that_a_table_cannot_exceed() {
    for (policy, effect) in
        [(Policy::Paper, "never delegates"), (Policy::Trend, "delegates when the table is nearly")]
    {
        let log = log_of(["0=tcam,capacity=50", "tuple", "tuple"], |it| it.policy = policy);
        assert_once(&log, &format!("delegation threshold of 50, so this switch {effect}"));
    }
}

#[test]
fn a_listed_link_to_a_switch_or_a_port_that_does_not_exist() {
    let log = log_of(UNLIMITED, |settings| {
        settings.links = Some(vec![
            [(Dpid(1), PortNo(5)), (Dpid(9), PortNo(2))],
            [(Dpid(1), PortNo(7)), (Dpid(3), PortNo(2))],
        ]);
    });
    assert_once(&log, "is not used: switch 0000000000000009 has not connected");
    assert_once(&log, "is not used: switch 0000000000000001 has reported no port 7");
}

#[test]
fn values_that_the_proxy_cannot_use() {
    let log = log_of(UNLIMITED, |settings| {
        settings.cycle = Duration::ZERO;
        settings.poll = 0;
        settings.revocation = 51;
        settings.links = Some(Vec::new());
    });
    for words in ["is too short", "every 0 cycles", "is above the delegation", "links is empty"] {
        assert_once(&log, words);
    }
}

#[test]
fn a_table_above_the_threshold_with_no_link() {
    let mut settings = Settings::new(50);
    settings.links = Some(Vec::new());
    let mut network = TestNetwork::new(Some(settings), UNLIMITED);
    network.add_udp_rules(1, 80, "");
    network.wait(3000);
    assert_once(&log(), "80 with no usable link");
}

#[test]
fn polling_that_a_large_table_slows_down() {
    let mut network = TestNetwork::new(Some(Settings::new(100_000)), UNLIMITED);
    network.add_udp_rules(1, 10_000, "");
    network.wait(2000);
    assert_once(&log(), "polled every 4 cycles and not every 3");
}

#[test]
fn an_elephant_flow_that_must_stay_delegated() {
    let mut settings = Settings::new(50);
    settings.elephant = 1000;
    let mut network = TestNetwork::new(Some(settings), UNLIMITED);
    network.add_udp_rules(1, 80, "");
    // These name no ingress port, so they keep the table above the threshold.
    for port in 0..60 {
        network.add(0, &format!("priority=9,tcp,tcp_dst={port} actions=drop"));
    }
    for mark in 0..70 {
        network.simulation.inject(0, &frame(4, 7, None, mark));
        network.wait(100);
    }
    assert_eq!(network.evicted_ports()[0].rules, 80);
    assert_once(&log(), "elephant flows stay on the extension switch");
}

#[test]
fn ports_that_the_metadata_cannot_encode() {
    for (transport, hosts, words) in [
        (MetadataTransport::Vlan, 253, "port 255 cannot be evicted"),
        (MetadataTransport::Dscp, 61, "a DSCP cannot encode more than 62 ports"),
    ] {
        let mut settings = Settings::new(50);
        settings.carrier = transport;
        TestNetwork::with_hosts(Some(settings.clone()), UNLIMITED, hosts - 1);
        assert!(!log().contains(words), "{transport}");
        TestNetwork::with_hosts(Some(settings), UNLIMITED, hosts);
        assert_once(&log(), words);
    }
}
