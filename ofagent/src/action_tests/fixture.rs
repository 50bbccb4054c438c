//! A switch with four ports and one controller, on a clock that the test moves.

use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use switch::port::{Port, PortInfo};
use switch::{
    Action, Bucket, Command, ControlTask, Egress, FlowFilter, FlowMod, Frame, GroupId, GroupMod,
    GroupType, PacketIn, PortNo, Scratch, Time, TxMetadata,
};

use crate::console::Request;
use crate::text::{Flow, read_shown_instructions};
use crate::wire::Writer;
use crate::wire::experimenter::{NX_VENDOR_ID, NXT_SET_PACKET_IN_FORMAT};
use crate::wire::header::OFPT_HELLO;
use crate::{Agent, ConnectionId, ConnectionSettings, FailMode, Settings, Version, Versions};

pub(super) const SYN: u8 = 0x02;

/// A TCP segment of 60 bytes from the host with this number.
pub(super) fn segment(host: u8, flags: u8) -> Vec<u8> {
    let ethernet = [2, 0, 0, 0, 0, 0xff, 2, 0, 0, 0, 0, host, 8, 0];
    let mut ip = [0x45, 0, 0, 46, 0, 0, 0, 0, 64, 6, 0, 0, 10, 0, 0, host, 10, 0, 0, 0xff];
    let mut tcp = [&[4, 0, 0, 80][..], &[0; 8], &[0x50, flags], &[0; 12]].concat();
    let checksums = [checksum(&ip), checksum(&[&ip[12..], &[0, 6, 0, 26], &tcp].concat())];
    ip[10..12].copy_from_slice(&checksums[0]);
    tcp[16..18].copy_from_slice(&checksums[1]);
    [&ethernet[..], &ip, &tcp].concat()
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let sum: u32 = bytes.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    (!((sum % 0xffff) as u16)).to_be_bytes()
}

pub(super) fn actions(text: &str) -> Vec<Action> {
    read_shown_instructions(text).unwrap().apply.unwrap_or_default().into_vec()
}

pub(super) fn add_command(rule: &str) -> Command {
    Command::Flow(Flow::parse(rule, &mut |_| None).unwrap().into_add(&mut |_| None).unwrap())
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sent {
    pub(super) port: u32,
    pub(super) queue: u32,
    pub(super) bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Output {
    pub(super) frames: Vec<Sent>,
    pub(super) packet_ins: Vec<PacketIn>,
    pub(super) tasks: Vec<ControlTask>,
}

impl Egress for Output {
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        let (port, bytes) = (port.number().0, frame.bytes().to_vec());
        self.frames.push(Sent { port, queue: metadata.queue, bytes });
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.packet_ins.push(packet);
    }

    fn errand(&mut self, task: ControlTask) {
        self.tasks.push(task);
    }
}

pub(super) struct Fixture {
    pub(super) agent: Agent,
    pub(super) output: Output,
    pub(super) now: Time,
    version: Version,
    controller: ConnectionId,
}

impl Fixture {
    pub(super) fn new(rules: &[&str]) -> Self {
        Self::in_version(Version::V13, rules)
    }

    /// The controller speaks `version`, and has asked for `NXT_PACKET_IN2`.
    pub(super) fn in_version(version: Version, rules: &[&str]) -> Self {
        let (settings, now) =
            (Settings { fail_mode: FailMode::Secure, ..Settings::default() }, Time::ZERO);
        let mut agent = Agent::new(settings, now);
        for port in (1..=4).map(|number| PortInfo::new(PortNo(number), &format!("p{number}"))) {
            agent.edit(now, |switch| switch.add_port(port, Arc::new(()), now)).unwrap();
        }
        let controller =
            agent.connect(ConnectionSettings::controller(Versions::from_iter([version])), now);
        let mut fixture = Self { agent, output: Output::default(), now, version, controller };
        fixture.request(|out| {
            out.message(OFPT_HELLO, 0, |_| {});
            out.experimenter(NX_VENDOR_ID, NXT_SET_PACKET_IN_FORMAT, 0, |out| _ = out.u32(2));
        });
        for rule in rules {
            fixture.add(rule);
        }
        fixture
    }

    pub(super) fn apply(&mut self, command: Command) -> Result<(), switch::Error> {
        self.agent.edit(self.now, |switch| switch.apply(command, self.now))
    }

    pub(super) fn add(&mut self, rule: &str) {
        self.apply(add_command(rule)).expect(rule);
    }

    pub(super) fn add_group(&mut self, id: u32, bucket: &str) {
        let mut buckets = vec![Bucket::default()];
        buckets[0].actions = actions(bucket).into();
        self.apply(Command::Group(GroupMod::Add(GroupId(id), GroupType::All, buckets))).unwrap();
    }

    pub(super) fn delete(&mut self, filter: &str) {
        self.agent.serve(&Request::DeleteFlows(filter.to_owned(), false), self.now).unwrap();
    }

    pub(super) fn delete_all(&mut self) {
        self.apply(Command::Flow(FlowMod::Delete(FlowFilter::default()))).unwrap();
    }

    /// How many rules `filter` selects.
    pub(super) fn count(&self, filter: &str) -> usize {
        let filter = Flow::parse(filter, &mut |_| None).unwrap().into_filter().unwrap();
        let mut count = 0;
        self.agent.switch().flows(&filter, self.now, |_| count += 1);
        count
    }

    /// Receives a frame on port 1, and leaves its control tasks waiting.
    pub(super) fn receive(&mut self, frame: &[u8]) {
        let (forwarder, frame) = (self.agent.switch().forwarder(), &mut Frame::new(frame));
        forwarder.batch(self.now).receive(
            PortNo(1),
            frame,
            &mut Scratch::default(),
            &mut self.output,
        );
    }

    /// Runs the waiting tasks, and returns the ports of the frames that were sent since the last call.
    pub(super) fn ports(&mut self) -> Vec<u32> {
        for task in std::mem::take(&mut self.output.tasks) {
            self.agent.edit(self.now, |switch| switch.run_task(task, self.now, &mut self.output));
        }
        self.output.frames.drain(..).map(|sent| sent.port).collect()
    }

    /// Returns the ports through which a frame from port 1 leaves.
    pub(super) fn forward(&mut self, frame: &[u8]) -> Vec<u32> {
        self.receive(frame);
        self.ports()
    }

    pub(super) fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
        self.agent.edit(self.now, |switch| switch.tick(self.now, &mut self.output));
    }

    /// Sends what `put` writes as the controller, and returns what the switch has sent to it.
    pub(super) fn request(&mut self, put: impl FnOnce(&mut Writer<'_>)) -> Vec<u8> {
        let mut bytes = BytesMut::new();
        put(&mut Writer::new(&mut bytes, self.version));
        self.agent.receive(self.controller, &bytes, self.now, &mut self.output);
        let reply = self.agent.output(self.controller).to_vec();
        self.agent.sent(self.controller, reply.len(), self.now);
        reply
    }
}
