//! A network on real interfaces, in a network namespace of its own.
//!
//! Links are veth pairs. The switches run on the real forwarding threads, and reach their
//! controllers over TCP. The hosts are those of the simulation, on the far ends of their links.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid};
use ofagent::transport::{Endpoint, EndpointSettings, Service, Target};
use ofagent::{ConnectionSettings, Versions};
use switch::port::{Device, Driver, Inlet, Punt, PuntQueue, Transmitter, Workers, instant, now};
use switch::{Action, Egress, Frame, PortNo, Scratch, Switch, Time};
use tokio::runtime::Runtime;
use tokio::sync::Notify;
use tokio::task::LocalSet;

use super::layout::{Plug, interface, port_info};
use super::{Layout, Node, Testbed};
use crate::host::Hosts;
use controller::process::{Process, Server};

const FIRST_PORT: usize = 6653;
/// Room for tags on full frames.
const MTU: u32 = 9216;

/// Lets a process that is not root make network namespaces, by making it root in a user
/// namespace. It must not have started any thread yet.
pub fn gain_privilege() -> io::Result<()> {
    let (user, group) = (geteuid(), getegid());
    if user.is_root() {
        return Ok(());
    }
    let enter = || {
        unshare(CloneFlags::CLONE_NEWUSER)?;
        std::fs::write("/proc/self/setgroups", "deny")?;
        std::fs::write("/proc/self/uid_map", format!("0 {user} 1"))?;
        std::fs::write("/proc/self/gid_map", format!("0 {group} 1"))
    };
    enter().map_err(no_namespace)
}

fn no_namespace(error: io::Error) -> io::Error {
    io::Error::other(format!(
        "cannot make namespaces for a live run: {error} (try sudo, or leave out --live)"
    ))
}

fn ip(commands: &str) -> io::Result<()> {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
    let child = Command::new("ip")
        .args(["-batch", "-"])
        .env("PATH", path)
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = child
        .map_err(|error| io::Error::other(format!("cannot run ip: {error} (install iproute2)")))?;
    let written =
        child.stdin.take().map_or(Ok(()), |mut input| input.write_all(commands.as_bytes()));
    match child.wait_with_output()? {
        done if done.status.success() => written,
        done => Err(io::Error::other(format!(
            "ip failed: {}",
            String::from_utf8_lossy(&done.stderr).trim()
        ))),
    }
}

fn target(text: String) -> io::Result<Target> {
    text.parse().map_err(io::Error::other)
}

fn place_of(controller: usize) -> io::Result<Target> {
    target(format!("tcp:127.0.0.1:{}", FIRST_PORT + controller))
}

fn serve(process: Process, index: usize, upstream: Option<usize>) -> io::Result<Server> {
    Server::start(
        process,
        &target(format!("ptcp:{}:127.0.0.1", FIRST_PORT + index))?,
        upstream.map(place_of).transpose()?,
    )
}

/// The hosts' network cards, as the ports of a switch that has no rules and punts every frame.
struct Cards {
    switch: Switch,
    arrivals: Arc<PuntQueue>,
    bell: Arc<Notify>,
    transmitter: Transmitter,
    frame: Frame,
}

impl Cards {
    fn new() -> Self {
        let (mut switch, bell) = (Switch::default(), Arc::new(Notify::new()));
        switch.punt_misses(true);
        let ring = bell.clone();
        let arrivals = Arc::new(PuntQueue::new(move || ring.notify_one()));
        Self {
            switch,
            transmitter: Transmitter::new(arrivals.clone()),
            arrivals,
            bell,
            frame: Frame::default(),
        }
    }

    fn send(&mut self, host: usize, bytes: &[u8]) {
        self.frame.fill(bytes);
        let (forwarder, actions) =
            (self.switch.forwarder(), [Action::Output(PortNo(host as u32 + 1), 0)]);
        let _ = forwarder.batch(now()).inject(
            PortNo::CONTROLLER,
            &actions,
            &mut self.frame,
            &mut Scratch::default(),
            &mut self.transmitter,
        );
        self.transmitter.flush();
    }
}

/// A network in real time. The thread that makes it moves into its namespace for good.
pub struct Live {
    hosts: Hosts,
    cards: Cards,
    links: Vec<[Plug; 2]>,
    switches: Vec<(Service, Endpoint)>,
    controllers: Vec<(Option<Server>, Option<usize>)>,
    /// Its start, which is a whole second of the switches' clock.
    start: Duration,
    _workers: Workers,
    tasks: LocalSet,
    runtime: Runtime,
}

