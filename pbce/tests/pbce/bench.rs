//! A switch with four hosts (ports 1 to 4) and two neighbours (ports 5 and 6). Each neighbour has
//! a host on port 1, and the link on port 2.

use std::collections::BTreeMap;
use std::time::Duration;

use controller::process::{ChannelId, Channels, Event, Process, Program};
use lab::testbed::{Layout, Node, Passage, Simulation, Testbed};
use ofagent::controller::{FromSwitch, Query, Statistics, ToSwitch};
use ofagent::text::Flow;
use pbce::{Proxy, Settings};
use switch::{FlowInfo, FlowMod, TableId, Time};

/// The indices of the links to the neighbours.
pub(crate) const LINKS: [usize; 2] = [6, 7];

/// A controller that says what it is told to, and keeps what it hears.
#[derive(Default)]
struct Script {
    switches: BTreeMap<usize, ChannelId>,
    heard: Vec<Heard>,
}

/// A switch, an xid and a message.
pub(crate) type Heard = (usize, u32, FromSwitch);

impl Program for Script {
    fn handle(&mut self, event: Event, channels: &mut Channels) {
        match event {
            Event::Opened(id) => channels.get(id).unwrap().ask(0, &ToSwitch::Features),
            Event::Message(id, message) => match message.from_switch().unwrap() {
                FromSwitch::Features(dpid, _) => _ = self.switches.insert(dpid.0 as usize - 1, id),
                report => {
                    let switch = self.switches.iter().find(|known| *known.1 == id).unwrap().0;
                    self.heard.push((*switch, message.xid(), report));
                }
            },
            _ => {}
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        None
    }
}

pub(crate) struct Bench {
    pub(crate) network: Simulation,
    settings: Option<Settings>,
    pub(crate) now: Duration,
    xid: u32,
}

pub(crate) fn add(text: &str) -> FlowMod {
    Flow::parse(text, &mut |_| None)
        .and_then(|flow| flow.addition(&mut |_| None))
        .unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// A UDP frame to 10.0.0.`host`, port `port`, with `mark` in its payload.
pub(crate) fn frame(host: u8, port: u16, tag: Option<u16>, mark: u32) -> Vec<u8> {
    let mut ip = vec![0x45, 0, 0, 46, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 99, 10, 0, 0, host];
    let checksum = pnet::util::checksum(&ip, 5);
    ip[10..12].copy_from_slice(&checksum.to_be_bytes());
    let tag = tag.map_or(Vec::new(), |id| [[0x81, 0], id.to_be_bytes()].concat());
    let udp = [[0, 7], port.to_be_bytes(), [0, 26], [0, 0]].concat();
    [
        &[2, 0, 0, 0, 0, host, 2, 0, 0, 0, 0, 99][..],
        &tag,
        &[8, 0],
        &ip,
        &udp,
        &mark.to_be_bytes(),
        &[0; 14],
    ]
    .concat()
}

impl Bench {
    /// With no `settings`, there is no proxy.
    pub(crate) fn new(settings: Option<Settings>, specs: [&str; 3]) -> Self {
        let _ = tracing_subscriber::fmt().with_test_writer().without_time().try_init();
        let mut layout = Layout::default();
        let mut controller = layout.add_controller(Process::new(Script::default()), None);
        if let Some(settings) = &settings {
            controller =
                layout.add_controller(Process::new(Proxy::new(settings.clone())), Some(controller));
        }
        for (spec, hosts) in specs.into_iter().zip([4, 1, 1]) {
            let switch = layout.add_switch(controller);
            let setup = &mut layout.switches[switch];
            (setup.tables, setup.control_delay) =
                (vec![spec.parse().unwrap()], Duration::from_micros(10 + 7 * switch as u64));
            (0..hosts).for_each(|_| _ = layout.add_host(switch, Default::default()));
        }
        assert_eq!(
            [1, 2].map(|neighbour| layout.add_link([0, neighbour], Default::default())),
            LINKS
        );
        let mut bench = Self {
            network: Simulation::new(layout).unwrap(),
            settings,
            now: Duration::ZERO,
            xid: 0,
        };
        bench.wait(100);
        bench.deliveries();
        bench
    }

    fn testbed(&mut self) -> &mut dyn Testbed {
        &mut self.network
    }

    pub(crate) fn run_until(&mut self, time: Duration) {
        self.now = time;
        self.network.run_until(time);
    }

    pub(crate) fn wait(&mut self, milliseconds: u64) {
        self.run_until(self.now + Duration::from_millis(milliseconds));
    }

    pub(crate) fn say(&mut self, switch: usize, message: &ToSwitch) {
        self.xid += 1;
        let xid = self.xid;
        self.testbed().edit(0, |script: &mut Script, channels| {
            channels.get(script.switches[&switch]).unwrap().ask(xid, message)
        });
    }

    pub(crate) fn add(&mut self, switch: usize, text: &str) {
        self.say(switch, &ToSwitch::Flow(add(text), None));
    }

    /// What the controller has heard since the last call.
    pub(crate) fn heard(&mut self) -> Vec<Heard> {
        self.testbed().edit(0, |script: &mut Script, _| std::mem::take(&mut script.heard)).unwrap()
    }

    /// The frames that hosts have got since the last call, other than discovery's.
    pub(crate) fn deliveries(&mut self) -> Vec<(usize, Vec<u8>)> {
        let frames =
            self.network.take_record().into_iter().filter_map(|(_, passage)| match passage {
                Passage::Frame(_, Node::Host(host), frame) if frame[6..9] != [0x02, 0x46, 0x53] => {
                    Some((host, frame))
                }
                _ => None,
            });
        let mut frames: Vec<_> = frames.collect();
        frames.sort();
        frames
    }

    /// The rules that the controller is told of.
    pub(crate) fn dump(&mut self, switch: usize) -> Vec<FlowInfo> {
        self.say(switch, &ToSwitch::Query(Query::Flows(Default::default())));
        self.wait(5);
        let parts = self.heard().into_iter().filter_map(|heard| match heard.2 {
            FromSwitch::Statistics(Statistics::Flows(entries), _) => Some(entries),
            _ => None,
        });
        parts.flatten().map(|entry| entry.info).collect()
    }

    /// The entries that each table really has.
    pub(crate) fn sizes(&mut self) -> [usize; 3] {
        [0, 1, 2].map(|switch| {
            self.testbed().look(switch, |switch, _| switch.table(TableId::FIRST).stats.rules)
        })
    }

    /// Each evicted port of the first switch, with its neighbour's index and its rules there.
    pub(crate) fn evicted(&mut self) -> Vec<(u32, usize, usize)> {
        let all = self.testbed().edit(1, |proxy: &mut Proxy, _| proxy.delegations()).unwrap();
        let first = all.iter().filter(|one| one.port.0 == Node::dpid(0));
        first.map(|one| (one.port.1.0, one.neighbour.0 as usize - 1, one.rules)).collect()
    }

    pub(crate) fn restart_proxy(&mut self) {
        if let Some(settings) = self.settings.clone() {
            self.network.replace_controller(1, Some(Process::new(Proxy::new(settings))));
        }
    }
}
