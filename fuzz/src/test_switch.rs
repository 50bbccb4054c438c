//! A switch with three ports, to which the targets apply what they have parsed.

use std::sync::Arc;
use std::time::Duration;

use ofagent::console::{Answer, FlowReport, Request};
use ofagent::{Agent, FailMode, Settings};
use switch::port::{Port, PortInfo};
use switch::{ControlTask, Egress, Frame, PacketIn, PortNo, Scratch, Time, TxMetadata};

/// The most packet-ins and control tasks that are kept for one frame. More would only slow the
/// fuzzer down.
const MAX_KEPT: usize = 32;

/// These follow the MAC addresses of four frames: TCP, an ARP request, UDP over IPv6 with a VLAN
/// tag, and MPLS.
const FRAMES: [&[u8]; 4] = [
    b"\x08\x00\x45\0\0\x50\0\0\0\0\x40\x06",
    b"\x08\x06\0\x01\x08\0\x06\x04\0\x01",
    b"\x81\x00\0\x05\x86\xdd\x60\0\0\0\0\x20\x11\x40",
    b"\x88\x47\0\0\x51\x01\x45",
];

#[derive(Default)]
pub(crate) struct Output {
    packet_ins: Vec<PacketIn>,
    tasks: Vec<ControlTask>,
}

impl Egress for Output {
    fn transmit(&mut self, _: &Port, _: TxMetadata, frame: &Frame) {
        assert!(frame.bytes().len() >= 14 && frame.count().packets > 0);
    }

    fn packet_in(&mut self, packet: PacketIn) {
        assert!(packet.frame.len() >= 14);
        if self.packet_ins.len() < MAX_KEPT {
            self.packet_ins.push(packet);
        }
    }

    fn errand(&mut self, task: ControlTask) {
        if self.tasks.len() < MAX_KEPT {
            self.tasks.push(task);
        }
    }
}

pub(crate) struct TestSwitch {
    pub(crate) agent: Agent,
    pub(crate) output: Output,
    pub(crate) now: Time,
}

impl TestSwitch {
    pub(crate) fn new() -> Self {
        let (mut settings, now) = (Settings::default(), Time::ZERO);
        (settings.fail_mode, settings.buffers) = (FailMode::Secure, 2);
        let mut agent = Agent::new(settings, now);
        for port in (1..=3).map(|number| PortInfo::new(PortNo(number), &format!("p{number}"))) {
            agent.edit(now, |switch| switch.add_port(port, Arc::new(()), now)).unwrap();
        }
        Self { agent, output: Output::default(), now }
    }

    pub(crate) fn receive(&mut self, frame: &mut Frame) {
        let (Self { agent, output, now }, scratch) = (self, &mut Scratch::default());
        agent.switch().forwarder().batch(*now).receive(PortNo(1), frame, scratch, output);
        let Output { packet_ins, tasks } = std::mem::take(output);
        for packet in &packet_ins {
            agent.packet_in(packet, *now);
        }
        for task in tasks {
            agent.edit(*now, |switch| switch.run_task(task, *now, output));
        }
    }

    pub(crate) fn receive_test_frames(&mut self) {
        for start in FRAMES {
            self.receive(&mut Frame::new(&[&[2; 12], start, &[0; 68]].concat()));
        }
    }

    pub(crate) fn advance(&mut self, time: Duration) {
        self.now = self.now + time;
        self.agent.tick(self.now, &mut self.output);
    }

    pub(crate) fn serve(&mut self, request: Request) -> Result<Answer, String> {
        self.agent.serve(&request, self.now)
    }

    pub(crate) fn rules(&mut self) -> Vec<String> {
        let Ok(Answer::Flows(rules)) = self.serve(Request::DumpFlows(String::new())) else {
            panic!("no rules were listed")
        };
        rules.iter().map(FlowReport::to_string).collect()
    }

    /// Sends frames through the rules, and then deletes all rules. The switch asserts that its
    /// counts are consistent when it does that.
    pub(crate) fn finish(mut self) {
        self.receive_test_frames();
        self.advance(Duration::from_secs(3));
        self.rules();
        self.serve(Request::DeleteFlows(String::new(), false)).unwrap();
    }
}
