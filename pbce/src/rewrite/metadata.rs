//! Metadata transport between the delegation switch and the extension switch (paper, sections
//! II-A3 and III): how rules write a port's number into a packet, and how they match it.
//!
//! A VLAN id holds the kind of metadata in two bits, above eight bits for the port's number. A DSCP
//! has room only for the number. With DSCP the packet's direction therefore gives the kind, a link
//! serves the delegations of only one of its two switches, and delegated rules cannot flood.

use bytes::Bytes;
use controller::headers::{IPV4, SERVICE_VLAN, VLAN};
use flowtable::{Field, Match};
use pnet::packet::ipv4::{MutableIpv4Packet, checksum};
use switch::{Action, Actions, PortNo};

use crate::ids::match_in_port;
use crate::settings::MetadataTransport;

const FIRST_VLAN_ID: u128 = 0xc00;
/// The bit of the VLAN id in which `Ingress` and `UntaggedIngress` differ.
const UNTAGGED_BIT: u128 = 0x100;

/// What a packet carries on its detour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metadata {
    /// The original ingress port (the paper's L), which the eviction rule writes. In a match, this
    /// also stands for `UntaggedIngress`.
    Ingress(PortNo),
    /// The original ingress port of a packet that is known to have no VLAN tag of its own.
    UntaggedIngress(PortNo),
    /// The forwarding metadata (the paper's Q), which a delegated rule writes: the egress port.
    Egress(PortNo),
    /// The forwarding metadata for flooding: the packet leaves by all ports except this one.
    Flood(PortNo),
}

/// A packet as it entered the delegation switch.
pub(crate) struct OriginalPacket {
    pub(crate) ev_port: PortNo,
    pub(crate) frame: Bytes,
}

impl MetadataTransport {
    /// Returns the highest port number that fits in the header field.
    pub(crate) fn max_port(self) -> u32 {
        match self {
            Self::Vlan => 254,
            Self::Dscp => 62,
        }
    }

    /// Returns whether a switch with this many ports, not counting `OFPP_LOCAL`, can delegate.
    pub(crate) fn supports_port_count(self, ports: usize) -> bool {
        self == Self::Vlan || ports <= self.max_port() as usize
    }

    fn port_code(self, port: PortNo) -> Option<u128> {
        match (self, port) {
            (Self::Vlan, PortNo::LOCAL) => Some(0),
            (Self::Dscp, PortNo::LOCAL) => Some(63),
            _ => (1..=self.max_port()).contains(&port.0).then_some(port.0.into()),
        }
    }

    pub(crate) fn can_encode(self, port: PortNo) -> bool {
        self.port_code(port).is_some()
    }

    pub(super) fn field(self) -> Field {
        match self {
            Self::Vlan => Field::VlanVid,
            Self::Dscp => Field::IpDscp,
        }
    }

    fn encode(self, metadata: Metadata) -> Option<u128> {
        let (kind, port) = match metadata {
            Metadata::Ingress(port) => (0, port),
            Metadata::UntaggedIngress(port) => (1, port),
            Metadata::Egress(port) => (2, port),
            Metadata::Flood(port) => (3, port),
        };
        let code = self.port_code(port)?;
        match (self, metadata) {
            (Self::Vlan, _) => Some(Field::VLAN_PRESENT | FIRST_VLAN_ID | kind << 8 | code),
            (Self::Dscp, Metadata::Ingress(_) | Metadata::Egress(_)) => Some(code),
            (Self::Dscp, _) => None,
        }
    }

    /// Decodes a value of the header field. A DSCP does not show its kind, and reads as `Egress`.
    pub(super) fn decode(self, value: u128) -> Option<Metadata> {
        let code = if self == Self::Vlan { value & 0xff } else { value };
        let is_local = self.port_code(PortNo::LOCAL) == Some(code);
        let port = if is_local { PortNo::LOCAL } else { PortNo(code as u32) };
        [Metadata::Egress, Metadata::Ingress, Metadata::UntaggedIngress, Metadata::Flood]
            .map(|kind| kind(port))
            .into_iter()
            .find(|&metadata| self.encode(metadata) == Some(value))
    }

