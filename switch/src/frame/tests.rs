//! Frames with offload state, which only the kernel can otherwise make, through random actions.

use std::sync::Arc;

use fastrand::Rng;
use flowtable::{Field, Match, Priority};
use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::packet::ipv4::{self, Ipv4Packet};
use pnet::packet::ipv6::Ipv6Packet;
use pnet::packet::util;

use super::*;
use crate::port::{Port, PortInfo};
use crate::{
    Action, Command, Egress, FlowMod, Instructions, PacketIn, PortNo, Scratch, Switch, TableId,
    Time,
};

/// What a wire would carry.
#[derive(Default)]
struct Wire(Vec<Vec<u8>>);

impl Egress for Wire {
    fn transmit(&mut self, _: &Port, _: crate::TxMetadata, frame: &Frame) {
        let mut segment = Frame::default();
        for index in 0..frame.count().packets as usize {
            frame.segment_into(index, &mut segment);
            self.0.push(segment.bytes().to_vec());
        }
    }

    fn errand(&mut self, _: crate::ControlTask) {}

    fn packet_in(&mut self, packet: PacketIn) {
        self.0.push(packet.frame.to_vec());
    }
}

/// Sends frames through a switch whose rule does `actions`, if it takes them.
fn through(actions: &[Action], frames: impl IntoIterator<Item = Frame>) -> Option<Vec<Vec<u8>>> {
    let (mut switch, mut wire) = (Switch::default(), Wire::default());
    switch.add_port(PortInfo::new(PortNo(1), "p"), Arc::new(()), Time::ZERO).unwrap();
    // After this a rule may set any field, whatever it matches.
    let all = [Action::PopPbb].into_iter().chain(actions.iter().cloned());
    let instructions = Instructions::apply_actions(all.chain([Action::Output(PortNo::IN_PORT, 0)]));
    let rule =
        FlowMod::Add(TableId::FIRST, Match::any(), Priority(1), Default::default(), instructions);
    switch.apply(Command::Flow(rule), Time::ZERO).ok()?;
    for mut frame in frames {
        let (forwarder, scratch) = (switch.forwarder(), &mut Scratch::default());
        forwarder.batch(Time::ZERO).receive(PortNo(1), &mut frame, scratch, &mut wire);
    }
    Some(wire.0)
}

/// TCP or UDP over either IP, as a host with offloads hands it over, and its header length.
fn offloaded(random: &mut Rng) -> (Frame, usize) {
    let (six, is_tcp) = (random.bool(), random.bool());
    let (start, header) = (if six { 54 } else { 34 }, if is_tcp { 20 } else { 8 });
    let mut bytes = vec![0; start + header + random.usize(1..3000)];
    random.fill(&mut bytes);
    let (length, protocol) = ((bytes.len() - start) as u16, if is_tcp { 6 } else { 17 });
    if six {
        bytes[12..15].copy_from_slice(&[0x86, 0xdd, 0x60]);
        put_be16(&mut bytes, 18, length);
        bytes[20..22].copy_from_slice(&[protocol, 64]);
    } else {
        bytes[12..15].copy_from_slice(&[8, 0, 0x45]);
        put_be16(&mut bytes, 16, length + 20);
        bytes[20..24].copy_from_slice(&[0, 0, 64, protocol]);
        let sum = ipv4::checksum(&Ipv4Packet::new(&bytes[14..]).unwrap());
        put_be16(&mut bytes, 24, sum);
    }
    let (kind, offset) = match (is_tcp, six) {
        (true, true) => (SegmentKind::TcpV6, 16),
        (true, false) => (SegmentKind::TcpV4, 16),
        (false, _) => (SegmentKind::Udp, 6),
    };
    if is_tcp {
        bytes[start + 12] = 0x50
    } else {
        put_be16(&mut bytes, start + 4, length)
    }
    let addresses = checksum::sum(&bytes[if six { 22 } else { 26 }..start]);
    let pseudo_header = checksum::add(addresses, length + u16::from(protocol));
    put_be16(&mut bytes, start + offset, pseudo_header);
    let mut frame = Frame::new(&bytes);
    let segmentation = Some(Segmentation::new(kind, false, random.usize(100..1500)));
    frame.offload = Offload { partial: Some(Partial { start, offset }), segmentation };
    (frame, start + header)
}

