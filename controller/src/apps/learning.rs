//! The switch behaviour (Klein and Jarschel, section 3.3), which is MAC learning.

use switch::{Action, Dpid, PortNo};

use crate::application::App;
use crate::hash_map::{MAX_APP_ENTRIES, Map};
use crate::headers::{Headers, Mac};
use crate::network::Network;
use crate::packet::Packet;
use crate::rule::Hop;

/// Makes each switch a learning switch on the spanning tree. When a switch has learned the ports of
/// both a packet's sender and its receiver, it gets a rule for each direction.
pub struct Learning {
    idle_timeout: u16,
    /// The port on which each switch has learned each MAC address.
    ports: Map<(Dpid, Mac), PortNo>,
}

impl Learning {
    /// Creates the app. `idle_timeout` is in seconds, and zero means that rules never expire.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout, ports: Map::default() }
    }
}

impl App for Learning {
    const KEEPS_TO_TREE: bool = true;

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let ((switch, entry), headers) = (packet.at, packet.headers);
        if network.is_blocked(packet.at)
            || headers.source.is_multicast()
            || network.topology.fails_reverse_path_check(headers.source, packet.at)
        {
            return network.packet_out(packet, []);
        }
        if self.ports.len() >= MAX_APP_ENTRIES {
            self.ports.clear();
        }
        self.ports.insert((switch, headers.source), entry);
        let Some(&exit) = self.ports.get(&(switch, headers.destination)) else {
            return network.flood(packet);
        };
        let reverse =
            Headers { source: headers.destination, destination: headers.source, ..headers };
        network.install_path(
            &[Hop { switch, entry, exit }],
            &headers.mac_match(),
            self.idle_timeout,
        );
        network.install_path(
            &[Hop { switch, entry: exit, exit: entry }],
            &reverse.mac_match(),
            self.idle_timeout,
        );
        network.packet_out(packet, [Action::Output(exit, 0)]);
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        self.ports.clear();
    }
}
