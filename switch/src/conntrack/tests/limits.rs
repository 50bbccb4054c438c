//! Expiry, limits, flushing, and several threads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Barrier, mpsc};

use flowtable::Field;

use super::frames::*;
use super::rig::*;
use crate::conntrack::{Conntrack, TimeoutPolicy};
use crate::{Ct, CtZone, Nat, NatKind};

fn commit_in(zone: u16) -> Ct {
    Ct { zone: CtZone::Value(zone), ..commit() }
}

#[test]
fn each_packet_prolongs_its_connection_by_the_timeout_of_its_stage() {
    let (mut rig, out) = (Rig::new(), ipv4().from(5000));
    rig.ct(&commit(), &out.udp(b""));
    rig.wait(59);
    for _ in 0..5 {
        assert_eq!(rig.state(&lookup(), &out.back().udp(b"")), EST | RPL);
        rig.wait(29);
        assert_eq!(rig.count(), 1);
    }
    rig.wait(1);
    assert_eq!(rig.state(&lookup(), &out.back().udp(b"")), NEW);
    assert!(rig.conntrack.entries(rig.now).is_empty());
    assert_eq!(rig.count(), 0);
}

#[test]
fn a_policy_applies_to_its_zone() {
    let (mut rig, out, mut policy) = (Rig::new(), ipv4().from(5000), TimeoutPolicy::default());
    assert!(
        policy.set("udp_first", 5) && policy.set("tcp_time_wait", 2) && policy.set("icmp_first", 0)
    );
    assert!(!policy.set("tcp_unack", 1));
    rig.conntrack.set_timeout_policies(BTreeMap::from([(1, policy)]));
    for zone in [0, 1] {
        let ct = commit_in(zone);
        rig.ct(&ct, &out.udp(b""));
        rig.ct(&ct, &out.echo_request());
        rig.ct(&ct, &out.tcp(tcp(SYN, 1, 0), b""));
        rig.ct(&ct, &out.back().tcp(tcp(SYN | ACK, 1, 2), b""));
        rig.ct(&ct, &out.tcp(tcp(FIN | ACK, 2, 2), b""));
        rig.ct(&ct, &out.back().tcp(tcp(FIN | ACK, 2, 3), b""));
        rig.ct(&ct, &out.tcp(tcp(ACK, 3, 3), b""));
    }
    let timeouts = rig.conntrack.entries(rig.now).into_iter().map(|entry| entry.timeout.as_secs());
    assert_eq!(Vec::from_iter(timeouts), [60, 60, 30, 5, 2]);
}

#[test]
fn a_syn_flood_fills_the_table_and_harms_no_established_connection() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let good = ends(hosts.other_client, 5000, hosts.server, 80);
    rig.conntrack.set_max_connections(300);
    rig.ct(&commit(), &good.tcp(tcp(SYN, 1, 0), b""));
    rig.ct(&commit(), &good.back().tcp(tcp(SYN | ACK, 1, 2), b""));
    for round in 0..3 {
        assert_eq!(rig.state(&commit(), &good.tcp(tcp(ACK, 2, 2), b"")), EST);
        // Nothing but the commits themselves frees the connections of the round before.
        for port in 1..=500 {
            let syn = hosts.from(1000 * round + port).tcp(tcp(SYN, 1, 0), b"");
            assert_eq!(rig.state(&commit(), &syn), NEW);
        }
        assert_eq!(rig.conntrack.entries(rig.now).len(), 300);
        rig.wait(30);
    }
    let counters = rig.conntrack.counters();
    assert_eq!((counters.created, counters.table_full), (1 + 3 * 299, 3 * 201));
    assert_eq!(rig.count(), 1);
}

#[test]
fn each_zone_has_its_own_limit_or_the_default() {
    let mut rig = Rig::new();
    rig.conntrack.set_default_zone_limit(Some(2));
    rig.conntrack.set_zone_limit(2, Some(3));
    rig.conntrack.set_zone_limit(3, Some(0));
    let fill = |rig: &mut Rig| {
        [0, 1, 2, 3].map(|zone| {
            for port in 1..=5 {
                rig.ct(&commit_in(zone), &ipv4().from(port).udp(b""));
            }
            rig.conntrack.zone_count(zone, rig.now)
        })
    };
    assert_eq!(fill(&mut rig), [2, 2, 3, 5]);
    assert_eq!(rig.conntrack.counters().zone_full, 8);
    assert_eq!(rig.conntrack.flush(|entry| entry.zone >= 2), 8);
    rig.conntrack.set_zone_limit(3, None);
    assert_eq!(fill(&mut rig), [2, 2, 3, 2]);
    let refused = rig.ct(&snat(ipv4().public), &ipv4().from(9).udp(b""));
    assert!(refused.packet_ins.is_empty(), "a packet must not leave untranslated");
}

#[test]
fn a_flush_removes_both_directions_of_a_translated_connection() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    rig.ct(&snat(hosts.public), &hosts.from(5000).udp(b""));
    assert_eq!(rig.conntrack.entries(rig.now).len(), 1);
    assert_eq!(rig.conntrack.flush(|_| true), 1);
    assert_eq!(rig.state(&bare_nat(), &ends(hosts.server, 80, hosts.public, 5000).udp(b"")), NEW);
    assert_eq!(rig.state(&bare_nat(), &hosts.from(5000).udp(b"")), NEW);
}

/// Three threads commit the same connections at once, and a fourth answers each as soon as it has
/// passed, while a fifth keeps flushing another zone.
#[test]
fn threads_agree_on_one_port_for_each_connection() {
    const CONNECTIONS: u16 = 250;
    let (conntrack, hosts, start) = (Conntrack::default(), ipv4(), Barrier::new(4));
    let nat = Nat { ports: Some(1..=CONNECTIONS), ..nat_to(NatKind::Source, hosts.public) };
    let ct = Ct { exec: vec![set_mark(7)], ..commit_nat(nat) };
    let (sender, receiver) = mpsc::channel();
    let mut pairs = BTreeSet::new();
    std::thread::scope(|scope| {
        let (conntrack, hosts, start, ct) = (&conntrack, &hosts, &start, &ct);
        for sender in [sender.clone(), sender.clone(), sender] {
            scope.spawn(move || {
                let mut rig = Rig::sharing(conntrack.clone());
                start.wait();
                for port in 5000..5000 + CONNECTIONS {
                    let seen = rig.ct(ct, &hosts.from(port).udp(b""));
                    sender
                        .send((port, u16::from_be_bytes([seen.frame()[34], seen.frame()[35]])))
                        .unwrap();
                    rig.ct(&commit_in(1), &hosts.from(port).udp(b""));
                }
            });
        }
        scope.spawn(|| {
            start.wait();
            for _ in 0..50 {
                conntrack.flush(|entry| entry.zone == 1);
            }
        });
        let mut rig = Rig::sharing(conntrack.clone());
        for (port, public_port) in receiver {
            let seen =
                rig.ct(&bare_nat(), &ends(hosts.server, 80, hosts.public, public_port).udp(b""));
            seen.assert_is(EST | RPL | DNAT, &hosts.from(port).back().udp(b""));
            assert_eq!(seen.field(Field::CtMark), 7);
            pairs.insert((port, public_port));
        }
    });
    assert_eq!(pairs.len(), CONNECTIONS.into());
    conntrack.flush(|entry| entry.zone == 1);
    assert_eq!(Rig::sharing(conntrack).count(), CONNECTIONS.into());
}
