//! Rapid spanning tree. `RSTP_SEEDS` sets the number of random networks.

use std::time::Duration;

use fastrand::Rng;

use super::network::{BROADCAST, End, Network, datagram, end, mac};
use crate::layer2::{RstpPortSettings, RstpSettings};
use crate::{BridgeSettings, PortNo, PortSettings, StpRole, StpSettings, StpState};

const MAX_PORTS: u32 = 40;

fn rapid(address: u8) -> BridgeSettings {
    let port = PortSettings {
        spanning_tree: Some(Default::default()),
        rapid_spanning_tree: Some(RstpPortSettings::default()),
        ..PortSettings::default()
    };
    BridgeSettings {
        rapid_spanning_tree: Some(RstpSettings::new(mac(address))),
        ports: (1..=MAX_PORTS).map(|number| (format!("p{number}"), port.clone())).collect(),
        ..BridgeSettings::default()
    }
}

fn classic(address: u8) -> BridgeSettings {
    let spanning_tree = Some(StpSettings::new(mac(address)));
    BridgeSettings { spanning_tree, rapid_spanning_tree: None, ..rapid(address) }
}

fn set_port(network: &mut Network, at: End, change: impl FnOnce(&mut RstpPortSettings)) {
    network.reconfigure(at.switch, |settings| {
        let port = settings.ports.get_mut(&format!("p{}", at.port)).unwrap();
        change(port.rapid_spanning_tree.as_mut().unwrap())
    });
}

#[derive(Debug, PartialEq)]
struct Connectivity {
    components: usize,
    loops: usize,
}

/// The connectivity of the switches through those ports of working links that pass `is_included`.
fn connectivity(network: &Network, is_included: impl Fn(End) -> bool) -> Connectivity {
    let mut component_of = Vec::from_iter(0..network.switches.len());
    let mut result = Connectivity { components: component_of.len(), loops: 0 };
    for link in network.links.iter().filter(|link| link.is_up) {
        let ends = Vec::from_iter(link.ends.iter().filter(|&&end| is_included(end)));
        for pair in ends.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|end| component_of[end.switch]);
            result.loops += usize::from(from == to);
            result.components -= usize::from(from != to);
            for component in component_of.iter_mut().filter(|component| **component == from) {
                *component = to;
            }
        }
    }
    result
}

fn forwarding(network: &Network) -> Connectivity {
    connectivity(network, |end| !network.info(end).is_blocked())
}

fn run_without_loops(network: &mut Network, milliseconds: u64, seed: u64) {
    network.run_checking(milliseconds, |network| {
        assert_eq!(forwarding(network).loops, 0, "seed {seed}: a loop at {:?}", network.now)
    });
}

fn assert_is_a_tree(network: &Network, seed: u64) {
    let tree = Connectivity { loops: 0, ..connectivity(network, |_| true) };
    assert_eq!(forwarding(network), tree, "seed {seed} at {:?}", network.now);
}

/// Switches that start at different times, each with a host on port 1, and random links. Some of
/// those are parallel, or join a switch to itself.
fn random_network(random: &mut Rng, settings: impl Fn(&mut Rng, u8) -> BridgeSettings) -> Network {
    let (mut network, size) = (Network::default(), random.usize(2..10));
    for index in 0..size {
        network.add_switch(1, settings(random, index as u8 + 1));
        network.run(random.u64(..300));
    }
    for _ in 0..2 * size {
        add_link(&mut network, random, 2);
    }
    network
}

fn add_link(network: &mut Network, random: &mut Rng, ends: usize) {
    let mut new_port = |_| {
        let switch = random.usize(..network.switches.len());
        let at = end(switch, network.switches[switch].ports().len() as u32 + 1);
        let cost = Some(2000 * random.u32(1..4));
        set_port(network, at, |port| (port.cost, port.is_point_to_point) = (cost, ends == 2));
        network.add_port(at);
        at
    };
    let ends = Vec::from_iter((0..ends).map(&mut new_port));
    network.connect(&ends);
    network.links.last_mut().unwrap().delay = Duration::from_micros(random.u64(10..5000));
}

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("RSTP_SEEDS").map_or(default, |text| text.parse().unwrap())
}

