//! The two reactive apps of ONOS 1.0. They send the same messages that Bianco and others recorded
//! (sections 4.1 and 4.2, tables 1 and 3).

use std::collections::BTreeSet;

use flowtable::Match;
use switch::{Action, PortNo};

use crate::application::App;
use crate::hash_map::MAX_APP_ENTRIES;
use crate::headers::{Headers, Mac};
use crate::network::Network;
use crate::packet::Packet;

/// Floods a packet on every link (OFPP_FLOOD). A copy that arrives over a link outside the spanning
/// tree is dropped.
fn flood(network: &mut Network<'_>, packet: &Packet) {
    if !network.is_blocked(packet.at) {
        network.packet_out(packet, [Action::Output(PortNo::FLOOD, 0)]);
    } else if packet.buffer.is_some() {
        network.packet_out(packet, []);
    }
}

/// Sends an OFPT_FLOW_MOD and an OFPT_BARRIER_REQUEST to each switch on the path from a frame's
/// sender to its receiver.
fn install(network: &mut Network<'_>, headers: &Headers, matcher: &Match, idle_timeout: u16) {
    let ends = network.host(headers.source).zip(network.host(headers.destination));
    let hops = ends
        .and_then(|(source, destination)| network.path(source, destination))
        .unwrap_or_default();
    network.install_path(&hops, matcher, idle_timeout);
    for hop in &hops {
        network.barrier(hop.switch);
    }
}

/// ONOS's reactive forwarding, `onos-app-fwd` (section 4.1). The controller forwards the first
/// packet of each direction and EtherType one switch at a time. It installs the path when the
/// packet reaches the last switch.
pub struct Fwd {
    idle_timeout: u16,
}

impl Fwd {
    /// Creates the app. `idle_timeout` is in seconds, and zero means that rules never expire.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for Fwd {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let Some((last_switch, _)) = network.host(packet.headers.destination) else {
            return flood(network, packet);
        };
        network.forward(packet);
        if packet.switch() == last_switch {
            install(
                network,
                &packet.headers,
                &packet.headers.mac_and_type_match(),
                self.idle_timeout,
            );
        }
    }
}

/// ONOS's intent-based reactive forwarding, `onos-app-ifwd` (section 4.2). The controller sends the
/// first packets directly to the receiver's port, and installs both directions after the first
/// exchange. If the receiver does not answer, the rules are installed after the sender's second
/// packet. The app needs whole packets in its packet-ins.
pub struct Ifwd {
    idle_timeout: u16,
    /// The pairs of hosts between which exactly one packet has passed.
    half_open: BTreeSet<[Mac; 2]>,
}

impl Ifwd {
    /// Creates the app. `idle_timeout` is in seconds, and zero means that rules never expire.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout, half_open: BTreeSet::new() }
    }
}

impl App for Ifwd {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let forward = packet.headers;
        let Some(destination) = network.host(forward.destination) else {
            return flood(network, packet);
        };
        if destination == packet.at {
            return;
        }
        network.packet_out_at(destination, packet);
        if self.half_open.len() >= MAX_APP_ENTRIES {
            self.half_open.clear();
        }
        let pair =
            [forward.source.min(forward.destination), forward.source.max(forward.destination)];
        if forward.arp.is_none() && !self.half_open.insert(pair) {
            self.half_open.remove(&pair);
            for headers in [
                Headers { source: forward.destination, destination: forward.source, ..forward },
                forward,
            ] {
                install(network, &headers, &headers.mac_match(), self.idle_timeout);
            }
        }
    }
}
