//! Passes frames with offload state through random actions. Outside this crate, only the kernel can
//! make such frames.

mod lengths;

use std::sync::Arc;

use fastrand::Rng;
use flowtable::{Field, Match, Priority};
use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::packet::ipv4::{self, Ipv4Packet};
use pnet::packet::ipv6::Ipv6Packet;
use pnet::packet::util;

use super::headers::{ETH_TYPE_AT, be16, put_be16};
use super::*;
use crate::port::{Port, PortInfo};
use crate::{
    Action, Command, Egress, FlowMod, Instructions, PacketIn, PortNo, Scratch, Switch, TableId,
    Time,
};

/// Collects the segments of all frames that are sent.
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

/// Sends frames through a switch with one rule of these actions. Returns `None` if the switch
/// refuses the rule.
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

/// A GSO frame of TCP or UDP over IPv4 or IPv6, and the length of its headers.
fn offloaded(random: &mut Rng) -> (Frame, usize) {
    let (is_ipv6, is_tcp) = (random.bool(), random.bool());
    let (start, header) = (if is_ipv6 { 54 } else { 34 }, if is_tcp { 20 } else { 8 });
    let mut bytes = vec![0; start + header + random.usize(1..3000)];
    random.fill(&mut bytes);
    let (length, protocol) = ((bytes.len() - start) as u16, if is_tcp { 6 } else { 17 });
    if is_ipv6 {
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
    let (kind, offset) = match (is_tcp, is_ipv6) {
        (true, true) => (GsoType::TcpV6, 16),
        (true, false) => (GsoType::TcpV4, 16),
        (false, _) => (GsoType::Udp, 6),
    };
    if is_tcp {
        bytes[start + 12] = 0x50
    } else {
        put_be16(&mut bytes, start + 4, length)
    }
    let addresses = checksum::sum(&bytes[if is_ipv6 { 22 } else { 26 }..start]);
    let pseudo_header = checksum::add(addresses, length + u16::from(protocol));
    put_be16(&mut bytes, start + offset, pseudo_header);
    let mut frame = Frame::new(&bytes);
    let gso = Some(Gso::new(kind, random.usize(100..1500)));
    frame.offload = Offload { partial: Some(PartialChecksum { start, offset }), gso };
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
        let kind = be16(frame.bytes(), ETH_TYPE_AT).unwrap();
        let push_and_pop = [
            [PushVlan(0x88a8), PopVlan],
            [PushMpls(0x8847), PopMpls(kind)],
            [PushPbb(0x88e7), PopPbb],
        ];
        let [push, pop] = random.choice(push_and_pop).unwrap();
        let actions = [set_one_of(&fields, random), push, pop, set_one_of(&fields, random)];
        let mut copy = Frame::default();
        copy.copy_from(&frame);
        let payload = frame.bytes()[headers..].to_vec();

        let segments = through(&[], [copy]).unwrap();
        let carried: Vec<u8> = segments.iter().flat_map(|s| s[headers..].to_vec()).collect();
        assert_eq!(carried, payload, "round {round}");
        let late = through(&actions, segments.iter().map(|bytes| Frame::new(bytes))).unwrap();
        // Popping a label pads a short frame, so its length depends on when it is segmented.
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

/// A frame whose headers, length and offload state may all be wrong.
fn damaged(random: &mut Rng) -> Frame {
    let (mut frame, _) = offloaded(random);
    for _ in 0..random.usize(..4) {
        let (at, any) = (random.usize(12..frame.len().min(70)), random.u8(..));
        frame.bytes_mut()[at] = random.choice([0, 0x81, 0x4f, 44, 58, 132, 0xff, any]).unwrap();
    }
    match (random.u8(..6), &mut frame.offload) {
        (0, offload) => *offload = Offload::default(),
        (1, offload) => offload.partial = None,
        (2, offload) => offload.gso = None,
        (3, Offload { gso: Some(gso), .. }) => gso.size = random.usize(..50),
        _ => {}
    }
    if let Some(partial) = frame.offload.partial.as_mut().filter(|_| random.u8(..3) == 0) {
        *partial = PartialChecksum { start: random.usize(..100), offset: random.usize(..20) };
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
        assert!(out.iter().all(|frame| frame.len() >= ETH_HLEN));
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
        let is_ipv6 = bytes[12] == 0x86;
        let protocol = random.choice([6, 17, 132, if is_ipv6 { 58 } else { 1 }]).unwrap();
        let (protocol_at, start) = if is_ipv6 { (20, 54) } else { (23, 34) };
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

/// The headers of `offloaded`, with a payload of over 64 KiB and a length field of zero.
fn big_tcp(random: &mut Rng) -> (Frame, usize) {
    let (mut frame, headers) = std::iter::repeat_with(|| offloaded(random))
        .find(|(frame, _)| !frame.is_udp_gso())
        .unwrap();
    frame.set_len(random.usize(66_000..200_000));
    let bytes = frame.bytes_mut();
    random.fill(&mut bytes[headers..]);
    let start = headers - 20;
    if start == 54 {
        put_be16(bytes, 18, 0);
    } else {
        put_be16(bytes, 16, 0);
        put_be16(bytes, 24, util::checksum(&bytes[ETH_HLEN..start], 5));
    }
    put_be16(bytes, start + 16, checksum::pseudo_header(bytes, ETH_HLEN, start, 6));
    (frame, headers)
}

#[test]
fn big_tcp_is_split_into_segments_with_the_same_payload_and_right_checksums() {
    let random = &mut Rng::with_seed(4);
    for round in 0..20 {
        let (mut frame, headers) = big_tcp(random);
        let (payload, mut parts) = (frame.bytes()[headers..].to_vec(), Vec::new());
        assert!(frame.is_big_tcp());
        let keep = |part: &mut Frame| parts.push(std::mem::take(part));
        frame.split_big_tcp(&mut Frame::default(), keep).unwrap();
        assert!(parts.iter().all(|part| part.len() <= 65_535));
        let segments = through(&[], parts).unwrap();
        let carried: Vec<u8> = segments.iter().flat_map(|s| s[headers..].to_vec()).collect();
        assert!(carried == payload, "round {round}");
        assert!(segments.iter().all(|s| recomputed(s.clone()) == *s), "round {round}");
    }
}

#[test]
fn offload_state_that_is_inferred_gives_the_same_segments() {
    let random = &mut Rng::with_seed(5);
    for round in 0..1000 {
        let (described, _) = offloaded(random);
        let mut bare = Frame::new(described.bytes());
        assert!(bare.infer_checksum());
        bare.infer_gso(described.offload.gso.unwrap().size).unwrap();
        assert_eq!(through(&[], [bare]), through(&[], [described]), "round {round}");
    }
}

/// Makes an `offloaded` frame SCTP with chunks of these lengths.
fn sctp_gso(chunks: &[u16], random: &mut Rng) -> (Frame, usize) {
    let mut bytes = offloaded(random).0.bytes().to_vec();
    let start = if bytes[12] == 0x86 { 54 } else { 34 };
    bytes.resize(start + 12, 0);
    for &length in chunks {
        bytes.extend([0, 0]);
        bytes.extend(length.to_be_bytes());
        bytes.extend((4..length.next_multiple_of(4)).map(|_| random.u8(..)));
    }
    bytes[if start == 54 { 20 } else { 23 }] = protocol::SCTP;
    gso::fix_ip_header(&mut bytes, ETH_HLEN, 0);
    (Frame::new(&recomputed(bytes)), start + 12)
}

#[test]
fn sctp_is_split_between_chunks_into_as_many_packets_as_were_merged() {
    let random = &mut Rng::with_seed(6);
    for _ in 0..10 {
        let (frame, headers) = sctp_gso(&[1200, 599, 600, 1200, 16], random);
        let mut packets = Vec::new();
        let keep = |part: &mut Frame| packets.push(part.bytes().to_vec());
        frame.split_sctp(4, &mut Frame::default(), keep).unwrap();
        let payloads: Vec<_> = packets.iter().map(|packet| &packet[headers..]).collect();
        assert_eq!(payloads.iter().map(|p| p.len()).collect::<Vec<_>>(), [1200, 1200, 1200, 16]);
        assert_eq!(payloads.concat(), frame.bytes()[headers..]);
        assert!(packets.iter().all(|packet| recomputed(packet.clone()) == *packet));
    }
}

#[test]
fn no_frame_causes_a_panic_when_its_offloads_are_inferred_or_it_is_split() {
    let (random, mut forwarded) = (&mut Rng::with_seed(7), 0);
    for round in 0..20_000 {
        let (mut frame, _) = match round % 100 {
            0 => big_tcp(random),
            1..30 => sctp_gso(&[random.u16(4..200), random.u16(4..200)], random),
            _ => (damaged(random), 0),
        };
        if frame.len() > 20 && random.bool() {
            let at = random.usize(12..frame.len().min(90));
            frame.bytes_mut()[at] = random.choice([0, 6, 17, 43, 47, 132, 0xf0]).unwrap();
        }
        let (part, mut parts) = (&mut Frame::default(), Vec::new());
        let mut keep = |part: &mut Frame| parts.push(std::mem::take(part));
        frame.split_sctp(random.usize(..4), part, &mut keep);
        if frame.infer_checksum() {
            frame.tcp_segment_size_for(1430);
            frame.infer_gso(random.usize(500..70_000));
        }
        if frame.is_big_tcp() {
            frame.split_big_tcp(part, keep);
        } else {
            keep(&mut frame);
        }
        forwarded += through(&[], parts).unwrap().len();
    }
    assert!(forwarded > 20_000, "only {forwarded} frames came through");
}

/// Recomputes every checksum with pnet and the `crc32c` crate.
fn recomputed(mut bytes: Vec<u8>) -> Vec<u8> {
    let is_ipv6 = bytes[12] == 0x86;
    let (ip, rest) = bytes[ETH_HLEN..].split_at_mut(if is_ipv6 { 40 } else { 20 });
    let protocol = ip[if is_ipv6 { 6 } else { 9 }];
    let next = IpNextHeaderProtocol(protocol);
    if !is_ipv6 {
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
