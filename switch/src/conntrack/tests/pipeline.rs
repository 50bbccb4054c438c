//! How `ct` forks the pipeline, what later actions see, and what a rule must match.

use flowtable::{Field, Match};

use super::frames::*;
use super::rig::*;
use crate::frame::{CtState, address_bits};
use crate::{Action, Ct, CtAlg, CtExec, Error, Frame, PortNo, TableId, TraceStep};

const CONTROLLER: Action = Action::Output(PortNo::CONTROLLER, 0xffff);

fn ip() -> Match {
    Match::any().with(Field::EthType, 0x0800)
}

fn with_state(state: CtState) -> Match {
    let mut matcher = ip();
    matcher.set(Field::CtState, state.bits().into(), state.bits().into());
    matcher
}

fn resubmit(table: u8) -> Action {
    Action::Resubmit(None, TableId::new(table))
}

#[test]
fn the_packet_goes_on_untracked_and_without_the_changes_of_its_copy() {
    let (out, data) = (ipv4().from(5000), [7; 5000]);
    for make in [
        |out: Ends, data: &[u8]| Frame::new(&out.tcp(tcp(ACK, 1, 1), data)),
        |out: Ends, data: &[u8]| out.offloaded(tcp(ACK, 1, 1), data, 1400),
    ] {
        let mut rig = Rig::new();
        let changes = [
            Action::SetVlanVid(5),
            Action::SetTransportDst(1),
            Action::DecIpTtl,
            OUTPUT,
            Action::Exit,
        ];
        rig.rule(1, with_state(NEW), changes).unwrap();
        let mut frame = make(out, &data);
        let sent = rig.run_frame(&[to_table(&commit(), 1), OUTPUT, CONTROLLER], &mut frame);
        assert_eq!(sent.frames[0].key().unwrap().get(Field::TcpDst), 1);
        assert!(sent.frames[0].bytes().ends_with(&data));
        assert_eq!(sent.frames[1].bytes(), make(out, &data).bytes());
        assert_eq!(sent.frames[1].count().packets, sent.frames[0].count().packets);
        assert_eq!(sent.field(Field::CtState), 0);
    }
}

#[test]
fn ct_clear_and_another_ct_clear_every_field() {
    for clearing in [Action::CtClear, action(&lookup())] {
        let mut rig = Rig::new();
        rig.rule(1, ip(), [clearing, CONTROLLER]).unwrap();
        let ct = Ct { exec: vec![set_mark(7)], zone: crate::CtZone::Value(3), ..commit() };
        let sent = rig.run(&[to_table(&ct, 1)], &ipv4().from(5000).udp(b""));
        assert_eq!(sent.packet_ins[0].context, Match::any().with(Field::InPort, 1));
    }
}

#[test]
fn only_the_table_that_ct_names_sees_the_translated_addresses() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let to = |address| ip().with(Field::Ipv4Dst, address_bits(address));
    let to_router = Action::SetField(Field::Ipv4Dst, address_bits(hosts.router));
    rig.rule(1, to(hosts.public), [OUTPUT]).unwrap();
    rig.rule(2, to(hosts.server), [OUTPUT, to_router, resubmit(3)]).unwrap();
    rig.rule(3, to(hosts.router), [OUTPUT]).unwrap();
    let actions = [
        to_table(&dnat(hosts.public), 1),
        Action::SetField(Field::IpTtl, 64),
        resubmit(1),
        resubmit(2),
    ];
    let sent = rig.run(&actions, &hosts.from(5000).udp(b""));
    let expected = [hosts.public, hosts.public, hosts.router]
        .map(|dst| ends(hosts.client, 5000, dst, 80).udp(b""));
    assert_eq!(sent.bytes(), expected);
}

#[test]
fn resubmit_ct_looks_a_reply_up_as_its_request() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    let out = hosts.from(5000);
    let request = ip()
        .with(Field::IpProto, 17)
        .with(Field::UdpDst, 80)
        .with(Field::Ipv4Src, address_bits(hosts.client));
    rig.rule(1, with_state(RPL), [Action::ResubmitCt(None, TableId::new(2))]).unwrap();
    rig.rule(2, request.clone(), [OUTPUT, resubmit(3)]).unwrap();
    rig.rule(3, request, [OUTPUT]).unwrap();
    rig.ct(&commit(), &out.udp(b""));
    for frame in [out.back().udp(b""), out.back().unreachable(&out.udp(b""))] {
        assert_eq!(rig.run(&[to_table(&lookup(), 1)], &frame).bytes(), [&frame]);
    }
}

#[test]
fn a_loop_through_ct_ends() {
    let sent = Rig::new().run(
        &[to_table(&commit(), 0), to_table(&commit(), 0), OUTPUT],
        &ipv4().from(5000).udp(b""),
    );
    assert!(sent.frames.is_empty());
}

#[test]
fn a_trace_reads_the_table_and_does_not_change_it() {
    let (mut rig, hosts) = (Rig::new(), ipv4());
    rig.ct(&snat(hosts.public), &hosts.from(5000).udp(b""));
    let before = rig.conntrack.entries(rig.now);
    let traced = |ends: Ends| {
        let (forwarder, fields) = (rig.switch.forwarder(), Match::any().with(Field::InPort, 1));
        let trace = forwarder.batch(rig.now).trace(&fields, Some(&ends.udp(b""))).unwrap();
        let sent = trace.steps.iter().find_map(|(_, step)| {
            if let TraceStep::Sent(_, key) = step { Some(key) } else { None }
        });
        [Field::CtState, Field::Ipv4Src, Field::Ipv4Dst].map(|field| sent.unwrap().get(field))
    };
    let expected = |state: CtState, src, dst| {
        [(state | CtState::TRACKED).bits().into(), address_bits(src), address_bits(dst)]
    };
    assert_eq!(
        traced(ends(hosts.server, 80, hosts.public, 5000)),
        expected(EST | RPL | DNAT, hosts.server, hosts.client)
    );
    assert_eq!(traced(hosts.from(5000)), expected(NEW | SNAT, hosts.public, hosts.server));
    assert_eq!(traced(hosts.from(5001)), expected(NEW | SNAT, hosts.public, hosts.server));
    assert_eq!(rig.conntrack.entries(rig.now), before);
}

#[test]
fn rules_that_make_no_sense_are_refused() {
    let (mut rig, [_, ipv6]) = (Rig::new(), both_versions());
    let write_register = CtExec::SetField { field: Field::Reg0, value: 1, mask: 1 };
    for (matcher, action, error) in [
        (Match::any(), action(&lookup()), Error::MatchInconsistent),
        (with_state(INV), action(&commit()), Error::MatchInconsistent),
        (ip(), action(&snat(ipv6.public)), Error::MatchInconsistent),
        (ip(), action(&Ct { alg: Some(CtAlg::Ftp), ..commit() }), Error::MatchInconsistent),
        (ip(), Action::ResubmitCt(None, TableId::new(2)), Error::MatchInconsistent),
        (ip(), action(&Ct { force: true, ..lookup() }), Error::BadArgument),
        (ip(), action(&Ct { commit: false, ..snat(ipv4().public) }), Error::BadArgument),
        (ip(), action(&Ct { exec: vec![set_mark(1)], ..lookup() }), Error::BadArgument),
        (ip(), action(&Ct { exec: vec![write_register], ..commit() }), Error::BadArgument),
    ] {
        assert_eq!(rig.rule(0, matcher, [action.clone()]), Err(error), "{action:?}");
    }
}
