//! A controller that reads a burst of flow-removed messages slowly, behind a socket's buffers.

use std::collections::VecDeque;
use std::time::Duration;

use flowtable::{Field, Match, Priority};
use ofagent::{Agent, ConnectionId, ConnectionSettings, Settings, Versions};
use switch::port::Port;
use switch::{
    Command, ControlTask, Egress, FlowFilter, FlowFlags, FlowMod, FlowSettings, Frame,
    Instructions, PacketIn, TableId, Time, TxMetadata,
};

const OFPT_HELLO: u8 = 0;
const OFPT_ECHO_REQUEST: u8 = 2;
const OFPT_ECHO_REPLY: u8 = 3;
const OFPT_FLOW_REMOVED: u8 = 11;
const STEP: Duration = Duration::from_millis(100);

struct Discard;

impl Egress for Discard {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, _: ControlTask) {}
}

/// A switch that has just deleted its rules, and the socket to its OpenFlow 1.3 controller.
struct Fixture {
    agent: Agent,
    id: ConnectionId,
    now: Time,
    socket: VecDeque<u8>,
    socket_capacity: usize,
    removals: usize,
}

impl Fixture {
    fn new(rules: usize, socket_capacity: usize) -> Self {
        let now = Time::ZERO;
        let mut agent = Agent::new(Settings::default(), now);
        let id = agent.connect(ConnectionSettings::controller(Versions::ALL), now);
        let socket = VecDeque::new();
        let mut fixture = Self { agent, id, now, socket, socket_capacity, removals: 0 };
        fixture.send(OFPT_HELLO);
        let mut settings = FlowSettings::default();
        settings.flags = FlowFlags::SEND_FLOW_REM;
        let additions = (0..rules).map(|number| {
            let matcher = Match::any().with(Field::Metadata, number as u128);
            FlowMod::Add(TableId::FIRST, matcher, Priority(1), settings, Instructions::default())
        });
        let commands = additions.chain([FlowMod::Delete(FlowFilter::default())]);
        fixture.agent.edit(now, |switch| {
            for command in commands {
                switch.apply(Command::Flow(command), now).unwrap();
            }
        });
        fixture
    }

    fn send(&mut self, message_type: u8) {
        self.agent.receive(self.id, &[4, message_type, 0, 8, 0, 0, 0, 0], self.now, &mut Discard);
    }

    /// Lets `seconds` pass, in each of which the controller reads up to `rate` messages.
    fn run(&mut self, seconds: u32, rate: usize) {
        for _ in 0..seconds * 10 {
            self.agent.tick(self.now, &mut Discard);
            let output = self.agent.output(self.id);
            let length = output.len().min(self.socket_capacity - self.socket.len());
            if length > 0 {
                self.socket.extend(&output[..length]);
                self.agent.sent(self.id, length, self.now);
            }
            for _ in 0..rate / 10 {
                match self.read() {
                    Some(OFPT_ECHO_REQUEST) => self.send(OFPT_ECHO_REPLY),
                    Some(OFPT_FLOW_REMOVED) => self.removals += 1,
                    _ => {}
                }
            }
            self.now = self.now + STEP;
        }
    }

    /// Takes the next message from the socket, if it is whole, and returns its type.
    fn read(&mut self) -> Option<u8> {
        let length = usize::from(u16::from_be_bytes([*self.socket.get(2)?, *self.socket.get(3)?]));
        (length <= self.socket.len()).then(|| self.socket.drain(..length).nth(1))?
    }

    fn closed(&self) -> Option<&str> {
        self.agent.status(self.id)?.closed.as_deref()
    }
}

#[test]
fn a_slow_reader_stays_connected_whatever_the_socket_holds() {
    for socket_capacity in [200 << 10, 4 << 20, 10 << 20] {
        let mut fixture = Fixture::new(100_000, socket_capacity);
        fixture.run(60, 5_000);
        assert_eq!((fixture.removals, fixture.closed()), (100_000, None), "{socket_capacity}");
    }
}

#[test]
fn a_very_slow_reader_stays_connected_while_it_makes_room_in_the_socket() {
    let mut fixture = Fixture::new(10_000, 16 << 10);
    fixture.run(120, 100);
    assert_eq!((fixture.removals, fixture.closed()), (10_000, None));
}

#[test]
fn a_controller_that_reads_nothing_is_still_dropped() {
    for (socket_capacity, seconds) in [(200 << 10, 11), (10 << 20, 31)] {
        let mut fixture = Fixture::new(100_000, socket_capacity);
        fixture.run(seconds, 0);
        assert!(fixture.closed().is_some(), "{socket_capacity}");
    }
}
