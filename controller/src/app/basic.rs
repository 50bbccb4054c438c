//! The three behaviours of Klein and Jarschel's placement study.

use switch::{Action, Dpid, PortNo};

use super::{App, Headers, Hop, MAX_REMEMBERED, Mac, Network, Packet};
use crate::Map;

/// Floods every packet along the spanning tree, and adds no rules.
#[derive(Default)]
#[non_exhaustive]
pub struct Hub;

impl App for Hub {
    const KEEPS_TO_TREE: bool = true;

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        network.flood(packet);
    }
}

/// Makes each switch a learning switch on the spanning tree. One that knows both ends of a
/// conversation gets a rule for each direction.
pub struct Learning {
    idle_timeout: u16,
    ports: Map<(Dpid, Mac), PortNo>,
}

impl Learning {
    /// Its rules last until they have been idle for this many seconds, or with zero for ever.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout, ports: Map::default() }
    }
}

impl App for Learning {
    const KEEPS_TO_TREE: bool = true;

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let ((switch, entry), there) = (packet.at, packet.headers);
        if network.is_blocked(packet.at)
            || there.source.is_multicast()
            || network.view.is_stray(there.source, packet.at)
        {
            return network.send(packet, []);
        }
        if self.ports.len() >= MAX_REMEMBERED {
            self.ports.clear();
        }
        self.ports.insert((switch, there.source), entry);
        let Some(&exit) = self.ports.get(&(switch, there.destination)) else {
            return network.flood(packet);
        };
        let back = Headers { source: there.destination, destination: there.source, ..there };
        network.install_path(&[Hop { switch, entry, exit }], &there.pair(), self.idle_timeout);
        network.install_path(
            &[Hop { switch, entry: exit, exit: entry }],
            &back.pair(),
            self.idle_timeout,
        );
        network.send(packet, [Action::Output(exit, 0)]);
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        self.ports.clear();
    }
}

/// Installs a packet's whole shortest path, from its end backwards, and then sends it on.
pub struct Forwarding {
    idle_timeout: u16,
}

impl Forwarding {
    /// Its rules last until they have been idle for this many seconds, or with zero for ever.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for Forwarding {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let path =
            network.host(packet.headers.destination).and_then(|goal| network.path(packet.at, goal));
        network.install_path(
            path.iter().flatten().rev(),
            &packet.headers.pair(),
            self.idle_timeout,
        );
        network.forward(packet);
    }
}
