//! The reactive app of the PBCE study: a rule for each transport flow, on each switch that asks.

use flowtable::{Field, Match};
use switch::Action;

use super::{App, Ip, Network, Packet, Rule};
use crate::headers::{IPV4, TCP};

impl Ip {
    /// The match for its addresses, protocol and ports.
    pub fn five_tuple(&self) -> Match {
        let [source, destination] = self.addresses.map(|address| address.to_bits().into());
        let addresses = Match::any()
            .with(Field::EthType, IPV4.into())
            .with(Field::Ipv4Src, source)
            .with(Field::Ipv4Dst, destination);
        let fields = if self.protocol == TCP {
            [Field::TcpSrc, Field::TcpDst]
        } else {
            [Field::UdpSrc, Field::UdpDst]
        };
        let ports = fields.into_iter().zip(self.ports.into_iter().flatten());
        ports
            .fold(addresses.with(Field::IpProto, self.protocol.into()), |matcher, (field, port)| {
                matcher.with(field, port.into())
            })
    }
}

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
