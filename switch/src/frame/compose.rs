//! Composes a packet from the fields of a match, for `ofproto/trace`.

use flowtable::{Field, Match};

use super::headers::{ETH_TYPE_AT, put_be16};
use super::{Frame, Packet, ether_type};
use crate::PortNo;

/// The length of the transport header: enough for TCP, or for neighbour discovery with one option.
const TRANSPORT_LEN: u8 = 32;

impl Frame {
    /// Creates a frame with the headers that `fields` needs. Most of their fields are still zero.
    pub(crate) fn template_for(fields: &Match) -> Self {
        let get = |field| fields.get(field).map_or(0, |(value, _)| value);
        let mut bytes = vec![0; ETH_TYPE_AT];
        if get(Field::VlanVid) != 0 {
            bytes.extend([0x81, 0, 0, 0]);
        }
        let (kind, protocol) = (get(Field::EthType) as u16, get(Field::IpProto) as u8);
        bytes.extend(kind.to_be_bytes());
        let mut header = match kind {
            ether_type::IPV4 => {
                let fragment = [0, 0x20, 0, 0x01][get(Field::IpFrag) as usize];
                [&[0x45, 0, 0, 20 + TRANSPORT_LEN, 0, 0, fragment, 0, 0, protocol][..], &[0; 10]]
                    .concat()
            }
            ether_type::IPV6 => {
                [&[0x60, 0, 0, 0, 0, TRANSPORT_LEN, protocol][..], &[0; 33]].concat()
            }
            ether_type::ARP | ether_type::RARP => vec![0, 1, 8, 0, 6, 4],
            _ => Vec::new(),
        };
        let mut transport = [0; TRANSPORT_LEN as usize];
        if Field::TcpFlags.prerequisites_met_by(fields) {
            put_be16(&mut transport, 12, 0x5000 | get(Field::TcpFlags) as u16);
        } else if Field::Ipv6NdTarget.prerequisites_met_by(fields) {
            transport[24..26].copy_from_slice(&[get(Field::Icmpv6Type) as u8 - 134, 1]);
        }
        header.extend(transport);
        Self::new(&[bytes, header].concat())
    }
}

impl<'f> Packet<'f> {
    /// Gives `frame`, which comes from [`Frame::template_for`], all the values of `fields`.
    pub(crate) fn compose(frame: &'f mut Frame, fields: &Match) -> Option<Self> {
        let mut packet = Self::new(frame, PortNo::ANY)?;
        for (field, value, _mask) in fields.fields() {
            packet.set(field, value);
        }
        packet.parse_again();
        // The key also gets what no template can hold, such as IPv6 extension headers or an
        // EtherType of zero.
        packet.key.set(Field::EthType, 0);
        for (field, value, _mask) in fields.fields() {
            packet.key.set(field, value);
        }
        Some(packet)
    }

    /// Parses a real `frame`, and takes only the pipeline fields, such as `in_port`, from `fields`.
    pub(crate) fn with_pipeline_fields(frame: &'f mut Frame, fields: &Match) -> Option<Self> {
        let mut packet = Self::new(frame, PortNo::ANY)?;
        for (field, value, _mask) in fields.fields() {
            if field.is_pipeline_field() {
                packet.key.set(field, value);
            }
        }
        Some(packet)
    }
}
