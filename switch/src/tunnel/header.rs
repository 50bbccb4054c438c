//! The values for the outer headers of one packet, from its port's settings and its own fields.

use std::fmt;
use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use flowtable::{Field, Key};
use foldhash::quality::FixedState;

use super::tlv_table::{GeneveOptions, Options};
use super::{TlvTable, TunnelKind, TunnelSettings};
use crate::TxMetadata;
use crate::frame::{ether_type, protocol};

// The values of the ECN field (RFC 3168, section 5).
pub(super) const ECN_MASK: u8 = 3;
pub(super) const ECN_CE: u8 = 3;
const ECN_ECT_0: u8 = 2;

/// VXLAN's group policy extension (draft-smith-vxlan-group-policy).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct GroupPolicy {
    pub(super) id: u16,
    pub(super) flags: u8,
}

/// What the outer headers of a packet hold. It corresponds to Open vSwitch's `struct flow_tnl`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TunnelHeader {
    pub(crate) kind: TunnelKind,
    /// Without one, routing chooses it.
    pub(crate) source: Option<IpAddr>,
    pub(crate) destination: IpAddr,
    pub(crate) tos: u8,
    pub(crate) ttl: u8,
    pub(crate) dont_fragment: bool,
    pub(crate) mark: u32,
    pub(crate) port: u16,
    pub(crate) has_checksum: bool,
    /// The same for all packets of one inner flow. It chooses the UDP source port.
    pub(crate) flow_hash: u32,
    /// The queue that the packet asks for. A tunnel has none.
    pub(crate) queue: u32,
    pub(crate) key: Option<u64>,
    pub(super) is_oam: bool,
    pub(super) group_policy: GroupPolicy,
    pub(super) options: GeneveOptions,
}

pub(super) fn is_ip(key: &Key) -> bool {
    matches!(key.get(Field::EthType) as u16, ether_type::IPV4 | ether_type::IPV6)
}

/// The addresses in an IPv4 field and an IPv6 field, where they are not zero.
fn addresses(key: &Key, ipv4: Field, ipv6: Field) -> [Option<IpAddr>; 2] {
    let both = [Ipv4Addr::from(key.get(ipv4) as u32).into(), Ipv6Addr::from(key.get(ipv6)).into()];
    both.map(|address: IpAddr| Some(address).filter(|address| !address.is_unspecified()))
}

/// The packet's `tun_dst`, or else its `tun_ipv6_dst`.
pub(crate) fn destination_of(key: &Key) -> Option<IpAddr> {
    addresses(key, Field::TunDst, Field::TunIpv6Dst).into_iter().flatten().next()
}

fn flow_hash(key: &Key) -> u32 {
    use Field::*;
    let hash = if is_ip(key) {
        // Only the first fragment of a packet has ports, and the others of IPv6 have no protocol.
        let protocol = if key.get(IpFrag) == 0 { key.get(IpProto) as u8 } else { 0 };
        let has_ports = matches!(protocol, protocol::TCP | protocol::UDP | protocol::SCTP);
        let ports = has_ports.then(|| [TcpSrc, TcpDst].map(|field| key.get(field)));
        let addresses = [Ipv4Src, Ipv4Dst, Ipv6Src, Ipv6Dst].map(|field| key.get(field));
        FixedState::default().hash_one((addresses, protocol, ports))
    } else {
        let fields = [EthSrc, EthDst, EthType, VlanVid, MplsLabel];
        FixedState::default().hash_one(fields.map(|field| key.get(field)))
    };
    (hash >> 32) as u32
}

