//! The choice of addresses and ports, and the rewriting of packets.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use flowtable::Field;

use super::frames::*;
use super::rig::*;
use crate::NatKind::{Destination, Source};
use crate::conntrack::Tuple;
use crate::{Action, Ct, CtZone, Frame, Nat, NatPortSelection};

/// The reply tuples of connections from the client's `ports`.
fn replies(nat: &Nat, ports: impl IntoIterator<Item = u16>, seconds: u64) -> Vec<Tuple> {
    let mut rig = Rig::new();
    rig.wait(seconds);
    for port in ports {
        rig.ct(&commit_nat(nat.clone()), &ipv4().from(port).udp(b""));
    }
    rig.conntrack.entries(rig.now).iter().map(|entry| entry.reply).collect()
}

fn pool(kind: crate::NatKind) -> Nat {
    let address = |last| IpAddr::from([172, 16, 0, last]);
    Nat { addresses: Some(address(1)..=address(4)), ..nat_to(kind, address(1)) }
}

#[test]
fn both_directions_are_translated() {
    for hosts in both_versions() {
        let inside = hosts.from(5000);
        let with_port = |kind| commit_nat(Nat { ports: Some(7..=7), ..nat_to(kind, hosts.public) });
        for (ct, outside, there, back) in [
            (snat(hosts.public), ends(hosts.public, 5000, hosts.server, 80), SNAT, DNAT),
            (with_port(Source), ends(hosts.public, 7, hosts.server, 80), SNAT, DNAT),
            (dnat(hosts.public), ends(hosts.client, 5000, hosts.public, 80), DNAT, SNAT),
            (with_port(Destination), ends(hosts.client, 5000, hosts.public, 7), DNAT, SNAT),
        ] {
            let mut rig = Rig::new();
            let (syn, syn_ack) = (tcp(SYN, 1, 0), tcp(SYN | ACK, 9, 2));
            rig.ct(&ct, &inside.tcp(syn, b"")).assert_is(NEW | there, &outside.tcp(syn, b""));
            let reply = outside.back().tcp(syn_ack, b"");
            rig.ct(&lookup(), &reply).assert_is(EST | RPL, &reply);
            rig.ct(&bare_nat(), &reply)
                .assert_is(EST | RPL | back, &inside.back().tcp(syn_ack, b""));
            rig.ct(&ct, &inside.udp(b"odd")).assert_is(NEW | there, &outside.udp(b"odd"));
            // The first commit decides, whatever a later one asks for.
            let later = snat(hosts.router);
            rig.ct(&later, &inside.udp(b"odd")).assert_is(NEW | there, &outside.udp(b"odd"));
        }
    }
}

#[test]
fn clients_that_collide_get_other_ports_and_identifiers() {
    for hosts in both_versions() {
        let (mut rig, ct) = (Rig::new(), snat(hosts.public));
        for (port, next) in [(5000, 5001), (511, 1), (1023, 600), (65_535, 1024)] {
            let [first, second] =
                [hosts.client, hosts.other_client].map(|src| ends(src, port, hosts.server, 80));
            let outside = ends(hosts.public, next, hosts.server, 80);
            rig.ct(&ct, &first.udp(b""));
            rig.ct(&ct, &second.udp(b"")).assert_is(NEW | SNAT, &outside.udp(b""));
            assert_eq!(
                rig.ct(&bare_nat(), &outside.back().udp(b"")).frame(),
                second.back().udp(b"")
            );
            if port == 5000 {
                rig.ct(&ct, &first.echo_request());
                assert_eq!(rig.ct(&ct, &second.echo_request()).frame(), outside.echo_request());
                let reply = rig.ct(&bare_nat(), &outside.back().echo_reply());
                reply.assert_is(EST | RPL | DNAT, &second.back().echo_reply());
            }
        }
    }
}

