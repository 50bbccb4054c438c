//! Runs an app or the PBCE proxy in a simulated network, and alters the messages that it receives.
//!
//! The first byte of the input chooses the program. A list of edits follows. Each edit has the
//! number of messages to leave unchanged before it, its kind, a length, and that many bytes.

use std::collections::VecDeque;
use std::time::Duration;

use controller::apps::pard::Pard;
use controller::apps::{Aggregator, Forwarding, Fwd, Hub, Ifwd, Learning, PerFlow};
use controller::runtime::{ChannelId, Channels, Event, Process, Program};
use controller::{App, Controller};
use lab::host::Flow;
use lab::testbed::{Layout, Link, Simulation, Testbed};
use ofagent::Version;
use ofagent::controller::{Channel, Message};
use pbce::{MetadataTransport, Policy, Proxy};
use switch::Time;

use crate::openflow::{OFPT_HELLO, message};

/// The links are slow, so that a frame in a forwarding loop causes few events.
const DELAY: Duration = Duration::from_millis(5);

struct Edit {
    after: u8,
    kind: u8,
    data: Vec<u8>,
}

fn edits(mut input: &[u8]) -> VecDeque<Edit> {
    let next = move || {
        let &[after, kind, length] = input.split_off(..3)? else { return None };
        let data = input.split_off(..usize::from(length).min(input.len()))?.to_vec();
        Some(Edit { after: after % 64, kind, data })
    };
    std::iter::from_fn(next).collect()
}

struct Tampered<P> {
    program: P,
    edits: VecDeque<Edit>,
    /// The messages that have been held back, and will arrive out of order.
    held: Vec<(ChannelId, Message)>,
}

impl<P: Program> Tampered<P> {
    fn process(program: P, input: &[u8]) -> Process {
        Process::new(Self { program, edits: edits(input), held: Vec::new() })
    }

    fn read(&self, bytes: &[u8]) -> Option<Message> {
        let version = self.program.version();
        let mut channel = Channel::new(version, Time::ZERO);
        channel.receive(&[&message(version, OFPT_HELLO, &[]), bytes].concat(), Time::ZERO);
        channel.next_message()
    }

    /// Returns the messages that arrive in place of `real`. An edit duplicates it, holds it back,
    /// releases a held message, inserts a message, or flips some of its bits.
    fn apply(&mut self, edit: Edit, id: ChannelId, real: Message) -> Vec<(ChannelId, Message)> {
        let (&first, rest) = edit.data.split_first().unwrap_or((&0, &[]));
        let mut bytes = real.bytes().to_vec();
        match edit.kind % 6 {
            0 => return vec![(id, real.clone()), (id, real)],
            1 => {
                self.held.push((id, real));
                return Vec::new();
            }
            2 => return self.held.pop().into_iter().chain([(id, real)]).collect(),
            // The inserted message has the xid of the real one.
            3 => {
                bytes = message(self.program.version(), first, rest);
                bytes[4..8].copy_from_slice(&real.xid().to_be_bytes());
            }
            _ => {
                let start = 4 + usize::from(first) % (bytes.len() - 4);
                for (byte, change) in bytes[start..].iter_mut().zip(rest) {
                    *byte ^= change;
                }
            }
        }
        let real = (edit.kind % 6 == 3).then_some(real);
        self.read(&bytes).into_iter().chain(real).map(|message| (id, message)).collect()
    }
}

impl<P: Program> Program for Tampered<P> {
    fn version(&self) -> Version {
        self.program.version()
    }

