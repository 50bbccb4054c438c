//! Reads the GRE, VXLAN or Geneve header of a received packet, and gives the inner packet its
//! `tun_*` fields.

use std::net::IpAddr;

use flowtable::{Field, Key};

use super::encapsulate::*;
use super::header::{ECN_CE, ECN_MASK, GroupPolicy, is_ip};
use super::tlv_table::GeneveOptions;
use super::{TlvTable, TunnelKind};
use crate::frame::Packet;

/// The length of VXLAN's header, and of Geneve's without options.
const FIXED_HEADER_LEN: usize = 8;
/// A receiver must drop GRE that has RFC 1701's routing, or a version other than 0 (RFC 2784).
const GRE_FORBIDDEN: [u8; 2] = [0x4c, 0x07];

/// The contents of a GRE, VXLAN or Geneve header.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Decapsulated {
    /// The length of the header. The inner frame follows it.
    pub length: usize,
    /// The key or VNI. It is zero if GRE has none.
    pub key: u32,
    /// Whether GRE has a checksum, which the caller must verify.
    pub has_checksum: bool,
    is_oam: bool,
    group_policy: GroupPolicy,
    options: GeneveOptions,
}

impl Decapsulated {
    /// Reads a UDP payload, or a GRE packet. Returns `None` if the header is cut short or invalid,
    /// or if it is not followed by Ethernet.
    pub fn parse(kind: TunnelKind, bytes: &[u8]) -> Option<Self> {
        match kind {
            TunnelKind::Vxlan => Self::parse_vxlan(bytes),
            TunnelKind::Geneve => Self::parse_geneve(bytes),
            TunnelKind::Gre | TunnelKind::Ip6Gre => Self::parse_gre(bytes),
        }
    }

    fn parse_vxlan(bytes: &[u8]) -> Option<Self> {
        let &[flags, policy_flags, id @ .., a, b, c, _] =
            bytes.first_chunk::<FIXED_HEADER_LEN>()?;
        let policy = GroupPolicy { id: u16::from_be_bytes(id), flags: policy_flags };
        (flags & VXLAN_VNI_VALID != 0).then(|| Self {
            length: FIXED_HEADER_LEN,
            key: u32::from_be_bytes([0, a, b, c]),
            group_policy: if flags & VXLAN_GROUP_POLICY != 0 { policy } else { Default::default() },
            ..Self::default()
        })
    }

    fn parse_geneve(bytes: &[u8]) -> Option<Self> {
        let &[first, flags, protocol @ .., a, b, c, _] = bytes.first_chunk::<FIXED_HEADER_LEN>()?;
        let (version, length) = (first >> 6, FIXED_HEADER_LEN + usize::from(first & 0x3f) * 4);
        let options = bytes.get(FIXED_HEADER_LEN..length)?;
        (version == 0 && protocol == TRANSPARENT_ETHERNET_BRIDGING).then(|| Self {
            length,
            key: u32::from_be_bytes([0, a, b, c]),
            is_oam: flags & GENEVE_OAM != 0,
            options: GeneveOptions::from_slice(options),
            ..Self::default()
        })
    }

    fn parse_gre(bytes: &[u8]) -> Option<Self> {
        let (&[flags, version, protocol @ ..], mut rest) = bytes.split_first_chunk::<4>()?;
        let is_allowed = flags & GRE_FORBIDDEN[0] == 0 && version & GRE_FORBIDDEN[1] == 0;
        if !is_allowed || protocol != TRANSPARENT_ETHERNET_BRIDGING {
            return None;
        }
        let mut key = 0;
        for flag in [GRE_CHECKSUM, GRE_KEY, GRE_SEQUENCE] {
            if flags & flag != 0 {
                let (&word, later) = rest.split_first_chunk()?;
                (key, rest) = (if flag == GRE_KEY { u32::from_be_bytes(word) } else { key }, later);
            }
        }
        let (length, has_checksum) = (bytes.len() - rest.len(), flags & GRE_CHECKSUM != 0);
        Some(Self { length, key, has_checksum, ..Self::default() })
    }

    /// Forgets the group policy, for a port without `exts=gbp`. Those bits are reserved for it.
    pub(crate) fn ignore_group_policy(&mut self) {
        self.group_policy = GroupPolicy::default();
    }
}

/// The outer headers of a packet that has arrived through a tunnel.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// The outer source address.
    pub source: IpAddr,
    /// The outer destination address.
    pub destination: IpAddr,
    /// The outer type of service, or traffic class.
    pub tos: u8,
    /// Linux's mark of the outer packet.
    pub mark: u32,
    /// The tunnel's own header.
    pub header: Decapsulated,
}

impl Arrival {
    /// Sets the `tun_*` fields and `pkt_mark`. Returns `None` if Geneve's options are malformed, or
    /// if a critical one is not in `tlv_table` (RFC 8926, section 3.5).
    pub fn set_fields(&self, tlv_table: &TlvTable, key: &mut Key) -> Option<()> {
        let addresses = [
            (self.source, Field::TunSrc, Field::TunIpv6Src),
            (self.destination, Field::TunDst, Field::TunIpv6Dst),
        ];
        for (address, ipv4, ipv6) in addresses {
            match address {
                IpAddr::V4(address) => key.set(ipv4, address.to_bits().into()),
                IpAddr::V6(address) => key.set(ipv6, address.to_bits()),
            }
        }
        let header = &self.header;
        key.set(Field::TunnelId, header.key.into());
        key.set(Field::TunFlags, header.is_oam.into());
        key.set(Field::TunGbpId, header.group_policy.id.into());
        key.set(Field::TunGbpFlags, header.group_policy.flags.into());
        key.set(Field::PktMark, self.mark.into());
        tlv_table.set_fields(&header.options, key)
    }

    /// Copies a congestion mark from the outer header to the packet (RFC 6040, section 4.2).
    /// Returns false if the packet does not use ECN, and so must be dropped instead.
    pub(crate) fn propagate_congestion(&self, packet: &mut Packet<'_>) -> bool {
        if self.tos & ECN_MASK != ECN_CE || !is_ip(packet.key()) {
            return true;
        }
        let uses_ecn = packet.key().get(Field::IpEcn) != 0;
        if uses_ecn {
            packet.set(Field::IpEcn, ECN_CE.into());
        }
        uses_ecn
    }
}
