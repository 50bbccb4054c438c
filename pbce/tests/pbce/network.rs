//! The simulated network of the tests. Switch 0 has four hosts (ports 1 to 4) and links to two
//! neighbours (ports 5 and 6). Each neighbour has a host on port 1, and the link on port 2.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use controller::runtime::{ChannelId, Channels, Event, Process, Program};
use lab::testbed::{Captured, Layout, Node, Simulation, Testbed};
use ofagent::controller::{FromSwitch, Message, StatsReply, StatsRequest, ToSwitch};
use ofagent::text::Flow;
use pbce::{Proxy, Settings};
use switch::{FlowInfo, FlowMod, TableId, Time};

/// The indices of the links to the neighbours.
pub(crate) const LINKS: [usize; 2] = [6, 7];
/// Table specs with no capacity, for all three switches.
pub(crate) const UNLIMITED: [&str; 3] = ["tuple"; 3];
/// The start of the source address of LLDP probes.
const PROBE_SOURCE: [u8; 3] = [0x02, 0x46, 0x53];

/// A message that the controller has received.
#[derive(Debug, PartialEq)]
pub(crate) struct Received {
    pub(crate) switch: usize,
    pub(crate) xid: u32,
    pub(crate) message: FromSwitch,
}

/// A frame that a host has received.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Delivery {
    pub(crate) host: usize,
    pub(crate) frame: Vec<u8>,
}

/// An evicted port of switch 0.
#[derive(Debug, PartialEq)]
pub(crate) struct EvPort {
    pub(crate) port: u32,
    /// The index of the extension switch.
    pub(crate) es: usize,
    /// The number of delegated rules.
    pub(crate) rules: usize,
}

/// A controller that sends what a test tells it to, and stores what it receives.
#[derive(Default)]
struct ScriptedController {
    switches: BTreeMap<usize, ChannelId>,
    received: Vec<Received>,
    experimenter_messages: Vec<Message>,
}

