//! Builds a live network from a layout, and runs it in real time.

use std::io;
use std::time::Duration;

use controller::runtime::{Process, Server};
use ofagent::transport::{Endpoint, EndpointSettings, Service, Target};
use ofagent::{ConnectionSettings, Versions};
use switch::port::{Device, Driver, IngressPort, Workers, instant, now};
use switch::{Switch, Time};
use tokio::runtime::Runtime;
use tokio::task::LocalSet;

use super::host_interfaces::HostInterfaces;
use super::namespace::{enter_network_namespace, run_ip};
use crate::host::Hosts;
use crate::testbed::interface::Testbed;
use crate::testbed::layout::{ControllerSetup, Layout, Link, LinkEnd, LinkSetup, Node};

/// Controller `n` listens on this TCP port plus `n`.
const FIRST_CONTROLLER_PORT: usize = 6653;
/// This leaves room for tags on the largest frames that hosts send.
const MTU: u32 = 9216;

fn parse_target(text: String) -> io::Result<Target> {
    text.parse().map_err(io::Error::other)
}

fn controller_address(controller: usize) -> io::Result<Target> {
    parse_target(format!("tcp:127.0.0.1:{}", FIRST_CONTROLLER_PORT + controller))
}

fn start_server(process: Process, index: usize, upstream: Option<usize>) -> io::Result<Server> {
    let listen = parse_target(format!("ptcp:{}:127.0.0.1", FIRST_CONTROLLER_PORT + index))?;
    Server::start(process, &listen, upstream.map(controller_address).transpose()?)
}

fn create_veth_pairs(links: &[LinkSetup]) -> io::Result<()> {
    let mut commands = String::from("link set lo up\n");
    for setup in links {
        let [a, b] = setup.ends.map(LinkEnd::interface_name);
        commands += &format!("link add {a} up mtu {MTU} type veth peer name {b} mtu {MTU}\n");
        commands += &format!("link set {b} up\n");
    }
    run_ip(&commands)
}

/// Opens the interface at one end of a link, and adds it to its switch or its host.
fn attach(
    end: LinkEnd,
    link: &Link,
    switches: &[Service],
    hosts: &mut HostInterfaces,
    workers: &mut Workers,
) -> io::Result<()> {
    let (device, _) =
        Device::open(&end.interface_name(), Driver::Ring).map_err(io::Error::other)?;
    let info = end.port_info(link);
    let input = match end.node {
        Node::Host(host) => hosts.add(host, info, device.clone())?,
        Node::Switch(index) => switches[index].with_agent(|agent| {
            let added = agent.edit(now(), |switch| switch.add_port(info, device.clone(), now()));
            let (forwarder, queue) =
                (agent.switch().forwarder(), switches[index].packet_in_queue().clone());
            added
                .map(|port| IngressPort::new(end.port, port, forwarder, queue))
                .map_err(io::Error::other)
        })?,
    };
    workers.attach(device, input);
    Ok(())
}

struct LiveSwitch {
    service: Service,
    /// The switch stays connected to its controller until this is dropped.
    _connection: Endpoint,
}

struct LiveController {
    /// This is `None` while the controller is stopped.
    server: Option<Server>,
    upstream: Option<usize>,
}

/// A network that runs in real time. The thread that creates it moves into the network's namespace
/// and cannot leave it again.
pub struct Live {
    hosts: Hosts,
    host_interfaces: HostInterfaces,
    links: Vec<LinkSetup>,
    switches: Vec<LiveSwitch>,
    controllers: Vec<LiveController>,
    /// The network's time zero, which is a whole second on the switches' clock.
    start: Duration,
    _workers: Workers,
    tasks: LocalSet,
    runtime: Runtime,
}

