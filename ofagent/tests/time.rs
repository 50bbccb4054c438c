//! Tests of the agent's timeouts and delays, on a clock that jumps from one deadline to the next.

use std::sync::Arc;
use std::time::Duration;

use ofagent::{Agent, ConnectionId, ConnectionSettings, FailMode, Settings, Versions};
use switch::port::{Port, PortInfo};
use switch::{ControlTask, Egress, Frame, PacketIn, PortNo, Scratch, TableId, Time, TxMetadata};

const OFPT_HELLO: u8 = 0;
const OFPT_ERROR: u8 = 1;
const OFPT_ECHO_REQUEST: u8 = 2;
const OFPT_ECHO_REPLY: u8 = 3;
const OFPT_PACKET_IN: u8 = 10;
const OFPT_FLOW_REMOVED: u8 = 11;
const OFPT_PACKET_OUT: u8 = 13;
const OFPT_FLOW_MOD: u8 = 14;
const OFPT_BARRIER_REQUEST: u8 = 18;
const OFPT_BARRIER_REPLY: u8 = 19;

/// Returns a message of OpenFlow 1.0, which all these tests use.
fn message(message_type: u8, body: &[u8]) -> Vec<u8> {
    [&[1, message_type][..], &(8 + body.len() as u16).to_be_bytes(), &[0; 4], body].concat()
}

/// Returns a flow-mod whose rule sends everything to port 2, and has `OFPFF_SEND_FLOW_REM`.
fn rule(priority: u16, idle: u16, hard: u16) -> Vec<u8> {
    let fields = [0, idle, hard, priority, 0xffff, 0xffff, 0xffff, 1, 0, 8, 2, 0];
    let rest = fields.map(u16::to_be_bytes);
    message(OFPT_FLOW_MOD, &[&[0, 0x3f, 0xff, 0xff][..], &[0; 44], rest.as_flattened()].concat())
}

#[derive(Default)]
struct RecordingEgress {
    ports: Vec<u32>,
    packet_ins: Vec<PacketIn>,
}

impl Egress for RecordingEgress {
    fn transmit(&mut self, port: &Port, _: TxMetadata, _: &Frame) {
        self.ports.push(port.number().0);
    }

    fn errand(&mut self, _: ControlTask) {}

    fn packet_in(&mut self, packet: PacketIn) {
        self.packet_ins.push(packet);
    }
}

/// A message that the controller has received.
struct Received {
    millisecond: u128,
    bytes: Vec<u8>,
}

/// A switch with three ports, and a controller.
struct Fixture {
    agent: Agent,
    id: ConnectionId,
    now: Time,
    answers_probes: bool,
    received: Vec<Received>,
}

impl Fixture {
    fn new(spec: &str, fail_mode: FailMode) -> Self {
        let (mut settings, now) = (Settings::default(), Time::ZERO);
        (settings.fail_mode, settings.controllers, settings.buffers) =
            (fail_mode, vec![String::new()], 4);
        let mut agent = Agent::new(settings, now);
        agent.set_specs(&[(TableId::FIRST, Arc::new(spec.parse().unwrap()))], now).unwrap();
        for port in (1..=3).map(|number| PortInfo::new(PortNo(number), "p")) {
            agent.edit(now, |switch| switch.add_port(port, Arc::new(()), now)).unwrap();
        }
        let id = agent.connect(ConnectionSettings::controller(Versions::ALL), now);
        let mut fixture = Self { agent, id, now, answers_probes: true, received: Vec::new() };
        fixture.send(&message(OFPT_HELLO, &[]));
        fixture
    }

    fn send(&mut self, bytes: &[u8]) {
        self.agent.receive(self.id, bytes, self.now, &mut RecordingEgress::default());
        self.read_output();
    }

    fn read_output(&mut self) {
        while let output @ &[_, message_type, high, low, ..] = self.agent.output(self.id) {
            let length = u16::from_be_bytes([high, low]).into();
            let millisecond = self.now.since(Time::ZERO).as_millis();
            self.received.push(Received { millisecond, bytes: output[..length].to_vec() });
            self.agent.sent(self.id, length, self.now);
            if message_type == OFPT_ECHO_REQUEST && self.answers_probes {
                self.send(&message(OFPT_ECHO_REPLY, &[]));
            }
        }
    }

    fn run_until(&mut self, millisecond: u64) {
        let end = Time::ZERO + Duration::from_millis(millisecond);
        while let Some(deadline) = self.agent.next_deadline().filter(|&deadline| deadline <= end) {
            self.now = self.now.max(deadline);
            self.agent.tick(self.now, &mut RecordingEgress::default());
            self.read_output();
        }
        self.now = end;
    }

