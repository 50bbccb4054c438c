//! Bonds with LACP.

use std::collections::BTreeSet;

use super::bonds::{FAR, NEAR, assert_each_broadcast_arrives_once, bridge_with, member_for, pair};
use super::network::{BROADCAST, Network, datagram, end, ethernet, mac};
use crate::BridgeSettings;
use crate::layer2::{BondMode, BondSettings, LacpSettings, Negotiation};

fn active(system: u8) -> LacpSettings {
    let members = ["p2", "p3"].map(|name| (name.to_owned(), Default::default())).into();
    LacpSettings { is_active: true, system: mac(system), members, ..LacpSettings::default() }
}

fn passive(system: u8) -> LacpSettings {
    LacpSettings { is_active: false, ..active(system) }
}

fn fast(system: u8) -> LacpSettings {
    LacpSettings { is_fast: true, ..active(system) }
}

fn bridge(lacp: LacpSettings) -> BridgeSettings {
    bridge_with(BondSettings { mode: BondMode::BalanceTcp, lacp: Some(lacp), ..Default::default() })
}

fn members_in_use(network: &mut Network) -> Vec<u32> {
    let members = BTreeSet::from_iter((0..8).filter_map(|flow| member_for(network, 1, flow)));
    members.into_iter().collect()
}

fn lacpdus_within(network: &mut Network, milliseconds: u64) -> [usize; 2] {
    network.sent.clear();
    network.run(milliseconds);
    [0, 1].map(|switch| network.sent.iter().filter(|(from, _)| *from == end(switch, 2)).count())
}

#[test]
fn an_active_end_negotiates_at_once_and_two_passive_ends_never_do() {
    for far in [active(2), passive(2)] {
        let network = &mut pair(bridge(active(1)), bridge(far));
        assert_eq!(members_in_use(network), [2, 3]);
        assert_eq!(member_for(network, 1, 7), member_for(network, 2, 7));
        assert_each_broadcast_arrives_once(network);
    }
    let network = &mut pair(bridge(passive(1)), bridge(passive(2)));
    assert_eq!(lacpdus_within(network, 100_000), [0, 0]);
    assert_eq!(members_in_use(network), []);
    assert!(network.switches[0].next_deadline().is_none());
}

#[test]
fn each_end_sends_at_the_rate_that_the_other_asks_for() {
    let network = &mut pair(bridge(fast(1)), bridge(active(2)));
    network.run(5_000);
    assert_eq!(lacpdus_within(network, 60_000), [2, 60]);
    network.reconfigure(1, |settings| *settings = bridge(fast(2)));
    network.run(1_000);
    assert_eq!(lacpdus_within(network, 60_000), [60, 60]);
    assert_eq!(network.switches[1].lacp()[0].members[0].counters.expired, 0);
}

#[test]
fn both_ends_stop_using_a_link_that_loses_frames_one_way_and_use_it_again_afterwards() {
    let network = &mut pair(bridge(fast(1)), bridge(fast(2)));
    network.muted.insert(end(0, 2));
    network.run(1_900);
    assert_eq!(members_in_use(network), [2, 3]);
    network.run(4_200);
    assert_eq!(members_in_use(network), [3]);
    assert!([0, 1].map(|switch| network.info(end(switch, 2)).is_operational()) == [false; 2]);
    assert_each_broadcast_arrives_once(network);
    network.muted.clear();
    network.run(1_100);
    assert!([0, 1].map(|switch| network.info(end(switch, 2)).is_operational()) == [true; 2]);
}

#[test]
fn without_a_partner_a_bond_drops_everything_unless_it_may_fall_back() {
    let network = &mut pair(bridge(active(1)), BridgeSettings::default());
    network.run(3_000);
    assert_eq!(members_in_use(network), []);
    assert_eq!(network.receivers(FAR, &datagram(BROADCAST, mac(9), 0)), []);
    network.reconfigure(0, |bridge_0| {
        *bridge_0 = bridge(LacpSettings { fallback: true, ..active(1) })
    });
    assert_eq!(members_in_use(network), [2]);
    assert_each_broadcast_arrives_once(network);
    network.reconfigure(1, |settings| *settings = bridge(active(2)));
    network.run(1);
    assert_eq!(members_in_use(network), [2, 3]);
    network.reconfigure(0, |settings| settings.bonds.clear());
    assert!(network.info(end(0, 2)).is_operational());
}

#[test]
fn links_to_another_system_or_to_the_bond_itself_are_not_attached() {
    let network = &mut pair(bridge(fast(1)), bridge(fast(2)));
    network.add_switch(3, bridge(fast(3)));
    network.links[1].ends[1] = end(2, 3);
    network.toggle(1);
    network.toggle(1);
    network.run(10_000);
    assert_eq!(members_in_use(network), [2]);
    network.toggle(0);
    network.run(1);
    assert_eq!(members_in_use(network), [3]);

    network.links.clear();
    network.connect(&[end(1, 2), end(1, 3)]);
    network.run(10_000);
    assert_eq!(network.switches[1].lacp()[0].negotiation, Negotiation::Configured);
}

#[test]
fn random_failures_never_duplicate_a_frame_and_leave_every_working_link_in_use() {
    for seed in 0..30 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let far = [passive, active, fast][random.usize(..3)](2);
        let network = &mut pair(bridge(active(1)), bridge(far));
        for _ in 0..20 {
            network.toggle(random.usize(..2));
            let pause = [1, 500, 100_000][random.usize(..3)];
            network.run(random.u64(..pause));
            assert!(network.receivers(NEAR, &datagram(BROADCAST, mac(1), 0)).len() <= 1);
        }
        network.run(2_000);
        for link in &network.links {
            assert!(link.ends.iter().all(|&end| network.info(end).is_operational() == link.is_up));
        }
    }
}

#[test]
fn a_marker_is_answered_and_a_babbling_partner_gets_three_lacpdus_a_second() {
    let network = &mut pair(bridge(active(1)), bridge(active(2)));
    let mut lacpdu = network.sent.iter().rfind(|(from, _)| *from == end(1, 2)).unwrap().1.clone();
    network.run(2_000);
    network.sent.clear();
    network.muted.insert(end(0, 2));
    // The partner has our key wrong.
    lacpdu[47] ^= 1;
    for _ in 0..900 {
        network.receive(end(0, 2), &lacpdu);
        network.run(1);
    }
    assert_eq!(network.sent.len(), 3);
    let marker = [&[2, 1, 1, 16][..], &[7; 12], &[0; 94]].concat();
    network.receive(end(0, 2), &ethernet([1, 0x80, 0xc2, 0, 0, 2], mac(2), 0x8809, &marker));
    network.run(0);
    assert_eq!(network.sent[3].1[14..], [&[2, 1, 2], &marker[3..]].concat());
}
