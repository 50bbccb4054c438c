//! All that depends on time, on a clock that jumps from one deadline to the next.

use std::sync::Arc;
use std::time::Duration;

use ofagent::{Agent, ConnectionId, ConnectionSettings, FailMode, Settings, Versions};
use switch::port::{Port, PortInfo};
use switch::{Egress, Errand, Frame, Marks, PacketIn, PortNo, Scratch, TableId, Time};

const ERROR: u8 = 1;
const ECHO_REQUEST: u8 = 2;
const ECHO_REPLY: u8 = 3;
const PACKET_IN: u8 = 10;
const FLOW_REMOVED: u8 = 11;
const PACKET_OUT: u8 = 13;
const BARRIER_REQUEST: u8 = 18;
const BARRIER_REPLY: u8 = 19;

/// In OpenFlow 1.0, like all here.
fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[1, kind][..], &(8 + body.len() as u16).to_be_bytes(), &[0; 4], body].concat()
}

/// Sends everything to port 2, and reports its removal.
fn rule(priority: u16, idle: u16, hard: u16) -> Vec<u8> {
    let fields = [0, idle, hard, priority, 0xffff, 0xffff, 0xffff, 1, 0, 8, 2, 0];
    let rest = fields.map(u16::to_be_bytes);
    message(14, &[&[0, 0x3f, 0xff, 0xff][..], &[0; 44], rest.as_flattened()].concat())
}

#[derive(Default)]
struct Results {
    ports: Vec<u32>,
    punts: Vec<PacketIn>,
}

impl Egress for Results {
    fn transmit(&mut self, port: &Port, _: Marks, _: &Frame) {
        self.ports.push(port.number().0);
    }

    fn errand(&mut self, _: Errand) {}

    fn packet_in(&mut self, packet: PacketIn) {
        self.punts.push(packet);
    }
}

/// A switch with three ports, and a controller.
struct Bench {
    agent: Agent,
    id: ConnectionId,
    now: Time,
    answers_probes: bool,
    /// What the controller got, and at which millisecond.
    heard: Vec<(u128, Vec<u8>)>,
}

impl Bench {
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
        let mut bench = Self { agent, id, now, answers_probes: true, heard: Vec::new() };
        bench.send(&message(0, &[]));
        bench
    }

    fn send(&mut self, bytes: &[u8]) {
        self.agent.receive(self.id, bytes, self.now, &mut Results::default());
        self.listen();
    }

    fn listen(&mut self) {
        while let output @ &[_, kind, high, low, ..] = self.agent.output(self.id) {
            let length = u16::from_be_bytes([high, low]).into();
            self.heard.push((self.now.since(Time::ZERO).as_millis(), output[..length].to_vec()));
            self.agent.sent(self.id, length, self.now);
            if kind == ECHO_REQUEST && self.answers_probes {
                self.send(&message(ECHO_REPLY, &[]));
            }
        }
    }

    fn run_until(&mut self, millisecond: u64) {
        let end = Time::ZERO + Duration::from_millis(millisecond);
        while let Some(deadline) = self.agent.next_deadline().filter(|&deadline| deadline <= end) {
            self.now = self.now.max(deadline);
            self.agent.tick(self.now, &mut Results::default());
            self.listen();
        }
        self.now = end;
    }

    /// Where a broadcast on port 1 goes.
    fn frame(&mut self) -> Vec<u32> {
        let (mut results, frame) = (Results::default(), &mut Frame::new(&[0xff; 200]));
        let forwarder = self.agent.switch().forwarder();
        forwarder.batch(self.now).receive(PortNo(1), frame, &mut Scratch::default(), &mut results);
        results.punts.iter().for_each(|packet| self.agent.packet_in(packet, self.now));
        self.listen();
        results.ports
    }

    fn heard(&self, kind: u8) -> impl Iterator<Item = &(u128, Vec<u8>)> {
        self.heard.iter().filter(move |heard| heard.1[1] == kind)
    }

    fn times(&self, kind: u8) -> Vec<u128> {
        self.heard(kind).map(|heard| heard.0).collect()
    }

    fn closed(&self) -> Option<&str> {
        self.agent.status(self.id)?.closed.as_deref()
    }
}

#[test]
fn timeouts_fire_on_the_dot_and_only_idle_ones_are_put_off() {
    let mut bench = Bench::new("tuple", FailMode::Secure);
    bench.send(&[rule(3, 10, 12), rule(2, 20, 0), rule(1, 7, 0)].concat());
    for moment in [9_000, 15_500] {
        bench.run_until(moment);
        assert_eq!(bench.frame(), [2]);
    }
    bench.run_until(1_000_000);
    let removals = bench.heard(FLOW_REMOVED).map(|(time, bytes)| (*time, bytes[57], bytes[58]));
    let (idle, hard) = (0, 1);
    assert_eq!(Vec::from_iter(removals), [(7_000, 1, idle), (12_000, 3, hard), (35_500, 2, idle)]);
}

#[test]
fn a_connection_is_dropped_only_after_a_failed_echo() {
    let mut bench = Bench::new("tuple", FailMode::Secure);
    bench.run_until(12_000);
    bench.answers_probes = false;
    bench.run_until(19_999);
    assert_eq!((bench.times(ECHO_REQUEST), bench.closed()), (vec![5_000, 10_000, 15_000], None));
    bench.run_until(20_000);
    assert_eq!(bench.closed(), Some("it did not answer an echo request"));
}

#[test]
fn without_its_controller_only_a_standalone_switch_acts_alone() {
    for (mode, later) in [(FailMode::Secure, &[2][..]), (FailMode::Standalone, &[2, 3])] {
        let mut bench = Bench::new("tuple", mode);
        bench.send(&rule(1, 0, 0));
        bench.run_until(60_000);
        bench.agent.disconnect(bench.id, bench.now);
        bench.run_until(74_999);
        assert_eq!(bench.frame(), [2]);
        bench.run_until(75_000);
        assert_eq!(bench.frame(), later);
    }
}

#[test]
fn a_tcam_charges_for_inserts_and_for_the_moves_that_rising_priorities_cause() {
    for (priorities, done) in [([4, 3, 2, 1], 40), ([1, 2, 3, 4], 40 + (1 + 2 + 3) * 3)] {
        let mut bench = Bench::new("tcam,insert-delay=10ms,move-delay=3ms", FailMode::Secure);
        bench.send(&priorities.map(|priority| rule(priority, 0, 0)).concat());
        bench.send(&message(BARRIER_REQUEST, &[]));
        bench.run_until(9);
        assert_eq!(bench.frame(), [0; 0]);
        bench.run_until(1_000);
        assert_eq!((bench.times(BARRIER_REPLY), bench.frame()), (vec![done], vec![2]));
    }
}

#[test]
fn a_buffer_lasts_five_seconds() {
    for (moment, errors) in [(4_999, 0), (5_000, 1)] {
        let mut bench = Bench::new("tuple", FailMode::Secure);
        bench.frame();
        let id = bench.heard(PACKET_IN).next().unwrap().1[8..12].to_vec();
        bench.run_until(moment);
        bench.send(&message(PACKET_OUT, &[&id[..], &[0, 1, 0, 0]].concat()));
        assert_eq!(bench.times(ERROR).len(), errors);
    }
}

#[test]
fn a_message_may_arrive_a_byte_at_a_time() {
    let mut bench = Bench::new("tuple", FailMode::Secure);
    rule(1, 0, 0).into_iter().for_each(|byte| bench.send(&[byte]));
    assert_eq!(bench.frame(), [2]);
}
