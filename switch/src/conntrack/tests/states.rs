//! The states and fields of UDP, ICMP and other protocols, and the arguments of `ct`.

use flowtable::Field;

use super::frames::*;
use super::rig::*;
use crate::frame::address_bits;
use crate::{Action, Ct, CtExec, CtZone, Operand, Subfield};

#[test]
fn a_connection_is_new_until_it_is_committed_and_answered() {
    for hosts in both_versions() {
        let out = hosts.from(5000);
        for [request, reply] in [
            [out.udp(b"a"), out.back().udp(b"b")],
            [out.echo_request(), out.back().echo_reply()],
            [out.ip(47, None, b"gre."), out.back().ip(47, None, b"gre.")],
            [out.ip(50, None, &[1; 16]), out.back().ip(50, None, &[2; 16])],
            [
                out.ip(132, None, &[1, 2, 3, 4].repeat(3)),
                out.back().ip(132, None, &[3, 4, 1, 2].repeat(3)),
            ],
        ] {
            let mut rig = Rig::new();
            rig.ct(&lookup(), &request).assert_is(NEW, &request);
            assert_eq!(rig.count(), 0);
            assert_eq!(rig.state(&commit(), &request), NEW);
            assert_eq!(rig.state(&lookup(), &request), NEW);
            assert_eq!(rig.state(&lookup(), &reply), EST | RPL);
            assert_eq!(rig.state(&commit(), &request), EST);
            assert_eq!(rig.count(), 1);
        }
    }
}

#[test]
fn malformed_and_unexpected_packets_are_invalid_and_are_not_committed() {
    for hosts in both_versions() {
        let (mut rig, out) = (Rig::new(), hosts.from(5000));
        let good = [out.udp(b"data"), out.tcp(tcp(SYN, 1, 0), b""), out.echo_request()];
        let mut bad = vec![
            out.back().echo_reply(),
            out.icmp([9, 135], &[0; 20]),
            out.back().unreachable(&out.udp(b"")),
            hosts.from(0).udp(b""),
            out.ip(6, None, &[1; 19]),
            out.ip(17, None, &[0, 1, 0, 1, 0, 9, 0, 0]),
        ];
        for frame in &good {
            bad.push(frame[..frame.len() - 1].to_vec());
            bad.push([&frame[..frame.len() - 1], &[0x55]].concat());
        }
        if hosts.client.is_ipv4() {
            bad.push([&good[0][..22], &[63], &good[0][23..]].concat());
        }
        for frame in &bad {
            rig.ct(&commit(), frame).assert_is(INV, frame);
        }
        assert_eq!((rig.count(), rig.conntrack.counters().invalid), (0, bad.len() as u64));
        for frame in &good {
            assert_eq!(
                rig.state(&commit(), &[&frame[..], &[0x55; 7]].concat()),
                NEW,
                "with padding"
            );
        }
    }
}

#[test]
fn udp_over_ipv4_may_have_no_checksum() {
    for hosts in both_versions() {
        let frame = hosts.from(1).ip(17, None, &[0, 1, 0, 1, 0, 8, 0, 0]);
        assert_eq!(
            Rig::new().state(&commit(), &frame),
            if hosts.client.is_ipv4() { NEW } else { INV }
        );
    }
}