impl TunnelHeader {
    /// The header for a packet with the fields `key`. Returns `None` if the tunnel has
    /// `remote_ip=flow`, and the packet has no destination in a version of IP that the tunnel uses.
    pub fn new(settings: &TunnelSettings, key: &Key, tlv_table: &TlvTable) -> Option<Self> {
        let destination = settings.fixed_remote().or_else(|| {
            let mut given = addresses(key, Field::TunDst, Field::TunIpv6Dst).into_iter().flatten();
            given.find(|to| settings.ip_versions().any(|any| any.is_ipv4() == to.is_ipv4()))
        })?;
        let source = match addresses(key, Field::TunSrc, Field::TunIpv6Src) {
            _ if !settings.local_from_flow => settings.fixed_local(),
            [ipv4, _] if destination.is_ipv4() => ipv4,
            [_, ipv6] => ipv6,
        };
        let inner = |field| is_ip(key).then(|| key.get(field) as u8);
        // The ECN field is always copied, except that CE becomes ECT(0) (RFC 3168, section 9.1.1).
        let ecn = inner(Field::IpEcn).map_or(0, |ecn| if ecn == ECN_CE { ECN_ECT_0 } else { ecn });
        let tos = settings.tos.or(inner(Field::IpDscp).map(|dscp| dscp << 2)).unwrap_or(0);
        let tunnel_id = settings.out_key.map_or(key.get(Field::TunnelId) as u64, u64::from);
        let (kind, mut group_policy) = (settings.kind, GroupPolicy::default());
        if kind == TunnelKind::Vxlan && settings.group_policy {
            group_policy.id = key.get(Field::TunGbpId) as u16;
            group_policy.flags = key.get(Field::TunGbpFlags) as u8;
        }
        let is_geneve = kind == TunnelKind::Geneve;
        Some(Self {
            kind,
            // A tunnel can receive on a multicast address, but nothing is sent from one.
            source: source.filter(|source| !source.is_multicast()),
            destination,
            tos: tos & !ECN_MASK | ecn,
            ttl: settings.ttl.or(inner(Field::IpTtl)).unwrap_or(settings.ttl_or_default()),
            dont_fragment: settings.dont_fragment,
            mark: settings.egress_mark.unwrap_or(key.get(Field::PktMark) as u32),
            port: settings.port,
            // Linux's devices drop UDP over IPv6 without a checksum, unless they are told not to.
            has_checksum: settings.checksum.unwrap_or(kind.uses_udp() && destination.is_ipv6()),
            flow_hash: if kind.uses_udp() { flow_hash(key) } else { 0 },
            queue: 0,
            key: settings.has_out_key().then_some(tunnel_id),
            is_oam: key.get(Field::TunFlags) != 0,
            group_policy,
            options: if is_geneve { tlv_table.options_of(key) } else { GeneveOptions::new() },
        })
    }

    /// What is left of the header for an egress that does not know tunnels.
    pub(crate) fn tx_metadata(&self) -> TxMetadata {
        TxMetadata {
            queue: self.queue,
            tunnel_id: self.key.unwrap_or(0),
            is_oam: self.is_oam,
            mark: self.mark,
        }
    }
}

/// Writes the header as Open vSwitch writes a datapath action: `set(tunnel(...))`.
impl fmt::Display for TunnelHeader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let version = if self.destination.is_ipv6() { "ipv6_" } else { "" };
        let hex = |number: u128| if number == 0 { "0".to_owned() } else { format!("{number:#x}") };
        let mut terms = Vec::from_iter(self.key.map(|key| format!("tun_id={key:#x}")));
        terms.extend(self.source.map(|source| format!("{version}src={source}")));
        terms.push(format!("{version}dst={}", self.destination));
        terms.extend((self.tos != 0).then(|| format!("tos={:#x}", self.tos)));
        terms.push(format!("ttl={}", self.ttl));
        terms.extend(self.kind.uses_udp().then(|| format!("tp_dst={}", self.port)));
        if self.group_policy != GroupPolicy::default() {
            let GroupPolicy { id, flags } = self.group_policy;
            terms.push(format!("vxlan(gbp(id={id},flags={}))", hex(flags.into())));
        }
        if !self.options.is_empty() {
            let options = Options(&self.options).flatten().map(|option| {
                let (class, kind) = (hex(option.class.into()), hex(option.kind.into()));
                let length = option.data.len();
                let value =
                    if length > 0 { format!(",{}", hex(option.value())) } else { "".into() };
                format!("{{class={class},type={kind},len={length}{value}}}")
            });
            terms.push(format!("geneve({})", options.collect::<String>()));
        }
        let flags = [
            ("oam", self.is_oam),
            ("df", self.dont_fragment),
            ("csum", self.has_checksum),
            ("key", self.key.is_some()),
        ];
        let flags =
            Vec::from_iter(flags.iter().filter(|(_, is_set)| *is_set).map(|(name, _)| *name));
        terms.extend((!flags.is_empty()).then(|| format!("flags({})", flags.join("|"))));
        write!(f, "set(tunnel({}))", terms.join(","))
    }
}
