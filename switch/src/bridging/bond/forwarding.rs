//! What forwarding threads know of a bond: which members may receive, and which one sends.

use std::sync::Arc;

use flowtable::Field;

use super::buckets::{Buckets, source_hash};
use super::settings::BondMode;
use crate::PortNo;
use crate::bridging::vlan::id_of;
use crate::flow_hash::murmur3;
use crate::frame::{Packet, ether_type, protocol};

/// Whether `OFPP_NORMAL` accepts a packet that a member has received.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Accept,
    Drop,
    /// The neighbour does not know that the links are bonded, and may have flooded a packet of
    /// ours back to us. That is so if its source address was learned on another port.
    DropIfLearnedElsewhere,
}

/// The settings and decisions of the control side. They change only under the write lock.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Decisions {
    /// The mode in force. It is `None` while the bond lacks the LACP partner that it needs.
    pub(super) mode: Option<BondMode>,
    pub(super) is_negotiated: bool,
    pub(super) all_members_active: bool,
    pub(super) hash_basis: u32,
    /// In the order of their numbers.
    pub(super) members: Vec<PortNo>,
    pub(super) enabled: Vec<PortNo>,
    /// The members that are enabled, or whose `bond_updelay` is running.
    pub(super) collecting: Vec<PortNo>,
    pub(super) active: Option<PortNo>,
}

#[derive(Clone)]
pub(crate) struct BondForwarding {
    pub(crate) name: String,
    pub(super) decisions: Decisions,
    pub(super) buckets: Arc<Buckets>,
}

impl PartialEq for BondForwarding {
    fn eq(&self, other: &Self) -> bool {
        self.decisions == other.decisions && Arc::ptr_eq(&self.buckets, &other.buckets)
    }
}

/// The member that a bond has chosen for a packet.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) member: PortNo,
    hash: Option<u8>,
}

impl BondForwarding {
    /// A bond that neither sends nor receives.
    pub(crate) fn without_members(name: &str) -> Self {
        Self { name: name.to_owned(), decisions: Decisions::default(), buckets: Arc::default() }
    }

    pub(crate) fn members(&self) -> &[PortNo] {
        &self.decisions.members
    }

    pub(crate) fn first_member(&self) -> Option<PortNo> {
        self.members().first().copied()
    }

    pub(crate) fn admission(&self, member: PortNo, packet: &Packet<'_>) -> Admission {
        let Decisions { mode, is_negotiated, all_members_active, collecting, active, .. } =
            &self.decisions;
        let is_multicast = packet.frame.bytes()[0] & 1 != 0;
        match mode {
            // The partner treats the links as one, so it sends no duplicates.
            Some(_) if *is_negotiated && collecting.contains(&member) => Admission::Accept,
            _ if *is_negotiated => Admission::Drop,
            Some(BondMode::ActiveBackup) if *active == Some(member) => Admission::Accept,
            // The neighbour floods a multicast to every member, and only one copy is wanted.
            Some(BondMode::BalanceSlb)
                if !is_multicast || *all_members_active || *active == Some(member) =>
            {
                Admission::DropIfLearnedElsewhere
            }
            _ => Admission::Drop,
        }
    }

    /// Chooses the member for a packet that leaves with the VLAN tag `tag`.
    pub(crate) fn choose(&self, packet: &mut Packet<'_>, tag: Option<u32>) -> Option<Choice> {
        let Decisions { mode, hash_basis, enabled, active, .. } = &self.decisions;
        let hash = match (*mode)? {
            BondMode::ActiveBackup => return active.map(|member| Choice { member, hash: None }),
            BondMode::BalanceSlb => {
                source_hash(packet.key().get(Field::EthSrc) as u64, id_of(tag), *hash_basis)
            }
            BondMode::BalanceTcp => flow_hash(packet, *hash_basis),
        };
        Some(Choice { member: self.buckets.peek(hash, enabled)?, hash: Some(hash) })
    }

    /// Records that a packet of `bytes` was sent as chosen. Its flow then stays with that member.
    pub(crate) fn record(&self, choice: Choice, bytes: u64) {
        if let Some(hash) = choice.hash {
            self.buckets.record(hash, choice.member, bytes);
        }
    }
}

/// The hash of `balance-tcp`. Frames without IP are told apart by their Ethernet addresses.
fn flow_hash(packet: &mut Packet<'_>, basis: u32) -> u8 {
    use Field::*;
    let is_fragment = packet.is_fragment();
    let key = packet.key();
    let ip_protocol = key.get(IpProto) as u8;
    let addresses = match key.get(EthType) as u16 {
        ether_type::IPV4 => [Ipv4Src, Ipv4Dst],
        ether_type::IPV6 => [Ipv6Src, Ipv6Dst],
        _ => [EthSrc, EthDst],
    };
    let words = addresses.into_iter().flat_map(|field| {
        let address = key.get(field);
        [0, 32, 64, 96].map(|shift| (address >> shift) as u32)
    });
    // Only the first fragment of a packet has ports, and all must take the same link.
    let has_ports = matches!(ip_protocol, protocol::TCP | protocol::UDP | protocol::SCTP);
    let ports = if has_ports && !is_fragment { key.get(TcpSrc) << 16 | key.get(TcpDst) } else { 0 };
    murmur3(words.chain([ip_protocol.into(), ports as u32]), basis, 0) as u8
}

/// A RARP request from `source`. It makes the neighbour learn that address on another link, and
/// hosts ignore it.
pub(crate) fn learning_packet(source: u64) -> Vec<u8> {
    const ETHERNET_IPV4_REVERSE_REQUEST: [u8; 8] = [0, 1, 8, 0, 6, 4, 0, 3];
    let source = &source.to_be_bytes()[2..];
    let header = [&[0xff; 6], source, &ether_type::RARP.to_be_bytes()].concat();
    let mut frame = [&header, &ETHERNET_IPV4_REVERSE_REQUEST[..], source, &[0; 4], source].concat();
    frame.resize(60, 0);
    frame
}
