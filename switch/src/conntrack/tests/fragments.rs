//! Reassembly, and fragmentation on output.

use flowtable::{Field, Match};

use super::frames::*;
use super::rig::*;
use crate::conntrack::FragmentSettings;
use crate::{Action, Ct, CtZone, FlowFilter, Nat, NatKind, TableId};

fn datagram(ends: Ends, length: usize) -> Vec<Vec<u8>> {
    let data = Vec::from_iter((0..length).map(|index| (index % 251) as u8));
    ends.fragments(&ends.udp(&data), 1400)
}

#[test]
fn fragments_in_any_order_match_on_their_ports_and_leave_translated() {
    for hosts in both_versions() {
        let (inside, outside) = (hosts.from(5000), ends(hosts.public, 7, hosts.server, 80));
        let ct = commit_nat(Nat { ports: Some(7..=7), ..nat_to(NatKind::Source, hosts.public) });
        let (fragments, expected) = (datagram(inside, 3001), datagram(outside, 3001));
        for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0], [0, 2, 1]] {
            let mut rig = Rig::new();
            let ip = if hosts.client.is_ipv4() { 0x0800 } else { 0x86dd };
            let udp = Match::any().with(Field::EthType, ip).with(Field::IpProto, 17);
            rig.rule(1, udp.with(Field::UdpSrc, 7), [OUTPUT]).unwrap();
            let sent = order.map(|index| rig.run(&[to_table(&ct, 1)], &fragments[index]));
            assert!(sent[0].frames.is_empty() && sent[1].frames.is_empty());
            assert_eq!(sent[2].bytes(), expected);
            let filter = FlowFilter { table: TableId::new(1), ..FlowFilter::default() };
            let mut packets = 0;
            rig.switch.flows(&filter, rig.now, |rule| packets += rule.count.packets);
            assert_eq!((packets, rig.conntrack.fragment_status(rig.now).held), (3, 0));
        }
    }
}

#[test]
fn every_fragment_gets_what_later_actions_do() {
    let (mut rig, fragments) = (Rig::new(), datagram(ipv4().from(5000), 65_507));
    let in_zone_1 = Ct { zone: CtZone::Value(1), ..commit() };
    let actions = [action(&commit()), Action::SetVlanVid(5), action(&in_zone_1), OUTPUT];
    let sent = fragments.iter().map(|fragment| rig.run(&actions, fragment)).last().unwrap();
    let tagged =
        fragments.iter().map(|frame| [&frame[..12], &[0x81, 0, 0, 5], &frame[12..]].concat());
    assert_eq!(sent.bytes(), Vec::from_iter(tagged));
    assert_eq!(rig.count(), 2);
}

#[test]
fn fragments_that_overlap_or_are_small_or_too_many_are_invalid() {
    for hosts in both_versions() {
        let (mut rig, out) = (Rig::new(), hosts.from(5000));
        let fragments = datagram(out, 5000);
        assert!(rig.ct(&commit(), &fragments[1]).packet_ins.is_empty());
        let piece = |position, length| out.ip(17, Some(position), &vec![0; length]);
        for frame in [
            &fragments[1],
            &piece(1, 1408),
            &piece(1, 4000),
            &piece(8, 8),
            &piece(1, 800),
            &piece(1, 1399),
        ] {
            rig.ct(&commit(), frame).assert_is(INV, frame);
        }
        let status = rig.conntrack.fragment_status(rig.now);
        let counters = if hosts.client.is_ipv4() { status.ipv4 } else { status.ipv6 };
        assert_eq!((counters.accepted, counters.overlapped, counters.too_small), (1, 4, 1));

        let mut settings = FragmentSettings { max_fragments: 1, ..FragmentSettings::default() };
        rig.conntrack.set_fragment_settings(settings).unwrap();
        assert_eq!(rig.state(&commit(), &fragments[0]), INV);
        (settings.max_fragments, settings.ipv4.enabled, settings.ipv6.enabled) = (9, false, false);
        rig.conntrack.set_fragment_settings(settings).unwrap();
        assert_eq!(rig.state(&commit(), &fragments[0]), INV);
        settings.ipv4.min_size = 399;
        assert!(rig.conntrack.set_fragment_settings(settings).is_err());
    }
}

#[test]
fn only_the_first_fragment_leaves_with_the_options_that_are_not_copied() {
    let (mut rig, fragments) = (Rig::new(), datagram(ipv4().from(5000), 2000));
    let with_options = |frame: &[u8], options: [u8; 8]| {
        let mut frame = [&frame[..34], &options, &frame[34..]].concat();
        let length = frame.len() as u16 - 14;
        frame[14] = 0x47;
        frame[16..18].copy_from_slice(&length.to_be_bytes());
        let sum = pnet::util::checksum(&frame[14..42], 5);
        frame[24..26].copy_from_slice(&sum.to_be_bytes());
        frame
    };
    // These are "record route", "no operation" and "router alert", which alone is copied.
    let first = with_options(&fragments[0], [7, 3, 4, 1, 0x94, 4, 0, 0]);
    rig.ct(&commit(), &first);
    let sent = rig.run(&[action(&commit()), OUTPUT], &fragments[1]);
    assert_eq!(sent.bytes(), [first, with_options(&fragments[1], [1, 1, 1, 1, 0x94, 4, 0, 0])]);
}

#[test]
fn a_datagram_that_is_too_long_is_given_up() {
    let (mut rig, out) = (Rig::new(), ipv4().from(5000));
    rig.ct(&commit(), &out.ip(17, Some(1), &[1; 65_000]));
    assert_eq!(rig.state(&commit(), &out.ip(17, Some(65_000), &[1; 600])), INV);
    assert_eq!(rig.conntrack.fragment_status(rig.now).ipv4.purged, 2);
}

#[test]
fn fragments_join_only_in_one_zone_and_switch_and_within_15_seconds() {
    let (mut rig, fragments) = (Rig::new(), datagram(ipv4().from(5000), 2000));
    rig.ct(&commit(), &fragments[0]);
    assert!(
        rig.ct(&Ct { zone: CtZone::Value(1), ..commit() }, &fragments[1]).packet_ins.is_empty()
    );
    assert!(Rig::sharing(rig.conntrack.clone()).ct(&commit(), &fragments[1]).packet_ins.is_empty());
    rig.wait(15);
    assert!(rig.ct(&commit(), &fragments[1]).packet_ins.is_empty());
    assert_eq!(rig.conntrack.fragment_status(rig.now).ipv4.expired, 3);
    rig.wait(14);
    assert_eq!(rig.ct(&commit(), &fragments[0]).packet_ins.len(), 2);
}
