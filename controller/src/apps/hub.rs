//! The hub behaviour (Klein and Jarschel, section 3.3).

use crate::application::App;
use crate::network::Network;
use crate::packet::Packet;

/// Floods every packet along the spanning tree, and installs no rules.
#[derive(Default)]
#[non_exhaustive]
pub struct Hub;

impl App for Hub {
    const KEEPS_TO_TREE: bool = true;

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        network.flood(packet);
    }
}