fn set_one_of(fields: &[Field], random: &mut Rng) -> Action {
    let field = *random.choice(fields).unwrap();
    Action::SetField(field, random.u128(..) & field.full_mask())
}

#[test]
fn rewriting_before_and_after_segmenting_is_the_same() {
    use Action::*;
    use Field::*;
    let fields = [IpDscp, IpEcn, IpTtl, Ipv4Src, Ipv4Dst, Ipv6Src, Ipv6Dst, TcpSrc, UdpDst];
    let random = &mut Rng::with_seed(1);
    for round in 0..3000 {
        let (frame, headers) = offloaded(random);
        let kind = be16(frame.bytes(), ADDRESSES).unwrap();
        let detours = [
            [PushVlan(0x88a8), PopVlan],
            [PushMpls(0x8847), PopMpls(kind)],
            [PushPbb(0x88e7), PopPbb],
        ];
        let [push, pop] = random.choice(detours).unwrap();
        let actions = [set_one_of(&fields, random), push, pop, set_one_of(&fields, random)];
        let mut copy = Frame::default();
        copy.copy_from(&frame);
        let payload = frame.bytes()[headers..].to_vec();

        let segments = through(&[], [copy]).unwrap();
        let carried: Vec<u8> = segments.iter().flat_map(|s| s[headers..].to_vec()).collect();
        assert_eq!(carried, payload, "round {round}");
        let late = through(&actions, segments.iter().map(|bytes| Frame::new(bytes))).unwrap();
        // Popping a label pads a short frame, which depends on when it is cut.
        if late.iter().all(|segment| segment.len() > 60) {
            assert!(
                segments.iter().chain(&late).all(|s| recomputed(s.clone()) == *s),
                "round {round}"
            );
            assert_eq!(through(&actions, [frame]).unwrap(), late, "round {round}: {actions:?}");
        }
    }
}

fn any_action(random: &mut Rng) -> Action {
    use Action::*;
    let kind = random.choice([0x0800, 0x86dd, 0x0806, 0x8100, 0x8847, 0x88e7, 3]).unwrap();
    let protocol = random.choice([0, 1, 6, 17, 43, 44, 51, 58, 60, 132]).unwrap();
    let actions = [
        set_one_of(Field::ALL, random),
        set_one_of(Field::ALL, random),
        SetField(Field::EthType, kind.into()),
        SetField(Field::IpProto, protocol),
        SetField(Field::Icmpv6Type, 135),
        PushVlan(0x8100),
        PopVlan,
        PushMpls(0x8847),
        PopMpls(kind),
        PushPbb(0x88e7),
        PopPbb,
        CopyTtlIn,
        CopyTtlOut,
        DecIpTtl,
        Output(PortNo::CONTROLLER, 0),
    ];
    random.choice(actions).unwrap()
}

/// A frame whose headers, length and offload state may all lie.
fn damaged(random: &mut Rng) -> Frame {
    let (mut frame, _) = offloaded(random);
    for _ in 0..random.usize(..4) {
        let (at, any) = (random.usize(12..frame.len().min(70)), random.u8(..));
        frame.bytes_mut()[at] = random.choice([0, 0x81, 0x4f, 44, 58, 132, 0xff, any]).unwrap();
    }
    match (random.u8(..6), &mut frame.offload) {
        (0, offload) => *offload = Offload::default(),
        (1, offload) => offload.partial = None,
        (2, offload) => offload.segmentation = None,
        (3, Offload { segmentation: Some(cut), .. }) => cut.size = random.usize(..50),
        _ => {}
    }
    if let Some(partial) = frame.offload.partial.as_mut().filter(|_| random.u8(..3) == 0) {
        *partial = Partial { start: random.usize(..100), offset: random.usize(..20) };
    }
    if random.bool() {
        frame.set_len(random.usize(..frame.len().min(120)));
    }
    frame
}