#[test]
fn the_zero_address_changes_only_a_port_that_collides() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let zero = snat(Ipv4Addr::UNSPECIFIED.into());
    assert_eq!(rig.ct(&zero, &hosts.from(4000).udp(b"")).frame(), hosts.from(4000).udp(b""));
    rig.ct(&dnat(hosts.server), &ends(hosts.client, 5000, hosts.public, 80).udp(b""));
    // Without NAT, this connection's replies could not be told from those of the last one.
    rig.ct(&commit(), &hosts.from(5000).udp(b"")).assert_is(NEW, &hosts.from(5000).udp(b""));
    assert_eq!(rig.count(), 2);
    assert_eq!(rig.ct(&zero, &hosts.from(5000).udp(b"")).frame(), hosts.from(5001).udp(b""));
}

#[test]
fn a_range_is_used_up_and_then_packets_are_dropped_until_a_port_expires() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let ct = commit_nat(Nat { ports: Some(65_336..=65_535), ..nat_to(Source, hosts.public) });
    let passes =
        |rig: &mut Rig, port| !rig.ct(&ct, &hosts.from(port).udp(b"")).packet_ins.is_empty();
    assert!((1..=200).all(|port| passes(&mut rig, port)));
    let ports = BTreeSet::from_iter(
        rig.conntrack.entries(rig.now).iter().map(|entry| entry.reply.dst_port),
    );
    assert!(ports.into_iter().eq(65_336..=65_535));
    assert!(!passes(&mut rig, 201));
    assert_eq!(rig.conntrack.counters().nat_exhausted, 1);
    rig.wait(60);
    assert!(passes(&mut rig, 201));
}

#[test]
fn a_connection_that_has_ended_gives_up_its_port_if_no_other_is_free() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let ct = commit_nat(Nat { ports: Some(7..=7), ..nat_to(Source, hosts.public) });
    let (syn, reply) = (tcp(SYN, 1, 0), ends(hosts.server, 80, hosts.public, 7));
    rig.ct(&ct, &hosts.from(5000).tcp(syn, b""));
    assert!(rig.ct(&ct, &hosts.from(5001).tcp(syn, b"")).packet_ins.is_empty());
    rig.ct(&bare_nat(), &reply.tcp(tcp(RST | ACK, 0, 2), b""));
    assert_eq!(rig.state(&ct, &hosts.from(5001).tcp(syn, b"")), NEW | SNAT);
    let syn_ack = tcp(SYN | ACK, 9, 2);
    let answer = rig.ct(&bare_nat(), &reply.tcp(syn_ack, b""));
    answer.assert_is(EST | RPL | DNAT, &hosts.from(5001).back().tcp(syn_ack, b""));
    assert_eq!(rig.count(), 1);
}

#[test]
fn the_flags_choose_the_port() {
    let nat = |port_selection| Nat {
        ports: Some(1000..=60_000),
        port_selection,
        ..nat_to(Source, ipv4().public)
    };
    let ports = |selection, seconds| {
        Vec::from_iter(
            replies(&nat(selection), 2000..2005, seconds).iter().map(|reply| reply.dst_port),
        )
    };
    let (hash, random) = (Some(NatPortSelection::Hash), Some(NatPortSelection::Random));
    assert_eq!(ports(None, 0), [2000, 2001, 2002, 2003, 2004]);
    assert_ne!(ports(hash, 0), ports(None, 0));
    assert_eq!(ports(hash, 0), ports(hash, 1));
    assert_ne!(ports(random, 0), ports(random, 1));
    assert_eq!(ports(random, 1), ports(random, 1), "a simulated run repeats");
    assert!(ports(random, 2).iter().all(|port| (1000..=60_000).contains(port)));
}

#[test]
fn a_pool_spreads_a_clients_connections_unless_it_is_persistent() {
    let shares = |nat: Nat| {
        let mut shares = BTreeMap::<_, usize>::new();
        for reply in replies(&nat, 2000..2400, 0) {
            *shares.entry((reply.src, reply.dst)).or_default() += 1;
        }
        Vec::from_iter(shares.into_values())
    };
    let spread = shares(pool(Destination));
    assert!(
        spread.len() == 4 && spread.iter().all(|share| (70..130).contains(share)),
        "{spread:?}"
    );
    assert_eq!(shares(Nat { persistent: true, ..pool(Destination) }), [400]);
    assert_eq!(shares(pool(Source)), [400]);
}