    /// Decodes the EvPort from a value that an eviction rule wrote.
    pub(super) fn decode_ev_port(self, value: u128) -> Option<PortNo> {
        match (self, self.decode(value)?) {
            (Self::Dscp, Metadata::Egress(port))
            | (_, Metadata::Ingress(port) | Metadata::UntaggedIngress(port)) => Some(port),
            _ => None,
        }
    }

    /// Returns a match for the packets that evicting a port redirects. Only IPv4 has a DSCP.
    pub(crate) fn evicted_packets(self, ev_port: PortNo) -> Match {
        match self {
            Self::Vlan => match_in_port(ev_port),
            Self::Dscp => match_in_port(ev_port).with(Field::EthType, IPV4.into()),
        }
    }

    /// Narrows a match to the packets that arrive on `in_port` with `metadata`.
    pub(crate) fn match_metadata(
        self,
        matcher: Match,
        in_port: PortNo,
        metadata: Metadata,
    ) -> Option<Match> {
        let matcher = matcher.with(Field::InPort, in_port.0.into());
        let (matcher, mask) = match (self, metadata) {
            (Self::Vlan, Metadata::Ingress(_)) => (matcher, !UNTAGGED_BIT),
            (Self::Vlan, _) => (matcher, u128::MAX),
            (Self::Dscp, _) => (matcher.with(Field::EthType, IPV4.into()), u128::MAX),
        };
        Some(matcher.with_masked(self.field(), self.encode(metadata)?, mask))
    }

    /// Returns the `OFPAT_SET_FIELD` action that writes the metadata.
    pub(super) fn set_action(self, metadata: Metadata) -> Option<Action> {
        Some(Action::SetField(self.field(), self.encode(metadata)?))
    }

    /// Returns the action that adds a header for the metadata, if the transport needs one.
    pub(super) fn push_action(self) -> Option<Action> {
        (self == Self::Vlan).then_some(Action::PushVlan(VLAN))
    }

    /// Returns the action with which a backflow rule clears the metadata.
    pub(crate) fn clear_action(self) -> Action {
        match self {
            Self::Vlan => Action::PopVlan,
            Self::Dscp => Action::SetField(Field::IpDscp, 0),
        }
    }

    /// Returns the actions of an eviction rule, which write the metadata and output to the DPort.
    pub(crate) fn eviction_actions(self, metadata: Metadata, d_port: PortNo) -> Option<Actions> {
        let rest = [self.set_action(metadata)?, Action::Output(d_port, 0)];
        Some(self.push_action().into_iter().chain(rest).collect())
    }

    /// Removes the metadata that an eviction rule wrote into a frame, if the frame has any.
    pub(crate) fn strip(self, frame: &[u8]) -> Option<OriginalPacket> {
        let word = |at: usize| Some(u16::from_be_bytes(*frame.get(at..)?.first_chunk()?));
        if self == Self::Vlan {
            let id = word(14).filter(|_| word(12) == Some(VLAN))? & 0xfff;
            let ev_port = self.decode_ev_port(Field::VLAN_PRESENT | u128::from(id))?;
            let frame = [&frame[..12], &frame[16..]].concat().into();
            return Some(OriginalPacket { ev_port, frame });
        }
        let type_at =
            (12..).step_by(4).find(|&at| !matches!(word(at), Some(VLAN | SERVICE_VLAN)))?;
        let mut frame = word(type_at).filter(|&kind| kind == IPV4).map(|_| frame.to_vec())?;
        let mut ip = MutableIpv4Packet::new(&mut frame[type_at + 2..])?;
        let ev_port = self.decode_ev_port(ip.get_dscp().into())?;
        ip.set_dscp(0);
        ip.set_checksum(checksum(&ip.to_immutable()));
        Some(OriginalPacket { ev_port, frame: frame.into() })
    }
}
