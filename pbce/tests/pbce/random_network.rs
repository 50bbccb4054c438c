//! Random networks under a reactive controller, with random traffic, for the tests in `harm.rs`.

use std::collections::HashMap;
use std::time::Duration;

use controller::runtime::Process;
use controller::{App, Controller, Network, Packet, Rule};
use fastrand::Rng;
use flowtable::Field;
use lab::host::{Flow, Outcome};
use lab::testbed::{Layout, Link, Node, Simulation, Testbed};
use pbce::{DecisionPolicy, MetadataTransport, Policy, Proxy, Request, Settings, Snapshot};
use switch::{Action, PortNo, TableId};

/// By this time the links are known, and each host has sent a frame, so that it is known too.
pub(crate) const START: Duration = Duration::from_millis(1500);
const WARM_UP_PORT: u16 = 1;

/// The rules that the controller installs for a packet-in. All match the five-tuple.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rules {
    /// One on the packet's switch, which names the ingress port, as in `flowswitch lab pbce`.
    EachHop,
    /// One on each switch of the path. The packet-out races these flow-mods.
    WholePath,
    /// One on the packet's switch, which names no ingress port.
    AddressesOnly,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decider {
    BuiltIn(Policy),
    /// Asks for random evictions and revocations, many of them impossible.
    Erratic,
    /// Asks for every port to be evicted, each through another link if there are several.
    Greedy,
}

struct CountingApp {
    rules: Rules,
    idle_timeout: u16,
    priority: u16,
    packet_ins: HashMap<[u16; 2], u32>,
}

impl App for CountingApp {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let Some(ip) = packet.headers.ip else { return };
        let ports = ip.ports.unwrap_or_default();
        *self.packet_ins.entry(ports).or_default() += 1;
        let destination = network.host(packet.headers.destination);
        let path = destination.and_then(|to| network.path(packet.at, to));
        let Some(mut path) = path.filter(|_| ports[1] != WARM_UP_PORT) else { return };
        if self.rules != Rules::WholePath {
            network.forward(packet);
            path.truncate(1);
        }
        for hop in path.iter().rev() {
            let matcher = match self.rules {
                Rules::AddressesOnly => ip.five_tuple(),
                _ => ip.five_tuple().with(Field::InPort, hop.entry.0.into()),
            };
            let mut rule = Rule::new(matcher, [Action::Output(hop.exit, 0)], self.idle_timeout);
            rule.priority.0 = self.priority;
            network.install(hop.switch, rule);
        }
        if self.rules == Rules::WholePath {
            network.forward(packet);
        }
    }
}

struct Erratic(Rng);

impl DecisionPolicy for Erratic {
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
        let (random, ports) = (&mut self.0, switch.ports.len() as u32);
        let request = |random: &mut Rng| {
            let port = PortNo(random.u32(..=ports + 1));
            match random.u8(..4) {
                0 => Request::Revoke { port },
                1 => Request::Evict { port, through: None },
                _ => Request::Evict { port, through: Some(PortNo(random.u32(1..=ports))) },
            }
        };
        (0..random.u8(..4)).map(|_| request(random)).collect()
    }
}

struct Greedy;

impl DecisionPolicy for Greedy {
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
        let ports = switch.ports.iter().zip(switch.links.iter().cycle());
        ports
            .map(|(port, link)| Request::Evict { port: port.number, through: Some(link.port) })
            .collect()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Switch {
    pub(crate) hosts: usize,
    pub(crate) control_delay: Duration,
    pub(crate) insert_delay: Duration,
}

#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub(crate) switches: Vec<Switch>,
    pub(crate) links: Vec<([usize; 2], Link)>,
    pub(crate) has_listed_links: bool,
    pub(crate) rules: Rules,
    pub(crate) idle_timeout: u16,
    pub(crate) priority: u16,
    pub(crate) decider: Decider,
    pub(crate) settings: Settings,
}