impl Live {
    /// Builds the network. It needs root, or [`gain_privilege`].
    pub fn new(layout: Layout) -> io::Result<Self> {
        layout.check()?;
        unshare(CloneFlags::CLONE_NEWNET).map_err(|error| no_namespace(error.into()))?;
        // That keeps the kernel's own chatter off the links. Without IPv6 there is none.
        let _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
        let pair = |(plugs, _): &([Plug; 2], _)| {
            let [a, b] = plugs.map(interface);
            format!(
                "link add {a} up mtu {MTU} type veth peer name {b} mtu {MTU}\nlink set {b} up\n"
            )
        };
        ip(&format!("link set lo up\n{}", layout.links.iter().map(pair).collect::<String>()))?;
        let (runtime, tasks) =
            (tokio::runtime::Builder::new_current_thread().enable_all().build()?, LocalSet::new());
        let entered = (runtime.enter(), tasks.enter());
        let (mut workers, mut cards) = (Workers::start(1, Workers::LINGER)?, Cards::new());
        let services = layout
            .switches
            .iter()
            .enumerate()
            .map(|(index, setup)| setup.agent(index, now()).map(Service::new));
        let services = services.collect::<io::Result<Vec<_>>>()?;
        for (plug, link) in
            layout.links.iter().flat_map(|(plugs, link)| plugs.map(|plug| (plug, link)))
        {
            let ((device, _), mut info) = (
                Device::open(&interface(plug), Driver::Ring).map_err(io::Error::other)?,
                port_info(plug, link),
            );
            let (added, forwarder, punts) = match plug.0 {
                Node::Switch(index) => services[index].with_agent(|agent| {
                    let added = agent
                        .edit(now(), |switch| switch.add_port(info.clone(), device.clone(), now()));
                    (added, agent.switch().forwarder(), services[index].punts().clone())
                }),
                Node::Host(host) => {
                    info.number = PortNo(host as u32 + 1);
                    (
                        cards.switch.add_port(info.clone(), device.clone(), now()),
                        cards.switch.forwarder(),
                        cards.arrivals.clone(),
                    )
                }
            };
            workers.attach(
                device,
                Inlet::new(info.number, added.map_err(io::Error::other)?, forwarder, punts),
            );
        }
        let controllers =
            layout.controllers.into_iter().enumerate().map(|(index, (process, upstream))| {
                Ok((Some(serve(process, index, upstream)?), upstream))
            });
        let controllers = controllers.collect::<io::Result<_>>()?;
        let switches = services.into_iter().zip(&layout.switches).map(|(service, setup)| {
            let mut settings = EndpointSettings::new(
                place_of(setup.controller)?,
                ConnectionSettings::controller(Versions::ALL),
            );
            settings.max_backoff = Duration::from_millis(500);
            Endpoint::open(&service, settings, || {}).map(|endpoint| (service, endpoint))
        });
        let switches = switches.collect::<io::Result<_>>()?;
        drop(entered);
        let start = Duration::from_secs(now().since(Time::ZERO).as_secs() + 1);
        let (hosts, links) = (
            Hosts::new(layout.flows, layout.static_arp),
            layout.links.iter().map(|link| link.0).collect(),
        );
        Ok(Self {
            hosts,
            cards,
            links,
            switches,
            controllers,
            start,
            _workers: workers,
            tasks,
            runtime,
        })
    }
}

impl Testbed for Live {
    fn run_until(&mut self, time: Duration) {
        let Self { hosts, cards, start, .. } = self;
        let (clock, end) = (|| Time::ZERO + now().since(Time::ZERO + *start), Time::ZERO + time);
        self.tasks.block_on(&self.runtime, async {
            while clock() < end {
                while let Some(Punt::PacketIn(packet)) = cards.arrivals.pop() {
                    hosts.receive(
                        packet.in_port.0 as usize - 1,
                        &packet.frame,
                        clock(),
                        &mut |host, bytes| cards.send(host, bytes),
                    );
                }
                hosts.tick(clock(), &mut |host, bytes| cards.send(host, bytes));
                tokio::task::yield_now().await;
                let wake =
                    instant(hosts.next_deadline().map_or(end, |next| next.min(end)) + *start);
                let _ = tokio::time::timeout_at(wake.into(), cards.bell.notified()).await;
            }
        });
    }

    fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    fn with_switch(&self, switch: usize, look: &mut dyn FnMut(&Switch, Time)) {
        self.switches[switch].0.look(|agent| look(agent.switch(), now()));
    }

    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time)) {
        let _entered = (self.runtime.enter(), self.tasks.enter());
        self.controllers[controller].0.iter().for_each(|server| server.with_process(&mut *work));
    }

    fn replace_controller(&mut self, controller: usize, process: Option<Process>) {
        let (server, upstream) = &mut self.controllers[controller];
        *server = None;
        self.tasks.block_on(&self.runtime, async {
            // The old one's tasks must end before its address is free.
            tokio::time::sleep(Duration::from_millis(1)).await;
            let started = process.map(|process| serve(process, controller, *upstream)).transpose();
            *server = started
                .inspect_err(|error| tracing::error!("cannot start a controller: {error}"))
                .ok()
                .flatten();
        });
    }

    fn set_link(&mut self, link: usize, is_up: bool) {
        if let Err(error) = ip(&format!(
            "link set {} {}\n",
            interface(self.links[link][0]),
            if is_up { "up" } else { "down" }
        )) {
            tracing::error!("{error}");
        }
        for (node, port) in self.links[link] {
            if let Node::Switch(switch) = node {
                let update = |switch: &mut Switch| {
                    switch.update_port(port, now(), |info| info.carrier = is_up)
                };
                self.switches[switch].0.with_agent(|agent| agent.edit(now(), update));
            }
        }
    }
}
