//! The reactive app of the PBCE study: a rule for each transport flow, on each switch that asks.

use flowtable::Field;
use switch::Action;

use super::{App, Network, Packet, Rule};

/// Matches the ingress port, the addresses and the TCP or UDP ports. What is not IPv4 is
/// forwarded by the controller.
pub struct PerFlow {
    idle_timeout: u16,
}

impl PerFlow {
    /// Its rules last until they have been idle for this many seconds.
    pub fn new(idle_timeout: u16) -> Self {
        Self { idle_timeout }
    }
}

impl App for PerFlow {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        if let (Some(exit), Some(ip)) = (network.forward(packet), packet.headers.ip) {
            let matcher = ip.five_tuple().with(Field::InPort, packet.at.1.0.into());
            network.install(
                packet.at.0,
                Rule::new(matcher, [Action::Output(exit, 0)], self.idle_timeout),
            );
        }
    }
}
