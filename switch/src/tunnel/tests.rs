//! Tunnels in a whole switch, whose egress records the packets that they would send.

use std::net::IpAddr;
use std::sync::Arc;

use flowtable::{Field, Match, Priority};

use super::*;
use crate::frame::checksum;
use crate::port::{Netdev, Port, PortInfo};
use crate::*;

const HERE: [u8; 4] = [192, 168, 9, 1];
const THERE: [u8; 4] = [192, 168, 9, 2];
const HOST: PortNo = PortNo(1);
const TUNNEL: PortNo = PortNo(2);
const OTHER_TUNNEL: PortNo = PortNo(3);

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// A frame with IPv4 from 10.0.0.1, and a TTL of 9.
fn ipv4(tos: u8, protocol: u8, to: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let [high, low] = (20 + payload.len() as u16).to_be_bytes();
    let mut header =
        [&[0x45, tos, high, low, 0, 0, 0, 0, 9, protocol, 0, 0, 10, 0, 0, 1][..], &to].concat();
    let sum = !checksum::sum(&header);
    header[10..12].copy_from_slice(&sum.to_be_bytes());
    [&hex("020000000002 020000000001 0800"), &header, payload].concat()
}

fn datagram(tos: u8, port: u16) -> Vec<u8> {
    ipv4(tos, 17, [10, 0, 0, 2], &[&port.to_be_bytes()[..], &hex("0009 0008 0000")].concat())
}

impl Netdev for TunnelSettings {
    fn tunnel_settings(&self) -> Option<&TunnelSettings> {
        Some(self)
    }
}

#[derive(Default)]
struct Sent {
    frames: Vec<Vec<u8>>,
    headers: Vec<TunnelHeader>,
    contexts: Vec<Match>,
    tasks: Vec<ControlTask>,
}

impl Egress for Sent {
    fn transmit(&mut self, _: &Port, _: TxMetadata, frame: &Frame) {
        self.frames.push(frame.bytes().to_vec());
    }

    fn transmit_tunnelled(&mut self, _: &Port, header: &TunnelHeader, _: &Frame) {
        self.headers.push(header.clone());
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.contexts.push(packet.context);
    }

    fn errand(&mut self, task: ControlTask) {
        self.tasks.push(task);
    }
}

struct Rig(Switch);

impl Rig {
    /// Both tunnels have these settings.
    fn new(settings: TunnelSettings) -> Self {
        let (mut switch, tunnel) = (Switch::default(), Arc::new(settings));
        switch.add_port(PortInfo::new(HOST, "host"), Arc::new(()), Time::ZERO).unwrap();
        for number in [TUNNEL, OTHER_TUNNEL] {
            switch.add_port(PortInfo::new(number, "tunnel"), tunnel.clone(), Time::ZERO).unwrap();
        }
        Self(switch)
    }

    fn add(&mut self, matcher: Match, actions: &[Action]) -> Result<(), Error> {
        let instructions = Instructions::apply_actions(actions.iter().cloned());
        let settings = FlowSettings::default();
        let add = FlowMod::Add(TableId::FIRST, matcher, Priority(1), settings, instructions);
        self.0.apply(Command::Flow(add), Time::ZERO)
    }

    fn map(&mut self, index: u16, kind: u8, length: u8) -> Result<(), TlvError> {
        let mapping = TlvMapping { class: 0xffff, kind, length, index };
        self.0.modify_tlv_table(&TlvTableMod::Add(vec![mapping]))
    }

    fn receive(&self, arrival: Option<&Arrival>, frame: &[u8]) -> Sent {
        let (mut sent, forwarder) = (Sent::default(), self.0.forwarder());
        let (port, frame) = (if arrival.is_some() { TUNNEL } else { HOST }, &mut Frame::new(frame));
        let batch = forwarder.batch(Time::ZERO);
        batch.receive_from_virtual_port(port, arrival, frame, &mut Scratch::default(), &mut sent);
        sent
    }

    fn drops(&self, port: PortNo) -> Vec<(&'static str, u64)> {
        self.0.port_stats(Some(port), Time::ZERO)[0].drops().filter(|&(_, n)| n > 0).collect()
    }
}

fn output(port: PortNo) -> Action {
    Action::Output(port, u16::MAX)
}

fn fixed(kind: TunnelKind) -> TunnelSettings {
    TunnelSettings::of_kind(kind, Some(THERE.into()))
}

fn arrival(kind: TunnelKind, tos: u8, header: &str) -> Arrival {
    let header = Decapsulated::parse(kind, &hex(header)).unwrap();
    Arrival { source: THERE.into(), destination: HERE.into(), tos, mark: 0, header }
}

