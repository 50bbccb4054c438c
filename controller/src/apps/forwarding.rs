//! The forwarding behaviour (Klein and Jarschel, section 3.3).

use crate::application::App;
use crate::network::Network;
use crate::packet::Packet;

/// Installs rules along a packet's whole shortest path, last switch first, and then forwards the
/// packet.
pub struct Forwarding {
    idle_timeout: u16,
}

impl Forwarding {
    /// Creates the app. `idle_timeout` is in seconds, and zero means that rules never expire.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for Forwarding {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        if let Some(destination) = network.host(packet.headers.destination)
            && let Some(path) = network.path(packet.at, destination)
        {
            network.install_path(path.iter().rev(), &packet.headers.mac_match(), self.idle_timeout);
        }
        network.forward(packet);
    }
}