impl Program for ScriptedController {
    fn handle(&mut self, event: Event, channels: &mut Channels) {
        match event {
            Event::Opened(id) => channels.get(id).unwrap().send_to_switch(0, &ToSwitch::Features),
            Event::Message(_, bytes) if bytes.is_experimenter() => {
                self.experimenter_messages.push(bytes)
            }
            Event::Message(id, bytes) => match bytes.from_switch().unwrap() {
                FromSwitch::Features(dpid, _) => _ = self.switches.insert(dpid.0 as usize - 1, id),
                message => {
                    let (&switch, _) = self.switches.iter().find(|(_, it)| **it == id).unwrap();
                    self.received.push(Received { switch, xid: bytes.xid(), message });
                }
            },
            _ => {}
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        None
    }
}

thread_local! {
    static LOG: RefCell<String> = RefCell::default();
}

/// Stores log lines for [`log`], and prints them for the output of a test that fails.
struct LogWriter;

impl std::io::Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let text = String::from_utf8_lossy(bytes);
        print!("{text}");
        LOG.with_borrow_mut(|log| *log += &text);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Returns what has been logged since this test made its latest network.
pub(crate) fn log() -> String {
    LOG.with_borrow(String::clone)
}

/// Returns the `OFPFC_ADD` for a rule in the syntax of `ovs-ofctl`.
pub(crate) fn parse_rule(text: &str) -> FlowMod {
    Flow::parse(text, &mut |_| None)
        .and_then(|flow| flow.into_add(&mut |_| None))
        .unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// Returns a UDP frame to 10.0.0.`host`, port `port`, with `mark` in its payload.
pub(crate) fn frame(host: u8, port: u16, vlan: Option<u16>, mark: u32) -> Vec<u8> {
    let mut ip = vec![0x45, 0, 0, 46, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 99, 10, 0, 0, host];
    let checksum = pnet::util::checksum(&ip, 5);
    ip[10..12].copy_from_slice(&checksum.to_be_bytes());
    let tag = vlan.map_or(Vec::new(), |id| [[0x81, 0], id.to_be_bytes()].concat());
    let udp = [[0, 7], port.to_be_bytes(), [0, 26], [0, 0]].concat();
    let addresses = [2, 0, 0, 0, 0, host, 2, 0, 0, 0, 0, 99];
    [&addresses[..], &tag, &[8, 0], &ip, &udp, &mark.to_be_bytes(), &[0; 14]].concat()
}

pub(crate) struct TestNetwork {
    pub(crate) simulation: Simulation,
    settings: Option<Settings>,
    now: Duration,
    xid: u32,
}

impl TestNetwork {
    /// `specs` are the tables of the three switches. With no `settings`, there is no proxy.
    pub(crate) fn new(settings: Option<Settings>, specs: [&str; 3]) -> Self {
        Self::with_hosts(settings, specs, 4)
    }

    /// Does the same as [`Self::new`], with another number of hosts on switch 0.
    pub(crate) fn with_hosts(settings: Option<Settings>, specs: [&str; 3], hosts: usize) -> Self {
        _ = tracing_subscriber::fmt().with_writer(|| LogWriter).without_time().try_init();
        LOG.take();
        let mut layout = Layout::default();
        let mut controller =
            layout.add_controller(Process::new(ScriptedController::default()), None);
        if let Some(settings) = &settings {
            controller =
                layout.add_controller(Process::new(Proxy::new(settings.clone())), Some(controller));
        }
        for (spec, hosts) in specs.into_iter().zip([hosts, 1, 1]) {
            let switch = layout.add_switch(controller);
            layout.switches[switch].tables = vec![spec.parse().unwrap()];
            layout.switches[switch].control_delay = Duration::from_micros(10 + 7 * switch as u64);
            for _ in 0..hosts {
                layout.add_host(switch, Default::default());
            }
        }
        for neighbour in [1, 2] {
            layout.add_link([0, neighbour], Default::default());
        }
        let simulation = Simulation::new(layout).unwrap();
        let mut network = Self { simulation, settings, now: Duration::ZERO, xid: 0 };
        network.wait(100);
        network.deliveries();
        network
    }

    fn testbed(&mut self) -> &mut dyn Testbed {
        &mut self.simulation
    }

    pub(crate) fn run_until(&mut self, time: Duration) {
        self.now = time;
        self.simulation.run_until(time);
    }

    pub(crate) fn now(&self) -> Duration {
        self.now
    }

    pub(crate) fn wait(&mut self, milliseconds: u64) {
        self.run_until(self.now + Duration::from_millis(milliseconds));
    }

    /// Has the controller send a message.
    pub(crate) fn send(&mut self, switch: usize, message: &ToSwitch) {
        self.send_bytes(switch, &Message::encode(0, message));
    }

    pub(crate) fn send_bundle(&mut self, switch: usize, messages: &[ToSwitch]) {
        self.send_bytes(switch, &Message::open_bundle());
        for message in messages {
            self.send_bytes(switch, &Message::encode(0, message).in_bundle());
        }
        self.send_bytes(switch, &Message::commit_bundle());
    }

    pub(crate) fn send_bytes(&mut self, switch: usize, message: &Message) {
        self.xid += 1;
        let xid = self.xid;
        self.testbed().with_program(0, |controller: &mut ScriptedController, channels| {
            channels.get(controller.switches[&switch]).unwrap().forward(xid, message)
        });
    }

    pub(crate) fn add(&mut self, switch: usize, rule: &str) {
        self.send(switch, &ToSwitch::Flow(parse_rule(rule), None));
    }

    /// Adds rules to switch 0 that send the UDP ports from 1 to `count` to the host on port 4.
    pub(crate) fn add_udp_rules(&mut self, in_port: u32, count: u16, options: &str) {
        for udp in 1..=count {
            let matcher = format!("in_port={in_port},udp,udp_dst={udp}");
            self.add(0, &format!("{options}priority=1,{matcher} actions=output:4"));
        }
    }

    /// Returns what the controller has received since the last call.
    pub(crate) fn received(&mut self) -> Vec<Received> {
        let take = |it: &mut ScriptedController, _: &mut Channels| std::mem::take(&mut it.received);
        self.testbed().with_program(0, take).unwrap()
    }

    /// Returns the experimenter messages that the controller has received since the last call.
    pub(crate) fn experimenter_messages(&mut self) -> Vec<Message> {
        let take = |it: &mut ScriptedController, _: &mut Channels| {
            std::mem::take(&mut it.experimenter_messages)
        };
        self.testbed().with_program(0, take).unwrap()
    }

    /// Returns whether a switch really has an entry with this priority.
    pub(crate) fn has_priority(&mut self, switch: usize, priority: u16) -> bool {
        self.testbed().read_switch(switch, |switch, now| {
            let mut is_found = false;
            switch.flows(&Default::default(), now, |rule| is_found |= rule.priority.0 == priority);
            is_found
        })
    }

    /// Returns the frames that hosts have received since the last call, without LLDP probes.
    pub(crate) fn deliveries(&mut self) -> Vec<Delivery> {
        let mut deliveries = Vec::new();
        for (_, captured) in self.simulation.take_capture() {
            if let Captured::Frame(_, Node::Host(host), frame) = captured
                && frame[6..9] != PROBE_SOURCE
            {
                deliveries.push(Delivery { host, frame });
            }
        }
        deliveries.sort();
        deliveries
    }

    /// Returns how many packets the table-miss rules of all switches have really matched.
    pub(crate) fn table_misses(&mut self) -> u64 {
        let misses = |switch: &switch::Switch, now| {
            let mut packets = 0;
            switch.flows(&Default::default(), now, |rule| {
                // A duplicate on an extension switch has the second of these priorities.
                packets +=
                    if [0, 0xf001].contains(&rule.priority.0) { rule.count.packets } else { 0 };
            });
            packets
        };
        (0..3).map(|switch| self.testbed().read_switch(switch, misses)).sum()
    }

    /// Returns the rules that a switch's flow statistics show to the controller.
    pub(crate) fn dump_flows(&mut self, switch: usize) -> Vec<FlowInfo> {
        self.send(switch, &ToSwitch::Query(StatsRequest::Flows(Default::default())));
        self.wait(5);
        let parts = self.received().into_iter().filter_map(|received| match received.message {
            FromSwitch::Statistics(StatsReply::Flows(entries), _) => Some(entries),
            _ => None,
        });
        parts.flatten().map(|entry| entry.info).collect()
    }

    /// Returns the number of entries that table 0 of each switch really has.
    pub(crate) fn table_sizes(&mut self) -> [usize; 3] {
        [0, 1, 2].map(|switch| {
            self.testbed().read_switch(switch, |switch, _| switch.table(TableId::FIRST).stats.rules)
        })
    }

    pub(crate) fn evicted_ports(&mut self) -> Vec<EvPort> {
        let all = self.testbed().with_program(1, |proxy: &mut Proxy, _| proxy.delegations());
        let ports = all.unwrap().into_iter().filter_map(|delegation| {
            let ((ds, port), es) = (delegation.port, delegation.neighbour.0 as usize - 1);
            (ds == Node::dpid(0)).then_some(EvPort { port: port.0, es, rules: delegation.rules })
        });
        ports.collect()
    }

    pub(crate) fn replace_proxy(&mut self, proxy: Proxy) {
        self.simulation.replace_controller(1, Some(Process::new(proxy)));
    }

    pub(crate) fn restart_proxy(&mut self) {
        if let Some(settings) = self.settings.clone() {
            self.simulation.replace_controller(1, Some(Process::new(Proxy::new(settings))));
        }
    }
}
