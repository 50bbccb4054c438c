//! The ageing and the limits of multicast snooping. The network tests compare the rest with Open
//! vSwitch.

use super::bonds::bridge_with;
use super::network::{Network, datagram, end, ethernet, mac};
use crate::layer2::SnoopingSettings;
use crate::{BridgeSettings, PortNo};

const QUERY: u8 = 0x11;
const REPORT: u8 = 0x16;
const MULTICAST: [u8; 6] = [1, 0, 0x5e, 0, 0, 1];

/// A switch with four ports.
fn snooping(settings: SnoopingSettings, bridge: BridgeSettings) -> Network {
    let mut network = Network::default();
    network.add_switch(4, BridgeSettings { snooping: Some(settings), ..bridge });
    network
}

/// Sends an IGMP message for the group 239.0.0.`group`.
fn igmp(network: &mut Network, port: u32, kind: u8, group: u8) {
    let sum = (u32::from(kind) << 8) + 0xef00 + u32::from(group);
    let [high, low] = (!(sum + (sum >> 16)) as u16).to_be_bytes();
    let ip = [0x45, 0, 0, 28, 0, 0, 0, 0, 1, 2, 0, 0, 10, 0, 0, 1, 239, 0, 0, group];
    let packet = [&ip[..], &[kind, 0, high, low, 239, 0, 0, group]].concat();
    network.receive(end(0, port), &ethernet(MULTICAST, mac(port as u8), 0x0800, &packet));
}

/// The ports that get a datagram for the group from port 1.
fn ports_of(network: &mut Network, group: u8) -> Vec<u32> {
    let mut frame = datagram(MULTICAST, mac(1), 0);
    frame[30..34].copy_from_slice(&[239, 0, 0, group]);
    network.route(end(0, 1), &frame).iter().map(|end| end.port).collect()
}

#[test]
fn a_router_is_forgotten_after_180_seconds_and_a_member_after_the_ageing_time() {
    let network = &mut snooping(SnoopingSettings::default(), BridgeSettings::default());
    igmp(network, 2, REPORT, 1);
    igmp(network, 3, QUERY, 0);
    network.run(179_000);
    assert_eq!(ports_of(network, 1), [2, 3]);
    network.run(1_000);
    assert_eq!(ports_of(network, 1), [2]);
    igmp(network, 4, REPORT, 1);
    network.run(120_000);
    assert_eq!(ports_of(network, 1), [4]);
    network.run(180_000);
    assert_eq!(ports_of(network, 1), [2, 3, 4]);
    assert_eq!(network.switches[0].snooping_entries(network.now), Some(Vec::new()));
}

#[test]
fn a_full_table_gives_up_the_group_that_was_reported_longest_ago() {
    let settings =
        SnoopingSettings { max_groups: 10, floods_unregistered: false, ..Default::default() };
    let network = &mut snooping(settings, BridgeSettings::default());
    for group in (1..=10).chain([1, 11]) {
        igmp(network, 2, REPORT, group);
    }
    let lost = Vec::from_iter((1..=11).filter(|&group| ports_of(network, group).is_empty()));
    assert_eq!(lost, [2]);
    network.reconfigure(0, |bridge| bridge.snooping.as_mut().unwrap().max_groups = 3);
    assert_eq!(network.switches[0].snooping_entries(network.now).unwrap().len(), 3);
    network.switches[0].remove_port(PortNo(2), network.now);
    assert_eq!(network.switches[0].snooping_entries(network.now), Some(Vec::new()));
}

#[test]
fn a_port_gets_one_copy_as_a_member_a_router_and_a_bond() {
    let network = &mut snooping(SnoopingSettings::default(), bridge_with(Default::default()));
    igmp(network, 2, REPORT, 1);
    igmp(network, 2, QUERY, 0);
    network.switches[0].update_port(PortNo(2), network.now, |info| info.carrier = false);
    assert_eq!(ports_of(network, 1), [3]);
}