/// Takes a random link up or down, unless that would split the network.
fn change_a_link(network: &mut Network, random: &mut Rng) {
    let (link, before) = (random.usize(..network.links.len()), connectivity(network, |_| true));
    network.links[link].is_up ^= true;
    let splits = connectivity(network, |_| true).components > before.components;
    network.links[link].is_up ^= true;
    if !splits {
        network.toggle(link);
    }
}

#[test]
fn random_networks_become_trees_without_the_forward_delay_and_never_have_a_loop() {
    // In network 663, two agreements cross.
    for seed in seeds(60).chain([663]) {
        let random = &mut Rng::with_seed(seed);
        let network = &mut random_network(random, |_, address| rapid(address));
        for _ in 0..8 {
            run_without_loops(network, 8_000, seed);
            assert_is_a_tree(network, seed);
            change_a_link(network, random);
        }
    }
}

#[test]
fn random_networks_with_hubs_and_bridges_of_stp_become_trees_and_never_have_a_loop() {
    for seed in seeds(12) {
        let random = &mut Rng::with_seed(seed);
        let network = &mut random_network(random, |random, address| match random.u8(..4) {
            0 => classic(address),
            1 => {
                let forced = RstpSettings { forces_stp: true, ..RstpSettings::new(mac(address)) };
                BridgeSettings { rapid_spanning_tree: Some(forced), ..rapid(address) }
            }
            _ => rapid(address),
        });
        add_link(network, random, 3);
        for _ in 0..3 {
            run_without_loops(network, 80_000, seed);
            assert_is_a_tree(network, seed);
            change_a_link(network, random);
        }
    }
}

/// Stale information about a root that has gone can circulate until it is too old. RSTP may have
/// a loop meanwhile, so only the result is checked.
#[test]
fn random_networks_recover_from_the_loss_of_their_root() {
    for seed in seeds(10) {
        let network = &mut random_network(&mut Rng::with_seed(seed), |_, address| rapid(address));
        network.run(8_000);
        for link in 0..network.links.len() {
            if network.links[link].ends.iter().any(|end| end.switch == 0) {
                network.toggle(link);
            }
        }
        network.run(120_000);
        assert_is_a_tree(network, seed);
    }
}

/// Port 1 of each switch leads to a host, and port 2 to port 3 of the next switch.
fn ring(size: usize) -> Network {
    let mut network = Network::default();
    for index in 0..size {
        network.add_switch(3, rapid(index as u8 + 1));
        network.connect(&[end(index, 2), end((index + 1) % size, 3)]);
    }
    network
}

fn role(network: &Network, at: End) -> StpRole {
    network.switches[at.switch].rstp_details().unwrap().ports[at.port as usize - 1].role
}

#[test]
fn a_ring_moves_known_addresses_to_the_other_path_within_milliseconds_of_a_failure() {
    let network = &mut ring(5);
    network.run(10_000);
    assert_eq!(role(network, end(3, 3)), StpRole::Alternate);
    assert_eq!(network.receivers(end(1, 1), &datagram(BROADCAST, mac(1), 0)).len(), 4);
    assert_eq!(network.receivers(end(4, 1), &datagram(mac(1), mac(4), 0)), [end(1, 1)]);
    network.toggle(0);
    run_without_loops(network, 5, 0);
    assert!(network.receivers(end(4, 1), &datagram(mac(1), mac(4), 0)).contains(&end(1, 1)));
    assert_eq!(network.switches[1].rstp_details().unwrap().root.cost, 4 * 2000);
    // The addresses behind edge ports are kept.
    assert!(network.switches[1].mac_entries(network.now).iter().any(|e| e.port == PortNo(1)));
}