fn header_of(settings: TunnelSettings, frame: &[u8]) -> TunnelHeader {
    TunnelHeader::new(&settings, &Frame::new(frame).key().unwrap(), &TlvTable::default()).unwrap()
}

fn encapsulated(header: &TunnelHeader, sequence: Option<u32>, frame: &[u8]) -> Vec<u8> {
    let (varying, mut out) =
        (Varying { source: HERE.into(), source_port: 0x8001, sequence }, vec![]);
    header.encapsulate(varying, frame, &mut out);
    out
}

#[test]
fn gre_has_each_optional_field_only_if_it_is_asked_for() {
    let frame = datagram(0, 1);
    for (key, has_checksum, sequence, expected) in [
        (None, false, None, "0000 6558"),
        (Some(0), false, None, "2000 6558 00000000"),
        (None, false, Some(5), "1000 6558 00000005"),
        (Some(0xdead_beef), true, Some(5), "b000 6558 0000 0000 deadbeef 00000005"),
    ] {
        let mut settings = fixed(TunnelKind::Gre);
        (settings.out_key, settings.names_out_key) = (key.or(Some(0)), key.is_some());
        settings.checksum = Some(has_checksum);
        let mut packet = encapsulated(&header_of(settings, &frame), sequence, &frame);
        if has_checksum {
            assert_eq!(checksum::sum(&packet), 0xffff);
            packet[4..6].fill(0);
        }
        assert_eq!(packet, [hex(expected), frame.clone()].concat());
        let read = Decapsulated::parse(TunnelKind::Gre, &packet).unwrap();
        assert_eq!((read.length, read.key), (hex(expected).len(), key.unwrap_or(0)));
    }
}

#[test]
fn headers_that_are_cut_short_or_carry_no_ethernet_are_refused() {
    for (kind, header) in [
        (TunnelKind::Gre, "0000 0800"),
        (TunnelKind::Gre, "0001 6558"),
        (TunnelKind::Gre, "4000 6558 00000000"),
        (TunnelKind::Gre, "3000 6558 00000007 0000"),
        (TunnelKind::Vxlan, "00000000 00000700"),
        (TunnelKind::Vxlan, "08000000 000007"),
        (TunnelKind::Geneve, "40006558 00000700"),
        (TunnelKind::Geneve, "00000800 00000700"),
        (TunnelKind::Geneve, "02006558 00000700 ffff0101"),
    ] {
        assert_eq!(Decapsulated::parse(kind, &hex(header)), None, "{header}");
    }
}

#[test]
fn udp_has_a_checksum_by_default_only_over_ipv6() {
    let (frame, ipv6) = (datagram(0, 1), "fd09::2".parse().unwrap());
    assert!(!header_of(fixed(TunnelKind::Vxlan), &frame).has_checksum);
    assert!(header_of(TunnelSettings::new(ipv6), &frame).has_checksum);
    assert!(!header_of(TunnelSettings::of_kind(TunnelKind::Gre, Some(ipv6)), &frame).has_checksum);
}

#[test]
fn ecn_is_always_copied_and_dscp_and_ttl_on_request() {
    let inheriting = TunnelSettings { tos: None, ttl: None, ..fixed(TunnelKind::Gre) };
    let constant = TunnelSettings { tos: Some(0x20), ..fixed(TunnelKind::Gre) };
    for (ecn, outer) in [(0, 0), (1, 1), (2, 2), (3, 2)] {
        let [copied, set] =
            [&inheriting, &constant].map(|own| header_of(own.clone(), &datagram(0xb8 | ecn, 1)));
        assert_eq!((copied.tos, copied.ttl, set.tos, set.ttl), (0xb8 | outer, 9, 0x20 | outer, 64));
    }
    let arp = hex(
        "ffffffffffff 020000000001 0806 0001 0800 0604 ffff ffffffffffff ffffffff ffffffffffff ffffffff",
    );
    let header = header_of(inheriting, &arp);
    assert_eq!((header.tos, header.ttl), (0, 64));
}

#[test]
fn congestion_marks_the_inner_packet_or_drops_it() {
    let mut rig = Rig::new(fixed(TunnelKind::Gre));
    rig.add(Match::any(), &[output(HOST)]).unwrap();
    for (outer, inner, expected) in
        [(3, 1, Some(3)), (3, 2, Some(3)), (1, 2, Some(2)), (3, 0, None)]
    {
        let sent =
            rig.receive(Some(&arrival(TunnelKind::Gre, outer, "00006558")), &datagram(inner, 1));
        assert_eq!(sent.frames, Vec::from_iter(expected.map(|tos| datagram(tos, 1))));
    }
    assert_eq!(rig.drops(TUNNEL), [("tunnel_congestion", 1)]);
}