/// What a run has measured.
#[derive(Default)]
pub(crate) struct Run {
    outcomes: Vec<Outcome>,
    packet_ins: Vec<u32>,
    /// The most rules that each table has held. It is measured only for unlimited tables.
    pub(crate) peaks: Vec<usize>,
    /// The rules that the tables have refused, evicted or spilled.
    pub(crate) overflows: u64,
    pub(crate) most_delegated: usize,
    pub(crate) resubmitted: u64,
}

impl Run {
    /// Returns the flows that are lost or delayed, as `flowswitch lab pbce` defines that.
    pub(crate) fn harmed_flows(&self, unlimited: &Run) -> Vec<usize> {
        let is_harmed = |&flow: &usize| {
            let outcome = &self.outcomes[flow];
            outcome.received < outcome.sent
                || outcome.altered > 0
                || self.packet_ins[flow] > unlimited.packet_ins[flow]
        };
        (0..self.outcomes.len()).filter(is_harmed).collect()
    }

    pub(crate) fn describe(&self, flow: usize) -> String {
        format!("{} packet-ins, {:?}", self.packet_ins[flow], self.outcomes[flow])
    }
}

/// Returns the links of a random shape, and the number of its switches that have hosts.
fn shape(random: &mut Rng) -> (Vec<[usize; 2]>, usize) {
    let count = random.usize(2..=6);
    let line = (1..count).map(|switch| [switch - 1, switch]);
    match random.u8(..11) {
        0 | 1 => (line.collect(), count),
        2 | 3 => (line.chain([[count - 1, 0]]).collect(), count),
        4 | 5 => ((1..count).map(|leaf| [0, leaf]).collect(), count),
        6 | 7 => ((1..=count).map(|child| [(child - 1) / 2, child]).collect(), count + 1),
        // A fat tree with k = 4 has 8 edge, 8 aggregation and 4 core switches.
        8 => {
            let up = |it: usize, side: usize| {
                [[it, 8 + it / 2 * 2 + side], [8 + it, 16 + it % 2 * 2 + side]]
            };
            ((0..16).flat_map(|link| up(link / 2, link % 2)).collect(), 8)
        }
        _ => {
            let mut links: Vec<_> = (1..count).map(|new| [random.usize(..new), new]).collect();
            links.extend((0..count).map(|_| [random.usize(..count), random.usize(..count)]));
            links.retain(|[a, b]| a != b);
            (links, count)
        }
    }
}

impl Scenario {
    /// Half of the scenarios have the equipment of `flowswitch lab pbce`. The others have slower
    /// and unequal control channels, TCAMs and links.
    pub(crate) fn random(random: &mut Rng) -> Self {
        let (ends, with_hosts) = shape(random);
        let is_slow = random.bool();
        let delay = |random: &mut Rng, usual, most| {
            Duration::from_micros(if is_slow && random.bool() { random.u64(..most) } else { usual })
        };
        let switch = |index| Switch {
            hosts: if index < with_hosts { random.usize(2..=4) } else { 0 },
            control_delay: delay(random, 250, 4000),
            insert_delay: delay(random, 0, 600),
        };
        let switches = (0..=*ends.iter().flatten().max().unwrap()).map(switch).collect();
        let link = |ends| {
            let mut link = Link::default();
            link.delay = delay(random, 5, 4000);
            (ends, link)
        };
        let links = ends.into_iter().map(link).collect();
        let mut settings = Settings::new(1 << random.u8(..9));
        settings.revocation = random.usize(..=settings.threshold);
        settings.threshold_percent = (random.u8(..4) == 0).then(|| random.u8(50..=110));
        if settings.threshold_percent.is_some() {
            (settings.threshold, settings.revocation) = (10_000, random.usize(..10_000));
        }
        settings.cycle = Duration::from_millis([100, 250, 500][random.usize(..3)]);
        settings.poll = random.u32(1..=2) * 500 / settings.cycle.as_millis() as u32;
        settings.elephant = [20_000, 500_000][random.usize(..2)];
        if random.u8(..4) == 0 {
            settings.carrier = MetadataTransport::Dscp;
        }
        let deciders = [Policy::Trend, Policy::Trend, Policy::Paper].map(Decider::BuiltIn);
        Self {
            switches,
            links,
            has_listed_links: is_slow && random.u8(..3) == 0,
            rules: [Rules::EachHop, Rules::EachHop, Rules::WholePath, Rules::AddressesOnly]
                [random.usize(..4)],
            idle_timeout: 2,
            priority: [1, 1, 100][random.usize(..3)],
            decider: random
                .choice([&deciders[..], &[Decider::Erratic, Decider::Greedy]].concat())
                .unwrap(),
            settings,
        }
    }

