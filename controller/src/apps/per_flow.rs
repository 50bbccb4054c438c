//! The reactive app of the PBCE study (section IV-A). Each switch that sends a packet-in gets one
//! rule for the packet's TCP or UDP flow.

use flowtable::Field;
use switch::Action;

use crate::application::App;
use crate::network::Network;
use crate::packet::Packet;
use crate::rule::Rule;

/// Installs rules that match the ingress port and the five-tuple. The controller itself forwards
/// the packets that are not IPv4.
pub struct PerFlow {
    idle_timeout: u16,
}

impl PerFlow {
    /// Creates the app. `idle_timeout` is in seconds, and zero means that rules never expire.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for PerFlow {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        if let (Some(exit), Some(ip)) = (network.forward(packet), packet.headers.ip) {
            let matcher = ip.five_tuple().with(Field::InPort, packet.in_port().0.into());
            network.install(
                packet.switch(),
                Rule::new(matcher, [Action::Output(exit, 0)], self.idle_timeout),
            );
        }
    }
}