#[test]
fn replies_and_errors_carry_the_tuple_of_the_original_direction() {
    for hosts in both_versions() {
        let (mut rig, out) = (Rig::new(), hosts.from(5000));
        let [src, dst] = match hosts.client.is_ipv4() {
            true => [Field::CtNwSrc, Field::CtNwDst],
            false => [Field::CtIpv6Src, Field::CtIpv6Dst],
        };
        rig.ct(&Ct { exec: vec![set_mark(7)], ..commit() }, &out.udp(b""));
        let from_router = |to| ends(hosts.router, 0, to, 0);
        for (frame, state) in [
            (from_router(hosts.client).unreachable(&out.udp(b"")), REL | RPL),
            (out.udp(b""), NEW),
            (out.back().udp(b""), EST | RPL),
            (from_router(hosts.server).unreachable(&out.back().udp(b"")), REL),
        ] {
            let seen = rig.ct(&lookup(), &frame);
            assert_eq!((seen.state(), seen.field(Field::CtMark)), (state, 7));
            if state != REL {
                let fields = [src, dst, Field::CtNwProto, Field::CtTpSrc, Field::CtTpDst];
                let expected =
                    [address_bits(hosts.client), address_bits(hosts.server), 17, 5000, 80];
                assert_eq!(fields.map(|field| seen.field(field)), expected);
            }
        }
        let misdirected = from_router(hosts.other_client).unreachable(&out.udp(b""));
        assert_eq!(rig.state(&lookup(), &misdirected), INV);
        rig.ct(&commit(), &out.echo_request());
        let kind = rig.ct(&lookup(), &out.back().echo_reply()).field(Field::CtTpSrc);
        assert_eq!(kind, if hosts.client.is_ipv4() { 8 } else { 128 });
        assert_eq!(rig.state(&lookup(), &hosts.from(5001).back().echo_reply()), INV);
    }
}

#[test]
fn zones_are_independent_and_switches_share_them() {
    let (mut rig, out) = (Rig::new(), ipv4().from(5000));
    let low_half = Subfield::new(Operand::Field(Field::Reg0), 4, 16).unwrap();
    let from_register = Ct { zone: CtZone::Subfield(low_half), ..commit() };
    let seen =
        rig.chain(&[Action::SetField(Field::Reg0, 0xff_fff3)], &from_register, &out.udp(b""));
    assert_eq!(seen.field(Field::CtZone), 0xffff);
    let in_zone = |zone| Ct { zone: CtZone::Value(zone), ..lookup() };
    let reply = out.back().udp(b"");
    assert_eq!(rig.state(&in_zone(0), &reply), NEW);
    assert_eq!(Rig::new().state(&in_zone(0xffff), &reply), NEW);
    assert_eq!(Rig::sharing(rig.conntrack.clone()).state(&in_zone(0xffff), &reply), EST | RPL);
}

#[test]
fn exec_changes_only_the_bits_that_it_writes() {
    let (mut rig, out) = (Rig::new(), ipv4().from(5000));
    let part = |field, offset, bits| Subfield::new(Operand::Field(field), offset, bits).unwrap();
    let exec = vec![set_mark(0xabcd), CtExec::Load(part(Field::CtLabel, 120, 8), 0x81)];
    rig.ct(&Ct { exec, ..commit() }, &out.udp(b""));
    let exec = vec![
        CtExec::SetField { field: Field::CtMark, value: 0x10, mask: 0xf0 },
        CtExec::Move(part(Field::UdpSrc, 0, 16), part(Field::CtLabel, 0, 16)),
        CtExec::Move(part(Field::CtMark, 4, 4), part(Field::CtLabel, 64, 4)),
    ];
    let matcher = Ct { exec, ..commit() };
    for seen in [rig.ct(&matcher, &out.back().udp(b"")), rig.ct(&lookup(), &out.udp(b""))] {
        assert_eq!(seen.field(Field::CtMark), 0xab1d);
        assert_eq!(seen.field(Field::CtLabel), 0x81 << 120 | 1 << 64 | 80);
    }
}

#[test]
fn force_turns_a_connection_round() {
    let (mut rig, out) = (Rig::new(), ipv4().from(5000));
    let force = Ct { force: true, ..commit() };
    rig.ct(&Ct { exec: vec![set_mark(7)], ..force.clone() }, &out.udp(b""));
    assert_eq!(rig.ct(&force, &out.udp(b"")).field(Field::CtMark), 7);
    let turned = rig.chain(&[action(&lookup())], &force, &out.back().udp(b""));
    assert_eq!((turned.state(), turned.field(Field::CtMark)), (NEW, 0));
    assert_eq!(rig.state(&lookup(), &out.udp(b"")), EST | RPL);
    assert_eq!(rig.count(), 1);
}