#[test]
fn the_packet_inside_an_error_is_translated() {
    for hosts in both_versions() {
        let (inside, outside) = (hosts.from(5000), ends(hosts.public, 7, hosts.server, 80));
        let ct = commit_nat(Nat { ports: Some(7..=7), ..nat_to(Source, hosts.public) });
        let from_router = |to| ends(hosts.router, 0, to, 0);
        let short_syn =
            |ends: Ends| ends.tcp(tcp(SYN, 1, 0), b"")[..ends.transport_at() + 8].to_vec();
        let mut rig = Rig::new();
        rig.ct(&ct, &inside.udp(b"odd"));
        rig.ct(&ct, &inside.tcp(tcp(SYN, 1, 0), b""));
        rig.ct(&ct, &ends(hosts.other_client, 5000, hosts.server, 0).echo_request());
        rig.ct(&ct, &inside.echo_request());
        for [quoted, restored] in [
            [outside.udp(b"odd"), inside.udp(b"odd")],
            [short_syn(outside), short_syn(inside)],
            [ends(hosts.public, 5001, hosts.server, 0).echo_request(), inside.echo_request()],
        ] {
            let error = from_router(hosts.public).unreachable(&quoted);
            let expected = from_router(hosts.client).unreachable(&restored);
            rig.chain(&[action(&bare_nat())], &bare_nat(), &error)
                .assert_is(REL | RPL | DNAT, &expected);
        }
        let own = rig.ct(&bare_nat(), &inside.unreachable(&inside.back().udp(b"")));
        own.assert_is(REL | SNAT, &outside.unreachable(&outside.back().udp(b"")));
    }
}

#[test]
fn a_packet_is_translated_once_in_each_zone() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let (inside, outside) = (hosts.from(5000), ends(hosts.public, 5000, hosts.router, 80));
    let in_zone_1 = |ct| Ct { zone: CtZone::Value(1), ..ct };
    let marks = Ct { exec: vec![set_mark(7)], ..snat(hosts.other_client) };
    let first = [action(&snat(hosts.public)), action(&marks)];
    rig.chain(&first, &in_zone_1(dnat(hosts.router)), &inside.udp(b""))
        .assert_is(NEW | DNAT, &outside.udp(b""));
    assert_eq!(rig.count(), 2);
    let first = [action(&in_zone_1(bare_nat())), action(&bare_nat())];
    let reply = rig.chain(&first, &commit(), &outside.back().udp(b""));
    reply.assert_is(EST | RPL | DNAT, &inside.back().udp(b""));
    assert_eq!((reply.field(Field::CtMark), rig.count()), (7, 2));
    let cleared = [action(&bare_nat()), Action::CtClear];
    assert_eq!(rig.chain(&cleared, &lookup(), &inside.udp(b"")).state(), NEW);
}

#[test]
fn an_offloaded_frame_keeps_its_offloads_and_gives_the_right_segments() {
    for hosts in both_versions() {
        let (inside, outside) = (hosts.from(5000), ends(hosts.public, 7, hosts.server, 80));
        let ct = commit_nat(Nat { ports: Some(7..=7), ..nat_to(Source, hosts.public) });
        let data = Vec::from_iter((0..70_000).map(|index| (index % 251) as u8));
        let mut frame = inside.offloaded(tcp(ACK, 1, 1), &data, 1400);
        let sent = Rig::new().run_frame(&[action(&ct), OUTPUT], &mut frame);
        assert_eq!(sent.frames[0].count().packets, 50);
        let (mut segment, at) = (Frame::default(), outside.transport_at());
        for (index, part) in data.chunks(1400).enumerate() {
            sent.frames[0].segment_into(index, &mut segment);
            let expected = outside.tcp(tcp(ACK, 1 + 1400 * index as u32, 1), part);
            assert_eq!(segment.bytes()[at..], expected[at..]);
        }
    }
}