    /// Sends a broadcast frame into port 1, and returns the ports that it leaves by.
    fn frame(&mut self) -> Vec<u32> {
        let (mut egress, frame) = (RecordingEgress::default(), &mut Frame::new(&[0xff; 200]));
        let forwarder = self.agent.switch().forwarder();
        forwarder.batch(self.now).receive(PortNo(1), frame, &mut Scratch::default(), &mut egress);
        for packet in &egress.packet_ins {
            self.agent.packet_in(packet, self.now);
        }
        self.read_output();
        egress.ports
    }

    fn received(&self, message_type: u8) -> impl Iterator<Item = &Received> {
        self.received.iter().filter(move |message| message.bytes[1] == message_type)
    }

    fn times(&self, message_type: u8) -> Vec<u128> {
        self.received(message_type).map(|message| message.millisecond).collect()
    }

    fn closed(&self) -> Option<&str> {
        self.agent.status(self.id)?.closed.as_deref()
    }
}

#[test]
fn timeouts_expire_exactly_and_traffic_postpones_only_idle_timeouts() {
    let mut fixture = Fixture::new("tuple", FailMode::Secure);
    fixture.send(&[rule(3, 10, 12), rule(2, 20, 0), rule(1, 7, 0)].concat());
    for moment in [9_000, 15_500] {
        fixture.run_until(moment);
        assert_eq!(fixture.frame(), [2]);
    }
    fixture.run_until(1_000_000);
    let removals = fixture
        .received(OFPT_FLOW_REMOVED)
        .map(|Received { millisecond, bytes }| (*millisecond, bytes[57], bytes[58]));
    let (idle, hard) = (0, 1);
    assert_eq!(Vec::from_iter(removals), [(7_000, 1, idle), (12_000, 3, hard), (35_500, 2, idle)]);
}

#[test]
fn a_connection_is_dropped_only_after_a_failed_echo() {
    let mut fixture = Fixture::new("tuple", FailMode::Secure);
    fixture.run_until(12_000);
    fixture.answers_probes = false;
    fixture.run_until(19_999);
    assert_eq!(
        (fixture.times(OFPT_ECHO_REQUEST), fixture.closed()),
        (vec![5_000, 10_000, 15_000], None)
    );
    fixture.run_until(20_000);
    assert_eq!(fixture.closed(), Some("it did not answer an echo request"));
}

#[test]
fn without_its_controller_only_a_standalone_switch_fails_open() {
    for (mode, later) in [(FailMode::Secure, &[2][..]), (FailMode::Standalone, &[2, 3])] {
        let mut fixture = Fixture::new("tuple", mode);
        fixture.send(&rule(1, 0, 0));
        fixture.run_until(60_000);
        fixture.agent.disconnect(fixture.id, fixture.now);
        fixture.run_until(74_999);
        assert_eq!(fixture.frame(), [2]);
        fixture.run_until(75_000);
        assert_eq!(fixture.frame(), later);
    }
}

#[test]
fn a_tcam_takes_time_for_inserts_and_for_the_moves_that_rising_priorities_cause() {
    for (priorities, done) in [([4, 3, 2, 1], 40), ([1, 2, 3, 4], 40 + (1 + 2 + 3) * 3)] {
        let mut fixture = Fixture::new("tcam,insert-delay=10ms,move-delay=3ms", FailMode::Secure);
        fixture.send(&priorities.map(|priority| rule(priority, 0, 0)).concat());
        fixture.send(&message(OFPT_BARRIER_REQUEST, &[]));
        fixture.run_until(9);
        assert_eq!(fixture.frame(), [0; 0]);
        fixture.run_until(1_000);
        assert_eq!((fixture.times(OFPT_BARRIER_REPLY), fixture.frame()), (vec![done], vec![2]));
    }
}

#[test]
fn a_buffer_lasts_five_seconds() {
    for (moment, errors) in [(4_999, 0), (5_000, 1)] {
        let mut fixture = Fixture::new("tuple", FailMode::Secure);
        fixture.frame();
        let id = fixture.received(OFPT_PACKET_IN).next().unwrap().bytes[8..12].to_vec();
        fixture.run_until(moment);
        fixture.send(&message(OFPT_PACKET_OUT, &[&id[..], &[0, 1, 0, 0]].concat()));
        assert_eq!(fixture.times(OFPT_ERROR).len(), errors);
    }
}

#[test]
fn a_message_may_arrive_a_byte_at_a_time() {
    let mut fixture = Fixture::new("tuple", FailMode::Secure);
    for byte in rule(1, 0, 0) {
        fixture.send(&[byte]);
    }
    assert_eq!(fixture.frame(), [2]);
}
