//! ONOS 1.0's two reactive apps, message for message as Bianco and others recorded them.

use std::collections::BTreeSet;

use flowtable::Match;
use switch::{Action, PortNo};

use super::{App, Headers, MAX_REMEMBERED, Mac, Network, Packet};

/// Floods on every link. A copy that comes in over a link outside the tree goes no further.
fn flood(network: &mut Network<'_>, packet: &Packet) {
    match (network.is_blocked(packet.at), packet.buffer) {
        (false, _) => network.send(packet, [Action::Output(PortNo::FLOOD, 0)]),
        (true, Some(_)) => network.send(packet, []),
        (true, None) => {}
    }
}

/// Sends a flow-mod and a barrier to each switch from a frame's sender to its receiver.
fn install(network: &mut Network<'_>, headers: &Headers, matcher: &Match, idle_timeout: u16) {
    let ends = network.host(headers.source).zip(network.host(headers.destination));
    let hops = ends.and_then(|(start, goal)| network.path(start, goal)).unwrap_or_default();
    network.install_path(&hops, matcher, idle_timeout);
    hops.iter().for_each(|hop| _ = network.barrier(hop.switch));
}

/// `onos-app-fwd`: takes the first packet of each direction and type from switch to switch, and
/// installs its path when it has arrived.
pub struct Fwd {
    idle_timeout: u16,
}

impl Fwd {
    /// Its rules last until they have been idle for this many seconds, or with zero for ever.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for Fwd {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let Some(goal) = network.host(packet.headers.destination) else {
            return flood(network, packet);
        };
        network.forward(packet);
        if packet.at.0 == goal.0 {
            install(network, &packet.headers, &packet.headers.typed_pair(), self.idle_timeout);
        }
    }
}

/// `onos-app-ifwd`: hands the first packets straight to their receiver, and installs both
/// directions after the first exchange. A sender that gets no answer has them after its second
/// packet. It needs whole packets.
pub struct Ifwd {
    idle_timeout: u16,
    /// The pairs of hosts between which one packet has passed.
    begun: BTreeSet<[Mac; 2]>,
}

impl Ifwd {
    /// Its rules last until they have been idle for this many seconds, or with zero for ever.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout, begun: BTreeSet::new() }
    }
}

impl App for Ifwd {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let last = packet.headers;
        let Some(goal) = network.host(last.destination) else { return flood(network, packet) };
        if goal == packet.at {
            return;
        }
        network.send_at(goal, packet);
        if self.begun.len() >= MAX_REMEMBERED {
            self.begun.clear();
        }
        let pair = [last.source.min(last.destination), last.source.max(last.destination)];
        if last.arp.is_none() && !self.begun.insert(pair) {
            self.begun.remove(&pair);
            for headers in
                [Headers { source: last.destination, destination: last.source, ..last }, last]
            {
                install(network, &headers, &headers.pair(), self.idle_timeout);
            }
        }
    }
}