#[test]
fn a_host_port_forwards_at_once_or_after_3_or_22_seconds_as_its_edge_settings_say() {
    let network = &mut Network::default();
    network.add_switch(0, rapid(1));
    set_port(network, end(0, 3), |port| port.auto_edge = false);
    set_port(network, end(0, 4), |port| port.is_enabled = false);
    let mut blocked_seconds = [0; 4];
    for port in 1..=4 {
        network.add_port(end(0, port));
    }
    set_port(network, end(0, 1), |port| port.admin_edge = true);
    for _ in 0..30 {
        for (port, seconds) in (1..).zip(&mut blocked_seconds) {
            *seconds += u32::from(network.info(end(0, port)).is_blocked());
        }
        network.run(1000);
    }
    assert_eq!(blocked_seconds, [0, 3, 22, 30]);
}

#[test]
fn a_link_that_falls_silent_in_one_direction_is_blocked() {
    let network = &mut ring(3);
    network.run(10_000);
    network.muted.insert(end(0, 2));
    network.run(20_000);
    for _ in 0..100 {
        network.run(300);
        assert_eq!(network.info(end(0, 2)).spanning_tree, Some(StpState::Discarding));
    }
    assert_eq!(role(network, end(1, 2)), StpRole::Root);
}

#[test]
fn a_port_speaks_stp_to_a_neighbour_of_stp_until_it_is_told_to_check_again() {
    let network = &mut Network::default();
    network.add_switch(1, rapid(1));
    network.add_switch(1, classic(2));
    network.connect(&[end(0, 1), end(1, 1)]);
    let version_after = |network: &mut Network, milliseconds| {
        network.run(milliseconds);
        network.sent.iter().rfind(|(from, _)| from.switch == 0).unwrap().1[19]
    };
    assert_eq!((version_after(network, 1000), version_after(network, 60_000)), (2, 0));
    assert_is_a_tree(network, 0);
    network.sent.clear();
    network.run(10_000);
    assert!(network.sent.iter().all(|(from, _)| from.switch == 0), "a TCN was not acknowledged");
    network.links[0].is_up = false;
    assert_eq!(version_after(network, 10_000), 0);
    set_port(network, end(0, 1), |port| port.mcheck = true);
    assert_eq!(version_after(network, 10_000), 2);
}

#[test]
fn a_better_priority_moves_the_root_and_a_notification_flushes_other_bridges() {
    let network = &mut ring(4);
    network.run(10_000);
    network.reconfigure(2, |settings| settings.rapid_spanning_tree.as_mut().unwrap().priority = 0);
    run_without_loops(network, 10_000, 0);
    assert!(network.switches.iter().all(|s| s.rstp_details().unwrap().root.root >> 48 == 0));
    network.route(end(2, 1), &datagram(BROADCAST, mac(9), 0));
    network.route(end(0, 1), &datagram(BROADCAST, mac(8), 0));
    let ports = |network: &Network| {
        Vec::from_iter(
            network.switches[2].mac_entries(network.now).iter().map(|entry| entry.port.0),
        )
    };
    assert_eq!(ports(network), [1, 3]);
    network.switches[3].announce_topology_change(network.now);
    network.run(1);
    assert_eq!(ports(network), [1]);
}

#[test]
fn a_flood_of_changing_bpdus_provokes_no_more_than_the_transmit_hold_count() {
    let network = &mut ring(3);
    network.run(10_000);
    let mut bpdu = network.sent.iter().rfind(|(from, _)| *from == end(0, 2)).unwrap().1.clone();
    network.sent.clear();
    for cost in 0..200 {
        bpdu[33] = cost;
        network.receive(end(1, 3), &bpdu);
        network.run(1);
    }
    assert!((1..=7).contains(&network.sent.iter().filter(|(from, _)| *from == end(1, 1)).count()));
}