    fn handle(&mut self, event: Event, channels: &mut Channels) {
        let Event::Message(id, real) = event else { return self.program.handle(event, channels) };
        let arrivals = match self.edits.pop_front() {
            Some(edit @ Edit { after: 0, .. }) => self.apply(edit, id, real),
            waiting => {
                if let Some(edit) = waiting {
                    self.edits.push_front(Edit { after: edit.after - 1, ..edit });
                }
                vec![(id, real)]
            }
        };
        for (id, message) in arrivals {
            if channels.get(id).is_some_and(|channel| channel.is_open()) {
                self.program.handle(Event::Message(id, message), channels);
            }
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        self.program.next_deadline()
    }
}

fn tampered_app(app: impl App, choice: u8, input: &[u8]) -> Process {
    let mut settings = controller::Settings::default();
    settings.version = if choice & 0x80 == 0 { Version::V13 } else { Version::V10 };
    Tampered::process(Controller::new(app, settings), input)
}

fn add_programs(layout: &mut Layout, choice: u8, input: &[u8]) -> usize {
    let process = match choice % 16 {
        0 => tampered_app(Hub::default(), choice, input),
        1 => tampered_app(Learning::new(1), choice, input),
        2 => tampered_app(Forwarding::new(1), choice, input),
        3 => tampered_app(Fwd::new(1), choice, input),
        4 => tampered_app(Ifwd::new(1), choice, input),
        5 => tampered_app(Pard::new(Default::default(), 1), choice, input),
        6 => tampered_app(Aggregator::new(Some(10..=11), 1), choice, input),
        _ => {
            let app = Process::new(Controller::new(PerFlow::new(1), Default::default()));
            let (app, mut settings) = (layout.add_controller(app, None), pbce::Settings::new(8));
            settings.cycle = Duration::from_millis(250);
            settings.policy = if choice & 0x10 == 0 { Policy::Trend } else { Policy::Paper };
            settings.carrier =
                if choice & 0x20 == 0 { MetadataTransport::Vlan } else { MetadataTransport::Dscp };
            let proxy = Tampered::process(Proxy::new(settings), input);
            return layout.add_controller(proxy, Some(app));
        }
    };
    layout.add_controller(process, None)
}

/// Runs a line of three switches whose small tables fill up. Returns how many frames arrive.
pub(crate) fn run(input: &[u8]) -> u32 {
    let Some((&choice, input)) = input.split_first() else { return 0 };
    let (mut layout, mut link) = (Layout::default(), Link::default());
    (link.delay, link.rate, link.queue) = (DELAY, 1_000_000, 5000);
    let controller = add_programs(&mut layout, choice, input);
    for capacity in [40, 24, 12] {
        let switch = layout.add_switch(controller);
        let setup = &mut layout.switches[switch];
        (setup.control_delay, setup.buffers) = (DELAY, (choice & 0x40).into());
        setup.tables = vec![format!("0=tuple,capacity={capacity}").parse().unwrap()];
    }
    let hosts = [1, 1, 1, 0, 2].map(|switch| layout.add_host(switch, link));
    for ends in [[0, 1], [1, 2]] {
        layout.add_link(ends, link);
    }
    layout.flows.extend((0..24).map(|number| {
        let mut flow = Flow::default();
        let sender = [0, 1, 0, 2, 0, 3][usize::from(number % 6)];
        (flow.hosts, flow.ports) = ([hosts[sender], hosts[(sender + 1) % 5]], [number, 80]);
        flow.start = Duration::from_millis(600 + 30 * u64::from(number));
        (flow.frames, flow.interval) = (2, Duration::from_millis(400));
        flow
    }));
    let mut network = Simulation::new(layout).unwrap();
    network.run_until(Duration::from_secs(4));
    network.hosts().outcomes().iter().map(|outcome| outcome.received).sum()
}

#[test]
fn altered_messages_disturb_traffic_but_cause_no_panic() {
    let (mut random, mut disturbed) = (fastrand::Rng::with_seed(1), 0);
    for choice in 0..16 {
        assert_eq!(run(&[choice]), 48, "program {choice}, without edits");
    }
    for _ in 0..2000 {
        let mut input = vec![random.u8(..)];
        for _ in 0..random.usize(..30) {
            let length = random.u8(..6);
            input.extend([random.u8(..20), random.u8(..), length]);
            input.extend((0..length).map(|_| random.u8(..)));
        }
        disturbed += u32::from(run(&input) < 48);
    }
    assert!(disturbed > 500, "{disturbed}");
}