#[test]
fn no_frame_and_no_actions_cause_a_panic() {
    let (random, mut sent) = (&mut Rng::with_seed(2), 0);
    for _ in 0..10_000 {
        let actions: Vec<_> = (0..random.usize(..6)).map(|_| any_action(random)).collect();
        let out = through(&actions, (0..20).map(|_| damaged(random))).unwrap_or_default();
        assert!(out.iter().all(|frame| frame.len() >= ETHERNET));
        sent += out.len();
    }
    assert!(sent > 100_000, "only {sent} frames came through");
}

#[test]
fn checksums_of_finished_packets_survive_any_rewrite() {
    use Field::*;
    let random = &mut Rng::with_seed(3);
    let fields = [
        IpDscp,
        IpEcn,
        IpTtl,
        Ipv4Src,
        Ipv4Dst,
        Ipv6Src,
        Ipv6Dst,
        Ipv6Flabel,
        TcpSrc,
        TcpDst,
        UdpSrc,
        UdpDst,
        SctpSrc,
        SctpDst,
        Icmpv4Type,
        Icmpv4Code,
        Icmpv6Type,
        Icmpv6Code,
        Ipv6NdTarget,
        Ipv6NdSll,
    ];
    let mut changed = 0;
    for round in 0..20_000 {
        let mut bytes = offloaded(random).0.bytes().to_vec();
        let six = bytes[12] == 0x86;
        let protocol = random.choice([6, 17, 132, if six { 58 } else { 1 }]).unwrap();
        let (protocol_at, start) = if six { (20, 54) } else { (23, 34) };
        if bytes.len() < start + 32 {
            continue;
        }
        let length = (bytes.len() - start) as u16;
        bytes[protocol_at] = protocol;
        match protocol {
            6 => bytes[start + 12] = 0x50,
            17 => put_be16(&mut bytes, start + 4, length),
            // A neighbour solicitation, with its sender's address.
            58 => {
                bytes[start..start + 2].copy_from_slice(&[135, 0]);
                bytes[start + 24..start + 26].copy_from_slice(&[1, 1]);
            }
            _ => {}
        }
        let before = recomputed(bytes);
        let actions: Vec<_> = (0..4).map(|_| set_one_of(&fields, random)).collect();
        let after = through(&actions, [Frame::new(&before)]).unwrap().remove(0);
        changed += usize::from(after[start..] != before[start..]);
        assert_eq!(after, recomputed(after.clone()), "round {round}: {actions:?}");
    }
    assert!(changed > 5000, "{changed}");
}

/// With every checksum worked out afresh, by pnet and the `crc32c` crate.
fn recomputed(mut bytes: Vec<u8>) -> Vec<u8> {
    let six = bytes[12] == 0x86;
    let (ip, rest) = bytes[ETHERNET..].split_at_mut(if six { 40 } else { 20 });
    let protocol = ip[if six { 6 } else { 9 }];
    let next = IpNextHeaderProtocol(protocol);
    if !six {
        put_be16(ip, 10, util::checksum(ip, 5));
    }
    let word = match protocol {
        6 => 8,
        17 => 3,
        _ => 1,
    };
    let sum = match (protocol, Ipv6Packet::new(ip), Ipv4Packet::new(ip).unwrap()) {
        (132, ..) => {
            rest[8..12].fill(0);
            let sum = crc32c::crc32c(rest);
            rest[8..12].copy_from_slice(&sum.to_le_bytes());
            return bytes;
        }
        (1, ..) => util::checksum(rest, word),
        (_, Some(ip), _) => {
            util::ipv6_checksum(rest, word, &[], &ip.get_source(), &ip.get_destination(), next)
        }
        (_, None, ip) => {
            util::ipv4_checksum(rest, word, &[], &ip.get_source(), &ip.get_destination(), next)
        }
    };
    put_be16(rest, 2 * word, if sum == 0 && protocol == 17 { 0xffff } else { sum });
    bytes
}