#[test]
fn a_flow_keeps_its_hash_and_flows_differ() {
    let hash = |frame: &[u8]| header_of(fixed(TunnelKind::Geneve), frame).flow_hash;
    assert_eq!(hash(&datagram(0, 1)), hash(&datagram(0xbb, 1)));
    let mut eighths = [0; 8];
    for port in 0..800 {
        eighths[hash(&datagram(0, port)) as usize >> 29] += 1;
    }
    assert!(eighths.iter().all(|count| (60..140).contains(count)), "{eighths:?}");
    let (mut first, mut later) = (datagram(0, 1), datagram(0, 2));
    (first[20], later[21]) = (0x20, 1);
    assert_eq!(hash(&first), hash(&later));
}

#[test]
fn geneve_sends_the_options_that_were_set_even_to_zero() {
    let mut rig = Rig::new(TunnelSettings { out_key: None, ..fixed(TunnelKind::Geneve) });
    for (index, kind, length) in [(2, 0x82, 8), (0, 1, 4), (1, 3, 4)] {
        rig.map(index, kind, length).unwrap();
    }
    let fields = [
        (Field::TunMetadata2, 0x1234),
        (Field::TunMetadata0, 0),
        (Field::TunnelId, 7),
        (Field::TunFlags, 1),
    ];
    let sets = fields.map(|(field, value)| Action::SetField(field, value));
    rig.add(Match::any(), &[&sets[..], &[output(TUNNEL)]].concat()).unwrap();
    let header = &rig.receive(None, &datagram(0, 1)).headers[0];
    let expected =
        "8001 17c1 0024 0000  05c0 6558 00000700  ffff0101 00000000  ffff8202 0000000000001234";
    assert_eq!(encapsulated(header, None, &[]), hex(expected));
    assert_eq!(
        header.to_string(),
        "set(tunnel(tun_id=0x7,dst=192.168.9.2,ttl=64,tp_dst=6081,geneve({class=0xffff,type=0x1,\
         len=4,0}{class=0xffff,type=0x82,len=8,0x1234}),flags(oam|df|key)))"
    );
}

#[test]
fn geneve_drops_only_the_options_that_it_must_understand() {
    let mut rig = Rig::new(fixed(TunnelKind::Geneve));
    rig.map(0, 1, 4).unwrap();
    rig.add(Match::any(), &[output(PortNo::CONTROLLER)]).unwrap();
    for (options, expected) in [
        ("ffff0101 0000002a", Some(Some(42))),
        ("ffff0101 00000000", Some(Some(0))),
        ("ffff0201 0000002a", Some(None)),
        ("ffff8201 0000002a", None),
        ("ffff0100 ffff0200", None),
        ("ffff0202 00000000", None),
    ] {
        let arrival = arrival(TunnelKind::Geneve, 0, &format!("0200 6558 00000000 {options}"));
        let contexts = rig.receive(Some(&arrival), &datagram(0, 1)).contexts;
        assert_eq!(
            contexts.first().map(|own| own.exact(Field::TunMetadata0)),
            expected,
            "{options}"
        );
    }
    assert_eq!(rig.drops(TUNNEL), [("tunnel_option", 3)]);
}

#[test]
fn rules_can_use_only_mapped_bits_and_keep_their_mappings() {
    let mut rig = Rig::new(fixed(TunnelKind::Geneve));
    let (field, refused) = (Field::TunMetadata1, Err(Error::UnmappedOption));
    let load = |offset| Action::Load(Subfield::new(Operand::Field(field), offset, 8).unwrap(), 1);
    assert_eq!(rig.add(Match::any().with(field, 0), &[]), refused);
    assert_eq!(rig.add(Match::any(), &[Action::Clone([load(0)].into())]), refused);
    assert_eq!(rig.map(8, 1, 4), Err(TlvError::BadIndex));
    assert_eq!([5, 20].map(|length| rig.map(1, 1, length)), [Err(TlvError::BadLength); 2]);
    rig.map(1, 1, 4).unwrap();
    assert_eq!(rig.map(1, 2, 4), Err(TlvError::AlreadyMapped));
    assert_eq!(rig.map(2, 1, 4), Err(TlvError::Duplicate));
    assert_eq!(rig.add(Match::any().with(field, 1 << 32), &[]), refused);
    assert_eq!(rig.add(Match::any(), &[load(25)]), refused);
    rig.add(Match::any(), &[load(24)]).unwrap();
    assert_eq!(rig.0.modify_tlv_table(&TlvTableMod::Clear), Err(TlvError::InUse));
    rig.add(Match::any(), &[]).unwrap();
    assert_eq!(rig.0.modify_tlv_table(&TlvTableMod::Clear), Ok(()));
}

