//! Which template a sample's record has, and the fields that identify its flow.

use flowtable::{Field, Key};

use super::element::Element::*;
use super::element::{Element, Fields};
use super::sample::IpfixSample;
use crate::frame::{ETH_HLEN, ether_type, protocol};
use crate::monitoring::tunnel::SampledTunnel;
use crate::port::Port;
use crate::tunnel::TunnelKind;
use crate::{PortNo, SampleDirection};

/// The id of the options template, which describes the exporter itself.
pub(super) const OPTIONS_TEMPLATE_ID: u16 = 462;
const FIRST_TEMPLATE_ID: u16 = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Network {
    Other,
    Ipv4,
    Ipv6,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Transport {
    Other,
    Tcp,
    Udp,
    Sctp,
    Icmp,
}

/// The headers that a flow has. They decide which fields its records have.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Template {
    has_vlan: bool,
    pub(super) network: Network,
    pub(super) transport: Transport,
    has_tunnel: bool,
    is_egress: bool,
}

impl Template {
    pub(super) fn of(sample: &IpfixSample) -> Self {
        let network = match sample.key.get(Field::EthType) as u16 {
            ether_type::IPV4 => Network::Ipv4,
            ether_type::IPV6 => Network::Ipv6,
            _ => Network::Other,
        };
        let transport = match (network, sample.key.get(Field::IpProto) as u8) {
            (Network::Other, _) => Transport::Other,
            (_, protocol::TCP) => Transport::Tcp,
            (_, protocol::UDP) => Transport::Udp,
            (_, protocol::SCTP) => Transport::Sctp,
            (Network::Ipv4, protocol::ICMP) | (Network::Ipv6, protocol::ICMPV6) => Transport::Icmp,
            _ => Transport::Other,
        };
        Self {
            has_vlan: sample.key.get(Field::VlanVid) != 0,
            network,
            transport,
            has_tunnel: sample.observation.tunnel.is_some(),
            is_egress: sample.observation.direction == SampleDirection::Egress,
        }
    }

    /// The same id as in Open vSwitch, which counts through all combinations.
    pub(super) fn id(self) -> u16 {
        let headers =
            (u16::from(self.has_vlan) * 3 + self.network as u16) * 5 + self.transport as u16;
        FIRST_TEMPLATE_ID
            + (headers * 2 + u16::from(self.has_tunnel)) * 2
            + u16::from(self.is_egress)
    }

    pub(super) fn ethernet_header_len(self) -> u64 {
        ETH_HLEN as u64 + if self.has_vlan { 4 } else { 0 }
    }

    /// Writes the flow key of `sample`, which must have this template.
    pub(super) fn put_flow_key(self, out: &mut impl Fields, sample: &IpfixSample, ports: &[Port]) {
        let IpfixSample { observation, key, .. } = sample;
        out.number(ObservationPointId, observation.point);
        out.number(FlowDirection, self.is_egress);
        out.number(SourceMacAddress, key.get(Field::EthSrc));
        out.number(DestinationMacAddress, key.get(Field::EthDst));
        out.number(EthernetType, key.get(Field::EthType));
        out.number(EthernetHeaderLength, self.ethernet_header_len());
        let ingress = [IngressInterface, IngressInterfaceType];
        put_interface(out, ingress, Some(observation.in_port), ports);
        if self.is_egress {
            put_interface(out, [EgressInterface, EgressInterfaceType], observation.out_port, ports);
        }
        if self.has_vlan {
            for element in [VlanId, Dot1qVlanId] {
                out.number(element, key.get(Field::VlanVid) & !Field::VLAN_PRESENT);
            }
            out.number(Dot1qPriority, key.get(Field::VlanPcp));
        }
        if self.network != Network::Other {
            self.put_ip(out, key);
        }
        if let Some(tunnel) = &observation.tunnel {
            put_tunnel(out, tunnel);
        }
    }

    fn put_ip(self, out: &mut impl Fields, key: &Key) {
        let (is_ipv4, dscp) = (self.network == Network::Ipv4, key.get(Field::IpDscp));
        out.number(IpVersion, if is_ipv4 { 4_u8 } else { 6 });
        out.number(IpTtl, key.get(Field::IpTtl));
        out.number(ProtocolIdentifier, key.get(Field::IpProto));
        out.number(IpDiffServCodePoint, dscp);
        out.number(IpPrecedence, dscp >> 3);
        out.number(IpClassOfService, dscp << 2 | key.get(Field::IpEcn));
        let mut copy = |element, field| out.number(element, key.get(field));
        if is_ipv4 {
            copy(SourceIpv4Address, Field::Ipv4Src);
            copy(DestinationIpv4Address, Field::Ipv4Dst);
        } else {
            copy(SourceIpv6Address, Field::Ipv6Src);
            copy(DestinationIpv6Address, Field::Ipv6Dst);
            copy(FlowLabelIpv6, Field::Ipv6Flabel);
        }
        match self.transport {
            // These protocols share their bits of the key.
            Transport::Tcp | Transport::Udp | Transport::Sctp => {
                copy(SourceTransportPort, Field::TcpSrc);
                copy(DestinationTransportPort, Field::TcpDst);
            }
            Transport::Icmp if is_ipv4 => {
                copy(IcmpTypeIpv4, Field::Icmpv4Type);
                copy(IcmpCodeIpv4, Field::Icmpv4Code);
            }
            Transport::Icmp => {
                copy(IcmpTypeIpv6, Field::Icmpv6Type);
                copy(IcmpCodeIpv6, Field::Icmpv6Code);
            }
            Transport::Other => {}
        }
    }
}

/// Open vSwitch gives a type and a description only for DPDK's ports.
fn put_interface(
    out: &mut impl Fields,
    [index, kind]: [Element; 2],
    number: Option<PortNo>,
    ports: &[Port],
) {
    let position = number.and_then(|number| ports.binary_search_by_key(&number, Port::number).ok());
    let info = position.map(|position| &ports[position].info);
    out.number(index, info.map_or(0, |info| info.ifindex));
    out.number(kind, 0_u32);
    out.bytes(InterfaceName, info.map_or(&[], |info| info.name.as_bytes()));
    out.bytes(InterfaceDescription, &[]);
}

fn put_tunnel(out: &mut impl Fields, tunnel: &SampledTunnel) {
    out.number(TunnelSourceIpv4Address, tunnel.source.to_bits());
    out.number(TunnelDestinationIpv4Address, tunnel.destination.to_bits());
    out.number(TunnelProtocolIdentifier, tunnel.kind.ip_protocol());
    out.number(TunnelSourceTransportPort, 0_u16);
    out.number(TunnelDestinationTransportPort, tunnel.destination_port);
    let kind: u8 = match tunnel.kind {
        TunnelKind::Vxlan => 1,
        TunnelKind::Gre | TunnelKind::Ip6Gre => 2,
        TunnelKind::Geneve => 7,
    };
    out.number(TunnelType, kind);
    out.bytes(TunnelKey, &tunnel.key.to_be_bytes()[8 - tunnel.kind.key_bits() as usize / 8..]);
}
