//! Writes everything that follows the outer IP header: UDP and VXLAN or Geneve, or GRE, and then
//! the frame.

use std::net::IpAddr;

use super::header::GroupPolicy;
use super::tlv_table::Options;
use super::{TunnelHeader, TunnelKind};
use crate::frame::{checksum, protocol};

pub(crate) const UDP_HEADER_LEN: usize = 8;
/// The EtherType by which GRE and Geneve say that they carry Ethernet.
pub(super) const TRANSPARENT_ETHERNET_BRIDGING: [u8; 2] = [0x65, 0x58];

// The flags in the first byte of GRE (RFC 2890, section 2).
pub(super) const GRE_CHECKSUM: u8 = 0x80;
pub(super) const GRE_KEY: u8 = 0x20;
pub(super) const GRE_SEQUENCE: u8 = 0x10;

/// The I flag, which says that the VNI is valid (RFC 7348, section 5).
pub(super) const VXLAN_VNI_VALID: u8 = 0x08;
/// The G flag, which says that there is a group policy.
pub(super) const VXLAN_GROUP_POLICY: u8 = 0x80;
/// The "don't learn" and "policy applied" flags. The other bits of their byte are reserved.
const GROUP_POLICY_FLAGS: u8 = 0x48;

// The flags in the second byte of Geneve (RFC 8926, section 3.4).
pub(super) const GENEVE_OAM: u8 = 0x80;
const GENEVE_CRITICAL: u8 = 0x40;

/// The values in a packet's outer headers that the sender chooses, and not the pipeline.
#[derive(Clone, Copy, Debug)]
pub struct Varying {
    /// The outer source address. Only a UDP checksum depends on it.
    pub source: IpAddr,
    /// The UDP source port.
    pub source_port: u16,
    /// GRE's sequence number, if it sends them.
    pub sequence: Option<u32>,
}

fn sum_of_address(address: IpAddr) -> u16 {
    match address {
        IpAddr::V4(address) => checksum::sum(&address.octets()),
        IpAddr::V6(address) => checksum::sum(&address.octets()),
    }
}

impl TunnelHeader {
    /// Appends the payload of the outer IP packet to `out`. `frame` must have complete checksums.
    pub fn encapsulate(&self, varying: Varying, frame: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        if self.kind.uses_udp() {
            out.extend(varying.source_port.to_be_bytes());
            out.extend(self.port.to_be_bytes());
            out.extend([0; 4]);
        }
        match self.kind {
            TunnelKind::Vxlan => self.put_vxlan(out),
            TunnelKind::Geneve => self.put_geneve(out),
            TunnelKind::Gre | TunnelKind::Ip6Gre => self.put_gre(varying.sequence, out),
        }
        out.extend_from_slice(frame);
        let packet = &mut out[start..];
        if self.kind.uses_udp() {
            self.finish_udp(varying.source, packet);
        } else if self.has_checksum {
            let sum = !checksum::sum(packet);
            packet[4..6].copy_from_slice(&sum.to_be_bytes());
        }
    }

    fn finish_udp(&self, source: IpAddr, datagram: &mut [u8]) {
        // The kernel refuses to send a datagram whose length does not fit.
        let length = datagram.len() as u16;
        datagram[4..6].copy_from_slice(&length.to_be_bytes());
        if self.has_checksum {
            let addresses = [source, self.destination].map(sum_of_address);
            let parts = addresses.into_iter().chain([protocol::UDP.into(), length]);
            let sum = !parts.fold(checksum::sum(datagram), checksum::add);
            // Zero would mean that there is no checksum (RFC 768).
            datagram[6..8].copy_from_slice(&if sum == 0 { 0xffff } else { sum }.to_be_bytes());
        }
    }

    /// The low 24 bits of the key, and a reserved byte.
    fn vni(&self) -> [u8; 4] {
        ((self.key.unwrap_or(0) as u32) << 8).to_be_bytes()
    }

    fn put_vxlan(&self, out: &mut Vec<u8>) {
        let has_policy = self.group_policy != GroupPolicy::default();
        out.push(VXLAN_VNI_VALID | if has_policy { VXLAN_GROUP_POLICY } else { 0 });
        out.push(self.group_policy.flags & GROUP_POLICY_FLAGS);
        out.extend(self.group_policy.id.to_be_bytes());
        out.extend(self.vni());
    }

    fn put_geneve(&self, out: &mut Vec<u8>) {
        let is_critical = Options(&self.options).flatten().any(|option| option.is_critical());
        out.push((self.options.len() / 4) as u8);
        out.push((u8::from(self.is_oam) * GENEVE_OAM) | (u8::from(is_critical) * GENEVE_CRITICAL));
        out.extend(TRANSPARENT_ETHERNET_BRIDGING);
        out.extend(self.vni());
        out.extend_from_slice(&self.options);
    }

    fn put_gre(&self, sequence: Option<u32>, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend([0, 0]);
        out.extend(TRANSPARENT_ETHERNET_BRIDGING);
        let optional = [
            (GRE_CHECKSUM, self.has_checksum.then_some(0)),
            (GRE_KEY, self.key.map(|key| key as u32)),
            (GRE_SEQUENCE, sequence),
        ];
        for (flag, word) in optional {
            if let Some(word) = word {
                out[start] |= flag;
                out.extend(word.to_be_bytes());
            }
        }
    }
}
