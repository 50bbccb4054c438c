//! Bonds without LACP. Switch 0 bonds its ports 2 and 3, and switch 1 does not know that.

use std::collections::BTreeSet;
use std::time::Duration;

use super::network::{BROADCAST, End, Network, datagram, end, ethernet, mac};
use crate::layer2::{BondCommand, BondMode, BondSettings, source_hash};
use crate::{BridgeSettings, Mirror, MirrorOutput, PortNo, PortSettings, VlanMode};

pub(super) const NEAR: End = End { switch: 0, port: 1 };
pub(super) const FAR: End = End { switch: 1, port: 1 };

pub(super) fn bridge_with(mut bond: BondSettings) -> BridgeSettings {
    bond.members = ["p2", "p3"].map(str::to_owned).into();
    BridgeSettings { bonds: [("bond".to_owned(), bond)].into(), ..BridgeSettings::default() }
}

/// Link 0 joins the ports 2, and link 1 the ports 3.
pub(super) fn pair(near: BridgeSettings, far: BridgeSettings) -> Network {
    let mut network = Network::default();
    network.add_switch(3, near);
    network.add_switch(3, far);
    for port in [2, 3] {
        network.connect(&[end(0, port), end(1, port)]);
    }
    network.run(1);
    network
}

fn bonded(bond: BondSettings) -> Network {
    pair(bridge_with(bond), BridgeSettings::default())
}

fn slb() -> BondSettings {
    BondSettings { mode: BondMode::BalanceSlb, ..BondSettings::default() }
}

/// The member through which switch 0 sends a frame from the host `source`.
pub(super) fn member_for(network: &mut Network, source: u8, flow: u8) -> Option<u32> {
    let route = network.route(NEAR, &datagram(mac(200), mac(source), flow));
    let members = Vec::from_iter(route.iter().filter(|end| end.switch == 0).map(|end| end.port));
    assert!(members.len() <= 1, "{route:?}");
    members.first().copied()
}

pub(super) fn assert_each_broadcast_arrives_once(network: &mut Network) {
    for host in 1..6 {
        assert_eq!(network.receivers(NEAR, &datagram(BROADCAST, mac(host), host)), [FAR]);
        assert_eq!(network.receivers(FAR, &datagram(BROADCAST, mac(100 + host), host)), [NEAR]);
    }
}

#[test]
fn after_a_failover_the_neighbour_finds_our_hosts_although_they_are_silent() {
    for bond in [BondSettings::default(), slb()] {
        let network = &mut bonded(bond);
        assert_each_broadcast_arrives_once(network);
        // The neighbour does not notice this, so it would go on using the old link.
        network.switches[0].command_bond("bond", "p2", BondCommand::Disable).unwrap();
        network.muted.insert(end(1, 2));
        network.run(1);
        for host in 1..6 {
            assert_eq!(network.route(FAR, &datagram(mac(host), mac(101), 0)), [NEAR, end(1, 3)]);
        }
        assert_each_broadcast_arrives_once(network);
    }
}

#[test]
fn addresses_behind_a_bond_outlive_the_link_of_its_first_member_but_not_its_port() {
    let network = &mut bonded(BondSettings::default());
    network.route(FAR, &datagram(BROADCAST, mac(200), 0));
    network.toggle(0);
    assert_eq!(network.switches[0].mac_entries(network.now)[0].port, PortNo(2));
    assert_eq!(member_for(network, 1, 0), Some(3));
    network.switches[0].remove_port(PortNo(2), network.now);
    assert_each_broadcast_arrives_once(network);
    network.add_port(end(0, 2));
    network.toggle(0);
    assert_each_broadcast_arrives_once(network);
}

#[test]
fn the_primary_takes_over_again_after_the_updelay_unless_no_other_member_is_left() {
    let (up_delay, down_delay) = (Duration::from_millis(1000), Duration::from_millis(100));
    let primary = Some("p3".to_owned());
    let network = &mut bonded(BondSettings { primary, up_delay, down_delay, ..Default::default() });
    let mut member_after = |toggled: &[usize], milliseconds| {
        for &link in toggled {
            network.toggle(link);
        }
        network.run(milliseconds);
        member_for(network, 1, 0)
    };
    assert_eq!(member_after(&[], 0), Some(3));
    assert_eq!((member_after(&[1], 90), member_after(&[], 10)), (Some(3), Some(2)));
    assert_eq!(member_after(&[1], 900), Some(2));
    assert_eq!((member_after(&[1, 1], 990), member_after(&[], 10)), (Some(2), Some(3)));
    assert_eq!((member_after(&[0, 1], 100), member_after(&[0], 0)), (None, Some(2)));
}

