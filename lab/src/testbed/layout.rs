//! The description of a network: its switches, hosts, links, controllers and flows.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use controller::runtime::Process;
use ofagent::{Agent, Settings};
use switch::port::PortInfo;
use switch::{Assignment, Dpid, PortNo, Time};

use crate::host::{Flow, ScheduledFrame};

/// A switch or a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Node {
    /// The switch with this index. Its datapath id is the index plus one.
    Switch(usize),
    /// The host with this index.
    Host(usize),
}

impl Node {
    /// Returns the datapath id of the switch with this index.
    pub fn dpid(switch: usize) -> Dpid {
        Dpid(switch as u64 + 1)
    }
}

/// The properties of a full-duplex link, which are the same in both directions. Only a simulation
/// applies them. The links of a live network are as fast as the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The propagation delay.
    pub delay: Duration,
    /// The rate in bits a second.
    pub rate: u64,
    /// The size of the transmit queue in bytes.
    pub queue: u32,
}

impl Default for Link {
    /// Returns a Gigabit Ethernet link of 5 µs, with a queue for 1,000 full-size frames.
    fn default() -> Self {
        Self { delay: Duration::from_micros(5), rate: 1_000_000_000, queue: 1_514_000 }
    }
}

/// A switch of a [`Layout`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SwitchSetup {
    /// The backends and capacities of the flow tables.
    pub tables: Vec<Assignment>,
    /// The service time for each frame. The switch serves one frame at a time. Only a simulation
    /// applies this.
    pub service: Duration,
    /// The number of packets that the switch can buffer for packet-ins (`n_buffers` in
    /// OFPT_FEATURES_REPLY).
    pub buffers: u32,
    /// The index of the controller or proxy that the switch connects to.
    pub controller: usize,
    /// The one-way delay of the OpenFlow channel. Only a simulation applies this.
    pub control_delay: Duration,
    ports: u32,
}

impl SwitchSetup {
    /// Creates the switch and its OpenFlow agent. The switch has no ports yet.
    pub(super) fn agent(&self, index: usize, now: Time) -> io::Result<Agent> {
        let mut settings = Settings::default();
        settings.dpid = Node::dpid(index);
        settings.buffers = self.buffers;
        // The testbed makes the connection itself, so the controller needs no address here.
        settings.controllers = vec![String::new()];
        let mut agent = Agent::new(settings, now);
        let specs = Vec::from_iter(self.tables.iter().flat_map(Assignment::specs));
        agent.set_specs(&specs, now).map_err(io::Error::other)?;
        Ok(agent)
    }
}

/// One end of a link.
#[derive(Clone, Copy)]
pub(super) struct LinkEnd {
    pub(super) node: Node,
    pub(super) port: PortNo,
}

impl LinkEnd {
    /// Returns the name that Mininet would give the interface, such as `s1-eth2`.
    pub(super) fn interface_name(self) -> String {
        match self.node {
            Node::Switch(switch) => format!("s{}-eth{}", switch + 1, self.port.0),
            Node::Host(host) => format!("h{}-eth0", host + 1),
        }
    }

    pub(super) fn port_info(self, link: &Link) -> PortInfo {
        let mut info = PortInfo::new(self.port, &self.interface_name());
        info.speed = (link.rate / 1_000_000).try_into().unwrap_or(u32::MAX);
        info
    }
}

#[derive(Clone, Copy)]
pub(super) struct LinkSetup {
    pub(super) ends: [LinkEnd; 2],
    pub(super) link: Link,
}

pub(super) struct ControllerSetup {
    pub(super) process: Process,
    /// If the process is a proxy, this is the index of the controller that it connects to.
    pub(super) upstream: Option<usize>,
}

/// A network that has not been started.
#[derive(Default)]
pub struct Layout {
    /// The switches.
    pub switches: Vec<SwitchSetup>,
    /// The flows that the hosts send.
    pub flows: Vec<Flow>,
    /// Whether the hosts know each other's addresses without ARP.
    pub static_arp: bool,
    /// The frames that are sent at times of their own, in the order of those times.
    pub(crate) schedule: Arc<[ScheduledFrame]>,
    pub(super) hosts: usize,
    pub(super) links: Vec<LinkSetup>,
    pub(super) controllers: Vec<ControllerSetup>,
}

impl Layout {
    /// Adds a controller, and returns its index. If `upstream` is given, the process is a proxy
    /// that connects to that controller with no delay.
    pub fn add_controller(&mut self, process: Process, upstream: Option<usize>) -> usize {
        self.controllers.push(ControllerSetup { process, upstream });
        self.controllers.len() - 1
    }

    /// Adds a switch that connects to `controller`, and returns its index.
    pub fn add_switch(&mut self, controller: usize) -> usize {
        self.switches.push(SwitchSetup { controller, ..SwitchSetup::default() });
        self.switches.len() - 1
    }

    /// Adds a host on the next free port of `switch`, and returns the host's index.
    pub fn add_host(&mut self, switch: usize, link: Link) -> usize {
        let host = LinkEnd { node: Node::Host(self.hosts), port: PortNo(1) };
        let ends = [self.add_port(switch), host];
        self.links.push(LinkSetup { ends, link });
        self.hosts += 1;
        self.hosts - 1
    }

    /// Adds a link between the next free ports of two switches, and returns its index.
    pub fn add_link(&mut self, switches: [usize; 2], link: Link) -> usize {
        let ends = switches.map(|switch| self.add_port(switch));
        self.links.push(LinkSetup { ends, link });
        self.links.len() - 1
    }

    /// Returns each link with the node and the port at both of its ends. The links to hosts are
    /// included.
    pub fn links(&self) -> impl Iterator<Item = ([(Node, PortNo); 2], Link)> {
        self.links.iter().map(|setup| (setup.ends.map(|end| (end.node, end.port)), setup.link))
    }

    fn add_port(&mut self, switch: usize) -> LinkEnd {
        self.switches[switch].ports += 1;
        LinkEnd { node: Node::Switch(switch), port: PortNo(self.switches[switch].ports) }
    }

    /// Checks that every controller and host that is referred to exists.
    pub(super) fn check(&self) -> io::Result<()> {
        let upstreams = self.controllers.iter().filter_map(|proxy| proxy.upstream);
        let mut controllers = self.switches.iter().map(|switch| switch.controller).chain(upstreams);
        if let Some(missing) = controllers.find(|&index| index >= self.controllers.len()) {
            return Err(io::Error::other(format!(
                "a switch or proxy connects to controller {missing}, which the layout does not have"
            )));
        }
        match self.flows.iter().flat_map(|flow| flow.hosts).find(|&host| host >= self.hosts) {
            Some(missing) => Err(io::Error::other(format!(
                "a flow uses host {missing}, which the layout does not have"
            ))),
            None => Ok(()),
        }
    }
}
