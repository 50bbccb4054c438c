//! The description of a network.

use std::io;
use std::time::Duration;

use ofagent::{Agent, Settings};
use switch::port::PortInfo;
use switch::{Assignment, Dpid, PortNo, Time};

use crate::host::Flow;
use controller::process::Process;

/// Something at the end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Node {
    /// The switch with this index. Its datapath id is one more.
    Switch(usize),
    /// The host with this index.
    Host(usize),
}

/// How a link treats frames, each way. A live network's links are as fast as the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The time from one end to the other.
    pub delay: Duration,
    /// In bits a second.
    pub rate: u64,
    /// The bytes that may wait to be sent.
    pub queue: u32,
}

impl Default for Link {
    /// Gigabit Ethernet within a building, with a queue of 1,000 full frames.
    fn default() -> Self {
        Self { delay: Duration::from_micros(5), rate: 1_000_000_000, queue: 1_514_000 }
    }
}

/// A switch of a [`Layout`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SwitchSetup {
    /// Its tables' backends and limits.
    pub tables: Vec<Assignment>,
    /// The time that it takes over each frame, one at a time. Not in a live network.
    pub service: Duration,
    /// How many packets it keeps for its controller to refer to.
    pub buffers: u32,
    /// The controller or proxy that it connects to.
    pub controller: usize,
    /// The time that a message takes to get there, or back. Not in a live network.
    pub control_delay: Duration,
    ports: u32,
}

/// A node, and the port of it that a link is on.
pub(super) type Plug = (Node, PortNo);

/// A network that is yet to be started.
#[derive(Default)]
pub struct Layout {
    /// The switches.
    pub switches: Vec<SwitchSetup>,
    /// The hosts' traffic.
    pub flows: Vec<Flow>,
    /// Whether the hosts know each other's addresses without ARP.
    pub static_arp: bool,
    pub(super) hosts: usize,
    pub(super) links: Vec<([Plug; 2], Link)>,
    /// Each with the one that it dials, if it is a proxy.
    pub(super) controllers: Vec<(Process, Option<usize>)>,
}

impl Layout {
    /// Adds a controller or, with an `upstream`, a proxy that runs on that controller's machine.
    pub fn add_controller(&mut self, process: Process, upstream: Option<usize>) -> usize {
        self.controllers.push((process, upstream));
        self.controllers.len() - 1
    }

    /// Adds a switch.
    pub fn add_switch(&mut self, controller: usize) -> usize {
        self.switches.push(SwitchSetup { controller, ..SwitchSetup::default() });
        self.switches.len() - 1
    }

    /// Adds a host, on the next port of `switch`.
    pub fn add_host(&mut self, switch: usize, link: Link) -> usize {
        let plugs = [self.next_port(switch), (Node::Host(self.hosts), PortNo(1))];
        self.links.push((plugs, link));
        self.hosts += 1;
        self.hosts - 1
    }

    /// Joins the next ports of two switches, and returns the link's index.
    pub fn add_link(&mut self, switches: [usize; 2], link: Link) -> usize {
        let plugs = switches.map(|switch| self.next_port(switch));
        self.links.push((plugs, link));
        self.links.len() - 1
    }

    /// Each link's two nodes, with their ports. Those of hosts count among the links.
    pub fn links(&self) -> impl Iterator<Item = ([(Node, PortNo); 2], Link)> {
        self.links.iter().copied()
    }

    fn next_port(&mut self, switch: usize) -> Plug {
        self.switches[switch].ports += 1;
        (Node::Switch(switch), PortNo(self.switches[switch].ports))
    }

    pub(super) fn check(&self) -> io::Result<()> {
        let mut dialled = self
            .switches
            .iter()
            .map(|switch| switch.controller)
            .chain(self.controllers.iter().filter_map(|own| own.1));
        match () {
            _ if dialled.any(|controller| controller >= self.controllers.len()) => {
                Err(io::Error::other("a switch or proxy names a controller that is not there"))
            }
            _ if self.flows.iter().flat_map(|flow| flow.hosts).any(|host| host >= self.hosts) => {
                Err(io::Error::other("a flow names a host that is not there"))
            }
            _ => Ok(()),
        }
    }
}

impl Node {
    /// The datapath id of the switch with this index.
    pub fn dpid(switch: usize) -> Dpid {
        Dpid(switch as u64 + 1)
    }
}

impl SwitchSetup {
    /// Its agent, without ports.
    pub(super) fn agent(&self, index: usize, now: Time) -> io::Result<Agent> {
        let mut settings = Settings::default();
        (settings.dpid, settings.buffers, settings.controllers) =
            (Node::dpid(index), self.buffers, vec![String::new()]);
        let mut agent = Agent::new(settings, now);
        agent
            .set_specs(&Vec::from_iter(self.tables.iter().flat_map(Assignment::specs)), now)
            .map_err(io::Error::other)?;
        Ok(agent)
    }
}

pub(super) fn port_info((node, port): Plug, link: &Link) -> PortInfo {
    let mut info = PortInfo::new(port, &interface((node, port)));
    info.speed = (link.rate / 1_000_000).try_into().unwrap_or(u32::MAX);
    info
}

pub(super) fn interface((node, port): Plug) -> String {
    match node {
        Node::Switch(switch) => format!("s{}-eth{}", switch + 1, port.0),
        Node::Host(host) => format!("h{}-eth0", host + 1),
    }
}