    pub(crate) fn ports(&self, switch: usize) -> usize {
        self.switches[switch].hosts
            + self.links.iter().filter(|(ends, _)| ends.contains(&switch)).count()
    }

    /// Returns a random time between two frames of a flow that the guarantee covers. It is longer
    /// than setting a flow up takes, and not just below the idle timeout.
    fn interval(&self, random: &mut Rng) -> Duration {
        let is_fast = self
            .switches
            .iter()
            .all(|it| it.control_delay.as_micros() == 250 && it.insert_delay.is_zero())
            && self.links.iter().all(|(_, link)| *link == Link::default());
        let shortest = if self.has_listed_links {
            0.6
        } else if is_fast {
            0.03
        } else {
            0.3
        };
        let timeout = f64::from(self.idle_timeout);
        let longest = timeout - (self.settings.cycle * self.settings.poll).as_secs_f64() - 0.2;
        Duration::from_secs_f64(match random.u8(..20) {
            0 => timeout + 0.3,
            _ => shortest * (longest / shortest).powf(random.f64()),
        })
    }

    /// Returns a few periods of traffic, from trickles to bursts, within or between switches.
    pub(crate) fn random_flows(&self, random: &mut Rng) -> Vec<Flow> {
        let hosts = self.switches.iter().enumerate().flat_map(|(index, it)| vec![index; it.hosts]);
        let (switch_of, mut flows) = (Vec::from_iter(hosts), Vec::new());
        let hosts_on = |switch| {
            (0..switch_of.len()).filter(|&host| switch_of[host] == switch).collect::<Vec<_>>()
        };
        let mut begin = 0.0;
        for _ in 0..random.usize(3..8) {
            let from = switch_of[random.usize(..switch_of.len())];
            let to = if random.bool() { from } else { switch_of[random.usize(..switch_of.len())] };
            let (count, rate) = (random.usize(10..110), 30.0 * 15f64.powf(random.f64()));
            // Periods that start together make neighbours need their room at the same time.
            begin = if random.u8(..3) == 0 { begin } else { 4.0 * random.f64() };
            for _ in 0..count {
                let mut flow = Flow::default();
                flow.hosts[0] = random.choice(hosts_on(from)).unwrap();
                let receivers = hosts_on(to).into_iter().filter(|&host| host != flow.hosts[0]);
                flow.hosts[1] = random.choice(Vec::from_iter(receivers)).unwrap();
                flow.ports = [1024 + flows.len() as u16, 80];
                flow.start =
                    START + Duration::from_secs_f64(begin + random.f64() * count as f64 / rate);
                (flow.interval, flow.size) = (self.interval(random), 500);
                flow.frames = random.u32(2..=if flow.interval.as_secs() == 0 { 4 } else { 2 });
                flows.push(flow);
            }
        }
        flows
    }

    fn proxy(&self, layout: &Layout) -> Proxy {
        let mut settings = self.settings.clone();
        let links = layout.links().filter_map(|(ends, _)| match ends {
            [(Node::Switch(a), a_port), (Node::Switch(b), b_port)] => {
                Some([(Node::dpid(a), a_port), (Node::dpid(b), b_port)])
            }
            _ => None,
        });
        settings.links = self.has_listed_links.then(|| links.collect());
        match self.decider {
            Decider::BuiltIn(policy) => {
                settings.policy = policy;
                Proxy::new(settings)
            }
            Decider::Erratic => Proxy::with_policy(settings, Box::new(Erratic(Rng::with_seed(1)))),
            Decider::Greedy => Proxy::with_policy(settings, Box::new(Greedy)),
        }
    }

    pub(crate) fn run_unlimited(&self, flows: &[Flow]) -> Run {
        self.run(flows, &[], None)
    }