#[test]
fn slb_spreads_sources_and_moves_a_busy_one_at_the_next_rebalancing() {
    let rebalance_interval = Some(Duration::from_secs(10));
    let network = &mut bonded(BondSettings { rebalance_interval, ..slb() });
    network.route(FAR, &datagram(BROADCAST, mac(200), 0));
    let members = [1, 2, 3, 1].map(|source| member_for(network, source, source).unwrap());
    assert_eq!(members, [2, 3, 2, 2]);
    for source in [1, 3] {
        let large = [datagram(mac(200), mac(source), 0), vec![0; 9000]].concat();
        for _ in 0..50 {
            network.route(NEAR, &large);
        }
    }
    network.run(10_000);
    assert_ne!(member_for(network, 1, 0), member_for(network, 3, 0));
    let hash = source_hash(0x0200_0000_0002, 0, 0);
    network.switches[0].command_bond("bond", "p2", BondCommand::Migrate(hash)).unwrap();
    assert_eq!(member_for(network, 2, 0), Some(2));
}

#[test]
fn slb_believes_that_a_host_has_moved_only_on_a_gratuitous_arp_that_is_not_our_own() {
    let network = &mut bonded(slb());
    let arp = [&[0, 1, 8, 0, 6, 4, 0, 1][..], &mac(2), &[10, 0, 0, 1], &[0; 6], &[10, 0, 0, 1]];
    let announcement = ethernet(BROADCAST, mac(2), 0x0806, &arp.concat());
    // The second source uses the member that is not active, so its floods return on the other.
    assert_eq!([1, 2].map(|source| member_for(network, source, 0)), [Some(2), Some(3)]);
    assert_eq!(network.receivers(NEAR, &announcement), [FAR]);
    network.run(5_000);
    assert_eq!(network.receivers(FAR, &datagram(BROADCAST, mac(2), 0)), []);
    assert_eq!(network.receivers(FAR, &announcement), [NEAR]);
    assert_eq!(network.receivers(FAR, &datagram(BROADCAST, mac(2), 0)), [NEAR]);
}

#[test]
fn learning_packets_are_tagged_as_the_bond_tags_and_keep_to_its_vlans() {
    let network = &mut bonded(BondSettings::default());
    network.reconfigure(0, |settings| {
        let vlans = VlanMode::NativeUntagged(5, BTreeSet::from([6]));
        let member = PortSettings { vlans, ..PortSettings::default() };
        settings.ports.extend(["p2", "p3"].map(|name| (name.to_owned(), member.clone())));
    });
    for vlan in [5, 6, 7] {
        network.route(NEAR, &ethernet(BROADCAST, mac(vlan), 0x8100, &[0, vlan, 8, 0]));
    }
    network.sent.clear();
    network.toggle(0);
    network.run(0);
    let sent = Vec::from_iter(network.sent.iter().map(|(from, frame)| (*from, &frame[11..16])));
    assert_eq!(sent, [(end(0, 3), &[5, 0x80, 0x35, 0, 1][..]), (end(0, 3), &[6, 0x81, 0, 0, 6])]);
}

#[test]
fn a_mirror_treats_a_bond_as_one_port() {
    let network = &mut bonded(BondSettings::default());
    network.add_port(end(0, 4));
    let mut mirror = Mirror::new("m", MirrorOutput::Port("p4".to_owned()));
    mirror.destinations.insert("p2".to_owned());
    network.reconfigure(0, |settings| settings.mirrors = vec![mirror]);
    network.toggle(0);
    network.run(1);
    assert_eq!(network.receivers(NEAR, &datagram(BROADCAST, mac(1), 0)), [end(0, 4), FAR]);

    let mirror = Mirror { all: true, ..Mirror::new("m", MirrorOutput::Port("p2".to_owned())) };
    network.reconfigure(0, |settings| settings.mirrors = vec![mirror]);
    assert_eq!(network.receivers(NEAR, &datagram(BROADCAST, mac(1), 0)), [end(0, 4), FAR]);
    assert_eq!(network.receivers(FAR, &datagram(BROADCAST, mac(2), 0)), []);
}
