//! Bundles, and the other experimenter messages.

use std::time::Duration;

use ofagent::Version;
use ofagent::controller::{Channel, ErrorCode, FromSwitch, Message, ToSwitch};
use pbce::Settings;
use switch::{FlowMod, Time};

use crate::network::{TestNetwork, UNLIMITED, frame, log, parse_rule};

const SMALL: [&str; 3] = ["0=tcam,capacity=100", "tuple", "tuple"];
/// `OFPET_EXPERIMENTER` with `ONFERR_ET_MSG_FAILED`.
const MESSAGE_FAILED: ErrorCode = ErrorCode(0xffff, 2313);
const NICIRA: [u8; 4] = [0, 0, 0x23, 0x20];

fn start(specs: [&str; 3]) -> TestNetwork {
    let mut network = TestNetwork::new(Some(Settings::new(50)), specs);
    network.add(0, "priority=0 actions=controller");
    network.wait(1);
    network
}

fn udp_rules(count: u16, output: u32) -> Vec<ToSwitch> {
    let rule = |udp| format!("priority=1,in_port=1,udp,udp_dst={udp} actions=output:{output}");
    (1..=count).map(|udp| ToSwitch::Flow(parse_rule(&rule(udp)), None)).collect()
}

fn errors(network: &mut TestNetwork) -> Vec<ErrorCode> {
    let errors = network.received().into_iter().filter_map(|received| match received.message {
        FromSwitch::Error(code, _) => Some(code),
        _ => None,
    });
    errors.collect()
}

/// Sends an `OFPT_EXPERIMENTER` with this body to switch 0.
fn send_experimenter(network: &mut TestNetwork, body: &[u8]) {
    let mut channel = Channel::new(Version::V13, Time::ZERO);
    let hello = [4, 0, 0, 8, 0, 0, 0, 0];
    channel.receive(
        &[&hello, &[4, 4, 0, 8 + body.len() as u8, 0, 0, 0, 0], body].concat(),
        Time::ZERO,
    );
    network.send_bytes(0, &channel.next_message().unwrap());
    network.wait(5);
}

#[test]
fn a_bundle_may_add_more_rules_than_the_table_holds() {
    let mut network = start(SMALL);
    network.send_bundle(0, &udp_rules(300, 4));
    network.wait(100);
    assert_eq!((errors(&mut network), network.experimenter_messages().len()), (vec![], 2));
    assert_eq!(network.dump_flows(0).len(), 301);
}

/// The first bundle fits on the switch itself, and the second does not.
#[test]
fn no_packet_meets_a_part_of_a_bundle_and_none_is_lost() {
    for (specs, is_held) in [(UNLIMITED, false), (SMALL, true)] {
        let mut network = start(specs);
        network.add_udp_rules(1, 200, "");
        network.wait(1000);
        assert!(network.evicted_ports()[0].rules > 100);
        network.deliveries();
        network.send_bundle(0, &udp_rules(200, 3));
        let (start, mut has_hold_rule) = (network.now(), false);
        for mark in 0..1000 {
            network.run_until(start + Duration::from_micros(3 * u64::from(mark)));
            network.simulation.inject(0, &frame(4, (mark * 37 % 200 + 1) as u16, None, mark));
            has_hold_rule |= mark % 10 == 0 && network.has_priority(0, 0xefff);
        }
        network.wait(50);
        let mut hosts = Vec::from_iter(
            network.deliveries().iter().map(|it| (it.frame[42..46].to_vec(), it.host)),
        );
        hosts.sort();
        let mut hosts = Vec::from_iter(hosts.into_iter().map(|(_, host)| host));
        assert_eq!((hosts.len(), network.received(), has_hold_rule), (1000, vec![], is_held));
        hosts.dedup();
        assert_eq!(hosts, [3, 2]);
    }
}

#[test]
fn a_bundle_that_fails_changes_nothing() {
    let unknown_group = ToSwitch::Flow(parse_rule("in_port=2 actions=group:7"), None);
    let tiny = ["0=tcam,capacity=100"; 3];
    for (specs, rules, last, error) in [
        (SMALL, 10, Some(&unknown_group), ErrorCode(2, 9)),
        (SMALL, 300, Some(&unknown_group), ErrorCode(2, 9)),
        (tiny, 400, None, ErrorCode::TABLE_FULL),
    ] {
        let mut network = start(specs);
        network.add_udp_rules(1, 5, "send_flow_rem,");
        let mut messages = vec![ToSwitch::Flow(FlowMod::Delete(Default::default()), None)];
        messages.extend(udp_rules(rules, 3).into_iter().chain(last.cloned()));
        network.send_bundle(0, &messages);
        network.wait(3000);
        let received = Vec::from_iter(network.received().into_iter().map(|it| it.message));
        assert!(
            matches!(received[..], [FromSwitch::Error(first, _), FromSwitch::Error(MESSAGE_FAILED, _)] if first == error),
            "{received:?}"
        );
        assert_eq!(network.dump_flows(0).len(), 6);
        network.deliveries();
        network.simulation.inject(0, &frame(4, 1, None, 0));
        network.wait(5);
        assert_eq!(network.deliveries()[0].host, 3);
    }
}

#[test]
fn requests_out_of_turn_get_the_errors_that_a_switch_gives() {
    let [with, without] = [Some(Settings::new(50)), None].map(|settings| {
        let mut network = TestNetwork::new(settings, UNLIMITED);
        let (open, commit) = (Message::open_bundle(), Message::commit_bundle());
        let barrier = Message::encode(0, &ToSwitch::Barrier).in_bundle();
        for message in [&commit, &open, &open, &Message::discard_bundle(), &open, &barrier, &commit]
        {
            network.send_bytes(0, message);
        }
        network.wait(5);
        (network.received(), network.experimenter_messages())
    });
    assert_eq!((with.0.len(), with.1.len()), (4, 3));
    assert_eq!(with, without);
}

#[test]
fn niciras_role_request_and_set_async_take_effect() {
    let mut network = start(UNLIMITED);
    send_experimenter(&mut network, &[&NICIRA[..], &[0, 0, 0, 19], &[0; 24]].concat());
    network.simulation.inject(0, &frame(4, 1, None, 0));
    network.wait(6000);
    assert_eq!(network.received(), [], "the controller wants no packet-ins");
    assert!(!log().contains("is lost"), "the proxy still gets its probes");

    send_experimenter(&mut network, &[&NICIRA[..], &[0, 0, 0, 10, 0, 0, 0, 2]].concat());
    assert_eq!(network.experimenter_messages().len(), 1);
    assert!(log().contains("has the slave role"));
}

#[test]
fn another_format_for_packet_ins_is_refused_and_named_once() {
    let mut network = start(UNLIMITED);
    for format in [0, 2, 2] {
        send_experimenter(&mut network, &[&NICIRA[..], &[0, 0, 0, 16, 0, 0, 0, format]].concat());
    }
    assert_eq!(errors(&mut network), [ErrorCode::BAD_EXPERIMENTER; 2]);
    assert_eq!(log().matches("(id 0x2320, subtype 16)").count(), 1);
}