    /// `tables` has the options of each switch's table, such as `capacity=10`.
    pub(crate) fn run_without_proxy(&self, flows: &[Flow], tables: &[String]) -> Run {
        self.run(flows, tables, None)
    }

    pub(crate) fn run_with_proxy(&self, flows: &[Flow], tables: &[String]) -> Run {
        self.run(flows, tables, Some(Self::proxy))
    }

    fn run(
        &self,
        flows: &[Flow],
        tables: &[String],
        proxy: Option<fn(&Self, &Layout) -> Proxy>,
    ) -> Run {
        let (mut layout, &Self { rules, idle_timeout, priority, .. }) = (Layout::default(), self);
        let app = CountingApp { rules, idle_timeout, priority, packet_ins: HashMap::new() };
        let app = Process::new(Controller::new(app, Default::default()));
        layout.add_controller(app.with_service_time(Duration::from_micros(60)), None);
        (layout.static_arp, layout.flows) = (true, flows.to_vec());
        for (index, switch) in self.switches.iter().enumerate() {
            layout.add_switch(usize::from(proxy.is_some()));
            let options = tables.get(index).map_or(String::new(), |options| format!(",{options}"));
            let spec = match switch.insert_delay.as_micros() {
                0 if !options.contains("width") => format!("0=tuple{options}"),
                delay => format!("0=tcam,insert-delay={delay}us{options}"),
            };
            layout.switches[index].tables = vec![spec.parse().unwrap()];
            layout.switches[index].control_delay = switch.control_delay;
            for _ in 0..switch.hosts {
                let (host, mut hello) = (layout.add_host(index, Link::default()), Flow::default());
                (hello.hosts, hello.ports) = ([host, host.max(1) - 1], [0, WARM_UP_PORT]);
                (hello.start, hello.frames) = (START - Duration::from_millis(200), 1);
                layout.flows.push(hello);
            }
        }
        for &(ends, link) in &self.links {
            layout.add_link(ends, link);
        }
        if let Some(proxy) = proxy {
            layout.add_controller(Process::new(proxy(self, &layout)), Some(0));
        }

        let testbed: &mut dyn Testbed = &mut Simulation::new(layout).unwrap();
        let last_frames = flows.iter().map(|flow| flow.start + flow.interval * (flow.frames - 1));
        let end = last_frames.max().unwrap() + Duration::from_secs(1);
        // A table has its peak just after some flow has been set up.
        let step = Duration::from_millis(if tables.is_empty() { 2 } else { 100 });
        let mut run = Run { peaks: vec![0; self.switches.len()], ..Run::default() };
        let stats = |testbed: &dyn Testbed, switch| {
            testbed.read_switch(switch, |switch, _| {
                let stats = switch.table(TableId::FIRST).stats;
                [stats.rules as u64, stats.spilled_rules as u64, stats.refusals + stats.evictions]
            })
        };
        for time in (0..).map(|index| START + step * index).take_while(|&time| time < end) {
            testbed.run_until(time);
            for (switch, peak) in run.peaks.iter_mut().enumerate() {
                let [rules, spilled, _] = stats(testbed, switch);
                *peak = (rules as usize).max(*peak);
                run.overflows += spilled;
            }
            if proxy.is_some() {
                testbed.with_program(1, |proxy: &mut Proxy, _| {
                    let delegated = proxy.delegations().iter().map(|it| it.rules).sum();
                    run.most_delegated = run.most_delegated.max(delegated);
                    run.resubmitted = proxy.resubmitted_packets();
                });
            }
        }
        run.overflows += (0..self.switches.len()).map(|it| stats(testbed, it)[2]).sum::<u64>();
        let packet_ins = testbed.with_program(0, |app: &mut Controller<CountingApp>, channels| {
            app.with_app(channels, |app, _| std::mem::take(&mut app.packet_ins))
        });
        let packet_ins = packet_ins.unwrap();
        run.packet_ins =
            flows.iter().map(|it| packet_ins.get(&it.ports).map_or(0, |&it| it)).collect();
        run.outcomes = testbed.hosts().outcomes()[..flows.len()].to_vec();
        run
    }
}