#[test]
fn the_most_specific_port_receives_a_packet() {
    let (mut preferred, here): (Vec<_>, IpAddr) = (Vec::new(), HERE.into());
    for in_key in [Some(7), None] {
        for remote in [Some(THERE.into()), None] {
            for (local, local_from_flow) in [(Some(here), false), (None, false), (None, true)] {
                let usual = TunnelSettings::of_kind(TunnelKind::Gre, remote);
                let settings = TunnelSettings { in_key, local, local_from_flow, ..usual };
                preferred.push(PortMatch::of(&settings));
            }
        }
    }
    let arrival = arrival(TunnelKind::Gre, 0, "2000 6558 00000007");
    assert_eq!(Vec::from_iter(PortMatch::candidates(&arrival)), preferred);
}

#[test]
fn a_packet_without_a_destination_or_with_our_own_is_dropped() {
    let mut rig = Rig::new(TunnelSettings::of_kind(TunnelKind::Gre, None));
    rig.add(Match::any(), &[output(OTHER_TUNNEL)]).unwrap();
    for arrival in [None, Some(&arrival(TunnelKind::Gre, 0, "00006558"))] {
        assert_eq!(rig.receive(arrival, &datagram(0, 1)).headers, []);
    }
    assert_eq!(rig.drops(OTHER_TUNNEL), [("tunnel_route", 2)]);
}

#[test]
fn a_tunnels_own_packet_does_not_enter_it_again() {
    let mut rig = Rig::new(fixed(TunnelKind::Gre));
    rig.add(Match::any(), &[output(TUNNEL)]).unwrap();
    let gre = |to, frame: &[u8]| ipv4(0, 47, to, &[&hex("00006558"), frame].concat());
    let (own, elsewhere) = (gre(THERE, &datagram(0, 1)), [192, 168, 9, 3]);
    assert_eq!(rig.receive(None, &gre(elsewhere, &datagram(0, 1))).headers.len(), 1);
    assert_eq!(
        rig.receive(None, &ipv4(0, 17, THERE, &hex("0001 12b5 0008 0000"))).headers.len(),
        1
    );
    assert_eq!(rig.receive(None, &own).headers, []);
    assert_eq!(rig.receive(None, &gre(elsewhere, &own)).headers, []);
}

#[test]
fn a_packet_that_waits_for_a_learned_rule_or_a_bundle_keeps_its_destination() {
    let mut rig = Rig::new(TunnelSettings::of_kind(TunnelKind::Vxlan, None));
    let learn = Learn { table: TableId::new(1).unwrap(), ..Learn::default() };
    let set = Action::SetField(Field::TunDst, u32::from_be_bytes(THERE).into());
    rig.add(Match::any(), &[Action::Learn(learn.into()), set.clone(), output(TUNNEL)]).unwrap();
    let mut later = Sent::default();
    for task in rig.receive(None, &datagram(0, 1)).tasks {
        rig.0.run_task(task, Time::ZERO, &mut later);
    }
    let (actions, frame) = ([set, output(TUNNEL)].into(), datagram(0, 1).into());
    let step = BundleStep::Packet { in_port: HOST, actions, frame };
    for held in rig.0.apply_bundle(vec![step], Time::ZERO).unwrap() {
        rig.0.send_held_output(held, &mut later);
    }
    let destinations = later.headers.iter().map(|header| header.destination);
    assert_eq!(Vec::from_iter(destinations), [IpAddr::from(THERE); 2]);
}

#[test]
fn tcp_is_resegmented_for_a_tunnel_device_unless_it_is_corrupt() {
    let tcp = [hex("0001 0002 00000064 00000000 5018 ffff 0000 0000"), vec![7; 1460]].concat();
    let mut bytes = ipv4(0, 6, [10, 0, 0, 2], &tcp);
    let sum = |bytes: &[u8]| {
        let pseudo_header =
            [&bytes[26..34], &[0, 6], &(bytes.len() as u16 - 34).to_be_bytes()].concat();
        checksum::add(checksum::sum(&pseudo_header), checksum::sum(&bytes[34..]))
    };
    let (mut smaller, mut segment) = (Frame::default(), Frame::default());
    assert_eq!(Frame::new(&bytes).resegment_into(1462, &mut smaller), None);
    let right = !sum(&bytes);
    bytes[50..52].copy_from_slice(&right.to_be_bytes());
    assert_eq!(Frame::new(&bytes).resegment_into(1500, &mut smaller), None);
    Frame::new(&bytes).resegment_into(1462, &mut smaller).unwrap();
    assert_eq!(Vec::from_iter(smaller.segment_lengths()), [1476, 92]);
    for index in 0..2 {
        smaller.segment_into(index, &mut segment);
        assert_eq!(sum(segment.bytes()), 0xffff);
    }
}