impl Live {
    /// Builds the network. The process must be root, or have called
    /// [`enter_user_namespace`](crate::testbed::enter_user_namespace).
    pub fn new(layout: Layout) -> io::Result<Self> {
        layout.check()?;
        enter_network_namespace()?;
        create_veth_pairs(&layout.links)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let tasks = LocalSet::new();
        let entered = (runtime.enter(), tasks.enter());
        let mut workers = Workers::start(1, Workers::LINGER)?;
        let mut host_interfaces = HostInterfaces::new();
        let mut services = Vec::new();
        for (index, setup) in layout.switches.iter().enumerate() {
            services.push(Service::new(setup.agent(index, now())?));
        }
        for LinkSetup { ends, link } in &layout.links {
            for &end in ends {
                attach(end, link, &services, &mut host_interfaces, &mut workers)?;
            }
        }
        let mut controllers = Vec::new();
        for ControllerSetup { process, upstream } in layout.controllers {
            let server = Some(start_server(process, controllers.len(), upstream)?);
            controllers.push(LiveController { server, upstream });
        }
        let mut switches = Vec::new();
        for (service, setup) in services.into_iter().zip(&layout.switches) {
            let mut settings = EndpointSettings::new(
                controller_address(setup.controller)?,
                ConnectionSettings::controller(Versions::ALL),
            );
            settings.max_backoff = Duration::from_millis(500);
            let _connection = Endpoint::open(&service, settings, || {})?;
            switches.push(LiveSwitch { service, _connection });
        }
        drop(entered);
        Ok(Self {
            start: Duration::from_secs(now().since(Time::ZERO).as_secs() + 1),
            hosts: Hosts::new(layout.flows, layout.schedule, layout.static_arp),
            host_interfaces,
            links: layout.links,
            switches,
            controllers,
            _workers: workers,
            tasks,
            runtime,
        })
    }
}

impl Testbed for Live {
    fn run_until(&mut self, time: Duration) {
        let Self { hosts, host_interfaces: interfaces, start, .. } = self;
        let clock = || Time::ZERO + now().since(Time::ZERO + *start);
        let end = Time::ZERO + time;
        self.tasks.block_on(&self.runtime, async {
            while clock() < end {
                while let Some((host, packet)) = interfaces.receive() {
                    hosts.receive(host, &packet.frame, clock(), &mut |host, bytes| {
                        interfaces.send(host, bytes)
                    });
                }
                hosts.tick(clock(), &mut |host, bytes| interfaces.send(host, bytes));
                tokio::task::yield_now().await;
                let next = hosts.next_deadline().map_or(end, |next| next.min(end));
                let deadline = instant(next + *start).into();
                let _ = tokio::time::timeout_at(deadline, interfaces.readable.notified()).await;
            }
        });
    }

    fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    fn with_switch(&self, switch: usize, read: &mut dyn FnMut(&Switch, Time)) {
        self.switches[switch].service.inspect(|agent| read(agent.switch(), now()));
    }

    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time)) {
        let _entered = (self.runtime.enter(), self.tasks.enter());
        if let Some(server) = &self.controllers[controller].server {
            server.with_process(work);
        }
    }

    fn replace_controller(&mut self, controller: usize, process: Option<Process>) {
        let LiveController { server, upstream } = &mut self.controllers[controller];
        *server = None;
        self.tasks.block_on(&self.runtime, async {
            // The old server's TCP port is free only when its tasks have ended.
            tokio::time::sleep(Duration::from_millis(1)).await;
            match process.map(|process| start_server(process, controller, *upstream)).transpose() {
                Ok(started) => *server = started,
                Err(error) => tracing::error!("cannot start a controller: {error}"),
            }
        });
    }

    fn set_link(&mut self, link: usize, is_up: bool) {
        let ends = self.links[link].ends;
        let state = if is_up { "up" } else { "down" };
        if let Err(error) = run_ip(&format!("link set {} {state}\n", ends[0].interface_name())) {
            tracing::error!("{error}");
        }
        for LinkEnd { node, port } in ends {
            if let Node::Switch(switch) = node {
                let update = |switch: &mut Switch| {
                    switch.update_port(port, now(), |info| info.carrier = is_up)
                };
                self.switches[switch].service.with_agent(|agent| agent.edit(now(), update));
            }
        }
    }
}
