//! Making up a packet that has the fields of a match, to trace it.

use flowtable::{Field, Match};

use super::{ADDRESSES, Frame, Packet, ether_type, put_be16};
use crate::PortNo;

/// Enough for TCP, or for neighbour discovery with its option.
const TRANSPORT: u8 = 32;

impl Frame {
    /// A frame with the headers that `fields` calls for, still nearly blank.
    pub(crate) fn outline(fields: &Match) -> Self {
        let get = |field| fields.get(field).map_or(0, |(value, _)| value);
        let mut bytes = vec![0; ADDRESSES];
        if get(Field::VlanVid) != 0 {
            bytes.extend([0x81, 0, 0, 0]);
        }
        let (kind, protocol) = (get(Field::EthType) as u16, get(Field::IpProto) as u8);
        bytes.extend(kind.to_be_bytes());
        let mut header = match kind {
            ether_type::IPV4 => {
                let fragment = [0, 0x20, 0, 0x01][get(Field::IpFrag) as usize];
                [&[0x45, 0, 0, 20 + TRANSPORT, 0, 0, fragment, 0, 0, protocol][..], &[0; 10]]
                    .concat()
            }
            ether_type::IPV6 => [&[0x60, 0, 0, 0, 0, TRANSPORT, protocol][..], &[0; 33]].concat(),
            ether_type::ARP | ether_type::RARP => vec![0, 1, 8, 0, 6, 4],
            _ => Vec::new(),
        };
        let mut transport = [0; TRANSPORT as usize];
        if Field::TcpFlags.is_implied_by(fields) {
            put_be16(&mut transport, 12, 0x5000 | get(Field::TcpFlags) as u16);
        } else if Field::Ipv6NdTarget.is_implied_by(fields) {
            transport[24..26].copy_from_slice(&[get(Field::Icmpv6Type) as u8 - 134, 1]);
        }
        header.extend(transport);
        Self::new(&[bytes, header].concat())
    }
}

impl<'f> Packet<'f> {
    /// `frame` with the values of `fields`: all of them, or else only the pipeline's state.
    pub(crate) fn compose(frame: &'f mut Frame, fields: &Match, all: bool) -> Option<Self> {
        let mut packet = Self::new(frame, PortNo::ANY)?;
        let wanted = || fields.fields().filter(|field| all || field.0.is_pipeline_state());
        wanted().for_each(|(field, value, _)| packet.set(field, value));
        packet.parse_again();
        // That covers what no outline has, such as IPv6 extension headers or a type of zero.
        wanted().for_each(|(field, value, _)| packet.key.set(field, value));
        if all && fields.get(Field::EthType).is_none() {
            packet.key.set(Field::EthType, 0);
        }
        Some(packet)
    }
}
