//! A switch with three ports, on which to use what was parsed.

use std::sync::Arc;
use std::time::Duration;

use ofagent::console::{Answer, FlowReport, Request};
use ofagent::{Agent, FailMode, Settings};
use switch::port::{Port, PortInfo};
use switch::{ControlTask, Egress, Frame, PacketIn, PortNo, Scratch, Time, TxMetadata};

/// Enough to exercise the control side, which a flood would only slow down.
const KEPT: usize = 32;

/// The start of a TCP segment, an ARP request, tagged UDP over IPv6, and a labelled packet.
const FRAMES: [&[u8]; 4] = [
    b"\x08\x00\x45\0\0\x50\0\0\0\0\x40\x06",
    b"\x08\x06\0\x01\x08\0\x06\x04\0\x01",
    b"\x81\x00\0\x05\x86\xdd\x60\0\0\0\0\x20\x11\x40",
    b"\x88\x47\0\0\x51\x01\x45",
];

#[derive(Default)]
pub(crate) struct Outcome {
    packet_ins: Vec<PacketIn>,
    tasks: Vec<ControlTask>,
}

impl Egress for Outcome {
    fn transmit(&mut self, _: &Port, _: TxMetadata, frame: &Frame) {
        assert!(frame.bytes().len() >= 14 && frame.count().packets > 0);
    }

    fn packet_in(&mut self, packet: PacketIn) {
        assert!(packet.frame.len() >= 14);
        self.packet_ins.extend((self.packet_ins.len() < KEPT).then_some(packet));
    }

    fn errand(&mut self, task: ControlTask) {
        self.tasks.extend((self.tasks.len() < KEPT).then_some(task));
    }
}

pub(crate) struct Bench {
    pub(crate) agent: Agent,
    pub(crate) outcome: Outcome,
    pub(crate) now: Time,
}

impl Bench {
    pub(crate) fn new() -> Self {
        let (mut settings, now) = (Settings::default(), Time::ZERO);
        (settings.fail_mode, settings.buffers) = (FailMode::Secure, 2);
        let mut agent = Agent::new(settings, now);
        for port in (1..=3).map(|number| PortInfo::new(PortNo(number), &format!("p{number}"))) {
            agent.edit(now, |switch| switch.add_port(port, Arc::new(()), now)).unwrap();
        }
        Self { agent, outcome: Outcome::default(), now }
    }

    pub(crate) fn receive(&mut self, frame: &mut Frame) {
        let (Self { agent, outcome, now }, scratch) = (self, &mut Scratch::default());
        agent.switch().forwarder().batch(*now).receive(PortNo(1), frame, scratch, outcome);
        let Outcome { packet_ins, tasks } = std::mem::take(outcome);
        packet_ins.iter().for_each(|packet| agent.packet_in(packet, *now));
        for task in tasks {
            agent.edit(*now, |switch| switch.run_task(task, *now, outcome));
        }
    }

    pub(crate) fn carry_traffic(&mut self) {
        for start in FRAMES {
            self.receive(&mut Frame::new(&[&[2; 12], start, &[0; 68]].concat()));
        }
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        self.agent.tick(self.now, &mut self.outcome);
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

    /// Uses the rules, and then removes them, after which the switch checks its own books.
    pub(crate) fn finish(mut self) {
        self.carry_traffic();
        self.wait(Duration::from_secs(3));
        self.rules();
        self.serve(Request::DeleteFlows(String::new(), false)).unwrap();
    }
}
